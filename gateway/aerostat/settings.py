"""The base of everything that is set in a file or sent in a request."""

import datetime
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import is_dataclass
from typing import Any, TypeVar, get_args, get_type_hints

from pydantic import BaseModel, ValidationError, ValidationInfo, field_validator

from aerostat.errors import InputError, suggestion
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


Key = str | int


UNKNOWN_KEY = ("extra_forbidden", "unexpected_keyword_argument")


Checked = TypeVar("Checked", bound=BaseModel)


def validated(model: type[Checked], fields: Mapping[str, Any], within: str | None = None) -> Checked:
    """For what comes from no file. Raises InputError."""
    try:
        return model.model_validate(fields)
    except ValidationError as error:
        raise complaint_about(model, error, within) from None


def complaint_about(model: type[BaseModel], error: ValidationError, within: str | None = None) -> InputError:
    keys, complaint = first_complaint(model, error)
    place = ".".join(map(str, [within, *keys] if within else keys))
    return InputError(f"{place}: {complaint}" if place else complaint[:1].upper() + complaint[1:])


def first_complaint(model: type[BaseModel], error: ValidationError) -> tuple[list[Key], str]:
    """Where the first problem is, and what to do. A misspelt key comes before the key it left missing."""
    problems = error.errors()
    # Of the forms that a setting may take, the one that it came nearest to.
    same_setting = [each for each in problems if keys_of(each["loc"])[:3] == keys_of(problems[0]["loc"])[:3]]
    problem = next(
        (each for each in problems if each["type"] in UNKNOWN_KEY),
        max(same_setting, key=lambda each: len(each["loc"])),
    )
    keys = keys_of(problem["loc"])
    if problem["type"] in UNKNOWN_KEY:
        return keys, f"there is no such setting. {suggestion(str(keys[-1]), fields_at(model, keys[:-1]))}"
    if problem["type"] == "missing":
        return keys, "is missing. Add it."
    if problem["type"] == "value_error":
        return keys, str(problem["ctx"]["error"])
    if problem["type"] == "too_long":
        return keys, f"has too many entries. The most is {problem['ctx']['max_length']}."
    wanted = "should be a table" if problem["type"] == "model_type" else problem["msg"].split(" ", 1)[1]
    given = problem["input"]
    return keys, f"is {given if hasattr(given, 'isoformat') else repr(given)}, but {wanted}."


def keys_of(location: Sequence[Key]) -> list[Key]:
    """Without pydantic's names for the members of a union."""
    return [key for key in location if key != "str" and "[" not in str(key)]


def fields_at(model: Any, keys: Sequence[Key]) -> list[str]:
    for key in keys:
        if annotation := get_type_hints(model).get(str(key)):
            model = next(
                kind
                for kind in (annotation, *get_args(annotation))
                if is_dataclass(kind) or hasattr(kind, "model_fields")
            )
    return list(getattr(model, "model_fields", None) or model.__dataclass_fields__)
