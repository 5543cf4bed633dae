"""What the procedures that weigh have in common: their options and their needs."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import ClassVar, Self

import numpy as np

from aerostat.errors import InputError
from aerostat.journal.store import JournalReader
from aerostat.laboratory.inventory import Inventory
from aerostat.laboratory.selection import traced_weight
from aerostat.metrology.design.scheme import Comparison, design_matrix
from aerostat.metrology.weighings import Weighings
from aerostat.metrology.weights import Weight
from aerostat.model import Json
from aerostat.procedures import options
from aerostat.procedures.apparatus import Apparatus
from aerostat.procedures.options import Form, Given, Option
from aerostat.procedures.weighing.plan import WeighingPlan
from aerostat.procedures.weighing.steps import WeighingSteps
from aerostat.tables import units
from aerostat.tables.weights import WeightsTable

STILL_ON_THE_PAN = "A weight may still be on the pan: take it off."

WEIGHTS = Option("weights", "TABLE", "The weights table.", Path, label="Weights (Space)")
REFERENCE = Option("reference", "ID", "The reference, if the table has several.", label="Reference")
TEST = Option("test", "ID", "A test weight. May be repeated. Default: all.", list[str])
PLACES = Option(
    "places",
    "R,T",
    "Without --weights: the places of the reference and of each test weight on the changer.",
    label="Places",
    hint="; or empty, to get instructions",
)
GROUPS = Option(
    "groups",
    "N",
    "How many groups of each comparison are weighed at each stay.",
    int,
    limits=(1, 10_000),
    label="Groups",
    hint="of each comparison; empty for the usual",
)
BY_HAND = Option(
    "by_hand", "", "A person loads the pan, when asked.", bool, "by_hand", label="The pan is loaded"
)
OF_EVERY_WEIGHING = (
    options.PRESSURES,
    options.TEMPERATURE,
    Option("visits", "LIST", "Each pressure with its groups, as `aerostat plan aerostatic` prints them."),
    Option("cycles", "N", "The RTR cycles in a group. Default: 10.", int, "cycles"),
    Option("centrings", "N", "How often each load is set down after settling. Default: 3.", int, "centrings"),
    Option(
        "warm_up_cycles", "N", "The cycles after that, which are not used. Default: 3.", int, "warm_up_cycles"
    ),
    Option(
        "pan_wait",
        "TIME",
        "The wait between loading and reading. Default: 30s.",
        str,
        "pan_wait_s",
        units.TIME_S,
    ),
    Option(
        "interval",
        "TIME",
        "The time between readings. Default: what the changer needs.",
        str,
        "interval_s",
        units.TIME_S,
    ),
    Option("drift", "N", "The order of the comparator's drift in a group. Default: 2.", int, "drift_order"),
    Option(
        "exchange",
        "",
        "Half way, a person exchanges the places, which cancels their errors.",
        bool,
        "exchange",
    ),
    options.DELAY,
)


def against(reference: Weight, tests: Sequence[Weight]) -> Json:
    """The weights and the comparisons of a plan that weighs each of these against one reference."""
    return {
        "weights": [replace(reference, role="reference"), *(replace(test, role="test") for test in tests)],
        "comparisons": [{"test": [test.id], "reference": [reference.id]} for test in tests],
    }


def _places(names: Sequence[str], numbers: Sequence[str], option: str) -> dict[str, int]:
    if len(numbers) != len(names) or not all(re.fullmatch(r"\s*[1-9][0-9]?\s*", each) for each in numbers):
        raise InputError(f"{option}: give a number for each of {', '.join(names)}, in that order, like 1,2.")
    return dict(zip(names, map(int, numbers), strict=True))


class Weighing(WeighingPlan):
    """By default, each test weight is compared with one reference."""

    steps = WeighingSteps
    usual_groups: ClassVar[int]
    needs_places: ClassVar[bool] = False

    @classmethod
    def choose_weights(cls, table: WeightsTable, given: Given) -> tuple[Weight, list[Weight]]:
        """The reference and the test weights."""
        raise NotImplementedError

    @classmethod
    def weights_from_options(cls, table: WeightsTable | None, given: Given) -> Json:
        """The plan's weights, comparisons and places."""
        if table:
            reference, tests = cls.choose_weights(table, given)
            return {
                **against(reference, tests),
                "places": table.places([reference, *tests], cls.needs_places),
            }
        if "reference" not in given or "test" not in given:
            raise InputError(
                "Give --weights. Or, for weights of the inventory, give --reference, --test and --places."
            )
        names = [given["reference"], *given["test"]]
        places = _places(names, options.items(given["places"]), "--places") if given.get("places") else {}
        with JournalReader(given["data"]) as journal:
            inventory = Inventory(journal)
            reference, tests = traced_weight(names[0], inventory), list(map(inventory.weight, names[1:]))
        return {**against(reference, tests), "places": places}

    @classmethod
    def pressures_from_options(cls, given: Given) -> Sequence[float | None]:
        return options.pressures_Pa(given["pressures"]) if "pressures" in given else [None]

    @classmethod
    def _stays(cls, given: Given) -> list[tuple[float | None, int]]:
        """The pressure and the number of groups of each."""
        if "visits" not in given:
            return [
                (each, given.get("groups", cls.usual_groups)) for each in cls.pressures_from_options(given)
            ]
        if clash := given.keys() & {"pressures", "sweeps", "groups"}:
            raise InputError(
                f"--visits gives the pressures and the groups. Leave out {options.flag(min(clash))}."
            )
        parts = [
            re.fullmatch(r"(.+):\s*([1-9][0-9]{0,4})\s*", item) for item in options.items(given["visits"])
        ]
        if not all(parts):
            raise InputError("--visits: give each pressure with its groups, like 900hPa:4,1100hPa:4.")
        return [(units.PRESSURE_PA.parse(part[1], "--visits"), int(part[2])) for part in parts if part]

    @classmethod
    def from_options(cls, given: Given) -> Json:
        fields = super().from_options(given)
        fields["visits"] = [
            {"pressure_Pa": pressure_Pa, "temperature_C": temperature_C, "groups": groups}
            for temperature_C in options.temperatures_C(given)
            for pressure_Pa, groups in cls._stays(given)
        ]
        table = WeightsTable(given["weights"]) if "weights" in given else None
        if table and "places" in given:
            raise InputError(
                "--places: the weights table gives the places, in its column place. Leave the option out."
            )
        fields |= cls.weights_from_options(table, given)
        fields["descriptions"] = table.descriptions if table else {}
        return {**fields, "places": {}} if "by_hand" in given else fields

    @classmethod
    def weights_from_form(cls, inventory: Inventory, weights: list[Weight]) -> Json:
        """The first weight is the reference."""
        return against(traced_weight(weights[0].id, inventory), weights[1:])

    @classmethod
    def visits_from_form(
        cls, form: Form, weights: list[Weight], journal: JournalReader, apparatus: Apparatus
    ) -> tuple[Json, list[str]]:
        if not re.fullmatch("[1-9][0-9]{0,3}|", groups := form.text("groups")):
            raise InputError(f"Groups: {groups!r} is not a number from 1 to 9999.")
        return {"visits": [{"groups": int(groups or cls.usual_groups)}]}, []

    @classmethod
    def from_form(cls, form: Form, journal: JournalReader, apparatus: Apparatus) -> tuple[Json, list[str]]:
        if not form.reference or not form.weights or form.reference in form.weights:
            raise InputError("Choose a reference, and one or more other weights.")
        inventory, names = Inventory(journal), [form.reference, *form.weights]
        weights, numbers = list(map(inventory.weight, names)), re.findall(r"[^\s,;]+", form.text("places"))
        fields, notes = cls.visits_from_form(form, weights, journal, apparatus)
        fields["visits"] = [{**visit, "temperature_C": form.temperature_C} for visit in fields["visits"]]
        fields |= super().from_form(form, journal, apparatus)[0] | cls.weights_from_form(inventory, weights)
        if not form.by_hand and (numbers or cls.needs_places):
            fields["places"] = _places(names, numbers, "Places")
        return {**fields, "by_hand": form.by_hand}, notes

    @property
    def roles(self) -> list[str]:
        needed = super().roles
        return needed + ["load_changer"] * ("pressure_controller" in needed)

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
