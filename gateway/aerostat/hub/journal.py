"""A station's journal, read where it lies in the hub's database."""

from __future__ import annotations

import json
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import dataclass, field
from functools import reduce
from typing import Any

from aerostat.errors import InputError, suggestion
from aerostat.hub.archive import Archive
from aerostat.journal.lookups import Lookup
from aerostat.journal.record import NO_HASH, Record
from aerostat.journal.store import JournalReader
from aerostat.sync.messages import Receipt

_PAGE = 2000


@dataclass
class _Index:
    """What a station's database has an index for. Not every database can look into damaged JSON."""

    last_seq: int = 0
    fields: dict[int, list[Any]] = field(default_factory=dict)
    by_value: dict[object, list[int]] = field(default_factory=dict)

    def add(self, seq: int, body: str, lookup: Lookup) -> None:
        def part(holder: Any, key: str) -> Any:
            return holder.get(key) if isinstance(holder, dict) else None

        try:
            content = json.loads(body)
        except (ValueError, RecursionError):
            return
        values = [reduce(part, path.split("."), content) for path in lookup.paths]
        if len(values) > 1:
            self.fields[seq] = values
        elif not isinstance(values[0], dict | list):
            self.by_value.setdefault(values[0], []).append(seq)


@dataclass
class Remembered:
    """What has been read of a journal. Records never change, so it can serve later readers, one at a time."""

    head: Receipt = field(default_factory=lambda: Receipt(seq=0, hash=NO_HASH))
    indexes: dict[Lookup, _Index] = field(default_factory=dict)
    summaries: dict[object, dict[int, Any]] = field(default_factory=dict)


def no_such_station(station: str, names: list[str]) -> InputError:
    hint = suggestion(station, names) if names else "None has been heard from yet."
    return InputError(f"The hub has no station {station!r}. {hint}")


def require_station(archive: Archive, station: str) -> None:
    if station not in (names := archive.names()):
        raise no_such_station(station, names)


class HubJournal(JournalReader):
    """As it was when it was opened."""

    def __init__(self, archive: Archive, station: str, remembered: Remembered | None = None) -> None:
        self._archive = archive
        self._station = station
        self._cleanup = ExitStack()
        self._known = known = remembered or Remembered()
        before = known.head
        known.head = archive.head(station)
        self._last_seq = known.head.seq
        # The hub may have been restored from a backup, and have got another journal since.
        if before != known.head and self.hash_at(before.seq) != before.hash:
            known.indexes = {}
            known.summaries = {}
        self._summaries = known.summaries

    def _rows(self, query: str, *arguments: object) -> Iterator[Any]:
        table = f"SELECT * FROM {self._archive.schema}.records WHERE station = ? AND +seq <= ?"
        statement = f"WITH records AS NOT MATERIALIZED ({table}) {query}"
        return iter(self._archive.query(statement, self._station, self._last_seq, *arguments))

    def _index(self, lookup: Lookup) -> _Index:
        index = self._known.indexes.setdefault(lookup, _Index())
        if index.last_seq < self._last_seq:
            query = f"SELECT seq FROM records WHERE {self._is(lookup.kind)} AND +seq > ? ORDER BY +seq"
            for condition in _pages([seq for (seq,) in self._rows(query, index.last_seq)]):
                for seq, body in self._rows(f"SELECT seq, body FROM records WHERE {condition}"):
                    index.add(seq, body, lookup)
            index.last_seq = self._last_seq
        return index

    def having(self, lookup: Lookup, *values: object) -> list[Record[Any]]:
        by_value = self._index(lookup).by_value
        numbers = sorted({seq for value in values for seq in by_value.get(value, ())})
        return [record for condition in _pages(numbers) for record in self._select(condition)]

    def fields(self, lookup: Lookup) -> dict[int, list[Any]]:
        return self._index(lookup).fields


def _pages(numbers: list[int]) -> Iterator[str]:
    for start in range(0, len(numbers), _PAGE):
        yield f"seq IN ({', '.join(map(str, numbers[start : start + _PAGE]))}) ORDER BY seq"
