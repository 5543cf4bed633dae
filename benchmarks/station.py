"""What the daemon costs in processor, memory and disk, and whether a long history slows it."""

import asyncio
import re
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import median

import numpy as np
from timing import cpu_s, meanwhile, median_seconds, memory_MB, report

from aerostat.journal.writer import Journal
from aerostat.operations.call import call
from aerostat.operations.station import ShowStatus
from aerostat_hil.rig.rig import Rig
from aerostat_hil.technician import Technician
from support.command import AEROSTAT, eventually, process
from support.fleet import fill
from support.lab import Lab
from support.orders import Workshop

WATCHED_S = 60


def quick_help():
    def running(*command):
        return lambda: subprocess.run(command, check=True, stdout=subprocess.DEVNULL)

    baseline = running(sys.executable, "-c", "import numpy, scipy.linalg")
    ours_s, baseline_s = median_seconds(15, running(*AEROSTAT, "--help"), baseline)
    return report("aerostat --help", ours_s, "importing numpy and scipy.linalg", baseline_s, 1)


def in_real_time(folder):
    """The daemon and the rig are two processes, and only the daemon is measured."""
    with process([*AEROSTAT, "simulate", folder, "--speed", "1"], folder.with_suffix(".log")):
        eventually((folder / "clock.sock").exists)
        text = (station := folder / "station.toml").read_text()
        station.write_text(re.sub("(?m)^clock = .*", "", text).replace("interval_s = 60", "interval_s = 1"))
        with process([*AEROSTAT, "serve", station, "--data", folder], folder / "log") as daemon:
            time.sleep(30)
            before, before_s = call(folder, ShowStatus()).records, cpu_s(daemon.pid)
            time.sleep(WATCHED_S)
            core, size_MB = (cpu_s(daemon.pid) - before_s) / WATCHED_S, memory_MB(daemon.pid)
            status = call(folder, ShowStatus()).to_json()
    rate = (status["records"] - before) / WATCHED_S
    print(f"{rate:.2f} samples a second: {core:.2%} of a core (target 2 %), {size_MB:.0f} MB (target 120)")
    return rate > 0.95 and not status["alarms"] and core <= 0.02 and size_MB <= 120


def _written_bytes():
    return int(re.search(r"wchar: (\d+)", Path("/proc/self/io").read_text())[1])


def written_in_a_day(folder, interval_s, days, target_MB=None):
    async def watch():
        async with lab.daemon() as station:
            await asyncio.sleep(60)
            before = _written_bytes()
            await asyncio.sleep(86400 * days)
            assert station.status().to_json()["records"] > 0.99 * 86400 * days / interval_s
            return (_written_bytes() - before) / days / 1e6

    with Rig(folder, 1) as rig:
        (lab := Lab(rig, settling="")).edit("interval_s = 60", f"interval_s = {interval_s}")
        written_MB = lab.clock.run(watch())
    kept_MB = (lab.data / "journal.db").stat().st_size / days / 1e6
    target = f" (target {target_MB})" * bool(target_MB)
    print(
        f"A day with a sample every {interval_s} s adds {kept_MB:.1f} MB, and writes {written_MB:.0f} "
        f"MB{target}"
    )
    return not target_MB or written_MB <= target_MB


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


async def answer_times_s(lab):
    async def timed(operation):
        start = time.process_time()
        await operation
        return time.process_time() - start

    async with lab.daemon():
        await asyncio.sleep(600)
        start_s = await timed(lab.start())
        status_s = median([await timed(lab.ask("status")) for _ in range(20)])
        await lab.ask("run.abort")
        await lab.until_idle()
    return status_s, start_s


def give_history(folder, records):
    with Rig(folder, 1) as rig, Journal((lab := Lab(rig)).data, lab.clock) as journal:
        fill(journal, records)


def long_history(new_folder, old_folder):
    with Rig(new_folder, 1) as new_rig, Rig(old_folder, 1) as old_rig:
        labs = Lab(new_rig), Lab(old_rig)
        # In turn, so that a busy spell slows both alike.
        new, old = np.median(
            [[lab.clock.run(answer_times_s(lab)) for lab in labs] for _ in range(31)], axis=0
        )
    met = [
        report(f"{title} with 10 million records", old_s, "with 10 thousand", new_s, 1.25)
        for title, new_s, old_s in zip(("status", "Starting a run"), new, old, strict=True)
    ]
    return all(met)


def main():
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        met, histories = [quick_help()], (folder / "new", folder / "old")
        with meanwhile(give_history, histories[1], 10**7):
            give_history(histories[0], 10**4)
            met += [written_in_a_day(folder / "usual", 10, 1, 61), written_in_a_day(folder / "fast", 1, 0.1)]
            met += [in_real_time(folder / "real")]
        met += [at_the_bench(folder / "bench"), long_history(*histories)]
    return all(met)


if __name__ == "__main__":
    sys.exit(0 if main() else "A target was missed.")
