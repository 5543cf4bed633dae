"""The weighing equation (Leahy 1998, 4.2.4; Chander 2006, 4.2), as rows of the model."""

from __future__ import annotations

import numpy as np

from aerostat.metrology.design.parameters import Parameters, Rows
from aerostat.metrology.uncertain import Array, Uncertain
from aerostat.metrology.weighings import Weighings
from aerostat.metrology.weights import extras_mg, shared_property


class Buoyancy:
    """What the air takes from each difference, and the errors of everything in that but the volumes."""

    def __init__(self, parameters: Parameters, signs: Array, density: Uncertain, warming: Uncertain) -> None:
        weights = parameters.weights
        if lacking := [weight for weight in weights if not weight.has_volume]:
            raise lacking[0].error(
                "has no volume, which the buoyancy correction needs. Give its volume or density; or, if the "
                "differences are already corrected, leave out the air density."
            )
        self.density = density
        self.warming = warming
        self.volumes_cm3 = np.array([weight.approximate_volume_cm3 for weight in weights])
        self.expansion = shared_property(weights, "expansion_per_K", "expansion")
        swollen = signs * (1 + np.outer(warming.values, self.expansion.values)) if self.expansion else signs
        self.per_cm3: Array = density.values[:, None] * swollen
        """For each comparison and weight, in mg."""
        self.errors = density.at(0.0) * (swollen @ self.volumes_cm3)
        if self.expansion:
            at_20_mg = density.values[:, None] * signs * self.volumes_cm3
            self.errors += warming.at(0.0) * (at_20_mg @ self.expansion.values)
            self.errors += self.expansion.at(0.0).mapped(warming.values[:, None] * at_20_mg)


def comparison_rows(
    parameters: Parameters, signs: Array, weighings: Weighings, shifts_mg: Uncertain
) -> tuple[Rows, Buoyancy | None]:
    observed = weighings.difference_mg - shifts_mg - extras_mg(parameters.weights, signs)
    if weighings.air_density_kg_m3 is None:
        return Rows(signs @ parameters.mass[parameters.basis].matrix, observed), None
    buoyancy = Buoyancy(parameters, signs, weighings.air_density_kg_m3, weighings.warming_K)
    true = parameters.mass["true"]
    design = signs @ true.matrix - buoyancy.per_cm3 @ parameters.volume.matrix
    return Rows(design, observed + buoyancy.errors - signs @ true.offset), buoyancy
