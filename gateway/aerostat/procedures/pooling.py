"""What a station learns of its comparator from run to run: the scatter of readings, groups and stays."""

from __future__ import annotations

import math
from collections.abc import Mapping
from contextlib import suppress

from aerostat.journal.kinds.station import InstrumentName
from aerostat.journal.record import RecordError
from aerostat.journal.store import JournalReader
from aerostat.laboratory.processes import Processes
from aerostat.settings import Settings

# Other weights have other errors, so no history may outweigh a run of the usual length.
_MAX_DOF = 12.0


class PooledSd(Settings):
    sd_mg: float
    dof: float
    results: list[int]


def comparator_of(instruments: Mapping[str, InstrumentName], load_g: float) -> str | None:
    """Scatter belongs to a comparator at a load."""
    found = instruments.get("comparator")
    return f"{found.serial_number or found.model} at {load_g:g} g" if found else None


def pooled(journal: JournalReader, comparator: str | None) -> dict[str, PooledSd]:
    """By level. Parameters that a person has accepted come before the recent runs that were in control."""
    found = {}
    # Without a history, a result is only more cautious. `verify` reports the damage.
    with suppress(RecordError):
        processes = Processes(journal)
        for level in ("readings", "groups", "stays"):
            name = f"{comparator}, {level}"
            points = [each for each in processes.recent(name) if each.in_control]
            if (accepted := processes.accepted(name)) and accepted.parameters.within_sd_mg:
                sd_mg = accepted.parameters.within_sd_mg
                dof = accepted.parameters.within_dof or _MAX_DOF
                results = accepted.results
            elif points:
                dof = sum(each.dof for each in points)
                results = [each.result for each in points]
                sd_mg = math.sqrt(sum(each.dof * (each.observed_sd_mg or 0.0) ** 2 for each in points) / dof)
            else:
                continue
            found[level] = PooledSd(sd_mg=sd_mg, dof=min(dof, _MAX_DOF), results=results)
    return found
