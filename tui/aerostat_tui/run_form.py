"""Starting a run: a short form, then the plan that the station makes of it."""

from __future__ import annotations

from textual import on
from textual.app import ComposeResult
from textual.content import Content
from textual.widgets import Input, Select, Static

from aerostat.model import Json
from aerostat.nominal import nominal_text
from aerostat.operations.inventory import ItemShown
from aerostat.operations.runs import Form, Preview, PreviewRun, StartRun
from aerostat.views.inventory import item_marks
from aerostat_tui.base import BaseConsole
from aerostat_tui.dialogs import Confirmation, Dialog, field, line_input
from aerostat_tui.text import cell, lines, plain
from aerostat_tui.tick_list import TickList

# The fields that are not typed.
_CHOICES = ("reference", "test", "by_hand")


def _described(item: ItemShown) -> str:
    return f"{item.id}  {nominal_text(item.nominal_g or 0)}, {item.role or 'test'}{item_marks(item)}"


def plan_text(preview: Preview) -> Content:
    return lines(
        *(plain(warning, "bold $text-warning") for warning in preview.warnings),
        *map(plain, preview.notes),
        plain("") if preview.warnings or preview.notes else None,
        *(Content.assemble((f"{title:16}", "bold"), plain(text)) for title, text in preview.facts),
    )


async def offer_to_start(console: BaseConsole, preview: Preview) -> bool:
    is_queued = bool(console.run_status and console.run_status.is_open)
    question = Confirmation(
        f"The plan: {preview.subject}",
        plan_text(preview),
        "Add to the queue" if is_queued else "Start",
        lambda: console.command(StartRun(plan=preview.plan, queue=is_queued)),
        is_risky=True,
    )
    if started := await console.push_screen_wait(question):
        console.tell("The run is queued." if is_queued else "The run has started.")
    return started


class RunForm(Dialog):
    def __init__(self, console: BaseConsole, procedures: dict[str, Form], items: list[ItemShown]) -> None:
        super().__init__("New run", "Show the plan")
        self._station = console
        self._procedures = procedures
        fields = {name: each for procedure in procedures.values() for name, each in procedure.fields.items()}
        # What every procedure asks comes last.
        order = sorted(fields, key=lambda name: all(name in each.fields for each in procedures.values()))
        self._texts = {name: fields[name] for name in order if name not in _CHOICES}
        weights = [item for item in items if item.kind == "weight" and item.role not in ("tare", "pad")]
        self._weights = sorted(weights, key=lambda item: -(item.nominal_g or 0))
        known = sorted(
            (item for item in self._weights if item.calibration and item.role != "sensitivity"),
            key=lambda item: item.role != "reference",
        )
        titles = [(procedure.title, name) for name, procedure in procedures.items()]
        self._procedure = Select(titles, allow_blank=False, compact=True, id="procedure")
        self._reference = Select(
            [(cell(_described(item)), item.id) for item in known],
            prompt="none is calibrated",
            allow_blank=not known,
            compact=True,
            id="reference",
        )
        self._others = TickList("test")
        self._by_hand = Select(
            [("by the changer", False), ("by hand", True)], allow_blank=False, compact=True, id="by_hand"
        )

    def contents(self) -> ComposeResult:
        yield field("Procedure", self._procedure)
        if not self._weights:
            yield Static("The inventory has no weights. Add them with: aerostat inventory import")
        yield field("Reference", self._reference)
        yield field("Weights (Space)", self._others)
        for name, each in self._texts.items():
            yield field(each.label, line_input(each.default, each.hint, name))
        yield field("The pan is loaded", self._by_hand)

    def on_mount(self) -> None:
        self._procedure.focus()

    @property
    def _chosen(self) -> Form:
        return self._procedures[str(self._procedure.value)]

    @on(Select.Changed)
    def _offer(self) -> None:
        for row in self.query(".field"):
            row.display = row.children[1].id in ("procedure", *self._chosen.fields)
        reference = next((item for item in self._weights if item.id == self._reference.value), None)
        any_mass = self._chosen.mixes_nominal_masses
        self._others.offer(
            {
                item.id: _described(item)
                for item in self._weights
                if reference
                and item is not reference
                and (any_mass or item.nominal_g == reference.nominal_g)
                and (item.role != "sensitivity" or self._chosen.uses_sensitivity_weights)
            }
        )
        self._hint_at_places()

    @on(TickList.OptionSelected, "#test")
    def _hint_at_places(self) -> None:
        # Never filled in for the user: a guess would swap test and reference.
        names = ", ".join([str(self._reference.selection or "the reference"), *self._others.ticked])
        otherwise = places.hint if (places := self._chosen.fields.get("places")) else ""
        self.query_one("#places", Input).placeholder = cell(f"(of {names} on the changer{otherwise})").plain

    async def act(self) -> bool:
        given: Json = {name: self.query_one(f"#{name}", Input).value.strip() for name in self._texts}
        given |= {
            "reference": self._reference.selection or "",
            "test": self._others.ticked,
            "by_hand": self._by_hand.value,
        }
        answers = {name: given[name] for name in self._chosen.fields}
        console = self._station
        preview = await console.ask(PreviewRun(procedure=str(self._procedure.value), answers=answers))
        return await offer_to_start(console, preview)
