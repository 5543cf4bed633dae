"""`aerostat fit cycles`, `fit classical` and `fit chain`: the fits that start from raw readings."""

import re
from contextlib import nullcontext
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from aerostat.cli.common import (
    AsJson,
    Day,
    DryRun,
    Formula,
    Inventory,
    OptionalWeights,
    Overwrite,
    Weights,
    emit,
    parse_date,
    reads_weighings,
    tell,
)
from aerostat.cli.report import DetailsFiles, FitReports, Reports
from aerostat.cli.weighing_options import EstimatesOption, not_negative
from aerostat.errors import InputError
from aerostat.tables import units


def _numbers(text: str | None, option: str) -> set[int]:
    numbers: set[int] = set()
    for part in text.split(",") if text else ():
        span = re.fullmatch(r"\s*(\d{1,6})\s*(?:-\s*(\d{1,6})\s*)?", part)
        if not span or int(span[1]) > int(span[2] or span[1]):
            raise InputError(
                f"{option}: {part!r} is not a reading's number or a range. Write them like 1-6,14."
            )
        numbers.update(range(int(span[1]), int(span[2] or span[1]) + 1))
    return numbers


@reads_weighings
def cycles(
    readings: Annotated[
        Path,
        typer.Argument(
            help="A table of load and reading; if known, run, time and air. Or a weighing file of MSL."
        ),
    ],
    drift: Annotated[
        int | None,
        typer.Option(
            min=0, max=3, metavar="N", help="The order of the drift. Default: 1, or that of an MSL file."
        ),
    ] = None,
    screen: Annotated[
        bool, typer.Option("--screen", help="Leave out the warm-up and the outliers that are found.")
    ] = False,
    keep: Annotated[
        str | None, typer.Option(metavar="1-6,14", help="Readings that --screen must not leave out.")
    ] = None,
    exclude: Annotated[str | None, typer.Option(metavar="1-6,14", help="Readings to leave out.")] = None,
    any_order: Annotated[
        bool, typer.Option("--any-order", help="Accept readings that are not in whole cycles.")
    ] = False,
    weights: OptionalWeights = None,
    scale: Annotated[
        float,
        typer.Option(
            min=0.9, max=1.1, metavar="FACTOR", help="With --weights: apparent mass per indicated mass."
        ),
    ] = 0.99985,
    counterweight: Annotated[
        str,
        typer.Option(
            metavar="VOLUME", help="With --weights: the volume of what balances the load, as in 125cm3."
        ),
    ] = "0",
    formula: Formula = "cipm-2007",
    report: Reports = None,
    details: DetailsFiles = None,
    overwrite: Overwrite = False,
    as_json: AsJson = False,
) -> None:
    """Find the differences between loads, from readings that drift. --weights corrects for buoyancy."""
    from aerostat.evaluation.cycles import cycles_text
    from aerostat.metrology.cycles.fit import fit_cycles
    from aerostat.notices import texts
    from aerostat.tables.measurements import air_of, cycles_of, readings_table
    from aerostat.tables.weights import WeightsTable

    reports = FitReports(report, details, overwrite)
    table, known = readings_table(readings), WeightsTable(weights) if weights else None
    columns, air = cycles_of(table), air_of(table)
    dropped, spared = _numbers(exclude, "--exclude"), _numbers(keep, "--keep")
    counterweight_cm3 = not_negative(units.VOLUME_CM3, counterweight, "--counterweight")
    with known.blamed() if known else nullcontext(), table.blamed():
        fit = fit_cycles(
            **columns,
            drift=next(each for each in (drift, table.source.drift, 1) if each is not None),
            any_order=any_order,
            screen=screen,
            exclude=dropped,
            keep=spared,
            weights=known.weights if known else None,
            air={**air, "formula": formula} if air else None,
            scale=scale,
            counterweight_cm3=counterweight_cm3,
        )
    document = {
        **fit.to_dict(),
        "flags": texts(table.notices),
        "warnings": [*texts(table.notices), *fit.warnings],
    }
    reports.write("cycles", document, table.fingerprint | (known.fingerprint if known else {}))
    emit(document, as_json, lambda _: cycles_text(fit))


