"""What the journal holds of one run, and the plan that says how to evaluate it."""

from __future__ import annotations

import math
from collections.abc import Iterator
from copy import copy
from dataclasses import dataclass
from itertools import count, pairwise
from typing import Any, ClassVar

import numpy as np
from pydantic import Field

from aerostat import registry
from aerostat.errors import InputError
from aerostat.evaluation.inputs import Inputs
from aerostat.evaluation.result import Result
from aerostat.journal.kinds.results import RunResult
from aerostat.journal.kinds.runs import Exclusion, Group, Reading, RunStart, Step, StepName
from aerostat.journal.kinds.station import ClimateSample, DateChange, StationEvent
from aerostat.journal.record import C, Record
from aerostat.journal.store import JournalReader
from aerostat.metrology.sensors import SensorCalibration
from aerostat.metrology.uncertain import Array
from aerostat.metrology.weighings import Weighings
from aerostat.model import Json


@dataclass(frozen=True)
class GroupTable:
    """A run's groups as a table, and as what `aerostat fit` would make of that table."""

    columns: dict[str, list[Any]]
    weighings: Weighings
    fit_options: list[str] | None = None
    """With these, `aerostat fit` gives the run's result."""
    prior: Json | None = None
    correlations: tuple[tuple[str, str, float], ...] = ()


class Plan(Inputs):
    """The part of a procedure that needs only the journal. It is stored, so its keys must last."""

    plots_groups: ClassVar[bool] = False
    """Whether the console can plot each group, by `group_table` and the result's `of_group`."""

    procedure: str
    delay_s: float = Field(default=0.0, ge=0, le=365 * 86_400)

    @property
    def for_order(self) -> int | None:
        return getattr(self, "order", None)

    def to_json(self) -> Json:
        """With its defaults, which a later version may change."""
        return self.model_dump(mode="json", exclude_none=True)

    @property
    def groups_in_a_pass(self) -> int:
        return 1

    @property
    def max_passes(self) -> int:
        return 1

    def next_look(self, groups: int) -> int:
        """The first number of groups, from this one on, at which a run may end."""
        return self.groups_in_a_pass * max(-(-groups // self.groups_in_a_pass), 1)

    @property
    def target_cm3(self) -> float | None:
        return None

    @property
    def subject(self) -> tuple[str | None, str | None]:
        """Its references and its test weights, in a few words."""
        return None, None

    def facts_so_far(self, readings: int) -> Iterator[tuple[str, str]]:
        """What is shown of it beside its result."""
        return iter(())

    def evaluate(self, records: RunRecords, method_version: int) -> Result:
        """Raises InputError if the groups so far give no result."""
        raise NotImplementedError

    def interim(self, records: RunRecords) -> Result | None:
        try:
            return self.evaluate(records, self.result_type.method_version)
        except InputError:
            return None

    def group_table(self, records: RunRecords, method_version: int) -> GroupTable | None:
        """None unless it has weighed something."""
        return None


def read_plan(stored: Json) -> Plan:
    kind: type[Plan] = registry.load(registry.PROCEDURES, stored.get("procedure"))
    return kind.model_validate(stored)


class RunRecords:
    def __init__(
        self, journal: JournalReader, start: Record[RunStart], only: list[int] | None = None
    ) -> None:
        """`only` names the groups that count, for going back to what a result was made of."""
        assert start.run is not None
        self.journal = journal
        self.start = start
        self.run = start.run
        self._only = None if only is None else set(only)
        self.setup = start.content
        self.plan = read_plan(self.setup.plan)
        self.calibration = self.setup.calibration
        self.reduced: dict[object, Any] = {}
        """What has been calculated for each group, by its record. Records never change."""

    def only(self, groups: list[int]) -> RunRecords:
        some = copy(self)
        some._only = set(groups)
        return some

    def restated(self, fields: Json, calibration: SensorCalibration | None) -> RunRecords:
        """With what has become known since the run, in place of what it began with."""
        other = copy(self)
        other.plan = read_plan(self.setup.plan | fields) if fields else self.plan
        other.calibration = calibration or self.calibration
        other.reduced = {}
        return other

    def of_kind(self, kind: type[C]) -> list[Record[C]]:
        return self.journal.of_run(self.run, kind)

    def steps(self, step: StepName) -> list[Record[Step]]:
        return [record for record in self.of_kind(Step) if record.content.step == step]

    def result(self) -> Record[RunResult] | None:
        return self.journal.last_of(RunResult, self.run)

    def groups(self) -> list[Record[Group]]:
        """Those that count, in the order they were weighed."""
        if self._only is not None:
            return [group for group in self.of_kind(Group) if group.seq in self._only]
        excluded = {record.content.record for record in self.of_kind(Exclusion)}
        return [group for group in self.of_kind(Group) if group.seq not in excluded]

    def first_missing_group(self) -> int:
        done = {group.content.group for group in self.groups()}
        return next(number for number in count() if number not in done)

    def groups_planned(self, done: int, *, going_on: bool) -> int:
        """So far: a run with a target may add groups."""
        planned = self.plan.next_look(done + (going_on and not self.result()))
        return min(planned, self.plan.groups_in_a_pass * self.plan.max_passes)

    def readings(self, group: Group) -> list[Record[Reading]]:
        numbers = group.readings
        return [record for record in self.journal.between(numbers[0], numbers[-1]) if record.seq in numbers]

    def climate(self, group: Group) -> tuple[Array, dict[str, Array]]:
        """The times of a group's samples, and what their digits give, by the arguments of `Weighings.of`."""
        samples = [
            record
            for record in self.journal.span(ClimateSample, *group.climate)
            if record.content.air_density_kg_m3 is not None
        ]
        values = [self.calibration.convert(sample.content.raw) for sample in samples]
        # The hygrometer's own temperature only checks the thermometer.
        names = [name for name in values[0] if name != "hygrometer_C"]
        series = {name: np.array([value[name] for value in values]) for name in names}
        temperature_C = (series.pop("top_C") + series.pop("bottom_C")) / 2
        return np.array([sample.monotonic_s for sample in samples]), {
            "temperature_C": temperature_C,
            **series,
        }

    def date_changes(self) -> list[Record[DateChange]]:
        """Until its first result."""
        end = min((result.seq for result in self.of_kind(RunResult)), default=math.inf)
        return [each for each in self.journal.of_kind(DateChange, after_seq=self.start.seq) if each.seq < end]

    def times_s(self, groups: list[Record[Group]]) -> Array:
        """When each group ended, from the first.

        The monotonic clock does not outlast the daemon. Across a restart the date has to do, and where
        that is in doubt, the time without a daemon counts as none.
        """
        events = self.journal.of_kind(StationEvent, after_seq=self.start.seq)
        restarts = [event for event in events if event.content.event == "started"]
        doubts = self.date_changes()
        gaps_s = [0.0]
        for before, after in pairwise(groups):
            between = [event for event in restarts if before.seq < event.seq < after.seq]
            gap_s = after.monotonic_s - (between[-1] if between else before).monotonic_s
            if between and not any(before.seq < doubt.seq < after.seq for doubt in doubts):
                gap_s = max(gap_s, (after.date - before.date).total_seconds())
            gaps_s.append(gap_s)
        return np.cumsum(gaps_s[: len(groups)])
