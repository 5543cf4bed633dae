"""The results on record, each with its standing and with what people have decided about it."""

from __future__ import annotations

from aerostat.evaluation.stored import StoredResult
from aerostat.journal.kinds.results import result_records
from aerostat.journal.record import RecordError
from aerostat.journal.store import JournalReader
from aerostat.laboratory import foundation
from aerostat.laboratory.results import Decisions
from aerostat.laboratory.standing import Standing
from aerostat.model import Json


def _summary(stored: StoredResult, decisions: Decisions, standing: Standing) -> Json:
    record = stored.record
    notices = standing.of_inputs(record.seq, stored)
    try:
        facts: Json = {
            "procedure": stored.content.procedure,
            "title": stored.title,
            "date": str(stored.date),
            **stored.content.model_dump(mode="json", include={"simulated", "flags", "in_control"}),
        }
        notices = [*notices, *(each for each in stored.content.flags if each.kind == "in doubt")]
    except RecordError as error:
        # It must be listed, so that someone can withdraw it.
        facts = {
            "procedure": "unknown",
            "title": f"run {record.run}" if record.run else "",
            "date": record.utc[:10],
            "simulated": False,
            "flags": [f"DAMAGED: {error}"],
            "in_control": True,
        }
    return {
        "number": record.seq,
        **facts,
        "stands": not any(each.bars for each in notices),
        "notices": [{"kind": each.kind, "text": str(each), "remedy": each.remedy} for each in notices],
        "withdrawn": decisions.withdrawn.get(record.seq),
        "acceptances": [
            {"utc": each.utc, **each.content.model_dump(include={"ids", "reason", "user"})}
            for each in decisions.acceptances(record.seq)
        ],
    }


def list_results(journal: JournalReader, count: int | None = None) -> Json:
    decisions, standing = Decisions(journal), Standing(journal)
    records = result_records(journal, count)
    return {"results": [_summary(StoredResult(journal, each), decisions, standing) for each in records]}


def show_result(journal: JournalReader, number: int | None) -> Json:
    stored = StoredResult.find(journal, number).checked()
    standing = Standing(journal)
    uses = foundation.of_result(stored, standing.dates).uses
    rests_on = [
        {"id": use.id, "role": use.weight.role, "date": str(use.when.day)}
        for use in uses
        if use.weight.role != "test"
    ]
    return {**_summary(stored, Decisions(journal), standing), "rests_on": rests_on, "result": stored.document}
