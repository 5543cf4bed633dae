"""The history of each measuring process, and its accepted parameters."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from dataclasses import asdict, dataclass
from datetime import date
from functools import cached_property
from heapq import merge
from itertools import islice

from aerostat.errors import InputError, suggestion
from aerostat.evaluation.chain import DatedVersion
from aerostat.evaluation.comparing import first_mismatch
from aerostat.evaluation.stored import StoredResult
from aerostat.journal.kinds.inventory import Acceptance, ProcessVersion
from aerostat.journal.kinds.results import Calculation, ResultRecord, RunResult, withdrawn
from aerostat.journal.record import Record
from aerostat.journal.store import JournalReader
from aerostat.journal.writer import Journal
from aerostat.laboratory.results import Decisions
from aerostat.metrology.control import ProcessRun, has_shifted, pool_history
from aerostat.operations.base import User
from aerostat.operations.results import (
    Chart,
    ChartPoint,
    ListProcesses,
    ProcessList,
    ProcessParameters,
    ProcessSummary,
    ShowChart,
    UpdateProcess,
    VersionShown,
)

_RECENT_RUNS = 10
# A process that none of so many calculations has used starts anew.
_SEARCHED = 300


@dataclass(frozen=True, kw_only=True)
class Point(ProcessRun):
    """One run on the control charts."""

    result: int
    date: date
    accepted: bool


def _result_of(record: Record[Acceptance], _journal: JournalReader) -> int:
    return record.content.result


def _process_runs(record: Record[ResultRecord], journal: JournalReader) -> tuple[date, list[ProcessRun]]:
    stored = StoredResult(journal, record)
    return stored.date, list(stored.result.process_runs()) if stored.type.has_processes else []


class Processes:
    def __init__(self, journal: JournalReader, before_seq: float = math.inf) -> None:
        """With a record's number, the runs are those that counted when it was written."""
        self._journal = journal
        self._before_seq = before_seq
        self._recent: dict[str, list[Point]] = {}
        self.versions: dict[str, list[DatedVersion]] = {}
        for record in journal.of_kind(ProcessVersion):
            version = DatedVersion(utc=record.utc, **dict(record.content))
            self.versions.setdefault(version.process, []).append(version)

    @cached_property
    def histories(self) -> dict[str, list[Point]]:
        journal = self._journal
        void = withdrawn(self._journal, self._before_seq)
        # A later result does not count, and may since have been withdrawn as damaged.
        void |= {seq: "" for seq in withdrawn(journal) if seq > self._before_seq}
        accepted = {
            number
            for seq, number in journal.summaries([Acceptance], _result_of).items()
            if seq < self._before_seq
        }
        runs: dict[str, dict[str, Point]] = {}
        for seq, (day, found) in journal.summaries([RunResult, Calculation], _process_runs, void).items():
            for run in found if seq <= self._before_seq else ():
                point = Point(**vars(run), result=seq, date=day, accepted=seq in accepted)
                # The same readings, calculated again, are still one run.
                runs.setdefault(run.process, {})[run.fingerprint] = point
        return {
            name: sorted(each.values(), key=lambda point: (point.date, point.result))
            for name, each in runs.items()
        }

    def accepted(self, name: str) -> DatedVersion | None:
        return next(reversed(self.versions.get(name, ())), None)

    def _newest_first(self, name: str) -> Iterator[Point]:
        journal = self._journal
        decisions = Decisions(self._journal)
        seen = set()
        # A run's result does not spell out the names of its processes.
        numbers = (
            sorted(journal.runs_of(RunResult), reverse=True),
            journal.mentioning(Calculation, name, _SEARCHED),
        )
        for seq in (each for each in merge(*numbers, reverse=True) if each not in decisions.withdrawn):
            day, runs = journal.summary(seq, _process_runs)
            for run in reversed(runs):
                if run.process == name and run.fingerprint not in seen:
                    seen.add(run.fingerprint)
                    yield Point(**vars(run), result=seq, date=day, accepted=bool(decisions.acceptances(seq)))

    def latest(self, name: str, count: int, *, only_sound: bool = False) -> list[Point]:
        """The end of its history, without reading all of it."""
        found = (
            each for each in self._newest_first(name) if not only_sound or each.in_control or each.accepted
        )
        return sorted(islice(found, count), key=lambda point: (point.date, point.result), reverse=True)[::-1]

    def recent(self, name: str) -> list[Point]:
        """The runs that are pooled for as long as a person has accepted no parameters."""
        if name not in self._recent:
            self._recent[name] = self.latest(name, _RECENT_RUNS, only_sound=True)
        return self._recent[name]

    def named(self, part: str) -> str:
        """The process of that name, or the only one with that in its name."""
        fitting = [name for name in self.histories if part.casefold() in name.casefold()]
        if part in self.histories or len(fitting) == 1:
            return part if part in self.histories else fitting[0]
        if not self.histories:
            raise InputError("No process has a history yet. Each run, order and fit with --data adds to one.")
        problem = "Several processes have" if fitting else "No process has"
        raise InputError(f"{problem} {part!r} in the name. {suggestion(part, fitting or self.histories)}")


