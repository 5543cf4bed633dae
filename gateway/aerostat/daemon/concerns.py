"""What needs a person in the laboratory's records. Only what has changed is looked at again."""

from __future__ import annotations

from collections.abc import Iterator

from aerostat.errors import AerostatError
from aerostat.evaluation.stored import StoredResult
from aerostat.journal.kinds.results import Calculation, ResultRecord, RunResult, withdrawn
from aerostat.journal.record import MALFORMED, Record
from aerostat.journal.store import JournalReader
from aerostat.laboratory import numbering
from aerostat.laboratory.certificates import Register
from aerostat.laboratory.consequences import touched_results
from aerostat.sync.messages import Concern

# A process that none of so many results has used is out of use.
_RECENT_RESULTS = 50
_MOST_NAMES = 100


def _process_outcomes(record: Record[ResultRecord], journal: JournalReader) -> dict[str, bool]:
    stored = StoredResult(journal, record)
    return {
        run.process: run.in_control
        for run in (stored.result.process_runs() if stored.type.has_processes else ())
    }


def _out_of_control(journal: JournalReader) -> list[str]:
    void = withdrawn(journal)
    last = dict[str, bool]()
    numbers = sorted([*journal.runs_of(Calculation), *journal.runs_of(RunResult)])
    for seq in numbers[-_RECENT_RESULTS:]:
        last |= {} if seq in void else journal.summary(seq, _process_outcomes)
    return [process for process, is_in_control in last.items() if not is_in_control]


class Concerns:
    def __init__(self) -> None:
        self._seen = 0
        self._in_doubt: set[int] = set()

    def _certificates(self, register: Register) -> list[str]:
        journal = register.journal
        touched = register.valid(resting_on=touched_results(journal, self._seen))
        self._in_doubt = {number for number in self._in_doubt.union(touched) if register.doubts(number)}
        self._seen = journal.last_seq_committed()
        return [register.issues[number].number for number in sorted(self._in_doubt)]

    def _find(self, journal: JournalReader) -> Iterator[Concern]:
        register = Register(journal)
        standing = register.standing
        standards = [item.id for item in standing.inventory.own_items() if item.kind == "weight"]
        doubt = numbering.doubt(journal)
        found = {
            "certificates": self._certificates(register),
            "standards": list(
                dict.fromkeys(each.subject for each in standing.of_items(standards) if each.bars)
            ),
            "processes": _out_of_control(journal),
            "numbers": [doubt] if doubt else [],
        }
        for kind, names in found.items():
            if names:
                yield Concern(kind=kind, names=tuple(names[:_MOST_NAMES]), count=len(names))

    def look(self, journal: JournalReader) -> tuple[Concern, ...]:
        try:
            with journal.snapshot():
                return tuple(self._find(journal))
        except (AerostatError, *MALFORMED) as error:
            return (Concern(kind="records", names=(str(error),), count=1),)
