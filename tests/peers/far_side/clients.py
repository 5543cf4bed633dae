"""Other people's clients. Each is told its port, and is patient enough for a busy machine."""

import asyncio
import os

import gepace
import huber
import julabo
import sartorius
import sartoriusb
import serial
from mettler_toledo_device import MettlerToledoDevice

_PATIENCE_S = 30


class _Connection(serial.Serial):
    """What julabo and gepace ask of a port. Their own class fails on pyserial 3.5."""

    def write_readline(self, data):
        self.write(data)
        return self.readline()


async def open_pylabrobot(port):
    # It is slow to import.
    from pylabrobot.scales.mettler_toledo_backend import MettlerToledoWXS205SDUBackend

    backend = MettlerToledoWXS205SDUBackend(port=port, vid=None, pid=None)
    await backend.setup()
    return backend


def open_mettler_toledo_device(port):
    MettlerToledoDevice._RESET_DELAY = 0
    return MettlerToledoDevice(port=port, timeout=_PATIENCE_S)


def open_sartorius(port):
    # It takes a name outside /dev for a host.
    assert port.startswith("/dev/")
    return sartorius.Scale(address=port, timeout=_PATIENCE_S, parity="N")


def open_sartoriusb(port):
    return sartoriusb.SartoriusUsb(port, timeout=_PATIENCE_S)


def measure(scale):
    """Its own `measure` always waits out the timeout."""
    scale.send(sartoriusb.CMD_PRINT)
    return sartoriusb.parse_measurement(scale.readline().decode())._asdict()


def open_julabo(port):
    return julabo.JulaboCF(_Connection(port, timeout=_PATIENCE_S))


def open_gepace(port):
    return gepace.Pace(_Connection(port, timeout=_PATIENCE_S))


async def _bridge(port):
    """The number of a TCP port that leads to the pty, for a client that speaks only TCP."""
    pty = os.open(port, os.O_RDWR | os.O_NOCTTY)
    loop = asyncio.get_running_loop()

    class Bridge(asyncio.Protocol):
        def connection_made(self, transport):
            loop.add_reader(pty, lambda: transport.write(os.read(pty, 4096)))

        def data_received(self, data):
            os.write(pty, data)

    server = await loop.create_server(Bridge, "127.0.0.1", 0)
    return server.sockets[0].getsockname()[1]


async def open_huber(port):
    bath = huber.Bath("127.0.0.1", comm_timeout=_PATIENCE_S)
    bath.port = await _bridge(port)
    return bath


async def open_prologix(port):
    from prologix_gpib_async import AsyncPrologixGpibEthernetController

    adapter = AsyncPrologixGpibEthernetController(
        "127.0.0.1", 9, await _bridge(port), ethernet_timeout=_PATIENCE_S
    )
    await adapter.connect()
    await adapter.set_eot_char(b"\n")
    await adapter.set_eot(True)
    return adapter
