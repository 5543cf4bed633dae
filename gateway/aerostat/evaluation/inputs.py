"""What a result is made from: a run's plan, or the contents of files."""

from __future__ import annotations

from typing import ClassVar

from pydantic import Field

from aerostat.evaluation.result import Result
from aerostat.metrology.weights import Weight
from aerostat.model import Json
from aerostat.settings import Settings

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

    def marks_of(self, name: str) -> Json:
        """Further fields of that weight's calibration in the inventory."""
        return {}


class FileInputs(OfWeights):
    """They are kept with the result, so that it can be calculated again without the files."""

    stores_defaults = True

    files: dict[str, str]
    """The SHA-256 of each."""

    def evaluate(self, method_version: int) -> Result:
        raise NotImplementedError

    def air_ranges(self) -> Ranges:
        raise NotImplementedError

    @property
    def instruments(self) -> list[str]:
        """Their ids in the inventory."""
        return []


def weights_of(inputs: Inputs) -> tuple[Weight, ...]:
    return inputs.weights if isinstance(inputs, OfWeights) else ()
