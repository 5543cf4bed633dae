import asyncio
import random
from decimal import Decimal

import pytest
from pytest import approx

from aerostat.instruments.link import InstrumentError
from support.makes.other_makes import BrakingComparator
from support.wire import connect, eavesdrop, fit, override, read_given


@pytest.mark.parametrize(
    ("protocol", "reply", "phrase"),
    [
        ("mt-sics", "S S Error 10b", "reports a fault"),
        ("mt-sics", "S D    1.000000 g", "no stable reading"),
        ("mt-sics", "S S    1.000000 ct", "Set its unit"),
        ("mt-sics", "S S   ~~~~~~~~ g", "not a valid answer"),
        ("mt-sics", "S +", "overloaded"),
        ("mettler-at", "SD   1.000000 g", "no stable reading"),
        ("mettler-at", "S S   1.000000 g", "not a valid answer"),
        ("sartorius-sbi", "T     + 1.000000 g", "only with"),
        ("sartorius-sbi", "Stat     APP.ERR", "reports a fault"),
        ("huber-pb", "{S0007D0", "not a valid answer"),
        ("scpi-dmm", "+1.24900000E+04,+9.90000000E+37", "bottom thermistor open"),
        ("scpi-dmm", "+1.00000000E-01,+1.24900000E+04", "top thermistor shorted"),
        ("scpi-dmm", "+1.2490000E+04,+1.24900000E+04", "not a valid answer"),
        ("scpi-dmm", "+1.24900000E+04", "not a valid answer"),
        ("vaisala", "P=****.*** hPa", "sensor has failed"),
        ("vaisala", "P= 760.000 mmHg", "Set its unit"),
        ("vaisala", "P=1013.25 hPa", "not a valid answer"),
        ("hmt", "RH= 45.00 %RH H", "heating"),
        ("druck-pace", ":SOUR:PRES:LEV:IMM:AMPL 990.0", "not a valid answer"),
        ("julabo", "68.00", "°C"),
        ("mettler-handler", "ERROR: In top position already. ready", "failed to MOVE2"),
        ("mettler-handler", "ready", "loaded place 1, not 2"),
    ],
)
async def test_faults_are_told_apart(lab, protocol, reply, phrase):
    with pytest.raises(InstrumentError, match=phrase):
        await read_given(lab, protocol, reply)


@pytest.mark.parametrize(
    "protocol",
    ["mt-sics", "scpi-dmm", "vaisala", "hmt", "druck-pace", "sartorius-sbi", "mettler-at", "huber-pb"],
)
async def test_line_noise_never_becomes_a_number(lab, protocol):
    rng = random.Random(5)
    for _ in range(40):
        with pytest.raises(InstrumentError):
            await read_given(lab, protocol, rng.randbytes(rng.randrange(1, 30)).decode("latin-1"))


async def test_a_negative_reading_converts_exactly(lab):
    assert (await read_given(lab, "mt-sics", "S S  -0.000001 g")).mg == Decimal("-0.001")


@pytest.mark.parametrize(("settings", "rest_s"), [({}, 35), ({"pan_brake_s": 12}, 12)])
async def test_the_ax10005_rests_on_its_pan_brake_on_the_way_down_only(lab, settings, rest_s):
    lab.rig.attach("comparator", ax10005 := BrakingComparator(lab.rig.plant, lab.rig.artefacts, 1))
    handler = connect(lab.rig, "load_changer", "comparator", **settings)
    await handler.load(2)
    assert ax10005.lowered and ax10005.braked_s == approx(rest_s, abs=0.5)
    await handler.lift()
    list(ax10005.answer("SINK"))
    start_s = lab.rig.now_s
    await handler.lift()
    assert lab.rig.now_s - start_s < 10 and await handler.glance() == "place 2, in top position"


@pytest.mark.parametrize("status", ["h   115", "H 159.0", "S 115.0", "X  95.0"])
async def test_a_purge_is_named_and_not_blamed_on_the_cable(lab, status):
    lab.rig.hygrometer.status = status
    with pytest.raises(InstrumentError, match="heating or purging"):
        await connect(lab.rig, "hygrometer", "hygrometer").read()


@pytest.mark.parametrize("reply", ["S 134 RH= 40.2 %RH T= 24.1 'C", "RH= 40.2 %RH T= 24.1 'C H 159.0"])
async def test_a_purge_is_found_in_the_users_own_format(lab, reply):
    with pytest.raises(InstrumentError, match="heating or purging"):
        await read_given(lab, "hmt", reply, keep_format=True)
    sound = "N 0 RH= 40.1 %RH h= 43.2 kJ/kg"
    assert await read_given(lab, "hmt", sound, keep_format=True) == {"humidity_percent": "40.1"}


async def test_a_lauda_on_rs485_gets_cr_alone(lab):
    bath = fit(lab.rig, "lauda", address=15)
    lab.rig.bath.put_on_rs485(15)
    await bath.regulate(21)
    assert lab.rig.plant.bath_target_K == approx(294.15)


