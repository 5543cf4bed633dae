"""What the benchmarks share."""

import os
import re
import time
from pathlib import Path

import numpy as np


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


def memory_MB(pid):
    return int(re.search(r"VmRSS:\s*(\d+)", Path(f"/proc/{pid}/status").read_text())[1]) / 1000


def report(title, ours_s, baseline, baseline_s, target):
    ratio = ours_s / baseline_s
    print(
        f"{title}: {1e3 * ours_s:.3g} ms; {baseline}: {1e3 * baseline_s:.3g} ms; ratio {ratio:.2f} (target "
        f"{target:.3g})"
    )
    return ratio <= target
