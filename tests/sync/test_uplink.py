"""The station's side, through a real Mosquitto. Numbers in brackets are rows of the field reports."""

import asyncio
import json
import random
import threading
import time

import pytest

from aerostat.journal.kinds.results import Withdrawal
from aerostat.journal.kinds.station import Action, Alarm
from aerostat.sync import connection, outbox
from aerostat.sync.connection import Backoff
from aerostat_hil.broker import embedded_broker
from support.command import eventually
from support.fleet import Stranger, add_result, delivered, fault_of, fill, uplink_of
from support.servers import Link


def test_the_cursor_waits_for_the_hub_not_for_the_broker(broker, journal, sqlite):
    with uplink_of(journal, broker.url) as uplink:
        fault_of(uplink, "No hub is listening")
        with Stranger(broker.url) as listener:
            eventually(lambda: listener.on("records"))
            time.sleep(0.5)
            status = uplink.status(journal.last_seq).to_json()
            assert (status["backlog"], status["last_receipt_age_s"], status["protocol"]) == (1200, None, "5")
            assert len(listener.on("records")) <= 4
        with sqlite.hub(broker.url):
            delivered(uplink, journal)
        status = uplink.status(journal.last_seq).to_json()
        assert (status["backlog"], status["fault"]) == (0, None) and status["last_receipt_age_s"] < 60
    sqlite.assert_holds(journal)


def test_both_sides_subscribe_again_after_the_broker_has_restarted(broker, journal, sqlite):
    """[9]"""
    with sqlite.hub(broker.url), uplink_of(journal, broker.url) as uplink:
        delivered(uplink, journal)
        broker.kill()
        fill(journal, 700)
        fault_of(uplink, "Check the address")
        broker.start()
        delivered(uplink, journal)
    sqlite.assert_holds(journal)


@pytest.mark.parametrize(
    "victim", ["aerostat.sync.connection.Connection._on_subscribe", "aerostat.sync.outbox.Outbox.send"]
)
def test_a_failure_of_our_own_does_not_stop_delivery(broker, journal, sqlite, monkeypatch, victim):
    """[10]"""
    monkeypatch.setattr("aerostat.sync.uplink._AFTER_FAILURE_S", 0.1)
    failures = []
    with sqlite.hub(broker.url), pytest.MonkeyPatch.context() as patch:
        patch.setattr(victim, lambda *_: failures.append(1) or 1 / 0)
        with uplink_of(journal, broker.url) as uplink:
            eventually(lambda: len(failures) > 1 and uplink.status(0).fault)
            patch.undo()
            delivered(uplink, journal)
    sqlite.assert_holds(journal)


def test_a_link_that_keeps_breaking_under_load_still_gets_everything_through(
    broker, journal, sqlite, monkeypatch
):
    """[12] No connection lasts for a full batch."""
    monkeypatch.setattr(connection, "Backoff", lambda *_: Backoff(0.02, 0.1))
    rng = random.Random(1)
    with (
        sqlite.hub(broker.url),
        Link(broker.port, lambda: rng.uniform(100, 150_000)) as link,
        uplink_of(fill(journal, 15_000), link.url) as uplink,
    ):
        delivered(uplink, journal)
    assert link.cuts > 5
    sqlite.assert_holds(journal)


def test_a_link_that_goes_dead_without_a_word_is_noticed_on_both_sides(broker, journal, sqlite, monkeypatch):
    monkeypatch.setattr(connection, "_KEEPALIVE_S", 2)
    with Link(broker.port) as link, Stranger(broker.url) as watcher, uplink_of(journal, link.url) as uplink:
        eventually(lambda: watcher.on("status"))
        link.is_black_hole = True
        fault_of(uplink, "No connection")
        eventually(lambda: json.loads(watcher.on("status")[-1].payload)["state"] == "lost")
        link.is_black_hole = False
        with sqlite.hub(broker.url):
            delivered(uplink, journal)
        assert json.loads(watcher.on("status")[-1].payload)["state"] == "online"
        uplink.close(1)
        eventually(lambda: json.loads(watcher.on("status")[-1].payload)["state"] == "stopped")


def test_a_station_hangs_up_only_once_its_last_status_has_arrived(broker, journal, sqlite, monkeypatch):
    monkeypatch.setattr("aerostat.sync.uplink._FAREWELL_S", 10)
    with sqlite.hub(broker.url), Link(broker.port) as link:
        with uplink_of(journal, link.url) as uplink:
            delivered(uplink, journal)
            link.is_black_hole = True
            threading.Timer(2, setattr, (link, "is_black_hole", False)).start()
        assert not link.is_black_hole
        with Stranger(broker.url) as late:
            assert json.loads(eventually(lambda: late.on("status"))[0].payload)["state"] == "stopped"


def test_waits_double_up_to_a_limit_and_differ_between_stations():
    waits = [[backoff.next_s() for _ in range(9)] for backoff in (Backoff(1, 60), Backoff(1, 60))]
    for wait_s, longest_s in zip(waits[0], [1, 2, 4, 8, 16, 32, 60, 60, 60], strict=True):
        assert longest_s / 2 <= wait_s <= longest_s
    assert waits[0] != waits[1]


