"""Adding items and calibrations to the inventory: all of a table, or nothing."""

from __future__ import annotations

import shlex
from collections.abc import Container, Iterator, Mapping, Sequence
from datetime import date
from itertools import pairwise
from typing import Any

from aerostat.errors import InputError
from aerostat.journal.kinds.inventory import (
    VOLUME_FIELDS,
    Calibration,
    CalibrationEntry,
    Item,
    ItemEntry,
    check_not_future,
    same_volume,
)
from aerostat.journal.writer import Journal
from aerostat.laboratory.inventory import Inventory, When
from aerostat.metrology.oiml import maximum_permissible_error_mg
from aerostat.metrology.results import expanded_change
from aerostat.operations.base import User
from aerostat.operations.inventory import Imported, ImportItems
from aerostat.settings import validated

_OF_A_CALIBRATION = Calibration.model_fields.keys() - {"id", "acceptance", "as_found"}
# Assumed. A u below these is taken for a slip of the unit.
_LEAST_U_MG = 2e-5
_LEAST_RELATIVE_U = 2e-9
_KEEP_BOTH = (
    "To keep both, give this one an id of its own. --prefix TEXT puts a text before each id of the table."
)
_OR_CORRECT = " If it is the same item and the inventory is wrong, add --correct."


def _described(item: Item) -> str:
    parts = [item.kind, item.nominal_g and f"{item.nominal_g:.10g} g", item.set and f"set {item.set!r}"]
    return ", ".join(
        map(str, filter(None, [*parts, item.serial_number and f"serial {item.serial_number!r}"]))
    )


def _check_same(item: Item, known: Item, *, correct: bool) -> None:
    """An item that took another's id would also take its calibrations."""
    found = known.differences_from(item.model_dump())
    is_correctable = found.keys() <= {"set", "serial_number"}
    if found and not (correct and is_correctable):
        raise InputError(
            f"{item.id!r} is the id of another item: {'; '.join(found.values())}. {_KEEP_BOTH}"
            + (_OR_CORRECT if is_correctable else "")
        )


def _role(item: Item) -> str | None:
    return item.role or ("test" if item.kind == "weight" else None)


def _check_same_unmarked(item: Item, known: Item) -> None:
    """A blank set or serial number cannot contradict a new one. Another class or role beside it does."""
    gains = (item.set and not known.set) or (item.serial_number and not known.serial_number)
    pairs = ((known.accuracy_class, item.accuracy_class), (_role(known), _role(item)))
    if gains and any(old and new and old.casefold() != new.casefold() for old, new in pairs):
        there, here = (
            _described(each)
            + (f", class {each.accuracy_class}" if each.accuracy_class else "")
            + (f", role {_role(each)}" if _role(each) else "")
            for each in (known, item)
        )
        raise InputError(
            f"{item.id!r} seems to be the id of another item, whose calibrations this one would take. In the "
            f"inventory: {there}. Here: {here}. {_KEEP_BOTH}{_OR_CORRECT}"
        )


def _day_of_undated(entry: Mapping[str, Any], inventory: Inventory) -> date | None:
    """For a value with no date, as a weights table has it. It must not outrank one that has a date."""
    stated = {name: entry[name] for name in entry.keys() & _OF_A_CALIBRATION if name.endswith("_mg")}
    if "date" in entry or not stated:
        return None
    name = str(entry.get("id"))
    if not (earlier := inventory.calibrations(name)):
        return inventory.on
    if same := [each.date for each in earlier if each.stated == stated or stated.keys() == {"u_drift_mg"}]:
        return same[-1]
    raise InputError(
        f"{name!r} has another value on record, and this one has no date. Give it in a column named date."
    )


