"""Installing the daemon, the hub and its pages as systemd services, with users of their own."""

from __future__ import annotations

import grp
import os
import pwd
import subprocess
import sys
from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import dataclass
from importlib.resources import files
from pathlib import Path

from aerostat.errors import AerostatError, InputError
from aerostat.instruments.ports import how_to_get_in, port_group
from aerostat.operations.sockets import HUB_DATA, SERVICE_DATA
from aerostat.tables.writing import flushed, write_file

USER = "aerostat"
HUB_USER = "aerostat-hub"

BACKUP_UNIT = "aerostat-backup"
# Raspberry Pi OS keeps the log in memory, where a power cut takes it. The number puts this after its file.
_LOG_FILE = "etc/systemd/journald.conf.d/90-aerostat.conf"
_LOG = "[Journal]\nStorage=persistent\nSyncIntervalSec=30s\nSystemMaxUse=200M\n"
_TIMER = """[Unit]
Description=Daily backup of Aerostat's journal

[Timer]
OnCalendar=03:00
# A computer that was off at night makes it at its next start.
Persistent=true

[Install]
WantedBy=timers.target
"""
_ALWAYS = """Restart=always
RestartSec=10

[Install]
WantedBy=multi-user.target"""
_STATION = """Type=notify
Environment=AEROSTAT_EXPECTS_BACKUPS=1
SupplementaryGroups={groups}
# Technicians join the group, to use the control socket and read the journal.
StateDirectory=aerostat
StateDirectoryMode=2750
# The daemon feeds the watchdog only while it samples its sensors.
WatchdogSec=120
# A mistake in the station file needs a person.
RestartPreventExitStatus=2
# Time to lift the weight and shut the valves.
TimeoutStopSec=300
TimeoutStartSec=600
# PrivateDevices and ProtectClock would hide the serial ports."""
_NO_RIG = "Type=exec\nPrivateDevices=yes\nProtectClock=yes\n"
_HUB = """StateDirectory=aerostat-hub
StateDirectoryMode=2770
# A mistake in its options or its files needs a person.
RestartPreventExitStatus=2"""
_PAGES = """# It can write nowhere but in its own /tmp, and it leaves the processor to the hub.
Environment=MPLCONFIGDIR=/tmp
InaccessiblePaths=-/var/lib/aerostat
Nice=10"""
_LOW_PORT = "\nCapabilityBoundingSet=CAP_NET_BIND_SERVICE\nAmbientCapabilities=CAP_NET_BIND_SERVICE"
_BACKUP = """Type=oneshot
PrivateDevices=yes
StateDirectory=aerostat
StateDirectoryMode=2750
ReadWritePaths={folder}
Nice=19
IOSchedulingClass=idle"""


@dataclass(frozen=True)
class Service:
    name: str
    description: str
    user: str
    home: Path
    arguments: Sequence[object]
    own_settings: str
    groups: Sequence[str] = ()
    needs: str = "After=network.target"
    is_daily: bool = False

    @property
    def unit_text(self) -> str:
        command = " ".join(map(_quoted, [sys.executable, "-m", "aerostat", *self.arguments]))
        template = files(__package__).joinpath("unit.service").read_text("utf-8")
        own = self.own_settings if self.is_daily else f"{self.own_settings}\n{_ALWAYS}"
        return template.format(**vars(self), command=command, own=own)


def station_service(station_file: Path, groups: list[str]) -> Service:
    arguments = ["serve", station_file.absolute(), "--data", SERVICE_DATA]
    own = _STATION.format(groups=" ".join(groups))
    needs = f"After=network.target\nWants={BACKUP_UNIT}.timer"
    return Service(
        "aerostat", "Aerostat mass-metrology station", USER, SERVICE_DATA, arguments, own, groups, needs
    )


def backup_service(folder: Path) -> Service:
    return Service(
        BACKUP_UNIT,
        "Backup of Aerostat's journal",
        USER,
        SERVICE_DATA,
        ["backup", folder / "backup.db", "--overwrite", "--data", SERVICE_DATA],
        _BACKUP.format(folder=_path(folder)),
        needs=f"After=aerostat.service\nRequiresMountsFor={_path(folder)}",
        is_daily=True,
    )


def backup_folder(place: Path, station: str, root: Path) -> Path:
    """It has a folder of its own. While the disk is not mounted that is missing, so no copy goes astray."""
    if not (found := root / place.relative_to("/")).is_dir():
        raise InputError(f"--backup: {found} is not a folder. Mount the disk, or correct the name.")
    return place / f"aerostat-{station}"


def give_folder(folder: Path, root: Path) -> list[str]:
    """Returns warnings."""
    made = root / folder.relative_to("/")
    made.mkdir(exist_ok=True)
    warnings = []
    if made.stat().st_dev == root.stat().st_dev:
        warnings.append(
            f"{folder} is on this computer's own disk, and would be lost with it. Use another disk."
        )
    # The users of an image are not those of this computer.
    users = (line.split(":") for line in (root / "etc/passwd").read_text().splitlines())
    uid, gid = next((int(each[2]), int(each[3])) for each in users if each[0] == USER)
    try:
        os.chown(made, uid, gid)
    except OSError:
        warnings.append(f"{folder} cannot be given to the user {USER}. Mount its disk with uid={USER}.")
    return warnings


