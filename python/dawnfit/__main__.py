"""`python -m dawnfit` is the `dawnfit` command."""

from ._cli import main

if __name__ == "__main__":
    main()
