"""Propagation of distributions through a design (JCGM 101:2008, GUM Supplement 1).

Each trial draws every input, and corrects the differences by the full weighing equation with the
drawn values. The estimator keeps the weights that it has in the fit. Trials come in batches, so
memory does not grow with their number.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass, replace
from numbers import Integral
from typing import Any

import numpy as np

from aerostat.errors import InputError
from aerostat.metrology.air import density_kg_m3
from aerostat.metrology.design.posterior import PRIOR
from aerostat.metrology.design.problem import Solution
from aerostat.metrology.uncertain import Array, Uncertain, coverage_factor
from aerostat.metrology.unstated import AIR_AND_VOLUMES, of_air
from aerostat.metrology.weighings import RESOLUTION

_BATCH = 10_000
_TAIL = 0.025
_TOLERANCE = 0.05
"""The intervals agree if their ends differ by less than this share of the expanded uncertainty."""


@dataclass(frozen=True)
class MonteCarloLine:
    id: str
    quantity: str
    mean_mg: float
    u_mg: float
    low_mg: float
    high_mg: float
    """The ends of the probabilistically symmetric 95 % interval."""
    linear_low_mg: float
    linear_high_mg: float
    agrees: bool | None
    """None if there were too few trials to tell."""


@dataclass(frozen=True)
class MonteCarlo:
    trials: int
    seed: int
    agrees: bool | None
    verdict: str
    results: list[MonteCarloLine]

    def to_dict(self) -> dict[str, Any]:
        return asdict(self)


def _dof_of(results: Uncertain, sources: set[str], doubt: Mapping[str, Array]) -> float | None:
    """Of the part that these sources give, in the result that has the most of it."""
    part = replace(results.without(results.sources.keys() - sources), doubt=doubt)
    dof = float(part.dof[np.argmax(part.u / np.where(results.u > 0, results.u, 1.0))])
    return dof if math.isfinite(dof) else None


class _Trials:
    """The errors of the results, for any number of draws of the inputs."""

    def __init__(self, solution: Solution, gain: Array, rng: np.random.Generator) -> None:
        self._rng = rng
        self._problem = problem = solution.problem
        self._gain = gain
        count = len(problem.scheme)
        scatter = solution.scatter
        buoyancy = problem.buoyancy

        def spread(errors: Uncertain) -> Uncertain:
            """With a column for each row's own error, which is then the same wherever it appears."""
            return errors.mapped(np.eye(len(errors)))

        # The trials find that product by themselves.
        observed = solution.observed.without([AIR_AND_VOLUMES])
        comparisons = observed[:count]
        known = observed[count:]
        inputs = {"results": Uncertain.stack([spread(comparisons), replace(known, own={})]).mapped(gain)}
        if buoyancy:
            inputs |= {
                "density": spread(buoyancy.density),
                "volume": replace(observed[problem.mass_rows.stop :], own={}),
            }
            if problem.estimating:
                inputs["density"] += of_air(problem.weighings)
            if buoyancy.expansion:
                inputs |= {"warming": spread(buoyancy.warming), "expansion": buoyancy.expansion}
            if climate := problem.weighings.climate:
                inputs |= {name: spread(given) for name, given in climate.inputs.items()}
        ends = np.cumsum([len(part) for part in inputs.values()])
        self._rows = {
            name: slice(end - len(inputs[name]), end) for name, end in zip(inputs, ends, strict=True)
        }
        everything = Uncertain.stack(list(inputs.values()))

        limits = [
            RESOLUTION,
            *(each.source for each in problem.priors.statements if each.origin == "tolerance"),
        ]
        names = np.repeat(list(everything.sources), list(everything.sources.values()))
        used = everything.shared.any(axis=0)
        self._loadings = everything.shared[:, used]
        self._rectangular = np.flatnonzero(np.isin(names[used], limits))
        # An estimated variance makes the rows' own errors Student's t (JCGM 101:2008, 6.4.9).
        self.dof: float | None = None
        results = inputs["results"]
        if scatter.variance_sd_mg2:
            typical_mg2 = float(np.mean((comparisons.own_variance / scatter.shares**2) ** -2)) ** -0.5
            self.dof = max(2 * (typical_mg2 / scatter.variance_sd_mg2) ** 2, 1.0)
        else:
            doubt = scatter.propagate(replace(observed, doubt={}), gain).doubt
            self.dof = _dof_of(results, solution.scatter_sources, doubt)
        inherited = {name: gain @ loadings for name, loadings in observed.doubt.items()}
        self._estimated = [
            (np.flatnonzero(np.isin(names[used], list(sources))), dof)
            for sources, dof in (
                (solution.scatter_sources, self.dof),
                ({PRIOR}, _dof_of(results, {PRIOR}, inherited)),
            )
            if dof
        ]

    def draw(self, size: int) -> Array:
        errors = self._rng.standard_normal((self._loadings.shape[1], size))
        if self._rectangular.size:
            errors[self._rectangular] = self._rng.uniform(
                -math.sqrt(3), math.sqrt(3), (self._rectangular.size, size)
            )
        for columns, dof in self._estimated:
            errors[columns] *= np.sqrt(dof / self._rng.chisquare(dof, size))
        drawn = self._loadings @ errors
        changes = {name: drawn[rows] for name, rows in self._rows.items()}
        results = changes["results"]
        if self._problem.buoyancy:
            results += self._beyond_first_order(changes)
        return results

    def _beyond_first_order(self, changes: dict[str, Array]) -> Array:
        """What the buoyancy correction's products and the air formula's curvature add to the results."""
        problem = self._problem
        buoyancy = problem.buoyancy
        signs = problem.signs
        assert buoyancy is not None
        volumes = buoyancy.volumes_cm3[:, None]
        density = buoyancy.density.values[:, None]
        d_volume = changes["volume"]
        d_density = changes["density"]
        results: Array | float = 0.0
        by_density = np.array([[weight.density_kg_m3 is not None] for weight in problem.parameters.weights])
        if by_density.any():
            # It is the density that is normal, and the volume goes with its reciprocal.
            curvature = by_density * d_volume**2 / (volumes - d_volume)
            results = self._gain[:, problem.mass_rows.stop :] @ curvature
            d_volume = d_volume + curvature

        # The displaced volume of each comparison, its change, and the part of that beyond first order.
        displaced = signs @ volumes
        d_displaced = signs @ d_volume
        extra_mg: Array | float = 0.0
        if buoyancy.expansion:
            expansion = buoyancy.expansion.values[:, None]
            warming = buoyancy.warming.values[:, None]
            d_expansion = changes["expansion"]
            d_warming = changes["warming"]
            growth = signs @ (expansion * volumes)
            d_growth = signs @ (expansion * d_volume + d_expansion * volumes)
            crossed = signs @ (d_expansion * d_volume)
            beyond = warming * crossed + d_warming * (d_growth + crossed)
            displaced = displaced + warming * growth
            d_displaced += warming * d_growth + d_warming * growth + beyond
            extra_mg = density * beyond
        if climate := problem.weighings.climate:
            inputs = {name: given.values[:, None] + changes[name] for name, given in climate.inputs.items()}
            linear = sum(climate.sensitivity(name)[:, None] * changes[name] for name in inputs)
            bend = density_kg_m3(climate.formula, inputs) - density - linear
            extra_mg = extra_mg + bend * displaced
            d_density = d_density + bend
        return np.asarray(self._gain[:, : len(signs)] @ (d_density * d_displaced + extra_mg) + results)


