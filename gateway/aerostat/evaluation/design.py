"""A weighing design: its result and its words, and its inputs if they come from files."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from aerostat.evaluation.inputs import TableInputs
from aerostat.evaluation.result import (
    MassResult,
    Plot,
    ResidualPlot,
    Test,
    figure_text,
    process_tests,
    some_of,
)
from aerostat.evaluation.words import Mass, budget_rows, quantity, scatter_facts, verdicts_text
from aerostat.metrology.air import Formula
from aerostat.metrology.control import ProcessRun
from aerostat.metrology.design.diagnosis import Suspect
from aerostat.metrology.design.fit import DesignFit, DesignMethod, fit_design
from aerostat.metrology.design.limits import SweepStep
from aerostat.metrology.design.monte_carlo import MonteCarlo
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
from aerostat.model import Json
from aerostat.rounding import UNKNOWN, measured, rounded, signed, two_digits
from aerostat.settings import Settings
from aerostat.tables.measurements import weighings_from
from aerostat.views.layout import bullets, facts, paragraphs, record_note, table, wrapped

_LEGEND = "Mass less nominal, in mg (u is the standard uncertainty, and k u covers 95 %)"


@dataclass(frozen=True)
class _Weight(VarianceParts, WeightResult):
    pass


@dataclass(frozen=True)
class _Sweep:
    id: str
    steps: list[SweepStep]


class DesignResult(MassResult):
    heading = "Masses from a weighing design"
    method_in_words = (
        "The weights were compared with each other in a design, and their masses adjusted by least "
        "squares, with the references' uncertainties and all correlations carried through."
    )

    # Version 1 took all rows as independent and alike, and was weighted by their relative errors.
    # Version 2 had no estimates, and learnt volumes from any change of the air.
    method_version = 3
    has_processes = True

    method: DesignMethod
    basis: Basis
    """The kind of mass of the references, and of the covariance and the parts of u."""
    weights: list[_Weight]  # type: ignore[assignment]
    comparisons: list[ComparisonResult]
    references: list[ReferenceResult]
    checks: list[CheckResult]
    suspects: list[Suspect]
    combinations: list[Combination]
    chi_squared: float | None
    """Before any estimated scatter is added. It is null if the rows state no uncertainty."""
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

    def text(self, *, budget: bool = False, brass: bool = False) -> str:
        kinds = _kinds_found(self)
        combinations = [(_formula(each), "", each) for each in self.combinations]
        return paragraphs(
            _LEGEND,
            _weights(self, [*kinds, "brass_correction_mg"] if brass else kinds),
            (
                "Apparent mass against brass needs the volumes."
                if brass and "conventional_correction_mg" not in kinds
                else ""
            ),
            _masses("Combination", combinations, kinds) if combinations else "",
            _parts(self),
            _references(self.references),
            _checks(self.checks),
            _tested_verdicts(self),
            _comparisons(self) if self.dof else "",
            facts([("Method", self.method), *self._scatter()]),
            bullets(self.findings),
            bullets(self.assumptions),
            *(_budgets(self) if budget else ()),
            *map(_sweep, self.sweeps),
            _monte_carlo(self.monte_carlo) if self.monte_carlo else "",
            record_note(self.flags, self.number),
        )

    def beside_truth(self, truth: Json) -> str:
        actual = {each["id"]: each["conventional_correction_mg"] for each in truth["weights"]}
        rows = []
        for weight in self.weights:
            value, u = quantity(weight, "conventional_correction_mg")
            true = actual[weight.id]
            beside = rounded(true, u, "+"), signed((value - true) / u, 1)
            rows.append([weight.id, weight.role, *measured(value, u, "+"), *beside])
        return paragraphs(
            "Conventional mass less nominal, in mg (u is the standard uncertainty)",
            table(["Weight", "Role", "Result", "u", "Truth", "Error/u"], rows, text_columns=2),
            "\n".join(
                wrapped(f"{each.id} against its certificate: En = {each.en:+.2f}") for each in self.checks
            ),
        )

    def _scatter(self) -> list[tuple[str, str]]:
        return scatter_facts(
            "comparisons",
            self.chi_squared,
            self.dof,
            residual_mg=self.residual_sd_mg,
            between_mg=self.between_sd_mg,
        )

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
                yield Test(f"Check weight {check.id}", f"En = {check.en:+.2f}", abs(check.en) <= 1, "check")
        if self.dof:
            yield from (Test(*fact, None) for fact in self._scatter())

    def plots(self) -> Iterator[Plot]:
        if self.dof:
            yield ResidualPlot("Comparison", {"": [row.adjusted_residual_mg for row in self.comparisons]})

    def headline(self) -> Json:
        keys = ("id", "true_correction_mg", "conventional_correction_mg")
        found = [each for each in self.weights if each.role != "reference"]
        lines = [
            f"{each.id} is at "
            f"{figure_text(each.conventional_correction_mg, each.u_conventional_correction_mg, 'mg')}"
            ", conventional"
            for each in found
        ]
        return {"weights": [some_of(each, *keys) for each in found], "lines": lines}

    def of_group(self, index: int) -> Json:
        row = self.comparisons[index]
        return {"residual_mg": row.adjusted_residual_mg, "normalized_residual": row.studentized_residual}


def set_text(result: MassResult) -> str:
    """The masses and their verdicts alone, for a result that is made of designs."""
    return paragraphs(_LEGEND, _weights(result, _kinds_found(result)), _tested_verdicts(result))


def _kinds_found(result: MassResult) -> list[Mass]:
    kinds: tuple[Mass, ...] = ("true_correction_mg", "conventional_correction_mg")
    return [key for key in kinds if any(getattr(weight, key) is not None for weight in result.weights)]


def _weights(result: MassResult, kinds: list[Mass]) -> str:
    return _masses("Weight", [(each.id, each.role, each) for each in result.weights], kinds)


def _masses(
    title: str, items: Sequence[tuple[str, str, WeightResult | Combination]], kinds: list[Mass]
) -> str:
    headings = [heading for key in kinds for heading in (key.partition("_")[0].capitalize(), "u")]
    rows = []
    for name, role, item in items:
        found = [quantity(item, key) for key in kinds]
        factor = f"{item.coverage_factor:.2f}" if any(u for _, u in found) else UNKNOWN
        rows.append([name, role, *(cell for value, u in found for cell in measured(value, u, "+")), factor])
    return table([title, "Role" if rows[0][1] else "", *headings, "k"], rows, text_columns=2)


def _tested_verdicts(result: MassResult) -> str:
    """Of the test weights alone. A reference's mass was given to the fit, and is no finding of it."""
    tested = {weight.id for weight in result.weights if weight.role == "test"}
    return verdicts_text([each for each in result.oiml if each.id in tested])


