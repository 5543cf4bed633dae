"""Guided weighing of an order: what goes on the pan next, and the cycles so far."""

from __future__ import annotations

import asyncio
from contextlib import suppress
from functools import partial

from textual.content import Content

from aerostat.errors import AerostatError, InputError
from aerostat.operations.orders import Weigh, WeighingAction, WeighingPrompt
from aerostat.views.layout import table
from aerostat_tui.background import begin
from aerostat_tui.base import BaseConsole
from aerostat_tui.bench import BenchScreen, Shown
from aerostat_tui.text import lines, plain

_IDLE_POLL_S = 20.0
_LISTEN_AGAIN_S = 1.0
_CYCLES_SHOWN = 6
_ACTIONS: dict[str, WeighingAction] = {"u": "take back", "c": "take back cycle", "k": "keep"}


def _progress(prompt: WeighingPrompt) -> Content:
    cycles = list(enumerate(prompt.cycles, 1))[-_CYCLES_SHOWN:]
    headings = ["Cycle", *prompt.pattern, "B - A (mg)"]
    if prompt.is_batch:
        headings = ["Cycle", "A", *(f"B{place}" for place in range(1, len(prompt.pattern) - 1)), "A"]
    rows = [[str(number), *cells, *[""] * (len(headings) - 1 - len(cells))] for number, cells in cycles]
    return lines(
        *(plain(each, "bold $text-warning" if prompt.has_failed else "bold") for each in prompt.news),
        plain("") if prompt.news else None,
        plain(prompt.progress) if prompt.progress else None,
        plain(f"\n{table(headings, rows, text_columns=0)}") if rows else None,
        plain(f"\nAir: {prompt.air}", "dim") if prompt.air else None,
        *(plain(each, "bold $text-warning") for each in prompt.warnings),
    )


class WeighingScreen(BenchScreen):
    commands = "uckwa"

    def __init__(self, console: BaseConsole, order: int, comparator: str | None = None) -> None:
        super().__init__(console)
        self._order = order
        self._comparator = comparator
        self._prompt: WeighingPrompt | None = None
        self._has_lost_touch = False
        self._offers_air = False
        """A person has asked to type the air."""

    def on_mount(self) -> None:
        self._send("look")
        self.set_interval(_IDLE_POLL_S, self._look_if_idle)

    def _look_if_idle(self) -> None:
        """Never while a reading is wanted: the step must not change under a person's fingers."""
        if not (self.busy or self._offers_air) and (not self._prompt or self._prompt.wants == "nothing"):
            self._send("look")

    def view(self) -> Shown:
        keys = [("a", "Air"), ("w", self._comparator or "Any comparator")]
        if not (prompt := self._prompt):
            return Shown(f"Order {self._order}", "", "", keys=keys)
        if prompt.last:
            keys = [("u", f"Undo {prompt.last}"), ("c", "Undo cycle"), *keys]
        step = Shown(prompt.title, prompt.text, prompt.token, progress=_progress(prompt), keys=keys)
        if self._offers_air:
            text = "Type the temperature (°C), pressure (hPa) and humidity (%). Enter alone goes back."
            return step._replace(text=text, label="Air", token=(prompt.token, "air"))
        match prompt.wants:
            case "air":
                return step._replace(label="Air")
            case "reading":
                hint = "You can also type the reading." if prompt.is_wired else ""
                return step._replace(label=f"Reading ({prompt.unit})", is_reading=True, hint=hint)
            case "decision":
                hint = "Press c to weigh the cycle again, u to correct its last reading, or k to keep it."
                return step._replace(hint=hint, is_doubt=True, keys=[("k", "Keep it"), *keys])
        return step

    def enter(self, text: str) -> None:
        if not self._prompt:
            self._send("look")
        elif self._offers_air:
            self._send("air" if text else "look", text)
        elif self.view().label:
            self._send("enter", text)

    def command(self, letter: str) -> None:
        self._offers_air = letter == "a"
        if self._offers_air:
            return
        if letter in _ACTIONS:
            self._send(_ACTIONS[letter])
            return
        choices = [None, *(self._prompt.comparators if self._prompt else ())]
        place = choices.index(self._comparator) if self._comparator in choices else -1
        self._comparator = choices[(place + 1) % len(choices)]
        self._send("look")

    def _send(self, action: WeighingAction, text: str = "") -> None:
        is_read = action == "enter" and not text and self._prompt and self._prompt.is_wired
        self.busy = "Waiting for a stable reading ..." if is_read else "Asking the station ..."
        self.draw()
        # That ends the listening for the PRINT key.
        begin(self, partial(self._converse, action, text), replacing="weighing")

    async def _converse(self, action: WeighingAction, text: str) -> None:
        await self._exchange(action, text)
        while self._prompt and self._prompt.wants == "reading" and self._prompt.is_wired:
            if not await self._exchange("listen", ""):
                await asyncio.sleep(_LISTEN_AGAIN_S)

    async def _exchange(self, action: WeighingAction, text: str) -> bool:
        """Returns whether it was done."""
        request = partial(Weigh, order=self._order, comparator=self._comparator)
        token = None
        if self._prompt and action != "look":
            token = (
                self._prompt.last_token if action in ("take back", "take back cycle") else self._prompt.token
            )
        is_done = False
        try:
            self._prompt = await self.station.ask(request(action=action, token=token, text=text))
            if self._has_lost_touch:
                self.complain("")
            self._has_lost_touch = False
            self._offers_air &= action == "listen"
            is_done = True
        except AerostatError as error:
            # Without an answer it may have been done all the same. The token then refuses a second try.
            with suppress(AerostatError):
                self._prompt = await self.station.ask(request())
            self.refuse(error)
            self._has_lost_touch = action == "listen" or not isinstance(error, InputError)
        self.busy = ""
        self.draw()
        return is_done
