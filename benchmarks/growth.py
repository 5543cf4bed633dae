"""Ten times the work may take eleven times the time, and eleven times the memory."""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from aerostat import Laboratory
from aerostat.clock import Clock
from aerostat.journal.store import Journal
from support.command import AEROSTAT

SETS = int(os.environ.get("SETS", "10000"))
# What lookups must get past. Readings and files are found by their order's number alone.
KINDS = (
    *("item", "order", "calculation", "order_event", "acceptance", "calibration"),
    *("certificate_draft", "certificate_approval", "certificate"),
)
SEQS = ("result", "results", "acceptance", "number")


def cost(*arguments):
    """Seconds of the processor, and the peak in MB."""
    process = subprocess.Popen(
        [*AEROSTAT, *map(str, arguments)], stdout=subprocess.DEVNULL, stderr=subprocess.PIPE
    )
    told = process.stderr.read()
    _, status, usage = os.wait4(process.pid, 0)
    assert status == 0, told
    return np.array([usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1000])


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


def copy_order(data, first, last):
    """The demo's order again and again, each for a set of its own."""
    with Journal(data, Clock()) as journal:
        start = next(each.seq for each in journal.after(0) if '"4711' in each.body)
        model = [each for each in journal.between(start, start + 2000) if each.kind in KINDS]
        model = model[: [each.kind for each in model].index("certificate") + 1]
        for number in range(first, last + 1):
            seqs, records, previous = (
                {each.seq: journal.last_seq + n for n, each in enumerate(model, 1)},
                [],
                journal.head().hash,
            )

            def moved(fields, seqs=seqs):
                for key in fields.keys() & SEQS:
                    value = fields[key]
                    if isinstance(value, int) or (
                        isinstance(value, list) and all(isinstance(each, int) for each in value)
                    ):
                        fields[key] = (
                            seqs.get(value, value)
                            if isinstance(value, int)
                            else [seqs.get(each, each) for each in value]
                        )
                return fields

            for each in model:
                body = each.body.replace('"4711', f'"S{number}')
                if each.kind != "calculation":
                    fields = json.loads(body, object_hook=moved)
                    fields |= (
                        {"number": f"N-{number}", "counter": number} if each.kind == "certificate" else {}
                    )
                    body = json.dumps(fields).replace('"order": 1,', f'"order": {number},')
                record = each._replace(seq=seqs[each.seq], run=each.run and number, body=body)
                records.append(record._replace(hash=(previous := record.hash_after(previous))))
            journal.adopt(records)


def orders(folder):
    cost("demo", "--procedure", "order", "--data", data := folder / "orders")
    (table := folder / "barometer.csv").write_text("id,kind\nP,sensor\n")

    def day(sets):
        booking = ("--customer", "A", "--serial", f"new{sets}", "--class", "E2", "--material", "stainless")
        commands = {
            "order new": ("order", "new", "1mg..1kg", *booking),
            "order show": ("order", "show"),
            "order list": ("order", "list", "--last", sets + 1),
            "inventory import": ("inventory", "import", table),
            "certificate draft": (
                "certificate",
                "draft",
                "--amends",
                1,
                "--remarks",
                sets,
                "--reason",
                "A trial",
            ),
            "certificate list": ("certificate", "list"),
        }
        return {title: cost(*words, "--data", data) for title, words in commands.items()}

    copy_order(data, 2, SETS // 10)
    small = day(SETS // 10)
    copy_order(data, SETS // 10 + 2, SETS)
    large = day(SETS)
    return all([compared(f"{title}, {SETS:,} sets", small[title], large[title]) for title in large])  # noqa: C419


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        met = [cycles(Path(name), 20), cycles(Path(name), 100_000), inventory(Path(name)), orders(Path(name))]
    sys.exit(not all(met))
