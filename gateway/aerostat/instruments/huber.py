"""Huber thermostats, in the PB commands of the Data Communication manual V2.3.0."""

import re

from aerostat.instruments.ports import PortSettings
from aerostat.instruments.roles import Identity, Thermostat

_SET_POINT, _BATH, _STATUS, _CONTROL = 0x00, 0x01, 0x0A, 0x14
_CONTROLLING, _FAULT = 1 << 0, 1 << 8


class HuberSettings(PortSettings):
    long_form: bool = False
    """A Pilot ONE's eight digits, in mK."""


class HuberBath(Thermostat):
    Settings = HuberSettings
    settings: HuberSettings
    request_end = "\r\n"
    _started = False

    @property
    def _digits(self) -> int:
        return 8 if self.settings.long_form else 4

    async def _exchange(self, address: int, value: int | None = None) -> int:
        """Read a variable, or write it. The answer is what the bath holds now, which may be less."""
        span = 1 << 4 * self._digits
        written = "*" * self._digits if value is None else f"{value % span:0{self._digits}X}"
        reply = await self.link.ask(f"{{M{address:02X}{written}")
        if not (match := re.fullmatch(rf"\{{S{address:02X}([0-9A-F]{{{self._digits}}})", reply)):
            raise self.unreadable(reply)
        if (held := int(match[1], 16)) == span // 2 - 1:
            raise self.link.error(f"does not know the address {address:02X}. Check its licence.")
        return held - span * (held >= span // 2)

    async def _temperature_C(self, address: int, wanted_C: float | None = None) -> float:
        per_kelvin, broken_C = (1000, -274) if self.settings.long_form else (100, -151)
        wanted = None if wanted_C is None else round(wanted_C * per_kelvin)
        if (celsius := await self._exchange(address, wanted) / per_kelvin) == broken_C:
            raise self.link.error("has a sensor that is absent or broken. Look at the bath.")
        return celsius

    async def set_up(self) -> Identity:
        await self.link.ask(f"{{M{_STATUS:02X}{'*' * self._digits}", awaiting=rf"\{{S{_STATUS:02X}[0-9A-F]+")
        await self.link.drain()
        return Identity("Huber thermostat")

    async def check(self) -> None:
        async with self.link.turn():
            if (status := await self._exchange(_STATUS)) & _FAULT:
                raise self.link.error("reports a fault. Look at the bath.")
            if self._started and not status & _CONTROLLING:
                self._started = False
                raise self.stopped()

    async def glance(self) -> str:
        await self.check()
        async with self.link.turn():
            return f"{await self._temperature_C(_BATH):.2f} °C"

    async def regulate(self, temperature_C: float) -> None:
        self._started = False
        await self.glance()
        async with self.link.turn():
            self.confirm_set_point(await self._temperature_C(_SET_POINT, temperature_C), temperature_C)
            if await self._exchange(_CONTROL, 1) != 1:
                raise self.link.error("did not start. Look at the bath.")
            self._started = True

    async def stop(self) -> None:
        self._started = False
        async with self.link.turn():
            if await self._exchange(_CONTROL, 0):
                raise self.link.error("did not stop. Switch it off by hand.")
