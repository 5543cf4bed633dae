"""Setting up, drafting, approving and issuing. Each user is the login that the kernel names."""

from __future__ import annotations

import datetime
from collections.abc import Iterator
from hashlib import sha256

from pydantic import PrivateAttr

from aerostat.documents.certificate.drafting import check_current, make_draft, today
from aerostat.documents.certificate.files import check_printable, files_of
from aerostat.documents.certificate.profile import example_texts
from aerostat.documents.certificate.signature import signing_key
from aerostat.documents.statement import capability_for
from aerostat.errors import InputError
from aerostat.journal.kinds.certificates import (
    Approval,
    Certified,
    Draft,
    Files,
    Issue,
    Profile,
    Request,
    Signer,
    Statement,
    packed,
)
from aerostat.journal.store import Journal, JournalReader
from aerostat.laboratory.certificates import Register
from aerostat.laboratory.operations import Operation
from aerostat.model import Json
from aerostat.text.numbers import rounded_up


def _signer(profile: Profile, login: str | None) -> Signer | None:
    return next((each for each in profile.signers if each.login == login), None)


def files_to_print(journal: JournalReader, name: str) -> tuple[str, bytes, bytes]:
    """The number, the PDF and the DCC. Those of an issued certificate are never made again."""
    register = Register(journal)
    if issue := register.issues.get(number := register.find(name)):
        return issue.number, *register.files(number)
    draft, approval = register.draft(number), register.approvals.get(number)
    profile = register.profile(draft)
    signer = _signer(profile, approval.content.user) if approval else None
    return f"draft-{number}", *files_of(
        draft.statement, profile, str(number), today(journal, draft.statement), signer, is_draft=True
    )


def _draft_warnings(statement: Statement, profile: Profile) -> Iterator[str]:
    """What an assessor would miss."""
    yield from example_texts(profile)
    standards = (each for basis in statement.results for each in basis.standards if each.role == "reference")
    if untraced := dict.fromkeys(each.id for each in standards if not each.certificate):
        yield (
            f"It names no certificate for {', '.join(untraced)}. A reference gets its certificate's number "
            "from the column certificate, in the table that you import or fit with."
        )
    if not (
        statement.serial_number
        or statement.description
        or all(each.serial_number or each.description for each in statement.weights)
    ):
        yield "No serial number or description identifies the items. Give --description."


def _is_at_cmc(weight: Certified, profile: Profile) -> bool:
    cmc = capability_for(weight.nominal_g, profile.capabilities)
    stated = weight.measured.conventional or weight.measured.true
    return bool(cmc and stated and rounded_up(cmc.U_mg) == stated.U)


def show_certificate(journal: JournalReader, name: str) -> Json:
    register = Register(journal)
    draft = register.draft(number := register.find(name))
    statement, profile = draft.statement.model_dump(mode="json", exclude={"results"}), register.profile(draft)
    return {
        **register.summary(number),
        "second_person": profile.second_person,
        "at_cmc": [each.marking for each in draft.statement.weights if _is_at_cmc(each, profile)],
        "statement": statement,
        "warnings": [] if number in register.issues else list(_draft_warnings(draft.statement, profile)),
    }


def certificate_of(journal: JournalReader, order: int | None, result: int | None) -> Json:
    """The last draft of an order or a result, if it has one."""
    found = Register(journal).of_subject(order, result)
    return {"certificate": show_certificate(journal, str(found[-1])) if found else None}


class SetUp(Operation):
    profile: Profile

    def check(self, journal: JournalReader) -> None:
        """Whatever would stop every certificate is found now."""
        profile, day = self.profile, datetime.date.today()
        if profile.signing_key:
            signing_key(profile)
        check_printable(profile, day)

    def perform(self, journal: Journal, user: str | None) -> Json:
        last = journal.last_of(Profile)
        if not last or last.content.model_copy(update={"user": None}) != self.profile:
            journal.append(self.profile.model_copy(update={"user": user}))
        number = Register(journal).next_number(self.profile.number_pattern, datetime.date.today())[0]
        return {
            "laboratory": self.profile.address.name,
            "next_number": number,
            "second_person": self.profile.second_person,
        }


