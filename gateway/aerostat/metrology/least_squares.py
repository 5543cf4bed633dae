"""The one least-squares core: whitening and QR (Chander 2006, 3.3.1), never normal equations.

It uses numpy's linear algebra alone. scipy brings a second BLAS, and on matrices this small the
two pools of threads slow each other down severalfold. On a triangle, `solve` is back substitution.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cached_property
from typing import Protocol

import numpy as np

from aerostat.errors import InputError
from aerostat.metrology.uncertain import Array, Uncertain, squared_norms


class Whitener(Protocol):
    """W with W D W' = I, for errors that are not kept as loadings."""

    log_determinant: float

    def apply(self, matrix: Array) -> Array: ...

    def apply_transposed(self, matrix: Array) -> Array: ...


Correlated = Callable[[Array], Whitener]
"""From the rows' own variances to a whitener of those together with further errors."""


class _Diagonal:
    def __init__(self, variance: Array) -> None:
        self._scale = (variance**-0.5)[:, None]
        self.log_determinant = -2 * float(np.log(self._scale).sum())

    def apply(self, matrix: Array) -> Array:
        return np.asarray(matrix * self._scale)

    apply_transposed = apply


class _LowRankWhitener:
    """W with W C W' = I for C = D + S S', in time linear in the number of rows.

    With the thin SVD of the scaled loadings, D^-1/2 S = U s V', W = (I - U (1 - (1 + s²)^-1/2) U') D^-1/2.
    """

    def __init__(self, variance: Array, shared: Array, correlated: Correlated = _Diagonal) -> None:
        self._variance = variance
        self._first = correlated(variance)
        self._axes, sizes, _ = np.linalg.svd(self._first.apply(shared), full_matrices=False)
        self._kept = 1 / np.sqrt(1 + sizes**2)

    def log_determinant(self) -> float:
        return self._first.log_determinant - 2 * float(np.log(self._kept).sum())

    def _shrink(self, matrix: Array) -> Array:
        if not self._kept.size:
            return matrix
        return np.asarray(matrix - (((matrix.T @ self._axes) * (1 - self._kept)) @ self._axes.T).T)

    def apply(self, matrix: Array) -> Array:
        return self._shrink(self._first.apply(matrix))

    def apply_transposed(self, matrix: Array) -> Array:
        return self._first.apply_transposed(self._shrink(matrix))

    def precision(self) -> tuple[Array, Array, float]:
        """(d, B, sign) such that the inverse of C is diag(d) + sign B B'."""
        assert isinstance(self._first, _Diagonal)
        return 1 / self._variance, self._first.apply(self._axes) * np.sqrt(1 - self._kept**2), -1.0


class _DenseWhitener:
    """W as the inverse of a triangular factor of C, for rows that have no error of their own."""

    def __init__(self, variance: Array, shared: Array) -> None:
        loadings = np.hstack([shared, np.diag(np.sqrt(variance))])
        self._factor: Array = np.asarray(np.linalg.qr(loadings.T, mode="r"))
        exact = np.abs(np.diag(self._factor)) <= 1e-13 * np.sqrt(squared_norms(loadings))
        if exact.any():
            raise InputError(
                "This row has no uncertainty apart from what it shares with the rows above, so it would "
                "get infinite weight. Give it an uncertainty above zero.",
                row=int(exact.argmax()),
            )

    def log_determinant(self) -> float:
        return 2 * float(np.log(np.abs(np.diag(self._factor))).sum())

    def apply(self, matrix: Array) -> Array:
        return np.asarray(np.linalg.solve(self._factor.T[::-1, ::-1], matrix[::-1])[::-1])

    def apply_transposed(self, matrix: Array) -> Array:
        return np.asarray(np.linalg.solve(self._factor, matrix))

    def precision(self) -> tuple[Array, Array, float]:
        size = len(self._factor)
        return np.zeros(size), self.apply_transposed(np.eye(size)), 1.0


def _whitener(observed: Uncertain, correlated: Correlated | None) -> _LowRankWhitener | _DenseWhitener:
    # A source that touches a single row is as good as that row's own error, and much cheaper.
    spread = np.count_nonzero(observed.shared, axis=0) > 1
    variance = observed.own_variance
    shared = observed.shared
    if not spread.all():
        variance = variance + squared_norms(shared[:, ~spread])
        shared = shared[:, spread]
    if correlated:
        return _LowRankWhitener(variance, shared, correlated)
    return (_LowRankWhitener if variance.all() else _DenseWhitener)(variance, shared)


