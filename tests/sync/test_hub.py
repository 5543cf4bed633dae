"""The hub, on SQLite and on PostgreSQL."""

import asyncio
import json
import shutil
import sqlite3
import zlib
from collections import Counter
from contextlib import ExitStack, closing

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from aerostat.clock import Clock
from aerostat.hub.archive_postgres import PostgresArchive
from aerostat.journal.database import StorageError
from aerostat.journal.record import NO_HASH
from aerostat.journal.store import JournalReader
from aerostat.journal.writer import Journal
from aerostat.sync import messages
from aerostat.sync.messages import ResultNotice, result_leaf
from support.command import aerostat, eventually
from support.desk import STATION
from support.fleet import Store, Stranger, add_result, delivered, fault_of, fill, load, packed, uplink_of
from support.paths import EXAMPLES


def test_batches_in_any_order_and_any_number_of_times_leave_one_unbroken_chain(store, journal):
    names = (f"lab-{number}" for number in range(10_000))

    @settings(max_examples=25)
    @given(st.lists(st.tuples(st.integers(1, 30), st.integers(0, 15)), max_size=25))
    def check(spans):
        name, held = next(names), 0
        for first, more in spans:
            with archive.transaction([name]):
                outcome = archive.store(messages.unpack(name, packed(journal, first, first + more)))
            assert outcome == ("gap" if first > held + 1 else "held")
            held = held if outcome == "gap" else max(held, first + more)
        assert list(archive.records(name, 1, 99)) == journal.between(1, held)

    with store.open(writing=True) as archive:
        check()
        with pytest.raises(StorageError, match="append-only"):
            archive.query("DELETE FROM records")


def test_a_gap_is_asked_for_again(broker, store, journal):
    with store.hub(broker.url), Stranger(broker.url, "aerostat/+/receipts") as station:
        for count, span in enumerate([(1, 10), (21, 30), (11, 30)], 1):
            station.say("aerostat/lab-1/records", packed(journal, *span))
            eventually(lambda n=count: len(station.heard) == n)
            # The receipt comes after the commit.
            assert len(store.records()) == json.loads(station.heard[-1].payload)["seq"]
    receipts = [json.loads(each.payload) for each in station.heard]
    assert [(each["seq"], each["resend"]) for each in receipts] == [(10, False), (10, True), (30, False)]


def test_a_hub_restored_from_an_old_backup_is_refilled_by_an_idle_station(broker, store, journal):
    load(store, journal, last=300)
    with uplink_of(journal, broker.url, hub=1200), store.hub(broker.url):
        eventually(lambda: len(store.records()) == 1200)
    store.assert_holds(journal)


@pytest.mark.parametrize("own_records", [0, 100, 2000])
def test_a_station_restored_from_an_old_backup_overwrites_nothing(
    tmp_path, broker, store, journal, own_records
):
    with Journal(tmp_path / "old", Clock()) as old:
        old.adopt(journal.between(1, 800))
        add_result(journal)
        load(store, journal)
        if own_records:
            add_result(fill(old, own_records))
        with store.hub(broker.url):
            with uplink_of(old, broker.url, hub=800) as uplink:
                fault_of(uplink, "restored from a backup")
                assert uplink.cursors["hub"] == 800
            # What it has measured since is not lost either.
            with uplink_of(old, broker.url, "lab-1b", hub=800) as uplink:
                eventually(lambda: len(store.records("lab-1b")) == old.last_seq)
        store.assert_holds(old, "lab-1b")
    store.assert_holds(journal)


def test_of_two_stations_with_one_name_the_first_goes_on(tmp_path, broker, store, journal):
    with (
        store.hub(broker.url),
        uplink_of(journal, broker.url) as first,
        Journal(tmp_path / "twin", Clock()) as twin,
    ):
        add_result(journal)
        delivered(first, journal)
        add_result(fill(twin, 1200))
        with uplink_of(twin, broker.url) as second:
            fault_of(second, "two stations are named 'lab-1'")
            delivered(first, fill(journal, 50))
            assert (second.cursors["hub"], first.status(0).fault) == (0, None)
            eventually(lambda: ("lab-1", "conflict") in store.set_aside())
    store.assert_holds(journal)
    listed = aerostat("hub", "results", *store.options, "--json").json["results"]
    assert [(each["number"], each["standing"]) for each in listed] == [
        (1201, "of another journal"),
        (1201, "held"),
    ]


