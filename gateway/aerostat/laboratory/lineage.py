"""The errors of accepted weights, followed back through their results to the certificates behind them.

A result is linear in the masses and volumes that it was given. So its error is theirs, times its gains,
plus that of its own weighings. Whatever no earlier result explains is a root.
"""

from __future__ import annotations

import math
from collections.abc import Collection, Hashable
from dataclasses import dataclass, replace
from datetime import date
from itertools import combinations

import numpy as np

from aerostat.errors import AerostatError
from aerostat.evaluation.inputs import weights_of
from aerostat.evaluation.stored import StoredResult
from aerostat.journal.kinds.inventory import Calibration
from aerostat.journal.record import MALFORMED
from aerostat.laboratory.inventory import Inventory, When
from aerostat.metrology.design.posterior import Prior, own_roots
from aerostat.metrology.design.priors import Correlations
from aerostat.metrology.uncertain import Array, Uncertain
from aerostat.metrology.weights import Basis, Weight, by_id

# A value that was copied into a table is rounded, by less than this share of its uncertainty.
_ROUNDING = 0.1


@dataclass(frozen=True)
class _Root:
    key: Hashable
    """One key means one error, which only drift makes larger from one use to the next."""
    u: float
    weight: Weight | None = None
    """If it is the error of that weight's stated mass."""


def _loadings(covariance: Array, scale: Array) -> Array:
    """Of the part of a symmetric matrix that is a covariance."""
    divisor = np.where(scale > 0, scale, 1.0)
    variances, axes = np.linalg.eigh(covariance / np.outer(divisor, divisor))
    return np.asarray(scale[:, None] * axes * np.sqrt(np.maximum(variances, 0.0)))


def _repeats(value: float, u: float, known: Uncertain | None) -> bool:
    return bool(known and abs(value - known.values[0]) <= _ROUNDING * u + 1e-9 and u >= 0.9 * known.u[0])


