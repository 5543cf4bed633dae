"""Vaisala's HMP humidity probes and GMP25x carbon dioxide probes, in Modbus RTU."""

import asyncio
import math
import struct
from typing import ClassVar

from pydantic import Field

from aerostat.instruments.drivers.modbus import ModbusInstrument, ModbusSettings
from aerostat.instruments.ports import Baud, Framing
from aerostat.instruments.roles import Co2Probe, Hygrometer, Identity, OneProbeThermometer

_PRODUCT_CODE = 0x01
_SERIAL_NUMBER = 0x80
_HUMIDITY = 0x0000
_TEMPERATURE = 0x0002
_IS_SOUND = 0x0200
_IS_ONLINE = 0x0201
# The states of its two measurements, and of the device. By bit, what makes a reading useless.
_MEASUREMENTS = 0x0207
_DEVICE = 0x020A
_CALIBRATING = 0x10
_UNRELIABLE = {2: "is not reliable", 4: "is out of range", 8: "is out of range", 0x100: "is not ready"}
# The pressure at 0x0200 is in an EEPROM, which four days of samples would wear out.
_CO2 = 0x0000
_VOLATILE_PRESSURE = 0x0208
_COMPENSATES = 0x0304
_STATUS = 0x0800
_LOWEST_HPA = 700
_HIGHEST_HPA = 1500
# A reading is then off by less than 1 %.
_NEAR_HPA = 5.0
# From memory, it measures every 2 s.
_TWO_MEASUREMENTS_S = 4.0


class ProbeSettings(ModbusSettings):
    baud: Baud = 19_200
    framing: Framing = "8N2"
    address: int = Field(default=240, ge=1, le=247)


class _Probe(ModbusInstrument):
    Settings = ProbeSettings
    models: ClassVar[tuple[str, ...]]

    async def set_up(self) -> Identity:
        # All leave the factory with one address, and keep different quantities in the same registers.
        if not (model := await self.description(_PRODUCT_CODE)).startswith(self.models):
            raise self.error(
                f"is a {model[:40]!r}, and no {' or '.join(self.models)} probe. Check the address."
            )
        return Identity(f"Vaisala {model}", await self.description(_SERIAL_NUMBER))

    async def _float(self, register: int) -> float:
        low, high = await self.registers(register, 2)
        return float(struct.unpack(">f", struct.pack(">HH", high, low))[0])

    def _digits(self, value: float) -> str:
        if not math.isfinite(value):
            raise self.error("has no value. Wait until it has started, or check it with Vaisala Insight.")
        return f"{value:.7g}"


class _Hmp(_Probe):
    models = ("HMP", "TMP")
    quantities: ClassVar[dict[str, int]]

    async def read(self) -> dict[str, str]:
        async with self.link.turn():
            values = {name: await self._float(register) for name, register in self.quantities.items()}
            is_sound = await self.registers(_IS_SOUND, 1) == (1,)
            is_frozen = await self.registers(_IS_ONLINE, 1, optional=True) == (0,)
            measurements = await self.registers(_MEASUREMENTS, 2, optional=True)
            device = await self.registers(_DEVICE, 1, optional=True)
        # Outside the turn, since the bus is in order and others are using it.
        if not is_sound:
            raise self.error("reports a fault. Check it with Vaisala Insight.")
        if is_frozen:
            raise self.error("repeats an old reading, as it does in a purge. Wait, or turn the purge off.")
        if any(state & _CALIBRATING for state in device):
            raise self.error("is in its calibration mode. End that with Vaisala Insight.")
        for bit, complaint in _UNRELIABLE.items():
            if any(state & bit for state in measurements):
                raise self.error(
                    f"says that its reading {complaint}. Wait, or check it with Vaisala Insight."
                )
        return {name: self._digits(value) for name, value in values.items()}


class HmpThermometer(_Hmp, OneProbeThermometer):
    quantities = {"air_C": _TEMPERATURE}


class HmpHygrometer(_Hmp, Hygrometer):
    quantities = {"humidity_percent": _HUMIDITY, "hygrometer_C": _TEMPERATURE}


class GmpProbe(_Probe, Co2Probe):
    models = ("GMP25",)
    needs_pressure = True

    async def _measure(self) -> tuple[str, float]:
        """Its reading, and the pressure in hPa that it assumes."""
        async with self.link.turn():
            ppm = await self._float(_CO2)
            assumed_hPa = await self._float(_VOLATILE_PRESSURE)
            device, reading = await self.registers(_STATUS, 2)
            compensates = await self.registers(_COMPENSATES, 1) == (1,)
        if device:
            raise self.error(f"reports a fault (status {device}). Check it with Vaisala Insight.")
        if reading:
            raise self.error(f"has no reliable reading (status {reading}). Wait until it has warmed up.")
        if not compensates:
            raise self.error("ignores the pressure. Switch its pressure compensation on.")
        return self._digits(ppm), assumed_hPa

    async def glance(self) -> str:
        return "{} ppm, if the pressure is {:g} hPa".format(*await self._measure())

    async def read(self) -> dict[str, str]:
        if self.link.is_passive:
            return {"co2_ppm": (await self._measure())[0]}
        if self.pressure_Pa is None:
            # No number is better than a wrong one. A barometer that fails has its own alarm.
            await self._measure()
            return {}
        if not _LOWEST_HPA <= (hPa := self.pressure_Pa / 100) <= _HIGHEST_HPA:
            raise self.error(
                f"cannot correct for {hPa:.0f} hPa, but only for {_LOWEST_HPA} to {_HIGHEST_HPA} hPa. "
                "Stay within these, or remove [co2_probe]."
            )
        async with self.link.turn():
            before_hPa = await self._float(_VOLATILE_PRESSURE)
            high, low = struct.unpack(">HH", struct.pack(">f", hPa))
            await self.offer(_VOLATILE_PRESSURE, low, high)
        # As after a restart. The reading that it holds was corrected for that other pressure.
        if not abs(before_hPa - hPa) <= _NEAR_HPA:
            await asyncio.sleep(_TWO_MEASUREMENTS_S)
        digits, assumed_hPa = await self._measure()
        if not abs(assumed_hPa - hPa) <= _NEAR_HPA:
            raise self.error(
                f"assumes {assumed_hPa:.0f} hPa after it was told {hPa:.0f} hPa. Check its power, and the "
                "range of pressure in its manual."
            )
        return {"co2_ppm": digits}
