"""An order as a person wants to see it: what is done, what comes next, and what blocks it."""

from __future__ import annotations

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from datetime import datetime

from aerostat.errors import InputError
from aerostat.evaluation.direct import DirectResult
from aerostat.evaluation.inputs import weights_of
from aerostat.evaluation.judging import Rules
from aerostat.evaluation.result import Result
from aerostat.evaluation.stored import StoredResult
from aerostat.journal.kinds.orders import Booking, OrderEvent, Rebooking
from aerostat.journal.kinds.runs import OPEN_STATES
from aerostat.journal.record import Record
from aerostat.journal.store import JournalReader
from aerostat.laboratory.certificates import Register
from aerostat.laboratory.order import TREATMENTS, Order, Stage
from aerostat.laboratory.orders.checks import check_so_far
from aerostat.laboratory.orders.inputs import OrderInputs
from aerostat.laboratory.orders.planning import Planner, Prediction, Task
from aerostat.laboratory.orders.results import needed_series
from aerostat.laboratory.results import Decisions
from aerostat.laboratory.series import StartedSeries
from aerostat.laboratory.standing import Standing
from aerostat.metrology.results import WeightResult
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
from aerostat.printed import SIZE, MassChange, Verdict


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


def _in_container(order: Order, name: str, now: datetime) -> Json:
    if run := order.run_of(name):
        return {"state": "weighed" if run.result else "begun", "comparator": f"run {run.start.run}"}
    return {"state": "resting" if order.waits_until(name, now) else "ready", "comparator": "the container"}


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
    is_running = any(run.state.state in OPEN_STATES for run in order.runs)
    if not is_running and (waiting := order.ready_for_container(now)):
        return {
            "next": f"Weigh {_listed(order, [each.id for each in waiting])} in the container.",
            "next_step": "run",
        }
    if ready := sorted(ready_tasks(order, tasks, now), key=lambda task: not task.begun):
        task = ready[0]
        what = (
            _listed(order, (task.plan and task.plan.batch) or task.weights)
            if task.weights
            else "a check standard"
        )
        return {"next": f"Weigh {what} on {task.comparator}.", "next_step": "weigh"}
    if is_running:
        return {"next": f"Wait for run {order.runs[-1].start.run}, and load the changer when it asks."}
    if any(not task.is_finished for task in tasks) or any(each.state == "resting" for each in weights):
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
    bars = [each for number in order.all_results for each in register.standing.bars(number)]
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


@dataclass
class _Outcomes:
    """What the results of an order say of each weight, whether they are on record yet or not."""

    verdicts: dict[tuple[Stage, str], Verdict] = field(default_factory=dict)
    volumes: dict[str, WeightResult] = field(default_factory=dict)
    changes: dict[str, MassChange] = field(default_factory=dict)
    notices: list[Notice] = field(default_factory=list)
    final: DirectResult | None = None
    """Of its own series."""

    def add(
        self,
        stage: Stage,
        ids: Collection[str],
        result: Result,
        verdicts: list[Verdict],
        notices: list[Notice],
    ) -> None:
        self.verdicts |= {(stage, each.id): each for each in verdicts if each.id in ids}
        self.notices += [*notices, *result.objections()]
        if isinstance(result, DirectResult):
            self.changes |= {each.id: each for each in result.changes}
            self.final = result if stage == "as left" else self.final
        elif stage == "as left" and result.measures_volume and (masses := result.mass_result()):
            self.volumes |= {name: masses.calibrated[name] for name in ids}


def _outcomes(order: Order, tasks: Sequence[Task], standing: Standing) -> _Outcomes:
    found = _Outcomes()
    if order.method == "check":
        return found
    stages: tuple[Stage, Stage] = ("as found", "as left")
    kept = [(stage, *each) for stage in stages for each in order.run_results(stage).items()]
    if order.state() == "accepted":
        kept += [
            (stage, number, []) for stage, number in zip(stages[::-1], order.results[::-1], strict=False)
        ]
    elif tasks or order.as_found:
        gathered = OrderInputs(order, [task.name for task in tasks])
        for stage, inputs in zip(stages, (gathered.as_found(), gathered.as_left()), strict=True):
            if inputs:
                result = inputs.evaluate()
                verdicts = Rules.on_record(order.journal, inputs.date, {}).values(result, inputs.weights)
                found.add(stage, inputs.calibrates, result, verdicts, gathered.standing.of_unrecorded(inputs))
    for stage, number, ids in sorted(kept):
        stored = StoredResult.find(order.journal, number)
        verdicts = stored.rules.values(stored.result, weights_of(stored.inputs))
        own = stored.order.weights if stored.order else ids
        found.add(stage, own, stored.result, verdicts, standing.of_inputs(number, stored))
    return found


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
        outcomes = _outcomes(order, tasks, register.standing)
    except InputError as error:
        outcomes = _Outcomes()
        blocks.append(str(error))
    notices = outcomes.notices
    for plan in (task.plan for task in tasks if task.plan and not task.is_finished):
        standards = [name for name in plan.series.ids if name not in order.weights]
        notices += planner.standing.of_items(standards + plan.instruments)
    plans = {
        name: _planned(order, planner, task, name, predictions, now)
        for task in tasks
        for name in task.weights
    }
    if state == "open":
        handed = [each.id for each in order.active if each not in order.by_hand]
        plans |= {name: _in_container(order, name, now) for name in handed}
        blocks += hindrances(order, [Task("", [name for name in handed if not order.run_of(name)])], now)
        blocks += [
            f"Run {run.start.run} has failed. {run.state.reason}"
            for run in order.runs[-1:]
            if run.state.state == "failed"
        ]
    inventory = planner.inventory
    weights = []
    for name, weight in order.weights.items():
        record = inventory.item_record(name, order.head)
        assert record
        measured = outcomes.volumes.get(name)
        density_kg_m3 = 1e3 * weight.nominal_g / record.content.item.weight().approximate_volume_cm3
        state_of_weight = WeightState(
            **weight.model_dump(exclude={"density_source"}),
            label=weight.label,
            density_kg_m3=(measured and measured.density_kg_m3) or density_kg_m3,
            density_source="measured" if measured else order.density_source(name, inventory, order.head),
            volume_cm3=measured.volume_cm3 if measured else None,
            u_volume_cm3=measured.u_volume_cm3 if measured else None,
            treatments=[each.content.event for each in order.events_of(name, TREATMENTS)],
            as_found=outcomes.verdicts.get(("as found", name)),
            result=outcomes.verdicts.get(("as left", name)),
            change=outcomes.changes.get(name),
            **plans.get(name, {"state": "left out" if order.is_left_out(name) else state}),
        )
        weights.append(state_of_weight)
    bars = [each for each in notices if each.bars]
    failed = failed_weights(order, outcomes.final if state == "open" else None, bars)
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
        results=order.all_results[::-1],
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
