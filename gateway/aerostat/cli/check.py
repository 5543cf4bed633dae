"""`aerostat check`: surveillance, the barometer, and OIML classes."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from aerostat.cli.common import (
    AsJson,
    Day,
    DryRun,
    Encoding,
    Formula,
    Inventory,
    OptionalWeights,
    argument,
    emit,
    group,
    option,
)
from aerostat.cli.weighing_options import not_negative
from aerostat.errors import InputError
from aerostat.rounding import measured, signed
from aerostat.tables import units
from aerostat.views.layout import paragraphs, record_note, table

if TYPE_CHECKING:
    from aerostat.metrology.barometer import BarometerCheck

app = group("Check a set of weights, a barometer, or a weight's class.")

Comparisons = Annotated[Path, argument("A table of test, reference and difference.")]


@app.command()
def surveillance(
    comparisons: Comparisons,
    sd: Annotated[str, option("The accepted standard deviation of one weighing.", "MASS")],
    weights: OptionalWeights = None,
    kind: Annotated[int, option("Type 2 takes the rows as 3-1 designs.", "1|2", "--type", min=1, max=2)] = 1,
    coverage_factor: Annotated[
        float,
        option("The coverage factor for the certificates' uncertainties.", "K", min=1, max=10),
    ] = 2.0,
    formula: Formula = "cipm-2007",
    data: Inventory = None,
    day: Day = None,
    dry_run: DryRun = False,
    as_json: AsJson = False,
    encoding: Encoding = None,
) -> None:
    """Find out whether a weight of a calibrated set has changed, and which one."""
    from aerostat.cli.fitting import Fitting
    from aerostat.evaluation.surveillance import SurveillanceInputs, SurveillanceSettings
    from aerostat.metrology.design.scheme import ids_of
    from aerostat.tables.measurements import ERROR_COLUMNS, columns_of, comparisons_table, scheme_of

    table = comparisons_table(comparisons)
    sd_mg = not_negative(units.MASS_MG, sd, "--sd")
    if not sd_mg:
        raise InputError("--sd is zero. Give the standard deviation of one weighing, such as 26ug.")
    settings = SurveillanceSettings(sd_mg=sd_mg, type=kind, coverage_factor=coverage_factor, formula=formula)
    # The limits come from --sd and the certificates alone.
    table.pass_over(*ERROR_COLUMNS)
    fitting = Fitting(as_json, data=data, dry_run=dry_run, day=day)
    fitting.read_weights(weights)
    fitting.select(table, ids_of(scheme_of(table)), joint=False)
    inputs = SurveillanceInputs(**fitting.sources(table), columns=columns_of(table), settings=settings)
    with fitting.blamed(table):
        document = inputs.evaluate().to_json()
    fitting.finish("surveillance", Path(table.name).name, inputs, document)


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
def barometer(
    comparisons: Comparisons,
    weights: OptionalWeights = None,
    formula: Formula = "cipm-2007",
    data: Annotated[Path | None, option("Take weights from this folder's inventory.", "DIR")] = None,
    as_json: AsJson = False,
    encoding: Encoding = None,
) -> None:
    """Find a barometer's error, from two known masses of different volume."""
    from aerostat.cli.fitting import Fitting
    from aerostat.metrology.barometer import check_barometer
    from aerostat.metrology.design.scheme import ids_of
    from aerostat.tables.measurements import comparisons_table, scheme_of, weighings_of

    table = comparisons_table(comparisons)
    scheme = scheme_of(table)
    weighings = weighings_of(table, formula=formula)
    fitting = Fitting(as_json, data=data)
    fitting.read_weights(weights)
    known = fitting.select(table, ids_of(scheme), joint=False)
    with fitting.blamed(table):
        found = check_barometer(scheme, weighings, known.weights)
    document = fitting.flagged(found.to_dict())
    emit(document, as_json, _barometer_text(found, document["flags"]))


@app.command()
def oiml(
    weights: Annotated[Path, argument("A weights table with a class and a mass for each weight.")],
    as_json: AsJson = False,
    encoding: Encoding = None,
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
    emit({"oiml": list(map(asdict, verdicts))}, as_json, verdicts_text(verdicts))
