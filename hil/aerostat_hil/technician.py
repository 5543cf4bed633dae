"""A simulated person, who calibrates a customer's set by the requests that the console makes."""

from __future__ import annotations

import asyncio
from collections.abc import Awaitable, Callable
from pathlib import Path
from typing import Any, cast

from aerostat.daemon.station import Station
from aerostat.documents.certificate.profile import read_profile
from aerostat.errors import AerostatError
from aerostat.evaluation.history import records_of
from aerostat.model import Json
from aerostat.operations.status import RunProgress
from aerostat.procedures.procedure import procedure_of
from aerostat.tables.inventory import entries_of, inventory_table
from aerostat_hil.rig.rig import Rig
from aerostat_hil.rig.room import SET, Room
from aerostat_hil.rig.truth import random_stream

Handler = Callable[[Json, str | None], Awaitable[Json]]

_USER = "simulator"
_ATTEMPTS = 6
_LABORATORY = """[laboratory]
name = "A simulated laboratory"
city = "No real place"
country = "AQ"
traceability = "The references are simulated, and are traceable to nothing."

[issuing]
signers = [{ login = "simulated-signer", name = "A simulated signer" }]
"""


async def attend(station: Station, rig: Rig, on_look: Callable[[RunProgress], None] = lambda _: None) -> None:
    """Until the run stops, load the changer whenever it asks. That takes twenty minutes."""
    while station.runner.is_moving:
        run = station.runner.status(with_estimate=False)
        assert run
        on_look(run)
        if run.prompt:
            records = records_of(station.journal, run.run)
            places = procedure_of(records).setup_for(records.first_missing_group())[1]
            await asyncio.sleep(1200)
            rig.plant.open_lid()
            rig.comparator.arrange(cast(dict[str, int], places))
            await station.handle({"op": "run.answer", "prompt": run.prompt.number}, _USER)
        await asyncio.sleep(600)


class Technician:
    def __init__(self, handle: Handler, room: Room | None, seed: int) -> None:
        self._handle = handle
        self._any_room = room
        self._rng = random_stream(seed, "technician")
        self.order: int | None = None
        self.readings = self.cycles_taken_back = 0
        self.on_step: Callable[[Json], None] = lambda _: None

    @property
    def _room(self) -> Room:
        assert self._any_room
        return self._any_room

    async def ask(self, operation: str, **arguments: Any) -> Json:
        return await self._handle({"op": operation, **arguments}, _USER)

    async def stock(self, folder: Path) -> None:
        (table := folder / "inventory.csv").write_text(self._room.inventory_table)
        await self.ask("inventory.import", entries=entries_of(inventory_table(table)))

    async def book(self, **changes: object) -> Json:
        fields: Json = {
            "customer": "A simulated customer",
            "address": "No real address",
            "serial_number": SET,
            "accuracy_class": "E2",
            "material": "stainless steel",
            "weights": "1mg..1kg",
            "condition": "Clean, in their box.",
        }
        self.order = (await self.ask("order.new", **fields | changes))["order"]
        return await self.look()

    async def look(self) -> Json:
        return await self.ask("order.show", order=self.order)

    async def weigh(self, **arguments: Any) -> Json:
        return await self.ask("order.weigh", order=self.order, **arguments)

    async def act(self, prompt: Json) -> Json:
        """Do one step, and return the next."""
        text = ""
        air = self._room.air
        if prompt["wants"] == "decision":
            self.cycles_taken_back += 1
            return await self.weigh(action="take back cycle", token=prompt["last_token"])
        if prompt["wants"] == "air":
            text = f"{air.air_K - 273.15:.1f} {air.pressure_Pa / 100:.1f} {air.humidity_percent:.0f}"
        else:
            # A person does not keep an even pace, so a drift does not cancel exactly.
            await asyncio.sleep(self._rng.uniform(12, 25))
            (comparator := self._room.comparators[prompt["comparator"]]).put(prompt["load"])
            self.readings += 1
            if not prompt["is_wired"]:
                await asyncio.sleep(self._rng.uniform(15, 20))
                text = comparator.display() or ""
        return await self.weigh(action="enter", token=prompt["token"], text=text)

    async def weigh_all(self, *, until_failure: bool = False) -> Json:
        """Wait for whatever must rest. Returns the order, once nothing is left to weigh."""
        while True:
            prompt = await self.weigh()
            while prompt["wants"] != "nothing":
                self.on_step(prompt)
                prompt = await self.act(prompt)
                if until_failure and prompt["has_failed"]:
                    return await self.look()
            order = await self.look()
            if not any(each["state"] == "resting" for each in order["weights"]):
                return order
            await asyncio.sleep(8.1 * 3600)

    async def _weigh_until_in_control(self) -> Json:
        for _ in range(_ATTEMPTS):
            if not (order := await self.weigh_all(until_failure=True))["failed"]:
                break
            again = {
                "event": "weigh-again",
                "weights": order["failed"],
                "reason": "A test of the process failed.",
            }
            await self.ask("order.record", order=self.order, **again)
        return await self.weigh_all()

    async def calibrate(self) -> Json:
        """From the booked set to accepted values. What does not conform is adjusted, and weighed again."""
        order = await self._weigh_until_in_control()
        if order["blocks"]:
            raise AerostatError(" ".join(order["blocks"]))
        results = {each["id"]: each["result"] for each in order["weights"]}
        if failing := [
            name for name, each in results.items() if abs(each["conventional_correction_mg"]) > each["mpe_mg"]
        ]:
            for name in failing:
                self._room.adjust(name)
            await self.ask("order.record", order=self.order, event="adjusted", weights=failing)
            await self._weigh_until_in_control()
        return await self.accept()

    async def accept(self) -> Json:
        reason = "A test has failed, and no cause was found." if (await self.look())["objections"] else None
        await self.ask("order.accept", order=self.order, reason=reason)
        return await self.look()

    async def certify(self, folder: Path) -> str:
        """Returns the number of the certificate."""
        (file := folder / "laboratory.toml").write_text(_LABORATORY)
        await self.ask("certificate.setup", profile=read_profile(file)[0].to_json())
        name = str((await self.ask("certificate.draft", request={"order": self.order}))["draft"])
        await self._handle({"op": "certificate.approve", "name": name}, "simulated-signer")
        await self.ask("certificate.issue", name=name)
        return str((await self.look())["certificate"])
