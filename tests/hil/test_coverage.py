"""The table of the manual's page on volumes."""

import os
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np
import pytest

from aerostat_hil.rig.effects import NAMED
from support.volumes import Replay, holds_the_truth, measured

pytestmark = [pytest.mark.slow, pytest.mark.timeout(36_000)]
RUNS = int(os.environ.get("AEROSTAT_SOAK_RUNS", 40))
DENSITIES = ("--target", "2kg/m3")


@pytest.mark.parametrize(
    ("weights", "options", "share", "median_h"),
    [("pair", (), 1, 32), ("four", (), 0.5, 50), ("set", DENSITIES, 0.25, 144)],
)
def test_whole_runs_meet_their_goal_in_time(weights, options, share, median_h):
    with ProcessPoolExecutor() as pool:
        runs = list(pool.map(partial(measured, weights=weights, options=options), range(round(share * RUNS))))
    hours = np.array([each.hours for each in runs])
    as_planned = np.abs(hours / [each.planned_h for each in runs] - 1) <= 0.2
    held = {key: sum(each.errors[key] <= 1 for each in runs) for key in runs[0].errors}
    print(f"\n{weights}: {np.sort(hours).round(1)} h; {as_planned.sum()} as planned; held {held}")
    assert np.median(hours) <= median_h and max(each.loadings for each in runs) <= 5
    assert not any("not met" in warning for each in runs for warning in each.run["result"]["warnings"])


@pytest.mark.parametrize(
    ("weights", "options", "wide"),
    [("pair", (), True), ("four", (), True), ("set", DENSITIES, True), ("pair", (), False)],
)
def test_intervals_hold_the_truth(weights, options, wide):
    replay = Replay(weights, options, wide, pairs=0 if options else 6)
    for name in ("real", "doubled"):
        with ProcessPoolExecutor() as pool:
            hours, fits = zip(
                *pool.map(partial(replay, effects=NAMED[name]), range(1000), chunksize=250), strict=True
            )
        held = np.mean(list(map(holds_the_truth, fits)), axis=0)
        refused = sum(any(each.cavity for each in fit.differences) for fit in fits)
        u_cm3 = np.median([fit.u_volume_difference_cm3 for fit in fits])
        print(f"\n{weights}, {name}: held {held}; {np.percentile(hours, [50, 90, 95]).round(1)} h")
        print(f"u = {u_cm3:.4f} cm³; {refused} refused")
        assert held.min() >= 0.93 and refused <= 5
