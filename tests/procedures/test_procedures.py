"""Designs, repeatability, leak tests, the queue, and a person's part in a run."""

import asyncio
import shutil
from collections import Counter
from itertools import pairwise

import numpy as np
import pytest
from pytest import approx

from aerostat.errors import AerostatError, InputError
from aerostat.metrology.planning.scheme import plan_scheme
from aerostat.operations.runs import RunDetails
from aerostat.views.runs import run_line, run_text
from aerostat_hil.rig.faults import Fault
from support.lab import HASTY, design, technician

NEAR = {"pressures_Pa": (97_000, 104_000)}
CHANGER = '[load_changer]\ndriver = "mettler-handler"\nport = "ports/comparator"'
COMPARATOR = '[comparator]\ndriver = "mt-sics"\nport = "ports/comparator"'
kilograms = pytest.mark.parametrize("rig", ["kilograms"], indirect=True)
decade = pytest.mark.parametrize("rig", ["decade"], indirect=True)


def assert_masses_found(lab, run):
    assert run["state"] == "finished", run["reason"]
    for found, actual in zip(run["result"]["weights"], lab.rig.truth["weights"], strict=True):
        assert (
            abs(found["true_correction_mg"] - actual["true_correction_mg"])
            < 3 * found["u_true_correction_mg"]
        )
        # Beside the reference's own error, the weighings are good to a few µg.
        share = found["nominal_g"] / 1000
        off_mg = (
            run["result"]["weights"][0]["true_correction_mg"]
            - lab.rig.truth["weights"][0]["true_correction_mg"]
        )
        assert found["true_correction_mg"] - share * off_mg == approx(actual["true_correction_mg"], abs=0.006)
    assert lab.faults() == []


@kilograms
async def test_a_design_on_the_changer_leaves_the_pressure_alone(lab):
    async with lab.daemon():
        await lab.start(**design(lab, groups=2))
        await lab.until(lambda: len(lab.records("group")) == 4)
        assert "So far, T2 is at" in run_line(lab.station.runner.status())
        run = await lab.until_idle()
    assert_masses_found(lab, run)
    assert run["groups_done"] == 12 and abs(run["result"]["checks"][0]["en"]) < 1
    assert lab.rig.plant.fastest_Pa_per_s < 1 and "Studentized" in run_text(RunDetails(**run))


@kilograms
async def test_a_controller_that_is_not_used_still_checks_the_barometer(lab):
    lab.rig.barometer.fault_offset = 2.0
    async with lab.daemon():
        await lab.start(**design(lab))
        run = await lab.until_idle()
    assert (run["state"], run["groups_done"]) == ("paused", 0) and "but the barometer" in run["reason"]


@decade
async def test_a_person_reloads_the_changer_for_a_planned_decade(lab):
    plan = plan_scheme(lab.table.weights, 10, positions=4, loadings=5, checkable=True)
    async with lab.daemon():
        await lab.start(**design(lab, [(row.test, row.reference) for row in plan.comparisons]))
        asked = await technician(lab)
        assert_masses_found(lab, await lab.until_idle())
    assert len(asked) == len(plan.loadings) == 5
    assert {answer.content.user for answer in lab.records("answer")} == {"tester"}


@kilograms
@pytest.mark.parametrize("missing", [[], [CHANGER], [CHANGER, COMPARATOR], [COMPARATOR]])
async def test_a_person_stands_in_for_the_changer_or_the_comparator(lab, missing):
    for table in missing:
        lab.edit(table, "")
    changes = {} if missing else {"by_hand": True, "places": {}}
    async with lab.daemon():
        await lab.start(**design(lab, **changes))
        asked = await technician(lab)
        assert_masses_found(lab, await lab.until_idle())
    assert len(asked) == 6 * 9 + 2 + (missing != [COMPARATOR])


async def test_a_wrong_answer_is_refused_and_the_prompt_stays_open(lab):
    lab.edit(COMPARATOR, "")
    async with lab.daemon() as station:
        with pytest.raises(InputError, match="Nothing is being asked"):
            await lab.ask("run.answer", prompt=1)
        await lab.start(procedure="repeatability", pressures_Pa=(), groups=3)
        await lab.until(lambda: station.runner.status().to_json()["prompt"])
        number = station.runner.status().to_json()["prompt"]["number"]
        for reading, phrase in [
            (None, "takes a reading"),
            ("1.234", "with its unit"),
            ("1.23 mg", "fewer decimals"),
            ("1e3mg", "not a reading"),
        ]:
            with pytest.raises(InputError, match=phrase):
                await lab.ask("run.answer", prompt=number, reading=reading)
        await lab.ask("run.answer", prompt=number, reading="− 0,120 MG")
        await lab.until(lambda: station.runner.status().to_json()["prompt"])
        with pytest.raises(InputError, match="no longer open"):
            await lab.ask("run.answer", prompt=number, reading="-0.120mg")
        await lab.ask("run.pause")
        await asyncio.sleep(1)
        assert station.runner.status().to_json()["prompt"] is None
    assert [(each.content.digits, each.content.unit) for each in lab.records("reading")] == [("-0.120", "mg")]


