"""Guided weighing. The next step follows from the journal, so one can stop at any time and go on later."""

from __future__ import annotations

from datetime import datetime, timedelta
from functools import cached_property
from itertools import islice

from aerostat.errors import InputError, suggestion
from aerostat.evaluation.direct import DirectInputs
from aerostat.evaluation.judging import Rules
from aerostat.journal.kinds.comparators import Comparators, RoomAir
from aerostat.journal.kinds.orders import Decision, OrderReading, SeriesPlan
from aerostat.journal.record import Record
from aerostat.journal.store import JournalReader
from aerostat.journal.writer import Journal
from aerostat.laboratory.order import Order
from aerostat.laboratory.orders.air import AIR_LASTS, is_odd, recent_air, type_air
from aerostat.laboratory.orders.inputs import OrderInputs
from aerostat.laboratory.orders.overview import (
    failed_weights,
    hindrances,
    outcome_of,
    ready_tasks,
    weigh_again,
)
from aerostat.laboratory.orders.planning import Planner
from aerostat.laboratory.series import Readings, StartedSeries
from aerostat.metrology.classes import Ambient
from aerostat.metrology.comparators import ClimateSettings
from aerostat.metrology.direct.cycles import doubt_about
from aerostat.metrology.indication import Indication
from aerostat.metrology.sensors import SensorCalibration
from aerostat.notices import texts
from aerostat.operations.orders import WeighingPrompt
from aerostat.rounding import rounded

# After a longer pause the drift is no longer steady, and the comparator may have been set to zero.
_MAX_PAUSE = timedelta(minutes=10)
# Nobody exchanges two loads in less, so the key was pressed twice.
_MIN_PAUSE = timedelta(seconds=3)
# Two weights' volumes can differ by this share, and air changes by 1.2 kg/m³ for each 1000 hPa or 293 K.
_VOLUME_SHARE = 0.05


def _air_text(air: RoomAir) -> str:
    return f"{air.temperature_C:.2f} °C, {air.pressure_Pa / 100:.1f} hPa, {air.humidity_percent:.0f} %"


