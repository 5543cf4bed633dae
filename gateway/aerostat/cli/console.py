"""`aerostat tui`"""

import sys
from pathlib import Path

from aerostat.cli.common import DEFAULT_DATA, Data
from aerostat.errors import InputError


def require_terminal() -> None:
    if not (sys.stdin.isatty() and sys.stdout.isatty()):
        raise InputError("The console needs a terminal. Over SSH, use ssh -t; in a script, aerostat status.")


def open_console(folder: Path) -> None:
    from aerostat_tui.app import Console

    console = Console(folder)
    console.run()
    if console.return_code:
        sys.exit(1)


def tui(data: Data = DEFAULT_DATA) -> None:
    """Watch and work the station from a terminal."""
    require_terminal()
    open_console(data)
