"""What a person says to start a run that weighs."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Annotated

from pydantic import Field

from aerostat.errors import InputError
from aerostat.model import Json
from aerostat.procedures.options import PRESSURES_HELP, Option, RunRequest, Temperatures, flag, items
from aerostat.tables import units

ByHand = Annotated[
    bool, Option("", "A person loads the pan, when asked.", "The pan is loaded", field="by_hand")
]
GROUPS = Option("N", "How many groups of each comparison are weighed at each stay.")
Groups = Annotated[int | None, Field(ge=1, le=10_000)]


class LoadsRequest(RunRequest):
    reference: Annotated[str, Option("ID", "The reference, if the table has several.", "Reference")] = ""
    weights: Annotated[Path | None, Option("TABLE", "The weights table.")] = None
    test: Annotated[
        list[str],
        Option("ID", "A test weight. May be repeated. Default: all.", "Weights (Space)"),
        Field(max_length=64),
    ] = []
    cycles: Annotated[
        int | None, Option("N", "The RTR cycles in a group. Default: 10, or 3 to qualify.", field="cycles")
    ] = None
    warm_up_cycles: Annotated[
        int | None,
        Option(
            "N", "The cycles before the first group, which are not used. Default: 3.", field="warm_up_cycles"
        ),
    ] = None
    pan_wait: Annotated[
        str,
        Option(
            "TIME",
            "The wait between loading and reading. Default: 30s.",
            field="pan_wait_s",
            unit=units.TIME_S,
        ),
    ] = ""

    @property
    def inventory_ids(self) -> list[str]:
        """Without a table, these name its weights. The reference comes first."""
        if not self.reference or not self.test or self.reference in self.test:
            raise InputError(
                "Choose a reference, and one or more other weights."
                if self._is_from_form
                else "Give --weights. Or, for weights of the inventory, give --reference and --test."
            )
        return list(dict.fromkeys([self.reference, *self.test]))


class WeighingRequest(LoadsRequest):
    places: Annotated[
        str,
        Option(
            "R,T",
            "Without --weights: the places of the reference and of each test weight on the changer.",
            "Places",
            "; or empty, to get instructions",
        ),
    ] = ""
    groups: Annotated[
        Groups, replace(GROUPS, label="Groups", hint="of each comparison; empty for the usual")
    ] = None
    pressures: Annotated[str, Option("LIST", PRESSURES_HELP)] = ""
    temperature: Temperatures = "20"
    visits: Annotated[
        str, Option("LIST", "Each pressure with its groups, as `aerostat plan aerostatic` prints them.")
    ] = ""
    centrings: Annotated[
        int | None,
        Option("N", "How often each load is set down after settling. Default: 3.", field="centrings"),
    ] = None
    interval: Annotated[
        str,
        Option(
            "TIME",
            "The time between readings. Default: what the changer needs.",
            field="interval_s",
            unit=units.TIME_S,
        ),
    ] = ""
    drift: Annotated[
        int | None,
        Option("N", "The order of the comparator's drift in a group. Default: 2.", field="drift_order"),
    ] = None
    exchange: Annotated[
        bool,
        Option("", "Half way, a person exchanges the places, which cancels their errors.", field="exchange"),
    ] = False

    def places_of(self, names: list[str]) -> dict[str, int]:
        numbers = re.findall(r"[^\s,;]+", self.places)
        if not numbers:
            return {}
        if len(numbers) != len(names) or not all(re.fullmatch("[1-9][0-9]?", each) for each in numbers):
            raise InputError(
                f"{self.title_of('places')}: give a number for each of {', '.join(names)}, in that order, "
                "like 1,2."
            )
        return dict(zip(names, map(int, numbers), strict=True))

    def levels_Pa(self) -> Sequence[float | None]:
        """The pressure of each stay."""
        return self.pressures_Pa(self.pressures) if self.pressures else [None]

    def stays(self, usual_groups: int) -> list[Json]:
        """The fields of each visit, but for its temperature."""
        if not self.visits:
            return [{"pressure_Pa": each, "groups": self.groups or usual_groups} for each in self.levels_Pa()]
        if clash := self.model_fields_set & {"pressures", "sweeps", "groups"}:
            raise InputError(f"--visits gives the pressures and the groups. Leave out {flag(min(clash))}.")
        parts = [
            re.fullmatch(r"(.+):\s*([1-9][0-9]{0,4})(?::(dry|humid))?\s*", item)
            for item in items(self.visits)
        ]
        if not all(parts):
            raise InputError("--visits: give each pressure with its groups, like 900hPa:4,1100hPa:4.")
        return [
            {
                "pressure_Pa": units.PRESSURE_PA.parse(part[1], "--visits"),
                "groups": int(part[2]),
                "supply": part[3],
            }
            for part in parts
            if part
        ]


class OpenWeighingRequest(WeighingRequest):
    """For a run that needs no sealed container."""

    by_hand: ByHand = False
