"""What pages, actions and dialogs may use of the console. It imports none of them."""

import asyncio
import math
import time
from collections.abc import Mapping
from pathlib import Path

from textual.app import App
from textual.widget import Widget

from aerostat.operations.base import A, Done, Request
from aerostat.operations.call import call_async
from aerostat.operations.status import OpenPrompt, RunProgress, StationStatus
from aerostat_tui.keys import is_shown
from aerostat_tui.terminal import Terminal
from aerostat_tui.text import Block, plain

_MESSAGE_S = 8.0


class BaseConsole(App[None]):
    pages: Mapping[str, Widget]

    def __init__(self, folder: Path) -> None:
        super().__init__(driver_class=Terminal)
        self._folder = folder
        self._poke = asyncio.Event()
        self.status: StationStatus | None = None
        """The last that was heard."""
        self.trouble: str | None = None
        """Why the daemon cannot be heard."""
        self.answered: int | None = None
        self._message = Block("message")
        self._message_until_s = 0.0

    @property
    def run_status(self) -> RunProgress | None:
        return self.status.run if self.status else None

    @property
    def safe_key(self) -> list[tuple[str, str]]:
        return [("F9", "SAFE")] if is_shown("make_safe", self.status) else []

    @property
    def prompt(self) -> OpenPrompt | None:
        return self.run_status.prompt if self.run_status else None

    @property
    def open_prompt(self) -> OpenPrompt | None:
        """Until the next poll, the status still holds a prompt that was just answered."""
        return prompt if (prompt := self.prompt) and prompt.number != self.answered else None

    async def ask(self, request: Request[A]) -> A:
        return await call_async(self._folder, request)

    async def command(self, request: Request[A]) -> A:
        """Ask for a change, and show at once what it did."""
        answer = await self.ask(request)
        if isinstance(answer, Done):
            self.tell(answer.outcome)
        self._poke.set()
        return answer

    def tell(self, message: object, *, is_bad: bool = False, stays: bool = False) -> None:
        """On a line of its own, since a toast would hide the very values that are being changed."""
        self._message.show(plain(f" {message}"))
        self._message.set_classes("bad" if is_bad else "good")
        self._message_until_s = math.inf if stays else time.monotonic() + _MESSAGE_S
        # A dialog may cover that line.
        for line in self.screen.query(".complaint").results(Block) if self.screen_stack else ():
            line.show(plain(message, "bold $text-error" if is_bad else "bold"))

    async def action_turn_to(self, name: str) -> None:
        raise NotImplementedError
