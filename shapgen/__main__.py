"""`python -m shapgen`."""

from shapgen.cli import run

if __name__ == "__main__":
    run()
