"""The journal's records of what happened and who did it, as sentences."""

from __future__ import annotations

from itertools import islice
from typing import Any

from aerostat.journal.kinds import (  # noqa: F401 (a kind must be imported before its records are read)
    certificates,
    comparators,
    inventory,
    orders,
    results,
    runs,
    station,
)
from aerostat.journal.lookups import HAPPENED
from aerostat.journal.record import Content, Record
from aerostat.journal.store import JournalReader
from aerostat.operations.status import EventLine, Events, ListEvents


def event_of(record: Record[Content], text: str) -> EventLine:
    fields: dict[str, Any] = dict(record.content)
    reason = fields.get("reason")
    run = record.run
    if run and isinstance(record.content, orders.ORDER_KINDS):
        text = f"Order {run}: {text}"
        run = None
    elif isinstance(record.content, certificates.CERTIFICATE_KINDS):
        text = f"Draft {run}: {text}"
        run = None
    return EventLine(
        seq=record.seq,
        utc=record.utc,
        run=run,
        user=fields.get("user"),
        is_alarm=isinstance(record.content, station.Alarm) and bool(record.content.message),
        text=f"{text}: {reason}" if reason else text,
    )


def latest_events(request: ListEvents, journal: JournalReader) -> Events:
    # Only one step in every few is worth a line.
    numbers = journal.found(HAPPENED, None, count=4 * request.count)
    records = map(journal.at, reversed(numbers))
    events = (event_of(record, text) for record in records if (text := record.content.sentence()))
    return Events(events=list(islice(events, request.count)))
