"""Proving that the journal is whole and unaltered."""

from __future__ import annotations

from collections.abc import Callable

from aerostat.journal.lookups import KEYS, keys_of
from aerostat.journal.record import NO_HASH
from aerostat.journal.store import FILE_NAME, JournalReader

Progress = Callable[[float, str], None]
_MOST_FAULTS = 20


def check_chain(journal: JournalReader, progress: Progress, after_seq: int = 0) -> tuple[int, list[str]]:
    """The number of records, and what is wrong with them. Those up to `after_seq` are taken as they are."""
    progress(0.0, "checking the file")
    faults = [] if after_seq else [f"SQLite reports: {fault}" for fault in journal.file_faults()]
    written = journal.highest_seq_ever()
    count = after_seq
    last_seq = after_seq
    last_hash = journal.hash_at(after_seq) or NO_HASH
    has_keys = journal.has_keys()
    digest_of_keys = 0
    for record in journal.after(after_seq):
        if record.seq != last_seq + 1:
            faults.append(f"Records {last_seq + 1} to {record.seq - 1} are missing.")
        elif record.hash != record.hash_after(last_hash):
            faults.append(f"Record {record.seq} ({record.kind}) does not match its hash: it was altered.")
        digest_of_keys += sum(map(hash, keys_of([record] if has_keys else [])))
        count += 1
        last_seq = record.seq
        last_hash = record.hash
        if not count % 10_000:
            progress(
                (last_seq - after_seq) / max(written - after_seq, count - after_seq),
                "checking the hash chain",
            )
    if written > last_seq:
        faults.append(f"Records {last_seq + 1} to {written} are missing.")
    if not faults and has_keys and digest_of_keys != sum(map(hash, journal.keys_after(after_seq))):
        faults.append(
            "The index does not match the records. Stop the daemon, and have it made anew with: sqlite3 "
            f"{FILE_NAME} 'DROP TABLE {KEYS}'"
        )
    if len(faults) > _MOST_FAULTS:
        faults[_MOST_FAULTS:] = [f"There are {len(faults) - _MOST_FAULTS} more faults."]
    return count, faults
