"""A station for orders, with the simulated room and a simulated person."""

from contextlib import asynccontextmanager
from datetime import date, timedelta

from aerostat_hil.rig.effects import NAMED
from aerostat_hil.rig.room import ROOM_TABLES, Room
from aerostat_hil.technician import Technician
from support.lab import Lab

RESTED = str(date.today() - timedelta(days=3))


def furnish(lab, seed=7, effects="real", container=False, **options):
    """Adds the room to a laboratory."""
    lab.room = Room(lab.rig, seed, NAMED[effects], **options)
    text = lab.station_file.read_text()
    lab.station_file.write_text((text if container else text.partition("[chamber]")[0]) + ROOM_TABLES)
    lab.me = Technician(lambda request, user: lab.station.handle(request, user), lab.room, seed)
    return lab


class Workshop(Lab):
    def __init__(self, rig, **options):
        super().__init__(rig)
        furnish(self, **options)

    @asynccontextmanager
    async def booked(self, weights="10g..50g", received=RESTED, **changes):
        """The daemon, with the standards in its inventory and a set that may be weighed at once."""
        async with self.daemon():
            await self.me.stock(self.rig.folder)
            await self.until(lambda: self.records("room_air"), every_s=5)
            yield await self.me.book(weights=weights, received=received, **changes)

    async def steps(self, count):
        prompt = await self.me.weigh()
        for _ in range(count):
            prompt = await self.me.act(prompt)
        return prompt

    async def record(self, event, *weights, reason=""):
        await self.me.ask("order.record", order=self.me.order, event=event, weights=weights, reason=reason)
        return await self.me.look()

    async def enter(self, *entries):
        await self.me.ask("inventory.import", entries=list(entries))


def by_marking(order):
    return {each["marking"]: each for each in order["weights"]}


def errors_over_U(order, truth):
    actual = {each["id"]: each["conventional_correction_mg"] for each in truth["weights"]}
    return [
        (each["result"]["conventional_correction_mg"] - actual[each["id"]]) / each["result"]["U_mg"]
        for each in order["weights"]
        if each["result"]
    ]
