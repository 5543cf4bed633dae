"""Booking a set in."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from datetime import UTC, datetime, time, timedelta
from itertools import count

from aerostat.errors import InputError, suggestion
from aerostat.journal import lookups
from aerostat.journal.kinds.comparators import own_classes
from aerostat.journal.kinds.inventory import VOLUME_FIELDS, Item, ItemEntry
from aerostat.journal.kinds.orders import Booking, OrderedWeight
from aerostat.journal.writer import Journal
from aerostat.laboratory.inventory import Inventory, is_measured
from aerostat.laboratory.order import Order, last_number
from aerostat.laboratory.orders.sets import Piece, pieces_of
from aerostat.laboratory.results import Decisions
from aerostat.metrology.classes import class_name, rules_of
from aerostat.metrology.oiml import CLASSES, MATERIALS
from aerostat.model import Json
from aerostat.operations.base import User
from aerostat.operations.orders import Arrival, OrderChanged
from aerostat.statement import DensitySource
from aerostat.tables.times import moments_of


def _folded(text: str) -> str:
    return re.sub(r"[\W_]", "", text.casefold()) or text


def _received(text: str, now: datetime) -> datetime:
    """In this computer's time zone, unless it names another. A day without a time counts from its end."""
    if not text:
        return now
    if not re.search(r"[0-9][-./ ].*[-./ ][0-9]", text):
        raise InputError(f"Received: {text!r} has no date. Write it like 2026-03-04 or 2026-03-04 14:30.")
    moment = moments_of([text], lambda _: "Received")[0].astimezone()
    if not now - timedelta(days=3650) < moment <= now + timedelta(minutes=5):
        raise InputError(
            f"Received: {text} is in the future, or long ago. Correct it, or this computer's clock."
        )
    if ":" not in text:
        moment = datetime.combine(moment.date(), time.max).astimezone()
    return min(moment, now).astimezone(UTC)


def _set_name(
    arrival: Arrival, earlier: Iterable[Sequence[str]], inventory: Inventory
) -> tuple[str, list[str]]:
    """A set is the same if its customer and its serial number are, letter for letter."""
    if arrival.set:
        if "+" in arrival.set or len(arrival.set) > 100:
            raise InputError("Set: the name must be short, and have no +. Choose another.")
        return arrival.set, []
    serial = _folded(arrival.serial_number)
    alike = [(name, number, customer) for name, number, customer in earlier if _folded(number) == serial]
    for name, number, customer in reversed(alike):
        if (number, customer) == (arrival.serial_number, arrival.customer):
            return name, []
    wanted = re.sub(r"[\s+/,]+", "_", arrival.serial_number)[:60]
    names = (f"{wanted}-{number}" if number > 1 else wanted for number in count(1))
    name = next(each for each in names if not inventory.with_value(lookups.ITEM_SET, each))
    for near, number, customer in reversed(alike):
        if _folded(customer) == _folded(arrival.customer):
            raise InputError(
                f"Is this the set of {customer} with the serial number {number}? If it is, give {near} as "
                f"the name of the set (--set). If it is another set, give {name}."
            )
    known = inventory.with_value(lookups.ITEM_SET, wanted) + inventory.with_value(
        lookups.ITEM_SERIAL, arrival.serial_number
    )
    others = [f"{each} (of {customer})" for each, _, customer in alike[-1:]] or [
        item.set for item in known if item.set
    ]
    warning = (
        "The set {} has the same serial number, but this one is booked as a new set. If they are the same, "
        "cancel this order, and book it again with --set."
    )
    return name, [warning.format(each) for each in others[:1]]


def density_fields(kg_m3: float, U_kg_m3: float) -> Json:
    return dict.fromkeys(VOLUME_FIELDS) | {"density_kg_m3": kg_m3, "u_density_kg_m3": U_kg_m3 / 2}


