"""The steps of a run that weighs."""

from __future__ import annotations

import asyncio
import logging
import math
from collections.abc import Callable
from contextlib import suppress

import numpy as np

from aerostat.chamber.monitor import ClimateError, LimitError, Sample
from aerostat.chamber.settling import why_disturbed
from aerostat.clock import now_s
from aerostat.errors import AerostatError
from aerostat.evaluation.groups import fit_readings
from aerostat.evaluation.run_records import RunRecords
from aerostat.instruments.link import InstrumentError
from aerostat.journal.kinds.runs import Exclusion, Group, Prompt, Reading, Step
from aerostat.journal.record import Record
from aerostat.metrology.cycles.screening import spoiled_run
from aerostat.metrology.least_squares import LeastSquares
from aerostat.metrology.planning.aerostatic import WETTEST_PERCENT, Supply
from aerostat.procedures.apparatus import Apparatus, check_identities
from aerostat.procedures.procedure import Spoiled, Steps, Visit
from aerostat.procedures.weighing.pan import Pan
from aerostat.procedures.weighing.plan import GroupTask, Places, WeighingPlan

log = logging.getLogger(__name__)

# Added to the first interval of a group, so that a reading which is slow to come does not delay the next.
_SLACK_S = 3.0
# A leak may take this share of the distance from ambient pressure, before the air is set again.
_LEAKED_SHARE = 0.04
# The warm-up ends when its differences agree within so many of their usual deviations, or after five hours.
_STABLE_SD = 5.0
_LONGEST_WARM_UP_S = 5 * 3600.0


def _by_cooling(kelvins: float) -> float:
    """The factor by which the relative humidity rises."""
    return math.exp(0.062 * kelvins)


