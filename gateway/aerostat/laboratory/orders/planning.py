"""Choosing how each weight of an order is weighed, and predicting its uncertainty."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from functools import cached_property

from aerostat.errors import InputError
from aerostat.journal.kinds.comparators import Comparators, RoomAir
from aerostat.journal.kinds.orders import OrderedWeight, SeriesPlan
from aerostat.laboratory.comparators import accepted_process, expected_cycles
from aerostat.laboratory.figures import air_columns, facts_of
from aerostat.laboratory.inventory import Inventory
from aerostat.laboratory.order import Order
from aerostat.laboratory.orders.air import AIR_LASTS, recent_air
from aerostat.laboratory.orders.decades import completed_steps, design_of
from aerostat.laboratory.orders.inputs import weight_inputs
from aerostat.laboratory.orders.standards import Standards
from aerostat.laboratory.processes import Processes
from aerostat.laboratory.series import StartedSeries
from aerostat.laboratory.standing import Standing
from aerostat.metrology.classes import verdict_of
from aerostat.metrology.conformity import expanded
from aerostat.metrology.direct.cycles import Compared, Cycle, Load
from aerostat.metrology.direct.fit import fit_direct
from aerostat.metrology.direct.series import MOST_IMBALANCE, CycleSeries
from aerostat.metrology.weights import by_id
from aerostat.nominal import nominal_text
from aerostat.printed import DENSITY

_MAX_CYCLES = 10
# A check standard's comparison also gives the chart of the scatter its point.
_CHECK_CYCLES = 3
# The plan aims below the limit, since the real scatter and air will differ from the expected ones.
_AIM = 0.9
_KILOGRAM_G = 1000.0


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

    @property
    def comparator(self) -> str:
        return (self.plan.series.comparator or "") if self.plan else ""


@dataclass(frozen=True)
class Prediction:
    U_mg: float
    limited_by: str
    weighing_share: float
    """Of the variance."""
    density_fault: str | None


class Planner:
    def __init__(self, order: Order, now: datetime) -> None:
        self._order = order
        self._now = now
        self.station = Comparators.of(order.journal)
        self.inventory = Inventory(order.journal, now.astimezone().date())
        self.standing = Standing(order.journal, self.inventory)
        self._standards = Standards(self.inventory, order)

    @cached_property
    def _processes(self) -> Processes:
        return Processes(self._order.journal)

    def limit_mg(self, weight: OrderedWeight) -> float | None:
        """For U. A class that sets none is planned as OIML R 111 would have it.

        A mass that its class does not have is planned like the next lighter one that it has.
        """
        rules = self._order.rules_for(weight.id)
        decade_g = 10.0 ** math.floor(math.log10(weight.nominal_g))
        for nominal_g in (
            weight.nominal_g,
            *(step * decade_g for step in (5, 2, 1) if step * decade_g < weight.nominal_g),
        ):
            if tolerance := rules.tolerance(weight.accuracy_class, nominal_g):
                return tolerance.max_U_mg or tolerance.mpe_mg / 3
        return None

    def _comparator(self, loads_g: Sequence[float], chosen: str | None) -> str:
        """Of those that can weigh all these loads, the one that scatters least."""
        stated = self.station.comparators
        low_g = min(loads_g)
        high_g = max(loads_g)
        able = [name for name, each in stated.items() if not (each.refusal(low_g) or each.refusal(high_g))]
        span = " to ".join(dict.fromkeys(map(nominal_text, (low_g, high_g))))
        if chosen and chosen not in able:
            raise InputError(
                f"{chosen} does not weigh {span}. Use: aerostat order plan {self._order.number} --comparator "
                "auto"
            )
        if not able:
            raise InputError(
                f"No comparator weighs {span}. Add one under [comparators] in the station file, and restart "
                "the daemon."
            )

        def rank(name: str) -> tuple[bool, float]:
            sd_mg = expected_cycles(self._processes, name, high_g, stated[name]).process.within_sd_mg
            return any(self.inventory.overdue(self.station.instruments_of(name))), sd_mg or 0.0

        return chosen or min(able, key=rank)

    def _plan(
        self,
        name: str,
        rows: Sequence[tuple[Load, Load]],
        restraint: Load,
        check: str | None,
        served: Sequence[str],
        *,
        on: str | None = None,
        has_references: bool = True,
    ) -> SeriesPlan:
        """`served` are the weights of the order that it is for."""
        rules = max(map(self._order.rules_for, served), key=lambda each: each.min_cycles)
        choice = self._order.choice(*served)
        items = self.inventory.items
        loads_g = [float(f"{sum(items[each].nominal_g or 0.0 for each in test):.12g}") for test, _ in rows]
        comparator = on or self._comparator(loads_g, choice.comparator)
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
            cycles=(None if on else choice.cycles) or cycles,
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

    def _reference(self, weight: OrderedWeight) -> Load:
        if self._order.method == "check":
            standard = next((each for each in self._standards.at_hand if each.id == weight.id), None)
            if not standard or not (partner := self._standards.partner(standard)):
                raise InputError("It is away or has no value, or nothing balances it any more. Leave it out.")
            return partner
        slack_g = 1e-3 * weight.nominal_g
        with suppress(InputError):
            comparator = self._comparator([weight.nominal_g], self._order.choice(weight.id).comparator)
            slack_g = self.station.comparators[comparator].max_difference_g or slack_g
        slack_g = min(slack_g, 0.99 * MOST_IMBALANCE * weight.nominal_g)
        return self._standards.reference(weight.nominal_g, weight, self.limit_mg(weight) or 0.0, slack_g)

    def _direct(self, weight: OrderedWeight) -> Task:
        ids = [weight.id]
        if task := self._begun(weight.id, ids):
            return task
        try:
            reference = self._reference(weight)
            return Task(
                weight.id, ids, self._plan(weight.id, [((weight.id,), reference)], reference, None, ids)
            )
        except InputError as error:
            return Task(weight.id, ids, obstacle=str(error))

    def _batch_size(self, name: str) -> int:
        usual = 5 if self._order.weights[name].accuracy_class[:1] == "M" else 1
        return self._order.choice(name).batch or self._order.rules_for(name).batch or usual

    def _batched(self, tasks: list[Task]) -> list[Task]:
        """Weights that are alike, and ready at one time, share the readings of their reference."""
        order = self._order
        plans = {task.name: task.plan for task in tasks if task.plan and not task.begun}
        alike: dict[tuple[object, ...], list[str]] = {}
        for name, plan in plans.items():
            weight = order.weights[name]
            is_resting = bool(order.waits_until(name, self._now))
            kind = (weight.accuracy_class, weight.nominal_g, plan.series.comparator, plan.series.restraint)
            alike.setdefault(
                (*kind, self._batch_size(name), order.choice(name).cycles, is_resting), []
            ).append(name)
        for names in alike.values():
            size = self._batch_size(names[0])
            batches = [names[start : start + size] for start in range(0, len(names), size)]
            for batch in (each for each in batches if len(each) > 1):
                for name in batch:
                    cycles = order.choice(name).cycles or order.rules_for(name).min_cycles_aba
                    plans[name] = plans[name].for_member(name, batch).model_copy(update={"cycles": cycles})
        return [replace(task, plan=plans.get(task.name, task.plan)) for task in tasks]

    def _check(self, comparator: str, tasks: Sequence[Task]) -> Task | None:
        """Of a check standard, against one of the references that these series use."""
        name = f"check on {comparator}"
        if begun := self._begun(name, []):
            return begun
        for task in tasks if comparator in self.station.comparators else ():
            assert task.plan
            for check in self._standards.of_mass(
                task.plan.loads_g[0], self._order.weights[task.name], "check"
            ):
                reference = task.plan.series.restraint
                return Task(
                    name,
                    [],
                    self._plan(
                        name, [((check.id,), reference)], reference, check.id, task.weights, on=comparator
                    ),
                )
        return None

    def _with_checks(self, tasks: list[Task]) -> Iterator[Task]:
        """Each comparator first weighs a check standard, if there is one."""
        unchecked: dict[str, list[Task]] = {}
        for task in filter(lambda task: task.plan, tasks):
            unchecked.setdefault(task.comparator, []).append(task)
        for task in tasks:
            if task.comparator in unchecked and (
                check := self._check(task.comparator, unchecked.pop(task.comparator))
            ):
                yield check
            yield task

    def _decade(self, name: str, members: list[OrderedWeight], unit_g: float, link: str | None) -> Task:
        """It starts from the check standard of the decade above, its `link`, or else from a kilogram."""
        ids = [each.id for each in members]
        if task := self._begun(name, ids):
            return task
        served = members or self._order.active
        restraint, *others = (link,) if link else self._standards.reference(_KILOGRAM_G, served[0], 0.0)
        if others:
            raise InputError(
                "A subdivision needs a reference of 1 kg in one piece. Import one, or use the method direct."
            )
        steps = [round(each.nominal_g / unit_g) for each in members]
        added = [*completed_steps(steps), 1] if unit_g < _KILOGRAM_G else [1]
        used = {name for each in self._order.begun if each.series.is_design for name in each.series.ids}
        places = [restraint, *ids]
        for step in added:
            standard = self._standards.spare(step * unit_g, served[0], places, used)
            if standard is None:
                problem = (
                    f"The series {name} needs another standard of {nominal_text(step * unit_g)}, with a mass "
                    "and a density. Import one with the role check, or use the method direct."
                )
                raise InputError(self._standards.lacking(step * unit_g, served[0]) or problem)
            places.append(standard)
        design = design_of((1 if unit_g == _KILOGRAM_G else 10, *steps, *added))
        rows = [
            (tuple(places[place] for place in test), tuple(places[place] for place in other))
            for test, other in design
        ]
        plan = self._plan(
            name, rows, (restraint,), places[-1], [each.id for each in served], has_references=link is None
        )
        return Task(name, ids, plan)

    def _subdivision(self) -> Iterator[Task]:
        """Each decade hangs on the check standard of the one above, so an adjustment repeats only its own."""
        left = list(self._order.by_hand)

        def members_of(unit_g: float, *steps: int) -> list[OrderedWeight]:
            found = [
                each for each in left if any(math.isclose(each.nominal_g, step * unit_g) for step in steps)
            ][:5]
            left[:] = [each for each in left if each not in found]
            return found

        for name, steps in (("10 kg to 2 kg", (10, 5, 3, 2)), ("1 kg", (1,))):
            members = members_of(_KILOGRAM_G, *steps)
            try:
                yield from [self._decade(name, members, _KILOGRAM_G, None)] if members else []
            except InputError:
                left += members
        decades = [
            (unit_g, members_of(unit_g, 5, 3, 2, 1)) for unit_g in (100.0, 10.0, 1.0, 0.1, 0.01, 0.001)
        ]
        while decades and not decades[-1][1]:
            decades.pop()
        link: str | None = None
        obstacle: str | None = None
        for unit_g, members in decades:
            name = f"{nominal_text(5 * unit_g)} to {nominal_text(unit_g)}"
            ids = [each.id for each in members]
            task = self._begun(name, ids) or Task(name, ids, obstacle=obstacle)
            if not task.begun and not obstacle:
                try:
                    task = self._decade(name, members, unit_g, link)
                except InputError as error:
                    obstacle = str(error)
                    task = Task(name, ids, obstacle=obstacle)
            link = task.plan.series.check if task.plan else link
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
                first = plan.series.comparisons[0]
                gap_g = plan.loads_g[0] - sum(
                    self.inventory.item(name).nominal_g or 0.0 for name in first.reference
                )
                cycles = [Cycle(difference_mg=round(1e3 * gap_g, 6), air=airs[plan.climate])] * plan.cycles
                comparisons = [each.model_copy(update={"cycles": cycles}) for each in plan.series.comparisons]
                series.append(plan.series.model_copy(update={"comparisons": comparisons}))
                known.update(plan.series.ids)
        if not series or self._order.method == "check":
            return {}
        try:
            weights, selection = weight_inputs(self._order, series, self.inventory, {})
        except InputError:
            # A series was weighed against a reference that has lost its calibration. The overview says so.
            return {}
        fit = fit_direct(series, weights, prior=selection.prior, blind=True)
        given = by_id(weights)
        found = {}
        for weight, terms in zip(fit.weights, fit.terms, strict=True):
            u_mg = weight.u_conventional_correction_mg or 0.0
            parts = {
                "scatter": terms.u_weighing_mg,
                "reference": terms.u_reference_mg,
                "density" if terms.is_density_largest else "air": terms.u_buoyancy_mg,
                "comparator": terms.u_balance_mg,
            }
            criteria = (
                verdict_of(given[weight.id], weight, self._order.classes).criteria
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
            if limit_mg and rest < (limit_mg / found.U_mg) ** 2 and not self._order.choice(name).cycles:
                room = max((_AIM * limit_mg / found.U_mg) ** 2 - rest, 1e-9)
                needed.append(min(math.ceil(plan.cycles * found.weighing_share / room), _MAX_CYCLES))
        return max(needed)

    def _with_process(self, plan: SeriesPlan) -> SeriesPlan:
        """A comparison's scatter depends on its number of cycles, so that is part of the process."""
        series = plan.series
        name = (
            f"{series.comparator} {series.name}, {plan.cycles} {series.comparisons[0].pattern}, "
            f"{series.check}"
        )
        known = series.model_copy(update={"of_design": accepted_process(self._processes, name)})
        return plan.model_copy(update={"series": known}) if series.is_design else plan

    @cached_property
    def outline(self) -> list[Task]:
        """The series that the order needs, before their cycles are chosen."""
        if self._order.method == "subdivision":
            return list(self._subdivision())
        tasks = list(map(self._direct, self._order.by_hand))
        return tasks if self._order.method == "check" else list(self._with_checks(self._batched(tasks)))

    def plan_of(self, task: Task) -> SeriesPlan | None:
        """The same as `planned` gives it, but faster."""
        above = self.outline[: self.outline.index(task)]
        needed = [each for each in above if each.plan and each.plan.series.is_design]
        mates = [
            each for each in self.outline if task.plan and each.name in task.plan.batch and each is not task
        ]
        return self.planned([*needed, *mates, task])[0][-1].plan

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
            for task in tasks:
                if task.plan and (most := max((cycles.get(name, 0) for name in task.plan.batch), default=0)):
                    cycles[task.name] = most
            if not cycles:
                return tasks, predictions