@kilograms
async def test_a_design_that_could_give_no_result_is_refused_before_it_starts(lab):
    async with lab.daemon():
        with pytest.raises(InputError, match="T2"):
            await lab.start(**design(lab, [(["T1"], ["R1"]), (["T2"], ["C1"])]))
        with pytest.raises(InputError, match="do not balance"):
            await lab.start(**design(lab, [(["T1", "T2"], ["R1"])], places={}))
    assert lab.records("run") == []


@kilograms
async def test_several_test_weights_share_an_aerostatic_run(lab):
    async with lab.daemon():
        await lab.start(groups=3)
        run = await lab.until_idle()
        lab.assert_finished_well(run)
        accepted = await lab.ask("result.accept", number=None, ids=[], due=None, reason=None)
    assert accepted["accepted"] == ["T1", "T2", "C1"]
    for found, actual in zip(run["result"]["differences"], lab.rig.truth["differences"], strict=True):
        error = found["volume_difference_cm3"] - actual["volume_difference_cm3"]
        assert abs(error) < 3 * found["u_volume_difference_cm3"] and abs(found["hydrostatic"]["en"]) < 1.5


@pytest.mark.parametrize("effects", ["ideal"])
async def test_repeatability_finds_the_scatter_that_the_rig_has(lab):
    async with lab.daemon():
        await lab.start(procedure="repeatability", pressures_Pa=(), groups=60, cycles=10)
        run = await lab.until_idle()
    low_mg, high_mg = run["result"]["reading_sd_interval_mg"]
    assert low_mg < 0.002 * (1 + 1 / 48) ** 0.5 < high_mg < 1.1 * low_mg
    assert run["result"]["between_sd_mg"] == approx(0.001, rel=0.35)
    assert lab.faults() == [] and "--scatter 0.002" in run_text(RunDetails(**run))


@pytest.mark.parametrize(
    ("pressure_hPa", "hours", "passes"),
    [(1100, 200, True), (900, 1000, True), (900, 20, False), (1100, 1, False)],
)
async def test_a_leak_test_finds_the_time_constant(lab, pressure_hPa, hours, passes):
    lab.edit("temperature_drift_K_per_h = 1", "temperature_drift_K_per_h = 0.1")
    async with lab.daemon():
        visit = {"pressure_Pa": 100 * pressure_hPa, "temperature_C": 20}
        await lab.ask("run.start", plan={"procedure": "leak-test", "visit": visit})
        await lab.until_step("watching")
        lab.rig.plant.leak_time_s = 3600 * hours
        run = await lab.until_idle()
        with pytest.raises(InputError, match="gives no weight a value"):
            await lab.ask("result.accept", number=None, ids=[], due=None, reason=None)
    # The room's pressure is known only roughly, and the time constant with it.
    true_rate = 3600 * lab.rig.plant.leak_Pa_per_s(run["result"]["pressure_Pa"])
    assert run["result"]["rate_Pa_per_h"] == approx(true_rate, rel=0.03)
    assert run["result"]["time_constant_h"] == approx(hours, rel=0.1)
    assert (run["state"], run["result"]["in_control"], "FAILED" in run_text(RunDetails(**run))) == (
        "finished",
        passes,
        not passes,
    )
    assert lab.rig.plant.pressure_Pa == approx(100_500, abs=300) and lab.faults() == []


async def test_temperatures_are_stepped_and_weighing_waits_for_each(lab):
    lab.edit("timeout_h = 2", "timeout_h = 12")
    visits = [
        {"pressure_Pa": pressure_Pa, "temperature_C": celsius, "groups": 2}
        for celsius in (18, 23)
        for pressure_Pa in (97_000, 104_000)
    ]
    async with lab.daemon():
        await lab.start(visits=visits)
        lab.assert_finished_well(await lab.until_idle())
    climate = {record.seq: record.content for record in lab.records("climate")}
    found = [climate[group.content.climate[0]].top_C for group in lab.records("group")]
    assert found == approx([18] * 4 + [23] * 4, abs=0.55)