def _read(
    entry: Mapping[str, Any], known: Item | None, inventory: Inventory
) -> tuple[Item, Calibration | None]:
    """An empty cell leaves what is known as it is."""
    properties = {name: value for name, value in entry.items() if name not in _OF_A_CALIBRATION}
    earlier = known.model_dump() if known else {}
    if properties.keys() & {"volume_cm3", "density_kg_m3"}:
        earlier |= dict.fromkeys(VOLUME_FIELDS)
    item = validated(Item, earlier | properties)
    if not entry.keys() & _OF_A_CALIBRATION:
        return item, None
    given = {name: value for name, value in entry.items() if name not in properties or name == "id"}
    if corrected := inventory.of_day(item.id, entry.get("date")):
        restated = any(name.endswith("correction_mg") for name in given)
        given = corrected.model_dump(exclude={*corrected.stated, "acceptance"} if restated else None) | given
    calibration = validated(Calibration, given)
    check_not_future(calibration.date, inventory.on)
    if item.kind == "weight":
        air = calibration.calibration_air_density_kg_m3
        item.weight(**calibration.stated, calibration_air_density_kg_m3=air).stated_correction_mg()
    elif calibration.stated:
        raise InputError(
            f"{item.id!r} is a {item.kind}, and has no mass correction. Leave those cells empty."
        )
    return item, calibration


def _check_not_redated(new: Calibration, listed: Container[object], inventory: Inventory) -> None:
    """A row whose date was corrected would else leave its old entry in force, or pass for a drift."""
    for old in inventory.calibrations(new.id) if new.certificate else ():
        is_same = (old.certificate, old.due) == (new.certificate, new.due)
        if is_same and (old.id, old.date) not in listed:
            raise InputError(
                f"{new.id} has certificate {new.certificate} on record with the date {old.date}, and here "
                f"with {new.date}. If this is a new calibration, give its own number. If the old date was "
                f"wrong, first use: aerostat inventory withdraw {shlex.quote(new.id)} {old.date} --reason "
                "TEXT"
            )


def _slips(new: Calibration, item: Item) -> Iterator[str]:
    """A standard's value that is more likely a slip of the decimal point or of the unit than true."""
    if item.kind != "weight" or item.role not in ("reference", "check") or not new.stated:
        return
    weight = item.weight(**new.stated)
    mg, u_mg = weight.stated_conventional_mg()
    mpe_mg = maximum_permissible_error_mg(item.accuracy_class or "", weight.nominal_mg)
    if mg and mpe_mg and abs(mg) > mpe_mg:
        yield (
            f"{item.id} has {mg:+g} mg, beyond the {mpe_mg:g} mg of class {item.accuracy_class}. Check the "
            "value and its unit."
        )
    if u_mg and u_mg < max(_LEAST_U_MG, _LEAST_RELATIVE_U * weight.nominal_mg):
        yield f"{item.id} has u = {u_mg:.2g} mg, which no laboratory reaches. Check its unit."


def _change(earlier: Calibration, later: Calibration, item: Item, inventory: Inventory) -> Iterator[str]:
    weights = [item.weight(**each.stated) for each in (earlier, later)]
    if later.adjusted or earlier.as_found or not all(each.basis for each in weights):
        return
    (before, u_before), (after, u_after) = (each.stated_correction_mg() for each in weights)
    if weights[0].basis != weights[1].basis:
        if not weights[0].has_volume:
            return
        before, after = (each.stated_true_correction_mg for each in weights)
    foreseen_mg = (
        inventory.as_of(When(later.date)).drift_mg(item.id) if inventory.current(item.id) == earlier else 0.0
    )
    expanded = expanded_change(u_after, 2.0, u_before)
    if abs(after - before - foreseen_mg) > expanded:
        en = f" (En = {(after - before - foreseen_mg) / expanded:+.1f})" if expanded else ""
        yield (
            f"{item.id} goes from {before:+g} to {after:+g} mg{en}, on {later.date}. Check the unit, or mark "
            "it as adjusted."
        )


def _doubts(new: Sequence[Calibration], item: Item, inventory: Inventory) -> Iterator[str]:
    """`new` are the item's new calibrations. Each is held against its neighbours in time."""
    for each in new:
        yield from _slips(each, item)
        if inventory.of_day(each.id, each.date):
            yield f"The calibration of {each.id} of {each.date} replaces an earlier entry for that day."
    history = sorted([*inventory.calibrations(item.id), *new], key=lambda each: each.date)
    for earlier, later in pairwise(history) if item.kind == "weight" else ():
        if earlier in new or later in new:
            yield from _change(earlier, later, item, inventory)


