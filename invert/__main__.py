"""`python -m invert` is the `invert` command."""

from invert._cli import main

if __name__ == "__main__":
    main()
