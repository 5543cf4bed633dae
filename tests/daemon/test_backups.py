import asyncio
import lzma
import os
import sqlite3
from contextlib import closing
from datetime import timedelta

import pytest

from aerostat.clock import Clock
from aerostat.daemon import backups
from aerostat.daemon.backups import back_up
from aerostat.journal.kinds.station import ClimateSample
from aerostat.journal.writer import Journal
from support.command import aerostat
from support.documents import Report
from support.fleet import fill
from support.paths import ROOT

NEAR = {"pressures_Pa": (97_000, 104_000)}


async def test_a_backup_made_during_a_run_is_restored_with_that_run_paused(lab):
    copy = lab.rig.folder / "copy.db"
    async with lab.daemon():
        await lab.start(**NEAR)
        await lab.until(lambda: len(lab.records("group")) == 2)
        count = (await lab.command("backup", copy, "--json")).json["records"]
        assert (await lab.command("backup", copy)).is_refusal("--overwrite")
        assert (await lab.command("backup", lab.data / "journal.db", "--overwrite")).is_refusal(
            "data folder itself"
        )
        assert (await lab.command("restore", copy)).is_refusal("never overwritten")
    assert [path.name for path in copy.parent.glob("copy.db*")] == ["copy.db"]
    lab.data = lab.rig.folder / "new card"
    outcome = aerostat("restore", copy, "--data", lab.data, "--json")
    assert outcome.json["records"] == count and "Run 1 was going on" in outcome.err
    async with lab.daemon() as station:
        assert station.status().to_json()["run"]["state"] == "paused"
        await lab.ask("run.resume")
        lab.assert_finished_well(await lab.until_idle())


def test_a_backup_is_one_moment_however_much_is_written_meanwhile(tmp_path):
    with Journal(tmp_path / "data", Clock()) as journal:
        for _ in range(3000):
            journal.add(ClimateSample(raw={"a": "x" * 4000}))
        journal.commit()
        count, _ = back_up(
            tmp_path / "data",
            tmp_path / "b.db",
            lambda *_: journal.append(ClimateSample(raw={})),
            overwrite=False,
        )
        assert count == 3000 < journal.last_seq < 3010


def test_neither_a_backup_nor_a_journal_in_use_is_lost_to_another_journal(tmp_path):
    backup = ("backup", copy := tmp_path / "b.db", "--overwrite", "--data", data := tmp_path / "data")
    with Journal(data, Clock()) as journal:
        for _ in range(2):
            journal.append(ClimateSample(raw={}))
            assert aerostat(*backup).status == 0
        # Not beside the backup, which would then be a file of a data folder.
        (aside := tmp_path / "aside").mkdir()
        for path in data.glob("journal.db*"):
            path.rename(aside / path.name)
        assert "in use by another" in aerostat("restore", copy, "--data", data).err
    (data / "journal.lock").unlink()
    with Journal(data, Clock()) as journal:
        journal.append(ClimateSample(raw={"of": "another"}))
    assert aerostat(*backup).is_refusal("records that this journal lacks")
    (shared := tmp_path / "shared").mkdir()
    shared.chmod(0o2770)
    assert aerostat("restore", copy, "--data", shared, "--json").json["records"] == 2
    assert (shared / "journal.db").stat().st_mode & 0o777 == 0o640


@pytest.mark.parametrize("damage", ["altered", "cut short", "other"])
def test_a_damaged_backup_is_not_restored(tmp_path, damage):
    with Journal(tmp_path / "data", Clock()) as journal:
        for _ in range(50):
            journal.append(ClimateSample(raw={"a": "x" * 1000}))
    assert aerostat("backup", copy := tmp_path / "b.db", "--data", tmp_path / "data").status == 0
    data = copy.read_bytes()
    # The last one, since some builds of SQLite leave dead copies of the first records in the file.
    altered = b"xy".join(data.rsplit(b"xx", 1))
    copy.write_bytes({"altered": altered, "cut short": data[:-9000], "other": b"text"}[damage])
    outcome = aerostat("restore", copy, "--data", tmp_path / "new")
    assert outcome.status and "b.db" in outcome.err and not list((tmp_path / "new").glob("*.db*"))


async def test_the_journal_of_the_first_format_opens_whole(lab):
    """The fixture is never made anew. A later format gets another beside it."""
    lab.data.mkdir()
    (lab.data / "journal.db").write_bytes(
        lzma.decompress((ROOT / "tests/fixtures/journal-1.db.xz").read_bytes())
    )

    def ask(*words):
        return aerostat(*words, "--data", lab.data, "--json").json

    verified = ask("verify")
    assert (verified["ok"], verified["records"], verified["last_hash"][:16]) == (
        True,
        674,
        "325bb2a7e7ca23b4",
    )
    assert [run["procedure"] for run in ask("run", "list")["runs"]] == [
        "aerostatic",
        "design",
        "repeatability",
        "leak-test",
        "aerostatic",
    ]
    results = ask("result", "list")["results"]
    assert len(results) == 11
    for result in results:
        path = lab.rig.folder / f"{result['number']}.html"
        ask("report", "--result", result["number"], "--output", path)
        assert (
            "Origin" in Report(path).text
            and aerostat("result", "show", result["number"], "--data", lab.data).out
        )
    assert len(ask("inventory", "list")["items"]) == 16 and ask("control", "list")["processes"]
    with closing(sqlite3.connect(lab.data / "journal.db")) as database:
        assert all(
            database.execute(f"SELECT * FROM {view}").fetchall()
            for view in ("readings", "climate", "results")
        )
        kinds = database.execute("SELECT DISTINCT procedure, withdrawn FROM results").fetchall()
        assert {("aerostatic", 1), ("aerostatic", 0), ("chain", 0)} <= set(kinds)
    async with lab.daemon() as station:
        assert (station.status().to_json()["run"]["state"], len(station.status().to_json()["queue"])) == (
            "paused",
            1,
        )
        assert (await lab.ask("event.list"))["events"] and (await lab.ask("run.fit", run=1))["is_fitted"]
    assert lab.faults() == []


def test_a_backup_replaces_yesterdays_and_clears_away_one_that_was_cut_short(tmp_path):
    with Journal(tmp_path / "data", Clock()) as journal:
        fill(journal, 3)
    (left := tmp_path / "usb/.aerostat-backup-x").mkdir(parents=True)
    os.utime(left, (0, 0))
    backup = ("backup", tmp_path / "usb/journal.db", "--overwrite", "--data", tmp_path / "data")
    assert [aerostat(*backup).status for _ in range(2)] == [0, 0]
    assert [each.name for each in left.parent.iterdir()] == ["journal.db"]


async def test_a_service_tells_when_its_backup_is_missing_or_old(lab, monkeypatch, tmp_path):
    async def told_after(days):
        await asyncio.sleep(86_400 * days)
        return [each["detail"] for each in (await lab.ask("status"))["problems"] if "backup" in each["key"]]

    monkeypatch.setenv("AEROSTAT_EXPECTS_BACKUPS", "1")
    monkeypatch.setattr(backups, "_PATIENCE", timedelta(days=0.025))
    async with lab.daemon():
        assert await told_after(0.02) == []
        assert await told_after(0.01) == ["No backup has been made."]
        assert (await lab.command("backup", tmp_path / "backup.db")).status == 0
        assert await told_after(0.02) == []
        assert "No backup has the records since" in (await told_after(0.01))[0]
