"""Which of the laboratory's standards a weight is compared with."""

from __future__ import annotations

import math
import re
import shlex
from collections.abc import Container, Iterable, Sequence
from functools import cached_property
from itertools import combinations

from aerostat.errors import InputError
from aerostat.journal.kinds.orders import OrderedWeight
from aerostat.journal.lookups import ITEM_ROLE
from aerostat.laboratory.inventory import Inventory
from aerostat.laboratory.order import Order
from aerostat.laboratory.standing import Standing
from aerostat.metrology.direct.cycles import Load
from aerostat.metrology.oiml import maximum_permissible_error_mg
from aerostat.metrology.weights import Weight
from aerostat.nominal import nominal_text
from aerostat.notices import Notice, with_remedies

_MOST_PIECES = 10
Pieces = tuple[Weight, ...]


def _U_mg(load: Pieces) -> float:
    return 2 * sum(each.stated_conventional_mg()[1] or 0.0 for each in load)


def _is_fine(standard: Weight) -> bool:
    """It is of class E1 or E2. Without a class, its uncertainty shows that."""
    if standard.accuracy_class:
        return standard.accuracy_class.upper().startswith("E")
    return _U_mg((standard,)) <= 1.1 * (maximum_permissible_error_mg("E2", standard.nominal_mg) or 0.0) / 3


def _exact_loads(nominal_g: float, pool: Sequence[Weight], counts: Iterable[int]) -> list[Pieces]:
    """Those with the fewest pieces."""
    parts = [each for each in pool if nominal_g / 10 <= each.nominal_g * (1 + 1e-9) <= nominal_g * (1 + 2e-9)]
    for count in counts:
        loads = [
            load
            for load in combinations(parts, count)
            if math.isclose(sum(each.nominal_g for each in load), nominal_g)
        ]
        if loads:
            return loads
    return []


def _near_load(nominal_g: float, pool: Sequence[Weight], slack_g: float) -> list[Pieces]:
    """The heaviest pieces that fit, until the sum is near enough."""
    load: list[Weight] = []
    left_g = nominal_g
    for piece in sorted(pool, key=lambda each: -each.nominal_g):
        if left_g > slack_g and piece.nominal_g <= left_g + slack_g:
            load.append(piece)
            left_g -= piece.nominal_g
    return [tuple(load)] if left_g <= slack_g and len(load) <= _MOST_PIECES else []


class Standards:
    def __init__(self, inventory: Inventory, order: Order | None = None) -> None:
        self._inventory = inventory
        self._order = order
        self._items = {item.id: item for item in inventory.with_value(ITEM_ROLE, "reference", "check")}
        self._standing = Standing(inventory.journal, inventory)

    @cached_property
    def _notices(self) -> dict[str, list[Notice]]:
        return {name: self._standing.of_items([name]) for name in self._items}

    def _is_flagged(self, *load: Weight) -> bool:
        return any(self._notices[each.id] for each in load)

    @cached_property
    def at_hand(self) -> list[Weight]:
        """Those that are not away, and have a mass and a volume. What is overdue comes last."""
        inventory = self._inventory
        found = [
            inventory.weight(name)
            for name, item in self._items.items()
            if not item.away and inventory.current(name)
        ]
        return sorted((each for each in found if each.basis and each.has_volume), key=self._is_flagged)

    def _refusal(self, name: str, served: OrderedWeight) -> str:
        """Why that standard may not be used for this weight."""
        item = self._items[name]
        standard = next((each for each in self.at_hand if each.id == name), None)
        assert self._order
        chosen = self._order.choice(served.id).references or ()
        choosing = f"aerostat order plan {self._order.number} --reference"
        if bars := [each for each in self._notices[name] if each.bars]:
            return with_remedies(bars)
        if item.away:
            return f"{name} is away. When it is back, use: aerostat inventory away {shlex.quote(name)} --back"
        if name in chosen or item.set in chosen or not standard:
            return ""
        if chosen and item.role == "reference":
            return f"{name} was not chosen. To allow it: {choosing} auto"
        remedy = f"To use it all the same: {choosing} {shlex.quote(name)}"
        if item.for_classes:
            classes = [each.strip().casefold() for each in re.split("[,;]", item.for_classes)]
            is_listed = served.accuracy_class.casefold() in (*classes, *" ".join(classes).split())
            return "" if is_listed else f"{name} is kept for {item.for_classes}. {remedy}"
        return (
            f"{name} is too fine for iron. {remedy}"
            if "iron" in served.material and _is_fine(standard)
            else ""
        )

    def usable(self, served: OrderedWeight, *roles: str) -> list[Weight]:
        own = self._order.weights if self._order else {}
        return [
            each
            for each in self.at_hand
            if each.role in roles and each.id not in own and not self._refusal(each.id, served)
        ]

    def of_mass(self, nominal_g: float, served: OrderedWeight, *roles: str) -> list[Weight]:
        return [each for each in self.usable(served, *roles) if math.isclose(each.nominal_g, nominal_g)]

    def lacking(self, nominal_g: float, served: OrderedWeight) -> str:
        """Why the heaviest standards that could help cannot be used, if there are any."""
        parts = [each for each in self._items.values() if nominal_g / 10 < (each.nominal_g or 0) <= nominal_g]
        refusals = (
            self._refusal(each.id, served) for each in sorted(parts, key=lambda each: -(each.nominal_g or 0))
        )
        return next(filter(None, refusals), "")

    def reference(
        self, nominal_g: float, served: OrderedWeight, limit_mg: float, slack_g: float = 0.0
    ) -> Load:
        """The best references are spared if another adds no more than a ninth to the variance."""

        def rank(load: Pieces) -> tuple[bool, bool, float]:
            U_mg = _U_mg(load)
            is_enough = U_mg <= 1.1 * limit_mg / 3
            return self._is_flagged(*load), not is_enough, -U_mg if is_enough else U_mg

        pool = sorted(self.usable(served, "reference"), key=lambda each: rank((each,)))
        loads = _exact_loads(nominal_g, pool, (1, 2, 3, 4))
        # The sensitivity counts for less when the difference is small.
        for within_g in (min(slack_g, 1e-4 * nominal_g), slack_g):
            loads = loads or _near_load(nominal_g, pool, within_g + 1e-12 * nominal_g)
        if not loads:
            mass = nominal_text(nominal_g, in_full=True)
            problem = (
                f"The inventory has no reference of {mass} with a mass and a density, and no sum near it."
            )
            raise InputError(
                self.lacking(nominal_g, served) or f"{problem} Import one with the role reference."
            )
        return tuple(each.id for each in min(loads, key=rank))

    def spare(
        self, nominal_g: float, served: OrderedWeight, taken: Sequence[str], used: Container[str]
    ) -> str | None:
        """A check standard, or else a reference in that role. One that the order has `used` comes first."""
        free = [
            each for each in self.of_mass(nominal_g, served, "check", "reference") if each.id not in taken
        ]
        free.sort(key=lambda each: (each.id not in used, self._is_flagged(each), each.role != "check"))
        return free[0].id if free else None

    def partner(self, standard: Weight) -> Load:
        """For a check. A sum of lighter ones comes first, since it links a reference to its set."""
        others = [each for each in self.at_hand if each.id != standard.id]
        references = [each for each in others if each.role == "reference"]
        loads = _exact_loads(
            standard.nominal_g, references, (2, 3, 4, 5) if standard.role == "reference" else (1,)
        )
        loads = loads or _exact_loads(standard.nominal_g, others, (1, 2, 3, 4))
        return tuple(each.id for each in min(loads, key=_U_mg, default=()))
