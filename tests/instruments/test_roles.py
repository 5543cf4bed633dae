"""Thermometers in °C, instruments with several roles, and GPIB."""

import asyncio
import re
import tomllib

import pytest
from pytest import approx

from aerostat.daemon.station_file import read_station_file
from aerostat.doctor.instruments import Seen, examine
from aerostat.errors import InputError
from aerostat.instruments.drivers import DRIVERS, build_bench
from aerostat.instruments.link import InstrumentError
from aerostat.metrology.sensors import SensorCalibration
from aerostat_hil.rig.multimeter import Multimeter
from aerostat_hil.rig.plant import KELVIN
from support.makes import air_sensors
from support.makes.air_sensors import Ptu300
from support.makes.modbus import Bus, Gmp, Hmp
from support.makes.other_makes import SartoriusComparator
from support.makes.prologix import Prologix
from support.paths import ROOT
from support.wire import connect, override

AIR = ("thermometer", "barometer", "hygrometer")
ONE_PROBE, TWO_PROBES = "u_shared_K = 0.02", "u_shared_K = 0.02\nu_each_K = 0.01"
LINE = 'driver = "line"\nport = "t"\ncommand = "T"\npattern = "(.*)"\nunit = "C"'
CO2 = {
    "co2_probe": 'driver = "vaisala-modbus"\nport = "ports/bus"',
    "calibration.co2_probe": "u_offset_ppm = 20",
}


def rewrite(lab, tables):
    """The station file with these tables in place of its own. None removes one."""
    text = lab.station_file.read_text() + "\n"
    for name, table in tables.items():
        text = re.sub(rf"(?m)^\[{name}\]\n(.+\n)+", "", text) + (f"\n[{name}]\n{table}\n" if table else "")
    lab.station_file.write_text(text)
    return read_station_file(lab.station_file)


def share(rig, device, name, roles, **settings):
    rig.attach("shared", device)
    table = {"driver": name, "port": str(rig.folder / "ports/shared"), "framing": "8N1"}
    return build_bench(
        {role: DRIVERS[role][name].Settings(**table, **settings.get(role, {})) for role in roles}
    )


async def read_all(bench):
    answers = await asyncio.gather(*(sensor.read() for sensor in bench.by_role.values()))
    return {name: float(digits) for answer in answers for name, digits in answer.items()}


@pytest.mark.parametrize(
    ("stated", "raw", "top_C", "bottom_C", "u_K"),
    [
        ("correction_K = 0.1\nu_gradient_K = 0.04", {"air_C": "20.00"}, 20.1, 20.1, 0.05),
        ("", {"air_C": "20.00"}, 20, 20, (0.03**2 + 0.05**2) ** 0.5),
        (
            "top_correction_K = 0.1\nbottom_correction_K = -0.2\nu_each_K = 0.04",
            {"top_C": "20.50", "bottom_C": "20.00"},
            20.6,
            19.8,
            (0.03**2 + 0.04**2 / 2) ** 0.5,
        ),
    ],
)
def test_a_calibration_in_celsius(stated, raw, top_C, bottom_C, u_K):
    calibration = SensorCalibration(thermometer=tomllib.loads(f"u_shared_K = 0.03\n{stated}"))
    assert calibration.convert({**raw, "hygrometer_C": "25"}) == approx(
        {"hygrometer_C": 25, "top_C": top_C, "bottom_C": bottom_C}
    )
    assert calibration.convert({"hygrometer_C": "25"}) == {"hygrometer_C": 25}
    assert calibration.thermometer.u_K(2) == approx(u_K)
    assert bool(calibration.estimates(with_places=False)) == (not stated)


@pytest.mark.parametrize(
    ("tables", "phrase"),
    [
        ({"thermometer": LINE}, "For one probe in °C, give u_shared_K"),
        ({"thermometer": LINE, "calibration.thermometer": TWO_PROBES}, "For one probe in °C"),
        (
            {"thermometer": f'{LINE}\nbottom_command = "B"', "calibration.thermometer": ONE_PROBE},
            "For two probes",
        ),
        ({"calibration.thermometer": TWO_PROBES}, "For two thermistors in ohms"),
        (
            {"thermometer": 'driver = "node"\nport = "n"', "calibration.thermometer": ONE_PROBE},
            "two thermistors",
        ),
        ({"calibration.thermometer": f"{TWO_PROBES}\ncorrection_K = 0.1"}, "no one kind"),
        ({"calibration.thermometer": f"{ONE_PROBE}\ntop_correction_K = 0.1"}, "no one kind"),
        ({"thermometer": LINE.replace('"C"', '"ohm"')}, "has no bottom_command"),
        ({"thermometer": f'{LINE}\nacknowledgement = "("'}, "not a valid regular expression"),
        ({"thermometer": 'driver = "fluke-1529"\nport = "t"\nbottom_channel = 1'}, "its own channel"),
        ({**CO2, "barometer": None}, "must be told the pressure"),
        ({**CO2, "barometer": 'driver = "vaisala"\nport = "ports/bus"'}, "port too"),
        (
            {
                "barometer": 'driver = "vaisala"\nport = "gpib"\ngpib_address = 1',
                "hygrometer": 'driver = "vaisala"\nport = "gpib"\ngpib_address = 2',
            },
            "its own adapter",
        ),
    ],
)
def test_a_station_file_that_does_not_fit_its_instruments(lab, tables, phrase):
    with pytest.raises(InputError, match=phrase):
        rewrite(lab, tables)


