"""A set of weights as the planner sees it: what can be compared, and what a scheme would leave unknown."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import Literal, get_args

import numpy as np

from aerostat.errors import InputError, suggestion
from aerostat.metrology.design.scheme import Comparison, design_matrix
from aerostat.metrology.planning.balanced import Signs, balanced_comparisons, loads_g, oriented
from aerostat.metrology.planning.loadings import Pair
from aerostat.metrology.uncertain import Array, squared_norms
from aerostat.metrology.weights import Weight, by_id

Loss = Literal["absolute", "relative"]

# A larger set gets a limit on pieces even if none is asked for, or its loads would be countless.
_SMALL_SET = 12
_USUAL_PIECES = 5


class WeightSet:
    def __init__(
        self,
        weights: Sequence[Weight],
        loss: Loss,
        scatter_mg: Mapping[float, float] | None,
        pieces: int | None,
    ) -> None:
        if loss not in get_args(Loss):
            raise InputError(f"There is no loss {loss!r}. {suggestion(loss, get_args(Loss))}")
        if pieces is not None and pieces < 1:
            raise InputError(f"A load cannot have {pieces} pieces. Give one or more.")
        if not all(0 < sd < np.inf for sd in (scatter_mg or {}).values()):
            raise InputError("The scatter of a comparison must be above zero.")
        # An id with a plus states the mass of a sum, and is no further piece.
        listed = [each for each in by_id(weights).values() if "+" not in each.id]
        used = [each for each in listed if each.role in ("reference", "check", "test")]
        self._weights = sorted(used, key=lambda each: (-each.nominal_g, each.role != "reference"))
        self.nominal_g = np.array([each.nominal_g for each in self._weights])
        self.unknown = np.array([each.role != "reference" for each in self._weights], dtype=bool)
        if self.unknown.all() or not self.unknown.any():
            raise InputError("A scheme needs a reference and a weight to find. Check the column role.")
        relative = (self.nominal_g[~self.unknown].max() / self.nominal_g[self.unknown]) ** 2
        self.importance: Array = relative if loss == "relative" else np.ones(len(relative))
        self.pieces = min(pieces or (len(used) if len(used) <= _SMALL_SET else _USUAL_PIECES), len(used) - 1)
        steps = sorted((scatter_mg or {np.inf: 1.0}).items())
        self._capacities_g = np.array([capacity for capacity, _ in steps]) * (1 + 1e-12)
        self._sd = np.array([*(sd for _, sd in steps), np.inf])
        self.least_sd = float(self._sd.min())
        self.warnings = (
            ["The references are treated as exact, so no comparison is used to test one against another."]
            if np.sum(~self.unknown) > 1
            else []
        )

    def ids(self, columns: Iterable[int]) -> list[str]:
        return [self._weights[column].id for column in sorted(columns)]

    def sides(self, row: Signs) -> Pair:
        return frozenset(np.flatnonzero(row > 0).tolist()), frozenset(np.flatnonzero(row < 0).tolist())

    def load_g(self, row: Signs) -> float:
        return float(f"{loads_g(row, self.nominal_g):.12g}")

    def signs_of(self, scheme: Sequence[Comparison], option: str) -> Signs:
        try:
            signs = oriented(design_matrix(scheme, self._weights).astype(np.int8))
        except InputError as error:
            raise InputError(str(error), row=error.row, option=option) from None
        if option != "barred" and (heavy := np.isinf(self._sd_of(signs))).any():
            row = int(heavy.argmax())
            raise InputError(
                f"{scheme[row]} is heavier than any load whose scatter is given. Add that load to --scatter.",
                row=row,
                option=option,
            )
        return signs

    def candidates(self, barred: Signs) -> tuple[Signs, bool]:
        """Those that a comparator can take and that are not barred, and whether they are all there."""
        signs, complete = balanced_comparisons(self.nominal_g, self.pieces)
        allowed = np.isfinite(self._sd_of(signs))
        for row in barred:
            allowed &= (signs != row).any(axis=1)
        if not len(signs := signs[allowed & signs[:, self.unknown].any(axis=1)]):
            raise InputError(
                "No comparison of these weights balances and is allowed. Check the nominal masses, and "
                "--pieces, --bar and --scatter."
            )
        return signs, complete

    def in_order(self, signs: Signs) -> Signs:
        """The heaviest load first."""
        return signs[np.lexsort([*-np.abs(signs).T[::-1], -loads_g(signs, self.nominal_g).round(9)])]

    def _sd_of(self, signs: Signs) -> Array:
        return self._sd[np.searchsorted(self._capacities_g, loads_g(signs, self.nominal_g))]

    def rows(self, signs: Signs) -> Array:
        return np.asarray(signs[:, self.unknown] / self._sd_of(signs)[:, None])

    def _left_open(self, signs: Signs) -> list[str]:
        design = signs[:, self.unknown].astype(float)
        sizes, axes = np.linalg.eigh(design.T @ design)
        free = squared_norms(axes[:, sizes <= 1e-14 * sizes[-1]]) > 1e-16
        return self.ids(np.flatnonzero(self.unknown)[free])

    def check_determined(self, signs: Signs) -> None:
        if names := self._left_open(signs):
            raise InputError(
                f"No scheme can determine {', '.join(names[:8])}{', ...' if len(names) > 8 else ''}. Add a "
                "weight "
                "of the smallest nominal mass, or allow more comparisons: see --pieces, --bar and "
                "--scatter."
            )

    def _variances(self, signs: Signs) -> Array:
        return squared_norms(np.linalg.inv(np.linalg.qr(self.rows(signs), mode="r")))

    def loss(self, signs: Signs) -> float:
        if np.isinf(self._sd_of(signs)).any() or self._left_open(signs):
            return np.inf
        return float(self._variances(signs) @ self.importance)

    def u(self, signs: Signs) -> dict[str, float]:
        names = self.ids(np.flatnonzero(self.unknown))
        return dict(zip(names, np.sqrt(self._variances(signs)).tolist(), strict=True))
