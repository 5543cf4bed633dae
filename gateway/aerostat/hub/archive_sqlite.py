"""The hub's database as one file."""

from __future__ import annotations

import fcntl
import os
import sqlite3
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

from sqlite_utils import Database, Migrations

from aerostat.errors import InputError
from aerostat.hub.archive import INDEX_OF_KINDS, Archive, Purpose, tables
from aerostat.journal.database import (
    StorageError,
    append_only,
    become_writer,
    open_for_reading,
    open_writable,
)
from aerostat.journal.lookups import KEY_COLUMNS, KEYS
from aerostat.journal.record import COLUMNS

FILE_NAME = "hub.db"

migrations = Migrations("hub")


@migrations(name="001_records")
def _records(database: Database) -> None:
    database.execute(
        """CREATE TABLE records (
            station TEXT NOT NULL,
            seq INTEGER NOT NULL,
            kind TEXT NOT NULL,
            run INTEGER,
            utc TEXT NOT NULL,
            monotonic_ms INTEGER NOT NULL,
            body TEXT NOT NULL,
            hash TEXT NOT NULL,
            PRIMARY KEY (station, seq)
        )"""
    )
    for statement in append_only("records"):
        database.execute(statement)


@migrations(name="002_fleet")
def _fleet(database: Database) -> None:
    for statement in tables("INTEGER", "BLOB"):
        database.execute(statement)
    database.execute("INSERT INTO stations SELECT station, max(utc) FROM records GROUP BY station")


class SqliteArchive(Archive):
    schema = "main"

    def __init__(self, folder: Path, access: Purpose, option: str | None = None) -> None:
        self._path = path = folder / FILE_NAME
        if access != "collect" and not path.is_file():
            raise InputError(
                f"{folder} holds no hub's database. Give its folder with {option or '--data'}, or its URL "
                f"with {option or '--database'}."
            )
        with ExitStack() as cleanup:
            if access == "read":
                self._connection = open_for_reading(path, migrations, cleanup)
            else:
                if access == "collect":
                    become_writer(path, cleanup)
                with self._turn():
                    self._connection = open_writable(path, migrations, cleanup).conn
                    self.query(INDEX_OF_KINDS)
            self.has_keys = bool(self.query("SELECT 1 FROM sqlite_master WHERE name = ?", KEYS))
            if access == "collect" and not self.has_keys:
                with self.transaction([]):
                    self._make_keys(in_postgres=False)
            self._cleanup = cleanup.pop_all()

    def close(self) -> None:
        self._cleanup.close()

    @contextmanager
    def _turn(self) -> Iterator[None]:
        """Two connections must never write at once, not even a checkpoint: see `become_writer`."""
        try:
            lock = os.open(self._path.with_suffix(".turn"), os.O_CREAT | os.O_RDONLY, 0o660)
        except OSError as error:
            raise StorageError(
                f"{self._path} cannot be written ({error.strerror}). Check its folder."
            ) from None
        try:
            fcntl.flock(lock, fcntl.LOCK_EX)
            yield
        finally:
            os.close(lock)

    @contextmanager
    def _failing_clearly(self) -> Iterator[None]:
        try:
            yield
        except sqlite3.Error as error:
            raise StorageError(f"{self._path} failed ({error}). Check the space on its disk.") from None

    def query(self, statement: str, *arguments: object) -> list[Any]:
        with self._failing_clearly():
            return self._connection.execute(statement, arguments).fetchall()

    @contextmanager
    def transaction(self, stations: Sequence[str]) -> Iterator[None]:
        with self._turn(), self._failing_clearly(), self._connection:
            self._connection.execute("BEGIN")
            yield

    def _insert(self, table: str, station: str, rows: Iterable[tuple[Any, ...]]) -> None:
        marks = ", ?" * len((KEY_COLUMNS if table == KEYS else COLUMNS).split())
        self._connection.executemany(
            f"INSERT INTO {table} VALUES (?{marks})", ((station, *row) for row in rows)
        )
