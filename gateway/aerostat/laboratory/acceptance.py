"""Making a result the current value of its weights, whether a station or a file gave its readings."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import asdict
from datetime import date
from functools import partial

from aerostat.errors import InputError, suggestion
from aerostat.evaluation.inputs import OfWeights
from aerostat.evaluation.stored import StoredResult
from aerostat.journal.kinds.inventory import (
    VOLUME_FIELDS,
    Acceptance,
    Calibration,
    CalibrationEntry,
    Item,
    ItemEntry,
    check_not_future,
    same_volume,
)
from aerostat.journal.kinds.results import RunResult
from aerostat.journal.record import Record
from aerostat.journal.store import JournalReader
from aerostat.journal.writer import Journal
from aerostat.laboratory.inventory import Inventory, When
from aerostat.laboratory.order import Order
from aerostat.laboratory.results import Decisions
from aerostat.laboratory.standing import Standing
from aerostat.laboratory.withdrawal import withdraw_result
from aerostat.metrology.design.posterior import part_of
from aerostat.metrology.weights import by_id
from aerostat.model import Json
from aerostat.notices import texts, with_remedies
from aerostat.operations.base import User
from aerostat.operations.results import Accepted, AcceptResult, WithdrawResult


class _Values:
    """What a result would put into the inventory."""

    def __init__(self, stored: StoredResult) -> None:
        result = stored.result.mass_result()
        inputs = stored.inputs
        if result is None or not isinstance(inputs, OfWeights):
            raise InputError(
                f"Result {stored.number} is a {stored.content.procedure}, which gives no weight a value. "
                "Choose another."
            )
        self.result = result
        self.given = by_id(inputs.weights)
        self._descriptions = inputs.descriptions
        self.inputs = inputs
        self.found = {weight.id: weight for weight in result.weights}

    def described(self, name: str) -> Json:
        """The weight as the calculation was given it, with what its table said of it."""
        return {**self._descriptions.get(name, {}), **asdict(self.given[name]), "kind": "weight"}

    def mass(self, name: str) -> Json:
        """The better known kind of mass. It is the less correlated with the volume, so it can stand alone."""
        found = vars(self.found[name])
        basis = self.result.posterior["basis"]
        other = "conventional" if basis == "true" else "true"
        u, u_other = (found[f"u_{each}_correction_mg"] for each in (basis, other))
        best = other if u_other is not None and u_other < 0.999 * u else basis
        return {key: found[key] for key in (f"{best}_correction_mg", f"u_{best}_correction_mg")}

    def volume(self, name: str) -> Json:
        """The mass holds only with the volume that it was calculated with, or that the run measured."""
        if self.result.measures_volume:
            found = self.found[name]
            return dict.fromkeys(VOLUME_FIELDS) | {
                "volume_cm3": found.volume_cm3,
                "u_volume_cm3": found.u_volume_cm3,
            }
        given = self.given[name]
        return {key: getattr(given, key) for key in VOLUME_FIELDS} if given.has_volume else {}

    def item(self, name: str, known: Item | None) -> Item:
        fields = known.model_dump() if known else self.described(name)
        return Item(**{key: fields[key] for key in fields if key in Item.model_fields} | self.volume(name))


def check_standing(stored: StoredResult, reason: str | None) -> None:
    """Data that are only marked, as from an unfinished run, may be accepted. They cannot be certified."""
    standing = Standing(stored.journal)
    standing.dates.require_sure()
    notices = standing.of_result(stored)
    subject = f"Order {stored.order_number}" if stored.order_number else f"Result {stored.number}"
    if bars := [each for each in notices if each.bars and each.kind not in ("unfinished", "placeholders")]:
        raise InputError(f"{subject} is not accepted. {with_remedies(bars)}")
    objections = texts(each for each in notices if each.objects)
    if objections and not (reason or "").strip():
        raise InputError(
            f"{subject} is not accepted. {' '.join(objections)} Remove the cause, and weigh again. Or, to "
            "accept it anyway, say why with --reason."
        )


def _check_weight(number: int, values: _Values, inventory: Inventory, name: str, justified: bool) -> None:
    if values.given[name].role == "reference" and not justified:
        raise InputError(
            f"{name} is a reference of result {number}, which cannot calibrate it independently. "
            "Leave it out, or say why with --reason."
        )
    if (known := inventory.items.get(name)) and (found := known.differences_from(values.described(name))):
        raise InputError(
            f"{name} is not the same weight in the inventory: {'; '.join(found.values())}. Give it an id of "
            "its own in the weights table, and calculate again."
        )


def _weighed(stored: StoredResult) -> When:
    if stored.order:
        return When(stored.date, max(stored.order.series))
    content = stored.content
    return When(stored.date, max(content.groups) if isinstance(content, RunResult) else stored.first.number)


def _next_due(inventory: Inventory, name: str, day: date) -> date | None:
    """A correction keeps its date, and one of the laboratory's own standards keeps its interval."""
    same_day = [each.due for each in inventory.entries(name).values() if each.date == day and each.due]
    if same_day:
        return same_day[-1]
    item = inventory.items.get(name)
    earlier = [each.due - each.date for each in inventory.calibrations(name) if each.due and each.date < day]
    return day + earlier[-1] if earlier and item and item.role not in (None, "test") else None


