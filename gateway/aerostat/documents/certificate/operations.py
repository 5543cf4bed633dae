"""Setting up, drafting, approving and issuing. Each user is the login that the kernel names."""

from __future__ import annotations

from collections.abc import Iterator
from hashlib import sha256

from pydantic import Field, PrivateAttr

from aerostat.documents.certificate.drafting import check_current, make_draft
from aerostat.documents.certificate.files import check_printable, files_of
from aerostat.documents.certificate.profile import example_texts, has_signers
from aerostat.documents.certificate.signature import signing_key
from aerostat.documents.wording import Wording
from aerostat.errors import InputError
from aerostat.journal.kinds.certificates import (
    Approval,
    Draft,
    Files,
    Issue,
    Profile,
    Request,
    Review,
    Signer,
    Statement,
    packed,
)
from aerostat.journal.store import JournalReader
from aerostat.journal.writer import Journal
from aerostat.laboratory import numbering
from aerostat.laboratory.certificates import Register, can_be_upheld, profile_of
from aerostat.laboratory.operations import Operation
from aerostat.laboratory.orders.booking import Arrival, book
from aerostat.model import Json
from aerostat.notices import texts

# The typesetter's own fonts have every letter up to this one.
_LAST_LATIN = 0x17F


def _signer(profile: Profile, login: str | None) -> Signer | None:
    return next((each for each in profile.signers if each.login == login), None)


def _require_signer(profile: Profile, user: str | None, deed: str) -> str:
    if not user or not _signer(profile, user):
        logins = ", ".join(each.login for each in profile.signers)
        raise InputError(f"The login {user} may not {deed}. Ask one of these to do it: {logins}.")
    return user


