"""A chain of series from a job file: its inputs, its result and its words."""

from __future__ import annotations

import hashlib
import json
import math
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from aerostat.errors import InputError
from aerostat.evaluation.design import set_text
from aerostat.evaluation.inputs import FileInputs, Ranges
from aerostat.evaluation.result import MassResult, Plot, ResidualPlot, Test
from aerostat.evaluation.sheets import reduce_sheet
from aerostat.journal.kinds.inventory import ProcessVersion
from aerostat.metrology.chain.fit import METHOD_VERSION, ChainFit, SeriesResult, fit_chain
from aerostat.metrology.chain.series import Series
from aerostat.metrology.conformity import Conditions, check_oiml
from aerostat.metrology.control import Process, ProcessRun
from aerostat.metrology.design.scheme import ids_in
from aerostat.metrology.weighings import Weighings, conditions_of
from aerostat.metrology.weights import Weight, by_id
from aerostat.model import Json
from aerostat.notices import Flag, texts
from aerostat.printed import Verdict
from aerostat.rounding import UNKNOWN, freedom, rounded, signed, two_digits
from aerostat.tables.job_file import JobSettings, SeriesSettings, Sheet
from aerostat.views.layout import bullets, facts, paragraphs, record_note, table, wrapped


@dataclass(frozen=True)
class _Series(SeriesResult):
    process_name: str
    parameters_version: int | None
    fingerprint: str

    def text(self) -> str:
        loads = [
            [load.id, rounded(load.true_correction_mg, load.u_type_a_mg or load.u_type_b_mg, "+"),
             two_digits(load.u_type_a_mg), two_digits(load.u_type_b_mg)]
            for load in self.loads
        ]  # fmt: skip
        source = f"version {self.parameters_version}" if self.parameters_version else "as the job states them"
        scatter = f"{two_digits(self.observed_sd_mg)} mg, {freedom(self.dof)}"
        tests = [
            ("Restraint", self.restraint),
            ("Air density", f"{self.air_density_kg_m3:.4f} kg/m³"),
            ("Process", f"{self.process_name}, parameters {source}"),
            ("Scatter", f"{scatter}; accepted {two_digits(self.process.within_sd_mg)} mg"),
            (
                "F test",
                "not made" if self.f_ratio is None else f"{self.f_ratio:.2f}, limit {self.f_limit:.2f}",
            ),
        ]
        t_test = "not made"
        if check := self.check:
            found, accepted = (rounded(mg, check.sd_mg, "+") for mg in (check.found_mg, check.accepted_mg))
            tests.append(("Check standard", f"{check.id} is {found} mg; accepted {accepted} mg"))
            if check.t is not None:
                t_test = f"{signed(check.t)}, limit ±{check.t_limit:g}"
        scale = self.process.within_sd_mg or self.observed_sd_mg
        residuals = " ".join(rounded(each, scale, "+") for each in self.residuals_mg) if self.dof else UNKNOWN
        return paragraphs(
            f"Series {self.name}{': OUT OF CONTROL' if self.failures else ''}",
            table(["Load", "True (mg)", "u, type A", "u, type B"], loads),
            f"{facts([*tests, ('t test', t_test)])}\n{wrapped(f'Residuals (mg)  {residuals}')}",
        )


