"""Modbus RTU on a link. pymodbus makes and checks the frames, but its clients would own the port."""

import asyncio
import struct
from functools import cached_property
from typing import TYPE_CHECKING, Literal

from pydantic import Field

from aerostat.instruments.link import InstrumentError, Link
from aerostat.instruments.ports import PortSettings
from aerostat.instruments.roles import Instrument

if TYPE_CHECKING:
    from pymodbus.framer import FramerRTU

_READ = 0x03
_WRITE = 0x10
_IDENTIFY = 0x2B
_REFUSED = 0x80
_EXCEPTIONS = {1: "an unknown function", 2: "an unknown register", 3: "a value that is not allowed"}
# Frames are told apart by the silence of 3.5 characters, of 11 bits each.
_SILENT_BITS = 40
_LEAST_SILENCE_S = 0.002


class ModbusSettings(PortSettings):
    address: int = Field(ge=1, le=247)
    handshake: Literal["none", "rtscts"] = "none"
    """XON and XOFF are bytes like any other."""
    gpib_address: None = None


class ModbusInstrument(Instrument):
    settings: ModbusSettings
    bears_other_line_ends = False

    def __init__(self, link: Link, settings: PortSettings) -> None:
        super().__init__(link, settings)
        link.is_binary = True

    @cached_property
    def _framer(self) -> "FramerRTU":
        # Here, so that only a station with such an instrument waits for the import.
        from pymodbus.framer import FramerRTU
        from pymodbus.pdu import DecodePDU

        return FramerRTU(DecodePDU(False))

    def error(self, complaint: str) -> InstrumentError:
        return self.link.error(f"at address {self.settings.address} {complaint}")

    async def _ask(self, request: bytes, start: bytes, size: int | None, bearing: int | None = None) -> bytes:
        """What follows that start of the answer. Nothing, if it is the exception that we are `bearing`."""
        framer = self._framer
        address = self.settings.address
        await asyncio.sleep(max(_SILENT_BITS / self.settings.baud, _LEAST_SILENCE_S))
        frame = await self.link.exchange(
            framer.encode(request, address, 0), lambda data: bool(framer.decode(data)[-1]), address
        )
        reply = frame[1:-2]
        # The framer passes over noise, and takes a frame from any address.
        if frame == framer.encode(reply, address, 0):
            if reply.startswith(start) and size in (None, len(reply) - len(start)):
                return reply[len(start) :]
            if reply[0] == request[0] | _REFUSED:
                if reply[1] == bearing:
                    return b""
                cause = _EXCEPTIONS.get(reply[1], f"exception {reply[1]}")
                raise self.error(f"refused {request.hex(' ')} because of {cause}. Check its model.")
        raise self.unreadable(frame.hex(" "))

    async def registers(self, first: int, count: int, *, optional: bool = False) -> tuple[int, ...]:
        """None of them, if they are `optional` and this model lacks them."""
        request = struct.pack(">BHH", _READ, first, count)
        start = bytes([_READ, 2 * count])
        data = await self._ask(request, start, 2 * count, bearing=2 if optional else None)
        return struct.unpack(f">{len(data) // 2}H", data)

    async def offer(self, first: int, *words: int) -> None:
        """A value that is not allowed may be refused, or ignored. Read it back."""
        start = struct.pack(">BHH", _WRITE, first, len(words))
        await self._ask(start + struct.pack(f">B{len(words)}H", 2 * len(words), *words), start, 0, bearing=3)

    async def description(self, number: int) -> str:
        """One object of its device identification."""
        start = bytes([_IDENTIFY, 0x0E, 4])
        data = await self._ask(start + bytes([number]), start, None)
        if data[3:5] != bytes([1, number]):
            raise self.unreadable(data.hex(" "))
        return data[6:].decode("latin-1").strip(" \0")
