"""What holds while the air is outside the container's limits."""

import asyncio

import pytest

from aerostat.chamber.monitor import LimitError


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
