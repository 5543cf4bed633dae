"""What a person says to start a run. The command's options and the console's form follow from it."""

from __future__ import annotations

import re
from dataclasses import dataclass
from typing import Annotated, Self

from pydantic import PrivateAttr, ValidationError

from aerostat.errors import InputError, suggestion
from aerostat.model import Json
from aerostat.settings import Settings, first_complaint
from aerostat.tables import units


@dataclass(frozen=True)
class Option:
    """It annotates a field of a request."""

    metavar: str
    help: str
    label: str = ""
    """With one, the field is in the form too."""
    hint: str = ""
    """What the form shows while it is empty."""
    field: str | None = None
    """The plan's field that takes its value."""
    unit: units.Dimension | None = None


Temperatures = Annotated[
    str,
    Option(
        "LIST",
        "The set-points in °C, one after the other. Give none to leave the temperature as it is. Default: "
        "20.",
        "Temperature (°C)",
        "unchanged",
    ),
]
PRESSURES_HELP = (
    "The pressures, such as 900hPa,1000hPa,1100hPa. A leak test has one. Default: the container's limits."
)


def flag(name: str) -> str:
    return f"--{name.replace('_', '-')}"


def items(text: str) -> list[str]:
    return re.split("[,;]", text)


class RunRequest(Settings):
    """Each text is as it was typed."""

    delay: Annotated[
        str,
        Option(
            "TIME",
            "Wait this long before the run begins.",
            "Start after",
            "at once, or like 8h",
            "delay_s",
            units.TIME_S,
        ),
    ] = ""
    _is_from_form: bool = PrivateAttr(False)

    @classmethod
    def options(cls) -> dict[str, Option]:
        return {
            name: each
            for name, info in cls.model_fields.items()
            for each in info.metadata
            if isinstance(each, Option)
        }

    @classmethod
    def from_form(cls, answers: Json) -> Self:
        """The daemon does this, so the answers may name no file."""
        asked = [name for name, option in cls.options().items() if option.label]
        for name in answers.keys() - asked:
            raise InputError(f"{name}: is not a field of this form. {suggestion(name, asked)}")
        given = {
            name: answer
            for name, answer in answers.items()
            if answer or cls.model_fields[name].annotation is str
        }
        try:
            request = cls.model_validate(given)
        except ValidationError as error:
            keys, complaint = first_complaint(cls, error)
            raise InputError(f"{cls.options()[str(keys[0])].label}: {complaint}") from None
        request._is_from_form = True
        return request

    def title_of(self, name: str) -> str:
        return self.options()[name].label.partition(" (")[0] if self._is_from_form else flag(name)

    def plan_fields(self) -> Json:
        fields = {}
        for name, option in self.options().items():
            value = getattr(self, name)
            if option.field and value not in (None, ""):
                fields[option.field] = (
                    option.unit.parse(value.removesuffix("/h"), self.title_of(name)) if option.unit else value
                )
        return fields

    def temperatures_C(self, text: str) -> list[float | None]:
        title = self.title_of("temperature")
        return [
            None if item.casefold() in ("none", "") else units.TEMPERATURE_C.parse(item, title, bare_unit="C")
            for item in items(text)
        ]

    def pressures_Pa(self, text: str) -> list[float]:
        bare_unit = "hPa" if self._is_from_form else None
        return [
            units.PRESSURE_PA.parse(item, self.title_of("pressures"), bare_unit=bare_unit)
            for item in items(text)
        ]
