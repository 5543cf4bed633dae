"""Balances and sensors of other makes: their recorded replies, and the traps of their protocols."""

import asyncio
import random
from decimal import Decimal

import pytest
from pytest import approx

from aerostat.instruments.link import InstrumentError
from aerostat_hil.rig.plant import KELVIN
from support.makes import air_sensors, balances
from support.paths import outside_json
from support.wire import connect, eavesdrop, override

# By driver: its role, its simulated instrument, and the request that fetches a reading.
MAKES = {
    "radwag": ("comparator", balances.RadwagComparator, "S"),
    "a-and-d": ("comparator", balances.AAndDComparator, "Q"),
    "radwag-thb": ("hygrometer", air_sensors.Thb, "THB.CURR"),
    "fluke-1504": ("thermometer", air_sensors.Fluke1504, "T"),
    "fluke-1529": ("thermometer", air_sensors.Fluke1529, "FETC? 1"),
    "fluke-1620": ("hygrometer", air_sensors.DewK, "MEAS? 1"),
    "rpm4": ("barometer", air_sensors.Rpm4, "PRR?"),
    "paroscientific": ("barometer", air_sensors.Digiquartz, "*0100P3"),
}
COMPLAINTS = {
    "overload": "overloaded",
    "underload": "underloaded",
    "unstable": "no stable reading",
    "busy": "cannot weigh now",
    "error": "did not understand|no stable reading|internal fault",
}


def fit(rig, name, **settings):
    role, kind, _ = MAKES[name]
    rig.attach("other", kind(rig.plant, *[rig.artefacts, 1] * (role == "comparator")))
    return connect(rig, role, "other", name, **settings)


async def given(lab, name, reply, request=None, **settings):
    """What the driver reads if that is the reply."""
    driver = fit(lab.rig, name, **settings)
    override(lab.rig.other, request or MAKES[name][2], reply + "\r\n", times=1000)
    try:
        return await driver.read()
    finally:
        driver.link.close()


async def refused(lab, name, reply, phrase=None, request=None, **settings):
    with pytest.raises(InstrumentError, match=phrase):
        await given(lab, name, reply, request, **settings)


async def identity_given(lab, name, line):
    driver = fit(lab.rig, name)
    override(lab.rig.other, line["request"], line["reply"] + "\r\n", times=1000)
    await driver.check()
    return driver.identity


async def through_line(lab, line, role, pattern, unit):
    override(lab.rig.pace, "Q", line["reply"] + "\r\n")
    driver = connect(lab.rig, role, "pace", "line", command="Q", pattern=pattern, unit=unit)
    try:
        return await driver.read()
    finally:
        driver.link.close()


def recorded(*protocols):
    assert (
        lines := [each for each in outside_json("data/replies-more.json") if each["protocol"] in protocols]
    )
    return lines


def values(line):
    return [each["value"] for each in line["values"]]


def mass(line):
    return values(line)[0], line["values"][0]["unit"]


async def test_recorded_replies_of_radwag(lab):
    for line in recorded("radwag"):
        reply = f"S A\r\n{line['reply']}"
        if line["kind"] == "identity":
            assert (await identity_given(lab, "radwag", line)).serial_number in line["meaning"].split()
        elif line["request"] in ("Z", "PC"):
            # No driver sends these.
            await refused(lab, "radwag", reply, "not a valid answer")
        elif line["kind"] == "ack":
            await refused(lab, "radwag", line["reply"], "only with 'S A'")
        elif line["kind"] == "reading":
            indication = await given(lab, "radwag", reply)
            assert (indication.digits, indication.unit) == mass(line)
        else:
            await refused(lab, "radwag", reply, COMPLAINTS[line["kind"]])


async def test_recorded_replies_of_a_and_d(lab):
    for line in recorded("a-and-d"):
        if line["kind"] == "reading":
            indication = await given(lab, "a-and-d", line["reply"])
            assert (indication.digits, indication.unit) == mass(line)
        elif line["kind"] == "ack":
            assert (await given(lab, "a-and-d", line["reply"] + "\r\nST,+00001.50  g")).digits == "1.50"
        else:
            for reply in {line["reply"], line["reply"].replace("EC,", "EC, ")}:
                await refused(lab, "a-and-d", reply, COMPLAINTS[line["kind"]])


async def test_recorded_replies_of_kern_in_mt_sics(lab):
    comparator = connect(lab.rig, "comparator", "comparator")
    for line in recorded("kern-kcp"):
        override(lab.rig.comparator, "S", line["reply"] + "\r\n")
        with pytest.raises(InstrumentError, match={**COMPLAINTS, "busy": "no stable reading"}[line["kind"]]):
            await comparator.read()


async def test_recorded_replies_of_ohaus_in_the_line_driver(lab):
    for line in recorded("ohaus"):
        reading = through_line(lab, line, "comparator", r"(-?[0-9]+\.[0-9]+) +g", "g")
        if line["kind"] == "reading":
            assert (await reading).digits == values(line)[0]
        else:
            with pytest.raises(InstrumentError, match="finds no number"):
                await reading


