"""The real daemon on the simulated rig, in lockstep, for tests to script."""

import asyncio
import re
from collections import defaultdict
from contextlib import asynccontextmanager
from itertools import combinations
from statistics import fmean

from aerostat.clock import LockstepClock
from aerostat.daemon.station import Station
from aerostat.daemon.station_file import read_station_file
from aerostat.evaluation.run_records import RunRecords, read_plan
from aerostat.journal.kinds.runs import RunStart
from aerostat.journal.record import _KINDS
from aerostat.journal.store import JournalReader
from aerostat.laboratory.verification import verify
from aerostat.procedures.aerostatic import sweeps_through
from aerostat.procedures.weighing.procedure import against
from aerostat.tables.weights import WeightsTable
from aerostat_hil.rig.truth import station_file
from support.command import aerostat

SHORT = {"cycles": 4, "warm_up_cycles": 1}
# Waiting for full equilibrium is what makes a run long, and most tests are about something else.
HASTY = "[chamber.settling]\nwindow_min = 5\ntemperature_drift_K_per_h = 1\ngradient_K = 0.2\ntimeout_h = 2\n"


class Lab:
    def __init__(self, rig, settling=HASTY, node_roles=()):
        self.rig = rig
        self.clock = LockstepClock(rig)
        self.data = rig.folder / "data"
        self.station_file = rig.folder / "station.toml"
        self.station_file.write_text(station_file(node_roles, wide=rig.is_wide) + settling)
        (rig.folder / "weights.csv").write_text(rig.weights_table)
        self._disturbed, disturb = [], rig.comparator.disturbances.of

        def noted(load, place):
            self._disturbed.append((rig.now_s, load[0].id, mg := disturb(load, place)))
            return mg

        rig.comparator.disturbances.of = noted

    def edit(self, old, new):
        text = self.station_file.read_text()
        assert old in text
        self.station_file.write_text(text.replace(old, new))

    @property
    def table(self):
        return WeightsTable(self.rig.folder / "weights.csv")

    def plan(self, pressures_Pa=(90_000, 110_000), sweeps=1, groups=2, temperature_C=20, **changes):
        """A short aerostatic run, unless the changes make it another."""
        weights = self.table.weights
        visits = [
            {"pressure_Pa": pressure_Pa, "temperature_C": temperature_C, "groups": groups}
            for pressure_Pa in (sweeps_through(pressures_Pa, sweeps) or [None])
        ]
        fields = {"procedure": "aerostatic", "places": self.table.places(weights, False), "visits": visits}
        return read_plan({**fields, **against(weights[0], weights[1:]), **SHORT, **changes})

    @asynccontextmanager
    async def daemon(self):
        async with Station.open(read_station_file(self.station_file), self.data, self.clock) as self.station:
            yield self.station

    async def ask(self, op, **arguments):
        return await self.station.handle({"op": op, **arguments}, "tester")

    async def start(self, queue=False, **changes):
        """Returns the run, or the queue if it has to wait."""
        started = await self.ask("run.start", plan=self.plan(**changes).model_dump(mode="json"), queue=queue)
        return started["run"] or started

    async def command(self, *arguments):
        """The command line, while the daemon goes on."""
        task = asyncio.create_task(asyncio.to_thread(aerostat, *arguments, "--data", self.data))
        while not task.done():
            await asyncio.sleep(0.01)
        return task.result()

    async def until(self, condition, hours=72, every_s=20):
        deadline_s = self.rig.now_s + 3600 * hours
        while not condition():
            assert self.rig.now_s < deadline_s, self.station.status()
            await asyncio.sleep(every_s)

    async def until_step(self, words):
        await self.until(lambda: words in (self.station.runner.step or ""))

    async def until_idle(self, hours=72):
        await self.until(lambda: not self.station.runner.busy, hours, every_s=120)
        return await self.ask("run.show")

    def records(self, kind):
        with JournalReader(self.data) as journal:
            return journal.of_kind(_KINDS[kind])

    def assert_safe(self, gently=True):
        plant = self.rig.plant
        assert plant.valves is None
        assert not self.rig.comparator.lowered
        assert 89_900 < plant.lowest_Pa <= plant.highest_Pa < 110_100
        assert plant.fastest_Pa_per_s < 10.5 or not gently

    def assert_groups_are_true(self, groups, run):
        """They lie on the true line, apart from noise and from what the rig's effects added to them."""
        actual = {each["test"]: each for each in self.rig.truth["differences"]}
        with JournalReader(self.data) as journal:
            records = RunRecords(journal, journal.of_run(run, RunStart)[0])
            readings = [records.readings(each.content) for each in records.groups()]
        for group, taken in zip(groups, readings, strict=False):
            added_mg = defaultdict(list)
            for time_s, name, mg in self._disturbed:
                if taken[0].monotonic_s - 20 < time_s < taken[-1].monotonic_s + 1:
                    added_mg[name == group["test"]].append(mg)
            true = actual[group["test"]]
            line_mg = true["mass_difference_mg"] - group["air_density_kg_m3"] * true["volume_difference_cm3"]
            line_mg += fmean(added_mg[True]) - fmean(added_mg[False])
            assert abs(group["difference_mg"] - line_mg) < 0.008

    def assert_finished_well(self, run, gently=True):
        """For an aerostatic run. Each group is held to the truth, since one bad group would also swell u."""
        assert (run["state"], run["groups_done"]) == ("finished", run["groups_planned"]), run["reason"]
        assert max(map(abs, errors_over_u(run["result"], self.rig.truth).values())) < 4
        self.assert_groups_are_true(run["result"]["groups"], run["run"])
        assert abs(self.rig.plant.pressure_Pa - 100_500) < 300 or not gently
        self.assert_safe(gently)
        assert self.faults() == []

    def faults(self):
        with JournalReader(self.data) as journal:
            return verify(journal, lambda *_: None).faults


