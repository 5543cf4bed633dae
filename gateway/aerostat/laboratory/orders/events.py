"""Recording what is done to an order and its weights."""

from __future__ import annotations

from typing import get_args

from aerostat.errors import InputError, suggestion
from aerostat.journal.kinds.comparators import Comparators
from aerostat.journal.kinds.inventory import Item, ItemEntry
from aerostat.journal.kinds.orders import Decision, OrderedWeight, OrderEvent
from aerostat.journal.store import JournalReader
from aerostat.journal.writer import Journal
from aerostat.laboratory.inventory import Inventory
from aerostat.laboratory.order import TREATMENTS, Order
from aerostat.laboratory.orders.results import failure_of, require_changeable
from aerostat.laboratory.orders.sets import density_fields
from aerostat.metrology.oiml import MATERIALS
from aerostat.operations.base import User
from aerostat.operations.orders import Choose, Method, OrderChanged, RecordEvent

_NEEDS_REASON = ("left-out", "weigh-again", "ready", "cancelled")


def _checked_ids(request: RecordEvent, order: Order) -> list[str]:
    event = request.event
    if event in ("weigh-again", "left-out"):
        require_changeable(order)
    else:
        order.require_open()
    if order.method == "check" and event in (*TREATMENTS, *get_args(Method)):
        raise InputError(
            f"A check of the references cannot be {event}. To treat a standard, book it in as an order."
        )
    standards = [name for each in order.current.values() for name in each.series.ids]
    ids = order.ids(request.weights, standards if event == "weigh-again" else ())
    if event in _NEEDS_REASON and not request.reason.strip():
        raise InputError(f"{event} needs a reason. Give it with --reason.")
    if not ids and event in ("adjusted", "replaced", "left-out"):
        raise InputError(f"Name the weights that are {event.replace('-', ' ')}, such as: 200g")
    if ids and event == "cancelled":
        raise InputError("Only a whole order can be cancelled. For some of its weights, use left-out.")
    if event == "left-out" and {weight.id for weight in order.active} <= set(ids):
        raise InputError("No weight would be left. Cancel the order instead.")
    has_results = order.as_found or any(each.is_finished for each in order.current.values())
    if event in get_args(Method) and event != order.method and has_results:
        raise InputError(
            f"Order {order.number} already has results by its method. To change it, cancel the order and "
            "book the set in again."
        )
    return ids


def _replacement(weight: OrderedWeight, inventory: Inventory) -> Item:
    """What was known of the old weight's volume says nothing of the new one's."""
    if weight.material not in MATERIALS:
        raise InputError(
            f"No density is known for a new weight of {weight.material}. Leave {weight.label} "
            "out of this order, and book the new weight in with its density."
        )
    return inventory.item(weight.id).model_copy(update=density_fields(*MATERIALS[weight.material]))


def _undo(order: Order, journal: Journal, user: User) -> None:
    last = order.events[-1] if order.events else None
    if not last or last.content.is_closing or any(each.readings[-1].seq > last.seq for each in order.begun):
        raise InputError("Only the last event can be undone, and only until the next reading is taken.")
    if last.content.items:
        before = Inventory(journal, None, last.content.items[0])
        for name in last.content.weights:
            journal.add(ItemEntry(item=before.item(name), user=user))
    journal.append(Decision(outcome="taken back", records=[last.seq], user=user), order.number)


class Recording:
    def __init__(self, request: RecordEvent, journal: JournalReader) -> None:
        self._request = request
        self._failure = None if request.event in ("ready", "undo") else failure_of(journal, request.order)

    def perform(self, journal: Journal, user: User) -> OrderChanged:
        request = self._request
        order = Order(journal, request.order)
        done = OrderChanged(order=order.number)
        if request.event == "undo":
            if request.weights:
                raise InputError("undo takes back the whole of the last event. Leave out the weights.")
            _undo(order.require_open(), journal, user)
            return done
        ids = _checked_ids(request, order)
        if request.event == order.method:
            return done
        replaced = ids if request.event == "replaced" else []
        new_items = [_replacement(order.weights[name], Inventory(journal)) for name in replaced]
        items = [journal.add(ItemEntry(item=item, user=user)).seq for item in new_items]
        # It goes on record first, since the event may end the series that it comes from.
        if self._failure:
            journal.add(self._failure.model_copy(update={"user": user}))
        event = OrderEvent(
            event=request.event, weights=ids, items=items, reason=request.reason.strip() or None, user=user
        )
        journal.append(event, order.number)
        return done


def choose(request: Choose, journal: Journal, user: User) -> OrderChanged:
    order = Order(journal, request.order).require_open()
    choice = request.choice
    comparators = Comparators.of(journal).comparators
    if choice.comparator and choice.comparator not in comparators:
        raise InputError(
            f"There is no comparator {choice.comparator!r}. {suggestion(choice.comparator, comparators)}"
        )
    if choice.container and (order.method == "check" or Comparators.of(journal).container is None):
        raise InputError(
            "Only a customer's weights can go to the container, and only at a station that has one."
        )
    inventory = Inventory(journal)
    for name in choice.references or ():
        if all(inventory.item(each).role != "reference" for each in inventory.members(name)):
            raise InputError(f"{name} does not have the role reference. See: aerostat inventory list")
    ids = order.ids(request.weights)
    journal.append(OrderEvent(event="chosen", weights=ids, choice=choice, user=user), order.number)
    begun = [
        order.weights[name].label
        for name in ids or order.weights
        if any(name in each.series.ids for each in order.current.values())
    ]
    warning = f"The weighing of {', '.join(begun)} has begun. The choice holds if you weigh it again."
    return OrderChanged(order=order.number, warnings=[warning] if begun else [])
