"""Whatever a controller believes, the barometer switches it off. The check on connecting is disabled here."""

import asyncio

import pytest

from aerostat.instruments.drivers.druck_pace import Pace
from aerostat_hil.rig.faults import Fault


@pytest.fixture(autouse=True)
def no_check_on_connecting(monkeypatch):
    async def nothing(_self):
        return []

    monkeypatch.setattr(Pace, "left_over_settings", nothing, raising=False)


def freeze_its_own_sensor(pace):
    usual, kept = pace.answer, {}

    def answer(command):
        replies = list(usual(command))
        return iter(kept.setdefault(command, replies) if command.endswith("SENS1:PRES?") else replies)

    pace.answer = answer


@pytest.mark.parametrize(("target_Pa", "highest_Pa"), [(95_000, 101_100), (103_000, 103_700)])
@pytest.mark.long
async def test_a_gauge_range_is_stopped_within_a_few_hectopascals(lab, target_Pa, highest_Pa):
    """To the controller these set-points are about 1950 and 2030 hPa."""
    lab.rig.pace.control_range = "3.50barg"
    async with lab.daemon() as station:
        await lab.start(pressures_Pa=(target_Pa, 108_000))
        await asyncio.sleep(4 * 3600)
        run = station.status().to_json()["run"]
        assert (run["state"], lab.rig.plant.valves) == ("paused", None)
        assert "moving the wrong way" in run["reason"] and "absolute range" in run["reason"]
        assert 100_700 < lab.rig.plant.highest_Pa < highest_Pa


async def test_the_way_back_and_a_set_point_by_hand_are_watched_too(lab):
    async with lab.daemon() as station:
        await lab.start(pressures_Pa=(95_000, 108_000))
        await lab.until_step("weighing at 950")
        lab.rig.pace.control_range = "3.50barg"
        await lab.ask("run.abort")
        await asyncio.sleep(3600)
        assert "do not open it" in station.status().to_json()["run"]["reason"]
        await lab.ask("rig.set", pressure="960")
        await asyncio.sleep(3600)
        assert "moving the wrong way" in station.alarms.active["set-point"]
        assert lab.rig.plant.valves is None and lab.rig.plant.highest_Pa < 101_700


@pytest.mark.parametrize(("in_a_ramp", "highest_Pa"), [(True, 101_500), (False, 104_500)])
async def test_a_controller_that_runs_wild_is_stopped_though_its_own_sensor_sees_nothing(
    lab, monkeypatch, in_a_ramp, highest_Pa
):
    """Outside a ramp the barometer is read at the station's interval, which here is a minute."""
    monkeypatch.setattr("aerostat_hil.rig.pace._FULL_SPEED_PA_PER_S", 60.0)
    async with lab.daemon():
        await asyncio.sleep(120)
        start_Pa = lab.rig.plant.pressure_Pa
        freeze_its_own_sensor(lab.rig.pace)
        if in_a_ramp:
            lab.rig.pace.ignores_rate = True
            await lab.ask("rig.set", pressure="1090")
        else:
            lab.rig.pace.leave(":UNIT:PRES MBAR;:SOUR:PRES 1090;:OUTP:STAT 1")
        await asyncio.sleep(600)
        assert lab.rig.plant.valves is None and start_Pa + 100 < lab.rig.plant.highest_Pa < highest_Pa
        assert lab.rig.plant.fastest_Pa_per_s > 50
    assert any("much faster" in (each.content.message or "") for each in lab.records("alarm"))


async def test_one_wild_sample_switches_nothing_off(lab):
    async with lab.daemon() as station:
        await asyncio.sleep(130)
        lab.rig.pace.leave(":UNIT:PRES MBAR;:SOUR:PRES:SLEW:MODE LIN;:SOUR:PRES:SLEW 0.05;:SOUR:PRES 1020")
        lab.rig.pace.leave(":OUTP:STAT 1")
        usual = lab.rig.barometer.answer

        def once(command):
            lab.rig.barometer.answer, lab.rig.barometer.fault_offset = usual, 30
            replies = list(usual(command))
            lab.rig.script.add(Fault("offset", "barometer", at_min=0.005, size=0))
            return iter(replies)

        lab.rig.barometer.answer = once
        await asyncio.sleep(200)
        assert lab.rig.plant.valves and not station.alarms.active
    assert max(each.content.pressure_Pa for each in lab.records("climate")) > 103_000
