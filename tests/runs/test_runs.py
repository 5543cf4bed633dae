"""Runs on the simulated rig, through the daemon and its serial ports."""

import asyncio
import sqlite3
from contextlib import closing

import numpy as np
import pytest
from pytest import approx

from aerostat.errors import AerostatError, InputError
from aerostat.evaluation.run_records import RunRecords
from aerostat.procedures.aerostatic import sweeps_through
from support.tampering import alter
from support.wire import eavesdrop, override


async def test_a_run_journals_every_reading_and_finds_the_truth(lab):
    heard = eavesdrop(lab.rig.comparator)
    async with lab.daemon():
        await lab.start()
        lab.assert_finished_well(await lab.until_idle())
    readings = [record.content for record in lab.records("reading")]
    assert len(readings) == heard.count("S") == 4 * 9 + 2 * 2
    assert [each.load for each in readings if each.group == 3] == ["R1", "T1"] * 4 + ["R1"]


async def test_weighing_waits_for_shut_valves_and_a_committed_reading(lab):
    usual, seen = lab.rig.comparator.answer, []

    def answer(command):
        if command.startswith("MOVE"):
            seen.append((lab.rig.plant.valves, len(lab.records("reading"))))
        return usual(command)

    lab.rig.comparator.answer = answer
    async with lab.daemon():
        await lab.start(groups=1, centrings=0)
        await lab.until_idle()
    assert seen == [(None, count) for count in range(22)]


def test_four_sweeps_cancel_linear_and_quadratic_drift():
    pressures = np.array(sweeps_through((110_000, 90_000, 100_000), 4)) - 100_000
    times = np.arange(len(pressures))
    assert (pressures @ times, pressures @ times**2) == (0, 0)


async def test_a_comparator_adjusted_in_other_air_scales_the_differences(lab):
    async with lab.daemon() as station:
        await lab.start()
        usual = (await lab.until_idle())["result"]["groups"][0]["difference_mg"]
        (start,) = lab.records("run")
        in_vacuum = start.body.replace(
            '"adjustment_air_density_kg_m3":1.2', '"adjustment_air_density_kg_m3":0'
        )
        records = RunRecords(station.journal, start._replace(body=in_vacuum))
        unscaled = records.plan.evaluate(records, 1).groups[0].difference_mg
    assert usual / unscaled == approx(1 - 1.2 / 8000, abs=1e-12)


@pytest.mark.parametrize("during", ["the pressure is 9", "warming up", "weighing at 1100"])
async def test_pause_makes_the_rig_safe_and_resume_finishes(lab, during):
    async with lab.daemon():
        await lab.start()
        await lab.until_step(during)
        await asyncio.sleep(70)
        assert (await lab.ask("run.pause", reason="lunch"))["state"] == "paused"
        await asyncio.sleep(60)
        lab.assert_safe()
        count = len(lab.records("reading"))
        await asyncio.sleep(3600)
        assert len(lab.records("reading")) == count
        await lab.ask("run.resume")
        run = await lab.until_idle()
    lab.assert_finished_well(run)
    assert [(event["state"], event["user"], event["reason"]) for event in run["events"]][1] == (
        "paused",
        "tester",
        "lunch",
    )
    assert [group.content.group for group in lab.records("group")] == [0, 1, 2, 3]


async def test_impatient_commands_do_not_trip_over_each_other(lab):
    async with lab.daemon():
        await lab.start()
        for wait_s in (400, 0, 1, 3, 900, 0.1):
            await asyncio.sleep(wait_s)
            await lab.ask("run.pause")
            await lab.ask("run.resume")
        lab.assert_finished_well(await lab.until_idle())


async def test_abort_eases_back_to_ambient_and_keeps_the_readings(lab):
    async with lab.daemon():
        await lab.start()
        await lab.until_step("weighing at 1100")
        assert (await lab.ask("run.abort"))["state"] == "aborting"
        with pytest.raises(InputError, match="Wait until it has ended"):
            await lab.start()
        run = await lab.until_idle()
        assert (run["state"], run["result"], run["groups_done"]) == ("aborted", None, 2)
        assert lab.rig.plant.pressure_Pa == approx(100_500, abs=300)
        lab.assert_safe()
        assert (await lab.start())["run"] == 2


@pytest.mark.parametrize("during", ["the pressure is 9", "weighing at 1100", "returning"])
async def test_a_run_goes_on_after_the_daemon_is_restarted(lab, during):
    async with lab.daemon():
        await lab.start()
        await lab.until_step(during)
        await asyncio.sleep(100)
    lab.assert_safe()
    async with lab.daemon():
        assert (await lab.ask("status"))["run"]["state"] == "paused"
        await lab.ask("run.resume")
        lab.assert_finished_well(await lab.until_idle())
    assert len(lab.records("result")) == 1


