"""Our Modbus driver against pymodbus' server. The frames are its own, and the registers are ours."""

import pytest

from aerostat.instruments.link import InstrumentError


def serve(peers, role, model, registers):
    far = peers.interpreter("modbus_peers")
    port = far(f"serve({model!r}, {registers})")
    return far, peers.driver(role, "vaisala-modbus", f"socket://127.0.0.1:{port}")


async def test_a_humidity_probe(peers):
    far, hygrometer = serve(peers, "hygrometer", "HMP4", {0: 45.67, 2: 20.125, 0x0200: 1})
    assert await hygrometer.read() == {"humidity_percent": "45.67", "hygrometer_C": "20.125"}
    assert str(hygrometer.identity) == "Vaisala HMP4, serial number K0710040"
    far("registers.values.pop(2)")
    with pytest.raises(InstrumentError, match="an unknown register"):
        await hygrometer.read()


async def test_a_carbon_dioxide_probe_is_told_the_pressure(peers):
    registers = {0: 412.5, 0x0200: 1013.25, 0x0208: 1013.25, 0x0304: 1, 0x0800: 0, 0x0801: 0}
    far, probe = serve(peers, "co2_probe", "GMP25x Carbon Dioxide Probe ", registers)
    probe.pressure_Pa = 101_150
    assert await probe.read() == {"co2_ppm": "412.5"}
    assert far("held(0x0208), held(0x0200)") == [1011.5, 1013.25]
