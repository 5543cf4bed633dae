"""What a station tells the world: its status for the hub, and its own notifications."""

from __future__ import annotations

from contextlib import ExitStack, suppress
from dataclasses import replace
from datetime import date

from aerostat.chamber.alarms import Alarms
from aerostat.daemon.station_file import StationFile
from aerostat.health.notifier import LedgerFile, Notifier, looking
from aerostat.health.problems import PATIENCE_S, Problem, problems_of, undelivered, worst_first
from aerostat.health.receivers import read_receivers
from aerostat.journal.database import StorageError
from aerostat.journal.writer import Journal
from aerostat.laboratory import numbering
from aerostat.operations.status import SyncStatus
from aerostat.sync.messages import Status
from aerostat.sync.uplink import CURSORS, Uplink

_LEDGER_FILE = "notified.json"


class Reporter:
    """Its threads run in real time, and know of the station only what `tell` gave them last."""

    def __init__(self, file: StationFile, journal: Journal, alarms: Alarms) -> None:
        """Raises InputError, with nothing started, if a file of its settings cannot be used."""
        settings = file.settings
        self._journal = journal
        self._alarms = alarms
        self._status = Status()
        sync = settings.sync
        notify = settings.notify
        folder = journal.path.parent
        self._name = settings.name
        self._sync_name = (sync and sync.name) or settings.name
        # Under another name, nothing has been sent yet.
        self._suffix = f" as {sync.name}" if sync and sync.name else ""
        self._broker = sync and sync.open(file.folder, self._sync_name)
        self._receivers = notify and read_receivers(file.folder / notify.addresses_file.expanduser())
        self._folder = folder
        self._cleanup = ExitStack()
        self._uplink: Uplink | None = None
        self._notifier: Notifier | None = None
        self._saved: dict[str, int] = {}
        self._started_at = journal.last_seq
        self._is_known = False
        """Whether the hub had this journal under this name before."""
        self._heard: object = None

    def start(self) -> None:
        if self._broker:
            self._saved = {name: self._journal.cursor(name + self._suffix) for name in CURSORS}
            self._started_at = self._journal.last_seq
            self._is_known = self._saved["hub"] > 0
            self._uplink = Uplink(self._broker, self._sync_name, self._folder, self._saved, self._status)
        if self._receivers:
            self._notifier = notifier = Notifier(self._receivers, LedgerFile(self._folder / _LEDGER_FILE))
            self._cleanup.enter_context(
                looking(lambda now_s: notifier.look(self.problems(self._status), now_s))
            )

    @property
    def sync(self) -> SyncStatus | None:
        return self._uplink.status(self._journal.last_seq) if self._uplink else None

    def tell(self, status: Status) -> None:
        self._status = status
        if self._uplink:
            self._uplink.overview = status

    def check_conflict(self) -> None:
        """An outage ends by itself, but this needs a person."""
        sync = self.sync
        uplink = self._uplink
        self._alarms.set("sync", sync.fault if sync and sync.conflict else None)
        if not sync or not uplink:
            return
        is_level = uplink.has_receipt and sync.delivered >= self._started_at
        heard = sync.conflict, is_level, self._journal.last_about_results
        if heard != self._heard:
            # A full disk has its own alarm, and keeps the record in memory meanwhile.
            with suppress(StorageError):
                if sync.conflict:
                    numbering.mark(self._journal, "in conflict")
                elif is_level:
                    numbering.hear_hub(
                        self._journal, is_its_journal=self._is_known and not uplink.has_gone_back
                    )
            self._heard = sync.conflict, is_level, self._journal.last_about_results

    def problems(self, status: Status) -> list[Problem]:
        """With those that the hub cannot know of."""
        found = problems_of(self._name, status, date.today())
        if (sync := self.sync) and sync.outage:
            found.append(
                Problem(
                    station=self._name,
                    key="sync",
                    severity="warning",
                    title="Records do not reach the hub",
                    detail=sync.outage,
                    remedy="Check the network, the broker and the hub. No record is lost meanwhile.",
                    when_over="Records reach the hub again",
                    patience_s=6 * PATIENCE_S,
                )
            )
        if self._notifier and self._notifier.failing:
            found.append(undelivered(self._name, sorted(self._notifier.failing)))
        return worst_first(replace(each, simulated=status.simulated) for each in found)

    def save_cursors(self) -> None:
        for name, seq in (self._uplink.cursors if self._uplink else {}).items():
            if seq != self._saved[name]:
                self._journal.move_cursor(name + self._suffix, seq)
                self._saved[name] = seq

    def close(self, patience_s: float) -> None:
        """After up to so long spent on what the hub has not got."""
        if self._uplink:
            self._uplink.close(patience_s)
        self._cleanup.close()
