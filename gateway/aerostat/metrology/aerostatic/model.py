"""The weighing equation of an aerostatic run, and its solution.

    difference = dm - rho (V_T (1 + g_T dt) - V_R (1 + g_R dt))

Every difference is test minus reference, and dt counts from 20 °C. A group may compare any two loads
that balance. Each weight's dm and volume difference count from its nominal share of the reference.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import scipy
from numpy.typing import NDArray

from aerostat.errors import InputError
from aerostat.metrology import effects
from aerostat.metrology.aerostatic.loads import Loads
from aerostat.metrology.aerostatic.stays import Cells, SharedErrors
from aerostat.metrology.aerostatic.variances import StayScatter, Variances, weigh_variances
from aerostat.metrology.air import Climate
from aerostat.metrology.estimates import DRIFT_IN_A_RUN, FILMS, SENSITIVITY_BY_AIR, SORPTION
from aerostat.metrology.least_squares import LeastSquares, fitted_inputs, solve_distance
from aerostat.metrology.scatter import Between, Scatter, assess_scatter
from aerostat.metrology.stays import find_stays
from aerostat.metrology.uncertain import Array, Uncertain
from aerostat.metrology.unstated import Unstated, unstated_step_mg
from aerostat.metrology.weighings import SCALES, Weighings
from aerostat.metrology.weights import (
    CONVENTIONAL_AIR_KG_M3,
    GRAVITY_GRADIENT_PER_MM,
    Weight,
    apparent_shifts,
    shared_property,
)

# Below this many mg, data that state no uncertainty fit perfectly.
_PERFECT_MG = 1e-9


@dataclass(frozen=True)
class Solved:
    scatter: Scatter
    solution: LeastSquares
    fitted_density: Array
    observed: Uncertain
    """With all errors, also those by which the fit was not weighted."""
    variances: Variances | None = None
    shared: SharedErrors | None = None
    """Both are None in a plain fit."""

    @property
    def parameters(self) -> Uncertain:
        gain = self.solution.gain
        found = self.scatter.propagate(self.observed, gain)
        if self.shared and self.variances:
            loadings = self.shared.loadings(gain)
            random = np.hstack([gain * np.sqrt(self.observed.own_variance), *loadings.values()])
            doubt = {"scatter": random * (2 / self.variances.dof) ** 0.25}
            found = replace(found + Uncertain.of(0 * found.values, shared=loadings), doubt=doubt)
        return found.at(self.solution.parameters).condensed()


class AerostaticModel:
    """The parameters are each test weight's mass difference, then each volume difference, then each drift."""

    def __init__(
        self,
        groups: Weighings,
        reference: Weight,
        tests: Sequence[Weight],
        loads: Loads,
        drift: int,
        method_version: int = 2,
    ) -> None:
        if groups.air_density_kg_m3 is None:
            raise InputError(
                "The groups have no air density. Add air_density, or temperature, pressure and humidity."
            )
        weights = [reference, *tests]
        self.groups = groups
        self.weights = weights
        self.tests = tests
        self.pairs = loads.pairs
        self.shares = np.array([each.nominal_g / reference.nominal_g for each in weights])
        self.films: Uncertain | None = None
        """Each weight's sorption in mg for each per cent, as it was known before the fit."""
        self._all_signs = loads.signs
        self.signs = self._all_signs[:, 1:]
        """For each group and test weight: +1 in its test load, -1 in its other load."""
        self.density = groups.air_density_kg_m3
        self.warming = groups.warming_K
        self.reference_mass, self.reference_volume = reference.stated_mass_and_volume()
        self._expansion = shared_property(weights, "expansion_per_K", "expansion") or Uncertain.of(
            np.zeros(len(weights))
        )
        shifts = apparent_shifts(
            weights, self._all_signs, GRAVITY_GRADIENT_PER_MM, 0.0, groups.height_difference_mm
        )
        self._difference = groups.difference_mg
        if shifts.values.any() or shifts.u.any():
            self._difference -= shifts
        if groups.excess_temperature_K is not None:
            self._difference -= effects.convection_mg(weights, self._all_signs, groups.excess_temperature_K)
        # The offsets and gains of the instruments load on noisy values, and no data could show them.
        relative = {*SCALES, *self.density.sources, *self.warming.sources} - {effects.NONLINEARITY}
        self._unweighted = relative if method_version > 1 else set()
        self._hours = []
        if drift:
            if groups.time_s is None:
                raise InputError(
                    "A drift term needs the time of each group. Add a time column, or use --drift 0."
                )
            self._hours.append((groups.time_s - groups.time_s.mean()) / 3600)

    @cached_property
    def stays(self) -> NDArray[np.intp]:
        return find_stays(self.groups)

    def between_loads(self, of_weights: Array) -> Array:
        """For each group, its test load's value less its other load's."""
        return np.asarray(self._all_signs @ of_weights)

    def linearise(self, parameters: Array, fitted: list[Array]) -> tuple[Array, Uncertain]:
        density, warming = fitted
        count = len(self.tests)
        expansion = self._expansion.values
        volume_differences = np.append(0.0, parameters[count : 2 * count])
        volumes = self.shares * self.reference_volume.values[0] + volume_differences
        growth_cm3_per_K = self.between_loads(volumes * expansion)
        by_density = self.between_loads(volume_differences) + growth_cm3_per_K * warming
        by_warming = density * growth_cm3_per_K
        swelling = density * warming
        observed = (
            self._difference + (self.warming - warming) * by_warming + (self.density - density) * by_density
        )
        if np.ptp(expansion):
            observed += self.reference_volume.mapped(
                (swelling * self.between_loads(self.shares * expansion))[:, None]
            )
        if self._expansion.u.any():
            observed += self._expansion.at(0.0).mapped(self._all_signs * volumes) * swelling
        columns: list[Array | float] = [1.0, -density - swelling * expansion[1:, None], *self._hours]
        design = np.vstack([self.signs.T * column for column in columns]).T
        return design, observed

    def _first_guess(self) -> Array:
        for test, member in zip(self.tests, self.signs.T != 0, strict=True):
            least_u = np.sqrt(self.density.own_variance[member].min())
            if np.ptp(self.density.values[member]) <= 1e-9 + 3 * least_u:
                raise InputError(
                    f"The air density does not vary by more than its uncertainty. Weigh {test.id} at two or "
                    "more air densities."
                )
        design, observed = self.linearise(np.zeros(2 * len(self.tests)), self._measured)
        if self.pairs[1].any() or self.pairs.max() > len(self.tests):
            self._check_ties()
        parameters, _, rank, _ = np.linalg.lstsq(design, observed.values, rcond=1e-9)
        if rank < design.shape[1]:
            raise InputError(
                "These groups cannot separate volume from drift. Return to an earlier air density, or use "
                "--drift 0."
            )
        return np.asarray(parameters, dtype=float)

    def _check_ties(self) -> None:
        """Weights that are compared with each other are known only as well as their link to the reference."""
        density = self.density.values
        # A link that was weighed at one density, as far as that is known, must not count as two.
        noise = 1e-9 + 3 * np.sqrt(self.density.own_variance.min())
        rough = density.copy()
        for pair in np.unique(links := np.sort(self.pairs, axis=0).T, axis=0):
            if np.ptp(density[rows := (links == pair).all(axis=1)]) <= noise:
                rough[rows] = density[rows].mean()
        design = np.hstack([self.signs, self.signs * (rough - density.mean())[:, None]])
        loose = (
            np.abs(scipy.linalg.null_space(np.linalg.qr(design, mode="r"), rcond=1e-9)).max(
                axis=1, initial=0.0
            )
            > 1e-6
        )
        if ids := [
            test.id for test, each in zip(self.tests, loose.reshape(2, -1).T, strict=True) if each.any()
        ]:
            raise InputError(
                f"The groups do not link {', '.join(ids)} to the reference at two air densities. Add groups "
                "that do."
            )

    @property
    def _measured(self) -> list[Array]:
        return [self.density.values, self.warming.values]

    @cached_property
    def _rough_volumes_cm3(self) -> Array:
        count = len(self.tests)
        return np.asarray(
            self.shares * self.reference_volume.values[0]
            + np.append(0.0, self._first_guess()[count : 2 * count])
        )

    def _unstated(self) -> Unstated:
        return Unstated(self.weights, self._all_signs, self.groups, self._rough_volumes_cm3)

    def allow_for_drift(self) -> None:
        """The fit is weighted by it. Otherwise it would take a slow change for sorption."""
        loadings = self._unstated().of_drift(is_fitted=bool(self._hours))
        self._difference += Uncertain.of(np.zeros(len(loadings)), shared={DRIFT_IN_A_RUN.source: loadings})

    def with_estimates(self, solved: Solved, *, has_sorption: bool) -> Solved:
        """The fit is not weighted by the rest of the table, since no data could show those errors."""
        step_mg = unstated_step_mg(self.groups, solved.observed).mean()
        errors = self._unstated().together(step_mg, but=[SORPTION] if has_sorption else [])
        # Each 100 hPa is a tenth of the air's density.
        steps = 10 * (self.density.values / CONVENTIONAL_AIR_KG_M3 - 1)
        by_air_mg = SENSITIVITY_BY_AIR.u * steps * self.groups.difference_mg.values
        errors += Uncertain.of(0 * steps, shared={SENSITIVITY_BY_AIR.source: by_air_mg})
        return replace(solved, observed=solved.observed + errors)

    @cached_property
    def hours(self) -> Array:
        """Without times, the groups are taken to follow each other in a quarter of an hour."""
        return self.groups.times / (4 if self.groups.time_s is None else 3600)

    def _film_errors(self, climate: Climate) -> Uncertain:
        order = np.argsort(self.hours, kind="stable")
        percent = climate.relative_humidity_percent[order]
        start_percent = percent[0] * 1e5 / climate.pressure_Pa.values[order[0]]
        films = self._all_signs @ effects.usual_films(self.weights, self._rough_volumes_cm3.tolist()).shared
        shapes = effects.film_shapes(percent, self.hours[order], start_percent)
        loadings = np.hstack([films * shape[np.argsort(order), None] for shape in shapes])
        return Uncertain.of(np.zeros(len(order)), shared={FILMS.source: loadings})

    def found_sorption(self, solved: Solved, index: int) -> tuple[float, float] | tuple[None, None]:
        """Of a test weight less its share of the reference's, with what the fit has shown of it."""
        if self.films is None:
            return None, None
        before = self.films[[index + 1]] - self.films[[0]] * self.shares[index + 1]
        covariance = solved.solution.observed.covariance_times(before, np.ones(1))
        (size,), (u,) = solved.solution.blunders(covariance[:, None])
        shown = np.nan_to_num(1 / u**2)
        return float(before.values[0] - np.nan_to_num(size) * shown), math.sqrt(
            max(before.u[0] ** 2 - shown, 0.0)
        )

    def add_sorption(self, *, with_shapes: bool) -> None:
        """And a barometer's non-linearity that is not stated. Both need the air's climate."""
        if (climate := self.groups.climate) is None:
            return
        volumes_cm3 = self._rough_volumes_cm3
        self.films = effects.sorption_mg_per_percent(self.weights, volumes_cm3.tolist())
        films = self.films.mapped(self._all_signs)
        if with_shapes:
            self._difference += self._film_errors(climate)
        self._difference -= films * (climate.relative_humidity_percent - effects.SORPTION_HUMIDITY_PERCENT)
        if effects.NONLINEARITY not in self.density.sources:
            u = effects.CLASS_NONLINEARITY_PA["B"] * climate.sensitivity("pressure_Pa")
            loadings = effects.nonlinearity_loadings(climate.pressure_Pa.values, u)
            self.density += Uncertain.of(0 * u, shared={effects.NONLINEARITY: loadings})

    def solve(self, between: Between, *, by_stays: bool, pooled: StayScatter | None) -> Solved:
        def linearise(parameters: Array, fitted: list[Array]) -> tuple[Array, Uncertain]:
            design, observed = self.linearise(parameters, fitted)
            return design, scatter.added_to(observed.without(self._unweighted))

        inputs = [each.without(self._unweighted) for each in (self.density, self.warming)]
        parameters = self._first_guess()
        fitted = self._measured
        stated = self.groups.states_uncertainty
        cells = Cells(self.stays, self.pairs, self.groups.times) if by_stays else None
        count = len(self.tests)
        # The scatter is judged about the line, and the line is weighted by the scatter. A second pass
        # is needed only if the first has changed the slope, and with it what the density's errors add.
        for _ in range(2):
            design, observed = self.linearise(parameters, fitted)
            observed = observed.without(self._unweighted)
            variances = None
            shared = None
            scatter, first = assess_scatter(
                design,
                observed,
                rows=len(design),
                noun="groups",
                stated=stated,
                between="none" if by_stays else between,
            )
            if cells and (stated or scatter.sd_mg > _PERFECT_MG):
                variances = weigh_variances(cells, design, observed, slice(count, 2 * count), pooled)
                shared = SharedErrors.of(cells, variances.shared_mg2)
                scatter = Scatter(len(design), "groups", stated, scatter.dof, scatter.chi_squared)
                scatter = replace(scatter, estimated_sd_mg=math.sqrt(variances.between_mg2))
                first = LeastSquares(design, scatter.added_to(observed), shared.whitener)
            start = first.parameters, fitted_inputs(first, inputs)
            solution, fitted = solve_distance(linearise, inputs, *start, shared.whitener if shared else None)
            parameters = solution.parameters
            if np.max(np.abs(solution.observed.own_variance / first.observed.own_variance - 1)) < 1e-3:
                break
        observed = solution.observed
        if self._unweighted & {*self._difference.sources, *self.density.sources, *self.warming.sources}:
            observed = scatter.added_to(self.linearise(parameters, fitted)[1])
        scatter = replace(scatter, stated_dof=self.groups.dof)
        return Solved(scatter, solution, fitted[0], observed, variances, shared)
