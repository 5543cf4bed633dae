"""Settings that someone else left in an instrument, and that would give our commands another meaning."""

import asyncio
from unittest import mock

import pytest
from pytest import approx

from aerostat.errors import AerostatError
from aerostat.instruments.drivers import druck_pace
from aerostat.instruments.link import InstrumentError
from aerostat_hil.rig.pace import Pace
from support.makes.air_sensors import Rpm4
from support.wire import connect, eavesdrop, fit, override

GAUGE_CONTROL = ':SENS:PRES:RANG "4.50bara";:SOUR:PRES:RANG "3.50barg"'


def pace_6000(rig, **settings):
    rig.attach("pace", Pace(rig.plant, 1, modules=2))
    return connect(rig, "pressure_controller", "pace", **settings)


async def test_unchecked_a_gauge_control_range_doubles_the_pressure(lab, monkeypatch):
    monkeypatch.setattr(druck_pace.Pace, "left_over_settings", mock.AsyncMock(return_value=[]))
    lab.rig.pace.leave(GAUGE_CONTROL)
    await connect(lab.rig, "pressure_controller", "pace").control(95_000, 100)
    await asyncio.sleep(1500)
    assert lab.rig.plant.pressure_Pa == approx(95_000 + lab.rig.plant.ambient_Pa, abs=100)


@pytest.mark.parametrize(
    ("module", "left", "phrase"),
    [
        (1, GAUGE_CONTROL, "controls on the gauge range '3.50barg'"),
        (2, ':SOUR2:PRES:RANG "3.50barg"', "controls on the gauge range.*:SOUR2:PRES:RANG"),
        (1, ':SENS:PRES:RANG "3.50barg"', "reads on the gauge range"),
        (1, ':SENS:PRES:RANG "BAROMETER"', "reads on the range 'BAROMETER'"),
        (1, ":SENS:PRES:CORR:OFFS 0.3;:SENS:PRES:CORR:OFFS:STAT 1", "tare"),
        (1, ":SYST:SET CONT, 0", "Module 1 starts controlling by itself at power-on"),
        (2, ":SYST:SET2 CONT, 0", "Module 2 starts controlling by itself at power-on"),
        (1, ":SYST:SET2 CONT, 0", "Module 2 is controlling, or does so at power-on"),
        (2, ":SYST:SET CONT, 0", "Module 1 is controlling, or does so at power-on"),
    ],
)
async def test_a_pace_that_is_wrongly_set_is_refused_but_can_be_switched_off(lab, module, left, phrase):
    pace = pace_6000(lab.rig, module=module)
    lab.rig.pace.leave(left)
    for act in (pace.check, pace.glance, pace.pressure_Pa, lambda: pace.control(95_000, 10)):
        with pytest.raises(InstrumentError, match=phrase):
            await act()
    assert lab.rig.plant.fastest_Pa_per_s < 1
    lab.rig.pace.leave(f":OUTP{module}:STAT 1")
    await pace.hold()
    assert lab.rig.plant.valves is None


async def test_the_other_module_may_control_only_if_it_is_said_to_be_separate(lab):
    pace = pace_6000(lab.rig)
    lab.rig.pace.leave(":SOUR2:PRES 1;:OUTP2:STAT 1")
    with pytest.raises(InstrumentError, match="other_module_is_separate"):
        await pace.check()
    pace.link.close()
    await connect(lab.rig, "pressure_controller", "pace", other_module_is_separate=True).check()
    assert lab.rig.plant.valves


async def test_module_2_is_driven_if_it_is_fitted(lab):
    with pytest.raises(InstrumentError, match="has no module 2"):
        await connect(lab.rig, "pressure_controller", "pace", module=2).check()
    await pace_6000(lab.rig, module=2).control(99_000, 10)
    await asyncio.sleep(400)
    assert lab.rig.plant.pressure_Pa == approx(99_000, abs=40)


@pytest.mark.parametrize(
    ("left", "restarts", "phrase"),
    [
        ("", True, "has stopped controlling"),
        (GAUGE_CONTROL, False, "gauge range"),
        (":SYST:SET CONT, 990", True, "power-on"),
    ],
)
async def test_a_pace_that_changes_during_a_ramp_is_noticed_and_left_off(lab, left, restarts, phrase):
    await (pace := connect(lab.rig, "pressure_controller", "pace")).control(95_000, 10)
    if left:
        lab.rig.pace.leave(left)
    if restarts:
        lab.rig.pace.restart()
    await asyncio.sleep(30)
    with pytest.raises(InstrumentError, match=phrase):
        await pace.pressure_Pa()
    assert lab.rig.plant.valves is None


async def test_a_pace_that_speaks_unasked_is_switched_off_all_the_same(lab):
    await (pace := connect(lab.rig, "pressure_controller", "pace")).control(95_000, 10)
    lab.rig.pace.write(":SRQ 192\r\n")
    await asyncio.sleep(1)
    with pytest.raises(InstrumentError, match="without a request"):
        await pace.hold()
    await asyncio.sleep(1)
    assert lab.rig.plant.valves is None


async def test_a_run_does_not_start_on_a_gauge_control_range(lab):
    lab.rig.pace.leave(GAUGE_CONTROL)
    async with lab.daemon() as station:
        with pytest.raises(AerostatError, match="controls on the gauge range"):
            await lab.start()
        await lab.until(lambda: "gauge range" in station.alarms.active.get("pressure_controller", ""))
    assert lab.rig.plant.fastest_Pa_per_s < 1


