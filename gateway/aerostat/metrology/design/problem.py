"""A weighing design put together as one linear model, and its solution."""

from __future__ import annotations

import hashlib
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress

import numpy as np
import scipy

from aerostat.errors import InputError
from aerostat.metrology.design.equation import comparison_rows
from aerostat.metrology.design.parameters import Affine, Parameters, Rows
from aerostat.metrology.design.posterior import Prior
from aerostat.metrology.design.priors import Correlations, Priors
from aerostat.metrology.design.restraints import OverlapError, Restraints
from aerostat.metrology.design.scheme import Comparison, design_matrix
from aerostat.metrology.design.sharing import SharedScatter, assess_shared, cells_of, repeats_agree
from aerostat.metrology.estimates import CONVECTION, DRIFT_IN_A_RUN, ECCENTRICITY, STAY
from aerostat.metrology.least_squares import LeastSquares
from aerostat.metrology.scatter import Between, Scatter, assess_scatter
from aerostat.metrology.stays import find_stays
from aerostat.metrology.uncertain import Array, Uncertain, cautious_dof, squared_norms
from aerostat.metrology.unstated import (
    AIR_AND_VOLUMES,
    Unstated,
    alloys,
    completed,
    unstated_step_mg,
)
from aerostat.metrology.weighings import SCALES, Weighings
from aerostat.metrology.weights import GRAVITY_GRADIENT_PER_MM, Basis, Weight, apparent_shifts, by_id

# The weather changes the density of air by less than this share.
_WEATHER = 0.08


def _basis_of(weights: Sequence[Weight], weighings: Weighings, prior: Prior | None) -> Basis:
    """The references' kind of mass, which is also that of differences that are already corrected."""
    stated = {weight.basis: weight.id for weight in weights if weight.role == "reference" and weight.basis}
    if len(stated) > 1 and weighings.air_density_kg_m3 is None:
        raise InputError(
            f"{stated['true']!r} is stated in true mass and {stated['conventional']!r} in conventional "
            "mass, so the kind of mass of the differences is unclear. State all references in the same "
            "kind of mass, or give the air density.",
            weight=stated["conventional"],
        )
    if stated:
        return "true" if "true" in stated else "conventional"
    if prior:
        return prior.basis
    return (
        "true"
        if any(weight.basis == "true" and weight.role == "test" for weight in weights)
        else "conventional"
    )


