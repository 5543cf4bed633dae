"""Masses from series of cycles. The arithmetic is that of a chain, and the budget that of Annex C.6."""

from __future__ import annotations

import hashlib
import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from statistics import fmean
from typing import Any

import numpy as np

from aerostat.errors import InputError
from aerostat.metrology import estimates
from aerostat.metrology.air import Formula
from aerostat.metrology.buoyancy_warnings import buoyancy_warnings
from aerostat.metrology.catalogue import factors_of
from aerostat.metrology.chain.fit import Chain, SeriesOutcome
from aerostat.metrology.chain.series import Series
from aerostat.metrology.chain.solution import SeriesSolution
from aerostat.metrology.control import (
    FALSE_ALARMS,
    CheckRun,
    Expected,
    Process,
    ProcessRun,
    pooled_sd,
    tested_run,
)
from aerostat.metrology.design.posterior import Posterior, Prior
from aerostat.metrology.design.scheme import Comparison, design_matrix
from aerostat.metrology.direct.cycles import Compared
from aerostat.metrology.direct.series import MOST_IMBALANCE, CycleSeries, nominal_g
from aerostat.metrology.results import WeightResult
from aerostat.metrology.uncertain import Array, BudgetLine, Uncertain
from aerostat.metrology.unstated import alloys
from aerostat.metrology.weighings import RESOLUTION, SCALES, Weighings
from aerostat.metrology.weights import (
    CONVENTIONAL_AIR_KG_M3,
    CONVENTIONAL_FACTOR,
    Weight,
    volume_source,
    without_partial_properties,
)

ECCENTRICITY = "eccentricity"
# Annex C.6.3.4: air that was not measured is within a tenth of 1.2 kg/m³.
U_UNMEASURED_AIR_KG_M3 = 0.12 / math.sqrt(3)
_UNMEASURED = {"air_density_kg_m3": CONVENTIONAL_AIR_KG_M3, "u_air_density_kg_m3": U_UNMEASURED_AIR_KG_M3}
_SENSORS = (
    ("u_temperature_K", "u_thermometer_K", estimates.THERMOMETER),
    ("u_pressure_Pa", "u_barometer_offset_Pa", estimates.BAROMETER),
    ("u_humidity_percent", "u_hygrometer_offset_percent", estimates.HYGROMETER),
)
# An offset of zero would count as not stated.
_EXACT = 1e-30
_T_LIMIT = 3.0
# How much it counts that a design's comparisons should scatter no more than their cycles suggest.
_DESIGN_DOF = 10.0


@dataclass(frozen=True)
class ComparedResult:
    test: list[str]
    reference: list[str]
    pattern: str
    cycles_mg: list[float]
    """The difference in conventional mass that each cycle gives."""
    sd_mg: float | None
    air_density_kg_m3: float
    residual_mg: float


@dataclass(frozen=True)
class CycleSeriesResult:
    name: str
    comparator: str | None
    restraint: str
    comparisons: list[ComparedResult]
    cycle_sd_mg: float
    """Of one ABBA cycle, as the uncertainty uses it."""
    cycle_dof: float | None


@dataclass(frozen=True)
class Terms:
    """The standard uncertainty of a conventional mass, in the four parts of Annex C.6."""

    id: str
    u_weighing_mg: float
    u_reference_mg: float
    u_buoyancy_mg: float
    u_balance_mg: float
    is_density_largest: bool = False
    """Of the buoyancy's part. If not, the air is."""


@dataclass(frozen=True)
class DirectFit:
    weights: list[WeightResult]
    """Without the references."""
    series: list[CycleSeriesResult]
    terms: list[Terms]
    budget: dict[str, list[BudgetLine]]
    processes: list[ProcessRun]
    posterior: Posterior
    warnings: list[str]
    assumptions: list[str]


def air_of(rows: Sequence[Mapping[str, float]], formula: Formula, **more: Any) -> Weighings:
    rows = [row or _UNMEASURED for row in rows]
    columns: dict[str, Any] = {key: [row[key] for row in rows] for key in rows[0]}
    found = Weighings.of(more.pop("difference_mg", np.zeros(len(rows))), **columns, **more, formula=formula)
    if found.air_density_kg_m3 is None:
        raise InputError("The air is not complete. Give air_density, or temperature, pressure and humidity.")
    return found


