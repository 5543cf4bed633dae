"""Records of a customer's order. The column `run` holds the order's number."""

from __future__ import annotations

import datetime
from decimal import Decimal
from typing import Literal

from aerostat.journal.record import Content
from aerostat.metrology.direct.cycles import Compared, Load, variance_factor_at
from aerostat.metrology.direct.series import CycleSeries
from aerostat.metrology.indication import Indication
from aerostat.model import Model
from aerostat.operations.orders import Choice, Method, OrderEventName, OrderKind
from aerostat.statement import DensitySource


class OrderedWeight(Model):
    id: str
    marking: str
    nominal_g: float
    material: str
    density_source: DensitySource
    serial_number: str = ""
    """Of this very piece."""
    accuracy_class: str = ""
    is_judged: bool = True
    """Its class had a tolerance for it when it was booked."""

    @property
    def label(self) -> str:
        """No other weight of its order has it."""
        return f"{self.marking} {self.serial_number}".strip()


class Booking(Content):
    """A set was booked in."""

    kind = "order"
    customer: str
    address: str
    set: str
    serial_number: str
    description: str
    accuracy_class: str
    received: datetime.datetime
    condition: str
    """Of the items, as they arrived."""
    method: OrderKind
    weights: list[OrderedWeight]
    customer_order: str = ""
    true_mass: bool = False
    """The customer wants it beside the conventional mass."""
    user: str | None

    def sentence(self) -> str:
        return f"Booked the set {self.set} in"


class Rebooking(Booking):
    """The whole booking again, as it should have been."""

    kind = "order_correction"

    changed: list[str] = []
    """The names of those fields."""

    def sentence(self) -> str:
        return f"Corrected the booking: {', '.join(self.changed).replace('_', ' ')}"


class OrderEvent(Content):
    """A cleaning, an adjustment or another change to an order."""

    kind = "order_event"
    event: OrderEventName | Method | Literal["calculated", "checked", "chosen"]
    weights: list[str] = []
    reason: str | None = None
    items: list[int] = []
    """Of `replaced`: the records of the new weights in the inventory."""
    results: list[int] = []
    """Of `calculated`: any result as found, and then the final one."""
    choice: Choice | None = None
    due: datetime.date | None = None
    """Of `checked`: the day of the next check."""
    user: str | None

    @property
    def is_closing(self) -> bool:
        return self.event in ("calculated", "checked")

    def sentence(self) -> str:
        words = {
            "cleaned-alcohol": "Cleaned with alcohol",
            "cleaned-water": "Cleaned with water",
            "cleaned-dry": "Cleaned dry",
            "weigh-again": "To be weighed again",
            "ready": "To be weighed without waiting",
            "chosen": f"Chose {self.choice}",
            "direct": "Planned one to one",
            "subdivision": "Planned as a subdivision",
        }.get(self.event, self.event.replace("-", " ").capitalize())
        return f"{words} ({', '.join(self.weights)})" if self.weights else words


class SeriesPlan(Content):
    """It is written with the series' first reading. Until then, the plan follows the laboratory's state."""

    kind = "order_series"
    stores_defaults = True
    series: CycleSeries
    """Its comparisons have no cycles."""
    cycles: int
    """Of each comparison."""
    loads_g: list[float]
    has_references: bool
    """If not, an earlier series finds its restraint."""
    climate: str
    instruments: list[str]
    """Their ids in the inventory."""
    estimates: list[str]
    simulated: bool
    batch: list[str] = []
    """The test weights of an AB1...BnA cycle. The series is that of one of them."""

    def place_of(self, name: str) -> float:
        """From 0 at the first reading of a cycle, to 1 at the last."""
        return (1 + self.batch.index(name)) / (1 + len(self.batch)) if self.batch else 0.5

    def for_member(self, name: str, batch: list[str]) -> SeriesPlan:
        plan = self.model_copy(update={"batch": batch})
        compared = Compared(
            test=(name,),
            reference=self.series.restraint,
            pattern="AB1...BnA",
            stated_variance_factor=variance_factor_at(plan.place_of(name)),
        )
        series = self.series.model_copy(update={"name": name, "comparisons": [compared]})
        return plan.model_copy(update={"series": series})

    def loads(self, position: int) -> list[Load]:
        """Those of one cycle of that comparison, in their order."""
        compared = self.series.comparisons[position]
        tests: list[Load] = [(name,) for name in self.batch] or [compared.test] * compared.pattern.count("B")
        return [compared.reference, *tests, compared.reference]


class OrderReading(Content):
    """One reading of an order, with its air and who took it."""

    kind = "order_reading"
    series: int
    """The record of its plan."""
    turn: int
    """Within its cycle, from 0. A cycle that was not finished is dropped at the next 0."""
    load: str
    digits: str
    unit: str
    is_typed: bool
    air: int
    doubt: str | None
    """About the cycle that it ends."""
    user: str | None

    @property
    def mg(self) -> Decimal:
        return Indication(self.digits, self.unit).mg


class Decision(Content):
    """About readings or an event of an order, or with no order about air that was typed."""

    kind = "decision"
    outcome: Literal["taken back", "kept"]
    records: list[int]
    user: str | None

    def sentence(self) -> str:
        return (
            "Kept a doubtful cycle" if self.outcome == "kept" else f"Took back {len(self.records)} record(s)"
        )


ORDER_KINDS: tuple[type[Content], ...] = (Booking, Rebooking, OrderEvent, SeriesPlan, OrderReading, Decision)
