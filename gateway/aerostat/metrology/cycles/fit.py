"""Runs of readings, screened and combined into differences."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from aerostat.errors import InputError
from aerostat.metrology.checks import finite_vector
from aerostat.metrology.cycles import screening
from aerostat.metrology.cycles.buoyancy import buoyancy_of_readings
from aerostat.metrology.cycles.patterns import Pattern, pattern_of
from aerostat.metrology.cycles.run import RunFit, design_of
from aerostat.metrology.uncertain import Array, Uncertain
from aerostat.metrology.weighings import Weighings
from aerostat.metrology.weights import CONVENTIONAL_FACTOR, Weight

Indices = NDArray[np.intp]
_MOST_LOADS = 100


@dataclass(frozen=True)
class LoadDifference:
    test: str
    reference: str
    difference_mg: float
    u_difference_mg: float | None
    """The larger of the next two. If the readings scatter less than their last digit, that is added."""
    u_within_mg: float | None
    """As the scatter of the readings within the runs predicts it."""
    u_between_mg: float | None
    """As the runs' agreement with each other shows it."""
    sd_of_runs_mg: float | None
    u_buoyancy_mg: float | None
    """From the volumes and the air. It is no part of `u_difference_mg`."""


@dataclass(frozen=True)
class CyclesResult:
    run: str
    pattern: str
    differences_mg: list[float] | None
    """None if the whole run is excluded."""
    residual_sd_mg: float | None
    drift_coefficients: list[float] | None
    """In mg, for rising powers of the seconds (or the readings) since the run began."""


@dataclass(frozen=True)
class ExcludedReading:
    readings: list[int]
    """Counted from 1."""
    reason: str
    applied: bool


@dataclass(frozen=True)
class CyclesFit:
    differences: list[LoadDifference]
    """Each later load against the first."""
    residual_sd_mg: float | None
    """Of one reading, pooled over the runs."""
    dof: int
    drift_order: int
    buoyancy_corrected: bool
    runs: list[CyclesResult]
    exclusions: list[ExcludedReading]
    residuals_mg: list[float | None]
    warnings: list[str]

    def to_dict(self) -> dict[str, Any]:
        return asdict(self)


class _Run:
    def __init__(
        self,
        name: str,
        rows: Indices,
        loads: Sequence[str],
        names: list[str],
        times: Array | None,
        drift: int,
        any_order: bool,
    ) -> None:
        self.name = name
        self.rows = rows
        self._drift = drift
        mine = [loads[row] for row in self.rows]
        self._title = f"Run {name}: " if name else ""
        if lacking := [load for load in names if load not in mine]:
            raise InputError(
                f"{self._title}{lacking[0]!r} is not weighed. Every run needs every load.", row=self.rows[0]
            )
        try:
            self.pattern = Pattern("any", tuple(names)) if any_order else pattern_of(mine)
        except InputError as error:
            raise InputError(f"{self._title}{error}", row=self.rows[error.row or 0]) from None
        self.times = np.arange(len(mine), dtype=float) if times is None else times[self.rows]
        if (backwards := np.diff(self.times) <= 0).any():
            raise InputError(
                "The time is not later than the one before. List the readings in the order they were taken, "
                "with the date if they pass midnight.",
                row=self.rows[backwards.argmax() + 1],
            )
        self.design = design_of(mine, names, self.times, drift)

    def kept(self, dropped: Collection[int]) -> list[int]:
        return [index for index, row in enumerate(self.rows.tolist()) if row not in dropped]

    def fit(self, readings: Array, dropped: Collection[int]) -> RunFit | None:
        if not (kept := self.kept(dropped)):
            return None
        try:
            return RunFit(self.design[kept], readings[self.rows[kept]], self._drift)
        except InputError as error:
            raise InputError(f"{self._title}{error}") from None


