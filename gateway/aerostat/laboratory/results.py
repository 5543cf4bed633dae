"""Results on record, with what people have decided about them."""

from __future__ import annotations

from aerostat.journal.kinds.inventory import Acceptance
from aerostat.journal.kinds.results import withdrawn
from aerostat.journal.lookups import ACCEPTED, RECALCULATED
from aerostat.journal.record import Record
from aerostat.journal.store import JournalReader


class Decisions:
    """By the number of each result."""

    def __init__(self, journal: JournalReader) -> None:
        self._journal = journal
        self.withdrawn = withdrawn(journal)

    def acceptances(self, number: int) -> list[Record[Acceptance]]:
        return self._journal.having(ACCEPTED, number)

    def recalculations(self, number: int) -> list[int]:
        """The later results of the same readings that are not withdrawn, in their order."""
        later = self._journal.found(RECALCULATED, number)
        found = [*later, *(each for seq in later for each in self.recalculations(seq))]
        return sorted(each for each in found if each not in self.withdrawn)
