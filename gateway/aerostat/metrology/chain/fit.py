"""The chain as a whole: restraints passed on, the F and t tests, and the calibrated set."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import Any, NamedTuple

import numpy as np

from aerostat.errors import InputError
from aerostat.metrology.buoyancy_warnings import buoyancy_warnings
from aerostat.metrology.catalogue import factors_of
from aerostat.metrology.chain.series import Layout, Series
from aerostat.metrology.chain.solution import SeriesSolution
from aerostat.metrology.control import Process, f_limit
from aerostat.metrology.design.posterior import (
    PRIOR,
    ROOTS,
    Posterior,
    Prior,
    PriorKind,
    change_of,
    gains_between,
    posterior_document,
    sensitivities_of,
)
from aerostat.metrology.design.scheme import coefficients_in
from aerostat.metrology.estimates import Estimates, in_words, is_estimating
from aerostat.metrology.results import WeightResult, change_finding, weight_results
from aerostat.metrology.uncertain import Array, BudgetLine, Uncertain, cautious_dof
from aerostat.metrology.unstated import alloys, completed
from aerostat.metrology.weights import Weight, by_id, conventional_correction, true_correction

# Version 1 averaged the sensitivities of a load's comparisons, and not their deflections.
# Version 2 left the nominal mass of a tare in its correction, and let series share the noise of their air.
# Version 3 had no estimates.
METHOD_VERSION = 4


@dataclass(frozen=True)
class LoadResult:
    id: str
    true_correction_mg: float
    u_type_a_mg: float
    u_type_b_mg: float
    volume_cm3: float
    density_kg_m3: float
    expansion_per_K: float | None


@dataclass(frozen=True)
class CheckStandard:
    id: str
    found_mg: float
    accepted_mg: float | None
    sd_mg: float
    """Of the value found: within and between runs, and what the restraint brings from earlier series."""
    restraint_sd_mg: float
    k1: float
    k2: float
    t: float | None
    t_limit: float


@dataclass(frozen=True)
class SeriesResult:
    name: str
    restraint: str
    restraint_mg: float
    air_density_kg_m3: float
    differences_mg: list[float]
    residuals_mg: list[float]
    loads: list[LoadResult]
    dof: int
    observed_sd_mg: float | None
    process: Process
    f_ratio: float | None
    f_limit: float | None
    check: CheckStandard | None
    failures: list[str]


@dataclass(frozen=True)
class ChainFit:
    in_control: bool
    series: list[SeriesResult]
    weights: list[WeightResult]
    """Every weight that was a load by itself, as it was first found."""
    warnings: list[str]
    posterior: Posterior

    assumptions: list[str]

    def to_dict(self) -> dict[str, Any]:
        return asdict(self)


class SeriesOutcome(NamedTuple):
    given: list[Weight]
    weights: list[WeightResult]
    conventional_mg: Uncertain
    budgets: dict[str, list[BudgetLine]]
    """Of the conventional masses."""
    posterior: Posterior
    assumptions: list[str]


class Chain:
    """Series, each solved under a restraint that references or the series before it supply."""

    def __init__(
        self,
        weights: Sequence[Weight],
        prior: Prior | None,
        correlation: float,
        method_version: int = METHOD_VERSION,
        *,
        estimating: bool,
    ) -> None:
        self._method_version = method_version
        self._estimating = estimating
        weights, self._notes = completed(weights, estimating)
        self.weights = by_id(prior.with_volumes(weights) if prior else weights)
        self._prior = prior
        self._correlation = correlation
        self._volumes = (
            {name: prior.known[row : row + 1] for name, row in prior.volume_rows.items()} if prior else {}
        )
        self.of_references = {"references", PRIOR}
        """The sources that the references' masses bring."""
        self._given: dict[tuple[str, PriorKind], Uncertain] = {}
        self.solutions: list[SeriesSolution] = []
        self.type_a: list[str] = []
        """Two sources for each series so far: its scatter within a run, and between runs."""

    def _volume(self, weight: Weight) -> Uncertain:
        return self._volumes.get(weight.id) or weight.stated_volume()

    def _reference_mg(self, weight: Weight) -> Uncertain:
        prior = self._prior
        if prior and (row := prior.mass_rows.get(weight.id)) is not None:
            mass = prior.known[row : row + 1]
            basis = prior.basis_of(weight.id)
            self._given[weight.id, basis] = mass
            return mass if basis == "true" else true_correction(mass, self._volume(weight), weight.nominal_mg)
        value, u = weight.stated_correction_mg()
        # A trace of an error of its own lets each reference's gain be told from the others'.
        shares = {"references": self._correlation, f"mass of {weight.id}": max(1 - self._correlation, 1e-12)}
        self.of_references.update(shares)
        mass = Uncertain.of(value, shared={name: u * math.sqrt(share) for name, share in shares.items()})
        self._given[weight.id, weight.basis or "true"] = weight.stated_mass(mass)
        return weight.stated_mass_and_volume(mass)[0]

    def tidied(self, found: Uncertain) -> Uncertain:
        """With one line for each estimate, and one error for each alloy."""
        lines: dict[str, list[str]] = {}
        for solution in self.solutions:
            for name, line in solution.parts.items():
                lines.setdefault(line, []).append(name)
        of_alloys = alloys(list(self.weights.values())) if self._estimating else {}
        return found.joined(lines, as_one=False).joined(of_alloys, as_one=True)

    def _dof(self, mass: Uncertain) -> Array:
        if not self._estimating:
            return mass.dof
        by_dof: dict[float, set[str]] = {}
        for solution in self.solutions:
            if solution.within_dof:
                by_dof.setdefault(solution.within_dof, set()).add(solution.within)
        return cautious_dof(mass, [(mass.u_split(names)[0], dof) for dof, names in by_dof.items()])

    def outcome(self, *, with_references: bool) -> SeriesOutcome:
        """Of every weight that was a load by itself, as it was first found."""
        weights, true, volume = self._single_weights()
        kept = [row for row, weight in enumerate(weights) if with_references or weight.role != "reference"]
        weights = [weights[row] for row in kept]
        count = len(kept)
        apart = Uncertain.stack([true[kept], volume[kept]])
        found = self.tidied(apart)
        nominal_mg = np.array([weight.nominal_mg for weight in weights])
        conventional = conventional_correction(found[:count], found[count:], nominal_mg)

        given = dict(self._given)
        for piece in (piece for each in self.solutions for piece in each.layout.pieces):
            given[piece.id, "volume"] = self._volume(piece)
        inputs = Uncertain.stack(list(given.values()))
        posterior = posterior_document(weights, "true", found, ROOTS if self._estimating else ())
        posterior["sensitivities"] = sensitivities_of(
            found, list(given), self.tidied(inputs), gains_between(apart, inputs)
        )

        budgets = {weight.id: conventional.budget(row) for row, weight in enumerate(weights)}
        told = (
            in_words({line.source: line.u for line in each} for each in budgets.values())
            if self._estimating
            else []
        )
        results = weight_results(weights, found[:count], conventional, found[count:], self._dof)
        return SeriesOutcome(weights, results, conventional, budgets, posterior, [*told, *self._notes])

    def _stated_mg(self, weight: Weight) -> float | None:
        if self._prior and weight.id in self._prior.mass_rows:
            return float(self._reference_mg(weight).values[0])
        return weight.stated_true_correction_mg if weight.basis else None

    def _restraint_mg(self, text: str, coefficients: Mapping[str, float]) -> Uncertain:
        if all(self.weights[name].role == "reference" for name in coefficients):
            return sum(
                (share * self._reference_mg(self.weights[name]) for name, share in coefficients.items()),
                Uncertain.of(0.0),
            )
        for earlier in reversed(self.solutions):
            if (vector := earlier.layout.vector(coefficients)) is not None:
                return earlier.true_mg.mapped(vector[None, :])
        before = f", which found {', '.join(self.solutions[-1].series.loads)}" if self.solutions else ""
        raise InputError(
            f"The chain is broken: the restraint {text} is neither made of references nor found by an "
            f"earlier series{before}. Weigh it as a load of an earlier series, or put the series in order."
        )

    def add(self, series: Series) -> SeriesSolution:
        layout = Layout(series.design, series.loads, self.weights, series.imbalance)
        coefficients = coefficients_in(series.restraint, self.weights)
        restraint = layout.vector(coefficients)
        if restraint is None or restraint @ layout.nominal_mg <= 0:
            raise InputError(
                f"The restraint {series.restraint} is not a sum of this series' loads. Name one or more of "
                "them."
            )
        if series.restraint_from:
            coefficients = coefficients_in(series.restraint_from, self.weights)
            nominal_mg = sum(share * self.weights[name].nominal_mg for name, share in coefficients.items())
            if not math.isclose(nominal_mg, restraint @ layout.nominal_mg):
                raise InputError(
                    f"The restraint {series.restraint} is to be {series.restraint_from}, but their nominal "
                    "masses differ. Check both."
                )
        value = self._restraint_mg(series.restraint_from or series.restraint, coefficients)
        solution = SeriesSolution(
            series, layout, restraint, value, self._volumes, self._method_version, self._estimating
        )
        self.solutions.append(solution)
        self.type_a += [solution.within, solution.between]
        return solution

    def solve(self, series: Series, f_level: float, t_limit: float) -> SeriesResult:
        solution = self.add(series)
        process = series.process
        sd = solution.observed_sd_mg
        failures = []
        ratio = limit = None
        if process.within_sd_mg and sd is not None:
            ratio = (sd / process.within_sd_mg) ** 2
            limit = f_limit(f_level, solution.dof, process.within_dof)
            if ratio > limit:
                failures.append(
                    f"F = {ratio:.2f} is above {limit:.2f}: the weighings scatter more than the process "
                    "allows."
                )
        check = self._check(solution, series.check, t_limit) if series.check else None
        if check and check.t is not None and abs(check.t) > t_limit:
            failures.append(
                f"t = {check.t:+.2f} is outside ±{t_limit:g}: the check standard {check.id} is not at its "
                "accepted value."
            )
        air = series.weighings.air_density_kg_m3
        assert air is not None
        return SeriesResult(
            name=series.name,
            restraint=series.restraint,
            restraint_mg=solution.restraint_mg,
            air_density_kg_m3=float(air.values.mean()),
            differences_mg=series.weighings.difference_mg.values.tolist(),
            residuals_mg=solution.residuals_mg.tolist(),
            loads=self._loads(solution),
            dof=solution.dof,
            observed_sd_mg=sd,
            process=process,
            f_ratio=ratio,
            f_limit=limit,
            check=check,
            failures=failures,
        )

    def _loads(self, solution: SeriesSolution) -> list[LoadResult]:
        true = solution.true_mg
        volume = solution.volume_cm3.values
        expansion = solution.expansion_per_K
        density = (solution.layout.nominal_mg + true.values) / volume
        numbers = np.column_stack([true.values, *true.u_split(self.type_a), volume, density]).tolist()
        for row, cells in enumerate(numbers):
            cells.append(None if expansion is None else float(expansion[row]))
        return [LoadResult("+".join(load), *numbers[row]) for row, load in enumerate(solution.layout.loads)]

    def _check(self, solution: SeriesSolution, text: str, t_limit: float) -> CheckStandard:
        coefficients = coefficients_in(text, self.weights)
        vector = solution.layout.vector(coefficients)
        k1, k2 = (0.0, 0.0) if vector is None else factors_of(vector @ solution.gain, solution.layout.signs)
        if vector is None or k1 < 1e-6:
            raise InputError(
                f"The check standard {text} must be made of this series' loads, and not be its restraint. "
                "Name another."
            )
        found = solution.true_mg.mapped(vector[None, :])
        accepted = solution.series.process.check_mg
        stated = [self._stated_mg(self.weights[name]) for name in coefficients]
        if accepted is None and None not in stated:
            accepted = float(np.dot(list(coefficients.values()), np.array(stated)))
        value = float(found.values[0])
        sd = float(found.u_split(self.type_a)[0][0])
        t = (value - accepted) / sd if accepted is not None and sd else None
        return CheckStandard(text, value, accepted, sd, self.restraint_sd_mg(found), k1, k2, t, t_limit)

    def restraint_sd_mg(self, found: Uncertain) -> float:
        """The scatter that a value of the latest series has from the series before it."""
        return float(found.u_split(self.type_a[:-2])[0][0])

    def _single_weights(self) -> tuple[list[Weight], Uncertain, Uncertain]:
        weights: dict[str, Weight] = {}
        true = []
        volume = []
        for solution in self.solutions:
            loads = solution.layout.loads
            rows = [row for row, load in enumerate(loads) if len(load) == 1 and load[0] not in weights]
            weights |= {loads[row][0]: self.weights[loads[row][0]] for row in rows}
            true.append(solution.true_mg[rows])
            volume.append(solution.volume_cm3[rows])
        return list(weights.values()), Uncertain.stack(true), Uncertain.stack(volume)


