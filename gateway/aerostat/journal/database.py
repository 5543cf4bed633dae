"""Opening an SQLite file that must survive a power cut and every later version."""

from __future__ import annotations

import fcntl
import os
import sqlite3
from contextlib import ExitStack, closing, suppress
from pathlib import Path

from sqlite_utils import Database, Migrations

from aerostat.errors import AerostatError, InputError


class StorageError(AerostatError):
    """The database cannot be read or written."""


def become_writer(path: Path, cleanup: ExitStack) -> None:
    """SQLite before 3.51.3 can corrupt a WAL that two connections write, so a lock keeps others out."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        if not os.access(path.parent, os.W_OK):
            raise InputError(
                f"{path.parent}: the folder is read-only, and this command must write to it. Make it "
                "writable for this user, or give --data a writable copy of it. If the disk turned read-only "
                "by itself, it may be failing: put the copy on another."
            )
        # To lock it needs no right to write, so it does not matter which user made it.
        lock = os.open(path.with_suffix(".lock"), os.O_CREAT | os.O_RDONLY, 0o660)
    except OSError as error:
        raise _unfit(path.parent, error) from None
    cleanup.callback(os.close, lock)
    try:
        fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        raise AerostatError(
            f"{path} is in use by another aerostat. Stop it, or give --data another folder."
        ) from None


def _unfit(folder: Path, error: OSError) -> InputError:
    return InputError(f"{folder}: cannot hold data ({error.strerror}). Give --data a writable folder.")


def create_whole(path: Path) -> None:
    """An empty file, or a lock without a file, would look like a lost journal after a power cut."""
    with closing(sqlite3.connect(":memory:")) as empty:
        empty.execute("VACUUM")
        content = empty.serialize()
    # Whatever is wrong with the folder, `become_writer` will say.
    with suppress(OSError):
        path.parent.mkdir(parents=True, exist_ok=True)
        new = path.with_name(f".new-{os.getpid()}")
        with new.open("wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        try:
            # Unlike a rename, this cannot replace the file of another who was quicker.
            path.hardlink_to(new)
        finally:
            new.unlink()


def open_writable(path: Path, migrations: Migrations, cleanup: ExitStack) -> Database:
    """Bring it up to date. The caller keeps other writers out, and `cleanup` closes it."""
    try:
        # As the umask allows: SQLite would keep the group from writing, which a reader of a WAL must.
        with suppress(FileExistsError):
            path.touch(exist_ok=False)
    except OSError as error:
        raise _unfit(path.parent, error) from None
    if not os.access(path, os.W_OK):
        raise InputError(
            f"{path}: cannot be written by this user. Give it the owner and the mode of its folder."
        )
    try:
        database = Database(path)
        cleanup.callback(database.close)
        check_version(database.conn, path, migrations)
        database.execute("PRAGMA journal_mode = WAL")
        # NORMAL would lose the last commits in a power cut.
        database.execute("PRAGMA synchronous = FULL")
        migrations.apply(database)
    except sqlite3.Error as error:
        raise damaged(path, error) from None
    return database


def open_for_reading(path: Path, migrations: Migrations, cleanup: ExitStack) -> sqlite3.Connection:
    def connect(options: str, first: str = "") -> sqlite3.Connection:
        connection = sqlite3.connect(f"{path.resolve().as_uri()}?mode=ro{options}", uri=True)
        cleanup.callback(connection.close)
        connection.execute(first)
        check_version(connection, path, migrations)
        return connection

    if not os.access(path, os.R_OK):
        raise InputError(f"{path}: cannot be read by this user. Join the group that owns it.")
    try:
        # To read a WAL database, SQLite makes two files beside it. Where nobody can, nobody is writing.
        log, index = (Path(f"{path.resolve()}-{ending}") for ending in ("wal", "shm"))
        if os.access(log.parent, os.W_OK) or (log.exists() and index.exists()):
            return connect("")
        if log.exists():
            # The log holds the last commits. So opened, SQLite keeps its index of them in memory.
            return connect("&vfs=unix-none", "PRAGMA locking_mode = EXCLUSIVE")
        return connect("&immutable=1")
    except sqlite3.Error as error:
        raise damaged(path, error) from None


def check_version(connection: sqlite3.Connection, path: Path, migrations: Migrations) -> None:
    """Refuse a file that a later version has changed, or that is not ours."""
    tables = {name for (name,) in connection.execute("SELECT name FROM sqlite_master WHERE type = 'table'")}
    if not tables:
        return
    if migrations.migrations_table not in tables:
        raise InputError(f"{path} is not an Aerostat database. Check the path, or give another.")
    applied = connection.execute(f"SELECT migration_set, name FROM {migrations.migrations_table}").fetchall()
    known = {migration.name for migration in migrations.pending(Database(memory=True))}
    if any(owner == migrations.name and name not in known for owner, name in applied):
        raise InputError(f"{path} was written by a later version of Aerostat. Upgrade to open it.")


def damaged(path: Path, error: sqlite3.Error) -> StorageError:
    return StorageError(f"{path} cannot be read ({error}). Keep a copy of its folder, then restore a backup.")


def append_only(table: str) -> list[str]:
    """Triggers that stop a slip with an SQL tool. The hash chain catches whatever gets past them."""
    return [
        f"CREATE TRIGGER {table}_no_{action.lower()} BEFORE {action} ON {table} "
        "BEGIN SELECT RAISE(ABORT, 'records are append-only'); END"
        for action in ("UPDATE", "DELETE")
    ]
