import asyncio
from dataclasses import asdict
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from aerostat import InputError, Weight, plan_aerostatic
from aerostat.metrology.design.scheme import Comparison
from aerostat.procedures.scheduling import load_figures

RIG = {"scatter_mg": 0.002, "between_mg": 0.001, "readability_mg": 0.001, "u_sorption_mg_per_percent": 0.0}


@settings(max_examples=25)
@given(hours=st.floats(70, 300), settling_h=st.floats(0.3, 3), reading_s=st.floats(20, 120))
@pytest.mark.long
def test_a_time_budget_is_used_but_kept_and_drift_cancels(hours, settling_h, reading_s):
    timing = {"settling_s": 3600 * settling_h, "reading_s": reading_s}
    plan = plan_aerostatic(**RIG, time_s=3600 * hours, **timing)
    assert 0.9 * hours < plan.duration_h <= hours
    pressures = [stay.pressure_Pa for stay in plan.visits]
    assert {before for before, after in pairwise(pressures) if after == 100_000} == {90_000, 110_000}
    assert len(pressures) >= 9 and all(before != after for before, after in pairwise(pressures))
    # A single sweep would turn a drift of 1 µg into 0.004 cm³.
    assert plan.linear_drift_cm3 < 2e-4 and plan.quadratic_drift_cm3 < 5e-4
    again = plan_aerostatic(**RIG, target_cm3=plan.u_volume_difference_cm3, **timing)
    assert again.reachable and again.duration_h == approx(plan.duration_h)


@pytest.mark.long
async def test_the_rig_bears_out_the_prediction(lab):
    lab.station_file.write_text(lab.station_file.read_text().partition("[chamber.settling]")[0])
    surfaces = load_figures(lab.table.weights, [Comparison("T1", "R1")])
    plan = plan_aerostatic(**RIG | surfaces, supply_humidity_percent=35, target_cm3=0.004)
    visits = [{**asdict(stay), "temperature_C": 20} for stay in plan.visits]
    async with lab.daemon():
        await lab.start(visits=visits, cycles=plan.cycles, warm_up_cycles=3)
        while lab.station.runner.busy:
            await asyncio.sleep(600)
        result = (await lab.ask("run.show"))["result"]
    assert lab.rig.now_s / 3600 == approx(plan.duration_h, rel=0.15)
    assert result["u_volume_difference_cm3"] == approx(plan.u_volume_difference_cm3, rel=0.2)
    assert result["lack_of_fit"] and result["hysteresis"]
    # The bath does not anticipate the second step yet, so it takes longer than one that is twice as large.
    waits_s = [step.content.took_s for step in lab.records("step") if step.content.step == "ready"]
    assert max(waits_s[2:]) < 0.8 * waits_s[1]
    # What drifts of 1 µg would have done to the slope, by the groups' real times.
    times = np.array([group.monotonic_s for group in lab.records("group")])
    times = (times - times.mean()) / np.ptp(times)
    densities = [group["air_density_kg_m3"] for group in result["groups"]]
    assert [np.polyfit(densities, 1e-3 * drift, 1)[0] for drift in (times, 4 * times**2)] == approx(
        [0, 0], abs=3e-4
    )


def test_sorption_that_is_not_stated_is_that_of_two_steel_kilograms():
    pair = [Weight(id=name, nominal_g=1000) for name in "RT"]
    surfaces = load_figures(pair, [Comparison("T", "R")]) | {"volume_difference_cm3": 1.0}
    unstated = plan_aerostatic(scatter_mg=0.002, target_cm3=0.002)
    stated = plan_aerostatic(scatter_mg=0.002, target_cm3=0.002, **surfaces)
    assert not unstated.reachable and unstated.budget[0].source == "sorption"
    assert unstated.u_volume_difference_cm3 == approx(stated.u_volume_difference_cm3)


def test_a_target_out_of_reach_names_its_limit():
    hurried = plan_aerostatic(**RIG, target_cm3=0.001, time_s=40 * 3600)
    needed_h = plan_aerostatic(**RIG, target_cm3=0.001).duration_h
    assert (
        not hurried.reachable and hurried.duration_h <= 40 and f"would take {needed_h:.0f} h" in hurried.limit
    )
    platinum = plan_aerostatic(**RIG, target_cm3=0.005, volume_difference_cm3=79)
    assert (
        "above 0.0079 cm³, mostly for the scale of the air density" in platinum.limit
        and platinum.duration_h < 48
    )
    assert "over 30 days" in plan_aerostatic(**RIG, target_cm3=0.00015).limit


@pytest.mark.parametrize(
    ("options", "phrase"),
    [
        ({}, "nothing to plan for"),
        ({"time_s": 3600}, "shortest run"),
        ({"target_cm3": 0.0}, "above zero"),
        ({"target_cm3": 1, "low_Pa": 900, "high_Pa": 1100}, "two pressures"),
        ({"target_cm3": 1, "u_density_scale": float("nan")}, "negative"),
    ],
)
def test_refusals(options, phrase):
    with pytest.raises(InputError, match=phrase):
        plan_aerostatic(**RIG, **options)
