"""Other people's clients against our simulated instruments."""

import re
import threading

import pytest
from pytest import approx

from aerostat_hil.rig.multimeter import Multimeter
from aerostat_hil.rig.plant import KELVIN
from aerostat_hil.simulate import Pacer
from peers.harness import PeerError
from support.command import eventually
from support.makes.balances import AAndDComparator
from support.makes.modbus import Bus, Hmp
from support.makes.other_makes import HuberBath, SartoriusComparator
from support.makes.prologix import Prologix
from support.wire import override

SPEED = 100


@pytest.fixture
def connect(rig, peers):
    """Sets the rig going, and opens a client on one of its ports, known on the far side as `it`."""
    stop = threading.Event()

    def keep_time():
        pacer = Pacer(rig, SPEED)
        while not stop.is_set():
            pacer.advance(rig.now_s + 60)

    thread = threading.Thread(target=keep_time)

    def connect(port, opening, module="clients"):
        far = peers.interpreter(module)
        thread.start()
        far(f"it = {opening}({str((rig.folder / 'ports' / port).resolve())!r})")
        return far

    yield connect
    stop.set()
    if thread.is_alive():
        thread.join()


def let_pass(rig, seconds):
    until_s = rig.now_s + seconds
    eventually(lambda: rig.now_s > until_s)


def watch_readings(comparator):
    """A function that gives the number in the last line that it sent."""
    sent = []
    comparator.damage = lambda text: sent.append(text) or text
    return lambda: float(re.search(r"-?[0-9]+\.[0-9]+", sent[-1].replace(" ", ""))[0])


def test_pylabrobot_weighs_in_mt_sics(rig, connect):
    shown = watch_readings(rig.comparator)
    far = connect("comparator", "await open_pylabrobot")
    assert far("it.serial_number") == "SIM0001006"
    with pytest.raises(PeerError, match="underload"):
        far("it.read_stable_weight()")
    rig.comparator.put(["T1"], rig.now_s)
    assert far("it.read_stable_weight()") == shown() != 0
    rig.comparator.is_unstable = True
    assert far("it.read_weight_value_immediately()") == shown()
    with pytest.raises(PeerError, match="not executable at present"):
        far("it.read_stable_weight()")


def test_mettler_toledo_device_weighs_in_mt_sics(rig, connect):
    shown = watch_readings(rig.comparator)
    rig.comparator.put(["T1"], rig.now_s)
    far = connect("comparator", "open_mettler_toledo_device")
    assert far("it.get_serial_number()") == "SIM0001006"
    assert far("it.get_balance_data()") == ["AX1006", "simulated", "1011.000000", "g"]
    assert far("it.get_weight_stable()") == [shown(), "g"]
    assert far("it.get_weight()") == [shown(), "g", "S"]
    rig.comparator.is_unstable = True
    assert far("it.get_weight()") == [shown(), "g", "D"]


@pytest.fixture
def sartorius(rig):
    rig.attach("comparator", SartoriusComparator(rig.plant, rig.artefacts, 1))
    return rig.comparator


def test_sartorius_weighs_in_sbi(rig, sartorius, connect):
    """This client ends no command, and reads by column."""
    shown = watch_readings(sartorius)
    far = connect("comparator", "open_sartorius")
    assert far("it.get_info()") == {
        "model": "CC1000 simulated",
        "serial": "0031001000",
        "software": "00-20-12",
    }
    assert far("it.get()") == {"on": False}
    sartorius.put(["T1"], rig.now_s)
    let_pass(rig, 21)
    assert far("it.get()") == {"mass": shown(), "units": "g", "stable": True, "measurement": "net"}
    sartorius.is_unstable = True
    assert far("it.get()") == {"mass": shown(), "units": "g", "stable": False, "measurement": "net"}


def test_sartoriusb_weighs_in_sbi(rig, sartorius, connect):
    shown = watch_readings(sartorius)
    far = connect("comparator", "open_sartoriusb")
    assert far("measure(it)")["message"] == "Low"
    sartorius.put(["T1"], rig.now_s)
    let_pass(rig, 21)
    for sartorius.is_unstable, unit in ((False, "g"), (True, None)):
        found = far("measure(it)")
        assert (float(found["value"]), found["unit"], found["stable"]) == (shown(), unit, bool(unit))


def test_and_balance_weighs(rig, connect):
    rig.attach("comparator", AAndDComparator(rig.plant, rig.artefacts, 1))
    shown = watch_readings(rig.comparator)
    far = connect("comparator", "open_balance", "a_and_d")
    assert far("it.model, it.serial_number") == ["MC-1000", "15900123"]
    # This client cannot read the manual's line for an underload.
    with pytest.raises(PeerError, match="-9999999E"):
        far("it.get_weight('immediate')")
    rig.comparator.put(["T1"], rig.now_s)
    assert far("it.get_weight()") == [shown(), "g", "Stable"]
    rig.comparator.is_unstable = True
    assert far("it.get_weight('immediate')") == [shown(), "g", "Unstable"]


