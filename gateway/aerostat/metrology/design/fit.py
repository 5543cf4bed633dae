"""Fitting a weighing design (Leahy 1998, chapters 5 to 8), and what can be asked of the result."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict
from functools import cached_property
from typing import Any, Literal, get_args

import numpy as np

from aerostat.errors import InputError, suggestion
from aerostat.metrology.buoyancy_warnings import buoyancy_warnings
from aerostat.metrology.conformity import verdicts_for
from aerostat.metrology.design import tables
from aerostat.metrology.design.diagnosis import Diagnosis, Suspect
from aerostat.metrology.design.limits import SweepStep, sweep_of
from aerostat.metrology.design.monte_carlo import MonteCarlo, run_monte_carlo
from aerostat.metrology.design.posterior import ROOTS, Posterior, Prior, posterior_document
from aerostat.metrology.design.problem import DesignProblem, Solution
from aerostat.metrology.design.scheme import Comparison
from aerostat.metrology.design.sharing import SharedScatter
from aerostat.metrology.estimates import Estimates, in_words, is_estimating
from aerostat.metrology.least_squares import LeastSquares
from aerostat.metrology.results import WeightResult, change_finding, weight_results
from aerostat.metrology.scatter import Between, Scatter, freedom
from aerostat.metrology.uncertain import Array, BudgetLine
from aerostat.metrology.weighings import Weighings
from aerostat.metrology.weights import GRAVITY_GRADIENT_PER_MM, Basis, Weight, volume_source
from aerostat.printed import Verdict

DesignMethod = Literal["gauss-markov", "restrained", "bayes"]
_FEW_DOF = 4


class DesignFit:
    """The result of `fit_design`. Diagnoses and budgets are worked out when they are first asked for."""

    def __init__(self, solution: Solution) -> None:
        self._solution = solution
        self._problem = problem = solution.problem
        self.method = problem.method
        self.basis: Basis = problem.parameters.basis
        """The references' kind of mass. Covariances and the parts of a variance are in it."""
        mass = solution.mass
        self.weights: list[WeightResult] = weight_results(
            problem.parameters.weights, mass["true"], mass["conventional"], solution.volume, solution.dof_of
        )
        self.covariance_mg2: Array = mass[self.basis].covariance
        self.dof = solution.scatter.dof
        self.between_sd_mg = solution.scatter.between_sd_mg

    def weight(self, name: str) -> WeightResult:
        return self.weights[tables.column_of(self._problem, name)]

    @property
    def correlation(self) -> Array:
        """Between the weights' masses. An exact mass is correlated with no other."""
        u = np.sqrt(np.diag(self.covariance_mg2))
        scale = np.where(u > 0, u, 1.0)
        correlation: Array = np.clip(self.covariance_mg2 / np.outer(scale, scale), -1, 1)
        np.fill_diagonal(correlation, 1.0)
        return correlation

    @cached_property
    def chi_squared(self) -> float | None:
        """With the stated uncertainties, before any estimated scatter. None if the rows state none."""
        scatter = self._solution.scatter
        free = self._solution.restraints.free
        if self.method != "restrained" or not scatter.stated:
            return scatter.chi_squared
        fixed = Scatter(scatter.rows, scatter.noun, True, scatter.dof, fixed_sd_mg=scatter.fixed_sd_mg)
        return LeastSquares(free.design, fixed.added_to(free.observed)).chi_squared

    @property
    def residual_sd_mg(self) -> float | None:
        return self._solution.scatter.residual_sd_mg(
            np.array([row.adjusted_residual_mg for row in self.comparisons])
        )

    @cached_property
    def _diagnosis(self) -> Diagnosis:
        return Diagnosis(self._solution)

    @cached_property
    def comparisons(self) -> list[tables.ComparisonResult]:
        return tables.comparison_results(self._solution, self._diagnosis)

    @cached_property
    def references(self) -> list[tables.ReferenceResult]:
        """Every mass that went into the fit, with the test of whether it has drifted."""
        return tables.reference_results(self._solution, self._diagnosis)

    @cached_property
    def checks(self) -> list[tables.CheckResult]:
        """Every stated mass that did not go into the fit, against the result."""
        return tables.check_results(self._solution, lambda: self._posterior)

    @cached_property
    def variance_parts(self) -> list[tables.VarianceParts]:
        return tables.variance_parts(self._solution)

    @property
    def oiml(self) -> list[Verdict]:
        """A verdict on each weight that has a class."""
        return verdicts_for(self._problem.listed, self.weights)

    @property
    def suspects(self) -> list[Suspect]:
        return self._diagnosis.suspects

    @property
    def findings(self) -> list[str]:
        """The diagnosis in plain words."""
        scatter = self._solution.scatter
        findings = []
        if scatter.p_value is not None:
            chance = f"= {scatter.p_value:.2g}" if scatter.p_value > 1e-6 else "< 1e-6"
            verdict = (
                "as expected"
                if scatter.p_value >= 0.05
                else "too large: a stated uncertainty is too small, or a value is wrong"
            )
            findings.append(
                f"Chi-squared is {scatter.chi_squared:.1f} for {freedom(scatter.dof)} (p {chance}), "
                f"{verdict}."
            )
            if self.chi_squared is not None and self.chi_squared > (scatter.chi_squared or 0) + 0.1:
                findings.append(
                    "Keeping every reference at its stated mass forces their disagreement into the "
                    f"residuals, and raises it to {self.chi_squared:.1f}."
                )
        findings += scatter.findings if isinstance(scatter, SharedScatter) else ()
        return [*findings, *self._diagnosis.findings, *self._failed_checks, *self._changed_weights]

    def _disagreeing(self, *, are_tests: bool) -> list[tables.CheckResult]:
        return [
            check
            for check in self.checks
            if (check.role == "test") == are_tests and check.en is not None and abs(check.en) > 1
        ]

    @property
    def _failed_checks(self) -> list[str]:
        return [
            f"{check.id} does not agree with its stated mass (En = {check.en:+.1f}). It or a reference has "
            "changed, or the weighings are biased."
            for check in self._disagreeing(are_tests=False)
        ]

    @property
    def _changed_weights(self) -> list[str]:
        """A test weight is calibrated because it may have changed. That says nothing of the process."""
        return [
            change_finding(check.id, (check.correction_mg or 0.0) - check.stated_mg, check.en or 0.0)
            for check in self._disagreeing(are_tests=True)
        ]

    @property
    def in_control(self) -> bool:
        """Whether nothing is suspect, and every check weight agrees with its stated mass."""
        return not (self.suspects or self._failed_checks)

    @property
    def _unmodelled(self) -> list[str]:
        problem = self._problem
        found = []
        weighings = problem.weighings
        heights = problem.weighings.height_difference_mm
        could_stack = np.count_nonzero(problem.signs, axis=1) > 2
        if heights:
            could_stack &= np.isnan(heights.values)
        if could_stack.any() and any(weight.height_mm for weight in problem.listed):
            found.append(
                "The weights of a load are taken to stand side by side. If they were stacked, give each "
                "comparison its height_difference."
            )
        if weighings.dof is not None and weighings.dof.min() < _FEW_DOF:
            found.append(
                f"The scatter of the readings is known with only {freedom(round(weighings.dof.min()))}, so k "
                "is large and a wrong reading would not be noticed. Weigh more cycles."
            )

        return found

    @property
    def warnings(self) -> list[str]:
        problem = self._problem
        warnings = [
            *buoyancy_warnings(problem.parameters.weights, problem.weighings, problem.estimating),
            *problem.priors.warnings,
            *tables.independence_warnings(self._solution),
        ]
        if problem.buoyancy is None and any(weight.height_mm for weight in problem.listed):
            warnings.append(
                "The heights were corrected for. If the differences already include this correction, "
                "remove the heights."
            )
        warnings += [
            f"{check.id} has no volume to convert its stated mass, so it is not checked."
            for check in self.checks
            if check.correction_mg is None
        ]
        if moved := tables.moved_volumes(self._solution):
            warnings.append(
                f"To fit the data, the volume of {', '.join(moved)} had to move by over three times its "
                "uncertainty. Do not use these results until the volumes, the air and any suspect have "
                "been checked."
            )
        if problem.fingerprint in problem.earlier_data:
            warnings.append(
                "The prior already includes these comparisons, so they count twice. Leave out --prior."
            )
        warnings += [*self._solution.scatter.warnings, *self._unmodelled]
        if self.suspects:
            names = [suspect.weight or f"comparison {suspect.comparison}" for suspect in self.suspects]
            warnings.append(f"There may be a gross error or a drift in {' or '.join(names)}.")
        return warnings + self._failed_checks + self._changed_weights

    def budget(self, name: str, basis: Basis | None = None) -> list[BudgetLine]:
        """What each source adds to a weight's uncertainty, in mg."""
        if basis not in (None, *get_args(Basis)):
            raise InputError(f"There is no basis {basis!r}. {suggestion(str(basis), get_args(Basis))}")
        return self._solution.mass[basis or self.basis].budget(tables.column_of(self._problem, name))

    def combination(self, coefficients: Mapping[str, float]) -> tables.Combination:
        """A sum or difference of weights, such as `{"500g": 1, "200g": 1}`, with their correlations."""
        return tables.combination(self._solution, coefficients)

    def sweep(self, name: str) -> list[SweepStep]:
        """Refit by Gauss-Markov while one stated mass is trusted less and less."""
        names = [reference.id for reference in self.references]
        if name not in names:
            raise InputError(
                f"{name!r} has no stated mass in the fit, so --sweep cannot use it. {suggestion(name, names)}"
            )
        reference = self.references[names.index(name)]
        return sweep_of(
            self._solution, names.index(name), reference.u_excess_mg or math.sqrt(self.covariance_mg2.max())
        )

    def monte_carlo(
        self, trials: int, *, seed: int = 1, progress: Callable[[float], None] | None = None
    ) -> MonteCarlo:
        """Check the linear result by GUM Supplement 1. `progress` is told the fraction that is done."""
        return run_monte_carlo(self._solution, trials, seed, progress)

    @property
    def assumptions(self) -> list[str]:
        problem = self._problem
        if not problem.estimating:
            return problem.notes
        names = [each.id for each in self.weights if each.role != "reference"]
        budgets = (
            {line.source: line.u for line in self.budget(name, basis)}
            for name in names
            for basis in get_args(Basis)
        )
        told = [*in_words(budgets), *problem.notes]
        if problem.priors.of_one_origin:
            told.append(
                "Assumed: the references' errors are all one. To state otherwise, use --correlations."
            )
        return told

    @cached_property
    def _posterior(self) -> Posterior:
        problem = self._problem
        solution = self._solution
        statements = {*problem.priors.mass_sources, *(volume_source(weight.id) for weight in self.weights)}
        stated = [name for name, width in problem.rows.observed.sources.items() if width == 1]
        lasting = dict.fromkeys(name for name in (*stated, *ROOTS) if name not in statements)
        found = posterior_document(problem.parameters.weights, self.basis, solution.parameters, lasting)
        found["data"] = [*problem.earlier_data, problem.fingerprint]
        found["sensitivities"] = tables.sensitivities(solution)
        return found

    def to_dict(self) -> dict[str, Any]:
        """As `aerostat fit design --json` prints it. It can be the `prior` of a later fit."""
        problem = self._problem
        return {
            "assumptions": self.assumptions,
            "as_stated": not problem.estimating,
            "method": self.method,
            "basis": self.basis,
            "weights": [
                asdict(weight) | asdict(parts)
                for weight, parts in zip(self.weights, self.variance_parts, strict=True)
            ],
            **{
                key: list(map(asdict, getattr(self, key)))
                for key in ("comparisons", "references", "checks", "suspects", "oiml")
            },
            "combinations": [
                asdict(self.combination(tables.coefficients_of(total.id))) for total in problem.sums
            ],
            **{
                key: getattr(self, key)
                for key in ("chi_squared", "dof", "between_sd_mg", "residual_sd_mg", "findings", "warnings")
            },
            "correlation": self.correlation.tolist(),
            "covariance_mg2": self.covariance_mg2.tolist(),
            "budget": {
                weight.id: {
                    f"{basis}_correction_mg": list(map(asdict, self.budget(weight.id, basis)))
                    for basis in get_args(Basis)
                }
                for weight in self.weights
            },
            "posterior": self._posterior,
        }


