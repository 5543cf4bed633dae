"""Vaisala's PTB330, HMT330 and PTU300, which share a family of commands."""

import re
from typing import ClassVar

from aerostat.instruments.link import Link
from aerostat.instruments.ports import Baud, Framing, PortSettings, RequestEnd
from aerostat.instruments.roles import Barometer, Hygrometer, Identity, OneProbeThermometer, Sensor

# SDELAY can hold an answer back this long.
_ANSWER_DELAY_S = 3.0
_LABELLED = re.compile(r"([A-Za-z]+[0-9]?)(?: ?= *| +)(-?[0-9]+\.[0-9]+) ?([%']?[A-Za-z]+)")
# A status other than N, such as "H 159.0": after the humidity, or at either end of another format.
_HEATED = re.compile(r"%RH\s+[hHSX](?![A-Za-z=])|^[hHSX] *[0-9.]+\s|\s[hHSX] *[0-9.]*$")
_STATUS = r"[NhHSX](?:\s*[0-9.]+)?"


class VaisalaSettings(PortSettings):
    baud: Baud = 4800
    framing: Framing = "7E1"
    request_end: RequestEnd = "\r"
    keep_format: bool = False
    """Leave FORM as it is, as older models need. It must have the label P, T or RH, and the unit. A digit
    that is lost on the way may then go unnoticed."""


def labelled(reply: str) -> dict[str, tuple[str, str]]:
    """The digits and the unit of each quantity that has a label and a unit."""
    return {label.casefold(): (digits, unit) for label, digits, unit in _LABELLED.findall(reply)}


class _Vaisala(Sensor):
    Settings = VaisalaSettings
    settings: VaisalaSettings
    form: ClassVar[str]
    """The layout of a reading is whatever FORM last said, so as a rule we say it, and accept no other."""
    layout: ClassVar[str]
    """Of what that form gives. Stars are a sensor that has failed, which must not stop the other roles."""
    can_be_heated: ClassVar[bool] = True

    def __init__(self, link: Link, settings: PortSettings) -> None:
        super().__init__(link, settings)
        if not isinstance(link.session, list):
            link.session = []
        self._roles: list[_Vaisala] = link.session
        """An instrument has one form, so that holds the quantities of all its roles."""
        self._roles.append(self)

    @property
    def _has_status(self) -> bool:
        return any(role.can_be_heated for role in self._roles)

    async def _say(self, request: str) -> list[str]:
        """Models word their acknowledgements differently, so only the readings that follow are judged."""
        self.link.send(request, interrupting=True)
        return await self.link.drain(_ANSWER_DELAY_S)

    async def set_up(self) -> Identity:
        # S ends a stream of readings, during which nothing else is obeyed.
        self.link.send("S", interrupting=True)
        await self.link.drain()
        await self._say("ECHO OFF")
        model = await self.link.ask("VERS", 2 * _ANSWER_DELAY_S, awaiting=r">?[A-Z]{3}[0-9]+\w* / \S+")
        await self.link.drain()
        serial_number = re.search(r"Serial number\s*:\s*(\S+)", "\n".join(await self._say("?")))
        if not self.settings.keep_format:
            form = ' " " '.join([role.form for role in self._roles] + (["STAT"] if self._has_status else []))
            await self._say(f"FORM {form} #RN")
        return Identity(f"Vaisala {model.lstrip('>')}", serial_number[1] if serial_number else None)

    async def _send(self, label: str, units: tuple[str, ...]) -> str:
        """The digits of one quantity."""
        reply = await self.link.ask("SEND", 2 * _ANSWER_DELAY_S)
        layout = r"\s+".join([role.layout for role in self._roles] + ([_STATUS] if self._has_status else []))
        found = [value for name, value in labelled(reply).items() if re.fullmatch(label, name)]
        if not found and "***" in reply:
            raise self.link.error(
                "has no value: its sensor has failed. Send it the command ERRS from a terminal."
            )
        if len(found) != 1 or not (self.settings.keep_format or re.fullmatch(layout, reply)):
            raise self.unreadable(reply)
        if found[0][1] not in units:
            raise self.link.error(f"reads in {found[0][1]!r}. Set its unit to {units[0]}.")
        if self.can_be_heated and _HEATED.search(reply):
            raise self.link.error("is heating or purging its sensor. Wait, or turn the purge off.")
        return found[0][0]


class VaisalaThermometer(_Vaisala, OneProbeThermometer):
    form = '"T=" 3.2 T " " U'
    layout = r"T=\s*(?:-?[0-9]+\.[0-9]{2}|[*.]+)\s*'\w"

    async def read(self) -> dict[str, str]:
        async with self.link.turn():
            return {"air_C": await self._send("t", ("'C",))}


class VaisalaBarometer(_Vaisala, Barometer):
    form = '"P=" 4.3 P " " U'
    layout = r"P=\s*(?:[0-9]+\.[0-9]{3}|[*.]+)\s+\w+"
    can_be_heated = False

    async def read(self) -> dict[str, str]:
        async with self.link.turn():
            return {"pressure_hPa": await self._send("p|.*pressure", ("hPa", "mbar"))}


class VaisalaHygrometer(_Vaisala, Hygrometer):
    form = '"RH=" 3.2 RH " " U'
    layout = r"RH=\s*(?:[0-9]+\.[0-9]{2}|[*.]+)\s*%RH"

    async def read(self) -> dict[str, str]:
        async with self.link.turn():
            return {"humidity_percent": await self._send("rh", ("%RH",))}
