"""The console in a real terminal: its start beside an empty Textual app, and what watching a run costs."""

import statistics
import sys
import tempfile
import time
from pathlib import Path

from terminal import in_terminal
from timing import memory_MB

from aerostat_hil.rig.rig import Rig
from support.command import AEROSTAT, eventually
from support.console import FULL_SPEED, Live

EMPTY_APP = """
import textual_plot
from textual.app import App
from textual.widgets import Static
class Empty(App):
    def compose(self):
        yield Static("Air density")
Empty().run()
"""
WATCHED_S = 10
LARGE = (160, 50)


def first_screen_s(command):
    start = time.perf_counter()
    with in_terminal(command) as terminal:
        terminal.until(b"Air density")
        return time.perf_counter() - start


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
    return all(met)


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
    with tempfile.TemporaryDirectory() as folder, Rig(Path(folder), 1) as rig, Live(rig) as live:
        return measure("The console", live, LARGE) and memory(live)


if __name__ == "__main__":
    sys.exit(0 if main() else "A target was missed.")
