"""Booking a set in, and recording what was done to it."""

from __future__ import annotations

from typing import Any, ClassVar

from textual.actions import SkipAction
from textual.app import ComposeResult
from textual.binding import Binding, BindingType
from textual.widgets import Input, Select

from aerostat.model import Json
from aerostat.operations.orders import Arrival, Overview, RecordEvent
from aerostat_tui.base import BaseConsole
from aerostat_tui.dialogs import Dialog, field, line_input
from aerostat_tui.text import cell
from aerostat_tui.tick_list import TickList

_TEXTS = {
    "customer": ("Customer", ""),
    "serial_number": ("Serial number", ""),
    "accuracy_class": ("Class", "such as E2, or F1, M1 5kg..20kg; or empty"),
    "weights": ("Weights", "such as 1mg..1kg, 25g, 200g., 20kg@A01..A40"),
    "material": ("Material", "such as stainless steel, aluminium 1mg..5mg"),
    "condition": ("Condition", "of the items as they arrived"),
    "density": ("Density", "only the customer's, such as 7960+-30"),
    "received": ("Received", "empty for now"),
    "address": ("Address", "empty for that of their last order"),
    "customer_order": ("Their order", "optional"),
    "description": ("Description", "optional"),
    "set": ("Name of the set", "empty for its serial number"),
}
_METHODS = [("one to one", "direct"), ("subdivision from the kilogram", "subdivision")]
_EVENTS = [
    ("Adjusted", "adjusted"),
    ("Cleaned with alcohol", "cleaned-alcohol"),
    ("Cleaned with water", "cleaned-water"),
    ("Cleaned dry", "cleaned-dry"),
    ("Replaced by a new weight", "replaced"),
    ("Leave out of the order", "left-out"),
    ("Weigh again", "weigh-again"),
    ("Weigh without waiting", "ready"),
    ("Plan the order one to one", "direct"),
    ("Plan the order as a subdivision", "subdivision"),
    ("Cancel the order", "cancelled"),
    ("Undo the last of these", "undo"),
]


def _choice(options: list[tuple[str, str]], id: str) -> Select[str]:
    return Select(options, allow_blank=False, compact=True, id=id)


class _Form(Dialog):
    BINDINGS: ClassVar[list[BindingType]] = [Binding("enter", "next_field", priority=True)]

    def action_next_field(self) -> None:
        if not isinstance(self.focused, Input):
            raise SkipAction
        self.focus_next()

    def on_mount(self) -> None:
        self.query(".field").first().children[1].focus()


class OrderForm(_Form):
    def __init__(self, console: BaseConsole, booked: Overview | None = None) -> None:
        corrects = booked.order if booked else None
        super().__init__(
            f"Correct order {corrects}: what is left empty stays" if corrects else "Book a set in",
            "Book it in",
        )
        self._corrects = corrects
        self._booked = booked
        self._station = console
        self._choices = {
            "steps": _choice([(each, each) for each in ("5-2-2-1", "5-2-1-1", "5-3-2-1")], "steps"),
            "method": _choice(_METHODS, "method"),
            "true_mass": _choice(
                [
                    ("as it is" if booked else "as usual", ""),
                    ("the true mass too", "true_mass"),
                    ("measured volumes", "volumes"),
                ],
                "true_mass",
            ),
        }

    def contents(self) -> ComposeResult:
        booked = dict(self._booked or ())
        for name, (label, hint) in _TEXTS.items():
            shown = booked.get(name) if isinstance(booked.get(name), str) else "as it is"
            yield field(label, line_input(hint=cell(shown or "").plain if booked else hint, id=name))
        yield field("Each decade has", self._choices["steps"])
        yield from [] if booked else [field("Method", self._choices["method"])]
        yield field("Certify", self._choices["true_mass"])

    async def act(self) -> bool:
        fields: Json = {name: self.query_one(f"#{name}", Input).value for name in _TEXTS}
        fields |= {name: self._choices[name].value for name in ("steps", "method")}
        if wanted := self._choices["true_mass"].value:
            fields[str(wanted)] = True
        done = await self._station.command(Arrival(**fields, corrects=self._corrects))
        self._station.tell(
            " ".join([f"Order {done.order} is booked in.", *done.warnings]), stays=bool(done.warnings)
        )
        return True


class EventForm(_Form):
    def __init__(self, console: BaseConsole, order: Overview) -> None:
        super().__init__(f"Record a change to order {order.order}", "Record it")
        self._station = console
        self._order = order
        self._event = _choice(_EVENTS, "event")
        self._weights = TickList("weights")
        self._reason = line_input(id="reason")

    def contents(self) -> ComposeResult:
        yield field("What", self._event)
        yield field("Weights (Space)", self._weights)
        yield field("Reason", self._reason)

    def on_mount(self) -> None:
        verdicts = {
            each.id: each.result.outcome if each.result else each.state for each in self._order.weights
        }
        # What does not conform is the most likely to be meant.
        weights = sorted(self._order.weights, key=lambda each: verdicts[each.id] != "does not conform")
        if self._order.failed:
            self._event.value = "weigh-again"
        standards = {
            name: f"{name:8}failed"
            for name in self._order.failed
            if name not in {each.label for each in weights}
        }
        self._weights.offer(standards | {each.id: f"{each.label:7} {verdicts[each.id]}" for each in weights})

    async def act(self) -> bool:
        event: Any = self._event.value
        await self._station.command(
            RecordEvent(
                order=self._order.order, event=event, weights=self._weights.ticked, reason=self._reason.value
            )
        )
        self._station.tell("It is recorded.")
        return True
