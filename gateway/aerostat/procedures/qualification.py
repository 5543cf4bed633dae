"""Qualifying a comparator, the container's or one for orders: by hand, or with a load changer."""

from __future__ import annotations

import asyncio
import math
from collections.abc import Callable
from dataclasses import replace
from datetime import date, timedelta
from statistics import fmean
from typing import Annotated, NamedTuple, Self

from pydantic import Field, model_validator

from aerostat.clock import now_s
from aerostat.errors import InputError, suggestion
from aerostat.evaluation.groups import fit_readings, reading_scatter
from aerostat.evaluation.inputs import OfWeights
from aerostat.evaluation.qualification import QualificationResult
from aerostat.evaluation.run_records import RunRecords
from aerostat.instruments.bench import Bench
from aerostat.journal.kinds.comparators import Comparators
from aerostat.journal.kinds.runs import Group, Reading
from aerostat.journal.record import Record
from aerostat.journal.store import JournalReader
from aerostat.laboratory.inventory import Inventory
from aerostat.metrology.direct.series import cycles_process
from aerostat.metrology.qualification import EDGES, EXCHANGED, PLAIN, added, qualify, small_mass_mg
from aerostat.metrology.sensors import ComparatorCalibration
from aerostat.metrology.weights import Weight
from aerostat.model import Json
from aerostat.procedures.apparatus import Apparatus
from aerostat.procedures.options import Option
from aerostat.procedures.pooling import comparator_of
from aerostat.procedures.procedure import Procedure, Steps, Visit
from aerostat.procedures.weighing import procedure as weighing
from aerostat.procedures.weighing.pan import Pan
from aerostat.procedures.weighing.requests import ByHand, LoadsRequest
from aerostat.tables.times import dates_of
from aerostat.tables.weights import WeightsTable

_LASTS = timedelta(days=365)
# No comparator is so far off. A small weight was mistaken for another, or left out.
_GROSS_ERROR = 0.02
_LARGEST_SMALL_SHARE = 0.1


class Loading(NamedTuple):
    name: str
    load: tuple[str, ...]
    position: str = ""


class QualificationSteps(Steps["Qualification"]):
    def __init__(self, apparatus: Apparatus, records: RunRecords, report: Callable[[str], None]) -> None:
        super().__init__(apparatus, records, report)
        plan = self.plan
        assert plan.stated
        if plan.comparator:
            apparatus = replace(
                apparatus, bench=Bench(comparator=apparatus.room_comparators.get(plan.comparator))
            )
        self._pan = Pan(apparatus, records.run, plan.stated.readability_mg, by_hand=plan.by_hand)

    async def carry_out(self) -> None:
        self.apparatus.journal.commit()
        while not self.records.result():
            if (group := self.records.first_missing_group()) >= self.plan.groups_in_a_pass:
                await self._pan.clear()
                return
            await self._weigh(group, self.plan.loading(group))

    async def _weigh(self, group: int, loading: Loading) -> None:
        plan = self.plan
        pan = self._pan
        began_s = now_s()
        places = (None, None) if plan.by_hand else (2, 1) if loading.name == EXCHANGED else (1, 2)
        sides = list(zip((Loading("", (plan.weights[0].id,)), loading), places, strict=True))
        if not plan.by_hand:
            await pan.lift()
            self.report("waiting for the changer to be loaded")
            await pan.arrange({name: place or 0 for side, place in sides for name in side.load})
            await self.settle(Visit())
        self.report(f"weighing: {loading.name}")
        pan.typing_check.begin(plan.weights[0].nominal_g)
        pan.typing_check.added_mg = sum(each.nominal_mg for each in plan.small if each.id in loading.load)
        readings: list[Record[Reading]] = []
        # The first readings centre the loads on a changer, and warm the comparator up.
        unused = 0 if plan.by_hand and group else 2 * plan.warm_up_cycles
        for turn in range(-unused, 2 * plan.cycles + 1):
            side, place = sides[turn % 2]
            pan.position = f", half way to its {side.position} edge" if side.position else ", in its centre"
            await asyncio.sleep(plan.pan_wait_s * await pan.load(side.load, place))
            indication = await pan.read(side.load)
            load = " at the ".join(filter(None, ["+".join(side.load), side.position]))
            readings.append(
                self.write(
                    Reading(group=group if turn >= 0 else None, load=load, place=place, **vars(indication))
                )
            )
            pan.check(indication)
        numbers = [each.seq for each in readings[unused:]]
        self.write(
            Group(
                group=group,
                test=loading.load,
                reference=sides[0][0].load,
                readings=numbers,
                climate=(0, 0),
                took_s=now_s() - began_s,
            )
        )


