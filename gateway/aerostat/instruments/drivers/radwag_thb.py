"""Radwag's THB climate sensor, by the maker's example program. No line from a real one was found."""

import re
from typing import ClassVar

from aerostat.instruments.ports import Baud, PortSettings
from aerostat.instruments.roles import Barometer, Hygrometer, Identity, OneProbeThermometer, Sensor


class ThbSettings(PortSettings):
    baud: Baud = 115_200


class _Thb(Sensor):
    Settings = ThbSettings
    fields: ClassVar[dict[str, str]]
    """The letter of each channel."""

    async def set_up(self) -> Identity:
        await self.link.ask("RMX.WHOIS", awaiting=".*HW_MODEL=THB_SENSOR.*")
        await self.link.drain()
        return Identity("Radwag THB")

    async def read(self) -> dict[str, str]:
        async with self.link.turn():
            reply = await self.link.ask("THB.CURR")
            channels = {}
            for name, letter in self.fields.items():
                found = re.findall(f"<{letter}=([^>]*)>", reply)
                if len(found) != 1 or not re.fullmatch(r" *[+-]?[0-9]+\.[0-9]+ *", found[0]):
                    raise self.unreadable(reply)
                channels[name] = found[0].strip()
            return channels


class ThbThermometer(_Thb, OneProbeThermometer):
    fields = {"air_C": "T"}


class ThbBarometer(_Thb, Barometer):
    fields = {"pressure_hPa": "P"}


class ThbHygrometer(_Thb, Hygrometer):
    fields = {"humidity_percent": "H", "hygrometer_C": "T"}
