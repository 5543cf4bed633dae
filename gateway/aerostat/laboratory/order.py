"""What the journal holds of one order."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from datetime import datetime, timedelta
from functools import cached_property
from typing import NamedTuple, cast, get_args

from aerostat.errors import InputError, suggestion
from aerostat.evaluation.direct import OfOrder, deviations_of
from aerostat.evaluation.judging import classes_on
from aerostat.journal.dates import Dates
from aerostat.journal.kinds.orders import (
    ORDER_KINDS,
    Booking,
    Decision,
    OrderedWeight,
    OrderEvent,
    OrderReading,
    SeriesPlan,
)
from aerostat.journal.record import C, Record
from aerostat.journal.store import JournalReader
from aerostat.laboratory.inventory import Inventory, When, first_with_its_volume, is_measured
from aerostat.laboratory.results import Decisions
from aerostat.metrology.classes import ClassRules, Unmet, rules_of
from aerostat.metrology.direct.cycles import Compared
from aerostat.metrology.direct.series import CycleSeries
from aerostat.metrology.oiml import MATERIALS
from aerostat.notices import Notice
from aerostat.operations.orders import Method, OrderState, Treatment
from aerostat.statement import DensitySource

Readings = list[Record[OrderReading]]
TREATMENTS = get_args(Treatment)
_CHANGES = ("adjusted", "replaced")


# The rule that sets the rest after each treatment, and the treatment in a word.
_RESTS = {
    "cleaned-alcohol": ("wait_after_alcohol_h", "cleaning"),
    "cleaned-water": ("wait_after_water_h", "cleaning"),
    "adjusted": ("stabilisation_h", "adjustment"),
    "replaced": ("stabilisation_h", "replacement"),
}


class Rest(NamedTuple):
    until: datetime
    rule: str
    cause: str
    last_cause: int
    """The record of the last thing that a weight must rest after."""


class StartedSeries:
    """A series that has had a reading."""

    def __init__(self, record: Record[SeriesPlan], readings: Readings, kept: set[int]) -> None:
        self.record = record
        self.plan = record.content
        self.readings = readings
        self.series = self.plan.series
        self.cycle_length = len(self.series.comparisons[0].pattern)
        self.cycles: list[Readings] = []
        self.open: Readings = []
        """The readings of a cycle that is not finished."""
        for reading in readings:
            self.open = [*self.open[: reading.content.turn], reading]
            if len(self.open) == self.cycle_length:
                self.cycles = [*self.cycles, self.open]
                self.open = []
        self.doubt = readings[-1].content.doubt if readings and readings[-1].seq not in kept else None
        """About its last cycle, until a person has decided."""
        self.is_finished = (
            len(self.cycles) >= self.plan.cycles * len(self.series.comparisons) and not self.doubt
        )

    @property
    def position(self) -> int:
        """Of the comparison that is being weighed."""
        return (len(self.cycles) - bool(self.doubt)) // self.plan.cycles

    @property
    def comparison(self) -> Compared:
        return self.series.comparisons[self.position]

    def cycles_of(self, position: int) -> list[Readings]:
        return self.cycles[position * self.plan.cycles :][: self.plan.cycles]


def head_of(journal: JournalReader, number: int) -> int:
    """The order's last record. While that is the same, nothing has happened to the order."""
    return max((record.seq for kind in ORDER_KINDS if (record := journal.last_of(kind, number))), default=0)


def last_number(journal: JournalReader) -> int:
    return max((record.run or 0 for record in journal.latest(Booking, 1)), default=0)