class DesignProblem:
    """Its rows are the comparisons, then the statements about masses, then those about volumes."""

    def __init__(
        self,
        scheme: Sequence[Comparison],
        weighings: Weighings,
        weights: Sequence[Weight],
        *,
        method: str = "gauss-markov",
        prior: Prior | None = None,
        correlations: Correlations | None = None,
        gravity_gradient_per_mm: float = GRAVITY_GRADIENT_PER_MM,
        u_convection: float = 0.0,
        u_eccentricity_mg: float | None = None,
        method_version: int = 3,
        estimating: bool = False,
    ) -> None:
        if not all(isinstance(each, Comparison) for each in scheme):
            raise InputError('The scheme is a list of Comparison objects, such as Comparison("A+B", "R").')
        if len(scheme) != len(weighings):
            raise InputError(
                f"There are {len(scheme)} comparisons but {len(weighings)} differences. Give one for each."
            )
        self.scheme = scheme
        self.weighings = weighings
        self.method = method
        self.method_version = method_version
        self.estimating = estimating
        weights, self.notes = completed(
            weights, estimating, ("reference", "test") if method == "bayes" else ("reference",)
        )
        if u_convection:
            weighings = self.weighings = weighings.stating(CONVECTION)
        self.listed = [weight for weight in by_id(weights).values() if weight.role != "sensitivity"]
        self.sums = [weight for weight in self.listed if "+" in weight.id]
        pieces = [weight for weight in self.listed if "+" not in weight.id]
        self.signs = design_matrix(scheme, pieces)
        # A pad of unknown mass that only ever carries both loads has cancelled.
        needed = [
            not w.is_extra or w.basis is not None or bool(self.signs[:, j].any())
            for j, w in enumerate(pieces)
        ]
        pieces = list(compress(pieces, needed))
        self.signs = self.signs[:, needed]
        basis = _basis_of(self.listed, weighings, prior)
        self.parameters = Parameters(prior.with_volumes(pieces) if prior else pieces, basis)
        shifts_mg = apparent_shifts(
            pieces, self.signs, gravity_gradient_per_mm, u_convection, weighings.height_difference_mm
        )
        if u_eccentricity_mg is not None:
            placing_mg = self.signs * u_eccentricity_mg / math.sqrt(2)
            shifts_mg += Uncertain.of(
                np.zeros(len(scheme)),
                shared={
                    f"eccentricity of {each.id}": placing_mg[:, column] for column, each in enumerate(pieces)
                },
            )
            self.weighings = weighings.stating(ECCENTRICITY)
        self.comparisons, self.buoyancy = comparison_rows(self.parameters, self.signs, weighings, shifts_mg)
        self.priors = Priors(self.parameters, self.sums, prior, correlations or {}, method)
        self.rows = Rows.join([self.comparisons, self.priors.masses, self.priors.volumes])
        self.mass_rows = slice(len(scheme), len(scheme) + len(self.priors.masses))
        if prior and (better := prior.overrules(pieces)):
            self.priors.warnings.append(
                f"The prior's volume of {', '.join(better)} is used, though the table states a better one. "
                "To use that, fit the earlier comparisons again with it."
            )
        self.earlier_data = prior.data if prior else []
        self._check_reach()

    @property
    def fingerprint(self) -> str:
        """By which a later fit can tell that its prior already holds these comparisons."""
        rows = zip(map(str, self.scheme), self.weighings.difference_mg.values.tolist(), strict=True)
        return hashlib.sha256(repr(sorted(rows)).encode()).hexdigest()[:16]

    def restrain(self, rows: Rows, held_until: int = 0) -> Restraints:
        if self.method_version > 1:
            rows = Rows(rows.design, rows.observed.without(SCALES))
        try:
            return Restraints(rows, first=len(self.scheme), held_until=held_until)
        except OverlapError as overlap:
            names = [each.id for each in self.priors.statements] + [
                w.id for w in self.parameters.weights if w.has_volume
            ]
            name = names[overlap.index - len(self.scheme)]
            raise InputError(
                f"The exact value given for {name!r} already follows from the other exact values. Leave it "
                "out; or give it an uncertainty, and use --method gauss-markov.",
                weight=name,
            ) from None

    @cached_property
    def by_varying_air(self) -> Array:
        """What each volume does to each row, beyond what it would do in the mean air."""
        assert self.buoyancy is not None
        density = self.buoyancy.density.values
        varying = np.zeros((len(self.rows), len(self.parameters.weights)))
        varying[: len(density)] = (
            self.buoyancy.per_cm3 * (1 - density.mean() / np.maximum(density, 1e-9))[:, None]
        )
        return varying

    def in_mean_air(self, rows: Rows) -> Rows:
        """With the volumes' errors acting at the mean air density, where they cannot imitate scatter."""
        assert self.buoyancy is not None
        return Rows(
            rows.design + self.by_varying_air @ self.parameters.volume.matrix,
            rows.observed + self.by_varying_air @ self.buoyancy.volumes_cm3,
        )

    @property
    def varies_air(self) -> bool:
        """By more than the weather does."""
        density = self.buoyancy.density.values if self.buoyancy else np.ones(1)
        return bool(np.ptp(density) > _WEATHER * density.mean())

    def with_estimates(self, observed: Uncertain) -> Uncertain:
        """The rows with each error that is not stated. The fit is not weighted by those."""
        count = len(self.scheme)
        weighings = self.weighings
        weights = self.parameters.weights
        unstated = Unstated(weights, self.signs, weighings)
        step_mg = unstated_step_mg(weighings, observed)
        more = {AIR_AND_VOLUMES: unstated.of_air_and_volumes()}
        if self.varies_air:
            stays = find_stays(weighings)
            of_weights = self.signs * (STAY.u / math.sqrt(2) * step_mg)[:, None]
            more[STAY.source] = np.hstack(
                [of_weights * (stays == each)[:, None] for each in np.unique(stays)]
            )
            more[DRIFT_IN_A_RUN.source] = unstated.of_drift()
        errors = unstated.together(step_mg) + Uncertain.of(np.zeros(count), shared=more)
        observed += Uncertain.stack([errors, Uncertain.of(np.zeros(len(observed) - count))])
        return observed.joined(alloys(weights), as_one=True)

    def at_stated_volumes(self) -> Uncertain:
        """The comparisons, with nothing unknown in them but the masses."""
        observed = self.comparisons.observed.without(SCALES)
        count = len(self.parameters.weights)
        if not len(self.priors.volumes):
            return observed
        return observed - self.priors.volumes.observed.mapped(self.comparisons.design[:, count:])

    def stated_parameters(self) -> Uncertain:
        """As the certificates alone give them. Every weight must have one."""
        known = Rows.join([self.priors.masses, self.priors.volumes])
        return known.observed.mapped(np.linalg.inv(known.design).astype(float))

    def _check_reach(self) -> None:
        """Differences fix no mass by themselves, and a pseudo-inverse would hide that."""
        weights = self.parameters.weights
        # In relative terms, a milligram ten decades from its reference is as plain as its neighbour.
        relative = self.rows.design[: self.mass_rows.stop, : len(weights)] * self.parameters.nominal_mg
        relative /= np.sqrt(squared_norms(relative))[:, None]
        pivots = np.abs(np.diag(np.linalg.qr(relative, mode="raw")[0]))
        if len(pivots) == len(weights) and pivots.min() > 1e-6:
            return
        loose = np.abs(scipy.linalg.null_space(relative, rcond=1e-11)).max(axis=1, initial=0.0) > 1e-8
        if ids := [weight.id for weight, is_loose in zip(weights, loose, strict=True) if is_loose]:
            raise InputError(
                f"The comparisons do not link {', '.join(ids)} to a reference. Add comparisons that do, "
                "state the mass of one of them, or take unused weights out of the table.",
                weight=ids[0],
            )


