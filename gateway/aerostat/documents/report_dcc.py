"""The DCC of a report. It is not an issued certificate, and keeps no record."""

from __future__ import annotations

from collections.abc import Sequence
from datetime import date

from aerostat.documents.dcc import NO_COUNTRY, Cover, dcc
from aerostat.documents.details import Details
from aerostat.documents.report_data import ReportData
from aerostat.documents.statement import basis_of, calibrated, dates_of, remarks, rules_for
from aerostat.documents.wording import Wording
from aerostat.errors import InputError
from aerostat.statement import Statement


def report_dcc(report: ReportData, details: Details, only: Sequence[str]) -> bytes:
    if not (weights := calibrated(report, only)):
        raise InputError(
            "This gives no test weight a value, so there is nothing to certify. Name one with --only, or "
            "use HTML."
        )
    laboratory = details.laboratory
    notices = [(each.kind.upper(), str(each)) for each in report.notices]
    if missing := details.missing:
        filler = (
            f" The country code {NO_COUNTRY} only fills its place."
            if not (laboratory and laboratory.country)
            else ""
        )
        notices.append(("DRAFT", f"DRAFT: it names no {', '.join(missing)}.{filler}"))
    statement = Statement(
        customer=details.customer,
        dates=dates_of(report),
        weights=weights,
        results=[basis_of(report, weights)],
        rules=rules_for(report, weights),
        remarks=(details.certificate and details.certificate.remarks) or "",
        simulated=report.simulated,
    )
    statements = [
        *(("Warning", warning) for warning in remarks(report)),
        *((f"Conformity of {weight.id}", fault) for weight in weights for fault in weight.faults),
        *(("Assumption", each) for each in (report.result.assumptions if report.result else ())),
        ("Traceability", (laboratory and laboratory.traceability) or ""),
        *(("Group left out", f"Group {each.group}: {each.reason}") for each in report.exclusions),
        *report.provenance,
    ]
    cover = Cover(
        # A program that reads nothing else reads this.
        identifier=" ".join([*dict(notices), details.number or report.name]),
        issued=date.today(),
        laboratory=laboratory,
        signers=[(name, "") for name in (laboratory.signers if laboratory else ())],
        notices=notices,
        statements=[(title, text, None) for title, text in statements],
    )
    return dcc(statement, cover, Wording())