@reads_weighings
def classical(
    sheet: Annotated[
        Path, typer.Argument(help="A table of test, reference, and reading_1 to reading_3 or 4.")
    ],
    weights: Weights,
    method: Annotated[
        Literal["single-substitution", "double-substitution", "single-transposition", "double-transposition"],
        typer.Option(case_sensitive=False, help="How each row was weighed."),
    ] = "double-substitution",
    sensitivity: Annotated[
        str | None, typer.Option(metavar="ID", help="The sensitivity weight, if the table has several.")
    ] = None,
    falling: Annotated[
        bool,
        typer.Option(
            "--falling", help="In a transposition, the reading falls as the first pan gets heavier."
        ),
    ] = False,
    sd: Annotated[
        str | None,
        typer.Option(
            metavar="MASS", help="The standard deviation of one weighing. With it, the masses are found too."
        ),
    ] = None,
    formula: Formula = "cipm-2007",
    estimates: EstimatesOption = "default",
    day: Day = None,
    report: Reports = None,
    details: DetailsFiles = None,
    overwrite: Overwrite = False,
    as_json: AsJson = False,
) -> None:
    """Evaluate substitution and transposition weighings with a sensitivity weight."""
    from dataclasses import asdict

    from aerostat.evaluation.classical import differences_text
    from aerostat.evaluation.design import DesignResult, set_text
    from aerostat.metrology.classical import fit_classical
    from aerostat.metrology.design.fit import fit_design
    from aerostat.metrology.design.scheme import design_matrix, ids_of
    from aerostat.metrology.weighings import Weighings, conditions_of
    from aerostat.metrology.weights import CONVENTIONAL_AIR_KG_M3, REFERENCE_TEMPERATURE_C
    from aerostat.tables.measurements import air_of, readings_of, scheme_of, sheet_table
    from aerostat.tables.weights import WeightsTable

    reports = FitReports(report, details, overwrite)
    table, known = sheet_table(sheet), WeightsTable(weights)
    scheme, readings, air = scheme_of(table), readings_of(table), air_of(table)
    sd_mg = None if sd is None else not_negative(units.MASS_MG, sd, "--sd")
    extra = known.choose("sensitivity", sensitivity)
    with known.blamed(), table.blamed():
        design_matrix(scheme, known.weights)
        around = Weighings.of([0.0] * len(table), **air, formula=formula)
        density = (
            CONVENTIONAL_AIR_KG_M3 if around.air_density_kg_m3 is None else around.air_density_kg_m3.values
        )
        fit = fit_classical(
            readings,
            method=method,
            sensitivity_weight=extra,
            air_density_kg_m3=density,
            temperature_C=REFERENCE_TEMPERATURE_C + around.warming_K.values,
            falling=falling,
            sd_mg=sd_mg,
        )
        document: dict[str, Any] = {**fit.to_dict(), "comparisons": list(map(asdict, scheme)), "masses": None}
        if sd_mg is not None:
            weighings = Weighings.of(
                fit.differences_mg,
                u_difference_mg=sd_mg,
                u_difference_scale=fit.u_difference_scale,
                **air,
                formula=formula,
            )
            used = [weight for weight in known.weights if weight.id in ids_of(scheme)]
            document["masses"] = fit_design(
                scheme, weighings, used, method="restrained", between="none", estimates=estimates
            ).to_dict()
            document["warnings"] += document["masses"]["warnings"]
            document["warnings"] += ["No air is given, so the masses are not corrected for buoyancy."] * (
                not air
            )
    files, weighed_on = table.fingerprint | known.fingerprint, parse_date(day, "--date")
    reports.write(
        "classical", document, files, known.weights, conditions_of(around), weighed_on, known.descriptions
    )
    advice = "Give --sd, the standard deviation of one weighing, to have the masses too."
    masses = set_text(DesignResult.for_text(document["masses"])) if document["masses"] else advice
    emit(document, as_json, lambda _: f"{differences_text(fit, scheme)}\n\n{masses}")


@reads_weighings
def chain(
    job: Annotated[Path, typer.Argument(help="The job file, or an input of the NIST Mass Code or MARS.")],
    write_job: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Also write another program's input as a job of Aerostat."),
    ] = None,
    estimates: EstimatesOption = "default",
    data: Inventory = None,
    dry_run: DryRun = False,
    report: Reports = None,
    details: DetailsFiles = None,
    overwrite: Overwrite = False,
    as_json: AsJson = False,
) -> None:
    """Calibrate a set of weights from raw readings, series by series, with F and t tests."""
    from aerostat.daemon.laboratory import Bookkeeper
    from aerostat.evaluation.chain import ChainResult
    from aerostat.evaluation.judging import Rules
    from aerostat.journal.store import JournalReader
    from aerostat.laboratory.jobs import calculate_job
    from aerostat.tables.job_file import JobFile
    from aerostat.tables.writing import write_folder

    reports = FitReports(report, details, overwrite, data)
    file = JobFile(job)
    if write_job:
        write_folder(write_job, file.as_our_files(), overwrite=overwrite)
        tell(f"Wrote {write_job / 'job.toml'}, with its tables.")
    with JournalReader(data) if data else nullcontext() as journal:
        inputs, result = calculate_job(file, journal, estimates)
    document = {**Rules().judged(result.to_json(), result, inputs.weights), "number": None}
    if data:
        document = Bookkeeper(data).finish(
            "chain", result.title, inputs.job.date, inputs, document, keep=not dry_run
        )
    reports.write(
        "chain", document, inputs.files, inputs.weights, inputs.air_ranges(), None, inputs.descriptions
    )
    emit(document, as_json, lambda shown: ChainResult.for_text(shown).text())
