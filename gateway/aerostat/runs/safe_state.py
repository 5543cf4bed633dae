"""Bringing the rig to rest: valves shut and weights lifted, and at the end of a run, ambient pressure."""

from __future__ import annotations

import asyncio
import math

from aerostat.chamber.limits import WEATHER_PA
from aerostat.chamber.monitor import ClimateError
from aerostat.errors import AerostatError
from aerostat.instruments.roles import Jam
from aerostat.procedures.apparatus import Apparatus

_RETRY_S = 60.0
_HARMLESS_PA = 300.0
DANGER = "The container may not be at ambient pressure: do not open it."


class SafeState:
    def __init__(self, apparatus: Apparatus) -> None:
        self._apparatus = apparatus
        self.jam: Jam | None = None
        """While there is one, the changer is not moved. A person clears it, by resuming or aborting."""

    @property
    def is_pressurised(self) -> bool:
        """Further from ambient than the weather could take it, as after a set-point by hand."""
        apparatus = self._apparatus
        pressure_Pa = apparatus.monitor.values.get("pressure_Pa")
        has_valves = apparatus.bench.pressure_controller is not None
        return has_valves and pressure_Pa is not None and not apparatus.chamber.is_near_ambient(pressure_Pa)

    async def attempt(self) -> AerostatError | None:
        """Shut the valves and lift the weight, each whatever becomes of the other. Returns a failure."""
        failures: list[AerostatError] = [self.jam] if self.jam else []
        for action in (self._apparatus.container.seal, *([self._apparatus.lift] if not self.jam else [])):
            try:
                await action()
            except Jam as jam:
                self.jam = jam
                failures.insert(0, jam)
            except AerostatError as error:
                failures.append(error)
        self._apparatus.monitor.aims.pressure_Pa = None
        told = f"The rig could not be made safe. {' '.join(map(str, failures))}"
        self._apparatus.alarms.set("safety", told if failures else None)
        return next((each for each in failures if each is not self.jam), self.jam)

    async def reach(self) -> None:
        """Keep trying, for as long as an instrument is away."""
        while await self.attempt() not in (None, self.jam):
            await asyncio.sleep(_RETRY_S)

    async def return_to_ambient(self, *, controlled: bool, bled: bool) -> str | None:
        """Returns why the container must not be opened, if that is so.

        A run that has not `controlled` the pressure may have the lid off, so it is not controlled now.
        If someone may have `bled` the container, any pressure that the room could have will do.
        """
        apparatus = self._apparatus
        # Air that flows would rock a weight that is still on the pan.
        failure = await self.attempt()
        if not controlled:
            return None
        if apparatus.bench.pressure_controller and not failure:
            try:
                await apparatus.container.go_to(100 * apparatus.chamber.ambient_pressure_hPa)
                return None
            except AerostatError as error:
                failure = error
        pressure_Pa = apparatus.monitor.values.get("pressure_Pa", math.inf)
        if failure and pressure_Pa < math.inf:
            # The last sample may be from before the valves were shut.
            try:
                pressure_Pa = await apparatus.monitor.next_pressure_Pa()
            except ClimateError:
                pressure_Pa = math.inf
        if abs(pressure_Pa - 100 * apparatus.chamber.ambient_pressure_hPa) < (
            WEATHER_PA if bled else _HARMLESS_PA
        ):
            return None
        cause = failure or "The station has no pressure controller."
        return f"{DANGER} {cause}"
