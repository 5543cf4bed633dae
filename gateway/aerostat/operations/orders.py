"""Orders: booking a set in, weighing it, and accepting its values."""

from __future__ import annotations

from datetime import datetime
from typing import Annotated, Literal

from pydantic import AfterValidator, Field, StringConstraints

from aerostat.model import CONTROL_CODE
from aerostat.operations.base import Answer, Change, Command, Number, Part, Question, Reason
from aerostat.printed import MassChange, Verdict
from aerostat.statement import DensitySource

Method = Literal["direct", "subdivision"]


Treatment = Literal["cleaned-alcohol", "cleaned-water", "cleaned-dry", "adjusted", "replaced"]


OrderEventName = Literal[Treatment, "left-out", "weigh-again", "ready", "cancelled"]


OrderState = Literal["open", "accepted", "cancelled"]


def _plain(text: str) -> str:
    if code := CONTROL_CODE.search(text.replace("\t", " ").replace("\r\n", "\n")):
        raise ValueError(
            f"has the control character U+{ord(code[0]):04X}, which cannot be printed. Type it again."
        )
    return text


Text = Annotated[str, StringConstraints(strip_whitespace=True, max_length=1000), AfterValidator(_plain)]


class OrderChanged(Answer):
    order: int


class Arrival(Change[OrderChanged]):
    """A set to book in, as a person types it on the command line or in the console's form."""

    op = "order.new"
    handled_by = "documents.certificate.issuing:BookingIn"

    customer: Text
    serial_number: Text
    accuracy_class: Text
    material: Text
    weights: Text
    steps: Text = "5-2-2-1"
    density: Text = ""
    condition: Text = ""
    received: Text = ""
    address: Text = ""
    description: Text = ""
    set: Text = ""
    method: Method = "direct"


class WeightState(Part):
    id: str
    marking: str
    nominal_g: float
    material: str
    density_kg_m3: float
    density_source: DensitySource
    state: str
    treatments: list[str]
    comparator: str | None = None
    reference: str | None = None
    """Or the series of a subdivision."""
    cycles: int | None = None
    cycle: str | None = None
    predicted_U_mg: float | None = None
    max_U_mg: float | None = None
    limited_by: str | None = None
    density_fault: str | None = None
    """Why its density will keep it from conforming."""
    as_found: Verdict | None = None
    """Only of a weight that was then cleaned, adjusted or replaced."""
    result: Verdict | None = None
    change: MassChange | None = None
    """Since its last calibration, as it was found."""


class Overview(Answer):
    order: int
    state: OrderState
    method: Method
    customer: str
    address: str
    set: str
    serial_number: str
    description: str
    accuracy_class: str
    received: datetime
    condition: str
    simulated: bool
    weights: list[WeightState]
    readings_left: int
    next: str = ""
    next_step: Literal["weigh", "weigh-again", "adjusted", "accept", "certify"] | None = None
    certificate: str | None = None
    """The state of its last draft, or its number."""
    doubts: list[str] = []
    """Why its results, or its certificate, no longer stand."""
    remedy: str = ""
    failed: list[str]
    """The weights to weigh again, since their series is part of a failed test."""
    blocks: list[str]
    """What stops the weighing."""
    objections: list[str]
    """What an acceptance would need a reason for."""
    events: list[str]
    results: list[int]


class WeighingPrompt(Answer):
    """What the console shows."""

    order: int
    title: str
    wants: Literal["reading", "air", "decision", "nothing"]
    text: str
    token: str = ""
    """An answer repeats it, so that a late or doubled one does not count for the next step."""
    comparator: str | None = None
    comparators: list[str]
    is_wired: bool = False
    unit: str = ""
    load: list[str] = []
    progress: str = ""
    pattern: str = ""
    cycles: list[list[str]] = []
    """Of the comparison at hand: each one's readings, and its difference in mg."""
    air: str = ""
    news: list[str] = []
    has_failed: bool = False
    """A test of the process has."""
    last: Literal["air", "reading"] | None = None
    """What would be taken back."""
    last_token: str = ""


class ShowOrder(Question[Overview]):
    op = "order.show"
    handled_by = "laboratory.orders.overview:overview"

    order: Number | None = None


class OrderSummary(Part):
    order: int
    state: OrderState
    in_doubt: bool
    customer: str
    set: str
    serial_number: str
    accuracy_class: str
    received: datetime
    weights: int


class Orders(Answer):
    orders: list[OrderSummary]


class ListOrders(Question[Orders]):
    op = "order.list"
    handled_by = "laboratory.orders.overview:list_orders"

    count: Number = 200


class RecordEvent(Change[OrderChanged]):
    op = "order.record"
    handled_by = "laboratory.orders.events:Recording"

    order: Number | None
    event: Literal[OrderEventName, Method, "undo"]
    weights: list[str] = []
    reason: Reason = ""


class AcceptOrder(Change[OrderChanged]):
    op = "order.accept"
    handled_by = "laboratory.orders.results:AcceptingOrder"
    may_undermine = True

    order: Number | None
    due: str = ""
    """As it was typed."""
    reason: Reason | None = None


WeighingAction = Literal["look", "enter", "listen", "keep", "take back", "take back cycle"]


class Weigh(Command[WeighingPrompt]):
    op = "order.weigh"
    handled_by = "daemon.commands:weigh"
    waits_for_a_person = True

    order: Number | None = None
    comparator: str | None = None
    action: WeighingAction = "look"
    token: str | None = None
    """That of the prompt which is answered."""
    text: str = Field(default="", max_length=100)
