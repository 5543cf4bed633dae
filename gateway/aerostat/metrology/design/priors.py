"""What is known before the weighings: certificates, tolerances, volumes and an earlier result."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations, product
from typing import Literal

import numpy as np

from aerostat.errors import InputError, suggestion
from aerostat.metrology.design.parameters import Parameters, Rows
from aerostat.metrology.design.posterior import PRIOR, Prior
from aerostat.metrology.design.scheme import ids_in
from aerostat.metrology.oiml import maximum_permissible_error_mg
from aerostat.metrology.uncertain import Uncertain, loadings_of
from aerostat.metrology.weights import Basis, Weight

Correlations = Mapping[tuple[str, str], float]
CORRELATED = "correlated references"


@dataclass(frozen=True)
class PriorStatement:
    """What is known of the mass of one weight, or of a sum of weights."""

    id: str
    origin: Literal["stated", "tolerance", "prior"]
    basis: Basis
    correction_mg: float
    u_mg: float
    volume_correlation: float = 0.0

    @property
    def source(self) -> str:
        return f"{'tolerance' if self.origin == 'tolerance' else 'mass'} of {self.id}"


def _statement(weight: Weight, prior: Prior | None) -> PriorStatement | None:
    if prior and (row := prior.mass_rows.get(weight.id)) is not None:
        known = prior.known[row : row + 1]
        return PriorStatement(
            weight.id, "prior", prior.basis_of(weight.id), float(known.values[0]), float(known.u[0])
        )
    if weight.basis and (
        weight.tolerance_mg is None or getattr(weight, f"u_{weight.basis}_correction_mg") is not None
    ):
        return PriorStatement(
            weight.id, "stated", weight.basis, *weight.stated_correction_mg(), weight.mass_volume_correlation
        )
    tolerance_mg = weight.tolerance_mg or maximum_permissible_error_mg(
        weight.accuracy_class or "", weight.nominal_mg
    )
    if tolerance_mg is None:
        return None
    # Limits alone mean a rectangular distribution (Leahy 1998, 1.5.10).
    centre_mg = weight.true_correction_mg or weight.conventional_correction_mg or 0.0
    return PriorStatement(
        weight.id, "tolerance", weight.basis or "conventional", centre_mg, tolerance_mg / math.sqrt(3)
    )


class Priors:
    """The rows of the model that do not come from the comparator."""

    def __init__(
        self,
        parameters: Parameters,
        sums: Sequence[Weight],
        prior: Prior | None,
        correlations: Correlations,
        method: str,
    ) -> None:
        self._parameters = parameters
        self._prior = prior
        self._correlations = correlations
        self._traces_to = prior.traces_to if prior else {}
        self.warnings: list[str] = []
        self.statements = self._choose(sums, method)
        self.masses = self._mass_rows(correlations)
        self.volumes = self._volume_rows()

    @property
    def mass_sources(self) -> set[str]:
        """The errors that make up the references' part of a variance."""
        return {PRIOR, CORRELATED, *self.of_one_origin, *(statement.source for statement in self.statements)}

    @property
    def of_one_origin(self) -> dict[str, list[str]]:
        """The errors of the references of whose correlation nothing is stated, if there are several."""
        references = {weight.id for weight in self._parameters.weights if weight.role == "reference"}
        references -= {name for pair in self._correlations for name in pair}
        sources = [
            each.source for each in self.statements if each.origin == "stated" and each.id in references
        ]
        return {"references": sources} if len(sources) > 1 else {}

    def taken_as_independent(self, observed: Uncertain) -> dict[tuple[int, int], tuple[str, str]]:
        """The pairs of statements that nothing correlates, each with two ids for a correlation to name."""
        tests = {weight.id for weight in self._parameters.weights if weight.role != "reference"}
        behind = [
            (row, [each.id] if each.origin == "stated" else self._traces_to.get(each.id, []))
            for row, each in enumerate(self.statements)
            if each.id not in tests
        ]
        covariance = observed.covariance
        u = observed.u
        return {
            (row, column): (first[0], second[0])
            for (row, first), (column, second) in combinations(behind, 2)
            if first and second and abs(covariance[row, column]) < 0.01 * u[row] * u[column]
            if not any(
                a == b or self._correlations.keys() & {(a, b), (b, a)} for a, b in product(first, second)
            )
        }

    def _choose(self, sums: Sequence[Weight], method: str) -> list[PriorStatement]:
        parameters = self._parameters
        prior = self._prior
        summed = {name for total in sums for name in self._members(total)}
        chosen = []
        replaced = []
        for weight in (*parameters.weights, *sums):
            in_prior = prior is not None and weight.id in prior.mass_rows
            optional = method == "bayes" or (method == "gauss-markov" and in_prior)
            if weight.role == "check" or (weight.role == "test" and not optional):
                continue
            statement = _statement(weight, prior)
            if statement is None:
                if weight.role == "reference" and weight.id not in summed:
                    raise weight.error(
                        "is a reference but has no mass. Give its true or conventional correction, or a "
                        "tolerance."
                    )
                if weight.accuracy_class and weight.role == "test":
                    self.warnings.append(f"OIML R 111 has no tolerance for {weight.id}, so it has no prior.")
            elif statement.basis == parameters.basis or all(
                parameters.has_volume[parameters.columns[name]] for name in ids_in(weight.id)
            ):
                chosen.append(statement)
                replaced += (
                    [weight.id] if in_prior and weight.basis and weight.id not in self._traces_to else []
                )
            elif weight.role == "test":
                self.warnings.append(
                    f"{weight.id} has no volume to convert its {statement.basis} mass, so it has no prior."
                )
            else:
                raise weight.error(
                    f"is known in {statement.basis} mass, but the differences are in {parameters.basis} "
                    "mass. Give its volume or density, so that it can be converted."
                )
        if replaced:
            self.warnings.append(
                f"The prior replaces the stated mass of {', '.join(replaced)}, so that it does not count "
                "twice."
            )
        return chosen

    def _members(self, total: Weight) -> tuple[str, ...]:
        parameters = self._parameters
        names = ids_in(total.id)
        for name in names:
            if name not in parameters.columns:
                raise total.error(
                    f"is a sum, but {name!r} is not among the weights. {suggestion(name, parameters.columns)}"
                )
        nominal_mg = sum(parameters.nominal_mg[parameters.columns[name]] for name in set(names))
        if len(set(names)) < len(names) or not math.isclose(nominal_mg, total.nominal_mg):
            raise total.error(
                f"is {total.nominal_g:g} g, but its different weights add up to {nominal_mg / 1000:g} g. "
                "Correct it."
            )
        if self._prior and total.role != "check" and all(name in self._prior.mass_rows for name in names):
            raise total.error(
                "is a sum of weights that are in the prior, and would count twice. Take it out of the table."
            )
        return names

    def _mass_rows(self, correlations: Correlations) -> Rows:
        parameters = self._parameters
        statements = self.statements
        design = np.zeros((len(statements), parameters.size))
        offsets = np.zeros(len(statements))
        for row, statement in enumerate(statements):
            mass = parameters.mass[statement.basis]
            for name in ids_in(statement.id):
                design[row] += mass.matrix[parameters.columns[name]]
                offsets[row] += mass.offset[parameters.columns[name]]

        stated = {each.id for each in statements if each.origin == "stated"}
        linked = {name for pair in correlations if set(pair) <= stated for name in pair}
        alone = [0.0 if each.origin == "prior" or each.id in linked else each.u_mg for each in statements]
        errors = Uncertain.independent(np.zeros(len(statements)), alone, [each.source for each in statements])
        if correlations:
            try:
                errors += self._correlated_errors(correlations)
            except InputError as error:
                raise InputError(str(error), option="correlations") from None
        if (shares := np.array([each.volume_correlation for each in statements])).any():
            by_volume = shares * [each.u_mg for each in statements]
            names = [f"volume of {each.id}" for each in statements]
            errors = errors * np.sqrt(1 - shares**2) + Uncertain.independent(0 * shares, by_volume, names)
        if self._prior:
            errors += self._from_prior([self._prior.mass_rows.get(each.id) for each in statements])
        return Rows(design, errors.at(np.array([each.correction_mg for each in statements]) - offsets))

    def _correlated_errors(self, correlations: Correlations) -> Uncertain:
        rows = {each.id: row for row, each in enumerate(self.statements) if each.origin == "stated"}
        # The inventory's prior holds the correlations of the certificates behind it. They are only checked.
        count = len(self.statements)
        traced = sorted({name for ids in self._traces_to.values() for name in ids})
        behind = {name: row for row, name in enumerate(traced, start=count)}
        matrix = np.zeros((count + len(behind),) * 2)
        shares = {each.id: each.certified_share for each in self._parameters.weights if each.id in rows}
        for (first, second), coefficient in correlations.items():
            is_behind = {first, second} <= behind.keys() and not {first, second} <= rows.keys()
            among = behind if is_behind else rows
            for name in (first, second):
                if name not in among:
                    raise InputError(
                        f"{name!r} has a correlation, but no stated mass that the fit uses. "
                        f"{suggestion(name, rows | behind)}"
                    )
            if (
                first == second
                or not -1 <= coefficient <= 1
                or correlations.get((second, first), coefficient) != coefficient
            ):
                raise InputError(
                    f"The correlation of {first!r} and {second!r} must be one number from -1 to 1, between "
                    "two weights."
                )
            pair = [among[first], among[second]]
            diluted = coefficient * shares.get(first, 1.0) * shares.get(second, 1.0)
            matrix[np.ix_(pair, pair)] = [[1, diluted], [diluted, 1]]
        linked = ", ".join(name for name, row in (*rows.items(), *behind.items()) if matrix[row, row])
        loadings = loadings_of(matrix, f"The correlation matrix of {linked}")[:count]
        u_mg = np.array([each.u_mg for each in self.statements])
        return Uncertain.of(np.zeros(len(u_mg)), shared={CORRELATED: u_mg[:, None] * loadings})

    def _from_prior(self, rows: Sequence[int | None]) -> Uncertain:
        assert self._prior is not None
        return (
            self._prior.known[[row or 0 for row in rows]] * np.array([float(row is not None) for row in rows])
        ).at(0.0)

    def _volume_rows(self) -> Rows:
        """A density is the statement that volume - mass / density is zero, which is linear too."""
        parameters = self._parameters
        known = [weight for weight in parameters.weights if weight.has_volume]
        true = parameters.mass["true"]
        if not known:
            return Rows(np.empty((0, parameters.size)), Uncertain.of([]))
        per_mg = np.array([1 / weight.density_kg_m3 if weight.density_kg_m3 else 0.0 for weight in known])
        design = (
            parameters.volume.matrix[parameters.has_volume]
            - per_mg[:, None] * true.matrix[parameters.has_volume]
        )
        values = per_mg * (parameters.nominal_mg + true.offset)[parameters.has_volume]
        saved = self._prior.volume_rows if self._prior else {}
        observed = Uncertain.independent(
            values + np.array([weight.volume_cm3 or 0.0 for weight in known]),
            [0.0 if weight.id in saved else weight.u_stated_volume_cm3 for weight in known],
            [f"volume of {weight.id}" for weight in known],
        )
        if saved:
            observed += self._from_prior([saved.get(weight.id) for weight in known])
        return Rows(design, observed)
