"""Unix sockets in folders of any depth, and the users at their ends."""

import os
import pwd
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

CONTROL_SOCKET = "control.sock"
STATION_LINK = "station.link"
"""In the data folder, it leads to the file of a station that a console may start."""
SERVICE_DATA = Path("/var/lib/aerostat")
HUB_DATA = Path("/var/lib/aerostat-hub")
DATA_VARIABLE = "AEROSTAT_DATA"
DEFAULT_DATA = SERVICE_DATA if SERVICE_DATA.is_dir() else Path("~/.local/share/aerostat")
"""The folder of the socket, unless that variable or --data names another."""
DEFAULT_HUB_DATA = HUB_DATA if HUB_DATA.is_dir() else DEFAULT_DATA


@contextmanager
def short_address(path: Path) -> Iterator[str]:
    """An address has room for about 100 bytes. A longer one is reached through its folder's descriptor."""
    if len(os.fsencode(path)) < 100:
        yield str(path)
        return
    folder = os.open(path.parent, os.O_RDONLY)
    try:
        yield f"/proc/self/fd/{folder}/{path.name}"
    finally:
        os.close(folder)


def name_of_user(uid: int) -> str:
    try:
        return pwd.getpwuid(uid).pw_name
    except KeyError:
        return str(uid)
