"""The hub's database: every station's records, once each and in an unbroken chain."""

from __future__ import annotations

import json
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager
from itertools import product
from typing import Any, Literal, Self

from aerostat.journal.lookups import KEYED_KINDS, KEYS, NOT_CLIMATE, keys_of, table_of_keys
from aerostat.journal.record import COLUMNS, NO_HASH, Record
from aerostat.sync.messages import Batch, Receipt, Unusable, utc_now

Reception = Literal["held", "gap", "conflict"]
Purpose = Literal["read", "note", "collect"]
"""To note is to write notices beside a hub that may be collecting."""

_PAGE = 5000
_SAMPLE_BYTES = 4096
HUB = "@hub"
"""The hub's own name, at the broker and in the table of notices. No station can have it."""
# No part of the format: a hub adds it, and a reader is only slower without it.
INDEX_OF_KINDS = (
    f"CREATE INDEX IF NOT EXISTS records_by_kind ON records (station, kind, run, seq) WHERE {NOT_CLIMATE}"
)


def tables(big_integer: str, binary: str) -> list[str]:
    """Those beside `records`, in either dialect. A released schema is never edited: add a migration."""
    return [
        """CREATE INDEX records_of_results ON records (station, seq)
            WHERE (kind = 'result' OR kind = 'calculation' OR kind = 'withdrawal')""",
        "CREATE TABLE stations (station TEXT PRIMARY KEY, heard_utc TEXT NOT NULL)",
        """CREATE TABLE notices (
            station TEXT NOT NULL, leaf TEXT NOT NULL, body TEXT NOT NULL, PRIMARY KEY (station, leaf)
        )""",
        f"""CREATE TABLE set_aside (
            station TEXT NOT NULL,
            kind TEXT NOT NULL,
            count {big_integer} NOT NULL,
            utc TEXT NOT NULL,
            detail TEXT NOT NULL,
            bytes {big_integer} NOT NULL,
            sample {binary} NOT NULL,
            PRIMARY KEY (station, kind)
        )""",
    ]


class Archive(ABC):
    """Every method raises StorageError if the database fails. Writing goes inside a `transaction`."""

    is_shared = False
    """Whether several hubs can write to it at once."""
    schema: str
    has_keys: bool

    @abstractmethod
    def query(self, statement: str, *arguments: object) -> list[Any]:
        """With a ? for each argument."""

    @abstractmethod
    def transaction(self, stations: Sequence[str]) -> AbstractContextManager[object]:
        """No other hub writes for these stations meanwhile. It is on the disk when the block ends."""

    @abstractmethod
    def _insert(self, table: str, station: str, rows: Iterable[tuple[Any, ...]]) -> None: ...

    def _make_keys(self, *, in_postgres: bool) -> None:
        self.query(table_of_keys(is_shared=True, in_postgres=in_postgres))
        statement = f"SELECT seq FROM records WHERE station = ? AND kind = ? AND {NOT_CLIMATE}"
        for station, kind in product(self.names(), KEYED_KINDS):
            for (seq,) in self.query(statement, station, kind):
                self._insert(KEYS, station, list(keys_of(self.records(station, seq, seq))))
        self.has_keys = True

    @abstractmethod
    def close(self) -> None: ...

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def head(self, station: str) -> Receipt:
        """The last record held. All before it are held too, so its number is also their count."""
        rows = self.query(
            "SELECT seq, hash FROM records WHERE station = ? ORDER BY seq DESC LIMIT 1", station
        )
        return Receipt(seq=rows[0][0], hash=rows[0][1]) if rows else Receipt(seq=0, hash=NO_HASH)

    def records(self, station: str, first_seq: int, last_seq: int) -> Iterator[Record[Any]]:
        for start in range(first_seq, last_seq + 1, _PAGE):
            statement = (
                f"SELECT {COLUMNS} FROM records WHERE station = ? AND seq BETWEEN ? AND ? ORDER BY seq"
            )
            yield from map(
                Record._make, self.query(statement, station, start, min(start + _PAGE - 1, last_seq))
            )

    def store(self, batch: Batch) -> Reception:
        """Add whatever of it continues the station's chain."""
        head = self.head(batch.station)
        first = batch.records[0].seq
        if first > head.seq + 1:
            return "gap"
        # One hash vouches for every record before it.
        common = min(head.seq, batch.records[-1].seq)
        held = head.hash if common == head.seq else next(self.records(batch.station, common, common)).hash
        if held != batch.hash_at(common):
            return "conflict"
        new = batch.records[common - first + 1 :]
        self._insert("records", batch.station, new)
        if keys := list(keys_of(new)):
            self._insert(KEYS, batch.station, keys)
        return "held"

    def note_heard(self, station: str) -> None:
        self.query(
            "INSERT INTO stations VALUES (?, ?) ON CONFLICT (station) DO UPDATE SET heard_utc = "
            "excluded.heard_utc",
            station,
            utc_now(),
        )

    def names(self) -> list[str]:
        """Of the stations."""
        rows = self.query("SELECT station FROM stations UNION SELECT station FROM notices")
        return sorted(name for (name,) in rows if name != HUB)

    def notice(self, station: str, leaf: str) -> dict[str, Any]:
        rows = self.query("SELECT body FROM notices WHERE station = ? AND leaf = ?", station, leaf)
        return dict(json.loads(rows[0][0])) if rows else {}

    def note(self, station: str, leaf: str, notice: Mapping[str, Any]) -> None:
        self.query(
            "INSERT INTO notices VALUES (?, ?, ?) ON CONFLICT (station, leaf) DO UPDATE SET body = "
            "excluded.body",
            station,
            leaf,
            json.dumps(notice),
        )

    def set_aside(self, station: str, why: Unusable, payload: bytes) -> None:
        """Each kind is counted, and the start of its latest is kept. A flood cannot fill the disk."""
        self.query(
            """INSERT INTO set_aside VALUES (?, ?, 1, ?, ?, ?, ?) ON CONFLICT (station, kind) DO UPDATE SET
                count = set_aside.count + 1, utc = excluded.utc, detail = excluded.detail,
                bytes = excluded.bytes, sample = excluded.sample""",
            station,
            why.kind,
            utc_now(),
            ascii(str(why)[:300])[1:-1],
            len(payload),
            payload[:_SAMPLE_BYTES],
        )
