"""A journal record, and the hash that chains it to those before."""

from __future__ import annotations

import hashlib
import json
from bisect import bisect
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date as calendar_date
from datetime import datetime
from functools import lru_cache
from typing import Any, ClassVar, Generic, NamedTuple, NoReturn, TypeVar

from pydantic import ValidationError

from aerostat.errors import AerostatError
from aerostat.model import Model

NO_HASH = "0" * 64
COLUMNS = "seq, kind, run, utc, monotonic_ms, body, hash"
RESULT_KINDS = ("result", "calculation")
MALFORMED = (ArithmeticError, AssertionError, AttributeError, LookupError, TypeError, ValueError)
"""What code raises when JSON of any shape is given to it."""


class RecordError(AerostatError):
    """A record was altered, or does not hold what its kind must."""


_KINDS: dict[str, type[Content]] = {}


class Content(Model):
    """What one kind of record holds. The kinds are in `journal.kinds`."""

    kind: ClassVar[str]

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        if "kind" in vars(cls):
            _KINDS[cls.kind] = cls

    def sentence(self) -> str | None:
        """For the list of events, which adds the reason and the user. None leaves it out."""
        return None


C = TypeVar("C", bound=Content, covariant=True)


def _parsed(kind: str, body: str) -> Any:
    return _KINDS[kind].model_validate(json.loads(body))


# By the length of a body, so that many short ones do not push out a long one. Each look at the status
# reads the open run's readings again, and each look at an order its series and its results.
_LENGTHS = (500, 5000)
_PARSERS = [lru_cache(maxsize=count)(_parsed) for count in (4096, 64, 6)]


def hash_of(
    previous: str, seq: int, kind: str, run: int | None, utc: str, monotonic_ms: int, body: str
) -> str:
    text = f"{previous}\n{seq}\n{kind}\n{run or ''}\n{utc}\n{monotonic_ms}\n{body}"
    return hashlib.sha256(text.encode()).hexdigest()


class Record(NamedTuple, Generic[C]):
    seq: int
    kind: str
    run: int | None
    utc: str
    monotonic_ms: int
    """Comparable only between records written since the same start of the daemon."""
    body: str
    """JSON, kept as the very text that was hashed."""
    hash: str

    @property
    def content(self) -> C:
        try:
            content: C = _PARSERS[bisect(_LENGTHS, len(self.body))](self.kind, self.body)
        except ValidationError as error:
            raise self.error(f"is not complete ({_complaint(error)})") from None
        except (ValueError, RecursionError):
            raise self.error("is not JSON") from None
        return content

    @property
    def monotonic_s(self) -> float:
        return self.monotonic_ms / 1000

    @property
    def date(self) -> datetime:
        return datetime.fromisoformat(self.utc)

    @property
    def day(self) -> calendar_date:
        """In this computer's time zone. In New Zealand, UTC has yesterday's date all morning."""
        return self.date.astimezone().date()

    def hash_after(self, previous_hash: str) -> str:
        return hash_of(previous_hash, *self[:-1])

    def error(self, complaint: str) -> RecordError:
        remedy = (
            f"To go on without it, use: aerostat result withdraw {self.seq} --reason TEXT"
            if self.kind in RESULT_KINDS
            else "Restore the journal from a backup or from the hub."
        )
        return RecordError(
            f"Record {self.seq} ({self.kind}) {complaint}. Check the journal with `aerostat verify`. {remedy}"
        )

    @contextmanager
    def blamed(self) -> Iterator[None]:
        """For reading a record that nobody checked when it was written. It can hold anything at all."""
        try:
            yield
        except ValidationError as error:
            raise self.error(f"is not complete ({_complaint(error)})") from None
        except MALFORMED as error:
            raise self.error(f"is not complete ({type(error).__name__}: {error})") from None


def _complaint(error: ValidationError) -> str:
    problem = error.errors()[0]
    return f"{'.'.join(map(str, problem['loc']))}: {problem['msg']}"


class AlteredRecord(Record[Any]):
    """It does not match its hash. It can be counted and withdrawn, but nothing that it says can be used."""

    __slots__ = ()

    def _refuse(self) -> NoReturn:
        raise self.error("does not match its hash: it, or the record before it, was altered")

    @property
    def content(self) -> Any:
        self._refuse()

    @property
    def monotonic_s(self) -> float:
        self._refuse()

    @property
    def date(self) -> datetime:
        self._refuse()