@pytest.mark.parametrize("interval_s", [None, 90])
async def test_readings_are_evenly_spaced(lab, interval_s):
    asked, usual = [], lab.rig.comparator.answer
    lab.rig.comparator.answer = lambda command: (
        asked.extend([lab.rig.now_s] * (command == "S")) or usual(command)
    )
    async with lab.daemon():
        await lab.start(
            **NEAR, groups=1, warm_up_cycles=0, cycles=8, interval_s=interval_s, temperature_C=20.4
        )
        await lab.until_idle()
    for group in np.diff(np.reshape(asked, (2, 17))):
        assert group == approx(interval_s or group[0], abs=0.01)


@pytest.mark.parametrize("centrings", [0, 4])
async def test_centring_takes_the_eccentricity_out_of_the_first_group(lab, centrings):
    lab.rig.comparator._off_centre_mg = {("R1",): 0.2, ("T1",): -0.2}
    async with lab.daemon():
        await lab.start(**NEAR, groups=3, warm_up_cycles=0, cycles=6, centrings=centrings)
        run = await lab.until_idle()
    lab.assert_finished_well(run)
    assert bool(run["spoiled"]) == (not centrings)


async def test_a_run_goes_on_in_whole_passes_until_its_target_is_met(lab):
    async with lab.daemon():
        await lab.start(sweeps=2, until_cm3=0.0045)
        run = await lab.until_idle()
    lab.assert_finished_well(run)
    assert run["groups_done"] > 8 and run["groups_done"] % 8 == 0
    assert run["result"]["u_volume_difference_cm3"] <= 0.0045 and not run["result"]["warnings"]


def test_after_its_first_pass_a_long_plan_may_end_after_any_visit(lab):
    short, long = (lab.plan(sweeps=sweeps, groups=3, until_cm3=0.002) for sweeps in (10, 11))
    assert [short.next_look(done) for done in (0, 1, 60, 61, 120)] == [60, 60, 60, 120, 120]
    assert [long.next_look(done) for done in (0, 1, 66, 67, 69, 70, 132)] == [66, 66, 66, 69, 69, 72, 132]


@pytest.mark.parametrize(
    ("target", "groups", "cause"), [(0.004, 8, "More stays"), (1e-5, 4, "all groups share")]
)
async def test_a_target_that_is_not_met_is_reported(lab, target, groups, cause):
    async with lab.daemon():
        await lab.start(**NEAR, until_cm3=target, most_passes=2)
        run = await lab.until_idle()
    assert (run["state"], run["groups_done"]) == ("finished", groups)
    assert cause in run["result"]["warnings"][-1]


