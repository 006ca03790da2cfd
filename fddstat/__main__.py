"""`python -m fddstat`: the command line."""

from fddstat.cli import main

if __name__ == "__main__":
    raise SystemExit(main())
