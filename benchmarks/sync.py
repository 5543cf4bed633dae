"""How fast a backlog drains beside bare paho, and how far a fleet lags, through a real Mosquitto."""

import multiprocessing
import re
import statistics
import sys
import tempfile
import threading
import time
from contextlib import ExitStack
from pathlib import Path

import numpy as np
from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion, MQTTProtocolVersion

from aerostat.clock import Clock
from aerostat.journal.store import JournalReader
from aerostat.journal.writer import Journal
from support.command import eventually
from support.fleet import Store, fill, uplink_of
from support.servers import Mosquitto, running_postgres

BACKLOG, SAMPLE = 400_000, 30_000
STATIONS, PROCESSES, WATCHED_S = 100, 4, 10
FRESH = multiprocessing.get_context("spawn")


def peak_MB(pid="self"):
    return int(re.search(r"VmHWM:\s*(\d+)", Path(f"/proc/{pid}/status").read_text())[1]) / 1000


def bare_paho(folder, broker):
    """Records a second. It is spared the journal, a subscriber and any storing."""
    with JournalReader(folder) as journal:
        payloads = [repr(tuple(record)) for record in journal.after(0, SAMPLE)]
    room = threading.Semaphore(1000)
    client = Client(CallbackAPIVersion.VERSION2, protocol=MQTTProtocolVersion.MQTTv5)
    client.on_publish = lambda *_: room.release()
    client.connect("127.0.0.1", broker.port)
    client.loop_start()
    start = time.perf_counter()
    for payload in payloads:
        room.acquire()
        last = client.publish("bare/records", payload, qos=1)
    last.wait_for_publish()
    rate = SAMPLE / (time.perf_counter() - start)
    client.disconnect()
    client.loop_stop()
    return rate


def drain(folder, url, hub_pid):
    """Records a second, and the peak memory of both sides after a tenth of them and after all."""
    peaks, start = [], time.perf_counter()
    with JournalReader(folder) as journal, uplink_of(journal, url) as uplink:
        for mark in (BACKLOG // 10, BACKLOG):
            eventually(lambda seq=mark: uplink.cursors["hub"] >= seq, patience_s=900)
            peaks.append((peak_MB(), peak_MB(hub_pid)))
        # The last receipt is in. To say farewell to the broker is no part of it.
        return BACKLOG / (time.perf_counter() - start), peaks


def backlog(folder, broker, title, store):
    baseline = statistics.median(bare_paho(folder / "station", broker) for _ in range(3))
    with store.hub_process(broker.url, folder / f"{title}.log") as hub, FRESH.Pool(1) as pool:
        eventually(lambda: "Connected" in hub.log.read_text())
        rate, (early, late) = pool.apply(drain, (folder / "station", broker.url, hub.process.pid))
    print(
        f"{BACKLOG:,} records into {title}: {rate:,.0f} a second; bare paho: {baseline:,.0f}; ratio "
        f"{rate / baseline:.1f} (target 4). Peak MB after a tenth and after all: station {early[0]:.0f}, "
        f"{late[0]:.0f}; hub {early[1]:.0f}, {late[1]:.0f}"
    )
    return rate >= 4 * baseline and all(
        after < 1.25 * before for before, after in zip(early, late, strict=True)
    )


def stations(folder, url, names):
    """Each commits two records a second. Returns the time from each commit to the hub's receipt."""
    lags, waiting = [], []
    with ExitStack() as stack:
        journals = [stack.enter_context(Journal(folder / name, Clock())) for name in names]
        uplinks = [
            stack.enter_context(uplink_of(journal, url, name))
            for journal, name in zip(journals, names, strict=True)
        ]
        eventually(lambda: all(uplink.status(0).connected for uplink in uplinks))
        start, turn = time.monotonic(), 0
        while (now := time.monotonic()) < start + WATCHED_S or waiting:
            if start + turn / len(names) <= now < start + WATCHED_S:
                waiting.append(
                    (uplinks[turn % len(names)], fill(journals[turn % len(names)], 2).last_seq, now)
                )
                turn += 1
            lags += [now - since for uplink, seq, since in waiting if uplink.cursors["hub"] >= seq]
            waiting = [each for each in waiting if each[0].cursors["hub"] < each[1]]
            time.sleep(0.005)
    return lags


def fleet(folder, broker):
    shares = [[f"lab-{n}" for n in range(first, STATIONS, PROCESSES)] for first in range(PROCESSES)]
    with (
        Store(folder / "fleet").hub_process(broker.url, folder / "fleet.log") as hub,
        FRESH.Pool(PROCESSES) as pool,
    ):
        eventually(lambda: "Connected" in hub.log.read_text())
        lags = np.concatenate(pool.starmap(stations, [(folder, broker.url, names) for names in shares]))
    print(
        f"{STATIONS} stations on one hub, {len(lags)} commits: the receipt came after {np.median(lags):.2f} "
        f"s (median) and {lags.max():.2f} s at worst (target 2)"
    )
    return lags.max() < 2


def main():
    with (
        tempfile.TemporaryDirectory() as name,
        Mosquitto(folder := Path(name), "set_tcp_nodelay true") as broker,
    ):
        with Journal(folder / "station", Clock()) as journal:
            fill(journal, BACKLOG)
        met = [backlog(folder, broker, "SQLite", Store(folder / "hub"))]
        with running_postgres() as postgres:
            met.append(backlog(folder, broker, "PostgreSQL", Store(None, postgres.new_database())))
        return all([*met, fleet(folder, broker)])


if __name__ == "__main__":
    sys.exit(0 if main() else "A target was missed.")