@pytest.mark.parametrize(
    ("bottom", "found"),
    [({}, {"air_C": "-0.5"}), ({"bottom_command": "B"}, {"top_C": "-0.5", "bottom_C": "20.1"})],
)
async def test_the_line_driver_reads_celsius(lab, bottom, found):
    override(lab.rig.pace, "T", "-0.5 C\r\n"), override(lab.rig.pace, "B", "20.1 C\r\n")
    thermometer = connect(
        lab.rig, "thermometer", "pace", "line", command="T", pattern="(.*) C", unit="C", **bottom
    )
    assert await thermometer.read() == found and thermometer.channels(thermometer.settings) == tuple(found)


async def test_the_line_driver_passes_over_an_echo_and_an_acknowledgement(lab):
    """This echo and this acknowledgement would both pass for a reading."""
    settings = {
        "command": "1",
        "pattern": "(.*)",
        "unit": "hPa",
        "acknowledgement": "(?i)0|ok",
        "identify": "ID?",
    }
    barometer = connect(lab.rig, "barometer", "pace", "line", **settings)
    override(lab.rig.pace, "ID?", "ID?\r\nOK\r\nB123\r\n", times=9)
    for before in ("", "1\r\n", "0\r\n", "1\r\nOK\r\n"):
        override(lab.rig.pace, "1", before, 2.0, "1001.5\r\n")
        assert await barometer.read() == {"pressure_hPa": "1001.5"}
    assert barometer.identity.serial_number == "B123"
    override(lab.rig.pace, "1", "1\r\n0\r\n")
    with pytest.raises(InstrumentError, match="answered '1' only with '0'"):
        await barometer.read()


@pytest.mark.parametrize(
    ("name", "build", "channels"),
    [
        ("radwag-thb", air_sensors.Thb, "air_C pressure_hPa humidity_percent hygrometer_C"),
        ("fluke-1620", air_sensors.DewK, "air_C humidity_percent hygrometer_C"),
        ("vaisala-modbus", lambda plant: Bus({240: Hmp(plant)}), "air_C humidity_percent hygrometer_C"),
        ("vaisala", lambda plant: Ptu300(plant, 1), "air_C pressure_hPa humidity_percent"),
    ],
)
async def test_one_instrument_fills_several_roles(lab, name, build, channels):
    plant, roles = lab.rig.plant, [role for role in AIR if name in DRIVERS[role]]
    bench = share(lab.rig, build(plant), name, roles)
    rewrite(
        lab,
        dict.fromkeys(roles, f'driver = "{name}"\nport = "shared"') | {"calibration.thermometer": ONE_PROBE},
    )
    for _ in range(2):
        found = await read_all(bench)
        true = dict.fromkeys(("air_C", "hygrometer_C"), plant.air_K - KELVIN)
        true |= {"pressure_hPa": plant.pressure_Pa / 100, "humidity_percent": plant.humidity_percent}
        assert found == approx({channel: true[channel] for channel in channels.split()}, abs=0.02)
    assert bench.thermometer.link.connections == 1


@pytest.mark.parametrize("period_s", [1, 2])
async def test_two_roles_do_not_make_a_dewk_look_stale_and_both_see_it_stop(lab, period_s):
    settings = {"thermometer": {"bottom_channel": 2}, "hygrometer": {"channel": 2}}
    bench = share(lab.rig, dewk := air_sensors.DewK(lab.rig.plant), "fluke-1620", settings, **settings)
    dewk.period_s = period_s
    await read_all(bench)
    for _ in range(5):
        await asyncio.sleep(10)
        start_s, found = lab.rig.now_s, await read_all(bench)
        assert found["hygrometer_C"] == approx(found["bottom_C"], abs=0.002) and lab.rig.now_s < start_s + 1
    dewk.period_s = 1e6
    await read_all(bench)
    for sensor in bench.by_role.values():
        with pytest.raises(InstrumentError, match="no new reading"):
            await sensor.read()


