"""What a result is made from: a run's plan, or the contents of files."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from typing import ClassVar, cast

from pydantic import Field

from aerostat.evaluation.result import Result
from aerostat.metrology.classes import ClassRules
from aerostat.metrology.design.scheme import Comparison
from aerostat.metrology.estimates import Estimates
from aerostat.metrology.weighings import Weighings, conditions_of
from aerostat.metrology.weights import Weight
from aerostat.model import Json
from aerostat.notices import Notice
from aerostat.settings import Settings
from aerostat.tables.measurements import Columns, typed_columns

Ranges = dict[str, tuple[float, float]]
"""The minimum and the maximum of each property of the air."""


class Inputs(Settings):
    result_type: ClassVar[type[Result]]


class OfWeights(Inputs):
    weights: tuple[Weight, ...]
    descriptions: dict[str, dict[str, str]] = Field(default_factory=dict)
    """What a weights table says of each weight, for the report."""

    @property
    def calibrates(self) -> list[str]:
        """The weights that an acceptance is for, unless a person names others."""
        return [weight.id for weight in self.weights if weight.role == "test"]

    def takes_mass_of(self, weight: Weight) -> bool:
        """Whether that weight's stated mass goes into a value or a test."""
        return weight.role != "test"

    def marks_of(self, name: str) -> Json:
        """Further fields of that weight's calibration in the inventory."""
        return {}

    @property
    def joint_references(self) -> Json | None:
        """The prior, which holds the masses of some references with their covariance."""
        return cast(Json | None, getattr(self, "prior", None))

    @property
    def stated_correlations(self) -> dict[tuple[str, str], float]:
        return {}

    @property
    def reference_correlation(self) -> float:
        return 0.0

    def restated(self, weights: Sequence[Weight], prior: Json | None) -> Json:
        """The fields that put these in the place of its own."""
        return {"weights": tuple(weights), "prior": prior}


class FileInputs(OfWeights):
    """They are kept with the result, so that it can be calculated again without the files."""

    stores_defaults = True

    files: dict[str, str]
    """The SHA-256 of each."""
    as_stated: bool = False
    """It is to have no estimates."""

    @property
    def with_estimates(self) -> Estimates:
        return "none" if self.as_stated else "default"

    def evaluate(self, method_version: int) -> Result:
        raise NotImplementedError

    def air_ranges(self) -> Ranges:
        return {}

    @property
    def own_classes(self) -> Mapping[str, ClassRules]:
        return {}

    @property
    def instruments(self) -> list[str]:
        """Their ids in the inventory."""
        return []


def weights_of(inputs: Inputs) -> tuple[Weight, ...]:
    return inputs.weights if isinstance(inputs, OfWeights) else ()


def overdue_as_typed(
    weights: Iterable[Weight], descriptions: Mapping[str, Mapping[str, str]], day: object
) -> Iterator[Notice]:
    """By the due dates of a weights table. One that is not a clear date stays a text."""
    for weight in weights:
        due = descriptions.get(weight.id, {}).get("due", "")
        if weight.role != "test" and re.fullmatch(r"\d{4}-\d\d-\d\d", due) and due < str(day or ""):
            text = f"the {weight.role} {weight.id} was due for calibration on {due}."
            yield Notice(kind="overdue", text=text, subject=weight.id, rule="calibration")


class TableInputs(FileInputs):
    columns: Columns = {}
    comparisons: dict[str, list[str]] | None = None
    """Formats 1 and 2 kept the cells as they were typed."""
    conditions: Ranges = {}

    @cached_property
    def rows(self) -> Columns:
        return self.columns if self.comparisons is None else typed_columns(self.comparisons)

    @property
    def scheme(self) -> list[Comparison]:
        return [
            Comparison(str(test), str(other))
            for test, other in zip(self.rows["test"], self.rows["reference"], strict=True)
        ]

    @property
    def weighings(self) -> Weighings:
        raise NotImplementedError

    def air_ranges(self) -> Ranges:
        return self.conditions or conditions_of(self.weighings)
