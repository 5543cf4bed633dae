"""A record is never replaced, never used once it is altered, and never lost in silence."""

import asyncio
import json
import os
import shutil
import subprocess
from pathlib import Path

import pytest

from aerostat.clock import Clock
from aerostat.errors import InputError
from aerostat.journal.kinds.results import Calculation
from aerostat.journal.kinds.station import Action
from aerostat.journal.record import NO_HASH
from aerostat.journal.store import JournalReader
from aerostat.journal.writer import Journal
from aerostat.sync import messages
from support.command import AEROSTAT, aerostat
from support.documents import Report
from support.fleet import Store
from support.paths import EXAMPLES
from support.requests import request
from support.tampering import alter, cut_short, unguarded

CHAIN = ("fit", "chain", "laboratory/job.toml")


@pytest.fixture
def accepted(office):
    """The result, once it is kept and accepted."""
    result = office.json(*CHAIN)
    office.accept("last")
    return result


def digits_of(result, name):
    (weight,) = [each for each in result["weights"] if each["id"] == name]
    stored = repr(weight["conventional_correction_mg"])
    return stored, repr(weight["conventional_correction_mg"] + 0.1)


def faults(outcome):
    assert outcome.status == 1
    return " ".join(json.loads(outcome.out)["faults"])


@pytest.mark.parametrize(
    "output",
    [
        "data/journal.db",
        "data/../data/./journal.db",
        "link/journal.db",
        "soft",
        "hard",
        "data/journal.db-wal",
    ],
)
@pytest.mark.parametrize("command", [("export", "--format", "json"), ("report", "--format", "html")])
def test_no_output_replaces_a_file_of_a_data_folder(office, accepted, command, output):
    Path("link").symlink_to("data")
    Path("soft").symlink_to("data/journal.db")
    os.link("data/journal.db", "hard")
    for more in ([], ["--overwrite"]):
        outcome = office(*command, "--result", "last", "--output", output, *more)
        assert outcome.is_refusal("never replaced") and "--overwrite" not in outcome.err
    assert office.json("verify")["ok"]


def test_no_output_replaces_the_commands_own_input(office):
    shutil.copy(EXAMPLES / "inm-multiples/weights.csv", "weights.json")
    Path("other.json").symlink_to("weights.json")
    before = (office.folder / "weights.json").read_bytes()
    design = ("fit", "design", EXAMPLES / "inm-multiples/comparisons.csv", "--weights", "weights.json")
    plan = ("plan", "scheme", "--weights", "weights.json", "--comparisons", 8)
    for words in ((*design, "--report", "other.json"), (*plan, "--output", "./weights.json")):
        assert aerostat(*words, "--overwrite").is_refusal("is an input of this command")
    assert (office.folder / "weights.json").read_bytes() == before


@pytest.mark.parametrize("rehash", [False, True])
def test_an_altered_result_reaches_no_document_and_is_not_accepted(office, rehash):
    result = office.json(*CHAIN)
    seq = alter(office.data, "calculation", *digits_of(result, "200g"), rehash=rehash)
    for words in (
        ("report", "--result", seq, "--output", "r.xml"),
        ("export", "--result", seq, "--output", "r.json"),
        ("result", "accept", seq),
        ("result", "show", seq),
    ):
        outcome = office(*words)
        assert outcome.status == 1 and f"Record {seq} (calculation)" in outcome.err and not outcome.out
    office.json("result", "withdraw", seq, "--reason", "altered")
    assert not list(office.folder.glob("r.*")) and office.item("200g")["calibration"] is None


def test_an_altered_calibration_reaches_no_fit(office):
    seq = alter(office.data, "calibration", "0.415", "0.915")
    outcome = office(*CHAIN)
    assert outcome.status == 1 and f"Record {seq} (calibration) does not match its hash" in outcome.err


@pytest.mark.parametrize("rehash", [False, True])
def test_a_record_that_is_not_json_is_named(office, accepted, rehash):
    seq = alter(office.data, "calculation", '{"procedure"', "{procedure", rehash=rehash)
    outcome = office("report", "--result", seq, "--output", "r.html")
    assert outcome.status == 1 and f"Record {seq}" in outcome.err
    assert "DAMAGED" in office("result", "list").out


@pytest.mark.parametrize(
    ("kind", "words"), [("calibration", "which it cites"), ("acceptance", "other values than result")]
)
def test_an_accepted_value_is_held_against_its_result(office, accepted, kind, words):
    old, new = digits_of(accepted, "200g")
    if kind == "acceptance":
        old = repr(accepted["posterior"]["values"][accepted["posterior"]["masses"].index("200g")])
    alter(office.data, kind, old, new, rehash=True)
    assert words in faults(office("verify", "--json"))


def test_accepted_parameters_are_held_against_their_runs(office):
    for month in ("june", "july", "august"):
        office.json("fit", "chain", f"laboratory/{month}.toml")
    sd_mg = office.json("control", "update", "R1-R2", "--reason", "summer")["parameters"]["within_sd_mg"]
    assert office.json("verify")["ok"]
    alter(office.data, "process", repr(sd_mg), repr(2 * sd_mg), rehash=True)
    assert "within_sd_mg does not follow" in faults(office("verify", "--json"))


