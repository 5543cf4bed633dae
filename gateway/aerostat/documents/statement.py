"""Each weight's values as every document states them: rounded one way, and judged by the printed figures."""

from __future__ import annotations

import re
from collections.abc import Sequence
from datetime import date
from decimal import Decimal

from aerostat.documents.report_data import DescribedWeight, Identified, ReportData
from aerostat.errors import InputError, suggestion
from aerostat.evaluation.result import MassResult
from aerostat.journal.kinds.certificates import (
    Basis,
    Capability,
    Certified,
    Measured,
    Quantity,
    Rule,
    Standard,
)
from aerostat.metrology.classes import ClassRules, class_name, rules_of
from aerostat.metrology.conformity import Outcome, Verdict
from aerostat.metrology.design.posterior import Prior
from aerostat.metrology.oiml import CLASSES
from aerostat.metrology.results import WeightResult
from aerostat.metrology.uncertain import Uncertain
from aerostat.metrology.weights import Weight
from aerostat.text.numbers import fixed, matching, rounded_up

CONDITIONS = {
    "temperature_C": (1, 2, "°C"),
    "pressure_Pa": (0.01, 1, "hPa"),
    "humidity_percent": (1, 1, "%"),
    "air_density_kg_m3": (1, 4, "kg/m³"),
}
"""The factor to each one's unit, its decimals, and that unit."""


def _quantity(
    value: float | None, u: float | None, factor: float, least: float = 0.0, sign: str = ""
) -> Quantity | None:
    """k is at least 2. U is never below the `least` that the laboratory may state."""
    if value is None or u is None:
        return None
    k = max(2.0, factor)
    U = max(k * u, least)
    return Quantity(value=matching(value, U, sign), U=rounded_up(U), k=f"{k:.2f}")


def capability_for(nominal_g: float, capabilities: Sequence[Capability]) -> Capability | None:
    """Between two listed masses, the larger figures of the two. None outside the table."""
    below = [each for each in capabilities if each.nominal_g <= nominal_g * (1 + 1e-9)]
    above = [each for each in capabilities if each.nominal_g >= nominal_g * (1 - 1e-9)]
    if not below or not above:
        return None
    low, high = max(below, key=lambda each: each.nominal_g), min(above, key=lambda each: each.nominal_g)
    U_cm3 = max(low.U_cm3, high.U_cm3) if low.U_cm3 and high.U_cm3 else None
    return Capability(nominal_g=nominal_g, U_mg=max(low.U_mg, high.U_mg), U_cm3=U_cm3)


def _outcome(
    verdict: Verdict, rules: ClassRules | None, printed: Quantity | None
) -> tuple[Outcome, list[str]]:
    """A reader must be able to repeat it. Too large a U is not the weight's fault, so it gives no verdict."""
    others = [
        each
        for each in verdict.criteria
        if each.name not in ("expanded uncertainty", "size of the correction")
    ]
    faults = [f"The {each.name} {each.detail}." for each in others if not each.passed]
    if not (rules and printed and verdict.mpe_mg):
        return "not judged", faults
    size, U, mpe = abs(Decimal(printed.value)), Decimal(printed.U), Decimal(repr(verdict.mpe_mg))
    is_outside = size + Decimal(repr(rules.guard_band)) * U > mpe
    is_vague = U * Decimal(repr(rules.min_tolerance_ratio)) > mpe
    faults += [f"Its correction of {printed.value} mg, with U = {U} mg, is outside ±{mpe} mg."] * is_outside
    faults += [f"Its U of {U} mg is too large for a tolerance of {mpe} mg."] * is_vague
    if any(each.passed is False for each in others) or (is_outside and (not is_vague or size - U > mpe)):
        return "does not conform", faults
    is_undecided = any(each.passed is None and each.name == "density" for each in others)
    return "not judged" if is_vague or is_undecided else "conforms", faults


def _stated_density(weight: Weight, found: WeightResult) -> Quantity | None:
    if weight.density_kg_m3:
        return _quantity(weight.density_kg_m3, weight.u_density_kg_m3 or 0.0, 2)
    return _quantity(found.density_kg_m3, found.u_density_kg_m3, 2)


def _certified(
    report: ReportData, result: MassResult, described: DescribedWeight, least: Capability | None
) -> Certified:
    weight = described.weight
    found = result.calibrated[weight.id]
    verdict = next((each for each in result.oiml if each.id == weight.id), None)
    conventional, true = (
        _quantity(
            getattr(found, key),
            getattr(found, f"u_{key}"),
            found.coverage_factor,
            least.U_mg if least else 0.0,
            "+",
        )
        for key in ("conventional_correction_mg", "true_correction_mg")
    )
    outcome, faults = (
        _outcome(verdict, rules_of(verdict.accuracy_class, report.classes), conventional)
        if verdict
        else (None, [])
    )
    density, volume = _stated_density(weight, found), None
    if result.measures_volume and found.volume_cm3 and found.density_kg_m3:
        k, least_cm3 = result.volume_difference(weight.id)[1], (least and least.U_cm3) or 0.0
        volume = _quantity(found.volume_cm3, found.u_volume_cm3, k, least_cm3)
        density = _quantity(
            found.density_kg_m3, found.u_density_kg_m3, k, least_cm3 * found.density_kg_m3 / found.volume_cm3
        )
    return Certified(
        id=weight.id,
        marking=weight.id,
        nominal_g=weight.nominal_g,
        serial_number=described.serial_number,
        description=described.description,
        accuracy_class=verdict.accuracy_class if verdict else weight.accuracy_class,
        tolerance_mg=verdict.mpe_mg if verdict else None,
        measured=Measured(
            conventional=conventional,
            true=true,
            verdict=outcome and (outcome if report.can_be_judged else "not judged"),
            result=0,
        ),
        density=density,
        density_source="measured" if volume else None,
        volume=volume,
        faults=faults,
    )


