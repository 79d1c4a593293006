"""`python -m shapgen`."""

from shapgen.cli import main

if __name__ == "__main__":
    main(prog_name="shapgen")
