"""Druck PACE 5000 and 6000 pressure controllers (SCPI manual K0472).

A PACE powers up with a set-point of zero, no limit on rate and overshoot allowed, so merely
switching it on would evacuate the container as fast as it can. Settings get no reply, and a
restart gives no sign. Everything is therefore set and read back each time before it may control.
"""

import re

from pydantic import Field

from aerostat.instruments.ports import PortSettings
from aerostat.instruments.roles import Doubt, Identity, PressureController

_DECIMAL = re.compile(r"[+-]?[0-9]+(?:\.[0-9]+)?")


class PaceSettings(PortSettings):
    module: int = Field(default=1, ge=1, le=2)


class Pace(PressureController):
    Settings = PaceSettings
    settings: PaceSettings
    request_end = "\n"

    def _header(self, path: str) -> str:
        root, _, rest = path.partition(":")
        return f":{path}" if root == "SYST" else f":{root}{self.settings.module}:{rest}"

    async def _query(self, path: str) -> str:
        reply = await self.link.ask(f"{self._header(path)}?")
        header, _, value = reply.partition(" ")
        # The header comes back with or without the module's number, and with its default nodes.
        if not value or not re.fullmatch(rf":?{path}(:LEV:IMM:AMPL|:STAT)?", re.sub("[12]", "", header)):
            raise self.unreadable(reply)
        return value.strip()

    async def _set(self, path: str, value: str | float) -> None:
        self.link.send(f"{self._header(path)} {value if isinstance(value, str) else format(value, '.5f')}")
        found = await self._query(path)
        if isinstance(value, str):
            taken = found.upper() == value
        else:
            taken = bool(_DECIMAL.fullmatch(found)) and abs(float(found) - value) <= 1e-5 * (1 + value)
        if not taken:
            raise self.link.error(
                f"has {path} at {found[:40]!r} after being told {value}. Check its range and limits."
            )

    async def set_up(self) -> Identity:
        identity = await self.link.ask("*IDN?", awaiting=r"(?i).*,\s*PACE[^,]*,[^,]*,.*")
        await self.link.drain()
        # Whatever it was doing, nobody has been watching.
        if not self.link.is_passive:
            await self._set("OUTP:STAT", "0")
        if (await self._query("SYST:SET")).upper().startswith("CONT"):
            raise self.link.error(
                "starts controlling by itself at power-on. Set its power-up mode to Measure."
            )
        span = (await self._query("SENS:PRES:RANG")).strip('"')
        if not span.endswith("a"):
            raise self.link.error(f"is on the gauge range {span[:40]!r}. Select an absolute range.")
        _, model, serial_number = (part.strip() for part in identity.split(",")[:3])
        return Identity(f"Druck {model}", serial_number)

    async def check(self) -> None:
        # Not the usual greeting, which would stop a ramp.
        await self.pressure_Pa()

    async def glance(self) -> str:
        async with self.link.turn():
            shown = f"{await self._query('SENS:PRES')} {(await self._query('UNIT:PRES')).lower()}"
            if await self._query("OUTP:STAT") == "0":
                return f"{shown}, measuring"
        raise Doubt(f"At {shown}, it is CONTROLLING with no daemon to watch it. Switch it to Measure.")

    async def pressure_Pa(self) -> float:
        async with self.link.turn():
            # Readings carry no unit, and the front panel can change it.
            await self._set("UNIT:PRES", "MBAR")
            if not _DECIMAL.fullmatch(value := await self._query("SENS:PRES")):
                raise self.unreadable(value)
            return 100 * float(value)

    async def control(self, target_Pa: float, rate_Pa_per_s: float) -> None:
        async with self.link.turn():
            await self.set_up()
            await self._set("UNIT:PRES", "MBAR")
            await self._set("SOUR:PRES:SLEW:MODE", "LIN")
            await self._set("SOUR:PRES:SLEW", rate_Pa_per_s / 100)
            await self._set("SOUR:PRES:SLEW:OVER", "0")
            await self._set("SOUR:PRES", target_Pa / 100)
            await self._set("OUTP:STAT", "1")

    async def hold(self) -> None:
        async with self.link.turn():
            await self._set("OUTP:STAT", "0")
