"""What the journal holds of one order."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import datetime, timedelta
from functools import cached_property
from typing import Literal, NamedTuple, cast, get_args

from aerostat.errors import InputError, suggestion
from aerostat.evaluation.direct import deviations_of
from aerostat.evaluation.judging import classes_on
from aerostat.journal import lookups
from aerostat.journal.dates import Dates
from aerostat.journal.kinds.orders import (
    ORDER_KINDS,
    Booking,
    Decision,
    OrderedWeight,
    OrderEvent,
    OrderReading,
    Rebooking,
    SeriesPlan,
)
from aerostat.journal.kinds.results import RunResult, withdrawn
from aerostat.journal.kinds.runs import OPEN_STATES, RunStart, StateChange
from aerostat.journal.record import C, Record
from aerostat.journal.store import JournalReader
from aerostat.laboratory.inventory import Inventory, When, first_with_its_volume, is_measured
from aerostat.laboratory.results import Decisions
from aerostat.laboratory.series import Readings, StartedSeries
from aerostat.metrology.classes import ClassRules, Unmet, rules_of
from aerostat.metrology.oiml import MATERIALS
from aerostat.model import Json
from aerostat.notices import Notice
from aerostat.operations.orders import Choice, Method, OrderKind, OrderState, Treatment
from aerostat.statement import DensitySource

TREATMENTS = get_args(Treatment)
Stage = Literal["as found", "as left"]
_CHANGES = ("adjusted", "replaced")


# The rule that sets the rest after each treatment, and the treatment in a word.
_RESTS = {
    "cleaned-alcohol": ("wait_after_alcohol_h", "cleaning"),
    "cleaned-water": ("wait_after_water_h", "cleaning"),
    "adjusted": ("wait_after_adjustment_h", "adjustment"),
    "replaced": ("stabilisation_h", "replacement"),
}
_WITHOUT_CLASS = ClassRules(min_cycles=3)
_OF_A_CHECK = ClassRules(min_cycles=3, stabilisation_h=0)


class Rest(NamedTuple):
    until: datetime
    rule: str
    cause: str
    last_cause: int
    """The record of the last thing that a weight must rest after."""


RUN_PROCEDURES: dict[str | None, str] = {"volumes": "aerostatic", "masses": "design"}
"""By what the container is to measure."""


class OrderRun(NamedTuple):
    start: Record[RunStart]
    ids: list[str]
    state: StateChange
    result: int | None
    """Its last, unless that is withdrawn."""


def matching_ids(names: Iterable[str], spellings: Mapping[str, Sequence[str]], owner: str) -> list[str]:
    """Each name must be a spelling of exactly one id. Spaces do not count."""
    found = []
    for name in names:
        wanted = name.replace(" ", "")
        fitting = [
            key
            for key, each in spellings.items()
            if wanted and wanted in (text.replace(" ", "") for text in each)
        ]
        if len(fitting) > 1:
            raise InputError(f"{owner} has {len(fitting)} weights {name!r}. Give the serial number of one.")
        if not fitting:
            labels = [each[:2][-1] for each in spellings.values()]
            raise InputError(f"{owner} has no weight {name!r}. {suggestion(name, labels)}")
        found += fitting
    return list(dict.fromkeys(found))


def head_of(journal: JournalReader, number: int) -> int:
    """The order's last record. While that is the same, nothing has happened to the order."""
    return max((record.seq for kind in ORDER_KINDS if (record := journal.last_of(kind, number))), default=0)


def last_number(journal: JournalReader) -> int:
    return max((record.run or 0 for record in journal.latest(Booking, 1)), default=0)


def booked(journal: JournalReader, *texts: str) -> Iterator[tuple[int, Booking]]:
    """The orders whose set, serial number or customer is much like one of these. The newest comes first."""
    for number in sorted(set(journal.found(lookups.BOOKED, *texts).values()), reverse=True):
        record = journal.last_of(Rebooking, number) or journal.of_run(number, Booking)[0]
        yield number, record.content


def customer_of(journal: JournalReader, set_name: str | None) -> str:
    return next((each.customer for _, each in booked(journal, set_name or "") if each.set == set_name), "")


