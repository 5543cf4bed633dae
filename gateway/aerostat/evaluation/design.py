"""A weighing design: its result, and its inputs if they come from files."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from aerostat.evaluation.inputs import FileInputs, Ranges
from aerostat.evaluation.result import MassResult, Plot, ResidualPlot, Test, process_tests, some_of
from aerostat.metrology.air import Formula
from aerostat.metrology.control import ProcessRun
from aerostat.metrology.design.diagnosis import Suspect
from aerostat.metrology.design.fit import DesignFit, DesignMethod, fit_design
from aerostat.metrology.design.limits import SweepStep
from aerostat.metrology.design.monte_carlo import MonteCarlo
from aerostat.metrology.design.scheme import Comparison
from aerostat.metrology.design.tables import (
    CheckResult,
    Combination,
    ComparisonResult,
    ReferenceResult,
    VarianceParts,
)
from aerostat.metrology.results import WeightResult
from aerostat.metrology.scatter import Between
from aerostat.metrology.uncertain import BudgetLine
from aerostat.metrology.weighings import Weighings
from aerostat.metrology.weights import GRAVITY_GRADIENT_PER_MM, Basis, Weight
from aerostat.model import Json, Model
from aerostat.settings import Settings
from aerostat.tables.measurements import comparisons_table, scheme_of, weighings_of
from aerostat.tables.sources import stored_table
from aerostat.tables.table import Table
from aerostat.text.design import design_text
from aerostat.text.fits import scatter_facts


@dataclass(frozen=True)
class _Weight(VarianceParts, WeightResult):
    pass


class _Sweep(Model):
    id: str
    steps: list[SweepStep]


class DesignResult(MassResult):
    heading = "Masses from a weighing design"
    method_in_words = (
        "The weights were compared with each other in a design, and their masses adjusted by least "
        "squares, with the references' uncertainties and all correlations carried through."
    )

    # Version 1 took all rows as independent and alike, and was weighted by their relative errors.
    method_version = 2
    has_processes = True

    method: DesignMethod
    basis: Basis
    weights: list[_Weight]  # type: ignore[assignment]
    comparisons: list[ComparisonResult]
    references: list[ReferenceResult]
    checks: list[CheckResult]
    suspects: list[Suspect]
    combinations: list[Combination]
    chi_squared: float | None
    dof: int
    between_sd_mg: float
    residual_sd_mg: float | None
    correlation: list[list[float]]
    covariance_mg2: list[list[float]]
    budget: dict[str, dict[str, list[BudgetLine]]]
    sweeps: list[_Sweep] = []
    monte_carlo: MonteCarlo | None = None
    processes: list[ProcessRun] = []
    """Only a station's run knows its comparator."""

    @staticmethod
    def text(document: Json) -> str:
        return design_text(document)

    @classmethod
    def of(cls, fit: DesignFit) -> DesignResult:
        return cls.model_validate({**fit.to_dict(), "in_control": fit.in_control})

    def budget_of(self, name: str) -> dict[str, list[BudgetLine]]:
        return self.budget.get(name, {})

    def process_runs(self) -> Iterator[ProcessRun]:
        return iter(self.processes)

    def tests(self) -> Iterator[Test]:
        yield from process_tests(self.processes)
        for check in self.checks:
            if check.en is not None and check.role != "test":
                yield Test(f"Check weight {check.id}", f"En = {check.en:+.2f}", abs(check.en) <= 1)
        if self.dof:
            yield from (Test(*fact, None) for fact in scatter_facts(vars(self), "comparisons"))

    def plots(self) -> Iterator[Plot]:
        if self.dof:
            yield ResidualPlot("Comparison", {"": [row.adjusted_residual_mg for row in self.comparisons]})

    def headline(self) -> Json:
        keys = ("id", "true_correction_mg", "conventional_correction_mg")
        return {"weights": [some_of(each, *keys) for each in self.weights if each.role != "reference"]}

    def of_group(self, index: int) -> Json:
        row = self.comparisons[index]
        return {"residual_mg": row.adjusted_residual_mg, "normalized_residual": row.studentized_residual}


class TableInputs(FileInputs):
    comparisons: dict[str, list[str]]
    """The cells of the table, by their headings."""
    conditions: Ranges = {}

    @property
    def table(self) -> Table:
        return comparisons_table(stored_table(self.comparisons))

    def air_ranges(self) -> Ranges:
        return self.conditions


class DesignSettings(Settings):
    """The options of `aerostat fit design`."""

    method: DesignMethod
    between: Between
    u_convection: float
    gravity_gradient: float | None
    resolution_mg: float | None
    u_density_scale: float
    u_density_offset_kg_m3: float
    formula: Formula
    correlations: list[tuple[str, str, float]]
    prior: Json | None

    def weighings(self, table: Table) -> Weighings:
        of_the_air = {"resolution_mg", "u_density_scale", "u_density_offset_kg_m3", "formula"}
        return weighings_of(table, **self.model_dump(include=of_the_air))

    def fit(
        self,
        scheme: Sequence[Comparison],
        weighings: Weighings,
        weights: Sequence[Weight],
        method_version: int,
    ) -> DesignFit:
        gradient = self.gravity_gradient
        return fit_design(
            scheme,
            weighings,
            weights,
            method=self.method,
            method_version=method_version,
            between=self.between,
            correlations={(first, second): value for first, second, value in self.correlations},
            prior=self.prior,
            u_convection=self.u_convection,
            gravity_gradient_per_mm=GRAVITY_GRADIENT_PER_MM if gradient is None else gradient,
        )


class DesignInputs(TableInputs):
    result_type = DesignResult
    settings: DesignSettings

    def evaluate(self, method_version: int) -> DesignResult:
        table, settings = self.table, self.settings
        return DesignResult.of(
            settings.fit(scheme_of(table), settings.weighings(table), self.weights, method_version)
        )
