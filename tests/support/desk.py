"""A real station with typed readings, on a thread of this process, under a calendar that a test can set."""

import asyncio
import contextlib
import getpass
import math
import re
import resource
import shlex
import sqlite3
import threading
import time
from datetime import UTC, datetime, timedelta

import time_machine

from aerostat.clock import Clock
from aerostat.daemon.station import Station
from aerostat.daemon.station_file import read_station_file
from support.command import aerostat
from support.requests import request

ME = getpass.getuser()
START = datetime(2027, 3, 1, 9, tzinfo=UTC)
STATION = """name = "desk"
[comparators.MC]
max_load_g = 1000
readability_mg = 0.001
sd_mg = 0.002
"""
LABORATORY = f"""[laboratory]
name = "A laboratory"
city = "A city"
country = "NL"
traceability = "Through the national institute."
[issuing]
signers = [{{ login = "{ME}", name = "The signer" }}]
second_person = false
"""
REFERENCE = {
    "role": "reference",
    "nominal_g": 100,
    "density_kg_m3": 8000,
    "u_density_kg_m3": 2,
    "date": "2026-06-01",
    "due": "2046-06-01",
    "certificate": "N-1",
    "u_conventional_correction_mg": 0.008,
}


class _Clock(Clock):
    passed_s = 0.0

    def monotonic_s(self):
        return time.monotonic() + self.passed_s

    uptime_s = monotonic_s


