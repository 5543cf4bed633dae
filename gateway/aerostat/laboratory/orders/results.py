"""An order's results: keeping them, accepting them, and checking them against their readings."""

from __future__ import annotations

from collections.abc import Iterator
from datetime import date

from aerostat.errors import InputError
from aerostat.evaluation.comparing import first_mismatch
from aerostat.evaluation.direct import DirectInputs, SubdivisionInputs
from aerostat.evaluation.stored import StoredResult
from aerostat.journal.kinds.orders import OrderEvent
from aerostat.journal.kinds.results import Calculation, withdrawn
from aerostat.journal.store import Journal, JournalReader
from aerostat.laboratory.acceptance import accept, check_result
from aerostat.laboratory.orders.inputs import Gathered, weighed
from aerostat.laboratory.orders.order import Order, head_of
from aerostat.laboratory.orders.planning import Planner
from aerostat.laboratory.results import Decisions
from aerostat.model import Json
from aerostat.text.runs import SIMULATED
from aerostat.version import __version__


def _calculation(inputs: DirectInputs) -> Calculation:
    result = inputs.evaluate()
    return Calculation(
        procedure="subdivision" if isinstance(inputs, SubdivisionInputs) else "direct",
        simulated=SIMULATED in result.flags,
        flags=result.flags,
        in_control=result.in_control,
        result=result.to_json(),
        version=__version__,
        method_version=result.method_version,
        title=inputs.title,
        date=inputs.date,
        inputs=inputs.to_json(),
        user=None,
    )


class Finished:
    """The results of an order whose series are all weighed. They are not on record yet."""

    def __init__(self, journal: JournalReader, number: int | None) -> None:
        self.order = order = Order(journal, number).require_open()
        last = max([order.record.date, *(each.readings[-1].date for each in order.begun)])
        tasks = Planner(order, last).outline
        if left := [
            order.weights[task.name].marking if task.name in order.weights else task.name
            for task in tasks
            if not task.is_finished
        ]:
            raise InputError(
                f"Order {order.number} is not finished. Still to weigh: "
                f"{', '.join(left[:8])}{', ...' * (len(left) > 8)}. See: aerostat order show {order.number}"
            )
        gathered = Gathered(order, [task.name for task in tasks])
        found, final = gathered.as_found(), gathered.as_left()
        if lost := [each.marking for each in order.active if not final or each.id not in final.calibrates]:
            raise InputError(
                f"The series of {', '.join(lost)} no longer lead back to a reference. Use: aerostat order "
                f"record {order.number} weigh-again '{lost[0]}' --reason TEXT"
            )
        self._calculations = [_calculation(each) for each in (found, final) if each]

    def _kept(self, journal: Journal, user: str | None) -> list[int]:
        """A second try uses the results of the first, unless something has changed."""
        order, void = self.order, withdrawn(journal)
        earlier = [StoredResult.find(journal, number) for number in order.results if number not in void]
        numbers = []
        for calculation in self._calculations:
            same = [
                each.number
                for each in earlier
                if isinstance(each.content, Calculation) and each.content.inputs == calculation.inputs
            ]
            numbers.append(
                same[0] if same else journal.add(calculation.model_copy(update={"user": user})).seq
            )
        if (
            numbers != order.results
            or order.events[-1].seq != order.head
            or not order.events[-1].content.results
        ):
            journal.append(OrderEvent(event="calculated", results=numbers, user=user), order.number)
        return numbers

    def accept(self, journal: Journal, *, due: date | None, reason: str | None, user: str | None) -> Json:
        """A result that cannot be accepted still goes on record, and onto the control charts."""
        if head_of(journal, self.order.number) != self.order.head:
            raise InputError(f"Order {self.order.number} has changed meanwhile. Look at it, and try again.")
        numbers, acceptances = self._kept(journal, user), Decisions(journal).acceptances
        work = []
        for stored in (StoredResult.find(journal, number) for number in numbers):
            assert isinstance(stored.inputs, DirectInputs)
            done = {name for each in acceptances(stored.number) for name in each.content.ids}
            if ids := [name for name in stored.inputs.calibrates if name not in done]:
                check_result(stored, due, reason)
                work.append((stored.number, ids))
        for number, ids in work:
            accept(journal, number, ids=ids, due=due, reason=reason, user=user)
        return {"order": self.order.number}


def failure_of(journal: JournalReader, number: int | None) -> Calculation | None:
    """The result so far, if a test has failed. To weigh again must not take that off the control charts."""
    order = Order(journal, number)
    inputs = Gathered(order, list(order.current)).as_left()
    found = _calculation(inputs) if inputs else None
    return found if found and not found.in_control else None


def reading_faults(stored: StoredResult) -> Iterator[str]:
    """A result keeps its cycles' differences. Those of an order must follow from the readings on record."""
    if not isinstance(inputs := stored.inputs, DirectInputs) or not inputs.order:
        return
    order = Order(stored.journal, inputs.order.number, stored.content.recalculates or stored.number)
    begun = {each.record.seq: each for each in order.begun}
    for seq, series in zip(inputs.order.series, inputs.series, strict=True):
        again = weighed(stored.journal, begun[seq]).model_dump(mode="json") if seq in begun else None
        if again is None or first_mismatch(series.model_dump(mode="json"), again):
            yield f"Result {stored.number}: the series {series.name} does not follow from its readings."