def run_monte_carlo(
    solution: Solution, trials: int, seed: int, progress: Callable[[float], None] | None
) -> MonteCarlo:
    if not isinstance(trials, Integral) or not 100 <= trials <= 10**8 or seed < 0:
        raise InputError(
            "Monte Carlo needs a whole number of 100 trials or more, up to 100 million, and a seed that is "
            "not negative. Try 1000000 trials."
        )
    parameters = solution.problem.parameters
    labels = []
    gains = []
    parts = []
    for basis, mass in solution.mass.items():
        rows = np.flatnonzero(np.isfinite(mass.values) & (mass.u > 0)).tolist()
        labels += [(parameters.weights[row].id, f"{basis}_correction_mg") for row in rows]
        gains.append(parameters.mass[basis].matrix[rows] @ solution.gain)
        parts.append(mass[rows])
    linear = Uncertain.stack(parts)
    source = _Trials(solution, np.vstack(gains), np.random.default_rng(seed))

    batches = max(trials // _BATCH, 1)
    totals = np.zeros((5, len(labels)))
    for batch in range(batches):
        errors = source.draw(trials // batches + (batch < trials % batches))
        size = errors.shape[1]
        ordered = errors.astype(np.float32)
        ordered.sort(axis=1)
        # The ranks one standard deviation either side of each end show how well that end is known.
        rank = round(_TAIL * (size + 1)) - 1
        reach = max(round(math.sqrt(size * _TAIL * (1 - _TAIL))), 1)
        low = ordered[:, rank]
        high = ordered[:, -1 - rank]
        blur = (
            ordered[:, rank + reach]
            - ordered[:, rank - reach]
            + ordered[:, reach - 1 - rank]
            - ordered[:, -1 - rank - reach]
        )
        totals += [
            errors.sum(axis=1),
            np.einsum("ij,ij->i", errors, errors),
            size * low,
            size * high,
            size * blur / 4,
        ]
        if progress:
            progress((batch + 1) / batches)

    mean, square, low, high, blur = totals / trials
    expanded = coverage_factor(solution.dof_of(linear)) * linear.u
    gap = np.maximum(np.abs(low + expanded), np.abs(high - expanded))
    noise = 3 * blur / math.sqrt(batches)
    numbers = np.column_stack([mean, low, high, -expanded, expanded]) + linear.values[:, None]
    u = np.sqrt((square - mean**2) * trials / (trials - 1))
    results = []
    for row, (name, quantity) in enumerate(labels):
        tolerance = _TOLERANCE * expanded[row]
        agrees = None
        if gap[row] > tolerance + noise[row]:
            agrees = False
        elif max(gap[row], noise[row] / 2) <= tolerance:
            agrees = True
        centre, lower, upper, linear_lower, linear_upper = numbers[row].tolist()
        results.append(
            MonteCarloLine(
                name, quantity, centre, float(u[row]), lower, upper, linear_lower, linear_upper, agrees
            )
        )
    agreement, verdict = _verdict(results, source.dof)
    return MonteCarlo(trials, seed, agreement, verdict, results)


def _verdict(results: list[MonteCarloLine], dof: float | None) -> tuple[bool | None, str]:
    if differing := dict.fromkeys(line.id for line in results if line.agrees is False):
        few = dof is not None and dof < 10
        cause = (
            " A scatter that is estimated from so few comparisons has long tails: repeat some." if few else ""
        )
        return False, (
            f"Monte Carlo does not agree with the linear result for {', '.join(differing)}: the ends of the "
            "95 % intervals differ by more than 5 % of the expanded uncertainty. Prefer the Monte Carlo "
            f"interval.{cause}"
        )
    if any(line.agrees is None for line in results):
        return (
            None,
            "There are too few trials to decide whether Monte Carlo agrees with the linear result. Run more.",
        )
    return True, (
        "Monte Carlo agrees with the linear result: the ends of every 95 % interval are within 5 % of the "
        "expanded uncertainty."
    )