class LeastSquares:
    """The best linear unbiased solution of `design @ parameters = observed`."""

    def __init__(self, design: Array, observed: Uncertain, correlated: Correlated | None = None) -> None:
        self.design = design
        self.observed = observed
        self.dof = design.shape[0] - design.shape[1]
        self._whitener = _whitener(observed, correlated)
        whitened = self._whitener.apply(np.vstack([design.T, observed.values]).T)
        columns = whitened[:, :-1]
        target = whitened[:, -1]
        self._q, self._r = np.linalg.qr(columns)
        if self.dof < 0 or (np.abs(np.diag(self._r)) <= 1e-13 * np.sqrt(squared_norms(columns.T))).any():
            raise InputError("The data do not determine every parameter. Add rows that differ.")
        explained = self._q.T @ target
        self.parameters: Array = self._back_substitute(explained)
        self.residuals: Array = observed.values - design @ self.parameters
        self.whitened_residuals: Array = target - self._q @ explained
        self.chi_squared = float(self.whitened_residuals @ self.whitened_residuals) if self.dof else 0.0

    def _back_substitute(self, right_side: Array) -> Array:
        return np.asarray(np.linalg.solve(self._r, right_side))

    @cached_property
    def _weighted_basis(self) -> Array:
        return self._whitener.apply_transposed(self._q)

    @cached_property
    def gain(self) -> Array:
        """The matrix that takes the observations to the parameters."""
        return self._back_substitute(self._weighted_basis.T)

    @property
    def estimate(self) -> Uncertain:
        return self.observed.mapped(self.gain).at(self.parameters)

    @cached_property
    def weighted_residuals(self) -> Array:
        """The inverse covariance times the residuals: P y, with P as in `residual_precision`."""
        return self._whitener.apply_transposed(self.whitened_residuals[:, None])[:, 0]

    @property
    def restricted_deviance(self) -> float:
        """Minus twice the logarithm of the restricted likelihood, less a constant."""
        return (
            self._whitener.log_determinant()
            + 2 * float(np.log(np.abs(np.diag(self._r))).sum())
            + self.chi_squared
        )

    def blunders(self, patterns: Array) -> tuple[Array, Array]:
        """For each column, the multiple of it that would best explain the residuals, and its uncertainty.

        Their ratio is Baarda's w-test. Both are NaN where the parameters could absorb the blunder.
        """
        whitened = self._whitener.apply(patterns)
        visible = whitened - self._q @ (self._q.T @ whitened)
        weight = squared_norms(visible.T)
        weight[weight <= 1e-18 * squared_norms(whitened.T)] = np.nan
        return self.whitened_residuals @ visible / weight, weight**-0.5

    def residual_precision(self, rows: slice, scale: Array | float = 1.0) -> tuple[Array, float]:
        """The diagonal and the sum of squares of one block of P = C⁻¹ - C⁻¹X (X'C⁻¹X)⁻¹ X'C⁻¹.

        P is the covariance of `weighted_residuals`. It is never formed, being as large as C.
        The block's rows and columns are first multiplied by `scale`.
        """
        diagonal, factor, sign = self._whitener.precision()
        signs = np.concatenate([np.full(factor.shape[1], sign), -np.ones(self._q.shape[1])])
        diagonal = diagonal[rows] * scale**2
        factor = (np.hstack([factor, self._weighted_basis])[rows].T * scale).T
        rest = factor**2 @ signs
        inner = (factor.T @ factor) * signs
        return diagonal + rest, float(diagonal @ (diagonal + 2 * rest) + np.sum(inner * inner.T))

    def row_misfits(self, rows: slice) -> tuple[Array, Array]:
        """What each row's own error adds to chi-squared, and to the degrees of freedom."""
        variance = self.observed.own_variance[rows]
        return self.weighted_residuals[rows] ** 2 * variance, self.residual_precision(rows)[0] * variance


def solve_ordinary(design: Array, values: Array) -> tuple[LeastSquares, float | None]:
    """Solve with unit weights. Also returns the residuals' standard deviation, by which the
    solution's uncertainties are to be multiplied; it is None when no degree of freedom is left."""
    solution = LeastSquares(design, Uncertain.of(values, {"scatter": 1.0}))
    if not solution.dof:
        return solution, None
    sd = math.sqrt(solution.chi_squared / solution.dof)
    # Less than this is the arithmetic's own rounding.
    return solution, sd if sd > 1e-14 * np.abs(values).max() else 0.0


Linearisation = Callable[[Array, list[Array]], tuple[Array, Uncertain]]
"""(parameters, fitted inputs) -> the design and observations of the model, linearised there."""


def fitted_inputs(solution: LeastSquares, inputs: list[Uncertain]) -> list[Array]:
    """Each input less the share of the residuals that its errors explain."""
    return [x.values - x.covariance_times(solution.observed, solution.weighted_residuals) for x in inputs]


def solve_distance(
    linearise: Linearisation,
    inputs: list[Uncertain],
    start: Array,
    fitted: list[Array] | None = None,
    correlated: Correlated | None = None,
) -> tuple[LeastSquares, list[Array]]:
    """Generalised distance regression: a fit whose inputs have errors too (Chander 2006, 3.3.2).

    These are Gauss-Newton steps with the fitted inputs eliminated, so each costs one linear fit.
    Uncertainties are linearised at the fitted points, as in ISO/TS 28037. Returns the last linear
    fit and the fitted inputs.
    """
    parameters = start
    fitted = fitted or [measured.values for measured in inputs]
    stride = 1.0
    last_move = np.inf
    for step in range(500):
        design, observed = linearise(parameters, fitted)
        solution = LeastSquares(design, observed, correlated)
        targets = fitted_inputs(solution, inputs)
        u = observed.u
        move = float(np.max(np.abs(design @ (solution.parameters - parameters)) / u))
        rounding = 1e-13 * float(np.max(np.abs(observed.values) / u))
        # What is left to go is about the next move, which will shrink as this one did.
        if step and move * min(move / last_move, 1.0) <= 1e-7 + rounding:
            return solution, targets
        # Full steps can swing to and fro when the inputs' errors are large.
        if step > 3 and move >= last_move:
            stride = max(stride / 2, 0.125)
        last_move = max(move, 1e-300)
        parameters = parameters + stride * (solution.parameters - parameters)
        fitted = [now + stride * (target - now) for now, target in zip(fitted, targets, strict=True)]
    raise InputError(
        "The fit does not converge: the errors in x are too large for the range of x. "
        "Widen the range, or lower the degree."
    )
