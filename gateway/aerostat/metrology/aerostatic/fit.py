"""The result of an aerostatic run."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import asdict, dataclass, field, fields, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from aerostat.errors import InputError, suggestion
from aerostat.metrology.aerostatic import diagnosis
from aerostat.metrology.aerostatic.model import Model
from aerostat.metrology.conformity import Verdict, verdicts_for
from aerostat.metrology.design.posterior import posterior_document
from aerostat.metrology.omissions import buoyancy_omissions
from aerostat.metrology.results import WeightResult, weight_results
from aerostat.metrology.scatter import Between
from aerostat.metrology.uncertain import Array, BudgetLine, Uncertain
from aerostat.metrology.weighings import Weighings
from aerostat.metrology.weights import Weight, by_id, conventional_correction


@dataclass(frozen=True)
class GroupResidual:
    test: str
    difference_mg: float
    air_density_kg_m3: float
    residual_mg: float
    """From the line at the density as measured, so the density's error is part of it."""
    normalized_residual: float
    residual_difference_mg: float
    """This and the next lead from the fitted point on the line to the measured one."""
    residual_air_density_kg_m3: float


@dataclass(frozen=True)
class Difference:
    """One test weight less the reference."""

    test: str
    mass_difference_mg: float
    """In true mass. With a drift term, at the groups' mean time."""
    u_mass_difference_mg: float
    volume_difference_cm3: float
    u_volume_difference_cm3: float
    coverage_factor: float
    """For 95 %, for the volume difference."""
    correlation: float
    """Between the mass difference and the volume difference."""
    drift_mg_per_h: float | None
    u_drift_mg_per_h: float | None
    lack_of_fit: diagnosis.ExtraTerm | None
    """None without a middle level."""
    drift_test: diagnosis.ExtraTerm | None
    time_correlation: float
    hydrostatic: diagnosis.Hydrostatic | None
    budget: dict[str, list[BudgetLine]]
    """For each result of the test weight, by its key."""


@dataclass(frozen=True)
class AerostaticFit(Difference):
    """As a `Difference`, it is that of the first test weight."""

    differences: list[Difference]
    weights: list[WeightResult]
    """The reference, then the test weights."""
    chi_squared: float | None
    dof: int
    between_sd_mg: float
    residual_sd_mg: float | None
    oiml: list[Verdict]
    posterior: dict[str, Any]
    """Masses and volumes with their covariance, so that this result can be a design's prior."""
    warnings: list[str]
    _columns: list[Any] = field(repr=False, compare=False)

    @cached_property
    def groups(self) -> list[GroupResidual]:
        which, *numbers = (column.tolist() for column in self._columns)
        return list(map(GroupResidual, (self.differences[index].test for index in which), *numbers))

    def to_dict(self) -> dict[str, Any]:
        document = asdict(replace(self, _columns=[]))
        del document["_columns"]
        return {**document, "groups": [vars(group).copy() for group in self.groups]}


def check_weights(reference: Weight, tests: Sequence[Weight]) -> None:
    """Refuse weights from which no result could follow, before days are spent weighing them."""
    for test in tests:
        if reference.id == test.id:
            raise test.error("cannot be both the reference and the test weight. Name two weights.")
        if not np.isclose(reference.nominal_g, test.nominal_g, rtol=1e-9, atol=0):
            raise test.error(
                f"is {test.nominal_g:g} g but {reference.id!r} is {reference.nominal_g:g} g. "
                "Compare weights of one nominal mass."
            )
    if not by_id(tests):
        raise InputError("There is no test weight. Give one or more.")
    Model(Weighings.of([0.0], air_density_kg_m3=1.2), reference, tests, np.zeros(1, np.intp), drift=0)


def _which(tests: Sequence[Weight], test_ids: Sequence[str] | None, rows: int) -> NDArray[np.intp]:
    if test_ids is None and len(tests) == 1:
        return np.zeros(rows, np.intp)
    if test_ids is None or len(test_ids) != rows:
        raise InputError("With several test weights, each group must name its own. Add a column test.")
    index = {test.id: number for number, test in enumerate(tests)}
    which = np.array([index.get(name, -1) for name in test_ids], np.intp)
    if which[row := int(which.argmin())] < 0:
        raise InputError(
            f"{test_ids[row]!r} is not a test weight. {suggestion(test_ids[row], index)}", row=row
        )
    if unweighed := set(range(len(tests))).difference(np.unique(which).tolist()):
        raise tests[min(unweighed)].error("is in no group. Leave it out.")
    return which


