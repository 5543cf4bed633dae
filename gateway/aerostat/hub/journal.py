"""A station's journal, read where it lies in the hub's database."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import ExitStack
from typing import Any

from aerostat.errors import InputError, suggestion
from aerostat.hub.archive import Archive
from aerostat.journal.lookups import KEYS
from aerostat.journal.record import Record
from aerostat.journal.store import JournalReader


def no_such_station(station: str, names: list[str]) -> InputError:
    hint = suggestion(station, names) if names else "None has been heard from yet."
    return InputError(f"The hub has no station {station!r}. {hint}")


def require_station(archive: Archive, station: str) -> None:
    if station not in (names := archive.names()):
        raise no_such_station(station, names)


class HubJournal(JournalReader):
    """As it was when it was opened."""

    def __init__(self, archive: Archive, station: str) -> None:
        self._archive = archive
        self._station = station
        self._cleanup = ExitStack()
        self._summaries = {}
        self._last_seq = archive.head(station).seq

    def has_keys(self) -> bool:
        return self._archive.has_keys

    def _rows(self, query: str, *arguments: object) -> Iterator[Any]:
        name = KEYS if f" FROM {KEYS} " in query else "records"
        table = f"SELECT * FROM {self._archive.schema}.{name} WHERE station = ? AND +seq <= ?"
        statement = f"WITH {name} AS NOT MATERIALIZED ({table}) {query}"
        return iter(self._archive.query(statement, self._station, self._last_seq, *arguments))

    def since(self, seq: int, *kinds: str) -> Iterator[Record[Any]]:
        """The hub's answer to a query comes whole."""
        return map(self.at, self.numbers(*kinds, after_seq=seq))
