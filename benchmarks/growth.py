"""Ten times the work may take eleven times the time, and eleven times the memory."""

import sys
import tempfile
from pathlib import Path

import numpy as np
from timing import cost

from aerostat import Laboratory


def compared(title, small, large):
    ratios = large / small
    print(
        f"{title}: {large[0]:.1f} s, {large[1]:.0f} MB; {ratios[0]:.1f} and {ratios[1]:.1f} times those of a "
        "tenth",
        flush=True,
    )
    return max(ratios) <= 11


def cycles(folder, run_length):
    def of(count):
        noise = np.random.default_rng(1).normal(0, 0.001, count)
        rows = (
            f"{row // run_length},{'RTTR'[row % 4]},{0.5 * (row % 4 in (1, 2)) + each:.4f},{30 * row}\n"
            for row, each in enumerate(noise)
        )
        (table := folder / "readings.csv").write_text("run,load,reading_mg,time_s\n" + "".join(rows))
        return cost("fit", "cycles", table, "--screen", "--json")

    return compared(f"fit cycles, 100,000 readings in runs of {run_length}", of(10_000), of(100_000))


def inventory(folder):
    def of(count):
        for start in range(0, count, 2000):
            rows = (
                f"W{each},reference,100,2026-01-05,0.01,0.01,8000\n" for each in range(start, start + 2000)
            )
            (table := folder / "i.csv").write_text(
                "id,role,nominal_g,date,true_correction_mg,u_mg,density_kg_m3\n" + "".join(rows)
            )
            Laboratory(folder / str(count)).import_inventory(table)
        return cost("inventory", "list", "--data", folder / str(count))

    return compared("inventory list, 20,000 weights", of(2000), of(20_000))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        met = [cycles(Path(name), 20), cycles(Path(name), 100_000), inventory(Path(name))]
    sys.exit(not all(met))
