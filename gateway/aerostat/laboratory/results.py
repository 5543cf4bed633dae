"""Results on record, with what people have decided about them."""

from __future__ import annotations

from typing import Any

from aerostat.evaluation.stored import StoredResult
from aerostat.journal.kinds.inventory import Acceptance
from aerostat.journal.kinds.results import result_records, withdrawn
from aerostat.journal.lookups import ACCEPTED
from aerostat.journal.record import Record, RecordError
from aerostat.journal.store import JournalReader
from aerostat.model import Json


class Decisions:
    """By the number of each result."""

    def __init__(self, journal: JournalReader) -> None:
        self._journal, self.withdrawn = journal, withdrawn(journal)

    def acceptances(self, number: int) -> list[Record[Acceptance]]:
        return self._journal.having(ACCEPTED, number)


def _summary(stored: StoredResult, decisions: Decisions) -> Json:
    record = stored.record
    try:
        facts: dict[str, Any] = {
            "procedure": stored.content.procedure,
            "title": stored.title,
            "date": str(stored.date),
            **stored.content.model_dump(include={"simulated", "flags", "in_control"}),
        }
    except RecordError as error:
        # It must be listed, so that someone can withdraw it.
        facts = {
            "procedure": "unknown",
            "title": f"run {record.run}" if record.run else "",
            "date": record.utc[:10],
        }
        facts |= {"simulated": False, "flags": [f"DAMAGED: {error}"], "in_control": True}
    return {
        "number": record.seq,
        **facts,
        "withdrawn": decisions.withdrawn.get(record.seq),
        "acceptances": [
            {"utc": each.utc, **each.content.model_dump(include={"ids", "reason", "user"})}
            for each in decisions.acceptances(record.seq)
        ],
    }


def list_results(journal: JournalReader, count: int | None = None) -> Json:
    decisions = Decisions(journal)
    return {
        "results": [
            _summary(StoredResult(journal, each), decisions) for each in result_records(journal, count)
        ]
    }


def show_result(journal: JournalReader, number: int | None) -> Json:
    stored = StoredResult.find(journal, number).checked()
    return {**_summary(stored, Decisions(journal)), "result": stored.content.result}
