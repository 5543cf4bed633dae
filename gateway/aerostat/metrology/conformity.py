"""Whether a weight belongs to its class of OIML R 111-1:2004."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from aerostat.metrology.oiml import density_limits_kg_m3, maximum_permissible_error_mg
from aerostat.metrology.results import WeightResult
from aerostat.metrology.weights import Weight
from aerostat.printed import CLASS, DENSITY, SIZE, UNCERTAINTY, Criterion, Outcome, Quantity, Verdict
from aerostat.rounding import matching, rounded_up


def expanded(u: float, coverage_factor: float, cmc: float = 0.0) -> float:
    """OIML R 111 says k = 2, which is too little where the scatter is known from few weighings."""
    return max(u * max(2.0, coverage_factor), cmc)


def printed(
    value: float | None, u: float | None, coverage_factor: float, cmc: float = 0.0, sign: str = ""
) -> Quantity | None:
    """The one way in which a value reaches a customer. A CMC is stated for k = 2."""
    if value is None or u is None:
        return None
    U = expanded(u, coverage_factor, cmc)
    is_cmc = expanded(u, coverage_factor) < U
    k = 2.0 if is_cmc else max(2.0, coverage_factor)
    return Quantity(value=matching(value, U, sign), U=rounded_up(U), k=f"{k:.2f}", is_cmc=is_cmc)


@dataclass(frozen=True, kw_only=True)
class ClassLimits:
    """A laboratory's own limits for one class, to be taken from its copy of the standard."""

    min_cycles: int | None = None
    min_stabilisation_h: float | None = None
    temperature_C: tuple[float, float] | None = None
    humidity_percent: tuple[float, float] | None = None
    max_temperature_change_K: float | None = None
    max_humidity_change_percent: float | None = None


@dataclass(frozen=True, kw_only=True)
class Conditions:
    """How a weight was calibrated."""

    cycles: int | None = None
    stabilisation_h: float | None = None
    temperatures_C: Sequence[float] = ()
    humidities_percent: Sequence[float] = ()


@dataclass(frozen=True)
class Tolerance:
    """With its decision rule. The defaults are those of clauses 5.2 and 5.3."""

    mpe_mg: float
    guard_band: float = 1.0
    min_ratio: float = 3.0

    @property
    def max_U_mg(self) -> float | None:
        return self.mpe_mg / self.min_ratio if self.min_ratio else None


def within(
    name: str, values: Sequence[float | None], low: float | None, high: float | None, unit: str
) -> list[Criterion]:
    if low is None and high is None:
        return []
    if low is None:
        wanted = f"at most {high:g}"
    else:
        wanted = f"at least {low:g}" if high is None else f"{low:g} to {high:g}"
    known = [value for value in values if value is not None]
    if not known:
        return [Criterion(name, None, f"is not known, and should be {wanted}{unit}")]
    # Rounded, so that a value on its limit is not failed by the arithmetic.
    passed = (low is None or round(min(known) - low, 12) >= 0) and (
        high is None or round(max(known) - high, 12) <= 0
    )
    found = " to ".join(dict.fromkeys(f"{value:.5g}" for value in (min(known), max(known))))
    return [Criterion(name, passed, f"is {found}{unit}, and should be {wanted}{unit}")]


def _density_criteria(
    density: float | None, u: float | None, low: float | None, high: float | None
) -> list[Criterion]:
    """It must be within its limits by its expanded uncertainty. Nearer to one, it is shown neither way."""
    criteria = within(DENSITY, [density], low, high, " kg/m³")
    if density is None or not u or not criteria or not criteria[0].passed:
        return criteria
    # Rounded, since R 111's own density of steel, 7950 ± 140 kg/m³, just reaches the limit of class E2.
    (widened,) = within(DENSITY, [round(density + k * u, 2) for k in (-2, 2)], low, high, " kg/m³")
    if widened.passed:
        return criteria
    return [Criterion(DENSITY, None, f"with its expanded uncertainty {widened.detail}")]


