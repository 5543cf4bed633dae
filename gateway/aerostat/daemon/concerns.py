"""What needs a person in the laboratory's records. Only what has changed is looked at again."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from pydantic import ValidationError

from aerostat.errors import AerostatError
from aerostat.evaluation.stored import StoredResult
from aerostat.journal.kinds.results import ResultRecord, withdrawn
from aerostat.journal.record import MALFORMED, NO_HASH, RESULT_KINDS, Record
from aerostat.journal.store import JournalReader
from aerostat.laboratory import numbering
from aerostat.laboratory.certificates import Register
from aerostat.laboratory.consequences import touched_results
from aerostat.model import Model
from aerostat.sync.messages import Concern
from aerostat.version import __version__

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
    for seq in journal.numbers(*RESULT_KINDS, count=_RECENT_RESULTS):
        last |= {} if seq in void else journal.summary(seq, _process_outcomes)
    return [process for process, is_in_control in last.items() if not is_in_control]


class _Survey(Model):
    """How far the certificates have been checked. To check ten years of them again would take an hour."""

    version: str = __version__
    seq: int = 0
    hash: str | None = NO_HASH
    in_doubt: list[int] = []


class Concerns:
    def __init__(self, folder: Path) -> None:
        self._file = folder / "survey.json"
        self._survey = _Survey()
        with suppress(OSError, ValidationError):
            self._survey = _Survey.model_validate_json(self._file.read_bytes())

    def _certificates(self, register: Register) -> list[str]:
        journal = register.journal
        last = self._survey
        if (last.version, last.hash) != (__version__, journal.hash_at(last.seq)):
            last = _Survey()
        touched = {*last.in_doubt, *register.resting_on(touched_results(journal, last.seq))}
        in_doubt = [
            number for number in sorted(touched) if number in register.issues and register.doubts(number)
        ]
        seq = journal.last_seq_committed()
        self._survey = _Survey(seq=seq, hash=journal.hash_at(seq), in_doubt=in_doubt)
        # A full disk has its own alarm.
        with suppress(OSError):
            self._file.write_text(self._survey.model_dump_json())
        return [register.issues[number].number for number in in_doubt]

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
