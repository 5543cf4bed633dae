"""What every result can tell: its figures, its tests and its words. Nothing else asks which kind it is."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass
from functools import cache
from typing import Any, ClassVar, Literal, NamedTuple, Self, cast

from pydantic import TypeAdapter

from aerostat.metrology.control import ProcessRun
from aerostat.metrology.design.posterior import Posterior
from aerostat.metrology.estimates import AS_STATED
from aerostat.metrology.results import WeightResult
from aerostat.metrology.uncertain import BudgetLine
from aerostat.model import Json, Model
from aerostat.notices import Flag, Kind, Notice
from aerostat.printed import Verdict
from aerostat.rounding import rounded, two_digits


class Figure(NamedTuple):
    """A number that can reach a certificate or a later fit, with the uncertainty to judge it by."""

    name: str
    value: float
    u: float


class Test(NamedTuple):
    title: str
    figures: str
    passed: bool | None
    of: Literal["scatter", "check", "line"] = "scatter"


@dataclass(frozen=True)
class ResidualPlot:
    noun: str
    residuals_mg: dict[str, list[float]]
    """By the name of the series."""


@dataclass(frozen=True)
class BuoyancyPlot:
    title: str
    points: list[tuple[float, float, float]]
    """Each group's air density, difference and residual."""


@dataclass(frozen=True)
class LinePlot:
    points: list[tuple[float, float, float, float]]
    """x, y and their residuals."""


Plot = ResidualPlot | BuoyancyPlot | LinePlot


def process_tests(runs: Iterable[ProcessRun]) -> Iterator[Test]:
    for run in runs:
        if run.observed_sd_mg is not None and run.sd_limit_mg:
            figures = f"s = {run.observed_sd_mg:.2g} mg, limit {run.sd_limit_mg:.2g} mg"
            yield Test(f"Scatter of {run.process}", figures, run.observed_sd_mg <= run.sd_limit_mg)
        if run.check_mg is not None and run.centre_mg is not None and run.half_width_mg:
            off_mg = run.check_mg - run.centre_mg
            figures = f"{off_mg:+.2g} mg from its value, limit ±{run.half_width_mg:.2g} mg"
            yield Test(f"Check standard of {run.process}", figures, abs(off_mg) <= run.half_width_mg, "check")


def _failure(test: Test) -> Notice:
    kind: Kind = "in doubt" if test.of == "line" else "out of control"
    return Notice(kind=kind, text=f"{test.title}: {test.figures}.", subject=test.title, rule=test.of)


def failures(runs: Iterable[ProcessRun]) -> list[str]:
    return [str(_failure(test)) for test in process_tests(runs) if not test.passed]


def with_u(owner: str, item: object, *keys: str) -> Iterator[Figure]:
    for key in keys:
        if (value := getattr(item, key)) is not None:
            u = getattr(item, f"u_{key}")
            yield from (Figure(f"{key} of {owner}", value, u), Figure(f"u_{key} of {owner}", u, u))


@cache
def _reader(kind: type[Result], key: str) -> TypeAdapter[Any]:
    return TypeAdapter(kind.model_fields[key].rebuild_annotation())


