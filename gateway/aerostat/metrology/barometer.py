"""Checking a barometer by weighing two known masses of unlike volume (Jaeger and Davis 1984, 2.4.3)."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from aerostat.errors import InputError
from aerostat.metrology.design.problem import DesignProblem
from aerostat.metrology.design.scheme import Comparison, ids_of
from aerostat.metrology.weighings import Weighings
from aerostat.metrology.weights import Weight, as_references


@dataclass(frozen=True)
class BarometerLine:
    air_density_kg_m3: float
    """As the weights give it."""
    pressure_Pa: float
    barometer_Pa: float
    correction_Pa: float
    """To add to the barometer's reading."""
    u_correction_Pa: float
    """With the barometer's own uncertainty, if it is stated."""
    en: float


@dataclass(frozen=True)
class BarometerCheck:
    passed: bool
    comparisons: list[BarometerLine]
    warnings: list[str]

    def to_dict(self) -> dict[str, Any]:
        return asdict(self)


def check_barometer(
    scheme: Sequence[Comparison], weighings: Weighings, weights: Sequence[Weight]
) -> BarometerCheck:
    """The pressure at which the air would buoy the weights as it did, against the barometer's reading."""
    climate = weighings.climate
    if climate is None or not weighings.states_uncertainty:
        raise InputError(
            "The check needs u_difference, temperature, pressure and humidity, and no air_density. Give "
            "those."
        )
    problem = DesignProblem(scheme, weighings, as_references(weights, ids_of(scheme)))
    assert problem.buoyancy is not None
    stated = problem.stated_parameters()
    density = problem.buoyancy.density.values
    volumes_cm3 = problem.parameters.volume.matrix @ stated.values
    displaced_cm3 = problem.buoyancy.per_cm3 @ volumes_cm3 / density
    if (alike := np.abs(displaced_cm3) < 0.02 * np.abs(problem.signs) @ volumes_cm3).any():
        raise InputError(
            "These loads have nearly the same volume, so their difference does not depend on the air "
            "density. Use loads with very different volumes.",
            row=int(alike.argmax()),
        )
    # The misfit of each row is put down to the air, and that to the pressure, in which the density is linear.
    lacking = (stated.mapped(problem.comparisons.design) - problem.comparisons.observed) * (1 / displaced_cm3)
    correction = lacking * (1 / climate.sensitivity("pressure_Pa"))
    read_Pa = climate.pressure_Pa.values
    numbers = [
        density + lacking.values,
        read_Pa + correction.values,
        read_Pa,
        correction.values,
        correction.u,
    ]
    lines = [
        BarometerLine(*row)
        for row in np.column_stack([*numbers, correction.values / (2 * correction.u)]).tolist()
    ]
    return BarometerCheck(all(abs(line.en) <= 1 for line in lines), lines, list(climate.warnings))
