"""Installing the daemon as a systemd service with a user of its own."""

from __future__ import annotations

import subprocess
import sys
from importlib.resources import files
from pathlib import Path

from aerostat.daemon.sockets import SERVICE_DATA
from aerostat.errors import AerostatError, InputError
from aerostat.tables.writing import write_file

USER = "aerostat"
_UNIT, _USERS = "etc/systemd/system/aerostat.service", "etc/sysusers.d/aerostat.conf"


def _quoted(word: object) -> str:
    """After systemd.syntax(7)."""
    if not (text := str(word)).isprintable():
        raise InputError(f"{text!r} cannot stand in a unit file. Give it a plainer name.")
    return '"{}"'.format(text.translate({ord("\\"): "\\\\", ord('"'): '\\"', ord("%"): "%%", ord("$"): "$$"}))


def unit_text(station_file: Path) -> str:
    words = [sys.executable, "-m", "aerostat", "serve", station_file.absolute(), "--data", SERVICE_DATA]
    template = files(__package__).joinpath("aerostat.service").read_text("utf-8")
    return template.format(command=" ".join(map(_quoted, words)), user=USER)


def out_of_reach(station_file: Path) -> list[str]:
    """The service's user has only the rights of everyone."""
    needed = [station_file.resolve(), Path(sys.executable), Path(sys.executable).resolve(), Path(__file__)]
    closed = {folder for path in needed for folder in path.parents if not folder.stat().st_mode & 0o001}
    closed |= {path for path in needed if not path.stat().st_mode & 0o004}
    return [
        f"The user {USER} may not be able to read {path}. Install under /opt/aerostat, and keep the station "
        "file in /etc/aerostat, readable by all."
        for path in sorted(closed)
    ] + [
        f"The service has a /tmp of its own, and will not find {path}."
        for path in needed
        if path.is_relative_to("/tmp")
    ][:1]


def _run(*command: str) -> None:
    try:
        subprocess.run(command, check=True, capture_output=True, text=True)
    except FileNotFoundError:
        raise AerostatError(f"There is no {command[0]}. The service needs a computer with systemd.") from None
    except subprocess.CalledProcessError as error:
        raise AerostatError(f"{' '.join(command)} failed: {error.stderr.strip()}") from None


def install(station_file: Path, root: Path, *, overwrite: bool) -> Path:
    """It is enabled, but not started. `root` may be the mounted card of another computer."""
    unit, users, text = root / _UNIT, root / _USERS, unit_text(station_file)
    try:
        for path in (unit, users):
            path.parent.mkdir(parents=True, exist_ok=True)
        users.write_text(f'u {USER} - "Aerostat station" {SERVICE_DATA}\nm {USER} dialout\n')
    except PermissionError:
        raise AerostatError(f"Only root may write to {root / 'etc'}. Use sudo.") from None
    write_file(unit, text.encode(), overwrite=overwrite)
    elsewhere = [] if root == Path("/") else [f"--root={root.absolute()}"]
    _run("systemd-sysusers", *elsewhere, users.name)
    _run("systemctl", *elsewhere, "enable", unit.name)
    return unit
