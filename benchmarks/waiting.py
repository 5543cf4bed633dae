"""What users wait for: each command, console page and hub page, in a new laboratory and after ten years."""

import http.client
import json
import os
import re
import shutil
import sys
import tempfile
import time
from contextlib import ExitStack, closing, contextmanager
from functools import partial
from pathlib import Path

import numpy as np
from terminal import in_terminal
from timing import cost, memory_MB
from years import Copier, copy_to_hub, first_order

from aerostat.journal.store import JournalReader
from support.command import AEROSTAT, eventually, process
from support.manual import FROM_FILES, examples_of
from support.paths import EXAMPLES

SETS = (100, int(os.environ.get("SETS", "10000")))
MOST_RATIO, MOST_MB = 1.5, 250
TRIES = 3
BOOKING = "--customer Acme --class E2 --material stainless"
DAILY = (
    f"order new 1mg..1kg {BOOKING} --serial new{{open}}",
    "order show {open}",
    "order accept {open}",
    "certificate draft --order {open}",
    "certificate approve last",
    "certificate issue last --output {folder}",
    "certificate show N-{done}",
    "certificate print N-{done} --output {folder} --overwrite",
    "certificate list",
    "report --certificate N-{done} --output {folder}/report.html --overwrite",
    "export --certificate N-{done} --output {folder}/export.xlsx --overwrite",
    "order list",
    "result list",
    "result show",
    "control list",
    "control chart {process}",
    "inventory list",
    "inventory show S{done}",
    "inventory history S{done}",
    "inventory import {folder}/weight.csv --prefix {open}",
    "run list",
    "verify --only-new --head {head}",
)
# By its key, each page with a word that comes only with its details.
CONSOLE = {
    "9": ("Orders", b"Material"),
    "4": ("Results", b"(check)"),
    "5": ("Weights", b"Certificate"),
    "6": ("Charts", b"limits"),
    "7": ("Log", b"Approved"),
}
PAGES = (
    *("/", "/orders", "/certificates", "/control", "/due", "/search?q=S{done}", "/stations/lab"),
    *("/stations/lab/orders/{done}", "/stations/lab/certificates/{done}", "/stations/lab/trails/{done}"),
    *("/stations/lab/items?id=S{done}/1kg", "/stations/lab/control?process={process}"),
)


class Laboratory:
    def __init__(self, folder, first, sets):
        data, self.station_file = first
        self.data = shutil.copytree(data, folder / "data")
        self.copier = Copier(data)
        self.copier.add(self.data, range(2, sets + 1))
        self.names = {"folder": folder, "done": sets, "process": "MC1000"}
        self._orders = sets
        self._open = []
        (folder / "weight.csv").write_text("id,nominal_g,role\nX,100,test\n")
        cost("confirm", "number", f"N-{sets}", "--data", self.data)

    def weigh(self, count):
        """So many orders then wait to be accepted."""
        with JournalReader(self.data) as journal:
            first = max(journal.numbers("order", count=1).values()) + 1
        self._open = list(range(first, first + count))
        self.copier.add(self.data, self._open, is_finished=False)

    def day(self):
        """It is one order's way to its certificate, and a look at everything."""
        with JournalReader(self.data) as journal:
            names = {**self.names, "open": self._open.pop(0), "head": journal.head().hash}
        return [cost(*line.format(**names).split(), "--data", self.data) for line in DAILY]

    @contextmanager
    def daemon(self):
        """Its certificates count as checked, as they would after years of service."""
        with JournalReader(self.data) as journal:
            head = journal.head()
        (self.data / "survey.json").write_text(json.dumps({"seq": head.seq, "hash": head.hash}))
        command = [*AEROSTAT, "serve", self.station_file, "--data", self.data]
        with process(command, self.names["folder"] / "daemon.log") as daemon:
            eventually((self.data / "control.sock").exists)
            yield daemon

    def console(self):
        found = []
        with in_terminal([*AEROSTAT, "tui", "--data", self.data], 160, 50) as terminal:
            for key, (_, word) in CONSOLE.items():
                start = time.perf_counter()
                if key != "9":
                    terminal.press(key)
                terminal.until(word)
                found.append((time.perf_counter() - start, memory_MB(terminal.process.pid, "VmHWM")))
                terminal.watch(1)
        return found

    @contextmanager
    def hub(self):
        log = self.names["folder"] / "pages.log"
        store = copy_to_hub(self.data, self.names["folder"] / "hub")
        with process([*AEROSTAT, "hub", "web", "--port", 0, *store.options], log) as server:
            port = int(eventually(lambda: re.search(r"127\.0\.0\.1:(\d+)/\n", log.read_text()))[1])
            yield partial(self._pages, port, server.pid)

    def _pages(self, port, pid):
        """A query that is new each time gets nothing that the server has kept."""
        found = []
        for path in PAGES:
            start = time.perf_counter()
            with closing(http.client.HTTPConnection("127.0.0.1", port, timeout=300)) as connection:
                address = f"{path.format(**self.names)}{'&' if '?' in path else '?'}{start}"
                connection.request("GET", address, headers={"Cache-Control": "no-cache"})
                answer = connection.getresponse()
                assert b"is left out" not in answer.read() and answer.status == 200, path
            found.append((time.perf_counter() - start, memory_MB(pid, "VmHWM")))
        return found


