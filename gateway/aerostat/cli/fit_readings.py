"""`aerostat fit cycles`, `fit classical` and `fit chain`: the fits that start from raw readings."""

import re
from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Literal

from aerostat.cli.common import (
    AsJson,
    Climate,
    Day,
    DryRun,
    Encoding,
    Formula,
    Inventory,
    Logger,
    OptionalWeights,
    Overwrite,
    Weights,
    argument,
    choice,
    option,
    switch,
    tell,
)
from aerostat.cli.report import DetailsFiles, Reports
from aerostat.cli.weighing_options import EstimatesOption, not_negative
from aerostat.errors import InputError
from aerostat.tables import units
from aerostat.views.layout import paragraphs, record_note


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


def cycles(
    readings: Annotated[
        Path,
        argument("A table of load and reading; if known, run, time and air. Or a weighing file of MSL."),
    ],
    drift: Annotated[
        int | None,
        option("The order of the drift. Default: 1, or that of an MSL file.", "N", min=0, max=3),
    ] = None,
    screen: Annotated[
        bool, switch("--screen", "Leave out the warm-up and the outliers that are found.")
    ] = False,
    keep: Annotated[str | None, option("Readings that --screen must not leave out.", "1-6,14")] = None,
    exclude: Annotated[str | None, option("Readings to leave out.", "1-6,14")] = None,
    any_order: Annotated[
        bool, switch("--any-order", "Accept readings that are not in whole cycles.")
    ] = False,
    weights: OptionalWeights = None,
    scale: Annotated[
        float,
        option("With --weights: apparent mass per indicated mass.", "FACTOR", min=0.9, max=1.1),
    ] = 0.99985,
    counterweight: Annotated[
        str,
        option("With --weights: the volume of what balances the load, as in 125cm3.", "VOLUME"),
    ] = "0",
    formula: Formula = "cipm-2007",
    report: Reports = None,
    details: DetailsFiles = None,
    overwrite: Overwrite = False,
    as_json: AsJson = False,
    encoding: Encoding = None,
    climate: Climate = None,
    logger: Logger = None,
) -> None:
    """Find the differences between loads, from readings that drift. --weights corrects for buoyancy."""
    from aerostat.cli.fitting import Fitting
    from aerostat.evaluation.cycles import cycles_text
    from aerostat.evaluation.inputs import FileInputs
    from aerostat.metrology.cycles.fit import fit_cycles
    from aerostat.tables.climate import climate_log
    from aerostat.tables.measurements import air_of, cycles_of, readings_table

    fitting = Fitting(as_json, report, details, overwrite)
    table = readings_table(readings, climate_log(climate, logger))
    known = fitting.read_weights(weights) if weights else None
    columns = cycles_of(table)
    air = air_of(table)
    dropped = _numbers(exclude, "--exclude")
    spared = _numbers(keep, "--keep")
    counterweight_cm3 = not_negative(units.VOLUME_CM3, counterweight, "--counterweight")
    with fitting.blamed(table):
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
    inputs = FileInputs(**fitting.sources(table))
    fitting.show("cycles", inputs, fitting.flagged(fit.to_dict()), cycles_text(fit))


