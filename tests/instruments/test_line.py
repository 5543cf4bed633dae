"""Instruments that the station file describes, and ports that are sockets."""

import asyncio
import socket
from statistics import fmean

import pytest
from pytest import approx

from aerostat.daemon.station_file import read_station_file
from aerostat.errors import InputError
from aerostat.instruments.drivers import DRIVERS, build_bench
from aerostat.instruments.link import InstrumentError
from support.command import aerostat
from support.makes import other_makes
from support.wire import connect, eavesdrop, fit, override

WEIGHING = {"command": "S", "pattern": "S S +(\\S+) g", "unit": "g", "timeout_s": 30}
CO2_PROBE = """
[co2_probe]
driver = "line"
port = "ports/co2"
command = "SEND"
pattern = 'CO2= *(\\d+) ppm'
unit = "ppm"

[calibration.co2_probe]
u_offset_ppm = 20
"""


async def test_a_meter_is_set_up_and_switched_from_channel_to_channel(lab):
    heard = eavesdrop(lab.rig.multimeter)
    scans = [[f"ROUT:SCAN (@{channel})", "READ?"] for channel in (101, 102)]
    settings = {
        "set_up": ["CONF:FRES 100000,(@101,102)"],
        "identify": "*IDN?",
        "pattern": "(.*)",
        "unit": "ohm",
    }
    meter = connect(
        lab.rig, "thermometer", "multimeter", "line", command=scans[0], bottom_command=scans[1], **settings
    )
    assert [float(ohm) for ohm in (await meter.read()).values()] == approx([12_400] * 2, rel=0.1)
    greeting = [*settings["set_up"], "*IDN?"]
    assert heard == [*greeting, *greeting, *scans[0], *scans[1]] and "34970A" in str(meter.identity)
    lab.rig.multimeter.has_failed = True
    with pytest.raises(InstrumentError, match="over its range"):
        await meter.read()


async def test_a_unit_is_converted_without_losing_a_digit(lab):
    override(lab.rig.pace, "P", "*0001101.32512\r\n")
    barometer = connect(lab.rig, "barometer", "pace", "line", command="P", pattern=r"\*0001(.*)", unit="kPa")
    assert float((await barometer.read())["pressure_hPa"]) == 1013.2512


async def test_a_reply_that_comes_too_late_is_found_out_by_the_next_reading(lab):
    """With no unmistakable answer it cannot be told at once. The error then spoils its group."""
    comparator = connect(lab.rig, "comparator", "comparator", "line", **WEIGHING)
    override(lab.rig.comparator, "S", 40.0, "S S  1.000 g\r\n")
    with pytest.raises(InstrumentError, match="did not answer"):
        await comparator.read()
    await comparator.read()
    await asyncio.sleep(30)
    with pytest.raises(InstrumentError, match="without a request"):
        await comparator.read()
    with pytest.raises(InstrumentError, match="'S -', in which its pattern finds no number"):
        await comparator.read()


async def test_a_sensor_is_brought_back_in_step_after_a_late_reply(lab):
    for channel, ohm in (("T1", 10_000), ("T2", 10_200)):
        override(lab.rig.pace, channel, 0.1, f"{ohm}\r\n", times=100)
    override(lab.rig.pace, "T2", 4.5, "10200\r\n")
    meter = connect(
        lab.rig, "thermometer", "pace", "line", command="T1", bottom_command="T2", pattern="(.*)", unit="ohm"
    )
    with pytest.raises(InstrumentError, match="did not answer"):
        await meter.read()
    assert await meter.read() == {"top_ohm": "10000", "bottom_ohm": "10200"}


@pytest.mark.parametrize(
    ("old", "new", "phrase"),
    [
        ("(\\d+)", "\\d+", "co2_probe.pattern: needs one pair of brackets"),
        ("(\\d+)", "(\\d+", "is not a valid regular expression"),
        ('"SEND"', '"SEND\\r"', "must be one line"),
        ('"ppm"', '"ppb"', "'ppm' or 'percent'"),
        ("ports/co2", "socket://co2", "nor socket://HOST:PORT"),
        ("[calibration.co2_probe]\nu_offset_ppm = 20", "", "has no calibration"),
    ],
)
def test_a_mistake_in_the_description_is_named(lab, old, new, phrase):
    lab.station_file.write_text(lab.station_file.read_text() + CO2_PROBE.replace(old, new))
    with pytest.raises(InputError, match=phrase):
        read_station_file(lab.station_file)


@pytest.mark.parametrize("bath", ["lauda", "huber"])
@pytest.mark.long
async def test_a_run_with_a_mirror_a_probe_of_carbon_dioxide_and_another_bath(lab, bath):
    fit(lab.rig, "mbw"), fit(lab.rig, bath)
    lab.rig.attach("co2", other_makes.Co2Probe(lab.rig.plant, 1))
    # Someone has breathed into the container.
    lab.rig.plant.co2_fraction = 0.004
    lab.edit('"julabo"', f'"{bath}"')
    lab.edit('[hygrometer]\ndriver = "vaisala"', '[hygrometer]\ndriver = "mbw"')
    with pytest.raises(InputError, match=r"calibration\.hygrometer.*Give u_dew_point_K"):
        read_station_file(lab.station_file)
    text = lab.station_file.read_text()
    stated = text[text.index("[calibration.hygrometer]") :].partition("\n\n")[0]
    lab.edit(stated, f"[calibration.hygrometer]\nu_dew_point_K = 0.05\n{CO2_PROBE}")
    async with lab.daemon() as station:
        await lab.start(pressures_Pa=(95_000, 105_000))
        lab.assert_finished_well(run := await lab.until_idle())
        climate, plant = station.status().to_json()["climate"], lab.rig.plant
    assert climate["humidity_percent"] == approx(plant.humidity_percent, abs=0.5)
    # Without the probe it would be 1.5e-3 low.
    assert climate["air_density_kg_m3"] == approx(plant.density_kg_m3, rel=2e-4)
    first, last = lab.records("group")[0].content.climate
    sampled = [each.content.air_density_kg_m3 for each in lab.records("climate") if first <= each.seq <= last]
    assert run["result"]["groups"][0]["air_density_kg_m3"] == approx(fmean(sampled), rel=2e-5)
    assert "dew point offset" in str(run["result"]["budget"])
    aerostat("export", "--output", book := lab.rig.folder / "a.xlsx", "--data", lab.data)
    again = aerostat("fit", "aerostatic", book, "--weights", book, "--json").json
    assert again["u_volume_difference_cm3"] == approx(run["result"]["u_volume_difference_cm3"], rel=1e-8)


async def test_a_socket_is_read_and_opened_again_after_its_server_hangs_up():
    async def serve(reader, writer):
        await reader.readline()
        writer.write(b"S S 1.2")
        await writer.drain()
        writer.write(b"34 g\r\n")
        writer.close()

    def comparator_on(port):
        settings = DRIVERS["comparator"]["line"].Settings(
            driver="line", port=f"socket://127.0.0.1:{port}", **WEIGHING
        )
        return build_bench({"comparator": settings}).comparator

    async with await asyncio.start_server(serve, "127.0.0.1", 0) as server:
        comparator = comparator_on(server.sockets[0].getsockname()[1])
        for _ in range(2):
            assert (await comparator.read()).digits == "1.234"
    with socket.socket() as unheard:
        unheard.bind(("127.0.0.1", 0))
        with pytest.raises(InstrumentError, match=r"cannot be opened.*Check the address"):
            await comparator_on(unheard.getsockname()[1]).read()
