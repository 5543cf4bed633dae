"""An order's values against those that a comparison between laboratories has assigned (ISO 13528)."""

from __future__ import annotations

import math
from collections.abc import Sequence

from aerostat.errors import InputError
from aerostat.laboratory.order import matching_ids
from aerostat.operations.orders import Agreement, Intercomparison, Overview


def compared(order: Overview, assigned: Sequence[tuple[str, float, float]]) -> Intercomparison:
    """By the printed figures, which are those that the laboratory hands in."""
    weights = {each.id: each for each in order.weights}
    spellings = {each.id: [each.id, each.label, each.marking, each.serial_number] for each in order.weights}
    found = []
    for name, value_mg, u_mg in assigned:
        weight = weights[matching_ids([name], spellings, f"Order {order.order}")[0]]
        if weight.state == "left out":
            continue
        stated = weight.result.printed if weight.result else None
        if stated is None:
            raise InputError(f"{weight.label} has no value yet. See: aerostat order show {order.order}")
        en = (float(stated.value) - value_mg) / math.hypot(float(stated.U), 2 * u_mg)
        found.append(
            Agreement(
                label=weight.label,
                value_mg=stated.value,
                U_mg=stated.U,
                assigned_mg=value_mg,
                assigned_U_mg=2 * u_mg,
                en=en,
            )
        )
    return Intercomparison(
        weights=found, passed=all(abs(each.en) <= 1 for each in found), warnings=order.doubts
    )
