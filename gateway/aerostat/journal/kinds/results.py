"""Results on record, and their withdrawal."""

import datetime
import math
from collections.abc import Iterator

from aerostat.journal.record import RESULT_KINDS, Content, Record
from aerostat.journal.store import JournalReader
from aerostat.metrology.sensors import SensorCalibration
from aerostat.model import Json
from aerostat.notices import Flag


class ResultRecord(Content):
    procedure: str
    simulated: bool
    flags: list[Flag]
    in_control: bool
    result: Json
    """Its model is its procedure's."""
    version: str
    """Of Aerostat."""
    method_version: int = 1
    """Of the calculation, so that it can be repeated as it was made."""
    recalculates: int | None = None
    """The earlier result of the same readings, by an older method or from other inputs."""


class RunResult(ResultRecord):
    """The result of a run."""

    kind = "result"
    groups: list[int]
    date: datetime.date | None = None
    """Of its last group, in the station's time zone. Earlier releases left it out, and went by UTC."""
    restated: Json = {}
    """The fields of the run's plan that a recalculation has taken from the inventory anew."""
    calibration: SensorCalibration | None = None
    """If it is not the one that the run began with."""


class Calculation(ResultRecord):
    """A result from files, with all that went into it."""

    kind = "calculation"
    title: str
    date: datetime.date
    inputs: Json
    user: str | None


class Withdrawal(Content):
    """These records no longer count."""

    kind = "withdrawal"
    records: list[int]
    """What was withdrawn, and then the records that followed from it."""
    reason: str
    user: str | None

    def sentence(self) -> str:
        return f"Withdrew record {self.records[0]}"


def result_records(journal: JournalReader, count: int | None = None) -> Iterator[Record[ResultRecord]]:
    """Of runs and of calculations, in their order: all, or the last so many."""
    return map(journal.at, journal.numbers(*RESULT_KINDS, count=count))


def withdrawn(journal: JournalReader, before_seq: float = math.inf) -> dict[int, str]:
    """The reason, by the number of each record that no longer counts."""
    return {
        seq: each.content.reason
        for each in journal.of_kind(Withdrawal)
        if each.seq < before_seq
        for seq in each.content.records
    }
