"""Whether a weight belongs to its class of OIML R 111-1:2004."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

from aerostat.metrology.oiml import density_limits_kg_m3, maximum_permissible_error_mg
from aerostat.metrology.results import WeightResult
from aerostat.metrology.weights import Weight

Outcome = Literal["conforms", "does not conform", "not judged"]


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


@dataclass(frozen=True)
class Criterion:
    name: str
    passed: bool | None
    """None if what it needs is not known."""
    detail: str


@dataclass(frozen=True)
class Verdict:
    id: str
    accuracy_class: str
    verdict: Outcome
    mpe_mg: float | None
    conventional_correction_mg: float | None
    U_mg: float | None
    criteria: list[Criterion]
    own_rule: str | None = None
    """The source of the tolerance and the decision rule, unless both are those of OIML R 111."""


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
    criteria = within("density", [density], low, high, " kg/m³")
    if density is None or not u or not criteria or not criteria[0].passed:
        return criteria
    # Rounded, since R 111's own density of steel, 7950 ± 140 kg/m³, just reaches the limit of class E2.
    (widened,) = within("density", [round(density + k * u, 2) for k in (-2, 2)], low, high, " kg/m³")
    if widened.passed:
        return criteria
    return [Criterion("density", None, f"with its expanded uncertainty {widened.detail}")]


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


def expanded_mg(u_mg: float, result: WeightResult | None) -> float:
    """The standard says k = 2, which is too little where the scatter is known from few weighings."""
    return u_mg * max(2.0, result.coverage_factor if result else 2.0)


def judge(
    weight: Weight,
    result: WeightResult | None,
    name: str,
    tolerance: Tolerance | None,
    further: Sequence[Criterion] = (),
) -> Verdict:
    if result:
        value, u = result.conventional_correction_mg, result.u_conventional_correction_mg
        density, u_density = result.density_kg_m3, result.u_density_kg_m3
    else:
        value, u = weight.stated_conventional_mg()
        density = weight.nominal_mg / weight.approximate_volume_cm3 if weight.has_volume else None
        u_density = density and density * weight.u_stated_volume_cm3 / weight.approximate_volume_cm3
    U, mpe = None if u is None else expanded_mg(u, result), tolerance.mpe_mg if tolerance else None
    if tolerance is None or value is None or U is None:
        reason = (
            "is not one that OIML R 111 has for this nominal mass"
            if mpe is None
            else "cannot be judged without the conventional mass and its uncertainty"
        )
        criteria = [Criterion("class", None, reason)]
        return Verdict(weight.id, weight.accuracy_class or "", "not judged", mpe, value, U, criteria)

    criteria = within("expanded uncertainty", [U], None, tolerance.max_U_mg, " mg")
    criteria += within(
        "size of the correction", [abs(value)], None, tolerance.mpe_mg - tolerance.guard_band * U, " mg"
    )
    of_density = _density_criteria(density, u_density, *density_limits_kg_m3(name, weight.nominal_mg))
    criteria += [*of_density, *further]
    failed = any(criterion.passed is False for criterion in criteria)
    undecided = density is not None and any(criterion.passed is None for criterion in of_density)
    verdict: Outcome = "does not conform" if failed else "not judged" if undecided else "conforms"
    return Verdict(weight.id, name, verdict, mpe, value, U, criteria)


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
