"""What is expected of a comparator: by the station file, by its history, and by accepted parameters."""

from __future__ import annotations

from aerostat.laboratory.processes import Processes
from aerostat.metrology.comparators import ComparatorSettings
from aerostat.metrology.control import Expected, Process, pooled_sd
from aerostat.metrology.direct.series import cycles_process
from aerostat.metrology.estimates import SCATTER_DOF

# How much the station file's figure counts beside the history, and how much both can count together.
_STATED_DOF = 10.0
_MAX_DOF = 50.0
# Rounding alone gives a reading this share of the readability as its standard deviation.
_ROUNDING = 12**-0.5


def accepted_process(processes: Processes, name: str) -> Expected:
    if (accepted := processes.accepted(name)) is None:
        return Expected(name=name)
    parameters = dict(accepted.parameters) | {"between_sd_mg": accepted.parameters.between_sd_mg or 0.0}
    return Expected(name=name, process=Process(**parameters), version=accepted.version)


def expected_scatter(processes: Processes, name: str, stated: ComparatorSettings | None = None) -> Expected:
    """Accepted parameters; or else the recent runs, pooled with the station file's figure."""
    if (expected := accepted_process(processes, name)).version:
        return expected
    history = [(point.observed_sd_mg, float(point.dof)) for point in processes.recent(name)]
    sd_mg, dof = pooled_sd((stated.sd_mg if stated else None, _STATED_DOF), *history)
    if not sd_mg or not dof:
        return expected
    least_mg = _ROUNDING * stated.readability_mg if stated else 0.0
    process = Process(within_sd_mg=max(sd_mg, least_mg), within_dof=min(dof, _MAX_DOF))
    seen_mg, seen_dof = pooled_sd((stated.sd_mg if stated else None, SCATTER_DOF), *history)
    measured = max(seen_mg or 0.0, least_mg), min(seen_dof or SCATTER_DOF, _MAX_DOF)
    return Expected(name=name, process=process, measured=measured)


def expected_cycles(
    processes: Processes, comparator: str, load_g: float, stated: ComparatorSettings | None
) -> Expected:
    return expected_scatter(processes, cycles_process(comparator, load_g), stated)
