"""Druck PACE 5000 and 6000 pressure controllers (SCPI manual K0472).

A PACE powers up with a set-point of zero, no limit on rate and overshoot allowed, so merely
switching it on would evacuate the container as fast as it can. Settings get no reply, and a
restart gives no sign. Everything is therefore set and read back each time before it may control,
and what only a person should change is looked at again and again.
"""

import re

from pydantic import Field

from aerostat.clock import now_s
from aerostat.instruments.link import Silence
from aerostat.instruments.ports import PortSettings, RequestEnd
from aerostat.instruments.roles import Doubt, Identity, PressureController

_DECIMAL = re.compile(r"[+-]?[0-9]+(?:\.[0-9]+)?")
_TRUSTED_FOR_S = 30.0


class PaceSettings(PortSettings):
    request_end: RequestEnd = "\n"
    module: int = Field(default=1, ge=1, le=2)
    other_module_is_separate: bool = False
    """Whether a PACE 6000's other module has no pipe to the container, and so may do as it likes."""


class Pace(PressureController):
    Settings = PaceSettings
    settings: PaceSettings
    _has_two_bays = _started = False
    _trusted_until_s = 0.0

    def _header(self, path: str, module: int | None = None) -> str:
        module = module or self.settings.module
        root, _, rest = path.partition(":")
        if path == "SYST:SET" and module == 2:
            return ":SYST:SET2"
        return f":{path}" if root in ("SYST", "INST") else f":{root}{module}:{rest}"

    async def _query(self, path: str, layout: str = ".+", module: int | None = None) -> str:
        reply = await self.link.ask(f"{self._header(path, module)}?")
        header, _, value = reply.partition(" ")
        # The header comes back with or without the module's number, and with its default nodes.
        is_answer = re.fullmatch(rf":?{path}(:LEV:IMM:AMPL|:STAT)?", re.sub("[12]", "", header))
        if not (is_answer and re.fullmatch(layout, value.strip())):
            raise self.unreadable(reply)
        return value.strip()

    async def _set(self, path: str, value: str | float) -> None:
        # Whatever it has said unasked, the order to switch off must go out.
        self.link.send(
            f"{self._header(path)} {value if isinstance(value, str) else format(value, '.5f')}",
            interrupting=(path, value) == ("OUTP:STAT", "0"),
        )
        found = await self._query(path)
        if isinstance(value, str):
            taken = found.upper() == value
        else:
            taken = bool(_DECIMAL.fullmatch(found)) and abs(float(found) - value) <= 1e-5 * (1 + value)
        if not taken:
            raise self.link.error(
                f"has {path} at {found[:40]!r} after it was set to {value}. Check its range and limits."
            )

    async def set_up(self) -> Identity:
        self._trusted_until_s = 0.0
        identity = await self.link.ask("*IDN?", awaiting=r"(?i).*,\s*PACE[^,]*,[^,]*,.*")
        await self.link.drain()
        _, model, serial_number = (part.strip() for part in identity.split(",")[:3])
        self._has_two_bays = "5000" not in model
        if self.settings.module == 2 and not await self._has_second_module():
            raise self.link.error("has no module 2. Set module = 1 in the station file.")
        # Whatever it was doing, nobody has been watching.
        if not self.link.is_passive:
            await self._set("OUTP:STAT", "0")
        return Identity(f"Druck {model}", serial_number)

    async def _has_second_module(self) -> bool:
        # What is not fitted has the serial number 0.
        return self._has_two_bays and int(await self._query("INST:SN3", "[0-9]+")) != 0

    async def _controls_at_power_on(self, module: int) -> bool:
        return (await self._query("SYST:SET", "(?i)(MEAS|CONT).*", module)).upper().startswith("CONT")

    async def left_over_settings(self) -> list[str]:
        found = []
        own = self.settings.module
        # The two ranges are chosen apart. On a gauge range, a set-point of 950 mbar is about 1950 hPa.
        for path, use in (("SOUR:PRES:RANG", "controls"), ("SENS:PRES:RANG", "reads")):
            if not (span := (await self._query(path, '".+"|[^"]+')).strip('"')).endswith("a"):
                kind = "gauge range" if span.endswith("g") else "range"
                found.append(
                    f"It {use} on the {kind} {span[:40]!r}. Select an absolute range, on its panel "
                    f"or with {self._header(path)}."
                )
        if await self._query("SENS:PRES:CORR:OFFS:STAT", "[01]") == "1":
            found.append("It subtracts a tare from the pressure. Switch the tare off.")
        if await self._controls_at_power_on(own):
            found.append(
                f"Module {own} starts controlling by itself at power-on. Set its power-up mode to Measure."
            )
        if not self.settings.other_module_is_separate and await self._has_second_module():
            other = 3 - own
            if (
                await self._controls_at_power_on(other)
                or await self._query("OUTP:STAT", "[01]", other) == "1"
            ):
                found.append(
                    f"Module {other} is controlling, or does so at power-on. Set it and its power-up mode to "
                    "Measure. If it has no pipe to the container, set other_module_is_separate = true."
                )
        return found

    async def _vet(self) -> None:
        if found := await self.left_over_settings():
            # Whoever asked may only wait and ask again, while the pressure goes astray.
            if not self.link.is_passive:
                await self._set("OUTP:STAT", "0")
            raise self.wrongly_set(found)
        self._trusted_until_s = now_s() + _TRUSTED_FOR_S

    async def check(self) -> None:
        # Not the usual greeting, which would stop a ramp.
        self._trusted_until_s = 0.0
        await self.pressure_Pa()

    async def glance(self) -> str:
        async with self.link.turn():
            await self._vet()
            shown = f"{await self._query('SENS:PRES')} {(await self._query('UNIT:PRES')).lower()}"
            if await self._query("OUTP:STAT") == "0":
                return f"{shown}, measuring"
        raise Doubt(f"At {shown}, it is CONTROLLING with no daemon to watch it. Switch it to Measure.")

    async def pressure_Pa(self) -> float:
        async with self.link.turn():
            if now_s() >= self._trusted_until_s:
                await self._vet()
                if self._started and await self._query("OUTP:STAT", "[01]") == "0":
                    raise self.link.error("has stopped controlling, perhaps after a power cut. Look at it.")
            # Readings carry no unit, and the front panel can change it.
            await self._set("UNIT:PRES", "MBAR")
            return 100 * float(await self._query("SENS:PRES", _DECIMAL.pattern))

    async def control(self, target_Pa: float, rate_Pa_per_s: float) -> None:
        async with self.link.turn():
            self._started = False
            await self.set_up()
            await self._vet()
            await self._set("UNIT:PRES", "MBAR")
            await self._set("SOUR:PRES:SLEW:MODE", "LIN")
            await self._set("SOUR:PRES:SLEW", rate_Pa_per_s / 100)
            await self._set("SOUR:PRES:SLEW:OVER", "0")
            await self._set("SOUR:PRES", target_Pa / 100)
            await self._set("OUTP:STAT", "1")
            self._started = True

    async def hold(self) -> None:
        self._started = False
        try:
            async with self.link.turn():
                await self._set("OUTP:STAT", "0")
        except Silence:
            # Only the wire for its replies may be broken.
            if self.identity:
                self.link.send(f"{self._header('OUTP:STAT')} 0", interrupting=True)
            raise
