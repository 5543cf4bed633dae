"""Sending the journal: a few batches at a time, behind a cursor that moves only on the hub's receipt."""

from __future__ import annotations

import logging
import time
from collections import deque
from typing import Any

from aerostat.journal.record import NO_HASH, Record
from aerostat.journal.store import JournalReader
from aerostat.sync import messages
from aerostat.sync.connection import Acknowledged, Backoff, Connection

log = logging.getLogger(__name__)

_WINDOW = 4
# A batch starts small, so that some get through a link that is slow or keeps breaking.
_FEWEST_RECORDS = 50
_MOST_RECORDS = 3200
_BATCH_BYTES = 1_000_000
_FIRST_RETRY_S = 4.0
_LAST_RETRY_S = 120.0
_NO_SUBSCRIBERS = 16


class Outbox:
    def __init__(self, connection: Connection, journal: JournalReader, station: str, delivered: int) -> None:
        self._connection = connection
        self._journal = journal
        self._station = station
        self._backoff = Backoff(_FIRST_RETRY_S, _LAST_RETRY_S)
        self._flying: deque[int] = deque()
        """The last record of each batch that has no receipt yet."""
        self._unacknowledged: set[int] = set()
        self._size = _FEWEST_RECORDS
        self._waiting_since_s = self._rewound_s = -_LAST_RETRY_S
        self._patience_s = _FIRST_RETRY_S
        self.delivered = delivered
        self.receipt_s: float | None = None
        self.has_gone_back = False
        self.conflict: str | None = None
        """It lasts until a person reconnects: a hub that is restored meanwhile must not settle it."""
        self.hindrance: str | None = None

    def start_over(self) -> None:
        """On a new connection."""
        self._unacknowledged.clear()
        self._backoff.reset()
        self._go_back()

    def _go_back(self) -> None:
        self._flying.clear()
        self._size = _FEWEST_RECORDS
        self._patience_s = self._backoff.next_s()

    def take_acknowledgement(self, event: Acknowledged) -> None:
        if event.message_id not in self._unacknowledged:
            return
        self._unacknowledged.remove(event.message_id)
        # On a slow link the wait for a receipt begins only now.
        self._waiting_since_s = time.monotonic()
        if event.reason.is_failure:
            self.hindrance = (
                f"The broker refuses our records ({event.reason}). Check its access control list, and that "
                f"our login is {self._station}."
            )
        elif event.reason.value == _NO_SUBSCRIBERS:
            self.hindrance = "No hub is listening. Start one with: aerostat hub"

    def take_receipt(self, payload: bytes) -> None:
        try:
            receipt = messages.Receipt.model_validate_json(payload[:1000])
        except ValueError:
            return
        now_s = time.monotonic()
        if self._journal.hash_at(receipt.seq) != receipt.hash:
            if not self.conflict:
                self.conflict = (
                    f"The hub's record {receipt.seq} differs from the one in this journal. Either two "
                    f"stations are named {self._station!r}, or this journal was restored from a backup. "
                    "Nothing is overwritten, and nothing more is sent. To send this journal as a different "
                    "station, set name under [sync], and use: aerostat reconnect"
                )
                log.error("%s", self.conflict)
            return
        self.receipt_s = now_s
        if receipt.seq > self.delivered:
            self.delivered = receipt.seq
            self.hindrance = None
            while self._flying and self._flying[0] <= receipt.seq:
                self._flying.popleft()
            self._backoff.reset()
            self._size = min(2 * self._size, _MOST_RECORDS)
            self._waiting_since_s = now_s
            self._patience_s = _FIRST_RETRY_S
        elif self.hindrance:
            # A hub is back, so the wait can end soon. Not at once, as it may be refusing these very records.
            self._patience_s = min(self._patience_s, _FIRST_RETRY_S)
        # Each batch behind a lost one asks for the same.
        if receipt.resend and (receipt.seq < self.delivered or now_s > self._rewound_s + _FIRST_RETRY_S / 2):
            self.has_gone_back |= receipt.seq < self.delivered
            self.delivered = receipt.seq
            self._rewound_s = now_s
            self._go_back()

    def _next_records(self, after_seq: int) -> list[Record[Any]]:
        records = list(self._journal.after(after_seq, self._size))
        size = 0
        for count, record in enumerate(records):
            size += len(record.body)
            if size > _BATCH_BYTES:
                return records[: count or 1]
        return records

    def send(self) -> None:
        if (
            self._flying
            and not self._unacknowledged
            and time.monotonic() > self._waiting_since_s + self._patience_s
        ):
            self.hindrance = self.hindrance or (
                "The hub sends no receipt. Check that it is running. Also check its log and the broker's "
                "access control list."
            )
            self._go_back()
        window = 0 if self.conflict else 1 if self.hindrance else _WINDOW
        while max(len(self._flying), len(self._unacknowledged)) < window:
            after_seq = self._flying[-1] if self._flying else self.delivered
            if not (records := self._next_records(after_seq)):
                return
            payload = messages.pack(self._journal.hash_at(after_seq) or NO_HASH, records)
            if not self._flying:
                self._waiting_since_s = time.monotonic()
            self._flying.append(records[-1].seq)
            if len(payload) > messages.LARGEST_PAYLOAD_BYTES:
                # The broker would hang up, and nothing else could be said either.
                self.hindrance = (
                    f"Record {records[0].seq} is too large to send, and blocks the records after it."
                )
                return
            self._unacknowledged.add(
                self._connection.publish(messages.topic(self._station, "records"), payload)
            )
