"""Two thermistors on an ADS1220, each against one reference resistor (data sheet SBAS501B)."""

from time import ticks_diff, ticks_ms  # type: ignore[attr-defined]

from machine import SPI, Pin

FULL_SCALE = 1 << 23

_RESET = 0x06
_START = 0x08
_READ_DATA = 0x10
_READ_REGISTERS = 0x23
_WRITE_REGISTERS = 0x43
# AIN0-AIN1 or AIN2-AIN3 without the PGA; continuous; REFP0, both mains notches, 50 µA; out of AIN0 or AIN2.
_REGISTERS = (b"\x01\x04\x52\x20", b"\x51\x04\x52\x60")
# Once the current is switched, it must charge the input's filter. The chip converts every 50 ms meanwhile,
# and only its last result is read.
_SETTLING_MS = 300


class Ads1220:
    def __init__(self, spi: int, sck: int, mosi: int, miso: int, cs: int) -> None:
        self._select = Pin(cs, Pin.OUT, value=1)
        self._spi = SPI(
            spi, baudrate=500_000, polarity=0, phase=1, sck=Pin(sck), mosi=Pin(mosi), miso=Pin(miso)
        )
        self._is_reset = False
        self._input: int | None = None
        self._switched_ms = 0

    def _transfer(self, request: bytes) -> bytes:
        answer = bytearray(len(request))
        self._select.value(0)
        self._spi.write_readinto(request, answer)
        self._select.value(1)
        return bytes(answer[1:])

    def poll(self) -> tuple[int, int] | None:
        """Which thermistor was converted, and its count."""
        if not self._is_reset:
            self._transfer(bytes((_RESET,)))
            self._is_reset = True
            self._input = None
            return None
        found = None
        if self._input is not None:
            # The tick after a late one comes early.
            if ticks_diff(ticks_ms(), self._switched_ms) < _SETTLING_MS:
                return None
            count = int.from_bytes(self._transfer(bytes((_READ_DATA, 0, 0, 0))), "big")
            # SPI has no acknowledgement: an absent or restarted chip shows only here.
            if self._transfer(bytes((_READ_REGISTERS, 0, 0, 0, 0))) != _REGISTERS[self._input]:
                self._is_reset = False
                raise OSError
            found = self._input, count - 2 * (count & FULL_SCALE)
        self._input = int(self._input == 0)
        self._transfer(bytes((_WRITE_REGISTERS,)) + _REGISTERS[self._input] + bytes((_START,)))
        self._switched_ms = ticks_ms()
        return found
