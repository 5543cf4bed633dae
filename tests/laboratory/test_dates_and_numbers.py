"""A wrong clock, a restored journal, and who may do what."""

import shutil
import stat

import pytest

from support.certificates import Pdf
from support.command import eventually
from support.desk import LABORATORY, ME


def test_a_clock_that_jumps_ahead_issues_nothing_and_blocks_nothing_once_it_is_back(desk):
    draft = desk.approved("--order", desk.accepted())
    desk.set_clock(days=730)
    assert desk.run("certificate", "issue", draft).is_refusal("jumped by +17520.0 h", "confirm date")
    assert desk.run("confirm", "date", desk.today).is_refusal("Set its clock first")
    desk.set_clock(days=0)
    assert desk.json("certificate", "issue", draft)["issued"] == "2027-03-01"


def test_a_wrong_date_that_was_confirmed_blocks_no_later_work_and_is_in_doubt(desk):
    desk.set_clock(days=730)
    desk.json("confirm", "date", "2029-02-28")
    wrong = desk.issued("--order", desk.accepted())["number"]
    desk.set_clock(days=0)
    assert wrong in desk.run("confirm", "date", desk.today).err
    assert desk.issued("--order", desk.accepted("100g", "T"))["number"] == "desk-2027-0001"
    desk.json("order", "accept", 1)
    replacement = desk.issued("--replaces", wrong, "--reason", "A wrong date")
    assert replacement["statement"]["dates"] == ["2027-03-01"] * 2 and desk.doubts() == {}
    assert desk.json("inventory", "show", "S/100g")["items"][0]["calibration"]["date"] == "2027-03-01"
    assert desk.json("verify")["faults"] == []


def test_what_is_weighed_after_a_boot_with_an_old_date_gets_the_right_one(desk):
    desk.enter(*({"id": name, "date": "2026-06-01", "due": "2027-03-05"} for name in ("RA", "RB", "RC")))
    desk.book()
    desk.stop()
    desk.wait(days=9)
    desk.set_clock(days=-9, minutes=-1)
    desk.start()
    desk.wait(hours=1)
    assert "confirm date" in desk.ask("order.weigh")["warnings"][0]
    desk.weigh(1)
    assert [each["source"] for each in desk.ask("status")["alarms"]] == ["clock"]
    assert desk.run("order", "accept", 1).is_refusal("date is in doubt")
    desk.set_clock(days=0)
    desk.json("confirm", "date", "2027-03-10")
    assert desk.ask("status")["alarms"] == []
    assert desk.run("order", "accept", 1).is_refusal("OVERDUE: the reference RA")
    desk.json("order", "accept", 1, "--reason", "Our own words")
    issued = desk.issued("--order", 1)
    text = Pdf(issued["pdf"]).text
    assert issued["statement"]["dates"] == ["2027-03-10"] * 2
    assert "For 100g: the calibration of RA was overdue." in text and "Our own words" not in text


def test_a_jump_of_the_date_is_no_rest(desk):
    desk.book("100g", "S", "--received", "")
    desk.set_clock(days=2)
    assert desk.ask("order.weigh")["wants"] == "nothing"
    desk.wait(hours=25)
    assert desk.ask("order.weigh")["wants"] == "air"


def test_a_mistyped_year_is_noticed_without_a_daemon(desk):
    draft = desk.approved("--order", desk.accepted())
    desk.stop()
    desk.set_clock(days=365)
    assert desk.run("certificate", "issue", draft).is_refusal("date is in doubt")


@pytest.mark.parametrize("way", ["restore", "copy the folder", "overwrite the file"])
def test_an_older_journal_gives_no_number_twice(desk, way):
    drafts = [desk.approved("--order", desk.accepted("100g", serial)) for serial in "AB"]
    desk.stop()
    shutil.copytree(desk.data, old := desk.folder / "old")
    sent = desk.json("certificate", "issue", drafts[0])["number"]
    if way == "restore":
        desk.data = desk.folder / "restored"
        assert "confirm number" in desk.run("restore", old / "journal.db").err
    elif way == "copy the folder":
        desk.data = old
    else:
        (desk.data / "journal.db").write_bytes((old / "journal.db").read_bytes())
    refusal = desk.run("certificate", "issue", drafts[1])
    assert refusal.is_refusal("confirm number")
    assert eventually(lambda: desk.ask("status")["problems"])[0]["title"] == "No certificate can be issued"
    assert desk.run("confirm", "number", "other-1").is_refusal("nor a later one of its pattern")
    assert "desk-2027-0002" in desk.follow(refusal.err, NUMBER=sent).out
    assert desk.json("certificate", "issue", drafts[1])["number"] == "desk-2027-0002"
    assert desk.run("confirm", "number", sent).is_refusal("not this journal's last number")
    assert desk.json("verify")["faults"] == []


def test_only_a_signer_changes_the_signers_or_the_rule_of_two_persons(desk):
    theirs = LABORATORY.replace(f'"{ME}"', '"head"').replace("= false", "= true")
    assert desk.set_up(theirs).status == 0
    for text in (LABORATORY, theirs.replace("= true", "= false"), theirs.replace("The signer", "Another")):
        assert desk.set_up(text).is_refusal("may not change the signers", "head")
    assert desk.set_up(theirs.replace("A city", "A town")).status == 0
    assert desk.run("confirm", "number", "none").is_refusal("may not confirm")


def test_last_is_approved_only_if_the_signer_cannot_have_read_another(desk):
    orders = [desk.accepted("100g", serial) for serial in "AB"]
    for order in orders:
        desk.json("certificate", "draft", "--order", order)
    assert desk.run("certificate", "approve", "last").is_refusal("you may have read draft 1")
    desk.json("certificate", "approve", 1)
    desk.json("certificate", "draft", "--order", orders[1], "--remarks", "Again")
    assert desk.json("certificate", "approve", "last")["draft"] == 3


def test_those_who_use_the_socket_cannot_write_to_the_journal(desk):
    desk.stop()
    for path in (desk.data, desk.data / "journal.db"):
        path.chmod(path.stat().st_mode | 0o070)
    desk.start()
    writable = [
        path.name for path in (desk.data, *desk.data.glob("[cj]*")) if path.stat().st_mode & stat.S_IWGRP
    ]
    assert set(writable) - {"journal.lock"} == {"control.sock"}


def test_a_number_before_one_that_this_folder_has_issued_is_not_confirmed(desk):
    first = desk.issued("--order", desk.accepted())["number"]
    desk.stop()
    old = (desk.data / "journal.db").read_bytes()
    second = desk.issued("--order", desk.accepted(serial="other"))["number"]
    desk.stop()
    (desk.data / "journal.db").write_bytes(old)
    assert desk.run("confirm", "number", first).is_refusal(second)
    assert desk.json("confirm", "number", second)["next_number"].endswith("3")
