"""What each key does to the station. The daemon decides what is allowed, and journals who did it."""

import asyncio

from textual.content import Content

from aerostat.errors import AerostatError, InputError
from aerostat.operations.inventory import ListItems
from aerostat.operations.runs import AbortRun, AnswerPrompt, ListForms, PauseRun, ResumeRun
from aerostat.operations.station import Acknowledge, ConfirmDate, MakeSafe, ResetFaults, SetPoints, Vent
from aerostat.operations.status import AirReadout, RunProgress, StationStatus
from aerostat_tui.answering import Answering
from aerostat_tui.base import BaseConsole
from aerostat_tui.bench import BenchScreen
from aerostat_tui.dialogs import Confirmation, Dialog
from aerostat_tui.keys import ACTIONS, LATEST_SETS, PAGES, is_shown
from aerostat_tui.run_form import RunForm
from aerostat_tui.text import lines, plain

_SAFE_PATIENCE_S = 3.0
_KEYS_OF_RUNS = (
    ("g x", "On page Fit", "Show the next plot; exclude the chosen group"),
    ("c", "On page Runs", "Cancel a queued run. Enter shows a run's fit."),
)
_OTHER_KEYS = (
    (f"1-{len(PAGES)}", "Pages", "Arrows choose a row; PgUp and PgDn scroll its details"),
    ("o w", "On Orders", "Book a set in; weigh it. Then t records, and y accepts."),
    ("h b", "On Orders", "Choose references, comparator or cycles; correct the booking"),
    ("i m", "On Orders", "Every reading and budget; a check of your references"),
    ("c d", "Certificate", "On Orders and Results: its next step; a new draft"),
    ("^p", "Palette", "Every command, by name"),
    ("q", "Quit", "The station and its run continue"),
)


class Actions:
    def __init__(self, console: BaseConsole) -> None:
        self._console = console
        self._command = console.command

    async def take(self, name: str) -> None:
        try:
            question = await getattr(self, name)()
            # Two keys in quick succession must not pile dialogs up.
            if question and not isinstance(self._console.screen, Dialog | BenchScreen):
                await self._console.push_screen(question)
        except AerostatError as error:
            self._console.tell(f"Not done: {error}", is_bad=True)

    @property
    def _status(self) -> StationStatus:
        if self._console.trouble or not self._console.status:
            raise AerostatError(self._console.trouble)
        return self._console.status

    def _run(self, *states: str) -> RunProgress:
        run = self._status.run
        if not run or run.state not in states:
            raise InputError(f"No run is {' or '.join(states)}.")
        return run

    def _air_if_idle(self) -> AirReadout:
        run = self._status.run
        if run and run.is_moving:
            raise InputError(f"Run {run.run} is using the rig. Pause it first, with p.")
        return self._status.air

    async def make_safe(self) -> None:
        try:
            await asyncio.wait_for(self._command(MakeSafe()), _SAFE_PATIENCE_S)
        except (AerostatError, TimeoutError):
            told = "NOT made safe: the daemon did not answer. Use the instruments' own switches."
            self._console.tell(told, is_bad=True, stays=True)

    async def new_run(self) -> RunForm:
        forms = await self._console.ask(ListForms())
        inventory = await self._console.ask(ListItems(latest_sets=LATEST_SETS))
        return RunForm(self._console, forms.by_procedure, inventory.items)

    async def pause(self) -> Confirmation:
        run = self._run("running", "aborting").run
        return Confirmation(
            f"Pause run {run}",
            "The current group is lost, and the air must settle again afterwards.",
            "Pause",
            lambda reason: self._command(PauseRun(reason=reason or None, run=run)),
            [("Reason", "optional")],
        )

    async def resume(self) -> Confirmation:
        run = self._run("paused").run
        return Confirmation(
            f"Resume run {run}",
            "The valves and the changer will move. Is the container shut, and is each weight in its place?",
            "Resume",
            lambda: self._command(ResumeRun(run=run)),
            is_risky=True,
        )

    async def abort(self) -> Confirmation:
        run = self._run("running", "paused")
        return Confirmation(
            f"Abort run {run.run}",
            f"It cannot be resumed. Its {run.groups_done} groups stay in the journal, but give no result. "
            "The container returns to ambient pressure.",
            "Abort the run",
            lambda reason: self._command(AbortRun(reason=reason or None, run=run.run)),
            [("Reason", "optional")],
            is_risky=True,
        )

    async def answer(self) -> Confirmation | Answering:
        console = self._console
        if not (self._status.run and (prompt := console.open_prompt)):
            raise InputError("The run is not waiting for an answer.")
        if not prompt.frees_changer:
            return Answering(console)

        async def confirm() -> None:
            await self._command(AnswerPrompt(prompt=prompt.number))
            console.answered = prompt.number

        return Confirmation(
            "The run asks",
            prompt.text,
            "It is done",
            confirm,
            is_risky=True,
            is_wanted=lambda: console.prompt == prompt,
        )

    async def acknowledge(self) -> None:
        numbers = [each.number for each in self._status.alarms if each.number and not each.acknowledged_by]
        if not numbers:
            raise InputError("There is no new alarm.")
        await self._command(Acknowledge(numbers=numbers))

    async def reset(self) -> Confirmation:
        return Confirmation(
            "Reset faults",
            "A node may switch its outputs on again, and a changer that jammed will lift. Fix the cause "
            "first.",
            "Reset",
            lambda reason: self._command(ResetFaults(reason=reason or None)),
            [("What was fixed", "optional")],
            is_risky=True,
        )

    async def set_points(self) -> Confirmation:
        limits = self._air_if_idle().limits
        return Confirmation(
            "Change the set-points",
            "The container must be shut. It stays sealed at the new pressure. An empty field changes "
            "nothing.",
            "Set",
            lambda pressure, temperature: self._command(
                SetPoints(pressure=pressure, temperature=temperature)
            ),
            [
                ("Pressure (hPa)", "{:g} to {:g}".format(*limits.pressure_hPa)),
                ("Temperature (°C)", "{:g} to {:g}".format(*limits.temperature_C)),
            ],
            is_risky=True,
        )

    async def vent(self) -> Confirmation:
        return Confirmation(
            "Vent the container",
            f"The container goes slowly to {self._air_if_idle().ambient_Pa / 100:g} hPa and is sealed. "
            "Then open its bleed valve before its lid.",
            "Vent",
            lambda: self._command(Vent()),
            is_risky=True,
        )

    async def confirm_date(self) -> Confirmation:
        return Confirmation(
            "Confirm the date",
            "Type today's date, from a calendar other than this computer's.",
            "Confirm",
            lambda day: self._command(ConfirmDate(date=day)),
            [("Today", "YYYY-MM-DD")],
        )

    async def help(self) -> Confirmation:
        status = self._console.status
        rows = [
            *(
                (each.label, each.title, each.help)
                for each in ACTIONS
                if each.name != "help" and is_shown(each.name, status)
            ),
            *(_KEYS_OF_RUNS if is_shown("Runs", status) else ()),
            *_OTHER_KEYS,
        ]
        text = lines(
            *(
                Content.assemble((f"{key:4}", "bold $accent"), (f"{title:13}", "bold"), what)
                for key, title, what in rows
            ),
            plain("\nThe journal records each change with your Unix user name."),
        )
        return Confirmation("Keys", text)
