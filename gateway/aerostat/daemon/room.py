"""The comparators that people load by hand, and the sensors of their air.

They share no port, task or lock with the container, so a fault on one side leaves the other alone.
"""

from __future__ import annotations

import asyncio
from collections.abc import Coroutine, Iterator
from contextlib import suppress
from functools import partial
from typing import Any

from aerostat.chamber.alarms import Alarms
from aerostat.daemon.queries import Queries
from aerostat.daemon.station_file import StationFile
from aerostat.errors import InputError
from aerostat.instruments.comparator import Restart
from aerostat.instruments.drivers import build_bench
from aerostat.instruments.link import InstrumentError
from aerostat.instruments.roles import Instrument, Sensor
from aerostat.journal.database import StorageError
from aerostat.journal.kinds.comparators import Comparators
from aerostat.journal.kinds.station import InstrumentName, InstrumentSeen
from aerostat.journal.writer import Journal
from aerostat.laboratory.order import head_of
from aerostat.laboratory.orders.air import record_air
from aerostat.laboratory.orders.weighing import NextStep
from aerostat.operations.orders import Weigh, WeighingPrompt
from aerostat.procedures.apparatus import identity_of, is_same_instrument
from aerostat.procedures.typed_readings import typed_indication

_AIR_INTERVAL_S = 300.0
_RETRY_S = 60.0


class Room:
    def __init__(self, file: StationFile, journal: Journal, alarms: Alarms, queries: Queries) -> None:
        self._stated = file.comparators
        self._journal = journal
        self._alarms = alarms
        self._queries = queries
        self.comparators = list(file.comparators.comparators)
        self._benches = {place: build_bench(roles) for place, roles in file.room.items()}
        self.wired_comparators = {
            name: each for (_, name), bench in self._benches.items() if (each := bench.comparator)
        }
        self._known: dict[str, InstrumentName] = {}
        """By role, the instrument that has had it so far."""
        self.instruments: dict[str, Instrument] = {
            f"{role} {name}": each
            for (_, name), bench in self._benches.items()
            for role, each in bench.by_role.items()
        }

    def start(self) -> Iterator[Coroutine[Any, Any, None]]:
        """What must go on for as long as the station runs."""
        if self._stated != Comparators.of(self._journal):
            self._journal.append(self._stated)
        if self.instruments:
            self._known = {each.content.role: each.content for each in self._journal.of_kind(InstrumentSeen)}
        for kind, name in self._benches:
            yield self._connect(name) if kind == "comparators" else self._sample(name)

    def close(self) -> None:
        self._queries.close()

    def _check_identity(self, role: str) -> None:
        """Ports can change places. Only the station file can say that an instrument was replaced."""
        instrument = self.instruments[role]
        before = self._known.get(role)
        found = identity_of(instrument)
        if found is None or (before and is_same_instrument(found, before)):
            return
        if before and before.serial_number and instrument.settings.serial_number is None:
            raise instrument.link.error(
                f"is {instrument.identity}, but the {role} has had the serial number {before.serial_number}. "
                "Check the ports. If it was replaced, give its serial_number in the station file."
            )
        self._known[role] = found
        self._journal.add(InstrumentSeen(role=role, **vars(found)))

    async def _connect(self, name: str) -> None:
        """It may be switched off at night, so that is no alarm. Once it has answered, it is left in peace."""
        comparator = self.wired_comparators[name]
        while True:
            if not comparator.identity or comparator.link.fault:
                with suppress(InstrumentError):
                    await comparator.check()
                    self._check_identity(f"comparator {name}")
            await asyncio.sleep(_RETRY_S)

    async def _read_air(self, name: str) -> None:
        settings = self._stated.climates[name]
        raw = dict[str, str]()
        for role, sensor in self._benches["climates", name].by_role.items():
            assert isinstance(sensor, Sensor)
            raw |= await sensor.read()
            self._check_identity(f"{role} {name}")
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

    async def _step(self, given: Weigh) -> NextStep:
        """It is worked out on another thread, and holds until the next await."""
        while True:
            # The step depends on the last sample of the air, and on any jump of the date.
            self._journal.watch_date()
            self._journal.commit()
            step = await self._queries.ask(
                partial(NextStep, number=given.order, comparator=given.comparator, now=self._journal.now())
            )
            if step.order.head == head_of(self._journal, step.order.number):
                break
        token = step.prompt.last_token if given.action.startswith("take back") else step.prompt.token
        if given.token not in (None, token):
            raise InputError(f"That step is over, and nothing was changed. Now: {step.prompt.text}")
        return step

    async def _take(self, step: NextStep, given: Weigh, user: str | None) -> None:
        """Record what the comparator answers, or what its PRINT key sends."""
        name = step.prompt.comparator
        if not name or not step.prompt.is_wired or step.prompt.wants != "reading":
            raise InputError(f"No reading is wanted from a comparator. {step.prompt.text}")
        stated = self._stated.comparators[name]
        comparator = self.wired_comparators[name]
        try:
            # Two cables can be exchanged with no sign of it on the port.
            if not step.open:
                await comparator.check()
            if given.action == "listen":
                indication = await comparator.printed()
            else:
                step.check_not_doubled()
                await asyncio.sleep(stated.wait_s)
                indication = await comparator.read()
            self._check_identity(f"comparator {name}")
            comparator.checked(indication, stated.readability_mg)
        except InstrumentError as error:
            advice = "Then try again, or type the reading."
            if isinstance(error, Restart) and step.open:
                step = await self._step(given.model_copy(update={"token": step.prompt.token}))
                with self._journal.transaction():
                    step.take_back(self._journal, cycle=True, user=user)
                advice = "Its zero may have moved, so the cycle begins again."
            raise InstrumentError(f"{name}: {error} {advice}") from None
        if given.action == "listen" or step.order.head != head_of(self._journal, step.order.number):
            step = await self._step(given.model_copy(update={"token": step.prompt.token}))
            step.check_not_doubled()
        with self._journal.transaction():
            step.record(self._journal, indication, is_typed=False, user=user)

    async def _enter(self, step: NextStep, given: Weigh, user: str | None) -> None:
        prompt = step.prompt
        text = given.text.strip()
        if prompt.wants == "air" or given.action == "air":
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
            await self._take(step, given, user)

    async def weigh(self, given: Weigh, user: str | None) -> WeighingPrompt:
        """Do what a person asks, and return the prompt that follows."""
        step = await self._step(given)
        match given.action:
            case "look":
                return step.prompt
            case "enter" | "air":
                await self._enter(step, given, user)
            case "listen":
                await self._take(step, given, user)
            case "keep":
                with self._journal.transaction():
                    step.keep(self._journal, user)
            case _:
                with self._journal.transaction():
                    step.take_back(self._journal, cycle=given.action == "take back cycle", user=user)
        return await self.weigh(given.model_copy(update={"action": "look", "token": None}), user)