def _formula(combination: Combination) -> str:
    terms = (
        f"{'-' if factor < 0 else '+'} {f'{abs(factor):g} × ' if abs(factor) != 1 else ''}{name}"
        for name, factor in combination.coefficients.items()
    )
    return " ".join(terms).removeprefix("+ ")


def _parts(fit: DesignResult) -> str:
    if not any(weight.u_reference_mg for weight in fit.weights):
        return ""
    rows = [
        [each.id, *map(two_digits, (each.u_data_mg, each.u_reference_mg, each.u_floor_mg))]
        for each in fit.weights
    ]
    headings = [f"u of {fit.basis} mass", "From the data", "From references", "Floor"]
    return f"{table(headings, rows)}\nNo number of repeats can beat the floor: only better references can."


def _references(references: list[ReferenceResult]) -> str:
    if all(each.excess_mg is None and each.origin == "stated" for each in references):
        return ""
    rows = []
    for each in references:
        # Where the others say nothing of it, only rounding is left.
        is_checked = (each.u_excess_mg or 0.0) < 1000 * (each.u_stated_mg or math.inf)
        excess = each.excess_mg if is_checked else None
        u = each.u_excess_mg if is_checked else None
        stated = measured(each.stated_mg, each.u_stated_mg, "+")
        over_u = None if excess is None else u and excess / u
        rows.append([each.id, each.origin, *stated, rounded(excess, u, "+"), signed(over_u, 1)])
    return table(["Known mass", "From", "Value", "u", "Above the rest", "Over u"], rows, text_columns=2)


def _checks(checks: list[CheckResult]) -> str:
    rows = [
        [each.id, each.role, each.basis, *measured(each.stated_mg, each.u_stated_mg, "+"),
         *measured(each.correction_mg, each.u_correction_mg, "+"), signed(each.en)]
        for each in checks
    ]  # fmt: skip
    headings = ["Compared", "Role", "Mass", "Stated", "u", "Found", "u", "En"]
    return table(headings, rows, text_columns=3) if rows else ""


def _comparisons(fit: DesignResult) -> str:
    rows = []
    for number, row in enumerate(fit.comparisons, start=1):
        loads = "+".join(row.test), "+".join(row.reference)
        residual = rounded(row.adjusted_residual_mg, min(row.u_mg, fit.residual_sd_mg or 0.0), "+")
        rows.append([str(number), *loads, residual, signed(row.studentized_residual)])
    return table(["", "Test", "Reference", "Residual", "Studentized"], rows, text_columns=3)


