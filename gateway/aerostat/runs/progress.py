"""Where a run is heading: its estimate so far, and the time it has left."""

from __future__ import annotations

from collections.abc import Sequence
from statistics import median

from aerostat.evaluation.run_records import RunRecords
from aerostat.evaluation.stored import StoredResult
from aerostat.journal.kinds.runs import Group, Step
from aerostat.journal.record import Content, Record
from aerostat.metrology.planning.aerostatic import ANTICIPATED_SETTLING_S, SETTLING_S
from aerostat.operations.status import Interim
from aerostat.procedures.apparatus import Apparatus
from aerostat.procedures.procedure import AirAims, Procedure, procedure_of


def _change(before: AirAims | None, after: AirAims) -> str:
    """Only changes of one kind take about as long. The first has to undo whatever came before the run."""
    if before is None:
        return "first"
    return "temperature" if before[1] != after[1] else "pressure" if before[0] != after[0] else "none"


class _Pace:
    """How long the steps of a run take. Each is a guess until the run has timed one of its kind."""

    def __init__(self, plan: Procedure, apparatus: Apparatus) -> None:
        self._plan = plan
        self._chamber = apparatus.chamber
        self._container = apparatus.container
        changes_air = any(visit.set_points != (None, None) for visit in plan.all_visits)
        self._window_s = 60 * self._chamber.settling.window_min
        self._settling_s = SETTLING_S if changes_air else self._window_s
        self._group_s = plan.group_s
        self._waits_s: dict[str, list[float]] = {}
        self._air: AirAims | None = None
        """Where the run was last ready to weigh."""
        self._has_stepped = False

    def _kind(self, before: AirAims | None, after: AirAims, has_stepped: bool) -> str:
        """The bath anticipates a step of pressure once it has learnt from the first."""
        kind = _change(before, after)
        is_anticipated = kind == "pressure" and has_stepped and self._container.may_anticipate(after[1])
        return "anticipated" if is_anticipated else kind

    def _wait_s(self, kind: str) -> float:
        guess_s = {"anticipated": ANTICIPATED_SETTLING_S, "none": self._window_s}.get(kind, self._settling_s)
        guess_s += self._plan.preparation_s
        if kind == "anticipated":
            guess_s = min(guess_s, self._wait_s("pressure"))
        return median(self._waits_s.get(kind, [guess_s]))

    def learn(self, groups: Sequence[Record[Group]], steps: Sequence[Record[Step]]) -> None:
        if groups:
            # A median, since a person may take a break in the middle of a group.
            self._group_s = median(group.content.took_s for group in groups)
        aim = None
        tries = 0
        for step in (record.content for record in steps):
            if step.step == "settling":
                aim = (step.pressure_Pa, step.temperature_C)
                tries = tries + 1
            elif step.step == "ready" and aim:
                kind = self._kind(self._air, aim, self._has_stepped)
                self._has_stepped |= kind == "pressure"
                # After an interruption, only a part of the change was timed.
                if tries == 1:
                    wait_s = max(step.took_s - self._ramp_s(self._air, aim), 0.0)
                    self._waits_s.setdefault(kind, []).append(wait_s)
                self._air = aim
                tries = 0

    def _ramp_s(self, before: AirAims | None, after: AirAims | None) -> float:
        ambient_Pa = 100 * self._chamber.ambient_pressure_hPa
        from_Pa, to_Pa = ((each and each[0]) or ambient_Pa for each in (before, after))
        return abs(to_Pa - from_Pa) / self._chamber.rate_Pa_per_s

    def steps_s(self, groups: Sequence[int], *, ready: bool) -> list[float]:
        """The time of each step to come. The last is the way back to ambient pressure."""
        ahead = list(map(self._plan.setup_for, groups))
        air = self._air
        steps_s = []
        now = ahead[0] if ahead and ready else None
        has_stepped = self._has_stepped
        for needed in ahead:
            if needed != now:
                kind = self._kind(air, needed[0], has_stepped)
                has_stepped |= kind == "pressure"
                steps_s.append(self._ramp_s(air, needed[0]) + self._wait_s(kind))
            steps_s.append(self._group_s)
            now = needed
            air = needed[0]
        return [*steps_s, self._ramp_s(self._plan.planned_visits[-1].set_points, None)]


def expected_s(plan: Procedure, apparatus: Apparatus) -> float:
    """A run that may add a few stays is counted with half of the first that it would add."""
    least = plan.next_look(0)
    groups = (least + plan.next_look(least + 1)) // 2 if least < plan.groups_in_a_pass else least
    return sum(_Pace(plan, apparatus).steps_s(range(groups), ready=False))


def time_left_s(
    records: RunRecords, apparatus: Apparatus, since: Record[Content], now_s: float | None
) -> float:
    """`since` is the record with which the run last got going. `now_s` is None unless it is at work."""
    plan = procedure_of(records)
    groups = records.groups()
    steps = records.of_kind(Step)
    pace = _Pace(plan, apparatus)
    readied = [step for step in steps if step.content.step == "ready"]
    pace.learn(groups, steps)
    done = {group.content.group for group in groups}
    left = [
        number for number in range(records.groups_planned(len(done), going_on=True)) if number not in done
    ]
    last = max([since, *groups[-1:], *readied[-1:]])
    ready = now_s is not None and last is not since
    if ready and isinstance(last.content, Group) and left:
        ready = plan.setup_for(last.content.group) == plan.setup_for(left[0])
    steps_s = pace.steps_s(left, ready=ready)
    return sum(steps_s) - (0.0 if now_s is None else min(now_s - last.monotonic_s, steps_s[0]))


def estimate(records: RunRecords) -> Interim | None:
    """The main figures of the result, or else of the groups so far. None while they give no fit."""
    final = records.result()
    result = StoredResult(records.journal, final).result if final else records.plan.interim(records)
    if result is None:
        return None
    return Interim(
        is_final=bool(final), doubts=result.warnings if final else result.early_doubts(), **result.headline()
    )
