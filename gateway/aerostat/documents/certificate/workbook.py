"""A workbook for the customer. It has what the certificate's pages have, and nothing else."""

from __future__ import annotations

from decimal import Decimal

from aerostat.documents.certificate.pages import Pages
from aerostat.documents.report_data import Rows
from aerostat.documents.wording import Wording
from aerostat.printed import Quantity
from aerostat.statement import Statement
from aerostat.tables.writing import as_xlsx


def _figures(found: Quantity | None) -> list[Decimal | None]:
    """As decimals, so that they keep the digits that were printed."""
    return [Decimal(each) for each in (found.value, found.U, found.k)] if found else [None] * 3


def customers_workbook(statement: Statement, pages: Pages, say: Wording) -> bytes:
    quantities = {
        "conventional_correction": "mg",
        "true_correction": "mg",
        "density": "kg/m³",
        "volume": "cm³",
    }
    headings = [
        say("marking"),
        say("serial_number"),
        f"{say('nominal')} (g)",
        say("class"),
        say("state"),
        say("verdict"),
        f"{say('tolerance')} (mg)",
    ]
    for key, unit in quantities.items():
        headings += [
            f"{say(key)} ({unit})",
            f"{say('expanded_uncertainty')} ({unit})",
            say("coverage_factor"),
        ]
    rows: Rows = []
    for weight in statement.weights:
        for stage, measured in (("as_found", weight.as_found), ("as_left", weight.measured)):
            if measured:
                item = [weight.marking, weight.serial_number, weight.nominal_g, weight.accuracy_class]
                judged = [
                    say(stage) if weight.treatments else None,
                    say.verdict(measured.verdict),
                    weight.tolerance_mg,
                ]
                found = (measured.conventional, measured.true, weight.density, weight.volume)
                figures = [cell for each in found for cell in _figures(each)]
                rows.append(
                    [*item, *judged, *figures, say(weight.density_source) if weight.density_source else None]
                )
    columns = [
        column
        for column in zip([*headings, ""], *rows, strict=True)
        if any(cell not in (None, "") for cell in column[1:])
    ]
    sentences = [
        *pages.correction,
        *pages.conformity,
        *(text for each in (*pages.front, *pages.sections) for text in (*each.before, *each.notes)),
    ]
    title: Rows = [[text] for text in (*pages.banners, f"{pages.laboratory}: {pages.number}")]
    return as_xlsx(
        {
            "results": [*title, *zip(*columns, strict=True)],
            "certificate": [*title, *pages.facts, *([each] for each in sentences)],
        }
    )