class WeighingSteps(Steps[WeighingPlan]):
    def __init__(self, apparatus: Apparatus, records: RunRecords, report: Callable[[str], None]) -> None:
        super().__init__(apparatus, records, report)
        assert records.calibration.comparator
        plan = self.plan
        self._readability_mg = records.calibration.comparator.readability_mg
        self._pan = Pan(apparatus, records.run, self._readability_mg, by_hand=plan.by_hand)
        # After a pause anything may have been moved, so none of this is taken from the journal.
        self._arranged: Places | None = plan.places or None
        if (plan.exchange or plan.visits[0].pressure_Pa) and (prompts := records.of_kind(Prompt)):
            # The loads stand as they did for the last group, unless a person was asked to move them since.
            last = max(records.of_kind(Group), default=None)
            self._arranged = (
                plan.task(last.content.group).places if last and last.seq > prompts[-1].seq else None
            )
        if plan.places and not plan.exchange:
            self._arranged = plan.places
        self._supply: Supply | None = None
        """The one that a person has last switched to."""
        self._ready_for: GroupTask | None = None
        self._began_s = now_s()
        self._peers: dict[float, list[tuple[Record[Group], LeastSquares]]] = {}

    async def carry_out(self) -> None:
        self.apparatus.journal.commit()
        while (group := self._next_group()) is not None:
            task = self.plan.task(group)
            try:
                if not self._is_ready_for(task):
                    await self._prepare(task)
                await self._weigh_group(group, task)
            except AerostatError as error:
                if not isinstance(error, Spoiled):
                    self._ready_for = None
                raise
        if self._ready_for:
            await self._pan.clear()

    def _next_group(self) -> int | None:
        if self.records.result():
            return None
        group = self.records.first_missing_group()
        # More groups than that means that this one was left out, and must be weighed again.
        if group < self.plan.next_look(group) or group < len(self.records.groups()):
            return group
        may_go_on = group < self.plan.max_passes * self.plan.groups_in_a_pass
        return group if may_go_on and self.plan.needs_more(self.records) else None

    def _is_ready_for(self, task: GroupTask) -> bool:
        last = self._ready_for
        pressure_Pa = task.visit.pressure_Pa
        if last is None or (last.visit.set_points, last.places) != (task.visit.set_points, task.places):
            return False
        # A leak does no harm to a result, but left alone it would shrink the range of densities.
        if pressure_Pa is None or not self.container.has_strayed_from(pressure_Pa):
            return True
        distance_Pa = pressure_Pa - 100 * self.apparatus.chamber.ambient_pressure_hPa
        return abs(self.apparatus.monitor.latest().pressure_Pa - pressure_Pa) < _LEAKED_SHARE * abs(
            distance_Pa
        )

    async def _choose_supply(self, visit: Visit) -> Supply:
        """Humid air only if the container will stay well clear of condensation, as its air is now."""
        chamber = self.apparatus.chamber
        if visit.supply != "humid" or not visit.pressure_Pa:
            return "dry"
        air = await self.apparatus.monitor.next()
        added = max(visit.pressure_Pa - air.pressure_Pa, 0.0) / (100 * chamber.ambient_pressure_hPa)
        aim_C = air.temperature_C if visit.temperature_C is None else visit.temperature_C
        percent = air.humidity_percent * _by_cooling(air.temperature_C - aim_C)
        percent += (
            added * (chamber.humid_supply_percent or 0.0) * _by_cooling(chamber.room_temperature_C - aim_C)
        )
        return "humid" if percent < WETTEST_PERCENT + 2 else "dry"

    async def _settle_with_supply(self, visit: Visit) -> None:
        """A valve is left on dry air, which is safe whatever follows."""
        supply = await self._choose_supply(visit)
        valve = self.apparatus.bench.air_supply
        if valve and visit.pressure_Pa:
            await valve.select(is_humid=supply == "humid")
        elif visit.supply and supply != self._supply:
            await self.apparatus.prompts.ask(
                self.records.run, f"Switch the container's supply to {supply} air."
            )
            self._supply = supply
        try:
            await self.settle(visit)
        finally:
            if valve and supply == "humid":
                with suppress(InstrumentError):
                    await valve.select(is_humid=False)

    async def _warm_up(self, task: GroupTask) -> None:
        """Until the differences are stable. These readings are kept, but not used."""
        limit_mg = _STABLE_SD * self.plan.expected_sd_mg(self._readability_mg)
        deadline_s = now_s() + _LONGEST_WARM_UP_S
        while True:
            readings = await self._alternate(task, None, 2 * self.plan.warm_up_cycles, None)
            mg = np.array([float(each.content.mg - readings[0].content.mg) for each in readings])
            differences_mg = np.diff(mg, 2) / 2 * (-1.0) ** np.arange(max(len(mg) - 2, 0))
            if (
                self._pan.needs_person
                or len(mg) < 4
                or np.ptp(differences_mg) < limit_mg
                or now_s() > deadline_s
            ):
                return

    async def _prepare(self, task: GroupTask) -> None:
        # Air that flows in or out would rock a weight on the pan.
        await self._pan.lift()
        self._pan.typing_check.forget()
        if task.places and task.places != self._arranged:
            if task.visit.pressure_Pa is not None:
                self.report("returning to ambient pressure")
                await self.container.go_to(100 * self.apparatus.chamber.ambient_pressure_hPa)
            self.report("waiting for the changer to be loaded")
            self._arranged = None
            await self._pan.arrange(task.places)
            self._arranged = task.places
            # Opening the container changes its humidity and its temperature.
            self._began_s = math.inf
            self.container.forget_air()
        began_s = now_s()
        await self._settle_with_supply(task.visit)
        self._began_s = min(self._began_s, now_s())
        self.report("centring the weights")
        places = task.places or {}
        for place in sorted(set(places.values())):
            for _ in range(self.plan.centrings):
                await self._pan.load([name for name in places if places[name] == place], place)
        self.report(task.visit.doing("warming up"))
        await self._warm_up(task)
        self.write(Step(step="ready", took_s=now_s() - began_s))
        self._ready_for = task

    async def _weigh_group(self, group: int, task: GroupTask) -> None:
        monitor = self.apparatus.monitor
        began_s = now_s()
        what = f" {task.pair.comparison}" if len(self.plan.comparisons) > 1 else ""
        self.report(task.visit.doing(f"weighing{what}"))
        first = self.container.check_air()
        monitor.tap = samples = [first]
        try:
            readings = await self._alternate(task, group, 2 * self.plan.cycles + 1, first)
            last = await monitor.next()
            check_identities(self.apparatus.bench, self.records.start)
            self._check_hygrometer()
            await self.container.cross_check(last)
            if disturbance := why_disturbed(samples, self.apparatus.chamber.settling):
                raise ClimateError(
                    f"During a group {disturbance}. Look for a leak, a draught or a failing sensor, or ease "
                    "[chamber.settling] in the station file."
                )
            fit = fit_readings(readings, self.plan.drift_order).solution
            peers = self._peers.setdefault(self.plan.nominal_g(task.pair.test), [])
            self._screen(fit, peers)
        except AerostatError as error:
            # The comparator may have restarted and lost its zero, so the whole group goes.
            self.write(Step(step="group abandoned", group=group, reason=str(error)))
            log.warning("Group %d is abandoned: %s", group + 1, error)
            self._pan.news = f"{error} The group begins again. "
            raise
        finally:
            monitor.tap = None
        content = Group(
            group=group,
            test=task.pair.test,
            reference=task.pair.reference,
            pressure_Pa=task.visit.pressure_Pa,
            readings=[reading.seq for reading in readings],
            climate=(first.seq, last.seq),
            took_s=now_s() - began_s,
        )
        self._pan.news = ""
        peers.append((self.write(content), fit))

    def _check_hygrometer(self) -> None:
        jump = self.apparatus.monitor.humidity_jump
        # In other runs, people open the container.
        if jump and jump[1].time_s > self._began_s and (self.plan.places or self.plan.visits[0].pressure_Pa):
            raise LimitError(
                f"The humidity jumped from {jump[0].humidity_percent:.0f} to {jump[1].humidity_percent:.0f} "
                "%, which air in a closed container cannot do. Check the hygrometer."
            )

    def _screen(self, fit: LeastSquares, peers: list[tuple[Record[Group], LeastSquares]]) -> None:
        """A fault in the first groups shows only once there are others to compare them with."""
        while found := spoiled_run([*(each for _, each in peers), fit], self._readability_mg**2 / 4):
            index, why = found
            if index == len(peers):
                raise Spoiled(
                    f"In a group, {why}. Look for vibration or a draught, and {self._pan.other_cause}."
                )
            group, _ = peers.pop(index)
            self.write(Exclusion(record=group.seq, reason=f"Spoiled: {why}.", user=None))
            log.warning("Group %d will be weighed again: %s.", group.content.group + 1, why)

    async def _alternate(
        self, task: GroupTask, group: int | None, readings: int, air_before: Sample | None
    ) -> list[Record[Reading]]:
        """R T R ..., evenly spaced. Each reading is on the disk before anything else moves."""
        plan = self.plan
        pan = self._pan
        records = []
        interval_s = plan.interval_s
        asked_s = None
        pan.typing_check.begin(plan.nominal_g(task.pair.test))
        for turn in range(readings):
            load = task.pair.test if turn % 2 else task.pair.reference
            place = task.places[load[0]] if task.places else None
            ready_s = plan.pan_wait_s * await pan.load(load, place) + now_s()
            due_s = ready_s + (0.0 if pan.needs_person or plan.interval_s else _SLACK_S)
            if asked_s is not None and (interval_s or not pan.needs_person):
                interval_s = interval_s or due_s - asked_s
                due_s = asked_s + interval_s
                if ready_s > due_s + interval_s / 2 and group is not None and not pan.needs_person:
                    raise Spoiled(
                        f"A reading came {ready_s - asked_s:.0f} s after the last, not {interval_s:.0f} s. "
                        "Check that the comparator settles. If --interval is too short, start a new run."
                    )
            await asyncio.sleep(max(ready_s, due_s) - now_s())
            asked_s = now_s()
            indication = await pan.read(load)
            records.append(
                self.write(Reading(group=group, load="+".join(load), place=place, **vars(indication)))
            )
            pan.check(indication)
            self.container.check_air(air_before)
        return records
