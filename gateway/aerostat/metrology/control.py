"""Statistical control of a measuring process (Jaeger and Davis 1984, 4.2.3 and Appendix D)."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import fmean, variance
from typing import Literal, NamedTuple

import scipy

from aerostat.errors import InputError
from aerostat.settings import Settings

# So many in a row on one side of the centre line happen by chance once in 128 times.
_RUN_LENGTH = 8
FALSE_ALARMS = 0.01
"""For all the F tests of one result together."""


def f_limit(level: float, dof: int, accepted_dof: float | None) -> float:
    """The largest ratio of observed to accepted variance that passes."""
    return float(
        scipy.special.chdtri(dof, 1 - level) / dof
        if accepted_dof is None
        else scipy.special.fdtri(dof, accepted_dof, level)
    )


@dataclass(frozen=True, kw_only=True)
class Process:
    """A process's accepted parameters. Without degrees of freedom, a deviation counts as well known."""

    within_sd_mg: float | None = None
    """Of one comparison."""
    within_dof: int | float | None = None
    between_sd_mg: float = 0.0
    """Of each load, from one run to the next."""
    between_dof: int | float | None = None
    check_mg: float | None = None
    """The check standard's true mass less its nominal value."""

    def __post_init__(self) -> None:
        positive = [
            each for each in (self.within_sd_mg, self.within_dof, self.between_dof) if each is not None
        ]
        if not all(0 < each < math.inf for each in positive) or not 0 <= self.between_sd_mg < math.inf:
            raise InputError(
                "Standard deviations and degrees of freedom must be above zero. Fix them, or leave them out."
            )


@dataclass(frozen=True, kw_only=True)
class Observation:
    """What one run of a series adds to the history of its process."""

    observed_sd_mg: float | None
    dof: int
    check_mg: float | None = None
    k1: float = 0.0
    k2: float = 0.0
    restraint_sd_mg: float = 0.0


@dataclass(frozen=True, kw_only=True)
class ProcessRun(Observation):
    """One run of a measuring process, with the limits that it was tested against."""

    process: str
    fingerprint: str
    """Of its readings."""
    parameters_version: int | None
    in_control: bool
    sd_limit_mg: float | None
    centre_mg: float | None
    half_width_mg: float | None

    @property
    def outcome(self) -> Literal["in control", "OUT OF CONTROL", "not tested"]:
        if not self.in_control:
            return "OUT OF CONTROL"
        has_scatter_test = self.sd_limit_mg and self.observed_sd_mg is not None
        return "in control" if has_scatter_test or self.half_width_mg else "not tested"

    @classmethod
    def of_scatter(
        cls, process: str, fingerprint: str, sd_mg: float, dof: int, limit_mg: float | None = None
    ) -> ProcessRun:
        """Of a process that has no check standard."""
        return cls(
            process=process,
            fingerprint=fingerprint,
            observed_sd_mg=sd_mg,
            dof=dof,
            sd_limit_mg=limit_mg,
            in_control=limit_mg is None or sd_mg <= limit_mg,
            parameters_version=None,
            centre_mg=None,
            half_width_mg=None,
        )


class Expected(Settings):
    """A process, as it was known before these weighings."""

    name: str | None = None
    """Of its control chart."""
    process: Process = Process()
    version: int | None = None
    """Of the parameters, if a person has accepted them."""
    measured: tuple[float, float] | None = None
    """If a part of the process's scatter is only stated: the scatter and its degrees of freedom, where that
    part counts as an estimate. An uncertainty takes this, and a test takes the process."""


class CheckRun(NamedTuple):
    """A check standard's distance from its certificate, so that check standards can share a chart."""

    check_mg: float
    centre_mg: float
    half_width_mg: float
    k1: float
    k2: float
    restraint_sd_mg: float = 0.0

    @property
    def share_of_limit(self) -> float:
        return abs(self.check_mg - self.centre_mg) / self.half_width_mg


def tested_run(
    name: str,
    fingerprint: str,
    expected: Expected,
    sd_mg: float | None,
    dof: int,
    level: float,
    check: CheckRun | None,
) -> ProcessRun:
    """With an F test of its scatter, if that is expected to be something."""
    process = expected.process
    limit_mg = None
    if process.within_sd_mg and dof:
        limit_mg = process.within_sd_mg * math.sqrt(f_limit(level, dof, process.within_dof))
    return ProcessRun(
        process=name,
        fingerprint=fingerprint,
        parameters_version=expected.version,
        observed_sd_mg=sd_mg,
        dof=dof,
        sd_limit_mg=limit_mg,
        in_control=(sd_mg or 0.0) <= (limit_mg or math.inf) and (not check or check.share_of_limit <= 1),
        **check._asdict() if check else dict.fromkeys(("centre_mg", "half_width_mg")),
    )


def pooled_sd(*estimates: tuple[float | None, float | None]) -> tuple[float | None, float | None]:
    """Of standard deviations with their degrees of freedom. One that has None is exact, and stands alone."""
    known = [(sd, dof) for sd, dof in estimates if sd is not None and dof != 0]
    counted = [(sd, dof) for sd, dof in known if dof is not None]
    if len(counted) < len(known) or not known:
        return next((each for each in known if each[1] is None), (None, None))
    dof = sum(each for _, each in counted)
    return math.sqrt(sum(each * sd**2 for sd, each in counted) / dof), dof


def pool_history(history: Sequence[Observation], within_sd_mg: float | None = None) -> Process:
    """The parameters that a history implies. `within_sd_mg` serves if it has no spare comparisons."""
    if len(history) < 2:
        raise InputError(
            f"There {'is one run' if history else 'are no runs'} to pool. The parameters need two or more "
            "runs."
        )
    dof = sum(each.dof for each in history)
    if dof:
        within_sd_mg = math.sqrt(sum(each.dof * (each.observed_sd_mg or 0.0) ** 2 for each in history) / dof)
    if not within_sd_mg:
        raise InputError("These runs show no scatter within them. Use a design with redundant comparisons.")
    checks = [(each.check_mg, each) for each in history if each.check_mg is not None]
    if len(checks) < 2:
        return Process(within_sd_mg=within_sd_mg, within_dof=dof or None)
    values = [value for value, _ in checks]
    explained = fmean((each.k1 * within_sd_mg) ** 2 + each.restraint_sd_mg**2 for _, each in checks)
    excess = max(variance(values) - explained, 0.0)
    return Process(
        within_sd_mg=within_sd_mg,
        within_dof=dof or None,
        # The check standard's excess is K2 times that of a single weight.
        between_sd_mg=math.sqrt(excess / fmean(each.k2**2 for _, each in checks)),
        between_dof=(len(values) - 1) * (excess / variance(values)) ** 2 if excess else None,
        check_mg=fmean(values),
    )


def has_shifted(values: Sequence[float], centre: float) -> bool:
    """Whether the latest values all lie on one side of the centre line, as after a step or in a drift."""
    latest = values[-_RUN_LENGTH:]
    return len(latest) == _RUN_LENGTH and (min(latest) > centre or max(latest) < centre)
