"""The tables of a printed report, as plain text in cells."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

from aerostat.documents.report_data import Identified, ReportData
from aerostat.documents.statement import CONDITIONS, calibrated, conditions_of, remarks, rules_for
from aerostat.documents.wording import Wording
from aerostat.evaluation.result import MassResult
from aerostat.evaluation.surveillance import SurveillanceResult
from aerostat.evaluation.words import budget_rows
from aerostat.metrology.weights import Weight
from aerostat.nominal import nominal_text
from aerostat.printed import Quantity
from aerostat.rounding import rounded, two_digits
from aerostat.statement import Certified
from aerostat.views.certificates import cmc_note
from aerostat.views.layout import Marked, minute
from aerostat.views.sections import Section, Table

_MAX_ROWS = 100
_MAX_BUDGETS = 4
_SAY = Wording()
_OF_BUDGETS = (
    "The u of a reference includes its instability. Weights with the same stated density share its error, "
    "which is named after the first of them."
)
_OUTCOMES = {True: "passed", False: Marked("FAILED"), None: ""}


def _stated(weight: Weight, keys: Sequence[tuple[str, str]]) -> str:
    for key, unit in keys:
        if (value := getattr(weight, key)) is not None:
            u = getattr(weight, f"u_{key}")
            return f"{rounded(value, u, '+' if 'correction' in key else '')} {unit}" + (
                f", u = {two_digits(u)}" if u else ""
            )
    return ""


def _volume(weight: Weight) -> str:
    return _stated(weight, [("volume_cm3", "cm³"), ("density_kg_m3", "kg/m³")])


def _items(report: ReportData, items: list[Certified]) -> Section:
    given = {each.weight.id: each.weight for each in report.weights}
    rows: dict[tuple[str, ...], list[str]] = {}
    for item in items:
        volume = _volume(given[item.id]) if item.id in given else ""
        rows.setdefault((item.accuracy_class or "", item.serial_number, item.description, volume), []).append(
            item.id
        )
    headings = ["Weights", "Class", "Serial number", "Description", "Volume or density, as stated"]
    return Section(
        "items", "Items", [Table(headings, [[", ".join(ids), *row] for row, ids in rows.items()], 5)]
    )


def _cells(found: Quantity | None) -> list[str]:
    return [found.value, found.U] if found else ["", ""]


def _results(report: ReportData, items: list[Certified]) -> Section:
    rows = [
        [
            *(item.id, nominal_text(item.nominal_g, in_full=True), item.measured.verdict or ""),
            *_cells(item.measured.conventional),
            *_cells(item.measured.true),
            found.k if (found := item.measured.conventional or item.measured.true) else "",
            f"{item.tolerance_mg:g}" if item.tolerance_mg else "",
        ]
        for item in items
    ]
    headings = [
        "Weight",
        "Nominal",
        "Verdict",
        "Conventional correction (mg)",
        "U",
        "True correction (mg)",
        "U",
        "k",
        "MPE (mg)",
    ]
    volumes = [
        [item.id, *_cells(item.volume), *_cells(item.density), item.volume.k] for item in items if item.volume
    ]
    tables = [
        Table(headings, rows, 3),
        Table(["Weight", "Volume (cm³)", "U", "Density (kg/m³)", "U", "k"], volumes, 1),
    ]
    section = Section(
        "results",
        "Results",
        tables,
        ([f"{_SAY('uncertainty_text')} {_SAY('conventional_note')}"] if rows else []),
    )
    if not report.result:
        section.remarks = [
            "There is no result yet." if report.order else "There are too few groups for a result."
        ]
    elif isinstance(report.result, SurveillanceResult):
        section = Section("results", "Differences in mg", [report.result.table()], [report.result.finding])
    elif not isinstance(report.result, MassResult):
        section.preformatted = report.result.text()
    return section


def _conformity(report: ReportData, items: list[Certified]) -> Section:
    rules = rules_for(report, items)
    is_oiml = not any(each.own_rule for each in (report.masses.oiml if report.masses else ()))
    faults = [f"{item.id}: {fault}" for item in items for fault in item.faults]
    remarks = [" ".join(_SAY.conformity(items)), *faults, " ".join(_SAY.rules(rules))]
    return Section(
        "oiml",
        f"Conformity with {'OIML R 111' if is_oiml else 'the tolerances'}",
        remarks=list(filter(None, remarks)),
    )


def _traceability(report: ReportData, statement: str | None) -> Section:
    def certificate(thing: Identified, missing: str = "") -> list[str]:
        return [thing.certificate or missing, thing.date, thing.due]

    masses = [("true_correction_mg", "mg, true"), ("conventional_correction_mg", "mg, conventional")]
    weights = [
        [each.weight.id, each.weight.role, _stated(each.weight, masses) or "an accepted result",
         _volume(each.weight), *certificate(each, "not on record")]
        for each in report.references
    ]  # fmt: skip
    instruments = [
        [each.role, each.model, each.serial_number, *certificate(each)] for each in report.instruments
    ]
    tables = [
        Table(
            ["Standard", "Role", "Correction", "Volume or density", "Certificate", "Date", "Due"], weights, 7
        ),
        Table(["Instrument", "Model", "Serial number", "Certificate", "Date", "Due"], instruments, 6),
    ]
    return Section("references", "References and traceability", tables, [statement] if statement else [])


def _conditions(report: ReportData) -> Section:
    rows = [[f"{_SAY(key)} ({CONDITIONS[key][2]})", *ends] for key, ends in conditions_of(report).items()]
    return Section(
        "conditions", "Conditions", [Table(["During the weighings", "Minimum", "Maximum"], rows, 1)]
    )


def whole_budget(result: MassResult, item: Certified) -> Table:
    """Every line, and the steps from their sum to the U that is printed."""
    budget = result.budget_of(item.id)
    basis = "conventional" if "conventional_correction_mg" in budget else "true"
    lines = list(budget.get(f"{basis}_correction_mg", ()))
    u_mg = math.hypot(*(line.u for line in lines))
    # Anything smaller is the rounding of the fit.
    lines = [line for line in lines if line.u > 1e-5 * u_mg]
    rows = [[line.source, f"{line.u:.3g}", f"{100 * (line.u / u_mg) ** 2:.1f}"] for line in lines]
    if lines and (stated := getattr(item.measured, basis)):
        found = result.calibrated[item.id]
        k = max(found.coverage_factor, 2)
        dof = f", for {found.effective_dof:.0f} degrees of freedom" if k > 2 and found.effective_dof else ""
        rows += [
            ["u, the root of the sum of the squares", f"{u_mg:.3g}", "100.0"],
            [f"k × u, with k = {k:.2f}{dof}", f"{k * u_mg:.3g}", ""],
            [
                "U as printed: " + ("the laboratory's CMC" if stated.is_cmc else "rounded upwards"),
                stated.U,
                "",
            ],
        ]
    return Table([f"Budget of the {basis} mass of {item.name}", "mg", "Share (%)"], rows, 1)


def _budgets(result: MassResult, items: list[Certified], *, is_whole: bool) -> Iterator[Table]:
    ids = [item.id for item in items]
    budgets = {name: budget for name in ids if any((budget := result.budget_of(name)).values())}
    if is_whole:
        yield from (whole_budget(result, item) for item in items)
    if len(budgets) > _MAX_BUDGETS and not is_whole:
        rows = [
            [name, "; ".join(f"{line.source} {two_digits(line.u)}" for line in lines[:4])]
            for name, budget in budgets.items()
            for lines in [budget.get("conventional_correction_mg") or budget["true_correction_mg"]]
        ]
        yield Table(["Weight", "The largest standard uncertainties of its mass (mg)"], rows, 2)
    elif not is_whole or result.measures_volume:
        for name, budget in budgets.items():
            yield Table(*budget_rows(budget, f"Standard uncertainty of {name}"), 1)
    loads = [
        [name, series, two_digits(a), two_digits(b)]
        for name, series, a, b in result.types_a_and_b()
        if name in ids
    ]
    yield Table(["True mass of", "Series", "u, type A (mg)", "u, type B (mg)"], loads, 2)


def _control(report: ReportData) -> Section:
    result = report.masses or report.result
    rows = [[test.title, test.figures, _OUTCOMES[test.passed]] for test in (result.tests() if result else ())]
    table = Table(["Test", "Figures", "Outcome"], rows, 3)
    return Section("control", "Tests of the process", [table], result.findings if result else [])


def _exclusions(report: ReportData) -> Section:
    rows = [
        [str(each.group), minute(each.utc), each.user or "the station", each.reason]
        for each in report.exclusions
    ]
    more = (
        [f"There are {len(rows) - _MAX_ROWS} more. See: aerostat run show"] if len(rows) > _MAX_ROWS else []
    )
    table = Table(["Group", "Time (UTC)", "By", "Reason"], rows[:_MAX_ROWS], 4)
    return Section("exclusions", "Groups left out", [table], more)


def sections(report: ReportData, only: Sequence[str], traceability: str | None) -> list[Section]:
    items = calibrated(report, only)
    budgets = list(_budgets(report.masses, items, is_whole=bool(report.trail))) if report.masses else []
    at_cmc = cmc_note(item.id for item in items if item.is_at_cmc)
    assumptions = list(report.result.assumptions) if report.result else []
    notes = [*at_cmc, *assumptions, *([_OF_BUDGETS] if report.trail and budgets else [])]
    found = [
        _conformity(report, items),
        Section("warnings", "Warnings", remarks=remarks(report)),
        _items(report, items),
        _results(report, items),
        _traceability(report, traceability),
        _conditions(report),
        Section("budget", "Uncertainty budget", budgets, notes),
        _control(report),
        _exclusions(report),
        *report.trail,
    ]
    return list(filter(None, found))
