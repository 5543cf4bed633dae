"""Writing the journal."""

from __future__ import annotations

import json
import os
import sqlite3
import stat
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, TypeVar

from aerostat.clock import Clock
from aerostat.journal.database import StorageError, become_writer, create_whole, open_writable
from aerostat.journal.kinds.station import DateChange
from aerostat.journal.lookups import ADD_KEY, KEYED_KINDS, NOT_CLIMATE, keys_of, table_of_keys
from aerostat.journal.record import COLUMNS, NO_HASH, Content, Record
from aerostat.journal.schema import migrations
from aerostat.journal.store import AFTER_A_LOSS, FILE_NAME, JournalReader, check_not_lost

Written = TypeVar("Written", bound=Content)
_ABOUT_RESULTS = {
    "result",
    "calculation",
    "acceptance",
    "withdrawal",
    "process",
    "item",
    "calibration",
    "order",
    "order_correction",
    "order_event",
    "order_series",
    "classes",
    "comparators",
    "certificate_draft",
    "certificate_approval",
    "certificate",
    "certificate_review",
    "laboratory",
    "numbering",
    "clock",
    "clock_confirmed",
}
BEFORE_AEROSTAT = datetime(2026, 1, 1, tzinfo=UTC)
# Time services slew the clock for less than this, and step it for more.
_JUMP_S = 5.0
# A mistyped year is more likely than a laboratory that has done nothing for so long.
_LONGEST_IDLE_S = 300 * 86_400.0


class Journal(JournalReader):
    """The one writer.

    What the station observes waits in memory if it cannot be written. What a person asks for is done in a
    `transaction`, and leaves nothing behind if it fails.
    """

    def __init__(self, folder: Path, clock: Clock | None = None) -> None:
        super().__init__(folder, clock)
        self._timer = clock or Clock()
        self._waiting: list[Record[Any]] = []
        self._boot_s: float | None = None
        """The date less the uptime, when it was last looked at. Only a jump of the date changes it."""
        self.last_about_results = 0
        """Since the journal was opened. It tells a client when to look again."""
        head = self.head()
        self.last_seq, self._last_hash = (head.seq, head.hash) if head else (0, NO_HASH)

    def _checkpoint(self) -> None:
        """With a reader still open, SQLite would leave the last records in its log, and out of the file."""
        with suppress(sqlite3.Error):
            self._database.execute("PRAGMA wal_checkpoint(PASSIVE)")

    def _connect(self, cleanup: ExitStack) -> sqlite3.Connection:
        check_not_lost(self.path.parent)
        if not os.path.lexists(self.path):
            create_whole(self.path)
        become_writer(self.path, cleanup)
        self._database = open_writable(self.path, migrations, cleanup)
        cleanup.callback(self._checkpoint)
        self._connection = self._database.conn
        if (written := self.highest_seq_ever()) > (left := self.last_seq_committed()):
            raise StorageError(
                f"{self.path} has lost its records {left + 1} to {written}, and new ones would hide that. "
                f"{AFTER_A_LOSS}"
            )
        if not self.has_keys():
            self._make_indexes()
        return self._connection

    def _make_indexes(self) -> None:
        """In the place of those of earlier releases."""
        with self._atomic():
            for (name,) in list(
                self._rows("SELECT name FROM sqlite_master WHERE type = 'index' AND sql > ''")
            ):
                if name.partition("_by_")[0] in (*KEYED_KINDS, "records"):
                    self._connection.execute(f'DROP INDEX "{name}"')
            self._connection.execute(
                f"CREATE INDEX IF NOT EXISTS others_by_kind ON records (kind, run) WHERE {NOT_CLIMATE}"
            )
            self._connection.execute(table_of_keys())
            self._connection.executemany(ADD_KEY, keys_of(self.since(0, *KEYED_KINDS)))

    def keep_to_owner(self) -> None:
        """Whoever may use the daemon's socket must not get round it by writing to the files."""
        folder = self.path.parent
        for path in (folder, *folder.glob(f"{FILE_NAME}*")):
            found = path.stat()
            if found.st_uid == os.getuid() and found.st_mode & 0o022 and not found.st_mode & stat.S_ISVTX:
                path.chmod(stat.S_IMODE(found.st_mode) & ~0o022)

    def watch_date(self) -> None:
        """Add a record if the date has jumped, or at first if it does not fit the last record."""
        now = self.now()
        before_s = self._boot_s
        self._boot_s = now.timestamp() - self._timer.uptime_s()
        if before_s is not None:
            jump_s = self._boot_s - before_s
            if abs(jump_s) > _JUMP_S:
                self.add(DateChange(jump_s=jump_s, needs_confirming=True))
            return
        head = self.head()
        last = datetime.fromisoformat(head.utc) if head else BEFORE_AEROSTAT
        behind_s = (max(last, BEFORE_AEROSTAT) - now).total_seconds()
        if behind_s > _JUMP_S or (head and -behind_s > _LONGEST_IDLE_S):
            self.add(DateChange(behind_s=behind_s, needs_confirming=True))

    @contextmanager
    def transaction(self) -> Iterator[None]:
        """All that is added in this block reaches the disk, or none of it. The block must not await."""
        self.commit()
        before = self.last_seq, self._last_hash, self.last_about_results, self._boot_s
        try:
            with self._atomic():
                self.watch_date()
                self.commit()
                yield
                self.commit()
        except BaseException:
            self.last_seq, self._last_hash, self.last_about_results, self._boot_s = before
            self._waiting = []
            self._summaries.clear()
            raise

    def add(self, content: Written, run: int | None = None) -> Record[Written]:
        """Give a record its place in the chain. It reaches the disk with the next `commit`."""
        self.watch_date()
        record: Record[Written] = Record(
            seq=self.last_seq + 1,
            kind=content.kind,
            run=run,
            utc=self.now().isoformat(timespec="milliseconds").replace("+00:00", "Z"),
            monotonic_ms=round(1000 * self._timer.monotonic_s()),
            body=json.dumps(content.to_json(), separators=(",", ":"), allow_nan=False),
            hash="",
        )
        record = record._replace(hash=record.hash_after(self._last_hash))
        self._waiting.append(record)
        if content.kind in _ABOUT_RESULTS:
            self.last_about_results = record.seq
        self.last_seq = record.seq
        self._last_hash = record.hash
        return record

    def append(self, content: Written, run: int | None = None) -> Record[Written]:
        """Add a record, and write it at once. Outside a transaction, it is then on the disk."""
        record = self.add(content, run)
        self.commit()
        return record

    def adopt(self, records: Sequence[Record[Any]]) -> None:
        """Commit records that were written elsewhere, as they are."""
        self._waiting += records
        self.last_seq = records[-1].seq
        self._last_hash = records[-1].hash
        self.commit()

    def commit(self) -> None:
        if self._waiting:
            with self._atomic():
                self._connection.executemany(
                    f"INSERT INTO records ({COLUMNS}) VALUES (?, ?, ?, ?, ?, ?, ?)", self._waiting
                )
                self._connection.executemany(ADD_KEY, keys_of(self._waiting))
            self._waiting = []

    def move_cursor(self, name: str, seq: int) -> None:
        with self._atomic():
            self._connection.execute("INSERT OR REPLACE INTO cursors VALUES (?, ?)", (name, seq))

    @contextmanager
    def _atomic(self) -> Iterator[None]:
        try:
            with self._database.atomic():
                yield
        except sqlite3.Error as error:
            raise StorageError(
                f"{self.path} cannot be written ({error}). Free some space on its disk."
            ) from None
