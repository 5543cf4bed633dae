"""The pressures of an aerostatic run, their order, and how long to stay at each.

What the groups of a stay share averages out only over stays, so the pressure alternates often. The order
reads the same backwards, which cancels a linear drift. Now and then it stops in the middle, and so that
level is reached from both sides: non-linearity and hysteresis can then be told from volume.
"""

from __future__ import annotations

import math
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from aerostat.errors import InputError
from aerostat.metrology.aerostatic.stays import STAY
from aerostat.metrology.air import density_kg_m3
from aerostat.metrology.cycles.run import RunFit, design_of
from aerostat.metrology.effects import NONLINEARITY
from aerostat.metrology.estimates import DRIFT_IN_A_RUN
from aerostat.metrology.uncertain import Array, BudgetLine
from aerostat.metrology.unstated import drift_loadings

# Shorter groups would look better still, but could not show a bad reading.
_CYCLES = (5, 6, 8, 10, 12, 15, 20, 30)
_DRIFT_ORDER = 2
_GROUPS = (*range(2, 17), 20, 24, 30, 40, 60, 90)
_LONGEST_RUN_S = 30 * 86_400.0
# Three each way make nine stays, which fix their scatter with seven degrees of freedom.
_ALTERNATIONS = (*range(3, 30), *range(30, 200, 5))
_STEPS_TO_A_MIDDLE = 7
# As on the simulated rig, without and with a bath that anticipates the heat of compression.
SETTLING_S = 9000.0
ANTICIPATED_SETTLING_S = 3600.0
# The first wait undoes what came before the run, and in the second the bath learns to anticipate.
_FIRST_WAITS = 3.0
# An assumption, until runs have measured it: the error of a stay, as a share of a reading's scatter.
USUAL_STAY_SHARE = 0.3
_CENTRING_AND_WARM_UP_READINGS = 9
_DENSITY_SCALE = "scale of the air density"


@dataclass(frozen=True)
class Stay:
    pressure_Pa: float
    groups: int
    """Of each test weight."""


@dataclass(frozen=True)
class AerostaticSchedule:
    visits: list[Stay]
    cycles: int
    groups: int
    duration_h: float
    u_volume_difference_cm3: float
    budget: list[BudgetLine]
    target_cm3: float | None
    reachable: bool
    limit: str | None
    """What keeps the target out of reach."""
    linear_drift_cm3: float
    """The error in volume from a mass that changes steadily by 1 µg over the run."""
    quadratic_drift_cm3: float
    """The same for one that changes by 1 µg and back."""
    warnings: list[str]

    def to_dict(self) -> dict[str, Any]:
        return asdict(self)


@dataclass(frozen=True)
class _Timing:
    reading_s: float
    settling_s: float
    ramp_s: float
    """From the lowest pressure to the highest."""
    tests: int

    def round_s(self, cycles: Any) -> Any:
        # A group also waits for the climate sample that closes it.
        return self.tests * (2 * cycles + 1.5) * self.reading_s

    def changes_s(self, levels: Array) -> Array:
        """Before each stay, from ambient pressure, which is taken to be the middle level."""
        ramps_s = np.abs(np.diff(levels, prepend=0)) / 2 * self.ramp_s
        waits_s = self.settling_s * np.where(np.arange(len(levels)) < 2, _FIRST_WAITS, 1.0)
        return np.asarray(ramps_s + waits_s + _CENTRING_AND_WARM_UP_READINGS * self.reading_s)

    def drift_errors(self, cycles: int, levels: Array, groups: Array) -> tuple[float, float]:
        """The slopes that a linear and a quadratic drift would give. Each stay counts as its groups do."""
        lasts_s = groups * self.round_s(cycles)
        times = np.cumsum(self.changes_s(levels) + lasts_s) - lasts_s / 2
        times = (times - times[0]) / np.ptp(times) - 0.5
        linear, quadratic = (
            np.polyfit(levels, each, 1, w=np.sqrt(groups))[0] for each in (times, 4 * times**2)
        )
        return float(linear), float(quadratic)


def levels_of(alternations: int) -> Array:
    """-1, 0 and 1 for the low, middle and high pressure. It reads the same backwards."""
    half = []
    for step in range(alternations):
        half += [(-1) ** (step + 1), *([0] if step % _STEPS_TO_A_MIDDLE == 1 else [])]
    return np.array([*half, (-1) ** (alternations + 1), *reversed(half)], float)


def _groups_of(levels: Array, groups: Any) -> Array:
    """Half as many in the first stay and the last, which cancels most of a quadratic drift."""
    is_end = np.isin(np.arange(len(levels)), [0, len(levels) - 1])
    return np.asarray(np.where(is_end, np.ceil(groups / 2), groups))


def _variance_factor(cycles: int) -> float:
    count = 2 * cycles + 1
    design = design_of((["R", "T"] * count)[:count], ["R", "T"], np.arange(float(count)), _DRIFT_ORDER)
    return float(RunFit(design, np.zeros(count), _DRIFT_ORDER).variance_factors[0])