def _new_item(values: _Values, inventory: Inventory, name: str, when: When) -> Item | None:
    """An old weighing, or a figure that the inventory has had before, must not displace a newer volume."""
    known = inventory.items.get(name)
    item = values.item(name, known)
    if known is None or (item != known and not known.weight().has_volume):
        return item
    records = inventory.item_records(name)
    if any(inventory.is_replacement(each.seq) for each in records if each.seq > when.record):
        return None
    if values.result.measures_volume:
        later = [inventory.entries(name)[seq].acceptance for seq in inventory.made_after(name, when)]
        is_outdated = bool(records[-1].content.acceptance and records[-1].content.acceptance in later)
    else:
        is_outdated = any(same_volume(each.content.item, item) for each in records)
        is_outdated |= bool(inventory.made_after(name, when))
    return None if is_outdated or item == known else item


def _take_over(stored: StoredResult, journal: Journal, user: str | None) -> list[str]:
    """Withdraws the results of the same readings that no longer stand. Returns the weights that they had."""
    decisions = Decisions(journal)
    standing = Standing(journal)
    ids = []
    earlier = stored.content.recalculates
    while earlier:
        accepted = [name for each in decisions.acceptances(earlier) for name in each.content.ids]
        if accepted and earlier not in decisions.withdrawn and standing.bars(earlier):
            reason = f"it was calculated again, as result {stored.number}"
            withdraw_result(WithdrawResult(number=earlier, reason=reason), journal, user)
        ids += accepted
        earlier = StoredResult.find(journal, earlier).content.recalculates
    return ids


class Accepting:
    def __init__(self, request: AcceptResult, journal: JournalReader) -> None:
        StoredResult.find(journal, request.number).checked()
        self.perform = partial(accept, request)


