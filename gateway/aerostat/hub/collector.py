"""The laboratory's side of sync: it stores what the stations send, and then says so."""

from __future__ import annotations

import logging
import re
import threading
import time
from collections.abc import Callable, Iterable, Sequence
from contextlib import closing, suppress
from dataclasses import dataclass, field
from typing import Any

from paho.mqtt.client import MQTTMessage

from aerostat.hub.archive import HUB, Archive
from aerostat.hub.fleet import note_listening
from aerostat.journal.database import StorageError
from aerostat.sync import messages
from aerostat.sync.broker import Broker
from aerostat.sync.connection import Acknowledged, Backoff, Connection, Ready
from aerostat.sync.messages import Batch, Unusable

log = logging.getLogger(__name__)

_POLL_S = 0.2
_SHORT_POLL_S = 0.02
# A batch may overtake the one before it, which another hub is still storing.
_OVERTAKING_S = 1.5
_MOST_EARLY_RECORDS = 100_000
# Under half of what a station may have in flight, so that it packs more while the hub stores the rest.
_MOST_RECORDS_A_COMMIT = 5000
_QUIET_S = 600.0
_HEARTBEAT_S = 30.0
_CONFLICT = Unusable("conflict", "Two stations have this name, or its journal was restored from a backup.")
_NOTICES = ("status", "alarms", "results/+")


@dataclass
class _Work:
    """What goes into one commit."""

    batches: list[tuple[Batch, float]] = field(default_factory=list)
    """Each with the time until which it may wait for those before it."""
    notices: list[tuple[str, str, dict[str, Any], bool]] = field(default_factory=list)
    unusable: list[tuple[str, Unusable, bytes]] = field(default_factory=list)

    @property
    def records(self) -> int:
        return sum(len(batch.records) for batch, _ in self.batches)

    @property
    def stations(self) -> list[str]:
        named = [batch.station for batch, _ in self.batches] + [each[0] for each in self.notices]
        return list(dict.fromkeys(named + [each[0] for each in self.unusable]))


def wait_for(open_archive: Callable[[], Archive], stop: threading.Event) -> Archive | None:
    """After a power cut, a database server may start later than the hub. None if it is told to stop."""
    backoff = Backoff(1.0, 30.0)
    complaint = None
    while True:
        try:
            return open_archive()
        except StorageError as error:
            if complaint != (complaint := str(error)):
                log.error("%s The hub is waiting for it.", error)
        if stop.wait(backoff.next_s()):
            return None


