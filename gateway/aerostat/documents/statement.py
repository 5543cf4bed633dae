"""Each weight's values as every document states them: rounded one way, and judged by the printed figures."""

from __future__ import annotations

from collections.abc import Sequence
from datetime import date

from aerostat.documents.report_data import DescribedWeight, Identified, ReportData
from aerostat.errors import InputError, suggestion
from aerostat.evaluation.result import MassResult
from aerostat.metrology.classes import Capability, capability_for, class_name, rules_of
from aerostat.metrology.conformity import printed
from aerostat.metrology.design.posterior import Prior
from aerostat.metrology.oiml import CLASSES
from aerostat.metrology.results import WeightResult
from aerostat.metrology.uncertain import Uncertain
from aerostat.metrology.weights import Weight
from aerostat.notices import texts
from aerostat.printed import Quantity
from aerostat.rounding import fixed
from aerostat.statement import Certified, CertifiedResult, Measured, Rule, Standard

CONDITIONS = {
    "temperature_C": (1, 2, "°C"),
    "pressure_Pa": (0.01, 1, "hPa"),
    "humidity_percent": (1, 1, "%"),
    "air_density_kg_m3": (1, 4, "kg/m³"),
}
"""The factor to each one's unit, its decimals, and that unit."""


def _stated_density(weight: Weight, found: WeightResult) -> Quantity | None:
    if weight.density_kg_m3:
        return printed(weight.density_kg_m3, weight.u_density_kg_m3 or 0.0, 2)
    return printed(found.density_kg_m3, found.u_density_kg_m3, 2)


def _certified(
    report: ReportData, result: MassResult, described: DescribedWeight, least: Capability | None
) -> Certified:
    weight = described.weight
    found = result.calibrated[weight.id]
    verdict = next((each for each in result.oiml if each.id == weight.id), None)
    cmc_mg = least.U_mg if least else 0.0
    k = found.coverage_factor
    conventional = printed(
        found.conventional_correction_mg, found.u_conventional_correction_mg, k, cmc_mg, "+"
    )
    true = printed(found.true_correction_mg, found.u_true_correction_mg, k, cmc_mg, "+")
    density = _stated_density(weight, found)
    volume = None
    if result.measures_volume and found.volume_cm3 and found.density_kg_m3:
        k = result.volume_difference(weight.id)[1]
        least_cm3 = (least and least.U_cm3) or 0.0
        volume = printed(found.volume_cm3, found.u_volume_cm3, k, least_cm3)
        density = printed(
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
            verdict=verdict.verdict if verdict else None,
            result=0,
        ),
        density=density,
        density_source="measured" if volume else None,
        volume=volume,
        faults=[f"The {each.name} {each.detail}." for each in (verdict.faults if verdict else ())],
    )


def calibrated(report: ReportData, only: Sequence[str] = ()) -> list[Certified]:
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
            given.get(name)
            or DescribedWeight(id=name, weight=Weight(id=name, nominal_g=found[name].nominal_g)),
            capability_for(found[name].nominal_g, report.rules.capabilities),
        )
        for name in dict.fromkeys(only or tests)
    ]


def rules_for(report: ReportData, weights: Sequence[Certified]) -> list[Rule]:
    names = dict.fromkeys(
        class_name(each.accuracy_class or "", report.rules.classes) for each in weights if each.tolerance_mg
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
        if name and (rules := rules_of(name, report.rules.classes))
    ]


def _standard(thing: Identified, name: str, role: str, model: str = "") -> Standard:
    facts = {key: getattr(thing, key) for key in ("serial_number", "certificate", "date")}
    result = thing.result if isinstance(thing, DescribedWeight) else None
    return Standard(id=name, role=role, model=model, result=result, **facts)


def _covariance(result: MassResult, weights: Sequence[Certified]) -> tuple[list[str], list[list[float]]]:
    """Its diagonal is that of the printed U and k. What rounding or the CMC has added is not correlated."""
    joint = Prior.read({"posterior": result.posterior})
    stated = {each.id: each.measured.conventional for each in weights}
    masses = {name: mass for name in stated if stated[name] and (mass := joint.mass(name, "conventional"))}
    if len(masses) < 2:
        return [], []
    matrix = Uncertain.stack(list(masses.values())).covariance
    for row, quantity in enumerate(filter(None, map(stated.get, masses))):
        matrix[row, row] = (float(quantity.U) / float(quantity.k)) ** 2
    return list(masses), [[float(f"{cell:.7g}") for cell in row] for row in matrix.tolist()]


def basis_of(report: ReportData, weights: Sequence[Certified], number: int | None = None) -> CertifiedResult:
    result = report.masses
    assert result
    correlated, covariance = _covariance(result, weights)
    return CertifiedResult(
        number=number,
        procedure=report.procedure,
        has_check=any(test.of == "check" and test.passed for test in result.tests()),
        conditions=conditions_of(report),
        standards=[_standard(each, each.id, each.weight.role) for each in report.references],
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
    said = [*texts(report.notices), *(each.text for each in report.notices)]
    every = [*texts(report.standing), *(report.result.warnings if report.result else ())]
    found = [each for each in dict.fromkeys(every) if each not in said]
    if isinstance(report.result, MassResult) and not report.conditions:
        found.append("No air was given, so the differences are taken as already corrected for buoyancy.")
    return found
