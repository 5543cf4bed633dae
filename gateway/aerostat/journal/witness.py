"""Holding a journal against what is known of it elsewhere.

Whoever can write to a journal can also hash it anew, or cut off its end. Only a hash that was kept
somewhere else shows that.
"""

from __future__ import annotations

import re
from bisect import bisect_left
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from aerostat.errors import InputError
from aerostat.journal.record import AlteredRecord
from aerostat.journal.store import JournalReader

# 64 bits, which nobody can match by trying.
_FEWEST_DIGITS = 16


@dataclass(frozen=True)
class NotedHash:
    """The hash of the last record at some earlier time, or its first digits."""

    digits: str

    @classmethod
    def parse(cls, text: str) -> NotedHash:
        digits = "".join(text.split()).lower()
        if not re.fullmatch(f"[0-9a-f]{{{_FEWEST_DIGITS},64}}", digits):
            raise InputError(
                f"--head: {text[:80]!r} is not a hash. Give at least its first {_FEWEST_DIGITS} digits, as a "
                "report, a backup or an earlier `aerostat verify` states them."
            )
        return cls(digits)

    def testimony(self, journal: JournalReader) -> tuple[int, str | None]:
        record = journal.with_hash(self.digits)
        if record and not isinstance(record, AlteredRecord):
            return record.seq, None
        return 0, (
            f"No record has the hash {self.digits}. The journal was rewritten or cut short since that was "
            "noted, unless the hash is mistyped or is another journal's."
        )


@dataclass(frozen=True)
class HubCopy:
    last_seq: int
    """Read before the journal is, or a running station would seem to lack the hub's newest records."""
    hash_at: Callable[[int], str | None]

    def testimony(self, journal: JournalReader) -> tuple[int, str | None]:
        def differs(seq: int) -> bool:
            return journal.hash_at(seq) != self.hash_at(seq)

        common = min(self.last_seq, journal.last_seq_committed())
        if common and differs(common):
            # Each hash covers all before it, so those that differ are all at the end.
            first = bisect_left(range(common), True, lo=1, key=differs)
            return first - 1, (
                f"From record {first} on, the hub's copy is not this journal. One of them was rewritten, or "
                "this journal went on from an older backup."
            )
        if common < self.last_seq:
            return common, (
                f"The hub also holds records {common + 1} to {self.last_seq}. This journal was cut short, or "
                "is an older copy."
            )
        return common, None


Witness = NotedHash | HubCopy


def witnessed(journal: JournalReader, witnesses: Sequence[Witness]) -> tuple[int | None, list[str]]:
    """The last record that a witness confirms (None without witnesses), and what they contradict."""
    said = [witness.testimony(journal) for witness in witnesses]
    return max((seq for seq, _ in said), default=None), [fault for _, fault in said if fault]
