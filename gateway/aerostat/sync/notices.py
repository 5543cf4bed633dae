"""What any MQTT client can read: results, alarms and the status, as retained JSON."""

from __future__ import annotations

import json
import time
from collections.abc import Iterable

from aerostat.journal.kinds.results import Withdrawal, result_records, withdrawn
from aerostat.journal.kinds.station import Alarm
from aerostat.journal.record import RESULT_KINDS, AlteredRecord, C, Record
from aerostat.journal.store import JournalReader
from aerostat.sync import messages
from aerostat.sync.connection import Acknowledged, Connection
from aerostat.sync.messages import AlarmChange, RecentAlarms, ResultNotice, Retained, Status, result_leaf

_STATUS_INTERVAL_S = 30.0
_RETRY_S = 60.0
_RECENT_ALARMS = 100
# A broker may forget what it retained when it restarts.
_RESULTS_REPEATED = 10


def _intact(records: Iterable[Record[C]]) -> list[Record[C]]:
    """An altered record is not announced, and must not hold up the others."""
    return sorted(record for record in records if not isinstance(record, AlteredRecord))


class Notices:
    def __init__(self, connection: Connection, journal: JournalReader, station: str, published: int) -> None:
        self._connection = connection
        self._journal = journal
        self._station = station
        self.published = published
        """The last result or withdrawal that the broker has acknowledged."""
        self._looked_at = self._queued = self._alarm_seq = -1
        self._due: list[tuple[int, int]] = []
        """Each record that brings news, with the result that it is about."""
        self._flying: int | None = None
        self._status: object = None
        self._flying_status: int | None = None
        self._status_due_s = self._retry_s = 0.0

    @property
    def is_sending(self) -> bool:
        """Whether the backlog must wait."""
        return self._flying is not None

    @property
    def is_status_flying(self) -> bool:
        return self._flying_status is not None

    def start_over(self) -> None:
        """On a new connection."""
        results = _intact(result_records(self._journal, _RESULTS_REPEATED))
        self._due = [(0, each.seq) for each in results if each.seq <= self.published]
        self._queued = self.published
        self._looked_at = -1
        self._alarm_seq = -1
        self._flying = None
        self._status_due_s = 0.0
        self._retry_s = 0.0

    def take_acknowledgement(self, event: Acknowledged) -> None:
        if event.message_id == self._flying_status:
            self._flying_status = None
        if event.message_id != self._flying:
            return
        self._flying = None
        if event.reason.is_failure:
            self._retry_s = time.monotonic() + _RETRY_S
        else:
            self.published = max(self.published, self._due.pop(0)[0])

    def _publish(self, leaf: str, notice: Retained) -> int:
        topic = messages.topic(self._station, leaf)
        return self._connection.publish(topic, notice.encoded(self._station), retain=True)

    def send_status(self, status: Status) -> None:
        """Now and then, and whenever its state, its run or its alarms change."""
        run = status.run and status.run.model_copy(update={"step": None, "time_left_s": None})
        gist = status.state, run, status.alarms, status.due
        if gist != self._status or time.monotonic() > self._status_due_s:
            self._status = gist
            self._status_due_s = time.monotonic() + _STATUS_INTERVAL_S
            self._flying_status = self._publish("status", status)
            # A second journal under this name may have overwritten the alarms too.
            self._looked_at = self._alarm_seq = -1

    def _look(self) -> None:
        journal = self._journal
        if (alarm := journal.last_of(Alarm)) and alarm.seq != self._alarm_seq:
            self._alarm_seq = alarm.seq
            alarms = _intact(journal.latest(Alarm, _RECENT_ALARMS))
            changes = [AlarmChange(seq=each.seq, utc=each.utc, **dict(each.content)) for each in alarms]
            self._publish("alarms", RecentAlarms(alarms=changes))
        for news in journal.numbers(*RESULT_KINDS, Withdrawal.kind, after_seq=self._queued):
            for record in _intact([journal.at(news)]):
                seq = record.content.records[0] if record.kind == Withdrawal.kind else news
                self._due += [
                    (news, seq) for each in _intact(journal.between(seq, seq)) if each.kind in RESULT_KINDS
                ]
            self._queued = news

    def send(self, last_seq: int) -> None:
        if last_seq != self._looked_at:
            self._looked_at = last_seq
            self._look()
        if self._due and self._flying is None and time.monotonic() > self._retry_s:
            record = self._journal.at(self._due[0][1])
            notice = ResultNotice.of(record, withdrawn(self._journal).get(record.seq))
            # The longest parts are left out: the residuals of many thousand groups, or a whole set's budgets.
            while (result := notice.result) and len(
                notice.encoded(self._station)
            ) > messages.LARGEST_NOTICE_BYTES:
                longest = max(result, key=lambda key: len(json.dumps(result[key])))
                rest = {key: value for key, value in result.items() if key != longest}
                notice = notice.model_copy(update={"result": rest, "left_out": (*notice.left_out, longest)})
            self._flying = self._publish(result_leaf(record), notice)