class Desk:
    """It knows the true masses, and the true date."""

    def __init__(self, folder):
        self.folder, self.data, self.station_file = folder, folder / "data", folder / "station.toml"
        self.station_file.write_text(STATION)
        self.true_mg, self.density_kg_m3, self.pressure_hPa = {}, {}, 1013.0
        self.clock_error, self.readings = timedelta(0), []
        self._clock, self._thread = _Clock(), None
        self._travel = time_machine.travel(START)

    def __enter__(self):
        self._traveller = self._travel.start()
        return self

    def __exit__(self, *_):
        self.stop()
        self._travel.stop()

    @property
    def today(self):
        return (datetime.now(UTC) - self.clock_error).astimezone().date()

    def wait(self, **duration):
        self._clock.passed_s += timedelta(**duration).total_seconds()
        self._traveller.shift(timedelta(**duration))

    def set_clock(self, **error):
        self._traveller.shift(timedelta(**error) - self.clock_error)
        self.clock_error = timedelta(**error)

    def start(self):
        if self._thread:
            return
        is_up = threading.Event()

        async def serve():
            async with Station.open(read_station_file(self.station_file), self.data, self._clock) as station:
                loop = asyncio.get_running_loop()
                self._stop = lambda: loop.call_soon_threadsafe(station.stopping.set)
                is_up.set()
                await station.stopping.wait()

        self._thread = threading.Thread(target=lambda: asyncio.run(serve()))
        self._thread.start()
        while not is_up.wait(0.1):
            assert self._thread.is_alive()

    def stop(self):
        if self._thread:
            self._stop()
            self._thread.join()
            self._thread = None
            # A process would not end before its readers had closed the journal.
            for thread in threading.enumerate():
                if thread.name.startswith("queries"):
                    thread.join(5)

    def restart(self, station=None):
        self.stop()
        if station:
            self.station_file.write_text(station)
        self.start()

    def ask(self, operation, **arguments):
        """As the console does."""
        self.start()
        return request(self.data, operation, **arguments)

    def run(self, *words):
        output = ["--output", self.folder] if words[:2] == ("certificate", "issue") else []
        return aerostat(*words, *output, "--data", self.data)

    def json(self, *words):
        return self.run(*words, "--json").json

    def follow(self, advice, **blanks):
        """Runs the first command that a message gives."""
        words = shlex.split(commands_in(advice)[0])
        return self.run(*({"TEXT": "As advised", **blanks}.get(word, word) for word in words))

    def table(self, *rows):
        path = self.folder / "table.csv"
        path.write_text(
            "\n".join(",".join(map(str, cells)) for cells in (rows[0], *(row.values() for row in rows)))
        )
        return path

    def enter(self, *rows):
        return self.run("inventory", "import", self.table(*rows))

    def calibrate(self, name, day, mg, **more):
        row = {
            "id": name,
            "date": day,
            "conventional_correction_mg": mg,
            "u_conventional_correction_mg": 0.008,
        }
        return self.enter(row | more)

    def furnish(self, **references_mg):
        self.true_mg |= references_mg
        self.enter(
            *(
                {"id": name, **REFERENCE, "conventional_correction_mg": mg}
                for name, mg in references_mg.items()
            )
        )
        self.start()
        self.set_up()
        return self

    def set_up(self, text=LABORATORY):
        (self.folder / "laboratory.toml").write_text(text)
        return self.run("certificate", "setup", self.folder / "laboratory.toml")

    def book(self, weights="100g", serial="S", *more, accuracy_class="F1", material="stainless"):
        given = (
            "--class",
            accuracy_class,
            "--material",
            material,
            "--address",
            "A road",
            "--received",
            "2027-02-01",
        )
        return self.run(
            "order", "new", weights, "--customer", "Acme", "--serial", serial, *given, *more, "--json"
        )

    def air_kg_m3(self, pressure_hPa):
        """At 20 °C and 50 %, by OIML R 111-1, E.3."""
        return (0.34848 * pressure_hPa - 0.009 * 50 * math.exp(0.061 * 20)) / 293.15

    def shown_mg(self, name):
        excess_cm3 = 1e5 / self.density_kg_m3.get(name, 8000 if name[0] == "R" else 7950) - 12.5
        return round(self.true_mg.get(name, 0.0) - (self.air_kg_m3(self.pressure_hPa) - 1.2) * excess_cm3, 3)

    def weigh(self, order, weights=99):
        """Returns what was found of each weight, with its reference and its day."""
        prompt, found, cycle = self.ask("order.weigh", order=order), {}, []
        while prompt["wants"] != "nothing" and (cycle or len(found) < weights):
            text = f"20.0 {self.pressure_hPa} 50"
            if prompt["wants"] == "reading":
                (name,) = prompt["load"]
                cycle.append(name)
                text = f"{100 + self.shown_mg(name) / 1000:.6f}"
            action = "keep" if prompt["wants"] == "decision" else "enter"
            prompt = self.ask("order.weigh", order=order, token=prompt["token"], action=action, text=text)
            if len(cycle) == 4:
                difference_mg = self.shown_mg(cycle[1]) - self.shown_mg(cycle[0])
                found[cycle[1]], cycle = (cycle[0], self.today, difference_mg, self.pressure_hPa), []
        return found

    def accepted(self, *booking, **options):
        order = self.book(*booking, **options).json["order"]
        self.weigh(order)
        self.json("order", "accept", order)
        return order

    def approved(self, *subject):
        draft = self.json("certificate", "draft", *subject)["draft"]
        self.json("certificate", "approve", draft)
        return draft

    def issued(self, *subject):
        return self.json("certificate", "issue", self.approved(*subject))

    def doubts(self):
        return {
            each["number"]: each["doubts"]
            for each in self.json("certificate", "list")["certificates"]
            if each["doubts"]
        }

    def deeds(self):
        """How many records there are of what people have done."""
        passive = "'station', 'alarm', 'clock', 'climate', 'comparators', 'numbering'"
        with contextlib.closing(sqlite3.connect(f"file:{self.data}/journal.db?mode=ro", uri=True)) as journal:
            return journal.execute(f"SELECT count(*) FROM records WHERE kind NOT IN ({passive})").fetchone()[
                0
            ]

    @contextlib.contextmanager
    def full_disk(self):
        """No file can grow beyond the journal's log."""
        before = resource.getrlimit(resource.RLIMIT_FSIZE)
        resource.setrlimit(resource.RLIMIT_FSIZE, ((self.data / "journal.db-wal").stat().st_size, before[1]))
        try:
            yield
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, before)


def commands_in(message):
    return re.findall(r"aerostat ([a-z].*)", message)
