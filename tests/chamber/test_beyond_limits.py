"""What holds while the air is outside the container's limits."""

import asyncio

import pytest

from aerostat.chamber.monitor import LimitError
from aerostat.errors import InputError


async def test_an_anticipated_step_does_not_restart_a_bath_that_the_guard_has_stopped(lab):
    plant = lab.rig.plant
    async with lab.daemon() as station:
        container = station.apparatus.container
        # The first step only teaches it how far to move the bath.
        for pressure_Pa in (None, 90_000):
            await container.settle(pressure_Pa, 20, lambda _: None)
        step = asyncio.create_task(container.settle(110_000, 20, lambda _: None))
        await lab.until(lambda: abs(plant.bath_target_K - 293.15) > 0.05, hours=1)
        plant.actuators["heater"].stuck_on, plant.actuators["heater"].strength = True, 8
        with pytest.raises(LimitError, match="temperature is outside"):
            await step
        assert plant.bath_target_K is None


async def test_a_sample_names_its_own_record_when_it_raises_or_clears_an_alarm(lab):
    async with lab.daemon() as station:
        monitor, samples = station.apparatus.monitor, []
        for offset_K in (0, 20, 0):
            lab.rig.multimeter.fault_offset = offset_K
            samples.append(await monitor.next())
    assert [each.content.source for each in lab.records("alarm")] == ["chamber"] * 2
    assert [sample.seq for sample in samples] == [each.seq for each in lab.records("climate")][-3:]


async def cooled(lab):
    await asyncio.sleep(30)
    await lab.ask("rig.set", temperature="15")
    await lab.until(lambda: lab.rig.plant.air_K < 288.9)


async def test_two_set_points_are_refused_where_one_would_be(lab):
    async with lab.daemon():
        await cooled(lab)
        await lab.ask("rig.set", temperature="27")
        with pytest.raises(InputError, match="At 27 °C the sealed container would reach 11"):
            await lab.ask("rig.set", pressure="1100")
    # The next daemon finds out what the bath was left doing.
    async with lab.daemon():
        await asyncio.sleep(30)
        with pytest.raises(InputError, match="At 27 °C the sealed"):
            await lab.ask("rig.set", pressure="1100")
        await lab.ask("rig.vent")


@pytest.mark.parametrize(("pressure_Pa", "temperature_C"), [(110_000, 15), (90_000, 27)])
async def test_a_state_that_only_the_thermostat_keeps_safe_is_refused(lab, pressure_Pa, temperature_C):
    async with lab.daemon():
        with pytest.raises(InputError, match="if its thermostat stopped"):
            await lab.start(
                procedure="repeatability", groups=3, pressures_Pa=(pressure_Pa,), temperature_C=temperature_C
            )


@pytest.mark.parametrize("ending", ["run.pause", "stop"])
async def test_a_run_that_warms_up_can_be_left_at_any_moment(lab, ending):
    plant = lab.rig.plant
    lab.edit("timeout_h = 2", "timeout_h = 12")
    async with lab.daemon():
        await cooled(lab)
        await lab.start(procedure="repeatability", groups=3, pressures_Pa=(110_000,), temperature_C=27)
        await lab.until(lambda: plant.pressure_Pa > 109_900)
        if ending == "run.pause":
            await lab.ask(ending)
    await asyncio.sleep(4 * 3600)
    assert plant.air_K > 299.5 and plant.highest_Pa < 111_000


@pytest.mark.parametrize(("pressure", "set_point_C"), [(1100, 27), (900, 15)])
async def test_a_bath_that_is_set_on_its_panel_is_stopped_before_it_does_harm(lab, pressure, set_point_C):
    plant = lab.rig.plant
    async with lab.daemon() as station:
        await lab.ask("rig.set", pressure=str(pressure), temperature="20")
        await asyncio.sleep(2400)
        lab.rig.bath.press(f"OUT_SP_00 {set_point_C}", lab.rig.now_s)
        await asyncio.sleep(3600)
        assert f"At its set-point of {set_point_C} °C" in station.alarms.active["set-point"]
    assert plant.bath_target_K is None and 89_500 < plant.lowest_Pa < plant.highest_Pa < 110_500


async def test_heat_that_cannot_be_stopped_brings_the_container_back_to_ambient_pressure(lab):
    plant = lab.rig.plant
    async with lab.daemon() as station:
        await lab.ask("rig.set", pressure="1100")
        await asyncio.sleep(1800)
        plant.actuators["heater"].stuck_on = True
        await asyncio.sleep(2 * 3600)
        assert "The temperature has driven" in station.alarms.active["set-point"]
    assert plant.highest_Pa < 111_000
