"""The sensor chips, as their data sheets describe them from the bus."""

from __future__ import annotations

import errno
import math
import random
import struct
from collections.abc import Callable

Measure = Callable[[], float]


class Chip:
    def __init__(self, rng: random.Random) -> None:
        self._rng = rng
        self.absent = False
        self.frozen = False
        self.spikes: list[float] = []
        """Added to the next results, one each."""
        self._results: dict[object, float] = {}
        self.power_on()

    def power_on(self) -> None:
        raise NotImplementedError

    def _convert(self, value: float, noise: float, channel: object = None) -> float:
        if not (self.frozen and channel in self._results):
            self._results[channel] = self._rng.gauss(value, noise)
        return self._results[channel] + (self.spikes.pop(0) if self.spikes else 0.0)


class Ads1220(Chip):
    """Thermistors from AIN0 to AIN1 and from AIN2 to AIN3, both returning through the reference resistor."""

    _AMPERES = (0, 10e-6, 50e-6, 100e-6, 250e-6, 500e-6, 1e-3, 1.5e-3)
    _CONVERSION_S = 0.05001
    filter_F = 100e-9
    """Across each pair of inputs. The current must charge it."""

    def __init__(self, rng: random.Random, reference_ohm: float, thermistors: list[Measure]) -> None:
        self._reference_ohm = reference_ohm
        self.thermistors = thermistors
        super().__init__(rng)

    def power_on(self) -> None:
        self._registers = bytearray(4)
        self._data = 0
        self._switched_s = 0.0
        self._begun_s = math.inf

    def _count(self, begun_s: float) -> int:
        mux, _, setup, routing = self._registers
        pair = {0: 0, 5: 1}.get(mux >> 4)
        reference_V = self._AMPERES[setup & 7] * self._reference_ohm
        if pair is None or routing >> 5 != 1 + 2 * pair or setup >> 6 != 1 or reference_V < 0.75:
            return self._rng.randrange(-1 << 23, 1 << 23)
        ohm = min(self.thermistors[pair](), 2 * self._reference_ohm)
        # The mean, over the conversion, of what the voltage still lacks.
        lag_s = max(ohm * self.filter_F, 1e-9)
        lacking = math.exp((self._switched_s - begun_s) / lag_s) * lag_s / self._CONVERSION_S
        lacking *= -math.expm1(-self._CONVERSION_S / lag_s)
        ratio = min(2 ** (mux >> 1 & 7) * ohm * (1 - lacking) / self._reference_ohm, 2.0)
        # Without its notches, the mains would get in.
        noise_V = 3.71e-6 if setup >> 4 & 3 else 1e-4
        return min(round(self._convert(ratio, noise_V / reference_V, pair) * 2**23), 2**23 - 1)

    def transfer(self, request: bytes, now_s: float) -> bytes:
        if self.absent:
            return b"\xff" * len(request)
        if now_s >= self._begun_s + self._CONVERSION_S:
            is_continuous = self._registers[1] & 4
            done = (now_s - self._begun_s) // self._CONVERSION_S if is_continuous else 1
            self._data = self._count(self._begun_s + max(done - 1, 0) * self._CONVERSION_S)
            self._begun_s = self._begun_s + done * self._CONVERSION_S if is_continuous else math.inf
        answer = b""
        while (at := len(answer)) < len(request):
            command = request[at]
            first = command >> 2 & 3
            size = (command & 3) + 1
            answer += b"\0"
            if command >> 4 == 4:
                routing = self._registers[3]
                self._registers[first : first + size] = request[at + 1 : at + 1 + size]
                self._switched_s = self._switched_s if routing == self._registers[3] else now_s
                # Writing restarts a conversion that is under way.
                self._begun_s = now_s if self._begun_s < math.inf else math.inf
                answer += bytes(size)
            elif command >> 4 == 2:
                answer += self._registers[first : first + size]
            elif command >> 4 == 1:
                answer += self._data.to_bytes(3, "big", signed=True)
            elif command >> 1 == 4:
                self._begun_s = now_s
            elif command >> 1 == 3:
                self.power_on()
        return answer[: len(request)]


class I2cChip(Chip):
    def transact(self, written: bytes, size: int, now_s: float) -> bytes:
        """Write, and then read so many bytes."""
        raise NotImplementedError


def _with_crc(word: int) -> bytes:
    remainder = (word ^ 0xFF00) << 8
    for shift in range(15, -1, -1):
        if remainder >> (shift + 8):
            remainder ^= 0x131 << shift
    return word.to_bytes(2, "big") + bytes([remainder])


