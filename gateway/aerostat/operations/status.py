"""What a station is doing, and what has happened to it. A console needs no more for its first screen."""

from __future__ import annotations

from pydantic import ConfigDict, Field

from aerostat.operations.base import Answer, Command, Number, Part, Question

WAITING_TO_START = "waiting to start"


class Subject(Part):
    procedure: str | None = None
    reference: str | None = None
    test: str | None = None

    @property
    def subject(self) -> str:
        kind = (self.procedure or "").replace("-", " ")
        return f"{kind}, {self.test} against {self.reference}" if self.test else kind


class OpenPrompt(Part):
    number: int
    text: str
    wants_reading: bool = False
    frees_changer: bool = False
    after_record: int | None = None
    """The run's last answer."""


class RunBrief(Subject):
    """What a station tells the hub of a run. One of format 1 sends only its number, state and reason."""

    run: int = Field(ge=0, lt=2**63)
    state: str
    reason: str | None = None
    since_record: int | None = None
    """The record with which it got into that state."""
    in_control: bool | None = None
    groups_done: int | None = Field(default=None, ge=0, lt=2**63)
    groups_planned: int | None = Field(default=None, ge=0, lt=2**63)
    step: str | None = None
    time_left_s: float | None = Field(default=None, ge=0, le=1e12)
    prompt: OpenPrompt | None = None

    @property
    def is_moving(self) -> bool:
        return self.state in ("running", "aborting")

    @property
    def is_open(self) -> bool:
        return self.is_moving or self.state == "paused"


class RunSummary(RunBrief):
    groups_done: int
    groups_planned: int
    started_utc: str
    user: str | None
    simulated: bool
    flags: list[str]


class Interim(Part):
    """It also has the main figures of the result, under their own keys."""

    model_config = ConfigDict(extra="allow")

    is_final: bool
    doubts: list[str]
    lines: list[str]


class RunProgress(RunSummary, Answer):
    estimate: Interim | None = None
    target_cm3: float | None = None
    groups_spoiled: int = 0
    restarts: int = 0
    earlier: list[str] = []
    """What went wrong in the runs that were before it in the queue."""


class QueueEntry(Subject):
    entry: int
    user: str | None


class ProblemLine(Part):
    station: str
    key: str
    severity: str
    title: str
    detail: str
    remedy: str


class Health(Answer):
    health: str
    problems: list[ProblemLine] = []
    error: str | None = None


class ActiveAlarm(Part):
    source: str
    message: str
    number: int | None = None
    since_utc: str | None = None
    acknowledged_by: str | None = None


class AirQuantity(Part):
    value: float
    age_s: float
    stale: bool
    set_point: float | None
    trend_per_h: float | None
    settled: bool | None
    recent: list[float]


class AirLimits(Part):
    pressure_hPa: tuple[float, float]
    temperature_C: tuple[float, float]


class AirReadout(Part):
    quantities: dict[str, AirQuantity]
    valves_open: bool
    ambient_Pa: float
    limits: AirLimits


class PanStatus(Part):
    load: str | None
    is_arriving: bool
    last_load: str | None
    last_reading: str | None
    age_s: float | None


class InstrumentStatus(Part):
    role: str
    driver: str
    port: str
    identity: str | None
    fault: str | None
    connections: int
    silent_s: float | None


class SyncStatus(Part):
    broker: str
    connected: bool
    protocol: str | None
    delivered: int
    backlog: int
    last_receipt_age_s: float | None
    conflict: bool
    fault: str | None

    @property
    def outage(self) -> str | None:
        """A conflict is not one, since it has an alarm of its own."""
        return None if self.conflict else self.fault


class StationStatus(Health):
    """Its keys air, pan, step, has_container, comparators and last_result serve the console, and may
    change."""

    station: str
    simulated: bool
    version: str
    utc: str
    climate: dict[str, float] | None
    air: AirReadout
    pan: PanStatus
    step: str | None
    instruments: list[InstrumentStatus]
    has_container: bool
    comparators: list[str]
    alarms: list[ActiveAlarm]
    overdue: list[str]
    run: RunProgress | None
    queue: list[QueueEntry]
    records: int
    last_result: int
    sync: SyncStatus | None

    @property
    def is_for_orders_only(self) -> bool:
        return bool(self.comparators) and not self.has_container


class ShowStatus(Command[StationStatus]):
    op = "status"
    handled_by = "daemon.commands:status"


class EventLine(Part):
    seq: int
    utc: str
    run: int | None
    user: str | None
    is_alarm: bool
    text: str


class Events(Answer):
    events: list[EventLine]
    """The newest comes first."""


class ListEvents(Question[Events]):
    op = "event.list"
    handled_by = "laboratory.events:latest_events"

    count: Number = 200
