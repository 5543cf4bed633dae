"""pymodbus 2 as a server, and a client for Vaisala's probes that needs that release.

Its framer is not that of pymodbus 3, which Aerostat uses.
"""

import threading
from types import SimpleNamespace
from unittest.mock import patch

from pymodbus.constants import Endian
from pymodbus.datastore import ModbusServerContext, ModbusSlaveContext, ModbusSparseDataBlock
from pymodbus.device import ModbusControlBlock
from pymodbus.framer.rtu_framer import ModbusRtuFramer
from pymodbus.payload import BinaryPayloadBuilder, BinaryPayloadDecoder
from pymodbus.server.sync import ModbusTcpServer
from vaisala_pymodbus.vaisala_pymodbus import ModbusSensorClient

_ORDER = {"byteorder": Endian.Big, "wordorder": Endian.Little}
registers = ModbusSparseDataBlock({0: 0})


def serve(model, values):
    """Its port, on which it speaks RTU as through a serial server."""
    for first, value in values.items():
        builder = BinaryPayloadBuilder(**_ORDER)
        (builder.add_32bit_float if isinstance(value, float) else builder.add_16bit_uint)(value)
        registers.setValues(first, builder.to_registers())
    ModbusControlBlock().Identity.update({0x01: model, 0x80: "K0710040"})
    context = ModbusServerContext({240: ModbusSlaveContext(hr=registers, zero_mode=True)}, single=False)
    server = ModbusTcpServer(context, ModbusRtuFramer, address=("127.0.0.1", 0))
    threading.Thread(target=server.serve_forever, daemon=True).start()
    return server.server_address[1]


def held(first):
    return BinaryPayloadDecoder.fromRegisters(registers.getValues(first, 2), **_ORDER).decode_32bit_float()


def open_vaisala(port):
    # It takes no port but the one that it finds by name.
    found = [SimpleNamespace(description="Vaisala", device=port)]
    with patch("serial.tools.list_ports.comports", return_value=found):
        probe = ModbusSensorClient(port)
    probe.client.timeout, probe.client.strict = 30, False
    assert probe.connect()
    return probe