class MakeDraft(Operation):
    request: Request
    amends: str | None = None
    replaces: str | None = None
    reason: str = ""
    _draft: Draft = PrivateAttr()

    def check(self, journal: JournalReader) -> None:
        if self.amends and self.replaces:
            raise InputError("Give --amends or --replaces, not both.")
        old = self.amends or self.replaces
        if self.reason and not old:
            raise InputError("--reason is for a correction. Add --amends or --replaces, or leave it out.")
        corrects = ("amendment" if self.amends else "replacement", old, self.reason) if old else None
        self._draft = draft = make_draft(journal, self.request, corrects)
        # A draft that cannot be printed must not go on record.
        files_of(
            draft.statement,
            Register(journal).profile(draft),
            "0",
            today(journal, draft.statement),
            None,
            is_draft=True,
        )

    def perform(self, journal: Journal, user: str | None) -> Json:
        number = 1 + max((each.run or 0 for each in journal.latest(Draft, 1)), default=0)
        journal.append(self._draft.model_copy(update={"user": user}), number)
        return {"draft": number}


def _open_draft(register: Register, name: str) -> tuple[int, Draft, Profile]:
    number = register.find(name)
    if register.state(number) not in ("draft", "approved"):
        why = (
            f"is issued as {register.issues[number].number}"
            if number in register.issues
            else "has a later draft"
        )
        raise InputError(f"Draft {number} {why}, so it cannot change. See: aerostat certificate list")
    check_current(register, draft := register.draft(number))
    if unfilled := example_texts(profile := register.profile(draft)):
        raise InputError(f"{unfilled[0]}. Then make a new draft.")
    return number, draft, profile


def _check_approver(draft: Draft, profile: Profile, user: str | None) -> str:
    if not user or not _signer(profile, user):
        logins = ", ".join(each.login for each in profile.signers)
        raise InputError(
            f"The login {user} may not approve a certificate. Ask one of these to do it: {logins}."
        )
    if profile.second_person and user == draft.user:
        raise InputError(
            f"{user} has made this draft, so another signer must approve it. A laboratory of one person can "
            "set second_person = false."
        )
    return user


class Approve(Operation):
    name: str

    def perform(self, journal: Journal, user: str | None) -> Json:
        number, draft, profile = _open_draft(register := Register(journal), self.name)
        if approval := register.approvals.get(number):
            raise InputError(
                f"Draft {number} is already approved by {approval.content.user}. It can be issued."
            )
        journal.append(Approval(user=_check_approver(draft, profile, user)), number)
        return {"draft": number}


class IssueDraft(Operation):
    name: str
    _made: tuple[int, Issue, Files] = PrivateAttr()

    def check(self, journal: JournalReader) -> None:
        number, draft, profile = _open_draft(register := Register(journal), self.name)
        if not (approval := register.approvals.get(number)):
            raise InputError(
                f"Draft {number} is not approved. A signer must use: aerostat certificate approve {number}"
            )
        day = today(journal, draft.statement)
        if any(each.date > day for each in register.issues.values()) and not draft.statement.simulated:
            raise InputError(
                f"Today is {day} by this computer, before an earlier certificate. Correct its clock."
            )
        text, sequence, counter = register.next_number(profile.number_pattern, day)
        pdf, xml = files_of(
            draft.statement, profile, text, day, _signer(profile, approval.content.user), is_draft=False
        )
        issue = Issue(
            number=text,
            sequence=sequence,
            counter=counter,
            date=day,
            pdf_sha256=sha256(pdf).hexdigest(),
            dcc_sha256=sha256(xml).hexdigest(),
            is_signed=bool(profile.signing_key),
            user=None,
        )
        self._made = number, issue, Files(pdf=packed(pdf), dcc=packed(xml))

    def perform(self, journal: Journal, user: str | None) -> Json:
        """The number and the files go on record in one transaction, so a crash leaves both or neither."""
        # What a full disk has held back may be another certificate.
        journal.commit()
        (number, issue, files), register = self._made, Register(journal)
        profile = _open_draft(register, str(number))[2]
        if register.next_number(profile.number_pattern, issue.date)[0] != issue.number:
            raise InputError(
                "Another certificate was issued at the same moment, and this one was not. Try again."
            )
        journal.add(files, number)
        journal.append(issue.model_copy(update={"user": user}), number)
        return {"draft": number}


CERTIFICATE_OPERATIONS: dict[str, type[Operation]] = {
    "certificate.setup": SetUp,
    "certificate.draft": MakeDraft,
    "certificate.approve": Approve,
    "certificate.issue": IssueDraft,
}
