"""The history of each measuring process, and its accepted parameters."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from dataclasses import asdict, dataclass
from datetime import date
from itertools import islice

from aerostat.errors import InputError, suggestion
from aerostat.evaluation.chain import DatedVersion
from aerostat.evaluation.comparing import first_mismatch
from aerostat.evaluation.stored import StoredResult
from aerostat.journal.kinds.inventory import ProcessVersion
from aerostat.journal.kinds.results import ResultRecord, withdrawn
from aerostat.journal.lookups import ACCEPTED, PROCESS
from aerostat.journal.record import Record
from aerostat.journal.store import JournalReader
from aerostat.journal.writer import Journal
from aerostat.laboratory.results import Decisions
from aerostat.metrology.control import ProcessRun, has_shifted, pool_history
from aerostat.operations.base import LISTED, User, left_off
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


@dataclass(frozen=True, kw_only=True)
class Point(ProcessRun):
    """One run on the control charts."""

    result: int
    date: date
    accepted: bool


def _process_runs(record: Record[ResultRecord], journal: JournalReader) -> tuple[date, list[ProcessRun]]:
    stored = StoredResult(journal, record)
    return stored.date, list(stored.result.process_runs()) if stored.type.has_processes else []


def _keys(name: str) -> set[str]:
    return {name, name.rpartition(", ")[0]}


def _in_order(newest_first: Iterable[Point]) -> list[Point]:
    return sorted(newest_first, key=lambda point: (point.date, point.result), reverse=True)[::-1]


class Processes:
    def __init__(self, journal: JournalReader) -> None:
        self._journal = journal
        self._decisions = Decisions(journal)
        self._recent: dict[str, list[Point]] = {}
        self.versions: dict[str, list[DatedVersion]] = {}
        for record in journal.of_kind(ProcessVersion):
            version = DatedVersion(utc=record.utc, **dict(record.content))
            self.versions.setdefault(version.process, []).append(version)

    def points_of(self, seq: int, before_seq: float = math.inf) -> list[Point]:
        """Of one result, as they were when that record was written."""
        day, runs = self._journal.summary(seq, _process_runs)
        is_accepted = any(each < before_seq for each in self._journal.found(ACCEPTED, seq))
        return [Point(**vars(run), result=seq, date=day, accepted=is_accepted) for run in runs]

    def _newest_first(self, *keys: str, count: int | None = None) -> Iterator[Point]:
        """From the last `count` results with one of these keys."""
        seen = set()
        for seq in reversed(self._journal.found(PROCESS, *keys, count=count)):
            for point in () if seq in self._decisions.withdrawn else reversed(self.points_of(seq)):
                # The same readings, calculated again, are still one run.
                identity = point.process, point.fingerprint
                if identity not in seen:
                    seen.add(identity)
                    yield point

    def _of(self, name: str, count: int | None = None) -> Iterator[Point]:
        return (each for each in self._newest_first(*_keys(name), count=count) if each.process == name)

    def history(self, name: str, count: int | None = None) -> list[Point]:
        return _in_order(self._of(name, count))

    def histories(self, count: int | None) -> dict[str, list[Point]]:
        keys = self._journal.values(PROCESS)
        points = [point for key in keys for point in self._newest_first(key, count=count)]
        names = dict.fromkeys(point.process for point in _in_order(points))
        return {name: history for name in names if (history := self.history(name, count))}

    def has_more(self, name: str, count: int | None) -> bool:
        return bool(count and len(self._journal.found(PROCESS, *_keys(name), count=count + 1)) > count)

    def accepted(self, name: str) -> DatedVersion | None:
        return next(reversed(self.versions.get(name, ())), None)

    def latest(self, name: str, count: int, *, only_sound: bool = False) -> list[Point]:
        """The end of its history, without reading all of it."""
        found = (each for each in self._of(name) if not only_sound or each.in_control or each.accepted)
        return _in_order(islice(found, count))

    def recent(self, name: str) -> list[Point]:
        """The runs that are pooled for as long as a person has accepted no parameters."""
        if name not in self._recent:
            self._recent[name] = self.latest(name, _RECENT_RUNS, only_sound=True)
        return self._recent[name]

    def named(self, part: str) -> str:
        """The process of that name, or the only one with that in its name."""
        if self.latest(part, 1):
            return part
        names = list(self.histories(LISTED))
        fitting = [name for name in names if part.casefold() in name.casefold()]
        if len(fitting) == 1:
            return fitting[0]
        if not names:
            raise InputError("No process has a history yet. Each run, order and fit with --data adds to one.")
        problem = "Several processes have" if fitting else "No process has"
        raise InputError(f"{problem} {part!r} in the name. {suggestion(part, fitting or names)}")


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
        for name, points in processes.histories(request.count).items()
    ]
    has_more = any(processes.has_more(row.process, request.count) for row in rows)
    return ProcessList(processes=rows, warnings=left_off("runs", has_more))


def charted(points: Iterable[Point]) -> list[ChartPoint]:
    return [ChartPoint(**vars(point), outcome=point.outcome) for point in points]


def show_chart(request: ShowChart, journal: JournalReader) -> Chart:
    processes = Processes(journal)
    name = processes.named(request.process)
    points = processes.history(name, request.count)
    warnings = left_off("runs", processes.has_more(name, request.count))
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
        warnings=[shifted, *warnings] if has_shifted(offsets, 0.0) else warnings,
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
    processes = Processes(journal)
    void = withdrawn(journal, record.seq)
    cited = [seq for seq in sorted(set(content.results)) if seq < record.seq and seq not in void]
    points = [point for seq in cited for point in processes.points_of(seq, record.seq)]
    runs = {point.fingerprint: point for point in points if point.process == content.process}
    used = _in_order(reversed(runs.values()))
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
    recent = [point for point in processes.history(name) if point.date >= (request.since or date.min)]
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
