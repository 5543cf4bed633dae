"""The topics, and the messages between a station and the hub."""

from __future__ import annotations

import json
import re
import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, date, datetime
from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field, ValidationError
from pydantic_core import to_json

from aerostat.journal.kinds.results import ResultRecord
from aerostat.journal.record import Record, hash_of
from aerostat.model import Json, Model
from aerostat.operations.status import ActiveAlarm, RunBrief
from aerostat.tables.settings_file import parsed as parsed_within_limits

LARGEST_PAYLOAD_BYTES = 8_000_000
LARGEST_BATCH_BYTES = 32_000_000
"""After decompression."""
LARGEST_NOTICE_BYTES = 1_000_000
_LARGEST_STRUCTURE_BYTES = 2_000_000

Number = Annotated[int, Field(ge=0, lt=2**63)]
Positive = Annotated[int, Field(ge=1, lt=2**63)]
Hash = Annotated[str, Field(min_length=64, max_length=64)]


def is_station_name(name: str) -> bool:
    return bool(re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9_.-]{0,63}", name))


def topic(station: str, leaf: str) -> str:
    return f"aerostat/{station}/{leaf}"


def utc_now() -> str:
    return datetime.now(UTC).strftime("%Y-%m-%dT%H:%M:%SZ")


class Unusable(ValueError):
    """A message that is set aside, and counted under its `kind`."""

    def __init__(self, kind: str, detail: str) -> None:
        super().__init__(detail)
        self.kind = kind


class _Batch(BaseModel):
    """Consecutive records, compressed by zlib. Each is an array of seq, kind, run, utc, monotonic_ms and
    body."""

    model_config = ConfigDict(strict=True)

    version: Literal[1]
    previous: Hash
    """The hash of the record before the first."""
    hash: Hash
    """That of the last record."""
    records: list[
        tuple[
            Positive,
            Annotated[str, Field(pattern=r"^[a-z_]{1,40}$")],
            Positive | None,
            Annotated[str, Field(pattern=r"^[0-9T:.Z-]{24}$")],
            Number,
            str,
        ]
    ] = Field(min_length=1, fail_fast=True)


@dataclass(frozen=True)
class Batch:
    """Consecutive records of one station, known to follow from the hash before them."""

    station: str
    previous: str
    records: list[Record[Any]]

    def hash_at(self, seq: int) -> str:
        index = seq - self.records[0].seq
        return self.previous if index == -1 else self.records[index].hash


class Receipt(BaseModel):
    """The hub has committed every record up to this one, which has this hash."""

    version: Literal[1] = 1
    seq: Number
    hash: Hash
    resend: bool = False
    """Go on from here, even if an earlier receipt went further."""


class Retained(Model):
    """Retained JSON that any MQTT client can read. A later station may send more keys."""

    model_config = ConfigDict(extra="ignore")

    def encoded(self, station: str) -> bytes:
        return json.dumps({"version": 1, "station": station, **self.to_json()}, indent=1).encode()


class Due(Retained):
    """The standards and instruments whose calibration is due on one day."""

    date: date
    ids: tuple[str, ...]


class Concern(Retained):
    """Things of one kind in the laboratory's records that need a person."""

    kind: str
    names: tuple[str, ...]
    """The first few."""
    count: Number


class Status(Retained):
    """It is sent every 30 s, and when something changes."""

    state: str = "unknown"
    """It is online, stopped, conflict, or lost, which is the last will and has no other keys."""
    utc: str | None = None
    simulated: bool = False
    software: str | None = None
    host: str | None = None
    """The name of its computer, which tells two stations of one name apart."""
    run: RunBrief | None = None
    weighing: Positive | None = None
    """The order that has had a reading within the last half hour."""
    ended: tuple[RunBrief, ...] = ()
    """The runs that finished or failed within the last day. A queue may have started another since."""
    due: tuple[Due, ...] = ()
    """The next few days, however far away."""
    concerns: tuple[Concern, ...] = ()
    alarms: tuple[ActiveAlarm, ...] = ()
    climate: dict[str, float] | None = None
    records: int | None = None
    delivered: int | None = None
    backlog: int | None = None


class AlarmChange(Retained):
    seq: int
    utc: str
    source: str
    message: str | None


class RecentAlarms(Retained):
    """The last 100 changes. A null message ends an alarm."""

    alarms: list[AlarmChange]


class _Link(Retained):
    seq: int
    hash: str


