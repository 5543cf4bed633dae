"""The next step of a certificate: to draft it, to approve it, or to issue it."""

from __future__ import annotations

from typing import Any

from aerostat.errors import AerostatError
from aerostat.text.certificates import certificate_text
from aerostat_tui.base import BaseConsole
from aerostat_tui.dialogs import Question
from aerostat_tui.text import Document

_OF_A_RESULT = {
    "customer": ("Customer", ""),
    "address": ("Address", ""),
    "density_source": ("Densities", "assumed, supplied or measured; empty if known"),
}


def _draft(console: BaseConsole, subject: Document, old: Document | None) -> Question:
    """With an `old` one that is issued, a correction of it."""
    fields = (
        dict(_OF_A_RESULT)
        if "result" in subject and not old
        else {
            "customer": ("Customer", "empty to keep it"),
            "address": ("Address", "empty to keep it"),
        }
    )
    fields["remarks"] = ("Remarks", "optional")
    if old:
        fields |= {"kind": ("Correction", "amendment or replacement"), "reason": ("Reason", "")}

    async def act(*texts: str) -> None:
        request: dict[str, Any] = {key: text for key, text in zip(fields, texts, strict=True) if text}
        kind, more = request.pop("kind", "").casefold(), {"reason": request.pop("reason", "")}
        if old:
            if kind not in ("amendment", "replacement"):
                raise AerostatError("Correction: type amendment or replacement.")
            more["amends" if kind == "amendment" else "replaces"] = old["number"]
        else:
            request |= {"order": subject["order"]} if "order" in subject else {"results": [subject["result"]]}
        done = await console.command("certificate.draft", request=request, **more)
        console.tell(f"Draft {done['draft']} is made. A signer approves it with c.")

    text = (
        f"Certificate {old['number']} is issued, and cannot change. This drafts a correction of it."
        if old
        else "It gets its number when it is issued."
    )
    return Question(
        "Draft a correction" if old else "Draft a certificate",
        text,
        "Draft it",
        act,
        list(fields.values()),
        is_risky=True,
    )


async def certify(console: BaseConsole, *, anew: bool = False, **subject: int) -> None:
    """`subject` is an order or a result. `anew` asks for a new draft, whatever there is."""
    try:
        shown = (await console.ask("look.certificate", **subject))["certificate"]
    except AerostatError as error:
        console.tell(error, is_bad=True)
        return
    if not shown or anew:
        number = shown and (shown["number"] or shown["corrects"])
        await console.push_screen(_draft(console, subject, {"number": number} if number else None))
        return
    if shown["state"] == "issued" and shown["doubts"]:
        await console.push_screen(
            Question(
                "Certificate in doubt",
                certificate_text(shown, in_console=True),
                "Uphold",
                lambda reason: console.command("certificate.uphold", names=[shown["number"]], reason=reason),
                [("Why it is still good", "only a signer")],
                is_risky=True,
            )
        )
        return
    step = {"draft": "approve", "approved": "issue"}.get(shown["state"])

    async def act() -> None:
        await console.command(f"certificate.{step}", name=str(shown["draft"]))
        number = (await console.ask("look.certificate", **subject))["certificate"]["number"]
        console.tell(
            f"Issued as {number}. For its files: aerostat certificate print {shown['draft']}"
            if number
            else "Approved. Press c to issue it."
        )

    text = certificate_text(shown, in_console=True)
    await console.push_screen(Question("Certificate", text, step and step.capitalize(), act, is_risky=True))
