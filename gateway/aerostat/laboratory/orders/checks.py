"""The periodic check of the laboratory's standards: an order that compares each with others of its mass."""

from __future__ import annotations

import math
from datetime import timedelta
from statistics import fmean

from aerostat.errors import InputError
from aerostat.evaluation.stored import StoredResult
from aerostat.evaluation.surveillance import SurveillanceInputs, SurveillanceSettings
from aerostat.journal.kinds.orders import Booking, OrderedWeight
from aerostat.journal.kinds.results import Calculation
from aerostat.journal.writer import Journal
from aerostat.laboratory.figures import StationFigures
from aerostat.laboratory.inventory import Inventory
from aerostat.laboratory.order import Order, last_number
from aerostat.laboratory.orders.inputs import weighed
from aerostat.laboratory.orders.standards import Standards
from aerostat.laboratory.selection import Selection, select_weights
from aerostat.model import Json
from aerostat.notices import SIMULATED
from aerostat.operations.base import User
from aerostat.operations.orders import BookCheck, OrderChanged
from aerostat.version import __version__

CHECK_INTERVAL = timedelta(days=91)


def book_check(request: BookCheck, journal: Journal, user: User) -> OrderChanged:
    inventory = Inventory(journal)
    standards = Standards(inventory)
    wanted = {each for name in request.ids for each in inventory.members(name)}
    chosen = [each for each in standards.at_hand if each.id in wanted or not wanted]
    partners = {each.id: standards.partner(each) for each in chosen}
    weights = [
        OrderedWeight(
            id=each.id,
            marking=each.id,
            nominal_g=each.nominal_g,
            material="",
            density_source="supplied",
            is_judged=False,
        )
        for each in sorted(chosen, key=lambda each: -each.nominal_g)
        if partners[each.id]
    ]
    if not weights:
        raise InputError(
            "No standard can be balanced by others. Import a check standard, or a set of references."
        )
    booking = Booking(
        customer="This laboratory",
        address="",
        set="check of the references",
        serial_number="",
        description="",
        accuracy_class="",
        received=journal.now(),
        condition="",
        method="check",
        weights=weights,
        user=user,
    )
    number = last_number(journal) + 1
    journal.append(booking, number)
    compared = {name for each in weights for name in (each.id, *partners[each.id])}
    alone = sorted((wanted or set(partners)) - compared)
    warning = f"{', '.join(alone)} cannot be checked: it is away, has no value, or nothing balances it."
    return OrderChanged(order=number, warnings=[warning] if alone else [])


def check_inputs(order: Order) -> tuple[SurveillanceInputs, Selection] | None:
    """Of the series that are finished."""
    begun = [each for weight in order.active if (each := order.current.get(weight.id)) and each.is_finished]
    if not begun:
        return None
    figures = StationFigures(order.journal)
    rows: list[Json] = []
    sd_mg = []
    for series in (weighed(order, each, figures) for each in begun):
        (compared,) = series.comparisons
        cycles = compared.cycles
        rows.append(
            {
                "test": "+".join(compared.test),
                "reference": "+".join(compared.reference),
                "difference_mg": series.scale * fmean(each.difference_mg for each in cycles),
                **{key: fmean(each.air[key] for each in cycles) for key in cycles[0].air},
            }
        )
        scatter_mg = (series.of_cycles.process.within_sd_mg or 0.0) * math.sqrt(
            compared.variance_factor / len(cycles)
        )
        sd_mg.append(math.hypot(scatter_mg, series.u_resolution_mg, series.u_eccentricity_mg))
    inventory = Inventory(order.journal, max(order.when(each).day for each in begun))
    selection = select_weights(
        (name for each in begun for name in each.series.ids), (), inventory, joint=False
    )
    inputs = SurveillanceInputs(
        weights=tuple(selection.weights),
        files={},
        columns={key: [row[key] for row in rows] for key in rows[0]},
        settings=SurveillanceSettings(
            sd_mg=max(sd_mg), sd_by_row_mg=sd_mg, type=1, coverage_factor=2, formula="cipm-2007"
        ),
    )
    return inputs, selection


def check_so_far(order: Order) -> str:
    if order.state() == "accepted":
        return StoredResult.find(order.journal, order.results[-1]).result.text()
    found = check_inputs(order)
    return found[0].evaluate().text() if found else ""


def check_calculation(order: Order) -> Calculation:
    found = check_inputs(order)
    assert found
    inputs, selection = found
    is_simulated = any(each.plan.simulated for each in order.begun)
    flags = [SIMULATED, *selection.flags] if is_simulated else selection.flags
    result = inputs.evaluate().model_copy(update={"flags": flags})
    return Calculation(
        procedure="surveillance",
        simulated=is_simulated,
        flags=flags,
        in_control=result.in_control,
        result=result.to_json(),
        version=__version__,
        method_version=result.method_version,
        title=f"Order {order.number}, {order.booking.set}",
        date=max(order.when(each).day for each in order.current.values()),
        inputs=inputs.to_json(),
        user=None,
    )
