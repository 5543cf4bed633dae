"""The certificates on record: their states, their numbers, and what they rest on."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from decimal import Decimal
from functools import cached_property, lru_cache, partial
from hashlib import sha256
from typing import TypeVar, cast

from aerostat.errors import InputError
from aerostat.evaluation.inputs import weights_of
from aerostat.evaluation.stored import StoredResult
from aerostat.journal import lookups
from aerostat.journal.kinds.certificates import Approval, Draft, Files, Issue, Profile, Review
from aerostat.journal.kinds.comparators import Classes
from aerostat.journal.lookups import Lookup
from aerostat.journal.record import C, Record
from aerostat.journal.store import JournalReader
from aerostat.laboratory.numbering import last_counter
from aerostat.laboratory.standing import Standing
from aerostat.notices import Kind, Notice, texts
from aerostat.operations.base import left_off
from aerostat.operations.certificates import (
    Certificates,
    CertificateSummary,
    ListCertificates,
    Upholding,
    unpacked,
)
from aerostat.statement import Certified, Deviation, Statement

T = TypeVar("T")
_PHRASES = {"deviation": "deviation_conditions", "overdue": "deviation_overdue"}


def phrase_of(kind: Kind) -> str:
    """The key of the sentence with which a certificate states such a deviation."""
    return _PHRASES.get(kind, "deviation_control")


def deviation_of(notice: Notice, weights: Sequence[Certified]) -> Deviation | None:
    """None if it touches none of these weights."""
    markings = [each.name for each in weights if each.id in notice.weights or not notice.weights]
    if not notice.objects or not markings:
        return None
    subject = notice.subject if notice.kind == "overdue" else ""
    return Deviation(
        kind=notice.kind, rule=notice.rule, subject=subject, limit=notice.limit, markings=markings
    )


def _is_unstated(notice: Notice, statement: Statement) -> bool:
    due = deviation_of(notice, statement.weights)
    if due is None:
        return False
    if statement.departures is None:
        return phrase_of(due.kind) not in statement.deviations
    alike = [each for each in statement.departures if (each.rule, each.subject) == (due.rule, due.subject)]
    return not set(due.markings) <= {marking for each in alike for marking in each.markings}


def _certified(draft: Draft) -> set[tuple[int | None, str]]:
    """Each weight, with the order or else the result that gives its value."""
    statement = draft.statement
    return {
        (statement.order or statement.results[each.measured.result].number, each.id)
        for each in statement.weights
    }


def can_be_upheld(doubts: Sequence[Notice]) -> bool:
    return all(each.kind not in ("withdrawn", "damaged") for each in doubts)


def profile_of(journal: JournalReader) -> Record[Profile]:
    if (record := journal.last_of(Profile)) is None:
        raise InputError(
            "The laboratory is not set up for certificates. See: aerostat certificate setup --help"
        )
    return record


class _OfDrafts(Mapping[int, T]):
    """A part of each draft's record of one kind, by the draft's number. Only what is asked for is read."""

    def __init__(self, journal: JournalReader, kind: type[C], part: Callable[[Record[C]], T]) -> None:
        self._numbers = partial(journal.numbers, kind.kind)
        self._read = lru_cache(64)(lambda number: list(map(part, journal.of_run(number, kind))))

    def __getitem__(self, number: int) -> T:
        for found in self._read(number):
            return found
        raise KeyError(number)

    def __iter__(self) -> Iterator[int]:
        return iter(self._numbers().values())

    def __len__(self) -> int:
        return len(self._numbers())


def corrected_number(draft: Draft) -> str | None:
    return draft.statement.correction.number if draft.statement.correction else None


class Register:
    """It remembers what it has read, so it serves one question."""

    def __init__(self, journal: JournalReader) -> None:
        self.journal = journal
        self.standing = Standing(journal)
        self.drafts = _OfDrafts(journal, Draft, lambda record: record.content)
        self.approvals = _OfDrafts(journal, Approval, lambda record: record)
        self.issues = _OfDrafts(journal, Issue, lambda record: record.content)

    def drafts_with(self, lookup: Lookup, *values: object) -> list[int]:
        return list(self.journal.found(lookup, *values).values())

    def latest(self, count: int | None) -> list[int]:
        return list(self.journal.numbers(Draft.kind, count=count).values())

    def find(self, name: str) -> int:
        """A draft's number, from that or from a certificate's number."""
        found = self.latest(1) if name == "last" else self.drafts_with(lookups.ISSUE_NUMBER, name)
        found += [int(name)] if re.fullmatch("[0-9]{1,18}", name) and int(name) in self.drafts else []
        if not found:
            raise InputError(f"There is no certificate or draft {name!r}. See: aerostat certificate list")
        return found[0]

    def corrected_by(self, name: str | None) -> int | None:
        """The draft of the certificate that amends or replaces the one with this number."""
        return next(
            (each for each in self.drafts_with(lookups.DRAFT_CORRECTS, name) if each in self.issues), None
        )

    def amended_by(self, number: int) -> Iterator[str]:
        """The earlier certificates that stay valid together with this one."""
        correction = self.drafts[number].statement.correction
        if correction and correction.kind == "amendment":
            yield correction.number
            yield from self.amended_by(self.find(correction.number))

    def _successor(self, number: int) -> int | None:
        """What has corrected an issued certificate. Whatever replaces its amendment replaces it too."""
        later = self.corrected_by(self.issues[number].number)
        last = self._successor(later) if later and self._is_amendment(later) else None
        return last if last and not self._is_amendment(last) else later

    def _is_amendment(self, number: int) -> bool:
        correction = self.drafts[number].statement.correction
        return correction is not None and correction.kind == "amendment"

    def profile(self, draft: Draft) -> Profile:
        return cast(Profile, self.journal.at(draft.profile).content)

    def overlapping(self, draft: Draft) -> list[int]:
        """The drafts that have a value of this one."""
        statement = draft.statement
        if statement.order:
            likely = self.of_subject(statement.order)
        else:
            likely = self.drafts_with(lookups.DRAFT_SOURCE, *(basis.number for basis in statement.results))
        mine = _certified(draft)
        return [each for each in likely if mine & _certified(self.drafts[each])]

    def of_subject(self, order: int | None, result: int | None = None) -> list[int]:
        """The drafts of an order, or else those with a value from that result."""
        if order:
            return self.drafts_with(lookups.DRAFT_ORDER, order)
        return self.drafts_with(lookups.DRAFT_SOURCE, result)

    def state(self, number: int) -> str:
        if number in self.issues:
            later = self._successor(number)
            if later is None:
                return "issued"
            return "amended" if self._is_amendment(later) else "replaced"
        draft = self.drafts[number]
        rivals = self.overlapping(draft) + self.drafts_with(lookups.DRAFT_CORRECTS, corrected_number(draft))
        if any(each > number for each in rivals):
            return "superseded"
        return "approved" if number in self.approvals else "draft"

    def files(self, number: int) -> tuple[bytes, bytes]:
        """The PDF and the DCC, as they were issued."""
        issue = self.issues[number]
        records = self.journal.of_run(number, Files)
        with (record := records[0] if records else self.journal.of_run(number, Issue)[0]).blamed():
            found = unpacked(records[0].content.pdf), unpacked(records[0].content.dcc)
        if [sha256(each).hexdigest() for each in found] != [issue.pdf_sha256, issue.dcc_sha256]:
            raise record.error(f"does not hold the files of certificate {issue.number}")
        return found

    def _other_verdicts(self, statement: Statement, index: int) -> Iterator[Notice]:
        """Of the weights that have a value from that result, by the rules that now hold for its day."""
        number = statement.results[index].number
        stored = StoredResult.find(self.journal, number)
        verdicts = {each.id: each for each in stored.rules.verdicts(stored.result, weights_of(stored.inputs))}
        for weight in statement.weights:
            now = verdicts.get(weight.id)
            for measured in filter(None, (weight.as_found, weight.measured)):
                stated = measured.verdict, weight.tolerance_mg
                if now and measured.result == index and stated != (now.verdict, now.mpe_mg):
                    text = (
                        f"by the rules of class {now.accuracy_class}, the verdict on {weight.name} is "
                        f"now: {now.verdict}"
                    )
                    text += f", for a tolerance of {now.mpe_mg:g} mg." if now.mpe_mg else "."
                    rule = f"{now.verdict} {now.mpe_mg}"
                    yield Notice(kind="changed", text=text, subject=weight.id, rule=rule, result=number)

    def doubts_of(self, draft: Draft) -> list[Notice]:
        """Why its results no longer stand, and what is now known of them that it does not state."""
        statement = draft.statement
        found = []
        for index, basis in enumerate(statement.results):
            notices = self.standing.of_inputs(basis.number or 0)
            found += [each for each in notices if each.bars or _is_unstated(each, statement)]
            if self._has_own_classes and can_be_upheld(notices):
                found += self._other_verdicts(statement, index)
        return [each for each in found if each.key not in self.standing.upheld]

    @cached_property
    def _has_own_classes(self) -> bool:
        return self.journal.last_of(Classes) is not None

    def doubts(self, number: int) -> list[Notice]:
        if self.state(number) not in ("draft", "approved", "issued"):
            return []
        found = self.doubts_of(self.drafts[number])
        record = self.journal.last_of(Issue, number)
        if record and (day := self.standing.dates.day(record)) != record.day:
            text = f"its date of issue is that of a clock that was wrong. That day was {day}."
            notice = Notice(kind="changed", text=text, rule="date", cause=record.seq)
            found += [] if notice.key in self.standing.upheld else [notice]
        return found

    def resting_on(self, results: Iterable[int]) -> list[int]:
        return sorted(set(self.drafts_with(lookups.DRAFT_RESULT, *results)))

    def remedy(self, number: int, doubts: Sequence[Notice]) -> str:
        first = next((each.remedy for each in doubts if each.remedy), "")
        if number not in self.issues:
            return f"{first} {'Then make' if first else 'Make'} a new draft.".strip()
        name = self.issues[number].number
        steps = [
            first,
            f"{'Then use' if first else 'To correct it, use'}: aerostat certificate draft --replaces {name} "
            "--reason TEXT",
        ]
        if can_be_upheld(doubts):
            steps.append(
                f"If it is still good, a signer uses: aerostat certificate uphold {name} --reason TEXT"
            )
        return "\n".join(filter(None, steps))

    def warnings(self, numbers: Iterable[int]) -> list[str]:
        """For each of these drafts that is a certificate in doubt."""
        return [
            f"Certificate {self.issues[number].number} of {self.drafts[number].statement.customer_name} is "
            f"in doubt. {' '.join(texts(doubts))}\n{self.remedy(number, doubts)}"
            for number in numbers
            if number in self.issues and (doubts := self.doubts(number))
        ]

    def summary(self, number: int) -> CertificateSummary:
        draft = self.drafts[number]
        issue = self.issues.get(number)
        approval = self.approvals.get(number)
        later = self._successor(number) if issue else None
        doubts = self.doubts(number)
        return CertificateSummary(
            draft=number,
            order=draft.statement.order,
            customer=draft.statement.customer_name,
            corrects=corrected_number(draft),
            state=self.state(number),
            number=issue.number if issue else None,
            issued=str(issue.date) if issue else None,
            is_signed=bool(issue and issue.is_signed),
            drafted_by=draft.user,
            approved_by=approval.content.user if approval else None,
            corrected_by=self.issues[later].number if later else None,
            doubts=texts(doubts),
            remedy=self.remedy(number, doubts) if doubts else None,
            upheld=[Upholding(**dict(each.content)) for each in self.journal.of_run(number, Review)],
        )


def list_certificates(request: ListCertificates, journal: JournalReader) -> Certificates:
    register = Register(journal)
    chosen = register.resting_on([request.result]) if request.result else None
    if request.standard:
        resting = register.drafts_with(lookups.DRAFT_STANDARD, request.standard)
        if not resting and register.standing.inventory.item(request.standard).role != "reference":
            raise InputError(f"{request.standard} is not a reference, and only those are followed. Give one.")
        chosen = resting if chosen is None else sorted({*chosen} & {*resting})
    if chosen is None:
        chosen = register.latest(request.count and request.count + 1)
    shown = chosen[-(request.count or 0) :]
    return Certificates(
        certificates=list(map(register.summary, shown)),
        warnings=left_off("certificates, even those in doubt,", shown != chosen),
    )


def _value_faults(journal: JournalReader, draft: Draft) -> Iterator[str]:
    """By what any rounding must keep to, so that this holds for every release."""
    results = [
        StoredResult.find(journal, each.number).result.mass_result() for each in draft.statement.results
    ]
    for weight in draft.statement.weights:
        for measured in filter(None, (weight.as_found, weight.measured)):
            masses = results[measured.result]
            assert masses
            found = masses.calibrated[weight.id]
            is_final = measured is weight.measured
            printed = {
                "conventional_correction_mg": measured.conventional,
                "true_correction_mg": measured.true,
                "volume_cm3": weight.volume if is_final else None,
            }
            for key, quantity in ((key, each) for key, each in printed.items() if each):
                is_near = abs(float(Decimal(quantity.value)) - getattr(found, key)) <= 0.051 * float(
                    quantity.U
                )
                if not is_near or float(quantity.U) < 1.999 * getattr(found, f"u_{key}"):
                    yield f"its {key} of {weight.id} does not follow from its result"


def certificate_faults(register: Register, record: Record[Issue]) -> list[str]:
    number = record.run or 0
    issue = record.content
    draft = register.drafts[number]
    approval = register.approvals.get(number)
    profile = register.profile(draft)
    faults = list(_value_faults(register.journal, draft))
    register.files(number)
    approver = approval.content.user if approval and approval.seq < record.seq else None
    if approver not in [each.login for each in profile.signers] or (
        profile.second_person and approver == draft.user
    ):
        faults.append("it was not approved as the laboratory's rules ask")
    is_next = issue.counter == 1 + last_counter(register.journal, issue.sequence, record.seq)
    if not is_next or register.journal.found(lookups.ISSUE_NUMBER, issue.number, before_seq=record.seq):
        faults.append("its number repeats another, or follows a gap")
    return [f"Certificate {issue.number} (record {record.seq}): {fault}." for fault in faults]