class _Reduced:
    """A series with each cycle's buoyancy taken out, so that a change of the air is not taken for scatter."""

    def __init__(self, series: CycleSeries, weights: Mapping[str, Weight], formula: Formula) -> None:
        self.series = series
        self.pieces = [weights[name] for name in series.ids]
        self.scheme = [Comparison(each.test, each.reference) for each in series.comparisons]
        self.signs = design_matrix(self.scheme, self.pieces, MOST_IMBALANCE)
        self.load_g = max(nominal_g(each.test, weights) for each in series.comparisons)
        excess_cm3 = self.signs @ [piece.approximate_volume_cm3 for piece in self.pieces]
        self.cycles_mg: list[Array] = []
        self.squares_mg2 = 0.0
        self.dof = 0
        air = air_of([cycle.air for each in series.comparisons for cycle in each.cycles], formula)
        assert air.air_density_kg_m3 is not None
        ends = np.cumsum([len(each.cycles) for each in series.comparisons])
        self.densities = np.split(air.air_density_kg_m3.values, ends[:-1])
        for each, density, cm3 in zip(series.comparisons, self.densities, excess_cm3, strict=True):
            apparent_mg = series.scale * np.array([cycle.difference_mg for cycle in each.cycles])
            found = (apparent_mg + (density - CONVENTIONAL_AIR_KG_M3) * cm3) / CONVENTIONAL_FACTOR
            self.cycles_mg.append(found)
            count = len(found)
            shared = self._overlap(each)
            # Cycles that share a reading scatter less among themselves, and their mean is less sure.
            seen = each.variance_factor - shared / (count * max(count - 1, 1))
            self.squares_mg2 += float(np.sum((found - found.mean()) ** 2)) / seen
            self.dof += count - 1
        self.variance_factor = fmean(
            (each.variance_factor + self._overlap(each) / len(each.cycles)) / len(each.cycles)
            for each in series.comparisons
        )
        """Of a comparison's mean, in the variance of an ABBA cycle."""

    @staticmethod
    def _overlap(compared: Compared) -> float:
        """The sum of all covariances between its cycles, in the variance of a reading."""
        return 0.5 * sum(cycle.shares_reading for cycle in compared.cycles[1:])

    def misfit(self) -> tuple[float | None, int]:
        """The standard deviation of the comparisons about the design, and its degrees of freedom."""
        means = np.array([each.mean() for each in self.cycles_mg])
        solution, _, rank, _ = np.linalg.lstsq(self.signs, means)
        dof = len(means) - int(rank)
        return float(np.linalg.norm(means - self.signs @ solution)) / math.sqrt(dof) if dof else None, dof

    def weighings(self, formula: Formula, estimating: bool) -> Weighings:
        series = self.series
        means_mg = [series.scale * fmean(c.difference_mg for c in each.cycles) for each in series.comparisons]
        # An error of the air is the same in every cycle, so its uncertainty is averaged, and not reduced.
        rows = [
            {key: fmean(cycle.air[key] for cycle in each.cycles) for key in each.cycles[0].air}
            for each in series.comparisons
        ]
        if estimating:
            return self._with_estimates(rows, formula, means_mg)
        found = air_of(rows, formula, difference_mg=means_mg, u_sensitivity=series.u_sensitivity)
        own: dict[str, Any] = {}
        if not series.is_design:
            own = {RESOLUTION: series.u_resolution_mg, ECCENTRICITY: series.u_eccentricity_mg}
        if not rows[0]:
            # The product of two errors, which a first-order budget leaves out.
            volumes_cm3 = np.abs(self.signs) @ [piece.u_stated_volume_cm3**2 for piece in self.pieces]
            own["unknown air and volumes"] = U_UNMEASURED_AIR_KG_M3 * np.sqrt(volumes_cm3)
        return replace(found, difference_mg=found.difference_mg + Uncertain.of(0 * np.array(means_mg), own))

    def _with_estimates(
        self, rows: list[dict[str, float]], formula: Formula, means_mg: list[float]
    ) -> Weighings:
        series = self.series
        zeros = np.zeros(len(rows))
        estimated = series.estimated
        u_sensitivity = None if estimates.SENSITIVITY in estimated else series.u_sensitivity
        found = air_of(
            [_as_shared(row, series.stated) for row in rows],
            formula,
            difference_mg=means_mg,
            u_sensitivity=u_sensitivity,
        )
        errors = Uncertain.of(zeros, {} if series.is_design else {RESOLUTION: series.u_resolution_mg})
        if estimates.ECCENTRICITY not in estimated:
            # It belongs to the load, so no design shows it as scatter.
            loads = self.signs / math.sqrt(2) if series.is_design else np.ones((1, 1))
            errors += Uncertain.of(
                zeros, shared={f"{ECCENTRICITY} in {series.name}": series.u_eccentricity_mg * loads}
            )
            found = found.stating(estimates.ECCENTRICITY)
        return replace(
            found, difference_mg=found.difference_mg + errors, resolution_mg=zeros + series.readability_mg
        )


