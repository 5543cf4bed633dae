import asyncio

import pytest

from support.lab import HASTY


async def hours(count, each_hour=lambda: None):
    for _ in range(count):
        await asyncio.sleep(3600)
        each_hour()


@pytest.mark.long
async def test_a_barometer_that_creeps_across_restarts_raises_an_alarm_but_a_steady_offset_does_not(
    lab, monkeypatch
):
    def creep():
        lab.rig.barometer.fault_offset += 0.08

    # An hour stands for four.
    monkeypatch.setattr("aerostat.chamber.creep._SAMPLES_A_RECORD", 6)
    lab.rig.barometer.fault_offset = 0.6
    async with lab.daemon() as station:
        await hours(7)
        assert {each.content.pair for each in lab.records("sensor_difference")} == {"pressure", "gradient"}
        await hours(3, creep)
        assert not lab.records("alarm")
    async with lab.daemon() as station:
        await hours(5, creep)
        assert list(station.alarms.active) == ["creep of pressure"]
        assert "the barometer has moved by +" in station.alarms.active["creep of pressure"]
        assert station.status().to_json()["health"] == "warning"
    async with lab.daemon() as station:
        await hours(1)
        assert "creep of pressure" in station.alarms.active
    lab.edit(HASTY, f"{HASTY}[chamber.creep]\nsince = 2027-01-01\n")
    async with lab.daemon() as station:
        await hours(1)
        assert not station.alarms.active
