"""The whole examination, with the daemon or without."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from datetime import datetime
from itertools import pairwise
from pathlib import Path

from aerostat.chamber.creep import GRADIENT, PRESSURE, TEMPERATURE, differences
from aerostat.chamber.limits import ChamberSettings
from aerostat.daemon.serve import clock_of
from aerostat.daemon.station_file import StationFile
from aerostat.doctor import computer, instruments, ports
from aerostat.doctor.finding import Finding
from aerostat.doctor.instruments import Seen
from aerostat.errors import InputError
from aerostat.instruments.transcript import Transcript
from aerostat.operations.call import NoDaemonError, call
from aerostat.operations.status import ShowStatus, StationStatus
from aerostat.tables.writing import write_file
from aerostat.version import __version__

# Beyond these, the place of a sensor hardly explains its reading. 100 Pa is 8 m of height.
_GRADIENT_K = 0.3
_PROBES_K = 0.5
_ROOMS_PA = 100.0


def _of_daemon(status: StationStatus) -> Iterator[Finding]:
    yield Finding(
        "daemon",
        "ok",
        "It is using the ports, so the findings below come from it. To test a changed file, stop it.",
    )
    for each in status.instruments:
        subject = each.role.replace("_", " ")
        if each.fault:
            yield Finding(subject, "fault", each.fault)
        else:
            yield Finding(subject, "ok" if each.identity else "warning", each.identity or "It is connecting.")
    roles = {each.role for each in status.instruments}
    for alarm in status.alarms:
        if alarm.source not in roles:
            yield Finding(alarm.source, "fault", alarm.message)


def _compared(places: Mapping[str, Seen], settings: ChamberSettings) -> Iterator[Finding]:
    """The sensors that measure the same thing. The container has no name."""

    def finding(first: str, second: str, difference: float, unit: str, limit: float) -> Finding:
        size = f"{abs(difference):.{2 if unit == 'K' else 0}f} {unit} {'more' if difference >= 0 else 'less'}"
        told = f"{first[0].upper()}{first[1:]} reads {size} than {second}."
        if abs(difference) <= limit:
            return Finding("agreement", "ok", told)
        return Finding(
            "agreement",
            "warning",
            f"{told} If the air is still, one of them is wrong. Check their calibrations.",
        )

    limits = {
        PRESSURE: 100 * settings.settling.pressure_tolerance_hPa,
        GRADIENT: _GRADIENT_K,
        TEMPERATURE: _PROBES_K,
    }
    for name, seen in places.items():
        for pair, _, difference in differences(seen.values):
            yield finding(
                pair.first + (f" of {name}" if name else ""), pair.second, difference, pair.unit, limits[pair]
            )
    rooms = {
        name: seen.values["pressure_Pa"]
        for name, seen in places.items()
        if name and "pressure_Pa" in seen.values
    }
    for first, second in pairwise(rooms):
        yield finding(
            f"the barometer of {first}", f"that of {second}", rooms[first] - rooms[second], "Pa", _ROOMS_PA
        )


def examine(
    file: StationFile,
    data: Path,
    progress: Callable[[str], None],
    *,
    search: bool,
    record: Path | None = None,
) -> list[Finding]:
    settings = file.settings
    found = list[Finding]()
    if settings.calibration.placeholders:
        remedy = "Enter the values from your certificates under [calibration], and remove `placeholders`."
        found.append(Finding("calibration", "warning", f"Its values are placeholders. {remedy}"))
    try:
        status = call(data, ShowStatus())
        if record:
            raise InputError("The daemon is using the ports, so they cannot be recorded. Stop it first.")
        found += _of_daemon(status)
        now = datetime.fromisoformat(status.utc)
    except NoDaemonError:
        places: dict[str, Seen] = defaultdict(Seen)

        async def each_in_turn() -> None:
            for role in file.roles:
                found.extend(
                    await instruments.examine(
                        role, file.roles, settings.calibration, progress, places[""], search=search
                    )
                )
            for (kind, name), roles in file.room.items():
                stated = file.comparators.climates[name] if kind == "climates" else settings
                for role in roles:
                    findings = await instruments.examine(
                        role, roles, stated.calibration, progress, places[name], search=search
                    )
                    found.extend(replace(each, subject=f"{each.subject} {name}") for each in findings)

        with clock_of(file) as clock:
            clock.run(each_in_turn())
            now = clock.utc()
        found += _compared(places, settings.chamber)
        if record:
            heard = [each for seen in places.values() for each in seen.conversations]
            transcript = Transcript(software=__version__, simulated=settings.simulated, conversations=heard)
            write_file(record, transcript.as_text().encode(), overwrite=True)
            found.append(Finding("transcript", "ok", f"{record} has every byte that was sent and received."))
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
