"""A relay that takes one line of text for each of its two positions."""

import re

from aerostat.instruments.drivers.line import LineCommand
from aerostat.instruments.ports import PortSettings
from aerostat.instruments.roles import AirSupply, Identity


class RelaySettings(PortSettings):
    dry_command: LineCommand
    humid_command: LineCommand
    acknowledgement: str | None = None
    """What it answers, if it does."""


class Relay(AirSupply):
    Settings = RelaySettings
    settings: RelaySettings

    async def set_up(self) -> Identity:
        return Identity("Relay")

    async def glance(self) -> str:
        await self.check()
        return "its port is open"

    async def select(self, *, is_humid: bool) -> None:
        settings = self.settings
        command = settings.humid_command if is_humid else settings.dry_command
        async with self.link.turn():
            if settings.acknowledgement:
                await self.link.ask(command, 3.0, awaiting=re.escape(settings.acknowledgement))
            else:
                self.link.send(command)
