"""Booking a set in, and recording what is done to its weights."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from datetime import UTC, datetime, time, timedelta
from itertools import count
from typing import Annotated, get_args

from pydantic import AfterValidator, StringConstraints

from aerostat.errors import InputError, suggestion
from aerostat.journal import lookups
from aerostat.journal.kinds.comparators import own_classes
from aerostat.journal.kinds.inventory import VOLUME_FIELDS, Item, ItemEntry
from aerostat.journal.kinds.orders import (
    Booking,
    Decision,
    DensitySource,
    Event,
    Method,
    OrderedWeight,
    OrderEvent,
)
from aerostat.journal.kinds.results import Calculation
from aerostat.journal.writer import Journal
from aerostat.laboratory.inventory import Inventory, is_measured
from aerostat.laboratory.order import Order, last_number
from aerostat.laboratory.orders.results import require_changeable
from aerostat.laboratory.results import Decisions
from aerostat.metrology.classes import class_name, rules_of
from aerostat.metrology.oiml import CLASSES, MATERIALS
from aerostat.model import Json
from aerostat.settings import Settings
from aerostat.tables.sets import Piece, pieces_of
from aerostat.tables.times import moments_of
from aerostat.text.layout import CONTROL_CODE


def _plain(text: str) -> str:
    if code := CONTROL_CODE.search(text.replace("\t", " ").replace("\r\n", "\n")):
        raise ValueError(
            f"has the control character U+{ord(code[0]):04X}, which cannot be printed. Type it again."
        )
    return text


Text = Annotated[str, StringConstraints(strip_whitespace=True, max_length=1000), AfterValidator(_plain)]
_NEEDS_REASON = ("left-out", "weigh-again", "ready", "cancelled")


class Arrival(Settings):
    """As a person types it, on the command line or in the console's form."""

    customer: Text
    serial_number: Text
    accuracy_class: Text
    material: Text
    weights: Text
    steps: Text = "5-2-2-1"
    density: Text = ""
    condition: Text = ""
    received: Text = ""
    address: Text = ""
    description: Text = ""
    set: Text = ""
    method: Method = "direct"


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


def _density(kg_m3: float, U_kg_m3: float) -> Json:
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
    volume = _density(*(piece.supplied or MATERIALS[piece.material]))
    last = before.get(name)
    is_other_material = bool(last and last.material != piece.material)
    if known and known.weight().has_volume and not is_other_material:
        if is_measured(inventory, inventory.item_records(name)[-1]):
            source, volume = "measured", {}
        elif not piece.supplied and not (last and last.density_source == "assumed"):
            source, volume = "supplied", {}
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


def book(journal: Journal, arrival: Arrival, user: str | None) -> Json:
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
    inventory, bookings = Inventory(journal), journal.fields(lookups.BOOKED)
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
    return {"order": journal.append(booking, last_number(journal) + 1).run, "warnings": warnings}


def record_event(
    journal: Journal,
    number: int | None,
    event: Event | Method,
    names: Sequence[str],
    reason: str,
    user: str | None,
    failure: Calculation | None = None,
) -> Json:
    """A `failure` goes on record first, since the event may end the series that it comes from."""
    order = Order(journal, number)
    if event in ("weigh-again", "left-out"):
        require_changeable(order)
    else:
        order.require_open()
    standards = [name for each in order.current.values() for name in each.series.ids] * (
        event == "weigh-again"
    )
    ids = order.ids(names, standards)
    if event in _NEEDS_REASON and not reason.strip():
        raise InputError(f"{event} needs a reason. Give it with --reason.")
    if not ids and event in ("adjusted", "replaced", "left-out"):
        raise InputError(f"Name the weights that are {event.replace('-', ' ')}, such as: 200g")
    if ids and event == "cancelled":
        raise InputError("Only a whole order can be cancelled. For some of its weights, use left-out.")
    if event == "left-out" and {weight.id for weight in order.active} <= set(ids):
        raise InputError("No weight would be left. Cancel the order instead.")
    if event in get_args(Method):
        if event == order.method:
            return {"order": order.number}
        if order.as_found or any(each.is_finished for each in order.current.values()):
            raise InputError(
                f"Order {order.number} already has results by its method. To change it, cancel the order and "
                "book the set in again."
            )
    items = []
    if event == "replaced":
        inventory = Inventory(journal)
        if strange := [order.weights[name] for name in ids if order.weights[name].material not in MATERIALS]:
            raise InputError(
                f"No density is known for a new weight of {strange[0].material}. Leave {strange[0].marking} "
                "out of this order, and book the new weight in with its density."
            )
        # What was known of the old weight's volume says nothing of the new one's.
        for name in ids:
            volume = _density(*MATERIALS[order.weights[name].material])
            items.append(
                journal.add(ItemEntry(item=inventory.item(name).model_copy(update=volume), user=user)).seq
            )
    if failure:
        journal.add(failure.model_copy(update={"user": user}))
    journal.append(
        OrderEvent(event=event, weights=ids, items=items, reason=reason.strip() or None, user=user),
        order.number,
    )
    return {"order": order.number}


def undo_event(journal: Journal, number: int | None, names: Sequence[str], user: str | None) -> Json:
    """Takes back the last event, which was recorded by mistake."""
    order = Order(journal, number).require_open()
    if names:
        raise InputError("undo takes back the whole of the last event. Leave out the weights.")
    last = order.events[-1] if order.events else None
    if not last or last.content.results or any(each.readings[-1].seq > last.seq for each in order.begun):
        raise InputError("Only the last event can be undone, and only until the next reading is taken.")
    if replaced := last.content.items:
        before = Inventory(journal, None, replaced[0])
        for name in last.content.weights:
            journal.add(ItemEntry(item=before.item(name), user=user))
    journal.append(Decision(outcome="taken back", records=[last.seq], user=user), order.number)
    return {"order": order.number}