async def test_the_time_left_and_the_estimate_come_true(tmp_path, lab):
    seen = []
    async with lab.daemon() as station:
        await lab.start(sweeps=4, groups=6)
        while (status := station.runner.status().to_json())["state"] == "running":
            seen.append((lab.rig.now_s, status))
            await asyncio.sleep(600)
        result = (await lab.ask("run.show"))["result"]
    whole_s = lab.rig.now_s
    for time_s, status in seen[len(seen) // 3 :]:
        assert time_s + status["time_left_s"] == approx(whole_s, rel=0.08)
    assert seen[0][1]["estimate"] is None
    u = [
        each["estimate"]["differences"][0]["u_volume_difference_cm3"] for _, each in seen if each["estimate"]
    ]
    assert u[0] > u[-1] == result["u_volume_difference_cm3"]


async def test_the_first_settling_is_not_taken_for_the_usual_one(lab):
    lab.edit(HASTY, "")
    seen = []
    async with lab.daemon() as station:
        await lab.start(pressures_Pa=(90_000, 100_000, 110_000), sweeps=2, groups=1, temperature_C=19.8)
        while (status := station.runner.status().to_json())["state"] == "running":
            if status["groups_done"]:
                seen.append(lab.rig.now_s + status["time_left_s"])
            await asyncio.sleep(600)
    first, second = (step.content.took_s for step in lab.records("step")[:7] if step.content.step == "ready")
    assert first > 1.5 * second
    assert seen == approx([lab.rig.now_s] * len(seen), rel=0.1)


@pytest.mark.parametrize("restart", [False, True])
async def test_nothing_moves_before_a_delayed_start(lab, restart):
    async with lab.daemon() as station:
        await lab.start(**NEAR, delay_s=36_000)
        await asyncio.sleep(18_000)
        assert (
            station.runner.step == "waiting to start"
            and station.runner.status().to_json()["time_left_s"] > 18_000
        )
        if not restart:
            lab.rig.script.add(Fault("clock", size=100))
            await lab.until_step("settling")
    if restart:
        async with lab.daemon():
            await lab.ask("run.resume")
            await lab.until_step("settling")
    assert lab.rig.now_s == approx(36_000, abs=120)


async def test_queued_runs_follow_each_other_and_outlast_a_restart(lab):
    async with lab.daemon():
        assert (await lab.start(queue=True, **NEAR))["run"] == 1
        with pytest.raises(InputError, match="outside the container's limits"):
            await lab.start(queue=True, pressures_Pa=(80_000, 100_000))
        for groups in (3, 4, 5):
            listed = await lab.start(queue=True, procedure="repeatability", pressures_Pa=(), groups=groups)
        await lab.ask("run.cancel", entry=listed["queue"][1]["entry"])
        with pytest.raises(InputError, match="has no entry"):
            await lab.ask("run.cancel", entry=listed["queue"][1]["entry"])
    async with lab.daemon():
        assert len((await lab.ask("status"))["queue"]) == 2
        await lab.ask("run.resume")
        await lab.until_idle()
        runs = (await lab.ask("run.list"))["runs"]
    assert [(run["state"], run["groups_done"]) for run in runs] == [("finished", n) for n in (4, 3, 5)]


@pytest.mark.parametrize("hindrance", ["aborted", "cannot be opened"])
async def test_a_queued_run_waits_for_a_person_after_an_abort_or_if_its_checks_fail(lab, hindrance):
    async with lab.daemon():
        await lab.start(**NEAR)
        await lab.start(queue=True, **NEAR)
        await lab.until_step("returning" if hindrance != "aborted" else "weighing")
        if hindrance == "aborted":
            await lab.ask("run.abort")
        else:
            lab.rig.script.add(Fault("unplug", "bath", for_min=60))
        run = await lab.until_idle()
        assert (run["run"], run["state"]) == (2, "paused") and hindrance in run["reason"]
        await asyncio.sleep(3600)
        assert lab.rig.plant.pressure_Pa == approx(100_500, abs=300)
        await lab.ask("run.resume")
        lab.assert_finished_well(await lab.until_idle())


async def test_a_run_that_would_fill_the_disk_does_not_start(lab, monkeypatch):
    usage = shutil.disk_usage(lab.rig.folder)._replace(free=60_000_000)
    monkeypatch.setattr(shutil, "disk_usage", lambda _: usage)
    async with lab.daemon():
        with pytest.raises(AerostatError, match="has 60 MB free"):
            await lab.start(groups=2000)
        assert (await lab.start())["state"] == "running"


@decade
def test_each_comparison_is_weighed_in_one_loading_and_no_loading_comes_twice(lab):
    rows = plan_scheme(lab.table.weights, 14).comparisons
    plan = lab.plan(**design(lab, [(row.test, row.reference) for row in rows], groups=2)).for_changer(4)
    tasks = [plan.task(group) for group in range(plan.groups_in_a_pass)]
    assert Counter(task.pair for task in tasks) == Counter(2 * plan.comparisons)
    assert all(task.pair.stands_on(task.places) and max(task.places.values()) <= 4 for task in tasks)
    changes = sum(before.places != after.places for before, after in pairwise(tasks))
    assert changes == len(plan.loadings) - 1


@pytest.mark.parametrize("rig", ["kilograms"], indirect=True)
async def test_a_design_run_is_tested_against_the_history_of_its_comparator(lab):
    async def run():
        await lab.start(**design(lab, centrings=1))
        return (await lab.until_idle())["result"]

    async with lab.daemon():
        first = await run()
        lab.rig.comparator.vibration_mg = 0.005
        second = await run()
        listed = (await lab.ask("control.list"))["processes"]
        assert [each["runs"] for each in (await lab.ask("control.list", count=1))["processes"]] == [1, 1]
    assert first["in_control"] and not second["in_control"]
    assert any(
        each.startswith("OUT OF CONTROL: Scatter of SIM0001006 at 1000 g, readings")
        for each in second["warnings"]
    )
    assert [(each["process"], each["runs"]) for each in listed] == [
        ("SIM0001006 at 1000 g, readings", 2),
        ("SIM0001006 at 1000 g, design with C1", 2),
    ]
    assert first["processes"][1]["check_mg"] is not None and lab.faults() == []