async def test_recorded_replies_of_the_fluke_1504(lab):
    for line in recorded("fluke-1504", "fluke-1522"):
        for stamp in ("", " 14:05:35"):
            assert await given(lab, "fluke-1504", line["reply"] + stamp) == {"air_C": values(line)[0]}


async def test_recorded_replies_of_the_fluke_1529(lab):
    """Both are of a voltage. The manual's answer to a request for channel 1 is that of channel 2."""
    for line in recorded("fluke-1529"):
        await refused(lab, "fluke-1529", reply := line["reply"], "not a valid answer")
        if unit := line["values"][0]["unit"]:
            await refused(lab, "fluke-1529", reply, f"reads in '{unit}'", "FETC? 2", channel=2)
            found = await given(lab, "fluke-1529", reply.replace(unit, "C"), "FETC? 2", channel=2)
            assert found == {"air_C": values(line)[0]}


async def test_recorded_replies_of_the_fluke_1620(lab):
    for line in recorded("fluke-1620"):
        celsius, percent, *_ = values(line)
        if line["values"][0]["unit"]:
            found = await given(lab, "fluke-1620", line["reply"])
            assert found == {"humidity_percent": percent, "hygrometer_C": celsius}
        else:
            # It may be old, or in °F.
            await refused(lab, "fluke-1620", line["reply"], "not a valid answer")
            assert await through_line(lab, line, "thermometer", "([0-9.]+),.*", "C") == {"air_C": celsius}


async def test_recorded_replies_of_the_rpm4(lab):
    for line in recorded("dhi"):
        if line["kind"] == "reading":
            found = await given(lab, "rpm4", line["reply"])
            assert Decimal(found["pressure_hPa"]) == 10 * Decimal(values(line)[0])
        elif line["kind"] == "identity":
            assert (await identity_given(lab, "rpm4", line)).serial_number == line["reply"]
        elif line["request"] == "SR?":
            # A reading starts with the same state.
            reading = f"{line['reply']:3},97.000 kPaa,0.011 kPa/s"
            if line["kind"] == "unstable":
                assert await given(lab, "rpm4", reading) == {"pressure_hPa": "970.000"}
            else:
                await refused(lab, "rpm4", reading, COMPLAINTS[line["kind"]])
        else:
            # These are a PPC's.
            await refused(lab, "rpm4", line["reply"], "refused" if line["kind"] == "error" else "not a valid")


async def test_recorded_replies_of_paroscientific(lab):
    for line in recorded("paroscientific"):
        for echo in ("", "*0100P3\r\n"):
            found = await given(lab, "paroscientific", echo + line["reply"])
            assert float(found["pressure_hPa"]) == approx(68.947573 * float(values(line)[0]), rel=1e-8)


@pytest.mark.parametrize("name", MAKES)
async def test_no_noise_and_no_other_line_becomes_a_number(lab, name):
    rng, driver = random.Random(5), fit(lab.rig, name)
    lines = {each["reply"] for each in outside_json("data/replies-more.json") if "values" not in each}
    for reply in [*sorted(lines), *(rng.randbytes(rng.randrange(1, 30)).decode("latin-1") for _ in range(9))]:
        override(lab.rig.other, MAKES[name][2], reply + "\r\n")
        with pytest.raises(InstrumentError):
            await driver.read()


@pytest.mark.parametrize(
    ("name", "reply", "phrase"),
    [
        ("radwag", "S A\r\nS E", "no stable reading"),
        ("radwag", "S A\r\nS ^", "overloaded"),
        ("radwag", "S A\r\nS  v -    1.000 g", "underloaded"),
        ("radwag", "S A\r\nS     00.00012 g", "not a valid answer"),
        ("radwag", "S A\r\nS         1.000 ct", "Set its unit"),
        ("a-and-d", "ST,+12.0078  g", "not a valid answer"),
        ("a-and-d", "ST,+9999999E+19", "not a valid answer"),
        ("a-and-d", "ST,+012,0078  g", "decimal point"),
        ("a-and-d", "ST,+012.0078 ct", "Set its unit"),
        ("a-and-d", "EC,E20", r"fault \(EC,E20\)"),
        ("radwag-thb", "<T=20.10><H=><P=1000.00>", "not a valid answer"),
        ("radwag-thb", "<T=20.10><H=45,2><P=1000.00>", "not a valid answer"),
        ("radwag-thb", "<T=20.10><H=45.2><H=46.0>", "not a valid answer"),
        ("fluke-1504", "t:   68.123 F", "Set its unit"),
        ("fluke-1504", "t:   20.12 C", "not a valid answer"),
        ("fluke-1529", "1,1,0.0000,C,14,5,35,2000,9,5", "probe is connected"),
        ("fluke-1529", "0,1,20.0000,C,14,5,35,2000,9,5", "no new reading"),
        ("fluke-1620", "1,1,68.629,F,29.32,%,2003,9,16,11,2,38", "Set its unit"),
        ("rpm4", "R,97.000 kPa g,0.011 kPa/s,97.000 kPa a", "mode to absolute"),
        ("rpm4", "R,97.000 kPa,0.011 kPa/s", "Set its unit"),
        ("rpm4", "R,29.000 inHga,0.011 inHg/s", "Set its unit"),
        ("rpm4", "OL ,97.000 kPaa,0.011 kPa/s", "beyond the limits"),
        ("paroscientific", "*000214.6190", "not a valid answer"),
    ],
)
async def test_faults_are_told_apart(lab, name, reply, phrase):
    await refused(lab, name, reply, phrase)


