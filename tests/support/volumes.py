"""Runs that the station plans for a goal, with the usual settling, against the truth."""

import tempfile
from dataclasses import dataclass, replace
from pathlib import Path
from types import SimpleNamespace

import numpy as np

from aerostat import fit_aerostatic
from aerostat.evaluation.run_records import RunRecords
from aerostat_hil.rig.effects import NAMED, Disturbances
from aerostat_hil.rig.rig import Rig
from aerostat_hil.technician import attend
from support.lab import Lab

_AIR = "time_s", "pressure_Pa", "humidity_percent", "weights_K", "air_K", "density_kg_m3"


async def planned(lab, *options):
    """The plan that the command line shows."""
    await lab.station.apparatus.monitor.next()
    weights = lab.rig.folder / "weights.csv"
    return (await lab.command("run", "start", "--weights", weights, *options, "--dry-run", "--json")).json


async def carried_out(lab, plan):
    await lab.ask("run.start", plan=plan)
    await attend(lab.station, lab.rig)
    return await lab.until_idle()


@dataclass
class Outcome:
    hours: float
    planned_h: float
    loadings: int
    run: dict
    errors: dict
    """Of each test weight's volume and mass, over their expanded uncertainties."""


def measured(seed, weights="pair", options=(), effects=NAMED["real"], wide=True):
    async def measure():
        async with lab.daemon():
            preview = await planned(lab, *options)
            return preview, await carried_out(lab, preview["plan"])

    with (
        tempfile.TemporaryDirectory() as folder,
        Rig(Path(folder), seed, weights=weights, wide=wide, effects=effects) as rig,
    ):
        lab = Lab(rig, settling="")
        preview, run = lab.clock.run(measure())
    truth = {each["id"]: each for each in rig.truth["weights"]}
    errors = {}
    result = run["result"] or {"weights": [], "differences": []}
    for found, difference in zip(result["weights"][1:], result["differences"], strict=True):
        for key, k in (("volume_cm3", difference), ("true_correction_mg", found)):
            error = found[key] - truth[found["id"]][key]
            errors[found["id"], key] = abs(error) / (max(k["coverage_factor"], 2) * found[f"u_{key}"])
    return Outcome(
        rig.now_s / 3600, preview["duration_s"] / 3600, len(preview["plan"]["loadings"]) or 1, run, errors
    )


class Replay:
    """Whole runs are slow. So the bench's errors are drawn again and again, in the air that one has had."""

    def __init__(self, weights="pair", options=(), wide=True, pairs=4):
        """The run makes so many spare pairs of stays, and each replay ends where a real run would."""
        self._air = []

        async def record():
            async with lab.daemon() as station:
                plan = (await planned(lab, *options))["plan"]
                unused = max(plan["spare_visits"] - 2 * pairs, 0)
                whole = {"visits": plan["visits"][: len(plan["visits"]) - unused], "spare_visits": 0}
                await carried_out(lab, plan | whole)
                records = RunRecords(station.journal, lab.records("run")[0])
                self._plan = records.plan.model_copy(update={"spare_visits": plan["spare_visits"] - unused})
                times = [[each.monotonic_s for each in records.readings(g.content)] for g in records.groups()]
                numbers = [each.seq for each in records.groups()]
                looks = sorted({self._plan.next_look(count) for count in range(len(numbers))})
                self._stages = [records.plan.reduce(records.only(numbers[:count]), 3) for count in looks]
                return times

        def noted(load, place):
            self._air.append((load, place, {name: getattr(rig.plant, name) for name in _AIR}))
            return disturb(load, place)

        with tempfile.TemporaryDirectory() as folder, Rig(Path(folder), 1, weights=weights, wide=wide) as rig:
            lab = Lab(rig, settling="")
            disturb, rig.comparator.disturbances.of = rig.comparator.disturbances.of, noted
            times = lab.clock.run(record())
        self._artefacts = rig.artefacts
        self._ends_h = [each[-1] / 3600 for each in times]
        at_s = np.array([state["time_s"] for *_, state in self._air])
        self._averaging = np.zeros((len(times), len(at_s)))
        for row, each in enumerate(times):
            (readings,) = np.nonzero((at_s > each[0] - 20) & (at_s < each[-1] + 1))
            self._averaging[row, readings[1::2]] = 1 / len(readings[1::2])
            self._averaging[row, readings[::2]] = -1 / len(readings[::2])

    def __call__(self, seed, effects=NAMED["real"]):
        """The hours until the last group, and the fit. Each true volume difference is zero."""
        plant = SimpleNamespace(**self._air[0][2] | {"humidity_percent": 46.0})
        bench = Disturbances(effects, plant, self._artefacts, seed)
        added_mg = [vars(plant).update(state) or bench.of(load, place) for load, place, state in self._air]
        rng = np.random.default_rng(seed)
        variances = self._stages[-1][1].weighings.difference_mg.own_variance + effects.between_groups_mg**2
        errors_mg = self._averaging @ added_mg + rng.normal(0, np.sqrt(variances))
        reference, *tests = self._plan.weights
        for groups, table in self._stages:
            weighings = table.weighings
            fit = fit_aerostatic(
                replace(weighings, difference_mg=weighings.difference_mg.at(errors_mg[: len(groups)])),
                reference=reference,
                test=tests,
                test_ids=table.columns["test"],
                reference_ids=table.columns["reference"],
            )
            targets = self._plan.targets_cm3
            if all(each.u_volume_difference_cm3 <= targets.get(each.test, 1) for each in fit.differences):
                break
        return self._ends_h[len(groups) - 1], fit


def holds_the_truth(fit):
    """For each weight of a replay."""
    return [
        abs(each.volume_difference_cm3) <= max(each.coverage_factor, 2) * each.u_volume_difference_cm3
        for each in fit.differences
    ]
