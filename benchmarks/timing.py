"""What the benchmarks share."""

import os
import re
import subprocess
import sys
import time
from pathlib import Path

import numpy as np

from support.command import AEROSTAT


def median_seconds(rounds, *tasks):
    """Taken in turn, so that a busy spell slows all alike."""
    times = np.empty((rounds, len(tasks)))
    for row in times:
        for column, task in enumerate(tasks):
            start = time.perf_counter()
            task()
            row[column] = time.perf_counter() - start
    return np.median(times, axis=0)


def cpu_s(pid):
    fields = Path(f"/proc/{pid}/stat").read_text().split()
    return (int(fields[13]) + int(fields[14])) / os.sysconf("SC_CLK_TCK")


def memory_MB(pid, field="VmRSS"):
    return int(re.search(rf"{field}:\s*(\d+)", Path(f"/proc/{pid}/status").read_text())[1]) / 1000


# A process inherits the peak of its parent's memory, so a small one stands between.
_METER = """
import resource, subprocess, sys, time
start = time.perf_counter()
subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL, check=True)
print(time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1000)
"""


def cost(*arguments, **options):
    """The seconds that a command takes, and its peak in MB."""
    command = [sys.executable, "-c", _METER, *AEROSTAT, *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True, check=False, **options)
    assert done.returncode == 0, (arguments, done.stderr)
    return np.array(done.stdout.split(), dtype=float)


def report(title, ours_s, baseline, baseline_s, target):
    ratio = ours_s / baseline_s
    print(
        f"{title}: {1e3 * ours_s:.3g} ms; {baseline}: {1e3 * baseline_s:.3g} ms; ratio {ratio:.2f} (target "
        f"{target:.3g})"
    )
    return ratio <= target