def list_processes(request: ListProcesses, journal: JournalReader) -> ProcessList:
    processes = Processes(journal)
    rows = [
        ProcessSummary(
            process=name,
            runs=len(points),
            out_of_control=sum(not point.in_control for point in points),
            last_date=str(points[-1].date),
            parameters_version=len(processes.versions.get(name, ())) or None,
        )
        for name, points in processes.histories.items()
    ]
    return ProcessList(processes=rows)


def charted(points: Iterable[Point]) -> list[ChartPoint]:
    return [ChartPoint(**vars(point), outcome=point.outcome) for point in points]


def show_chart(request: ShowChart, journal: JournalReader) -> Chart:
    processes = Processes(journal)
    name = processes.named(request.process)
    points = processes.histories[name]
    offsets = [
        each.check_mg - each.centre_mg
        for each in points
        if each.check_mg is not None and each.centre_mg is not None
    ]
    shifted = "The check standard has been to one side for eight runs. Look for a step or a drift."
    return Chart(
        process=name,
        points=charted(points),
        versions=[VersionShown(**dict(version)) for version in processes.versions.get(name, ())],
        warnings=[shifted] if has_shifted(offsets, 0.0) else [],
    )


def _pooled(points: list[Point], earlier: ProcessVersion | None) -> ProcessParameters:
    before = dict(earlier.parameters) if earlier else {}
    pooled = asdict(pool_history(points, before.get("within_sd_mg")))
    if pooled["check_mg"] is None:
        pooled |= {key: before.get(key) for key in ("check_mg", "between_sd_mg", "between_dof")}
    return ProcessParameters(**pooled)


def process_faults(journal: JournalReader, record: Record[ProcessVersion]) -> list[str]:
    """Check a version of the accepted parameters against the results that it was pooled from."""
    content = record.content
    processes = Processes(journal, record.seq)
    used = [point for point in processes.histories[content.process] if point.result in content.results]
    if len(used) > len(content.results):
        # A result can have several series of one process, of which only some were in control.
        used = [point for point in used if point.in_control or point.accepted]
    earlier = processes.versions[content.process][content.version - 2] if content.version > 1 else None
    if place := first_mismatch(dict(content.parameters), dict(_pooled(used, earlier)), "parameters"):
        return [f"Record {record.seq} (process): {place} does not follow from the results that it cites."]
    return []


def update_process(request: UpdateProcess, journal: Journal, user: User) -> VersionShown:
    """Pool the history into a new version of the accepted parameters."""
    if not request.reason.strip():
        raise InputError("--reason is empty. Say why the parameters are being updated.")
    processes = Processes(journal)
    name = processes.named(request.process)
    recent = [point for point in processes.histories[name] if point.date >= (request.since or date.min)]
    used = [point for point in recent if point.in_control or point.accepted or request.include_failed]
    version = ProcessVersion(
        process=name,
        version=len(processes.versions.get(name, ())) + 1,
        parameters=_pooled(used, processes.accepted(name)),
        results=[point.result for point in used],
        reason=request.reason,
        user=user,
    )
    record = journal.append(version)
    warnings = []
    if left_out := len(recent) - len(used):
        warnings.append(
            f"{left_out} run(s) that were out of control are left out. --include-failed counts them."
        )
    if len(used) < 7:
        warnings.append(
            f"{len(used)} runs say little of the scatter between runs. Update again as more come."
        )
    if version.parameters.between_sd_mg is None:
        warnings.append(
            "Without a check standard, the scatter between runs is not known. Each job's own value is used."
        )
    if len({point.date for point in used}) < len(used):
        warnings.append(
            "Some runs are of one day. If one only corrects another, withdraw that, and update again."
        )
    return VersionShown(**dict(version), utc=record.utc, warnings=warnings)
