"""Choosing how each weight of an order is weighed, and predicting its uncertainty."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from functools import cache, cached_property
from itertools import combinations

from aerostat.errors import InputError
from aerostat.journal.kinds.comparators import Comparators, RoomAir
from aerostat.journal.kinds.orders import OrderedWeight, SeriesPlan
from aerostat.journal.lookups import ITEM_ROLE
from aerostat.laboratory.comparators import accepted_process, expected_cycles
from aerostat.laboratory.figures import air_columns, facts_of
from aerostat.laboratory.inventory import Inventory
from aerostat.laboratory.order import Order, StartedSeries
from aerostat.laboratory.orders.air import AIR_LASTS, recent_air
from aerostat.laboratory.orders.inputs import weight_inputs
from aerostat.laboratory.processes import Processes
from aerostat.laboratory.standing import Standing
from aerostat.metrology.classes import verdict_of
from aerostat.metrology.conformity import expanded
from aerostat.metrology.direct.cycles import Compared, Cycle, Load
from aerostat.metrology.direct.fit import fit_direct
from aerostat.metrology.direct.series import CycleSeries
from aerostat.metrology.planning.scheme import plan_scheme
from aerostat.metrology.weights import Weight, by_id
from aerostat.nominal import nominal_text
from aerostat.notices import Notice, with_remedies
from aerostat.printed import DENSITY

_MAX_CYCLES = 10
# A check standard's comparison also gives the chart of the scatter its point.
_CHECK_CYCLES = 3
# The plan aims below the limit, since the real scatter and air will differ from the expected ones.
_AIM = 0.9
_KILOGRAM_G = 1000.0
_COMPARISONS_OF_A_DECADE = 10


@dataclass(frozen=True)
class Task:
    """One series that the order needs."""

    name: str
    weights: list[str]
    """Those of the set."""
    plan: SeriesPlan | None = None
    begun: StartedSeries | None = None
    obstacle: str | None = None
    """Why it has no plan."""

    @property
    def is_finished(self) -> bool:
        return bool(self.begun and self.begun.is_finished)


@dataclass(frozen=True)
class Prediction:
    U_mg: float
    limited_by: str
    weighing_share: float
    """Of the variance."""
    density_fault: str | None


@cache
def _design(nominals: tuple[int, ...]) -> list[tuple[list[int], list[int]]]:
    """The test and reference places of each comparison. The first place has the restraint."""
    weights = [
        Weight(id=str(place), nominal_g=each, role="test" if place else "reference")
        for place, each in enumerate(nominals)
    ]
    count = _COMPARISONS_OF_A_DECADE if len(set(nominals)) > 1 else len(nominals) * (len(nominals) - 1)
    rows = plan_scheme(weights, max(count, 2 * len(nominals) - 2), checkable=True, effort=0.1).comparisons
    return [(list(map(int, row.test)), list(map(int, row.reference))) for row in rows]


class Planner:
    def __init__(self, order: Order, now: datetime) -> None:
        self._order = order
        self._now = now
        self.station = Comparators.of(order.journal)
        self.inventory = Inventory(order.journal, now.astimezone().date())
        self.standing = Standing(order.journal, self.inventory)

    @cached_property
    def _processes(self) -> Processes:
        return Processes(self._order.journal)

    @cached_property
    def _standards(self) -> list[Weight]:
        """Those that have a mass and a volume, and whose values stand. What is overdue comes last."""
        inventory = self.inventory
        names = [name for name in self._names if name not in self._order.weights and not self._bars(name)]
        found = [inventory.weight(name) for name in names if inventory.current(name)]
        return sorted((each for each in found if each.basis and each.has_volume), key=self._is_flagged)

    @cached_property
    def _notices(self) -> dict[str, list[Notice]]:
        return {name: self.standing.of_items([name]) for name in self._names}

    def _bars(self, name: str) -> list[Notice]:
        return [each for each in self._notices[name] if each.bars]

    def _lacking(self, nominal_g: float) -> str:
        """Why the standards of that mass cannot be used, if there are any."""
        names = [name for name in self._names if self.inventory.item(name).nominal_g == nominal_g]
        return with_remedies(each for name in names for each in self._bars(name))

    @cached_property
    def _names(self) -> list[str]:
        return [item.id for item in self.inventory.with_value(ITEM_ROLE, "reference", "check")]

    def _is_flagged(self, weight: Weight) -> bool:
        return bool(self._notices[weight.id])

    def _of_mass(self, nominal_g: float, *roles: str) -> list[Weight]:
        return [
            each for each in self._standards if each.role in roles and math.isclose(each.nominal_g, nominal_g)
        ]

    def limit_mg(self, weight: OrderedWeight) -> float:
        """For U. A class that sets none is planned as OIML R 111 would have it."""
        order = self._order
        if (tolerance := order.rules.tolerance(order.booking.accuracy_class, weight.nominal_g)) is None:
            raise InputError(
                f"The class no longer has a tolerance for {weight.marking}. See: aerostat classes show"
            )
        return tolerance.max_U_mg or tolerance.mpe_mg / 3

    def _reference(self, nominal_g: float, limit_mg: float) -> Load:
        """The best references are spared if another adds no more than a ninth to the variance."""
        loads: list[tuple[Weight, ...]] = [(each,) for each in self._of_mass(nominal_g, "reference")]
        parts = [
            each
            for each in self._standards
            if each.role == "reference" and nominal_g / 10 <= each.nominal_g < nominal_g
        ]
        for count in (2, 3, 4):
            sums = combinations(parts, count)
            loads = loads or [
                load for load in sums if math.isclose(sum(each.nominal_g for each in load), nominal_g)
            ]
        if not loads:
            raise InputError(
                self._lacking(nominal_g)
                or f"The inventory has no reference of {nominal_text(nominal_g)} with a mass and a density. "
                "Import one."
            )

        def rank(load: tuple[Weight, ...]) -> tuple[bool, bool, float]:
            U_mg = 2 * sum(each.stated_conventional_mg()[1] or 0.0 for each in load)
            is_enough = U_mg <= 1.1 * limit_mg / 3
            return any(map(self._is_flagged, load)), not is_enough, -U_mg if is_enough else U_mg

        return tuple(each.id for each in min(loads, key=rank))

    def _comparator(self, loads_g: Sequence[float]) -> str:
        """Of those that can weigh all these loads, the one that scatters least."""
        stated = self.station.comparators
        low_g = min(loads_g)
        high_g = max(loads_g)
        if not (
            able := [
                name for name, each in stated.items() if not (each.refusal(low_g) or each.refusal(high_g))
            ]
        ):
            span = " to ".join(dict.fromkeys(map(nominal_text, (low_g, high_g))))
            raise InputError(
                f"No comparator weighs {span}. Add one under [comparators] in the station file, and restart "
                "the daemon."
            )

        def rank(name: str) -> tuple[bool, float]:
            sd_mg = expected_cycles(self._processes, name, high_g, stated[name]).process.within_sd_mg
            return any(self.inventory.overdue(self.station.instruments_of(name))), sd_mg or 0.0

        return min(able, key=rank)

    def _plan(
        self,
        name: str,
        rows: Sequence[tuple[Load, Load]],
        restraint: Load,
        check: str | None,
        *,
        on: str | None = None,
        has_references: bool = True,
    ) -> SeriesPlan:
        rules = self._order.rules
        items = self.inventory.items
        loads_g = [float(f"{sum(items[each].nominal_g or 0.0 for each in test):.12g}") for test, _ in rows]
        comparator = on or self._comparator(loads_g)
        stated = self.station.comparators[comparator]
        facts, estimates = facts_of(comparator, stated, max(loads_g), self.inventory)
        if self.station.climates[stated.climate].is_estimated:
            estimates.append(f"Estimated: the uncertainty of the instruments for the air ({stated.climate}).")
        else:
            facts["stated"].append("air")
        series = CycleSeries(
            **facts,
            name=name,
            restraint=restraint,
            check=check,
            comparisons=[
                Compared(test=test, reference=reference, pattern=rules.cycle) for test, reference in rows
            ],
            of_cycles=expected_cycles(self._processes, comparator, max(loads_g), stated),
        )
        fewest = rules.fewest_cycles(rules.cycle)
        # In a design, each weight is in three comparisons or more.
        cycles = math.ceil(fewest / 3) if series.is_design else max(fewest, _CHECK_CYCLES if check else 1)
        return SeriesPlan(
            series=series,
            cycles=cycles,
            loads_g=loads_g,
            has_references=has_references,
            climate=stated.climate,
            instruments=self.station.instruments_of(comparator),
            estimates=estimates,
            simulated=self.station.simulated,
        )

    def _begun(self, name: str, ids: list[str]) -> Task | None:
        begun = self._order.current.get(name)
        return Task(name, ids, begun.plan, begun) if begun and set(ids) <= set(begun.series.ids) else None

    def _direct(self, weight: OrderedWeight) -> Task:
        if task := self._begun(weight.id, [weight.id]):
            return task
        try:
            reference = self._reference(weight.nominal_g, self.limit_mg(weight))
            return Task(
                weight.id, [weight.id], self._plan(weight.id, [((weight.id,), reference)], reference, None)
            )
        except InputError as error:
            return Task(weight.id, [weight.id], obstacle=str(error))

    def _check(self, comparator: str, plans: Sequence[SeriesPlan]) -> Task | None:
        """Of a check standard, against one of the references that these series use."""
        if begun := self._begun(name := f"check on {comparator}", []):
            return begun
        for plan in plans if comparator in self.station.comparators else ():
            if checks := self._of_mass(plan.loads_g[0], "check"):
                check = checks[0].id
                reference = plan.series.restraint
                return Task(
                    name, [], self._plan(name, [((check,), reference)], reference, check, on=comparator)
                )
        return None

    def _with_checks(self, tasks: list[Task]) -> Iterator[Task]:
        """Each comparator first weighs a check standard, if there is one."""
        unchecked: dict[str, list[SeriesPlan]] = {}
        for plan in (task.plan for task in tasks if task.plan):
            unchecked.setdefault(plan.series.comparator or "", []).append(plan)
        for task in tasks:
            comparator = (task.plan and task.plan.series.comparator) or ""
            if comparator in unchecked and (check := self._check(comparator, unchecked.pop(comparator))):
                yield check
            yield task

    def _standard(self, nominal_g: float, taken: Sequence[str]) -> str | None:
        """A check standard, or else a reference in that role. One that the order has used comes first."""
        used = {name for each in self._order.begun if each.series.is_design for name in each.series.ids}
        free = [each for each in self._of_mass(nominal_g, "check", "reference") if each.id not in taken]
        ranked = sorted(
            free, key=lambda each: (each.id not in used, self._is_flagged(each), each.role != "check")
        )
        return ranked[0].id if ranked else None

    def _decade(
        self, name: str, members: list[OrderedWeight], unit_g: float, restraint: str, is_first: bool
    ) -> SeriesPlan:
        ids = [restraint, *(each.id for each in members)]
        steps = [round(each.nominal_g / unit_g) for each in members]
        if unit_g < _KILOGRAM_G:
            # The laboratory's own weights complete a decade that the set has only a part of.
            wanted = next(
                (
                    each
                    for each in ((5, 3, 2, 1), (5, 2, 1, 1))
                    if set(steps) <= set(each) and (3 in steps or steps.count(1) > 1)
                ),
                (5, 2, 2, 1),
            )
            lacking = [step for step in set(wanted) for _ in range(wanted.count(step) - steps.count(step))]
        else:
            lacking = []
        for step in (*sorted(lacking, reverse=True), 1):
            if (standard := self._standard(step * unit_g, ids)) is None:
                raise InputError(
                    self._lacking(step * unit_g)
                    or (
                        f"The series {name} needs another standard of {nominal_text(step * unit_g)}, with a "
                        "mass and a density. Import one with the role check, or use the method direct."
                    )
                )
            ids = [*ids, standard]
            steps = [*steps, step]
        design = _design((10 if unit_g < _KILOGRAM_G else 1, *steps))
        rows = [
            (tuple(ids[place] for place in test), tuple(ids[place] for place in other))
            for test, other in design
        ]
        return self._plan(name, rows, (restraint,), ids[-1], has_references=is_first)

    def _subdivision(self) -> Iterator[Task]:
        """Each decade hangs on the check standard of the one above, so an adjustment repeats only its own."""
        left = list(self._order.active)

        def members_of(unit_g: float, *steps: int) -> list[OrderedWeight]:
            found = [
                each for each in left if any(math.isclose(each.nominal_g, step * unit_g) for step in steps)
            ][:5]
            left[:] = [each for each in left if each not in found]
            return found

        decades = [(_KILOGRAM_G, members_of(_KILOGRAM_G, 1))]
        decades += [
            (unit_g, members_of(unit_g, 5, 3, 2, 1)) for unit_g in (100.0, 10.0, 1.0, 0.1, 0.01, 0.001)
        ]
        while decades and not decades[-1][1]:
            decades.pop()
        link: str | None = None
        obstacle: str | None = None
        for unit_g, members in decades:
            is_kilogram = unit_g == _KILOGRAM_G
            ids = [each.id for each in members]
            name = (f"{nominal_text(5 * unit_g)} to " if not is_kilogram else "") + nominal_text(unit_g)
            if is_kilogram and (not members or len(self._of_mass(unit_g, "check", "reference")) < 2):
                left += members
                continue
            try:
                if not (task := self._begun(name, ids)):
                    if obstacle:
                        raise InputError(obstacle)
                    restraint, *others = (link,) if link else self._reference(_KILOGRAM_G, 0.0)
                    if others:
                        raise InputError(
                            "A subdivision needs a reference of 1 kg in one piece. Import one, or use the "
                            "method direct."
                        )
                    task = Task(name, ids, self._decade(name, members, unit_g, restraint, link is None))
                link = task.plan.series.check if task.plan and not is_kilogram else None
            except InputError as error:
                task = Task(name, ids, obstacle=str(error))
                obstacle = None if is_kilogram else str(error)
            yield task
        yield from map(self._direct, left)

    def _air(self, climate: str) -> dict[str, float]:
        if last := next(recent_air(self._order.journal, climate, self._now), None):
            return air_columns(last.content, timedelta(0) if last.content.raw else AIR_LASTS / 2)
        settings = self.station.climates.get(climate)
        usual = RoomAir(
            climate=climate,
            temperature_C=20.0,
            pressure_Pa=self.station.usual_pressure_Pa,
            humidity_percent=50.0,
            u=settings.typed_air((20.0, 1e5, 50.0))[1] if settings else (0.0, 0.0, 0.0),
        )
        return air_columns(usual, AIR_LASTS / 2)

    def _predict(self, plans: Sequence[SeriesPlan]) -> dict[str, Prediction]:
        """By the calculation that the real readings will go through."""
        series = []
        known = {name for plan in plans if plan.has_references for name in plan.series.restraint}
        airs = {climate: self._air(climate) for climate in {plan.climate for plan in plans}}
        for plan in plans:
            if known >= set(plan.series.restraint):
                cycles = [Cycle(difference_mg=0.0, air=airs[plan.climate])] * plan.cycles
                comparisons = [each.model_copy(update={"cycles": cycles}) for each in plan.series.comparisons]
                series.append(plan.series.model_copy(update={"comparisons": comparisons}))
                known.update(plan.series.ids)
        if not series:
            return {}
        try:
            weights, selection = weight_inputs(self._order, series, self.inventory, {})
        except InputError:
            # A series was weighed against a reference that has lost its calibration. The overview says so.
            return {}
        fit = fit_direct(series, weights, prior=selection.prior, blind=True)
        given = by_id(weights)
        found = {}
        classes = {self._order.booking.accuracy_class: self._order.rules}
        for weight, terms in zip(fit.weights, fit.terms, strict=True):
            u_mg = weight.u_conventional_correction_mg or 0.0
            parts = {
                "scatter": terms.u_weighing_mg,
                "reference": terms.u_reference_mg,
                "density" if terms.is_density_largest else "air": terms.u_buoyancy_mg,
                "comparator": terms.u_balance_mg,
            }
            criteria = (
                verdict_of(given[weight.id], weight, classes).criteria
                if weight.id in self._order.weights
                else []
            )
            found[weight.id] = Prediction(
                expanded(u_mg, weight.coverage_factor),
                max(parts, key=parts.__getitem__),
                (terms.u_weighing_mg / u_mg) ** 2,
                next((each.detail for each in criteria if each.name == DENSITY and not each.passed), None),
            )
        return found

    def _cycles(self, task: Task, plan: SeriesPlan, predictions: dict[str, Prediction]) -> int:
        """More cycles, where they can bring U below its limit."""
        needed = [plan.cycles]
        for name in (name for name in task.weights if name in predictions):
            found = predictions[name]
            limit_mg = self.limit_mg(self._order.weights[name])
            rest = 1 - found.weighing_share
            if rest < (limit_mg / found.U_mg) ** 2:
                room = max((_AIM * limit_mg / found.U_mg) ** 2 - rest, 1e-9)
                needed.append(min(math.ceil(plan.cycles * found.weighing_share / room), _MAX_CYCLES))
        return max(needed)

    def _with_process(self, plan: SeriesPlan) -> SeriesPlan:
        """A comparison's scatter depends on its number of cycles, so that is part of the process."""
        series = plan.series
        name = f"{series.comparator} {series.name}, {plan.cycles} {self._order.rules.cycle}, {series.check}"
        known = series.model_copy(update={"of_design": accepted_process(self._processes, name)})
        return plan.model_copy(update={"series": known}) if series.is_design else plan

    @cached_property
    def outline(self) -> list[Task]:
        """The series that the order needs, before their cycles are chosen."""
        if self._order.method == "subdivision":
            return list(self._subdivision())
        return list(self._with_checks(list(map(self._direct, self._order.active))))

    def plan_of(self, task: Task) -> SeriesPlan | None:
        """The same as `planned` gives it, but faster."""
        above = self.outline[: self.outline.index(task)]
        needed = [each for each in above if each.plan and each.plan.series.is_design]
        return self.planned([*needed, task])[0][-1].plan

    def planned(self, only: list[Task] | None = None) -> tuple[list[Task], dict[str, Prediction]]:
        tasks = only or self.outline
        cycles = dict[str, int]()
        while True:
            tasks = [
                replace(
                    task,
                    plan=self._with_process(
                        task.plan.model_copy(update={"cycles": cycles.get(task.name, task.plan.cycles)})
                    ),
                )
                if task.plan and not task.begun
                else task
                for task in tasks
            ]
            predictions = self._predict([task.plan for task in tasks if task.plan])
            cycles = {
                task.name: count
                for task in tasks
                if task.plan
                and not task.begun
                and (count := self._cycles(task, task.plan, predictions)) > task.plan.cycles
            }
            if not cycles:
                return tasks, predictions