def _as_shared(air: dict[str, float], stated: Collection[str]) -> dict[str, float]:
    """One set of sensors measures every cycle. An order puts the table's own sizes where none is stated."""
    air = dict(air or _UNMEASURED)
    for own, shared, estimate in _SENSORS:
        if own in air and shared not in air:
            air[shared] = air.pop(own)
        elif shared in air and "air" not in stated and math.isclose(air[shared], estimate.size):
            del air[shared]
    if "u_air_density_kg_m3" in air and "air_density_kg_m3" in air:
        air["u_density_offset_kg_m3"] = air.pop("u_air_density_kg_m3") or _EXACT
    return air


def _fingerprint(members: Sequence[_Reduced]) -> str:
    cycles = [
        (c.test, [cycle.difference_mg for cycle in c.cycles]) for m in members for c in m.series.comparisons
    ]
    return hashlib.sha256(repr(cycles).encode()).hexdigest()[:16]


class _Tested:
    """One process in one result: what was expected, what was seen, and what the uncertainty takes."""

    def __init__(
        self,
        expected: Expected,
        observed_mg: float | None,
        dof: int,
        members: Sequence[_Reduced],
        blind: bool,
    ) -> None:
        self.expected = expected
        self.members = members
        known = expected.measured or (expected.process.within_sd_mg, expected.process.within_dof)
        self.observed_mg, self.dof = (None, 0) if blind else (observed_mg, dof)
        # A prediction takes it that the readings will scatter as expected.
        self.sd_mg, self.sd_dof = pooled_sd(known, (known[0] if blind else observed_mg, dof))
        self.check: CheckRun | None = None

    def run(self, level: float) -> ProcessRun:
        name = self.expected.name or (self.members[0].series.name if len(self.members) == 1 else "all cycles")
        return tested_run(
            name, _fingerprint(self.members), self.expected, self.observed_mg, self.dof, level, self.check
        )


def _of_cycles(reduced: Sequence[_Reduced], blind: bool, estimating: bool) -> dict[str, _Tested]:
    """By series. Only series with the same pooled standard deviation share their scatter (Annex C.6.1)."""
    groups: dict[object, list[_Reduced]] = {}
    for each in reduced:
        expected = each.series.of_cycles
        key = (expected.name, expected.process) if expected.process.within_sd_mg else each.series.name
        groups.setdefault(key, []).append(each)
    found: dict[str, _Tested] = {}
    for members in groups.values():
        dof = sum(each.dof for each in members)
        observed_mg = math.sqrt(sum(each.squares_mg2 for each in members) / dof) if dof else None
        expected = members[0].series.of_cycles
        if not estimating:
            expected = expected.model_copy(update={"measured": None})
        tested = _Tested(expected, observed_mg, dof, members, blind)
        if tested.sd_mg is None:
            raise InputError(
                f"{members[0].series.name} has only one cycle, which shows no scatter. Give the pooled "
                "standard deviation of a cycle with --sd, or weigh more cycles."
            )
        found |= {each.series.name: tested for each in members}
    return found


def _of_design(reduced: _Reduced, mean_sd_mg: float, blind: bool, estimating: bool) -> _Tested:
    series = reduced.series
    expected = series.of_design
    if expected.process.within_sd_mg is None:
        sd_mg = math.hypot(mean_sd_mg, series.u_resolution_mg, series.u_eccentricity_mg)
        process = Process(within_sd_mg=sd_mg, within_dof=_DESIGN_DOF)
        measured = (sd_mg, estimates.SCATTER_DOF) if estimating else None
        expected = expected.model_copy(update={"process": process, "measured": measured})
    return _Tested(expected, *reduced.misfit(), [reduced], blind)


def _test_check(
    tested: _Tested, solution: SeriesSolution, chain: Chain, check: Weight, spread: float
) -> None:
    """`spread` is the standard deviation of a comparison, in that of the process."""
    if check.basis is None:
        return
    row = solution.layout.loads.index((check.id,))
    found = solution.true_mg[row : row + 1]
    off = found - check.stated_mass_and_volume()[0]
    k1, k2 = factors_of(solution.gain[row], solution.layout.signs)
    centre_mg = tested.expected.process.check_mg
    # Once its offset is accepted, only what changes from run to run can move it.
    u_mg = off.u[0] if centre_mg is None else found.u_split({*chain.type_a, *_of_balance(chain)})[0][0]
    of_restraint_mg = chain.restraint_sd_mg(found)
    run = CheckRun(
        float(off.values[0]), centre_mg or 0.0, _T_LIMIT * float(u_mg), k1 * spread, k2, of_restraint_mg
    )
    tested.check = max(run, tested.check or run, key=lambda each: each.share_of_limit)


