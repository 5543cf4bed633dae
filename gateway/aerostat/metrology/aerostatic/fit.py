"""The result of an aerostatic run."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import KW_ONLY, asdict, dataclass, field, fields, replace
from functools import cached_property
from typing import Any

import numpy as np

from aerostat.errors import InputError
from aerostat.metrology.aerostatic import diagnosis
from aerostat.metrology.aerostatic.loads import Loads
from aerostat.metrology.aerostatic.model import AerostaticModel
from aerostat.metrology.aerostatic.variances import StayScatter
from aerostat.metrology.buoyancy_warnings import buoyancy_warnings
from aerostat.metrology.conformity import verdicts_for
from aerostat.metrology.design.posterior import (
    ROOTS,
    Posterior,
    PriorKind,
    posterior_document,
    sensitivities_of,
)
from aerostat.metrology.estimates import Estimates, in_words, is_estimating
from aerostat.metrology.results import WeightResult, weight_results
from aerostat.metrology.scatter import Between
from aerostat.metrology.uncertain import Array, BudgetLine, Uncertain
from aerostat.metrology.unstated import completed
from aerostat.metrology.weighings import Weighings
from aerostat.metrology.weights import Weight, by_id, conventional_correction
from aerostat.printed import Verdict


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
    reference: str = ""
    """Empty in a stored result that had only one."""


@dataclass(frozen=True)
class Difference:
    """One test weight less the reference, or less its nominal share of the reference."""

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
    _: KW_ONLY
    hysteresis: diagnosis.ExtraTerm | None = None
    """None if the steps go with the levels, so that it cannot be told from volume."""
    certified: diagnosis.CertifiedValues | None = None
    sorption_mg_per_percent: float | None = None
    """As the usual figures and this run together give it. None if the humidity is not known."""
    u_sorption_mg_per_percent: float | None = None
    cavity: diagnosis.ExtraTerm | None = None
    """None unless one leaks."""


@dataclass(frozen=True)
class AerostaticFigures(Difference):
    """As a `Difference`, it is that of the first test weight."""

    differences: list[Difference]
    weights: list[WeightResult]
    """The reference, then the test weights."""
    chi_squared: float | None
    dof: int
    between_sd_mg: float
    residual_sd_mg: float | None
    oiml: list[Verdict]
    posterior: Posterior
    """Masses and volumes with their covariance, so that this result can be a design's prior."""
    warnings: list[str]
    _: KW_ONLY
    stays: int | None = None
    stay_sd_mg: float | None = None
    """Of the errors that the groups of a stay share, those that linger included. None in a plain fit."""
    own_stay_scatter: StayScatter | None = None
    """The same from this run alone."""
    stay_limit_mg: float | None = None
    """Up to this it agrees with earlier runs, which then count too."""
    wild_groups: Sequence[int] = ()
    """Their rows, from 1."""
    assumptions: Sequence[str] = ()


@dataclass(frozen=True)
class AerostaticFit(AerostaticFigures):
    _columns: list[Any] = field(repr=False, compare=False)

    @cached_property
    def groups(self) -> list[GroupResidual]:
        (tests, references), *numbers = (column.tolist() for column in self._columns)
        return list(map(GroupResidual, tests, *numbers, references))

    def to_dict(self) -> dict[str, Any]:
        document = asdict(replace(self, _columns=[]))
        del document["_columns"]
        return {**document, "groups": [vars(group).copy() for group in self.groups]}


def check_weights(reference: Weight, tests: Sequence[Weight]) -> None:
    """Refuse weights from which no result could follow, before days are spent weighing them."""
    for test in tests:
        if reference.id == test.id:
            raise test.error("cannot be both the reference and the test weight. Name two weights.")

    if not by_id(tests):
        raise InputError("There is no test weight. Give one or more.")
    # A model of one made-up group refuses whatever the weights themselves lack.
    one_group = Weighings.of([0.0], air_density_kg_m3=1.2)
    loads = Loads([], np.array([[1], [0]], np.intp), np.zeros((1, 1 + len(tests))))
    AerostaticModel(one_group, reference, tests, loads, drift=0)


