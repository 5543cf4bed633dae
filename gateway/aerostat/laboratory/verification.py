"""Checking a journal: its hash chain, each result against its readings, and what was accepted from them."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress

from aerostat.errors import AerostatError
from aerostat.evaluation.stored import StoredResult, cause_of
from aerostat.journal import lookups
from aerostat.journal.chain import check_chain
from aerostat.journal.kinds.certificates import Issue
from aerostat.journal.kinds.inventory import (
    Acceptance,
    CalibrationEntry,
    ItemEntry,
    ProcessVersion,
    inventory_entries,
)
from aerostat.journal.kinds.results import ResultRecord, result_records, withdrawn
from aerostat.journal.record import MALFORMED, C, Record, RecordError
from aerostat.journal.store import JournalReader
from aerostat.journal.witness import Witness, witnessed
from aerostat.laboratory.acceptance import acceptance_faults
from aerostat.laboratory.certificates import Register, certificate_faults
from aerostat.laboratory.orders.results import reading_faults
from aerostat.laboratory.processes import process_faults
from aerostat.laboratory.recalculation import method_warning
from aerostat.operations.station import Verification


def _checked(records: Sequence[Record[C]], check: Callable[[Record[C]], list[str]]) -> Iterator[str]:
    for record in records:
        try:
            yield from check(record)
        except (AerostatError, *MALFORMED) as error:
            yield f"Record {record.seq} ({record.kind}) cannot be checked ({cause_of(error)})."


def _accepted_values(journal: JournalReader, void: dict[int, str]) -> Iterator[str]:
    acceptances = journal.of_kind(Acceptance)
    citing: dict[int, list[Record[ItemEntry | CalibrationEntry]]] = {record.seq: [] for record in acceptances}

    def entry_faults(record: Record[ItemEntry | CalibrationEntry]) -> list[str]:
        if (cited := record.content.cited) is None:
            return []
        if cited not in citing or (cited in void and record.seq not in void):
            return [
                f"Record {record.seq} ({record.kind}) cites record {cited}, which is no valid acceptance."
            ]
        citing[cited].append(record)
        return []

    yield from _checked(inventory_entries(journal), entry_faults)
    valid = [each for each in acceptances if each.seq not in void]
    yield from _checked(valid, lambda each: acceptance_faults(journal, each, citing[each.seq], void))
    yield from _checked(journal.of_kind(ProcessVersion), lambda each: process_faults(journal, each))


def result_faults(journal: JournalReader, record: Record[ResultRecord]) -> list[str]:
    stored = StoredResult(journal, record)
    return stored.faults() or list(_checked([record], lambda _: list(reading_faults(stored))))


def verify(
    journal: JournalReader, progress: Callable[[int], None], witnesses: Sequence[Witness] = ()
) -> Verification:
    with journal.snapshot():
        records, faults = check_chain(journal, progress)
        try:
            void = withdrawn(journal)
        except (RecordError, *MALFORMED) as error:
            void = {}
            faults.append(f"The withdrawals cannot be read ({cause_of(error)}).")
        results = result_records(journal)
        warnings = []
        for result in results:
            found = result_faults(journal, result)
            if result.seq in void:
                warnings += [f"{fault} It is withdrawn." for fault in found[:1]]
            else:
                faults += found
                if not found and journal.having(lookups.ACCEPTED, result.seq):
                    # What keeps it from being calculated again shows in its standing.
                    with suppress(AerostatError):
                        warnings += filter(None, [method_warning(StoredResult(journal, result))])
        faults += _accepted_values(journal, void)
        try:
            register = Register(journal)
            faults += _checked(journal.of_kind(Issue), lambda each: certificate_faults(register, each))
            warnings += register.warnings(register.valid())
        except (AerostatError, *MALFORMED) as error:
            faults.append(f"The certificates cannot be checked ({cause_of(error)}).")
        confirmed, contradictions = witnessed(journal, witnesses)
        head = journal.head()
        return Verification(
            ok=not faults and not contradictions,
            records=records,
            results=len(results),
            certificates=len(journal.of_kind(Issue)),
            last_hash=head.hash if head else None,
            witnessed=confirmed,
            faults=contradictions + faults,
            warnings=warnings,
        )
