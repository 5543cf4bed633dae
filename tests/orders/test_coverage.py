"""How often an order's 95 % intervals hold the truth. A set's errors are correlated, so it takes many."""

import csv
import random
from statistics import fmean
from types import SimpleNamespace

import pytest

from aerostat import Weight
from aerostat.journal.store import JournalReader
from aerostat.laboratory.order import Order
from aerostat.laboratory.orders.planning import Planner
from aerostat.metrology.direct.cycles import Cycle, difference_mg
from aerostat.metrology.direct.fit import fit_direct
from aerostat_hil.rig.effects import NAMED
from aerostat_hil.rig.rig import Rig
from aerostat_hil.rig.room import Room
from support.orders import Workshop

KEY = "conventional_correction_mg"
METHODS = ["direct", "subdivision"]


def held(found, truth):
    actual = {each["id"]: each[KEY] for each in truth["weights"]}
    tests = [each for each in found if each["role"] == "test"]
    return [
        abs(each[KEY] - actual[each["id"]]) <= each["coverage_factor"] * each[f"u_{KEY}"] for each in tests
    ]


def replay(plans, seed, effects):
    """The planned series in another room, with other weights, comparators and weather, and no daemon."""
    time, rng = SimpleNamespace(now_s=0.0, attach=lambda *_: None), random.Random(seed)
    room = Room(time, seed, NAMED[effects])

    def cycle(comparator, compared):
        shown = []
        for load in (compared.reference, compared.test, compared.test, compared.reference):
            time.now_s += rng.uniform(12, 25)
            comparator.put(load)
            time.now_s += rng.uniform(13, 16)
            shown.append(float(comparator.display()) * (1 if comparator.name == "MC5" else 1000))
        return Cycle(difference_mg=difference_mg(shown), air={"air_density_kg_m3": room.air.density_kg_m3})

    series = [
        plan.series.model_copy(
            update={
                "comparisons": [
                    each.model_copy(
                        update={
                            "cycles": [
                                cycle(room.comparators[plan.series.comparator], each)
                                for _ in range(plan.cycles)
                            ]
                        }
                    )
                    for each in plan.series.comparisons
                ]
            }
        )
        for plan in plans
    ]
    weights = [
        Weight(
            id=row["id"],
            role=row["role"],
            nominal_g=float(row["nominal_mg"]) / 1000,
            **{key: float(row[key]) for key in row if "correction" in key or "density" in key},
        )
        for row in csv.DictReader(room.inventory_table.splitlines())
    ]
    weights += [
        Weight(id=each.id, nominal_g=each.nominal_mg / 1000, density_kg_m3=7950, u_density_kg_m3=70)
        for each in room.weights.values()
        if each.role == "test"
    ]
    fit = fit_direct(series, weights)
    return held(map(vars, fit.weights), room.truth), all(run.in_control for run in fit.processes)


@pytest.mark.long
@pytest.mark.parametrize(
    ("method", "effects", "sets"),
    [
        *((method, "real", 60) for method in METHODS),
        *(
            pytest.param(method, effects, 1000, marks=[pytest.mark.slow, pytest.mark.timeout(3600)])
            for method in METHODS
            for effects in ("real", "doubled")
        ),
    ],
)
async def test_the_intervals_of_a_plan_hold_the_truth(lab, method, effects, sets):
    async with lab.booked("1mg..1kg", method=method):
        with JournalReader(lab.data) as journal:
            plans = [task.plan for task in Planner(Order(journal, 1), lab.clock.utc()).planned()[0]]
    rows, in_control = zip(*(replay(plans, seed, effects) for seed in range(sets)), strict=True)
    share, worst = fmean(map(fmean, rows)), min(map(fmean, zip(*rows, strict=True)))
    print(
        f"\n{method}, {effects}: {share:.1%} held; the worst weight {worst:.1%}; {fmean(in_control):.1%} in "
        "control"
    )
    assert (worst if sets > 500 else share) >= (0.93 if effects == "real" else 0.90)


@pytest.mark.slow
@pytest.mark.timeout(7200)
@pytest.mark.parametrize("method", METHODS)
def test_the_intervals_of_whole_orders_hold_the_truth(tmp_path, method):
    async def calibrate(lab):
        async with lab.booked("1mg..1kg", method=method):
            await lab.me.calibrate()
        return held(lab.records("calculation")[-1].content.result["weights"], lab.room.truth)

    rows = []
    for seed in range(40):
        with Rig(tmp_path / str(seed), seed) as rig:
            rows.append((lab := Workshop(rig, seed=seed)).clock.run(calibrate(lab)))
    print(f"\n{method}: {fmean(map(fmean, rows)):.1%} of {len(rows)} sets' weights held")
    assert fmean(map(fmean, rows)) >= 0.93
