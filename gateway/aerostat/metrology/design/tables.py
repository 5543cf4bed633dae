"""The tables of a design's result, other than that of the weights."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from aerostat.errors import InputError, suggestion
from aerostat.metrology.checks import finite_vector
from aerostat.metrology.design.diagnosis import Diagnosis
from aerostat.metrology.design.limits import floor_mg
from aerostat.metrology.design.posterior import (
    Posterior,
    PriorKind,
    Sensitivities,
    covariance_with_stated,
    sensitivities_of,
)
from aerostat.metrology.design.problem import DesignProblem, Solution
from aerostat.metrology.design.scheme import ids_in
from aerostat.metrology.results import expanded_change
from aerostat.metrology.uncertain import Array, Uncertain, coverage_factor
from aerostat.metrology.weights import CONVENTIONAL_AIR_KG_M3

# The share by which a correlation of references must be able to raise an uncertainty, to be warned of.
_NOTICEABLE = 0.1


def _known(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None


def column_of(problem: DesignProblem, name: str) -> int:
    columns = problem.parameters.columns
    if name not in columns:
        raise InputError(f"{name!r} is not among the weights. {suggestion(name, columns)}")
    return columns[name]


def coefficients_of(load: str) -> dict[str, float]:
    return dict.fromkeys(ids_in(load), 1.0)


def _vector(problem: DesignProblem, coefficients: Mapping[str, float]) -> Array:
    vector = np.zeros(len(problem.parameters.weights))
    for name, coefficient in coefficients.items():
        vector[column_of(problem, name)] = coefficient
    return finite_vector(vector, "A coefficient")


def _combined(quantity: Uncertain, coefficients: Array) -> Uncertain:
    """A linear combination of one quantity of the weights. It is NaN only if it needs one that is."""
    needed = coefficients != 0
    value = coefficients[needed] @ quantity.values[needed]
    return quantity.at(0.0).mapped(coefficients[None, :]).at(value)


@dataclass(frozen=True)
class ComparisonResult:
    test: list[str]
    reference: list[str]
    difference_mg: float
    residual_mg: float
    """Corrected to the fit's basis with the stated volumes, less the difference of the fitted masses."""
    u_mg: float
    """Of the corrected difference: all its errors, the scatter between comparisons included."""
    normalized_residual: float
    adjusted_residual_mg: float
    """With the volumes as the fit adjusted them: what is left for the comparator to answer for."""
    studentized_residual: float | None
    """In its own standard deviations, with shared errors taken out. None if nothing checks the row."""


def comparison_results(solution: Solution, diagnosis: Diagnosis) -> list[ComparisonResult]:
    problem = solution.problem
    count = len(problem.scheme)
    rows = problem.rows
    misfit = rows.observed.values - rows.design @ solution.parameters.values
    corrected = solution.scatter.added_to(problem.comparisons.observed).at(misfit[:count])
    if problem.buoyancy:
        conventional = problem.parameters.basis == "conventional"
        per_cm3 = problem.buoyancy.per_cm3 - conventional * CONVENTIONAL_AIR_KG_M3 * problem.signs
        corrected += problem.priors.volumes.observed.at(misfit[problem.mass_rows.stop :]).mapped(per_cm3)
    studentized = diagnosis.excess_mg / diagnosis.u_excess_mg
    numbers = np.column_stack(
        [problem.weighings.difference_mg.values, corrected.values, corrected.u, misfit[:count]]
    ).tolist()
    return [
        ComparisonResult(
            list(loads.test),
            list(loads.reference),
            difference,
            residual,
            u,
            residual / u,
            adjusted,
            _known(w),
        )
        for loads, (difference, residual, u, adjusted), w in zip(
            problem.scheme, numbers, studentized, strict=False
        )
    ]


@dataclass(frozen=True)
class ReferenceResult:
    id: str
    origin: str
    """`stated`, `tolerance` or `prior`."""
    basis: str
    stated_mg: float
    u_stated_mg: float
    correction_mg: float
    excess_mg: float | None
    """The stated mass less what everything else implies. None if nothing else does."""
    u_excess_mg: float | None


def reference_results(solution: Solution, diagnosis: Diagnosis) -> list[ReferenceResult]:
    problem = solution.problem
    masses = problem.priors.masses
    shifts = masses.design @ solution.parameters.values - masses.observed.values
    excesses = zip(
        diagnosis.excess_mg[problem.mass_rows], diagnosis.u_excess_mg[problem.mass_rows], strict=True
    )
    return [
        ReferenceResult(
            each.id,
            each.origin,
            each.basis,
            each.correction_mg,
            each.u_mg,
            each.correction_mg + shift,
            _known(excess),
            _known(u),
        )
        for each, shift, (excess, u) in zip(problem.priors.statements, shifts.tolist(), excesses, strict=True)
    ]


@dataclass(frozen=True)
class CheckResult:
    id: str
    basis: str
    stated_mg: float
    u_stated_mg: float
    correction_mg: float | None
    u_correction_mg: float | None
    en: float | None
    """Found less stated, over the root sum of squares of their expanded uncertainties."""
    role: str = "check"
    """Only a check standard speaks for the process. A test weight is compared with its own past."""


