"""The options that `fit aerostatic` and `fit design` share, and the reading of a quantity in an option."""

import math
from typing import Annotated, Any, Literal

from aerostat.cli.common import choice, option
from aerostat.errors import InputError
from aerostat.tables import units

BetweenOption = Annotated[
    str,
    option(
        "The added scatter between rows: estimate it, leave it out, or give it, such as 3ug.",
        "auto|none|MASS",
        "--between",
    ),
]
DensityScale = Annotated[
    float,
    option("A relative error of air density that all rows share.", "FRACTION", min=0, max=0.1),
]
DensityOffset = Annotated[str, option("An error of air density that all rows share, in kg/m3.", "DENSITY")]
Resolution = Annotated[
    str | None,
    option("The comparator's readability, if u_difference leaves it out.", "MASS"),
]
EstimatesOption = Annotated[
    Literal["default", "none"],
    choice(
        "With none, an error that the input does not state counts as zero. It reproduces a publication.",
        "--estimates",
    ),
]


def parse_between(text: str) -> Literal["auto", "none"] | float:
    if text.casefold() == "auto":
        return "auto"
    if text.casefold() == "none":
        return "none"
    return not_negative(units.MASS_MG, text, "--between (auto, none or a mass)")


def weighing_options(
    resolution: str | None, u_density_scale: float, u_density_offset: str, formula: str
) -> dict[str, Any]:
    if math.isnan(u_density_scale):
        raise InputError("--u-density-scale: nan is not a number. Give a small fraction, such as 1e-4.")
    return {
        "resolution_mg": None
        if resolution is None
        else not_negative(units.MASS_MG, resolution, "--resolution"),
        "u_density_scale": u_density_scale,
        "u_density_offset_kg_m3": not_negative(
            units.DENSITY_KG_M3, u_density_offset, "--u-density-offset", "kg_m3"
        ),
        "formula": formula,
    }


def not_negative(dimension: units.Dimension, text: str, option: str, bare_unit: str | None = None) -> float:
    value = dimension.parse(text, option, bare_unit=dimension.usual_unit if text == "0" else bare_unit)
    if value < 0:
        raise InputError(f"{option}: {text!r} is negative. Give zero or more.")
    return value
