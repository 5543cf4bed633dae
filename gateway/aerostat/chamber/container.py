"""Changing the air in the container, within its limits.

The valves are open only inside `_controlling`, which watches every sample and shuts them on any
way out. If the gateway dies meanwhile, the controller is left with a legal set-point and rate.
"""

from __future__ import annotations

import asyncio
import math
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import asynccontextmanager, nullcontext, suppress
from itertools import pairwise
from typing import NoReturn

from aerostat.chamber.anticipation import MAX_OFFSET_K, Anticipation
from aerostat.chamber.limits import NEAR_DEW_PERCENT, ChamberSettings, sealed_Pa
from aerostat.chamber.monitor import ClimateError, LimitError, Monitor, Sample
from aerostat.chamber.settling import why_unsettled
from aerostat.clock import now_s
from aerostat.errors import InputError
from aerostat.instruments.link import InstrumentError
from aerostat.instruments.roles import PressureController, Thermostat

# Beyond this, the controller and the barometer are not measuring the same air.
_DISAGREEMENT_PA = 500.0
# No sealed container changes so much from one sample to the next.
_LEAP_K = 2.0
_LEAP_PA = 2000.0
# In tolerances of pressure: how far a sealed container may wander.
_STRAYING = 5
# Beyond the tolerance: how far a ramp may fall back from the nearest that it has been to its set-point.
_WRONG_WAY_PA = 200.0
# How often the barometer and a bench controller's own sensor are read during a ramp.
_POLL_S = 3.0
# After a stop: how often the barometer is read, and what share of the change may go between two readings.
_SEALED_READINGS = 5
_EASING = 0.05
_NOISE_PA = 50.0


def _disagreement(own_Pa: float, barometer_Pa: float) -> str:
    return (
        f"The pressure controller reads {own_Pa / 100:.1f} hPa but the barometer {barometer_Pa / 100:.1f} "
        "hPa. Check that both are connected to the container, and which one is wrong."
    )


def _check_agreement(own_Pa: float, barometer_Pa: float, within_Pa: float) -> None:
    if abs(own_Pa - barometer_Pa) > within_Pa:
        raise ClimateError(_disagreement(own_Pa, barometer_Pa))


