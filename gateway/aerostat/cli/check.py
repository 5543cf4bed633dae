"""`aerostat check`: surveillance, the barometer, and OIML classes."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from aerostat.cli.common import (
    AsJson,
    Day,
    DryRun,
    Formula,
    Inventory,
    OptionalWeights,
    emit,
    group,
    parse_date,
    reads_files,
)
from aerostat.cli.weighing_options import not_negative
from aerostat.errors import InputError
from aerostat.rounding import measured, signed
from aerostat.tables import units
from aerostat.text.layout import paragraphs, record_note, table

if TYPE_CHECKING:
    from aerostat.metrology.barometer import BarometerCheck

app = group("Check a set of weights, a barometer, or a weight's class.")

Comparisons = Annotated[Path, typer.Argument(help="A table of test, reference and difference.")]


@app.command()
@reads_files
def surveillance(
    comparisons: Comparisons,
    sd: Annotated[str, typer.Option(metavar="MASS", help="The accepted standard deviation of one weighing.")],
    weights: OptionalWeights = None,
    kind: Annotated[
        int, typer.Option("--type", min=1, max=2, metavar="1|2", help="Type 2 takes the rows as 3-1 designs.")
    ] = 1,
    coverage_factor: Annotated[
        float,
        typer.Option(
            min=1, max=10, metavar="K", help="The coverage factor for the certificates' uncertainties."
        ),
    ] = 2.0,
    formula: Formula = "cipm-2007",
    data: Inventory = None,
    day: Day = None,
    dry_run: DryRun = False,
    as_json: AsJson = False,
) -> None:
    """Find out whether a weight of a calibrated set has changed, and which one."""
    from aerostat.cli.weight_source import WeightSource
    from aerostat.evaluation.surveillance import SurveillanceResult, SurveillanceSettings
    from aerostat.tables.measurements import ERROR_COLUMNS, comparisons_table, scheme_of

    table, sd_mg = comparisons_table(comparisons), not_negative(units.MASS_MG, sd, "--sd")
    if not sd_mg:
        raise InputError("--sd is zero. Give the standard deviation of one weighing, such as 26ug.")
    settings = SurveillanceSettings(sd_mg=sd_mg, type=kind, coverage_factor=coverage_factor, formula=formula)
    # The limits come from --sd and the certificates alone.
    table.pass_over(*ERROR_COLUMNS)
    known = WeightSource(weights, data, table, scheme_of(table), day=parse_date(day, "--date"))
    with known.blamed(), table.blamed():
        found = settings.check(table, known.weights)
    document = known.finish("surveillance", found.to_json(), keep=not dry_run, settings=settings)
    emit(document, as_json, lambda shown: SurveillanceResult.for_text(shown).text())


def _barometer_text(check: "BarometerCheck", flags: list[str]) -> str:
    rows = [
        [f"{row.barometer_Pa / 100:.2f}", f"{row.pressure_Pa / 100:.2f}",
         *measured(row.correction_Pa, row.u_correction_Pa, "+"), signed(row.en)]
        for row in check.comparisons
    ]  # fmt: skip
    return paragraphs(
        table(["Barometer (hPa)", "By the weights", "Correction (Pa)", "u", "En"], rows, text_columns=0),
        "The barometer agrees with the weights."
        if check.passed
        else "The barometer DISAGREES with the weights. Have it calibrated, if they are sound.",
        record_note(flags),
    )


@app.command()
@reads_files
def barometer(
    comparisons: Comparisons,
    weights: OptionalWeights = None,
    formula: Formula = "cipm-2007",
    data: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Take weights from this folder's inventory.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Find a barometer's error, from two known masses of different volume."""
    from aerostat.cli.weight_source import WeightSource
    from aerostat.metrology.barometer import check_barometer
    from aerostat.tables.measurements import comparisons_table, scheme_of, weighings_of

    table = comparisons_table(comparisons)
    scheme, weighings = scheme_of(table), weighings_of(table, formula=formula)
    known = WeightSource(weights, data, table, scheme)
    with known.blamed(), table.blamed():
        found = check_barometer(scheme, weighings, known.weights)
    emit(known.flagged(found.to_dict()), as_json, lambda shown: _barometer_text(found, shown["flags"]))


@app.command()
@reads_files
def oiml(
    weights: Annotated[Path, typer.Argument(help="A weights table with a class and a mass for each weight.")],
    as_json: AsJson = False,
) -> None:
    """Check whether each weight belongs to its class of OIML R 111."""
    from dataclasses import asdict

    from aerostat.evaluation.words import verdicts_text
    from aerostat.metrology.conformity import check_oiml
    from aerostat.tables.weights import WeightsTable

    known = WeightsTable(weights)
    if not any(weight.accuracy_class for weight in known.weights):
        raise InputError(f"{weights}: no weight has a class. Add a column class, with E1, E2, F1 and so on.")
    with known.blamed():
        verdicts = [check_oiml(weight) for weight in known.weights if weight.accuracy_class]
    emit({"oiml": list(map(asdict, verdicts))}, as_json, lambda _: verdicts_text(verdicts))
