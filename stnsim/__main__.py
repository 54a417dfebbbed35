"""This module makes `python -m stnsim` the same as the `stnsim` command."""

from stnsim.cli import main

if __name__ == "__main__":
    main()