def compared(titles, tasks, tries=TRIES):
    """The two laboratories take turns, until the best time of each task meets its target."""
    times = []
    for _ in range(tries):
        times.append([task() for task in tasks])
        small, large = np.min(times, axis=0)[..., 0]
        if max(large / small) <= MOST_RATIO:
            break
    rows = list(zip(titles, small, large, np.max(times, axis=(0, 1))[:, 1], strict=True))
    for row in rows:
        print(_line(*row), flush=True)
    return rows


def _line(title, small_s, large_s, peak_MB):
    return f"{title:42} {small_s:6.2f} s {large_s:6.2f} s  ratio {large_s / small_s:4.2f} {peak_MB:4.0f} MB"


def main(folder):
    first = first_order(folder / "rig")
    labs = [Laboratory(folder / str(sets), first, sets) for sets in SETS]
    titles = [re.match(r"[a-z]+( [a-z]+)?( --only-new)?", line)[0] for line in DAILY]
    print(f"With {SETS[0]:,} sets, and with {SETS[1]:,}:")
    for lab in labs:
        lab.weigh(2 * TRIES)
    rows = compared(titles, [lab.day for lab in labs])
    with ExitStack() as stack:
        daemons = [stack.enter_context(lab.daemon()) for lab in labs]
        rows += compared([f"{title}, with a daemon" for title in titles], [lab.day for lab in labs])
        rows += compared(
            [f"console: {title}" for title, _ in CONSOLE.values()], [lab.console for lab in labs]
        )
        daemon_MB = memory_MB(daemons[1].pid, "VmHWM")
    with ExitStack() as stack:
        pages = [stack.enter_context(lab.hub()) for lab in labs]
        rows += compared([f"hub: {path}" for path in PAGES], pages, tries=5)
    (folder / "examples").symlink_to(EXAMPLES)
    for words in [["--help"], *(words for page in FROM_FILES for words, _ in examples_of(page))]:
        took_s, peak_MB = cost(*words, cwd=folder)
        rows.append((" ".join(words)[:42], took_s, took_s, peak_MB))
    print(
        "\nThe ten slowest:", *(_line(*row) for row in sorted(rows, key=lambda row: -row[2])[:10]), sep="\n"
    )
    worst = max(rows, key=lambda row: row[2] / row[1])
    peak_MB = max(daemon_MB, *(row[3] for row in rows))
    print(f"\nThe largest ratio is {worst[2] / worst[1]:.2f}, for {worst[0]} (target {MOST_RATIO}).")
    print(
        f"The daemon's peak is {daemon_MB:.0f} MB, and the largest of all {peak_MB:.0f} (target {MOST_MB})."
    )
    return worst[2] <= MOST_RATIO * worst[1] and peak_MB <= MOST_MB


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        sys.exit(0 if main(Path(name)) else "A target was missed.")