def _budgets(fit: DesignResult) -> Iterator[str]:
    for name, budget in fit.budget.items():
        if any(budget.values()):
            yield table(*budget_rows(budget, f"Budget of {name}"))
    rows = [
        [
            str(row + 1),
            weight.id,
            *(signed(cell) if column <= row else "" for column, cell in enumerate(cells)),
        ]
        for row, (weight, cells) in enumerate(zip(fit.weights, fit.correlation, strict=True))
    ]
    headings = ["", "", *(row[0] for row in rows)]
    yield f"Correlations of {fit.basis} mass\n{table(headings, rows, text_columns=2)}"


def _sweep(sweep: _Sweep) -> str:
    start = sweep.steps[0].corrections_mg
    rows = []
    for step in sweep.steps:
        moves = {name: value - start[name] for name, value in step.corrections_mg.items() if name != sweep.id}
        most = max(moves, key=lambda name: abs(moves[name]))
        misfit = UNKNOWN if step.chi_squared is None else f"{step.chi_squared:.1f}"
        moved = rounded(moves[most], step.u_correction_mg, "+")
        others = f"{moved} ({most})" if float(moved) else UNKNOWN
        found = measured(step.correction_mg, step.u_correction_mg, "+")
        rows.append([two_digits(step.u_stated_mg), *found, misfit, others])
    headings = [f"If {sweep.id} had u", "It comes out", "u", "Chi-squared", "Others move up to"]
    return table(headings, rows, text_columns=0)


def _monte_carlo(trial: MonteCarlo) -> str:
    rows = []
    for line in trial.results:
        scale = (line.linear_high_mg - line.linear_low_mg) / 4
        intervals = (
            " to ".join(rounded(end, scale, "+") for end in ends)
            for ends in ((line.low_mg, line.high_mg), (line.linear_low_mg, line.linear_high_mg))
        )
        agrees = {True: "yes", False: "NO", None: "?"}[line.agrees]
        rows.append([line.id, line.quantity.partition("_")[0], *intervals, agrees])
    return paragraphs(
        f"95 % intervals in mg, from {trial.trials} trials with seed {trial.seed}",
        table(["Weight", "Mass", "Monte Carlo", "Linear", "Agree"], rows, text_columns=2),
        wrapped(trial.verdict),
    )


class DesignSettings(Settings):
    """The options of `aerostat fit design`."""

    method: DesignMethod
    between: Between
    formula: Formula
    prior: Json | None
    u_convection: float = 0.0
    gravity_gradient: float | None = None
    resolution_mg: float | None = None
    u_density_scale: float = 0.0
    u_density_offset_kg_m3: float = 0.0
    u_difference_scale: float = 0.0
    correlations: list[tuple[str, str, float]] = []
    u_eccentricity_mg: float | None = None


class DesignInputs(TableInputs):
    result_type = DesignResult
    settings: DesignSettings

    @property
    def joint_references(self) -> Json | None:
        return self.settings.prior

    def takes_mass_of(self, weight: Weight) -> bool:
        return weight.role != "test" or self.settings.method == "bayes"

    @property
    def stated_correlations(self) -> dict[tuple[str, str], float]:
        return {(first, second): value for first, second, value in self.settings.correlations}

    def restated(self, weights: Sequence[Weight], prior: Json | None) -> Json:
        return {"weights": tuple(weights), "settings": self.settings.model_copy(update={"prior": prior})}

    @property
    def weighings(self) -> Weighings:
        options = {
            "resolution_mg",
            "u_density_scale",
            "u_density_offset_kg_m3",
            "u_difference_scale",
            "formula",
        }
        return weighings_from(self.rows, **self.settings.model_dump(include=options))

    def fit(self, method_version: int = DesignResult.method_version) -> DesignFit:
        settings = self.settings
        gradient = settings.gravity_gradient
        return fit_design(
            self.scheme,
            self.weighings,
            self.weights,
            method=settings.method,
            method_version=method_version,
            estimates=self.with_estimates,
            u_eccentricity_mg=settings.u_eccentricity_mg,
            between=settings.between,
            correlations=self.stated_correlations,
            prior=settings.prior,
            u_convection=settings.u_convection,
            gravity_gradient_per_mm=GRAVITY_GRADIENT_PER_MM if gradient is None else gradient,
        )

    def evaluate(self, method_version: int = DesignResult.method_version) -> DesignResult:
        return DesignResult.of(self.fit(method_version))
