"""The hub's database in PostgreSQL, which several hubs can share."""

from __future__ import annotations

import zlib
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import psycopg
from psycopg.conninfo import conninfo_to_dict

from aerostat.errors import InputError
from aerostat.hub.archive import INDEX_OF_KINDS, Archive, Purpose, tables
from aerostat.journal.database import StorageError
from aerostat.journal.lookups import KEYS

# The first key of our advisory locks. The second is a station's.
_LOCKS = 0x4145524F
_MIGRATIONS = [
    [
        """CREATE TABLE records (
            station TEXT NOT NULL,
            seq BIGINT NOT NULL,
            kind TEXT NOT NULL,
            run BIGINT,
            utc TEXT NOT NULL,
            monotonic_ms BIGINT NOT NULL,
            body TEXT NOT NULL,
            hash TEXT NOT NULL,
            PRIMARY KEY (station, seq)
        )""",
        """CREATE FUNCTION refuse_change() RETURNS trigger LANGUAGE plpgsql
            AS $$ BEGIN RAISE 'records are append-only'; END $$""",
        """CREATE TRIGGER records_append_only BEFORE UPDATE OR DELETE OR TRUNCATE ON records
            FOR EACH STATEMENT EXECUTE FUNCTION refuse_change()""",
        *tables("BIGINT", "BYTEA"),
    ],
]
_TYPES = {"records": "text int8 text int8 text int8 text text", KEYS: "text text text int8 int8"}
# A hub that hangs or is cut off must not keep a station locked. A receipt must wait for the disk.
_SESSION = (
    "SET search_path = aerostat",
    "SET synchronous_commit = on",
    "SET idle_in_transaction_session_timeout = '20s'",
    "SET lock_timeout = '25s'",
)


class PostgresArchive(Archive):
    """Its tables are in the schema `aerostat`."""

    is_shared = True
    schema = "aerostat"

    def __init__(self, url: str, access: Purpose) -> None:
        parts = conninfo_to_dict(url)
        self._url = url
        self._settings: dict[str, Any] = {"connect_timeout": 10, "tcp_user_timeout": 20_000, **parts}
        self._connection: psycopg.Connection[Any] | None = None
        self._session = [*_SESSION, *(["SET default_transaction_read_only = on"] if access == "read" else [])]
        try:
            self._migrate(access == "collect")
        except BaseException:
            self.close()
            raise

    def _migrate(self, writing: bool) -> None:
        with self.transaction([""] * writing):
            if not self.query("SELECT to_regclass('aerostat.migrations')")[0][0]:
                if not writing:
                    raise InputError(
                        f"{self._url} holds no hub's tables. Check its name, or start the hub first."
                    )
                if not self.query("SELECT to_regnamespace('aerostat')")[0][0]:
                    self.query("CREATE SCHEMA aerostat")
                self.query("CREATE TABLE migrations (number INTEGER PRIMARY KEY)")
            if (applied := self.query("SELECT count(*) FROM migrations")[0][0]) > len(_MIGRATIONS):
                raise InputError(
                    f"{self._url} was written by a later version of Aerostat. Upgrade to open it."
                )
            for number in range(applied, len(_MIGRATIONS) * writing):
                for statement in _MIGRATIONS[number]:
                    self.query(statement)
                self.query("INSERT INTO migrations VALUES (?)", number + 1)
            # Even if it exists, to create it would wait for the other hubs, and hold them up.
            if writing and not self.query("SELECT to_regclass('aerostat.records_by_kind')")[0][0]:
                self.query(INDEX_OF_KINDS)
            self.has_keys = bool(self.query(f"SELECT to_regclass('aerostat.{KEYS}')")[0][0])
            if writing and not self.has_keys:
                self._make_keys(in_postgres=True)

    def close(self) -> None:
        if self._connection:
            self._connection.close()
        self._connection = None

    @contextmanager
    def _connected(self) -> Iterator[psycopg.Connection[Any]]:
        """After any failure, the next use connects afresh."""
        try:
            if self._connection is None:
                self._connection = psycopg.connect(autocommit=True, client_encoding="utf8", **self._settings)
                self._connection.execute("; ".join(self._session))
            yield self._connection
        except psycopg.Error as error:
            self.close()
            cause = str(error).strip().partition("\n")[0]
            raise StorageError(
                f"{self._url} failed: {cause}. Check the server, ~/.pgpass (with mode 600) and this user's "
                "rights."
            ) from None

    def query(self, statement: str, *arguments: object) -> list[Any]:
        with self._connected() as connection:
            statement = statement.replace("?", "%s").replace("instr(", "strpos(")
            cursor = connection.execute(statement, arguments or None)
            return cursor.fetchall() if cursor.description else []

    @contextmanager
    def transaction(self, stations: Sequence[str]) -> Iterator[None]:
        with self._connected() as connection, connection.transaction():
            # Every hub locks in the same order, so none can wait for another in a circle.
            for key in sorted({zlib.crc32(station.encode()) >> 1 for station in stations}):
                self.query("SELECT pg_advisory_xact_lock(?::int, ?::int)", _LOCKS, key)
            yield

    def _insert(self, table: str, station: str, rows: Iterable[tuple[Any, ...]]) -> None:
        statement = f"COPY {table} FROM STDIN (FORMAT BINARY)"
        with self._connected() as connection, connection.cursor().copy(statement) as copy:
            copy.set_types(_TYPES[table].split())
            for row in rows:
                copy.write_row((station, *row))