def _changes_of_name(known: Item, item: Item) -> str:
    return " and ".join(
        f"the {key.removeprefix('accuracy_').replace('_', ' ')} {getattr(item, key)!r}"
        for key in ("set", "serial_number", "accuracy_class")
        if getattr(item, key) != getattr(known, key)
    )


def import_entries(request: ImportItems, journal: Journal, user: User) -> Imported:
    """What is there already is passed over, so a table can be imported again as it grows."""
    inventory = Inventory(journal)
    items: dict[str, Item] = {}
    calibrations: dict[tuple[str, object], Calibration] = {}
    for row, entry in enumerate(request.entries):
        name = str(entry.get("id"))
        try:
            known = items.get(name) or inventory.items.get(name)
            if request.default_role and name not in inventory.items and "kind" not in entry:
                entry = {"role": request.default_role, **entry}
            if day := _day_of_undated(entry, inventory):
                entry = {**entry, "date": str(day)} | (
                    {} if inventory.calibrations(name) else {"undated": True}
                )
            item, calibration = _read(entry, known, inventory)
            if name in items and items[name].differences_from(entry):
                raise InputError(
                    f"{name!r} is also the id of an earlier row, with another kind, nominal mass, set or "
                    f"serial number. To keep both, give each an id of its own. Here: {_described(item)}. "
                    f"There: {_described(items[name])}."
                )
            if known:
                _check_same(item, known, correct=request.correct)
            if not request.correct and name in inventory.items and inventory.calibrations(name):
                _check_same_unmarked(item, inventory.items[name])
            items[name] = item
            if calibration and calibrations.setdefault((name, calibration.date), calibration) != calibration:
                raise InputError(f"{name!r} has two different calibrations of {calibration.date}. Keep one.")
        except InputError as error:
            raise InputError(str(error), row=row) from None

    new_items = [
        item
        for item in items.values()
        if item not in (inventory.items.get(item.id), inventory.as_imported.get(item.id))
    ]
    new_calibrations = [each for each in calibrations.values() if each not in inventory.calibrations(each.id)]
    warnings = [
        f"The calibration of {each.id} of {each.date} was withdrawn, and stays so. Correct its row, or "
        "delete it."
        for each in new_calibrations
        if inventory.is_withdrawn(each)
    ]
    new_calibrations = [each for each in new_calibrations if not inventory.is_withdrawn(each)]
    by_item: dict[str, list[Calibration]] = {}
    for each in new_calibrations:
        _check_not_redated(each, calibrations, inventory)
        by_item.setdefault(each.id, []).append(each)
    warnings += [doubt for name, new in by_item.items() for doubt in _doubts(new, items[name], inventory)]
    warnings += [
        f"The value of {each.id} has no date, so it is entered as of {each.date}, and taken to be a year "
        "old. "
        f"To give its date, withdraw it (aerostat inventory withdraw {each.id} {each.date}) and import it "
        "again."
        for each in new_calibrations
        if each.undated and not inventory.calibrations(each.id)
    ]
    for item in new_items:
        known = inventory.items.get(item.id)
        current = inventory.current(item.id)
        if known and current and current.acceptance and not same_volume(item, known):
            warnings.append(
                f"As a reference, {item.id} keeps the volume of its accepted result until it is calibrated "
                "again."
            )
        if known and current and (changes := _changes_of_name(known, item)):
            warnings.append(
                f"{item.id} now has {changes}, and keeps its calibration of {current.date}. Check that it is "
                "the same item."
            )
        journal.add(ItemEntry(item=item, user=user))
    for each in new_calibrations:
        journal.add(CalibrationEntry(calibration=each, user=user))
    journal.commit()
    return Imported(
        items=len(new_items), calibrations=len(new_calibrations), rows=len(request.entries), warnings=warnings
    )
