"""Certificates as text, from their JSON documents."""

import re
from collections.abc import Iterable

from aerostat.text.document import Document
from aerostat.text.layout import Marked, facts, paragraphs, table, wrapped
from aerostat.text.runs import SIMULATED

VALUE_HEADINGS = ["Weight", "Verdict", "Correction (mg)", "U", "k"]


def file_stem(number: str) -> str:
    return re.sub(r"[^A-Za-z0-9_.-]+", "_", number).strip("._") or "certificate"


def cmc_note(names: Iterable[str]) -> list[str]:
    listed = ", ".join(names)
    if not listed:
        return []
    return [f"U is the laboratory's CMC for {listed}. The budget gives less, which it may not state."]


def setup_text(done: Document) -> str:
    rule = (
        "A second person approves each one."
        if done["second_person"]
        else "A signer may approve their own drafts."
    )
    return wrapped(
        f"Certificates are set up for {done['laboratory']}. The next number is {done['next_number']}. {rule}"
    )


def state_cell(summary: Document) -> str:
    return Marked(f"{summary['state']}, IN DOUBT") if summary["doubts"] else str(summary["state"])


def certificates_text(listing: Document) -> str:
    rows = [
        [
            str(each["draft"]),
            each["number"] or "",
            state_cell(each),
            str(each["order"] or ""),
            each["customer"],
        ]
        for each in listing["certificates"]
    ]
    doubts = [
        wrapped(f"{each['number'] or each['draft']}: {' '.join(each['doubts'])}")
        for each in listing["certificates"]
        if each["doubts"]
    ]
    if not rows:
        return "There is no such certificate."
    if doubts:
        doubts.append("For what to do, use: aerostat certificate show NUMBER")
    return paragraphs(
        table(["Draft", "Number", "State", "Order", "Customer"], rows, text_columns=5), "\n".join(doubts)
    )


def verdict_cell(verdict: str | None) -> str:
    return Marked(verdict.upper()) if verdict and verdict != "conforms" else verdict or ""


def value_rows(statement: Document) -> list[list[str]]:
    return [
        [
            weight["marking"] + " as found" * (stage == "as_found"),
            verdict_cell(measured["verdict"]),
            *(found[key] for key in ("value", "U", "k")),
        ]
        for weight in statement["weights"]
        for stage in ("as_found", "measured")
        if (measured := weight[stage]) and (found := measured["conventional"] or measured["true"])
    ]


def certificate_facts(shown: Document) -> list[tuple[str, str]]:
    old = (statement := shown["statement"])["correction"]
    return [
        ("Customer", shown["customer"]),
        ("Address", " ".join(statement["customer"]["further"].split())),
        ("Order", str(shown["order"] or "")),
        ("Drafted by", shown["drafted_by"]),
        ("Approved by", shown["approved_by"]),
        ("Issued", shown["issued"] and shown["issued"] + ", with a signed DCC" * shown["is_signed"]),
        ("Corrects", old and f"{old['number']} ({old['kind']}, {len(old['changes'])} changes)"),
        ("Corrected by", shown["corrected_by"]),
        ("Remarks", statement["remarks"]),
    ]


def upheld_lines(shown: Document) -> list[str]:
    return [f"It was in doubt, and {each['user']} upheld it: {each['reason']}" for each in shown["upheld"]]


def certificate_text(shown: Document, *, in_console: bool = False) -> str:
    statement, draft = shown["statement"], shown["draft"]
    notes = [f"IN DOUBT. {each}" for each in shown["doubts"]]
    notes += (shown["remedy"] or "").splitlines()
    notes += upheld_lines(shown)
    notes += [
        f"{weight['marking']}: {fault}" for weight in statement["weights"] for fault in weight["faults"]
    ]
    notes += cmc_note(shown["at_cmc"])
    notes += shown["warnings"] * in_console
    notes += shown["deviations"]
    steps = {
        "draft": f"Read its PDF: aerostat certificate print {draft}\n"
        f"Then a signer uses: aerostat certificate approve {draft}",
        "approved": f"To give it its number, use: aerostat certificate issue {draft}",
    }
    name = f"Certificate {shown['number']}" if shown["number"] else f"Draft {draft}"
    parts = [
        f"{SIMULATED}\n" * statement["simulated"]
        + f"{name} is {'not approved yet' if shown['state'] == 'draft' else shown['state']}.",
        facts((title, text) for title, text in certificate_facts(shown) if text),
        table(VALUE_HEADINGS, value_rows(statement), text_columns=2),
        "\n".join(map(wrapped, notes)),
    ]
    if in_console:
        return paragraphs(
            f"{parts[0]}\nFor its PDF, use: aerostat certificate print {draft}", parts[3], *parts[1:3]
        )
    return paragraphs(
        *parts,
        written_text(shown) if "pdf" in shown else "",
        "" if shown["doubts"] else steps.get(shown["state"], ""),
    )


def written_text(files: Document) -> str:
    return f"Wrote {files['pdf']} and {files['dcc']}."


def signature_text(found: Document) -> str:
    return paragraphs(
        "The signature is valid, and the file has not been changed.",
        facts(
            [
                ("Certificate", found["identifier"] or ""),
                ("Signed by", found["signer"]),
                ("Signed at", found["signed"]),
            ]
        ),
    )
