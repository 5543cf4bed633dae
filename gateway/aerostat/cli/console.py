"""`aerostat tui`"""

import codecs
import sys

from aerostat.cli.common import DEFAULT_DATA, Data
from aerostat.errors import InputError


def require_terminal() -> None:
    if not (sys.stdin.isatty() and sys.stdout.isatty()):
        raise InputError("The console needs a terminal. Over SSH, use ssh -t; in a script, aerostat status.")
    if codecs.lookup(sys.stdout.encoding).name != "utf-8":
        raise InputError("The console needs UTF-8. Set your terminal to it, and use: export LANG=C.UTF-8")


def tui(data: Data = DEFAULT_DATA) -> None:
    """Watch and operate the station from a terminal."""
    from aerostat_tui.app import open_console

    require_terminal()
    open_console(data)