@pytest.mark.parametrize("reply", ["S I\r\n", "S S   0.00152 g\r\n", 'I4 A "SIM0001006"\r\n'])
async def test_a_group_with_a_bad_reading_is_weighed_again(lab, reply):
    async with lab.daemon():
        await lab.start()
        await lab.until_step("weighing at 900")
        await asyncio.sleep(200)
        override(lab.rig.comparator, "S", reply)
        lab.assert_finished_well(await lab.until_idle())
    assert [step.content.step for step in lab.records("step")].count("group abandoned") == 1


async def test_an_open_lid_ends_in_a_safe_pause_that_says_so(lab):
    async with lab.daemon():
        lab.rig.plant.leak_time_s = 60
        await lab.start()
        run = await lab.until_idle()
        assert run["state"] == "paused" and "Check the lid" in run["reason"]
        lab.assert_safe()


@pytest.mark.parametrize(
    ("margin_hPa", "reason"), [(1, "pressure is outside its limits"), (10, "moving the wrong way")]
)
async def test_the_valves_are_shut_when_the_pressure_passes_its_limit(lab, margin_hPa, reason):
    """With the usual margin, it is stopped for leaving its set-point before it gets that far."""
    lab.edit("[chamber]", f"[chamber]\npressure_margin_hPa = {margin_hPa}")
    async with lab.daemon():
        await lab.start()
        await lab.until_step("the pressure is 9")
        list(lab.rig.pace.answer(":SOUR:PRES 0"))  # As if from its front panel.
        assert reason in (await lab.until_idle())["reason"]
        assert lab.rig.plant.valves is None
        assert lab.rig.plant.lowest_Pa > 88_300
        await lab.ask("run.abort")
        assert (await lab.until_idle())["reason"] is None
        assert lab.rig.plant.pressure_Pa == approx(100_500, abs=300)


@pytest.mark.parametrize("during", ["the pressure is 9", "weighing at 900"])
async def test_a_bath_that_overheats_the_container_is_stopped(lab, during):
    async with lab.daemon():
        await lab.start(groups=9)
        await lab.until_step(during)
        # No new set-point cures it.
        lab.rig.plant.bath_target_for = lambda *_, **__: 330
        lab.rig.plant.bath_target_K = 330
        await lab.until(lambda: lab.rig.plant.bath_target_K is None, hours=1)
        assert lab.rig.plant.air_K < 273.15 + 30
        assert "outside its limits" in lab.station.alarms.active["chamber"]
        assert (await lab.until_idle())["state"] == "paused"
        lab.assert_safe()


@pytest.mark.parametrize("paused", [False, True])
async def test_a_controller_that_is_switched_on_behind_our_back_is_stopped(lab, paused):
    async with lab.daemon():
        await lab.start()
        await lab.until_step("weighing at 1100")
        if paused:
            await lab.ask("run.pause")
            await lab.until_idle()
            lab.rig.unplug("hygrometer")
        list(lab.rig.pace.answer(":SOUR:PRES 1300;:OUTP:STAT 1"))
        await asyncio.sleep(1200)
        run = await lab.ask("run.show")
        assert (run["state"], run["groups_done"]) == ("paused" if paused else "running", 2)
        if paused:
            assert lab.rig.plant.valves is None
        else:
            assert "during a weighing" in run["spoiled"][0]["reason"]
            assert (await lab.until_idle())["state"] == "finished"
        assert lab.rig.plant.highest_Pa < 111_700


async def test_the_temperature_is_guarded_without_the_other_sensors(lab):
    async with lab.daemon() as station:
        await station.bench.thermostat.regulate(44)
        lab.rig.unplug("hygrometer")
        lab.rig.unplug("barometer")
        await lab.until(lambda: lab.rig.plant.bath_target_K is None, hours=2)
        assert "temperature is outside" in station.alarms.active["chamber"]
        assert lab.rig.plant.air_K < 273.15 + 29


async def test_the_way_back_to_ambient_needs_no_hygrometer(lab):
    async with lab.daemon():
        await lab.start()
        await lab.until_step("weighing at 900")
        lab.rig.unplug("hygrometer")
        await lab.ask("run.abort")
        assert (await lab.until_idle())["state"] == "aborted"
    assert lab.rig.plant.pressure_Pa == approx(100_500, abs=300)


@pytest.mark.parametrize("lost", ["barometer", "comparator", "pace"])
async def test_a_run_stays_open_until_the_container_can_be_opened(lab, lost):
    async with lab.daemon() as station:
        await lab.start()
        await lab.until(lambda: station.runner.step == "weighing at 900 hPa" and lab.rig.comparator.lowered)
        lab.rig.unplug(lost)
        await lab.ask("run.abort")
        await asyncio.sleep(900)
        run = await lab.ask("run.show")
        assert run["state"] == "paused" and "do not open it" in run["reason"]
        assert lab.rig.plant.pressure_Pa < 90_500
        lab.rig.plug_in(lost)
        await asyncio.sleep(200)
        lab.assert_safe()
        assert "safety" not in station.alarms.active
        await lab.ask("run.abort")
        assert (await lab.until_idle())["state"] == "aborted"
        assert lab.rig.plant.pressure_Pa == approx(100_500, abs=300)
        assert not station.alarms.active


