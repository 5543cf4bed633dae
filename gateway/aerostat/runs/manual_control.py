"""Working the container by hand, between runs or while one is paused."""

from __future__ import annotations

from contextlib import suppress
from functools import partial

from aerostat.errors import AerostatError, InputError
from aerostat.instruments.link import InstrumentError
from aerostat.procedures.apparatus import Apparatus
from aerostat.runs.runner import Runner


class ManualControl:
    def __init__(self, apparatus: Apparatus, runner: Runner) -> None:
        self._apparatus = apparatus
        self._runner = runner

    async def set_points(self, pressure_Pa: float | None, temperature_C: float | None) -> None:
        """The thermostat is set at once. The pressure is ramped afterwards, and the container then sealed."""
        apparatus = self._apparatus
        bench = self._apparatus.bench
        self._runner.require_standstill()
        if pressure_Pa is None and temperature_C is None:
            raise InputError("Nothing is to be set. Give a pressure, a temperature or both.")
        if pressure_Pa is not None:
            if not (bench.pressure_controller and bench.barometer):
                raise InputError(
                    "That needs [pressure_controller] and [barometer]. Add them to the station file."
                )
            apparatus.chamber.check_pressure(pressure_Pa)
            await bench.pressure_controller.check()
            bench.pressure_controller.check_target(pressure_Pa, apparatus.chamber.rate_Pa_per_s)
        if temperature_C is not None and not (bench.thermostat and bench.thermometer):
            raise InputError("That needs [thermostat] and [thermometer]. Add them to the station file.")
        if bench.thermostat:
            # It may have been left on. If it is faulty, it has its own alarm, and venting must still work.
            with suppress(InstrumentError):
                await bench.thermostat.check()
        apparatus.container.check(pressure_Pa, temperature_C)
        if temperature_C is not None:
            await apparatus.container.regulate(temperature_C)
        if pressure_Pa is not None:
            self._runner.require_standstill()
            apparatus.alarms.set("set-point", None)
            self._runner.lend_rig(partial(self._ramp, pressure_Pa))

    async def _ramp(self, pressure_Pa: float) -> None:
        self._runner.step = f"going to {pressure_Pa / 100:g} hPa"
        try:
            # Air that flows would rock a weight that is on the pan.
            if failure := await self._runner.safe_state.attempt():
                raise failure
            await self._apparatus.container.go_to(pressure_Pa)
        except AerostatError as error:
            self._apparatus.alarms.set(
                "set-point", f"The container did not reach {pressure_Pa / 100:g} hPa. {error}"
            )

    async def make_safe(self, user: str | None) -> None:
        """Pause any run, shut the valves, lift the weight and stop the thermostat."""
        if self._runner.is_moving:
            await self._runner.pause(user, "It was stopped by hand, to make the rig safe.")
        self._runner.lend_rig(self._stop_thermostat)

    async def _stop_thermostat(self) -> None:
        # The valves come first. What fails there is tried again.
        await self._runner.safe_state.attempt()
        try:
            await self._apparatus.container.stop_thermostat()
        except AerostatError as error:
            self._apparatus.alarms.set("set-point", f"The thermostat was not stopped: switch it off. {error}")

    async def relieve(self, reason: str) -> None:
        """Take away the cause of a pressure that heat drives, and then the pressure."""
        apparatus = self._apparatus

        async def relief() -> None:
            await self._stop_thermostat()
            if apparatus.bench.pressure_controller:
                await self._ramp(100 * apparatus.chamber.ambient_pressure_hPa)

        apparatus.alarms.set("set-point", reason)
        if self._runner.is_moving:
            await self._runner.pause(None, reason)
        self._runner.lend_rig(relief)

    def reset(self) -> None:
        """Let a changer that had jammed move again, and forget a set-point that was not reached."""
        self._apparatus.alarms.set("set-point", None)
        if self._runner.safe_state.jam and not self._runner.is_moving:
            self._runner.safe_state.jam = None
            self._runner.lend_rig(self._runner.safe_state.attempt)
