# Stands in for the table while `shapgen flash` replaces its files. If you find this on a board,
# the power failed during an update. The table here is whole; flash again to tidy up.
import sys


def _load() -> None:
    sys.path.insert(0, __file__.rsplit("/", 1)[0])
    try:
        module = __import__(__name__ + "." + __name__, None, None, ("assign",))
    finally:
        sys.path.pop(0)
    for name in dir(module):
        if not name.startswith("_") or name == "__getattr__":
            globals()[name] = getattr(module, name)


_load()
