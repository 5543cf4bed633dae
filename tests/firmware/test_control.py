"""The loops, closed through the simulated plant and the gateway's driver."""

import asyncio

import numpy as np
import pytest
from pytest import approx

from support.micropython import MicroPython
from support.node import SinglePrecision

NOMINAL = {"volume": 1, "lag": 1}
CORNERS = [{"volume": volume, "lag": lag} for volume in (0.5, 2) for lag in (0.5, 2)]
PLANTS = [(SinglePrecision, scale) for scale in (NOMINAL, *CORNERS)]


def own_pressure_Pa(lab):
    """Free of noise, but with the sensor's error, which no loop can know."""
    return lambda: lab.board.sensed_Pa() + lab.board.settings["barometer"]["correction_Pa"]


def own_temperature_C(lab):
    return lambda: (lab.plant.top_K + lab.plant.bottom_K + sum(lab.board.error_K.values())) / 2 - 273.15


@pytest.mark.parametrize(
    ("interpreter", "scale"), [*PLANTS, (MicroPython, CORNERS[0]), (MicroPython, CORNERS[3])]
)
async def test_pressure_arrives_at_a_bounded_rate_without_overshoot(lab):
    async with lab.gateway():
        for target_Pa, sign in ((103_000, 1), (100_000, -1)):
            await lab.valves.control(target_Pa, 10)
            errors = np.array(await lab.watch(900, own_pressure_Pa(lab))) - target_Pa
            assert (sign * errors).max() < 20
            assert np.abs(errors[-200:]).max() < 20
    assert lab.plant.fastest_Pa_per_s < 10


@pytest.mark.parametrize(
    ("interpreter", "scale"),
    [
        (MicroPython, CORNERS[0]),
        (SinglePrecision, CORNERS[0]),
        *((SinglePrecision, scale) for scale in (NOMINAL, *CORNERS[1:])),
    ],
)
async def test_temperature_holds_to_ten_millikelvins_after_a_saturating_step(lab, scale):
    async with lab.gateway():
        await lab.thermostat.regulate(23)
        errors = np.array(await lab.watch(3600 * (1 + 4 * scale["lag"]), own_temperature_C(lab), 60)) - 23
        assert lab.node.fault is None
    # A wound-up integrator would overshoot by kelvins.
    assert errors.max() < 0.2
    assert np.abs(errors[-45:]).max() < 0.010


@pytest.mark.timeout(600)
@pytest.mark.parametrize("interpreter", [SinglePrecision])
async def test_both_hold_for_half_a_day_at_the_edge_of_the_limits_against_the_room_and_a_leak(lab):
    lab.plant.leak_time_s = 5 * 3600
    async with lab.gateway():
        await lab.valves.control(111_000, 20)
        await lab.thermostat.regulate(18)
        await asyncio.sleep(6 * 3600)
        values = await lab.watch(12 * 3600, lambda: (own_pressure_Pa(lab)(), own_temperature_C(lab)()), 30)
    assert (np.abs(np.array(values) - (111_000, 18)).max(axis=0) < (20, 0.010)).all()
    assert lab.plant.highest_Pa < 111_050


@pytest.mark.parametrize("interpreter", [SinglePrecision])
async def test_a_starved_valve_winds_nothing_up(lab):
    lab.plant.actuators["fill"].strength = 0.2
    async with lab.gateway():
        await lab.valves.control(104_000, 10)
        await asyncio.sleep(400)
        lab.plant.actuators["fill"].strength = 1
        pressures = np.array(await lab.watch(600, own_pressure_Pa(lab)))
    assert (pressures[30:] - pressures[:-30]).max() < 30 * 10 * 1.2
    assert pressures.max() == approx(104_000, abs=20)


async def test_hold_keeps_the_valves_shut_while_the_thermostat_goes_on(lab):
    async with lab.gateway():
        await lab.power_up()
        await lab.valves.hold()
        assert await lab.outputs_during(20) == {"heater"}
        await lab.thermostat.stop()
        assert await lab.outputs_during(10) == set()
