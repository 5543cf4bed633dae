"""All that a report, a certificate or an export says, whichever way its result was made."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any, Self

from aerostat.evaluation.inputs import Ranges
from aerostat.evaluation.judging import Rules
from aerostat.evaluation.result import MassResult, Result
from aerostat.evaluation.stored import result_type
from aerostat.metrology.weights import Weight
from aerostat.model import Json
from aerostat.notices import Notice
from aerostat.operations.results import ChartPoint
from aerostat.operations.runs import LeftOut
from aerostat.views.sections import Section

Rows = list[list[Any]]
"""A table, under its header."""


@dataclass(frozen=True, kw_only=True)
class Identified:
    """How an object is recognised, and its last calibration. What is not known is empty."""

    serial_number: str = ""
    description: str = ""
    certificate: str = ""
    date: str = ""
    due: str = ""

    def with_facts(self, facts: Mapping[str, object]) -> Self:
        known: Json = {
            each.name: str(facts[each.name]) for each in fields(Identified) if facts.get(each.name)
        }
        return replace(self, **known)


@dataclass(frozen=True, kw_only=True)
class DescribedWeight(Identified):
    weight: Weight
    id: str
    """In the inventory."""
    result: int | None = None
    """If this laboratory calibrated it."""


@dataclass(frozen=True, kw_only=True)
class Equipment(Identified):
    role: str
    model: str


@dataclass(frozen=True, kw_only=True)
class ReportData:
    procedure: str
    document: Json | None
    """The result as it was stored or printed. None if a run has too few groups."""
    title: str
    name: str
    """It identifies the result."""
    dates: tuple[str | None, str | None]
    """Of the first weighing and the last."""
    provenance: list[tuple[str, str]]
    weights: list[DescribedWeight]
    conditions: Ranges
    standing: list[Notice]
    instruments: list[Equipment] = field(default_factory=list)
    exclusions: list[LeftOut] = field(default_factory=list)
    charts: dict[str, list[ChartPoint]] = field(default_factory=dict)
    tables: dict[str, Rows] = field(default_factory=dict)
    refit: list[str] | None = None
    """The options with which `aerostat fit` makes the same result from the table `groups`."""
    prior: Json | None = None
    calibrates: list[str] = field(default_factory=list)
    """If it is for only some of its test weights."""
    order: int | None = None
    rules: Rules = field(default_factory=Rules)
    accepted: bool = False
    trail: list[Section] = field(default_factory=list)
    """What an assessor asks for beside. With it, every budget is given whole."""

    @property
    def result_type(self) -> type[Result]:
        return result_type(self.procedure)

    @cached_property
    def result(self) -> Result | None:
        return self.result_type.model_validate(self.document) if self.document else None

    @property
    def masses(self) -> MassResult | None:
        return self.result.mass_result() if self.result else None

    @property
    def simulated(self) -> bool:
        return any(each.kind == "simulated" for each in self.standing)

    @property
    def references(self) -> list[DescribedWeight]:
        return [each for each in self.weights if each.weight.role in ("reference", "check", "sensitivity")]

    @property
    def notices(self) -> list[Notice]:
        """What every output must say prominently."""
        found = [
            each
            for each in self.standing
            if each.bars or each.kind == "simulated" or (each.objects and each.kind != "overdue")
        ]
        return list({str(each): each for each in found}.values())
