"""`python -m phnet` is the `phnet` command."""

from phnet.cli._main import main

if __name__ == "__main__":
    main()
