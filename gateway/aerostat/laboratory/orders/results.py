"""An order's results: keeping them, accepting them, and checking them against their readings."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress

from aerostat.errors import InputError
from aerostat.evaluation.comparing import first_mismatch
from aerostat.evaluation.direct import DirectInputs, DirectResult, SubdivisionInputs
from aerostat.evaluation.judging import Rules
from aerostat.evaluation.stored import StoredResult
from aerostat.journal.kinds.orders import OrderEvent
from aerostat.journal.kinds.results import Calculation
from aerostat.journal.store import JournalReader
from aerostat.journal.writer import Journal
from aerostat.laboratory.acceptance import accept
from aerostat.laboratory.figures import StationFigures
from aerostat.laboratory.order import Order, head_of
from aerostat.laboratory.orders.checks import CHECK_INTERVAL, check_calculation
from aerostat.laboratory.orders.inputs import OrderInputs, weighed
from aerostat.laboratory.orders.planning import Planner, Task
from aerostat.laboratory.recalculation import recalculated
from aerostat.laboratory.results import Decisions
from aerostat.laboratory.standing import Standing
from aerostat.laboratory.withdrawal import withdraw_result
from aerostat.notices import SIMULATED
from aerostat.operations.base import User
from aerostat.operations.orders import AcceptOrder, OrderChanged
from aerostat.operations.results import AcceptResult, WithdrawResult
from aerostat.tables.times import dates_of
from aerostat.version import __version__


def _calculation(inputs: DirectInputs, journal: JournalReader) -> Calculation:
    result = inputs.evaluate()
    return Calculation(
        procedure="subdivision" if isinstance(inputs, SubdivisionInputs) else "direct",
        simulated=SIMULATED in result.flags,
        flags=result.flags,
        in_control=result.in_control,
        result=Rules.on_record(journal, inputs.date, {}).judged(result.to_json(), result, inputs.weights),
        version=__version__,
        method_version=result.method_version,
        title=inputs.title,
        date=inputs.date,
        inputs=inputs.to_json(),
        user=None,
    )


def needed_series(order: Order, planner: Planner) -> list[Task]:
    """An order that is calculated again needs no more than it had, whatever the laboratory has today."""
    if not (order.is_unchanged and order.results) or order.method == "check":
        return planner.outline
    inputs = StoredResult.find(order.journal, order.results[-1]).inputs
    assert isinstance(inputs, DirectInputs) and inputs.order
    used = {(seq, series.name) for seq, series in zip(inputs.order.series, inputs.series, strict=True)}
    return [
        Task(
            begun.series.name, [each for each in begun.series.ids if each in order.weights], begun.plan, begun
        )
        for begun in order.begun
        if (begun.record.seq, begun.series.name) in used
    ]


class AcceptingOrder:
    """The results of an order whose series are all weighed. They are not on record yet."""

    def __init__(self, request: AcceptOrder, journal: JournalReader) -> None:
        self._due = dates_of([request.due], lambda _: "Due")[0] if request.due else None
        self._reason = request.reason or None
        self.order = order = Order(journal, request.order)
        order.dates.require_sure()
        require_changeable(order)
        tasks = needed_series(order, Planner(order, journal.now()))
        left = [
            order.weights[task.name].label if task.name in order.weights else task.name
            for task in tasks
            if not task.is_finished
        ]
        known = {name for ids in order.run_results("as left").values() for name in ids}
        left += [each.label for each in order.active if each not in order.by_hand and each.id not in known]
        if left:
            raise InputError(
                f"Order {order.number} is not finished. Still to weigh: "
                f"{', '.join(left[:8])}{', ...' if len(left) > 8 else ''}. See: aerostat order show "
                f"{order.number}"
            )
        if order.method == "check":
            self._calculations = [check_calculation(order)]
            return
        gathered = OrderInputs(order, [task.name for task in tasks])
        found = gathered.as_found()
        final = gathered.as_left()
        if lost := [each.label for each in order.by_hand if not final or each.id not in final.calibrates]:
            raise InputError(
                f"The series of {', '.join(lost)} no longer lead back to a reference. Use: aerostat order "
                f"record {order.number} weigh-again '{lost[0]}' --reason TEXT"
            )
        self._calculations = [_calculation(each, journal) for each in (found, final) if each]
        standing = Standing(journal)
        of_runs = {*order.run_results("as found"), *order.run_results("as left")}
        stored = [StoredResult.find(journal, number).checked() for number in of_runs]
        self._renewed = [
            (recalculated(each), each.record.run)
            for each in stored
            if any(bar.kind == "changed" for bar in standing.bars(each.number))
        ]

    def _of_runs(self, journal: Journal) -> dict[int, list[str]]:
        """The values that its runs have found, as far as they are not accepted yet."""
        for content, run in self._renewed:
            journal.append(content, run)
        order = Order(journal, self.order.number)
        decisions = Decisions(journal)
        found: dict[int, list[str]] = {}
        for number, ids in (*order.run_results("as found").items(), *order.run_results("as left").items()):
            done = {name for each in decisions.acceptances(number) for name in each.content.ids}
            found.setdefault(number, []).extend(name for name in ids if name not in done)
        return {number: ids for number, ids in found.items() if ids}

    def perform(self, journal: Journal, user: User) -> OrderChanged:
        """They take the place of any results that the order has had."""
        order = self.order
        decisions = Decisions(journal)
        if head_of(journal, order.number) != order.head:
            raise InputError(f"Order {order.number} has changed meanwhile. Look at it, and try again.")
        numbers = [journal.add(each.model_copy(update={"user": user})).seq for each in self._calculations]
        if order.method == "check":
            due = self._due or self._calculations[0].date + CHECK_INTERVAL
            journal.append(OrderEvent(event="checked", results=numbers, due=due, user=user), order.number)
            return OrderChanged(order=order.number)
        journal.append(OrderEvent(event="calculated", results=numbers, user=user), order.number)
        for earlier in order.accepted_results(decisions):
            if earlier not in decisions.withdrawn:
                reason = f"order {order.number} was calculated again"
                withdraw_result(WithdrawResult(number=earlier, reason=reason), journal, user)
        warnings = []
        whole: dict[int, list[str]] = {number: [] for number in numbers}
        for number, ids in (whole | self._of_runs(journal)).items():
            request = AcceptResult(number=number, ids=ids, due=self._due, reason=self._reason)
            warnings += accept(request, journal, user).warnings
        return OrderChanged(order=order.number, warnings=list(dict.fromkeys(warnings)))


def require_changeable(order: Order) -> None:
    """An accepted order is closed for as long as its results stand, and have the current method."""
    standing = Standing(order.journal)
    is_old = order.method != "check" and any(
        order.journal.at(each).content.method_version < DirectResult.method_version for each in order.results
    )
    if order.state() != "accepted" or not (is_old or any(map(standing.bars, order.all_results))):
        order.require_open()


def failure_of(journal: JournalReader, number: int | None) -> Calculation | None:
    """The result so far, if a test has failed. To weigh again must not take that off the control charts."""
    order = Order(journal, number)
    # What keeps it from being calculated must not keep it from being weighed again.
    with suppress(InputError):
        inputs = (
            None
            if order.is_unchanged or order.method == "check"
            else OrderInputs(order, list(order.current)).as_left()
        )
        if inputs and not (found := _calculation(inputs, journal)).in_control:
            return found
    return None


def reading_faults(stored: StoredResult) -> Iterator[str]:
    """A result keeps its cycles' differences. Those of an order must follow from the readings on record."""
    if not isinstance(inputs := stored.inputs, DirectInputs) or not inputs.order:
        return
    order = Order(stored.journal, inputs.order.number, stored.first.number)
    begun = {(each.record.seq, each.series.name): each for each in order.begun}
    figures = StationFigures(stored.journal, inputs.order.figures or 0)
    measured = {"name", "comparator", "restraint", "check", "comparisons", "ambient"}
    for seq, series in zip(inputs.order.series, inputs.series, strict=True):
        found = begun.get((seq, series.name))
        closes_air = any(cycle.closing_air for each in series.comparisons for cycle in each.cycles)
        again = (
            weighed(order, found, figures, closes_air=closes_air).model_dump(mode="json", include=measured)
            if found
            else None
        )
        if again is None or first_mismatch(
            series.renamed(inputs.order.aliases).model_dump(mode="json"), again
        ):
            yield f"Result {stored.number}: the series {series.name} does not follow from its readings."