def fit_design(
    scheme: Sequence[Comparison],
    weighings: Weighings,
    weights: Sequence[Weight],
    *,
    method: DesignMethod = "gauss-markov",
    between: Between = "auto",
    correlations: Mapping[tuple[str, str], float] | None = None,
    prior: DesignFit | Mapping[str, Any] | None = None,
    u_convection: float = 0.0,
    gravity_gradient_per_mm: float = GRAVITY_GRADIENT_PER_MM,
    u_eccentricity_mg: float | None = None,
    estimates: Estimates = "default",
    method_version: int = 3,
) -> DesignFit:
    """Find the mass of every weight from the comparisons of `scheme`, one for each row of `weighings`.

    A weight whose id is a sum, such as `a+b`, states the mass of that sum. `correlations` are those
    between stated masses. `prior` is an earlier result or its JSON document; it stands in for the
    stated masses and volumes of the weights that it holds. `u_convection` is relative to each weight.
    `u_eccentricity_mg` is what the placing of two weights adds to their difference. With `estimates="none"`,
    an error that is not stated counts as zero.
    """
    if method not in get_args(DesignMethod):
        raise InputError(f"There is no method {method!r}. {suggestion(method, get_args(DesignMethod))}")
    saved = prior.to_dict() if isinstance(prior, DesignFit) else prior
    # The prior's one error of a height cannot be the same as the errors of several heights here.
    heights = weighings.height_difference_mm
    several = [name for name, width in heights.sources.items() if width > 1] if heights else []
    problem = DesignProblem(
        scheme,
        weighings,
        weights,
        method=method,
        prior=None if saved is None else Prior.read(saved, unnamed=several),
        correlations=correlations,
        gravity_gradient_per_mm=gravity_gradient_per_mm,
        u_convection=u_convection,
        u_eccentricity_mg=u_eccentricity_mg,
        method_version=method_version,
        estimating=is_estimating(estimates) and method_version > 2,
    )
    return DesignFit(Solution(problem, between))
