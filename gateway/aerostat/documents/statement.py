"""What a certificate states: each weight's values with U and k, and the warnings."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

from aerostat.documents.report_data import DescribedWeight, ReportData
from aerostat.errors import InputError, suggestion
from aerostat.evaluation.result import MassResult
from aerostat.metrology.conformity import Verdict
from aerostat.metrology.results import WeightResult
from aerostat.metrology.weights import Weight
from aerostat.text.fits import WEIGHT_QUANTITIES
from aerostat.text.numbers import rounded, two_digits

UNCERTAINTY = (
    "U is the standard uncertainty, evaluated according to JCGM 100:2008, times the coverage factor k. "
    "It covers about 95 %. Conventional mass is that of OIML D 28: against 8000 kg/m³, in air of 1.2 kg/m³ "
    "at 20 °C."
)
CONDITIONS = {
    "temperature_C": ("Temperature", 1, 2, "°C"),
    "pressure_Pa": ("Pressure", 0.01, 1, "hPa"),
    "humidity_percent": ("Relative humidity", 1, 1, "%"),
    "air_density_kg_m3": ("Air density", 1, 4, "kg/m³"),
}


@dataclass(frozen=True)
class Value:
    """Rounded alike in every document."""

    key: str
    title: str
    unit: str
    value: str
    U: str
    k: str


@dataclass(frozen=True, kw_only=True)
class Calibrated(DescribedWeight):
    values: list[Value]
    verdict: Verdict | None


def _values(result: MassResult, found: WeightResult) -> list[Value]:
    values = []
    for key, title, unit, sign in WEIGHT_QUANTITIES[: 4 if result.measures_volume else 2]:
        if (value := getattr(found, key)) is not None:
            k = found.coverage_factor if "correction" in key else result.volume_difference(found.id)[1]
            expanded = k * getattr(found, f"u_{key}")
            values.append(
                Value(key, title, unit, rounded(value, expanded, sign), two_digits(expanded), f"{k:.2f}")
            )
    return values


def calibrated(report: ReportData, only: Sequence[str] = ()) -> list[Calibrated]:
    """The test weights, or those named."""
    result = report.masses
    found = result.calibrated if result else {}
    if unknown := [name for name in only if name not in found]:
        hint = suggestion(unknown[0], found) if found else "It gives no weight a value."
        raise InputError(f"--only: the result has no value for {unknown[0]!r}. {hint}")
    if result is None:
        return []
    given, verdicts = (
        {each.weight.id: each for each in report.weights},
        {each.id: each for each in result.oiml},
    )
    if any(not notice.startswith("SIMULATED") for notice in report.notices):
        verdicts = {name: replace(each, verdict="not judged") for name, each in verdicts.items()}
    tests = report.calibrates or [
        name for name, each in found.items() if result.measures_volume or each.role == "test"
    ]
    return [
        Calibrated(
            **vars(
                given.get(name) or DescribedWeight(weight=Weight(id=name, nominal_g=found[name].nominal_g))
            ),
            values=_values(result, found[name]),
            verdict=verdicts.get(name),
        )
        for name in dict.fromkeys(only or tests)
    ]


def remarks(report: ReportData) -> list[str]:
    """The result's warnings, and what it assumes."""
    found = [each for each in (report.result.warnings if report.result else ()) if each not in report.notices]
    for standard in report.references:
        name, due = standard.weight.id, standard.due
        is_past = re.fullmatch(r"\d{4}-\d\d-\d\d", due) and due < (report.dates[1] or "")
        if is_past and not any(each.startswith("OVERDUE") and name in each for each in found):
            found.append(f"OVERDUE: {name} was due for calibration on {due}.")
    if isinstance(report.result, MassResult) and not report.conditions:
        found.append("No air was given, so the differences are taken as already corrected for buoyancy.")
    return found
