"""What must be said of a result or an item. Code goes by a notice's fields, and only people read its text."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Annotated, Literal, get_args

from pydantic import BeforeValidator, PlainSerializer

from aerostat.model import Model

Bar = Literal["changed", "suspect", "withdrawn", "unfinished", "placeholders", "damaged"]
"""With one of these, a result does not stand, and cannot go on a certificate."""
Objection = Literal["overdue", "out of control", "in doubt", "deviation"]
"""With one of these, an acceptance needs a reason, and a certificate states it."""
Kind = Literal[Bar, Objection, "simulated", "date", "exclusion", "recalculated", "note"]

LASTING: tuple[Kind, ...] = ("simulated", "unfinished", "withdrawn", "placeholders")
"""These go with the data into an exported table, and from there into any result of that table."""


class Notice(Model):
    kind: Kind
    text: str
    subject: str = ""
    """The standard, instrument or process that it is about."""
    rule: str = ""
    """Which property of the subject, or which rule of the class."""
    limit: str = ""
    """What that rule asks, as it is printed."""
    weights: tuple[str, ...] = ()
    """The test weights whose values it touches. If there are none, it may touch all."""
    result: int | None = None
    cause: int | None = None
    """The record that gave rise to it, or a checksum of the figures that did."""
    remedy: str = ""

    def __str__(self) -> str:
        return self.text if self.kind == "note" else f"{self.kind.upper()}: {self.text}"

    @property
    def bars(self) -> bool:
        return self.kind in get_args(Bar)

    @property
    def objects(self) -> bool:
        return self.kind in get_args(Objection)

    @property
    def key(self) -> tuple[object, ...]:
        """It is the same for the same finding, however that is worded."""
        return self.kind, self.subject, self.rule, self.result, self.cause

    @classmethod
    def of_flag(cls, flag: str) -> Notice:
        """The only reader of the short form, in which records and exported tables hold a notice."""
        label, _, text = flag.partition(": ")
        if label.isupper() and label.lower() in get_args(Kind):
            return cls.model_validate({"kind": label.lower(), "text": text})
        return cls(kind="note", text=flag)


Flag = Annotated[
    Notice,
    BeforeValidator(lambda given: Notice.of_flag(given) if isinstance(given, str) else given),
    PlainSerializer(str, return_type=str),
]
"""A notice as it was known when a result was made. In JSON, it is its kind in capitals and then its text."""

SIMULATED = Notice(kind="simulated", text="no real instrument or weight took part.")
PLACEHOLDERS = Notice(
    kind="placeholders", text="the station file does not hold its sensors' own calibrations yet."
)


def texts(notices: Iterable[Notice]) -> list[str]:
    return list(dict.fromkeys(map(str, notices)))


def with_remedies(notices: Iterable[Notice]) -> str:
    """What is wrong, and then what to do first."""
    notices = list(notices)
    remedies = [notice.remedy for notice in notices if notice.remedy]
    return " ".join([*texts(notices), *remedies[:1]])