def test_vaisala_pymodbus_reads_the_probe(rig, connect):
    rig.attach("bus", Bus({240: Hmp(rig.plant)}))
    far = connect("bus", "open_vaisala", "modbus_peers")
    assert far("it.humidity()") == approx(rig.plant.humidity_percent, abs=0.1)
    assert far("it.temperature()") == approx(rig.plant.air_K - KELVIN, abs=0.1)
    assert far("it.read_test_values()") == approx({"signed_integer": -12345, "floating_point": -123.45})
    assert far("it.read_status()").items() >= {"error_status": 1, "online_status": 1}.items()


def test_prologix_gpib_async_reaches_an_instrument(rig, connect):
    rig.attach("gpib", Prologix({9: (meter := Multimeter(rig.plant, 1))}))
    override(meter, "++\x1bP", "escaped")
    far = connect("gpib", "await open_prologix")
    assert "34970A" in far("await it.write(b'*IDN?') or await it.read()")
    assert "escaped" in far(r"await it.write(b'++\x1bP') or await it.read()")
    assert (rig.gpib.eeprom_writes, rig.gpib.idle_reads) == (0, 0)


def test_julabo_runs_the_bath(rig, connect):
    far = connect("bath", "open_julabo")

    def order(line):
        # The client's own pause is in real time, which a busy machine may not give to the rig.
        far(line)
        let_pass(rig, 10)

    assert far("it.identification()") == "JULABO SIMULATED CF31 VERSION 1.0"
    assert far("it.bath_temperature()") == approx(rig.plant.bath_K - KELVIN, abs=0.1)
    order("it.set_point_1(21.5)")
    order("it.start()")
    assert far("it.status(), it.is_started(), it.set_point_1()") == ["03 REMOTE START", True, 21.5]
    assert rig.plant.bath_target_K == approx(KELVIN + 21.5)
    order("it.set_point_1(2)")
    assert far("it.status(), it.set_point_1()") == ["-10 VALUE TOO SMALL", 21.5]
    order("it.stop()")
    assert far("it.status()") == "02 REMOTE STOP" and rig.plant.bath_target_K is None


def test_gepace_ramps_the_pressure(rig, connect):
    """This client chains each setting with its query."""
    far = connect("pace", "open_gepace")
    assert far("it.idn()") == "GE Druck,Pace5000 User Interface,58784,01.05.04"
    assert far("it.startup_mode()") == ["Mode.Measurement", 0]
    assert far("it[1].pressure_range(), it[1].unit('MBAR')") == ["2.00bara", "MBAR"]
    assert far("it[1].pressure()") == approx(rig.plant.pressure_Pa / 100, abs=0.5)

    assert far("it[1].src_pressure_rate_mode(gepace.pace.RateMode.Linear)") == "RateMode.Linear"
    assert far("it[1].src_pressure_rate(5), it[1].src_pressure_rate_overshoot(False)") == [5, False]
    assert far("it[1].src_pressure_setpoint(950), it[1].start()") == [950, True]
    eventually(lambda: far("it[1].pressure()") == approx(950, abs=0.3))
    assert rig.plant.pressure_Pa == approx(95_000, abs=60)
    assert far("it[1].stop()") is False and rig.plant.valves is None

    assert far("it[1].src_pressure_setpoint(5000)") == 950
    assert far("it.error()") == [-222, '"Data out of range; Parameter 1"']
    assert far("it.error()") == [0, " No error"]


def test_huber_runs_the_bath(rig, connect):
    rig.attach("bath", HuberBath(rig.plant))
    far = connect("bath", "await open_huber")
    assert far("it.get_bath_temperature()") == approx(rig.plant.bath_K - KELVIN, abs=0.1)
    far("await it.set_setpoint(21.5), await it.start()")
    assert far("it.get_setpoint()") == 21.5 and rig.plant.bath_target_K == approx(KELVIN + 21.5)
    status = far("it.get_status()")
    assert status["controlling"] and status["circulating"] and not status["error"]
    # The manual's signs for an absent probe and for an unknown address.
    assert far("it.get_process_temperature()") == -151
    with pytest.raises(PeerError, match="not enabled"):
        far("it.get_pump_speed()")
    with pytest.raises(PeerError, match="did not change"):
        far("it.set_setpoint(-20)")
    assert far("it.get_setpoint()") == 5

    far("it.stop()")
    rig.bath.has_failed = True
    status = far("it.get_status()")
    assert status["error"] and not status["controlling"] and rig.plant.bath_target_K is None
