"""The certificates on record: their states, their numbers, and what they rest on."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from decimal import Decimal
from functools import cached_property
from hashlib import sha256
from typing import cast

from aerostat.errors import InputError
from aerostat.evaluation.inputs import weights_of
from aerostat.evaluation.stored import StoredResult
from aerostat.journal.kinds.certificates import Approval, Draft, Files, Issue, Numbering, Profile, Review
from aerostat.journal.kinds.comparators import Classes
from aerostat.journal.lookups import DRAFTED
from aerostat.journal.record import Record
from aerostat.journal.store import JournalReader
from aerostat.laboratory.standing import Standing
from aerostat.notices import Kind, Notice, texts
from aerostat.operations.certificates import (
    Certificates,
    CertificateSummary,
    ListCertificates,
    Upholding,
    unpacked,
)
from aerostat.statement import Certified, Deviation, Statement


@dataclass(frozen=True)
class Outline:
    """The little of a draft that a list needs."""

    draft: int
    order: int | None
    customer: str
    results: list[int]
    calibrations: list[int]
    standards: list[str]
    corrects: str | None
    kind: str | None
    user: str | None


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


class Register:
    def __init__(self, journal: JournalReader) -> None:
        self.journal = journal
        # In this order, since a draft may be made between the two queries.
        outlines = journal.fields(DRAFTED)
        numbers = journal.runs_of(Draft)
        self.drafts = {numbers[seq]: Outline(numbers[seq], *fields) for seq, fields in outlines.items()}
        self.standing = Standing(journal)
        self.approvals = {each.run or 0: each for each in journal.of_kind(Approval)}
        self._issued = {each.run or 0: each for each in journal.of_kind(Issue)}
        self.issues = {number: each.content for number, each in self._issued.items()}
        self.corrected_by = {
            self.drafts[each].corrects: each for each in self.issues if self.drafts[each].corrects
        }

    def find(self, name: str) -> int:
        """A draft's number, from that or from a certificate's number."""
        if name == "last" and self.drafts:
            return max(self.drafts)
        found = [draft for draft, issue in self.issues.items() if issue.number == name]
        found += [int(name)] if re.fullmatch("[0-9]{1,18}", name) and int(name) in self.drafts else []
        if not found:
            raise InputError(f"There is no certificate or draft {name!r}. See: aerostat certificate list")
        return found[0]

    def draft(self, number: int) -> Draft:
        return self.journal.of_run(number, Draft)[0].content

    def profile(self, draft: Draft) -> Profile:
        return cast(Profile, self.journal.at(draft.profile).content)

    @cached_property
    def _by_order(self) -> dict[int | None, list[Outline]]:
        found: dict[int | None, list[Outline]] = {}
        for each in self.drafts.values():
            found.setdefault(each.order, []).append(each)
        return found

    def overlapping(self, draft: Draft) -> list[int]:
        """The drafts that have a value of this one."""
        order = draft.statement.order
        mine = _certified(draft)
        likely = (
            each for each in self._by_order.get(order, ()) if order or set(each.results) & set(draft.results)
        )
        return [each.draft for each in likely if mine & _certified(self.draft(each.draft))]

    def of_subject(self, order: int | None, result: int | None = None) -> list[int]:
        """The drafts of an order, or else those with a value from that result."""
        return [
            each.draft
            for each in (self._by_order.get(order, ()) if order else self.drafts.values())
            if order
            or (
                result in each.results
                and any(basis.number == result for basis in self.draft(each.draft).statement.results)
            )
        ]

    def state(self, number: int) -> str:
        if issue := self.issues.get(number):
            if (later := self.corrected_by.get(issue.number)) is None:
                return "issued"
            return "amended" if self.drafts[later].kind == "amendment" else "replaced"
        corrects = self.drafts[number].corrects
        if max(self.overlapping(self.draft(number))) > number or (
            corrects
            and any(each.draft > number and each.corrects == corrects for each in self.drafts.values())
        ):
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
        found = self.doubts_of(self.draft(number))
        record = self._issued.get(number)
        if record and (day := self.standing.dates.day(record)) != record.day:
            text = f"its date of issue is that of a clock that was wrong. That day was {day}."
            notice = Notice(kind="changed", text=text, rule="date", cause=record.seq)
            found += [] if notice.key in self.standing.upheld else [notice]
        return found

    def valid(self, resting_on: set[int] | None = None) -> list[int]:
        """Those that a customer still relies on: all, or those that rest on one of these results."""
        return [
            number
            for number in self.issues
            if self.state(number) == "issued"
            and (resting_on is None or resting_on & set(self.drafts[number].results))
        ]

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
        """For each of these certificates that is in doubt."""
        return [
            f"Certificate {self.issues[number].number} of {self.drafts[number].customer} is in doubt. "
            f"{' '.join(texts(doubts))}\n{self.remedy(number, doubts)}"
            for number in numbers
            if (doubts := self.doubts(number))
        ]

    def summary(self, number: int) -> CertificateSummary:
        outline = self.drafts[number]
        issue = self.issues.get(number)
        approval = self.approvals.get(number)
        later = self.corrected_by.get(issue.number) if issue else None
        doubts = self.doubts(number)
        return CertificateSummary(
            **vars(outline),
            state=self.state(number),
            number=issue.number if issue else None,
            issued=str(issue.date) if issue else None,
            is_signed=bool(issue and issue.is_signed),
            drafted_by=outline.user,
            approved_by=approval.content.user if approval else None,
            corrected_by=self.issues[later].number if later else None,
            doubts=texts(doubts),
            remedy=self.remedy(number, doubts) if doubts else None,
            upheld=[Upholding(**dict(each.content)) for each in self.journal.of_run(number, Review)],
        )


def list_certificates(request: ListCertificates, journal: JournalReader) -> Certificates:
    register = Register(journal)
    chosen = list(register.drafts.values())
    if request.standard:
        chosen = [each for each in chosen if request.standard in each.standards]
        if not chosen:
            register.standing.inventory.item(request.standard)
    if request.result:
        chosen = [each for each in chosen if request.result in each.results]
    return Certificates(
        certificates=[register.summary(each.draft) for each in chosen[-(request.count or 0) :]]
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
    draft = register.draft(number)
    approval = register.approvals.get(number)
    profile = register.profile(draft)
    faults = list(_value_faults(register.journal, draft))
    register.files(number)
    approver = approval.content.user if approval and approval.seq < record.seq else None
    if approver not in [each.login for each in profile.signers] or (
        profile.second_person and approver == draft.user
    ):
        faults.append("it was not approved as the laboratory's rules ask")
    numbers = list(register.issues)
    earlier = [register.issues[each] for each in numbers[: numbers.index(number)]]
    counters = [each.counter for each in earlier if each.sequence == issue.sequence]
    confirmed = [each.content for each in register.journal.of_kind(Numbering) if each.seq < record.seq]
    counters += [each.counter for each in confirmed if each.sequence == issue.sequence]
    if issue.counter != 1 + max(counters, default=0) or any(each.number == issue.number for each in earlier):
        faults.append("its number repeats another, or follows a gap")
    return [f"Certificate {issue.number} (record {record.seq}): {fault}." for fault in faults]
