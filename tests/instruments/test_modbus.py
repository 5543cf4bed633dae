"""Vaisala's probes on a Modbus."""

import asyncio
import random
import subprocess
import sys

import pytest
from pytest import approx

from aerostat.instruments.link import InstrumentError
from support.makes.modbus import Bus, Gmp, Hmp, with_crc
from support.paths import outside_json
from support.wire import connect, eavesdrop, override

HUMIDITY = with_crc(bytes.fromhex("f0 03 0000 0002"))


def frame(digits):
    return with_crc(bytes.fromhex(digits))


@pytest.fixture
def bus(lab):
    lab.rig.attach("bus", Bus({240: Hmp(lab.rig.plant), 241: Gmp(lab.rig.plant)}))
    return lab.rig.bus


@pytest.fixture
def hygrometer(lab, bus):
    return connect(lab.rig, "hygrometer", "bus", "vaisala-modbus")


@pytest.fixture
def co2(lab, bus):
    """In air at 900 hPa, where a probe that is not told reads 16 % low."""
    plant = lab.rig.plant
    plant._moles *= 90_000 / plant.pressure_Pa
    probe = connect(lab.rig, "co2_probe", "bus", "vaisala-modbus", address=241)
    probe.pressure_Pa = 90_000
    return probe


async def assert_reads_true(lab, co2):
    assert float((await co2.read())["co2_ppm"]) == approx(1e6 * lab.rig.plant.co2_fraction, rel=0.002)


async def test_the_recorded_exchange(lab, bus, hygrometer):
    (line,) = (
        each for each in outside_json("data/replies-more.json") if each["protocol"] == "vaisala-modbus"
    )
    override(bus, *(bytes.fromhex(line[key]).decode("latin-1") for key in ("request", "reply")))
    assert (await hygrometer.read())["humidity_percent"] == line["values"][0]["value"]
    assert str(hygrometer.identity) == "Vaisala HMP7, serial number SIM00007"
    assert line["reply"] in "".join(text for _, _, text in hygrometer.link.traffic).replace(" ", "")


async def test_the_bytes_of_flow_control_and_of_line_ends_are_data(lab, bus, hygrometer):
    for digits, percent in (("1311 4211", "36.26862"), ("0d0a 4220", "40.01273")):
        override(bus, HUMIDITY, *frame(f"f0 03 04 {digits}"))
        assert (await hygrometer.read())["humidity_percent"] == percent


@pytest.mark.parametrize(
    ("reply", "phrase"),
    [
        (frame("f0 03 04 7ae1 41f4").replace("z", "y"), "only with 'f0 03 04 79 e1"),
        (frame("f1 03 04 7ae1 41f4"), "not a valid answer"),
        (frame("f0 03 02 7ae1"), "not a valid answer"),
        (frame("f0 04 04 7ae1 41f4"), "not a valid answer"),
        (frame("f0 03 04 7ae1 41f4") * 2, "not a valid answer|only with"),
        (frame("f0 03 04 0000 7fc0"), "has no value"),
        (frame("f0 83 02"), "at address 240 refused .* an unknown register"),
        ("", "did not answer.*19200 baud.*the address 240"),
    ],
)
async def test_a_wrong_frame_is_refused_and_the_next_is_read(lab, bus, hygrometer, reply, phrase):
    override(bus, HUMIDITY, reply)
    with pytest.raises(InstrumentError, match=phrase):
        await hygrometer.read()
    found = await hygrometer.read()
    assert float(found["humidity_percent"]) == approx(lab.rig.plant.humidity_percent, abs=0.01)


async def test_noise_never_becomes_a_number(lab, bus, hygrometer):
    rng = random.Random(5)
    for start in (b"", b"\xf0\x03", b"\xf0\x2b", b"\xf0\x2b\x0e", b"\xf0\x18") * 10:
        override(bus, HUMIDITY, (start + rng.randbytes(rng.randrange(1, 12))).decode("latin-1"))
        with pytest.raises(InstrumentError):
            await hygrometer.read()


