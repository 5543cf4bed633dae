"""The speed of the planner and of aerostatic fits, beside their baselines in the same run."""

import os
import sys
import tracemalloc
from itertools import combinations_with_replacement

# As in every command, and as odrpack works.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np
import odrpack
from timing import median_seconds, report

from aerostat import Weighings, Weight, plan_scheme, read_weights
from aerostat.metrology.planning.scheme import list_balanced
from support.as_stated import fit_aerostatic
from support.benches import ERRORS, REFERENCE, TEST, Bench
from support.designs import signs_of, thirty_weights
from support.paths import EXAMPLES


def decade():
    weights = read_weights(EXAMPLES / "vsl-milligram-decade/weights.csv")
    rows = signs_of(list_balanced(weights), [weight.id for weight in weights])[:, 1:]
    importance = np.array([(weights[0].nominal_g / weight.nominal_g) ** 2 for weight in weights[1:]])
    # The baseline is spared the listing of its candidates, and the building of their matrices.
    counts = np.eye(10, dtype=np.int8)[np.array(list(combinations_with_replacement(range(10), 14)))].sum(
        axis=1
    )
    information = (counts @ np.einsum("ij,ik->ijk", rows, rows).reshape(10, 25)).reshape(
        -1, 5, 5
    ) + 1e-10 * np.eye(5)

    def brute_force():
        return (np.diagonal(np.linalg.inv(information), axis1=1, axis2=2) @ importance).min()

    plan = plan_scheme(weights, 14)
    assert plan.proved and np.isclose(plan.loss, brute_force())
    ours_s, brute_s = median_seconds(5, lambda: plan_scheme(weights, 14), brute_force)
    return report("The 14-row decade, proved", ours_s, f"inverting all {len(counts):,}", brute_s, 0.1)


def whole_set():
    weights = thirty_weights()
    plans = []
    (ours_s,) = median_seconds(3, lambda: plans.append(plan_scheme(weights, 60, loss="absolute", pieces=5)))
    print(
        f"60 of {plans[0].candidates:,} comparisons among 30 weights: {ours_s:.2f} s (target 5), "
        f"{plans[0].gap:.0%} above the lower bound"
    )
    return ours_s <= 5


def live_fit():
    groups = Bench([(-1, 10), (1, 10)] * 25, ERRORS["all together"]).groups()
    (ours_s,) = median_seconds(9, lambda: fit_aerostatic(groups, reference=REFERENCE, test=TEST).to_dict())
    print(f"500 groups in 50 stays, with their diagnosis and budgets: {ours_s:.3f} s (target 0.2)")
    return ours_s <= 0.2


def long_run():
    steel = {"nominal_g": 1000, "expansion_per_K": 4.8e-5}
    known = {"true_correction_mg": 0, "u_true_correction_mg": 0.01, "volume_cm3": 126, "u_volume_cm3": 0.001}
    pair = {"reference": Weight(id="R", **steel, **known), "test": Weight(id="T", **steel)}

    def tasks(count):
        rng = np.random.default_rng(1)
        true, celsius = np.resize(np.repeat([1.07, 1.19, 1.31], 10), count), rng.normal(20, 0.1, count)
        x, y = true + rng.normal(0, 1e-4, count), 0.2 + 1.1 * true + rng.normal(0, 0.0014, count)

        def ours(between="auto"):
            groups = Weighings.of(
                y,
                u_difference_mg=0.001,
                air_density_kg_m3=x,
                u_air_density_kg_m3=1e-4,
                temperature_C=celsius,
                u_temperature_K=0.005,
                u_density_scale=1e-4,
                u_density_offset_kg_m3=1e-4,
            )
            return fit_aerostatic(groups, **pair, between=between)

        def theirs():
            start = np.polyfit(x, y, 1)[::-1]
            return odrpack.odr_fit(lambda x, b: b[0] + b[1] * x, x, y, start, weight_x=1e8, weight_y=1e6)

        return ours, theirs

    def peak_MB(task):
        tracemalloc.start()
        task()
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return peak / 1e6

    (ours, theirs), (longer, _) = tasks(100_000), tasks(1_000_000)
    assert np.isclose(ours().volume_difference_cm3, -theirs().beta[1], atol=1e-4)
    ours_s, plain_s, theirs_s = median_seconds(11, ours, lambda: ours(0.001), theirs)
    (longer_s,), memory = median_seconds(3, longer), (peak_MB(ours), peak_MB(longer))
    fast = report("The plain fit of 100,000 groups", plain_s, "odrpack without shared errors", theirs_s, 1)
    print(f"With the errors of 10,000 stays: {ours_s:.2f} s, {ours_s / theirs_s:.1f} times odrpack")
    print(
        f"Ten times the groups: {longer_s / ours_s:.1f} times the time, and {memory[1] / memory[0]:.1f} "
        f"times the {memory[0]:.0f} MB"
    )
    return fast and longer_s < 25 * ours_s and memory[1] < 11 * memory[0]


if __name__ == "__main__":
    sys.exit(0 if all([decade(), whole_set(), live_fit(), long_run()]) else "A target was missed.")
