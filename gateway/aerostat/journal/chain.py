"""Proving that the journal is whole and unaltered."""

from collections.abc import Callable

from aerostat.journal.record import NO_HASH
from aerostat.journal.store import JournalReader

_MOST_FAULTS = 20


def check_chain(journal: JournalReader, progress: Callable[[int], None]) -> tuple[int, list[str]]:
    """The number of records, and what is wrong with them."""
    faults = [f"SQLite reports: {fault}" for fault in journal.file_faults()]
    written = journal.highest_seq_ever()
    count = 0
    last_seq = 0
    last_hash = NO_HASH
    for record in journal.after(0):
        if record.seq != last_seq + 1:
            faults.append(f"Records {last_seq + 1} to {record.seq - 1} are missing.")
        elif record.hash != record.hash_after(last_hash):
            faults.append(f"Record {record.seq} ({record.kind}) does not match its hash: it was altered.")
        count = count + 1
        last_seq = record.seq
        last_hash = record.hash
        if not count % 10_000:
            progress(count)
    if written > last_seq:
        faults.append(f"Records {last_seq + 1} to {written} are missing.")
    if len(faults) > _MOST_FAULTS:
        faults[_MOST_FAULTS:] = [f"There are {len(faults) - _MOST_FAULTS} more faults."]
    return count, faults