class Order:
    def __init__(self, journal: JournalReader, number: int | None, before_seq: float = math.inf) -> None:
        """By default the last."""
        self.journal = journal
        self.number = number or last_number(journal)
        self.before_seq = before_seq
        self.head = head_of(journal, self.number)
        if not (bookings := journal.of_run(self.number, Booking)):
            raise InputError(
                f"There is no order {number}. See: aerostat order list"
                if number
                else "There is no order yet. Book a set in with: aerostat order new"
            )
        self.record = bookings[0]
        self.corrections = self._of_kind(Rebooking)
        self.booking: Booking = (self.corrections or bookings)[-1].content
        self._decided: dict[str, set[int]] = {"kept": set(), "taken back": set()}
        for decision in self._of_kind(Decision):
            self._decided[decision.content.outcome].update(decision.content.records)
        self.events = [
            each for each in self._of_kind(OrderEvent) if each.seq not in self._decided["taken back"]
        ]
        # Format 2 has one class for the whole order.
        common = {"accuracy_class": self.booking.accuracy_class}
        self.weights = {
            each.id: each if "accuracy_class" in each.model_fields_set else each.model_copy(update=common)
            for each in self.booking.weights
        }

    def _of_kind(self, kind: type[C]) -> list[Record[C]]:
        return [each for each in self.journal.of_run(self.number, kind) if each.seq < self.before_seq]

    @cached_property
    def classes(self) -> dict[str, ClassRules]:
        """The laboratory's own, for today's weighings."""
        return classes_on(self.journal, self.journal.today())

    def rules_for(self, name: str, classes: Mapping[str, ClassRules] | None = None) -> ClassRules:
        if self.booking.method == "check":
            return _OF_A_CHECK
        return (
            rules_of(self.weights[name].accuracy_class, self.classes if classes is None else classes)
            or _WITHOUT_CLASS
        )

    def choice(self, *names: str) -> Choice:
        """What has been chosen for one of these weights. The latest choice of each thing holds."""
        chosen: Json = {}
        for event in sorted(each for name in names for each in self.events_of(name, ("chosen",))):
            chosen |= event.content.choice.model_dump(exclude_none=True) if event.content.choice else {}
        return Choice(**chosen)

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
    def method(self) -> OrderKind:
        changes = [each.content.event for each in self.events if each.content.event in get_args(Method)]
        return cast(Method, changes[-1]) if changes else self.booking.method

    @property
    def results(self) -> list[int]:
        """The last that were calculated from its own series: any as found, and then the final one."""
        return next((each.content.results for each in reversed(self.events) if each.content.is_closing), [])

    @property
    def is_unchanged(self) -> bool:
        """Whether nothing has happened to it since its results were calculated."""
        return bool(self.events and self.events[-1].content.is_closing and self.events[-1].seq == self.head)

    def state(self, decisions: Decisions | None = None) -> OrderState:
        last = self.events[-1] if self.events else None
        if last and last.content.event == "cancelled":
            return "cancelled"
        if not self.is_unchanged:
            return "open"
        decisions = decisions or Decisions(self.journal)
        finals = {
            number: [each.id for each in self.by_hand] for number in self.results[-1:]
        } | self.run_results("as left")
        accepted = {
            name
            for number, ids in finals.items()
            for each in decisions.acceptances(number)
            for name in each.content.ids
            if name in ids
        }
        is_whole = self.method == "check" or accepted >= {weight.id for weight in self.active}
        return "accepted" if is_whole and decisions.withdrawn.keys().isdisjoint(self.results) else "open"

    def require_open(self) -> Order:
        if (state := self.state()) == "accepted":
            raise InputError(
                f"Order {self.number} is accepted. To change it, first use: aerostat result withdraw "
                f"{self.all_results[0]} --reason TEXT"
            )
        if state == "cancelled":
            raise InputError(f"Order {self.number} is cancelled. Book the set in again.")
        return self

    def ids(self, names: Iterable[str], others: Iterable[str] = ()) -> list[str]:
        """From markings, serial numbers or ids. `others` are further ids that may be named."""
        spellings = {each: [each] for each in others}
        spellings |= {
            each.id: [each.id, each.label, each.marking, each.serial_number] for each in self.weights.values()
        }
        return matching_ids(names, spellings, f"Order {self.number}")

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

    @cached_property
    def by_hand(self) -> list[OrderedWeight]:
        return [weight for weight in self.active if not self.choice(weight.id).container]

    @cached_property
    def runs(self) -> list[OrderRun]:
        journal = self.journal
        found = []
        for start in journal.having(lookups.RUN_FOR, self.number):
            state = journal.last_of(StateChange, start.run)
            result = journal.last_of(RunResult, start.run)
            number = result.seq if result and result.seq not in withdrawn(journal) else None
            ids = [each["id"] for each in start.content.plan["weights"] if each["role"] == "test"]
            found += [OrderRun(start, ids, state.content, number)] if state else []
        return found

    def run_of(self, name: str) -> OrderRun | None:
        """The one that is weighing it, or whose result still tells how it is."""
        procedure = RUN_PROCEDURES.get(self.choice(name).container)
        since = max((each.seq for each in self.events_of(name, (*TREATMENTS, "weigh-again"))), default=0)
        for run in reversed(self.runs):
            is_fitting = (
                name in run.ids and run.start.seq > since and run.start.content.plan["procedure"] == procedure
            )
            if is_fitting and (run.result or run.state.state in OPEN_STATES):
                return run
        return None

    def _run_as_found(self, name: str) -> OrderRun | None:
        treated = self.events_of(name, TREATMENTS)
        changed = min((each.seq for each in self.events_of(name, _CHANGES)), default=math.inf)
        for run in self.runs if treated and name not in self.as_found else ():
            if name in run.ids and run.result and run.start.seq < min(changed, treated[-1].seq):
                return run
        return None

    def run_results(self, stage: Stage) -> dict[int, list[str]]:
        """The results of its runs, each with the weights that have that stage from it."""
        found: dict[int, list[str]] = {}
        for weight in (self.active if stage == "as left" else self.weights.values()) if self.runs else ():
            run = self.run_of(weight.id) if stage == "as left" else self._run_as_found(weight.id)
            if run and run.result:
                found.setdefault(run.result, []).append(weight.id)
        return found

    @property
    def all_results(self) -> list[int]:
        """With those of its runs. The final ones come first."""
        finals = [*self.results[-1:], *self.run_results("as left")]
        return list(dict.fromkeys([*finals, *self.results, *self.run_results("as found")]))

    def ready_for_container(self, now: datetime) -> list[OrderedWeight]:
        chosen = [weight for weight in self.active if weight not in self.by_hand]
        return [each for each in chosen if not (self.run_of(each.id) or self.waits_until(each.id, now))]

    def marks_of(self, name: str, start_seq: int) -> Json:
        """Further fields of its calibration, by the run that began there."""
        treated = self.events_of(name, TREATMENTS)
        return {"as_found" if treated[-1].seq > start_seq else "adjusted": True} if treated else {}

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
                start + timedelta(hours=rules.wait_h(rule)) + self.dates.unlived(seq, before_seq),
                rule,
                cause,
                causes[-1][1],
            )
            for start, seq, rule, cause in causes
        ]
        return max(rests)

    def waits_until(self, name: str, now: datetime) -> Rest | None:
        rest = self._rest(name, self.rules_for(name))
        is_waived = any(each.seq > rest.last_cause for each in self.events_of(name, ("ready",)))
        return None if is_waived or rest.until <= now else rest

    def unrested(
        self, begun: Iterable[tuple[int, Iterable[str]]], classes: Mapping[str, ClassRules]
    ) -> list[Notice]:
        """For the weights whose weighing began, at that record, before these rules allow."""
        found = []
        for seq, ids in begun:
            for name in (each for each in ids if each in self.weights):
                rules = self.rules_for(name, classes)
                rest = self._rest(name, rules, seq)
                if self.journal.at(seq).date < rest.until:
                    limit = f"{rules.wait_h(rest.rule):g} h"
                    phrase = f"the wait of {limit} after {rest.cause} was not over"
                    found.append((name, Unmet(rest.rule, limit, phrase)))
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
            each
            for plan in plans
            if plan.seq in readings
            for each in StartedSeries.all_of(plan, readings[plan.seq], decided["kept"])
        ]

    @property
    def taken_back(self) -> set[int]:
        return self._decided["taken back"]

    def ended_by(self, begun: StartedSeries) -> str | None:
        """The first event after which a series no longer tells how its weights are now."""
        ending = {*TREATMENTS, *get_args(Method), "weigh-again"}
        names = begun.series.ids
        if not begun.is_finished:
            ending.add("left-out")
            names += begun.plan.batch
        later = [
            each for name in names for each in self.events_of(name, ending) if each.seq > begun.record.seq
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
