"""Reading the journal."""

from __future__ import annotations

import json
import os
import sqlite3
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from datetime import UTC, date, datetime
from functools import cached_property
from pathlib import Path
from typing import Any, Self, TypeVar

from aerostat.clock import Clock
from aerostat.errors import InputError
from aerostat.journal.database import StorageError, damaged, open_for_reading
from aerostat.journal.lookups import (
    ADD_KEY,
    KEY_COLUMNS,
    KEYED_KINDS,
    KEYS,
    NOT_CLIMATE,
    Key,
    Lookup,
    keys_of,
    table_of_keys,
)
from aerostat.journal.record import COLUMNS, NO_HASH, AlteredRecord, C, Record, hash_of
from aerostat.journal.schema import migrations

Summary = TypeVar("Summary")

FILE_NAME = "journal.db"
_ALL = 2**62
_VALUES_AT_A_TIME = 500
AFTER_A_LOSS = (
    f"Move {FILE_NAME}* aside, then use `aerostat restore` or `aerostat hub restore`. To start a new journal "
    "instead, move all files named journal.* out of the folder."
)


def check_not_lost(folder: Path) -> None:
    """A new journal in the place of a lost one would hide the loss, and give its numbers again."""
    sizes = {}
    with suppress(OSError):
        sizes = {path.name: path.stat().st_size for path in folder.glob(f"{FILE_NAME}*")}
    if not sizes.get(FILE_NAME) and (sizes or os.path.lexists(folder / "journal.lock")):
        state = "empty" if FILE_NAME in sizes else "missing"
        raise StorageError(f"{folder} has held a journal, but {FILE_NAME} is now {state}. {AFTER_A_LOSS}")