async def test_thermistors_are_matched_to_channels_in_scanning_order(lab):
    override(lab.rig.multimeter, "READ?", "+1.10000000E+04,+1.20000000E+04\r\n")
    meter = connect(lab.rig, "thermometer", "multimeter", top_channel=102, bottom_channel=101)
    assert await meter.read() == {"bottom_ohm": "+1.10000000E+04", "top_ohm": "+1.20000000E+04"}


async def test_a_channel_that_the_meter_lacks_is_reported(lab):
    with pytest.raises(InstrumentError, match="refused its set-up"):
        await connect(lab.rig, "thermometer", "multimeter", top_channel=301).read()


async def test_a_barometer_that_restarts_is_set_up_again(lab):
    barometer = connect(lab.rig, "barometer", "barometer")
    await barometer.read()
    lab.rig.barometer.restart()
    await asyncio.sleep(1)
    with pytest.raises(InstrumentError, match="PTB330"):
        await barometer.read()
    assert float((await barometer.read())["pressure_hPa"]) == approx(lab.rig.plant.pressure_Pa / 100, abs=0.2)


async def test_the_pace_is_tamed_each_time_even_after_a_silent_restart(lab):
    pace, plant = connect(lab.rig, "pressure_controller", "pace"), lab.rig.plant
    for target_Pa in (95_000, 105_000):
        await pace.control(target_Pa, 10)
        await asyncio.sleep(1500)
        assert await pace.pressure_Pa() == approx(target_Pa, abs=10)
        lab.rig.pace.restart()
    assert 94_950 < plant.lowest_Pa < plant.highest_Pa < 105_050
    assert plant.fastest_Pa_per_s < 10.5


@pytest.mark.parametrize(
    "lost",
    [
        ":UNIT1:PRES MBAR",
        ":SOUR1:PRES:SLEW:MODE LIN",
        ":SOUR1:PRES:SLEW 0.10000",
        ":SOUR1:PRES:SLEW:OVER 0",
        ":SOUR1:PRES 950.00000",
    ],
)
async def test_the_pace_stays_off_if_any_setting_is_lost(lab, lost):
    override(lab.rig.pace, lost)
    heard = eavesdrop(lab.rig.pace)
    with pytest.raises(InstrumentError, match="after it was set to"):
        await connect(lab.rig, "pressure_controller", "pace").control(95_000, 10)
    assert ":OUTP1:STAT 1" not in heard


async def test_a_new_set_point_while_the_bath_is_being_checked(lab):
    bath = connect(lab.rig, "thermostat", "bath")
    await bath.regulate(20)
    heard = eavesdrop(lab.rig.bath)
    override(lab.rig.bath, "IN_SP_00", 0.5, "20.00\r\n")
    checking = asyncio.create_task(bath.check())
    await asyncio.sleep(0)
    while not checking.done() and bath.link.traffic[-1][2].strip() != "IN_SP_00":
        await asyncio.sleep(0.01)
    await asyncio.gather(bath.regulate(21), checking)
    assert lab.rig.plant.bath_target_K == approx(294.15) and "OUT_SP_00 21.00" in heard


async def test_the_bath_is_set_and_its_refusals_are_fetched(lab):
    bath = connect(lab.rig, "thermostat", "bath")
    await bath.regulate(21.5)
    assert lab.rig.plant.bath_target_K == approx(294.65)
    with pytest.raises(InstrumentError, match="VALUE TOO SMALL"):
        await bath.regulate(2)
    lab.rig.bath.remote = False
    with pytest.raises(InstrumentError, match="remote control"):
        await bath.regulate(20)
    lab.rig.bath.alarm = "-01 LOW LEVEL ALARM"
    with pytest.raises(InstrumentError, match="LOW LEVEL"):
        await bath.check()


@pytest.mark.parametrize("driver", ["sartorius-sbi", "mettler-at"])
async def test_other_comparators_wait_for_stability_and_then_give_up(lab, driver):
    comparator = fit(lab.rig, driver)
    await comparator.check()
    lab.rig.comparator.put(["T1"], start_s := lab.rig.now_s)
    assert abs((await comparator.read()).mg) < 5 and lab.rig.now_s > start_s + 20
    assert comparator.identity.serial_number in ("0031001000", "SIM0106")
    lab.rig.comparator.is_unstable = True
    with pytest.raises(InstrumentError, match="no stable reading"):
        await comparator.read()


@pytest.mark.parametrize(
    ("driver", "refusal"), [("lauda", "not allowed"), ("huber", "kept its set-point at 5")]
)
async def test_other_baths_are_set_and_stopped_and_their_faults_are_fetched(lab, driver, refusal):
    bath = fit(lab.rig, driver)
    await bath.regulate(20.15)
    assert lab.rig.plant.bath_target_K == approx(293.30, abs=1e-9)
    await bath.stop()
    with pytest.raises(InstrumentError, match=refusal):
        await bath.regulate(-2)
    assert lab.rig.plant.bath_target_K is None
    lab.rig.bath.has_failed = True
    with pytest.raises(InstrumentError, match="reports a fault"):
        await bath.check()
