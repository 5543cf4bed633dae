"""A thousand stations on two hubs that share PostgreSQL, at rising rates, until something gives way.

The stations are bare MQTT clients that send what an uplink would, since a thousand daemons would need the
processors for themselves. None waits for its receipts, so a hub that falls behind shows as lag or as loss.
"""

import json
import multiprocessing
import selectors
import sys
import tempfile
import time
from collections import deque
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import psutil
from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion, MQTTProtocolVersion

from aerostat.clock import Clock
from aerostat.hub.fleet import Fleet
from aerostat.journal.writer import Journal
from aerostat.sync.messages import Status
from support.command import eventually
from support.fleet import Store, fill, packed
from support.servers import Mosquitto, running_postgres

STATIONS, PROCESSES, HUBS, WATCHED_S, GRACE_S = 1000, 2, 2, 20, 10
# At the usual rate of sampling, a station sends one batch in 10 s.
INTERVALS_S = (10, 2, 1, 0.5, 0.25)


def stations(port, names, batches, interval_s):
    """Returns the time from each batch to its receipt, how many got none, and the processor time it took."""
    lags, waiting, selector, clients = [], {name: deque() for name in names}, selectors.DefaultSelector(), {}

    def take(_client, name, message):
        seq = json.loads(message.payload)["seq"]
        while waiting[name] and waiting[name][0][0] <= seq:
            lags.append(time.monotonic() - waiting[name].popleft()[1])

    for name in names:
        clients[name] = client = Client(
            CallbackAPIVersion.VERSION2, userdata=name, protocol=MQTTProtocolVersion.MQTTv5
        )
        client.on_message = take
        client.connect("127.0.0.1", port, keepalive=600)
        client.subscribe(f"aerostat/{name}/receipts", 1)
        selector.register(client.socket(), selectors.EVENT_READ, client)
    start, used_s, turn = time.monotonic(), time.process_time(), 0
    while (now := time.monotonic() - start) < WATCHED_S or (
        any(waiting.values()) and now < WATCHED_S + GRACE_S
    ):
        while (due := turn * interval_s / len(names)) <= now and due < WATCHED_S:
            (number, index), turn = divmod(turn, len(names)), turn + 1
            name = names[index]
            waiting[name].append((number + 1, start + due))
            clients[name].publish(f"aerostat/{name}/records", batches[number], 1)
            if (number + index) % round(30 / interval_s) == 0:
                clients[name].publish(
                    f"aerostat/{name}/status", Status(state="online").encoded(name), 1, retain=True
                )
        for key, _ in selector.select(0.005):
            key.data.loop_read()
    for client in clients.values():
        client.disconnect()
    return lags, sum(map(len, waiting.values())), time.process_time() - used_s


def used_s(pid):
    parent = psutil.Process(pid)
    return sum(sum(each.cpu_times()[:2]) for each in (parent, *parent.children()))


def main():
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        with Journal(folder / "station", Clock()) as journal:
            batches = [packed(journal, seq, seq) for seq in range(1, fill(journal, 100).last_seq)]
        server = stack.enter_context(running_postgres())
        broker = stack.enter_context(Mosquitto(folder, "set_tcp_nodelay true"))
        store = Store(None, server.new_database())
        hubs = [
            stack.enter_context(store.hub_process(broker.url, folder / f"{number}.log"))
            for number in range(HUBS)
        ]
        eventually(lambda: all("Connected" in each.log.read_text() for each in hubs))
        pool, kept_up = stack.enter_context(multiprocessing.get_context("spawn").Pool(PROCESSES)), []
        parts = {"hubs": hubs, "PostgreSQL": [server], "Mosquitto": [broker]}
        for interval_s in INTERVALS_S:
            shares = [
                [f"s{interval_s}-{n}" for n in range(first, STATIONS, PROCESSES)]
                for first in range(PROCESSES)
            ]
            before = {name: sum(used_s(each.process.pid) for each in group) for name, group in parts.items()}
            lags, lost, own_s = zip(
                *pool.starmap(stations, [(broker.port, each, batches, interval_s) for each in shares]),
                strict=True,
            )
            used = {
                name: sum(used_s(each.process.pid) for each in group) - before[name]
                for name, group in parts.items()
            }
            lag = np.concatenate(lags)
            print(
                f"{STATIONS} stations, {STATIONS / interval_s:.0f} batches a second: a receipt after "
                f"{np.median(lag):.2f} s (median), {lag.max():.2f} s at worst; {sum(lost)} got none. Cores: "
                + ", ".join(
                    f"{name} {each / WATCHED_S:.2f}"
                    for name, each in (used | {"the stations": sum(own_s)}).items()
                )
                + ". The broker dropped messages." * ("being dropped" in broker.log.read_text())
            )
            if not kept_up:
                with store.open() as archive:
                    start = time.perf_counter()
                    count = len(Fleet(archive).stations)
                print(
                    f"To look at all {count} for problems takes {1e3 * (time.perf_counter() - start):.0f} ms."
                )
            kept_up.append(not sum(lost) and lag.max() < 2)
            if sum(lost):
                break
        return kept_up[0]


if __name__ == "__main__":
    sys.exit(0 if main() else "A target was missed.")