def fit_aerostatic(
    groups: Weighings,
    *,
    reference: Weight,
    test: Weight | Sequence[Weight],
    test_ids: Sequence[str] | None = None,
    between: Between = "auto",
    drift: int = 0,
) -> AerostaticFit:
    """Find each test weight's mass and volume. If there are several, `test_ids` names that of each group.

    `drift=1` lets each mass difference change linearly in time.
    """
    if drift not in (0, 1):
        raise InputError(f"The drift order is {drift}. Give 0 or 1.")
    tests = [test] if isinstance(test, Weight) else list(test)
    check_weights(reference, tests)
    listed, count, which = [reference, *tests], len(tests), _which(tests, test_ids, len(groups))
    model = Model(groups, reference, tests, which, drift)
    scatter, solution, fitted_density = model.solve(groups.states_uncertainty, between)
    found = scatter.propagate(solution.observed, solution.gain).at(solution.parameters).condensed()

    def with_reference(stated: Uncertain, first: int) -> Uncertain:
        return Uncertain.stack([stated, stated[[0] * count] + found[first : first + count]])

    true, volume = with_reference(model.reference_mass, 0), with_reference(model.reference_volume, count)
    if volume.values[smallest := int(volume.values.argmin())] <= 0:
        raise InputError(
            f"The fit gives {listed[smallest].id!r} a volume of {volume.values[smallest]:.4g} cm³. Check "
            "that the differences are test minus reference and not corrected for buoyancy, and check their "
            "unit."
        )
    conventional = conventional_correction(true, volume, reference.nominal_mg)
    weights = weight_results(listed, true, conventional, volume)
    quantities = {
        "true_correction_mg": true,
        "conventional_correction_mg": conventional,
        "volume_cm3": volume,
    }

    differences, doubts = [], [*diagnosis.air_doubts(groups), *diagnosis.scatter_doubts(scatter)]
    for index, weight in enumerate(tests):
        own = found[index::count]
        values, u = own.values.tolist(), own.u.tolist()
        checked = diagnosis.Diagnosis(model, solution, groups, index)
        stated = diagnosis.hydrostatic(weight, weights[index + 1], float(volume.coverage_factor[index + 1]))
        doubts += [*checked.warnings(bool(drift)), *diagnosis.weight_doubts(weights[index + 1], stated)]
        differences.append(
            Difference(
                test=weight.id,
                mass_difference_mg=values[0],
                u_mass_difference_mg=u[0],
                volume_difference_cm3=values[1],
                u_volume_difference_cm3=u[1],
                coverage_factor=float(own.coverage_factor[1]),
                correlation=float(own.covariance[0, 1]) / (u[0] * u[1]),
                drift_mg_per_h=values[2] if drift else None,
                u_drift_mg_per_h=u[2] if drift else None,
                lack_of_fit=checked.lack_of_fit,
                drift_test=checked.drift,
                time_correlation=checked.time_correlation,
                hydrostatic=stated,
                budget={key: quantity.budget(index + 1) for key, quantity in quantities.items()},
            )
        )

    residuals, density = solution.residuals, model.density.values
    off_density: Array = density - fitted_density
    off_difference = residuals - found.values[count:][which] * off_density
    normalized = residuals / np.sqrt(solution.observed.own_variance)
    return AerostaticFit(
        **{each.name: getattr(differences[0], each.name) for each in fields(Difference)},
        differences=differences,
        weights=weights,
        chi_squared=scatter.chi_squared,
        dof=scatter.dof,
        between_sd_mg=scatter.between_sd_mg,
        residual_sd_mg=scatter.residual_sd_mg(residuals),
        oiml=verdicts_for(tests, weights),
        posterior=posterior_document(listed, "true", Uncertain.stack([true, volume]), (), every_volume=True),
        warnings=[*buoyancy_omissions([reference], groups), *doubts],
        _columns=[
            which,
            groups.difference_mg.values,
            density,
            residuals,
            normalized,
            off_difference,
            off_density,
        ],
    )