class Order:
    def __init__(self, journal: JournalReader, number: int | None, before_seq: float = math.inf) -> None:
        """By default the last."""
        self.journal = journal
        self.number = number or last_number(journal)
        self._before_seq = before_seq
        self.head = head_of(journal, self.number)
        if not (bookings := journal.of_run(self.number, Booking)):
            raise InputError(
                f"There is no order {number}. See: aerostat order list"
                if number
                else "There is no order yet. Book a set in with: aerostat order new"
            )
        self.record = bookings[0]
        self.booking = bookings[0].content
        self._decided: dict[str, set[int]] = {"kept": set(), "taken back": set()}
        for decision in self._of_kind(Decision):
            self._decided[decision.content.outcome].update(decision.content.records)
        self.events = [
            each for each in self._of_kind(OrderEvent) if each.seq not in self._decided["taken back"]
        ]
        self.weights = {weight.id: weight for weight in self.booking.weights}

    def _of_kind(self, kind: type[C]) -> list[Record[C]]:
        return [each for each in self.journal.of_run(self.number, kind) if each.seq < self._before_seq]

    @cached_property
    def rules(self) -> ClassRules:
        """For today's weighings."""
        rules = rules_of(self.booking.accuracy_class, classes_on(self.journal, self.journal.today()))
        assert rules
        return rules

    @cached_property
    def dates(self) -> Dates:
        return Dates(self.journal)

    @property
    def received(self) -> datetime:
        """If nobody typed it, it is the time of the booking, by the clock that was found right."""
        is_typed = abs(self.booking.received - self.record.date) > timedelta(minutes=1)
        return self.booking.received if is_typed else self.dates.moment(self.record)

    def when(self, begun: StartedSeries) -> When:
        return When(self.dates.day(begun.readings[-1]), begun.record.seq)

    def accepted_results(self, decisions: Decisions) -> list[int]:
        """All that it has ever had."""
        numbers = dict.fromkeys(number for each in self.events for number in each.content.results)
        return [number for number in numbers if decisions.acceptances(number)]

    @property
    def method(self) -> Method:
        changes = [each.content.event for each in self.events if each.content.event in get_args(Method)]
        return cast(Method, changes[-1]) if changes else self.booking.method

    @property
    def results(self) -> list[int]:
        """The last that were calculated."""
        return next((each.content.results for each in reversed(self.events) if each.content.results), [])

    @property
    def is_unchanged(self) -> bool:
        """Whether nothing has happened to it since its results were calculated."""
        return bool(self.events and self.events[-1].content.results and self.events[-1].seq == self.head)

    def state(self, decisions: Decisions | None = None) -> OrderState:
        last = self.events[-1] if self.events else None
        if last and last.content.event == "cancelled":
            return "cancelled"
        if not self.is_unchanged:
            return "open"
        decisions = decisions or Decisions(self.journal)
        number = self.results[-1]
        accepted = {name for each in decisions.acceptances(number) for name in each.content.ids}
        is_whole = accepted >= {weight.id for weight in self.active}
        return "accepted" if is_whole and decisions.withdrawn.keys().isdisjoint(self.results) else "open"

    def require_open(self) -> Order:
        if (state := self.state()) == "accepted":
            raise InputError(
                f"Order {self.number} is accepted. To change it, first use: aerostat result withdraw "
                f"{self.results[-1]} --reason TEXT"
            )
        if state == "cancelled":
            raise InputError(f"Order {self.number} is cancelled. Book the set in again.")
        return self

    def ids(self, names: Iterable[str], others: Iterable[str] = ()) -> list[str]:
        """From markings or ids. `others` are further ids that may be named."""
        known = {each: each for each in (*others, *self.weights)}
        known |= {weight.marking: weight.id for weight in self.weights.values()}
        found = []
        for name in names:
            if (name := name if name in known else name.replace(" ", "")) not in known:
                markings = [weight.marking for weight in self.weights.values()]
                raise InputError(f"Order {self.number} has no weight {name!r}. {suggestion(name, markings)}")
            found.append(known[name])
        return list(dict.fromkeys(found))

    def events_of(self, name: str, kinds: Iterable[str]) -> list[Record[OrderEvent]]:
        """An event that names no weight is about all of them."""
        return [
            each
            for each in self.events
            if each.content.event in kinds and (name in each.content.weights or not each.content.weights)
        ]

    def is_left_out(self, name: str) -> bool:
        last = self.events_of(name, ("left-out", "weigh-again", "replaced"))
        return [each.content.event for each in last if each.content.weights][-1:] == ["left-out"]

    @cached_property
    def active(self) -> list[OrderedWeight]:
        return [weight for weight in self.weights.values() if not self.is_left_out(weight.id)]

    def density_source(self, name: str, inventory: Inventory, weighed: float = math.inf) -> DensitySource:
        """Of the density that the inventory has for the weight, as it was at that weighing."""
        last = inventory.item_record(name, weighed)
        assert last
        first = first_with_its_volume(inventory, last)
        if is_measured(inventory, last):
            return "measured"
        if first.seq < self.record.seq:
            return self.weights[name].density_source
        usual_kg_m3, U_kg_m3 = MATERIALS.get(self.weights[name].material, (None, 0.0))
        item = last.content.item
        return (
            "assumed"
            if (item.density_kg_m3, item.u_density_kg_m3) == (usual_kg_m3, U_kg_m3 / 2)
            else "supplied"
        )

    def _rest(self, name: str, rules: ClassRules, before_seq: float = math.inf) -> Rest:
        """The one that ends last, by the clock of that later record. A jump of the date is no rest."""
        causes = [(self.booking.received, self.record.seq, "stabilisation_h", "its arrival")]
        for record in self.events_of(name, TREATMENTS):
            if record.seq < before_seq and record.content.event in _RESTS:
                causes.append((record.date, record.seq, *_RESTS[record.content.event]))
        rests = [
            Rest(
                start + timedelta(hours=getattr(rules, rule)) + self.dates.jumps(seq, before_seq),
                rule,
                cause,
                causes[-1][1],
            )
            for start, seq, rule, cause in causes
        ]
        return max(rests)

    def waits_until(self, name: str, now: datetime) -> Rest | None:
        rest = self._rest(name, self.rules)
        is_waived = any(each.seq > rest.last_cause for each in self.events_of(name, ("ready",)))
        return None if is_waived or rest.until <= now else rest

    def unrested(
        self, of_order: OfOrder, all_series: Sequence[CycleSeries], classes: Mapping[str, ClassRules]
    ) -> list[Notice]:
        """For the weights of a result that were weighed before these rules allow."""
        rules = rules_of(self.booking.accuracy_class, classes)
        found = []
        for seq, series in zip(of_order.series, all_series, strict=True):
            for name in series.ids:
                if rules and name in of_order.weights:
                    rest = self._rest(name, rules, seq)
                    if self.journal.at(seq).date < rest.until:
                        limit = f"{getattr(rules, rest.rule):g} h"
                        found.append(
                            (
                                name,
                                Unmet(
                                    rest.rule, limit, f"the wait of {limit} after {rest.cause} was not over"
                                ),
                            )
                        )
        return deviations_of(found)

    @cached_property
    def begun(self) -> list[StartedSeries]:
        """Also those that no longer count."""
        decided = self._decided
        readings = dict[int, Readings]()
        for reading in self._of_kind(OrderReading):
            if reading.seq not in decided["taken back"]:
                readings.setdefault(reading.content.series, []).append(reading)
        plans = self._of_kind(SeriesPlan)
        return [
            StartedSeries(plan, readings[plan.seq], decided["kept"]) for plan in plans if plan.seq in readings
        ]

    def ended_by(self, begun: StartedSeries) -> str | None:
        """The first event after which a series no longer tells how its weights are now."""
        ending = {
            *TREATMENTS,
            *get_args(Method),
            "weigh-again",
            *(["left-out"] if not begun.is_finished else []),
        }
        later = [
            each
            for name in begun.series.ids
            for each in self.events_of(name, ending)
            if each.seq > begun.record.seq
        ]
        return min(later).content.event if later else None

    @cached_property
    def current(self) -> dict[str, StartedSeries]:
        """By name, the series that still count."""
        return {each.series.name: each for each in self.begun if self.ended_by(each) is None}

    @cached_property
    def as_found(self) -> dict[str, StartedSeries]:
        """For each weight that was cleaned, adjusted or replaced, the first series from before that.

        It may have been cleaned before this series too, as many laboratories do with every weight.
        """
        found: dict[str, StartedSeries] = {}
        for each in (each for each in self.begun if each.is_finished and self.ended_by(each) in TREATMENTS):
            for name in (name for name in each.series.ids if name in self.weights):
                is_changed = any(event.seq < each.record.seq for event in self.events_of(name, _CHANGES))
                if not is_changed and any(
                    event.seq > each.record.seq for event in self.events_of(name, TREATMENTS)
                ):
                    found.setdefault(name, each)
        return found