class ResultNotice(Retained):
    """A station sends its last ten again whenever it connects. Only the hub's copy is sure to be complete."""

    run: int | None = None
    utc: str
    procedure: str
    simulated: bool = False
    in_control: bool = True
    withdrawn: str | None = None
    record: _Link | None = None
    result: Json | None = None
    left_out: tuple[str, ...] = ()
    """The keys of the result that did not fit into the message's 1 MB."""

    @classmethod
    def of(cls, record: Record[ResultRecord], withdrawn: str | None) -> ResultNotice:
        content = record.content
        return cls(
            run=record.run,
            utc=record.utc,
            procedure=content.procedure,
            simulated=content.simulated,
            in_control=content.in_control,
            withdrawn=withdrawn,
            record=_Link(seq=record.seq, hash=record.hash),
            result=content.result,
        )


def result_leaf(record: Record[ResultRecord]) -> str:
    """With the hash, a second journal under one name cannot overwrite a result of the first."""
    return f"results/{record.seq}-{record.hash[:8]}"


def pack(previous: str, records: Sequence[Record[Any]]) -> bytes:
    # The hashes would be most of the compressed size, and the hub must work them out anyway.
    batch = {
        "version": 1,
        "previous": previous,
        "hash": records[-1].hash,
        "records": [each[:-1] for each in records],
    }
    return zlib.compress(to_json(batch), 1)


def _complaint(error: ValidationError) -> Unusable:
    problems = error.errors(include_input=False)
    if any(each["loc"] == ("version",) and each["type"] == "literal_error" for each in problems):
        return Unusable("unknown version", "Upgrade the hub.")
    return Unusable(
        "malformed", f"{'.'.join(map(str, problems[0]['loc']))}: {problems[0]['msg']}".lstrip(": ")
    )


def _has_too_many_items(text: bytes) -> bool:
    """Parsed, each byte of JSON outside its strings can take over a hundred."""
    if len(text) <= _LARGEST_STRUCTURE_BYTES:
        return False
    parts = text.replace(b"\\\\", b"").replace(b'\\"', b"").split(b'"', _LARGEST_STRUCTURE_BYTES)
    return sum(map(len, parts[::2])) > _LARGEST_STRUCTURE_BYTES


def unpack(station: str, payload: bytes) -> Batch:
    """Raises Unusable for anything but a whole, unbroken batch of a known version and a sane size."""
    if len(payload) > LARGEST_PAYLOAD_BYTES:
        raise Unusable("oversized", f"It has over {LARGEST_PAYLOAD_BYTES} bytes.")
    inflater = zlib.decompressobj()
    try:
        text = inflater.decompress(payload, LARGEST_BATCH_BYTES + 1)
    except zlib.error as error:
        raise Unusable("malformed", f"It is not zlib data ({error}).") from None
    if len(text) > LARGEST_BATCH_BYTES or _has_too_many_items(text):
        raise Unusable("oversized", f"It unpacks to over {LARGEST_BATCH_BYTES} bytes, or to too many items.")
    if not inflater.eof:
        raise Unusable("malformed", "It is incomplete.")
    try:
        parsed = _Batch.model_validate_json(text)
    except ValidationError as error:
        raise _complaint(error) from None
    records = []
    last_hash = parsed.previous
    first = parsed.records[0][0]
    for fields in parsed.records:
        last_hash = hash_of(last_hash, *fields)
        records.append(Record(*fields, last_hash))
    # No JSON holds one, and PostgreSQL would refuse the whole commit.
    if any("\0" in record.body for record in records):
        raise Unusable("malformed", "A record contains a NUL character.")
    if last_hash != parsed.hash or [each.seq for each in records] != list(range(first, first + len(records))):
        raise Unusable(
            "broken chain",
            f"Records {first} to {records[-1].seq} do not match their hash. Run aerostat verify on the "
            "station.",
        )
    return Batch(station, parsed.previous, records)


def read_notice(payload: bytes) -> dict[str, Any]:
    """A status, a list of alarms or a readable result. Raises Unusable."""
    if len(payload) > LARGEST_NOTICE_BYTES:
        raise Unusable("oversized", f"It has over {LARGEST_NOTICE_BYTES} bytes.")
    try:
        notice = parsed_within_limits(payload.decode(), "", json.loads)
        json.dumps(notice, allow_nan=False)
    except ValueError:
        notice = None
    if not isinstance(notice, dict) or "version" not in notice:
        raise Unusable("malformed", "It is not a JSON object with a version.")
    if notice["version"] != 1:
        raise Unusable("unknown version", "Upgrade the hub.")
    return notice
