"""Setting up, drafting, approving and issuing. Each user is the login that the kernel names."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from hashlib import sha256

from aerostat.documents.certificate.drafting import check_current, make_draft
from aerostat.documents.certificate.files import check_printable, files_of, texts_in
from aerostat.documents.certificate.pages import pages_of
from aerostat.documents.certificate.profile import example_texts, has_signers
from aerostat.documents.certificate.signature import signing_key
from aerostat.documents.certificate.workbook import customers_workbook
from aerostat.documents.wording import Wording
from aerostat.errors import InputError
from aerostat.journal.kinds.certificates import Approval, Draft, Files, Issue, Profile, Review
from aerostat.journal.store import JournalReader
from aerostat.journal.writer import Journal
from aerostat.laboratory import numbering
from aerostat.laboratory.certificates import Register, can_be_upheld, profile_of
from aerostat.laboratory.orders.booking import book
from aerostat.notices import texts
from aerostat.operations.base import LISTED, User
from aerostat.operations.certificates import (
    Approve,
    CertificateFiles,
    CertificateShown,
    ConfirmNumber,
    Drafted,
    FindDraft,
    Issued,
    IssueDraft,
    LastDraft,
    MakeDraft,
    NextNumber,
    PrintCertificate,
    SetUp,
    SetUpDone,
    ShowCertificate,
    Upheld,
    Uphold,
    packed,
)
from aerostat.operations.orders import Arrival
from aerostat.settings import validated
from aerostat.statement import Signer, Statement

# The typesetter's own fonts have every letter up to this one.
_LAST_LATIN = "\u017f"


def _signer(profile: Profile, login: str | None) -> Signer | None:
    return next((each for each in profile.signers if each.login == login), None)


def _require_signer(profile: Profile, user: str | None, deed: str) -> str:
    if not user or not _signer(profile, user):
        logins = ", ".join(each.login for each in profile.signers)
        raise InputError(f"The login {user} may not {deed}. Ask one of these to do it: {logins}.")
    return user


def print_certificate(request: PrintCertificate, journal: JournalReader) -> CertificateFiles:
    register = Register(journal)
    number = register.find(request.name)
    summary = register.summary(number)
    draft = register.drafts[number]
    profile = register.profile(draft)
    signer = _signer(profile, summary.approved_by)
    workbook = b""
    if request.with_workbook:
        issued = register.issues[number].date if summary.number else None
        pages = pages_of(draft.statement, profile, summary.number or str(number), issued, signer)
        workbook = customers_workbook(draft.statement, pages, Wording(profile))
    if summary.number:
        pdf, dcc = register.files(number)
    else:
        pdf, dcc = files_of(draft.statement, profile, str(number), journal.today(), signer, is_draft=True)
    outdated = [f"It is {summary.state} by {summary.corrected_by}."] if summary.corrected_by else []
    return CertificateFiles(
        number=summary.number or f"draft-{number}",
        pdf=packed(pdf),
        dcc=packed(dcc),
        workbook=packed(workbook) if workbook else "",
        warnings=outdated + summary.doubts,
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


def shown(register: Register, number: int) -> CertificateShown:
    draft = register.drafts[number]
    statement = draft.statement
    profile = register.profile(draft)
    return CertificateShown(
        **dict(register.summary(number)),
        second_person=profile.second_person,
        at_cmc=[each.name for each in statement.weights if each.is_at_cmc],
        deviations=list(Wording().deviations(statement)),
        statement=statement,
        warnings=[] if number in register.issues else list(_draft_warnings(statement, profile)),
    )


def show_certificate(request: ShowCertificate, journal: JournalReader) -> CertificateShown:
    register = Register(journal)
    return shown(register, register.find(request.name))


def find_draft(request: FindDraft, journal: JournalReader) -> LastDraft:
    register = Register(journal)
    drafts = register.of_subject(request.order, request.result)
    return LastDraft(certificate=shown(register, drafts[-1]) if drafts else None)


class BookingIn:
    def __init__(self, request: Arrival, journal: JournalReader) -> None:
        """What a certificate could not print is found while the set is still on the desk."""
        profile = journal.last_of(Profile)
        unusual = [text for text in texts_in(request.to_json()) if max(text, default="") > _LAST_LATIN]
        if profile and unusual:
            check_printable(profile.content, journal.today(), unusual)
        self.perform = partial(book, request)


class SettingUp:
    def __init__(self, request: SetUp, journal: JournalReader) -> None:
        """Whatever would stop every certificate is found now."""
        self._profile = validated(Profile, request.profile)
        if self._profile.signing_key:
            signing_key(self._profile)
        check_printable(self._profile, journal.today())

    def perform(self, journal: Journal, user: User) -> SetUpDone:
        last = journal.last_of(Profile)
        old = last.content if last else None
        new = self._profile
        # The example's signer is nobody.
        if old and (old.signers, old.second_person) != (new.signers, new.second_person) and has_signers(old):
            _require_signer(old, user, "change the signers or the rule of two persons")
        if not old or old.model_copy(update={"user": None}) != new:
            journal.append(new.model_copy(update={"user": user}))
        numbering.claim(journal)
        numbering.begin_at(journal, new)
        number = numbering.next_number(journal, new)[0]
        return SetUpDone(laboratory=new.address.name, next_number=number, second_person=new.second_person)


class Drafting:
    def __init__(self, request: MakeDraft, journal: JournalReader) -> None:
        if request.amends and request.replaces:
            raise InputError("Give --amends or --replaces, not both.")
        old = request.amends or request.replaces
        if request.reason and not old:
            raise InputError("--reason is for a correction. Add --amends or --replaces, or leave it out.")
        corrects = ("amendment" if request.amends else "replacement", old, request.reason) if old else None
        self._draft = make_draft(journal, request.request, corrects)
        # A draft that cannot be printed must not go on record.
        files_of(
            self._draft.statement, profile_of(journal).content, "0", journal.today(), None, is_draft=True
        )

    def perform(self, journal: Journal, user: User) -> Drafted:
        number = 1 + max(journal.numbers(Draft.kind, count=1).values(), default=0)
        journal.append(self._draft.model_copy(update={"user": user}), number)
        return Drafted(draft=number)


def _open_draft(register: Register, name: str) -> tuple[int, Draft, Profile]:
    number = register.find(name)
    if register.state(number) not in ("draft", "approved"):
        why = (
            f"is issued as {register.issues[number].number}"
            if number in register.issues
            else "has a later draft"
        )
        raise InputError(f"Draft {number} {why}, so it cannot change. See: aerostat certificate list")
    check_current(register, draft := register.drafts[number])
    if unfilled := example_texts(profile := register.profile(draft)):
        raise InputError(f"{unfilled[0]}. Then make a new draft.")
    return number, draft, profile


def _check_meant(register: Register, number: int, user: str) -> None:
    """`last` must be the only draft that this signer can have read, and be about to approve."""
    drafts = register.drafts
    approvals = register.journal.latest(Approval, LISTED)
    since = max((each.seq for each in approvals if each.content.user == user), default=0)
    others = []
    for seq, draft in register.journal.numbers(Draft.kind, count=LISTED).items():
        if draft == number or (seq < since and draft in register.approvals):
            continue
        state = register.state(draft)
        is_own_redraft = state == "superseded" and drafts[draft].user == drafts[number].user == user
        if state == "draft" or (seq > since and not is_own_redraft):
            others.append(draft)
    if others:
        raise InputError(
            f"The last draft is {number}, for {drafts[number].statement.customer_name}, but you may have "
            f"read draft {max(others)}. Give the number that stands on the draft that you have read."
        )


def approve(request: Approve, journal: Journal, user: User) -> Drafted:
    register = Register(journal)
    number, draft, profile = _open_draft(register, request.name)
    if approval := register.approvals.get(number):
        raise InputError(f"Draft {number} is already approved by {approval.content.user}. It can be issued.")
    user = _require_signer(profile, user, "approve a certificate")
    if profile.second_person and user == draft.user:
        raise InputError(
            f"{user} has made this draft, so another signer must approve it. A laboratory of one person "
            "can set second_person = false."
        )
    if request.name == "last":
        _check_meant(register, number, user)
    journal.append(Approval(user=user), number)
    return Drafted(draft=number)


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


class Issuing:
    def __init__(self, request: IssueDraft, journal: JournalReader) -> None:
        self._draft, draft, profile, signer = _ready_to_issue(journal, request.name)
        day = journal.today()
        number, sequence, counter = numbering.next_number(journal, profile)
        pdf, xml = files_of(draft.statement, profile, number, day, signer, is_draft=False)
        self._files = Files(pdf=packed(pdf), dcc=packed(xml))
        self._issue = Issue(
            number=number,
            sequence=sequence,
            counter=counter,
            date=day,
            pdf_sha256=sha256(pdf).hexdigest(),
            dcc_sha256=sha256(xml).hexdigest(),
            is_signed=bool(profile.signing_key),
            user=None,
        )

    def perform(self, journal: Journal, user: User) -> Issued:
        profile = _ready_to_issue(journal, str(self._draft))[2]
        if (
            numbering.next_number(journal, profile)[0] != self._issue.number
            or journal.today() != self._issue.date
        ):
            raise InputError(
                "The next number or the date has changed meanwhile, and nothing was issued. Try again."
            )
        numbering.claim(journal)
        journal.add(self._files, self._draft)
        journal.append(self._issue.model_copy(update={"user": user}), self._draft)
        files = CertificateFiles(number=self._issue.number, pdf=self._files.pdf, dcc=self._files.dcc)
        return Issued(draft=self._draft, files=files)


def uphold(request: Uphold, journal: Journal, user: User) -> Upheld:
    user = _require_signer(profile_of(journal).content, user, "uphold a certificate")
    reason = request.reason.strip()
    if not reason:
        raise InputError("--reason is empty. Say why the certificate is still good.")
    register = Register(journal)
    doubts = {number: register.doubts(number) for number in map(register.find, request.names)}
    for number, found in doubts.items():
        if number not in register.issues or not found:
            raise InputError(
                f"Draft {number} is not an issued certificate in doubt. See: aerostat certificate list"
            )
        if not can_be_upheld(found):
            raise InputError(f"{' '.join(texts(found))}\n{register.remedy(number, found)}")
        journal.append(Review(notices=found, reason=reason, user=user), number)
    return Upheld(upheld=[register.issues[number].number for number in doubts])


def confirm_number(request: ConfirmNumber, journal: Journal, user: User) -> NextNumber:
    profile = profile_of(journal).content
    numbering.confirm(journal, request.number, _require_signer(profile, user, "confirm the last number"))
    return NextNumber(next_number=numbering.next_number(journal, profile)[0])
