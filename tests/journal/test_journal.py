import sqlite3
from contextlib import closing

import pytest

from aerostat.clock import Clock
from aerostat.errors import AerostatError, InputError
from aerostat.journal.chain import check_chain
from aerostat.journal.database import StorageError
from aerostat.journal.kinds.runs import Reading, Step
from aerostat.journal.store import JournalReader
from aerostat.journal.writer import Journal


def reading(digits):
    return Reading(group=0, load="200•'; --", place=None, digits=digits, unit="g")


@pytest.fixture
def folder(tmp_path):
    with Journal(tmp_path, Clock()) as journal:
        for digits in ("1.0000", "-0.0010", "2.5000"):
            journal.append(reading(digits), run=1)
    return tmp_path


def sql(folder, script):
    with closing(sqlite3.connect(folder / "journal.db")) as connection:
        connection.executescript(script)


def faults(folder):
    with JournalReader(folder) as journal:
        return check_chain(journal, lambda *_: None)[1]


def test_the_chain_goes_on_after_reopening(folder):
    with Journal(folder, Clock()) as journal:
        assert journal.append(Step(step="ready")).seq == 4
        assert journal._connection.execute("PRAGMA synchronous").fetchone() == (2,)
        assert journal._connection.execute("PRAGMA journal_mode").fetchone() == ("wal",)
    assert faults(folder) == []


def test_a_view_shows_the_instruments_own_digits(folder):
    with closing(sqlite3.connect(folder / "journal.db")) as connection:
        assert connection.execute("SELECT load, digits FROM readings").fetchone() == ("200•'; --", "1.0000")


@pytest.mark.parametrize(
    "slip",
    [
        "UPDATE records SET body = '{}'",
        "DELETE FROM records",
        "INSERT OR REPLACE INTO records SELECT * FROM records",
    ],
)
def test_sql_tools_cannot_change_records(folder, slip):
    with pytest.raises(sqlite3.IntegrityError, match="append-only"):
        sql(folder, slip)


@pytest.mark.parametrize(
    ("change", "fault"),
    [
        ("UPDATE records SET body = replace(body, '0010', '0011')", "Record 2 (reading) does not match"),
        ("UPDATE records SET monotonic_ms = 5 WHERE seq = 1", "Record 1 (reading) does not match"),
        ("UPDATE records SET run = 2 WHERE seq = 3", "Record 3 (reading) does not match"),
        ("DELETE FROM records WHERE seq = 2", "Records 2 to 2 are missing"),
        ("DELETE FROM records WHERE seq = 3", "Records 3 to 3 are missing"),
    ],
)
def test_the_chain_shows_what_got_past_the_triggers(folder, change, fault):
    sql(folder, f"DROP TRIGGER records_no_update; DROP TRIGGER records_no_delete; {change}")
    (found,) = faults(folder)
    assert fault in found


def test_there_is_one_writer(folder):
    with Journal(folder, Clock()), pytest.raises(AerostatError, match="in use"):
        Journal(folder, Clock())


def test_a_full_disk_loses_nothing_once_there_is_room(folder):
    with Journal(folder, Clock()) as journal:
        journal._connection.execute("PRAGMA max_page_count = 1")
        with pytest.raises(StorageError, match="Free some space"):
            journal.append(reading("9" * 20_000))
        journal._connection.execute("PRAGMA max_page_count = 100000")
        journal.append(reading("1"))
        assert [len(record.content.digits) for record in journal.after(3)] == [20_000, 1]
    assert faults(folder) == []


@pytest.mark.parametrize("opening", [JournalReader, lambda folder: Journal(folder, Clock())])
def test_a_later_versions_file_is_left_alone(folder, opening):
    sql(folder, "INSERT INTO _sqlite_migrations (migration_set, name) VALUES ('journal', '999_future')")
    with pytest.raises(InputError, match="later version"):
        opening(folder)


def test_a_file_that_is_no_database(tmp_path):
    (tmp_path / "journal.db").write_text("not a database" * 100)
    with pytest.raises(StorageError, match="restore a backup"):
        Journal(tmp_path, Clock())
