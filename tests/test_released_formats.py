"""What the releases of format versions 1 (3fa9db4) and 2 (a28f998) wrote. They are never made anew."""

import re
import shutil

import pytest
import time_machine

from aerostat.daemon.station_file import read_station_file
from aerostat.sync import messages
from aerostat.version import __version__
from support.command import aerostat
from support.desk import Desk
from support.documents import Report
from support.paths import EXAMPLES, ROOT
from support.tampering import FIXTURES, unpacked

INVENTED = (48, 49)


@pytest.fixture
def ask(tmp_path):
    data = unpacked("calculations-1.db.xz", tmp_path / "data/journal.db")
    return lambda *words: aerostat(*words, "--data", data, "--json")


def test_invented_results_that_were_kept_can_be_withdrawn_and_the_rest_then_verifies(ask, tmp_path):
    assert ask("verify").status == 1
    assert f"aerostat result withdraw {INVENTED[0]}" in ask("result", "show", INVENTED[0]).err
    for number in INVENTED:
        assert ask("result", "accept", number).status == 1
        assert ask("result", "withdraw", number, "--reason", "invented").status == 0
    verified = ask("verify").json
    assert (verified["ok"], verified["results"]) == (True, 12)
    assert sum("It is withdrawn" in each for each in verified["warnings"]) == len(INVENTED)
    assert ask("control", "list").json["processes"] and ask("inventory", "show", "Y").json["items"]
    for result in ask("result", "list").json["results"][: -len(INVENTED)]:
        path = tmp_path / f"{result['number']}.html"
        assert ask("report", "--result", result["number"], "--output", path).status == 0
        assert ask("result", "show", result["number"]).json["result"] and "Origin" in Report(path).text


def test_a_hubs_database_opens_recomputes_and_restores(tmp_path):
    hub, restored = unpacked("hub-1.db.xz", tmp_path / "hub/hub.db"), tmp_path / "restored"

    def ask(*words):
        return aerostat("hub", *words, "--data", hub, "--json").json

    (station,) = ask("stations")["stations"]
    assert (station["records"], station["state"]) == (1121, "stopped")
    shown = ask("show", station["station"])
    assert shown["recomputed"] and not shown["faults"]
    ask("restore", station["station"], "--output", restored)
    assert aerostat("verify", "--hub", hub, "--data", restored, "--json").json["witnessed"] == 1121


def test_a_station_file_opens():
    settings = read_station_file(FIXTURES / "station-1.toml").settings
    assert (settings.chamber.max_pressure_hPa, settings.sync.protocol) == (1100, "3.1.1")


def test_a_batch_and_its_receipt_are_read():
    batch = messages.unpack("lab", (FIXTURES / "batch-1.bin").read_bytes())
    head = "b3824dc4c6aa00746113398b7d39a8c387c5c91a5dd6f85f22b4e823d4d6f815"
    receipt = messages.Receipt.model_validate_json(f'{{"version":1,"seq":31,"hash":"{head}","resend":false}}')
    assert batch.hash_at(receipt.seq) == receipt.hash


@pytest.fixture
def second(tmp_path):
    """Orders 1 and 2 and a direct result are sound. Orders 3 and 4 were issued with wrong values."""
    with Desk(tmp_path) as desk:
        unpacked("journal-2.db.xz", desk.data / "journal.db")
        shutil.copy(EXAMPLES / "orders/station.toml", desk.station_file)
        yield desk


def test_the_second_format_verifies_and_its_wrong_certificates_are_in_doubt(second):
    verified = second.json("verify")
    assert (verified["faults"], verified["results"], verified["certificates"]) == ([], 8, 6)
    doubts = second.doubts()
    assert list(doubts) == ["weighing-room-2026-0005", "weighing-room-2026-0006"]
    assert "R500g was taken as -0.200 mg" in doubts["weighing-room-2026-0005"][0]
    states = [each["state"] for each in second.json("certificate", "list")["certificates"]]
    assert states == ["amended", *["issued"] * 5, "approved"]
    files = second.json("certificate", "print", 2, "--output", second.folder)
    with time_machine.travel("2026-12-03 10:00 +0000"):
        assert (
            aerostat("certificate", "check", files["dcc"], "--trust", FIXTURES / "signer-2.pem").status == 0
        )
    for order in range(1, 7):
        assert second.run("order", "show", order).status == 0
    for result in second.json("result", "list")["results"]:
        second.json(
            "report", "--result", result["number"], "--output", second.folder / f"{result['number']}.html"
        )


def test_the_work_of_the_second_format_goes_on(second):
    assert second.run("certificate", "issue", 7).is_refusal("Make a new draft")
    second.json("result", "withdraw", 239, "--reason", "A false alarm")
    second.json("order", "accept", 3)
    draft = second.json("certificate", "draft", "--replaces", "weighing-room-2026-0005", "--reason", "R500g")
    assert float(draft["statement"]["weights"][0]["measured"]["conventional"]["value"]) == pytest.approx(
        0, abs=0.02
    )
    assert second.ask("order.weigh", order=6)["wants"] == "air"
    assert second.json("verify")["faults"] == []


def test_a_qualification_and_a_run_of_the_second_format_verify(tmp_path):
    data = unpacked("journal-2-simulated.db.xz", tmp_path / "data/journal.db")
    verified = aerostat("verify", "--data", data, "--json").json
    assert (verified["faults"], verified["results"]) == ([], 3)
    (warning,) = verified["warnings"]
    assert "made by an older method" in warning and "aerostat result recalculate 736" in warning


def test_a_hubs_database_of_the_second_format_opens(tmp_path):
    hub = unpacked("hub-2.db.xz", tmp_path / "hub/hub.db")
    listed = aerostat("certificate", "list", "--hub", hub, "--json").json["certificates"]
    assert [bool(each["doubts"]) for each in listed] == [False] * 4 + [True, True, False]
    aerostat("hub", "restore", "weighing-room", "--output", tmp_path / "new", "--data", hub)
    assert aerostat("verify", "--hub", hub, "--data", tmp_path / "new", "--json").json["witnessed"] == 300


def test_the_version_is_not_that_of_an_earlier_release_and_heads_the_changelog():
    versions = re.findall(r"^## (\S+)", (ROOT / "CHANGELOG.md").read_text(), re.MULTILINE)
    assert versions[0] == __version__ and __version__ not in [*versions[1:], "0.1.0"]