def accept(request: AcceptResult, journal: Journal, user: User) -> Accepted:
    """Enter a result as a calibration of its test weights, or of those named. A later one stays current."""
    stored = StoredResult.find(journal, request.number)
    due = request.due
    reason = request.reason
    number = stored.number
    when = _weighed(stored)
    values = _Values(stored)
    found = values.result.calibrated
    before = _take_over(stored, journal, user)
    ids = list(
        dict.fromkeys(request.ids or before or (name for name in values.inputs.calibrates if name in found))
    )
    if not ids:
        raise InputError(f"Result {number} has no test weight. Name the weights to accept with --only.")
    check_not_future(when.day, journal.today())
    if due and due < when.day:
        raise InputError(f"--due: {due} is before the calibration, of {when.day}. Give a later date.")
    inventory = Inventory(journal)
    decisions = Decisions(journal)
    done = {name for each in decisions.acceptances(number) for name in each.content.ids}
    for name in ids:
        if name not in found:
            raise InputError(f"Result {number} has no value for {name!r}. {suggestion(name, found)}")
        if name in done and number not in decisions.withdrawn:
            raise InputError(
                f"Result {number} is already accepted for {name}. See: aerostat inventory history {name}"
            )
        _check_weight(number, values, inventory, name, bool((reason or "").strip()))
    check_standing(stored, reason)

    aliases = stored.order.aliases if stored.order else {}
    references = [aliases.get(name, name) for name, each in values.given.items() if each.role == "reference"]
    items = [item for name in ids if (item := _new_item(values, inventory, name, when))]
    dues = {name: due or _next_due(inventory, name, when.day) for name in ids}
    acceptance = Acceptance(
        result=number,
        date=when.day,
        ids=ids,
        reason=reason,
        user=user,
        references=references,
        posterior=part_of(values.result.posterior, ids),
    )
    seq = journal.add(acceptance).seq
    for item in items:
        # A new item outlives the result, should that be withdrawn.
        journal.add(ItemEntry(item=item, user=user, acceptance=seq if item.id in inventory.items else None))
    for name in ids:
        marks = values.inputs.marks_of(name)
        if stored.run and stored.order_number:
            marks = Order(journal, stored.order_number).marks_of(name, stored.run.start.seq)
        calibration = Calibration(
            id=name,
            date=when.day,
            due=None if marks.get("as_found") else dues[name],
            certificate=("SIMULATED " if stored.content.simulated else "") + f"result {number}",
            acceptance=seq,
            **values.mass(name),
            **marks,
        )
        journal.add(CalibrationEntry(calibration=calibration, weighed=int(when.record), user=user))
    journal.commit()
    warnings = texts(stored.content.flags)
    inventory = Inventory(journal)
    if overtaken := [name for name in ids if (now := inventory.current(name)) and now.acceptance != seq]:
        warnings.append(f"A later calibration stays the current value of {', '.join(overtaken)}.")
    return Accepted(result=number, accepted=ids, date=when.day, due=dues[ids[0]], warnings=warnings)


def acceptance_faults(
    journal: JournalReader,
    acceptance: Record[Acceptance],
    entries: Sequence[Record[ItemEntry | CalibrationEntry]],
    void: Mapping[int, str],
) -> list[str]:
    """Check an acceptance, and the inventory's `entries` that cite it, against its result."""
    content = acceptance.content
    stored = StoredResult.find(journal, content.result)
    faults = []
    values = _Values(stored)
    number = stored.number
    if number in void or number > acceptance.seq:
        faults.append(f"Record {acceptance.seq} accepts result {number}, which is withdrawn or later.")
    if content.posterior != part_of(values.result.posterior, content.ids):
        faults.append(f"Record {acceptance.seq} (acceptance) has other values than result {number}.")
    calibrated = set()
    for record in entries:
        kept: Item | Calibration
        if isinstance(entry := record.content, CalibrationEntry):
            kept = entry.calibration
            calibrated.add(kept.id)
            # Earlier releases dated a run's later results by the day on which they were calculated.
            is_old_date = stored.run and kept.date in (stored.record.date.date(), stored.recorded_date)
            day = kept.date if is_old_date else stored.date
            due = {**dict.fromkeys(kept.stated), **values.mass(kept.id), "date": day}
        else:
            kept = entry.item
            due = values.volume(entry.item.id)
        faults += [
            f"Record {record.seq} ({record.kind}) gives {key} of {kept.id} as {getattr(kept, key)}, but "
            f"result {number}, which it cites, gives {value}."
            for key, value in due.items()
            if getattr(kept, key) != value
        ]
    return faults + [
        f"Record {acceptance.seq} (acceptance) and the inventory disagree on whether {name} was accepted."
        for name in sorted(calibrated.symmetric_difference(content.ids))
    ]
