"""`aerostat catalogue`"""

import re
from typing import TYPE_CHECKING, Annotated

from aerostat.cli.common import AsJson, argument, emit, option
from aerostat.errors import InputError
from aerostat.rounding import freedom
from aerostat.views.layout import paragraphs, table

if TYPE_CHECKING:
    from aerostat.metrology.catalogue import NamedDesign


def _list_text(designs: "list[NamedDesign]") -> str:
    rows = [
        [each.name, ",".join(map(str, each.nominal)), each.source, str(len(each.signs))] for each in designs
    ]
    return table(["Design", "Weights", "Source", "Rows"], rows, text_columns=3)


def _design_text(design: "NamedDesign") -> str:
    places = range(1, len(design.nominal) + 1)
    factors = [design.factors([float(each == place) for each in places]) for place in places]
    rows = [
        ["Nominal", *map(str, design.nominal)],
        *([f"Comparison {n}", *("- +"[sign + 1] for sign in row)] for n, row in enumerate(design.signs, 1)),
        ["Restraint", *(("+" if place in design.restraint else "") for place in places)],
        ["K1", *(f"{k1:.4f}" for k1, _ in factors)],
        ["K2", *(f"{k2:.4f}" for _, k2 in factors)],
    ]
    return paragraphs(
        f"{design.name} ({design.source}), {freedom(design.dof)}",
        table(["Place", *map(str, places)], rows),
        "A weight's variance is (K1 × within-run sd)² + (K2 × between-run sd)².",
    )


def catalogue(
    name: Annotated[str | None, argument("A design. Without it, all are listed.")] = None,
    restraint: Annotated[str | None, option("The places whose sum is known.", "1+2+3")] = None,
    as_json: AsJson = False,
) -> None:
    """Show named weighing designs, with their variance factors."""
    from aerostat.metrology.catalogue import NAMES, named_design

    if restraint is not None and not (name and re.fullmatch(r"\d{1,3}([+,]\d{1,3})*", restraint)):
        raise InputError(
            "--restraint is a sum of places in a design. Write it like: aerostat catalogue 4-1 --restraint "
            "1+2"
        )
    if name is None:
        designs = [named_design(each) for each in NAMES]
        emit({"designs": [each.to_dict() for each in designs]}, as_json, _list_text(designs))
    else:
        design = named_design(name, list(map(int, re.split("[+,]", restraint))) if restraint else None)
        emit(design.to_dict(), as_json, _design_text(design))
