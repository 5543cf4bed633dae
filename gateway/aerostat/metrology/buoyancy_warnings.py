"""Warnings about effects that a fit had to leave out, for want of an input."""

from collections.abc import Sequence

import numpy as np

from aerostat.metrology.weighings import Weighings
from aerostat.metrology.weights import Weight


def buoyancy_warnings(weights: Sequence[Weight], weighings: Weighings, estimating: bool) -> list[str]:
    warnings = list(weighings.climate.warnings) if weighings.climate else []
    densities = weighings.air_density_kg_m3.values if weighings.air_density_kg_m3 else None
    if densities is not None and 0 < 100 * densities.min() < densities.max():
        warnings.append(f"The air density of row {densities.argmin() + 1} is almost zero. Check its unit.")
    if estimating:
        return warnings
    if exact := [
        w.id for w in weights if w.has_volume and w.u_volume_cm3 is None and w.u_density_kg_m3 is None
    ]:
        warnings.append(f"The volume of {', '.join(exact)} has no uncertainty, and counts as exact.")
    if weighings.air_density_kg_m3 is None:
        return warnings
    if not weighings.air_density_kg_m3.u.any():
        warnings.append("The air density has no uncertainty, and counts as exact.")
    expands = any(weight.expansion_per_K is not None for weight in weights)
    if expands and weighings.temperature_C is None:
        warnings.append("No temperature is given, so the weights are assumed to be at 20 °C.")
    if not expands and np.abs(weighings.warming_K.values).max() > 0.05:
        warnings.append(
            "The weights have no coefficient of expansion, so their thermal expansion is left out."
        )
    return warnings
