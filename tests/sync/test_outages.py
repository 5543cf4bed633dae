"""Processes are killed and links cut at seeded moments. In the end the hub's records equal the station's."""

import random
import signal
import time
from collections import Counter
from contextlib import ExitStack

import pytest

from aerostat.clock import Clock
from aerostat.journal.kinds.results import RunResult
from aerostat.journal.store import JournalReader
from aerostat.journal.writer import Journal
from support.command import AEROSTAT, aerostat, eventually
from support.fleet import Store, add_result, delivered, fill, uplink_of
from support.servers import Link, Mosquitto, Service, running_postgres


@pytest.mark.parametrize("rounds", [1, pytest.param(30, marks=[pytest.mark.slow, pytest.mark.timeout(3600)])])
@pytest.mark.parametrize("shared", [False, True], ids=["sqlite", "postgres"])
def test_whatever_is_killed_under_load_nothing_is_lost_or_doubled(tmp_path, broker, shared, rounds):
    """Row 11 of the field reports among them: the gateway's own outbox sends again."""
    rng, data, struck = random.Random(rounds + shared), tmp_path / "data", Counter()

    def add_backlog():
        with Journal(data, Clock()) as journal:
            add_result(fill(journal, 60_000))
            return journal.last_seq

    def held():
        with store.open() as archive:
            return archive.head("lab-1").seq

    with ExitStack() as stack:
        postgres = stack.enter_context(running_postgres()) if shared else None
        store = Store(tmp_path / "hub", postgres and postgres.new_database())
        store.open(writing=True).close()
        link = stack.enter_context(Link(broker.port))
        (tmp_path / "station.toml").write_text(
            f'name = "lab-1"\n[chamber]\nambient_pressure_hPa = 1000\n[sync]\nbroker = "{link.url}"\n'
        )
        written = add_backlog()
        hubs = [
            stack.enter_context(store.hub_process(broker.url, tmp_path / f"hub{n}.log"))
            for n in range(1 + shared)
        ]
        gateway = Service(
            [*AEROSTAT, "serve", tmp_path / "station.toml", "--data", data], tmp_path / "gateway.log"
        )
        stack.enter_context(gateway)
        victims = {"broker": broker, "hub": hubs[0], "gateway": gateway, "link": None}
        victims |= {"other hub": hubs[1], "database": postgres} if shared else {}
        for name in (each for _ in range(rounds) for each in rng.sample(list(victims), len(victims))):
            # Each blow falls while records are flowing.
            if written - held() < 30_000:
                gateway.stop()
                written = add_backlog()
                gateway.start()
            mark, deadline_s = held() + rng.randrange(1, 5000), time.monotonic() + 120
            while held() < mark:
                assert time.monotonic() < deadline_s
                time.sleep(0.005)
            if victim := victims[name]:
                victim.stop() if victim is postgres else victim.kill()
                time.sleep(rng.uniform(0, 0.5))
                victim.start()
            else:
                link.cut()
            struck[name] += 1
        eventually(
            lambda: (
                (asked := aerostat("status", "--data", data, "--json")).status == 0
                and asked.json["sync"]["backlog"] == 0
            ),
            patience_s=120,
        )
        with JournalReader(data) as journal:
            store.assert_holds(journal)
            listed = aerostat("hub", "results", *store.options, "--json").json["results"]
            assert [each["number"] for each in listed] == [each.seq for each in journal.of_kind(RunResult)]
            print(f"\n{journal.last_seq_committed()} records arrived through {dict(struck)}")
        assert store.set_aside() == {}


def test_what_an_overflowing_broker_acknowledges_and_drops_is_sent_again(tmp_path, journal, sqlite):
    names = [f"lab-{number}" for number in range(5)]
    with ExitStack() as stack:
        broker = stack.enter_context(Mosquitto(tmp_path, "max_inflight_messages 2\nmax_queued_messages 2"))
        hub = stack.enter_context(sqlite.hub_process(broker.url, tmp_path / "hub.log"))
        eventually(lambda: "Connected" in hub.log.read_text())
        hub.process.send_signal(signal.SIGSTOP)
        uplinks = [stack.enter_context(uplink_of(journal, broker.url, name)) for name in names]
        eventually(lambda: "messages are being dropped" in broker.log.read_text())
        hub.process.send_signal(signal.SIGCONT)
        for uplink in uplinks:
            delivered(uplink, journal)
    for name in names:
        sqlite.assert_holds(journal, name)
