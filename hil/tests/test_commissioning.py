"""From what moves nothing to what moves most."""

import asyncio
from itertools import pairwise
from statistics import fmean, stdev

import pytest

from aerostat.doctor.instruments import Seen, examine, passive
from aerostat.instruments.drivers import DRIVERS

SENSORS = ("thermometer", "barometer", "hygrometer")
SHUT = "Is the container shut, with nobody working on it?"


def level_Pa(chamber):
    """Well away from the room's pressure, and within the limits."""
    ambient = chamber.ambient_pressure_hPa
    levels = max(ambient - 50, chamber.min_pressure_hPa), min(ambient + 50, chamber.max_pressure_hPa)
    return 100 * max(levels, key=lambda level: abs(level - ambient))


@pytest.mark.parametrize("role", DRIVERS)
async def test_the_instrument_answers(bench, role):
    bench.needs(role)
    finding, *_ = await examine(
        role, bench.file.roles, bench.file.settings.calibration, lambda _: None, Seen(), search=False
    )
    assert finding.state != "fault", finding.text
    bench.note(f"{finding.subject}: {finding.text}")


@pytest.mark.parametrize(
    ("role", "name", "limit"),
    [
        ("thermometer", "top_C", "steady_temperature_K"),
        ("thermometer", "bottom_C", "steady_temperature_K"),
        ("barometer", "pressure_Pa", "steady_pressure_Pa"),
    ],
)
async def test_the_sensor_is_quiet_enough_for_a_group_to_count(bench, role, name, limit):
    bench.needs(role)
    sensor, values = passive(role, bench.file.roles), []
    try:
        for _ in range(30):
            values.append(bench.file.settings.calibration.plausible_values(await sensor.read())[name])
            await asyncio.sleep(2)
    finally:
        sensor.link.close()
    # From successive differences, which a drift hardly changes.
    noise = stdev(after - before for before, after in pairwise(values)) / 2**0.5
    bench.note(f"{name}: {fmean(values):.3f}, with noise {noise:.2g}")
    assert 5 * noise < getattr(bench.chamber.settling, limit)


async def test_the_changer_loads_and_lifts_each_place(bench):
    bench.needs("load_changer")
    bench.ask("The load changer will set each of its places down on the pan. Is it clear to move?")
    changer = passive("load_changer", bench.file.roles)
    try:
        for place in range(1, changer.places + 1):
            await changer.load(place)
            await changer.lift()
        assert await changer.glance() == f"place {changer.places}, in top position"
    finally:
        changer.link.close()


async def test_the_thermostat_brings_the_air_to_rest(bench):
    bench.needs("thermostat", *SENSORS)
    celsius = min(max(20, bench.chamber.min_temperature_C), bench.chamber.max_temperature_C)
    bench.ask(f"The thermostat will hold {celsius:g} °C until the air has settled, which takes hours. {SHUT}")
    async with bench.daemon() as station:
        await station.apparatus.container.settle(None, celsius, lambda _: None)
        air = station.status().to_json()["air"]["quantities"]
        assert air["top_C"]["settled"] and not station.alarms.active
    bench.note(
        f"settled at {air['top_C']['value']:.3f} °C on top, and {air['bottom_C']['value']:.3f} °C below"
    )


async def test_a_ramp_keeps_its_rate_and_stops_when_told(bench):
    bench.needs("pressure_controller", *SENSORS)
    chamber, target_Pa = bench.chamber, level_Pa(bench.chamber)
    bench.ask(f"The pressure will start towards {target_Pa / 100:g} hPa, stop halfway, and return. {SHUT}")
    async with bench.daemon() as station:
        monitor = station.apparatus.monitor
        monitor.tap, start_Pa = [], (await monitor.next()).pressure_Pa
        await bench.order("rig.set", pressure=f"{target_Pa} Pa")
        await bench.until(
            lambda: abs(monitor.latest().pressure_Pa - start_Pa) > abs(target_Pa - start_Pa) / 2, 1
        )
        await bench.order("rig.safe")
        await asyncio.sleep(30)
        stopped_Pa = (await monitor.next()).pressure_Pa
        await asyncio.sleep(120)
        crept_Pa = (await monitor.next()).pressure_Pa - stopped_Pa
        await station.apparatus.container.go_to(100 * chamber.ambient_pressure_hPa)
        assert not station.alarms.active
    steps = [(b.pressure_Pa - a.pressure_Pa, b.time_s - a.time_s) for a, b in pairwise(monitor.tap)]
    fastest = max(abs(change_Pa) / time_s for change_Pa, time_s in steps)
    bench.note(f"fastest ramp {0.6 * fastest:.1f} hPa/min; {crept_Pa:+.0f} Pa in 2 min after the stop")
    assert fastest < 1.2 * chamber.rate_Pa_per_s and abs(crept_Pa) < 0.2 * 120 * chamber.rate_Pa_per_s


async def test_the_container_is_tight(bench):
    bench.needs("pressure_controller", *SENSORS)
    target_Pa = level_Pa(bench.chamber)
    bench.ask(f"The container will be sealed at {target_Pa / 100:g} hPa for some hours, and return. {SHUT}")
    async with bench.daemon():
        result = await bench.run(
            {"procedure": "leak-test", "visit": {"pressure_Pa": target_Pa, "temperature_C": 20}}
        )
    bench.note(f"leak {result['rate_Pa_per_h']:+.1f} Pa/h at {target_Pa / 100:g} hPa")
    assert result["in_control"], result["warnings"]


async def test_the_comparator_repeats_itself(bench):
    bench.needs("comparator", "load_changer", *SENSORS)
    bench.ask(f"Two equal weights on places 1 and 2 will be compared for some hours. Are they there? {SHUT}")
    plan = {
        "procedure": "repeatability",
        # Their nominal mass does not enter the scatter.
        "weights": [{"id": name, "nominal_g": 1000, "role": "test"} for name in "AB"],
        "comparisons": [{"test": ["B"], "reference": ["A"]}],
        "places": {"A": 1, "B": 2},
        "visits": [{"groups": 4}],
    }
    async with bench.daemon():
        result = await bench.run(plan)
    bench.note(f"one reading scatters by {1000 * result['reading_sd_mg']:.2g} µg")
    # Not a specification, but so much tells of a draught, or of a weight that touches something.
    assert result["reading_sd_mg"] < 10 * bench.file.settings.calibration.comparator.readability_mg
