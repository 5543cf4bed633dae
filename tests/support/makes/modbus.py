"""Vaisala's probes on an RS-485 bus, in Modbus RTU. A frame is text here, with a character for each byte."""

from __future__ import annotations

import struct

from aerostat_hil.rig.device import Behaviour, Device
from aerostat_hil.rig.plant import KELVIN, Plant

_CYCLE_S = 2.0


def with_crc(data: bytes) -> str:
    crc = 0xFFFF
    for byte in data:
        crc ^= byte
        for _ in range(8):
            crc = crc >> 1 ^ 0xA001 * (crc & 1)
    return (data + crc.to_bytes(2, "little")).decode("latin-1")


def _floats(values: dict[int, float]) -> dict[int, int]:
    """The low word comes first."""
    return {
        first + index: word
        for first, value in values.items()
        for index, word in enumerate(struct.unpack("<HH", struct.pack("<f", value)))
    }


class Probe:
    model: str
    serial_number: str

    def __init__(self, plant: Plant) -> None:
        self._plant = plant
        self.forced: dict[int, int | None] = {}
        """Registers that hold something else, or with None are missing."""

    def registers(self, now_s: float) -> dict[int, int]:
        raise NotImplementedError

    def write(self, first: int, value: float, now_s: float) -> int:
        """The exception, or 0."""
        return 2

    def answer(self, request: bytes, now_s: float) -> bytes:
        function = request[0]
        exception = 1
        first, count = struct.unpack(">HH", request[1:5].ljust(4))
        if function == 0x03:
            held = {**self.registers(now_s), **self.forced}
            exception = 2
            if None not in (words := [held.get(first + index) for index in range(count)]):
                return struct.pack(f">BB{count}H", function, 2 * count, *words)
        elif function == 0x10 and count == 2:
            (value,) = struct.unpack(">f", request[8:10] + request[6:8])
            if not (exception := self.write(first, value, now_s)):
                return request[:5]
        elif request[:3] == b"\x2b\x0e\x04":
            objects = {0: "Vaisala", 1: self.model, 0x80: self.serial_number}
            exception = 2
            if text := objects.get(request[3]):
                return request[:3] + bytes([0x83, 0, 0, 1, request[3], len(text)]) + text.encode()
        return bytes([function | 0x80, exception])


class Hmp(Probe):
    model = "HMP7"
    serial_number = "SIM00007"

    def registers(self, now_s: float) -> dict[int, int]:
        values = {0: self._plant.humidity_percent, 2: self._plant.air_K - KELVIN, 0x1F01: -123.45}
        status = dict.fromkeys(range(0x0202, 0x020B), 0)
        return {**_floats(values), 0x0200: 1, 0x0201: 1, **status, 0x1F00: -12345 & 0xFFFF}


class Gmp(Probe):
    """It counts molecules, so it reads high if the pressure is above the one that it assumes."""

    model = "GMP252"
    serial_number = "SIM00252"
    highest_hPa = 1500.0
    eeprom_writes = 0
    _power_up_hPa = _told_hPa = _used_hPa = 1013.25
    _told_s = 0.0

    def restart(self) -> None:
        self._told_hPa = self._used_hPa = self._power_up_hPa

    def registers(self, now_s: float) -> dict[int, int]:
        if now_s >= self._told_s + _CYCLE_S:
            self._used_hPa = self._told_hPa
        ppm = 1e6 * self._plant.co2_fraction * (self._plant.pressure_Pa / 100 / self._used_hPa) ** 1.5
        values = {0: ppm, 0x0200: self._power_up_hPa, 0x0208: self._told_hPa}
        return {**_floats(values), 0x0304: 1, 0x0800: 0, 0x0801: 0}

    def write(self, first: int, value: float, now_s: float) -> int:
        if first not in (0x0200, 0x0208):
            return 2
        if not 700 <= value <= self.highest_hPa:
            return 3
        if first == 0x0200:
            self._power_up_hPa = value
            self.eeprom_writes = self.eeprom_writes + 1
        else:
            self._told_hPa = value
            self._told_s = now_s
        return 0


class Bus(Device):
    baud = 19_200

    def __init__(self, probes: dict[int, Probe]) -> None:
        super().__init__()
        self.probes = probes

    def split(self, text: str) -> tuple[list[str], str]:
        # A pty has no silence between frames, but each is written at once.
        return [text], ""

    def answer(self, command: str) -> Behaviour:
        frame = command.encode("latin-1")
        if len(frame) > 3 and with_crc(frame[:-2]) == command and frame[0] in self.probes:
            reply = with_crc(frame[:1] + self.probes[frame[0]].answer(frame[1:-2], self.now_s))
            # In two pieces, as frames do arrive.
            yield reply[:-1]
            yield reply[-1:]
