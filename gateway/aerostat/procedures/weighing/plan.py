"""The plan of a run that weighs. With the journal, it decides every next step."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import accumulate, pairwise
from typing import Annotated, Self

from pydantic import Field, model_validator

from aerostat.evaluation.groups import ReducedGroup, reduce_groups
from aerostat.evaluation.inputs import OfWeights
from aerostat.evaluation.run_records import GroupTable, RunRecords
from aerostat.metrology.design.scheme import Comparison, ids_of
from aerostat.metrology.planning.loadings import Changer
from aerostat.model import Json
from aerostat.procedures.procedure import MAX_GROUPS, AirAims, Procedure, Visit
from aerostat.settings import Settings

Places = dict[str, Annotated[int, Field(ge=1)]]
"""Where each weight stands on the load changer. Weights on one place are one load."""

# A guess at how long a changer takes to exchange two loads.
_HANDLING_S = 30.0
_FEW_VISITS = 20


class Pair(Settings):
    test: tuple[str, ...] = Field(min_length=1)
    reference: tuple[str, ...] = Field(min_length=1)
    height_difference_mm: float | None = None

    @property
    def comparison(self) -> Comparison:
        return Comparison(self.test, self.reference)

    def stands_on(self, places: Places) -> bool:
        loads = [{name for name, at in places.items() if at == place} for place in set(places.values())]
        return set(self.test) in loads and set(self.reference) in loads


@dataclass(frozen=True)
class GroupTask:
    """One group to be weighed."""

    visit: Visit
    pair: Pair
    places: Places | None
    """None if a person loads the pan."""


class WeighingPlan(OfWeights, Procedure):
    plots_groups = True

    comparisons: tuple[Pair, ...] = Field(min_length=1, max_length=1000)
    visits: tuple[Visit, ...] = Field(default=(Visit(),), min_length=1, max_length=1000)
    places: Places = Field(default_factory=dict)
    """If the weights are on the changer already."""
    exchange: bool = False
    """Half way through the visits, a person moves each load to the place of the next."""
    by_hand: bool = False
    """A person loads the pan, even if there is a changer."""
    loadings: tuple[Places, ...] = ()
    """With neither of those: how a person is to load the changer, in turn. The station works it out."""
    cycles: int = Field(default=10, ge=2, le=100)
    """Readings of the test load in a group. The reference has one more: R T R ... T R."""
    centrings: int = Field(default=3, ge=0, le=100)
    warm_up_cycles: int = Field(default=3, ge=0, le=100)
    pan_wait_s: float = Field(default=30.0, ge=0, le=600)
    interval_s: float | None = Field(default=None, gt=0, le=3600)
    """Between readings. By default, what the changer needs."""
    drift_order: int = Field(default=2, ge=0, le=3)
    """Of the comparator within a group. The second order takes up the tail of its warming up."""
    mass_drift: bool = False
    """Whether an aerostatic fit lets the mass difference change in time."""
    until_cm3: float | None = Field(default=None, gt=0)
    """The visits are repeated until each volume difference is known as well as this."""
    most_passes: int = Field(default=10, ge=1, le=100)
    spare_visits: int = Field(default=0, ge=0)
    """So many of the last visits are made only until the targets are met, two at a time."""
    targets_cm3: dict[str, float] = {}
    """For the volume differences of some weights."""
    order: int | None = None
    """The one that its result goes to."""
    prior: Json | None = None
    """For a design, what the inventory knows of its references together."""

    @model_validator(mode="after")
    def _can_be_carried_out(self) -> Self:
        pressures = [visit.pressure_Pa for visit in self.visits if visit.pressure_Pa is not None]
        if (self.until_cm3 or self.mass_drift) and not self.result_type.measures_volume:
            raise ValueError(
                "only a run that measures volume has a target or a drift of mass. Leave that out."
            )
        if pressures and (self.by_hand or not (self.places or self.result_type.measures_volume)):
            raise ValueError(
                "nobody can reach into a container under pressure. Give each weight its place on the changer."
            )
        if self.exchange and (not self.places or len(self.visits) < 2):
            raise ValueError("an exchange needs places on the changer, and two visits or more. Leave it out.")
        if self.by_hand and self.places:
            raise ValueError("weights that are loaded by hand have no places. Leave out one of the two.")
        for pair in self.comparisons if self.places else ():
            if not pair.stands_on(self.places):
                raise ValueError(
                    f"the changer cannot weigh {pair.comparison}. Give each load a place of its own; or give "
                    "no places, and be told when to load it again."
                )
        if 2 * self.cycles + 1 <= self.drift_order + 2:
            raise ValueError("the groups are too short for that drift order. Add cycles.")
        if self.interval_s is not None and self.interval_s <= self.pan_wait_s:
            raise ValueError(
                "the interval must be longer than the wait on the pan. Make it longer, or leave it out."
            )
        if self.spare_visits >= len(self.visits):
            raise ValueError("every visit is a spare one. Give fewer of those.")
        if self.groups_in_a_pass > MAX_GROUPS:
            raise ValueError(f"that would be over {MAX_GROUPS} groups. Give fewer.")
        return self

    def pairs_at(self, visit: Visit) -> list[Pair]:
        if visit.loading is None or len(self.loadings) < 2:
            return list(self.comparisons)
        return [pair for pair in self.comparisons if pair.stands_on(self.loadings[visit.loading])]

    @cached_property
    def _ends(self) -> list[int]:
        """The number of groups before the first visit, and after each."""
        return list(
            accumulate((len(self.pairs_at(visit)) * visit.groups for visit in self.visits), initial=0)
        )

    @property
    def groups_in_a_pass(self) -> int:
        return self._ends[-1]

    @property
    def max_passes(self) -> int:
        return self.most_passes if self.until_cm3 else 1

    def next_look(self, groups: int) -> int:
        size = self.groups_in_a_pass
        if self.spare_visits:
            return next((end for end in self._ends[-1 - self.spare_visits :: 2] if end >= groups), size)
        # With few visits, only whole passes cancel a drift. With many, one more hardly lets any through.
        if groups <= size or len(self.visits) <= _FEW_VISITS:
            return super().next_look(groups)
        passes, within = divmod(groups, size)
        return passes * size + next(end for end in self._ends if end >= within)

    @property
    def target_cm3(self) -> float | None:
        return self.until_cm3 or min(self.targets_cm3.values(), default=None)

    @property
    def planned_visits(self) -> tuple[Visit, ...]:
        return self.visits[: len(self.visits) - self.spare_visits]

    @property
    def all_visits(self) -> tuple[Visit, ...]:
        return self.visits

    @property
    def scheme(self) -> list[Comparison]:
        return [pair.comparison for pair in self.comparisons]

    @property
    def subject(self) -> tuple[str | None, str | None]:
        weighed = ids_of(self.scheme)
        roles = {each.id: each.role == "reference" for each in self.weights if each.id in weighed}
        reference, test = (", ".join(name for name in roles if roles[name] is side) for side in (True, False))
        return reference, test

    @property
    def _reading_s(self) -> float:
        return self.interval_s or self.pan_wait_s + _HANDLING_S

    @property
    def group_s(self) -> float:
        return (2 * self.cycles + 1.5) * self._reading_s

    @property
    def preparation_s(self) -> float:
        return (2 * self.warm_up_cycles + self.centrings) * self._reading_s

    def setup_for(self, group: int) -> tuple[AirAims, object]:
        return (task := self.task(group)).visit.set_points, task.places

    def expected_sd_mg(self, readability_mg: float) -> float:
        """Of one reading, for the warm-up. Without a figure, any differences count as stable."""
        return math.inf

    def needs_more(self, records: RunRecords) -> bool:
        return False

    def further_columns(self, records: RunRecords) -> Json:
        """A stay lasts for as long as the set-points and the places stay the same."""
        tasks = [self.task(record.content.group) for record in records.groups()]
        setups = [(task.visit.set_points, task.places) for task in tasks]
        columns: Json = {
            "stay": list(accumulate((one != other for one, other in pairwise(setups)), initial=1))
        }
        if any(pair.height_difference_mm is not None for pair in self.comparisons):
            columns["height_difference_mm"] = [task.pair.height_difference_mm for task in tasks]
        return columns

    def reduce(self, records: RunRecords, method_version: int) -> tuple[list[ReducedGroup], GroupTable]:
        more = self.further_columns(records) if method_version > 1 and records.groups() else None
        return reduce_groups(records, self.drift_order, self.nominal_g, more)

    def fit_options(self, method_version: int) -> list[str] | None:
        """With these, `aerostat fit` makes the run's result from its groups. It has only today's method."""
        return [] if method_version == self.result_type.method_version else None

    def group_table(self, records: RunRecords, method_version: int) -> GroupTable | None:
        if not records.groups():
            return None
        table = self.reduce(records, method_version)[1]
        return replace(table, fit_options=self.fit_options(method_version))

    def nominal_g(self, load: Iterable[str]) -> float:
        nominal = {weight.id: 0.0 if weight.is_extra else weight.nominal_g for weight in self.weights}
        return float(f"{sum(nominal[name] for name in load):.12g}")

    def for_changer(self, positions: int | None) -> Self:
        """The same plan, with who loads what settled for a changer of so many positions, or for none."""
        fields = {**dict(self), "loadings": ()}
        if positions is None or self.by_hand:
            return self.model_validate({**fields, "by_hand": True, "places": {}})
        if self.places:
            return self.model_validate(fields)
        if self.loadings and self.visits[0].loading is not None:
            return self.model_validate(dict(self))
        pairs = [(frozenset(pair.test), frozenset(pair.reference)) for pair in self.comparisons]
        order = [weight.id for weight in self.weights]
        fields["loadings"] = [
            {
                name: place
                for place, load in enumerate(sorted(sorted(map(order.index, each)) for each in loading), 1)
                for name in (order[index] for index in load)
            }
            for loading in Changer(positions).arrange(pairs, (self.nominal_g(test) for test, _ in pairs))
        ]
        return self.model_validate(fields)

    @cached_property
    def _tasks(self) -> list[GroupTask]:
        """All that one loading can do at a visit is done before the next."""
        loadings = [self.places] if self.places else self.loadings
        homes = [next((each for each in loadings if pair.stands_on(each)), None) for pair in self.comparisons]
        used = sorted(set(self.places.values()))
        exchanged = {name: used[used.index(place) - 1] for name, place in self.places.items()}
        return [
            GroupTask(visit, pair, exchanged if self.exchange and index >= len(self.visits) // 2 else loading)
            for index, visit in enumerate(self.visits)
            for loading in ((*loadings, None) if visit.loading is None else [loadings[visit.loading]])
            for _ in range(visit.groups)
            for pair, home in zip(self.comparisons, homes, strict=True)
            if (home is loading if visit.loading is None else pair in self.pairs_at(visit))
        ]

    def task(self, group: int) -> GroupTask:
        return self._tasks[group % len(self._tasks)]