def hub_service(options: Sequence[object], data: Path) -> Service:
    elsewhere = f"\nReadWritePaths={_path(data)}" if data != HUB_DATA else ""
    return Service(
        "aerostat-hub", "Aerostat hub", HUB_USER, HUB_DATA, ["hub", *options], _NO_RIG + _HUB + elsewhere
    )


def pages_service(options: Sequence[object], port: int) -> Service:
    own = _NO_RIG + _PAGES + (_LOW_PORT if 0 < port < 1024 else "")
    return Service("aerostat-web", "Aerostat hub's pages", HUB_USER, HUB_DATA, ["hub", "web", *options], own)


def _path(path: Path) -> str:
    """Only in a command does a $ mean anything."""
    return _quoted(path).replace("$$", "$")


def _quoted(word: object) -> str:
    """After systemd.syntax(7)."""
    if not (text := str(word)).isprintable():
        raise InputError(f"{text!r} cannot stand in a unit file. Give it a plainer name.")
    return '"{}"'.format(text.translate({ord("\\"): "\\\\", ord('"'): '\\"', ord("%"): "%%", ord("$"): "$$"}))


def account() -> tuple[int, list[int]] | None:
    """The numbers of the service's user and of its groups, once it is installed."""
    try:
        user = pwd.getpwnam(USER)
    except KeyError:
        return None
    return user.pw_uid, os.getgrouplist(USER, user.pw_gid)


def is_closed(port: str, uid: int | None, gids: Collection[int]) -> bool:
    """Whether the port is there, and its mode keeps that user out."""
    try:
        found = Path(port).stat()
    except OSError:
        return False
    shift = 6 if found.st_uid == uid else 3 if found.st_gid in gids else 0
    return found.st_mode >> shift & 0o6 != 0o6


def closed_to_groups(ports: list[str]) -> list[str]:
    """Of ports that no group could open to the service."""
    return [
        f"The service will not be able to open {port}. {how_to_get_in(port, USER)}"
        for port in ports
        if not port_group(port) and is_closed(port, None, ())
    ]


def port_groups(ports: list[str], root: Path) -> list[str]:
    """Those to grant. A group that the computer lacks would keep the unit from starting."""
    wanted = {port_group(port) for port in ports if Path(port).is_char_device()}
    # Udev gives some USB adapters to plugdev, and one that is not plugged in cannot be asked.
    if not all(map(os.path.exists, ports)):
        wanted.add("plugdev")
    known = set()
    with suppress(OSError):
        known = {line.partition(":")[0] for line in (root / "etc/group").read_text().splitlines()}
    # systemd-sysusers makes dialout if it is missing.
    return sorted({"dialout", *(group for group in known if group in wanted)})


def out_of_reach(user: str, paths: Sequence[Path]) -> list[str]:
    """The service's user has only the rights of everyone, and of its own group."""

    def is_open(path: Path, bit: int) -> bool:
        found = path.stat()
        with suppress(KeyError):
            bit |= bit << 3 if grp.getgrgid(found.st_gid).gr_name == user else 0
        return bool(found.st_mode & bit)

    needed = [
        *(path.resolve() for path in paths),
        Path(sys.executable),
        Path(sys.executable).resolve(),
        Path(__file__),
    ]
    closed = {folder for path in needed for folder in path.parents if not is_open(folder, 0o001)}
    closed |= {path for path in needed if not is_open(path, 0o004)}
    return [
        f"The user {user} may not be able to read {path}. Install under /opt/aerostat, and keep the settings "
        f"in /etc/aerostat. For a secret file, use: sudo chgrp {user} FILE; sudo chmod 640 FILE"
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


def install(service: Service, root: Path, *, overwrite: bool) -> Path:
    """It is enabled, but not started. `root` may be the mounted card of another computer."""
    user = service.user
    text = service.unit_text
    unit = root / f"etc/systemd/system/{service.name}.service"
    users = root / f"etc/sysusers.d/{user}.conf"
    enabled = unit.with_suffix(".timer") if service.is_daily else unit
    memberships = "".join(f"m {user} {group}\n" for group in service.groups)
    beside = (
        {enabled: _TIMER}
        if service.is_daily
        else {users: f'u {user} - "Aerostat" {service.home}\n{memberships}'}
    )
    try:
        unit.parent.mkdir(parents=True, exist_ok=True)
        for path, content in {**beside, root / _LOG_FILE: _LOG}.items():
            path.parent.mkdir(parents=True, exist_ok=True)
            flushed(path, content.encode())
    except PermissionError:
        raise AerostatError(f"Only root may write to {root / 'etc'}. Use sudo.") from None
    write_file(unit, text.encode(), overwrite=overwrite)
    elsewhere = [] if root == Path("/") else [f"--root={root.absolute()}"]
    _run("systemd-sysusers", *elsewhere, users.name)
    _run("systemctl", *elsewhere, "enable", enabled.name)
    os.sync()
    return unit