class Hub:
    def __init__(self, archive: Archive, broker: Broker, stations: Sequence[str] = ("+",)) -> None:
        self._archive = archive
        # A shared subscription gets no retained message, so every hub takes the notices.
        share = "$share/aerostat-hubs/" if archive.is_shared else ""
        topics = [share + messages.topic(station, "records") for station in stations]
        topics += [messages.topic(station, leaf) for station in stations for leaf in _NOTICES]
        self._connection = Connection(broker, topics)
        self._heartbeat_due_s = 0.0
        self._early: list[tuple[Batch, float]] = []
        self._is_storing = True
        self._quiet_until_s: dict[object, float] = {}

    def serve(self, stop: threading.Event, ready: threading.Event | None = None) -> None:
        with closing(self._connection) as connection:
            while not stop.is_set():
                if not self._is_storing:
                    self._stand_aside(stop)
                    continue
                work = _Work()
                for event in connection.poll(_SHORT_POLL_S if self._early else _POLL_S):
                    if isinstance(event, Ready):
                        self._heartbeat_due_s = 0.0
                        if ready:
                            ready.set()
                    elif isinstance(event, Acknowledged):
                        if event.reason.is_failure:
                            self._log(
                                "receipt",
                                logging.ERROR,
                                f"The broker refuses our receipts ({event.reason}). Check its access "
                                "control list.",
                            )
                    else:
                        self._sort(event, work)
                    if work.records >= _MOST_RECORDS_A_COMMIT:
                        self._commit(work)
                        work = _Work()
                self._commit(work)
                self._beat()

    def _beat(self) -> None:
        """So that its own silence is not taken for the stations'."""
        connection = self._connection
        if time.monotonic() >= self._heartbeat_due_s and (connection.connected or connection.fault):
            self._heartbeat_due_s = time.monotonic() + _HEARTBEAT_S
            with suppress(StorageError), self._archive.transaction([HUB]):
                note_listening(self._archive, connection.fault)

    def _stand_aside(self, stop: threading.Event) -> None:
        """Until the database works again. On the broker, this hub would take its share from the others."""
        self._connection.close()
        backoff = Backoff(1.0, 30.0)
        self._early = []
        while not self._is_storing and not stop.wait(backoff.next_s()):
            with suppress(StorageError), self._archive.transaction([""]):
                self._archive.head("")
                self._is_storing = True
        if self._is_storing:
            log.info("The database answers again.")

    def _log(self, subject: object, level: int, message: str) -> None:
        """Once in a while for each subject."""
        if time.monotonic() >= self._quiet_until_s.get(subject, 0.0):
            self._quiet_until_s[subject] = time.monotonic() + _QUIET_S
            log.log(level, "%s", message)

    def _sort(self, message: MQTTMessage, work: _Work) -> None:
        station = ""
        payload = bytes(message.payload)
        try:
            _, name, leaf = message.topic.split("/", 2)
            if not messages.is_station_name(name):
                raise Unusable("malformed", f"{name[:80]!r} is no station's name.")
            station = name
            if leaf == "records":
                patience_s = _OVERTAKING_S if self._archive.is_shared else 0.0
                work.batches.append((messages.unpack(station, payload), time.monotonic() + patience_s))
            elif not re.fullmatch("status|alarms|results/[0-9]{1,18}-[0-9a-f]{8}", leaf):
                raise Unusable("malformed", f"{leaf[:80]!r} is no result's topic.")
            # An empty one is somebody clearing a retained message.
            elif payload:
                work.notices.append((station, leaf, messages.read_notice(payload), message.retain))
        except ValueError as error:
            why = error if isinstance(error, Unusable) else Unusable("malformed", "Its topic cannot be read.")
            work.unusable.append((station, why, payload))

    def _commit(self, work: _Work) -> None:
        work.batches = sorted([*self._early, *work.batches], key=lambda each: each[0].records[0].seq)
        self._early = []
        if not work.stations:
            return
        try:
            with self._archive.transaction(work.stations):
                resend = self._store(work)
                receipts = {station: self._archive.head(station) for station in resend}
        except StorageError as error:
            log.error("%s The stations will send their records again.", error)
            self._is_storing = False
            return
        for station, receipt in receipts.items():
            receipt.resend = resend[station]
            self._connection.publish(messages.topic(station, "receipts"), receipt.model_dump_json().encode())
            if receipt.seq:
                self._log(
                    station, logging.INFO, f"Records of {station} are arriving: it is at {receipt.seq}."
                )

    def _store(self, work: _Work) -> dict[str, bool]:
        """Returns the stations that are due a receipt, and whether each must send again."""
        archive = self._archive
        resend = {}
        heard = set()
        for batch, deadline_s in work.batches:
            outcome = archive.store(batch)
            waiting = sum(len(each.records) for each, _ in self._early)
            if outcome == "gap" and time.monotonic() < deadline_s and waiting < _MOST_EARLY_RECORDS:
                self._early.append((batch, deadline_s))
                continue
            heard.add(batch.station)
            resend[batch.station] = outcome == "gap"
            if outcome == "conflict":
                work.unusable.append((batch.station, _CONFLICT, b""))
        for station, leaf, notice, was_retained in work.notices:
            state = notice.get("state") if leaf == "status" else None
            # A last will says nothing else, and what was last known is then wanted most.
            archive.note(station, leaf, archive.notice(station, leaf) | notice if state == "lost" else notice)
            # Its twin will soon overwrite this status.
            if state == "conflict" and not was_retained:
                work.unusable.append((station, _CONFLICT, b""))
                archive.note(station, "conflict", {"host": str(notice.get("host") or "")})
            if state == "online":
                heard |= set() if was_retained else {station}
                # So a hub that was restored is refilled, and a restored station learns of it, even if idle.
                delivered = notice.get("delivered")
                lost = isinstance(delivered, int) and delivered > archive.head(station).seq
                resend[station] = resend.get(station, False) or lost
        self._set_aside(work.unusable)
        for station in sorted(heard):
            archive.note_heard(station)
        return resend

    def _set_aside(self, unusable: Iterable[tuple[str, Unusable, bytes]]) -> None:
        for station, why, payload in unusable:
            self._archive.set_aside(station, why, payload)
            told = f"A message from {station or 'no station'} is set aside, as {why.kind}. {why}"
            self._log((station, why.kind), logging.WARNING, told)