@dataclass(frozen=True)
class Weighed:
    """The model with every stated value weighed by its uncertainty. Scatter and blunders are judged in it."""

    restraints: Restraints
    scatter: Scatter
    solution: LeastSquares

    @classmethod
    def of(cls, problem: DesignProblem, rows: Rows, between: Between) -> Weighed:
        restraints = problem.restrain(rows)
        stated = problem.weighings.states_uncertainty
        free = restraints.free
        count = len(problem.scheme)
        weighings = problem.weighings

        def assess(free: Rows, between: Between = between) -> tuple[Scatter, LeastSquares]:
            scatter, solution = assess_scatter(
                free.design, free.observed, rows=count, noun="comparisons", stated=stated, between=between
            )
            return replace(scatter, stated_dof=weighings.dof), solution

        if between == "auto" and problem.method_version > 1:
            cells = cells_of(problem.scheme, weighings)
            has_repeats = cells.shape[1] < count
            # Rows that say nothing of themselves weigh equally, unless the data speak against that.
            if has_repeats and not stated and weighings.stays is None:
                has_repeats = not repeats_agree(problem.signs, problem.at_stated_volumes().values, cells)
            if has_repeats or len(set(weighings.comparators or ())) > 1:
                plain = (
                    assess(free, "none")[0]
                    if stated
                    else Scatter(count, "comparisons", False, len(free) - free.design.shape[1])
                )
                shared = assess_shared(problem.signs, problem.at_stated_volumes(), cells, weighings, plain)
                return cls(restraints, shared, LeastSquares(free.design, shared.added_to(free.observed)))
        if stated or not problem.buoyancy:
            scatter, solution = assess(free)
            if not problem.buoyancy or between != "auto" or scatter.variance_sd_mg2:
                return cls(restraints, scatter, solution)
        # Loosely known volumes can take up every residual, and leave none to show the scatter.
        judged = assess(problem.restrain(problem.in_mean_air(rows)).free)[0]
        scatter = replace(judged, chi_squared=scatter.chi_squared) if stated else judged
        return cls(restraints, scatter, LeastSquares(free.design, scatter.added_to(free.observed)))


