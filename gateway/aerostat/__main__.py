"""The `aerostat` command's way in."""

import os
import sys
from pathlib import Path

from aerostat.daemon.sockets import DATA_VARIABLE, DEFAULT_DATA


def main() -> None:
    match sys.argv[1:]:
        # The parser of options would add a third to the time until the console's first screen.
        case (["tui"] | ["tui", "--data", _]) as words if sys.stdin.isatty() and sys.stdout.isatty():
            from aerostat_tui.app import open_console

            folder = words[2] if len(words) > 1 else os.environ.get(DATA_VARIABLE) or DEFAULT_DATA
            open_console(Path(folder).expanduser())
        case _:
            from aerostat.cli.main import main as command_line

            command_line()


if __name__ == "__main__":
    main()