@dataclass(frozen=True)
class _Humidity:
    """It follows the pressure, and so does the water on the weights. Each filling brings it nearer to that
    of the supply, and only that change tells sorption from volume."""

    start_percent: float
    supply_percent: float
    swing: float
    """Half the range of pressure, over its middle."""
    u_mg_per_percent: float

    def errors_mg(self, levels: Array) -> Array:
        pressures = 1 + self.swing * np.append(0.0, levels)
        left = np.cumprod(np.minimum(pressures[:-1] / pressures[1:], 1.0))
        percent = pressures[1:] * (self.supply_percent + (self.start_percent - self.supply_percent) * left)
        return np.asarray(self.u_mg_per_percent * (percent - percent.mean()))


def _candidates(
    timing: _Timing, group_mg2: Array, stay_mg2: float, humidity: _Humidity, nominal_g: float
) -> list[Array]:
    """Of every schedule: its alternations, the index of its cycles, its groups and its duration. Then the
    uncertainty of its slope for a unit error of a group and of a stay, from sorption, and from drift."""
    index, groups = (each.ravel() for each in np.meshgrid(np.arange(len(_CYCLES)), _GROUPS))
    found = []
    for alternations in _ALTERNATIONS:
        sizes = _groups_of(levels := levels_of(alternations), groups[:, None])
        lasts_s = sizes * timing.round_s(np.array(_CYCLES)[index])[:, None]
        hours = (np.cumsum(timing.changes_s(levels) + lasts_s, axis=1) - lasts_s / 2) / 3600
        sorption_mg = humidity.errors_mg(levels)
        drifts_mg = drift_loadings(hours, nominal_g)
        columns = np.stack(np.broadcast_arrays(np.ones(1), levels, sorption_mg, *drifts_mg), axis=1)
        weighted = columns / (group_mg2[index, None] / sizes + stay_mg2)[:, None, :]
        # As in the fit, each error that is known only by its size is a further parameter with that prior.
        gain = (np.linalg.inv(weighted @ columns.mT + np.diag([0.0, 0.0, 1.0, 1.0, 1.0])) @ weighted)[:, 1]
        waits_s = timing.changes_s(levels).sum() + timing.ramp_s / 2
        durations_s = waits_s + lasts_s.sum(axis=1)
        spread = [
            np.linalg.norm(gain / np.sqrt(sizes), axis=1),
            np.linalg.norm(gain, axis=1),
            np.abs(gain @ sorption_mg),
            np.hypot(*((gain * each).sum(axis=1) for each in drifts_mg)),
        ]
        found.append([0 * index + alternations, index, groups, durations_s, *spread])
        if waits_s > _LONGEST_RUN_S:
            break
    return list(np.concatenate(found, axis=1))


def _check(low_Pa: float, high_Pa: float, positive: dict[str, float | None], others: list[float]) -> None:
    if not 10_000 <= low_Pa <= high_Pa - 1000 <= 199_000:
        raise InputError("The range needs two pressures from 100 to 2000 hPa, at least 10 hPa apart.")
    for name, value in positive.items():
        if value is not None and not 0 < value < 1e9:
            raise InputError(f"The {name} is {value:g}. Give a realistic value above zero.")
    if not all(0 <= value < 1e9 for value in others):
        raise InputError("A scatter, an uncertainty or a time cannot be negative. Give zero or more.")


