"""Guided weighing: the screen says what goes on the pan, and takes its reading."""

from __future__ import annotations

from contextlib import suppress
from functools import partial

from textual.app import ComposeResult
from textual.containers import VerticalScroll
from textual.content import Content
from textual.events import Key, Paste
from textual.screen import ModalScreen

from aerostat.errors import AerostatError, InputError
from aerostat.text.layout import table
from aerostat_tui.background import begin
from aerostat_tui.base import BaseConsole
from aerostat_tui.status_line import status_line
from aerostat_tui.text import Block, Document, hints, lines, plain

_IDLE_POLL_S = 20.0
_CYCLES_SHOWN = 6
_ACTIONS = {"u": "take back", "c": "take back cycle", "k": "keep"}


class Weighing(ModalScreen[None]):
    """It reads the keys itself, so that each counts for the step that was shown when it was pressed."""

    def __init__(self, console: BaseConsole, order: int, comparator: str | None = None) -> None:
        super().__init__()
        self._station, self._order, self._comparator = console, order, comparator
        self._prompt: Document | None = None
        self._typed, self._busy, self._has_lost_touch = "", "", False
        self._is_begun_early = False
        self._blocks = {
            name: Block(f"weighing_{name}")
            for name in ("title", "station", "progress", "step", "entry", "keys")
        }
        self._complaint = Block(classes="complaint")

    def compose(self) -> ComposeResult:
        blocks = self._blocks
        yield from (blocks["title"], blocks["station"])
        with VerticalScroll(can_focus=False) as pane:
            pane.anchor()
            yield blocks["progress"]
        yield from (blocks["step"], blocks["entry"], self._complaint, blocks["keys"])

    def on_mount(self) -> None:
        self._send("look")
        self.set_interval(1.0, self._draw)
        self.set_interval(_IDLE_POLL_S, self._look_if_idle)

    def _look_if_idle(self) -> None:
        """Never while a reading is wanted: the step must not change under a person's fingers."""
        if self._wants == "nothing" and not self._busy:
            self._send("look")

    @property
    def _wants(self) -> str:
        return str(self._prompt["wants"]) if self._prompt else "nothing"

    def _send(self, action: str, text: str = "") -> None:
        is_read = action == "enter" and not text and self._prompt and self._prompt["is_wired"]
        self._busy = "Waiting for a stable reading ..." if is_read else "Asking the station ..."
        self._draw()
        begin(self, partial(self._exchange, action, text))

    async def _exchange(self, action: str, text: str) -> None:
        ask = partial(self._station.ask, "order.weigh", order=self._order, comparator=self._comparator)
        token = (
            self._prompt["last_token" if action.startswith("take back") else "token"]
            if self._prompt and action != "look"
            else None
        )
        try:
            self._prompt = await ask(action=action, token=token, text=text)
            if self._has_lost_touch:
                self._complaint.show(Content())
            self._has_lost_touch = False
        except AerostatError as error:
            # Without an answer it may have been done all the same. The token then refuses a second try.
            with suppress(AerostatError):
                self._prompt = await ask()
            self._complain(f"Not done: {error}" if isinstance(error, InputError) else str(error))
            self._has_lost_touch = not isinstance(error, InputError)
            # What was typed meanwhile is for the next step. Wiped, its end would pass for a reading.
            self._is_begun_early = bool(self._typed)
        self._busy = ""
        self._draw()

    def _complain(self, text: str) -> None:
        self._complaint.show(plain(text, "bold $text-error"))

    def on_paste(self, event: Paste) -> None:
        self._typed = (self._typed + " ".join(event.text.split()))[:60]
        self._draw()

    def on_key(self, event: Key) -> None:
        event.stop()
        key, is_typing = event.key, self._wants in ("reading", "air")
        if key == "escape":
            self.dismiss()
        elif key == "backspace":
            self._typed = self._typed[:-1]
        elif key == "enter" and (self._busy or self._is_begun_early):
            if self._typed:
                self._complain(
                    f"{self._typed} came too early, and was not taken. Read the step, and type it again."
                )
            self._typed = ""
        elif key == "enter":
            self._complaint.show(Content())
            text, self._typed = self._typed, ""
            if is_typing or not self._prompt:
                self._send("enter" if is_typing else "look", text)
        elif not self._typed and key in (*_ACTIONS, "w"):
            if not self._busy:
                self._complaint.show(Content())
                self._change_comparator() if key == "w" else self._send(_ACTIONS[key])
        elif event.is_printable and event.character and (is_typing or self._busy):
            self._typed = (self._typed + event.character)[:60]
        self._is_begun_early &= bool(self._typed)
        self._draw()

    def _change_comparator(self) -> None:
        choices = [None, *(self._prompt or {}).get("comparators", ())]
        self._comparator = (
            choices[(choices.index(self._comparator) + 1) % len(choices)]
            if self._comparator in choices
            else None
        )
        self._send("look")

    @staticmethod
    def _progress(prompt: Document) -> Content:
        cycles = list(enumerate(prompt["cycles"], 1))[-_CYCLES_SHOWN:]
        headings = ["Cycle", *prompt["pattern"], "B - A (mg)"]
        rows = [[str(number), *cells, *[""] * (len(headings) - 1 - len(cells))] for number, cells in cycles]
        return lines(
            *(
                plain(each, "bold" if each.endswith(" conforms.") else "bold $text-warning")
                for each in prompt["news"]
            ),
            plain("") if prompt["news"] else None,
            plain(prompt["progress"]) if prompt["progress"] else None,
            plain(f"\n{table(headings, rows, text_columns=0)}") if rows else None,
            plain(f"\nAir: {prompt['air']}", "dim") if prompt["air"] else None,
            *(plain(each, "bold $text-warning") for each in prompt["warnings"]),
        )

    def _draw(self) -> None:
        blocks, prompt, console = self._blocks, self._prompt, self._station
        simulated = "  SIMULATED" * bool(console.status and console.status["simulated"])
        blocks["title"].show(plain(f" {prompt['title'] if prompt else f'Order {self._order}'}{simulated}"))
        # The container goes on meanwhile, and must be able to call for a person.
        found = status_line(console.status) if console.status and not console.trouble else None
        told = "NO DAEMON  Trying to reconnect." if console.trouble else ""
        if found and found.tone in ("bad", "attention"):
            told = f"{found.word}  The station needs you. Press Esc, and see page 1."
        blocks["station"].show(plain(f" {told}" if told else "", "bold reverse"))
        keys = [("w", self._comparator or "Any comparator"), ("Esc", "Stop")]
        if prompt:
            blocks["progress"].show(self._progress(prompt))
            blocks["step"].show(plain(prompt["text"], "bold"))
            blocks["step"].set_class(self._wants == "decision", "doubt")
            undo = [("u", f"Undo {prompt['last']}"), ("c", "Undo cycle")]
            keys = [*[("k", "Keep it")] * (self._wants == "decision"), *undo * bool(prompt["last"]), *keys]
        label = {"air": "Air", "reading": f"Reading ({prompt and prompt['unit']})"}.get(self._wants)
        if prompt and self._wants == "reading" and prompt["is_wired"] and not self._typed:
            label = None
        entry = f"{label}: {self._typed}_" if label and (self._typed or not self._busy) else self._busy
        if self._wants == "decision" and not self._busy:
            entry = "Press c to weigh the cycle again, u to correct its last reading, or k to keep it."
        blocks["entry"].show(plain(entry))
        blocks["keys"].show(hints(*keys))
