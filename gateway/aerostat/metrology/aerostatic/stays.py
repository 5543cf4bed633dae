"""Stays, and the errors that the groups of a stay share.

A cell is the groups of one pair of weights in one stay. The shared errors act on whole cells, so their
covariance is a small matrix. A long run is cut into blocks of cells that count as independent, which keeps
the cost linear.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from aerostat.metrology.stays import Index
from aerostat.metrology.uncertain import Array

STAY = "error common to a stay"
LINGERING = "error that lingers"
_BLOCK = 64


class Cells:
    """Its arrays have a row for each block and a column for each cell. The last block ends in empty cells."""

    def __init__(self, stays: Index, pairs: Index, times: Array) -> None:
        """`pairs` has the numbers of each group's two weights, in two rows."""
        low = pairs.min(axis=0)
        high = pairs.max(axis=0)
        width = int(pairs.max()) + 1
        keys, self.of_row = np.unique((stays * width + low) * width + high, return_inverse=True)
        self.signs: Array = np.where(pairs[0] == high, 1.0, -1.0)
        """For each group: whether it is turned like its cell."""
        self.count = len(keys)
        self.stays = int(stays.max()) + 1
        blocks = -(-self.count // _BLOCK)
        self.shape = blocks, -(-self.count // blocks)
        self.sizes = self.total(np.ones(len(stays)))
        self._times = self.total(times) / np.maximum(self.sizes, 1)
        padded = np.pad(keys, (0, self.sizes.size - self.count), mode="edge").reshape(self.shape)
        self._stay = padded // width**2
        self._low = padded // width % width
        self._high = padded % width
        self._period = float(np.ptp(times)) / self.stays or 1.0
        weighed = len(np.unique(np.append(stays * width + low, stays * width + high)))
        self.differences = min(weighed - self.stays, self.count)
        """How many cells are independent, if each weight has an error of its own in each stay."""

    def total(self, of_rows: Array) -> Array:
        """Summed over the groups of each cell. Each column of a matrix is summed by itself."""
        size = self.shape[0] * self.shape[1]
        sums = [np.bincount(self.of_row, column, size) for column in of_rows.reshape(len(of_rows), -1).T]
        return np.stack(sums, axis=-1).astype(float).reshape(*self.shape, *of_rows.shape[1:])

    def correlations(self, blocks: Index | slice = slice(None)) -> Array:
        """Between the cells of each block, for each of five ways in which an error can be shared.

        They are: by each weight in a stay; by each pair in a stay; for a few groups, so that a long stay
        averages it out; for about one stay; and for about five.
        """

        def between(one: Index, other: Index) -> Array:
            return np.asarray(one[blocks, :, None] == other[blocks, None, :], float)

        low = self._low
        high = self._high
        times = self._times[blocks]
        weights = (between(low, low) + between(high, high) - between(low, high) - between(high, low)) / 2
        in_stay = weights * between(self._stay, self._stay)
        apart = np.abs(times[:, :, None] - times[:, None, :])
        brief = np.sqrt(len(self.of_row) / self.count / np.maximum(self.sizes[blocks], 1))
        return np.stack(
            [
                in_stay,
                np.broadcast_to(np.eye(self.shape[1]), in_stay.shape),
                in_stay * brief[:, :, None] * brief[:, None, :],
                *(weights * np.exp(-apart / (stays * self._period)) for stays in (1, 5)),
            ]
        )


@dataclass(frozen=True)
class SharedErrors:
    """The covariance of each block of cells, by the name of its source."""

    cells: Cells
    covariances: dict[str, Array]

    @classmethod
    def of(cls, cells: Cells, variances_mg2: Array) -> SharedErrors:
        """With a variance for each of the cells' `correlations`."""
        parts = variances_mg2[:, None, None, None] * cells.correlations()
        return cls(cells, {STAY: parts[:2].sum(axis=0), LINGERING: parts[2:].sum(axis=0)})

    def loadings(self, gain: Array) -> dict[str, Array]:
        """On `gain @ groups`."""
        by_cell = self.cells.total(gain.T * self.cells.signs[:, None])
        found = {}
        for name, covariance in self.covariances.items():
            variances, axes = np.linalg.eigh((by_cell.mT @ covariance @ by_cell).sum(axis=0))
            found[name] = axes * np.sqrt(np.maximum(variances, 0.0))
        return found

    def whitener(self, variance: Array) -> _Whitener:
        """For these errors together with each group's own variance."""
        return _Whitener(self.cells, variance, sum(self.covariances.values(), np.zeros(1)))


class _Whitener:
    """Scale each group, then whiten the cells' means and leave the deviations from them as they are."""

    def __init__(self, cells: Cells, variance: Array, covariance: Array) -> None:
        self._cells = cells
        self._scale = (variance**-0.5)[:, None]
        root = np.sqrt(cells.total(1 / variance))
        unit = np.eye(cells.shape[1])
        self._axes = self._scale * (cells.signs / root.ravel()[cells.of_row])[:, None]
        factor = np.linalg.cholesky(unit + root[:, :, None] * covariance * root[:, None, :])
        self._change = np.linalg.inv(factor) - unit
        self.log_determinant = float(np.log(variance).sum() + 2 * np.log(factor.diagonal(0, 1, 2)).sum())

    def means(self, scaled: Array) -> Array:
        """The part of each whitened column that lies in the cells' means."""
        return self._cells.total(scaled * self._axes)

    def _mixed(self, scaled: Array, change: Array) -> Array:
        if not scaled.size:
            return scaled
        changed = (change @ self.means(scaled)).reshape(-1, scaled.shape[1])
        return np.asarray(scaled + self._axes * changed[self._cells.of_row])

    def apply(self, matrix: Array) -> Array:
        return self._mixed(matrix * self._scale, self._change)

    def apply_transposed(self, matrix: Array) -> Array:
        return np.asarray(self._mixed(matrix, self._change.mT) * self._scale)