def _as_named(groups: Weighings, weights: Sequence[Weight]) -> list[Sequence[str] | None]:
    """The table's ids, unless it has only one pair, and the caller has given those weights other names."""
    sides = [groups.test_ids, groups.reference_ids]
    named = [set(ids) for ids in sides if ids]
    is_one_pair = all(len(ids) == 1 for ids in named)
    return (
        [None, None]
        if is_one_pair and set().union(*named) - set(by_id(weights)) and len(weights) == 2
        else sides
    )


def fit_aerostatic(
    groups: Weighings,
    *,
    reference: Weight,
    test: Weight | Sequence[Weight],
    test_ids: Sequence[str] | None = None,
    reference_ids: Sequence[str] | None = None,
    between: Between = "auto",
    drift: int = 0,
    stay_sd_mg: float | None = None,
    stay_dof: float = 10.0,
    estimates: Estimates = "default",
    method_version: int = 3,
) -> AerostaticFit:
    """Find each test weight's mass and volume. If there are several, `test_ids` names that of each group.

    `reference_ids` names the other load of each group, if that is not always the reference. A load may be
    several weights, as in `500g+200g+200gD+100g`. All groups are
    fitted together. Both default to the columns that `read_groups` found. `drift=1` lets each mass
    difference change linearly in time. `stay_sd_mg` is what earlier runs have shown of the error common to a
    stay. With `estimates="none"`, an error that is not stated counts as zero.
    """
    if drift not in (0, 1):
        raise InputError(f"The drift order is {drift}. Give 0 or 1.")
    tests = [test] if isinstance(test, Weight) else list(test)
    check_weights(reference, tests)
    estimating = is_estimating(estimates) and method_version > 2
    (standard,), notes = completed([replace(reference, role="reference")], estimating)
    reference = replace(standard, role=reference.role)
    listed = [reference, *tests]
    count = len(tests)
    named_tests, named_references = _as_named(groups, listed)
    sides = [
        named_tests if test_ids is None else test_ids,
        named_references if reference_ids is None else reference_ids,
    ]
    loads = Loads.of(listed, [None if side is None else list(side) for side in sides], len(groups))
    if len(set(groups.comparators or ())) > 1:
        raise InputError("The groups are from several comparators. Fit those of each one separately.")
    by_stays = between == "auto" and method_version > 1
    if stay_sd_mg is not None and not by_stays:
        raise InputError("The error of a stay is only for --between auto. Leave out one of the two.")
    model = AerostaticModel(groups, reference, tests, loads, drift, method_version)
    is_stated = all(each.sorption_ng_per_cm2_percent is not None for each in listed)
    has_sorption = (
        by_stays and (estimating or is_stated or method_version == 2) and groups.climate is not None
    )
    if has_sorption:
        model.add_sorption(with_shapes=estimating)
    if estimating:
        model.allow_for_drift()
    pooled = None if stay_sd_mg is None else StayScatter(stay_sd_mg, stay_dof)
    solved = model.solve(between, by_stays=by_stays, pooled=pooled)
    if estimating:
        solved = model.with_estimates(solved, has_sorption=has_sorption)
    scatter = solved.scatter
    solution = solved.solution
    variances = solved.variances
    found = solved.parameters

    def with_reference(stated: Uncertain, first: int) -> Uncertain:
        return Uncertain.stack(
            [stated, stated[[0] * count] * model.shares[1:] + found[first : first + count]]
        )

    true = with_reference(model.reference_mass, 0)
    volume = with_reference(model.reference_volume, count)
    if volume.values[smallest := int(volume.values.argmin())] <= 0:
        raise InputError(
            f"The fit gives {listed[smallest].id!r} a volume of {volume.values[smallest]:.4g} cm³. Check "
            "that the differences are test minus reference and not corrected for buoyancy, and check their "
            "unit."
        )
    conventional = conventional_correction(true, volume, np.array([each.nominal_mg for each in listed]))
    weights = weight_results(listed, true, conventional, volume)
    quantities = {
        "true_correction_mg": true,
        "conventional_correction_mg": conventional,
        "volume_cm3": volume,
    }

    joint = Uncertain.stack([true, volume])
    posterior = posterior_document(listed, "true", joint, ROOTS if estimating else (), every_volume=True)
    labels: list[tuple[str, PriorKind]] = [
        (reference.id, reference.basis or "true"),
        (reference.id, "volume"),
    ]
    given = Uncertain.stack([reference.stated_mass(), model.reference_volume])
    posterior["sensitivities"] = sensitivities_of(joint, labels, given)
    differences = []
    doubts = [*diagnosis.air_doubts(groups), *diagnosis.scatter_doubts(solved)]
    for index, weight in enumerate(tests):
        own = found[index::count]
        values = own.values.tolist()
        u = own.u.tolist()
        checked = diagnosis.AerostaticDiagnosis(model, solved, index)
        stated = diagnosis.hydrostatic(weight, weights[index + 1], float(volume.coverage_factor[index + 1]))
        mass = diagnosis.certified(weight, weights[index + 1], posterior)
        doubts += [*checked.warnings(bool(drift)), *diagnosis.weight_doubts(weights[index + 1], stated, mass)]
        sorption, u_sorption = model.found_sorption(solved, index) if estimating else (None, None)
        cavity = diagnosis.cavity(model, solved, index) if estimating else None
        doubts += [diagnosis.cavity_text(weight.id, cavity)] if cavity else []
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
                hysteresis=checked.hysteresis,
                certified=mass,
                sorption_mg_per_percent=sorption,
                u_sorption_mg_per_percent=u_sorption,
                cavity=cavity,
                budget={key: quantity.budget(index + 1) for key, quantity in quantities.items()},
            )
        )

    residuals = solution.residuals
    density = model.density.values
    off_density: Array = density - solved.fitted_density
    off_difference = residuals - model.between_loads(volume.values) * off_density
    stay_mg2 = float(variances.shared_mg2.sum()) if variances else 0.0
    normalized = residuals / np.sqrt(solution.observed.own_variance + stay_mg2)
    wild = diagnosis.wild_groups(solution)
    doubts += [
        f"Row {row + 1} is a wild group, {1e3 * residuals[row]:+.1f} µg off the line. It still counts. Check "
        "its entry, or exclude it if you find the cause."
        for row in wild
    ]
    if estimating:
        budgets = (
            {line.source: line.u for line in lines} for each in differences for lines in each.budget.values()
        )
        notes = [*in_words(budgets), *notes]
    return AerostaticFit(
        **{each.name: getattr(differences[0], each.name) for each in fields(Difference)},
        differences=differences,
        weights=weights,
        chi_squared=scatter.chi_squared,
        dof=scatter.dof,
        between_sd_mg=scatter.between_sd_mg,
        residual_sd_mg=(replace(scatter, stated=True) if variances else scatter).residual_sd_mg(residuals),
        stays=int(model.stays.max()) + 1 if by_stays else None,
        stay_sd_mg=stay_mg2**0.5 if variances else None,
        own_stay_scatter=variances.own if variances else None,
        stay_limit_mg=variances.limit_mg if variances else None,
        wild_groups=[row + 1 for row in wild],
        assumptions=[*notes, *diagnosis.assumptions(model, is_plain=not by_stays, has_sorption=has_sorption)],
        oiml=verdicts_for(tests, weights),
        posterior=posterior,
        warnings=[*buoyancy_warnings([reference], groups, estimating), *doubts],
        _columns=[
            np.array(loads.names)[loads.pairs],
            groups.difference_mg.values,
            density,
            residuals,
            normalized,
            off_difference,
            off_density,
        ],
    )