@pytest.mark.parametrize("change", ["rewritten", "cut short"])
def test_only_a_witness_shows_a_chain_that_was_made_anew(office, accepted, change):
    backed_up = office.json("backup", "b.db")
    office.json("report", "--result", "last", "--output", "r.html")
    head, hub = backed_up["last_hash"], Store(office.folder / "hub")
    assert head in Report(office.folder / "r.html").text
    with (
        JournalReader(office.data) as journal,
        hub.open(writing=True) as archive,
        archive.transaction(["lab"]),
    ):
        archive.store(messages.unpack("lab", messages.pack(NO_HASH, list(journal.after(0)))))
        archive.note_heard("lab")
    witnesses = [("--head", head[:16].upper()), ("--hub", hub.folder, "--station", "lab")]
    office.json("fit", "chain", "laboratory/june.toml")
    for witness in witnesses:
        assert office.json("verify", *witness)["witnessed"] == backed_up["records"]

    if change == "rewritten":
        alter(office.data, "calibration", "16-041", "16-042", rehash=True)
    else:
        cut_short(office.data, accepted["number"])
    assert office.json("verify")["witnessed"] is None
    for witness in witnesses:
        assert change in faults(office("verify", *witness, "--json"))
    assert office("verify", "--head", head[:8]).is_refusal("first 16 digits")


@pytest.mark.parametrize("hub", ["laboratory", "mqtt://127.0.0.1", "postgresql://me:secret@127.0.0.1/hub"])
def test_what_is_no_hub_is_blamed_on_the_option_that_named_it(office, hub):
    outcome = office("verify", "--hub", hub)
    assert outcome.is_refusal("--hub") and "--data" not in outcome.err


@pytest.mark.parametrize("loss", ["empty", "missing", "lost its records"])
def test_a_folder_that_has_held_a_journal_does_not_start_afresh(office, lab, loss):
    if loss == "lost its records":
        with unguarded(office.data) as database:
            database.execute("DELETE FROM records")
    else:
        for path in office.data.glob("journal.db*"):
            path.unlink()
        if loss == "empty":
            (office.data / "journal.db").touch()
    lab.edit('clock = "clock.sock"', "")
    for words in (("inventory", "import", "laboratory/inventory.csv"), ("serve", lab.station_file)):
        outcome = office(*words)
        assert outcome.status == 1 and loss in outcome.err and "aerostat restore" in outcome.err
    for path in office.data.glob("journal.*"):
        path.unlink()
    assert office.json("inventory", "import", "laboratory/inventory.csv")["items"]


@pytest.mark.parametrize("after_a_crash", [False, True])
@pytest.mark.long
def test_a_read_only_folder_is_read_verified_and_backed_up(office, accepted, after_a_crash):
    card = office.folder / "card"
    card.mkdir()
    with Journal(office.data, Clock()) as journal:
        count = journal.append(Action(action="Vented", reason=None, user=None)).seq
        if after_a_crash:
            # The last record is in the log alone.
            for name in ("journal.db", "journal.db-wal"):
                shutil.copy(office.data / name, card)
    if not after_a_crash:
        shutil.copy(office.data / "journal.db", card)
        (card / "journal.lock").touch()
    for path in (*card.iterdir(), card):
        path.chmod(0o555)
    # Root may write anywhere, until it gives up that right.
    bound = ["setpriv", "--bounding-set=-dac_override,-dac_read_search"] * (os.getuid() == 0)
    assert subprocess.run([*bound, "touch", card / "new"], capture_output=True).returncode

    def ask(*words):
        done = subprocess.run([*bound, *AEROSTAT, *words, "--data", card, "--json"], capture_output=True)
        assert done.returncode == 0, done.stderr
        return json.loads(done.stdout)

    assert ask("verify")["records"] == ask("backup", "b.db")["records"] == count
    assert len(ask("inventory", "list")["items"]) == 13
    words = "inventory", "import", "laboratory/inventory.csv", "--data", card
    done = subprocess.run([*bound, *AEROSTAT, *words], capture_output=True, text=True)
    assert done.returncode == 2 and "is read-only" in done.stderr and "writable copy" in done.stderr
    card.chmod(0o755)


async def test_the_daemon_keeps_no_result_that_does_not_follow_from_its_inputs(office, lab):
    office.json(*CHAIN)
    with JournalReader(office.data) as journal:
        kept = journal.last_of(Calculation).content.to_json()
    sound = {
        key: kept[key] for key in ("procedure", "title", "date", "in_control", "flags", "inputs", "result")
    }
    invented = json.loads(json.dumps(sound["result"]).replace(*digits_of(sound["result"], "200g")))
    lab.data = office.data
    async with lab.daemon():
        for change in ({"result": {}}, {"result": invented}, {"inputs": {}}, {"in_control": False}):
            with pytest.raises(InputError, match="was not kept"):
                await lab.ask("result.keep", **sound | change)
        assert len(lab.records("calculation")) == 1
        await lab.ask("result.keep", **sound)
    assert len(lab.records("calculation")) == 2 and lab.faults() == []


async def test_a_request_over_the_limit_gets_an_answer(lab):
    def ask():
        with pytest.raises(InputError, match="over 6 MB"):
            request(lab.data, "inventory.import", entries=[{"id": "x" * 9_000_000}])
        return request(lab.data, "status")

    async with lab.daemon():
        task = asyncio.create_task(asyncio.to_thread(ask))
        while not task.done():
            await asyncio.sleep(0.01)
        assert task.result()["run"] is None