def _screen(
    runs: list[_Run], readings: Array, by_hand: set[int], floor: float
) -> list[tuple[list[int], str]]:
    found = []
    for run in runs:
        values = readings[run.rows]
        kept = run.kept(by_hand)
        early = screening.warm_up(run.design, values, kept, len(run.pattern.cycle), floor)
        strays = screening.outliers(run.design, values, kept[len(early) :], floor)
        found += [(run.rows[early].tolist(), "warm-up")] if early else []
        found += [([int(run.rows[index])], "outlier") for index in sorted(strays)]
    dropped = by_hand.union(*(rows for rows, _ in found))
    fits = [(run, fit) for run in runs if (fit := run.fit(readings, dropped))]
    odd: set[int] = set()
    for values in np.transpose([fit.differences_mg for _, fit in fits]):
        odd.update(screening.outliers(np.ones((len(fits), 1)), values, list(range(len(fits))), floor))
    for index in sorted(odd):
        run = fits[index][0]
        reason = "warm-up run" if odd >= set(range(index + 1)) else "outlying run"
        found.append((run.rows[run.kept(dropped)].tolist(), reason))
    return found


def _combine(
    names: list[str],
    fits: list[tuple[Indices, RunFit]],
    pooled_sd: float | None,
    lift: Uncertain | None,
    u_rounding_mg: float,
) -> list[LoadDifference]:
    """`fits` pairs each run's fit with the rows that went into it."""
    differences = []
    for column, name in enumerate(names[1:]):
        values = np.array([fit.differences_mg[column] for _, fit in fits])
        weights = np.array([1 / fit.variance_factors[column] for _, fit in fits])
        mean = float(weights @ values / weights.sum())
        within = None if pooled_sd is None else pooled_sd / float(np.sqrt(weights.sum()))
        between = spread = u_buoyancy = None
        if len(fits) > 1:
            between = float(np.sqrt(weights @ (values - mean) ** 2 / weights.sum() / (len(fits) - 1)))
            spread = float(values.std(ddof=1))
        if lift is not None:
            gain = np.zeros((1, len(lift)))
            for weight, (rows, fit) in zip(weights, fits, strict=True):
                gain[0, rows] = weight / weights.sum() * fit.gain[column]
            u_buoyancy = float(lift.mapped(gain).u[0])
        u = max(
            (math.hypot(each, u_rounding_mg) for each in (within, between) if each is not None), default=None
        )
        differences.append(LoadDifference(name, names[0], mean, u, within, between, spread, u_buoyancy))
    return differences


def _rows_of(numbers: Collection[int], count: int) -> set[int]:
    if wrong := [number for number in numbers if not 1 <= number <= count]:
        raise InputError(
            f"There is no reading {wrong[0]} to exclude or keep. They are numbered 1 to {count}."
        )
    return {number - 1 for number in numbers}


