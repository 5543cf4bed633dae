"""The certificates on record: their states, their numbers, and what they rest on."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from functools import cache, cached_property
from hashlib import sha256
from itertools import pairwise
from typing import cast

from aerostat.errors import InputError
from aerostat.evaluation.stored import StoredResult
from aerostat.journal.kinds.certificates import Approval, Draft, Files, Issue, Profile, unpacked
from aerostat.journal.kinds.results import withdrawn
from aerostat.journal.kinds.station import StationEvent
from aerostat.journal.lookups import DRAFTED
from aerostat.journal.record import Record
from aerostat.journal.store import JournalReader
from aerostat.laboratory.inventory import Inventory
from aerostat.model import Json

COUNTER = re.compile(r"\{number(?::0([1-9]))?}")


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


def outline_of(draft: Draft) -> Outline:
    """Of one that is not on record."""
    statement, old = draft.statement, draft.statement.correction
    foundations = draft.results, draft.calibrations, draft.standards
    return Outline(0, statement.order, "", *foundations, old.number if old else None, None, draft.user)


def _certified(draft: Draft) -> set[tuple[int | None, str]]:
    """Each weight, with the order or else the result that gives its value."""
    statement = draft.statement
    return {
        (statement.order or statement.results[each.measured.result].number, each.id)
        for each in statement.weights
    }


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
        outlines, numbers = journal.fields(DRAFTED), journal.runs_of(Draft)
        self.drafts = {numbers[seq]: Outline(numbers[seq], *fields) for seq, fields in outlines.items()}
        self._calibration_doubt = cache(self._find_calibration_doubt)
        self._volume_changes = cache(self._find_volume_changes)
        self.approvals = {each.run or 0: each for each in journal.of_kind(Approval)}
        self.issues = {each.run or 0: each.content for each in journal.of_kind(Issue)}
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
        return cast(Profile, self.journal.between(draft.profile, draft.profile)[0].content)

    @cached_property
    def _by_order(self) -> dict[int | None, list[Outline]]:
        found: dict[int | None, list[Outline]] = {}
        for each in self.drafts.values():
            found.setdefault(each.order, []).append(each)
        return found

    def overlapping(self, draft: Draft) -> list[int]:
        """The drafts that have a value of this one."""
        order, mine = draft.statement.order, _certified(draft)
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

    def next_number(self, pattern: str, day: date) -> tuple[str, str, int]:
        """The number, its sequence and its counter."""
        first, started = self.journal.between(1, 1)[0], self.journal.last_of(StationEvent)
        tag = first.hash[:5].upper()
        sequence = pattern.replace("{year}", str(day.year)).replace("{journal}", tag)
        sequence = sequence.replace("{station}", started.content.name if started else tag)
        # The width of the counter may change without the count starting again.
        key = COUNTER.sub("{number}", sequence)
        counter = 1 + sum(issue.sequence == key for issue in self.issues.values())
        number = COUNTER.sub(lambda match: str(counter).zfill(int(match[1] or 0)), sequence)
        if any(issue.number == number for issue in self.issues.values()):
            raise InputError(
                f"An earlier pattern has given the number {number}. Choose another number_pattern."
            )
        return number, key, counter

    def files(self, number: int) -> tuple[bytes, bytes]:
        """The PDF and the DCC, as they were issued."""
        issue, records = self.issues[number], self.journal.of_run(number, Files)
        with (record := records[0] if records else self.journal.of_run(number, Issue)[0]).blamed():
            found = unpacked(records[0].content.pdf), unpacked(records[0].content.dcc)
        if [sha256(each).hexdigest() for each in found] != [issue.pdf_sha256, issue.dcc_sha256]:
            raise record.error(f"does not hold the files of certificate {issue.number}")
        return found

    @cached_property
    def _void(self) -> dict[int, str]:
        return withdrawn(self.journal)

    @cached_property
    def _inventory(self) -> Inventory:
        return Inventory(self.journal)

    def _find_calibration_doubt(self, seq: int) -> str | None:
        used = self._inventory.calibration(seq)
        now = self._inventory.of_day(used.id, used.date)
        if now and now.stated == used.stated:
            return None
        return f"The calibration of {used.id} of {used.date} is {'corrected' if now else 'withdrawn'}."

    def _find_volume_changes(self, name: str) -> list[int]:
        """The records that have imported another volume than the weight had."""
        imported = (each for each in self._inventory.item_records(name) if not each.content.acceptance)
        weights = [(each.seq, each.content.item.weight()) for each in imported]
        volumes = [(seq, weight.approximate_volume_cm3) for seq, weight in weights if weight.has_volume]
        return [seq for (_, before), (seq, after) in pairwise(volumes) if before != after]

    def undermined(self, outline: Outline, draft: Draft | None = None) -> list[str]:
        """What it rests on that has since been withdrawn or corrected."""
        # A returning set may come with another density, which says nothing of the last calibration.
        own = [] if outline.order else (draft or self.draft(outline.draft)).statement.weights
        names, last = [*outline.standards, *(each.id for each in own)], max(outline.results)
        return [
            *(f"Result {each} is withdrawn." for each in outline.results if each in self._void),
            *filter(None, map(self._calibration_doubt, outline.calibrations)),
            *(
                f"The volume or the density of {name} is corrected."
                for name in names
                if max(self._volume_changes(name), default=0) > last
            ),
        ]

    def doubts(self, outline: Outline) -> list[str]:
        inventory = self._inventory
        unchanged = [
            name for name in outline.standards if inventory.current_record(name) in outline.calibrations
        ]
        return self.undermined(outline) + inventory.suspected(unchanged)

    def warnings(self) -> list[str]:
        """For each certificate that a customer still relies on, and that is in doubt."""
        return [
            f"Certificate {issue.number} of {self.drafts[number].customer} is in doubt. {' '.join(doubts)} "
            "To correct it, withdraw its result, calculate and accept that again, and use: aerostat "
            f"certificate draft --replaces {issue.number} --reason TEXT"
            for number, issue in self.issues.items()
            if self.state(number) == "issued" and (doubts := self.doubts(self.drafts[number]))
        ]

    def summary(self, number: int) -> Json:
        outline, state = self.drafts[number], self.state(number)
        issue, approval = self.issues.get(number), self.approvals.get(number)
        later = self.corrected_by.get(issue.number) if issue else None
        return {
            "draft": number,
            "state": state,
            "number": issue and issue.number,
            "issued": issue and str(issue.date),
            "is_signed": bool(issue and issue.is_signed),
            "order": outline.order,
            "customer": outline.customer,
            "drafted_by": outline.user,
            "approved_by": approval and approval.content.user,
            "corrects": outline.corrects,
            "corrected_by": later and self.issues[later].number,
            "doubts": self.doubts(outline) if state in ("draft", "approved", "issued") else [],
        }

    def listing(self, standard: str | None = None, result: int | None = None) -> Json:
        """With a standard or a result, only those that rest on it."""
        if standard and not any(standard in each.standards for each in self.drafts.values()):
            self._inventory.item(standard)
        chosen = [
            number
            for number, each in self.drafts.items()
            if (not standard or standard in each.standards) and (not result or result in each.results)
        ]
        return {"certificates": list(map(self.summary, chosen))}


def _value_faults(journal: JournalReader, draft: Draft) -> Iterator[str]:
    """By what any rounding must keep to, so that this holds for every release."""
    results = [
        StoredResult.find(journal, each.number).result.mass_result() for each in draft.statement.results
    ]
    for weight in draft.statement.weights:
        for measured in filter(None, (weight.as_found, weight.measured)):
            masses = results[measured.result]
            assert masses
            found, is_final = masses.calibrated[weight.id], measured is weight.measured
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
    number, issue = record.run or 0, record.content
    draft, approval = register.draft(number), register.approvals.get(number)
    profile, faults = register.profile(draft), list(_value_faults(register.journal, draft))
    register.files(number)
    approver = approval.content.user if approval and approval.seq < record.seq else None
    if approver not in [each.login for each in profile.signers] or (
        profile.second_person and approver == draft.user
    ):
        faults.append("it was not approved as the laboratory's rules ask")
    numbers = list(register.issues)
    earlier = [register.issues[each] for each in numbers[: numbers.index(number)]]
    if issue.counter != 1 + sum(each.sequence == issue.sequence for each in earlier) or any(
        each.number == issue.number for each in earlier
    ):
        faults.append("its number repeats another, or follows a gap")
    return [f"Certificate {issue.number} (record {record.seq}): {fault}." for fault in faults]