class NextStep:
    """The next thing to do in an order, at one comparator or at any."""

    def __init__(
        self, journal: JournalReader, number: int | None, comparator: str | None, now: datetime
    ) -> None:
        self.order = order = Order(journal, number).require_open()
        self._journal = journal
        self._now = now
        self.station = Comparators.of(journal)
        if comparator and comparator not in self.station.comparators:
            raise InputError(
                f"There is no comparator {comparator!r}. {suggestion(comparator, self.station.comparators)}"
            )
        here = [each for each in order.current.values() if comparator in (None, each.series.comparator)]
        here.sort(key=lambda each: each.readings[-1].seq)
        self._latest = here[-1] if here else None
        self.begun = next((each for each in reversed(here) if not each.is_finished), None)
        self.plan: SeriesPlan | None = self.begun.plan if self.begun else None
        self._news: list[str] = []
        self._idle = ""
        self._failed: list[str] = []
        if not self.begun:
            self._choose(comparator)
        self.open: Readings = self.begun.open if self.begun else []
        if self.open and abs(now - self.open[-1].date) > _MAX_PAUSE:
            self._news.append("The last cycle was interrupted, so it begins again.")
            self.open = []
        at_hand = self.plan or (self._latest.plan if self._latest else None)
        self._climate = at_hand.climate if at_hand else None
        self._airs = list(islice(recent_air(journal, self._climate, now), 2)) if self._climate else []
        self.prompt = self._prompt()

    def _choose(self, comparator: str | None) -> None:
        order = self.order
        planner = Planner(self.order, self._now)
        tasks = planner.outline
        gathered = OrderInputs(order, [task.name for task in tasks])
        is_done = all(task.is_finished for task in tasks)
        if self._latest and order.method != "check":
            try:
                self._tell_outcome(self._latest, gathered.as_left(None if is_done else self._latest))
            except InputError as error:
                self._news = [str(error)]
        ready = [(task, task.comparator) for task in ready_tasks(order, tasks, self._now)]
        first = next((task for task, name in ready if comparator in (None, name)), None)
        self.plan = planner.plan_of(first) if first else None
        elsewhere = dict.fromkeys(name for _, name in ready)
        self._idle = (
            f"Nothing is ready for {comparator}. There is work on {', '.join(elsewhere)}."
            if elsewhere
            else " ".join(hindrances(order, tasks, self._now))
            or "Every weight is weighed"
            + (", but a test has failed." if self._failed else ". The order can be accepted.")
        )

    def _tell_outcome(self, latest: StartedSeries, inputs: DirectInputs | None) -> None:
        if inputs is None:
            return
        result = inputs.evaluate()
        verdicts = Rules.on_record(self._journal, inputs.date, {}).values(result, inputs.weights)
        self._news = outcome_of(self.order, latest, result, verdicts)
        self._failed = failed_weights(self.order, result, inputs.flags)
        if self._failed:
            self._news += texts(each for each in inputs.flags if each.kind == "suspect")
            self._news.append(f"{weigh_again(self._failed)} Press Esc, and then t.")

    def _air_settings(self, climate: str) -> ClimateSettings:
        settings = self.station.climates[climate]
        return settings.by_other_instruments if climate in self.station.wired_climates else settings

    @cached_property
    def _air(self) -> Record[RoomAir] | None:
        """A cycle is not interrupted to ask for the air."""
        if self.open and not self._airs:
            return self._journal.at(self.open[-1].content.air)
        fresh = self._airs and (self.open or abs(self._now - self._airs[0].date) <= AIR_LASTS)
        return self._airs[0] if fresh else None

    @cached_property
    def _unused_air(self) -> Record[RoomAir] | None:
        """Air that a person has typed, if no reading of any order depends on it."""
        if not self._airs or (air := self._airs[0]).content.raw:
            return None
        decisions = [each.content for each in self._journal.since(air.seq, Decision.kind)]
        void = {seq for each in decisions if each.outcome == "taken back" for seq in each.records}
        later = list(self._journal.since(air.seq, OrderReading.kind))
        return None if any(each.content.air == air.seq and each.seq not in void for each in later) else air

    def _named(self, load: tuple[str, ...]) -> str:
        weights = {} if self.order.method == "check" else self.order.weights
        return " + ".join(f"the set's {weights[name].label}" if name in weights else name for name in load)

    def _air_warnings(self, record: Record[RoomAir], plan: SeriesPlan) -> list[str]:
        air = record.content
        ambient = Ambient(
            temperatures_C=[air.temperature_C],
            humidities_percent=[air.humidity_percent],
            **air.model_dump(include={"change_1h_K", "change_12h_K", "change_4h_percent"}),
        )
        names = [name for name in plan.series.ids if name in self.order.weights] or [self.order.active[0].id]
        phrases = dict.fromkeys(
            each.phrase for name in names for each in self.order.rules_for(name).unmet(ambient)
        )
        found = [f"For this class, {phrase}." for phrase in phrases]
        if len(self._airs) > 1 and is_odd(*self._airs):
            found.append("The air is far from what it was before. If it has a typing error, take it back.")
        return found

    def _prompt(self) -> WeighingPrompt:
        order = self.order
        plan = self.plan
        begun = self.begun
        air = self._air
        booking = order.booking
        clock = list(filter(None, [order.dates.doubt]))
        last = self._unused_air or (self._latest.readings[-1] if self._latest else None)
        title = f"Order {order.number}: {booking.customer}, set {booking.set}, {booking.accuracy_class}"
        prompt = WeighingPrompt(
            order=order.number,
            title=title.rstrip(", "),
            air=_air_text(air.content) if air else "",
            wants="nothing",
            text=self._idle,
            token=str(self._latest and self._latest.readings[-1].seq),
            last_token=str(last and last.seq),
            comparators=list(self.station.comparators),
            news=self._news,
            has_failed=bool(self._failed),
            warnings=clock,
            last=None if last is None else "air" if last is self._unused_air else "reading",
        )
        if plan is None:
            return prompt
        name = plan.series.comparator or ""
        position = begun.position if begun else 0
        if name not in self.station.comparators:
            raise InputError(
                f"{plan.series.name} was begun on {name}, which is no longer in the station file. Put it "
                "back, or use: aerostat order record ORDER weigh-again WEIGHT --reason TEXT"
            )
        compared = plan.series.comparisons[position]
        done = begun.cycles_of(position) if begun else []
        turn = len(self.open)
        is_wired = name in self.station.wired
        loads = plan.loads(position)
        load = loads[turn]
        action = "press Enter or PRINT" if is_wired else "type its reading"
        wants = "reading"
        text = f"Put {self._named(load)} on the pan of {name}, and {action}."
        if loads[turn - 1] == load and (turn or done):
            text = f"Lift {self._named(load)}, put it on the pan of {name} again, and {action}."
        if begun and begun.doubt:
            wants = "decision"
            text = f"CHECK: {begun.doubt}"
        elif not air:
            failed = (
                "The sensors of the air do not answer. "
                if plan.climate in self.station.wired_climates
                else ""
            )
            wants = "air"
            text = (
                f"{failed}Type the temperature (°C), pressure (hPa) and humidity (%) at the comparator {name}"
            )
            is_corrected = self._air_settings(plan.climate).calibration != SensorCalibration()
            text += (
                ", as shown. Their corrections are added."
                if is_corrected
                else ". Add any corrections yourself."
            )
        sd_mg = plan.series.of_cycles.process.within_sd_mg
        count = len(plan.series.comparisons)
        of_design = f"Series {plan.series.name}, comparison {position + 1} of {count}. " if count > 1 else ""
        tests = ", ".join(map(self._named, dict.fromkeys(loads[1:-1])))
        cycles = [[each.content.digits for each in cycle] for cycle in (*done, self.open) if cycle]
        for cells, cycle in zip(cycles, done, strict=False):
            if begun and not plan.batch:
                cells.append(rounded(begun.difference_mg(cycle), sd_mg, "+"))
        return prompt.model_copy(
            update={
                "wants": wants,
                "text": text,
                "token": f"{prompt.token} {wants} {name} {plan.series.name} {turn} {'+'.join(load)}",
                "comparator": name,
                "is_wired": is_wired,
                "unit": self.station.comparators[name].unit,
                "load": list(load),
                "is_batch": bool(plan.batch),
                "pattern": f"A{'B' * (len(loads) - 2)}A",
                "progress": f"{of_design}A is {self._named(compared.reference)}, and B is "
                f"{tests} in {compared.pattern} cycle {len(done) + (wants != 'decision')} "
                f"of {plan.cycles}.",
                "cycles": cycles,
                "warnings": [*clock, *(self._air_warnings(air, plan) if air else ())],
            }
        )

    def _doubt(self, journal: JournalReader, indication: Indication, air: RoomAir) -> str | None:
        begun = self.begun
        if not begun or len(self.open) + 1 < begun.cycle_length:
            return None
        first_mg = self.open[0].content.mg
        earlier = begun.cycles_of(begun.position)
        readings_mg = [
            float(mg - first_mg) for mg in (*(each.content.mg for each in self.open), indication.mg)
        ]
        airs = [journal.at(cycle[0].content.air).content for cycle in earlier]
        moved = max(
            (
                abs(air.pressure_Pa - each.pressure_Pa) / 1e5
                + abs(air.temperature_C - each.temperature_C) / 293
                for each in airs
            ),
            default=0.0,
        )
        load_g = begun.plan.loads_g[begun.position]
        for member in (each for each in self.order.begun if each.record.seq == begun.record.seq):
            doubt = doubt_about(
                member.own(readings_mg),
                list(map(member.difference_mg, earlier)),
                nominal_g=load_g,
                sd_mg=max(
                    begun.series.of_cycles.process.within_sd_mg or 0.0, begun.series.readability_mg / 2
                ),
                allowance_mg=1.2 * moved * _VOLUME_SHARE * load_g / 8,
            )
            if doubt:
                return (
                    f"{self.order.weights[member.series.name].label}: {doubt}" if begun.plan.batch else doubt
                )
        return None

    def check_not_doubled(self) -> None:
        if self._latest and abs(self._now - self._latest.readings[-1].date) < _MIN_PAUSE:
            raise InputError("A reading was taken just now. Exchange the loads, and then try again.")

    def record(self, journal: Journal, indication: Indication, *, is_typed: bool, user: str | None) -> None:
        """It is on the disk before the next step is shown."""
        air = self._air
        assert self.plan and air
        doubt = self._doubt(journal, indication, air.content)
        series = self.begun.record if self.begun else journal.add(self.plan, self.order.number)
        reading = OrderReading(
            series=series.seq,
            turn=len(self.open),
            load="+".join(self.prompt.load),
            digits=indication.digits,
            unit=indication.unit,
            is_typed=is_typed,
            air=air.seq,
            doubt=doubt,
            user=user,
        )
        journal.append(reading, self.order.number)

    def record_air(self, journal: Journal, text: str, user: str | None) -> None:
        if not self._climate:
            raise InputError(
                "Nothing has been weighed, and nothing is ready, so it is not known where that air is."
            )
        type_air(journal, self._climate, self._air_settings(self._climate), text, user)

    def keep(self, journal: Journal, user: str | None) -> None:
        if not self.begun or not self.begun.doubt:
            raise InputError("No cycle is in doubt.")
        journal.append(
            Decision(outcome="kept", records=[self.begun.readings[-1].seq], user=user), self.order.number
        )

    def take_back(self, journal: Journal, *, cycle: bool, user: str | None) -> None:
        """The readings stay in the journal, and a new record says that they do not count."""
        if (air := self._unused_air) and not cycle:
            journal.append(Decision(outcome="taken back", records=[air.seq], user=user))
            return
        if not (latest := self._latest):
            raise InputError("There is no reading to take back.")
        readings = (latest.open or latest.cycles[-1]) if cycle else latest.readings[-1:]
        journal.append(
            Decision(outcome="taken back", records=[each.seq for each in readings], user=user),
            self.order.number,
        )