class Result(Model):
    heading: ClassVar[str]
    method_in_words: ClassVar[str]
    method_version: ClassVar[int] = 1
    """Raise it when a number would change, and keep the old calculation for the old version."""
    has_processes: ClassVar[bool] = False
    measures_volume: ClassVar[bool] = False

    warnings: list[str]
    in_control: bool = True
    flags: list[Flag] = []
    findings: list[str] = []
    assumptions: Sequence[str] = []
    """What the uncertainty leaves out, or holds only as an estimate."""
    as_stated: bool = False
    """It was made without estimates, to reproduce a publication."""
    number: int | None = None
    """Of its record, where a command prints it."""

    @classmethod
    def for_text(cls, document: Mapping[str, Any]) -> Self:
        """Key by key, since a later release may add keys, and a notice drops some to fit into a message."""
        known = cls.model_fields.keys() & document.keys()
        fields = {key: _reader(cls, key).validate_python(document[key]) for key in known}
        return cast(Self, cls.model_construct(**fields))

    def text(self) -> str:
        """For a terminal."""
        raise NotImplementedError

    def to_json(self) -> Json:
        """What is special to it comes first."""
        document = super().to_json()
        return {key: document[key] for key in sorted(document, key=Result.model_fields.__contains__)}

    def figures(self) -> Iterator[Figure]:
        """What `verify` compares."""
        raise NotImplementedError

    def mass_result(self) -> MassResult | None:
        """The part that gives weights their values."""
        return None

    def objections(self) -> list[Notice]:
        """Each test that it has failed."""
        found = [_failure(test) for test in self.tests() if test.passed is False]
        found += [_failure(test) for test in process_tests(self.process_runs()) if not test.passed]
        if not self.in_control and all(each.kind != "out of control" for each in found):
            found.append(Notice(kind="out of control", text="a test of the measuring process has failed."))
        if self.as_stated:
            found.append(Notice(kind="deviation", text=AS_STATED, rule="estimates"))
        return list(dict.fromkeys(found))

    def process_runs(self) -> Iterator[ProcessRun]:
        return iter(())

    def tests(self) -> Iterator[Test]:
        return iter(())

    def plots(self) -> Iterator[Plot]:
        return iter(())

    def headline(self) -> Json:
        """The few figures that the status of a run shows. `lines` has them in words."""
        return {"lines": []}

    def early_doubts(self) -> list[str]:
        """For a run that is not finished. Most warnings mean nothing until it is."""
        return [] if self.in_control else ["The comparisons so far are out of control."]

    def of_group(self, index: int) -> Json:
        """What the console plots for one group of a run."""
        return {}


class MassResult(Result):
    weights: list[WeightResult]
    posterior: Posterior
    """What --prior reads."""
    oiml: list[Verdict]

    def mass_result(self) -> MassResult:
        return self

    @property
    def calibrated(self) -> dict[str, WeightResult]:
        """The weights that it finds, and does not merely repeat."""
        return {weight.id: weight for weight in self.weights}

    def figures(self) -> Iterator[Figure]:
        for weight in self.weights:
            yield from with_u(
                weight.id, weight, "true_correction_mg", "conventional_correction_mg", "volume_cm3"
            )
        joint = self.posterior
        for index, name in enumerate([*joint["masses"], *joint["volumes"]]):
            u = math.sqrt(abs(joint["covariance"][index][index]))
            yield Figure(f"value {index + 1} of the posterior ({name})", joint["values"][index], u)
            yield Figure(f"u {index + 1} of the posterior ({name})", u, u)

    def volume_difference(self, name: str) -> tuple[float, float]:
        """The standard uncertainty and the coverage factor of a volume that was measured."""
        raise NotImplementedError

    def budget_of(self, name: str) -> dict[str, list[BudgetLine]]:
        """By the key of the quantity."""
        return {}

    def types_a_and_b(self) -> Iterator[tuple[str, str, float, float]]:
        """In place of a budget: a load, its series, and the two parts of its true mass's uncertainty."""
        return iter(())


def figure_text(value: float | None, u: float | None, unit: str) -> str:
    return f"{rounded(value, u, '+')} {unit} (u = {two_digits(u)})"


def some_of(item: object, *keys: str) -> Json:
    """These fields of a dataclass, each with its uncertainty if it has one."""
    fields = asdict(item)  # type: ignore[call-overload]
    return {name: fields[name] for key in keys for name in (key, f"u_{key}") if name in fields}


class OfComparator(Result):
    """A result whose scatter goes onto the control charts of its comparator."""

    has_processes = True

    comparator: str | None = None
    run: int = 0

    def process_run(
        self, level: str, sd_mg: float, dof: float, limit_mg: float | None = None
    ) -> Iterator[ProcessRun]:
        if self.comparator and dof >= 1:
            yield ProcessRun.of_scatter(
                f"{self.comparator}, {level}", f"run {self.run}", sd_mg, round(dof), limit_mg
            )
