"""`aerostat fit`: the calculations that need only files."""

from dataclasses import asdict, replace
from pathlib import Path
from typing import Annotated, Literal

import typer

from aerostat.cli import fit_readings
from aerostat.cli.common import (
    AsJson,
    Day,
    Formula,
    Overwrite,
    Reference,
    Test,
    Weights,
    emit,
    group,
    parse_date,
    reads_files,
    reads_weighings,
)
from aerostat.cli.fit_design import design
from aerostat.cli.fit_direct import direct
from aerostat.cli.report import DetailsFiles, FitReports, Reports
from aerostat.cli.weighing_options import (
    BetweenOption,
    DensityOffset,
    DensityScale,
    EstimatesOption,
    MethodVersion,
    Resolution,
    not_negative,
    parse_between,
    weighing_options,
)
from aerostat.errors import InputError
from aerostat.tables import units

app = group("Fit readings, direct comparisons, lines, aerostatic runs, weighing designs and chains of them.")

Matrix = Annotated[
    Path | None, typer.Option(metavar="CSV", help="A matrix without headings, with a row for each point.")
]


app.command()(fit_readings.cycles)
app.command()(fit_readings.classical)


@app.command()
@reads_files
def line(
    points: Annotated[Path, typer.Argument(help="A table of x, y and, if known, u_x and u_y.")],
    degree: Annotated[int, typer.Option(min=0, max=10, metavar="N", help="The polynomial's degree.")] = 1,
    method: Annotated[
        Literal["ordinary", "weighted", "gauss-markov", "distance"] | None,
        typer.Option(case_sensitive=False, help="Default: the simplest that uses every stated uncertainty."),
    ] = None,
    covariance_x: Matrix = None,
    covariance_y: Matrix = None,
    covariance_xy: Annotated[
        Path | None,
        typer.Option(
            metavar="CSV", help="A matrix without headings, with x along the rows and y along the columns."
        ),
    ] = None,
    report: Reports = None,
    details: DetailsFiles = None,
    overwrite: Overwrite = False,
    as_json: AsJson = False,
) -> None:
    """Fit a line or a polynomial to points with errors in x and y."""
    from aerostat.evaluation.line import line_text
    from aerostat.metrology.line import fit_line
    from aerostat.metrology.uncertain import loadings_of
    from aerostat.tables.matrix import read_matrix
    from aerostat.tables.measurements import points_table

    reports = FitReports(report, details, overwrite)
    table = points_table(points)
    x, y = table.numbers("x"), table.numbers("y")
    u_x, u_y = table.optional_numbers("u_x"), table.optional_numbers("u_y")

    files = dict(table.fingerprint)

    def matrix(path: Path | None, *, symmetric: bool = True) -> list[list[float]] | None:
        if path is None:
            return None
        rows = read_matrix(path, files)
        if len(rows) != len(x):
            raise InputError(
                f"{path}: has {len(rows)} rows, but {table.name} has {len(x)} points. Give one for each."
            )
        if symmetric:
            loadings_of(rows, f"{path}: the matrix")
        return rows

    of_x, of_y, of_xy = matrix(covariance_x), matrix(covariance_y), matrix(covariance_xy, symmetric=False)
    with table.blamed():
        result = fit_line(
            x,
            y,
            u_x=u_x,
            u_y=u_y,
            covariance_x=of_x,
            covariance_y=of_y,
            covariance_xy=of_xy,
            degree=degree,
            method=method,
        )
    reports.write("line", result.to_dict(), files)
    emit(result.to_dict(), as_json, lambda _: line_text(result))


@app.command()
@reads_weighings
def aerostatic(
    groups: Annotated[Path, typer.Argument(help="A table of differences, each with its air.")],
    weights: Weights,
    reference: Reference = None,
    test: Test = None,
    between: BetweenOption = "auto",
    resolution: Resolution = None,
    u_density_scale: DensityScale = 0.0,
    u_density_offset: DensityOffset = "0",
    drift: Annotated[
        int, typer.Option(min=0, max=1, metavar="0|1", help="With 1, a drift in time is also fitted.")
    ] = 0,
    stay: Annotated[
        str | None,
        typer.Option(metavar="MASS", help="The error common to a stay, as earlier runs have shown it."),
    ] = None,
    stay_dof: Annotated[
        float, typer.Option(min=1, max=1000, metavar="N", help="The degrees of freedom of --stay.")
    ] = 10,
    estimates: EstimatesOption = "default",
    method_version: MethodVersion = 3,
    formula: Formula = "cipm-2007",
    day: Day = None,
    residuals: Annotated[
        bool, typer.Option("--residuals", help="Also print each group's residuals.")
    ] = False,
    report: Reports = None,
    details: DetailsFiles = None,
    overwrite: Overwrite = False,
    as_json: AsJson = False,
) -> None:
    """Find a weight's mass and volume, from weighings in air of varying density."""
    from aerostat.evaluation.aerostatic import aerostatic_text
    from aerostat.evaluation.judging import Rules
    from aerostat.evaluation.stored import result_type
    from aerostat.metrology.aerostatic.fit import fit_aerostatic
    from aerostat.metrology.weighings import conditions_of
    from aerostat.notices import texts
    from aerostat.tables.measurements import groups_of, groups_table
    from aerostat.tables.weights import WeightsTable

    reports = FitReports(report, details, overwrite)
    scatter, weighed_on = parse_between(between), parse_date(day, "--date")
    stay_sd_mg = None if stay is None else not_negative(units.MASS_MG, stay, "--stay")
    table, known = groups_table(groups), WeightsTable(weights, weighed_on)
    table.refuse_unused_ids([each.id for each in known.weights])
    options = weighing_options(resolution, u_density_scale, u_density_offset, formula)
    weighings = groups_of(table, any_time_unit=not drift, **options)
    with table.blamed():
        standard, unknown = known.compared(weighings.test_ids, weighings.reference_ids, test, reference)
    with known.blamed(), table.blamed():
        result = fit_aerostatic(
            weighings,
            reference=standard,
            test=unknown,
            between=scatter,
            drift=drift,
            stay_sd_mg=stay_sd_mg,
            stay_dof=stay_dof,
            estimates=estimates,
            method_version=method_version,
        )
    notes = [
        f"The stated mass of {each.id} is not used: it is found from {standard.id}, like a test weight."
        for each in unknown
        if each.role == "reference" and each.id != test
    ]
    used = [replace(standard, role="reference"), *(replace(each, role="test") for each in unknown)]
    flags = texts(table.notices)
    document = {
        **result.to_dict(),
        "as_stated": estimates == "none",
        "flags": flags,
        "warnings": [*flags, *notes, *result.warnings],
    }
    verdicts = (
        Rules().verdicts(result_type("aerostatic").model_validate(document), used) if result.oiml else []
    )
    result = replace(result, oiml=verdicts)
    document["oiml"] = list(map(asdict, verdicts))
    reports.write(
        "aerostatic",
        document,
        table.fingerprint | known.fingerprint,
        used,
        conditions_of(weighings),
        weighed_on,
        known.descriptions,
    )
    emit(document, as_json, lambda _: aerostatic_text(result, result.groups, residuals=residuals))


app.command()(direct)
app.command()(design)
app.command()(fit_readings.chain)
