"""`aerostat tui`"""

import codecs
import os
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

from aerostat.cli.common import DEFAULT_DATA, Data
from aerostat.errors import AerostatError, InputError
from aerostat.operations.call import NoDaemonError, call
from aerostat.operations.sockets import STATION_LINK
from aerostat.operations.status import ShowStatus


def require_terminal() -> None:
    if not (sys.stdin.isatty() and sys.stdout.isatty()):
        raise InputError("The console needs a terminal. Over SSH, use ssh -t; in a script, aerostat status.")
    if codecs.lookup(sys.stdout.encoding).name != "utf-8":
        raise InputError("The console needs UTF-8. Set your terminal to it, and use: export LANG=C.UTF-8")


def start_if_needed(data: Path) -> None:
    """A station without a container gets a daemon for as long as a console is open."""
    link = data / STATION_LINK
    daemon = None
    while link.exists() and os.access(data, os.W_OK):
        with suppress(NoDaemonError):
            call(data, ShowStatus())
            return
        if daemon is None:
            command = [sys.executable, "-m", "aerostat", "serve", "--until-idle"]
            command += [str(link.resolve()), "--data", str(data)]
            with (data / "daemon.log").open("w") as log:
                daemon = subprocess.Popen(
                    command, stdin=subprocess.DEVNULL, stdout=log, stderr=log, start_new_session=True
                )
        elif daemon.poll() is not None:
            raise AerostatError(
                f"The daemon did not start. {(data / 'daemon.log').read_text()[-500:].strip()}"
            )
        time.sleep(0.1)


def tui(data: Data = DEFAULT_DATA) -> None:
    """Watch and operate the station from a terminal."""
    from aerostat_tui.app import open_console

    require_terminal()
    start_if_needed(data)
    open_console(data)
