"""`aerostat plan`"""

import math
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any, Literal

from aerostat.cli.common import (
    AsJson,
    Encoding,
    Overwrite,
    Weights,
    choice,
    emit,
    group,
    option,
    switch,
    tell,
)
from aerostat.errors import InputError
from aerostat.tables import units

app = group("Choose what to weigh, before spending comparator time on it.")

Rows = list[str] | None


def _scatter_steps(text: str | None) -> dict[float, float] | None:
    """`2ug`, or `1kg:2ug,100g:0.5ug`."""
    steps = {}
    for step in re.split("[,;]", text) if text else ():
        load, _, sd = step.rpartition(":")
        steps[units.MASS_G.parse(load, "--scatter") if load else math.inf] = units.MASS_MG.parse(
            sd, "--scatter"
        )
    return steps or None


def _comparisons(texts: Rows, option: str) -> list[Any]:
    from aerostat.metrology.design.scheme import Comparison

    sides = [text.split("=") for text in texts or ()]
    if wrong := [each for each in sides if len(each) != 2]:
        raise InputError(
            f"{option}: {'='.join(wrong[0])!r} is no comparison. Write one like 200g=100g+100gD."
        )
    return [Comparison(*each) for each in sides]


@contextmanager
def _naming_options(customary: Any) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        if error.option is None:
            raise
        places = {"required": "--require", "barred": "--bar"}
        place = places.get(error.option) or customary.place(error.row)
        raise InputError(f"{place}: {error}") from None


@app.command()
def scheme(
    weights: Weights,
    comparisons: Annotated[
        int | None,
        option("How many comparisons to choose. Without it, all that balance are listed.", "N"),
    ] = None,
    loss: Annotated[
        Literal["relative", "absolute"],
        choice("Minimise the variances relative to the nominal masses, or the absolute ones."),
    ] = "relative",
    scatter: Annotated[
        str | None,
        option("The uncertainty of a comparison, for loads up to each mass: 1kg:2ug,100g:0.5ug.", "LIST"),
    ] = None,
    pieces: Annotated[int | None, option("The maximum number of weights in a load.", "N", min=1)] = None,
    positions: Annotated[int | None, option("The number of places on the load changer.", "N", min=2)] = None,
    loadings: Annotated[
        int | None,
        option("How often someone may load the changer. Default: 1.", "N", min=1),
    ] = None,
    require: Annotated[
        Rows, option("A comparison that the scheme must have. May be repeated.", "A=B+C")
    ] = None,
    bar: Annotated[Rows, option("A comparison that it must not have. May be repeated.", "A=B+C")] = None,
    checkable: Annotated[
        bool, switch("--checkable", "Each comparison must be checked by the others.")
    ] = False,
    customary: Annotated[
        Path | None,
        option("Show the gain over this table of test and reference.", "TABLE"),
    ] = None,
    effort: Annotated[float, option("Search this many times longer.", "FACTOR")] = 1.0,
    output: Annotated[Path | None, option("Also write the scheme to this new file.", "CSV")] = None,
    overwrite: Overwrite = False,
    as_json: AsJson = False,
    encoding: Encoding = None,
) -> None:
    """Choose the comparisons that determine a set of weights best."""
    from aerostat.cli.plan_text import balanced_text, scheme_text
    from aerostat.metrology.planning.scheme import list_balanced, plan_scheme
    from aerostat.tables.measurements import scheme_of, scheme_table, write_scheme
    from aerostat.tables.weights import WeightsTable

    if loadings and not positions:
        raise InputError("--loadings: the changer is not described. Give its --positions too.")
    known = WeightsTable(weights)
    usual = scheme_table(customary) if customary else None
    limits: dict[str, Any] = {
        "scatter_mg": _scatter_steps(scatter),
        "pieces": pieces,
        "barred": _comparisons(bar, "--bar"),
    }
    with known.blamed(), _naming_options(usual):
        if comparisons is None:
            rows = list_balanced(known.weights, **limits)
            document = {"comparisons": list(map(asdict, rows))}
            text = balanced_text(rows)
        else:
            if effort > 1:
                tell(f"Searching, for up to about {5 * effort:.0f} s.")
            plan = plan_scheme(
                known.weights,
                comparisons,
                loss=loss,
                positions=positions,
                loadings=loadings or 1,
                required=_comparisons(require, "--require"),
                checkable=checkable,
                customary=scheme_of(usual) if usual else (),
                effort=effort,
                **limits,
            )
            rows = plan.scheme
            document = plan.to_dict()
            text = scheme_text(plan)
    if output:
        write_scheme(output, rows, overwrite)
    emit(document, as_json, text)


