"""Whole simulated runs, with the usual settling, against the truth."""

import os
import tempfile
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import partial
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from aerostat import fit_aerostatic
from aerostat.evaluation.run_records import RunRecords
from aerostat.procedures.aerostatic import schedule_for
from aerostat_hil.rig.effects import NAMED, Disturbances
from aerostat_hil.rig.rig import Rig
from support.lab import Lab, errors_over_u

RUNS = int(os.environ.get("AEROSTAT_SOAK_RUNS", 400))
# For the first target, the planner makes its shortest run, of nine stays.
SHORT_CM3, DEMO_CM3 = 0.0055, 0.00249


def carried_out(lab, target_cm3, look):
    """The finished run that the planner makes for the target, and what `look` finds in its records."""

    async def measure():
        async with lab.daemon() as station:
            fields = schedule_for(lab.table.weights, target_cm3, station.journal, station.apparatus)[0]
            fields["visits"] = [{**visit, "temperature_C": 20} for visit in fields["visits"]]
            await lab.start(**fields, warm_up_cycles=3, most_passes=1 if target_cm3 == SHORT_CM3 else 10)
            run = await lab.until_idle(hours=400)
            assert run["state"] == "finished", run["reason"]
            return run, look(RunRecords(station.journal, lab.records("run")[0]))

    return lab.clock.run(measure())


def measured(seed, effects="real", target_cm3=SHORT_CM3):
    """The run's errors over their expanded uncertainties, by the current method and by the first."""
    with tempfile.TemporaryDirectory() as folder, Rig(Path(folder), seed, effects=NAMED[effects]) as rig:
        lab = Lab(rig, settling="")
        run, old = carried_out(lab, target_cm3, lambda records: records.plan.evaluate(records, 1).to_json())

    def over_U(result):
        return {
            key: abs(ratio)
            / (result if key.startswith("volume_d") else result["weights"][1])["coverage_factor"]
            for key, ratio in errors_over_u(result, rig.truth).items()
        }

    return {
        "errors": over_U(run["result"]),
        "errors_of_first_method": over_U(old),
        "u_cm3": run["result"]["u_volume_difference_cm3"],
        "hours": rig.now_s / 3600,
        "warnings": run["result"]["warnings"],
    }


@pytest.mark.slow
@pytest.mark.timeout(36_000)
@pytest.mark.parametrize("effects", ["real", "doubled"])
def test_intervals_of_whole_runs_hold_the_truth(effects):
    with ProcessPoolExecutor() as pool:
        runs = list(pool.map(partial(measured, effects=effects), range(RUNS)))
    held, old = (
        {key: np.mean([run[method][key] <= 1 for run in runs]) for key in runs[0][method]}
        for method in ("errors", "errors_of_first_method")
    )
    print(f"\n{effects}: {held}\nBy the first method: {old}")
    assert min(held.values()) >= 0.93


@pytest.mark.slow
@pytest.mark.timeout(3600)
def test_the_air_of_one_demo_with_the_effects_of_many_rigs(tmp_path):
    """Whole demos are slow. So the rig's effects are drawn again and again, in the air that one has had."""
    with Rig(tmp_path, seed=1) as rig:
        lab, air, disturb = Lab(rig, settling=""), [], rig.comparator.disturbances.of

        def noted(load, place):
            names = "time_s", "pressure_Pa", "humidity_percent", "weights_K", "air_K"
            air.append((load, place, {name: getattr(rig.plant, name) for name in names}))
            return disturb(load, place)

        def look(records):
            times = [[each.monotonic_s for each in records.readings(g.content)] for g in records.groups()]
            return times, {each: records.plan.reduce(records, each)[1].weighings for each in (1, 2)}

        rig.comparator.disturbances.of = noted
        times, weighings = carried_out(lab, DEMO_CM3, look)[1]
    reference, test = lab.table.weights
    at_s, is_test = np.array([(state["time_s"], load[0].id == test.id) for load, _, state in air]).T
    within = np.array([(at_s > each[0] - 20) & (at_s < each[-1] + 1) for each in times])
    sides = [within * (is_test == side) for side in (1, 0)]
    averaging = np.subtract(*(each / each.sum(axis=1, keepdims=True) for each in sides))
    artefacts, rng = list({load[0].id: load[0] for load, _, _ in air}.values()), np.random.default_rng(1)

    def held(seed, effects):
        plant = SimpleNamespace(**air[0][2])
        bench = Disturbances(effects, plant, artefacts, seed)
        added_mg = [vars(plant).update(state) or bench.of(load, place) for load, place, state in air]
        noise_mg = np.sqrt(weighings[2].difference_mg.own_variance + effects.between_groups_mg**2)
        errors_mg = averaging @ added_mg + rng.normal(0, noise_mg)
        for version, groups in weighings.items():
            difference = groups.difference_mg.at(errors_mg + 1.1 * groups.air_density_kg_m3.values)
            fit = fit_aerostatic(
                replace(groups, difference_mg=difference),
                reference=reference,
                test=test,
                method_version=version,
            )
            yield abs(fit.volume_difference_cm3 + 1.1) <= fit.coverage_factor * fit.u_volume_difference_cm3

    for name in ("real", "doubled"):
        old, new = np.mean([list(held(seed, NAMED[name])) for seed in range(1000)], axis=0)
        print(f"\n{name}: {new:.1%}, and by the first method {old:.1%}")
        assert new >= 0.93 > old
