"""The base of everything that is set in a file or sent in a request."""

import datetime
from collections.abc import Iterable
from typing import TypeVar

from pydantic import ValidationInfo, field_validator

from aerostat.model import Model


class Settings(Model):
    """Unknown keys are refused, since a misspelt limit must not fall back to its default."""

    @field_validator("*", mode="before")
    @classmethod
    def _true_is_not_one(cls, value: object, info: ValidationInfo) -> object:
        if isinstance(value, bool) and cls.model_fields[info.field_name or ""].annotation not in (
            bool,
            bool | None,
        ):
            raise ValueError("cannot be true or false. Give a number or a text.")
        return value


class Dated(Settings):
    since: datetime.date | None = None
    """The first day for which it holds. Without one, it also corrects what was set for earlier days."""


Version = TypeVar("Version", bound=Dated)


def in_force(versions: Iterable[Version | None], day: datetime.date) -> Version | None:
    """The newest of these versions that reaches back to that day. The oldest comes first."""
    dated_later = None
    for version in reversed([each for each in versions if each]):
        figures = version.model_dump(exclude={"since"})
        if version.since and version.since > day:
            dated_later = figures
        # The same figures may have been set before, with their date forgotten.
        elif figures != dated_later:
            return version
    return None
