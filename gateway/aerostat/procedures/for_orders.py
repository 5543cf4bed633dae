"""The run that weighs what an order has given to the container."""

import math
from dataclasses import asdict, replace

from aerostat.errors import InputError
from aerostat.journal.store import JournalReader
from aerostat.laboratory.inventory import Inventory
from aerostat.laboratory.order import RUN_PROCEDURES, Order
from aerostat.laboratory.orders.planning import Planner
from aerostat.laboratory.orders.standards import Standards
from aerostat.laboratory.selection import select_weights, traced_weight
from aerostat.metrology.design.scheme import Comparison, ids_of
from aerostat.metrology.weights import Weight, without_partial_properties
from aerostat.model import Json
from aerostat.nominal import nominal_text
from aerostat.procedures.aerostatic import parse_goal
from aerostat.procedures.procedure import Procedure, procedure_named
from aerostat.procedures.weighing.procedure import against


def _for_volumes(order: Order, tests: list[Weight], inventory: Inventory, target: str) -> Json:
    """The reference is the one whose volume is best known, of those that can balance the heaviest weight."""
    usable = Standards(inventory, order).usable(order.weights[tests[0].id], "reference", "check")
    heaviest_g = max(each.nominal_g for each in tests)
    references = [
        each for each in usable if each.role == "reference" and heaviest_g <= each.nominal_g <= 2 * heaviest_g
    ]
    if not references:
        raise InputError(
            f"The inventory has no reference of {nominal_text(heaviest_g)} for this order. Import one."
        )
    best = min(references, key=lambda each: (each.u_stated_volume_cm3 or math.inf) / each.nominal_g)
    masses_g = {each.nominal_g for each in tests}
    spare = [
        replace(each, role="check") for each in usable if each is not best and each.nominal_g in masses_g
    ]
    fields = against(traced_weight(best.id, inventory), tests)
    weights = without_partial_properties([*fields["weights"], *spare])
    return fields | {
        "weights": weights,
        "goal": parse_goal(target, "Target"),
        "visits": [{"temperature_C": 20}],
    }


def _for_masses(order: Order, tests: list[Weight], inventory: Inventory) -> Json:
    """Each against its own reference, with a check standard if there is one."""
    planner = Planner(order, order.journal.now())
    standards = Standards(inventory, order)
    comparisons = []
    checks = []
    for test in tests:
        weight = order.weights[test.id]
        reference = standards.reference(test.nominal_g, weight, planner.limit_mg(weight) or 0.0)
        comparisons.append(Comparison([test.id], reference))
        checks += [
            Comparison([each.id], reference) for each in standards.of_mass(test.nominal_g, weight, "check")
        ]
    comparisons += checks[:1]
    selection = select_weights(ids_of(comparisons), tests, inventory)
    return {
        "weights": without_partial_properties(selection.weights),
        "comparisons": list(map(asdict, comparisons)),
        "prior": selection.prior,
        "visits": [{"temperature_C": 20, "groups": 3}],
    }


def plan_for_order(number: int | None, target: str, journal: JournalReader) -> Procedure:
    order = Order(journal, number).require_open()
    ready = order.ready_for_container(journal.now())
    chosen = [each for each in order.active if each not in order.by_hand]
    if chosen and not ready:
        raise InputError(
            f"The weights of order {order.number} are still resting, or have their run. See: aerostat order "
            f"show {order.number}"
        )
    if not ready:
        raise InputError(
            f"Nothing of order {order.number} is ready for the container. To give it some weights, use: "
            f"aerostat order plan {order.number} --container volumes"
        )
    task = order.choice(ready[0].id).container
    if target and task != "volumes":
        raise InputError("Only volumes have a target. Leave it out.")
    inventory = Inventory(journal)
    tests = [
        replace(
            inventory.item(each.id).weight(),
            role="test",
            accuracy_class=each.accuracy_class if each.is_judged else None,
        )
        for each in ready
        if order.choice(each.id).container == task
    ]
    fields = (
        _for_volumes(order, tests, inventory, target)
        if task == "volumes"
        else _for_masses(order, tests, inventory)
    )
    name = RUN_PROCEDURES[task]
    return procedure_named(name).model_validate({**fields, "procedure": name, "order": order.number})
