"""The standing of a result: what has changed, or was amiss, in all that it rests on.

Whatever plans, accepts, certifies, lists or checks a result asks here, and has no rule of its own. A result
is held against what the journal now says was true on the day of each of its weighings.
"""

from __future__ import annotations

from collections.abc import Collection, Iterable, Iterator, Mapping
from functools import cached_property
from zlib import crc32

from aerostat.errors import AerostatError
from aerostat.evaluation.comparing import first_mismatch
from aerostat.evaluation.direct import DirectInputs
from aerostat.evaluation.inputs import Inputs, OfWeights, overdue_as_typed
from aerostat.evaluation.stored import StoredResult, cause_of
from aerostat.journal import lookups
from aerostat.journal.dates import Dates
from aerostat.journal.kinds.certificates import Review
from aerostat.journal.kinds.results import Calculation
from aerostat.journal.record import MALFORMED
from aerostat.journal.store import JournalReader
from aerostat.laboratory import foundation
from aerostat.laboratory.figures import StationFigures, cycle_air
from aerostat.laboratory.foundation import Foundation, Session, Use
from aerostat.laboratory.inventory import Inventory
from aerostat.laboratory.order import Order
from aerostat.laboratory.results import Decisions
from aerostat.laboratory.weight_notices import body_notices, mass_notices
from aerostat.metrology.classes import ClassRules
from aerostat.notices import LASTING, SIMULATED, Notice

# These flags cannot be found again from the journal.
_KEPT = (*LASTING, "date", "exclusion", "recalculated", "note")