def _untested(result: SeriesResult) -> list[str]:
    notes = []
    if result.process.within_sd_mg is None:
        notes.append("has no accepted within_sd_mg, so its own scatter is used and there is no F test")
    if result.check is None or result.check.t is None:
        notes.append("has no check standard with an accepted value, so there is no t test")
    return [f"Series {result.name} {note}." for note in notes]


def _changed_weights(outcome: SeriesOutcome) -> Iterator[str]:
    """A test weight that has changed says nothing of the process."""
    for weight, found in zip(outcome.given, outcome.weights, strict=True):
        change = change_of(weight, found, outcome.posterior) if weight.role == "test" else None
        if change and abs(change[0]) > change[1]:
            yield change_finding(weight.id, change[0], change[0] / change[1])


def fit_chain(
    series: Sequence[Series],
    weights: Sequence[Weight],
    *,
    f_level: float = 0.99,
    t_limit: float = 3.0,
    reference_correlation: float = 1.0,
    prior: Mapping[str, Any] | None = None,
    method_version: int = METHOD_VERSION,
    estimates: Estimates = "default",
) -> ChainFit:
    """Work through the series in turn. The tests' levels are Jaeger and Davis's unless given.

    By default the uncertainties of references add linearly in a restraint, as they do if calibrated
    together. `prior` is an earlier result's document, and gives the references that it holds.
    """
    if not (0.5 <= f_level < 1 and 0 < t_limit < math.inf and 0 <= reference_correlation <= 1):
        raise InputError(
            "f_level must be from 0.5 to 1, t_limit above 0, and reference_correlation from 0 to 1. Fix them."
        )
    if not series or len({each.name for each in series}) < len(series):
        raise InputError("A chain needs one or more series, each with a different name.")
    estimating = is_estimating(estimates) and method_version > 3
    known = None if prior is None else Prior.read(prior)
    chain = Chain(weights, known, reference_correlation, method_version, estimating=estimating)
    results = []
    for row, each in enumerate(series):
        try:
            results.append(chain.solve(each, f_level, t_limit))
        except InputError as error:
            raise InputError(f"Series {each.name}: {error}", row=row, weight=error.weight) from None

    outcome = chain.outcome(with_references=True)
    warnings = [
        f"Series {result.name} is OUT OF CONTROL. {failure}"
        for result in results
        for failure in result.failures
    ]
    warnings += _changed_weights(outcome)
    warnings += [note for result in results for note in _untested(result)]
    warnings += dict.fromkeys(
        note
        for each in chain.solutions
        for note in buoyancy_warnings(each.layout.pieces, each.series.weighings, estimating)
    )
    return ChainFit(
        in_control=not any(result.failures for result in results),
        series=results,
        weights=outcome.weights,
        warnings=warnings,
        posterior=outcome.posterior,
        assumptions=outcome.assumptions,
    )
