"""Asking before acting."""

from __future__ import annotations

from collections.abc import Awaitable, Callable, Sequence
from typing import ClassVar, cast

from textual import on
from textual.app import ComposeResult
from textual.binding import Binding, BindingType
from textual.containers import Horizontal, Vertical, VerticalScroll
from textual.content import Content
from textual.screen import ModalScreen
from textual.widget import Widget
from textual.widgets import Button, Input, Label, Static

from aerostat.errors import AerostatError
from aerostat_tui.background import begin
from aerostat_tui.base import BaseConsole
from aerostat_tui.text import Block, hints, plain

_STILL_WANTED_S = 0.3


def field(label: str, widget: Widget) -> Horizontal:
    return Horizontal(Label(label), widget, classes="field")


def line_input(value: str = "", hint: str = "", id: str | None = None) -> Input:
    # A blinking cursor would be traffic on the line for ever.
    box = Input(value, placeholder=hint and f"({hint})", compact=True, max_length=1000, id=id)
    box.cursor_blink = False
    return box


def _button(label: str, id: str) -> Button:
    button = Button(f"< {label} >", id=id, variant="primary" if id == "act" else "default", compact=True)
    # While it flashes, it would ignore a key.
    button.active_effect_duration = 0
    return button


class Dialog(ModalScreen[bool]):
    """It stays open with the daemon's complaint, so that nothing typed is lost. It returns if it acted."""

    BINDINGS: ClassVar[list[BindingType]] = [
        Binding("escape", "dismiss(False)"),
        # With priority, the focus moves before the next key of a burst is handed on.
        Binding("tab", "app.focus_next", priority=True),
        Binding("down,right", "app.focus_next"),
        Binding("up,left", "app.focus_previous"),
    ]

    def __init__(self, title: str, button: str | None) -> None:
        super().__init__()
        self._title = title
        self._button = button
        self._complaint = Block(classes="complaint")
        self._is_busy = False

    def contents(self) -> ComposeResult:
        raise NotImplementedError

    async def act(self) -> bool:
        """Returns whether the dialog is done."""
        raise NotImplementedError

    def compose(self) -> ComposeResult:
        with Vertical(classes="dialog") as frame:
            frame.border_title = plain(self._title)
            frame.border_subtitle = hints(
                ("Tab", "Next"), ("Esc", "Back"), *cast(BaseConsole, self.app).safe_key
            )
            with VerticalScroll(can_focus=self._button is None):
                yield from self.contents()
            yield self._complaint
            with Horizontal(classes="buttons"):
                if self._button:
                    yield _button(self._button, "act")
                yield _button("Back", "back")

    @on(Button.Pressed, "#back")
    def _back(self) -> None:
        self.dismiss(False)

    @on(Button.Pressed, "#act")
    @on(Input.Submitted)
    def _submit(self) -> None:
        if not self._is_busy:
            self._is_busy = True
            begin(self, self._act)

    async def _act(self) -> None:
        self._complaint.show(plain("Asking the station ..."))
        try:
            is_done = await self.act()
            self._complaint.show(Content())
        except AerostatError as error:
            is_done = False
            self._complaint.show(plain(f"Not done: {error}", "bold $text-error"))
        self._is_busy = False
        if is_done:
            await self.leave(True)

    async def leave(self, acted: bool) -> None:
        """The palette may have been opened over it."""
        while self.app.screen is not self and self in self.app.screen_stack:
            await self.app.pop_screen()
        if self.is_current:
            self.dismiss(acted)


class Confirmation(Dialog):
    def __init__(
        self,
        title: str,
        text: str | Content,
        button: str | None = None,
        act: Callable[..., Awaitable[object]] | None = None,
        fields: Sequence[tuple[str, str]] = (),
        *,
        is_risky: bool = False,
        is_wanted: Callable[[], object] | None = None,
    ) -> None:
        """`act` is given the text of each field, which is a label and a hint.

        If it `is_risky`, a stray Enter must not do it. Once it `is_wanted` no more, it closes itself.
        """
        super().__init__(title, button)
        self._text = plain(text) if isinstance(text, str) else text
        self._action = act
        self._inputs = [(label, line_input(hint=hint)) for label, hint in fields]
        self._is_risky = is_risky
        self._is_wanted = is_wanted

    def contents(self) -> ComposeResult:
        yield Static(self._text, classes="question")
        yield from (field(label, box) for label, box in self._inputs)

    def on_mount(self) -> None:
        if self._inputs:
            first = "Input"
        elif self._button:
            first = "#back" if self._is_risky else "#act"
        else:
            first = "VerticalScroll"
        self.set_focus(self.query(first).first())
        if self._is_wanted:
            self.set_interval(_STILL_WANTED_S, self._check_wanted)

    async def _check_wanted(self) -> None:
        if self._is_wanted and not self._is_wanted() and not self._is_busy and self.is_current:
            self.dismiss(False)

    def on_input_submitted(self, event: Input.Submitted) -> None:
        if self._is_risky:
            event.prevent_default()
            if event.input is self._inputs[-1][1]:
                self._complaint.show(plain("To confirm, press Tab and then Enter."))
            else:
                self.focus_next()

    async def act(self) -> bool:
        assert self._action is not None
        await self._action(*(box.value.strip() for _, box in self._inputs))
        return True
