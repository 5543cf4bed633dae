"""Sensirion SHT4x (data sheet 6.1)."""

from machine import I2C

_MEASURE = b"\xfd"


def crc8(data: bytes) -> int:
    crc = 0xFF
    for byte in data:
        crc ^= byte
        for _ in range(8):
            crc = (crc << 1 ^ 0x131) if crc & 0x80 else crc << 1
    return crc


class Sht4x:
    def __init__(self, i2c: I2C, address: int) -> None:
        self._i2c = i2c
        self._address = address
        self._started = False

    def poll(self) -> int | None:
        """The humidity word."""
        started = self._started
        self._started = False
        data = self._i2c.readfrom(self._address, 6) if started else None
        self._i2c.writeto(self._address, _MEASURE)
        self._started = True
        if data and crc8(data[3:5]) != data[5]:
            raise OSError
        return int.from_bytes(data[3:5], "big") if data else None
