"""The comparators that people load by hand, and the sensors of their air.

They share no port, task or lock with the container, so a fault on one side leaves the other alone.
"""

from __future__ import annotations

import asyncio
from collections.abc import Coroutine, Iterator
from contextlib import suppress
from typing import Any

from aerostat.chamber.alarms import Alarms
from aerostat.daemon.queries import Queries
from aerostat.daemon.requests import WeighArguments
from aerostat.daemon.station_file import StationFile
from aerostat.errors import InputError
from aerostat.instruments.drivers import build_bench
from aerostat.instruments.link import InstrumentError
from aerostat.instruments.roles import Comparator, Instrument, Sensor
from aerostat.journal.database import StorageError
from aerostat.journal.kinds.comparators import Comparators
from aerostat.journal.writer import Journal
from aerostat.laboratory.order import head_of
from aerostat.laboratory.orders.air import record_air
from aerostat.laboratory.orders.weighing import Step
from aerostat.metrology.indication import Indication
from aerostat.model import Json
from aerostat.procedures.typed_readings import typed_indication

_AIR_INTERVAL_S = 300.0
_RETRY_S = 60.0


class Room:
    def __init__(self, file: StationFile, journal: Journal, alarms: Alarms, queries: Queries) -> None:
        self._stated, self._journal, self._alarms, self._queries = file.comparators, journal, alarms, queries
        self.comparators = list(file.comparators.comparators)
        self._benches = {place: build_bench(roles) for place, roles in file.room.items()}
        self.wired_comparators = {
            name: each for (_, name), bench in self._benches.items() if (each := bench.comparator)
        }
        self.instruments: dict[str, Instrument] = {
            f"{role} {name}": each
            for (_, name), bench in self._benches.items()
            for role, each in bench.by_role.items()
        }

    def start(self) -> Iterator[Coroutine[Any, Any, None]]:
        """What must go on for as long as the station runs."""
        if self._stated != Comparators.of(self._journal):
            self._journal.append(self._stated)
        for (kind, name), bench in self._benches.items():
            yield (
                self._connect(bench.comparator)
                if kind == "comparators" and bench.comparator
                else self._sample(name)
            )

    async def _connect(self, comparator: Comparator) -> None:
        """It may be switched off at night, so that is no alarm. Once it has answered, it is left in peace."""
        while True:
            if not comparator.identity or comparator.link.fault:
                with suppress(InstrumentError):
                    await comparator.check()
            await asyncio.sleep(_RETRY_S)

    async def _read_air(self, name: str) -> None:
        settings, raw = self._stated.climates[name], dict[str, str]()
        for sensor in self._benches["climates", name].by_role.values():
            assert isinstance(sensor, Sensor)
            raw |= await sensor.read()
        values, u = settings.wired_air(raw)
        # A full disk has its own alarm.
        with suppress(StorageError):
            record_air(self._journal, name, values, u, raw, None)

    async def _sample(self, name: str) -> None:
        while True:
            try:
                await self._read_air(name)
            except (InstrumentError, InputError) as error:
                self._alarms.set(f"climate {name}", str(error))
                await asyncio.sleep(_RETRY_S)
            else:
                self._alarms.set(f"climate {name}", None)
                await asyncio.sleep(_AIR_INTERVAL_S)

    async def _step(self, given: WeighArguments) -> Step:
        """It is worked out on another thread, and holds until the next await."""
        while True:
            # The step depends on the last sample of the air, and on any jump of the date.
            self._journal.watch_date()
            self._journal.commit()
            now = self._journal.now()
            step = await self._queries.ask(lambda journal: Step(journal, given.order, given.comparator, now))  # noqa: B023
            if step.order.head == head_of(self._journal, step.order.number):
                break
        token = step.prompt.last_token if given.action.startswith("take back") else step.prompt.token
        if given.token not in (None, token):
            raise InputError(f"That step is over, and nothing was changed. Now: {step.prompt.text}")
        return step

    async def _read(self, name: str) -> Indication:
        stated, comparator = self._stated.comparators[name], self._benches["comparators", name].comparator
        assert comparator
        await asyncio.sleep(stated.wait_s)
        try:
            return comparator.checked(await comparator.read(), stated.readability_mg)
        except InstrumentError as error:
            raise InstrumentError(f"{name}: {error} Then press Enter again, or type the reading.") from None

    async def _enter(self, step: Step, given: WeighArguments, user: str | None) -> None:
        prompt, text = step.prompt, given.text.strip()
        if prompt.wants == "air":
            with self._journal.transaction():
                step.record_air(self._journal, text, user)
        elif prompt.wants != "reading" or not prompt.comparator:
            raise InputError(f"No reading is wanted. {prompt.text}")
        elif text or not prompt.is_wired:
            stated = self._stated.comparators[prompt.comparator]
            indication = typed_indication(text, stated.readability_mg, stated.unit)
            with self._journal.transaction():
                step.record(self._journal, indication, is_typed=True, user=user)
        else:
            step.check_not_doubled()
            indication = await self._read(prompt.comparator)
            if step.order.head != head_of(self._journal, step.order.number):
                step = await self._step(given)
            with self._journal.transaction():
                step.record(self._journal, indication, is_typed=False, user=user)

    async def weigh(self, given: WeighArguments, user: str | None) -> Json:
        """Do what a person asks, and return the prompt that follows."""
        step = await self._step(given)
        match given.action:
            case "look":
                return step.prompt.model_dump(mode="json")
            case "enter":
                await self._enter(step, given, user)
            case "keep":
                with self._journal.transaction():
                    step.keep(self._journal, user)
            case _:
                with self._journal.transaction():
                    step.take_back(self._journal, cycle=given.action == "take back cycle", user=user)
        return await self.weigh(given.model_copy(update={"action": "look", "token": None}), user)
