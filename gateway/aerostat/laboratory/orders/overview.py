"""An order as a person wants to see it: what is done, what comes next, and what blocks it."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from datetime import UTC, datetime
from typing import Literal

from aerostat.evaluation.direct import Change, DirectResult
from aerostat.evaluation.stored import StoredResult
from aerostat.journal.kinds.comparators import Comparators
from aerostat.journal.kinds.orders import Booking, DensitySource, Method
from aerostat.journal.record import Record
from aerostat.journal.store import JournalReader
from aerostat.laboratory.certificates import Register
from aerostat.laboratory.orders.inputs import Gathered
from aerostat.laboratory.orders.order import TREATMENTS, Begun, Order, State
from aerostat.laboratory.orders.planning import Planner, Prediction, Task
from aerostat.laboratory.results import Decisions
from aerostat.metrology.conformity import Verdict
from aerostat.model import Json, Model
from aerostat.text.numbers import matching, rounded_up


class WeightState(Model):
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
    change: Change | None = None
    """Since its last calibration, as it was found."""


class Overview(Model):
    order: int
    state: State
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
    failed: list[str]
    """The weights to weigh again, since their series is part of a failed test."""
    blocks: list[str]
    """What stops the weighing."""
    objections: list[str]
    """What an acceptance would need a reason for."""
    events: list[str]
    results: list[int]


def _listed(order: Order, ids: Sequence[str]) -> str:
    return (
        "the set"
        if len(ids) == len(order.active) > 1
        else ", ".join(order.weights[each].marking for each in ids)
    )


def _local(moment: datetime) -> str:
    return moment.astimezone().strftime("%Y-%m-%d %H:%M %Z")


def ready_tasks(order: Order, tasks: Sequence[Task], now: datetime) -> list[Task]:
    """A check standard is weighed when the weights of its comparator are, and not days before."""
    left = [task for task in tasks if task.plan and not task.is_finished]
    waiting = {
        task.name
        for task in left
        if not task.begun and any(order.waits_until(name, now) for name in task.weights)
    }
    busy = {
        task.plan.series.comparator
        for task in tasks
        if task.plan and task.weights and task.name not in waiting
    }
    return [
        task
        for task in left
        if task.name not in waiting
        and task.plan
        and (task.plan.series.is_design or task.plan.series.comparator in busy)
    ]


def hindrances(order: Order, tasks: Sequence[Task], now: datetime) -> list[str]:
    found: dict[str, list[str]] = {}
    for task in (task for task in tasks if not task.begun):
        for name in task.weights:
            if task.obstacle:
                found.setdefault(task.obstacle, []).append(name)
            elif wait := order.waits_until(name, now):
                found.setdefault(f"It must rest after {wait[1]}, until {_local(wait[0])}.", []).append(name)
    return [f"{(names := _listed(order, ids))[0].upper()}{names[1:]}: {why}" for why, ids in found.items()]


def outcome_of(order: Order, begun: Begun, result: DirectResult) -> list[str]:
    """A sentence for each weight of a series that has just been finished, and for each test that failed."""
    lines = [
        f"{order.weights[each.id].marking}: {matching(each.conventional_correction_mg, each.U_mg, '+')} mg, "
        f"U = {rounded_up(each.U_mg)} mg, "
        f"{each.verdict if each.verdict == 'conforms' else each.verdict.upper()}."
        for each in result.oiml
        if each.id in begun.series.ids
    ]
    return lines + [f"{test.title} FAILED: {test.figures}." for test in result.tests() if not test.passed]


def _planned(
    order: Order, planner: Planner, task: Task, name: str, predictions: dict[str, Prediction], now: datetime
) -> Json:
    fields: Json = {"state": "blocked", "max_U_mg": planner.limit_mg(order.weights[name])}
    if plan := task.plan:
        series = plan.series
        if task.begun:
            state = "weighed" if task.is_finished else "begun"
        else:
            state = "resting" if any(order.waits_until(each, now) for each in task.weights) else "ready"
        fields |= {
            "state": state,
            "comparator": series.comparator,
            "reference": "+".join(series.restraint),
            "cycles": plan.cycles,
            "cycle": series.comparisons[0].pattern,
        }
    if found := predictions.get(name):
        fields |= {
            "predicted_U_mg": found.U_mg,
            "limited_by": found.limited_by,
            "density_fault": found.density_fault,
        }
    return fields


def _readings_left(tasks: Sequence[Task]) -> Iterator[int]:
    for task in tasks:
        if task.plan:
            cycles = task.plan.cycles * len(rows := task.plan.series.comparisons)
            done = (
                (len(task.begun.cycles) * task.begun.cycle_length + len(task.begun.open)) if task.begun else 0
            )
            yield cycles * len(rows[0].pattern) - done


def failed_weights(order: Order, result: DirectResult | None) -> list[str]:
    """A weight of each series that is part of a failed test, or that a failed check was to vouch for."""
    runs = [run for run in (result.processes if result else ()) if not run.in_control]
    weighed, found = [each.series for each in order.current.values()], []
    for series in (each.series for each in order.current.values() if each.is_finished):
        for run in (run for run in runs if run.process in (series.of_cycles.name, series.of_design.name)):
            if series.check and not series.is_design:
                found += [each for each in weighed if each.comparator == series.comparator]
            elif series.check or (run.observed_sd_mg or 0.0) > (run.sd_limit_mg or math.inf):
                found.append(series)
    names = (
        next((order.weights[name].marking for name in each.ids if name in order.weights), each.check or "")
        for each in found
    )
    return list(dict.fromkeys(names))


def weigh_again(failed: Sequence[str]) -> str:
    return f"Find why the test failed, and weigh {', '.join(failed)} again."


def _next(
    order: Order, tasks: Sequence[Task], weights: Sequence[WeightState], failed: list[str], now: datetime
) -> Json:
    if failed:
        return {"next": weigh_again(failed), "next_step": "weigh-again"}
    if ready := sorted(ready_tasks(order, tasks, now), key=lambda task: not task.begun):
        task = ready[0]
        what = _listed(order, task.weights) if task.weights else "a check standard"
        return {"next": f"Weigh {what} on {task.plan and task.plan.series.comparator}.", "next_step": "weigh"}
    if any(not task.is_finished for task in tasks):
        return {"next": "Nothing can be weighed now."}
    failing = [
        each.marking
        for each in weights
        if each.result
        and any(c.passed is False and c.name == "size of the correction" for c in each.result.criteria)
    ]
    if failing:
        return {
            "next": f"Adjust or replace {', '.join(failing)}, or accept the values as they are.",
            "next_step": "adjusted",
        }
    return {"next": "Accept the values.", "next_step": "accept"}


def _certificate(order: Order, state: State) -> Json:
    register = Register(order.journal)
    drafts = register.of_subject(order.number)
    if not drafts:
        return {"next": "Draft its certificate.", "next_step": "certify"} if state == "accepted" else {}
    issue, last = register.issues.get(drafts[-1]), drafts[-1]
    waits = "waits to be issued" if last in register.approvals else "waits for approval"
    return {"certificate": issue.number if issue else f"draft {last} {waits}"}


def _objections(
    order: Order, planner: Planner, tasks: Sequence[Task], results: Sequence[DirectResult]
) -> Iterator[str]:
    for plan in (task.plan for task in tasks if task.plan and not task.is_finished):
        yield from planner.inventory.overdue(
            [name for name in plan.series.ids if name not in order.weights] + plan.instruments
        )
    for result in results:
        yield from (each for each in result.warnings if each.startswith(("OVERDUE:", "OUT OF CONTROL:")))
        yield from result.deviations


def overview(journal: JournalReader, number: int | None, now: datetime) -> Overview:
    order = Order(journal, number)
    state, booking, planner = order.state(), order.booking, Planner(order, now)
    tasks, predictions = planner.planned() if state == "open" else ([], {})
    if state == "accepted":
        stored = [StoredResult.find(journal, each).result for each in order.results]
        found = [None, *(each for each in stored if isinstance(each, DirectResult))][-2:]
    else:
        gathered = Gathered(order, [task.name for task in tasks])
        found = [
            each.evaluate() if each and tasks else None for each in (gathered.as_found(), gathered.as_left())
        ]
    before, after = ({each.id: each for each in result.oiml} if result else {} for result in found)
    results = [each for each in found if each]
    changes = {change.id: change for result in results for change in result.changes}
    plans = {
        name: _planned(order, planner, task, name, predictions, now)
        for task in tasks
        for name in task.weights
    }
    items, failed = planner.inventory, failed_weights(order, found[-1]) if state == "open" else []
    weights = [
        WeightState(
            **weight.model_dump(exclude={"density_source"}),
            density_kg_m3=1e3 * weight.nominal_g / items.item(name).weight().approximate_volume_cm3,
            density_source=order.density_source(name),
            treatments=[each.content.event for each in order.events_of(name, TREATMENTS)],
            as_found=before.get(name),
            result=after.get(name),
            change=changes.get(name),
            **plans.get(name, {"state": "left out" if order.is_left_out(name) else state}),
        )
        for name, weight in order.weights.items()
    ]
    return Overview(
        **booking.model_dump(exclude={"weights", "method", "user"}),
        order=order.number,
        state=state,
        method=order.method,
        simulated=planner.station.simulated,
        weights=weights,
        readings_left=sum(_readings_left(tasks)),
        failed=failed,
        **(_next(order, tasks, weights, failed, now) if state == "open" else _certificate(order, state)),
        blocks=hindrances(order, tasks, now),
        objections=list(dict.fromkeys(_objections(order, planner, tasks, results))),
        events=[
            f"{_local(each.date)}  {each.content.sentence()}"
            + f", by {each.content.user}" * bool(each.content.user)
            + f": {each.content.reason}" * bool(each.content.reason)
            for each in order.events
        ],
        results=order.results,
    )


def overview_json(journal: JournalReader, number: int | None, now: datetime | None = None) -> Json:
    if now is None:
        # A simulated station's time is ahead of ours.
        now, head = datetime.now(UTC), journal.head()
        now = max(now, head.date) if head and Comparators.of(journal).simulated else now
    return overview(journal, number, now).model_dump(mode="json")


def order_summaries(journal: JournalReader, bookings: Sequence[Record[Booking]]) -> list[Json]:
    decisions = Decisions(journal)
    return [
        {
            "order": record.run,
            "state": Order(journal, record.run).state(decisions),
            **record.content.model_dump(
                mode="json", include={"customer", "set", "serial_number", "accuracy_class", "received"}
            ),
            "weights": len(record.content.weights),
        }
        for record in bookings
    ]


def list_orders(journal: JournalReader, count: int) -> Json:
    return {"orders": order_summaries(journal, journal.latest(Booking, count))}
