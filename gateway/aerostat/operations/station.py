"""The station itself: its status, its rig, its nodes and its events."""

from __future__ import annotations

import datetime

from aerostat.operations.base import Answer, Change, Command, Done, Number, Part, Question, Reason
from aerostat.operations.runs import QueueEntry, RunProgress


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


class SetPoints(Command[Done]):
    """Each is as it was typed. A bare number is in hPa or °C."""

    op = "rig.set"
    handled_by = "daemon.commands:set_points"

    pressure: str = ""
    temperature: str = ""


class Vent(Command[Done]):
    op = "rig.vent"
    handled_by = "daemon.commands:vent"


class MakeSafe(Command[Done]):
    op = "rig.safe"
    handled_by = "daemon.commands:make_safe"


class ResetFaults(Command[Done]):
    op = "rig.reset"
    handled_by = "daemon.commands:reset_faults"

    reason: Reason | None = None


class Acknowledge(Command[Done]):
    op = "alarm.acknowledge"
    handled_by = "daemon.commands:acknowledge"

    numbers: list[int]


class Reconnect(Command[Done]):
    op = "reconnect"
    handled_by = "daemon.commands:reconnect"


class Traffic(Answer):
    lines: list[tuple[str, bool, str]]
    """Each has its time, whether it was sent, and its text."""


class ShowTraffic(Command[Traffic]):
    op = "instrument.traffic"
    handled_by = "daemon.commands:traffic"

    name: str


class NodeChannel(Part):
    name: str
    value: float | None = None
    scatter: float | None = None
    slope: float | None = None
    spikes: int | None = None
    problem: str | None = None


class LatchedFault(Part):
    code: str
    message: str


class NodeState(Answer):
    serial_number: str
    fault: LatchedFault | None
    channels: list[NodeChannel]
    target_Pa: float | None
    target_C: float | None
    power_percent: int


class Nodes(Answer):
    nodes: list[NodeState]


class ShowNodes(Command[Nodes]):
    op = "node.status"
    handled_by = "daemon.nodes:status"


class ResetNodes(Command[Nodes]):
    op = "node.reset"
    handled_by = "daemon.nodes:reset"

    reason: Reason | None = None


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


class DateIsConfirmed(Answer):
    date: datetime.date


class ConfirmDate(Change[DateIsConfirmed]):
    op = "confirm.date"
    handled_by = "laboratory.changes:confirm_date"
    may_undermine = True

    date: datetime.date


class Verification(Answer):
    ok: bool
    records: int
    checked_after: int
    """The records up to this one were not checked again."""
    results: int
    certificates: int
    last_hash: str | None
    witnessed: int | None
    """The last record that a witness confirms."""
    faults: list[str]


class NoteBackup(Command[Answer]):
    """A checked copy holds the journal up to this record."""

    op = "backup.note"
    handled_by = "daemon.commands:note_backup"

    seq: Number
    hash: str