@pytest.mark.parametrize("lateness_s", [3.1, 3.6, 5.0])
async def test_a_late_frame_is_not_taken_for_the_next(lab, bus, hygrometer, lateness_s):
    override(bus, HUMIDITY, lateness_s, frame("f0 03 04 7ae1 41f4"))
    outcomes = await asyncio.gather(*(hygrometer.read() for _ in range(4)), return_exceptions=True)
    assert isinstance(outcomes[0], InstrumentError) and "30.56" not in str(outcomes)
    assert float(outcomes[-1]["hygrometer_C"]) == approx(20.4, abs=0.01)


async def test_a_humidity_probe_is_asked_for_its_state(lab, bus, hygrometer):
    for bus.probes[240].forced, phrase in (
        ({0x0200: 0}, "reports a fault"),
        ({0x0201: 0}, "old reading"),
        ({0x0207: 2}, "not reliable"),
        ({0x0208: 8}, "out of range"),
        ({0x0207: 0x100}, "not ready"),
        ({0x020A: 0x10}, "calibration mode"),
    ):
        with pytest.raises(InstrumentError, match=phrase):
            await hygrometer.read()
    bus.probes[240].forced = {0x0201: None}
    assert await hygrometer.read() and hygrometer.link.connections == 1


@pytest.mark.parametrize(("role", "address"), [("hygrometer", 241), ("co2_probe", 240)])
async def test_one_kind_of_probe_is_not_taken_for_the_other(lab, bus, role, address):
    with pytest.raises(InstrumentError, match="Check the address"):
        await connect(lab.rig, role, "bus", "vaisala-modbus", address=address).read()


async def test_the_pressure_is_told_again_after_a_restart_and_never_to_the_eeprom(lab, bus, co2):
    for _ in range(2):
        await assert_reads_true(lab, co2)
        start_s = lab.rig.now_s
        await assert_reads_true(lab, co2)
        assert lab.rig.now_s < start_s + 1
        bus.probes[241].restart()
    assert bus.probes[241].eeprom_writes == 0


async def test_a_restart_just_after_the_pressure_was_told_gives_no_reading(lab, bus, co2):
    asyncio.get_running_loop().call_later(3, bus.probes[241].restart)
    with pytest.raises(InstrumentError, match="assumes 1013 hPa after it was told 900"):
        await co2.read()


async def test_without_a_pressure_in_its_range_there_is_no_reading(lab, bus, co2):
    heard, co2.pressure_Pa = eavesdrop(bus), None
    assert await co2.read() == {}
    for co2.pressure_Pa in (69_000, 151_000):
        with pytest.raises(InstrumentError, match="only for 700 to 1500 hPa"):
            await co2.read()
    assert "if the pressure is 1013.25 hPa" in await co2.glance()
    co2.link.is_passive = True
    assert "co2_ppm" in await co2.read() and "\x10" not in {request[1] for request in heard}


async def test_a_model_with_a_narrower_range_is_borne_only_just_beyond_it(lab, bus, co2):
    bus.probes[241].highest_hPa = 1100
    for co2.pressure_Pa in (109_950, 110_040):
        assert await co2.read()
    co2.pressure_Pa = 112_000
    with pytest.raises(InstrumentError, match="range of pressure"):
        await co2.read()


async def test_a_carbon_dioxide_probe_is_asked_for_its_state(lab, bus, co2):
    faults = (
        ({0x0800: 2}, "reports a fault"),
        ({0x0801: 256}, "warmed up"),
        ({0x0304: 0}, "compensation on"),
    )
    for bus.probes[241].forced, phrase in faults:
        with pytest.raises(InstrumentError, match=phrase):
            await co2.read()


def test_pymodbus_is_not_imported_with_the_drivers():
    code = "import sys, aerostat.instruments.drivers; sys.exit('pymodbus' in sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)