def fit_cycles(
    loads: Sequence[str],
    readings_mg: ArrayLike,
    *,
    times_s: ArrayLike | None = None,
    drift: int = 1,
    runs: Sequence[str] | None = None,
    any_order: bool = False,
    screen: bool = False,
    exclude: Collection[int] = (),
    keep: Collection[int] = (),
    weights: Sequence[Weight] | None = None,
    air: Mapping[str, Any] | None = None,
    scale: float = CONVENTIONAL_FACTOR,
    counterweight_cm3: float = 0.0,
) -> CyclesFit:
    """Fit one level per load and a polynomial drift to each run. Without times, the spacing is even.

    Warm-up and outliers are always reported, and with `screen` they are left out, but for the readings
    to `keep`. Readings are numbered from 1. With `weights` and `air` (columns as for `Weighings.of`),
    each reading is multiplied by `scale` and corrected for buoyancy, so the differences are of true mass.
    """
    readings = finite_vector(readings_mg, "reading", len(loads))
    times = None if times_s is None else finite_vector(times_s, "time", len(loads))
    names = list(dict.fromkeys(loads))
    labels = np.array([""] * len(loads) if runs is None else runs, dtype=str)
    if len(names) < 2:
        raise InputError(f"Every reading is of {names[0]!r}. A difference needs a second load.")
    if len(names) > _MOST_LOADS:
        raise InputError(
            f"There are {len(names)} different loads, and at most {_MOST_LOADS} can be fitted. Check that "
            "column."
        )
    if drift not in range(4):
        raise InputError(f"The drift order is {drift}. Give 0, 1, 2 or 3.")
    if len(labels) != len(loads):
        raise InputError(
            f"There are {len(loads)} readings but {len(labels)} names of runs. Give one for each."
        )
    floor = screening.least_variance(readings)
    lift = None
    # A kilogram read to the microgram would spend nine digits on the offset.
    readings = readings - readings[0]
    if weights is not None:
        lift = buoyancy_of_readings(loads, weights, Weighings.of(readings, **air or {}), counterweight_cm3)
        readings = scale * readings + lift.values - lift.values[0]
    rows_by_run: dict[str, list[int]] = {}
    for row, label in enumerate(labels.tolist()):
        rows_by_run.setdefault(label, []).append(row)
    series = [
        _Run(name, np.array(rows), loads, names, times, drift, any_order)
        for name, rows in rows_by_run.items()
    ]

    dropped = _rows_of(exclude, len(loads))
    spared = _rows_of(keep, len(loads))
    exclusions = [ExcludedReading([row + 1 for row in sorted(dropped)], "by hand", True)] if dropped else []
    for rows, reason in _screen(series, readings, set(dropped), floor):
        applied = {row for row in rows if screen and row not in spared}
        dropped |= applied
        for part, is_applied in ((applied, True), (set(rows) - applied, False)):
            exclusions += (
                [ExcludedReading([row + 1 for row in sorted(part)], reason, is_applied)] if part else []
            )

    results = []
    fits = []
    residuals = np.full(len(loads), None)
    for run in series:
        if (fit := run.fit(readings, dropped)) is None:
            results.append(CyclesResult(run.name, run.pattern.name, None, None, None))
            continue
        drift_terms = fit.drift_coefficients(float(np.ptp(run.times)))
        results.append(
            CyclesResult(
                run.name, run.pattern.name, fit.differences_mg.tolist(), fit.residual_sd_mg, drift_terms
            )
        )
        fits.append((run.rows[run.kept(dropped)], fit))
        residuals[run.rows] = (readings[run.rows] - run.design @ fit.parameters).tolist()
    if not fits:
        raise InputError("Every reading is excluded. Keep some.")

    dof = sum(fit.dof for _, fit in fits)
    pooled_sd = (
        float(np.sqrt(sum(fit.dof * (fit.residual_sd_mg or 0.0) ** 2 for _, fit in fits) / dof))
        if dof
        else None
    )
    warnings = []
    if not dof and len(fits) < 2:
        warnings.append("There are too few readings to estimate the scatter. Add cycles.")

    if lift is not None and pooled_sd and not counterweight_cm3:
        first = [load == names[0] for load in loads]
        if lift.values[first].std() > pooled_sd / 2:
            warnings.append(
                "The air density varies, and no counterweight is given. If one balances the load, give its "
                "volume."
            )
    if air and weights is None:
        warnings.append(
            "The air is given but not the weights, so the differences are not corrected for buoyancy."
        )
    if not screen and any(not each.applied for each in exclusions):
        warnings.append(
            "Some readings look like warm-up or outliers. They are still used. To exclude them, add --screen."
        )
    # Only noise lets the rounding of the readings average out.
    is_too_steady = pooled_sd is not None and pooled_sd**2 < floor / 3 and floor > 1e-12
    u_rounding_mg = (2 * floor / 3) ** 0.5 if is_too_steady else 0.0
    differences = _combine(names, fits, pooled_sd, lift, u_rounding_mg)
    return CyclesFit(
        differences,
        pooled_sd,
        dof,
        drift,
        lift is not None,
        results,
        exclusions,
        residuals.tolist(),
        warnings,
    )