class Standing:
    """It remembers what it has read, so it serves one question."""

    def __init__(self, journal: JournalReader, inventory: Inventory | None = None) -> None:
        self.journal = journal
        self.inventory = inventory or Inventory(journal)
        self._of_inputs: dict[int, list[Notice]] = {}

    @cached_property
    def dates(self) -> Dates:
        return Dates(self.journal)

    @cached_property
    def figures(self) -> StationFigures:
        return StationFigures(self.journal)

    @cached_property
    def _decisions(self) -> Decisions:
        return Decisions(self.journal)

    @cached_property
    def upheld(self) -> set[tuple[object, ...]]:
        """The keys of the notices that a signer has found harmless."""
        return {notice.key for each in self.journal.of_kind(Review) for notice in each.content.notices}

    def of_result(self, stored: StoredResult) -> list[Notice]:
        found = self.of_inputs(stored.number, stored)
        if any(each.kind == "damaged" for each in found):
            return found
        return [*found, *stored.result.objections()]

    def of_inputs(self, number: int, stored: StoredResult | None = None) -> list[Notice]:
        """All but the result's own tests, which never change."""
        if number not in self._of_inputs:
            # Two references may each have been calibrated against the other.
            self._of_inputs[number] = []
            try:
                stored = stored or StoredResult.find(self.journal, number)
                found = [
                    each.model_copy(update={"remedy": self._way_on(stored)})
                    if each.bars and not each.remedy
                    else each
                    for each in self._of_stored(stored)
                ]
            except (AerostatError, *MALFORMED) as error:
                found = [Notice(kind="damaged", text=f"{cause_of(error)}.", remedy="See: aerostat verify")]
            named = dict.fromkeys(each.model_copy(update={"result": number}) for each in found)
            self._of_inputs[number] = [each for each in named if not each.bars or each.key not in self.upheld]
        return self._of_inputs[number]

    def bars(self, number: int) -> list[Notice]:
        """Why it no longer stands."""
        return [each for each in self.of_inputs(number) if each.bars]

    def of_items(
        self, names: Collection[str], roles: Collection[str] = (), inventory: Inventory | None = None
    ) -> list[Notice]:
        """What a weighing with these standards and instruments would have against it."""
        inventory = inventory or self.inventory
        return [
            *inventory.overdue(names, roles),
            *(each for name in names for each in self._of_value(name, inventory)),
        ]

    def _of_value(self, name: str, inventory: Inventory) -> Iterator[Notice]:
        """Why a standard may not have the value of its calibration."""
        if surveillance := inventory.suspicion(name):
            text = f"{name} may have changed, by the surveillance of result {surveillance}."
            remedy = (
                "Weigh again, against another reference or after a new calibration. If the surveillance was "
                f"wrong, use: aerostat result withdraw {surveillance} --reason TEXT"
            )
            yield Notice(kind="suspect", text=text, subject=name, cause=surveillance, remedy=remedy)
        current = inventory.current(name)
        if current and current.acceptance:
            behind = inventory.acceptance(current.acceptance).result
            for each in self.bars(behind):
                text = f"{name} has its value from result {behind}, where {each.text}"
                rule = f"{each.subject} {each.rule}"
                changes = {"text": text, "subject": name, "rule": rule, "weights": ()}
                yield each.model_copy(update=changes)

    def _way_on(self, stored: StoredResult) -> str:
        """To a result of the same readings that stands. There is none to give once that is done."""
        if stored.order_number and not (stored.run and stored.number in self._decisions.withdrawn):
            order = Order(self.journal, stored.order_number)
            is_done = stored.number not in order.all_results and order.state(self._decisions) == "accepted"
            return "" if is_done else f"To calculate it again, use: aerostat order accept {order.number}"
        if self.successor(stored.number) != stored.number:
            return ""
        for later in self._decisions.recalculations(stored.number)[-1:]:
            if self.bars(later):
                return self._way_on(StoredResult.find(self.journal, later))
            return f"It has been calculated again. Use: aerostat result accept {later}"
        command = f"aerostat result recalculate {stored.number}"
        if stored.number in self._decisions.withdrawn:
            return (
                f"Make a corrected result, and accept that. Only if its readings were right, use: {command}"
            )
        return f"Calculate it again, and accept the new result. Use: {command}"

    def way_to_value(self, name: str) -> str:
        """For a standard that has lost the value which a result of ours gave it."""
        own = [each.acceptance for each in self.inventory.entries(name).values() if each.acceptance]
        return self._way_on_from(own[-1]) if own else ""

    def _way_on_from(self, acceptance: int) -> str:
        return self._way_on(StoredResult.find(self.journal, self.inventory.acceptance(acceptance).result))

    def successor(self, number: int) -> int:
        """The accepted result that has taken its place: of the same readings, or a correction of them."""
        decisions = self._decisions
        number = max(filter(decisions.acceptances, decisions.recalculations(number)), default=number)
        if number not in decisions.withdrawn:
            return number
        accepted = [each.content for each in self.journal.having(lookups.ACCEPTED, number)]
        now = [self.inventory.of_day(name, each.date) for each in accepted for name in each.ids]
        results = {
            each and each.acceptance and self.inventory.acceptance(each.acceptance).result for each in now
        }
        return (results.pop() or number) if len(results) == 1 else number

    def _of_prior(self, inputs: Inputs) -> Iterator[Notice]:
        """A prior from a file stands only as long as the result on record that it is."""
        prior = inputs.joint_references if isinstance(inputs, OfWeights) else None
        if not prior or "traces_to" in prior:
            return
        for record in self.journal.having(lookups.PROCEDURE, "design"):
            if record.content.result.get("posterior") == prior["posterior"]:
                for each in self.bars(record.seq):
                    text = f"its prior is result {record.seq}, where {each.text}"
                    remedy = "Calculate both again from their files, and then withdraw the old results."
                    changes = {"text": text, "subject": "", "rule": "prior", "remedy": remedy, "weights": ()}
                    yield each.model_copy(update=changes)

    def _of_stored(self, stored: StoredResult) -> Iterator[Notice]:
        number = stored.number
        content = stored.content
        if number in self._decisions.withdrawn:
            text = f"result {number} is withdrawn: {self._decisions.withdrawn[number].removesuffix('.')}."
            yield Notice(kind="withdrawn", text=text)
        yield from [SIMULATED] if content.simulated else []
        yield from (each for each in content.flags if each.kind in _KEPT)
        if number in self._decisions.withdrawn:
            return
        record = stored.first.record
        day = self.dates.day(record)
        if isinstance(content, Calculation) and day != record.day == content.date:
            text = f"it is dated {content.date} by a clock that was wrong. That day was {day}."
            remedy = "" if stored.order else "Calculate it again from its files, with the right date."
            yield Notice(kind="changed", text=text, rule="date", remedy=remedy)
        yield from self._of_prior(stored.inputs)
        if stored.run and stored.order_number and isinstance(stored.inputs, OfWeights):
            begun = (stored.run.start.seq, stored.inputs.calibrates)
            yield from Order(self.journal, stored.order_number).unrested([begun], stored.rules.classes)
        rests_on = foundation.of_result(stored, self.dates)
        is_direct = isinstance(stored.inputs, DirectInputs)
        for each in self.of_foundation(rests_on, stored.rules.classes if is_direct else {}):
            # A surveillance does not rest on its own finding.
            if each.cause != number:
                yield each

    def of_unrecorded(self, inputs: DirectInputs) -> list[Notice]:
        """Of an order's weighings so far."""
        rests_on = foundation.of_order(self.journal, inputs, self.dates)
        return list(dict.fromkeys(self.of_foundation(rests_on, inputs.classes)))

    def of_foundation(self, rests_on: Foundation, classes: Mapping[str, ClassRules]) -> Iterator[Notice]:
        inputs = rests_on.inputs
        for use in rests_on.uses:
            for each in self._of_use(use, rests_on):
                yield each.model_copy(update={"weights": use.serves})
        for session in rests_on.sessions:
            yield from self._of_session(session, rests_on)
        if isinstance(inputs, OfWeights) and rests_on.uses:
            yield from overdue_as_typed(inputs.weights, inputs.descriptions, rests_on.uses[0].when.day)
        if isinstance(inputs, DirectInputs):
            yield from inputs.departures(classes)
            if inputs.order:
                order = Order(self.journal, inputs.order.number)
                yield from order.unrested(inputs.beginnings, classes)

    def _of_use(self, use: Use, rests_on: Foundation) -> Iterator[Notice]:
        inventory = self.inventory.as_of(use.when)
        item = inventory.items.get(use.id)
        role = use.weight.role
        assert isinstance(rests_on.inputs, OfWeights)
        described = rests_on.inputs.descriptions.get(use.id, {})
        if item and item.differences_from({**described, "nominal_g": use.weight.nominal_g}):
            # A table has given its id to another weight.
            return
        if role != "test":
            yield from inventory.overdue([use.id])
        if role in ("reference", "sensitivity"):
            yield from self._of_value(use.id, inventory)
        if rests_on.inputs.takes_mass_of(use.weight):
            yield from mass_notices(use, inventory, self._way_on_from)
        if role != "check":
            yield from body_notices(
                use, inventory, with_volume=role != "test" or not rests_on.measures_volume
            )

    def _of_session(self, session: Session, rests_on: Foundation) -> Iterator[Notice]:
        when = session.when
        series = session.series
        figures = self.figures
        inventory = self.inventory.as_of(when)
        yield from inventory.overdue(session.instruments, rests_on.roles)
        if rests_on.calibration:
            known = figures.container(rests_on.calibration, when.day)
            if known != rests_on.calibration:
                yield _other_figures("container", "the container's instruments", known.model_dump())
        if series is None:
            return
        restated = figures.series(series, when, inventory)
        if restated != series:
            numbers = restated.model_dump(exclude={"comparisons"})
            yield _other_figures(series.comparator or "", f"the comparator {series.comparator}", numbers)
        cycle = series.comparisons[0].cycles[0]
        if cycle.records:
            yield from unlisted_sensors(session.instruments, inventory)
            air = cycle_air(
                self.journal,
                [self.journal.at(seq) for seq in cycle.records],
                figures,
                when.day,
                cycle.closing_air,
            )
            if first_mismatch(cycle.air, air):
                yield _other_figures("air", "the sensors of the air", air)


def _other_figures(subject: str, title: str, figures: Mapping[str, object]) -> Notice:
    text = (
        f"there are now other figures for {title}. If those hold only from a later day, add since = "
        "YYYY-MM-DD to their table in the station file."
    )
    return Notice(
        kind="changed", text=text, subject=subject, rule="figures", cause=crc32(repr(figures).encode())
    )


def unlisted_sensors(instruments: Iterable[str], inventory: Inventory) -> Iterator[Notice]:
    """A comparator comes first among its instruments, and need not be in the inventory."""
    for name in list(instruments)[1:]:
        if name not in inventory.items:
            text = f"the sensor {name} is not in the inventory."
            yield Notice(kind="overdue", text=text, subject=name, rule="calibration")
