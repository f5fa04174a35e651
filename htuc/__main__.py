"""`python -m htuc` is the `htuc` command."""

from htuc.cli import main

if __name__ == "__main__":
    main()
