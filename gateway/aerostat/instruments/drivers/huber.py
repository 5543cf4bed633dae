"""Huber thermostats, in the PB commands of the Data Communication manual V2.3.0."""

import re

from aerostat.instruments.drivers.bath import Bath, BathSettings
from aerostat.instruments.roles import Identity

_SET_POINT = 0x00
_BATH = 0x01
_STATUS = 0x0A
_CONTROL = 0x14
# By address: a mode that overrides the set-point, the values that mean it is on, and its remedy.
# Some need a licence, so a bath may lack them.
_POSITIVE = range(1, 2**31)
_MODES = {
    0x40: ("watchdog", _POSITIVE, "Its watchdog is set to {} s, and will stop it. Switch it off and on."),
    0x41: ("second watchdog", _POSITIVE, "Its second watchdog is set to {} s. Switch it off and on."),
    0x43: ("fixed power", _POSITIVE, "It works at a fixed power. Switch that mode off."),
    0x59: ("ramp", _POSITIVE, "It is following a ramp. Stop that."),
    0x5F: ("program", range(1, 4), "It is running a program. Stop that."),
}
_CONTROLLING = 1 << 0
_BY_PROCESS = 1 << 3
_FAULT = 1 << 8
_BY_SENT_VALUE = 0b11 << 10


class HuberSettings(BathSettings):
    long_form: bool = False
    """A Pilot ONE's eight digits, in mK."""


class HuberBath(Bath):
    Settings = HuberSettings
    settings: HuberSettings

    @property
    def _digits(self) -> int:
        return 8 if self.settings.long_form else 4

    async def _known(self, address: int, value: int | None = None) -> int | None:
        """Read a variable, or write it. The answer is what the bath holds now, or None if it lacks that."""
        span = 1 << 4 * self._digits
        written = "*" * self._digits if value is None else f"{value % span:0{self._digits}X}"
        reply = await self.link.ask(f"{{M{address:02X}{written}")
        if not (match := re.fullmatch(rf"\{{S{address:02X}([0-9A-F]{{{self._digits}}})", reply)):
            raise self.unreadable(reply)
        held = int(match[1], 16)
        return None if held == span // 2 - 1 else held - (span if held >= span // 2 else 0)

    async def _exchange(self, address: int, value: int | None = None) -> int:
        if (held := await self._known(address, value)) is None:
            raise self.link.error(f"does not know the address {address:02X}. Check its licence.")
        return held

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

    async def left_over_settings(self) -> list[str]:
        status = await self._exchange(_STATUS)
        found = self.wrong_sensor(bool(status & _BY_PROCESS))
        if status & _BY_SENT_VALUE:
            found.append("It regulates by a temperature that another program sends it. Switch that mode off.")
        for address, (name, values, told) in _MODES.items():
            if (value := await self._known(address)) is None:
                self.untold.add(name)
            elif value in values:
                found.append(told.format(value))
        return found

    async def is_running(self) -> bool:
        if (status := await self._exchange(_STATUS)) & _FAULT:
            raise self.link.error("reports a fault. Look at the bath.")
        return bool(status & _CONTROLLING)

    async def bath_C(self) -> float:
        return await self._temperature_C(_BATH)

    async def set_point_C(self, wanted_C: float | None = None) -> float:
        return await self._temperature_C(_SET_POINT, wanted_C)

    async def switch(self, *, on: bool) -> bool:
        return await self._exchange(_CONTROL, int(on)) == on
