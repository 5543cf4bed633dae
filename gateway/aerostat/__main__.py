"""The `aerostat` command's way in."""

from aerostat.cli.main import main

if __name__ == "__main__":
    main()