def classical(
    sheet: Annotated[Path, argument("A table of test, reference, and reading_1 to reading_3 or 4.")],
    weights: Weights,
    method: Annotated[
        Literal["single-substitution", "double-substitution", "single-transposition", "double-transposition"],
        choice("How each row was weighed."),
    ] = "double-substitution",
    sensitivity: Annotated[
        str | None, option("The sensitivity weight, if the table has several.", "ID")
    ] = None,
    falling: Annotated[
        bool,
        switch("--falling", "In a transposition, the reading falls as the first pan gets heavier."),
    ] = False,
    sd: Annotated[
        str | None,
        option("The standard deviation of one weighing. With it, the masses are found too.", "MASS"),
    ] = None,
    formula: Formula = "cipm-2007",
    estimates: EstimatesOption = "default",
    data: Inventory = None,
    day: Day = None,
    dry_run: DryRun = False,
    report: Reports = None,
    details: DetailsFiles = None,
    overwrite: Overwrite = False,
    as_json: AsJson = False,
    encoding: Encoding = None,
    climate: Climate = None,
    logger: Logger = None,
) -> None:
    """Evaluate substitution and transposition weighings with a sensitivity weight."""
    from aerostat.cli.fitting import Fitting
    from aerostat.evaluation.classical import differences_text
    from aerostat.evaluation.design import DesignInputs, DesignResult, DesignSettings, set_text
    from aerostat.metrology.classical import fit_classical
    from aerostat.metrology.design.scheme import design_matrix, ids_of
    from aerostat.metrology.weighings import Weighings
    from aerostat.metrology.weights import CONVENTIONAL_AIR_KG_M3, REFERENCE_TEMPERATURE_C
    from aerostat.tables.climate import climate_log
    from aerostat.tables.measurements import air_of, loads_by_side, readings_of, scheme_of, sheet_table
    from aerostat.tables.weights import chosen

    fitting = Fitting(as_json, report, details, overwrite, data, dry_run, day)
    table = sheet_table(sheet, climate_log(climate, logger))
    scheme = scheme_of(table)
    air = air_of(table)
    sd_mg = None if sd is None else not_negative(units.MASS_MG, sd, "--sd")
    fitting.read_weights(weights)
    known = fitting.select(table, ids_of(scheme), estimates)
    extra = chosen(known.weights, str(weights), "sensitivity", sensitivity)
    with fitting.blamed(table):
        design_matrix(scheme, known.weights)
        around = Weighings.of([0.0] * len(table), **air, formula=formula)
        density = around.air_density_kg_m3
        fit = fit_classical(
            readings_of(table),
            method=method,
            sensitivity_weight=extra,
            air_density_kg_m3=CONVENTIONAL_AIR_KG_M3 if density is None else density.values,
            temperature_C=REFERENCE_TEMPERATURE_C + around.warming_K.values,
            falling=falling,
            sd_mg=sd_mg,
        )
        columns = {**loads_by_side(table), **air, "difference_mg": list(fit.differences_mg)}
        inputs = DesignInputs(
            **fitting.sources(table),
            columns=columns | ({} if sd_mg is None else {"u_difference_mg": [sd_mg] * len(table)}),
            as_stated=estimates == "none",
            settings=DesignSettings(
                method="restrained",
                between="none",
                formula=formula,
                u_difference_scale=fit.u_difference_scale,
                prior=known.prior,
            ),
        )
        inputs = inputs.model_copy(
            update={"weights": tuple(each for each in known.weights if each.id in ids_of(scheme))}
        )
        masses = None if sd_mg is None else inputs.evaluate().to_json()
    document = {**fit.to_dict(), "comparisons": list(map(asdict, scheme)), "masses": None}
    text = "Give --sd, the standard deviation of one weighing, to have the masses too."
    if masses:
        notes = [] if air else ["No air is given, so the masses are not corrected for buoyancy."]
        masses = fitting.keep("design", Path(table.name).name, inputs, fitting.flagged(masses, notes))
        document |= {"masses": masses, "warnings": [*fit.warnings, *masses["warnings"]]}
        result = DesignResult.for_text(masses)
        text = paragraphs(set_text(result), record_note(result.flags, result.number))
    fitting.show("classical", inputs, document, paragraphs(differences_text(fit, scheme), text))


def chain(
    job: Annotated[Path, argument("The job file, or an input of the NIST Mass Code or MARS.")],
    write_job: Annotated[
        Path | None,
        option("Also write another program's input as a job of Aerostat.", "DIR"),
    ] = None,
    estimates: EstimatesOption = "default",
    data: Inventory = None,
    dry_run: DryRun = False,
    report: Reports = None,
    details: DetailsFiles = None,
    overwrite: Overwrite = False,
    as_json: AsJson = False,
    encoding: Encoding = None,
    climate: Climate = None,
    logger: Logger = None,
) -> None:
    """Calibrate a set of weights from raw readings, series by series, with F and t tests."""
    from aerostat.cli.fitting import Fitting
    from aerostat.laboratory.jobs import calculate_job
    from aerostat.tables.climate import climate_log
    from aerostat.tables.job_file import JobFile
    from aerostat.tables.writing import write_folder

    fitting = Fitting(as_json, report, details, overwrite, data, dry_run)
    file = JobFile(job, climate_log(climate, logger))
    if write_job:
        write_folder(write_job, file.as_our_files(), overwrite=overwrite)
        tell(f"Wrote {write_job / 'job.toml'}, with its tables.")
    with fitting.journal() as journal:
        inputs, result = calculate_job(file, journal, estimates)
    fitting.day = inputs.job.date
    fitting.finish("chain", result.title, inputs, result.to_json())
