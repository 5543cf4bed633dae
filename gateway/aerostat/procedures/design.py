"""A weighing design on the station. Its result is that of a design from files."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from contextlib import nullcontext, suppress
from dataclasses import asdict, replace
from itertools import combinations
from pathlib import Path
from typing import Annotated, Self

import scipy

from aerostat.errors import InputError
from aerostat.evaluation.design import DesignResult
from aerostat.evaluation.groups import ReducedGroup, reading_scatter
from aerostat.evaluation.result import failures
from aerostat.evaluation.run_records import GroupTable, RunRecords
from aerostat.journal.kinds.station import InstrumentName
from aerostat.journal.record import RecordError
from aerostat.journal.store import JournalReader
from aerostat.laboratory.comparators import accepted_process, expected_scatter
from aerostat.laboratory.inventory import Inventory
from aerostat.laboratory.processes import Processes
from aerostat.laboratory.selection import select_weights
from aerostat.metrology import catalogue
from aerostat.metrology.control import FALSE_ALARMS, CheckRun, Expected, ProcessRun, tested_run
from aerostat.metrology.design.fit import DesignFit, fit_design
from aerostat.metrology.design.posterior import Prior
from aerostat.metrology.design.scheme import Comparison, design_matrix, ids_of
from aerostat.metrology.planning.scheme import plan_scheme
from aerostat.metrology.weighings import Weighings
from aerostat.metrology.weights import Weight
from aerostat.model import Json
from aerostat.procedures.apparatus import Apparatus, identities
from aerostat.procedures.options import Option
from aerostat.procedures.pooling import comparator_of
from aerostat.procedures.weighing import procedure as weighing
from aerostat.procedures.weighing.requests import OpenWeighingRequest
from aerostat.tables.measurements import scheme_of, scheme_table
from aerostat.tables.priors import read_correlations
from aerostat.tables.weights import WeightsTable

_THREE_SIGMA = 0.99865


def every_pair(ids: Sequence[str]) -> list[Comparison]:
    return [Comparison([test], [reference]) for reference, test in combinations(ids, 2)]


def _named_scheme(name: str | None, weights: list[Weight]) -> list[Comparison]:
    ids = [weight.id for weight in weights if weight.role in ("reference", "check", "test")]
    if name is None:
        if len({weight.nominal_g for weight in weights if weight.id in ids}) != 1:
            raise InputError("Give --scheme. Every pair is the default only for weights of one nominal mass.")
        return every_pair(ids)
    rows = catalogue.signs_named(name)
    if len(rows[0]) != len(ids):
        raise InputError(
            f"--scheme: {name} takes {len(rows[0])} weights. Give a table of that many, in order."
        )
    return [
        Comparison(*([each for each, sign in zip(ids, row, strict=True) if sign == side] for side in (1, -1)))
        for row in rows
    ]


class DesignRequest(OpenWeighingRequest):
    scheme: Annotated[str, Option("TABLE|NAME", "The comparisons of the design. Default: every pair.")] = ""
    correlations: Annotated[
        Path | None, Option("TABLE", "Correlations between stated masses: first, second, correlation.")
    ] = None


def _chosen_scheme(request: DesignRequest, inventory: Inventory) -> tuple[list[Comparison], list[Weight]]:
    """For weights that are named one by one. Also returns the first, if it is not a reference otherwise."""
    first, *others = map(inventory.weight, request.inventory_ids)
    weights = [replace(first, role="reference"), *others]
    if request.scheme or len({weight.nominal_g for weight in weights}) == 1:
        scheme = _named_scheme(request.scheme or None, weights)
    else:
        scheme = plan_scheme(weights, 2 * len(others), checkable=True).scheme
    return scheme, [] if first.role == "reference" else weights[:1]


class Design(weighing.Weighing):
    title = "Design: the masses of a set"
    result_type = DesignResult
    usual_groups = 2
    mixes_nominal_masses = True
    request_type = DesignRequest

    correlations: tuple[tuple[str, str, float], ...] = ()
    expected: dict[str, Expected] = {}
    """By the name of each process, what was known of it at the start."""

    @classmethod
    def weights_for(cls, request: DesignRequest, table: WeightsTable | None, journal: JournalReader) -> Json:
        is_file = request.scheme and request.scheme not in catalogue.NAMES
        rows = scheme_table(Path(request.scheme)) if is_file else None
        links = read_correlations(request.correlations) if request.correlations else {}
        inventory = Inventory(journal)
        listed = table.weights if table else []
        if (request.reference or request.test) and (table or rows):
            raise InputError(
                "--reference and --test do not go with a table, which gives the weights. Leave them out."
            )
        if rows:
            comparisons = scheme_of(rows)
        elif table:
            comparisons = _named_scheme(request.scheme or None, listed)
        else:
            comparisons, listed = _chosen_scheme(request, inventory)
        heights_mm = rows.sparse_numbers("height_difference") if rows else [None] * len(comparisons)
        weighed = list(ids_of(comparisons) if table or rows else request.inventory_ids)
        with rows.blamed() if rows else nullcontext():
            if table:
                design_matrix(comparisons, listed)
            selection = select_weights(weighed, listed, inventory, correlations=links)
            design_matrix(comparisons, selection.weights)
        # A weight whose id is a sum states the mass of that sum.
        used = [weight for weight in selection.weights if weight.id in weighed or "+" in weight.id]
        if table:
            places = table.places([each for each in used if each.id in weighed], False)
        else:
            places = request.places_of(weighed)
        return {
            "weights": used,
            "comparisons": [
                {**asdict(each), "height_difference_mm": mm}
                for each, mm in zip(comparisons, heights_mm, strict=True)
            ],
            "places": places,
            "prior": selection.prior,
            "correlations": [(*pair, value) for pair, value in links.items()],
        }

    @property
    def stated_correlations(self) -> dict[tuple[str, str], float]:
        return {(first, second): value for first, second, value in self.correlations}

    def _fit(self, scheme: list[Comparison], weighings: Weighings, method_version: int) -> DesignFit:
        return fit_design(
            scheme,
            weighings,
            self.weights,
            correlations=self.stated_correlations,
            prior=self.prior,
            method_version=method_version,
        )

    def rehearse(self, scheme: list[Comparison], weighings: Weighings) -> None:
        known = {} if self.prior is None else Prior.read(self.prior).volume_rows
        for weight in self.weights:
            if weight.id in ids_of(self.scheme) and weight.id not in known and not weight.has_volume:
                raise weight.error(
                    "has no volume. Give it or the density, or measure it in an aerostatic run first."
                )
        self._fit(scheme, weighings, 1)

    def _process_names(
        self, instruments: Mapping[str, InstrumentName]
    ) -> tuple[dict[float, str], str | None]:
        """Those of the readings at each load, and that of the design with its check standard."""
        loads_g = sorted({self.nominal_g(pair.test) for pair in self.comparisons})
        if not (heaviest := comparator_of(instruments, loads_g[-1])):
            return {}, None
        checks = "".join(f" with {each.id}" for each in self.weights if each.role == "check" and each.basis)
        return {
            each: f"{comparator_of(instruments, each)}, readings" for each in loads_g
        }, f"{heaviest}, design{checks}"

    def suited(self, apparatus: Apparatus) -> Self:
        of_readings, of_design = self._process_names(identities(apparatus.bench))
        expected = {}
        # `verify` reports a damaged history.
        with suppress(RecordError):
            processes = Processes(apparatus.journal)
            expected = {name: expected_scatter(processes, name) for name in of_readings.values()}
            expected |= {of_design: accepted_process(processes, of_design)} if of_design else {}
        return super().suited(apparatus).model_copy(update={"expected": expected})

    def _process_runs(
        self, records: RunRecords, groups: list[ReducedGroup], fit: DesignFit
    ) -> Iterator[ProcessRun]:
        of_readings, of_design = self._process_names(records.setup.instruments)

        def run(name: str, sd_mg: float | None, dof: int, check: CheckRun | None = None) -> ProcessRun:
            expected = self.expected.get(name, Expected(name=name))
            level = 1 - FALSE_ALARMS / (len(of_readings) + 1)
            return tested_run(name, f"run {records.run}", expected, sd_mg, dof, level, check)

        for load_g, name in of_readings.items():
            fits = [each.cycles for each in groups if self.nominal_g(each.comparison.test) == load_g]
            if fits:
                yield run(name, *reading_scatter(fits))
        if not of_design or not fit.dof:
            return
        check = None
        if found := next((each for each in fit.checks if each.role == "check" and each.en), None):
            off_mg = (found.correction_mg or 0.0) - found.stated_mg
            process = self.expected.get(of_design, Expected()).process
            # With k1 = 0, pooling takes all its scatter from run to run as that between runs.
            check = CheckRun(off_mg, 0.0, off_mg / (found.en or 1.0), 0.0, 1.0)
            if process.check_mg is not None and process.between_dof:
                limit = (
                    float(scipy.special.stdtrit(process.between_dof, _THREE_SIGMA)) * process.between_sd_mg
                )
                check = check._replace(centre_mg=process.check_mg, half_width_mg=limit)
        yield run(of_design, fit.residual_sd_mg, fit.dof, check)

    def evaluate(self, records: RunRecords, method_version: int) -> DesignResult:
        groups, table = self.reduce(records, method_version)
        scheme = [group.comparison for group in groups]
        fit = self._fit(scheme, table.weighings, method_version)
        estimates = records.calibration.estimates(with_places=not self.by_hand)
        processes = list(self._process_runs(records, groups, fit))
        result = DesignResult.of(fit)
        result = result.model_copy(
            update={
                "assumptions": [*estimates, *result.assumptions],
                "processes": processes,
                "in_control": result.in_control and all(each.in_control for each in processes),
                "warnings": [*result.warnings, *failures(processes)],
            }
        )
        # A fit numbers its rows in the order of weighing, and a group that was weighed again is out of turn.
        for row in (suspect.comparison for suspect in result.suspects):
            if row and groups[row - 1].number != row:
                result.findings.append(f"Comparison {row} is group {groups[row - 1].number} of the run.")
        return result

    def group_table(self, records: RunRecords, method_version: int) -> GroupTable | None:
        table = super().group_table(records, method_version)
        return table and replace(table, prior=self.prior, correlations=self.correlations)