class ChainResult(MassResult):
    heading = "Masses from a chain of weighing designs"
    method_in_words = (
        "The weights were compared in a chain of weighing designs, and corrected for air buoyancy. Each "
        "design starts from a reference, or from a value that an earlier design has found (Jaeger and Davis, "
        "NBS SP 700-1)."
    )
    method_version = METHOD_VERSION
    has_processes = True

    title: str
    date: str
    series: list[_Series]

    def text(self) -> str:
        tests = [test for each in self.series for test in (each.f_ratio, each.check and each.check.t)]
        if failed := bullets(f"Series {each.name}: {why}" for each in self.series for why in each.failures):
            outcome = f"OUT OF CONTROL. These values are not to be used as they stand.\n{failed}"
        elif made := len(tests) - tests.count(None):
            outcome = f"In control: {made} of {len(tests)} tests were made, and none failed."
        else:
            outcome = "Not tested: there is neither an F test nor a t test."
        return paragraphs(
            ", ".join(filter(None, [self.title, self.date])),
            *(each.text() for each in self.series),
            set_text(self),
            outcome,
            bullets(self.assumptions),
            record_note(self.flags, self.number),
        )

    def process_runs(self) -> Iterator[ProcessRun]:
        for series in self.series:
            check = series.check
            within_sd_mg = series.process.within_sd_mg or 0.0
            run = ProcessRun(
                process=series.process_name,
                fingerprint=series.fingerprint,
                parameters_version=series.parameters_version,
                in_control=not series.failures,
                observed_sd_mg=series.observed_sd_mg,
                dof=series.dof,
                sd_limit_mg=series.f_limit and within_sd_mg * math.sqrt(series.f_limit),
                centre_mg=check.accepted_mg if check else None,
                half_width_mg=check.t_limit * check.sd_mg if check and check.t is not None else None,
            )
            if check:
                run = replace(
                    run,
                    check_mg=check.found_mg,
                    k1=check.k1,
                    k2=check.k2,
                    restraint_sd_mg=check.restraint_sd_mg,
                )
            yield run

    def tests(self) -> Iterator[Test]:
        for series in self.series:
            if (ratio := series.f_ratio) is not None and (limit := series.f_limit):
                yield Test(
                    f"Scatter of series {series.name}", f"F = {ratio:.2f}, limit {limit:.2f}", ratio <= limit
                )
            if (check := series.check) and check.t is not None:
                figures = f"t = {check.t:+.2f}, limit ±{check.t_limit:g}"
                yield Test(f"Check standard {check.id}", figures, abs(check.t) <= check.t_limit, "check")

    def plots(self) -> Iterator[Plot]:
        yield ResidualPlot("Comparison", {series.name: series.residuals_mg for series in self.series})

    def types_a_and_b(self) -> Iterator[tuple[str, str, float, float]]:
        for series in self.series:
            yield from ((load.id, series.name, load.u_type_a_mg, load.u_type_b_mg) for load in series.loads)


class DatedVersion(ProcessVersion):
    utc: str


def process_name(series: SeriesSettings, weights: Mapping[str, Weight]) -> str:
    """Repeatability belongs to a comparator at a load, and a check standard to a design."""
    design = (
        series.design
        if isinstance(series.design, str)
        else hashlib.sha256(repr(series.design).encode()).hexdigest()[:6]
    )
    load_g = sum(weights[name].nominal_g for name in ids_in(series.loads[0]) if name in weights)
    check = re.sub(r"\s+", "", series.check) if series.check else f"{series.name} {load_g:g}g"
    return series.process or " ".join(filter(None, [series.comparator, design, check]))


def _process(series: SeriesSettings, accepted: ProcessVersion | None) -> Process:
    """Accepted parameters replace the job's. Without a check standard, they know only the repeatability."""
    stated = Process(**{key: getattr(series, key) for key in Process.__dataclass_fields__})
    if accepted is None:
        return stated
    if (pooled := accepted.parameters).check_mg is None:
        return replace(stated, within_sd_mg=pooled.within_sd_mg, within_dof=pooled.within_dof)
    return Process(**dict(pooled))


def _fingerprint(series: SeriesSettings, sheet: Sheet) -> str:
    readings = json.dumps([series.loads, sheet.readings or sheet.readings_mg])
    return hashlib.sha256(readings.encode()).hexdigest()[:16]


