"""What can go wrong on a wire, whichever instrument is at its end."""

import asyncio
import re
import termios
from contextlib import nullcontext

import pytest
import serial

from aerostat.instruments.link import InstrumentError
from support.wire import connect, override


@pytest.fixture
def comparator(lab):
    return connect(lab.rig, "comparator", "comparator")


def will_say(lab, *actions):
    override(lab.rig.comparator, "S", *actions)


async def test_fragments_blank_lines_and_flow_control_make_one_line(lab, comparator):
    will_say(lab, "\r\n\x13S S  1", 2.0, "00.00\x11", 0.5, "012 g\r", 1.0, "\n")
    assert (await comparator.read()).digits == "100.00012"


async def test_a_line_without_its_end_is_no_reading(lab, comparator):
    will_say(lab, "S S  100.00012 g")
    with pytest.raises(InstrumentError, match=r"only with 'S S  100\.00012 g'"):
        await comparator.read()


async def test_silence_names_the_line_settings(lab, comparator):
    will_say(lab)
    with pytest.raises(InstrumentError, match=r"did not answer 'S'.*9600 baud 8N1.*end in CR LF"):
        await comparator.read()


async def test_the_line_end_can_be_set_and_silence_names_it(lab):
    lab.rig.pace.command_end = re.compile("\r")
    pace = connect(lab.rig, "pressure_controller", "pace", request_end="\r")
    await pace.check()
    pace.link.close()
    with pytest.raises(InstrumentError, match=r"end in LF \(request_end"):
        await connect(lab.rig, "pressure_controller", "pace").check()


@pytest.mark.parametrize("lateness_s", [90.1, 91.0, 92.5])
async def test_a_late_reply_is_not_taken_for_the_next(lab, comparator, lateness_s):
    will_say(lab, "S S  2.000 g\r\n")
    will_say(lab, lateness_s, "S S  1.000 g\r\n")
    with pytest.raises(InstrumentError):
        await comparator.read()
    assert (await comparator.read()).digits == "2.000"


async def test_nor_is_the_reply_to_a_cancelled_request(lab, comparator):
    will_say(lab, "S S  2.000 g\r\n")
    will_say(lab, 40.0, "S S  1.000 g\r\n")
    with pytest.raises(TimeoutError):
        await asyncio.wait_for(comparator.read(), 10)
    assert (await comparator.read()).digits == "2.000"


@pytest.mark.parametrize("stray", ["S S  1.0", 'I4 A "1234567"\r\n'])
async def test_what_was_said_unasked_is_no_reading(lab, comparator, stray):
    await comparator.check()
    lab.rig.comparator.write(stray)
    await asyncio.sleep(1)
    will_say(lab, "S S  2.000 g\r\n")
    with pytest.raises(InstrumentError, match=r"without a request|a line that was cut"):
        await comparator.read()
    will_say(lab, "S S  2.000 g\r\n")
    assert (await comparator.read()).digits == "2.000"


async def test_a_flood_is_cut_off(lab, comparator):
    will_say(lab, *["x" * 1000] * 6)
    with pytest.raises(InstrumentError, match="sends too much data"):
        await comparator.read()


async def test_a_port_that_vanishes_in_mid_read_and_comes_back(lab, comparator):
    will_say(lab, "S S  2.000 g\r\n")
    will_say(lab, "S S  1.0")
    reading = asyncio.create_task(comparator.read())
    await asyncio.sleep(10)
    lab.rig.unplug("comparator")
    with pytest.raises(InstrumentError, match="disconnected"):
        await reading
    with pytest.raises(InstrumentError, match="no such port"):
        await comparator.read()
    lab.rig.plug_in("comparator")
    assert (await comparator.read()).digits == "2.000"


async def test_a_port_in_use_is_left_alone(lab, comparator):
    with (
        serial.Serial(comparator.settings.port, exclusive=True),
        pytest.raises(InstrumentError, match="another program"),
    ):
        await comparator.check()


async def test_the_wrong_instrument_is_refused(lab):
    with pytest.raises(InstrumentError, match="SIM00330P, but the station file expects 'A1'"):
        await connect(lab.rig, "barometer", "barometer", serial_number="A1").read()
    with pytest.raises(InstrumentError, match="not a valid answer"):
        await connect(lab.rig, "barometer", "hygrometer").read()


@pytest.mark.parametrize("is_known", [False, True])
async def test_a_garbled_name_is_not_remembered(lab, is_known):
    bath = connect(lab.rig, "thermostat", "bath")
    if is_known:
        await bath.check()
        bath.link.close()
    override(lab.rig.bath, "VERSION", "JULABO SIMULATED CF3! VERSION 1.0\r\n")
    with pytest.raises(InstrumentError, match=r"CF3!.*, and then .*CF31"):
        await bath.check()
    await bath.check()
    assert bath.identity.model == "JULABO SIMULATED CF31 VERSION 1.0"


@pytest.mark.parametrize("has_parity", [True, False])
async def test_the_framing_reaches_the_port_and_a_port_without_parity_is_explained(
    lab, monkeypatch, has_parity
):
    """A pty keeps no framing, so the request is caught on its way. A Pi's mini UART answers EINVAL."""
    usual, flags = termios.tcsetattr, []

    def tcsetattr(descriptor, when, settings):
        flags.append(settings[2] & (termios.CSIZE | termios.PARENB | termios.PARODD))
        if not has_parity:
            raise termios.error(22, "Invalid argument")
        settings[2] = settings[2] & ~termios.PARENB | termios.CS8
        usual(descriptor, when, settings)

    monkeypatch.setattr(termios, "tcsetattr", tcsetattr)
    comparator = connect(lab.rig, "comparator", "comparator", framing="7E1")
    with nullcontext() if has_parity else pytest.raises(InstrumentError, match="mini UART has no parity"):
        await comparator.check()
    comparator.link.close()
    assert flags == [termios.CS7 | termios.PARENB]


async def test_a_cancelled_task_can_still_shut_the_valves(lab):
    """Opening the port waits for silence, and Python 3.11.2 took that timeout for a second cancellation."""
    pace = connect(lab.rig, "pressure_controller", "pace", "druck-pace")
    lab.rig.pace.leave(":SOUR:PRES 1.01;:OUTP:STAT 1")

    async def ramp():
        try:
            await asyncio.sleep(60)
        finally:
            await pace.hold()

    task = asyncio.create_task(ramp())
    await asyncio.sleep(1)
    task.cancel()
    await asyncio.wait([task])
    pace.link.close()
    assert lab.rig.plant.valves is None


async def test_a_controller_whose_replies_are_lost_is_still_told_to_stop(lab):
    pace = connect(lab.rig, "pressure_controller", "pace", "druck-pace")
    await pace.control(105_000, 10)
    lab.rig.pace.damage = lambda _: ""
    for request in (pace.pressure_Pa, pace.hold):
        assert lab.rig.plant.valves is not None
        with pytest.raises(InstrumentError, match="did not answer"):
            await request()
    await asyncio.sleep(1)
    pace.link.close()
    assert lab.rig.plant.valves is None
