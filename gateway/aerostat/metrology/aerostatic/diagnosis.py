"""Whether the line can be believed: its linearity, drift, hysteresis, wild groups, and what it assumes."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
import scipy

from aerostat.metrology.aerostatic.model import AerostaticModel, Solved
from aerostat.metrology.design.posterior import Posterior, change_of
from aerostat.metrology.effects import NONLINEARITY, lagged
from aerostat.metrology.estimates import DRIFT_IN_A_RUN
from aerostat.metrology.least_squares import LeastSquares
from aerostat.metrology.results import WeightResult, change_finding
from aerostat.metrology.scatter import freedom
from aerostat.metrology.uncertain import Array
from aerostat.metrology.weighings import Weighings
from aerostat.metrology.weights import CONVENTIONAL_AIR_KG_M3, Weight

SIGNIFICANCE = 0.01
# Beyond this, a drift term would double the volume's variance.
_CONFOUNDED = 0.7
# What a line leaves of the squared density, as a share of its range, if there is a middle level.
_LEAST_BOW = 0.02
VERY_DRY_PERCENT = 20.0
# What a line leaves of the steps, as a share of the range, if they are not all between the two ends.
_MIN_STEPS = 0.15
_MAX_WILD = 3
_WILD = 3.0
# The test for a cavity refuses a run, so it must hardly ever be wrong.
_CAVITY_SIGNIFICANCE = 1e-5
_CAVITY_LAGS_H = (0.7, 2.5, 10.0, 100.0)
_CAVITY_STAYS = 7


@dataclass(frozen=True)
class ExtraTerm:
    """What one more term would take out of the residuals, by an F test with 1 and `dof` degrees."""

    size_mg: float
    """Of a bow, how far the middle lies above the ends' line. Of a drift, the change over the run.
    Of hysteresis, what a step up through the whole range adds."""
    u_size_mg: float
    f: float
    dof: int
    p_value: float


@dataclass(frozen=True)
class Hydrostatic:
    """The volume that the weights table states, which takes no part in the fit."""

    volume_cm3: float
    u_volume_cm3: float
    en: float


@dataclass(frozen=True)
class CertifiedValues:
    """The mass that the weights table states, which takes no part in the fit."""

    basis: str
    correction_mg: float
    u_correction_mg: float
    en: float


def certified(test: Weight, found: WeightResult, posterior: Posterior) -> CertifiedValues | None:
    u = getattr(test, f"u_{test.basis}_correction_mg", None)
    change = change_of(test, found, posterior)
    if test.basis is None or u is None or change is None:
        return None
    return CertifiedValues(test.basis, *test.stated_correction_mg(), en=change[0] / change[1])


def hydrostatic(test: Weight, found: WeightResult, coverage_factor: float) -> Hydrostatic | None:
    """En as in ISO 13528, taking the two volumes as independent."""
    if not test.u_stated_volume_cm3:
        return None
    assert found.volume_cm3 is not None and found.u_volume_cm3 is not None
    stated = test.approximate_volume_cm3
    u = test.u_stated_volume_cm3
    if test.density_kg_m3:
        stated += (found.true_correction_mg or 0.0) / test.density_kg_m3
    expanded = math.hypot(coverage_factor * found.u_volume_cm3, 2 * u)
    return Hydrostatic(stated, u, (found.volume_cm3 - stated) / expanded)


def _spanning_one(values: Array) -> Array:
    return np.asarray((values - (values.max() + values.min()) / 2) / (np.ptp(values) or 1.0))


def _extra_term(size: float, u: float, chi_squared: float, dof: int, floor: float = 1e-6) -> ExtraTerm | None:
    """Against the scatter that would be left, since an estimated one has already swallowed the term.

    That is never taken as less than `floor`. Data that fit to the last digit are no evidence of anything.
    """
    if (dof := dof - 1) < 1 or math.isnan(size):
        return None
    left = max((chi_squared - (size / u) ** 2) / dof, floor)
    f = (size / u) ** 2 / left
    return ExtraTerm(size, u * math.sqrt(left), f, dof, float(scipy.special.fdtrc(1, dof, f)))


def _steps(model: AerostaticModel) -> Array:
    """For each group, the change of air density that led to its stay, as a share of the whole range."""
    levels = np.bincount(model.stays, model.density.values) / np.bincount(model.stays)
    # The first stay is reached from the room, which is taken to be in the middle.
    steps = np.diff(levels, prepend=(levels.max() + levels.min()) / 2)
    return np.asarray(steps[model.stays] / np.ptp(model.density.values))


def _misfit(solved: Solved) -> tuple[float, int, float]:
    """The chi-squared, dof and floor that a term is tested against: those of the stays, if they count."""
    solution = solved.solution
    shared = solved.shared
    variances = solved.variances
    if not (shared and variances):
        return solution.chi_squared, solution.dof, 1e-6
    means = shared.whitener(solution.observed.own_variance).means(solution.whitened_residuals[:, None])
    return float(np.sum(means**2)), shared.cells.count - solution.design.shape[1], variances.floor


def wild_groups(solution: LeastSquares) -> list[int]:
    """The rows whose externally studentized residual is significant, allowing for their number."""
    count = len(solution.residuals)
    wildness = np.abs(solution.weighted_residuals) * np.sqrt(solution.observed.own_variance)
    rows = np.argpartition(-wildness, range(min(_MAX_WILD, count)))[:_MAX_WILD]
    sizes, u = solution.blunders((np.arange(count)[:, None] == rows).astype(float))
    # One wild group must not hide another, so those are taken out together.
    explained = np.nan_to_num(sizes / u) ** 2
    for taken in range(min(len(rows), solution.dof // 4), 0, -1):
        rest = solution.chi_squared - explained[: taken - 1].sum()
        term = _extra_term(sizes[taken - 1], u[taken - 1], rest, solution.dof - taken + 1)
        if term and term.p_value * count < SIGNIFICANCE and explained[taken - 1] > _WILD**2:
            return sorted(rows[:taken].tolist())
    return []


def cavity(model: AerostaticModel, solved: Solved, index: int) -> ExtraTerm | None:
    """The term of air that passes slowly into a hollow weight, if it is plain to see."""
    signs = model.signs[:, index]
    rows = np.flatnonzero(signs)[np.argsort(model.hours[signs != 0], kind="stable")]
    if solved.shared is None or model.groups.time_s is None or len(set(model.stays[rows])) < _CAVITY_STAYS:
        return None
    density = model.density.values[rows]
    cells = solved.shared.cells
    solution = solved.solution
    found = []
    for lag_h in _CAVITY_LAGS_H:
        gained = lagged(density, model.hours[rows], lag_h, CONVENTIONAL_AIR_KG_M3) - density * (lag_h < 2)
        whole = np.zeros(len(signs))
        whole[rows] = signs[rows] * gained / np.ptp(gained)
        within = whole - (np.bincount(cells.of_row, whole) / np.bincount(cells.of_row))[cells.of_row]
        sizes, u = (each.tolist() for each in solution.blunders(np.column_stack([whole, within])))
        found.append(_extra_term(sizes[0], u[0], *_misfit(solved)))
        found.append(_extra_term(sizes[1], u[1], solution.chi_squared, solution.dof))
    # A smaller change is within what the fit allows for drift.
    least_mg = 2 * DRIFT_IN_A_RUN.u * (model.tests[index].nominal_g / 1000) ** (2 / 3)
    plain = [
        each
        for each in found
        if each and each.p_value < _CAVITY_SIGNIFICANCE and abs(each.size_mg) > least_mg
    ]
    return min(plain, key=lambda each: each.p_value, default=None)


def cavity_text(name: str, term: ExtraTerm) -> str:
    return (
        f"The difference of {name} follows the air's density with a delay, by {1e3 * abs(term.size_mg):.0f} "
        "µg. "
        "It, or a weight that it was compared with, has a cavity that leaks. Seal the cavity, or leave it "
        "out."
    )


class AerostaticDiagnosis:
    def __init__(self, model: AerostaticModel, solved: Solved, index: int) -> None:
        """For one test weight."""
        member = model.signs[:, index] != 0
        groups = model.groups
        self._name = model.tests[index].id
        self._timed = groups.time_s is not None
        density = _spanning_one(model.density.values[member])
        time = _spanning_one(groups.times[member])
        terms = [-4 * density**2, time, *([_steps(model)[member]] if solved.shared else [])]
        patterns = np.zeros((len(groups), len(terms)), order="F")
        patterns[member] = (model.signs[member, index] * terms).T
        sizes, u = (each.tolist() for each in solved.solution.blunders(patterns))
        misfit = _misfit(solved)
        spread = np.cov([density, *terms], bias=True)
        bow, drift, *steps = (_extra_term(size, each, *misfit) for size, each in zip(sizes, u, strict=True))
        beyond_line = spread.diagonal() - spread[0] ** 2 / spread[0, 0]
        self.lack_of_fit = bow if beyond_line[1] > _LEAST_BOW**2 else None
        self.drift = drift if self._timed else None
        self.hysteresis = steps[0] if steps and beyond_line[3] > _MIN_STEPS**2 else None
        self.time_correlation = float(spread[0, 2] / math.sqrt(spread[0, 0] * spread[2, 2] or 1.0))

    def warnings(self, drift_is_fitted: bool) -> list[str]:
        found = []
        if (term := self.hysteresis) and term.p_value < SIGNIFICANCE:
            found.append(
                f"The difference of {self._name} shows hysteresis: a step up through the whole range adds "
                f"{1e3 * term.size_mg:+.1f} µg (p = {term.p_value:.1g}). Let the air settle longer."
            )
        if (bow := self.lack_of_fit) and bow.p_value < SIGNIFICANCE:
            found.append(
                f"The line of {self._name} shows non-linearity: its middle deviates by "
                f"{1e3 * bow.size_mg:+.1f} µg (p = {bow.p_value:.1g}). Check the barometer's linearity, and "
                "let the air settle longer."
            )
        if (drift := self.drift) and drift.p_value < SIGNIFICANCE:
            found.append(
                f"The difference of {self._name} drifts by {1e3 * drift.size_mg:+.1f} µg over the run "
                f"(p = {drift.p_value:.1g}). Let the weights acclimatise, or fit a drift term."
            )
        if abs(self.time_correlation) > _CONFOUNDED:
            axis = "time" if self._timed else "the order of the rows"
            harm = (
                "the drift term increases the uncertainty considerably"
                if drift_is_fitted
                else "a drift would look like a volume difference"
            )
            found.append(
                f"For {self._name}, the air density is correlated with {axis} (correlation "
                f"{self.time_correlation:+.2f}), as in a run driven by a leak, so {harm}. Step the pressure "
                "up and down; see: aerostat plan aerostatic"
            )
        return found


def scatter_doubts(solved: Solved) -> list[str]:
    # Some scatter between groups is usual, and once it is estimated the result allows for it.
    scatter = solved.scatter
    variances = solved.variances
    is_usual = scatter.chi_squared is not None and scatter.chi_squared < 9 * scatter.dof
    if variances is None:
        return [] if scatter.estimated_sd_mg and is_usual else list(scatter.warnings)
    doubts = []
    if scatter.chi_squared and scatter.dof and not is_usual:
        doubts.append(
            f"The data disagree more than their uncertainties allow (chi-squared {scatter.chi_squared:.1f}, "
            f"{freedom(scatter.dof)}). A scatter between groups and between stays was added."
        )
    if (own := variances.own) is None:
        doubts.append(
            "There are too few stays to show the error that the groups of a stay share, so "
            f"{1e3 * math.sqrt(variances.shared_mg2.sum()):.2g} µg is assumed for it. Step the pressure up "
            "and down more often; see: aerostat plan aerostatic"
        )
    elif variances.limit_mg is not None and own.sd_mg > variances.limit_mg:
        doubts.append(
            f"The stays scatter by {1e3 * own.sd_mg:.2g} µg, which is more than in earlier runs (the "
            f"limit is {1e3 * variances.limit_mg:.2g} µg). Those were not used. Check the weights and "
            "the comparator."
        )
    return doubts


def assumptions(model: AerostaticModel, *, is_plain: bool, has_sorption: bool) -> list[str]:
    """What this fit holds as an estimate, beside those of the table."""
    groups = model.groups
    found = []
    if is_plain:
        found.append("Left out by the plain fit: errors common to a stay, and errors that linger.")
    if has_sorption and groups.climate:
        if names := [each.id for each in model.weights if each.sorption_ng_per_cm2_percent is None]:
            found.append(
                f"Estimated: the sorption on {', '.join(names)}, from usual figures for polished steel."
            )
        if unknown := [each.id for each in model.weights if each.id in names and each.cleaned is None]:
            found.append(f"It is not stated whether {', '.join(unknown)} had been cleaned.")
        if NONLINEARITY not in groups.climate.pressure_Pa.sources:
            found.append("Estimated: the barometer's non-linearity, as that of class B (u = 5 Pa).")
    if groups.excess_temperature_K is not None:
        found.append(
            "Estimated: the convection after a step, from how much warmer than the air the weights were."
        )
    return found


def air_doubts(groups: Weighings) -> list[str]:
    driest = groups.climate.relative_humidity_percent.min() if groups.climate else math.inf
    if driest >= VERY_DRY_PERCENT:
        return []
    return [
        f"The air is very dry ({driest:.0f} %). Weights then lose adsorbed water and become charged. The "
        "uncertainty may not cover these effects. Humidify the air supply."
    ]


def weight_doubts(found: WeightResult, stated: Hydrostatic | None, mass: CertifiedValues | None) -> list[str]:
    doubts = []
    if mass and abs(mass.en) > 1:
        change_mg = getattr(found, f"{mass.basis}_correction_mg") - mass.correction_mg
        doubts.append(change_finding(found.id, change_mg, mass.en))
    if stated and abs(stated.en) > 1:
        doubts.append(
            f"The volume of {found.id} does not agree with its stated {stated.volume_cm3:.4f} cm³ "
            f"(En = {stated.en:+.1f}). Check that value, and the reference's."
        )
    if found.density_kg_m3 is not None and not 2000 < found.density_kg_m3 < 23000:
        doubts.append(
            f"{found.id} has a fitted density of {found.density_kg_m3:.0f} kg/m³. If it is a solid weight, "
            "check the differences' unit."
        )
    return doubts
