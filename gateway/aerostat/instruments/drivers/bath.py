"""What the bench thermostats share. Each has a front panel, and keeps what others have set on it."""

from abc import abstractmethod
from typing import Literal

from aerostat.instruments.link import Link
from aerostat.instruments.ports import PortSettings
from aerostat.instruments.roles import Thermostat

# Some keep only one decimal.
_ROUNDING_K = 0.051


class BathSettings(PortSettings):
    sensor: Literal["internal", "external"] = "internal"
    """Which one the set-point is meant for."""


class Bath(Thermostat):
    settings: BathSettings

    def __init__(self, link: Link, settings: PortSettings) -> None:
        super().__init__(link, settings)
        self._wanted_C: float | None = None
        self.untold: set[str] = set()
        """The settings that this model has no request for."""

    @abstractmethod
    async def is_running(self) -> bool:
        """Raises InstrumentError if it has a fault."""

    @abstractmethod
    async def bath_C(self) -> float: ...

    @abstractmethod
    async def set_point_C(self, wanted_C: float | None = None) -> float:
        """The one that it holds, after any new one has been sent."""

    @abstractmethod
    async def switch(self, *, on: bool) -> bool:
        """Whether it has obeyed."""

    @property
    def can_anticipate(self) -> bool:
        return self.settings.sensor == "internal"

    def wrong_sensor(self, is_external: bool) -> list[str]:
        if (found := "external" if is_external else "internal") == self.settings.sensor:
            return []
        return [
            f"It regulates by its {found} sensor. Select the {self.settings.sensor} one, or set "
            f'sensor = "{found}" in the station file.'
        ]

    async def check(self) -> None:
        async with self.link.turn():
            held_C = self.aim_C = await self.set_point_C() if await self.is_running() else None
            if found := await self.left_over_settings():
                raise self.wrongly_set(found)
            # `regulate` may clear it while this waits for the bath.
            if (wanted_C := self._wanted_C) is None:
                return
            # One that starts by itself after a power cut may be back at its panel's set-point.
            if held_C is None:
                told = "has stopped, perhaps after a power cut. A run restarts it"
            elif abs(held_C - wanted_C) > _ROUNDING_K:
                told = (
                    f"now has the set-point {held_C:g}, not {wanted_C:g} °C, perhaps after a power "
                    "cut. Switch off its automatic start and any program. A run sets it again"
                )
            else:
                return
            self._wanted_C = None
            raise self.link.error(f"{told} at its next level.")

    async def glance(self) -> str:
        await self.check()
        async with self.link.turn():
            shown = f"{await self.bath_C():.2f} °C"
        return f"{shown}. It does not report its {', '.join(sorted(self.untold))}." if self.untold else shown

    async def regulate(self, temperature_C: float) -> None:
        self._wanted_C = None
        # This also finds a broken sensor.
        await self.glance()
        async with self.link.turn():
            self.aim_C = temperature_C
            if abs((taken_C := await self.set_point_C(temperature_C)) - temperature_C) > _ROUNDING_K:
                raise self.link.error(
                    f"kept its set-point at {taken_C:g}, not {temperature_C:g} °C. Check its limits."
                )
            if not await self.switch(on=True):
                raise self.link.error("did not start. Look at the bath.")
            self._wanted_C = temperature_C

    async def stop(self) -> None:
        self._wanted_C = None
        async with self.link.turn():
            if not await self.switch(on=False):
                raise self.link.error("did not stop. Switch it off by hand.")
            self.aim_C = None