def plan_aerostatic(
    *,
    scatter_mg: float,
    between_mg: float = 0.0,
    target_cm3: float | None = None,
    time_s: float | None = None,
    low_Pa: float = 90_000.0,
    high_Pa: float = 110_000.0,
    readability_mg: float = 0.0,
    volume_difference_cm3: float = 1.0,
    u_density_scale: float = 1e-4,
    tests: int = 1,
    reading_s: float = 60.0,
    settling_s: float = ANTICIPATED_SETTLING_S,
    rate_Pa_per_s: float = 10.0,
    stay_mg: float | None = None,
    u_sorption_mg_per_percent: float = 0.0,
    u_nonlinearity_Pa: float = 0.0,
    humidity_percent: float = 45.0,
    supply_humidity_percent: float | None = None,
    nominal_g: float = 1000.0,
) -> AerostaticSchedule:
    """The shortest run that reaches `target_cm3` in the volume difference, or the best within `time_s`.

    `scatter_mg` is the standard deviation of one reading, and `between_mg` what groups scatter beyond that.
    `stay_mg` is the error that the groups of a stay share. `u_sorption_mg_per_percent` is the uncertainty
    of how the difference changes with the humidity.
    """
    if target_cm3 is None and time_s is None:
        raise InputError("There is nothing to plan for. Give a --target, a --time, or both.")
    positive = {
        "scatter": scatter_mg,
        "target": target_cm3,
        "time in seconds": time_s,
        "number of test weights": tests,
        "time of a reading in seconds": reading_s,
        "rate": rate_Pa_per_s,
    }
    _check(
        low_Pa,
        high_Pa,
        positive,
        [
            between_mg,
            readability_mg,
            u_density_scale,
            settling_s,
            abs(volume_difference_cm3),
            stay_mg or 0.0,
            u_sorption_mg_per_percent,
            u_nonlinearity_Pa,
        ],
    )
    timing = _Timing(reading_s, settling_s, (high_Pa - low_Pa) / rate_Pa_per_s, tests)
    stay_mg = USUAL_STAY_SHARE * scatter_mg if stay_mg is None else stay_mg
    repeatability_mg2 = scatter_mg**2 * np.array(list(map(_variance_factor, _CYCLES)))
    group_mg2 = repeatability_mg2 + between_mg**2 + readability_mg**2 / 12
    supply_percent = humidity_percent if supply_humidity_percent is None else supply_humidity_percent
    swing = (high_Pa - low_Pa) / (high_Pa + low_Pa)
    humidity = _Humidity(humidity_percent, supply_percent, swing, u_sorption_mg_per_percent)
    alternations, index, groups, durations_s, *spread = _candidates(
        timing, group_mg2, stay_mg**2, humidity, nominal_g
    )
    allowed_s = min(time_s or math.inf, _LONGEST_RUN_S)
    if not (in_time := durations_s <= allowed_s).any():
        raise InputError(
            f"The shortest run with enough stays takes {durations_s.min(initial=1e9) / 3600:.1f} h. Allow "
            "that much --time, or shorten the settling or the readings."
        )

    air = {"temperature_C": np.array(20.0), "humidity_percent": np.array(humidity_percent)}
    half_range = np.ptp(density_kg_m3("cipm-2007", {**air, "pressure_Pa": np.array([low_Pa, high_Pa])})) / 2
    of_groups, of_stays, of_sorption, of_drift = (each / half_range for each in spread)
    floors = {
        _DENSITY_SCALE: abs(volume_difference_cm3) * u_density_scale,
        "sorption": float(np.hypot(of_sorption, of_drift).min()),
        NONLINEARITY: abs(volume_difference_cm3) * math.sqrt(2) * u_nonlinearity_Pa / (high_Pa - low_Pa),
    }
    floor = math.hypot(*floors.values())
    largest = max(floors, key=floors.__getitem__)
    parts = {
        "repeatability": np.sqrt(repeatability_mg2[index.astype(int)]) * of_groups,
        "scatter between groups": between_mg * of_groups,
        "resolution": readability_mg / math.sqrt(12) * of_groups,
        STAY: stay_mg * of_stays,
        **{name: np.full(len(index), u) for name, u in floors.items()},
        "sorption": of_sorption,
        DRIFT_IN_A_RUN.source: of_drift,
    }
    u = np.sqrt(sum(part**2 for part in parts.values()))
    enough = in_time & (u <= (target_cm3 or 0.0))
    if target_cm3 and target_cm3 <= floor and time_s is None:
        # More time would gain next to nothing.
        in_time &= durations_s <= durations_s[u <= max(1.1 * floor, u.min())].min()
    best = int(
        np.argmin(np.where(enough, durations_s, np.inf) if enough.any() else np.where(in_time, u, np.inf))
    )
    budget = sorted((BudgetLine(name, float(part[best])) for name, part in parts.items()), key=lambda x: -x.u)

    limit = None
    if target_cm3 and target_cm3 <= floor:
        remedy = (
            "Clean both weights, or measure their sorption."
            if largest == "sorption"
            else "Calibrate the barometer better, or use a reference that is nearer in volume."
        )
        limit = f"However long the run, u stays above {floor:.2g} cm³, mostly for the {largest}. {remedy}"
    elif target_cm3 and not enough.any():
        needed_s = durations_s[u <= target_cm3].min(initial=math.inf)
        needed = f"{needed_s / 3600:.0f} h" if needed_s <= _LONGEST_RUN_S else "over 30 days"
        limit = (
            f"Time: it would take {needed}, mostly for the {budget[0].source}. Allow more, or widen the "
            "range of pressure: twice the range needs a quarter of the groups."
        )
    levels = levels_of(int(alternations[best]))
    cycles = _CYCLES[int(index[best])]
    sizes = _groups_of(levels, groups[best])
    linear, quadratic = (1e-3 * abs(each) / half_range for each in timing.drift_errors(cycles, levels, sizes))
    pressures_Pa = np.interp(levels, [-1, 1], [low_Pa, high_Pa])
    return AerostaticSchedule(
        visits=list(map(Stay, pressures_Pa.tolist(), sizes.astype(int).tolist())),
        cycles=cycles,
        groups=tests * int(sizes.sum()),
        duration_h=float(durations_s[best]) / 3600,
        u_volume_difference_cm3=float(u[best]),
        budget=[line for line in budget if line.u],
        target_cm3=target_cm3,
        reachable=limit is None,
        limit=limit,
        linear_drift_cm3=round(float(linear), 12),
        quadratic_drift_cm3=round(float(quadratic), 12),
        warnings=["The target cannot be reached."] if limit else [],
    )
