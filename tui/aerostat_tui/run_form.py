"""Starting a run: a short form, then the plan that the station makes of it."""

from __future__ import annotations

from itertools import groupby

from textual import on
from textual.app import ComposeResult
from textual.content import Content
from textual.widgets import Input, Select, Static

from aerostat.nominal import nominal_text
from aerostat.rounding import duration
from aerostat.text.laboratory import item_marks
from aerostat.text.runs import subject_text, visits_of
from aerostat_tui.base import BaseConsole
from aerostat_tui.dialogs import Dialog, Question, field, line_input
from aerostat_tui.text import Document, cell, lines, plain
from aerostat_tui.tick_list import TickList

# The fields that are not typed.
_CHOICES = ("reference", "weights", "by_hand")


def _described(item: Document) -> str:
    return f"{item['id']}  {nominal_text(item['nominal_g'])}, {item['role'] or 'test'}{item_marks(item)}"


def plan_text(preview: Document) -> Content:
    plan = preview["plan"]
    visits = visits_of(plan)
    facts = [
        (
            "Takes about",
            duration(preview["duration_s"])
            + (f", after {duration(plan['delay_s'])}" if plan["delay_s"] else ""),
        )
    ]
    if visits[0].get("pressure_Pa"):
        facts.append(("Pressures", ", ".join(f"{visit['pressure_Pa'] / 100:g}" for visit in visits) + " hPa"))
    if visits[0].get("temperature_C") is not None:
        facts.append(("Temperature", f"{visits[0]['temperature_C']:g} °C"))
    if "comparisons" in plan:
        groups = ", ".join(str(visit["groups"]) for visit in visits)
        facts.append(("Groups", f"{groups} of each comparison, with {plan['cycles']} cycles"))
        places = groupby(sorted(plan["places"], key=plan["places"].get), plan["places"].get)
        standing = ", ".join(f"{'+'.join(names)} on place {place}" for place, names in places)
        by_person = (
            "by hand, for every reading"
            if plan["by_hand"]
            else "you load the changer "
            + ("once" if len(plan["loadings"]) == 1 else f"{len(plan['loadings'])} times")
        )
        facts.append(("Loading", standing or by_person))
        rows = [f"{'+'.join(row['test'])} - {'+'.join(row['reference'])}" for row in plan["comparisons"]]
        facts += [("" if index else "Comparisons", row) for index, row in enumerate(rows)]
    if plan.get("until_cm3"):
        facts.insert(1, ("Continues until", f"u(volume) ≤ {plan['until_cm3']:.3g} cm³"))
    return lines(
        *(plain(flag, "bold $text-warning") for flag in preview["flags"]),
        *map(plain, preview["notes"]),
        plain("") if preview["flags"] or preview["notes"] else None,
        *(Content.assemble((f"{title:15}", "bold"), plain(text)) for title, text in facts),
    )


class RunForm(Dialog):
    def __init__(self, console: BaseConsole, procedures: Document, items: list[Document]) -> None:
        super().__init__("New run", "Show the plan")
        self._station, self._procedures = console, procedures
        fields = {
            name: each for procedure in procedures.values() for name, each in procedure["fields"].items()
        }
        # What every procedure asks comes last.
        order = sorted(fields, key=lambda name: all(name in each["fields"] for each in procedures.values()))
        self._texts = {name: fields[name] for name in order if name not in _CHOICES}
        weights = [item for item in items if item["kind"] == "weight" and item["role"] not in ("tare", "pad")]
        self._weights = sorted(weights, key=lambda item: -item["nominal_g"])
        known = sorted(
            (item for item in self._weights if item["calibration"] and item["role"] != "sensitivity"),
            key=lambda item: item["role"] != "reference",
        )
        titles = [(procedure["title"], name) for name, procedure in procedures.items()]
        self._procedure = Select(titles, allow_blank=False, compact=True, id="procedure")
        self._reference = Select(
            [(cell(_described(item)), item["id"]) for item in known],
            prompt="none is calibrated",
            allow_blank=not known,
            compact=True,
            id="reference",
        )
        self._others = TickList("weights")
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
            yield field(each["label"], line_input(each["default"], each["hint"], name))
        yield field("The pan is loaded", self._by_hand)

    def on_mount(self) -> None:
        self._procedure.focus()

    @property
    def _chosen(self) -> Document:
        chosen: Document = self._procedures[str(self._procedure.value)]
        return chosen

    @property
    def _fields(self) -> list[str]:
        return ["procedure", *self._chosen["fields"]]

    @on(Select.Changed)
    def _offer(self) -> None:
        for row in self.query(".field"):
            row.display = row.children[1].id in self._fields
        reference = next((item for item in self._weights if item["id"] == self._reference.value), None)
        any_mass = self._chosen["mixes_nominal_masses"]
        self._others.offer(
            {
                item["id"]: _described(item)
                for item in self._weights
                if reference
                and item is not reference
                and (any_mass or item["nominal_g"] == reference["nominal_g"])
                and (item["role"] != "sensitivity" or self._chosen["uses_sensitivity_weights"])
            }
        )
        self._hint_at_places()

    @on(TickList.OptionSelected, "#weights")
    def _hint_at_places(self) -> None:
        # Never filled in for the user: a guess would swap test and reference.
        names = ", ".join([str(self._reference.selection or "the reference"), *self._others.ticked])
        otherwise = self._chosen["fields"].get("places", {}).get("hint", "")
        self.query_one("#places", Input).placeholder = cell(f"(of {names} on the changer{otherwise})").plain

    async def act(self) -> bool:
        form = {name: self.query_one(f"#{name}", Input).value.strip() for name in self._texts}
        answers = {
            **form,
            "procedure": self._procedure.value,
            "reference": self._reference.selection or "",
            "weights": self._others.ticked,
            "by_hand": self._by_hand.value,
        }
        console = self._station
        preview = await console.ask("run.preview", **{name: answers[name] for name in self._fields})
        is_queued = (console.run_status or {}).get("state") in ("running", "paused", "aborting")
        question = Question(
            f"The plan: {subject_text(preview)}",
            plan_text(preview),
            "Add to the queue" if is_queued else "Start",
            lambda: console.command("run.start", plan=preview["plan"], queue=is_queued),
            is_risky=True,
        )
        if started := await console.push_screen_wait(question):
            console.tell("The run is queued." if is_queued else "The run has started.")
        return started
