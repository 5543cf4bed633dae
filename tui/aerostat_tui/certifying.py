"""The next step of a certificate: to draft it, to approve it, or to issue it."""

from __future__ import annotations

from aerostat.errors import AerostatError
from aerostat.model import Json
from aerostat.operations.certificates import (
    Approve,
    CertificateShown,
    FindDraft,
    IssueDraft,
    MakeDraft,
    Uphold,
)
from aerostat.settings import validated
from aerostat.statement import DraftSubject
from aerostat.views.certificates import certificate_text
from aerostat_tui.base import BaseConsole
from aerostat_tui.dialogs import Confirmation

_OF_A_RESULT = {
    "customer": ("Customer", ""),
    "address": ("Address", ""),
    "density_source": ("Densities", "assumed, supplied or measured; empty if known"),
}
_OF_AN_ORDER = {"customer": ("Customer", "empty to keep it"), "address": ("Address", "empty to keep it")}


def _draft(console: BaseConsole, subject: FindDraft, old: str | None) -> Confirmation:
    """With the number of an `old` one that is issued, it drafts a correction."""
    fields = {
        **(_OF_A_RESULT if subject.result and not old else _OF_AN_ORDER),
        "remarks": ("Remarks", "optional"),
    }
    if old:
        fields |= {"kind": ("Correction", "amendment or replacement"), "reason": ("Reason", "")}

    async def act(*texts: str) -> None:
        given: Json = {key: text for key, text in zip(fields, texts, strict=True) if text}
        kind = given.pop("kind", "").casefold()
        reason = given.pop("reason", "")
        if old and kind not in ("amendment", "replacement"):
            raise AerostatError("Correction: type amendment or replacement.")
        if not old:
            given |= {"order": subject.order} if subject.order else {"results": [subject.result]}
        request = MakeDraft(
            request=validated(DraftSubject, given),
            amends=old if kind == "amendment" else None,
            replaces=old if kind == "replacement" else None,
            reason=reason,
        )
        done = await console.command(request)
        console.tell(f"Draft {done.draft} is made. A signer approves it with c.")

    title = "Draft a correction" if old else "Draft a certificate"
    text = (
        f"Certificate {old} is issued, and cannot change. This drafts a correction of it."
        if old
        else "It gets its number when it is issued."
    )
    return Confirmation(title, text, "Draft it", act, list(fields.values()), is_risky=True)


def _next_step(console: BaseConsole, subject: FindDraft, shown: CertificateShown) -> Confirmation:
    text = certificate_text(shown, in_console=True)
    name = str(shown.draft)

    async def uphold(reason: str) -> None:
        await console.command(Uphold(names=[shown.number or name], reason=reason))

    async def approve() -> None:
        await console.command(Approve(name=name))
        console.tell("Approved. Press c to issue it.")

    async def issue() -> None:
        await console.command(IssueDraft(name=name))
        issued = (await console.ask(subject)).certificate
        console.tell(
            f"Issued as {issued and issued.number}. For its files: aerostat certificate print {name}"
        )

    if shown.state == "issued" and shown.doubts:
        return Confirmation(
            "Certificate in doubt",
            text,
            "Uphold",
            uphold,
            [("Why it is still good", "only a signer")],
            is_risky=True,
        )
    button, act = {"draft": ("Approve", approve), "approved": ("Issue", issue)}.get(shown.state, (None, None))
    return Confirmation("Certificate", text, button, act, is_risky=True)


async def certify(console: BaseConsole, subject: FindDraft, *, anew: bool) -> None:
    """`anew` asks for a new draft, whatever there is."""
    try:
        shown = (await console.ask(subject)).certificate
    except AerostatError as error:
        console.tell(error, is_bad=True)
        return
    if shown and not anew:
        await console.push_screen(_next_step(console, subject, shown))
    else:
        await console.push_screen(
            _draft(console, subject, (shown.number or shown.corrects) if shown else None)
        )
