"""The unknowns of a weighing design: each weight's mass correction, then each volume that is known.

Comparisons, certificates and stated volumes are all rows of one linear model in these, so every
correlation between mass and volume is carried, whichever kind of mass a reference is stated in.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from aerostat.metrology.uncertain import Array, Uncertain
from aerostat.metrology.weights import (
    CONVENTIONAL_AIR_KG_M3,
    CONVENTIONAL_DENSITY_KG_M3,
    CONVENTIONAL_FACTOR,
    Basis,
    Weight,
)


@dataclass(frozen=True)
class Rows:
    """Statements that `design @ parameters` is `observed`."""

    design: Array
    observed: Uncertain

    @classmethod
    def join(cls, parts: Sequence[Rows]) -> Rows:
        parts = [part for part in parts if len(part)]
        return cls(
            np.vstack([part.design for part in parts]), Uncertain.stack([part.observed for part in parts])
        )

    def __len__(self) -> int:
        return len(self.observed)


@dataclass(frozen=True)
class Affine:
    """One quantity for each weight, as `matrix @ parameters + offset`. The offset is NaN if it is unknown."""

    matrix: Array
    offset: Array


class Parameters:
    def __init__(self, weights: Sequence[Weight], basis: Basis) -> None:
        self.weights = weights
        self.basis = basis
        self.columns = {weight.id: column for column, weight in enumerate(weights)}
        self.nominal_mg = np.array([weight.nominal_mg for weight in weights])
        self.has_volume = np.array([weight.has_volume for weight in weights])
        count = len(weights)
        self.size = count + int(self.has_volume.sum())
        mass = np.eye(count, self.size)
        volume = np.zeros((count, self.size))
        volume[self.has_volume, count:] = np.eye(self.size - count)
        unknown = np.where(self.has_volume, 0.0, np.nan)
        self.volume = Affine(volume, unknown)

        # true = CONVENTIONAL_FACTOR * conventional + 1.2 kg/m³ * (volume - nominal / 8000 kg/m³)
        buoyancy = CONVENTIONAL_AIR_KG_M3 * volume
        convertible = self.has_volume[:, None] * mass
        displaced_mg = CONVENTIONAL_AIR_KG_M3 * self.nominal_mg / CONVENTIONAL_DENSITY_KG_M3 + unknown
        self.mass: dict[Basis, Affine] = {basis: Affine(mass, np.zeros(count))}
        if basis == "true":
            self.mass["conventional"] = Affine(
                (convertible - buoyancy) / CONVENTIONAL_FACTOR, displaced_mg / CONVENTIONAL_FACTOR
            )
        else:
            self.mass["true"] = Affine(CONVENTIONAL_FACTOR * convertible + buoyancy, -displaced_mg)
