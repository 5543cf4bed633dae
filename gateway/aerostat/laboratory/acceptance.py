"""Making a result the current value of its weights, whether a station or a file gave its readings."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import asdict
from datetime import date

from aerostat.errors import InputError, suggestion
from aerostat.evaluation.direct import DirectInputs
from aerostat.evaluation.inputs import OfWeights
from aerostat.evaluation.result import failures
from aerostat.evaluation.stored import StoredResult
from aerostat.journal.kinds.inventory import (
    VOLUME_FIELDS,
    Acceptance,
    Calibration,
    CalibrationEntry,
    Item,
    ItemEntry,
    check_not_future,
)
from aerostat.journal.record import Record
from aerostat.journal.store import Journal, JournalReader
from aerostat.laboratory.inventory import Inventory
from aerostat.laboratory.results import Decisions
from aerostat.metrology.design.posterior import part_of
from aerostat.metrology.weights import by_id
from aerostat.model import Json


class _Values:
    """What a result would put into the inventory."""

    def __init__(self, stored: StoredResult) -> None:
        result, inputs = stored.result.mass_result(), stored.inputs
        if result is None or not isinstance(inputs, OfWeights):
            raise InputError(
                f"Result {stored.number} is a {stored.content.procedure}, which gives no weight a value. "
                "Choose another."
            )
        self.result, self.given, self._descriptions = result, by_id(inputs.weights), inputs.descriptions
        self.inputs = inputs
        self.found = {weight.id: weight for weight in result.weights}

    def described(self, name: str) -> Json:
        """The weight as the calculation was given it, with what its table said of it."""
        return {**self._descriptions.get(name, {}), **asdict(self.given[name]), "kind": "weight"}

    def mass(self, name: str) -> Json:
        """The better known kind of mass. It is the less correlated with the volume, so it can stand alone."""
        found, basis = vars(self.found[name]), self.result.posterior["basis"]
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


def _objections(stored: StoredResult) -> list[str]:
    """Why a result may be accepted only with a reason."""
    failed = [each.removeprefix("OUT OF CONTROL: ") for each in failures(stored.result.process_runs())]
    found = ["It is out of control.", *failed] if failed or not stored.content.in_control else []
    found += [f"It is in doubt. {doubt}"] if (doubt := stored.result.doubt) else []
    return found + [flag for flag in stored.content.flags if flag.startswith("OVERDUE:")]


def check_result(stored: StoredResult, due: date | None, reason: str | None) -> None:
    if (found := _objections(stored)) and not (reason or "").strip():
        raise InputError(
            f"Result {stored.number} is not accepted. {' '.join(found)} Remove the cause, and weigh again. "
            "Or, to accept it anyway, say why with --reason."
        )
    if not stored.content.simulated:
        check_not_future(stored.date)
    if due and due < stored.date:
        raise InputError(f"--due: {due} is before the calibration, of {stored.date}. Give a later date.")


def _is_of_a_later_order(calibration: Calibration, stored: StoredResult, inventory: Inventory) -> bool:
    """Within a day, the date cannot tell which was weighed last. For two orders, their records can."""
    if calibration.date != stored.date or not calibration.acceptance:
        return False
    other = StoredResult.find(stored.journal, inventory.acceptance(calibration.acceptance).result)
    if not (isinstance(stored.inputs, DirectInputs) and isinstance(other.inputs, DirectInputs)):
        return False
    mine, theirs = stored.inputs.order, other.inputs.order
    return bool(mine and theirs and mine.number != theirs.number and max(theirs.series) > max(mine.series))


def _check_weight(
    stored: StoredResult, values: _Values, inventory: Inventory, name: str, justified: bool
) -> None:
    if values.given[name].role == "reference" and not justified:
        raise InputError(
            f"{name} is a reference of result {stored.number}, which cannot calibrate it independently. "
            "Leave it out, or say why with --reason."
        )
    current = inventory.current(name)
    if current and (current.date > stored.date or _is_of_a_later_order(current, stored, inventory)):
        raise InputError(
            f"{name} has a later calibration, of {current.date}. If that one is wrong, withdraw it. If not, "
            "accept only the other weights, with: aerostat result accept --only"
        )
    if (known := inventory.items.get(name)) and (found := known.differences_from(values.described(name))):
        raise InputError(
            f"{name} is not the same weight in the inventory: {'; '.join(found.values())}. Give it an id of "
            "its own in the weights table, and calculate again."
        )


def accept(
    journal: Journal,
    number: int | None,
    *,
    ids: Sequence[str],
    due: date | None,
    reason: str | None,
    user: str | None,
) -> Json:
    """Make a result the current value of its test weights, or of the weights named."""
    stored, decisions = StoredResult.find(journal, number), Decisions(journal)
    number, day, justified = stored.number, stored.date, bool((reason or "").strip())
    if number in decisions.withdrawn:
        raise InputError(f"Result {number} is withdrawn. Calculate it again, and accept the new result.")
    values, inventory = _Values(stored), Inventory(journal)
    found = values.result.calibrated
    ids = list(dict.fromkeys(ids)) or [name for name in values.inputs.calibrates if name in found]
    if not ids:
        raise InputError(f"Result {number} has no test weight. Name the weights to accept with --only.")

    certificate = f"{'SIMULATED ' * stored.content.simulated}result {number}"
    items, calibrations = [], []
    for name in ids:
        if name not in found:
            raise InputError(f"Result {number} has no value for {name!r}. {suggestion(name, found)}")
        if any(name in each.content.ids for each in decisions.acceptances(number)):
            raise InputError(
                f"Result {number} is already accepted for {name}. See: aerostat inventory history {name}"
            )
        _check_weight(stored, values, inventory, name, justified)
        known, corrected = inventory.items.get(name), inventory.of_day(name, day)
        items += [item] if (item := values.item(name, known)) != known else []
        marks = values.inputs.marks_of(name)
        next_date = None if marks.get("as_found") else due or (corrected.due if corrected else None)
        calibrations.append(
            Calibration(
                id=name, date=day, due=next_date, certificate=certificate, **values.mass(name), **marks
            )
        )
    check_result(stored, due, reason)

    acceptance = journal.add(
        Acceptance(
            result=number,
            date=day,
            ids=ids,
            reason=reason,
            user=user,
            references=[name for name, weight in values.given.items() if weight.role == "reference"],
            posterior=part_of(values.result.posterior, ids),
        )
    ).seq
    for item in items:
        # A new item outlives the result, should that be withdrawn.
        journal.add(
            ItemEntry(item=item, user=user, acceptance=acceptance if item.id in inventory.items else None)
        )
    for each in calibrations:
        journal.add(
            CalibrationEntry(calibration=each.model_copy(update={"acceptance": acceptance}), user=user)
        )
    journal.commit()
    return {
        "result": number,
        "accepted": ids,
        "date": str(day),
        "due": calibrations[0].due and str(calibrations[0].due),
        "warnings": stored.content.flags,
    }


def acceptance_faults(
    journal: JournalReader,
    acceptance: Record[Acceptance],
    entries: Sequence[Record[ItemEntry | CalibrationEntry]],
    void: Mapping[int, str],
) -> list[str]:
    """Check an acceptance, and the inventory's `entries` that cite it, against its result."""
    content = acceptance.content
    stored, faults = StoredResult.find(journal, content.result), []
    values, number = _Values(stored), stored.number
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
            day = kept.date if stored.run and kept.date == stored.record.date.date() else stored.date
            due = {**dict.fromkeys(kept.stated), **values.mass(kept.id), "date": day}
        else:
            kept, due = entry.item, values.volume(entry.item.id)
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
