"""Orders: booking a set in, weighing it, and accepting its values."""

from __future__ import annotations

from datetime import datetime
from typing import Annotated, Literal

from pydantic import AfterValidator, Field, StringConstraints

from aerostat.model import CONTROL_CODE
from aerostat.operations.base import LISTED, Answer, Change, Command, Number, Part, Question, Reason
from aerostat.printed import MassChange, Verdict
from aerostat.settings import Settings, validated
from aerostat.statement import DensitySource

Method = Literal["direct", "subdivision"]


OrderKind = Literal[Method, "check"]
"""A check is of the laboratory's own standards, against each other."""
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


class ListedPiece(Settings):
    """A row of a table of items. What it leaves empty comes from the booking."""

    marking: Text
    nominal_g: float = Field(ge=1e-5, le=1e7)
    serial_number: Text = ""
    accuracy_class: Text = ""
    material: Text = ""
    density_kg_m3: float | None = Field(default=None, ge=1000, le=25_000)
    u_density_kg_m3: float | None = Field(default=None, gt=0, le=2000)


class Arrival(Change[OrderChanged]):
    """What is in the box, as a person types it on the command line or in the console's form."""

    op = "order.new"
    handled_by = "documents.certificate.issuing:BookingIn"

    corrects: Number | None = None
    """An open order, which keeps whatever is left empty here."""
    customer: Text = ""
    serial_number: Text = ""
    accuracy_class: Text = ""
    material: Text = ""
    weights: Text = ""
    items: list[ListedPiece] = []
    steps: Text = "5-2-2-1"
    density: Text = ""
    condition: Text = ""
    received: Text = ""
    address: Text = ""
    customer_order: Text = ""
    description: Text = ""
    set: Text = ""
    method: Method = "direct"
    true_mass: bool | None = None
    volumes: bool = False
    """They are to be measured, in the container."""


class BookCheck(Change[OrderChanged]):
    op = "order.check"
    handled_by = "laboratory.orders.checks:book_check"

    ids: list[str] = []


class Choice(Settings):
    """What a technician decides. None leaves a thing as it is, and an empty one leaves it to the plan."""

    references: list[Text] | None = None
    """The ids or the sets that a load may be made of."""
    comparator: Text | None = None
    cycles: int | None = Field(default=None, ge=0, le=100)
    batch: int | None = Field(default=None, ge=0, le=5)
    container: Literal["", "masses", "volumes"] | None = None
    """What the automatic comparator in the container is to measure."""

    @classmethod
    def typed(
        cls,
        references: str | None,
        comparator: str | None,
        cycles: object,
        batch: object,
        container: str | None,
    ) -> Choice:
        fields = {
            "references": references and [each.strip() for each in references.split("+") if each != "auto"],
            "comparator": "" if comparator == "auto" else comparator,
            "cycles": cycles,
            "batch": batch,
            "container": "" if container in ("no", "auto") else container,
        }
        return validated(cls, fields)

    def __str__(self) -> str:
        given = self.model_dump(exclude_none=True)
        return ", ".join(
            f"{key} {'+'.join(value) if isinstance(value, list) else value}" if value else f"{key} as planned"
            for key, value in given.items()
        )


class Choose(Change[OrderChanged]):
    op = "order.choose"
    handled_by = "laboratory.orders.events:choose"

    order: Number | None
    weights: list[str] = []
    choice: Choice


class Agreement(Part):
    """Of a conventional correction with the one that a comparison between laboratories has assigned."""

    label: str
    value_mg: str
    U_mg: str
    assigned_mg: float
    assigned_U_mg: float
    en: float


class Intercomparison(Answer):
    weights: list[Agreement]
    passed: bool


class Trail(Answer):
    wording: str


class ShowTrail(Question[Trail]):
    """All that stands behind an order or a certificate, or behind some of its lines."""

    op = "order.trail"
    handled_by = "documents.trail:show_trail"

    order: Number | None = None
    certificate: str | None = None
    only: list[str] = []


class WeightState(Part):
    id: str
    marking: str
    serial_number: str
    label: str
    accuracy_class: str
    nominal_g: float
    material: str
    density_kg_m3: float
    density_source: DensitySource
    volume_cm3: float | None = None
    """Only if this order has measured it."""
    u_volume_cm3: float | None = None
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
    method: OrderKind
    customer: str
    customer_order: str
    true_mass: bool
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
    next_step: Literal["run", "weigh", "weigh-again", "adjusted", "accept", "certify"] | None = None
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
    check: str = ""
    """What a check of the references has found so far."""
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
    is_batch: bool = False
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

    count: Number = LISTED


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


WeighingAction = Literal["look", "enter", "air", "listen", "keep", "take back", "take back cycle"]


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