class Lineage:
    def __init__(self, inventory: Inventory, correlations: Correlations, present: Collection[str]) -> None:
        """`correlations` are those of the fit to come, and `present` the ids of its stated references."""
        self._inventory = inventory
        self._present = set(present)
        self._stated = {frozenset(pair): value for pair, value in correlations.items()}
        self._assumed: dict[frozenset[Hashable], tuple[float, float]] = {}
        """The correlation and the covariance that a result took two roots to have."""
        self._roots: dict[str, _Root] = {}
        self._volumes: dict[str, list[tuple[float, float]]] = {}
        self._results: dict[int, Prior] = {}
        self.notes: list[str] = []

    def _root(self, root: _Root, value: float = 0.0) -> Uncertain:
        if not root.u:
            return Uncertain.of(value)
        self._roots[name := repr((root.key, root.u))] = root
        return Uncertain.of(value, shared={name: root.u})

    def root_of(self, quantity: Uncertain) -> _Root | None:
        """If it is no more than that."""
        return self._roots.get(next(iter(quantity.sources))) if len(quantity.sources) == 1 else None

    def traces_to(self, mass: Uncertain) -> list[str]:
        """The weights on whose certificates it rests."""
        roots = [self._roots.get(line.source) for line in mass.budget() if line.u > 0.01 * mass.u[0]]
        return sorted({root.weight.id for root in roots if root and root.weight})

    def _correlation(self, first: _Root, second: _Root) -> float:
        if first.key == second.key:
            return min(first.u, second.u) / max(first.u, second.u)
        assumed, covariance = self._assumed.get(frozenset((first.key, second.key)), (0.0, 0.0))
        if not (first.weight and second.weight):
            return covariance / (first.u * second.u)
        weights = (first.weight, second.weight)
        if (ids := frozenset(each.id for each in weights)) in self._stated:
            rest = math.prod(1 - each.mass_volume_correlation**2 for each in weights)
            return self._stated[ids] * math.sqrt(rest) * math.prod(each.certified_share for each in weights)
        if assumed < 0.999:
            return assumed
        # A chain's full correlation is a precaution. Taken literally, it would make a difference exact.
        low, high = sorted((first.u / first.weight.nominal_g, second.u / second.weight.nominal_g))
        return 0.0 if ids <= self._present else low / high

    def covariance(self, quantities: Uncertain) -> Array:
        """With the correlations between roots."""
        names = [name for name in quantities.sources if name in self._roots]
        matrix = np.eye(len(names))
        for (row, first), (column, second) in combinations(enumerate(map(self._roots.__getitem__, names)), 2):
            matrix[row, column] = matrix[column, row] = self._correlation(first, second)
        columns = [quantities.columns_of(name).start for name in names]
        shared = quantities.shared.copy()
        shared[:, columns] = shared[:, columns] @ _loadings(matrix, np.ones(len(names)))
        return shared @ shared.T

    def assume(self, parts: list[Uncertain], covariance: Array) -> Array:
        """Note how the roots among these were taken to be correlated. Returns what of that does not hold."""
        roots = [(row, root) for row, part in enumerate(parts) if (root := self.root_of(part))]
        linked = np.zeros(covariance.shape, bool)
        for (row, first), (column, second) in combinations(roots, 2):
            if abs(correlation := covariance[row, column] / (first.u * second.u)) > 1e-9:
                self._assumed[frozenset((first.key, second.key))] = correlation, covariance[row, column]
                linked[row, column] = linked[column, row] = True
        return np.where(linked, covariance - self.covariance(Uncertain.stack(parts)), 0.0)

    def _calibration(
        self, name: str, basis: Basis, value: float, u: float, day: date, before: float
    ) -> Calibration | None:
        """The one that a value was taken from, whether by Aerostat or by whoever wrote a table."""
        found = []
        for seq, each in self._inventory.entries(name).items():
            known = None
            if each.acceptance and seq < before:
                known = self._inventory.accepted(each.acceptance).mass(name, basis)
            elif not each.acceptance and (stated := each.stated.get(f"{basis}_correction_mg")) is not None:
                known = Uncertain.of(stated)
            if known and _repeats(value, u, known):
                is_exact = abs(value - known.values[0]) < 1e-9
                found.append(((seq < before and each.date <= day, is_exact, each.date, seq), each))
        if found:
            return max(found, key=lambda each: each[0])[1]
        then = self._inventory.as_of(When(day))
        current = then.current(name)
        drift = then.drift(name) if current and name in then.items else None
        stated = current.stated.get(f"{basis}_correction_mg") if current else None
        if drift and stated is not None:
            # It may have been corrected for its drift.
            followed = Uncertain.of(stated + drift.rate_mg_per_year * drift.years)
            return current if _repeats(value, u, followed) else None
        return None

    def drifted(self, acceptance: int, name: str, mass: Uncertain, u_drift_mg: float) -> Uncertain:
        return mass + self._root(_Root((acceptance, name), u_drift_mg))

    def mass(
        self, weight: Weight, basis: Basis, value: float, u: float, day: date, before: float = math.inf
    ) -> Uncertain:
        """A mass as it was stated on that day, in a result that was recorded `before` any later entry."""
        source = self._calibration(weight.id, basis, value, u, day, before)
        # What the fit to come states of a weight's correlations stands in for its lineage.
        is_restated = before == math.inf and any(weight.id in pair for pair in self._stated)
        if source and source.acceptance and not is_restated:
            mass = self.result(source.acceptance).mass(weight.id, basis)
            assert mass is not None
            more = math.sqrt(max(u**2 - self.covariance(mass)[0, 0], 0.0))
            return self.drifted(source.acceptance, weight.id, mass, more if more > 0.01 * u else 0.0).at(
                value
            )
        return self._root(_Root((weight.id, source.date if source else round(value, 9)), u, weight), value)

    def volume(self, name: str, value: float, u: float, before: float = math.inf) -> Uncertain:
        """Of the first acceptance that has just this volume, or nearly, or else as a root."""

        def is_like(other: float, u_other: float) -> bool:
            # A volume that is stated as a density differs by the weight's correction.
            return abs(value - other) <= _ROUNDING * u + 1e-5 * value and abs(u - u_other) <= _ROUNDING * u

        found = [
            (abs(value - known.values[0]) > 1e-12 * value, each.acceptance)
            for seq, each in self._inventory.entries(name).items()
            if each.acceptance and seq < before
            if (known := self._inventory.accepted(each.acceptance).volume(name))
            if is_like(known.values[0], known.u[0])
        ]
        if found and (volume := self.result(min(found)[1]).volume(name)):
            return volume.at(value)
        seen = self._volumes.setdefault(name, [])
        seen.append(first := next((each for each in seen if is_like(*each)), (value, u)))
        return self._root(_Root((name, "volume", first), u), value)

    def result(self, acceptance: int) -> Prior:
        """The masses and volumes of an accepted result, with their errors by origin."""
        number = self._inventory.acceptance(acceptance).result
        if number not in self._results and acceptance not in self._results:
            try:
                self._results[number] = self._traced(StoredResult.find(self._inventory.journal, number))
            except (AerostatError, *MALFORMED):
                self.notes.append(
                    f"Result {number} cannot be traced to its references, so the uncertainties may be too "
                    "small. See: aerostat verify"
                )
                alone = self._inventory.accepted(acceptance)
                known = self._own(
                    acceptance, alone.known, alone.known.covariance, range(len(alone.known.doubt))
                )
                self._results[acceptance] = replace(alone, known=known)
        return self._results.get(number) or self._results[acceptance]

    @staticmethod
    def _own(number: int, found: Uncertain, covariance: Array, doubts: Collection[int]) -> Uncertain:
        own = Uncertain.of(found.values, shared={f"result {number}": _loadings(covariance, found.u)})
        listed = list(found.doubt.values())
        return replace(own, doubt={f"result {number}, {index}": listed[index] for index in doubts})

    def _traced(self, stored: StoredResult) -> Prior:
        result = stored.result.mass_result()
        number = stored.number
        weights = by_id(weights_of(stored.inputs))
        assert result is not None
        prior = Prior.read({"posterior": result.posterior})
        inputs = stored.sensitivities
        assumed = np.array(inputs["covariance"])
        gains = np.array(inputs["gains"])
        parts = [
            self.volume(name, value, u, number)
            if kind == "volume"
            else self.mass(weights[name], kind, value, u, stored.date, number)
            for name, kind, value, u in zip(
                inputs["ids"],
                inputs["kinds"],
                inputs["values"],
                np.sqrt(np.diag(assumed)).tolist(),
                strict=True,
            )
        ]
        given = Uncertain.stack(parts).at(0.0)
        found = prior.known
        # Where a correlation that it assumed is not kept, a result still keeps its uncertainty.
        unkept = _loadings(gains @ self.assume(parts, assumed) @ gains.T, np.abs(gains) @ given.u)
        own = found.covariance - gains @ assumed @ gains.T + unkept @ unkept.T
        doubts = inputs["own_doubt"] if given.doubt else range(len(found.doubt))
        of_air = Uncertain.of(0 * found.values, shared=own_roots(result.posterior, inputs))
        own = own - of_air.covariance
        return replace(prior, known=self._own(number, found, own, doubts) + of_air + given.mapped(gains))
