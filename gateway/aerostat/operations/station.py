"""The station itself: its rig, its nodes and its journal."""

from __future__ import annotations

import datetime

from aerostat.operations.base import Answer, Change, Command, Done, Number, Part, Reason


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
