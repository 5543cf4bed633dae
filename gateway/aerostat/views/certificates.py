"""Views of certificates."""

from __future__ import annotations

import re
from collections.abc import Iterable

from aerostat.operations.certificates import Certificates, CertificateShown, CertificateSummary, SetUpDone
from aerostat.statement import Statement
from aerostat.views.layout import SIMULATED, Marked, facts, lines, paragraphs, wrapped
from aerostat.views.sections import Ref, Table, numbered


def file_stem(number: str) -> str:
    return re.sub(r"[^A-Za-z0-9_.-]+", "_", number).strip("._") or "certificate"


def cmc_note(names: Iterable[str]) -> list[str]:
    listed = ", ".join(names)
    if not listed:
        return []
    return [f"U is the laboratory's CMC for {listed}. The budget gives less, which it may not state."]


def setup_text(done: SetUpDone) -> str:
    rule = (
        "A second person approves each one."
        if done.second_person
        else "A signer may approve their own drafts."
    )
    return wrapped(
        f"Certificates are set up for {done.laboratory}. The next number is {done.next_number}. {rule}"
    )


def state_cell(state: str, in_doubt: object) -> str:
    return Marked(f"{state}, IN DOUBT") if in_doubt else state


def certificates_table(certificates: Iterable[CertificateSummary]) -> Table:
    rows = [
        [
            Ref(each.draft, "certificates", each.draft, each.number or f"Draft {each.draft}"),
            each.number or "",
            each.issued or "",
            state_cell(each.state, each.doubts),
            numbered("order", each.order) if each.order else "",
            each.customer,
        ]
        for each in certificates
    ]
    return Table(
        ["Draft", "Number", "Issued", "State", "Order", "Customer"],
        rows,
        if_empty="There is no such certificate.",
    )


def certificates_text(listing: Certificates) -> str:
    doubts = [
        f"{each.number or each.draft}: {' '.join(each.doubts)}"
        for each in listing.certificates
        if each.doubts
    ]
    if doubts:
        doubts.append("For what to do, use: aerostat certificate show NUMBER")
    listed = certificates_table(listing.certificates).only("Draft", "Number", "State", "Order", "Customer")
    return paragraphs(str(listed), lines(doubts))


def verdict_cell(verdict: str | None) -> str:
    return Marked(verdict.upper()) if verdict and verdict != "conforms" else verdict or ""


def values_table(statement: Statement) -> Table:
    rows = []
    for weight in statement.weights:
        for stage, measured in ((" as found", weight.as_found), ("", weight.measured)):
            if measured and (found := measured.conventional or measured.true):
                name = Ref(weight.name + stage, "items", weight.id)
                true = measured.true if measured.conventional else None
                further = (f"{each.value} ± {each.U}" if each else "" for each in (true, weight.volume))
                rows.append([name, verdict_cell(measured.verdict), found.value, found.U, found.k, *further])
    return Table(
        ["Weight", "Verdict", "Correction (mg)", "U", "k", "True (mg)", "Volume (cm³)"], rows, 2
    ).trimmed()


def certificate_facts(shown: CertificateShown) -> list[tuple[str, str | None]]:
    statement = shown.statement
    old = statement.correction
    return [
        ("Customer", shown.customer),
        ("Address", " ".join(" ".join(statement.customer.lines).split()) if statement.customer else None),
        ("Order", Ref(shown.order, "orders", shown.order) if shown.order else None),
        ("Drafted by", shown.drafted_by),
        ("Approved by", shown.approved_by),
        ("Issued", f"{shown.issued}, with a signed DCC" if shown.is_signed else shown.issued),
        ("Corrects", f"{old.number} ({old.kind}, {len(old.changes)} changes)" if old else None),
        ("Corrected by", shown.corrected_by),
        ("Remarks", statement.remarks),
    ]


def certificate_notes(shown: CertificateShown) -> list[str]:
    return [
        *(f"It was in doubt, and {each.user} upheld it: {each.reason}" for each in shown.upheld),
        *(f"{weight.name}: {fault}" for weight in shown.statement.weights for fault in weight.faults),
        *cmc_note(shown.at_cmc),
        *shown.deviations,
    ]


def certificate_text(shown: CertificateShown, *, in_console: bool = False) -> str:
    name = f"Certificate {shown.number}" if shown.number else f"Draft {shown.draft}"
    heading = f"{name} is {'not approved yet' if shown.state == 'draft' else shown.state}."
    if shown.statement.simulated:
        heading = f"{SIMULATED}\n{heading}"
    notes = [
        *(f"IN DOUBT. {each}" for each in shown.doubts),
        *(shown.remedy or "").splitlines(),
        *certificate_notes(shown),
    ]
    contents = paragraphs(facts(certificate_facts(shown)), str(values_table(shown.statement)))
    to_print = f"aerostat certificate print {shown.draft}"
    if in_console:
        return paragraphs(f"{heading}\nFor its PDF, use: {to_print}", lines(notes + shown.warnings), contents)
    steps = {
        "draft": f"Read its PDF: {to_print}\nThen a signer uses: aerostat certificate approve {shown.draft}",
        "approved": f"To give it its number, use: aerostat certificate issue {shown.draft}",
    }
    return paragraphs(heading, contents, lines(notes), "" if shown.doubts else steps.get(shown.state, ""))