def calibrated(
    report: ReportData, only: Sequence[str] = (), capabilities: Sequence[Capability] = ()
) -> list[Certified]:
    """The test weights, or those named."""
    result = report.masses
    found = result.calibrated if result else {}
    if unknown := [name for name in only if name not in found]:
        hint = suggestion(unknown[0], found) if found else "It gives no weight a value."
        raise InputError(f"--only: the result has no value for {unknown[0]!r}. {hint}")
    if result is None:
        return []
    given = {each.weight.id: each for each in report.weights}
    tests = report.calibrates or [
        name for name, each in found.items() if result.measures_volume or each.role == "test"
    ]
    return [
        _certified(
            report,
            result,
            given.get(name) or DescribedWeight(weight=Weight(id=name, nominal_g=found[name].nominal_g)),
            capability_for(found[name].nominal_g, capabilities),
        )
        for name in dict.fromkeys(only or tests)
    ]


def rules_for(report: ReportData, weights: Sequence[Certified]) -> list[Rule]:
    names = dict.fromkeys(
        class_name(each.accuracy_class or "", report.classes) for each in weights if each.tolerance_mg
    )
    return [
        Rule(
            accuracy_class=name,
            source=rules.source,
            guard_band=rules.guard_band,
            min_ratio=rules.min_tolerance_ratio,
            has_density_limits=name in CLASSES,
        )
        for name in names
        if name and (rules := rules_of(name, report.classes))
    ]


def _standard(thing: Identified, name: str, role: str, model: str = "") -> Standard:
    facts = {key: getattr(thing, key) for key in ("serial_number", "certificate", "date")}
    return Standard(id=name, role=role, model=model, **facts)


def _covariance(result: MassResult, weights: Sequence[Certified]) -> tuple[list[str], list[list[float]]]:
    """Its diagonal is that of the printed U and k. What rounding or the CMC has added is not correlated."""
    joint = Prior.read({"posterior": result.posterior})
    printed = {each.id: each.measured.conventional for each in weights}
    masses = {name: mass for name in printed if printed[name] and (mass := joint.mass(name, "conventional"))}
    if len(masses) < 2:
        return [], []
    matrix = Uncertain.stack(list(masses.values())).covariance
    for row, quantity in enumerate(filter(None, map(printed.get, masses))):
        matrix[row, row] = (float(quantity.U) / float(quantity.k)) ** 2
    return list(masses), [[float(f"{cell:.7g}") for cell in row] for row in matrix.tolist()]


def basis_of(report: ReportData, weights: Sequence[Certified], number: int | None = None) -> Basis:
    result = report.masses
    assert result
    correlated, covariance = _covariance(result, weights)
    return Basis(
        number=number,
        procedure=report.procedure,
        has_check=any(test.title.startswith("Check") and test.passed for test in result.tests()),
        conditions=conditions_of(report),
        standards=[_standard(each, each.weight.id, each.weight.role) for each in report.references],
        instruments=[_standard(each, "", each.role, each.model) for each in report.instruments],
        correlated=correlated,
        covariance_mg2=covariance,
    )


def conditions_of(report: ReportData) -> dict[str, tuple[str, str]]:
    return {
        key: (fixed(factor * ends[0], decimals), fixed(factor * ends[1], decimals))
        for key, (factor, decimals, _) in CONDITIONS.items()
        if (ends := report.conditions.get(key))
    }


def dates_of(report: ReportData) -> tuple[date, date]:
    if not (report.dates[0] and report.dates[1]):
        raise InputError("A certificate needs the day of the weighings. Give it with --date.")
    return date.fromisoformat(report.dates[0]), date.fromisoformat(report.dates[1])


def remarks(report: ReportData) -> list[str]:
    """The warnings that are not among the notices."""
    found = [each for each in (report.result.warnings if report.result else ()) if each not in report.notices]
    # An order has checked each standard on the day that it was used.
    for standard in report.references if not report.order else ():
        name, due = standard.weight.id, standard.due
        is_past = re.fullmatch(r"\d{4}-\d\d-\d\d", due) and due < (report.dates[1] or "")
        if is_past and not any(each.startswith("OVERDUE") and name in each for each in found):
            found.append(f"OVERDUE: {name} was due for calibration on {due}.")
    if isinstance(report.result, MassResult) and not report.conditions:
        found.append("No air was given, so the differences are taken as already corrected for buoyancy.")
    return found