async def test_a_container_that_was_bled_by_hand_lets_the_run_end(lab):
    async with lab.daemon():
        await lab.start()
        await lab.until_step("weighing at 900")
        await lab.ask("run.pause")
        await lab.until_idle()
        lab.rig.unplug("pace")
        lab.rig.plant.ambient_Pa, lab.rig.plant.leak_time_s = 98_000, 100
        await asyncio.sleep(1000)
        # So far from the usual, only a person who was told to bleed it can know that this is the room's.
        await lab.ask("run.abort")
        await asyncio.sleep(200)
        assert "bleed the container by hand" in (await lab.ask("run.show"))["reason"]
        await lab.ask("run.abort")
        await asyncio.sleep(200)
        assert (await lab.ask("run.show"))["state"] == "aborted"


async def test_an_abort_can_be_paused_and_does_not_restart_by_itself(lab):
    async with lab.daemon():
        await lab.start()
        await lab.until_step("weighing at 900")
        await lab.ask("run.abort")
        await asyncio.sleep(300)
        assert (await lab.ask("run.pause"))["step"] is None
        await lab.until_idle()
        lab.assert_safe()
        await lab.ask("run.abort")
        await asyncio.sleep(200)
    async with lab.daemon():
        await asyncio.sleep(1800)
        assert (await lab.ask("run.show"))["state"] == "paused"
        assert lab.rig.plant.pressure_Pa < 97_000


async def test_a_pause_wins_over_a_failure_in_shutting_the_valves(lab):
    async with lab.daemon():
        await lab.start()
        await lab.until_step("the pressure is 9")
        lab.rig.unplug("pace")
        await lab.ask("run.pause", reason="mine")
        await asyncio.sleep(300)
        assert (await lab.ask("run.show"))["reason"] == "mine"
        lab.rig.plug_in("pace")
        await lab.until_idle()
        lab.assert_safe()


async def test_an_abort_after_the_result_leaves_the_run_finished(lab):
    async with lab.daemon():
        await lab.start()
        await lab.until_step("returning")
        await lab.ask("run.abort")
        lab.assert_finished_well(await lab.until_idle())


async def test_a_full_disk_pauses_the_run_and_loses_no_reading(lab):
    heard = eavesdrop(lab.rig.comparator)
    async with lab.daemon() as station:
        await lab.start()
        await lab.until_step("weighing at 900")
        station.journal._connection.execute("PRAGMA max_page_count = 1")
        await lab.until(lambda: not station.runner.busy)
        assert "Free some space" in (await lab.ask("status"))["run"]["reason"]
        lab.assert_safe()
        station.journal._connection.execute("PRAGMA max_page_count = 100000")
        await lab.ask("run.resume")
        lab.assert_finished_well(await lab.until_idle())
    assert len(lab.records("reading")) == heard.count("S")


async def test_a_run_is_checked_before_anything_moves(lab):
    async with lab.daemon():
        for changes, phrase in [
            ({"pressures_Pa": (80_000, 100_000)}, "800 hPa is outside the container's limits"),
            ({"temperature_C": 35}, "35 °C is outside"),
            ({"places": {"R1": 1, "T1": 5}}, "no place 5"),
        ]:
            with pytest.raises(InputError, match=phrase):
                await lab.start(**changes)
        lab.rig.unplug("hygrometer")
        with pytest.raises(AerostatError, match="hygrometer"):
            await lab.start()
        with pytest.raises(InputError, match="there is no run yet"):
            await lab.ask("run.pause")
    assert lab.records("run") == []


async def test_a_station_without_a_controller_still_logs_its_climate(lab):
    lab.edit('[pressure_controller]\ndriver = "druck-pace"\nport = "ports/pace"', "")
    async with lab.daemon():
        with pytest.raises(InputError, match=r"needs \[pressure_controller\]"):
            await lab.start()
        await asyncio.sleep(130)
        climate = (await lab.ask("status"))["climate"]
        assert climate["air_density_kg_m3"] == approx(lab.rig.plant.density_kg_m3, rel=3e-4)
        assert len(lab.records("climate")) == 3


async def test_verify_notices_a_result_that_does_not_follow_from_its_readings(lab):
    async with lab.daemon():
        await lab.start()
        await lab.until_idle()
    seq = lab.records("group")[0].content.readings[1]
    with closing(sqlite3.connect(lab.data / "journal.db")) as connection:
        connection.executescript(
            "DROP TRIGGER records_no_update;"
            f"UPDATE records SET body = json_set(body, '$.digits', '0.009000') WHERE seq = {seq}"
        )
        assert connection.execute("SELECT weight FROM results").fetchall() == [("R1",), ("T1",)]
    assert f"Record {seq} (reading) does not match" in lab.faults()[0]
    assert "cannot be recomputed" in lab.faults()[1]
    alter(lab.data, "reading", "0.009000", "0.009001", rehash=True)
    assert "recomputes as" in lab.faults()[0]
