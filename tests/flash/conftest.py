import sys

collect_ignore = ["test_micropython.py"] if sys.platform == "win32" else []  # it has no ptys