class ChainInputs(FileInputs):
    result_type = ChainResult

    job: JobSettings
    sheets: list[Sheet]
    processes: list[DatedVersion | None]
    """For each series, like the sheets."""
    prior: Json | None
    flags: list[Flag]
    notes: list[str]

    @property
    def instruments(self) -> list[str]:
        return self.job.instruments

    @property
    def reference_correlation(self) -> float:
        return self.job.reference_correlation

    def _verdicts(self, fit: ChainFit) -> Iterator[Verdict]:
        weights = by_id(self.weights)
        for result in fit.weights:
            if (weight := weights[result.id]).accuracy_class and weight.role == "test":
                series, sheet = next(
                    each
                    for each in zip(self.job.series, self.sheets, strict=True)
                    if (result.id,) in map(ids_in, each[0].loads)
                )
                conditions = Conditions(
                    cycles=series.cycles,
                    stabilisation_h=series.stabilisation_h,
                    temperatures_C=series.temperature_C or sheet.air.get("temperature_C", ()),
                    humidities_percent=series.humidity_percent or sheet.air.get("humidity_percent", ()),
                )
                yield check_oiml(weight, result, limits=self.job.oiml, conditions=conditions)

    def evaluate(self, method_version: int = ChainResult.method_version) -> ChainResult:
        """An error's `row` is the series that it is in."""
        job = self.job
        weights = by_id(self.weights)
        chain = []
        warnings = []
        parts = list(zip(job.series, self.sheets, self.processes, strict=True))
        for index, (series, sheet, accepted) in enumerate(parts):
            try:
                weighings, notes = reduce_sheet(series, sheet, job, weights, method_version)
                if series.height_difference_mm is not None:
                    stacked = Weighings.of(
                        np.zeros(len(weighings)), height_difference_mm=series.height_difference_mm
                    )
                    weighings = replace(weighings, height_difference_mm=stacked.height_difference_mm)
            except InputError as error:
                where = "" if error.row is None else f", row {error.row + 1}"
                raise InputError(
                    f"Series {series.name}{where}: {error}", row=index, weight=error.weight
                ) from None
            warnings += [f"Series {series.name}: {note}" for note in notes]
            keys = (
                "name",
                "design",
                "loads",
                "restraint",
                "restraint_from",
                "check",
                "gravity_gradient_per_mm",
            )
            layout = {key: getattr(series, key) for key in keys}
            chain.append(Series(**layout, weighings=weighings, process=_process(series, accepted)))
        tests = {key: getattr(job, key) for key in ("f_level", "t_limit", "reference_correlation")}
        fit = fit_chain(
            chain,
            self.weights,
            **tests,
            prior=self.prior,
            method_version=method_version,
            estimates=self.with_estimates,
        )
        return ChainResult(
            assumptions=fit.assumptions,
            as_stated=self.as_stated,
            title=job.title,
            date=str(job.date),
            in_control=fit.in_control,
            series=[
                _Series(
                    **vars(found),
                    process_name=process_name(series, weights),
                    parameters_version=accepted.version if accepted else None,
                    fingerprint=_fingerprint(series, sheet),
                )
                for found, (series, sheet, accepted) in zip(fit.series, parts, strict=True)
            ],
            weights=fit.weights,
            posterior=fit.posterior,
            oiml=list(self._verdicts(fit)),
            flags=self.flags,
            warnings=[*texts(self.flags), *fit.warnings, *warnings, *self.notes],
        )

    def air_ranges(self) -> Ranges:
        job = self.job
        weights = by_id(self.weights)
        parts = list(zip(job.series, self.sheets, strict=True))
        found = conditions_of(*(reduce_sheet(series, sheet, job, weights, 1)[0] for series, sheet in parts))
        # The calculation takes the mean of before and after, but the range is that of what was read.
        for series, sheet in parts:
            stated = {
                "temperature_C": series.temperature_C,
                "pressure_Pa": [100 * each for each in series.pressure_hPa],
                "humidity_percent": series.humidity_percent,
            }
            for key, values in stated.items():
                if ends := [*found.get(key, ()), *values, *sheet.air.get(key, ())]:
                    found[key] = min(ends), max(ends)
        return found
