"""What the procedures that weigh have in common: their weights and their needs."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import groupby
from typing import Any, ClassVar, Self

import numpy as np

from aerostat.errors import InputError
from aerostat.journal.store import JournalReader
from aerostat.laboratory.inventory import Inventory
from aerostat.laboratory.selection import traced_weight
from aerostat.metrology.design.scheme import Comparison, design_matrix
from aerostat.metrology.weighings import Weighings
from aerostat.metrology.weights import Weight
from aerostat.model import Json
from aerostat.procedures.apparatus import Apparatus
from aerostat.procedures.weighing.plan import WeighingPlan
from aerostat.procedures.weighing.requests import WeighingRequest
from aerostat.procedures.weighing.steps import WeighingSteps
from aerostat.tables.weights import WeightsTable

STILL_ON_THE_PAN = "A weight may still be on the pan: take it off."


def against(reference: Weight, tests: Sequence[Weight]) -> Json:
    """The weights and the comparisons of a plan that weighs each of these against one reference."""
    return {
        "weights": [replace(reference, role="reference"), *(replace(test, role="test") for test in tests)],
        "comparisons": [{"test": [test.id], "reference": [reference.id]} for test in tests],
    }


class Weighing(WeighingPlan):
    """By default, each test weight is compared with one reference."""

    steps = WeighingSteps
    usual_groups: ClassVar[int]

    @classmethod
    def choose_weights(cls, table: WeightsTable, request: WeighingRequest) -> tuple[Weight, list[Weight]]:
        """The reference and the test weights."""
        raise NotImplementedError

    @classmethod
    def weights_for(cls, request: Any, table: WeightsTable | None, journal: JournalReader) -> Json:
        """The plan's weights, comparisons and places."""
        if table:
            reference, tests = cls.choose_weights(table, request)
            return {
                **against(reference, tests),
                "places": table.places([reference, *tests], False),
            }
        names = request.inventory_ids
        inventory = Inventory(journal)
        return {
            **against(traced_weight(names[0], inventory), list(map(inventory.weight, names[1:]))),
            "places": request.places_of(names),
        }

    @classmethod
    def fields_for(cls, request: WeighingRequest, journal: JournalReader) -> Json:
        fields = request.plan_fields()
        fields["visits"] = [
            {**stay, "temperature_C": temperature_C}
            for temperature_C in request.temperatures_C(request.temperature)
            for stay in request.stays(cls.usual_groups)
        ]
        table = WeightsTable(request.weights) if request.weights else None
        if table and request.places:
            raise InputError(
                "--places: the weights table gives the places, in its column place. Leave the option out."
            )
        fields |= cls.weights_for(request, table, journal)
        fields["descriptions"] = table.descriptions if table else {}
        return {**fields, "places": {}} if fields.get("by_hand") else fields

    def facts(self) -> Iterator[tuple[str, str]]:
        if self.target_cm3:
            yield "Continues until", f"u(volume difference) ≤ {self.target_cm3:.3g} cm³"
        yield from super().facts()
        groups = ", ".join(str(visit.groups) for visit in self.planned_visits)
        yield "Groups", f"{groups} of each comparison, with {self.cycles} cycles"
        if self.places:
            loads = groupby(sorted(self.places, key=self.places.__getitem__), self.places.get)
            yield "Loading", ", ".join(f"{'+'.join(names)} on place {place}" for place, names in loads)
        elif self.by_hand:
            yield "Loading", "by hand, for every reading"
        else:
            yield (
                "Loading",
                "you load the changer "
                f"{'once' if len(self.loadings) == 1 else f'{len(self.loadings)} times'}",
            )
        for index, pair in enumerate(self.comparisons):
            yield "" if index else "Comparisons", f"{'+'.join(pair.test)} - {'+'.join(pair.reference)}"

    @property
    def roles(self) -> list[str]:
        needed = super().roles
        return [*needed, "load_changer"] if "pressure_controller" in needed else needed

    @property
    def opens_container(self) -> bool:
        return not self.places

    @property
    def after_abort(self) -> str:
        return STILL_ON_THE_PAN if self.by_hand else ""

    def rehearse(self, scheme: list[Comparison], weighings: Weighings) -> None:
        """Fit made-up weighings. Raises the InputError that the real ones would raise in two days."""

    def suited(self, apparatus: Apparatus) -> Self:
        if apparatus.calibration.comparator is None:
            raise InputError(
                "Typed readings need a table [calibration.comparator]. Add it to the station file."
            )
        design_matrix(self.scheme, self.weights)
        for pair in self.comparisons:
            if reason := apparatus.calibration.comparator.refusal(self.nominal_g(pair.test)):
                raise InputError(
                    f"The comparator {reason} Leave out {pair.comparison}, or correct the station file."
                )
        if any(visit.supply for visit in self.visits) and apparatus.chamber.humid_supply_percent is None:
            raise InputError(
                "The station has only one supply of air. Add humid_supply_percent under [chamber]."
            )
        assert apparatus.calibration.barometer
        low_Pa, high_Pa = apparatus.calibration.barometer.range_Pa(apparatus.chamber.ambient_pressure_hPa)
        for pressure_Pa in filter(None, (visit.pressure_Pa for visit in self.visits)):
            if not low_Pa <= pressure_Pa <= high_Pa:
                raise InputError(
                    f"The barometer is not known to be calibrated at {pressure_Pa / 100:g} hPa. Give the "
                    "range_hPa of its certificate under [calibration.barometer]."
                )
        # Two groups of a visit tell as much as all of them.
        stays = [visit for visit in self.visits for _ in range(min(visit.groups, 2))]
        air = np.repeat([1.19e-5 * (visit.pressure_Pa or 1e5) for visit in stays], len(self.comparisons))
        made_up = Weighings.of(
            0 * air, u_difference_mg=1.0, air_density_kg_m3=air, time_s=np.arange(len(air))
        )
        self.rehearse(self.scheme * len(stays), made_up)
        positions = changer.places if (changer := apparatus.bench.load_changer) else None
        if positions and (place := max(self.places.values(), default=0)) > positions:
            raise InputError(f"The load changer has no place {place}. Use 1 to {positions}.")
        visits = tuple(visit.suited(apparatus) for visit in self.visits)
        return self.model_copy(update={"visits": visits}).for_changer(positions)