def files_to_print(journal: JournalReader, name: str) -> tuple[str, bytes, bytes]:
    """The number, the PDF and the DCC. Those of an issued certificate are never made again."""
    register = Register(journal)
    if issue := register.issues.get(number := register.find(name)):
        return issue.number, *register.files(number)
    draft, approval = register.draft(number), register.approvals.get(number)
    profile = register.profile(draft)
    signer = _signer(profile, approval.content.user) if approval else None
    return f"draft-{number}", *files_of(
        draft.statement, profile, str(number), journal.today(), signer, is_draft=True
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


def show_certificate(journal: JournalReader, name: str) -> Json:
    register = Register(journal)
    draft = register.draft(number := register.find(name))
    statement, profile = draft.statement.model_dump(mode="json", exclude={"results"}), register.profile(draft)
    return {
        **register.summary(number),
        "second_person": profile.second_person,
        "at_cmc": [each.marking for each in draft.statement.weights if each.is_at_cmc],
        "deviations": list(Wording().deviations(draft.statement)),
        "statement": statement,
        "warnings": [] if number in register.issues else list(_draft_warnings(draft.statement, profile)),
    }


def certificate_of(journal: JournalReader, order: int | None, result: int | None) -> Json:
    """The last draft of an order or a result, if it has one."""
    found = Register(journal).of_subject(order, result)
    return {"certificate": show_certificate(journal, str(found[-1])) if found else None}


class Book(Arrival, Operation):
    def check(self, journal: JournalReader) -> None:
        """What a certificate could not print is found while the set is still on the desk."""
        profile = journal.last_of(Profile)
        texts = [text for _, text in self if any(ord(sign) > _LAST_LATIN for sign in text)]
        if profile and texts:
            check_printable(profile.content, journal.today(), texts)

    def perform(self, journal: Journal, user: str | None) -> Json:
        return book(journal, self, user)


class SetUp(Operation):
    profile: Profile

    def check(self, journal: JournalReader) -> None:
        """Whatever would stop every certificate is found now."""
        profile, day = self.profile, journal.today()
        if profile.signing_key:
            signing_key(profile)
        check_printable(profile, day)

    def perform(self, journal: Journal, user: str | None) -> Json:
        last = journal.last_of(Profile)
        old, new = last.content if last else None, self.profile
        # The example's signer is nobody.
        if old and (old.signers, old.second_person) != (new.signers, new.second_person) and has_signers(old):
            _require_signer(old, user, "change the signers or the rule of two persons")
        if not old or old.model_copy(update={"user": None}) != new:
            journal.append(new.model_copy(update={"user": user}))
        numbering.claim(journal)
        number = numbering.next_number(journal, new.number_pattern, journal.today())[0]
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
            journal.today(),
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


def _check_meant(register: Register, number: int, user: str) -> None:
    """`last` must be the only draft that this signer can have read, and be about to approve."""
    drafts = register.drafts
    approved = [draft for draft, each in register.approvals.items() if each.content.user == user]
    since = register.approvals[approved[-1]].seq if approved else 0
    others = []
    for seq, draft in register.journal.runs_of(Draft).items():
        if draft == number or (seq < since and draft in register.approvals):
            continue
        state = register.state(draft)
        is_own_redraft = state == "superseded" and drafts[draft].user == drafts[number].user == user
        if state == "draft" or (seq > since and not is_own_redraft):
            others.append(draft)
    if others:
        raise InputError(
            f"The last draft is {number}, for {drafts[number].customer}, but you may have read draft "
            f"{max(others)}. Give the number that stands on the draft that you have read."
        )


class Approve(Operation):
    name: str

    def perform(self, journal: Journal, user: str | None) -> Json:
        number, draft, profile = _open_draft(register := Register(journal), self.name)
        if approval := register.approvals.get(number):
            raise InputError(
                f"Draft {number} is already approved by {approval.content.user}. It can be issued."
            )
        user = _require_signer(profile, user, "approve a certificate")
        if profile.second_person and user == draft.user:
            raise InputError(
                f"{user} has made this draft, so another signer must approve it. A laboratory of one person "
                "can set second_person = false."
            )
        if self.name == "last":
            _check_meant(register, number, user)
        journal.append(Approval(user=user), number)
        return {"draft": number}


def _ready_to_issue(journal: JournalReader, name: str) -> tuple[int, Draft, Profile, Signer | None]:
    register = Register(journal)
    register.standing.dates.require_sure()
    if doubt := numbering.doubt(journal):
        raise InputError(f"Nothing is issued. {doubt}")
    number, draft, profile = _open_draft(register, name)
    if not (approval := register.approvals.get(number)):
        raise InputError(
            f"Draft {number} is not approved. A signer must use: aerostat certificate approve {number}"
        )
    if journal.today() < draft.statement.dates[1]:
        raise InputError(
            f"Today is {journal.today()} by this computer, before the calibration. Correct its clock."
        )
    return number, draft, profile, _signer(profile, approval.content.user)


class IssueDraft(Operation):
    name: str
    _made: tuple[int, Issue, Files] = PrivateAttr()

    def check(self, journal: JournalReader) -> None:
        number, draft, profile, signer = _ready_to_issue(journal, self.name)
        day = journal.today()
        text, sequence, counter = numbering.next_number(journal, profile.number_pattern, day)
        pdf, xml = files_of(draft.statement, profile, text, day, signer, is_draft=False)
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
        number, issue, files = self._made
        profile = _ready_to_issue(journal, str(number))[2]
        day = journal.today()
        if (numbering.next_number(journal, profile.number_pattern, day)[0], day) != (
            issue.number,
            issue.date,
        ):
            raise InputError(
                "The next number or the date has changed meanwhile, and nothing was issued. Try again."
            )
        numbering.claim(journal)
        journal.add(files, number)
        journal.append(issue.model_copy(update={"user": user}), number)
        return {"draft": number}

    def conclude(self, journal: JournalReader, done: Json, since: int) -> Json:
        numbering.note_last(journal, self._made[1].number)
        return done


class Uphold(Operation):
    names: list[str] = Field(min_length=1)
    reason: str = Field(max_length=1000)

    def perform(self, journal: Journal, user: str | None) -> Json:
        user = _require_signer(profile_of(journal).content, user, "uphold a certificate")
        if not self.reason.strip():
            raise InputError("--reason is empty. Say why the certificate is still good.")
        register = Register(journal)
        doubts = {number: register.doubts(number) for number in map(register.find, self.names)}
        for number, found in doubts.items():
            if number not in register.issues or not found:
                raise InputError(
                    f"Draft {number} is not an issued certificate in doubt. See: aerostat certificate list"
                )
            if not can_be_upheld(found):
                raise InputError(f"{' '.join(texts(found))}\n{register.remedy(number, found)}")
            journal.append(Review(notices=found, reason=self.reason.strip(), user=user), number)
        return {"upheld": [register.issues[number].number for number in doubts]}


class ConfirmNumber(Operation):
    number: str | None

    def perform(self, journal: Journal, user: str | None) -> Json:
        profile = profile_of(journal).content
        numbering.confirm(journal, self.number, _require_signer(profile, user, "confirm the last number"))
        return {"next_number": numbering.next_number(journal, profile.number_pattern, journal.today())[0]}

    def conclude(self, journal: JournalReader, done: Json, since: int) -> Json:
        numbering.note_last(journal, self.number)
        return done


CERTIFICATE_OPERATIONS: dict[str, type[Operation]] = {
    "certificate.setup": SetUp,
    "certificate.draft": MakeDraft,
    "certificate.approve": Approve,
    "certificate.issue": IssueDraft,
    "certificate.uphold": Uphold,
    "confirm.number": ConfirmNumber,
    "order.new": Book,
}
