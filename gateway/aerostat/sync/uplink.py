"""The station's side of sync."""

from __future__ import annotations

import logging
import threading
import time
from collections.abc import Mapping
from contextlib import closing, suppress
from pathlib import Path

from aerostat.journal.record import RecordError
from aerostat.journal.store import JournalReader
from aerostat.operations.status import SyncStatus
from aerostat.sync import messages
from aerostat.sync.broker import Broker
from aerostat.sync.connection import Acknowledged, Connection, Ready
from aerostat.sync.notices import Notices
from aerostat.sync.outbox import Outbox

log = logging.getLogger(__name__)

CURSORS = ("hub", "results")
_POLL_S = 0.25
_AFTER_FAILURE_S = 10.0
_FAREWELL_S = 1.0
_CONFLICT_REPEAT_S = 600.0


class Uplink:
    """Works on a thread of its own, in real time, so the station never waits for the network.

    It only reads the journal. The daemon saves `cursors` now and then; if they lag after a crash,
    some records are sent twice, which does no harm.
    """

    def __init__(
        self,
        broker: Broker,
        station: str,
        folder: Path,
        cursors: Mapping[str, int],
        overview: messages.Status,
    ) -> None:
        self.cursors = dict(cursors)
        self.overview = overview
        """What the published status says of the station."""
        self._broker = broker
        self._station = station
        self._folder = folder
        will = messages.topic(station, "status"), messages.Status(state="lost").encoded(station)
        self._connection = Connection(broker, [messages.topic(station, "receipts")], will)
        self._outbox: Outbox | None = None
        self._failure: str | None = None
        self._stopping = threading.Event()
        self._stop_at_s = 0.0
        self._yielded_until_s = 0.0
        self._thread = threading.Thread(target=self._run, name="uplink", daemon=True)
        self._thread.start()

    def status(self, last_seq: int) -> SyncStatus:
        outbox = self._outbox
        connection = self._connection
        delivered = self.cursors["hub"]
        fault = (
            self._failure or (outbox and outbox.conflict) or connection.fault or (outbox and outbox.hindrance)
        )
        return SyncStatus(
            broker=self._broker.url,
            connected=connection.connected,
            protocol=connection.protocol if connection.connected else None,
            delivered=delivered,
            backlog=max(last_seq - delivered, 0),
            last_receipt_age_s=time.monotonic() - outbox.receipt_s if outbox and outbox.receipt_s else None,
            conflict=bool(outbox and outbox.conflict),
            fault=fault or None,
        )

    @property
    def has_receipt(self) -> bool:
        return bool(self._outbox and self._outbox.receipt_s)

    @property
    def has_gone_back(self) -> bool:
        """Whether the hub lacked records that it had once receipted."""
        return bool(self._outbox and self._outbox.has_gone_back)

    def close(self, patience_s: float) -> None:
        """Stop, after up to so long spent on what is still to be sent."""
        self._stop_at_s = time.monotonic() + patience_s
        self._stopping.set()
        # It may be stuck in looking up a name.
        self._thread.join(patience_s + 2 * _FAREWELL_S)

    def _run(self) -> None:
        while True:
            try:
                with JournalReader(self._folder) as journal, closing(self._connection):
                    return self._serve(journal)
            except Exception as error:
                if not self._failure:
                    log.exception("Sync failed, and will start again.")
                self._failure = f"Sync failed, and will start again: {error}"
                if self._stopping.wait(_AFTER_FAILURE_S):
                    return None

    def _serve(self, journal: JournalReader) -> None:
        connection = self._connection
        self._outbox = outbox = Outbox(connection, journal, self._station, self.cursors["hub"])
        notices = Notices(connection, journal, self._station, self.cursors["results"])
        hindrance = None
        while True:
            is_last_look = self._stopping.is_set()
            for event in connection.poll(_POLL_S):
                if isinstance(event, Ready):
                    outbox.start_over()
                    notices.start_over()
                elif isinstance(event, Acknowledged):
                    outbox.take_acknowledgement(event)
                    notices.take_acknowledgement(event)
                else:
                    outbox.take_receipt(bytes(event.payload))
            self.cursors = {"hub": outbox.delivered, "results": notices.published}
            last_seq = journal.last_seq_committed()
            if connection.connected:
                self._send_status(notices, "online", last_seq)
                if not outbox.conflict:
                    # New records must reach the hub even if an old one has been damaged.
                    with suppress(RecordError):
                        notices.send(last_seq)
                if not notices.is_sending:
                    outbox.send()
                if outbox.hindrance and outbox.hindrance != hindrance:
                    log.warning("%s", outbox.hindrance)
                hindrance = outbox.hindrance
                self._failure = None
            is_done = not notices.is_sending and (outbox.delivered >= last_seq or outbox.conflict)
            if is_last_look and (is_done or connection.fault or time.monotonic() > self._stop_at_s):
                self._say_farewell(notices, last_seq)
                return

    def _say_farewell(self, notices: Notices, last_seq: int) -> None:
        """Hanging up on the broker's answers resets the link, and then it may publish the will after all."""
        self._send_status(notices, "stopped", last_seq)
        until_s = time.monotonic() + _FAREWELL_S
        while self._connection.connected and notices.is_status_flying and time.monotonic() < until_s:
            for event in self._connection.poll(_POLL_S):
                if isinstance(event, Acknowledged):
                    notices.take_acknowledgement(event)

    def _send_status(self, notices: Notices, state: str, last_seq: int) -> None:
        overview = self.overview
        sync = self.status(last_seq)
        if sync.conflict:
            # The name is another journal's, so this is all that is said, and rarely.
            if time.monotonic() < self._yielded_until_s:
                return
            state = "conflict"
            self._yielded_until_s = time.monotonic() + _CONFLICT_REPEAT_S
        counts = {"records": last_seq, "delivered": sync.delivered, "backlog": sync.backlog}
        notices.send_status(overview.model_copy(update={"state": state, "utc": messages.utc_now(), **counts}))