class Container:
    def __init__(
        self,
        controller: PressureController | None,
        thermostat: Thermostat | None,
        monitor: Monitor,
        settings: ChamberSettings,
    ) -> None:
        self._controller = controller
        self._thermostat = thermostat
        self.monitor = monitor
        self._settings = settings
        self._tolerance_Pa = 100 * settings.settling.pressure_tolerance_hPa
        self._anticipation = Anticipation(60 * settings.thermal_lag_min)
        self._settled_C: float | None = None

    def check(self, pressure_Pa: float | None, temperature_C: float | None) -> None:
        """Raise InputError unless the container could be sealed all the way to these set-points."""
        settings = self._settings
        if pressure_Pa is not None:
            settings.check_pressure(pressure_Pa)
        if temperature_C is not None:
            settings.check_temperature(temperature_C)
        if reason := self._hazard(pressure_Pa, temperature_C):
            raise InputError(reason)

    def _hazard(self, pressure_Pa: float | None, temperature_C: float | None) -> str | None:
        settings = self._settings
        aims = self.monitor.aims
        now = self.monitor.state
        if self._thermostat is None or now is None:
            return None
        if temperature_C is not None and (reason := settings.overheating(*now, temperature_C)):
            return reason
        if pressure_Pa is None and aims.valves_open:
            pressure_Pa = aims.pressure_Pa
        # The way back to ambient pressure is never barred.
        if pressure_Pa is None or pressure_Pa == 100 * settings.ambient_pressure_hPa:
            return None
        aim_C = self._thermostat.aim_C if temperature_C is None else temperature_C
        if aim_C is not None and (reason := settings.hazard(pressure_Pa, aim_C, aim_C)):
            return reason
        return settings.hazard(pressure_Pa, now.temperature_C, aim_C)

    async def regulate(self, temperature_C: float) -> None:
        assert self._thermostat is not None
        self.check(None, temperature_C)
        await self._thermostat.regulate(temperature_C)
        self.monitor.aims.temperature_C = temperature_C

    async def stop_harmful_heat(self) -> str | None:
        """Stop a thermostat that is driving the sealed container out of its limits, and say why."""
        settings = self._settings
        now = self.monitor.state
        aim_C = self._thermostat.aim_C if self._thermostat else None
        if now is None or aim_C is None or self.monitor.aims.valves_open:
            return None
        final_Pa = sealed_Pa(*now, aim_C)
        if settings.excess_Pa(final_Pa) <= settings.excess_Pa(now.pressure_Pa) + self._tolerance_Pa:
            return None
        await self.stop_thermostat()
        return (
            f"The thermostat was stopped. At its set-point of {aim_C:g} °C, the sealed container would reach "
            f"{final_Pa / 100:.0f} hPa."
        )

    async def _approach(
        self, pressure_Pa: float | None, temperature_C: float, waiting_for: Callable[[str], None]
    ) -> None:
        """Change the temperature away from the limits of pressure, until the rest of the way is safe."""
        if self.monitor.state is None:
            await self.monitor.next()
        if self._controller and self._hazard(None, temperature_C):
            waiting_for("the temperature must first change at ambient pressure")
            await self.go_to(100 * self._settings.ambient_pressure_hPa)
        await self.regulate(temperature_C)
        deadline_s = now_s() + 3600 * self._settings.settling.timeout_h
        while self._hazard(pressure_Pa, None):
            if now_s() > deadline_s:
                raise LimitError(f"The air has not come near {temperature_C:g} °C. Check the thermostat.")
            waiting_for(f"the temperature must first come nearer to {temperature_C:g} °C")
            await self.monitor.next()

    async def stop_thermostat(self) -> None:
        if self._thermostat:
            await self._thermostat.stop()
        self.monitor.aims.temperature_C = None

    async def settle(
        self, pressure_Pa: float | None, temperature_C: float | None, waiting_for: Callable[[str], None]
    ) -> None:
        """Go to whichever set-points are given, wait until the air is still, and seal the container."""
        settings = self._settings
        target_C = None
        if self._thermostat and temperature_C is not None:
            target_C = temperature_C
            await self._approach(pressure_Pa, target_C, waiting_for)
        sealed = nullcontext(self.monitor.next_pressure_Pa)
        valves = sealed if pressure_Pa is None else self._controlling(pressure_Pa)
        async with self._anticipating(pressure_Pa, target_C) as anticipate, valves as watch:
            deadline_s = now_s() + 3600 * settings.settling.timeout_h
            # A container that starts too cold or too warm may be brought within its limits.
            first = await self.monitor.next()
            excess_K = settings.excess_K(first.temperature_C)
            while reason := why_unsettled(self.monitor.history, pressure_Pa, target_C, settings.settling):
                if now_s() > deadline_s:
                    raise LimitError(
                        f"The air has not settled in {settings.settling.timeout_h:g} h: {reason}. Check the "
                        "thermistors, the thermostat and the insulation, or raise the limits under "
                        "[chamber.settling] in the station file."
                    )
                waiting_for(reason)
                await watch()
                await anticipate()
                if settings.excess_K(self.monitor.latest().temperature_C) > excess_K + 0.5:
                    self.check_air()
                self._check_dew(first)

    def _check_dew(self, first: Sample) -> None:
        """Filling and cooling both bring it nearer. Two samples must agree, since one may be garbled."""
        percent = min(each.humidity_percent for each in list(self.monitor.history)[-2:])
        if percent > max(NEAR_DEW_PERCENT, first.humidity_percent + 1):
            raise LimitError(
                f"The humidity has risen to {percent:.0f} %, which is too near condensation. Use drier air, "
                "a lower pressure or a higher temperature."
            )

    def forget_air(self) -> None:
        """After the lid was open. What the bath has learnt still holds."""
        self._settled_C = None

    def may_anticipate(self, target_C: float | None) -> bool:
        """Whether the bath can take away the heat of a step of pressure, at this temperature."""
        if self._thermostat is None or not self._thermostat.can_anticipate or target_C is None:
            return False
        try:
            for end_C in (target_C - MAX_OFFSET_K, target_C + MAX_OFFSET_K):
                self._settings.check_temperature(end_C)
                self._thermostat.check_target(end_C)
        except InputError:
            return False
        return self._settings.thermal_lag_min > 0

    @asynccontextmanager
    async def _anticipating(
        self, pressure_Pa: float | None, target_C: float | None
    ) -> AsyncIterator[Callable[[], Awaitable[None]]]:
        """It learns only from air that had settled at the same temperature. The bath is always set back."""
        thermostat = self._thermostat
        offset_K = 0.0
        was_settled = self._settled_C == target_C
        self._settled_C = None
        is_on = pressure_Pa is not None and self.may_anticipate(target_C)
        if is_on and pressure_Pa and target_C is not None:
            before = self.monitor.latest() if was_settled else await self.monitor.next()
            change_K = 0.0 if was_settled else target_C - before.temperature_C
            # The margin to the limits of pressure has no room for a long overshoot.
            is_on = abs(change_K) <= self._settings.settling.temperature_tolerance_K
            self._anticipation.begin(before, pressure_Pa, change_K)

        def is_stopped() -> bool:
            return self.monitor.aims.temperature_C is None

        async def move_to(wanted_K: float) -> None:
            nonlocal offset_K
            # A set-point starts the bath. If the guard has stopped it, before or meanwhile, it must stay off.
            if wanted_K != offset_K and thermostat and target_C is not None and not is_stopped():
                # Until the bath has confirmed it, it may hold either set-point.
                offset_K = math.nan
                await thermostat.regulate(round(target_C + wanted_K, 2))
                offset_K = wanted_K
                if is_stopped():
                    await thermostat.stop()

        try:
            yield lambda: move_to(self._anticipation.offset_K(self.monitor.latest()) if is_on else 0.0)
            await move_to(0.0)
        except BaseException:
            with suppress(InstrumentError):
                await move_to(0.0)
            raise
        if is_on and was_settled:
            self._anticipation.learn()
        self._settled_C = target_C

    def check_air(self, since: Sample | None = None) -> Sample:
        """The latest sample, provided that it is recent, within the limits, and near an earlier one."""
        sample = self.monitor.latest()
        if breach := self._settings.breach(sample.pressure_Pa, sample.temperature_C):
            # One such sample may be garbled, and only spoils its group. The guards act on it all the same.
            before = self.monitor.history[max(len(self.monitor.history) - 2, 0)]
            is_lasting = (
                abs(sample.temperature_C - before.temperature_C) < _LEAP_K
                and abs(sample.pressure_Pa - before.pressure_Pa) < _LEAP_PA
            )
            raise (LimitError if is_lasting else ClimateError)(breach)
        if since and self.has_strayed_from(since.pressure_Pa):
            raise ClimateError(
                f"The pressure went from {since.pressure_Pa / 100:.1f} to {sample.pressure_Pa / 100:.1f} "
                "hPa during a weighing. Look for a leak, and do not operate the controller by hand."
            )
        return sample

    async def cross_check(self, sample: Sample) -> None:
        """In still air, a controller's own sensor is a witness to the barometer."""
        if self._controller:
            _check_agreement(await self._controller.pressure_Pa(), sample.pressure_Pa, self._tolerance_Pa)

    def has_strayed_from(self, pressure_Pa: float) -> bool:
        return abs(self.monitor.latest().pressure_Pa - pressure_Pa) > _STRAYING * self._tolerance_Pa

    async def go_to(self, pressure_Pa: float) -> None:
        """Of the sensors, this needs only the barometer."""
        async with self._controlling(pressure_Pa) as watch:
            while abs(await watch() - pressure_Pa) > self._tolerance_Pa:
                pass

    async def seal(self) -> None:
        if self._controller:
            await self._controller.hold()
        self.monitor.aims.valves_open = False

    @asynccontextmanager
    async def _controlling(self, target_Pa: float) -> AsyncIterator[Callable[[], Awaitable[float]]]:
        """Control towards a pressure. The function it yields waits for the next pressure, and checks it."""
        assert self._controller is not None
        self.check(target_Pa, None)
        ramp = _Ramp(self._controller, self.monitor, self._settings, target_Pa)
        await ramp.prepare()
        aims = self.monitor.aims
        aims.pressure_Pa = target_Pa
        aims.valves_open = True
        try:
            await self._controller.control(target_Pa, self._settings.rate_Pa_per_s)
            yield ramp.watch
        except BaseException:
            # The first cause must come through, a cancellation above all. Its handler tries again.
            with suppress(InstrumentError):
                await self.seal()
            raise
        await self.seal()


