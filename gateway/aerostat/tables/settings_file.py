"""TOML files, checked against pydantic models, with complaints that name the line."""

from __future__ import annotations

import json
import re
import tomllib
from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import suppress
from copy import deepcopy
from functools import reduce
from hashlib import sha256
from operator import getitem
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from aerostat.errors import InputError
from aerostat.settings import UNKNOWN_KEY, Key, fields_at, first_complaint, keys_of
from aerostat.tables.text import decoded, name_of, read_bytes
from aerostat.tables.units import in_own_unit

SettingsType = TypeVar("SettingsType", bound=BaseModel)


# Far beyond any setting or result, and far below what would stop Python.
_DEEPEST = 30
_MOST_DIGITS = 100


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
        self._name = name_of(path)
        data = read_bytes(path) if data is None else data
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
        line = self._line_of(keys)
        name = ".".join(key for key in keys if isinstance(key, str))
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

    def validate(self, model: type[SettingsType], content: object, at: Sequence[str] = ()) -> SettingsType:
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
    for *path, key in (keys_of(each["loc"]) for each in error.errors() if each["type"] in UNKNOWN_KEY):
        with suppress(LookupError, TypeError):
            table = reduce(getitem, path, content)
            absent = [name for name in fields_at(model, path) if name not in table]
            if found := in_own_unit(str(key), table[key], absent):
                del table[key]
                table[found[0]] = found[1]
                has_changed = True
    return has_changed
