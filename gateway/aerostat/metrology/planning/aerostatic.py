"""The pressures of an aerostatic run, their order, and how long to stay at each.

What the groups of a stay share averages out only over stays, so the pressure alternates often. The order
reads the same backwards, which cancels a linear drift. Now and then it stops in the middle, and so that
level is reached from both sides: non-linearity and hysteresis can then be told from volume. With two supplies
of air, they take turns to fill the container, so that sorption can be told from volume too.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from functools import cache
from itertools import pairwise, product
from typing import Any, Literal, NamedTuple

import numpy as np

from aerostat.errors import InputError
from aerostat.metrology.aerostatic.diagnosis import VERY_DRY_PERCENT
from aerostat.metrology.aerostatic.stays import STAY
from aerostat.metrology.air import density_kg_m3
from aerostat.metrology.cycles.run import RunFit, design_of
from aerostat.metrology.effects import NONLINEARITY, film_shapes, usual_films
from aerostat.metrology.estimates import DRIFT_IN_A_RUN, FILMS
from aerostat.metrology.uncertain import Array, BudgetLine
from aerostat.metrology.unstated import drift_loadings
from aerostat.metrology.weights import CONVENTIONAL_DENSITY_KG_M3, Weight

# Shorter groups would look better still, but could not show a bad reading.
_CYCLES = (5, 6, 8, 10, 12, 15, 20, 30)
_DRIFT_ORDER = 2
_GROUPS = (*range(3, 17), 20, 24, 30, 40, 60, 90)
_LONGEST_RUN_S = 30 * 86_400.0
# Three each way make nine stays, which fix their scatter with seven degrees of freedom.
_ALTERNATIONS = (*range(3, 16), *range(16, 40, 2), *range(40, 200, 10))
_STEPS_TO_A_MIDDLE = 7
# As on the simulated rig, without and with a bath that anticipates the heat of compression.
SETTLING_S = 9000.0
ANTICIPATED_SETTLING_S = 3600.0
# The first wait undoes what came before the run, and in the second the bath learns to anticipate.
_FIRST_WAITS = 3.0
# An assumption, until runs have measured it: the error of a stay, as a share of a reading's scatter.
USUAL_STAY_SHARE = 0.3
_CENTRING_AND_WARM_UP_READINGS = 9
_SPARE_STAYS = 12
# For so many fillings in a row the supply stays the same, unless the humidity would leave its limits.
_TURNS = (1, 2, 3)
_DRIEST_PERCENT = VERY_DRY_PERCENT + 1
WETTEST_PERCENT = 70.0
Supply = Literal["dry", "humid"]
_DENSITY_SCALE = "scale of the air density"


@dataclass(frozen=True)
class Stay:
    pressure_Pa: float
    groups: int
    """Of each test weight."""
    supply: Supply | None = None
    """The air that fills the container on the way, if there is a choice."""


@dataclass(frozen=True)
class AerostaticSchedule:
    visits: list[Stay]
    spare_visits: list[Stay]
    """They follow in pairs, for as long as a run has not met its target."""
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
    ambient: float
    """The level of the pressure at which a run begins and ends."""

    def round_s(self, cycles: Any) -> Any:
        # A group also waits for the climate sample that closes it.
        return self.tests * (2 * cycles + 1.5) * self.reading_s

    def changes_s(self, levels: Array) -> Array:
        """Before each stay."""
        ramps_s = np.abs(np.diff(levels, prepend=self.ambient)) / 2 * self.ramp_s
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


def levels_of(alternations: int, ambient: float) -> Array:
    """-1, 0 and 1 for the low, middle and high pressure. It begins and ends on the side nearer to ambient."""
    half = []
    for step in range(alternations):
        half += [(-1) ** (step + 1), *([0] if step % _STEPS_TO_A_MIDDLE == 0 else [])]
    levels = np.array([*half, (-1) ** (alternations + 1), *reversed(half)], float)
    return -levels if ambient > 0.1 else levels


def _groups_of(levels: Array, groups: Any) -> Array:
    """Fewer in the first stay and the last, which cancels most of a quadratic drift."""
    in_middle = np.maximum(np.ceil(groups / 3), 2)
    at_ends = np.ceil((0.5 - 1 / len(levels)) * groups)
    is_end = np.isin(np.arange(len(levels)), [0, len(levels) - 1])
    return np.asarray(np.where(levels == 0, in_middle, np.where(is_end, at_ends, groups)))


@cache
def _variance_factor(cycles: int) -> float:
    count = 2 * cycles + 1
    design = design_of((["R", "T"] * count)[:count], ["R", "T"], np.arange(float(count)), _DRIFT_ORDER)
    return float(RunFit(design, np.zeros(count), _DRIFT_ORDER).variance_factors[0])


@dataclass(frozen=True)
class _Air:
    """The humidity follows the pressure, and each filling brings it nearer to that of its supply."""

    ends_Pa: tuple[float, float]
    ambient_Pa: float
    start_percent: float
    supplies_percent: Sequence[float]
    """These and the start are at ambient pressure."""

    def pressures_Pa(self, levels: Array) -> Array:
        return np.asarray(np.interp(levels, [-1, 1], self.ends_Pa))

    @property
    def rhythms(self) -> list[tuple[int, int]]:
        """The fillings in a turn, and the supply that has the first."""
        return list(product(_TURNS, (0, 1))) if len(self.supplies_percent) > 1 else [(1, 0)]

    def course(self, levels: Array, rhythm: tuple[int, int]) -> tuple[Array, list[Supply | None]]:
        """The humidity at each stay, and the supply that led to it."""
        low, high = (each / self.ambient_Pa for each in self.ends_Pa)
        water = self.start_percent
        percent = []
        supplies: list[Supply | None] = []
        fillings = 0
        for before, after in pairwise([1.0, *(self.pressures_Pa(levels) / self.ambient_Pa).tolist()]):
            mixed = [water + (each - water) * max(1 - before / after, 0.0) for each in self.supplies_percent]
            has_choice = len(mixed) > 1 and after > before
            is_humid = False
            if has_choice:
                is_turn = (fillings // rhythm[0] + rhythm[1]) % 2 == 1
                is_humid = (is_turn or mixed[0] * low < _DRIEST_PERCENT) and mixed[1] * high < WETTEST_PERCENT
                fillings += math.isclose(after, high)
            supplies.append(("humid" if is_humid else "dry") if has_choice else None)
            water = mixed[is_humid]
            percent.append(water * after)
        return np.array(percent), supplies


@dataclass(frozen=True)
class _Errors:
    """In mg: of a group for each number of cycles, and of a stay. Those of sorption are for each per cent."""

    repeatability: Array
    between: float
    resolution: float
    stay: float
    sorption: float
    films: float
    nominal_g: float


class _Candidate(NamedTuple):
    duration_s: float
    u_mg: float
    """Of the slope, for one step of the levels. So are its parts."""
    parts_mg: dict[str, float]
    levels: Array
    rhythm: tuple[int, int]
    cycles: int
    groups: int


def _candidates(
    levels: Array, rhythm: tuple[int, int], timing: _Timing, air: _Air, errors: _Errors
) -> list[_Candidate]:
    """For each number of groups and cycles, unless a shorter one is as good."""
    index, groups = (each.ravel() for each in np.meshgrid(np.arange(len(_CYCLES)), _GROUPS))
    sizes = _groups_of(levels, groups[:, None])
    lasts_s = sizes * timing.round_s(np.array(_CYCLES)[index])[:, None]
    ends_s = np.cumsum(timing.changes_s(levels) + lasts_s, axis=1)
    durations_s = ends_s[:, -1] + abs(levels[-1] - timing.ambient) / 2 * timing.ramp_s
    hours = (ends_s - lasts_s / 2) / 3600
    percent = air.course(levels, rhythm)[0]
    shared = {
        "sorption": [errors.sorption * (percent - percent.mean())],
        FILMS.source: [errors.films * each for each in film_shapes(percent, hours, air.start_percent)],
        DRIFT_IN_A_RUN.source: drift_loadings(hours, errors.nominal_g),
    }
    shapes = [shape for each in shared.values() for shape in each]
    columns = np.stack(np.broadcast_arrays(np.ones(1), levels, *shapes), axis=1)
    own = {
        "repeatability": errors.repeatability[index],
        "scatter between groups": errors.between,
        "resolution": errors.resolution,
    }
    group_mg2 = sum(each**2 for each in own.values()) + np.zeros(len(index))
    weighted = columns / (group_mg2[:, None] / sizes + errors.stay**2)[:, None, :]
    # As in the fit, each error that is known only by its size is a further parameter with that prior.
    priors = np.diag([0.0, 0.0, *[1.0] * len(shapes)])
    gain = np.linalg.solve(weighted @ columns.mT + priors, weighted)[:, 1]
    parts = {name: u * np.linalg.norm(gain / np.sqrt(sizes), axis=1) for name, u in own.items()}
    parts[STAY] = errors.stay * np.linalg.norm(gain, axis=1)
    for name, loadings in shared.items():
        parts[name] = np.linalg.norm([(gain * each).sum(axis=1) for each in loadings], axis=0)
    u_mg = np.linalg.norm(list(parts.values()), axis=0)
    order = np.argsort(durations_s)
    return [
        _Candidate(
            float(durations_s[row]),
            float(u_mg[row]),
            {name: float(part[row]) for name, part in parts.items()},
            levels,
            rhythm,
            _CYCLES[index[row]],
            int(groups[row]),
        )
        for row in order[u_mg[order] <= np.minimum.accumulate(u_mg[order])]
    ]


def _search(timing: _Timing, air: _Air, errors: _Errors, enough_mg: float) -> list[_Candidate]:
    """The shortest first. It ends where the waits alone take longer than a run that is good enough."""
    found: list[_Candidate] = []
    longest_s = _LONGEST_RUN_S
    for alternations in _ALTERNATIONS:
        levels = levels_of(alternations, timing.ambient)
        if found and timing.changes_s(levels).sum() > longest_s:
            break
        found += [each for rhythm in air.rhythms for each in _candidates(levels, rhythm, timing, air, errors)]
        longest_s = min([longest_s, *(each.duration_s for each in found if each.u_mg <= enough_mg)])
    return sorted(found, key=lambda each: each.duration_s)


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
    u_sorption_mg_per_percent: float | None = None,
    u_films_mg_per_percent: float | None = None,
    u_nonlinearity_Pa: float = 0.0,
    ambient_Pa: float | None = None,
    humidity_percent: float = 45.0,
    supply_humidity_percent: float | None = None,
    humid_supply_percent: float | None = None,
    nominal_g: float = 1000.0,
) -> AerostaticSchedule:
    """The shortest run that reaches `target_cm3` in the volume difference, or the best within `time_s`.

    `scatter_mg` is the standard deviation of one reading, and `between_mg` what groups scatter beyond that.
    `stay_mg` is the error that the groups of a stay share. `u_sorption_mg_per_percent` is the uncertainty
    of how the difference changes with the humidity, and `u_films_mg_per_percent` what that is unmeasured.
    By default, they are those of two steel weights.
    """
    if u_sorption_mg_per_percent is None:
        pair = [Weight(id=name, nominal_g=nominal_g) for name in "AB"]
        films = usual_films(pair, [pair[0].nominal_mg / CONVENTIONAL_DENSITY_KG_M3] * 2)
        u_sorption_mg_per_percent = float((films[[0]] - films[[1]]).u[0])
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
    ambient_Pa = ambient_Pa or (low_Pa + high_Pa) / 2
    ambient = (2 * ambient_Pa - low_Pa - high_Pa) / (high_Pa - low_Pa)
    timing = _Timing(reading_s, settling_s, (high_Pa - low_Pa) / rate_Pa_per_s, tests, ambient)
    supplies = [each for each in (supply_humidity_percent, humid_supply_percent) if each is not None]
    air = _Air((low_Pa, high_Pa), ambient_Pa, humidity_percent, supplies or [humidity_percent])
    errors = _Errors(
        repeatability=scatter_mg * np.sqrt(list(map(_variance_factor, _CYCLES))),
        between=between_mg,
        resolution=readability_mg / math.sqrt(12),
        stay=USUAL_STAY_SHARE * scatter_mg if stay_mg is None else stay_mg,
        sorption=u_sorption_mg_per_percent,
        films=u_sorption_mg_per_percent if u_films_mg_per_percent is None else u_films_mg_per_percent,
        nominal_g=nominal_g,
    )
    climate = {"temperature_C": np.array(20.0), "humidity_percent": np.array(humidity_percent)}
    half_range = (
        float(np.ptp(density_kg_m3("cipm-2007", {**climate, "pressure_Pa": np.array(air.ends_Pa)}))) / 2
    )
    scales = {
        _DENSITY_SCALE: abs(volume_difference_cm3) * u_density_scale,
        NONLINEARITY: abs(volume_difference_cm3) * math.sqrt(2) * u_nonlinearity_Pa / (high_Pa - low_Pa),
    }
    floor_cm3 = math.hypot(*scales.values())

    def u_cm3(candidate: _Candidate) -> float:
        return math.hypot(candidate.u_mg / half_range, floor_cm3)

    enough_mg = half_range * math.sqrt(max((target_cm3 or 0.0) ** 2 - floor_cm3**2, 0.0))
    every = _search(timing, air, errors, enough_mg)
    in_time = [each for each in every if each.duration_s <= min(time_s or math.inf, _LONGEST_RUN_S)]
    if not in_time:
        raise InputError(
            f"The shortest run with enough stays takes {every[0].duration_s / 3600:.1f} h. Allow that much "
            "--time, or shorten the settling or the readings."
        )
    needed = next((each for each in every if u_cm3(each) <= (target_cm3 or 0.0)), None)
    is_met = needed is not None and needed.duration_s <= in_time[-1].duration_s
    # Without a limit of time, more of it would gain next to nothing.
    least_cm3 = min(map(u_cm3, in_time)) * (1.0 if time_s else 1.1)
    best = needed if needed and is_met else next(each for each in in_time if u_cm3(each) <= least_cm3)
    parts = {name: part / half_range for name, part in best.parts_mg.items()} | scales
    budget = sorted((BudgetLine(*each) for each in parts.items() if each[1]), key=lambda line: -line.u)
    limit = None
    if target_cm3 and target_cm3 <= floor_cm3:
        limit = (
            f"However long the run, u stays above {floor_cm3:.2g} cm³, mostly for the "
            f"{max(scales, key=scales.__getitem__)}. "
            "Calibrate the barometer better, or use a reference that is nearer in volume."
        )
    elif target_cm3 and not is_met:
        is_possible = needed and needed.duration_s <= _LONGEST_RUN_S
        time = f"{needed.duration_s / 3600:.0f} h" if needed and is_possible else "over 30 days"
        limit = f"Time: it would take {time}, mostly for the {budget[0].source}."
    count = len(best.levels)
    sizes = _groups_of(best.levels, best.groups)
    drifts = timing.drift_errors(best.cycles, best.levels, sizes)
    linear, quadratic = (1e-3 * abs(each) / half_range for each in drifts)
    levels = np.append(best.levels, -best.levels[-1] * (-1.0) ** np.arange(_SPARE_STAYS))
    groups = [*sizes.astype(int).tolist(), *[best.groups] * _SPARE_STAYS]
    stays = list(map(Stay, air.pressures_Pa(levels).tolist(), groups, air.course(levels, best.rhythm)[1]))
    return AerostaticSchedule(
        visits=stays[:count],
        spare_visits=stays[count:],
        cycles=best.cycles,
        groups=tests * int(sizes.sum()),
        duration_h=best.duration_s / 3600,
        u_volume_difference_cm3=u_cm3(best),
        budget=budget,
        target_cm3=target_cm3,
        reachable=limit is None,
        limit=limit,
        linear_drift_cm3=round(float(linear), 12),
        quadratic_drift_cm3=round(float(quadratic), 12),
        warnings=["The target cannot be reached."] if limit else [],
    )
