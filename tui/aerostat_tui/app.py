"""The console's frame: the pages, the polling of the daemon, and what is always in view."""

from __future__ import annotations

import asyncio
import sys
import termios
import time
from collections.abc import Iterable, Sequence
from contextlib import suppress
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import Any, ClassVar

from rich.console import RenderableType
from textual.app import ComposeResult, SystemCommand
from textual.binding import Binding, BindingType
from textual.containers import Container
from textual.content import Content
from textual.events import Event
from textual.filter import LineFilter
from textual.screen import Screen
from textual.widgets import Input

from aerostat.errors import AerostatError
from aerostat.operations.status import ShowStatus
from aerostat.views.layout import minute
from aerostat_tui.background import begin
from aerostat_tui.base import BaseConsole
from aerostat_tui.bench import BenchScreen
from aerostat_tui.keys import ACTIONS, PAGES, is_shown, offered
from aerostat_tui.pages.page import ConsolePage
from aerostat_tui.status_line import StatusLine, status_line
from aerostat_tui.terminal import Burst
from aerostat_tui.text import Block, Styled, age, hints, plain

_STATUS_PATIENCE_S = 5.0
_ROOMY = 90
_STYLED = Styled()


class Console(BaseConsole):
    CSS_PATH = "console.tcss"
    TITLE = "Aerostat"
    AUTO_FOCUS = None
    HORIZONTAL_BREAKPOINTS = [(0, "-narrow"), (140, "-wide")]
    VERTICAL_BREAKPOINTS = [(0, "-low"), (36, "-tall")]
    BINDINGS: ClassVar[list[BindingType]] = [
        # With priority, it works in every dialog and in the midst of typing.
        *(Binding(each.key, f"act('{each.name}')", priority=each.name == "make_safe") for each in ACTIONS),
        *(Binding(str(number), f"turn_to('{name}')") for number, name in enumerate(PAGES, 1)),
        Binding("q", "quit"),
    ]

    def __init__(
        self, folder: Path, poll_s: float = 1.0, weighing: tuple[int, str | None] | None = None
    ) -> None:
        """With `weighing`, an order and a comparator, it only weighs that order."""
        super().__init__(folder)
        self._weighing = weighing
        self.animation_level = "none"
        self._poll_s = poll_s
        self._heard_s = 0.0
        self.pages: dict[str, ConsolePage] = {}
        self.page_name = next(iter(PAGES))
        self._top, self._tabs, self._status_line, self._keys = map(
            Block, ("top", "tabs", "status_line", "keys")
        )
        self._body = Container(id="body")

    def compose(self) -> ComposeResult:
        yield from (self._top, self._tabs, self._status_line)
        with self._body:
            yield self._page(self.page_name)
        yield from (self._message, self._keys)

    def get_line_filters(self) -> Sequence[LineFilter]:
        filters = super().get_line_filters()
        return [_STYLED, *filters] if self.no_color else filters

    def _page(self, name: str) -> ConsolePage:
        # Each is imported on first use, so that the first screen comes quickly.
        module, _, kind = PAGES[name].rpartition(".")
        self.pages[name] = page = getattr(import_module(f"aerostat_tui.pages.{module}"), kind)(
            id=name.lower()
        )
        return page  # type: ignore[no-any-return]

    async def on_mount(self) -> None:
        await self._poll()
        self.pages[self.page_name].take_focus()
        if self._weighing:
            from aerostat_tui.weighing import WeighingScreen

            await self.push_screen(WeighingScreen(self, *self._weighing), lambda _: self.exit())
        elif self.status and self.status.is_for_orders_only:
            await self.action_turn_to("Orders")
        begin(self, self._keep_polling)

    async def on_event(self, event: Event) -> None:
        if not isinstance(event, Burst):
            await super().on_event(event)
            return
        for key in event.keys:
            is_text = key.is_printable or key.key in ("enter", "tab")
            if not is_text or isinstance(self.focused, Input) or isinstance(self.screen, BenchScreen):
                await super().on_event(key)
            else:
                self.tell("That came faster than a hand can type, so it was not taken for commands.")

    def panic(self, *renderables: RenderableType) -> None:
        self._return_code = 1
        super().panic(*renderables)

    async def _keep_polling(self) -> None:
        while True:
            with suppress(TimeoutError):
                await asyncio.wait_for(self._poke.wait(), self._poll_s)
            self._poke.clear()
            await self._poll()

    async def _poll(self) -> None:
        try:
            self.status = await asyncio.wait_for(self.ask(ShowStatus()), _STATUS_PATIENCE_S)
            self.trouble = None
            self._heard_s = time.monotonic()
        except TimeoutError:
            self.trouble = "The daemon is running, but does not answer. Look at its log."
        except AerostatError as error:
            self.trouble = str(error)
        self._redraw()
        # An answer may come while the console closes.
        if self.screen_stack and isinstance(self.screen, BenchScreen):
            self.screen.draw()

    def _redraw(self) -> None:
        status = self.status
        page = self.pages[self.page_name]
        name = f"{status.station}{'  SIMULATED' if status.simulated else ''}" if status else "Aerostat"
        date = f"{minute(status.utc)} UTC" if status else ""
        self._top.show(plain(f" {name}".ljust(self.size.width - len(date) - 1) + date))
        self._tabs.show(
            plain(" ")
            + plain(" " if self.size.width < _ROOMY else "  ").join(
                plain(f"[{number} {each}]", "bold reverse")
                if each == self.page_name
                else plain(f"{number} {each}")
                for number, each in enumerate(PAGES, 1)
                if is_shown(each, status)
            )
        )
        if status and not self.trouble:
            found = status_line(status)
        else:
            since = f"What is shown is {age(time.monotonic() - self._heard_s)} old. " if status else ""
            found = StatusLine("NO DAEMON", "bad", f"{since}Trying to reconnect.")
        self._status_line.show(
            Content.assemble(plain(f" {found.word} ", "bold reverse"), " ", plain(found.sentence))
        )
        self._status_line.set_classes(found.tone)
        if time.monotonic() > self._message_until_s:
            self._message.set_classes("")
        self._body.set_class(bool(self.trouble), "stale")
        room = self.size.width - 1
        always = [*self.safe_key, ("?", "Help"), ("q", "Quit")]
        keys = [*page.keys(), *offered(None if self.trouble else status)]
        while hints(*keys, *always).cell_length > room and keys:
            keys.pop()
        self._keys.show(hints(*keys, *always))
        page.show(status, self.trouble)

    def on_resize(self) -> None:
        self._poke.set()

    async def action_turn_to(self, name: str) -> None:
        if name not in self.pages:
            await self._body.mount(self._page(name))
        self.page_name = name
        for each, page in self.pages.items():
            page.display = each == name
        self.pages[name].wake()
        self._redraw()

    def action_act(self, name: str) -> None:
        # Imported on first use, like the pages.
        from aerostat_tui.actions import Actions

        begin(self, partial(Actions(self).take, name))

    def get_system_commands(self, screen: Screen[Any]) -> Iterable[SystemCommand]:
        for action in ACTIONS:
            yield SystemCommand(
                action.title, f"{action.help} ({action.label})", partial(self.action_act, action.name)
            )
        for number, name in enumerate(PAGES, 1):
            yield SystemCommand(f"Go to {name}", f"({number})", partial(self.action_turn_to, name))
        yield SystemCommand("Theme", "Change the colours", self.action_change_theme)
        yield SystemCommand("Quit", "The station continues (q)", self.exit)


def open_console(folder: Path, weighing: tuple[int, str | None] | None = None) -> None:
    console = Console(folder, weighing=weighing)
    console.run()
    # Or the shell would take the rest of a burst for a command.
    termios.tcflush(sys.stdin, termios.TCIFLUSH)
    if console.return_code:
        raise SystemExit(1)