def _of_balance(chain: Chain) -> set[str]:
    """The sources that the comparators bring, whether or not they are put together yet."""
    lines = {RESOLUTION, ECCENTRICITY, estimates.ECCENTRICITY.source, estimates.SENSITIVITY.source, *SCALES}
    return lines | {f"{line} in {each.series.name}" for line in lines for each in chain.solutions}


def _terms(chain: Chain, outcome: SeriesOutcome) -> list[Terms]:
    mass = outcome.conventional_mg
    weights = list(chain.weights.values())
    # Convection and sorption act on the weighing, and no air density corrects for them.
    of_weighing = {
        *chain.type_a,
        estimates.CONVECTION.source,
        estimates.SORPTION.source,
        estimates.HEIGHT.source,
    }
    parts = [of_weighing, chain.of_references, _of_balance(chain)]
    weighing, reference, balance = (mass.u_split(names)[0] for names in parts)
    buoyancy = mass.u_split(set().union(*parts))[1]
    of_volumes = mass.u_split({*alloys(weights), *(volume_source(each.id) for each in weights)})[0]
    numbers = np.column_stack([weighing, reference, buoyancy, balance]).tolist()
    by_density = (2 * of_volumes**2 > buoyancy**2).tolist()
    return [
        Terms(weight.id, *row, is_density_largest=is_density)  # type: ignore[misc]
        for weight, row, is_density in zip(outcome.given, numbers, by_density, strict=True)
    ]


def fit_direct(
    series: Sequence[CycleSeries],
    weights: Sequence[Weight],
    *,
    prior: Mapping[str, Any] | None = None,
    formula: Formula = "cipm-2007",
    blind: bool = False,
    estimating: bool = True,
) -> DirectFit:
    """A `blind` fit ignores the scatter of the readings and tests nothing. It predicts the uncertainties."""
    used = {name for each in series for name in each.ids}
    complete = without_partial_properties([weight for weight in weights if weight.id in used])
    # The uncertainties of several references add linearly (Annex C.6.2.3).
    chain = Chain(complete, None if prior is None else Prior.read(prior), 1.0, estimating=estimating)
    reduced = [_Reduced(each, chain.weights, formula) for each in series]
    of_cycles = _of_cycles(reduced, blind, estimating)
    results = []
    warnings = []
    tests = list(dict.fromkeys(of_cycles.values()))
    for each in reduced:
        given = each.series
        tested = of_cycles[each.series.name]
        spread = math.sqrt(each.variance_factor)
        # Readings that never differ still have the resolution, and must not have infinite weight.
        cycle_sd_mg = max(tested.sd_mg or 0.0, 1e-12)
        cycle_dof = tested.sd_dof
        sd_mg = cycle_sd_mg * spread
        dof = cycle_dof
        if given.is_design:
            tests.append(tested := _of_design(each, sd_mg, blind, estimating))
            sd_mg = tested.sd_mg or sd_mg
            dof = tested.sd_dof
            spread = 1.0
            loads = [given.restraint, *((name,) for name in given.ids if name not in given.restraint)]
        else:
            loads = [given.restraint, given.comparisons[0].test]
        weighings = each.weighings(formula, estimating)
        solution = chain.add(
            Series(
                name=given.name,
                design=[
                    [(load[0] in row.test) - (load[0] in row.reference) for load in loads]
                    for row in each.scheme
                ],
                loads=["+".join(load) for load in loads],
                weighings=weighings,
                imbalance=MOST_IMBALANCE,
                restraint="+".join(given.restraint),
                process=replace(tested.expected.process, within_sd_mg=sd_mg, within_dof=dof),
            )
        )
        if given.check and not blind:
            _test_check(tested, solution, chain, chain.weights[given.check], spread)
        warnings += buoyancy_warnings(each.pieces, weighings, estimating)
        rows = zip(
            given.comparisons, each.cycles_mg, each.densities, solution.residuals_mg.tolist(), strict=True
        )
        compared = [
            ComparedResult(
                list(row.test),
                list(row.reference),
                row.pattern,
                cycles_mg.tolist(),
                float(cycles_mg.std(ddof=1)) if len(cycles_mg) > 1 else None,
                float(density.mean()),
                residual_mg,
            )
            for row, cycles_mg, density, residual_mg in rows
        ]
        results.append(
            CycleSeriesResult(
                given.name, given.comparator, "+".join(given.restraint), compared, cycle_sd_mg, cycle_dof
            )
        )

    outcome = chain.outcome(with_references=False)
    return DirectFit(
        weights=outcome.weights,
        series=results,
        terms=_terms(chain, outcome),
        budget=outcome.budgets,
        processes=[each.run(1 - FALSE_ALARMS / len(tests)) for each in tests],
        posterior=outcome.posterior,
        warnings=list(dict.fromkeys(warnings)),
        assumptions=outcome.assumptions,
    )
