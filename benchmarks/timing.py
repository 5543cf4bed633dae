"""What the benchmarks share."""

import multiprocessing
import os
import re
import time
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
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


@contextmanager
def meanwhile(prepare, *arguments):
    """Prepare the next measurement on another core, and wait for it at the end.

    A busy computer can only make the block look worse, so the block must not measure a baseline.
    """
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        prepared = pool.submit(prepare, *arguments)
        yield
        prepared.result()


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
