"""Checking a journal: its hash chain, each result against its readings, and what was accepted from them."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cached_property, partial
from typing import Any

from aerostat.errors import AerostatError, InputError
from aerostat.evaluation.stored import StoredResult, cause_of
from aerostat.journal import lookups
from aerostat.journal.chain import Progress, check_chain
from aerostat.journal.kinds.certificates import Issue
from aerostat.journal.kinds.inventory import Acceptance, CalibrationEntry, ItemEntry, ProcessVersion
from aerostat.journal.kinds.results import ResultRecord, withdrawn
from aerostat.journal.record import MALFORMED, RESULT_KINDS, Record, RecordError
from aerostat.journal.store import JournalReader
from aerostat.journal.witness import Witness, witnessed
from aerostat.laboratory.acceptance import acceptance_faults
from aerostat.laboratory.certificates import Register, certificate_faults
from aerostat.laboratory.consequences import warnings_after
from aerostat.laboratory.orders.results import reading_faults
from aerostat.laboratory.processes import process_faults
from aerostat.laboratory.recalculation import method_warning
from aerostat.operations.station import Verification


def _checked(record: Record[Any], check: Callable[[Record[Any]], list[str]]) -> list[str]:
    try:
        return check(record)
    except (AerostatError, *MALFORMED) as error:
        return [f"Record {record.seq} ({record.kind}) cannot be checked ({cause_of(error)})."]


def result_faults(journal: JournalReader, record: Record[ResultRecord]) -> list[str]:
    stored = StoredResult(journal, record)
    return stored.faults() or _checked(record, lambda _: list(reading_faults(stored)))


class _Audit:
    """It takes one record at a time, so that its memory does not grow with the journal."""

    def __init__(self, journal: JournalReader, after_seq: int) -> None:
        self._journal = journal
        self._after_seq = after_seq
        self.faults: list[str] = []
        self.warnings: list[str] = []
        self.counts = Counter[str]()
        try:
            self._void = withdrawn(journal)
        except (RecordError, *MALFORMED) as error:
            self._void = {}
            self.faults.append(f"The withdrawals cannot be read ({cause_of(error)}).")
        self._checks: dict[str, Callable[[Record[Any]], list[str]]] = {
            **dict.fromkeys(RESULT_KINDS, self._result),
            ItemEntry.kind: self._entry,
            CalibrationEntry.kind: self._entry,
            Acceptance.kind: self._acceptance,
            ProcessVersion.kind: partial(process_faults, journal),
            Issue.kind: self._certificate,
        }

    @cached_property
    def _register(self) -> Register:
        return Register(self._journal)

    def _result(self, record: Record[ResultRecord]) -> list[str]:
        faults = result_faults(self._journal, record)
        if record.seq in self._void:
            self.warnings += [f"{fault} It is withdrawn." for fault in faults[:1]]
            return []
        if not faults and self._journal.found(lookups.ACCEPTED, record.seq):
            # What keeps it from being calculated again shows in its standing.
            with suppress(AerostatError):
                self.warnings += filter(None, [method_warning(StoredResult(self._journal, record))])
        return faults

    def _entry(self, record: Record[ItemEntry | CalibrationEntry]) -> list[str]:
        cited = record.content.cited
        if cited is None:
            return []
        is_acceptance = any(each.kind == Acceptance.kind for each in self._journal.between(cited, cited))
        if is_acceptance and (cited not in self._void or record.seq in self._void):
            # Its acceptance comes first, and may be older than all that is checked.
            return self._acceptance(self._journal.at(cited)) if cited <= self._after_seq else []
        return [f"Record {record.seq} ({record.kind}) cites record {cited}, which is no valid acceptance."]

    def _acceptance(self, record: Record[Acceptance]) -> list[str]:
        if record.seq in self._void:
            return []
        return acceptance_faults(
            self._journal, record, self._journal.having(lookups.CITING, record.seq), self._void
        )

    def _certificate(self, record: Record[Issue]) -> list[str]:
        faults = certificate_faults(self._register, record)
        self.warnings += self._register.warnings([record.run or 0])
        return faults

    def run(self, progress: Progress) -> None:
        after_seq = self._after_seq
        total = self._journal.last_seq_committed() - after_seq
        for record in self._journal.since(after_seq, *self._checks):
            self.faults += _checked(record, self._checks[record.kind])
            self.counts[record.kind] += 1
            progress((record.seq - after_seq) / total, "calculating the results again")
        if after_seq:
            self.warnings += warnings_after(self._journal, after_seq)


def verify(
    journal: JournalReader, progress: Progress, witnesses: Sequence[Witness] = (), *, only_new: bool = False
) -> Verification:
    """With `only_new`, the records that a witness confirms are taken as checked."""
    if only_new and not witnesses:
        raise InputError(
            "--only-new needs a point to start from. Give --head, with a hash from an earlier check."
        )
    with journal.snapshot():
        confirmed, contradictions = witnessed(journal, witnesses)
        after_seq = (confirmed or 0) if only_new else 0
        records, faults = check_chain(journal, lambda done, doing: progress(done / 10, doing), after_seq)
        audit = _Audit(journal, after_seq)
        audit.run(lambda done, doing: progress(0.1 + 0.9 * done, doing))
        faults = list(dict.fromkeys(contradictions + faults + audit.faults))
        head = journal.head()
        return Verification(
            ok=not faults,
            records=records,
            checked_after=after_seq,
            results=sum(audit.counts[kind] for kind in RESULT_KINDS),
            certificates=audit.counts[Issue.kind],
            last_hash=head.hash if head else None,
            witnessed=confirmed,
            faults=faults,
            warnings=list(dict.fromkeys(audit.warnings)),
        )
