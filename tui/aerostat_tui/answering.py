"""A run's prompts, at the comparator."""

from __future__ import annotations

from functools import partial

from aerostat.errors import AerostatError
from aerostat.operations.runs import AnswerPrompt
from aerostat.operations.status import OpenPrompt
from aerostat_tui.background import begin
from aerostat_tui.bench import BenchScreen, Shown


class Answering(BenchScreen):
    alarming = ("bad",)

    @property
    def _prompt(self) -> OpenPrompt | None:
        """Loading the changer is confirmed in a dialog, since a stray Enter would start it."""
        prompt = self.station.open_prompt
        return prompt if prompt and not prompt.frees_changer else None

    def view(self) -> Shown:
        run = self.station.run_status
        title = f"Run {run.run}" if run else "No run"
        if prompt := self._prompt:
            if prompt.wants_reading:
                return Shown(title, prompt.text, prompt.number, "Reading, with its unit", is_reading=True)
            return Shown(title, prompt.text, prompt.number, hint="Then press Enter.")
        if run and run.state == "running" and not self.station.open_prompt:
            return Shown(title, f"Please wait: {run.step or 'the run goes on'}.", "waiting")
        state = "asks you to load the changer" if self.station.open_prompt else f"is {run and run.state}"
        return Shown(title, f"The run {state}. Press Esc to use the console.", "over")

    def enter(self, text: str) -> None:
        if prompt := self._prompt:
            self.busy = "Asking the station ..."
            begin(self, partial(self._answer, prompt, text))

    async def _answer(self, prompt: OpenPrompt, text: str) -> None:
        reading = text if prompt.wants_reading else None
        try:
            await self.station.command(AnswerPrompt(prompt=prompt.number, reading=reading))
            self.station.answered = prompt.number
        except AerostatError as error:
            self.refuse(error)
        self.busy = ""
        self.draw()