def design(lab, scheme=None, **changes):
    weights = lab.table.weights
    pairs = scheme or [([b.id], [a.id]) for a, b in combinations(weights, 2)]
    comparisons = [{"test": test, "reference": reference} for test, reference in pairs]
    fields = {"procedure": "design", "weights": weights, "comparisons": comparisons, "pressures_Pa": ()}
    return {**fields, "groups": 1, **changes}


async def technician(lab):
    """Does what the prompts say, and reads the display if asked to."""
    asked, comparator = [], lab.rig.comparator
    while (run := lab.station.runner.status().to_json())["state"] == "running":
        await asyncio.sleep(10)
        if not (prompt := run["prompt"]):
            continue
        asked.append(text := prompt["text"])
        if places := re.findall(r"(\S+) on place (\d)", text):
            assert lab.rig.plant.valves is None and not comparator.lowered
            comparator.arrange({name: int(place) for load, place in places for name in load.split("+")})
        elif load := re.match(r"Put (\S+) alone", text):
            comparator.put(load[1].split("+"), lab.rig.now_s)
        reading = None
        if prompt["wants_reading"]:
            await asyncio.sleep(30)
            comparator.now_s = lab.rig.now_s
            reading = next(comparator.answer("SI")).removeprefix("S S").strip().replace(".", ",")
        await lab.ask("run.answer", prompt=prompt["number"], reading=reading)
    return asked


def errors_over_u(result, truth):
    """Each result's distance from the truth, in its own standard uncertainties."""
    test, actual = result["weights"][1], truth["weights"][1]
    pairs = [(result, truth, key) for key in ("mass_difference_mg", "volume_difference_cm3")]
    pairs += [(test, actual, key) for key in actual if f"u_{key}" in test]
    return {key: (found[key] - true[key]) / found[f"u_{key}"] for found, true, key in pairs}