class _Ramp:
    """The way to a set-point, by the barometer and by the controller's own sensor."""

    def __init__(
        self, controller: PressureController, monitor: Monitor, settings: ChamberSettings, target_Pa: float
    ) -> None:
        self._controller = controller
        self._monitor = monitor
        self._settings = settings
        self._target_Pa = target_Pa
        self._tolerance_Pa = 100 * settings.settling.pressure_tolerance_hPa

    async def prepare(self) -> None:
        self._start_Pa = await self._monitor.next_pressure_Pa()
        self._own_Pa = await self._controller.pressure_Pa()
        self._own_s = now_s()
        _check_agreement(self._own_Pa, self._start_Pa, _DISAGREEMENT_PA)
        self._nearest_Pa = abs(self._start_Pa - self._target_Pa)
        self._last_Pa = self._start_Pa
        self._last_s = now_s()
        self._due_s = now_s() + 2 * abs(self._target_Pa - self._start_Pa) / self._settings.rate_Pa_per_s + 600

    def _check_limits(self, pressure_Pa: float) -> None:
        # A container that is already beyond its limits may be brought back.
        if (
            self._settings.excess_Pa(pressure_Pa)
            > self._settings.excess_Pa(self._start_Pa) + self._tolerance_Pa
        ):
            raise LimitError(self._settings.breach(pressure_Pa, None))

    async def _check_course(self, pressure_Pa: float) -> None:
        """Whatever the controller believes, the barometer must come nearer to our set-point, and gently."""
        time_s = now_s()
        off_Pa = pressure_Pa - self._target_Pa
        change_Pa = pressure_Pa - self._last_Pa
        is_speeding = self._settings.is_too_fast(change_Pa, time_s - self._last_s)
        is_astray = abs(off_Pa) > self._nearest_Pa + self._tolerance_Pa + _WRONG_WAY_PA
        if not (is_speeding or is_astray):
            # It takes two readings to count as nearer, since one may be garbled.
            self._nearest_Pa = min(self._nearest_Pa, max(abs(off_Pa), abs(self._last_Pa - self._target_Pa)))
            self._last_Pa = pressure_Pa
            self._last_s = time_s
        elif await self._monitor.confirms(pressure_Pa, change_Pa if is_speeding else off_Pa):
            reason = (
                self._settings.speeding
                if is_speeding
                else f"The pressure is moving the wrong way: the barometer reads {pressure_Pa / 100:.1f} "
                f"hPa, and the set-point is {self._target_Pa / 100:g} hPa. The controller was switched off. "
                "Check that it controls on an absolute range, and check its pipes, the lid and the barometer."
            )
            nearest_Pa = self._target_Pa + math.copysign(self._nearest_Pa, off_Pa)
            await self._stop(reason, self._last_Pa if is_speeding else nearest_Pa, pressure_Pa)

    async def _stop(self, reason: str, from_Pa: float, to_Pa: float) -> NoReturn:
        """Shut the valves first. Only then find out whether the air moved, or the readings were garbled."""
        with suppress(InstrumentError):
            await self._controller.hold()
            sealed_Pa = [await self._monitor.pressure_now_Pa() for _ in range(_SEALED_READINGS)]
            # A real change stays or goes on. Only a little of it goes with the heat of compression.
            change_Pa = to_Pa - from_Pa
            known_Pa = [each for each in (to_Pa, *sealed_Pa) if each is not None]
            back_Pa = [math.copysign(1, change_Pa) * (one - other) for one, other in pairwise(known_Pa)]
            if max(back_Pa, default=0) > _EASING * abs(change_Pa) + _NOISE_PA:
                raise ClimateError(
                    "The barometer's readings leap about, so the valves were shut. Check the barometer and "
                    "the lid."
                )
            own_Pa = await self._controller.pressure_Pa()
            last_Pa = sealed_Pa[-1]
            if last_Pa is not None and abs(own_Pa - last_Pa) > self._tolerance_Pa:
                reason += f" {_disagreement(own_Pa, last_Pa)}"
        raise LimitError(reason)

    async def _poll(self) -> None:
        before_Pa = self._own_Pa
        before_s = self._own_s
        self._own_Pa = await self._controller.pressure_Pa()
        self._own_s = now_s()
        if self._settings.is_too_fast(self._own_Pa - before_Pa, self._own_s - before_s):
            raise LimitError(self._settings.speeding)
        self._check_limits(self._own_Pa)

    async def watch(self) -> float:
        sample = asyncio.ensure_future(self._monitor.next_pressure_Pa())
        try:
            # A controller that ran wild could do its harm between two samples.
            while not self._controller.guards_itself and any(
                abs(each - self._target_Pa) > self._tolerance_Pa for each in (self._own_Pa, self._last_Pa)
            ):
                if (await asyncio.wait([sample], timeout=_POLL_S))[0]:
                    break
                await self._poll()
                if (between_Pa := await self._monitor.pressure_now_Pa()) is not None:
                    await self._check_course(between_Pa)
            pressure_Pa = await sample
        finally:
            if not sample.cancel() and not sample.cancelled():
                sample.exception()
        await self._check_course(pressure_Pa)
        await self._poll()
        # The two are read some seconds apart.
        _check_agreement(self._own_Pa, pressure_Pa, _DISAGREEMENT_PA + 15 * self._settings.rate_Pa_per_s)
        if not self._monitor.aims.valves_open:
            # A guard has shut them. Had its sample been garbled, the controller would have disagreed.
            raise LimitError(self._settings.breach(pressure_Pa, None) or self._settings.speeding)
        self._check_limits(pressure_Pa)
        if now_s() > self._due_s and abs(pressure_Pa - self._target_Pa) > self._tolerance_Pa:
            if abs(self._own_Pa - self._target_Pa) < self._tolerance_Pa / 2:
                _check_agreement(self._own_Pa, pressure_Pa, self._tolerance_Pa / 2)
            raise ClimateError(
                f"The pressure is {pressure_Pa / 100:.1f} hPa, but should now be "
                f"{self._target_Pa / 100:g} hPa. Check the lid, the pump and the air supply."
            )
        return pressure_Pa
