"""The arguments of what a client may ask of the daemon."""

from __future__ import annotations

from typing import Annotated, Literal

from pydantic import Field

from aerostat.model import Json
from aerostat.procedures.procedure import Procedure, procedure_named
from aerostat.settings import Settings
from aerostat.tables.settings_file import validated

_Number = Annotated[int, Field(ge=1, lt=2**63)]
_Reason = Annotated[str, Field(max_length=1000)]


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
    reason: _Reason | None = None
    run: int | None = None
    """Only if this is still the open run."""


class ExcludeArguments(Settings):
    run: _Number | None = None
    group: int
    reason: _Reason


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
    number: _Number


class CancelArguments(Settings):
    entry: int


class ReasonArguments(Settings):
    reason: _Reason | None = None


class RunArguments(Settings):
    run: _Number | None = None


class OrderArguments(Settings):
    order: _Number | None = None


class SubjectArguments(OrderArguments):
    result: _Number | None = None


class WeighArguments(OrderArguments):
    comparator: str | None = None
    action: Literal["look", "enter", "listen", "keep", "take back", "take back cycle"] = "look"
    token: str | None = None
    """That of the prompt which is answered."""
    text: str = Field(default="", max_length=100)