def _from_station(path: Path) -> dict[str, float | None]:
    from aerostat.daemon.station_file import read_station_file
    from aerostat.procedures.scheduling import station_figures

    settings = read_station_file(path).settings
    return station_figures(settings.chamber, settings.calibration)


@app.command()
def aerostatic(
    scatter: Annotated[str, option("The standard deviation of one reading, as in 2ug.", "MASS")],
    between: Annotated[
        str, option("The added scatter between groups. A repeatability run gives both.", "MASS")
    ],
    target: Annotated[
        str | None,
        option("The standard uncertainty that the volume difference should reach: 0.002cm3.", "VOLUME"),
    ] = None,
    time: Annotated[str | None, option("The maximum duration, such as 48h.", "TIME", "--time")] = None,
    station: Annotated[
        Path | None,
        option("Take the range, the rate and the calibrations from this station file.", "FILE"),
    ] = None,
    span: Annotated[
        str | None,
        option("The lowest and the highest pressure. Default: 900hPa,1100hPa.", "LOW,HIGH", "--range"),
    ] = None,
    volume_difference: Annotated[str, option("Roughly how much the volumes differ.", "VOLUME")] = "1cm3",
    u_density_scale: Annotated[
        float | None, option("The relative u of a change in air density. Default: 1e-4.", "FRACTION")
    ] = None,
    resolution: Annotated[str | None, option("The comparator's readability.", "MASS")] = None,
    tests: Annotated[int, option("How many test weights share the run.", "N")] = 1,
    reading_time: Annotated[str, option("The time from one reading to the next.", "TIME")] = "60s",
    settling_time: Annotated[
        str, option("The wait between reaching a pressure and weighing.", "TIME")
    ] = "1h",
    stay: Annotated[
        str | None,
        option("The error that the groups of a stay share. Default: 0.3 of --scatter.", "MASS"),
    ] = None,
    weights: Annotated[
        Path | None, option("Take the sorption from these weights. Default: two steel kilograms.", "TABLE")
    ] = None,
    as_json: AsJson = False,
    encoding: Encoding = None,
) -> None:
    """Choose the pressures, their order and the groups, for a target uncertainty or a time."""
    from aerostat.cli.plan_text import schedule_text
    from aerostat.metrology.planning.aerostatic import plan_aerostatic

    arguments: dict[str, Any] = _from_station(station) if station else {}
    for name, dimension, text, flag in (
        ("scatter_mg", units.MASS_MG, scatter, "--scatter"),
        ("between_mg", units.MASS_MG, "0mg" if between == "0" else between, "--between"),
        ("stay_mg", units.MASS_MG, "0mg" if stay == "0" else stay, "--stay"),
        ("target_cm3", units.VOLUME_CM3, target, "--target"),
        ("time_s", units.TIME_S, time, "--time"),
        ("volume_difference_cm3", units.VOLUME_CM3, volume_difference, "--volume-difference"),
        ("readability_mg", units.MASS_MG, resolution, "--resolution"),
        ("reading_s", units.TIME_S, reading_time, "--reading-time"),
        ("settling_s", units.TIME_S, settling_time, "--settling-time"),
    ):
        if text is not None:
            arguments[name] = dimension.parse(text, flag)
    if u_density_scale is not None:
        arguments["u_density_scale"] = u_density_scale
    if weights:
        from aerostat.metrology.design.scheme import Comparison
        from aerostat.procedures.scheduling import load_figures
        from aerostat.tables.weights import WeightsTable

        table = WeightsTable(weights)
        listed = [table.choose("reference", None), *table.tests([])]
        figures = load_figures(listed, [Comparison([each.id], [listed[0].id]) for each in listed[1:]])
        arguments |= {
            key: value for key, value in figures.items() if key not in ("tests", "volume_difference_cm3")
        }
    if span:
        ends = sorted(units.PRESSURE_PA.parse(end, "--range") for end in re.split("[,;]", span))
        if len(ends) != 2:
            raise InputError(f"--range: {span!r} is not two pressures. Write it like 900hPa,1100hPa.")
        if station and not arguments["low_Pa"] <= ends[0] <= ends[1] <= arguments["high_Pa"]:
            raise InputError(f"--range: {span} is beyond the container's limits in {station}. Narrow it.")
        arguments["low_Pa"], arguments["high_Pa"] = ends
    schedule = plan_aerostatic(tests=tests, **arguments)
    emit(schedule.to_dict(), as_json, schedule_text(schedule))
