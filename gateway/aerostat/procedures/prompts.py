"""Asking a person to do what the station cannot: place weights, or read a display."""

from __future__ import annotations

import asyncio
import logging
from collections.abc import Callable
from dataclasses import dataclass

from aerostat.errors import InputError
from aerostat.journal.kinds.runs import Prompt, PromptAnswer
from aerostat.journal.writer import Journal
from aerostat.metrology.indication import Indication
from aerostat.operations.status import OpenPrompt

log = logging.getLogger(__name__)

Parser = Callable[[str], Indication]
"""Raises InputError if the text will not do as a reading."""


@dataclass(frozen=True)
class _Open:
    number: int
    run: int
    text: str
    parse: Parser | None
    frees_changer: bool
    after_record: int
    answer: asyncio.Future[Indication | None]


class Prompts:
    """One prompt is open at a time. Its number keeps a late or doubled answer from counting for the next."""

    def __init__(self, journal: Journal) -> None:
        self._journal = journal
        self._open: _Open | None = None

    def status(self) -> OpenPrompt | None:
        if self._open is None or self._open.answer.done():
            return None
        return OpenPrompt(**vars(self._open), wants_reading=bool(self._open.parse))

    async def ask(
        self, run: int, text: str, parse: Parser | None = None, *, frees_changer: bool = False
    ) -> Indication | None:
        number = self._journal.append(Prompt(text=text), run).seq
        log.info("Run %d asks: %s", run, text)
        answered = last.seq if (last := self._journal.last_of(PromptAnswer, run)) else 0
        self._open = _Open(
            number, run, text, parse, frees_changer, answered, asyncio.get_running_loop().create_future()
        )
        return await self._open.answer

    def answer(self, number: int, reading: str | None, user: str | None) -> None:
        prompt = self._open
        if prompt is None or prompt.answer.done():
            raise InputError("Nothing is being asked. See: aerostat status")
        if number != prompt.number:
            raise InputError(f"That prompt is no longer open. Now: {prompt.text}")
        if (reading is None) != (prompt.parse is None):
            raise InputError(f"That takes {'a' if prompt.parse else 'no'} reading. {prompt.text}")
        indication = prompt.parse(reading) if prompt.parse and reading is not None else None
        with self._journal.transaction():
            self._journal.add(PromptAnswer(prompt=number, reading=reading, user=user), prompt.run)
        prompt.answer.set_result(indication)
