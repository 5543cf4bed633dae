"""An order as a person wants to see it: what is done, what comes next, and what blocks it."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from datetime import datetime
from typing import NamedTuple

from aerostat.errors import InputError
from aerostat.evaluation.direct import DirectResult
from aerostat.evaluation.inputs import Inputs, weights_of
from aerostat.evaluation.judging import Rules
from aerostat.evaluation.result import Result
from aerostat.evaluation.stored import StoredResult
from aerostat.journal.kinds.orders import Booking, OrderEvent, Rebooking
from aerostat.journal.record import Record
from aerostat.journal.store import JournalReader
from aerostat.laboratory.certificates import Register
from aerostat.laboratory.order import TREATMENTS, Order
from aerostat.laboratory.orders.checks import check_so_far
from aerostat.laboratory.orders.inputs import OrderInputs
from aerostat.laboratory.orders.planning import Planner, Prediction, Task
from aerostat.laboratory.orders.results import needed_series
from aerostat.laboratory.results import Decisions
from aerostat.laboratory.series import StartedSeries
from aerostat.laboratory.standing import Standing
from aerostat.model import Json
from aerostat.notices import Notice, texts, with_remedies
from aerostat.operations.orders import (
    ListOrders,
    Orders,
    OrderSummary,
    Overview,
    ShowOrder,
    WeightState,
)
from aerostat.printed import SIZE, Verdict


def _listed(order: Order, ids: Sequence[str]) -> str:
    return (
        "the set"
        if len(ids) == len(order.active) > 1
        else ", ".join(order.weights[each].label for each in ids)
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
    busy = {task.comparator for task in tasks if task.weights and task.name not in waiting}
    return [
        task
        for task in left
        if task.name not in waiting and task.plan and (task.plan.series.is_design or task.comparator in busy)
    ]


def hindrances(order: Order, tasks: Sequence[Task], now: datetime) -> list[str]:
    found: dict[str, list[str]] = {}
    for task in (task for task in tasks if not task.begun):
        for name in task.weights:
            if task.obstacle:
                found.setdefault(task.obstacle, []).append(name)
            elif wait := order.waits_until(name, now):
                found.setdefault(f"It must rest after {wait.cause}, until {_local(wait.until)}.", []).append(
                    name
                )
    return [f"{_listed(order, ids).replace('the set', 'The set')}: {why}" for why, ids in found.items()]


def outcome_of(
    order: Order, begun: StartedSeries, result: DirectResult, verdicts: Sequence[Verdict]
) -> list[str]:
    """A sentence for each weight of a series that has just been finished, and for each test that failed."""
    lines = []
    for each in verdicts:
        if each.id in (begun.plan.batch or begun.series.ids) and each.printed:
            outcome = each.outcome if each.outcome == "conforms" else each.outcome.upper()
            figures = f"{each.printed.value} mg, U = {each.printed.U} mg, {outcome}".rstrip(", ")
            lines.append(f"{order.weights[each.id].label}: {figures}.")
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


def _readings_left(tasks: Sequence[Task]) -> int:
    """The weights of a batch share theirs."""
    counts = {}
    for task in tasks:
        if plan := task.plan:
            cycles = plan.cycles * len(plan.series.comparisons) - (
                len(task.begun.cycles) if task.begun else 0
            )
            counts[tuple(plan.batch) or task.name] = cycles * len(plan.loads(0)) - (
                len(task.begun.open) if task.begun else 0
            )
    return sum(counts.values())


def failed_weights(order: Order, result: DirectResult | None, notices: Sequence[Notice]) -> list[str]:
    """A weight of each series that has a suspect reference, or that a failed test was to vouch for."""
    suspects = {each.subject for each in notices if each.kind == "suspect"}
    runs = [run for run in (result.processes if result else ()) if not run.in_control]
    weighed = [each.series for each in order.current.values()]
    found = []
    for series in (each.series for each in order.current.values() if each.is_finished):
        if suspects.intersection(series.restraint):
            found.append(series)
        for run in (run for run in runs if run.process in (series.of_cycles.name, series.of_design.name)):
            if series.check and not series.is_design:
                found += [each for each in weighed if each.comparator == series.comparator]
            elif series.check or (run.observed_sd_mg or 0.0) > (run.sd_limit_mg or math.inf):
                found.append(series)
    names = (
        next((order.weights[name].label for name in each.ids if name in order.weights), each.check or "")
        for each in found
    )
    return list(dict.fromkeys(names))


def weigh_again(failed: Sequence[str]) -> str:
    return f"Remove the cause, and weigh {', '.join(failed)} again."


def _next(
    order: Order, tasks: Sequence[Task], weights: Sequence[WeightState], failed: list[str], now: datetime
) -> Json:
    if failed:
        return {"next": weigh_again(failed), "next_step": "weigh-again"}
    if ready := sorted(ready_tasks(order, tasks, now), key=lambda task: not task.begun):
        task = ready[0]
        what = (
            _listed(order, (task.plan and task.plan.batch) or task.weights)
            if task.weights
            else "a check standard"
        )
        return {"next": f"Weigh {what} on {task.comparator}.", "next_step": "weigh"}
    if any(not task.is_finished for task in tasks):
        return {"next": "Nothing can be weighed now."}
    failing = [
        each.label
        for each in weights
        if each.result and any(c.passed is False and c.name == SIZE for c in each.result.criteria)
    ]
    if failing:
        return {
            "next": f"Adjust or replace {', '.join(failing)}, or accept the values as they are.",
            "next_step": "adjusted",
        }
    return {
        "next": "Accept the check." if order.method == "check" else "Accept the values.",
        "next_step": "accept",
    }


def _certificate(order: Order, register: Register) -> Json:
    """With the standing of its results, if it has no certificate that they are in."""
    if order.method == "check":
        return {}
    drafts = [each for each in register.of_subject(order.number) if register.state(each) != "superseded"]
    bars = [each for number in order.results for each in register.standing.bars(number)]
    found: Json = {"doubts": texts(bars), "remedy": next((each.remedy for each in bars if each.remedy), "")}
    if not drafts:
        is_ready = order.state() == "accepted" and not bars
        return {"next": "Draft its certificate.", "next_step": "certify"} if is_ready else found
    last = drafts[-1]
    if doubts := register.doubts(last):
        found = {"doubts": texts(doubts), "remedy": register.remedy(last, doubts)}
    waits = "waits to be issued" if last in register.approvals else "waits for approval"
    return found | {
        "certificate": issue.number if (issue := register.issues.get(last)) else f"draft {last} {waits}"
    }


class _Outcome(NamedTuple):
    result: DirectResult
    verdicts: dict[str, Verdict]
    notices: list[Notice]


def _outcome(result: Result, inputs: Inputs, rules: Rules, notices: list[Notice]) -> _Outcome:
    assert isinstance(result, DirectResult)
    verdicts = {each.id: each for each in rules.values(result, weights_of(inputs))}
    return _Outcome(result, verdicts, [*notices, *result.objections()])


def _outcomes(order: Order, tasks: Sequence[Task], standing: Standing) -> Iterator[_Outcome | None]:
    """As found, and as left."""
    if order.method == "check":
        yield from (None, None)
        return
    if order.state() == "accepted":
        yield from [None] if len(order.results) < 2 else []
        for stored in (StoredResult.find(order.journal, each) for each in order.results):
            yield _outcome(
                stored.result, stored.inputs, stored.rules, standing.of_inputs(stored.number, stored)
            )
        return
    gathered = OrderInputs(order, [task.name for task in tasks])
    for inputs in (gathered.as_found(), gathered.as_left()):
        if inputs and tasks:
            rules = Rules.on_record(order.journal, inputs.date, {})
            yield _outcome(inputs.evaluate(), inputs, rules, gathered.standing.of_unrecorded(inputs))
        else:
            yield None


def overview(request: ShowOrder, journal: JournalReader) -> Overview:
    order = Order(journal, request.order)
    now = journal.now()
    register = Register(journal)
    state = order.state()
    booking = order.booking
    planner = Planner(order, now)
    tasks, predictions = planner.planned(needed_series(order, planner)) if state == "open" else ([], {})
    blocks = hindrances(order, tasks, now)
    try:
        before, after = _outcomes(order, tasks, register.standing)
    except InputError as error:
        before = after = None
        blocks.append(str(error))
    outcomes = [each for each in (before, after) if each]
    notices = [notice for each in outcomes for notice in each.notices]
    for plan in (task.plan for task in tasks if task.plan and not task.is_finished):
        standards = [name for name in plan.series.ids if name not in order.weights]
        notices += planner.standing.of_items(standards + plan.instruments)
    changes = {change.id: change for each in outcomes for change in each.result.changes}
    plans = {
        name: _planned(order, planner, task, name, predictions, now)
        for task in tasks
        for name in task.weights
    }
    inventory = planner.inventory
    weights = []
    for name, weight in order.weights.items():
        record = inventory.item_record(name, order.head)
        assert record
        state_of_weight = WeightState(
            **weight.model_dump(exclude={"density_source"}),
            label=weight.label,
            density_kg_m3=1e3 * weight.nominal_g / record.content.item.weight().approximate_volume_cm3,
            density_source=order.density_source(name, inventory, order.head),
            treatments=[each.content.event for each in order.events_of(name, TREATMENTS)],
            as_found=before.verdicts.get(name) if before else None,
            result=after.verdicts.get(name) if after else None,
            change=changes.get(name),
            **plans.get(name, {"state": "left out" if order.is_left_out(name) else state}),
        )
        weights.append(state_of_weight)
    bars = [each for each in notices if each.bars]
    failed = failed_weights(order, after.result if after and state == "open" else None, bars)
    progress = _certificate(order, register)
    if state == "open" or failed:
        progress |= _next(order, tasks, weights, failed, now)
    if state == "open":
        blocks += filter(None, [with_remedies(bars), order.dates.doubt])
    happenings: list[Record[OrderEvent | Rebooking]] = [*order.events, *order.corrections]
    return Overview(
        **booking.model_dump(exclude={"weights", "method", "user", "received"}),
        received=order.received,
        order=order.number,
        state=state,
        method=order.method,
        simulated=planner.station.simulated,
        weights=weights,
        readings_left=_readings_left(tasks),
        failed=failed,
        **progress,
        blocks=blocks,
        objections=texts(each for each in notices if each.objects),
        check=check_so_far(order) if order.method == "check" else "",
        events=[
            f"{_local(each.date)}  {each.content.sentence()}"
            + (f", by {each.content.user}" if each.content.user else "")
            + (f": {reason}" if (reason := getattr(each.content, "reason", None)) else "")
            for each in sorted(happenings)
        ],
        results=order.results,
    )


def order_summaries(journal: JournalReader, bookings: Sequence[Record[Booking]]) -> list[OrderSummary]:
    decisions = Decisions(journal)
    register = Register(journal)
    return [
        OrderSummary(
            **order.booking.model_dump(exclude={"weights"}),
            order=order.number,
            state=order.state(decisions),
            in_doubt=bool(_certificate(order, register).get("doubts")),
            weights=len(order.weights),
        )
        for order in (Order(journal, record.run) for record in bookings)
    ]


def list_orders(request: ListOrders, journal: JournalReader) -> Orders:
    orders = order_summaries(journal, journal.latest(Booking, request.count))
    earlier = orders[0].order - 1 if orders else 0
    warning = f"{earlier} earlier orders are not shown. For more, use --last."
    return Orders(orders=orders, warnings=[warning] if earlier else [])