def test_what_cannot_be_used_is_set_aside_and_counted_and_the_hub_goes_on(broker, store, journal):
    first = journal.between(1, 1)[0]

    def forged(**fields):
        record = first._replace(**fields)
        return messages.pack(NO_HASH, [record._replace(hash=record.hash_after(NO_HASH))])

    unusable = {
        "malformed": [
            b"",
            b"\xff\x00",
            zlib.compress(b"[1"),
            packed(journal, 1, 9)[:-9],
            forged(body="{\x00"),
            forged(kind="\x00"),
            forged(seq=2**63),
        ],
        "unknown version": [zlib.compress(b'{"version": 2, "records": "of another kind"}')],
        "oversized": [
            zlib.compress(bytes(200_000_000), 1),
            bytes(8_000_001),
            zlib.compress(b'{"records":[%s0]}' % (b"0," * 9_000_000)),
        ],
        "broken chain": [
            messages.pack(NO_HASH, [first._replace(body="{}")]),
            messages.pack(NO_HASH, [first, first]),
        ],
    }
    with store.hub(broker.url), Stranger(broker.url, "unused") as stranger:
        for payload in (each for payloads in unusable.values() for each in payloads):
            stranger.say("aerostat/lab-1/records", payload)
        stranger.say("aerostat/@hub/records", packed(journal, 1, 9))
        for payload in (b"[" * 100_000, b'{"version": 1, "records": NaN}', b'{"version": 7}'):
            stranger.say("aerostat/lab-2/status", payload)
        stranger.say("aerostat/lab-2/status", '{"version": 1, "alarms": 5, "state": "\\u0000"}')
        stranger.say("aerostat/lab-2/results/1-00000000", '{"version": 1, "utc": []}')
        stranger.say("aerostat/lab-3/status", json.dumps({"version": 1, "state": "\x1b[2J"}))
        stranger.say("aerostat/lab-3/records", forged(kind="result", body="{not JSON"))
        with uplink_of(journal, broker.url) as uplink:
            delivered(uplink, journal)
    store.assert_holds(journal)
    others = {("", "malformed"): 1, ("lab-2", "malformed"): 2, ("lab-2", "unknown version"): 1}
    assert store.set_aside() == {("lab-1", kind): len(each) for kind, each in unusable.items()} | others
    text = aerostat("hub", "stations", *store.options).out
    assert "3 × oversized" in text and "\x1b" not in text
    assert aerostat("hub", "results", *store.options, "--json").json["results"] == []
    assert aerostat("hub", "show", "lab-3", *store.options).is_refusal("no such result")


def test_hubs_on_postgresql_share_the_load(broker, postgres, journal, monkeypatch):
    store, stored, insert = Store(None, postgres.new_database()), Counter(), PostgresArchive._insert

    def counting(archive, table, station, records):
        stored[id(archive)] += len(records)
        insert(archive, table, station, records)

    monkeypatch.setattr(PostgresArchive, "_insert", counting)
    with ExitStack() as stack:
        for _ in range(3):
            stack.enter_context(store.hub(broker.url))
        listener = stack.enter_context(Stranger(broker.url))
        fill(journal, 30_000)
        for uplink in [stack.enter_context(uplink_of(journal, broker.url, name)) for name in ("a", "b")]:
            delivered(uplink, journal)
    for name in ("a", "b"):
        store.assert_holds(journal, name)
    assert len(stored) == 3 and min(stored.values()) > 5000
    # Each batch went to one hub, not to all. Every hub also answers each status.
    assert len(listener.on("receipts")) <= len(listener.on("records")) + 3 * len(listener.on("status"))


def test_a_hub_without_its_database_leaves_its_share_to_the_others(broker, postgres, journal, caplog):
    store, sick, connect = Store(None, postgres.new_database()), set(), PostgresArchive._connected

    def failing(archive):
        if not sick:
            sick.add(archive)
        if archive in sick:
            raise StorageError("The disk has died.")
        return connect(archive)

    with store.hub(broker.url), store.hub(broker.url), pytest.MonkeyPatch.context() as patch:
        patch.setattr(PostgresArchive, "_connected", failing)
        with uplink_of(fill(journal, 30_000), broker.url) as uplink:
            delivered(uplink, journal)
    store.assert_holds(journal)
    assert 1 <= caplog.text.count("The disk has died") <= 2


def test_what_a_dead_station_announced_but_never_sent_is_shown_and_warned_of(
    tmp_path, broker, sqlite, journal
):
    load(sqlite, journal)
    result = add_result(fill(journal, 99), rate=5)
    status = {"version": 1, "state": "online", "records": result.seq, "run": {"run": 1, "state": "finished"}}
    with sqlite.hub(broker.url), Stranger(broker.url, "unused") as station:
        station.say("aerostat/lab-1/status", json.dumps(status))
        station.say("aerostat/lab-1/status", '{"version": 1, "state": "lost"}')
        station.say(f"aerostat/lab-1/{result_leaf(result)}", ResultNotice.of(result, None).encoded("lab-1"))
        eventually(lambda: aerostat("hub", "results", *sqlite.options, "--json").json["results"])
    (found,) = aerostat("hub", "stations", *sqlite.options, "--json").json["stations"]
    assert (found["state"], found["run"]["state"], found["behind"]) == ("lost", "finished", 100)
    shown = aerostat("hub", "show", "lab-1", *sqlite.options, "--json").json
    assert (shown["standing"], shown["recomputed"], shown["result"]["rate"]) == ("announced", False, 5)
    restored = aerostat("hub", "restore", "lab-1", "--output", tmp_path / "new", *sqlite.options)
    assert "result 1300 never reached" in restored.err and "100 more records" in restored.err


