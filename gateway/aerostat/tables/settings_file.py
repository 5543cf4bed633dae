"""TOML files, checked against pydantic models, with complaints that name the line."""

from __future__ import annotations

import json
import re
import tomllib
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from copy import deepcopy
from dataclasses import is_dataclass
from functools import reduce
from hashlib import sha256
from operator import getitem
from pathlib import Path
from typing import Any, TypeVar, get_args, get_type_hints

from pydantic import BaseModel, ValidationError

from aerostat.errors import InputError, suggestion
from aerostat.tables.text import decoded, name_of, read_bytes
from aerostat.tables.units import in_own_unit

Model = TypeVar("Model", bound=BaseModel)
Key = str | int
_UNKNOWN = ("extra_forbidden", "unexpected_keyword_argument")


# Far beyond any setting or result, and far below what would stop Python.
_DEEPEST, _MOST_DIGITS = 30, 100


def parsed(text: str, name: str, loads: Callable[[str], Any]) -> Any:
    """Read TOML or JSON, of a depth and with numbers that the rest of the program can bear."""
    too_much = InputError(
        f"{name}: is nested more than {_DEEPEST} levels deep, or has a number of more than {_MOST_DIGITS} "
        "digits. Check that it is the right file."
    )
    try:
        content = loads(text)
    except (tomllib.TOMLDecodeError, json.JSONDecodeError):
        raise
    except (RecursionError, ValueError):
        raise too_much from None
    level = [content]
    for _ in range(_DEEPEST):
        if any(isinstance(each, int) and abs(each) >= 10**_MOST_DIGITS for each in level):
            raise too_much
        holders = (each for each in level if isinstance(each, dict | list))
        level = [part for each in holders for part in (each.values() if isinstance(each, dict) else each)]
    if level:
        raise too_much
    return content


class SettingsFile:
    def __init__(self, path: Path, data: bytes | None = None) -> None:
        self._name, data = name_of(path), read_bytes(path) if data is None else data
        self._text = decoded(data, self._name)
        self.fingerprint = {self._name: sha256(data).hexdigest()}
        try:
            self.content: dict[str, Any] = parsed(self._text, self._name, tomllib.loads)
        except tomllib.TOMLDecodeError as error:
            raise InputError(
                f"{self._name}: is not valid TOML: {error}. Text goes in straight quotes, and numbers have "
                "a decimal point."
            ) from None

    def error(self, keys: Sequence[Key], complaint: str, *, named: bool = True) -> InputError:
        line, name = self._line_of(keys), ".".join(key for key in keys if isinstance(key, str))
        place = self._name + (f", line {line}" if line else "") + (f", {name}" if name and named else "")
        return InputError(f"{place}: {complaint}")

    def _line_of(self, keys: Sequence[Key]) -> int | None:
        """The line that sets a key, or else the nearest table or key that holds it."""
        lines: dict[tuple[Key, ...], int] = {}
        section: tuple[Key, ...] = ()
        repeats: Counter[str] = Counter()
        for number, line in enumerate(self._text.split("\n"), start=1):
            if header := re.match(r"\s*(\[\[?)\s*([A-Za-z][\w.-]*)\s*]", line):
                section = (*header[2].split("."), *([repeats[header[2]]] if header[1] == "[[" else []))
                repeats[header[2]] += 1
                lines[section] = number
            elif key := re.match(r"\s*([\w.-]+)\s*=", line):
                lines[(*section, *key[1].split("."))] = number
        return next(
            (lines[tuple(keys[:n])] for n in range(len(keys), 0, -1) if tuple(keys[:n]) in lines), None
        )

    def validate(self, model: type[Model], content: object, at: Sequence[str] = ()) -> Model:
        try:
            return model.model_validate(content)
        except ValidationError as error:
            if _convert_units(model, converted := deepcopy(content), error):
                return self.validate(model, converted, at)
            keys, complaint = first_complaint(model, error)
            raise self.error([*at, *keys], complaint) from None


def _convert_units(model: type[BaseModel], content: Any, error: ValidationError) -> bool:
    """Whether an unknown setting was a known one in another unit."""
    has_changed = False
    for *path, key in (_keys(each["loc"]) for each in error.errors() if each["type"] in _UNKNOWN):
        with suppress(LookupError, TypeError):
            table = reduce(getitem, path, content)
            absent = [name for name in _fields_at(model, path) if name not in table]
            if found := in_own_unit(str(key), table[key], absent):
                del table[key]
                table[found[0]], has_changed = found[1], True
    return has_changed


def validated(model: type[Model], fields: Mapping[str, Any], within: str | None = None) -> Model:
    """For what comes from no file. Raises InputError."""
    try:
        return model.model_validate(fields)
    except ValidationError as error:
        keys, complaint = first_complaint(model, error)
        place = ".".join(map(str, [within, *keys] if within else keys))
        raise InputError(
            f"{place}: {complaint}" if place else complaint[:1].upper() + complaint[1:]
        ) from None


def first_complaint(model: type[BaseModel], error: ValidationError) -> tuple[list[Key], str]:
    """Where the first problem is, and what to do. A misspelt key comes before the key it left missing."""
    problems = error.errors()
    # Of the forms that a setting may take, the one that it came nearest to.
    same_setting = [each for each in problems if _keys(each["loc"])[:3] == _keys(problems[0]["loc"])[:3]]
    problem = next(
        (each for each in problems if each["type"] in _UNKNOWN),
        max(same_setting, key=lambda each: len(each["loc"])),
    )
    keys = _keys(problem["loc"])
    if problem["type"] in _UNKNOWN:
        return keys, f"there is no such setting. {suggestion(str(keys[-1]), _fields_at(model, keys[:-1]))}"
    if problem["type"] == "missing":
        return keys, "is missing. Add it."
    if problem["type"] == "value_error":
        return keys, str(problem["ctx"]["error"])
    if problem["type"] == "too_long":
        return keys, f"has too many entries. The most is {problem['ctx']['max_length']}."
    wanted = "should be a table" if problem["type"] == "model_type" else problem["msg"].split(" ", 1)[1]
    given = problem["input"]
    return keys, f"is {given if hasattr(given, 'isoformat') else repr(given)}, but {wanted}."


def _keys(location: Sequence[Key]) -> list[Key]:
    """Without pydantic's names for the members of a union."""
    return [key for key in location if key != "str" and "[" not in str(key)]


def _fields_at(model: Any, keys: Sequence[Key]) -> list[str]:
    for key in keys:
        if annotation := get_type_hints(model).get(str(key)):
            model = next(
                kind
                for kind in (annotation, *get_args(annotation))
                if is_dataclass(kind) or hasattr(kind, "model_fields")
            )
    return list(getattr(model, "model_fields", None) or model.__dataclass_fields__)