def check_results(solution: Solution, posterior: Callable[[], Posterior]) -> list[CheckResult]:
    problem = solution.problem
    used = {statement.id for statement in problem.priors.statements}
    checks = []
    for weight in problem.listed:
        if weight.basis is None or weight.id in used:
            continue
        stated = getattr(weight, f"{weight.basis}_correction_mg")
        u_stated = getattr(weight, f"u_{weight.basis}_correction_mg") or 0.0
        found = _combined(solution.mass[weight.basis], _vector(problem, coefficients_of(weight.id)))
        value, u = _value_and_u(found)
        covariance = (
            covariance_with_stated(posterior(), weight, weight.basis) if weight.covariances and u else 0.0
        )
        expanded = expanded_change(float(found.u[0]), float(found.coverage_factor[0]), u_stated, covariance)
        en = (value - stated) / expanded if value is not None and expanded else None
        checks.append(CheckResult(weight.id, weight.basis, stated, u_stated, value, u, en, weight.role))
    return checks


@dataclass(frozen=True)
class VarianceParts:
    """Of one weight, on the fit's basis. The first two add in quadrature to its uncertainty."""

    id: str
    u_data_mg: float
    """From the weighings and their corrections."""
    u_reference_mg: float
    u_floor_mg: float
    """What the references would leave even if the comparisons were perfect."""


def variance_parts(solution: Solution) -> list[VarianceParts]:
    problem = solution.problem
    mass = solution.mass[problem.parameters.basis]
    of_references, of_data = mass.u_split(problem.priors.mass_sources)
    numbers = np.column_stack([of_data, of_references, floor_mg(problem)]).tolist()
    return [VarianceParts(name, *row) for name, row in zip(problem.parameters.columns, numbers, strict=True)]


@dataclass(frozen=True)
class Combination:
    coefficients: dict[str, float]
    nominal_g: float
    true_correction_mg: float | None
    u_true_correction_mg: float | None
    conventional_correction_mg: float | None
    u_conventional_correction_mg: float | None
    volume_cm3: float | None
    u_volume_cm3: float | None
    coverage_factor: float

    def to_dict(self) -> dict[str, Any]:
        return asdict(self)


def _value_and_u(found: Uncertain) -> tuple[float | None, float | None]:
    return (None, None) if np.isnan(found.values[0]) else (float(found.values[0]), float(found.u[0]))


def combination(solution: Solution, coefficients: Mapping[str, float]) -> Combination:
    vector = _vector(solution.problem, coefficients)
    true, conventional, volume = (
        _combined(quantity, vector)
        for quantity in (solution.mass["true"], solution.mass["conventional"], solution.volume)
    )
    return Combination(
        dict(coefficients),
        round(float(vector @ solution.problem.parameters.nominal_mg) / 1000, 9),
        *_value_and_u(true),
        *_value_and_u(conventional),
        *_value_and_u(volume),
        float(coverage_factor(np.minimum(true.dof, conventional.dof))[0]),
    )


def sensitivities(solution: Solution) -> Sensitivities:
    problem = solution.problem
    statements = problem.priors.statements
    known = [w for w in problem.parameters.weights if w.has_volume]
    labels: list[tuple[str, PriorKind]] = [(each.id, each.basis) for each in statements]
    labels += [(weight.id, "volume") for weight in known]
    values = [each.correction_mg for each in statements] + [each.approximate_volume_cm3 for each in known]
    first = problem.mass_rows.start
    given = replace(solution.observed[first:], own={}).at(np.array(values))
    return sensitivities_of(solution.parameters, labels, given, solution.gain[:, first:])


def independence_warnings(solution: Solution) -> list[str]:
    """References from one laboratory share most of their error, and averaging does not reduce that."""
    problem = solution.problem
    parameters = solution.problem.parameters
    if not (pairs := problem.priors.taken_as_independent(solution.observed[problem.mass_rows])):
        return []
    u = [each.u_mg * math.sqrt(1 - each.volume_correlation**2) for each in problem.priors.statements]
    first, second = np.array(list(pairs)).T
    rises = []
    for basis, mass in solution.mass.items():
        loadings = parameters.mass[basis].matrix @ solution.gain[:, problem.mass_rows] * u
        added = 2 * loadings[:, first] * loadings[:, second]
        rises += [
            (math.sqrt(max(1 + more.sum() / u_mg**2, 0.0)) - 1, weight.id, int(more.argmax()))
            for weight, more, u_mg in zip(parameters.weights, added, mass.u.tolist(), strict=True)
            if weight.role == "test" and u_mg > 0
        ]
    rise, name, pair = max(rises, default=(0.0, "", 0))
    if rise <= _NOTICEABLE:
        return []
    ids = list(pairs.values())
    one, other = ids[pair]
    others = ", among others," if len(set(ids)) > 1 else ""
    return [
        f"The references {one} and {other}{others} count as independent. If they come from one laboratory, "
        f"the uncertainty of {name} may be up to {100 * rise:.0f} % larger. Give their correlation with "
        "--correlations, even if it is 0."
    ]


def moved_volumes(solution: Solution) -> list[str]:
    """The weights whose volume the fit has moved by over three times its stated uncertainty."""
    volumes = solution.problem.priors.volumes
    weights = solution.problem.parameters.weights
    moves = np.abs(volumes.design @ solution.parameters.values - volumes.observed.values)
    known = [weight.id for weight in weights if weight.has_volume]
    return [name for name, move, u in zip(known, moves, volumes.observed.u, strict=True) if move > 3 * u > 0]
