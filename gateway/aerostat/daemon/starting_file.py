"""A station file to start from."""

from __future__ import annotations

import re
from importlib.resources import files
from pathlib import Path

from aerostat.errors import InputError
from aerostat.sync.messages import is_station_name

PORTS_BY_ID = Path("/dev/serial/by-id")
_NODE_ROLES = ("thermometer", "barometer", "hygrometer", "pressure_controller", "thermostat")


def starting_file(name: str, *, node: bool) -> str:
    if not is_station_name(name):
        raise InputError(
            f"--name: {name!r} goes into MQTT topics. Use up to 64 of A-Z, a-z, 0-9, -, _ and dot."
        )
    text = files(__package__).joinpath("starting_station.toml").read_text("utf-8").replace("mass-lab-1", name)
    for role in _NODE_ROLES if node else ():
        text = re.sub(
            rf"(?m)^\[{role}]\n(.+\n)+", f'[{role}]\ndriver = "node"\nport = "{PORTS_BY_ID}/usb-node"\n', text
        )
    # They are only listed: which is which, only the laboratory knows.
    ports = sorted(PORTS_BY_ID.iterdir()) if PORTS_BY_ID.is_dir() else []
    found = "".join(f"#   {port}\n" for port in ports if str(port).isprintable())
    return text.replace(
        "\n[comparator]", (f"# These are plugged in now:\n{found}" if found else "") + "\n[comparator]"
    )