class Solution:
    def __init__(self, problem: DesignProblem, between: Between) -> None:
        self.problem = problem
        self.between = between
        self.weighed = weighed = Weighed.of(problem, problem.rows, between)
        self.scatter = weighed.scatter
        self.restraints = weighed.restraints
        fit = weighed.solution
        holds_volumes = problem.estimating and problem.buoyancy is not None and not problem.varies_air
        if problem.method == "restrained" or holds_volumes:
            rows = problem.in_mean_air(problem.rows) if holds_volumes else problem.rows
            held_until = problem.mass_rows.stop if problem.method == "restrained" else 0
            self.restraints = problem.restrain(rows, held_until)
            free = self.restraints.free
            fit = LeastSquares(free.design, self.scatter.added_to(free.observed))
        self.gain = self.restraints.gain(fit.gain)
        if holds_volumes:
            # The stated volumes correct for the weather, so their errors reach the result that way too.
            self.gain[:, problem.mass_rows.stop :] += self.gain @ problem.by_varying_air
        self.observed = self.scatter.added_to(problem.rows.observed)
        if problem.estimating:
            self._apart = problem.with_estimates(self.observed)
            # As in every other fit, references are taken to be of one origin unless a correlation is stated.
            self.observed = self._apart.joined(problem.priors.of_one_origin, as_one=True)
        self.parameters = self._through(self.gain)

    def _through(self, gain: Array) -> Uncertain:
        # What is exact stays exact, without a trace of rounding for the next fit to take as information.
        cleaned = np.where(np.abs(gain) < 1e-13, 0.0, gain)
        found = self.scatter.propagate(self.observed, cleaned).at(gain @ self.observed.values)
        if self.problem.estimating and self.problem.priors.of_one_origin:
            # That is a precaution, so it must not lower u where references stand on opposite pans.
            lost = self.scatter.propagate(self._apart, cleaned).u ** 2 - found.u**2
            u_lost = np.sqrt(np.where(lost > 1e-6 * found.u**2, lost, 0.0))
            if u_lost.any():
                found += Uncertain.of(0 * lost, shared={"references, if they are independent": u_lost})
        return found

    @property
    def scatter_sources(self) -> set[str]:
        added = self.scatter.added.sources if isinstance(self.scatter, SharedScatter) else ()
        return {*self.observed[: len(self.problem.scheme)].own, *added}

    def dof_of(self, mass: Uncertain) -> Array:
        if not self.problem.estimating or not mass.doubt:
            return mass.dof
        own = mass.without(mass.sources.keys() - self.scatter_sources)
        own = replace(
            own, doubt={name: each for name, each in own.doubt.items() if name not in self.observed.doubt}
        )
        return cautious_dof(mass, [(own.u, own.dof)])

    def _quantity(self, quantity: Affine) -> Uncertain:
        count = len(quantity.offset)
        if quantity is self.problem.parameters.mass[self.problem.parameters.basis]:
            return self.parameters[:count]
        if np.isnan(quantity.offset).all():
            return Uncertain.of(quantity.offset)
        return self._through(quantity.matrix @ self.gain) + quantity.offset

    @cached_property
    def mass(self) -> dict[Basis, Uncertain]:
        return {basis: self._quantity(quantity) for basis, quantity in self.problem.parameters.mass.items()}

    @cached_property
    def volume(self) -> Uncertain:
        return self._quantity(self.problem.parameters.volume)
