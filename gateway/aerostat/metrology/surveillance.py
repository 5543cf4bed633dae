"""Checking a calibrated set against itself between calibrations (Jaeger and Davis 1984, 4.1)."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from aerostat.errors import InputError
from aerostat.metrology.design.problem import DesignProblem
from aerostat.metrology.design.scheme import Comparison, ids_of
from aerostat.metrology.uncertain import Array
from aerostat.metrology.weighings import Weighings
from aerostat.metrology.weights import Weight, as_references

# In chi-squared, with a limit taken as three standard deviations.
_TOO_CLOSE = 4.0


@dataclass(frozen=True)
class SurveillanceLine:
    test: list[str]
    reference: list[str]
    difference_mg: float
    """Corrected for buoyancy; in Type II, as fitted."""
    expected_mg: float
    certificate_U_mg: float
    limit_mg: float
    within: bool


@dataclass(frozen=True)
class ObservedChange:
    id: str
    change_mg: float


@dataclass(frozen=True)
class Surveillance:
    type: int
    passed: bool
    comparisons: list[SurveillanceLine]
    changed: list[ObservedChange]
    """The weights of which any one alone would explain what is out of limits, likeliest first."""
    finding: str
    warnings: list[str]

    def to_dict(self) -> dict[str, Any]:
        return asdict(self)

    def is_in_control(self, weights: Sequence[Weight]) -> bool:
        """A test weight that has changed is a finding about that weight, and not about the process."""
        tests = {weight.id for weight in weights if weight.role == "test"}
        is_explained = bool(self.changed) and all(each.id in tests for each in self.changed)
        return self.passed or (is_explained and not self.warnings)


def _fit_triples(signs: Array, deviations: Array, sd_mg: float) -> tuple[Array, list[str]]:
    fitted = deviations.copy()
    warnings = []
    for start in range(0, len(signs), 3):
        triple = signs[start : start + 3]
        closures = [
            turn
            for turn in ([1, 1, 1], [1, -1, 1], [1, 1, -1], [1, -1, -1])
            if len(triple) == 3 and not (turn @ triple).any()
        ]
        if not closures:
            raise InputError(
                "This row does not begin a complete 3-1 design. Type II takes three rows at a time, such as "
                "A-B, A-C and B-C.",
                row=start,
            )
        residual = float(closures[0] @ deviations[start : start + 3]) / 3
        fitted[start : start + 3] -= residual * np.array(closures[0])
        if abs(residual) > 3 * sd_mg:
            warnings.append(
                f"Comparisons {start + 1} to {start + 3} do not close (residual {abs(residual):.2g} mg). "
                "Weigh them again."
            )
    return fitted, warnings


def _culprits(ids: Sequence[str], signs: Array, deviations: Array, limits: Array) -> list[ObservedChange]:
    found = []
    for name, column in zip(ids, signs.T, strict=True):
        pattern = column / limits
        scaled = deviations / limits
        if pattern.any():
            change = float(pattern @ scaled / (pattern @ pattern))
            left = scaled - change * pattern
            if np.abs(left).max() <= 1:
                found.append((9 * float(left @ left), ObservedChange(name, change)))
    found.sort(key=lambda each: round(each[0], 6))
    return [change for misfit, change in found if misfit <= found[0][0] + _TOO_CLOSE]


def check_surveillance(
    scheme: Sequence[Comparison],
    weighings: Weighings,
    weights: Sequence[Weight],
    *,
    sd_mg: float,
    sd_by_row_mg: Sequence[float] | None = None,
    type: int = 1,
    coverage_factor: float = 2.0,
) -> Surveillance:
    """Compare each difference with what the certificates imply. `sd_mg` is that of one weighing.

    A limit is the certificates' expanded uncertainties in quadrature, plus three standard deviations.
    """
    if type not in (1, 2) or not 0 < sd_mg < math.inf or not 0 < coverage_factor < math.inf:
        raise InputError(
            "The type must be 1 or 2, and the standard deviation and the coverage factor must be above zero."
        )
    problem = DesignProblem(scheme, weighings, as_references(weights, ids_of(scheme)))
    stated = problem.stated_parameters().values
    signs = problem.signs
    expected = signs @ stated[: signs.shape[1]]
    deviations = problem.comparisons.observed.values - problem.comparisons.design @ stated
    warnings: list[str] = []
    if type == 2:
        deviations, warnings = _fit_triples(signs, deviations, sd_mg)
    certificates = coverage_factor * np.sqrt(signs**2 @ [each.u_mg**2 for each in problem.priors.statements])
    limits = certificates + 3 * np.asarray(sd_by_row_mg or sd_mg) * (math.sqrt(2 / 3) if type == 2 else 1.0)

    within = np.abs(deviations) <= limits
    numbers = np.column_stack([expected + deviations, expected, certificates, limits]).tolist()
    lines = [
        SurveillanceLine(list(each.test), list(each.reference), found, centre, U, limit, bool(inside))
        for each, (found, centre, U, limit), inside in zip(scheme, numbers, within, strict=True)
    ]
    changed = [] if within.all() else _culprits(list(problem.parameters.columns), signs, deviations, limits)
    phrases = [
        f"{each.id} has {'gained' if each.change_mg > 0 else 'lost'} about {abs(each.change_mg):.2g} mg"
        for each in changed
    ]
    if within.all():
        finding = (
            "Every difference is within its limits. A change of all the weights in proportion would not be "
            "detected."
        )
    elif len(changed) == 1:
        finding = f"Out of limits: {phrases[0]}. Have it calibrated."
    elif changed:
        finding = (
            f"Out of limits: {', or '.join(phrases)}. Compare these with other weights to find which one "
            "changed."
        )
    else:
        finding = "Out of limits, and no single weight explains it. Weigh again; several may have changed."
    return Surveillance(type, bool(within.all()) and not warnings, lines, changed, finding, warnings)
