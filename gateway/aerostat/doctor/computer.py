"""The date, the disk, the journal and the broker."""

from __future__ import annotations

import os
import shutil
import subprocess
import time
from collections.abc import Iterator
from contextlib import closing, suppress
from datetime import datetime
from pathlib import Path

from aerostat.daemon.station import check_owner
from aerostat.daemon.station_file import StationFile
from aerostat.doctor.finding import Finding
from aerostat.errors import AerostatError
from aerostat.health.receivers import read_receivers
from aerostat.journal.store import FILE_NAME, JournalReader, check_not_lost
from aerostat.journal.writer import BEFORE_AEROSTAT
from aerostat.runs.preflight import BYTES_PER_SAMPLE, SPARE_BYTES
from aerostat.sync.connection import Connection
from aerostat.sync.messages import topic

_BROKER_PATIENCE_S = 30.0
_FEW_DAYS = 90
_CLOCK = Path("/sys/class/rtc/rtc0")
_LEAST_BATTERY_UV = 2_000_000


def _time_service() -> dict[str, str]:
    """What systemd says of it, if anything."""
    with suppress(OSError, subprocess.SubprocessError):
        told = subprocess.run(["timedatectl", "show"], capture_output=True, text=True, timeout=5, check=True)
        return dict(line.partition("=")[::2] for line in told.stdout.splitlines())
    return {}


def _keeps_time() -> bool:
    """A Pi 5 has a clock of its own, but it comes without the battery."""
    battery = _CLOCK / "battery_voltage"
    return _CLOCK.exists() and not (battery.exists() and int(battery.read_text()) < _LEAST_BATTERY_UV)


def date(now: datetime, data: Path) -> Finding:
    # Certificates are dated in the computer's time zone, so a wrong one must show here.
    earliest = BEFORE_AEROSTAT
    told = f"{now.astimezone():%Y-%m-%d %H:%M %Z}"
    with suppress(AerostatError), JournalReader(data) as journal:
        earliest = max(head.date, earliest) if (head := journal.head()) else earliest
    if (earliest - now).total_seconds() > 60:
        remedy = "Connect the network, or use: sudo date -s 'YYYY-MM-DD hh:mm'"
        told += f" is before {earliest.astimezone():%Y-%m-%d %H:%M}, and cannot be right."
        return Finding("clock", "fault", f"{told} {remedy}")
    service = _time_service()
    if service.get("NTPSynchronized") == "no":
        remedy = "Connect the network and use `sudo timedatectl set-ntp true`"
        if _keeps_time():
            return Finding("clock", "warning", f"{told}, but no time server corrects it. {remedy}.")
        told += ", but nothing sets it after a power cut."
        return Finding("clock", "fault", f"{told} {remedy}, or fit a real-time clock with a battery.")
    return Finding("clock", "ok", told)


def disk(data: Path, sample_interval_s: float) -> Finding:
    folder = next(each for each in (data, *data.absolute().parents) if os.path.exists(each))  # noqa: PTH110
    if not (folder.is_dir() and os.access(folder, os.W_OK | os.X_OK)):
        return Finding(
            "disk", "fault", f"{folder} cannot be written. Join the group that owns it, or change --data."
        )
    free = shutil.disk_usage(folder).free
    days = (free - SPARE_BYTES) / BYTES_PER_SAMPLE * sample_interval_s / 86400
    told = f"{free / 1e6:,.0f} MB free in {folder}, enough for {max(days, 0):,.0f} days."
    if days < _FEW_DAYS:
        return Finding("disk", "fault" if days < 3 else "warning", f"{told} Free some space.")
    return Finding("disk", "ok", told)


def database(data: Path, file: StationFile) -> Finding:
    try:
        check_not_lost(data)
        if not os.path.exists(data / FILE_NAME):  # noqa: PTH110
            return Finding("journal", "ok", f"The daemon will start one in {data}.")
        with JournalReader(data) as journal:
            check_owner(journal, file.settings)
            count = journal.last_seq_committed()
    except AerostatError as error:
        return Finding("journal", "fault", str(error))
    return Finding("journal", "ok", f"{count:,} records. To check each of them: aerostat verify")


def notifications(file: StationFile) -> Iterator[Finding]:
    """Nothing is sent."""
    if notify := file.settings.notify:
        try:
            count = len(read_receivers(path := file.folder / notify.addresses_file.expanduser()))
            yield Finding("notify", "ok", f"{count} address(es). To send a test, use: aerostat notify {path}")
        except AerostatError as error:
            yield Finding("notify", "fault", str(error))


def broker(file: StationFile) -> Finding:
    """Nothing is published."""
    if (sync := file.settings.sync) is None:
        return Finding("broker", "ok", "None is set up. Keep the journal safe with: aerostat backup")
    name = sync.name or file.settings.name
    deadline_s = time.monotonic() + _BROKER_PATIENCE_S
    try:
        with closing(Connection(sync.open(file.folder, name), [topic(name, "receipts")])) as connection:
            while not (connection.connected or connection.fault) and time.monotonic() < deadline_s:
                connection.poll(0.1)
            if connection.connected:
                return Finding(
                    "broker", "ok", f"{sync.broker} accepts the connection, with MQTT {connection.protocol}."
                )
            return Finding(
                "broker", "fault", connection.fault or f"{sync.broker} does not answer. Check its port."
            )
    except AerostatError as error:
        return Finding("broker", "fault", str(error))
