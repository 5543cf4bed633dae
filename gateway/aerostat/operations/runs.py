"""Runs: starting and steering them, and looking at them."""

from __future__ import annotations

from pydantic import Field

from aerostat.model import Json
from aerostat.operations.base import Answer, Command, Done, Number, Part, Question, Reason
from aerostat.operations.status import QueueEntry, RunProgress, RunSummary, Subject

Facts = list[tuple[str, str]]


class RunEvent(Part):
    utc: str
    state: str
    reason: str | None
    user: str | None


class LeftOut(Part):
    """A group that was spoiled, or that a person excluded."""

    seq: int
    utc: str
    group: int
    reason: str
    user: str | None


class RunDetails(RunSummary, Answer):
    plan: Json
    calibration: Json
    instruments: Json
    facts: Facts
    readings: int
    events: list[RunEvent]
    spoiled: list[LeftOut]
    restarts: int
    result: Json | None
    result_record: Json | None
    wording: str


class Runs(Answer):
    runs: list[RunSummary]


class ListRuns(Question[Runs]):
    op = "run.list"
    handled_by = "evaluation.history:list_runs"

    count: Number | None = None


class ShowRun(Question[RunDetails]):
    op = "run.show"
    handled_by = "laboratory.listings:show_run"

    run: Number | None = None


class FittedGroup(Part):
    group: int
    hours: float
    test: str
    reference: str
    difference_mg: float
    air_density_kg_m3: float
    residual_mg: float | None = None
    normalized_residual: float | None = None


class FitSoFar(Answer):
    run: int
    procedure: str
    weighs: bool
    measures_volume: bool
    is_fitted: bool
    groups: list[FittedGroup]
    course: list[tuple[float, list[float]]]
    """At several hours of the run, the uncertainty of each volume in cm³."""
    target_cm3: float | None


class ShowFit(Command[FitSoFar]):
    op = "run.fit"
    handled_by = "daemon.commands:show_fit"

    run: Number | None = None


class FormField(Part):
    label: str
    hint: str
    default: str


class Form(Part):
    title: str
    mixes_nominal_masses: bool
    uses_sensitivity_weights: bool
    fields: dict[str, FormField]


class Forms(Answer):
    by_procedure: dict[str, Form]


class ListForms(Question[Forms]):
    op = "run.forms"
    handled_by = "procedures.procedure:list_forms"


class Preview(Subject, Answer):
    plan: Json
    duration_s: float
    facts: Facts
    notes: list[str]


class PreviewRun(Command[Preview]):
    """It has a plan, or the answers to a procedure's form, or an order with any target."""

    op = "run.preview"
    handled_by = "daemon.commands:preview"

    procedure: str = ""
    order: Number | None = None
    target: str = ""
    answers: Json = {}
    plan: Json | None = None


class Queue(Answer):
    queue: list[QueueEntry]


class Started(Answer):
    run: RunProgress | None
    """None if it waits in the queue."""
    queue: list[QueueEntry]


class StartRun(Command[Started]):
    op = "run.start"
    handled_by = "daemon.commands:start"

    plan: Json
    queue: bool = False


class CancelRun(Command[Queue]):
    op = "run.cancel"
    handled_by = "daemon.commands:cancel"

    entry: int


class AnswerPrompt(Command[RunProgress]):
    op = "run.answer"
    handled_by = "daemon.commands:answer"

    prompt: int
    reading: str | None = Field(default=None, max_length=100)


class SteerRun(Command[RunProgress]):
    handled_by = "daemon.commands:steer"

    run: int | None = None
    """It is done only if this is still the open run."""
    reason: Reason | None = None


class PauseRun(SteerRun):
    op = "run.pause"


class ResumeRun(SteerRun):
    op = "run.resume"


class AbortRun(SteerRun):
    op = "run.abort"


class ExcludeGroup(Command[Done]):
    op = "run.exclude"
    handled_by = "daemon.commands:exclude_group"

    run: Number | None = None
    group: int
    reason: Reason