@pytest.mark.parametrize(
    ("name", "reply"), [("radwag", "S A\r\nS     1000.000012 g"), ("a-and-d", "ST,+1000.00001  g")]
)
async def test_a_comparator_may_send_more_digits_than_a_balance(lab, name, reply):
    assert (await given(lab, name, reply)).digits in reply.replace("+", " ").split()


@pytest.mark.parametrize(("name", "serial_number"), [("radwag", "700123"), ("a-and-d", "15900123")])
async def test_a_balance_waits_for_stability_and_then_gives_up(lab, name, serial_number):
    comparator = fit(lab.rig, name)
    lab.rig.other.acknowledges = True
    with pytest.raises(InstrumentError, match="underloaded"):
        await comparator.read()
    lab.rig.other.put(["T1"], start_s := lab.rig.now_s)
    assert 0 < abs((await comparator.read()).mg) < 5 and lab.rig.now_s > start_s + 20
    assert comparator.identity.serial_number == serial_number and (await comparator.glance()).endswith(" g")
    lab.rig.other.is_unstable = True
    with pytest.raises(InstrumentError, match="no stable reading"):
        await comparator.read()


@pytest.mark.parametrize("patience_s", [0.01, 5, 200])
async def test_radwags_second_reply_is_not_taken_for_the_next_reading(lab, patience_s):
    comparator = fit(lab.rig, "radwag")
    await comparator.check()
    override(lab.rig.other, "S", "S A\r\n", "S         2.000 g  \r\n")
    override(lab.rig.other, "S", "S A\r\n", 91.0, "S         1.000 g  \r\n")
    with pytest.raises((TimeoutError, InstrumentError)):
        await asyncio.wait_for(comparator.read(), patience_s)
    if patience_s == 0.01:
        with pytest.raises(InstrumentError, match="did not answer 'NB'"):
            await comparator.read()
        await asyncio.sleep(90)
    assert (await comparator.read()).digits == "2.000"


@pytest.mark.parametrize("name", ["rpm4", "paroscientific"])
async def test_a_barometer_reads_the_air(lab, name):
    barometer = fit(lab.rig, name)
    assert float((await barometer.read())["pressure_hPa"]) == approx(
        lab.rig.plant.pressure_Pa / 100, abs=0.01
    )
    assert barometer.identity.serial_number.startswith("1234")


async def test_a_digiquartz_is_followed_to_another_unit_and_never_written_to(lab):
    barometer = fit(lab.rig, "paroscientific", address=12)
    lab.rig.other.address, heard = 12, eavesdrop(lab.rig.other)
    for lab.rig.other.unit in (1, 2, 4):
        found_hPa = float((await barometer.read())["pressure_hPa"])
        assert found_hPa == approx(lab.rig.plant.pressure_Pa / 100, abs=0.01)
    lab.rig.other.unit = 0
    with pytest.raises(InstrumentError, match="unit number 0"):
        await barometer.read()
    assert set(heard) == {"*1200SN", "*1200UN", "*1200P3"}


async def test_the_fluke_1504_has_its_echo_turned_off(lab):
    thermometer = fit(lab.rig, "fluke-1504")
    assert float((await thermometer.read())["air_C"]) == approx(lab.rig.plant.air_K - KELVIN, abs=0.002)
    assert str(thermometer.identity) == "Fluke 1504, serial number A15040"


async def test_the_fluke_1529_gives_each_reading_once_and_is_set_up_again_after_a_restart(lab):
    thermometer, plant = fit(lab.rig, "fluke-1529", channel=2, bottom_channel=1), lab.rig.plant
    lab.rig.other.period_s = 5
    await thermometer.read()
    plant.top_K, start_s = plant.top_K + 3, lab.rig.now_s
    found = await thermometer.read()
    assert float(found["bottom_C"]) > float(found["top_C"]) + 2 and lab.rig.now_s > start_s + 2
    lab.rig.other.is_stamped = False
    with pytest.raises(InstrumentError, match="not a valid answer"):
        await thermometer.read()
    assert (await thermometer.read()).keys() == {"top_C", "bottom_C"}


async def test_a_reading_that_nobody_has_fetched_may_still_be_old(lab):
    thermometer = fit(lab.rig, "fluke-1529")
    lab.rig.other.period_s = 3600
    for _ in range(2):
        with pytest.raises(InstrumentError, match="no new reading on channel 1"):
            await thermometer.read()
        await asyncio.sleep(3700)
