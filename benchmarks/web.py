"""The hub's pages over one station and over a hundred, and what their readers cost the intake."""

import http.client
import itertools
import multiprocessing
import os
import random
import re
import sys
import tempfile
import threading
import time
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from statistics import median

from timing import meanwhile, median_seconds, report

from aerostat.clock import Clock
from aerostat.journal.record import COLUMNS
from aerostat.journal.store import JournalReader
from aerostat.journal.writer import Journal
from aerostat_hil.rig.rig import Rig
from support.command import AEROSTAT, eventually
from support.fleet import Store, fill, hear, load, uplink_of
from support.lab import Lab
from support.servers import Mosquitto, Service, running_postgres

STATIONS, EACH, SMALL = 100, int(os.environ.get("RECORDS", 10_000_000)) // 100, 10_000
READERS, BACKLOG = 20, min(EACH, 100_000)
NAMES = [f"lab-{number}" for number in range(STATIONS)]
RELOAD = {"Cache-Control": "no-cache"}
FRESH = multiprocessing.get_context("spawn")


def journal_with_a_run(folder):
    """Returns its folder, and the station's status in the middle of the run."""

    async def measure():
        async with lab.daemon() as station:
            await lab.start(sweeps=2, groups=3)
            await lab.until(lambda: len(lab.records("group")) > 3)
            status = station.overview(station.runner.brief).to_json()
            await lab.until_idle()
        return status

    with Rig(folder, seed=1) as rig:
        status = (lab := Lab(rig)).clock.run(measure())
    with Journal(lab.data, Clock()) as journal:
        fill(journal, EACH - journal.last_seq)
    return lab.data, status


def fill_fleet(store, data):
    """Each station has the same journal. Their records lie mixed, as they would have arrived."""
    with JournalReader(data) as journal, store.open(writing=True) as archive:
        archive.query("CREATE TEMP TABLE source AS SELECT * FROM records")
        archive.query(f"CREATE TEMP TABLE names AS VALUES {', '.join(f'({name!r})' for name in NAMES)}")
        for first in range(0, EACH, 500):
            with archive.transaction([]):
                rows = [("", *record) for record in journal.after(first, 500)]
                archive.query(
                    f"INSERT INTO source VALUES {', '.join(['(?,?,?,?,?,?,?,?)'] * len(rows))}",
                    *itertools.chain(*rows),
                )
                archive.query(
                    f"INSERT INTO records SELECT column1, {COLUMNS} FROM source CROSS JOIN names ORDER BY seq"
                )
                archive.query("DELETE FROM source")
        if store.url:
            archive.query("ANALYZE records")


@contextmanager
def pages(store, log):
    with Service([*AEROSTAT, "hub", "web", "--port", 0, *store.options], log):
        yield int(eventually(lambda: re.search(r"127\.0\.0\.1:(\d+)/\n", log.read_text()))[1])


def get(port, path, **headers):
    with closing(http.client.HTTPConnection("127.0.0.1", port, timeout=300)) as connection:
        connection.request("GET", path, headers={"Accept-Encoding": "gzip", **headers})
        answer = connection.getresponse()
        assert answer.read() and answer.status == 200, path


def read(port, stop, count):
    """Each asks once a second, which is five times as often as an open page does."""

    def reader(rng):
        name = rng.choice(NAMES)
        paths = ["/", "/", f"/stations/{name}", f"/stations/{name}/runs/1", "/due", "/orders"]
        while not stop.wait(rng.uniform(0, 2)):
            get(port, rng.choice(paths))
            count.value += 1

    for thread in [threading.Thread(target=reader, args=[random.Random(seed)]) for seed in range(READERS)]:
        thread.start()


def intake(folder, store, journal, port):
    """Records a second without readers and with them, taken in turn; and the pages that they got."""

    def rate(name):
        start = time.perf_counter()
        with uplink_of(journal, broker.url, name) as uplink:
            eventually(lambda: uplink.cursors["hub"] >= BACKLOG, 600)
            return BACKLOG / (time.perf_counter() - start)

    alone, beside, count = [], [], FRESH.Value("i")
    with (
        Mosquitto(folder, "set_tcp_nodelay true") as broker,
        store.hub_process(broker.url, folder / "hub.log") as hub,
    ):
        eventually(lambda: "Connected" in hub.log.read_text())
        for turn in range(3):
            alone += [rate(f"alone-{turn}-{each}") for each in range(3)]
            (readers := FRESH.Process(target=read, args=(port, stop := FRESH.Event(), count))).start()
            before = count.value
            eventually(lambda n=before: count.value > n + READERS, 300)
            beside += [rate(f"beside-{turn}-{each}") for each in range(3)]
            stop.set()
            readers.join()
    return median(alone), median(beside), count.value


def measure(folder, title, small, large, journal, status):
    load(small, journal, NAMES[0], SMALL)
    with ExitStack() as stack:
        folder.mkdir()
        ports = [
            stack.enter_context(pages(each, folder / f"{name}.log"))
            for name, each in (("small", small), ("large", large))
        ]
        met, fresh = [], itertools.count()
        for store, names in ((large, NAMES), (small, NAMES[:1])):
            for name in names:
                hear(store, name, **status)
        # A reload with a query that is new each time gets nothing that the server has kept.
        for what, path, rounds, target in (
            ("first page", "/", 200, 2),
            ("page of a run", "/stations/lab-0/runs/1", 15, 1.25),
        ):
            small_s, large_s = median_seconds(
                rounds, *(lambda p=port, at=path: get(p, f"{at}?{next(fresh)}", **RELOAD) for port in ports)
            )
            among = f"{title}, {what}, {STATIONS} stations and {STATIONS * EACH:,} records"
            met.append(report(among, large_s, f"one station and {SMALL:,}", small_s, target))
        alone, beside, count = intake(folder, large, journal, ports[1])
    print(
        f"{title}, intake: {alone:,.0f} records a second; with {READERS} readers, who got {count} pages: "
        f"{beside:,.0f}; ratio {beside / alone:.2f} (target 0.8)"
    )
    return all(met) and beside >= 0.8 * alone


def main():
    with tempfile.TemporaryDirectory() as name, running_postgres() as server:
        data, status = journal_with_a_run((folder := Path(name)) / "rig")
        sqlite = [Store(folder / each) for each in ("small", "large")]
        postgres = [Store(None, server.new_database()) for _ in range(2)]
        with meanwhile(fill_fleet, sqlite[1], data):
            fill_fleet(postgres[1], data)
        with JournalReader(data) as journal:
            met = measure(folder / "postgres", "PostgreSQL", *postgres, journal, status)
            server.stop()
            return measure(folder / "sqlite", "SQLite", *sqlite, journal, status) and met


if __name__ == "__main__":
    sys.exit(0 if main() else "A target was missed.")
