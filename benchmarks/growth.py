"""Ten times the work may take eleven times the time, and eleven times the memory."""

import getpass
import json
import os
import re
import subprocess
import sys
import tempfile
from itertools import takewhile
from pathlib import Path

import numpy as np

from aerostat import Laboratory
from aerostat.clock import Clock
from aerostat.journal.writer import Journal
from support.certificates import SETUP
from support.command import AEROSTAT

SETS = int(os.environ.get("SETS", "10000"))
# What lookups must get past. Readings and files are found by their order's number alone.
KINDS = (
    *("item", "order", "calculation", "order_event", "acceptance", "calibration"),
    *("certificate_draft", "certificate_approval", "certificate"),
)
WEIGHED = ("item", "order", "room_air", "order_series", "order_reading", "order_event")
SEQS = ("result", "results", "acceptance", "number", "series", "air")
# A process inherits the peak of its parent's memory, so a small one stands between.
METER = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL, check=True)
usage = resource.getrusage(resource.RUSAGE_CHILDREN)
print(usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1000)
"""


def cost(*arguments):
    """Seconds of the processor, and the peak in MB."""
    command = [sys.executable, "-c", METER, *AEROSTAT, *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
    return np.array(done.stdout.split(), dtype=float)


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


def template(record, places):
    """Its body, with a mark wherever it names a record of the same order."""

    def mark(value):
        return f"@{places[value]}@" if isinstance(value, int) and value in places else value

    def marked(fields):
        for key in fields.keys() & SEQS:
            fields[key] = list(map(mark, fields[key])) if isinstance(fields[key], list) else mark(fields[key])
        return fields

    if record.kind == "calculation":
        return record.body
    fields = json.loads(record.body, object_hook=marked)
    fields |= {"number": "N-@order@", "counter": "@order@"} if record.kind == "certificate" else {}
    return json.dumps(fields).replace('"order": 1,', '"order": "@order@",')


def copy_order(data, first, last, kinds=KINDS, before="station"):
    """The demo's order again and again, each for a set of its own."""
    with Journal(data, Clock()) as journal:
        start = next(each.seq for each in journal.after(0) if '"4711' in each.body)
        story = takewhile(lambda each: each.kind != before, journal.between(start, start + 2000))
        model = [each for each in story if each.kind in kinds]
        places = {each.seq: place for place, each in enumerate(model, 1)}
        bodies = [template(each, places) for each in model]
        for number in range(first, last + 1):
            records, base, previous = [], journal.last_seq, journal.head().hash
            for each, body in zip(model, bodies, strict=True):
                body = re.sub(r'"@(\d+)@"', lambda mark, base=base: str(base + int(mark[1])), body)
                body = body.replace('"@order@"', str(number)).replace("@order@", str(number))
                body = body.replace('"4711', f'"S{number}')
                record = each._replace(seq=base + places[each.seq], run=each.run and number, body=body)
                records.append(record._replace(hash=(previous := record.hash_after(previous))))
            journal.adopt(records)


def orders(folder):
    cost("demo", "--procedure", "order", "--data", data := folder / "orders")
    alone = SETUP.replace('"head"', f'"{getpass.getuser()}"').replace(
        'cmc = "cmc.csv"', "second_person = false"
    )
    (setup := folder / "laboratory.toml").write_text(alone)
    cost("certificate", "setup", setup, "--data", data)
    (table := folder / "barometer.csv").write_text("id,kind\nP,sensor\n")

    def day(sets):
        """It adds two orders and two drafts."""
        copy_order(data, sets + 1, sets + 1, WEIGHED, before="calculation")
        booking = ("--customer", "A", "--serial", f"new{sets}", "--class", "E2", "--material", "stainless")
        amendment = ("--amends", 1, "--remarks", sets, "--reason", "A trial")
        commands = {
            "order new": ("order", "new", "1mg..1kg", *booking),
            "order show": ("order", "show"),
            "order accept": ("order", "accept", sets + 1),
            "order list": ("order", "list", "--last", sets + 2),
            "inventory import": ("inventory", "import", table),
            "certificate draft --amends": ("certificate", "draft", *amendment),
            "certificate draft --order": ("certificate", "draft", "--order", sets + 1),
            "certificate approve": ("certificate", "approve", "last"),
            "certificate issue": ("certificate", "issue", "last", "--output", folder),
            "certificate list": ("certificate", "list"),
        }
        return {title: cost(*words, "--data", data) for title, words in commands.items()}

    copy_order(data, 2, SETS // 10)
    small = day(SETS // 10)
    copy_order(data, SETS // 10 + 3, SETS)
    large = day(SETS)
    return all([compared(f"{title}, {SETS:,} sets", small[title], large[title]) for title in large])  # noqa: C419


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        met = [cycles(Path(name), 20), cycles(Path(name), 100_000), inventory(Path(name)), orders(Path(name))]
    sys.exit(not all(met))