def test_after_an_outage_results_and_alarms_go_before_the_backlog(broker, journal):
    results = []
    for run in (1, 2):
        fill(journal, 3000).add(Alarm(source="barometer", message=f"silent {run}"))
        results.append(add_result(journal, run))
    with Stranger(broker.url) as listener, uplink_of(journal, broker.url):
        eventually(lambda: listener.on("records"))
    assert [each.topic.split("/")[2] for each in listener.heard][:5] == [
        "status",
        "alarms",
        *["results"] * 2,
        "records",
    ]
    assert [each["message"] for each in json.loads(listener.on("alarms")[0].payload)["alarms"]] == [
        "silent 1",
        "silent 2",
    ]
    assert [json.loads(each.payload)["record"]["hash"] for each in listener.on("results")] == [
        each.hash for each in results
    ]


def test_a_broker_that_forgot_is_told_the_results_again_and_a_withdrawal_shows(broker, journal):
    result = add_result(journal, groups=[[0.123456] * 10] * 20_000)
    with uplink_of(journal, broker.url) as uplink:
        eventually(lambda: uplink.cursors["results"] == result.seq)
        broker.kill()
        broker.start()
        with Stranger(broker.url, "aerostat/+/results/+") as listener:
            document = json.loads(eventually(lambda: listener.heard)[0].payload)
            assert (document["result"], document["left_out"], document["withdrawn"]) == (
                {"note": "200•"},
                ["groups"],
                None,
            )
            journal.append(Withdrawal(records=[result.seq], reason="wrong weight", user=None))
            eventually(lambda: json.loads(listener.heard[-1].payload)["withdrawn"] == "wrong weight")
    assert {each.topic for each in listener.heard} == {
        f"aerostat/lab-1/results/{result.seq}-{result.hash[:8]}"
    }


def test_a_broker_of_3_1_1_only_is_fallen_back_to(journal, sqlite, monkeypatch):
    monkeypatch.setattr(connection, "_GREETING_S", 2.0)
    with embedded_broker() as url, sqlite.hub(url), uplink_of(journal, url) as uplink:
        delivered(uplink, journal)
        assert uplink.status(0).protocol == "3.1.1"
    sqlite.assert_holds(journal)


def test_no_receipt_but_a_true_one_moves_the_cursor(broker, journal):
    def receipt(**fields):
        return json.dumps({"version": 1, "seq": 1200, "hash": journal.head().hash, **fields})

    with uplink_of(journal, broker.url) as uplink, Stranger(broker.url) as stranger:
        eventually(lambda: uplink.status(0).connected)
        rubbish = [b"", b"\xff", b"[" * 100_000, receipt(version=2), receipt(seq=-1), '{"op": "run.abort"}']
        for payload in rubbish:
            stranger.say("aerostat/lab-1/receipts", payload)
        time.sleep(0.6)
        assert uplink.cursors["hub"] == 0
        stranger.say("aerostat/lab-1/receipts", receipt())
        delivered(uplink, journal)
        # One that was overtaken on its way takes nothing back.
        stranger.say("aerostat/lab-1/receipts", receipt(seq=5, hash=journal.between(5, 5)[0].hash))
        time.sleep(0.6)
        assert (uplink.cursors["hub"], uplink.status(0).fault) == (1200, None)
        stranger.say("aerostat/lab-1/receipts", receipt(hash="f" * 64))
        eventually(lambda: json.loads(stranger.on("status")[-1].payload)["state"] == "conflict")
        # From then on it leaves the name to the other journal.
        stranger.say("aerostat/lab-1/receipts", receipt())
        time.sleep(0.3)
        count = len(stranger.heard)
        add_result(fill(journal, 10))
        uplink.close(1)
        time.sleep(0.3)
        assert len(stranger.heard) == count


def test_a_record_too_large_to_send_is_named(broker, journal, sqlite, monkeypatch):
    monkeypatch.setattr(outbox.messages, "LARGEST_PAYLOAD_BYTES", 500_000)
    journal.append(Action(action=random.Random(1).randbytes(600_000).hex(), reason=None, user=None))
    with sqlite.hub(broker.url), uplink_of(journal, broker.url) as uplink:
        eventually(lambda: uplink.cursors["hub"] == 1200)
        fault_of(uplink, "Record 1201 is too large")


async def test_a_run_never_waits_for_the_network_and_its_result_follows_when_it_can(lab, broker):
    with Link(broker.port) as link:
        lab.edit('# [sync]\n# broker = "mqtt://127.0.0.1:1883"', f'[sync]\nbroker = "{link.url}"')
        link.is_black_hole = True
        async with lab.daemon() as station:
            await lab.start()
            lab.assert_finished_well(run := await lab.until_idle())
            assert "last receipt none yet" in (await lab.command("status")).out
            await asyncio.sleep(10)
            # Else a connection that was given up long ago could arrive last, and displace the live one.
            link.cut()
            link.is_black_hole = False
            eventually(lambda: station.outside._uplink.cursors["results"])
    with Stranger(broker.url) as late:
        result, status = (
            json.loads(eventually(lambda n=leaf: late.on(n))[0].payload) for leaf in ("results", "status")
        )
    assert (result["station"], result["run"], result["simulated"], result["result"]) == (
        "simulator",
        1,
        True,
        run["result"],
    )
    assert (status["state"], status["run"]["state"], status["alarms"]) == ("stopped", "finished", [])
