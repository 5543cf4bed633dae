"""`aerostat fit design`"""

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
    argument,
    choice,
    option,
    switch,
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
    comparisons: Annotated[Path, argument("A table of test, reference and difference.")],
    weights: OptionalWeights = None,
    method: Annotated[
        Literal["gauss-markov", "restrained", "bayes"],
        choice("How the stated masses enter the fit."),
    ] = "gauss-markov",
    between: BetweenOption = "auto",
    correlations: Annotated[
        Path | None,
        option("Correlations between stated masses: first, second, correlation.", "TABLE"),
    ] = None,
    prior: Annotated[Path | None, option("An earlier result, saved with --json.", "JSON")] = None,
    resolution: Resolution = None,
    u_density_scale: DensityScale = 0.0,
    u_density_offset: DensityOffset = "0",
    u_convection: Annotated[
        float,
        option(
            "The uncertainty from convection, relative to the nominal mass, such as 5e-8.",
            "FRACTION",
            min=0,
            max=1e-4,
        ),
    ] = 0.0,
    gravity_gradient: Annotated[
        float | None,
        option("The relative gravity gradient at the site. Default: 3.14e-10.", "PER_MM", min=0, max=1e-9),
    ] = None,
    formula: Formula = "cipm-2007",
    combine: Annotated[
        list[str] | None,
        option("Also give a sum or difference, such as a+b-c. May be repeated.", "SUM"),
    ] = None,
    sweep: Annotated[
        list[str] | None,
        option("Fit again with larger uncertainties of this reference. May be repeated.", "ID"),
    ] = None,
    monte_carlo: Annotated[
        int | None, option("Check the linear result with N random trials.", "N", min=100)
    ] = None,
    seed: Annotated[int, option("The seed of the Monte Carlo trials.", "N", min=0)] = 1,
    budget: Annotated[
        bool, switch("--budget", "Also print each weight's budget, and the correlations.")
    ] = False,
    brass: Annotated[bool, switch("--brass", "Also print apparent mass against brass.")] = False,
    u_eccentricity: Annotated[
        str | None,
        option("What the placing of two weights adds to their difference.", "MASS"),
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
