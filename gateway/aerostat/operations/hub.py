"""What the hub says of its stations."""

from __future__ import annotations

from aerostat.model import Json
from aerostat.operations.base import Answer, Part
from aerostat.operations.status import ActiveAlarm, Health, RunBrief


class StationLine(Part):
    station: str
    state: str
    simulated: bool
    run: RunBrief | None
    alarms: tuple[ActiveAlarm, ...]
    records: int
    behind: int | None
    heard_utc: str | None
    stale: bool


class SetAside(Part):
    station: str
    kind: str
    count: int
    utc: str
    detail: str
    bytes: int


class Stations(Health):
    stations: list[StationLine]
    set_aside: list[SetAside]


class HeldResult(Part):
    station: str
    number: int
    run: int | None
    utc: str
    procedure: str
    simulated: bool
    in_control: bool
    withdrawn: str | None
    standing: str
    topic: str


class HeldResults(Answer):
    results: list[HeldResult]


class CheckedResult(HeldResult, Answer):
    result: Json | None
    recomputed: bool
    faults: list[str]
    wording: str


class Clearing(Answer):
    station: str
    cleared: list[str]
    remaining: list[str]
    out_of_use: bool
