"""One series: a design, its loads, its weighings, and what is known of the process."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from aerostat.errors import InputError
from aerostat.metrology.catalogue import signs_named
from aerostat.metrology.control import Process
from aerostat.metrology.design.scheme import Comparison, design_matrix, ids_in
from aerostat.metrology.uncertain import Array
from aerostat.metrology.weighings import Weighings
from aerostat.metrology.weights import Weight


@dataclass(frozen=True, kw_only=True)
class Series:
    name: str
    design: str | Sequence[Sequence[int]]
    """A name of the catalogue, or a row of +1, -1 and 0 for each comparison."""
    loads: Sequence[str]
    """For each place of the design. A sum such as `500g+300g+200g` acts as one weight."""
    weighings: Weighings
    restraint: str
    """References, or loads of an earlier series."""
    check: str | None = None
    """A weight, or a sum or difference such as `A-B`."""
    process: Process = field(default_factory=Process)
    restraint_from: str | None = None
    """The loads of an earlier series that the restraint was weighed as, if they have other ids."""
    gravity_gradient_per_mm: float | None = None
    imbalance: float = 0.0
    """The share by which the nominal masses of a comparison's two sides may differ."""


class Layout:
    """A design with its loads in place."""

    def __init__(
        self,
        design: str | Sequence[Sequence[int]],
        loads: Sequence[str],
        weights: Mapping[str, Weight],
        imbalance: float = 0.0,
    ) -> None:
        rows = signs_named(design) if isinstance(design, str) else design
        if not len(rows) or any(len(row) != len(loads) or not set(row) <= {-1, 0, 1} for row in rows):
            places = len(rows[0]) if len(rows) else 0
            raise InputError(
                f"The design has {places} places, each +1, -1 or 0, but there are {len(loads)} loads. Give "
                "one for each."
            )
        self.signs = np.array(rows, dtype=float)
        self.loads = [ids_in(load) for load in loads]
        ids = [name for load in self.loads for name in load]
        if twice := [name for name in ids if ids.count(name) > 1]:
            raise InputError(f"{twice[0]!r} is in two loads. Name each weight once.")
        self.scheme = [Comparison(self._side(row, 1), self._side(row, -1)) for row in self.signs]
        design_matrix(self.scheme, list(weights.values()), imbalance)
        if idle := [load for load, column in zip(loads, self.signs.T, strict=True) if not column.any()]:
            raise InputError(f"The design never weighs {idle[0]!r}. Take it out of the loads.")
        self.pieces = [weights[name] for name in ids]
        self.members = np.array([[name in load for name in ids] for load in self.loads], dtype=float)
        """For each load, the pieces that it is made of."""
        self.nominal_mg: Array = self.members @ [piece.nominal_mg for piece in self.pieces]

    def _side(self, row: Array, sign: int) -> list[str]:
        return [name for load, each in zip(self.loads, row, strict=True) if each == sign for name in load]

    @property
    def row_loads_g(self) -> list[float]:
        return [float(load) / 1000 for load in np.maximum(self.signs, 0) @ self.nominal_mg]

    def vector(self, coefficients: Mapping[str, float]) -> Array | None:
        """The same combination in terms of the loads, if it is made of whole ones."""
        shares = [{coefficients.get(name, 0.0) for name in load} for load in self.loads]
        if any(len(share) > 1 for share in shares) or not coefficients.keys() <= {
            piece.id for piece in self.pieces
        }:
            return None
        return np.array([share.pop() for share in shares])
