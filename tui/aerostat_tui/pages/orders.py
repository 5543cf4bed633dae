"""Customers' sets, from their arrival to accepted values."""

from __future__ import annotations

from functools import partial
from typing import Any, ClassVar

from textual.binding import Binding, BindingType

from aerostat.text.orders import ORDERS_HEADINGS, order_row, order_text
from aerostat_tui.background import begin
from aerostat_tui.certifying import certify
from aerostat_tui.dialogs import Question
from aerostat_tui.order_forms import EventForm, OrderForm
from aerostat_tui.pages.listing import Listing, Rows
from aerostat_tui.text import Document
from aerostat_tui.weighing import Weighing

_LATEST = 200
_KEYS = {
    "w": ("weigh", "Weigh"),
    "t": ("record", "Record"),
    "y": ("accept", "Accept"),
    "c": ("certify", "Certificate"),
    "d": ("certify(True)", "New draft"),
    "o": ("book", "New order"),
}


class Orders(Listing):
    BINDINGS: ClassVar[list[BindingType]] = [Binding(key, action) for key, (action, _) in _KEYS.items()]
    HEADINGS = ORDERS_HEADINGS
    TITLE, NOTHING = f"The last {_LATEST} orders", "There is no order yet. Press o to book a set in."
    FOLLOWS = True

    _order: Document | None = None

    def _chosen(self, state: str) -> Document | None:
        """The order under the cursor, if it is in that state. One in doubt can be changed as an open one."""
        order = self._order
        if not order or order["order"] != self.table.chosen:
            return None
        return order if order["state"] == state or (state == "open" and order["doubts"]) else None

    def keys(self) -> list[tuple[str, str]]:
        useful = "o" + "wty" * bool(self._chosen("open")) + "cd" * bool(self._chosen("accepted"))
        return [*((key, title) for key, (_, title) in _KEYS.items() if key in useful), *self.KEYS]

    def action_certify(self, anew: bool = False) -> None:
        if order := self._chosen("accepted"):
            begin(self, partial(certify, self.console, anew=anew, order=order["order"]), replacing="certify")

    def stamp(self, status: Document) -> object:
        # While a dialog covers the page, the station need not plan the order again and again.
        return len(self.app.screen_stack) == 1 and (status["last_result"], status["utc"][:15])

    async def rows(self) -> Rows:
        orders = (await self.console.ask("look.orders", count=_LATEST))["orders"]
        return {each["order"]: order_row(each) for each in reversed(orders)}

    async def details(self, key: Any) -> str:
        self._order = order = await self.console.ask("look.order", order=key)
        return order_text(order, in_console=True)

    def action_book(self) -> None:
        self.app.push_screen(OrderForm(self.console))

    def action_weigh(self) -> None:
        if order := self._chosen("open"):
            self.app.push_screen(Weighing(self.console, order["order"]))

    def action_record(self) -> None:
        if order := self._chosen("open"):
            self.app.push_screen(EventForm(self.console, order))

    def action_accept(self) -> None:
        if not (order := self._chosen("open")):
            return
        failing = [
            each["marking"]
            for each in order["weights"]
            if each["result"] and each["result"]["verdict"] != "conforms"
        ]
        text = "\n".join(
            [
                "The results become the weights' current values.",
                *[f"These weights are not shown to conform: {', '.join(failing)}."] * bool(failing),
                *order["objections"],
            ]
        )
        self.app.push_screen(
            Question(
                f"Accept order {order['order']}",
                text,
                "Accept",
                lambda due, reason: self.console.command(
                    "order.accept", order=order["order"], due=due, reason=reason
                ),
                [
                    ("Next due date", "only if the customer has agreed"),
                    ("Reason", "needed" if order["objections"] else "optional"),
                ],
                is_risky=True,
            )
        )
