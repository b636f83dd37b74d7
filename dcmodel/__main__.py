"""`python -m dcmodel`."""

from ._completion.cli import main

if __name__ == "__main__":
    raise SystemExit(main())