class QualificationRequest(LoadsRequest):
    comparator: Annotated[
        str,
        Option(
            "NAME",
            "A comparator for orders. Default: the container's.",
            "Comparator",
            "a name, or empty for the container's",
            "comparator",
        ),
    ] = ""
    due: Annotated[
        str, Option("DATE", "When the comparator must be qualified again. Default: in a year.")
    ] = ""
    passes: Annotated[
        int | None, Option("N", "How often each loading is weighed. Default: 2.", field="passes")
    ] = None
    placing: Annotated[
        float | None,
        Option(
            "SHARE",
            "How far off centre a load usually stands, as a share of the test's offset. Default: 0.2.",
            field="placing",
        ),
    ] = None
    by_hand: ByHand = False


class Qualification(OfWeights, Procedure):
    """Its weights are the load; for a changer, a second like it; and one or two small ones."""

    title = "Qualification of a comparator"
    result_type = QualificationResult
    steps = QualificationSteps
    mixes_nominal_masses = True
    uses_sensitivity_weights = True
    request_type = QualificationRequest

    due: date
    comparator: str | None = None
    by_hand: bool = False
    passes: int = Field(default=2, ge=2, le=20)
    cycles: int = Field(default=3, ge=2, le=100)
    warm_up_cycles: int = Field(default=3, ge=0, le=100)
    pan_wait_s: float = Field(default=30.0, ge=0, le=600)
    placing: float = Field(default=0.2, gt=0, le=1)
    stated: ComparatorCalibration | None = None
    """What the station file says of it. The station fills it in."""

    @model_validator(mode="after")
    def _has_its_weights(self) -> Self:
        largest_g = _LARGEST_SMALL_SHARE * self.weights[0].nominal_g if self.weights else 0.0
        if (
            not 1 <= len(self.small) <= 2
            or len(self.like) > 2
            or any(each.nominal_g > largest_g for each in self.small)
        ):
            raise ValueError(
                "a qualification takes a load, one or two small weights of known mass, and for a changer a "
                "second load. Name the load with --reference, and each other weight with --test."
            )
        for weight in self.small:
            small_mass_mg(weight)
        return self

    @property
    def like(self) -> list[Weight]:
        return [each for each in self.weights if each.nominal_g == self.weights[0].nominal_g]

    @property
    def small(self) -> list[Weight]:
        return [each for each in self.weights if each.nominal_g != self.weights[0].nominal_g]

    @classmethod
    def fields_for(cls, request: QualificationRequest, journal: JournalReader) -> Json:
        if request.weights:
            table = WeightsTable(request.weights)
            load = table.choose("reference", request.reference or None)
            others = [table.choose("test", name) for name in dict.fromkeys(request.test)] or table.weights
            weights = [load, *(each for each in others if each.id != load.id)]
        else:
            weights = list(map(Inventory(journal).weight, request.inventory_ids))
        # Only the small weights' masses are used, so only they can be overdue.
        roles = [
            replace(each, role="test" if each.nominal_g == weights[0].nominal_g else "sensitivity")
            for each in weights
        ]
        due = dates_of([request.due], lambda _: "--due")[0] if request.due else date.today() + _LASTS
        return {**request.plan_fields(), "weights": roles, "due": due}

    @property
    def subject(self) -> tuple[str, str]:
        return self.weights[0].id, ", ".join(each.id for each in self.weights[1:])

    @property
    def loadings(self) -> list[Loading]:
        base = (self.weights[0] if self.by_hand else self.like[-1]).id
        small = self.small
        sets = [small] if len(small) == 1 else [small[:1], small, small[1:]]
        found = [Loading(added(each), (base, *(weight.id for weight in each))) for each in sets]
        if self.by_hand:
            return [*found, *(Loading(edge, (base,), edge) for edge in EDGES)]
        return [Loading(PLAIN, (base,)), *found, Loading(EXCHANGED, (base,))]

    def loading(self, group: int) -> Loading:
        return self.loadings[group % len(self.loadings)]

    @property
    def groups_in_a_pass(self) -> int:
        return self.passes * len(self.loadings)

    @property
    def group_s(self) -> float:
        return (2 * self.cycles + 1) * (self.pan_wait_s + 30) + (0 if self.by_hand else 3600)

    @property
    def roles(self) -> list[str]:
        return [] if self.by_hand or self.comparator else super().roles

    @property
    def opens_container(self) -> bool:
        return not self.comparator

    @property
    def after_abort(self) -> str:
        return weighing.STILL_ON_THE_PAN if self.by_hand else ""

    def suited(self, apparatus: Apparatus) -> Self:
        known = Comparators.of(apparatus.journal).comparators
        if self.comparator and self.comparator not in known:
            hint = suggestion(self.comparator, known) if known else "Leave it out for the container's."
            raise InputError(f"The station has no comparator {self.comparator!r} for orders. {hint}")
        stated = known[self.comparator] if self.comparator else apparatus.calibration.comparator
        if stated is None:
            raise InputError(
                f"The station has no container with a comparator. {suggestion('', known)} Use --comparator."
            )
        if reason := stated.refusal(self.weights[0].nominal_g):
            raise InputError(f"The comparator {reason} Choose another load.")
        by_hand = self.by_hand or bool(self.comparator) or not apparatus.bench.load_changer
        if not by_hand and len(self.like) < 2:
            raise InputError(
                "A changer needs a second load of the same nominal mass. Name one, or add --by-hand."
            )
        own = stated.model_dump(include=set(ComparatorCalibration.model_fields))
        return self.model_copy(update={"stated": ComparatorCalibration(**own), "by_hand": by_hand})

    def evaluate(self, records: RunRecords, method_version: int) -> QualificationResult:
        stated = self.stated
        assert stated
        differences_mg: dict[str, list[float]] = {each.name: [] for each in self.loadings}
        fits = []
        for group in (record.content for record in records.groups()):
            fits.append(fit := fit_readings(records.readings(group), 1))
            differences_mg[self.loading(group.group).name].append(float(fit.differences_mg[0]))
        if not fits:
            raise InputError("No group has been weighed yet.")
        sd_mg, dof = reading_scatter(fits)
        sd_mg = max(sd_mg, stated.readability_mg / math.sqrt(12))
        within_mg = sd_mg * math.sqrt(fmean(float(each.variance_factors[0]) for each in fits))
        found = qualify(
            differences_mg, self.small, least_group_sd_mg=within_mg, scale=stated.scale, placing=self.placing
        )
        load_g = self.weights[0].nominal_g
        instruments = records.setup.instruments
        warnings = []
        if is_gross := abs(found.sensitivity_error) > _GROSS_ERROR:
            warnings.append(
                f"OUT OF CONTROL: the sensitivity is off by {100 * found.sensitivity_error:+.1f} %. Check "
                "that the right small weights were used. If they were not, withdraw this result."
            )
        elif found.budget_u_sensitivity > stated.u_sensitivity:
            is_known = abs(found.sensitivity_error) > 2 * found.u_sensitivity_error
            warnings.append(
                "The sensitivity is not shown to be as good as the station file says "
                f"({stated.u_sensitivity:g}). "
                + (
                    "Adjust the comparator."
                    if is_known
                    else "Heavier or better known small weights would show more."
                )
            )
        of_container = comparator_of(instruments, load_g)
        return QualificationResult(
            **vars(found),
            comparator=self.comparator,
            instrument=None if self.comparator else instruments.get("comparator"),
            by_hand=self.by_hand,
            load_g=load_g,
            due=self.due,
            reading_sd_mg=sd_mg,
            dof=dof,
            differences_mg=differences_mg,
            process=cycles_process(self.comparator, load_g)
            if self.comparator
            else of_container and f"{of_container}, readings",
            run=records.run,
            in_control=not is_gross,
            warnings=warnings,
            assumptions=[
                f"Assumed: a load usually stands off centre by {self.placing:g} of the test's offset."
            ]
            * self.by_hand,
        )
