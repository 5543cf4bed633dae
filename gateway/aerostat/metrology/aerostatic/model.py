"""The weighing equation of an aerostatic run, and its solution.

    difference = dm - rho (V_T (1 + g_T dt) - V_R (1 + g_R dt))

Every difference is test minus reference, and dt counts from 20 °C.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from aerostat.errors import InputError
from aerostat.metrology.least_squares import LeastSquares, fitted_inputs, solve_distance
from aerostat.metrology.scatter import Between, Scatter, assess_scatter
from aerostat.metrology.uncertain import Array, Uncertain
from aerostat.metrology.weighings import Weighings
from aerostat.metrology.weights import GRAVITY_GRADIENT_PER_MM, Weight, apparent_shifts, shared_property


class Model:
    """The parameters are each test weight's mass difference, then each volume difference, then each drift."""

    def __init__(
        self,
        groups: Weighings,
        reference: Weight,
        tests: Sequence[Weight],
        which: NDArray[np.intp],
        drift: int,
    ) -> None:
        """`which` gives each group's test weight."""
        if groups.air_density_kg_m3 is None:
            raise InputError(
                "The groups have no air density. Add air_density, or temperature, pressure and humidity."
            )
        weights = [reference, *tests]
        self.tests = tests
        self.members: Array = (np.arange(len(tests))[:, None] == which).astype(float).T
        self.density = groups.air_density_kg_m3
        self.warming = groups.warming_K
        self.reference_mass, self.reference_volume = reference.stated_mass_and_volume()
        self._expansion = shared_property(weights, "expansion_per_K", "expansion") or Uncertain.of(
            np.zeros(len(weights))
        )
        self._test_expansion = self._expansion.values[1:][which]
        self._which = which
        signs = np.column_stack([-np.ones(len(tests)), np.eye(len(tests))])
        shifts = apparent_shifts(weights, signs, GRAVITY_GRADIENT_PER_MM, 0.0)
        self._difference = groups.difference_mg
        if shifts.values.any() or shifts.u.any():
            self._difference -= shifts.mapped(self.members)
        self._hours = []
        if drift:
            if groups.time_s is None:
                raise InputError(
                    "A drift term needs the time of each group. Add a time column, or use --drift 0."
                )
            self._hours.append((groups.time_s - groups.time_s.mean()) / 3600)

    def linearise(self, parameters: Array, fitted: list[Array]) -> tuple[Array, Uncertain]:
        density, warming = fitted
        count, expansion = len(self.tests), self._expansion.values
        volume_differences, reference_cm3 = parameters[count : 2 * count], self.reference_volume.values[0]
        volumes = reference_cm3 + volume_differences
        growth_cm3_per_K = (volumes * expansion[1:] - reference_cm3 * expansion[0])[self._which]
        by_density = volume_differences[self._which] + growth_cm3_per_K * warming
        by_warming, swelling = density * growth_cm3_per_K, density * warming
        observed = (
            self._difference + (self.warming - warming) * by_warming + (self.density - density) * by_density
        )
        if np.ptp(expansion):
            mismatch = swelling * (self._test_expansion - expansion[0])
            observed += self.reference_volume.mapped(mismatch[:, None])
        if self._expansion.u.any():
            signed = np.column_stack([np.full(len(density), -reference_cm3), self.members * volumes])
            observed += self._expansion.at(0.0).mapped(signed) * swelling
        columns: list[Array | float] = [1.0, -density - swelling * self._test_expansion, *self._hours]
        design = np.vstack([self.members.T * column for column in columns]).T
        return design, observed

    def _first_guess(self) -> Array:
        for test, member in zip(self.tests, self.members.T > 0, strict=True):
            least_u = np.sqrt(self.density.own_variance[member].min())
            if np.ptp(self.density.values[member]) <= 1e-9 + 3 * least_u:
                raise InputError(
                    f"The air density does not vary beyond its uncertainty. Weigh {test.id} at two or more "
                    "air densities."
                )
        design, observed = self.linearise(np.zeros(2 * len(self.tests)), self._measured)
        parameters, _, rank, _ = np.linalg.lstsq(design, observed.values, rcond=1e-9)
        if rank < design.shape[1]:
            raise InputError(
                "These groups cannot tell volume from drift. Return to an earlier air density, or use "
                "--drift 0."
            )
        return np.asarray(parameters, dtype=float)

    @property
    def _measured(self) -> list[Array]:
        return [self.density.values, self.warming.values]

    def solve(self, stated: bool, between: Between) -> tuple[Scatter, LeastSquares, Array]:
        """Also returns each group's air density as fitted."""

        def linearise(parameters: Array, fitted: list[Array]) -> tuple[Array, Uncertain]:
            design, observed = self.linearise(parameters, fitted)
            return design, scatter.added_to(observed)

        inputs, parameters, fitted = [self.density, self.warming], self._first_guess(), self._measured
        # The scatter is judged about the line, and the line is weighted by the scatter. A second pass
        # is needed only if the first has changed the slope, and with it what the density's errors add.
        for _ in range(2):
            design, observed = self.linearise(parameters, fitted)
            scatter, first = assess_scatter(
                design, observed, rows=len(design), noun="groups", stated=stated, between=between
            )
            solution, fitted = solve_distance(
                linearise, inputs, first.parameters, fitted_inputs(first, inputs)
            )
            parameters = solution.parameters
            if np.max(np.abs(solution.observed.own_variance / first.observed.own_variance - 1)) < 1e-3:
                break
        return scatter, solution, fitted[0]