def _laboratory_criteria(limits: ClassLimits, conditions: Conditions) -> list[Criterion]:
    criteria = within("number of cycles", [conditions.cycles], limits.min_cycles, None, "")
    criteria += within("stabilisation", [conditions.stabilisation_h], limits.min_stabilisation_h, None, " h")
    for name, values, bounds, most_change, unit in (
        (
            "temperature",
            conditions.temperatures_C,
            limits.temperature_C,
            limits.max_temperature_change_K,
            " °C",
        ),
        (
            "humidity",
            conditions.humidities_percent,
            limits.humidity_percent,
            limits.max_humidity_change_percent,
            " %",
        ),
    ):
        low, high = bounds or (None, None)
        criteria += within(name, values, low, high, unit)
        change = max(values) - min(values) if len(values) > 1 else None
        criteria += within(f"change of {name}", [change], None, most_change, unit)
    return criteria


def _outcome(criteria: Sequence[Criterion], is_far_outside: bool) -> Outcome:
    """Too large a U is not the weight's fault, so by itself it gives no verdict."""
    failed = {criterion.name for criterion in criteria if criterion.passed is False}
    is_outside = SIZE in failed and (is_far_outside or UNCERTAINTY not in failed)
    if is_outside or failed - {SIZE, UNCERTAINTY}:
        return "does not conform"
    is_undecided = any(each.name == DENSITY and each.passed is None for each in criteria)
    return "not judged" if failed or is_undecided else "conforms"


def judge(
    weight: Weight,
    result: WeightResult | None,
    name: str,
    tolerance: Tolerance | None,
    further: Sequence[Criterion] = (),
    cmc_mg: float = 0.0,
) -> Verdict:
    """By the printed figures, so that a reader can repeat it."""
    if result:
        value = result.conventional_correction_mg
        u = result.u_conventional_correction_mg
        density = result.density_kg_m3
        u_density = result.u_density_kg_m3
    else:
        value, u = weight.stated_conventional_mg()
        density = weight.nominal_mg / weight.approximate_volume_cm3 if weight.has_volume else None
        u_density = density and density * weight.u_stated_volume_cm3 / weight.approximate_volume_cm3
    coverage_factor = result.coverage_factor if result else 2.0
    shown = printed(value, u, coverage_factor, cmc_mg, "+")
    U_mg = None if u is None else expanded(u, coverage_factor, cmc_mg)
    if tolerance is None or shown is None:
        reason = "is not one that OIML R 111 has for this nominal mass"
        if tolerance:
            reason = "cannot be judged without the conventional mass and its uncertainty"
        criteria = [Criterion(CLASS, None, reason), *further]
        mpe_mg = tolerance.mpe_mg if tolerance else None
        written = weight.accuracy_class or ""
        return Verdict(weight.id, written, "not judged", mpe_mg, value, U_mg, criteria, printed=shown)

    size = abs(float(shown.value))
    U = float(shown.U)
    criteria = [
        *within(UNCERTAINTY, [U], None, tolerance.max_U_mg, " mg"),
        *within(SIZE, [size], None, tolerance.mpe_mg - tolerance.guard_band * U, " mg"),
        *_density_criteria(density, u_density, *density_limits_kg_m3(name, weight.nominal_mg)),
        *further,
    ]
    is_far_outside = round(size - U - tolerance.mpe_mg, 12) > 0
    outcome = _outcome(criteria, is_far_outside)
    return Verdict(weight.id, name, outcome, tolerance.mpe_mg, value, U_mg, criteria, printed=shown)


def check_oiml(
    weight: Weight,
    result: WeightResult | None = None,
    *,
    limits: Mapping[str, ClassLimits] | None = None,
    conditions: Conditions | None = None,
) -> Verdict:
    """Judge a weight against its `accuracy_class`, by a fit's `result` or else by its stated values."""
    name = (weight.accuracy_class or "").upper().replace(" ", "")
    mpe = maximum_permissible_error_mg(name, weight.nominal_mg)
    further = _laboratory_criteria((limits or {}).get(name, ClassLimits()), conditions or Conditions())
    return judge(weight, result, name, Tolerance(mpe) if mpe else None, further)


def verdicts_for(weights: Sequence[Weight], results: Sequence[WeightResult]) -> list[Verdict]:
    """For each weight of a result that has a class."""
    classed = {weight.id: weight for weight in weights if weight.accuracy_class}
    return [check_oiml(classed[result.id], result) for result in results if result.id in classed]
