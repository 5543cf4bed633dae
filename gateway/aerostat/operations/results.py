"""The results on record, and the control of their processes."""

from __future__ import annotations

import datetime

from aerostat.model import Json
from aerostat.notices import Flag
from aerostat.operations.base import LISTED, Answer, Change, Number, Part, Question
from aerostat.operations.inventory import Withdrawn


class NoticeShown(Part):
    kind: str
    text: str
    remedy: str


class AcceptanceShown(Part):
    utc: str
    ids: list[str]
    reason: str | None
    user: str | None


class ResultSummary(Part):
    number: int
    procedure: str
    title: str
    date: str
    simulated: bool = False
    flags: list[str]
    in_control: bool = True
    stands: bool
    notices: list[NoticeShown]
    withdrawn: str | None
    acceptances: list[AcceptanceShown]


class Results(Answer):
    results: list[ResultSummary]


class ListResults(Question[Results]):
    op = "result.list"
    handled_by = "laboratory.listings:list_results"

    count: Number | None = None


class KeptResult(ResultSummary, Answer):
    rests_on: list[Json]
    result: Json
    wording: str


class ShowResult(Question[KeptResult]):
    op = "result.show"
    handled_by = "laboratory.listings:show_result"

    number: Number | None = None


class Numbered(Answer):
    number: int


class KeepResult(Change[Numbered]):
    """A calculation from files, in control or not, with all that went into it."""

    op = "result.keep"
    handled_by = "laboratory.keeping:Keeping"
    may_undermine = True

    procedure: str
    title: str
    date: datetime.date
    in_control: bool
    flags: list[Flag]
    inputs: Json
    result: Json


class Recalculate(Change[Numbered]):
    op = "result.recalculate"
    handled_by = "laboratory.recalculation:Recalculating"

    number: Number | None


class Accepted(Answer):
    result: int
    accepted: list[str]
    date: datetime.date
    due: datetime.date | None


class AcceptResult(Change[Accepted]):
    op = "result.accept"
    handled_by = "laboratory.acceptance:Accepting"
    may_undermine = True

    number: Number | None
    ids: list[str] = []
    due: datetime.date | None = None
    reason: str | None = None


class WithdrawResult(Change[Withdrawn]):
    op = "result.withdraw"
    handled_by = "laboratory.withdrawal:withdraw_result"
    may_undermine = True

    number: Number | None
    reason: str


class ProcessSummary(Part):
    process: str
    runs: int
    out_of_control: int
    last_date: str
    parameters_version: int | None


class ProcessList(Answer):
    processes: list[ProcessSummary]


class ListProcesses(Question[ProcessList]):
    op = "control.list"
    handled_by = "laboratory.processes:list_processes"

    count: Number | None = LISTED
    """Of the results of each process."""


class ChartPoint(Part):
    result: int
    date: datetime.date
    accepted: bool
    in_control: bool
    outcome: str
    observed_sd_mg: float | None
    dof: int
    sd_limit_mg: float | None
    check_mg: float | None
    centre_mg: float | None
    half_width_mg: float | None
    k1: float
    k2: float
    restraint_sd_mg: float
    parameters_version: int | None


class ProcessParameters(Part):
    """As a `Process` has them. Without a check standard, only the first two are known."""

    within_sd_mg: float | None
    within_dof: int | float | None
    between_sd_mg: float | None
    between_dof: int | float | None
    check_mg: float | None


class VersionShown(Answer):
    process: str
    version: int
    parameters: ProcessParameters
    results: list[int]
    reason: str
    user: str | None
    utc: str


class Chart(Answer):
    process: str
    points: list[ChartPoint]
    versions: list[VersionShown]


class ShowChart(Question[Chart]):
    op = "control.chart"
    handled_by = "laboratory.processes:show_chart"

    process: str
    count: Number | None = LISTED


class UpdateProcess(Change[VersionShown]):
    op = "control.update"
    handled_by = "laboratory.processes:update_process"

    process: str
    reason: str
    since: datetime.date | None = None
    include_failed: bool = False