def _weight(
    piece: Piece,
    booked: Json,
    members: Sequence[Item],
    before: dict[str, OrderedWeight],
    inventory: Inventory,
) -> tuple[Item, OrderedWeight]:
    ending = re.compile(rf"(?:.*[^0-9.])?{re.escape(piece.marking)}")
    fitting = [item for item in members if ending.fullmatch(item.id) and item.nominal_g == piece.nominal_g]
    name = f"{booked['set']}/{piece.marking}"
    fitting = [item for item in fitting if item.id == name] or fitting
    if len(fitting) > 1:
        raise InputError(
            f"The set {booked['set']} has more than one {piece.marking}: "
            f"{', '.join(each.id for each in fitting)}. Give each of those a set of its own, with: aerostat "
            "inventory import --correct"
        )
    known = fitting[0] if fitting else None
    name = known.id if known else name
    if not known and name in inventory.items:
        raise InputError(
            f"The inventory already has another item {name!r}. Give this set another name with --set."
        )
    source: DensitySource = "supplied" if piece.supplied else "assumed"
    volume = density_fields(*(piece.supplied or MATERIALS[piece.material]))
    last = before.get(name)
    is_other_material = bool(last and last.material != piece.material)
    if known and known.weight().has_volume and not is_other_material:
        if is_measured(inventory, inventory.item_records(name)[-1]):
            source = "measured"
            volume = {}
        elif not piece.supplied and not (last and last.density_source == "assumed"):
            source = "supplied"
            volume = {}
    fields = known.model_dump() if known else {"id": name, "role": "test", "nominal_g": piece.nominal_g}
    if known:
        # What the inventory knows of this very piece stays.
        own = {"serial_number"} if known.role in (None, "test") else {"serial_number", "accuracy_class"}
        booked = booked | known.model_dump(include=own, exclude_none=True)
    ordered = OrderedWeight(
        id=name,
        marking=piece.marking,
        nominal_g=piece.nominal_g,
        material=piece.material,
        density_source=source,
    )
    return Item(**fields | booked | volume), ordered


def book(arrival: Arrival, journal: Journal, user: User) -> OrderChanged:
    for title, text in (("Customer", arrival.customer), ("Serial number", arrival.serial_number)):
        if not text:
            raise InputError(f"{title}: is empty. Fill it in.")
    own = own_classes(journal)
    if not (name := class_name(arrival.accuracy_class, own)) or not (rules := rules_of(name, own)):
        raise InputError(
            f"Class: {arrival.accuracy_class!r} is not known. "
            f"{suggestion('', dict.fromkeys([*CLASSES, *own]))} To add your own, see: aerostat classes load "
            "--help"
        )
    pieces = pieces_of(arrival.weights, arrival.steps, arrival.material, arrival.density)
    if lacking := [piece.marking for piece in pieces if not rules.tolerance(name, piece.nominal_g)]:
        raise InputError(
            f"Class {name} has no tolerance for {', '.join(lacking)}. Check the class and the weights."
        )
    received = _received(arrival.received, journal.now())
    inventory = Inventory(journal)
    bookings = journal.fields(lookups.BOOKED)
    set_name, warnings = _set_name(arrival, bookings.values(), inventory)
    before: dict[str, OrderedWeight] = {}
    decisions = Decisions(journal)
    for earlier in (
        Order(journal, journal.at(seq).run) for seq, (each, *_) in bookings.items() if each == set_name
    ):
        if earlier.state(decisions) == "open" and not earlier.accepted_results(decisions):
            raise InputError(
                f"The set {set_name} is still in order {earlier.number}. Finish or cancel that order first."
            )
        for weight in earlier.weights.values():
            source = earlier.density_source(weight.id, inventory)
            before[weight.id] = weight.model_copy(update={"density_source": source})
    members = inventory.with_value(lookups.ITEM_SET, set_name)
    booked = {"set": set_name, "serial_number": arrival.serial_number, "accuracy_class": name}
    items, weights = zip(
        *(_weight(piece, booked, members, before, inventory) for piece in pieces), strict=True
    )
    if members and (new := [each.marking for each in weights if each.id not in inventory.items]):
        warnings.append(
            f"The set {set_name} had no {', '.join(new)} before, so those weights have no history."
        )
    if kept := [
        each.marking
        for each, piece in zip(weights, pieces, strict=True)
        if piece.supplied and each.density_source == "measured"
    ]:
        warnings.append(
            f"The volume of {', '.join(kept)} was measured here, and is used in place of the customer's "
            "density."
        )
    changed = [each for each in weights if each.id in before and before[each.id].material != each.material]
    if changed and not arrival.set:
        raise InputError(
            f"The {changed[0].marking} of this set was booked as {before[changed[0].id].material} before. "
            f"If it is the same weight, give {set_name} as the name of the set (--set). If not, give a new "
            "name."
        )
    booking = Booking(
        **arrival.model_dump(
            include={"customer", "address", "serial_number", "description", "condition", "method"}
        ),
        set=set_name,
        accuracy_class=name,
        received=received,
        weights=list(weights),
        user=user,
    )
    for item in items:
        if item != inventory.items.get(item.id):
            journal.add(ItemEntry(item=item, user=user))
    number = last_number(journal) + 1
    journal.append(booking, number)
    return OrderChanged(order=number, warnings=warnings)
