"""A laboratory with more records than a list shows."""

import sqlite3
from contextlib import closing

import pytest

from aerostat.journal import lookups, record
from aerostat.journal.lookups import KEYS
from aerostat.laboratory import events
from support.command import eventually
from support.desk import Desk
from support.tampering import alter


@pytest.fixture
def desk(tmp_path):
    with Desk(tmp_path) as desk:
        yield desk.furnish(R=0.0)


def with_certificates(desk, *serials):
    for serial in serials:
        desk.issued("--order", desk.accepted(serial=serial))
    return desk


def test_a_list_says_what_it_leaves_off_and_a_program_gets_everything(desk, monkeypatch):
    with_certificates(desk, "A", "B", "C")
    monkeypatch.setattr("aerostat.cli.journal_source.LISTED", 2)
    for noun in ("certificate", "result", "inventory"):
        assert "--all" in desk.run(noun, "list").err and "--all" not in desk.run(noun, "list", "--all").err
    assert (
        len(desk.json("result", "list")["results"])
        == len(desk.json("certificate", "list")["certificates"])
        == 3
    )
    assert "A/100g" not in desk.run("inventory", "list").out and "C/100g" in desk.run("inventory", "list").out


def test_certificates_beyond_those_that_a_command_checks_are_found_by_the_daemon(desk, monkeypatch):
    with_certificates(desk, "A", "B", "C")
    monkeypatch.setattr("aerostat.laboratory.consequences.LISTED", 1)
    told = desk.calibrate("R", "2026-06-01", 0.5, due="2046-06-01").err
    assert told.count("is in doubt") == 1 and "certificate list --all" in told
    for _ in range(2):
        desk.restart()
        assert eventually(
            lambda: [each for each in desk.ask("status")["problems"] if each["detail"].count(";") == 2]
        )


def test_only_what_is_new_is_checked_after_a_witnessed_point(desk):
    head = with_certificates(desk, "A").json("verify")["last_hash"]
    with_certificates(desk, "B").stop()
    assert desk.run("verify", "--only-new").is_refusal("--head")
    checked = desk.json("verify", "--only-new", "--head", head)
    assert (checked["results"], checked["certificates"]) == (1, 1) and checked["checked_after"] > 10
    alter(desk.data, "calibration", '"id":"B/100g"', '"id":"A/100g"', rehash=True)
    assert desk.run("verify", "--only-new", "--head", head).status == 1


def test_a_record_that_is_hidden_from_the_index_is_found(desk):
    with_certificates(desk, "A").stop()
    for statement, status in (
        (f"DELETE FROM {KEYS} WHERE lookup = 'accepted'", 1),
        (f"DROP TABLE {KEYS}", 0),
    ):
        with closing(sqlite3.connect(desk.data / "journal.db")) as database, database:
            database.execute(statement)
        assert desk.run("verify").status == status


def test_every_kind_that_has_a_sentence_is_among_the_events():
    speaking = {name for name, kind in record._KINDS.items() if kind.sentence is not events.Content.sentence}
    assert speaking == {name for name, found in lookups._BY_KIND.items() if lookups.HAPPENED in found}


@pytest.mark.parametrize("days", [-400, 100, 400])
def test_a_start_with_a_wrong_date_neither_lengthens_nor_ends_a_rest(desk, days):
    order = desk.book().json["order"]
    desk.json("order", "record", order, "cleaned-water")
    desk.stop()
    desk.set_clock(days=days)
    desk.start()
    desk.set_clock(days=0)
    desk.json("confirm", "date", desk.today)
    assert desk.json("order", "show", order)["weights"][0]["state"] == "resting"
    desk.wait(days=3)
    assert desk.json("order", "show", order)["weights"][0]["state"] == "ready"