async def test_a_result_is_recomputed_at_the_hub_and_a_dead_card_is_rebuilt(lab, broker, store):
    lab.edit('# [sync]\n# broker = "mqtt://127.0.0.1:1883"', f'[sync]\nbroker = "{broker.url}"')
    Journal(lab.data, lab.clock).__exit__()
    assert aerostat("fit", "chain", EXAMPLES / "chain/job.toml", "--data", lab.data).status == 0
    with store.hub(broker.url):
        async with lab.daemon() as station:
            await lab.start()
            run, station.sync_patience_s = await lab.until_idle(), 60
        listed = aerostat("hub", "results", "simulator", *store.options, "--json").json["results"]
        assert [(each["procedure"], each["standing"]) for each in listed] == [
            ("chain", "held"),
            ("aerostatic", "held"),
        ]
        for each in listed:
            shown = aerostat("hub", "show", "simulator", each["number"], *store.options, "--json").json
            assert (shown["recomputed"], shown["faults"]) == (True, [])
        assert shown["result"] == run["result"]
        assert "SIMULATED" in aerostat("hub", "show", "simulator", *store.options).out

        with JournalReader(lab.data) as journal:
            records = list(journal.after(0))
        restore = ["hub", "restore", "simulator", "--output", lab.data, *store.options]
        assert aerostat(*restore).is_refusal("already holds a journal")
        shutil.rmtree(lab.data)
        assert aerostat(*restore, "--json").json["records"] == len(records)
        async with lab.daemon() as station:
            assert list(station.journal.after(0, len(records))) == records
            assert (await lab.start())["run"] == 2
            await asyncio.sleep(600)
            station.sync_patience_s = 60
    assert lab.faults() == []
    with JournalReader(lab.data) as journal:
        store.assert_holds(journal, "simulator")
    assert aerostat("hub", "show", "simulater", *store.options).is_refusal("Did you mean 'simulator'")


async def test_the_hub_does_not_take_a_stations_word_for_a_result(lab, sqlite):
    async with lab.daemon() as station:
        await lab.start()
        await lab.until_idle()
        content = lab.records("result")[0].content.model_copy(deep=True)
        content.result["weights"][1]["volume_cm3"] += 0.001
        station.journal.append(content, 1)
        load(sqlite, station.journal)
    shown = aerostat("hub", "show", "lab-1", *sqlite.options)
    assert shown.status == 1 and "recomputes as" in " ".join(shown.out.split())


def test_a_damaged_hub_rebuilds_no_journal(tmp_path, sqlite, journal):
    load(sqlite, journal)
    with closing(sqlite3.connect(sqlite.folder / "hub.db")) as connection:
        connection.executescript("DROP TRIGGER records_no_delete; DELETE FROM records WHERE seq = 700")
    outcome = aerostat("hub", "restore", "lab-1", "--output", tmp_path / "new", *sqlite.options)
    assert outcome.status == 1 and "record 701" in outcome.err and not list((tmp_path / "new").iterdir())


def test_a_database_of_a_later_version_or_of_no_hub_is_refused(postgres, tmp_path):
    store = Store(None, postgres.new_database())
    assert aerostat("hub", "stations", *store.options).is_refusal("holds no hub's tables")
    assert aerostat("hub", "stations", "--data", tmp_path).is_refusal("holds no hub's database")
    assert aerostat("hub", "--data", tmp_path, "stations").is_refusal("after the command")
    with store.open(writing=True) as archive:
        archive.query("INSERT INTO migrations VALUES (2)")
    assert aerostat("hub", "stations", *store.options).is_refusal("later version")


def test_a_conflict_stops_issuing_for_good_and_the_hub_vouches_for_its_own_copy(desk, broker, sqlite):
    def delivered_all():
        status = desk.ask("status")
        return status["sync"]["delivered"] >= status["records"] - 1

    def issue():
        return desk.run("certificate", "issue", draft)

    synced = f'{STATION}[sync]\nbroker = "{broker.url}"\n'
    draft = desk.approved("--order", desk.accepted(serial="second"))
    desk.stop()
    old = shutil.copytree(desk.data, desk.folder / "old")
    with sqlite.hub(broker.url):
        desk.restart(synced)
        desk.issued("--order", desk.accepted())
        eventually(delivered_all)
        desk.stop()
        shutil.rmtree(desk.data)
        old.rename(desk.data)
        desk.start()
        eventually(lambda: desk.ask("status")["sync"]["conflict"])
        assert issue().is_refusal("in conflict")
        # Neither a stop nor a new name gets round it.
        desk.stop()
        assert issue().is_refusal("in conflict")
        desk.restart(f'{synced}name = "desk-b"\n')
        eventually(delivered_all)
        assert issue().is_refusal("in conflict")

        desk.stop()
        shutil.rmtree(desk.data)
        assert aerostat("hub", "restore", "desk", "--output", desk.data, *sqlite.options).status == 0
        assert issue().is_refusal("confirm number")
        desk.restart(synced)
        eventually(lambda: issue().status == 0)
    numbers = [each["number"] for each in desk.json("certificate", "list")["certificates"] if each["number"]]
    assert len(set(numbers)) == 2
