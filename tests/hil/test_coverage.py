"""Whole simulated runs, with the usual settling, against the truth."""

import tempfile
from concurrent.futures import ProcessPoolExecutor
from dataclasses import asdict
from pathlib import Path

import numpy as np
import pytest

from aerostat import plan_aerostatic
from aerostat_hil.demo import demo_plan
from aerostat_hil.rig.rig import Rig
from support.lab import Lab, errors_over_u

RUNS, DEMOS = 1000, 100
# About half of the runs meet the target in one pass, which is where stopping could flatter them most.
TARGET_CM3 = 0.0031
SCHEDULE = plan_aerostatic(scatter_mg=0.002, between_mg=0.001, readability_mg=0.001, target_cm3=TARGET_CM3)


def measured(seed, make_plan):
    with tempfile.TemporaryDirectory() as folder, Rig(Path(folder), seed) as rig:
        lab = Lab(rig, settling="")

        async def measure():
            async with lab.daemon():
                await lab.ask("run.start", plan=make_plan(lab).model_dump(mode="json"))
                return await lab.until_idle()

        run = lab.clock.run(measure())
        assert run["state"] == "finished", (seed, run["reason"])
        return run, rig.truth, rig.now_s / 3600


def until_target(seed):
    visits = [{**asdict(stay), "temperature_C": 20} for stay in SCHEDULE.visits]
    fields = {"visits": visits, "cycles": SCHEDULE.cycles, "warm_up_cycles": 3, "until_cm3": TARGET_CM3}
    run, truth, _ = measured(seed, lambda lab: lab.plan(**fields))
    result, errors = run["result"], errors_over_u(run["result"], truth)
    factors = [(result if "difference" in key else result["weights"][1])["coverage_factor"] for key in errors]
    return (
        errors,
        factors,
        run["groups_done"] // SCHEDULE.groups,
        len(run["spoiled"]),
        bool(result["warnings"]),
    )


@pytest.mark.slow
@pytest.mark.timeout(14_400)
def test_intervals_of_whole_runs_that_stop_at_a_target_hold_the_truth():
    with ProcessPoolExecutor() as pool:
        errors, factors, passes, spoiled, warned = zip(*pool.map(until_target, range(RUNS)), strict=True)
    print(
        f"\nRuns by passes: {np.bincount(passes)}; groups repeated: {sum(spoiled)}; runs warned of: "
        f"{sum(warned)}"
    )
    held = {}
    for key, factor in zip(errors[0], np.transpose(factors), strict=True):
        ratios = np.array([each[key] for each in errors])
        held[key] = np.mean(np.abs(ratios) <= factor)
        print(f"{key}: held {held[key]:.1%}; error/u has mean {ratios.mean():+.2f}, sd {ratios.std():.2f}")
    assert all(0.93 <= share <= 0.97 for share in held.values()), held


def as_the_demo(seed):
    run, truth, hours = measured(seed, lambda lab: demo_plan("aerostatic", lab.table))
    return run["result"]["u_volume_difference_cm3"] / truth["weights"][1]["volume_cm3"], hours


@pytest.mark.slow
@pytest.mark.timeout(3600)
def test_the_demo_reaches_its_target_in_two_days_whatever_the_seed():
    with ProcessPoolExecutor() as pool:
        relative, hours = np.transpose(list(pool.map(as_the_demo, range(DEMOS))))
    print(
        f"\nu/V from {relative.min():.2e} to {relative.max():.2e}, in {hours.min():.1f} to "
        f"{hours.max():.1f} h"
    )
    assert relative.max() <= 2e-5 and hours.max() <= 48
