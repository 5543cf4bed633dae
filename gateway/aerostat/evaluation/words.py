"""The parts of their text that several results share."""

from collections.abc import Mapping, Sequence
from typing import Any, Literal

from aerostat.metrology.uncertain import BudgetLine
from aerostat.printed import Verdict
from aerostat.rounding import UNKNOWN, freedom, two_digits
from aerostat.views.certificates import cmc_note
from aerostat.views.layout import bullets, table

Mass = Literal["true_correction_mg", "conventional_correction_mg", "brass_correction_mg"]
QuantityKey = Literal[Mass, "volume_cm3", "density_kg_m3", "mass_difference_mg", "volume_difference_cm3"]

# Key, title, unit, and whether a plus sign is shown.
WEIGHT_QUANTITIES: tuple[tuple[QuantityKey, str, str, str], ...] = (
    ("true_correction_mg", "True mass", "mg", "+"),
    ("conventional_correction_mg", "Conventional mass", "mg", "+"),
    ("volume_cm3", "Volume", "cm³", ""),
    ("density_kg_m3", "Density", "kg/m³", ""),
)


def quantity(item: object, key: QuantityKey) -> tuple[Any, Any]:
    return getattr(item, key), getattr(item, f"u_{key}")


def _figures(verdict: Verdict) -> tuple[str, str]:
    return (verdict.printed.value, verdict.printed.U) if verdict.printed else (UNKNOWN, UNKNOWN)


def verdicts_text(verdicts: Sequence[Verdict]) -> str:
    if not verdicts:
        return ""
    rows = [
        [
            each.id,
            each.accuracy_class,
            each.verdict,
            *_figures(each),
            f"{each.mpe_mg:g}" if each.mpe_mg else UNKNOWN,
        ]
        for each in verdicts
    ]
    remarks = [
        f"{'Not tested' if test.passed is None else 'Fails'}, {each.id}: the {test.name} {test.detail}."
        for each in verdicts
        for test in each.faults
    ]
    remarks += cmc_note(each.id for each in verdicts if each.printed and each.printed.is_cmc)
    standard = "Weight" if any(each.own_rule for each in verdicts) else "OIML R 111"
    headings = [standard, "Class", "Verdict", "Conventional (mg)", "U", "MPE"]
    return "\n".join(filter(None, [table(headings, rows, text_columns=3), bullets(remarks)]))


def budget_rows(budget: Mapping[str, list[BudgetLine]], heading: str) -> tuple[list[str], list[list[str]]]:
    """Sources by rows and results by columns, without the sources that matter to none."""
    columns = {
        f"{title.removesuffix(' mass')} ({unit})": {
            line.source: line.u for line in lines if line.u >= 0.005 * lines[0].u
        }
        for key, title, unit, _ in WEIGHT_QUANTITIES
        if (lines := budget.get(key))
    }
    sources = dict.fromkeys(source for column in columns.values() for source in column)
    return [heading, *columns], [
        [source, *(two_digits(column.get(source)) for column in columns.values())] for source in sources
    ]


def scatter_facts(
    rows: str, chi_squared: float | None, dof: int, *, residual_mg: float | None, between_mg: float
) -> list[tuple[str, str]]:
    if chi_squared is None:
        return [(f"Scatter of the {rows}", f"{two_digits(residual_mg)} mg, {freedom(dof)}")]
    return [
        ("Chi-squared", f"{chi_squared:.1f}, {freedom(dof)}"),
        (f"Added between {rows}", f"{two_digits(between_mg)} mg"),
    ]