class Sht4x(I2cChip):
    _AT_20_C = _with_crc(round(65 / 175 * 65535))

    def __init__(self, rng: random.Random, humidity_percent: Measure) -> None:
        self._humidity_percent = humidity_percent
        self.garbled = False
        super().__init__(rng)

    def power_on(self) -> None:
        self._result = b""
        self._ready_s = 0.0

    def transact(self, written: bytes, size: int, now_s: float) -> bytes:
        if now_s < self._ready_s or written not in (b"", b"\xfd") or (size and not self._result):
            raise OSError(errno.EIO)
        result = self._result[:size]
        self._result = b""
        if written:
            word = round((self._convert(self._humidity_percent(), 0.027) + 6) / 125 * 65535)
            self._result = self._AT_20_C + _with_crc(word)
            self._ready_s = now_s + 0.0083
        return result[:3] + bytes([result[3] ^ 0x10]) + result[4:] if self.garbled and size else result


class Bosch(I2cChip):
    """A file of registers, some of which change when a conversion ends."""

    def __init__(self, rng: random.Random, pressure_Pa: Measure) -> None:
        self._pressure_Pa = pressure_Pa
        super().__init__(rng)

    def power_on(self) -> None:
        self._registers = bytearray(128)
        self._coming: dict[int, bytes] = {}
        self._ready_s = 0.0

    def _written(self, register: int, value: int, now_s: float) -> None:
        raise NotImplementedError

    def _was_read(self, register: int) -> None:
        raise NotImplementedError

    def transact(self, written: bytes, size: int, now_s: float) -> bytes:
        if self._coming and now_s >= self._ready_s:
            for register, data in self._coming.items():
                self._registers[register : register + len(data)] = data
            self._coming = {}
        register = written[0]
        if written == b"\x7e\xb6":
            self.power_on()
        elif len(written) > 1:
            self._registers[register] = written[1]
            self._written(register, written[1], now_s)
        answer = bytes(self._registers[register : register + size])
        if size:
            self._was_read(register)
        return answer


class Bmp581(Bosch):
    def power_on(self) -> None:
        super().power_on()
        self._registers[0x01] = 0x50

    def _written(self, register: int, value: int, now_s: float) -> None:
        if register == 0x37 and value & 3 == 2:
            setting = self._registers[0x36]
            samples = 2 ** (setting >> 3 & 7)
            pressure_Pa = self._convert(self._pressure_Pa(), 0.8 / samples**0.5) if setting & 0x40 else 0.0
            data = (20 << 16).to_bytes(3, "little") + round(64 * pressure_Pa).to_bytes(3, "little")
            self._coming = {0x1D: data, 0x27: bytes([self._registers[0x15] & 1])}
            self._ready_s = now_s + 0.002 + 0.0007 * samples

    def _was_read(self, register: int) -> None:
        if register == 0x27:
            self._registers[0x27] = 0


class Bmp390(Bosch):
    _TRIM = (27500, 19000, -7, 500, 9276, 35, 0, 25000, 30500, 3, -6, 16000, 6, -60)
    _RAW_TEMPERATURE = 8_200_000

    def power_on(self) -> None:
        super().power_on()
        self._registers[0x00] = 0x60
        self._registers[0x1C] = 0x02
        self._registers[0x31:0x46] = struct.pack("<HHbhhbbHHbbhbb", *self._TRIM)

    def _raw(self, pressure_Pa: float) -> int:
        """The data sheet's polynomial, backwards, by Newton's method."""
        powers = (8, -30, -48, -20, -29, -32, -37, 3, -6, -8, -15, -48, -48, -65)
        t1, t2, t3, *p = (
            (trim - (2**14 if index in (3, 4) else 0)) * 2.0**power
            for index, (trim, power) in enumerate(zip(self._TRIM, powers, strict=True))
        )
        t = t2 * (self._RAW_TEMPERATURE - t1) + t3 * (self._RAW_TEMPERATURE - t1) ** 2
        linear, constant = (sum(p[first + n] * t**n for n in range(4)) for first in (0, 4))
        square = p[8] + p[9] * t
        raw = 7e6
        for _ in range(4):
            excess = constant + linear * raw + square * raw**2 + p[10] * raw**3 - pressure_Pa
            raw -= excess / (linear + 2 * square * raw + 3 * p[10] * raw**2)
        return round(raw)

    def _written(self, register: int, value: int, now_s: float) -> None:
        if register == 0x1B and value in (0x13, 0x23):
            setting = self._registers[0x1C]
            samples = 2 ** (setting & 7)
            raw = self._raw(self._convert(self._pressure_Pa(), 3.7 / samples**0.5))
            self._coming = {
                0x03: b"\x70" + raw.to_bytes(3, "little") + self._RAW_TEMPERATURE.to_bytes(3, "little")
            }
            self._ready_s = now_s + 1e-6 * (789 + 2020 * (samples + 2 ** (setting >> 3 & 7)))

    def _was_read(self, register: int) -> None:
        if register == 0x04:
            self._registers[0x03] = 0x10