@pytest.mark.parametrize(
    ("fault", "failing", "phrase"),
    [({"has_failed": True}, AIR[2:], "sensor has failed"), ({"status": "H 159.0"}, AIR[::2], "purging")],
)
async def test_a_ptu300_gives_its_pressure_whatever_its_probe_does(lab, fault, failing, phrase):
    bench = share(lab.rig, ptu := Ptu300(lab.rig.plant, 1), "vaisala", AIR)
    vars(ptu).update(fault)
    for role, sensor in bench.by_role.items():
        if role in failing:
            with pytest.raises(InstrumentError, match=phrase):
                await sensor.read()
        else:
            assert await sensor.read()


async def test_the_daemon_finds_the_air_density_with_the_manuals_probes_on_one_bus(lab):
    manual = (ROOT / "docs/instruments.md").read_text().partition("## One instrument in several roles")[2]
    example = manual.split("```")[1].replace('"/dev/serial/by-id/usb-rs485"', '"ports/bus"')
    tables = dict(re.findall(r"\[(\S+)\]\n((?:.+\n)+)", example))
    plant = lab.rig.plant
    # Without the probe the density would be 1.5e-3 low.
    plant.co2_fraction = 0.004
    plant._moles *= 0.92
    lab.rig.attach("bus", Bus({240: Hmp(plant), 241: (gmp := Gmp(plant))}))
    file = rewrite(lab, {**tables, "calibration.hygrometer": "u_offset_percent = 1\nu_gain = 0.02"})
    for role in ("thermometer", "hygrometer", "co2_probe"):
        (finding,) = await examine(role, file.roles, file.settings.calibration, print, Seen(), search=False)
        assert finding.state == "ok", finding
    async with lab.daemon() as station:
        await asyncio.sleep(2.5 * file.settings.chamber.sample_interval_s)
        status = station.status().to_json()
    assert status["climate"]["air_density_kg_m3"] == approx(plant.density_kg_m3, rel=1.5e-4)
    assert status["climate"]["co2_ppm"] == approx(4000, rel=0.002) and gmp.eeprom_writes == 0
    assert not status["alarms"] and not lab.records("alarm") and lab.faults() == []
    assert {"air_C", "hygrometer_C", "co2_ppm"} < lab.records("climate")[-1].content.raw.keys()


async def test_one_instrument_gives_the_air_of_a_room(lab):
    lab.rig.attach("thb", air_sensors.Thb(plant := lab.rig.plant))
    stated = ONE_PROBE, "u_offset_Pa = 50\nu_gain = 1e-3", "u_offset_percent = 1\nu_gain = 0.02"
    tables = {f"climates.room.calibration.{role}": table for role, table in zip(AIR, stated, strict=True)}
    rewrite(
        lab, tables | {f"climates.room.{role}": 'driver = "radwag-thb"\nport = "ports/thb"' for role in AIR}
    )
    async with lab.daemon():
        await asyncio.sleep(10)
    (air,) = (each.content for each in lab.records("room_air"))
    true = plant.air_K - KELVIN, plant.pressure_Pa, plant.humidity_percent
    assert (air.temperature_C, air.pressure_Pa, air.humidity_percent) == approx(true, rel=3e-4)


async def test_a_multimeter_on_gpib(lab):
    lab.rig.attach("gpib", adapter := Prologix({9: Multimeter(lab.rig.plant, 1)}))
    meter = connect(lab.rig, "thermometer", "gpib", gpib_address=9)
    assert [float(ohm) for ohm in (await meter.read()).values()] == approx([12_400] * 2, rel=0.1)
    assert (adapter.eeprom_writes, adapter.idle_reads) == (0, 0)
    meter.link.close()
    with pytest.raises(InstrumentError, match=r"did not answer.*the GPIB address 0"):
        await connect(lab.rig, "thermometer", "gpib", gpib_address=0).read()


async def test_gpib_carries_the_adapters_own_characters_and_waits_for_a_slow_answer(lab):
    balance = SartoriusComparator(lab.rig.plant, lab.rig.artefacts, 1)
    lab.rig.attach("gpib", Prologix({5: balance}))
    settings = {"command": "++\x1bP", "pattern": "(.*) g", "unit": "g", "timeout_s": 20, "gpib_address": 5}
    comparator = connect(lab.rig, "comparator", "gpib", "line", **settings)
    override(balance, "++\x1bP", 10.0, "2.000 g\r\n")
    override(balance, "++\x1bP", 30.0, "1.000 g\r\n")
    with pytest.raises(InstrumentError, match="did not answer"):
        await comparator.read()
    assert (await comparator.read()).digits == "2.000"
