"""The console in a real terminal: its start beside an empty Textual app, and what watching a run costs."""

import fcntl
import os
import pty
import select
import statistics
import struct
import subprocess
import sys
import tempfile
import termios
import time
from contextlib import contextmanager
from datetime import timedelta
from pathlib import Path

from timing import cpu_s, meanwhile, memory_MB

from aerostat.journal.writer import Journal
from aerostat_hil.rig.rig import Rig
from support.command import AEROSTAT, eventually
from support.console import FULL_SPEED, Live
from support.fleet import fill

EMPTY_APP = """
import textual_plot
from textual.app import App
from textual.widgets import Static
class Empty(App):
    def compose(self):
        yield Static("Air density")
Empty().run()
"""
WATCHED_S = 30
SMALL, LARGE = (80, 24), (160, 50)
# A sample every 10 s, and a run every three days.
YEAR_RECORDS, YEAR_RUNS = 3_150_000, 120


class Terminal:
    def __init__(self, descriptor, process):
        self._descriptor, self.process, self.bytes = descriptor, process, 0

    def _read(self, timeout_s):
        data = (
            os.read(self._descriptor, 65536)
            if select.select([self._descriptor], [], [], timeout_s)[0]
            else b""
        )
        self.bytes += len(data)
        return data

    def until(self, words):
        seen, deadline = b"", time.monotonic() + 60
        while words not in seen:
            assert time.monotonic() < deadline
            seen += self._read(0.1)

    def watch(self, duration_s, keys=""):
        """Returns the share of a core, and kB/s."""
        start, before_s, self.bytes = time.monotonic(), cpu_s(self.process.pid), 0
        for turn in range(1, 2 * duration_s + 1):
            os.write(self._descriptor, keys[turn % len(keys)].encode() if keys else b"")
            while time.monotonic() < start + turn / 2:
                self._read(0.05)
        return (cpu_s(self.process.pid) - before_s) / duration_s, self.bytes / duration_s / 1000


@contextmanager
def in_terminal(command, columns=80, rows=24):
    ours, theirs = pty.openpty()
    fcntl.ioctl(theirs, termios.TIOCSWINSZ, struct.pack("4H", rows, columns, 0, 0))
    environment = {**os.environ, "TERM": "xterm-256color", "COLORTERM": "truecolor"}
    with subprocess.Popen(command, stdin=theirs, stdout=theirs, stderr=theirs, env=environment) as process:
        try:
            yield Terminal(ours, process)
        finally:
            process.kill()
            os.close(ours)
            os.close(theirs)


def first_screen_s(command):
    start = time.perf_counter()
    with in_terminal(command) as terminal:
        terminal.until(b"Air density")
        return time.perf_counter() - start


def give_a_year(folder):
    """One real run's records, over and over, among the samples."""
    with Rig(folder, 1) as rig, Live(rig) as live:
        live.begin(sweeps=4, groups=8, cycles=10)
        live.pacer.speed = FULL_SPEED
        eventually(lambda: live.request("status")["run"]["state"] == "finished", 300)
    with Journal(live.data, live.clock) as journal:
        run = [record.content for record in journal.after(0) if record.run]
        for number in range(2, YEAR_RUNS + 1):
            for content in run:
                journal.add(content, number)
            fill(journal, YEAR_RECORDS // YEAR_RUNS)


def measure(title, live, *sizes):
    command = [*AEROSTAT, "tui", "--data", live.data]
    live.begin(sweeps=4, groups=10, cycles=10)
    live.pacer.speed = FULL_SPEED
    eventually(lambda: live.request("status")["run"]["groups_done"] >= 40, 300)
    live.pacer.speed = 1
    times = [(first_screen_s(command), first_screen_s([sys.executable, "-c", EMPTY_APP])) for _ in range(11)]
    ours_s, empty_s = map(statistics.median, zip(*times, strict=True))
    print(
        f"{title}: first screen {ours_s:.3f} s; empty app {empty_s:.3f} s; ratio {ours_s / empty_s:.2f} "
        "(target 1.5)"
    )
    met = [ours_s <= 1.5 * empty_s]
    # The rig's sensors are read once a minute, so this gives a sample every 10 s, as on a bench.
    live.pacer.speed = 6
    for size in sizes:
        with in_terminal(command, *size) as terminal:
            terminal.watch(4)
            core, kB_per_s = terminal.watch(WATCHED_S)
            print(
                f"  {size[0]}x{size[1]}: {core:.1%} of a core (target 3 %), {kB_per_s:.2f} kB/s (target 10)"
            )
            met += [core <= 0.03, kB_per_s <= 10]
    return all(met), ours_s / empty_s


def memory(live):
    """With the rig at speed, and a page turned twice a second."""
    live.pacer.speed, sizes = 300, []
    with in_terminal([*AEROSTAT, "tui", "--data", live.data], *LARGE) as terminal:
        for _ in range(4):
            terminal.watch(WATCHED_S, keys="12345678")
            sizes.append(memory_MB(terminal.process.pid))
    print(f"Memory, every {WATCHED_S} s: {', '.join(f'{size:.0f}' for size in sizes)} MB")
    return sizes[-1] < 1.1 * sizes[1]


def main():
    with tempfile.TemporaryDirectory() as folder:
        with Rig(Path(folder) / "new", 1) as rig, Live(rig) as live:
            met_new, ratio_new = measure("A new station", live, SMALL, LARGE)
            with meanwhile(give_a_year, Path(folder) / "old"):
                is_flat = memory(live)
        with Rig(Path(folder) / "old", 1) as rig:
            rig.epoch += timedelta(days=365)
            with Live(rig) as live:
                met_old, ratio_old = measure("After a year", live, LARGE)
    print(f"A year makes the first screen {ratio_old / ratio_new:.2f} times as slow")
    return met_new and met_old and is_flat and ratio_old < 1.15 * ratio_new


if __name__ == "__main__":
    sys.exit(0 if main() else "A target was missed.")
