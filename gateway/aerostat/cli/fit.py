"""`aerostat fit`: the calculations that need only files."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated, Literal

from aerostat.cli import fit_readings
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
    Reference,
    Test,
    argument,
    choice,
    group,
    option,
    switch,
)
from aerostat.cli.fit_design import design
from aerostat.cli.fit_direct import direct
from aerostat.cli.report import DetailsFiles, Reports
from aerostat.cli.weighing_options import (
    BetweenOption,
    DensityOffset,
    DensityScale,
    EstimatesOption,
    Resolution,
    not_negative,
    parse_between,
    weighing_options,
)
from aerostat.errors import InputError
from aerostat.tables import units

app = group("Fit readings, direct comparisons, lines, aerostatic runs, weighing designs and chains of them.")

Matrix = Annotated[Path | None, option("A matrix without headings, with a row for each point.", "CSV")]


app.command()(fit_readings.cycles)
app.command()(fit_readings.classical)


@app.command()
def line(
    points: Annotated[Path, argument("A table of x, y and, if known, u_x and u_y.")],
    degree: Annotated[int, option("The polynomial's degree.", "N", min=0, max=10)] = 1,
    method: Annotated[
        Literal["ordinary", "weighted", "gauss-markov", "distance"] | None,
        choice("Default: the simplest that uses every stated uncertainty."),
    ] = None,
    covariance_x: Matrix = None,
    covariance_y: Matrix = None,
    covariance_xy: Annotated[
        Path | None,
        option("A matrix without headings, with x along the rows and y along the columns.", "CSV"),
    ] = None,
    report: Reports = None,
    details: DetailsFiles = None,
    overwrite: Overwrite = False,
    as_json: AsJson = False,
    encoding: Encoding = None,
) -> None:
    """Fit a line or a polynomial to points with errors in x and y."""
    from aerostat.cli.fitting import Fitting
    from aerostat.evaluation.inputs import FileInputs
    from aerostat.evaluation.line import line_text
    from aerostat.metrology.line import fit_line
    from aerostat.metrology.uncertain import loadings_of
    from aerostat.tables.matrix import read_matrix
    from aerostat.tables.measurements import points_table

    fitting = Fitting(as_json, report, details, overwrite)
    table = points_table(points)
    x = table.numbers("x")
    y = table.numbers("y")
    u_x = table.optional_numbers("u_x")
    u_y = table.optional_numbers("u_y")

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

    of_x = matrix(covariance_x)
    of_y = matrix(covariance_y)
    of_xy = matrix(covariance_xy, symmetric=False)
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
    fitting.show("line", FileInputs(weights=(), files=files), result.to_dict(), line_text(result))


@app.command()
def aerostatic(
    groups: Annotated[Path, argument("A table of differences, each with its air.")],
    weights: OptionalWeights = None,
    reference: Reference = None,
    test: Test = None,
    between: BetweenOption = "auto",
    resolution: Resolution = None,
    u_density_scale: DensityScale = 0.0,
    u_density_offset: DensityOffset = "0",
    drift: Annotated[int, option("With 1, a drift in time is also fitted.", "0|1", min=0, max=1)] = 0,
    stay: Annotated[
        str | None,
        option("The error common to a stay, as earlier runs have shown it.", "MASS"),
    ] = None,
    stay_dof: Annotated[float, option("The degrees of freedom of --stay.", "N", min=1, max=1000)] = 10,
    estimates: EstimatesOption = "default",
    formula: Formula = "cipm-2007",
    data: Inventory = None,
    day: Day = None,
    dry_run: DryRun = False,
    residuals: Annotated[bool, switch("--residuals", "Also print each group's residuals.")] = False,
    report: Reports = None,
    details: DetailsFiles = None,
    overwrite: Overwrite = False,
    as_json: AsJson = False,
    encoding: Encoding = None,
    climate: Climate = None,
    logger: Logger = None,
) -> None:
    """Find a weight's mass and volume, from weighings in air of varying density."""
    from aerostat.cli.fitting import Fitting
    from aerostat.evaluation.aerostatic import AerostaticInputs
    from aerostat.metrology.design.scheme import ids_in
    from aerostat.settings import validated
    from aerostat.tables.climate import climate_log
    from aerostat.tables.measurements import columns_of, group_times_s, groups_table
    from aerostat.tables.weights import compared

    fitting = Fitting(as_json, report, details, overwrite, data, dry_run, day)
    options = weighing_options(resolution, u_density_scale, u_density_offset, formula)
    table = groups_table(groups, climate_log(climate, logger))
    columns = columns_of(table, **options)
    if times_s := group_times_s(table, needs_them=bool(drift)):
        columns["time_s"] = times_s
    tests, references = (table.texts(side) if side in table else [] for side in ("test", "reference"))
    listed = fitting.read_weights(weights)
    loads = dict.fromkeys([*tests, *references, *filter(None, [reference, test])])
    ids = [name for load in loads for name in ids_in(load)]
    known = fitting.select(table, ids, estimates, joint=False).weights
    table.refuse_unused_ids([each.id for each in known])
    with table.blamed():
        standard, unknown = compared(
            known, listed.name if listed else "The inventory", tests, references, test, reference
        )
    notes = [
        f"The stated mass of {each.id} is not used: it is found from {standard.id}, like a test weight."
        for each in unknown
        if each.role == "reference" and each.id != test
    ]
    fields = {
        "weights": [replace(standard, role="reference"), *(replace(each, role="test") for each in unknown)],
        "columns": columns,
        "options": options,
        "as_stated": estimates == "none",
        "between": parse_between(between),
        "drift": drift,
        "stay_sd_mg": None if stay is None else not_negative(units.MASS_MG, stay, "--stay"),
        "stay_dof": stay_dof,
    }
    inputs = validated(AerostaticInputs, fitting.sources(table) | fields)
    with fitting.blamed(table):
        document = inputs.evaluate().to_json()
    fitting.finish("aerostatic", Path(table.name).name, inputs, document, notes, residuals=residuals)


app.command()(direct)
app.command()(design)
app.command()(fit_readings.chain)
