"""The whole examination, with the daemon or without."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import Any

from aerostat.daemon.client import NoDaemonError, request
from aerostat.daemon.serve import clock_of
from aerostat.daemon.station_file import StationFile
from aerostat.doctor import computer, instruments, ports
from aerostat.doctor.finding import Finding


def _of_daemon(status: Mapping[str, Any]) -> Iterator[Finding]:
    yield Finding(
        "daemon",
        "ok",
        "It is using the ports, so the findings below come from it. To test a changed file, stop it.",
    )
    for each in status["instruments"]:
        subject = each["role"].replace("_", " ")
        if each["fault"]:
            yield Finding(subject, "fault", each["fault"])
        else:
            yield Finding(
                subject, "ok" if each["identity"] else "warning", each["identity"] or "It is connecting."
            )
    roles = {each["role"] for each in status["instruments"]}
    for alarm in status["alarms"]:
        if alarm["source"] not in roles:
            yield Finding(alarm["source"], "fault", alarm["message"])


def examine(file: StationFile, data: Path, progress: Callable[[str], None], *, search: bool) -> list[Finding]:
    settings, found = file.settings, list[Finding]()
    if settings.calibration.placeholders:
        remedy = "Enter the values from your certificates under [calibration], and remove `placeholders`."
        found.append(Finding("calibration", "warning", f"Its values are placeholders. {remedy}"))
    try:
        status = request(data, "status")
        found += _of_daemon(status)
        now = datetime.fromisoformat(status["utc"])
    except NoDaemonError:

        async def each_in_turn() -> None:
            for role in file.roles:
                found.extend(
                    await instruments.examine(role, file.roles, settings.calibration, progress, search=search)
                )
            for (kind, name), roles in file.room.items():
                stated = file.comparators.climates[name] if kind == "climates" else settings
                for role in roles:
                    findings = await instruments.examine(
                        role, roles, stated.calibration, progress, search=search
                    )
                    found.extend(replace(each, subject=f"{each.subject} {name}") for each in findings)

        with clock_of(file) as clock:
            clock.run(each_in_turn())
            now = clock.utc()
    progress("the computer and the broker")
    # A simulated rig's ports belong to whoever started it.
    if not settings.simulated:
        found += ports.service_findings(file.devices)
    return [
        *found,
        computer.date(now, data),
        computer.disk(data, settings.chamber.sample_interval_s),
        computer.database(data, file),
        computer.broker(file),
        *computer.notifications(file),
    ]
