"""What the daemon costs in processor, memory and disk."""

import asyncio
import re
import sys
import tempfile
import time
from pathlib import Path
from statistics import median

from timing import cpu_s, memory_MB

from aerostat.operations.call import call
from aerostat.operations.status import ShowStatus
from aerostat_hil.rig.rig import Rig
from aerostat_hil.technician import Technician
from support.command import AEROSTAT, eventually, process
from support.lab import Lab
from support.orders import Workshop

WATCHED_S = 30


def in_real_time(folder):
    """The daemon and the rig are two processes, and only the daemon is measured."""
    with process([*AEROSTAT, "simulate", folder, "--speed", "1"], folder.with_suffix(".log")):
        eventually((folder / "clock.sock").exists)
        text = (station := folder / "station.toml").read_text()
        station.write_text(re.sub("(?m)^clock = .*", "", text).replace("interval_s = 60", "interval_s = 1"))
        with process([*AEROSTAT, "serve", station, "--data", folder], folder / "log") as daemon:
            time.sleep(10)
            before, before_s = call(folder, ShowStatus()).records, cpu_s(daemon.pid)
            time.sleep(WATCHED_S)
            core, size_MB = (cpu_s(daemon.pid) - before_s) / WATCHED_S, memory_MB(daemon.pid)
            status = call(folder, ShowStatus()).to_json()
    rate = (status["records"] - before) / WATCHED_S
    print(f"{rate:.2f} samples a second: {core:.2%} of a core (target 2 %), {size_MB:.0f} MB (target 120)")
    return rate > 0.95 and not status["alarms"] and core <= 0.02 and size_MB <= 120


def _written_bytes():
    return int(re.search(r"wchar: (\d+)", Path("/proc/self/io").read_text())[1])


def written_in_a_day(folder):
    async def watch():
        async with lab.daemon() as station:
            await asyncio.sleep(60)
            before = _written_bytes()
            await asyncio.sleep(86400)
            assert station.status().to_json()["records"] > 0.99 * 8640
            return (_written_bytes() - before) / 1e6

    with Rig(folder, 1) as rig:
        (lab := Lab(rig, settling="")).edit("interval_s = 60", "interval_s = 10")
        written_MB = lab.clock.run(watch())
    kept_MB = (lab.data / "journal.db").stat().st_size / 1e6
    print(f"A day with a sample every 10 s adds {kept_MB:.1f} MB, and writes {written_MB:.0f} MB")


def at_the_bench(folder):
    """What a person waits for, in processor time, on a whole set. The typesetter is loaded in that time."""
    steps_s = []

    async def timed(request, user):
        start = time.process_time()
        answer = await lab.station.handle(request, user)
        # A comparator that is wired takes its own time.
        if request.get("action") == "enter" and request["text"]:
            steps_s.append(time.process_time() - start)
        return answer

    async def calibrate():
        async with lab.booked("1mg..1kg"):
            await lab.me.calibrate()
            start = time.process_time()
            await lab.me.certify(folder)
            return time.process_time() - start

    with Rig(folder, 1) as rig:
        lab = Workshop(rig)
        lab.me = Technician(timed, lab.room, 1)
        certified_s = lab.clock.run(calibrate())
    print(
        f"From a typed reading to the next prompt: {1e3 * median(steps_s):.0f} ms (median of {len(steps_s)}; "
        f"target 100), {1e3 * max(steps_s):.0f} ms at worst. From accepted values to an issued certificate: "
        f"{certified_s:.1f} s (target 5)"
    )
    return median(steps_s) < 0.1 and certified_s < 5


def main():
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        written_in_a_day(folder / "usual")
        return all([in_real_time(folder / "real"), at_the_bench(folder / "bench")])


if __name__ == "__main__":
    sys.exit(0 if main() else "A target was missed.")