class JournalReader:
    """Committed records. Any number of readers may be open beside the writer.

    The hub runs these queries on its own database, so they must also be PostgreSQL's SQL.
    """

    _clock: Clock | None = None

    def __init__(self, folder: Path, clock: Clock | None = None) -> None:
        """The `clock` is that of the daemon, for whoever is a part of it."""
        self.path = folder / FILE_NAME
        self._clock = clock
        self._summaries: dict[object, dict[int, Any]] = {}
        with ExitStack() as cleanup:
            self._connection = self._connect(cleanup)
            self._cleanup = cleanup.pop_all()

    def _connect(self, cleanup: ExitStack) -> sqlite3.Connection:
        check_not_lost(self.path.parent)
        if not self.path.is_file():
            raise InputError(
                f"{self.path.parent} holds no journal. Give the station's folder with --data, or start one "
                "with: aerostat setup"
            )
        return open_for_reading(self.path, migrations, cleanup)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._cleanup.close()

    @cached_property
    def _is_simulated(self) -> bool:
        last = self._select(f"{self._is('station')} AND run IS NULL ORDER BY seq DESC LIMIT 1")
        return any('"simulated":true' in each.body for each in last)

    def now(self) -> datetime:
        if self._clock:
            return self._clock.utc()
        # A simulated station's time is ahead of ours.
        head = self.head() if self._is_simulated else None
        return max(datetime.now(UTC), head.date) if head else datetime.now(UTC)

    def today(self) -> date:
        return self.now().astimezone().date()

    def at(self, seq: int) -> Record[Any]:
        return self.between(seq, seq)[0]

    @contextmanager
    def snapshot(self) -> Iterator[None]:
        """Within this block, what the writer commits meanwhile is not seen."""
        list(self._rows("BEGIN"))
        try:
            yield
        finally:
            self._connection.rollback()

    def _rows(self, query: str, *arguments: object) -> Iterator[Any]:
        try:
            yield from self._connection.execute(query, arguments)
        except sqlite3.Error as error:
            raise damaged(self.path, error) from None

    def _is(self, *kinds: str) -> str:
        """SQLite uses the index of kinds only if the query repeats its condition."""
        return f"kind IN ({', '.join(map(repr, kinds))})" + (
            f" AND {NOT_CLIMATE}" if "climate" not in kinds else ""
        )

    def _of_run(self, kind: type[C], run: int | None) -> str:
        return f"{self._is(kind.kind)} AND run {'IS NULL' if run is None else f'= {run:d}'}"

    def _select(self, condition: str, *arguments: object) -> Iterator[Record[Any]]:
        """Each is held against its hash, so that no altered record gets into a result or a document."""
        previous = "(SELECT hash FROM records AS previous WHERE previous.seq = records.seq - 1)"
        for row in self._rows(f"SELECT {COLUMNS}, {previous} FROM records WHERE {condition}", *arguments):
            is_intact = hash_of(row[7] or NO_HASH, *row[:6]) == row[6]
            yield (Record if is_intact else AlteredRecord)._make(row[:7])

    def after(self, seq: int, limit: int = -1) -> Iterator[Record[Any]]:
        """As they are stored, for those who check the whole chain themselves."""
        query = f"SELECT {COLUMNS} FROM records WHERE seq > ? ORDER BY seq LIMIT ?"
        return map(Record._make, self._rows(query, seq, limit % _ALL))

    def hash_at(self, seq: int) -> str | None:
        stored = (str(found) for (found,) in self._rows("SELECT hash FROM records WHERE seq = ?", seq))
        return next(stored, None) if seq else NO_HASH

    def with_hash(self, start: str) -> Record[Any] | None:
        """The last record whose hash begins so."""
        return next(self._select("substr(hash, 1, ?) = ? ORDER BY seq DESC LIMIT 1", len(start), start), None)

    def between(self, first_seq: int, last_seq: int) -> list[Record[Any]]:
        return list(self._select("seq BETWEEN ? AND ? ORDER BY seq", first_seq, last_seq))

    def span(self, kind: type[C], first_seq: int, last_seq: int) -> Iterator[Record[C]]:
        """Of a kind that belongs to no run."""
        return self._select(
            f"{self._of_run(kind, None)} AND seq BETWEEN ? AND ? ORDER BY seq", first_seq, last_seq
        )

    def of_kind(self, kind: type[C], *, after_seq: int = 0) -> list[Record[C]]:
        return list(self._select(f"{self._is(kind.kind)} AND +seq > ? ORDER BY +seq", after_seq))

    def has_keys(self) -> bool:
        return any(self._rows("SELECT 1 FROM sqlite_master WHERE name = ?", KEYS))

    @cached_property
    def _key_rows(self) -> Callable[..., Iterable[Any]]:
        if self.has_keys():
            return self._rows
        own = sqlite3.connect(":memory:", check_same_thread=False)
        self._cleanup.callback(own.close)
        own.execute(table_of_keys())
        own.executemany(ADD_KEY, keys_of(self.since(0, *KEYED_KINDS)))
        return lambda query, *arguments: own.execute(query, arguments)

    def _keyed(self, lookup: Lookup, condition: str, *arguments: object) -> Iterable[Any]:
        query = f"SELECT seq, run FROM {KEYS} WHERE lookup = ? AND {condition}"
        return self._key_rows(query, lookup.name, *arguments)

    def found(
        self, lookup: Lookup, *values: object, count: int | None = None, before_seq: int = _ALL
    ) -> dict[int, int]:
        """The last `count` records that have one of these values, in their order, each with its `run`."""
        rows: list[Any] = []
        for start in range(0, len(values), _VALUES_AT_A_TIME):
            keys = list(map(lookup.key, values[start : start + _VALUES_AT_A_TIME]))
            condition = f"value IN ({', '.join('?' * len(keys))}) AND seq < ? ORDER BY seq DESC LIMIT ?"
            rows += self._keyed(lookup, condition, *keys, before_seq, count or _ALL)
        return dict(sorted(rows)[-(count or 0) :])

    def having(self, lookup: Lookup, *values: object) -> list[Record[Any]]:
        return list(map(self.at, self.found(lookup, *values)))

    def within(self, lookup: Lookup, first: date, last: date) -> list[int]:
        """The records whose date is in this range, the earliest date first."""
        condition = "value BETWEEN ? AND ? ORDER BY value, seq"
        return [seq for seq, _ in self._keyed(lookup, condition, *map(lookup.key, (str(first), str(last))))]

    def containing(self, lookup: Lookup, words: Sequence[str]) -> dict[int, int]:
        """As `found`, for the records that have each of these words in one of their keys."""
        parts = {lookup.key(each).strip('"') for each in words}
        first, *others = (set(self._keyed(lookup, "instr(value, ?) > 0", each)) for each in parts)
        return dict(sorted(first.intersection(*others)))

    def values(self, lookup: Lookup) -> Iterator[Any]:
        """Each that some record has, in the order of their spelling."""
        query = f"SELECT min(value) FROM {KEYS} WHERE lookup = ? AND value > ?"
        key = ""
        while key := next(iter(self._key_rows(query, lookup.name, key)))[0]:
            # A very long one is cut short.
            with suppress(ValueError):
                yield json.loads(key)

    def keys_after(self, seq: int) -> Iterable[Key]:
        return self._key_rows(f"SELECT {KEY_COLUMNS} FROM {KEYS} WHERE seq > ?", seq)

    def numbers(self, *kinds: str, count: int | None = None, after_seq: int = 0) -> dict[int, int]:
        """As `found`, for the records of these kinds."""
        # The + keeps SQLite on the index of kinds, off a scan of everything after that number.
        query = (
            f"SELECT seq, run FROM records WHERE {self._is(*kinds)} AND +seq > ? ORDER BY +seq DESC LIMIT ?"
        )
        return dict(sorted(self._rows(query, after_seq, count or _ALL)))

    def summary(self, seq: int, summarise: Callable[[Record[C], JournalReader], Summary]) -> Summary:
        """Records never change, so a reader that lasts reads each only once."""
        known: dict[int, Summary] = self._summaries.setdefault(summarise, {})
        if seq not in known:
            known[seq] = summarise(self.at(seq), self)
        return known[seq]

    def of_run(self, run: int | None, kind: type[C]) -> list[Record[C]]:
        return list(self._select(f"{self._of_run(kind, run)} ORDER BY seq"))

    def last_of(self, kind: type[C], run: int | None = None) -> Record[C] | None:
        return next(self._select(f"{self._of_run(kind, run)} ORDER BY seq DESC LIMIT 1"), None)

    def since(self, seq: int, *kinds: str) -> Iterator[Record[Any]]:
        """One at a time. Every later record is passed over, so this is quick only for a recent number."""
        return self._select(f"seq > ? AND kind || '' IN ({', '.join(map(repr, kinds))}) ORDER BY seq", seq)

    def newest_first(self, kind: type[C]) -> Iterator[Record[C]]:
        """Of a kind that belongs to no run. Only as many are read as are asked for."""
        return self._select(f"{self._of_run(kind, None)} ORDER BY seq DESC")

    def latest(self, kind: type[C], count: int) -> list[Record[C]]:
        """In their order. A count of -1 gives all."""
        newest = f"SELECT seq FROM records WHERE {self._is(kind.kind)} ORDER BY +seq DESC LIMIT ?"
        return list(self._select(f"seq IN ({newest}) ORDER BY seq", count % _ALL))

    def last_seq_committed(self) -> int:
        return int(next(self._rows("SELECT coalesce(max(seq), 0) FROM records"))[0])

    def head(self) -> Record[Any] | None:
        return next(self._select("TRUE ORDER BY seq DESC LIMIT 1"), None)

    def highest_seq_ever(self) -> int:
        """SQLite remembers it even if the last records are deleted."""
        return max(
            (seq for (seq,) in self._rows("SELECT seq FROM sqlite_sequence WHERE name = 'records'")),
            default=0,
        )

    def file_faults(self) -> list[str]:
        return [text for (text,) in self._rows("PRAGMA integrity_check") if text != "ok"]

    def cursor(self, name: str) -> int:
        return max((seq for (seq,) in self._rows("SELECT seq FROM cursors WHERE name = ?", name)), default=0)
