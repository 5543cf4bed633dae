"""Booking a set in."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from datetime import UTC, datetime, time, timedelta
from itertools import count, islice

from aerostat.errors import InputError, suggestion
from aerostat.journal import lookups
from aerostat.journal.kinds.comparators import own_classes
from aerostat.journal.kinds.inventory import Item, ItemEntry
from aerostat.journal.kinds.orders import Booking, OrderedWeight, Rebooking
from aerostat.journal.store import JournalReader
from aerostat.journal.writer import Journal
from aerostat.laboratory.inventory import Inventory, is_measured
from aerostat.laboratory.order import Order, booked, customer_of, last_number
from aerostat.laboratory.orders.events import choose
from aerostat.laboratory.orders.sets import Piece, density_fields, pieces_of
from aerostat.laboratory.results import Decisions
from aerostat.metrology.classes import ClassRules, class_name, rules_of
from aerostat.metrology.oiml import CLASSES, MATERIALS
from aerostat.operations.base import User
from aerostat.operations.orders import Arrival, Choice, Choose, ListedPiece, OrderChanged
from aerostat.statement import DensitySource
from aerostat.tables.times import moments_of

_TEXTS = ("customer", "address", "customer_order", "serial_number", "description", "condition")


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


def _set_name(arrival: Arrival, inventory: Inventory) -> tuple[str, list[str]]:
    """A set is the same if its customer and its serial number are, letter for letter."""
    if arrival.set:
        if "+" in arrival.set or len(arrival.set) > 100:
            raise InputError("Set: the name must be short, and have no +. Choose another.")
        return arrival.set, []
    if not arrival.serial_number:
        return f"order-{last_number(inventory.journal) + 1}", []
    serial = _folded(arrival.serial_number)
    alike = [
        (each.set, each.serial_number, each.customer)
        for _, each in booked(inventory.journal, arrival.serial_number)
        if _folded(each.serial_number) == serial
    ]
    for name, number, customer in alike:
        if (number, customer) == (arrival.serial_number, arrival.customer):
            return name, []
    wanted = re.sub(r"[\s+/,]+", "_", arrival.serial_number)[:60]
    names = (f"{wanted}-{number}" if number > 1 else wanted for number in count(1))
    name = next(each for each in names if not inventory.with_value(lookups.ITEM_SET, each))
    for near, number, customer in alike:
        if _folded(customer) == _folded(arrival.customer):
            raise InputError(
                f"Is this the set of {customer} with the serial number {number}? If it is, give {near} as "
                f"the name of the set (--set). If it is another set, give {name}."
            )
    known = inventory.with_value(lookups.ITEM_SET, wanted) + inventory.with_value(
        lookups.ITEM_SERIAL, arrival.serial_number
    )
    others = [f"{each} (of {customer})" for each, _, customer in alike[:1]] or [
        item.set for item in known if item.set
    ]
    warning = (
        "The set {} has the same serial number, but this one is booked as a new set. If they are the same, "
        "cancel this order, and book it again with --set."
    )
    return name, [warning.format(each) for each in others[:1]]


def _in_an_id(text: str) -> str:
    return re.sub(r"[\s+]+", "", text)


class _Box:
    """It tells which item of the inventory each piece is, and what must then be entered of it."""

    def __init__(self, arrival: Arrival, pieces: Sequence[Piece], journal: JournalReader) -> None:
        self._arrival = arrival
        self._inventory = inventory = Inventory(journal)
        self._serials = Counter(each.serial_number for each in pieces)
        self.warnings: list[str] = []
        alone = (
            self._by_serial(pieces[0], arrival.serial_number)
            if len(pieces) == 1 and not arrival.set
            else None
        )
        # A piece that comes back alone has its own serial number in the place of a set's.
        self.alone = alone if alone and alone.id.endswith(f"/{_in_an_id(arrival.serial_number)}") else None
        self.set_name, warnings = (self.alone.set or "", []) if self.alone else _set_name(arrival, inventory)
        self.warnings += warnings
        self.members = inventory.with_value(lookups.ITEM_SET, self.set_name)
        self.known = [self.alone or self._known(each) for each in pieces]
        sets = {self.set_name, *(item.set for item in self.known if item)}
        numbers = [number for number, each in booked(journal, *filter(None, sets)) if each.set in sets]
        self.earlier = [Order(journal, number) for number in reversed(numbers)]
        self.before = {
            weight.id: weight.model_copy(
                update={"density_source": order.density_source(weight.id, inventory)}
            )
            for order in self.earlier
            for weight in order.weights.values()
        }

    def _by_serial(self, piece: Piece, serial: str) -> Item | None:
        items = self._inventory.with_value(lookups.ITEM_SERIAL, serial) if serial else []
        own = [
            each for each in items if customer_of(self._inventory.journal, each.set) == self._arrival.customer
        ]
        if piece.serial_number and items and not own and not self._arrival.set:
            self.warnings.append(
                f"{items[0].id} has the serial number {serial} too, but is not of this customer. This is "
                "booked as a new weight."
            )
        return own[0] if len(own) == 1 and own[0].nominal_g == piece.nominal_g else None

    def _id(self, piece: Piece) -> str:
        names = (
            [piece.serial_number]
            if piece.serial_number and self._serials[piece.serial_number] == 1
            else [piece.serial_number, piece.marking]
        )
        return "/".join([self.set_name, *map(_in_an_id, filter(None, names))])

    def _known(self, piece: Piece) -> Item | None:
        name = self._id(piece)
        if self._serials[piece.serial_number] == 1 and (found := self._by_serial(piece, piece.serial_number)):
            return found
        ending = re.compile(rf"(?:.*[^0-9.])?{re.escape(_in_an_id(piece.serial_number or piece.marking))}")
        alike = [item for item in self.members if item.nominal_g == piece.nominal_g]
        fitting = [item for item in alike if item.id == name] or [
            item for item in alike if ending.fullmatch(item.id)
        ]
        if len(fitting) > 1:
            raise InputError(
                f"The set {self.set_name} has more than one {piece.marking}: "
                f"{', '.join(each.id for each in fitting)}. Give each of those a set of its own, with: "
                "aerostat inventory import --correct"
            )
        if not fitting and name in self._inventory.items:
            raise InputError(
                f"The inventory already has another item {name!r}. Give this set another name with --set."
            )
        return fitting[0] if fitting else None

    def weight(self, piece: Piece, known: Item | None, is_judged: bool) -> tuple[Item, OrderedWeight]:
        name = known.id if known else self._id(piece)
        source: DensitySource = "supplied" if piece.supplied else "assumed"
        volume = density_fields(*(piece.supplied or MATERIALS[piece.material]))
        last = self.before.get(name)
        if known and known.weight().has_volume and not (last and last.material != piece.material):
            if is_measured(self._inventory, self._inventory.item_records(name)[-1]):
                source = "measured"
                volume = {}
            elif not piece.supplied and not (last and last.density_source == "assumed"):
                source = "supplied"
                volume = {}
        fields = (
            known.model_dump()
            if known
            else {"id": name, "role": "test", "nominal_g": piece.nominal_g, "set": self.set_name}
        )
        # What the inventory knows of this very piece stays.
        if self._arrival.corrects or not fields.get("serial_number"):
            fields["serial_number"] = piece.serial_number or self._arrival.serial_number or None
        if fields["role"] in (None, "test") or not fields.get("accuracy_class"):
            fields["accuracy_class"] = piece.accuracy_class if is_judged else None
        ordered = OrderedWeight(
            id=name,
            marking=piece.marking,
            nominal_g=piece.nominal_g,
            serial_number=piece.serial_number,
            accuracy_class=piece.accuracy_class,
            is_judged=is_judged,
            material=piece.material,
            density_source=source,
        )
        return Item(**fields | volume), ordered

    def check(self, pieces: Sequence[Piece], weights: Sequence[OrderedWeight]) -> None:
        """Refuse what cannot be right, and warn of what may not be meant."""
        arrival = self._arrival
        ids = {each.id for each in weights}
        decisions = Decisions(self._inventory.journal)
        for order in (each for each in self.earlier if each.number != arrival.corrects):
            is_open = order.state(decisions) == "open" and not order.accepted_results(decisions)
            for weight in (each for each in order.active if is_open and each.id in ids):
                raise InputError(
                    f"The {weight.label} is still in order {order.number}. Finish or cancel that order first."
                )
        changed = [
            each
            for each in weights
            if each.id in self.before and self.before[each.id].material != each.material
        ]
        if changed and not arrival.set:
            raise InputError(
                f"The {changed[0].label} of this set was booked as {self.before[changed[0].id].material} "
                f"before. If it is the same weight, give {self.set_name} as the name of the set (--set). If "
                "not, give a new name."
            )
        kinds = {
            f"The set {self.set_name} had no {{}} before, so those weights have no history.": [
                each
                for each, known in zip(weights, self.known, strict=True)
                if self.members and not known and not arrival.corrects
            ],
            "The volume of {} was measured here, and is used in place of the customer's density.": [
                each
                for each, piece in zip(weights, pieces, strict=True)
                if piece.supplied and each.density_source == "measured"
            ],
            "Its class has no tolerance for {}, so that gets a value and no verdict.": [
                each for each in weights if each.accuracy_class and not each.is_judged
            ],
        }
        self.warnings += [
            text.replace("{}", ", ".join(each.label for each in found))
            for text, found in kinds.items()
            if found
        ]


def _with_class(piece: Piece, own: Mapping[str, ClassRules]) -> Piece:
    name = "" if piece.accuracy_class.casefold() in ("", "none") else class_name(piece.accuracy_class, own)
    if name is None:
        raise InputError(
            f"Class: {piece.accuracy_class!r} is not known. "
            f"{suggestion('', dict.fromkeys([*CLASSES, *own]))} To add your own, see: aerostat classes load "
            "--help"
        )
    return piece._replace(accuracy_class=name)


def _as_corrected(arrival: Arrival, order: Order) -> tuple[Arrival, list[ListedPiece]]:
    """With what the correction leaves empty, and the pieces as they were booked."""
    old = order.booking
    if old.method == "check" or arrival.set not in ("", old.set):
        raise InputError(
            "A check, and the name of a set, cannot be corrected. Cancel the order, and book it again."
        )
    kept = {key: getattr(arrival, key) or getattr(old, key) for key in (*_TEXTS, "set")}
    is_shared = sum(each.set == old.set for _, each in booked(order.journal, old.set)) > 1
    if (
        is_shared
        and (kept["customer"], kept["serial_number"]) != (old.customer, old.serial_number)
        and not arrival.set
    ):
        raise InputError(
            f"This order has the history of the set {old.set}. If that is right, add --set {old.set}. If "
            "not, cancel the order, and book it again."
        )
    inventory = Inventory(order.journal)
    pieces = []
    for each in order.weights.values():
        fields = each.model_dump(include=set(ListedPiece.model_fields))
        if each.density_source == "supplied":
            fields |= inventory.item(each.id).model_dump(include={"density_kg_m3", "u_density_kg_m3"})
        pieces.append(ListedPiece.model_construct(**fields))
    true_mass = old.true_mass if arrival.true_mass is None else arrival.true_mass
    return arrival.model_copy(update={**kept, "method": old.method, "true_mass": true_mass}), pieces


def _known_address(customer: str, journal: JournalReader) -> str:
    own = (each for _, each in booked(journal, customer) if each.customer.casefold() == customer.casefold())
    return next((each.address for each in islice(own, 5) if each.address), "")


def book(arrival: Arrival, journal: Journal, user: User) -> OrderChanged:
    old = Order(journal, arrival.corrects).require_open() if arrival.corrects else None
    arrival, before = _as_corrected(arrival, old) if old else (arrival, [])
    if not arrival.customer:
        raise InputError("Customer: is empty. Fill it in.")
    own = own_classes(journal)
    pieces = [_with_class(each, own) for each in pieces_of(arrival, before)]
    serials = {each.serial_number for each in pieces}
    if len(pieces) > len(serials) == 1 and arrival.serial_number in ("", *serials):
        # Each row has the serial number of the set.
        arrival = arrival.model_copy(
            update={"serial_number": arrival.serial_number or pieces[0].serial_number}
        )
        pieces = [each._replace(serial_number="") for each in pieces]
    if not arrival.serial_number and "" in serials:
        raise InputError("Serial number: is empty. Give that of the set, or one for each weight.")
    box = _Box(arrival, pieces, journal)
    items = []
    weights = []
    for piece, known in zip(pieces, box.known, strict=True):
        rules = rules_of(piece.accuracy_class, own)
        item, weight = box.weight(
            piece, known, bool(rules and rules.tolerance(piece.accuracy_class, piece.nominal_g))
        )
        items.append(item)
        weights.append(weight)
    box.check(pieces, weights)
    if old:
        dropped = old.weights.keys() - {each.id for each in weights}
        for name in dropped & {name for each in old.begun for name in each.series.ids}:
            raise InputError(
                f"{old.weights[name].label} has readings, so it must stay. Use: aerostat order record "
                f"{old.number} left-out"
            )
    fields = arrival.model_dump(include={*_TEXTS, "method"})
    fields["address"] = arrival.address or _known_address(arrival.customer, journal)
    booking = (Rebooking if old else Booking)(
        **fields,
        set=box.set_name,
        accuracy_class=", ".join(
            dict.fromkeys(each.accuracy_class for each in weights if each.accuracy_class)
        ),
        received=old.booking.received
        if old and not arrival.received
        else _received(arrival.received, journal.now()),
        true_mass=bool(arrival.true_mass),
        weights=weights,
        user=user,
    )
    if old:
        changed = [
            key
            for key in Booking.model_fields
            if key != "user" and getattr(booking, key) != getattr(old.booking, key)
        ]
        changed += ["densities"] if items != box.known and "weights" not in changed else []
        if not (changed or arrival.volumes):
            raise InputError("Nothing would change. To change the steps of a range, give the range again.")
        booking = booking.model_copy(update={"changed": changed})
    number = old.number if old else last_number(journal) + 1
    for item, known in zip(items, box.known, strict=True):
        if item != known:
            journal.add(ItemEntry(item=item, user=user, order=None if known else number))
    journal.append(booking, number)
    if arrival.volumes:
        choose(Choose(order=number, choice=Choice(container="volumes")), journal, user)
    return OrderChanged(order=number, warnings=box.warnings)
