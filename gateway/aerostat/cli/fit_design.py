"""`aerostat fit design`"""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Literal

import typer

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
)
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

# Trials times weights. Less is over before a progress bar could be read.
_LONG_WORK = 10_000_000


def design(
    comparisons: Annotated[Path, typer.Argument(help="A table of test, reference and difference.")],
    weights: OptionalWeights = None,
    method: Annotated[
        Literal["gauss-markov", "restrained", "bayes"],
        typer.Option(case_sensitive=False, help="How the stated masses enter the fit."),
    ] = "gauss-markov",
    between: BetweenOption = "auto",
    correlations: Annotated[
        Path | None,
        typer.Option(metavar="TABLE", help="Correlations between stated masses: first, second, correlation."),
    ] = None,
    prior: Annotated[
        Path | None, typer.Option(metavar="JSON", help="An earlier result, saved with --json.")
    ] = None,
    resolution: Resolution = None,
    u_density_scale: DensityScale = 0.0,
    u_density_offset: DensityOffset = "0",
    u_convection: Annotated[
        float,
        typer.Option(
            min=0,
            max=1e-4,
            metavar="FRACTION",
            help="The uncertainty from convection, relative to the nominal mass, such as 5e-8.",
        ),
    ] = 0.0,
    gravity_gradient: Annotated[
        float | None,
        typer.Option(
            min=0,
            max=1e-9,
            metavar="PER_MM",
            help="The relative gravity gradient at the site. Default: 3.14e-10.",
        ),
    ] = None,
    formula: Formula = "cipm-2007",
    combine: Annotated[
        list[str] | None,
        typer.Option(metavar="SUM", help="Also give a sum or difference, such as a+b-c. May be repeated."),
    ] = None,
    sweep: Annotated[
        list[str] | None,
        typer.Option(
            metavar="ID", help="Fit again with larger uncertainties of this reference. May be repeated."
        ),
    ] = None,
    monte_carlo: Annotated[
        int | None, typer.Option(min=100, metavar="N", help="Check the linear result with N random trials.")
    ] = None,
    seed: Annotated[int, typer.Option(min=0, metavar="N", help="The seed of the Monte Carlo trials.")] = 1,
    budget: Annotated[
        bool, typer.Option("--budget", help="Also print each weight's budget, and the correlations.")
    ] = False,
    brass: Annotated[bool, typer.Option("--brass", help="Also print apparent mass against brass.")] = False,
    u_eccentricity: Annotated[
        str | None,
        typer.Option(metavar="MASS", help="What the placing of two weights adds to their difference."),
    ] = None,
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
    """Find the masses of a set of weights, from comparisons among them."""
    from aerostat.cli.fitting import Fitting
    from aerostat.cli.progress import progress_bar
    from aerostat.evaluation.design import DesignInputs
    from aerostat.metrology.design.scheme import coefficients_in, ids_of
    from aerostat.settings import validated
    from aerostat.tables.climate import climate_log
    from aerostat.tables.measurements import columns_of, comparisons_table, scheme_of
    from aerostat.tables.priors import read_correlations, read_prior

    fitting = Fitting(as_json, report, details, overwrite, data, dry_run, day)
    options = weighing_options(resolution, u_density_scale, u_density_offset, formula)
    table = comparisons_table(comparisons, climate_log(climate, logger))
    links = read_correlations(correlations) if correlations else {}
    fitting.read_weights(weights)
    known = fitting.select(
        table, ids_of(scheme_of(table)), estimates, joint=prior is None, correlations=links
    )
    settings = {
        **options,
        "method": method,
        "between": parse_between(between),
        "u_convection": u_convection,
        "u_eccentricity_mg": u_eccentricity
        and not_negative(units.MASS_MG, u_eccentricity, "--u-eccentricity"),
        "gravity_gradient": gravity_gradient,
        "correlations": [(*pair, value) for pair, value in links.items()],
        "prior": read_prior(prior) if prior else known.prior,
    }
    fields = {"columns": columns_of(table, **options), "settings": settings, "as_stated": estimates == "none"}
    inputs = validated(DesignInputs, fitting.sources(table) | fields)
    try:
        with fitting.blamed(table):
            fit = inputs.fit()
    except InputError as error:
        if error.option is None:
            raise
        raise InputError(f"{prior if error.option == 'prior' else correlations}: {error}") from None

    document = {**fit.to_dict(), "in_control": fit.in_control}
    ids = [weight.id for weight in fit.weights]
    document["combinations"] += [
        asdict(fit.combination(coefficients_in(text, ids))) for text in combine or ()
    ]
    document["sweeps"] = [{"id": name, "steps": list(map(asdict, fit.sweep(name)))} for name in sweep or ()]
    document["monte_carlo"] = None
    if monte_carlo:
        with progress_bar() as update:
            progress = (
                (lambda done: update(done, "Monte Carlo trials"))
                if monte_carlo * len(ids) > _LONG_WORK
                else None
            )
            document["monte_carlo"] = asdict(fit.monte_carlo(monte_carlo, seed=seed, progress=progress))
    fitting.finish("design", Path(table.name).name, inputs, document, budget=budget, brass=brass)
