"""`aerostat fit direct`"""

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
    argument,
    choice,
    option,
    switch,
)
from aerostat.cli.report import DetailsFiles, Reports
from aerostat.cli.weighing_options import EstimatesOption, not_negative
from aerostat.tables import units


def direct(
    readings: Annotated[Path, argument("A table of load and reading, or with a row for each cycle.")],
    weights: OptionalWeights = None,
    comparator: Annotated[
        str | None, option("With --data, its settings and its history are used.", "NAME")
    ] = None,
    sd: Annotated[str | None, option("The pooled standard deviation of one ABBA cycle.", "MASS")] = None,
    resolution: Annotated[
        str | None, option("The readability. Default: the table's last digit.", "MASS")
    ] = None,
    u_sensitivity: Annotated[
        str | None, option("The relative uncertainty of the comparator's sensitivity.", "FRACTION")
    ] = None,
    u_eccentricity: Annotated[str | None, option("The uncertainty from eccentric loading.", "MASS")] = None,
    u_air_density: Annotated[
        str | None, option("The uncertainty of the air density, in kg/m3.", "DENSITY")
    ] = None,
    cycle: Annotated[
        Literal["ABBA", "ABA"] | None,
        choice("For a table of differences: its cycles. Default: ABBA."),
    ] = None,
    classes: Annotated[Path | None, option("Your own classes, or your changes to OIML's.", "TOML")] = None,
    formula: Formula = "cipm-2007",
    estimates: EstimatesOption = "default",
    budget: Annotated[bool, switch("--budget", "Also print every line of each budget.")] = False,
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
    """Compare weights one to one with references, in ABBA, ABA or AB1...BnA cycles (OIML R 111, Annex C)."""
    from aerostat.cli.fitting import Fitting
    from aerostat.laboratory.direct import DirectOptions, gather_direct
    from aerostat.tables.classes import read_classes
    from aerostat.tables.climate import climate_log
    from aerostat.tables.direct import DirectTable

    fitting = Fitting(as_json, report, details, overwrite, data, dry_run, day)
    given = {
        "sd_mg": (units.MASS_MG, sd, "--sd"),
        "readability_mg": (units.MASS_MG, resolution, "--resolution"),
        "u_sensitivity": (units.RELATIVE, u_sensitivity, "--u-sensitivity"),
        "u_eccentricity_mg": (units.MASS_MG, u_eccentricity, "--u-eccentricity"),
    }
    options = DirectOptions(
        comparator=comparator,
        stated={key: not_negative(unit, text, flag) for key, (unit, text, flag) in given.items() if text},
        u_air_density_kg_m3=None
        if u_air_density is None
        else not_negative(units.DENSITY_KG_M3, u_air_density, "--u-air-density", "kg_m3"),
        formula=formula,
        estimates=estimates,
        classes=read_classes(classes) if classes else {},
        day=fitting.day,
    )
    table = DirectTable(readings, cycle, climate_log(climate, logger))
    listed = fitting.read_weights(weights)
    with fitting.journal() as journal, fitting.blamed(table.table):
        inputs = gather_direct(table, listed, options, journal)
        document = inputs.evaluate().to_json()
    fitting.day = inputs.date
    fitting.finish("direct", inputs.title, inputs, document, budget=budget)
