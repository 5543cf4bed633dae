"""Customers' sets, from their arrival to accepted values."""

from __future__ import annotations

from functools import partial
from typing import Any, ClassVar

from textual.binding import Binding, BindingType

from aerostat.operations.base import LISTED
from aerostat.operations.certificates import FindDraft
from aerostat.operations.orders import (
    AcceptOrder,
    BookCheck,
    Choice,
    Choose,
    ListOrders,
    Overview,
    ShowOrder,
    ShowTrail,
)
from aerostat.operations.runs import PreviewRun
from aerostat.operations.status import StationStatus
from aerostat.views.orders import failing, order_text, orders_table
from aerostat.views.sections import Table
from aerostat_tui.background import begin
from aerostat_tui.certifying import certify
from aerostat_tui.dialogs import Confirmation
from aerostat_tui.order_forms import EventForm, OrderForm
from aerostat_tui.pages.listing import Listing
from aerostat_tui.run_form import offer_to_start
from aerostat_tui.weighing import WeighingScreen

_KEYS = {
    "w": ("weigh", "Weigh"),
    "g": ("run", "Container"),
    "t": ("record", "Record"),
    "y": ("accept", "Accept"),
    "c": ("certify", "Certificate"),
    "d": ("certify(True)", "New draft"),
    "o": ("book", "New order"),
    "h": ("choose", "Choose"),
    "b": ("correct", "Booking"),
    "i": ("trace", "Readings"),
    "m": ("check", "Check"),
}


class OrderList(Listing):
    BINDINGS: ClassVar[list[BindingType]] = [Binding(key, action) for key, (action, _) in _KEYS.items()]
    TITLE = f"The last {LISTED} orders"
    NOTHING = "There is no order yet. Press o to book a set in."
    FOLLOWS = True

    _order: Overview | None = None
    _trail: tuple[int, str] | None = None

    def _chosen(self, state: str) -> Overview | None:
        """The order under the cursor, if it is in that state. One in doubt can be changed as an open one."""
        order = self._order
        if not order or order.order != self.table.chosen:
            return None
        return order if order.state == state or (state == "open" and order.doubts) else None

    def keys(self) -> list[tuple[str, str]]:
        useful = "o" + ("wtyhb" if self._chosen("open") else "cdi" if self._chosen("accepted") else "m")
        useful += "g" if (order := self._chosen("open")) and order.next_step == "run" else ""
        return [*((key, title) for key, (_, title) in _KEYS.items() if key in useful), *self.KEYS]

    def action_certify(self, anew: bool = False) -> None:
        if order := self._chosen("accepted"):
            begin(
                self,
                partial(certify, self.console, FindDraft(order=order.order), anew=anew),
                replacing="certify",
            )

    def stamp(self, status: StationStatus) -> object:
        # While a dialog covers the page, the station need not plan the order again and again.
        return len(self.app.screen_stack) == 1 and (status.last_result, status.utc[:15])

    async def rows(self) -> Table:
        return orders_table(await self.console.ask(ListOrders(count=LISTED))).newest_first()

    async def details(self, key: Any) -> str:
        self._order = order = await self.console.ask(ShowOrder(order=key))
        if self._trail and self._trail[0] == key:
            return self._trail[1]
        self._trail = None
        return order_text(order, in_console=True)

    def action_book(self) -> None:
        self.app.push_screen(OrderForm(self.console))

    def action_correct(self) -> None:
        if order := self._chosen("open"):
            self.app.push_screen(OrderForm(self.console, order))

    def action_check(self) -> None:
        text = "Your standards are compared with each other. It is weighed and accepted like an order."
        self.app.push_screen(
            Confirmation(
                "Check the references", text, "Book it in", lambda: self.console.command(BookCheck())
            )
        )

    def action_choose(self) -> None:
        if not (order := self._chosen("open")):
            return

        async def choose(weights: str, *texts: str) -> None:
            choice = Choice.typed(*(text or None for text in texts))
            await self.console.command(
                Choose(order=order.order, weights=weights.replace(",", " ").split(), choice=choice)
            )

        fields = [
            ("Weights", "empty for all"),
            ("References", "ids or sets with + between, or auto"),
            ("Comparator", "or auto"),
            ("Cycles", "0 as planned"),
            ("Batch", "1 to 5"),
            ("Container", "masses, volumes or no"),
        ]
        self.app.push_screen(
            Confirmation(
                f"Choose for order {order.order}", "What is left empty stays.", "Choose", choose, fields
            )
        )

    def action_trace(self) -> None:
        number = self.table.chosen

        async def trace(weight: str) -> None:
            self._trail = (
                number,
                (await self.console.ask(ShowTrail(order=number, only=[weight] if weight else []))).wording,
            )

        if number:
            text = "It shows every reading and budget, and who did what, until you choose another order."
            self.app.push_screen(
                Confirmation(f"Behind order {number}", text, "Show", trace, [("Weight", "empty for all")])
            )

    def action_run(self) -> None:
        number = self.table.chosen

        async def plan(target: str) -> None:
            await offer_to_start(
                self.console, await self.console.ask(PreviewRun(order=number, target=target))
            )

        if self._chosen("open"):
            fields = [("Target u", "only for volumes, such as 2 kg/m3")]
            self.app.push_screen(
                Confirmation(f"Order {number} in the container", "", "Show the plan", plan, fields)
            )

    def action_weigh(self) -> None:
        if order := self._chosen("open"):
            self.app.push_screen(WeighingScreen(self.console, order.order))

    def action_record(self) -> None:
        if order := self._chosen("open"):
            self.app.push_screen(EventForm(self.console, order))

    def action_accept(self) -> None:
        if not (order := self._chosen("open")):
            return
        labels = failing(order)
        text = "\n".join(
            [
                "What it has found goes on record."
                if order.method == "check"
                else "The results become the weights' current values.",
                *([f"These weights are not shown to conform: {', '.join(labels)}"] if labels else []),
                *order.objections,
            ]
        )
        self.app.push_screen(
            Confirmation(
                f"Accept order {order.order}",
                text,
                "Accept",
                lambda due, reason: self.console.command(
                    AcceptOrder(order=order.order, due=due, reason=reason)
                ),
                [
                    ("Next due date", "only if the customer has agreed"),
                    ("Reason", "needed" if order.objections else "optional"),
                ],
                is_risky=True,
            )
        )
