"""The arguments of what a client may ask of the daemon."""

from __future__ import annotations

from typing import Literal

from pydantic import Field

from aerostat.model import Json
from aerostat.procedures.procedure import Procedure, procedure_named
from aerostat.settings import Settings
from aerostat.tables.settings_file import validated


class NoArguments(Settings):
    pass


class StartArguments(Settings):
    plan: Json
    queue: bool = False

    def parsed_plan(self) -> Procedure:
        return validated(procedure_named(self.plan.get("procedure")), self.plan, within="plan")


class AnswerArguments(Settings):
    prompt: int
    reading: str | None = Field(default=None, max_length=100)


class StopArguments(Settings):
    reason: str | None = Field(default=None, max_length=1000)
    run: int | None = None
    """Only if this is still the open run."""


class ExcludeArguments(Settings):
    run: int | None = Field(default=None, ge=1, lt=2**63)
    group: int
    reason: str = Field(max_length=1000)


class SetPointArguments(Settings):
    """As typed. A bare number is in hPa or °C."""

    pressure: str = ""
    temperature: str = ""


class AcknowledgeArguments(Settings):
    numbers: list[int]


class NameArguments(Settings):
    name: str


class CountArguments(Settings):
    count: int = Field(default=200, ge=1, le=100_000)


class ResultArguments(Settings):
    number: int = Field(ge=1, lt=2**63)


class CancelArguments(Settings):
    entry: int


class ReasonArguments(Settings):
    reason: str | None = Field(default=None, max_length=1000)


class RunArguments(Settings):
    run: int | None = Field(default=None, ge=1, lt=2**63)


class OrderArguments(Settings):
    order: int | None = Field(default=None, ge=1, lt=2**63)


class SubjectArguments(OrderArguments):
    result: int | None = Field(default=None, ge=1, lt=2**63)


class WeighArguments(OrderArguments):
    comparator: str | None = None
    action: Literal["look", "enter", "keep", "take back", "take back cycle"] = "look"
    token: str | None = None
    """That of the prompt which is answered."""
    text: str = Field(default="", max_length=100)
