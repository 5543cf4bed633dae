"""Getting a load onto the pan and reading it, with instruments or with a person's help."""

from __future__ import annotations

import asyncio
from collections.abc import Sequence
from decimal import Decimal

from aerostat.clock import now_s
from aerostat.instruments.comparator import Comparator
from aerostat.metrology.indication import Indication
from aerostat.procedures.apparatus import Apparatus
from aerostat.procedures.prompts import Parser
from aerostat.procedures.typed_readings import typed_indication
from aerostat.procedures.weighing.plan import Places
from aerostat.procedures.weighing.typing_errors import TypingCheck


class Pan:
    def __init__(self, apparatus: Apparatus, run: int, readability_mg: float, *, by_hand: bool) -> None:
        self._comparator = apparatus.bench.comparator
        self._changer = None if by_hand else apparatus.bench.load_changer
        self._prompts = apparatus.prompts
        self._state = apparatus.pan
        self._run = run
        self._readability_mg = readability_mg
        self.typing_check = TypingCheck(readability_mg)
        self.other_cause = "check the comparator" if self._comparator else "type with care"
        """Of a wrong reading."""
        self._printed: Indication | None = None
        self.news = ""
        """What the next prompt begins with."""
        self.position = ""
        """Where on the pan a person is to put the next load."""

    async def _ask(
        self, text: str, parse: Parser | None = None, *, frees_changer: bool = False
    ) -> Indication | None:
        news = self.news
        self.news = ""
        return await self._prompts.ask(self._run, news + text, parse, frees_changer=frees_changer)

    @property
    def needs_person(self) -> bool:
        """For every reading, so that they cannot keep to a rhythm."""
        return self._comparator is None or self._changer is None

    async def arrange(self, places: Places) -> None:
        loads = (
            f"{'+'.join(name for name, at in places.items() if at == place)} on place {place}"
            for place in sorted(set(places.values()))
        )
        text = f"Put {', '.join(loads)}. Open the bleed valve before the lid, and then close both."
        await self._ask(text, frees_changer=True)

    async def lift(self) -> None:
        if self._changer:
            await self._changer.lift()
            self._state.load = None

    async def clear(self) -> None:
        if self._changer is None:
            await self._ask("Take the weights off the pan.")
            self._state.load = None

    async def load(self, load: Sequence[str], place: int | None) -> bool:
        """Returns whether the load is on the pan. If not, `read` has it already, or will ask for it too."""
        self._printed = None
        self._state.load = "+".join(load)
        self._state.is_arriving = True
        if self._changer and place:
            await self._changer.load(place)
        elif self._comparator:
            await self._ask_or_listen(
                self._comparator, f"Put {'+'.join(load)} alone on the pan{self.position}."
            )
            if self._printed:
                return False
        else:
            return False
        self._state.is_arriving = False
        return True

    async def _ask_or_listen(self, comparator: Comparator, text: str) -> None:
        """The comparator's PRINT key answers the prompt, and gives the reading too."""
        asking = asyncio.ensure_future(self._ask(text))
        listening = asyncio.ensure_future(comparator.printed())
        try:
            await asyncio.wait([asking, listening], return_when=asyncio.FIRST_COMPLETED)
            if listening.done():
                self._printed = listening.result()
            else:
                asking.result()
        finally:
            asking.cancel()
            listening.cancel()

    async def read(self, load: Sequence[str]) -> Indication:
        state = self._state
        if self._printed:
            indication = self._printed
            self._printed = None
        elif self._comparator:
            indication = await self._comparator.read()
        else:
            indication = await self._typed_in(load)
        state.last_load = "+".join(load)
        state.is_arriving = False
        state.last_reading = f"{indication.digits} {indication.unit}"
        state.read_s = now_s()
        return indication

    async def _typed_in(self, load: Sequence[str]) -> Indication:
        request = (
            "Type the reading of {}" if self._changer else "Put {} alone on the pan{}, and type its reading"
        )
        name = "+".join(load)
        queried = set[Decimal]()
        text = f"{request.format(name, self.position)}."
        while True:
            indication = await self._ask(text, self._typed)
            assert indication is not None
            if indication.mg in queried or not (
                doubt := self.typing_check.doubt(name + self.position, indication)
            ):
                self.typing_check.accept(name + self.position, indication)
                return indication
            # The query is a prompt like any other, so the journal keeps it with both answers.
            queried.add(indication.mg)
            text = (
                f"CHECK: {indication.digits} {indication.unit} {doubt}. Leave {name} on the pan, and type "
                "its reading again. If it was right, type the same to confirm it."
            )

    def _typed(self, text: str) -> Indication:
        return typed_indication(text, self._readability_mg)

    def check(self, indication: Indication) -> None:
        if self._comparator:
            self._comparator.checked(indication, self._readability_mg)
