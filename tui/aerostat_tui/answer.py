"""The dialog for a run's prompt."""

from textual.await_complete import AwaitComplete
from textual.widgets import Button

from aerostat.errors import AerostatError, InputError
from aerostat_tui.base import BaseConsole
from aerostat_tui.dialogs import Question
from aerostat_tui.text import Document, plain


class Answer(Question):
    def __init__(self, console: BaseConsole, prompt: Document) -> None:
        super().__init__(
            "The run asks",
            prompt["text"],
            "Enter" if prompt["wants_reading"] else "It is done",
            self._send,
            [("Reading", "with its unit: -1.234 mg")] * prompt["wants_reading"],
            is_risky=prompt["frees_changer"],
            is_wanted=lambda: console.prompt == prompt,
        )
        self._station, self._key_filter, self._prompt = console, console.key_filter, prompt
        self._is_begun_early = False

    def on_mount(self) -> None:
        self._key_filter.is_answering, self._key_filter.drops_enter = self._prompt["wants_reading"], False
        self._listen()
        if self._is_begun_early:
            self._complaint.show(plain("You began to type before this prompt. Press Enter first.", "bold"))

    def _listen(self) -> None:
        key_filter = self._key_filter
        self._is_begun_early = key_filter.is_mid_line and key_filter.is_answering
        key_filter.listener, key_filter.is_mid_line = self, False

    async def _send(self, reading: str | None = None) -> None:
        key_filter = self._key_filter
        key_filter.listener = None
        key_filter.is_answering = reading is not None
        key_filter.drops_enter = reading is None
        try:
            if self._is_begun_early:
                self._inputs[0][1].clear()
                raise InputError("You began to type too early. Type the whole reading again.")
            await self._station.command("run.answer", prompt=self._prompt["number"], reading=reading)
        except AerostatError:
            key_filter.drops_enter = False
            self._listen()
            raise
        self._station.answered = self._prompt["number"]

    def on_button_pressed(self, event: Button.Pressed) -> None:
        if event.button.id == "back":
            self._key_filter.leave()

    def dismiss(self, result: bool | None = None) -> AwaitComplete:
        if self._key_filter.listener is self:
            # A pause or a colleague's answer can close it in the middle of a reading.
            self._key_filter.listener = None
            self._key_filter.is_mid_line = self._key_filter.is_answering and any(
                box.value for _, box in self._inputs
            )
        return super().dismiss(result)
