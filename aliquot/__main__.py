"""`python -m aliquot`, for where the command is not on the path."""

from aliquot.cli import main

if __name__ == "__main__":
    raise SystemExit(main())
