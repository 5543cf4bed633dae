"""The true dates of records. A Pi has no battery for its clock, and boots with a date that may be wrong."""

from __future__ import annotations

import math
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from typing import Any

from aerostat.errors import InputError
from aerostat.journal.kinds.station import DateChange, DateConfirmed, StationEvent
from aerostat.journal.record import Record
from aerostat.journal.store import JournalReader

# Jumps that add up to less than this do not matter to a calendar.
_HARMLESS_S = 3600.0


@dataclass
class _Doubt:
    """A stretch of records whose dates cannot be taken as they are."""

    changes: list[Record[DateChange]]
    end: Record[Any] | None = None

    @property
    def has_cancelled_out(self) -> bool:
        contents = [change.content for change in self.changes]
        if any(content.behind_s for content in contents):
            return False
        return abs(sum(content.jump_s or 0.0 for content in contents)) < _HARMLESS_S

    def holds(self, seq: int) -> bool:
        return self.end is not None and self.changes[0].seq <= seq < self.end.seq


class Dates:
    def __init__(self, journal: JournalReader) -> None:
        self._journal = journal
        self._changes = [each for each in journal.of_kind(DateChange) if each.content.needs_confirming]
        self._confirmations = journal.of_kind(DateConfirmed)
        self._settled: list[_Doubt] = []
        doubt = _Doubt([])
        events: list[Record[Any]] = [*self._changes, *self._confirmations]
        for record in sorted(events):
            if record.kind == DateChange.kind:
                doubt.changes.append(record)
            if doubt.changes and (record.kind == DateConfirmed.kind or doubt.has_cancelled_out):
                self._settled.append(_Doubt(doubt.changes, record))
                doubt = _Doubt([])
        self._open = doubt.changes

    @property
    def doubt(self) -> str | None:
        """Why today's date cannot be trusted, and what to do."""
        if not self._open:
            return None
        change = self._open[0].content
        if change.jump_s:
            cause = f"jumped by {change.jump_s / 3600:+.1f} h"
        else:
            cause = "did not fit the journal's last record"
        return (
            f"The computer's date {cause}. Check it, and set it if it is wrong. Then use: aerostat confirm "
            "date YYYY-MM-DD"
        )

    def require_sure(self) -> None:
        if self.doubt:
            raise InputError(f"Nothing is accepted or issued while the date is in doubt. {self.doubt}")

    def unlived(self, after_seq: int, before_seq: float) -> timedelta:
        """What the clock shows between two records, but may not really have passed."""
        between = [each for each in self._changes if after_seq < each.seq < before_seq]
        moved_s = sum(each.content.jump_s or -(each.content.behind_s or 0.0) for each in between)
        if moved_s < 0:
            starts = self._journal.numbers(StationEvent.kind, after_seq=after_seq)
            # A clock that is put back after a start may only have been ahead since that start.
            if (
                any(each.content.behind_s for each in between)
                or min(starts, default=math.inf) < between[-1].seq
            ):
                return timedelta(0)
        return timedelta(seconds=moved_s)

    def _jumps(self, after_seq: int, before_seq: float) -> timedelta:
        between = [each.content for each in self._changes if after_seq < each.seq < before_seq]
        return timedelta(seconds=sum(each.jump_s or 0.0 for each in between))

    def moment(self, record: Record[Any]) -> datetime:
        """By the clock that was found right afterwards. It is never after a date that was confirmed later."""
        moment = record.date
        for doubt in self._settled:
            if doubt.end and doubt.holds(record.seq):
                # A jump after a restart says nothing of the clock before it.
                restarts = [each.seq for each in self._journal.of_kind(StationEvent, after_seq=record.seq)]
                moment += self._jumps(record.seq, min([doubt.end.seq + 1, *restarts]))
                last_sure = self._journal.between(doubt.changes[0].seq - 1, doubt.changes[0].seq - 1)
                if any(moment < each.date for each in last_sure):
                    # It is known only to be wrong. The latest that it can be lets nothing overdue pass.
                    moment = doubt.end.date
        later = [each.date for each in self._confirmations if each.seq > record.seq]
        return min([moment, *later[:1]])

    def day(self, record: Record[Any]) -> date:
        return self.moment(record).astimezone().date()
