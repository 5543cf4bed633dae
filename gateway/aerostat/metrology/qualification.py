"""A comparator's sensitivity, linearity and eccentricity, from differences of loads (OIML R 111-1, C.6.4)."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from statistics import fmean

import scipy

from aerostat.errors import InputError
from aerostat.metrology.weights import CONVENTIONAL_FACTOR, Weight

PLAIN = "nothing added"
EXCHANGED = "places exchanged"
EDGES = ("front", "back", "left", "right")
# The small weights are weighed in air that is not quite conventional: 0.1 kg/m³ on aluminium.
_U_BUOYANCY = 4e-5


@dataclass(frozen=True, kw_only=True)
class Qualities:
    sensitivity_error: float
    """Relative: the indicated difference over the true one, less 1."""
    u_sensitivity_error: float
    span_mg: float
    nonlinearity_mg: float | None
    """In the middle of the span, from the line through its ends. It needs two small weights."""
    u_nonlinearity_mg: float | None
    eccentricity_mg: float
    """By hand, the range of the five positions. On a changer, what its second place reads above its first."""
    u_eccentricity_mg: float
    group_sd_mg: float
    group_dof: int
    budget_u_sensitivity: float
    """For later results, which are not corrected. So it holds the error itself too."""
    budget_u_eccentricity_mg: float
    """By hand, of a comparison. On a changer, of one place."""


def small_mass_mg(weight: Weight) -> tuple[float, float]:
    """Conventional, with its standard uncertainty."""
    weight.stated_correction_mg()  # Refuses a weight that has no mass, or no uncertainty.
    correction_mg, u_mg = weight.stated_conventional_mg()
    if correction_mg is None or u_mg is None:
        raise weight.error("has only a true mass. Give its density too, or its conventional correction.")
    return weight.nominal_mg + correction_mg, u_mg


def added(small: Sequence[Weight]) -> str:
    """The name of the loading that has these."""
    return "+".join(each.id for each in small)


def qualify(
    differences_mg: Mapping[str, Sequence[float]],
    small: Sequence[Weight],
    *,
    least_group_sd_mg: float,
    scale: float,
    placing: float,
) -> Qualities:
    """From each loading's differences to one reference load, in independent groups.

    A changer has `PLAIN` and `EXCHANGED`. By hand the reference is its own plain loading, and there are the
    `EDGES`, of whose offset a person's usual one is the share `placing`.
    """
    means = {name: fmean(values) for name, values in differences_mg.items() if values}
    dof = sum(len(values) - 1 for values in differences_mg.values())
    if len(means) < len(differences_mg) or dof < 2:
        raise InputError("Each loading must have been weighed, and at least two of them twice.")
    squares = sum((each - means[name]) ** 2 for name, values in differences_mg.items() for each in values)
    sd_mg = max(math.sqrt(squares / dof), least_group_sd_mg)
    # A budget takes these figures as well known, so the few degrees of freedom go into their size.
    widened_mg = sd_mg * float(scipy.special.stdtrit(dof, 0.97725)) / 2

    def combined(factors: Mapping[str, float]) -> tuple[float, float]:
        used = {name: factor for name, factor in factors.items() if name in means}
        variance = sum(factor**2 / len(differences_mg[name]) for name, factor in used.items())
        return sum(factor * means[name] for name, factor in used.items()), widened_mg * math.sqrt(variance)

    masses_mg, u_masses_mg = zip(*map(small_mass_mg, small), strict=True)
    span_mg = sum(masses_mg) * CONVENTIONAL_FACTOR / scale
    shown_mg, u_shown_mg = combined({added(small): 1, PLAIN: -1})
    error = shown_mg / span_mg - 1
    # Two weights of one set may well have the same error.
    u_error = math.hypot(u_shown_mg / span_mg, sum(u_masses_mg) / span_mg, _U_BUOYANCY)
    bow_mg = u_bow_mg = None
    if len(small) == 2:
        # For a response x + q x², both together read 2 q s1 s2 more than each alone. Their masses drop out.
        closure = combined({added(small): 1, small[0].id: -1, small[1].id: -1, PLAIN: 1})
        bow_mg, u_bow_mg = (each * span_mg**2 / (8 * masses_mg[0] * masses_mg[1]) for each in closure)
        bow_mg = -bow_mg
    # Anywhere in the span, the slope differs from the mean one by up to 4 bows over the span.
    u_slope = 4 * math.hypot(bow_mg or 0.0, u_bow_mg or 0.0) / span_mg / math.sqrt(3)
    if EXCHANGED in means:
        off_mg, u_off_mg = combined({PLAIN: 0.5, EXCHANGED: -0.5})
        budget_mg = math.hypot(off_mg, u_off_mg) / math.sqrt(2)
    else:
        at_mg = {"centre": 0.0, **{edge: means[edge] for edge in EDGES}}
        off_mg, u_off_mg = combined(
            {max(at_mg, key=at_mg.__getitem__): 1, min(at_mg, key=at_mg.__getitem__): -1}
        )
        budget_mg = placing * math.hypot(off_mg, u_off_mg) / (2 * math.sqrt(3))
    return Qualities(
        sensitivity_error=error,
        u_sensitivity_error=u_error,
        span_mg=span_mg,
        nonlinearity_mg=bow_mg,
        u_nonlinearity_mg=u_bow_mg,
        eccentricity_mg=off_mg,
        u_eccentricity_mg=u_off_mg,
        group_sd_mg=sd_mg,
        group_dof=dof,
        budget_u_sensitivity=math.hypot(error, u_error, u_slope),
        budget_u_eccentricity_mg=budget_mg,
    )