def bath_of(rig, driver, **settings):
    return (
        connect(rig, "thermostat", "bath", **settings) if driver == "julabo" else fit(rig, driver, **settings)
    )


@pytest.mark.parametrize(
    ("driver", "name", "value", "phrase"),
    [
        ("julabo", "unit", "F", "Set its display to °C"),
        ("julabo", "modes", {"01": 2, "04": 0}, "follows its set-point 3"),
        ("julabo", "modes", {"01": 0, "04": 1}, "by its external sensor"),
        ("lauda", "sensor", 1, "by its external sensor"),
        ("lauda", "sensor", 3, "a value from an interface"),
        ("lauda", "offset_source", 2, "set-point offset"),
        ("lauda", "program", 4, "running its program 4"),
        ("huber", "sensor", 1, "by its external sensor"),
        ("huber", "sensor", 2, "another program sends"),
        ("huber", "watchdog_s", 150, "watchdog is set to 150 s"),
    ],
)
async def test_a_bath_that_is_wrongly_set_is_refused_but_can_be_stopped(lab, driver, name, value, phrase):
    await (bath := bath_of(lab.rig, driver)).regulate(21)
    setattr(lab.rig.bath, name, value)
    for act in (bath.check, bath.glance, lambda: bath.regulate(22)):
        with pytest.raises(InstrumentError, match=phrase):
            await act()
    assert lab.rig.plant.bath_target_K == approx(294.15)
    await bath.stop()
    assert lab.rig.plant.bath_target_K is None


@pytest.mark.parametrize("driver", ["julabo", "lauda", "huber"])
async def test_the_station_file_may_ask_for_the_external_sensor(lab, driver):
    bath = bath_of(lab.rig, driver, sensor="external")
    with pytest.raises(InstrumentError, match="by its internal sensor"):
        await bath.check()
    lab.rig.bath.sensor, lab.rig.bath.modes = 1, {"01": 0, "04": 1}
    await bath.regulate(21)
    assert lab.rig.plant.bath_target_K


@pytest.mark.parametrize("driver", ["julabo", "lauda"])
async def test_a_model_without_those_settings_works_and_says_what_was_not_checked(lab, driver):
    bath = bath_of(lab.rig, driver)
    lab.rig.bath.has_modes = False
    await bath.regulate(21)
    assert "It does not report its choice of sensor" in await bath.glance()
    assert lab.rig.plant.bath_target_K == approx(294.15)


async def test_a_lost_reply_does_not_pass_for_a_julabo_without_that_setting(lab):
    lab.rig.bath.modes["01"] = 1
    override(lab.rig.bath, "IN_MODE_01")
    with pytest.raises(InstrumentError, match="follows its set-point 2"):
        await bath_of(lab.rig, "julabo").check()


@pytest.mark.parametrize(
    ("driver", "starts", "phrase"),
    [
        *((driver, False, "has stopped") for driver in ("julabo", "lauda", "huber")),
        *((driver, True, "now has the set-point 25, not 20 °C") for driver in ("lauda", "huber")),
    ],
)
async def test_a_bath_that_restarts_is_noticed_and_can_be_set_again(lab, driver, starts, phrase):
    await (bath := bath_of(lab.rig, driver)).regulate(20)
    await bath.check()
    lab.rig.bath.starts_at_power_on = starts
    lab.rig.bath.restart()
    with pytest.raises(InstrumentError, match=phrase):
        await bath.check()
    await bath.regulate(20)
    assert lab.rig.plant.bath_target_K == approx(293.15)


async def test_a_run_does_not_start_with_a_bath_on_another_set_point(lab):
    lab.rig.bath.modes["01"] = 2
    async with lab.daemon():
        with pytest.raises(AerostatError, match="follows its set-point 3"):
            await lab.start()
    assert lab.rig.plant.bath_target_K is None


async def test_a_run_pauses_safely_if_the_pace_comes_back_from_a_restart_on_a_gauge_range(lab):
    async with lab.daemon():
        await lab.start()
        await lab.until_step("the pressure is 9")
        lab.rig.pace.restart()
        lab.rig.pace.leave(GAUGE_CONTROL)
        run = await lab.until_idle()
        assert run["state"] == "paused" and "controls on the gauge range" in run["reason"]
        lab.assert_safe()


@pytest.mark.parametrize(
    ("address", "phrase"),
    [("41", "second watchdog"), ("43", "fixed power"), ("59", "ramp"), ("5F", "program")],
)
async def test_a_huber_that_does_not_follow_its_set_point_is_refused(lab, address, phrase):
    bath = fit(lab.rig, "huber")
    assert phrase in await bath.glance()
    lab.rig.bath.modes = {address: 1}
    with pytest.raises(InstrumentError, match=phrase):
        await bath.regulate(20)
    lab.rig.bath.modes = {address: 0}
    await bath.regulate(20)


async def test_a_julabo_cooler_starts(lab):
    lab.rig.bath.started = 4
    bath = connect(lab.rig, "thermostat", "bath")
    await bath.regulate(20)
    await bath.check()
    assert bath.aim_C == 20


async def test_an_rpm4_with_two_sensors_must_be_told_which(lab):
    lab.rig.attach("barometer", Rpm4(lab.rig.plant))
    lab.rig.barometer.has_two_sensors = True
    heard, barometer = eavesdrop(lab.rig.barometer), connect(lab.rig, "barometer", "barometer", "rpm4")
    with pytest.raises(InstrumentError, match="two sensors"):
        await barometer.read()
    barometer.link.close()
    await connect(lab.rig, "barometer", "barometer", "rpm4", sensor=1).read()
    assert heard[-1] == "PRR1?"
