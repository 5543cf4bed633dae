"""The BMP390 and BMP581 barometers. Both give the pressure in 1/64 Pa."""

import struct

from machine import I2C


class Barometer:
    _IDENTITY: tuple[int, tuple[int, ...]]
    _START: tuple[int, int]
    """A register, and the value that starts one measurement."""

    def __init__(self, i2c: I2C, address: int) -> None:
        self._i2c = i2c
        self._address = address
        self._stage = 0

    def _read(self, register: int, size: int = 1) -> bytes:
        return bytes(self._i2c.readfrom_mem(self._address, register, size))

    def _write(self, register: int, value: int) -> None:
        self._i2c.writeto_mem(self._address, register, bytes((value,)))

    def _configure(self) -> None:
        raise NotImplementedError

    def _collect(self) -> int:
        raise NotImplementedError

    def poll(self) -> int | None:
        # After any error, the chip is reset and set up again.
        stage = self._stage
        self._stage = 0
        pressure = None
        if stage == 0:
            if self._read(self._IDENTITY[0])[0] not in self._IDENTITY[1]:
                raise OSError
            try:
                self._write(0x7E, 0xB6)
            except OSError:
                pass  # A chip that resets at once may not acknowledge.
        else:
            if stage == 1:
                self._configure()
            else:
                pressure = self._collect()
            self._write(*self._START)
        self._stage = min(stage + 1, 2)
        return pressure


class Bmp581(Barometer):
    _IDENTITY = 0x01, (0x50, 0x51)
    _START = 0x37, 0x82

    def _configure(self) -> None:
        self._write(0x37, 0x80)  # Out of deep standby.
        self._write(0x36, 0x72)  # Pressure oversampled 64 times, and temperature 4.
        self._write(0x15, 0x01)  # Report data-ready.

    def _collect(self) -> int:
        if not self._read(0x27)[0] & 0x01:
            raise OSError
        return int.from_bytes(self._read(0x20, 3), "little")


def compensate(calibration: bytes, data: bytes) -> int:
    """The polynomials of the BMP390's data sheet (1.7, section 8), in integers so that no digit is lost."""
    t1, t2, t3, p1, p2, p3, p4, p5, p6, p7, p8, p9, p10, p11 = struct.unpack("<HHbhhbbHHbbhbb", calibration)
    raw = int.from_bytes(data[:3], "little")
    excess = int.from_bytes(data[3:], "little") - (t1 << 8)
    t = ((t2 * excess << 18) + t3 * excess * excess) >> 24  # In units of 2^-24 °C.
    square = t * t >> 24
    cube = t * t * t >> 48
    # Each in units of 2^-72 Pa.
    offset = (p5 << 75) + (p6 * t << 42) + (p7 * square << 40) + (p8 * cube << 33)
    gain = ((p1 - 16384) << 52) + ((p2 - 16384) * t << 19) + (p3 * square << 16) + (p4 * cube << 11)
    bend = (p9 << 24) + p10 * t + (p11 * raw << 7)
    return int(offset + raw * (gain + raw * bend) + (1 << 65)) >> 66


class Bmp390(Barometer):
    _IDENTITY = 0x00, (0x60,)
    _START = 0x1B, 0x13
    _OVERSAMPLING = 0x0D  # Pressure 32 times, and temperature twice.

    def _configure(self) -> None:
        self._calibration = self._read(0x31, 21)
        # It has no checksum, and a wrong bit would spoil every reading.
        if self._read(0x31, 21) != self._calibration:
            raise OSError
        self._write(0x1C, self._OVERSAMPLING)

    def _collect(self) -> int:
        errors, ready = self._read(0x02, 2)
        if errors & 0x07 or ready & 0x60 != 0x60 or self._read(0x1C)[0] != self._OVERSAMPLING:
            raise OSError
        return compensate(self._calibration, self._read(0x04, 6))
