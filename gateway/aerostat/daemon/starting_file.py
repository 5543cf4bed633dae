"""The files that a new station starts from."""

from __future__ import annotations

import getpass
import re
from importlib.resources import files
from pathlib import Path

from aerostat.errors import InputError
from aerostat.sync.messages import is_station_name

PORTS_BY_ID = Path("/dev/serial/by-id")
STANDARDS_FILE = "standards.csv"
STANDARDS = """# A row for each weight, from its certificate. The role is reference or check. For example:
# R1kg,reference,1 kg,E2,0.128,0.16,8010,8,2026-06-01,2029-06-01,NMI-123
id,role,nominal,class,conventional_correction_mg,U_conventional_correction_mg (k=2),density_kg_m3,\
U_density_kg_m3 (k=2),date,due,certificate
"""
_NODE_ROLES = ("thermometer", "barometer", "hygrometer", "pressure_controller", "thermostat")


def _template(name: str) -> str:
    return files(__package__).joinpath(f"starting_{name}.toml").read_text("utf-8")


def _with_container(*, node: bool) -> str:
    text = _template("station")
    for role in _NODE_ROLES if node else ():
        text = re.sub(
            rf"(?m)^\[{role}]\n(.+\n)+", f'[{role}]\ndriver = "node"\nport = "{PORTS_BY_ID}/usb-node"\n', text
        )
    # They are only listed: which is which, only the laboratory knows.
    ports = sorted(PORTS_BY_ID.iterdir()) if PORTS_BY_ID.is_dir() else []
    found = "".join(f"#   {port}\n" for port in ports if str(port).isprintable())
    return (
        text.replace("\n[comparator]", f"# These are plugged in now:\n{found}\n[comparator]")
        if found
        else text
    )


def starting_file(name: str, rig: str, comparators: int = 1) -> str:
    if not is_station_name(name):
        raise InputError(
            f"--name: {name!r} goes into MQTT topics. Use up to 64 of A-Z, a-z, 0-9, -, _ and dot."
        )
    if rig == "none":
        head, first, rest = re.split(r"(\[comparators.MC1]\n(?:.+\n)+\n)", _template("station_for_orders"))
        tables = [first.replace("MC1]", f"MC{number}]") for number in range(1, comparators + 1)]
        text = "".join([head, *tables, rest])
    else:
        text = _with_container(node=rig == "node")
    return text.replace("mass-lab-1", name) + _template("laboratory").replace("LOGIN", getpass.getuser())
