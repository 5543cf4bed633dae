"""Straight lines and polynomials through points with errors in y, in x, or in both."""

from __future__ import annotations

from dataclasses import asdict, dataclass
from math import comb
from typing import Any, Literal, get_args

import numpy as np
from numpy.typing import ArrayLike

from aerostat.errors import InputError, suggestion
from aerostat.metrology.checks import finite_vector, uncertainties
from aerostat.metrology.least_squares import LeastSquares, solve_distance, solve_ordinary
from aerostat.metrology.uncertain import Array, Uncertain, loadings_of

LineMethod = Literal["ordinary", "weighted", "gauss-markov", "distance"]
_METHODS: tuple[LineMethod, ...] = get_args(LineMethod)


@dataclass(frozen=True)
class LinePoint:
    x: float
    y: float
    residual_x: float
    residual_y: float


@dataclass(frozen=True)
class LineFit:
    method: str
    coefficients: list[float]
    """The constant comes first."""
    u_coefficients: list[float] | None
    covariance: list[list[float]] | None
    chi_squared: float | None
    dof: int
    residual_sd: float | None
    points: list[LinePoint]
    warnings: list[str]

    def to_dict(self) -> dict[str, Any]:
        return asdict(self)


class _Polynomial:
    """Powers of x centred and scaled to ±1, since raw powers of a narrow range are nearly parallel."""

    def __init__(self, x: Array, degree: int) -> None:
        self._centre = float(x.max() + x.min()) / 2
        self._half_range = float(np.ptp(x)) / 2 or 1.0
        self._terms = degree + 1

    def design(self, x: Array) -> Array:
        return np.vander((x - self._centre) / self._half_range, self._terms, increasing=True).astype(float)

    def slope(self, x: Array, parameters: Array) -> Array:
        return self.design(x)[:, :-1] @ (parameters * np.arange(self._terms))[1:] / self._half_range

    def in_powers_of_x(self, estimate: Uncertain) -> Uncertain:
        expansion = np.zeros((self._terms, self._terms))
        for power in range(self._terms):
            for part in range(power + 1):
                shift = (-self._centre) ** (power - part)
                expansion[part, power] = comb(power, part) * shift / self._half_range**power
        return estimate.mapped(expansion)


def fit_line(
    x: ArrayLike,
    y: ArrayLike,
    *,
    u_x: ArrayLike | None = None,
    u_y: ArrayLike | None = None,
    covariance_x: ArrayLike | None = None,
    covariance_y: ArrayLike | None = None,
    covariance_xy: ArrayLike | None = None,
    degree: int = 1,
    method: LineMethod | None = None,
) -> LineFit:
    """Fit a polynomial (Chander 2006, 3.3), by default with the simplest method that uses all it is given.

    `covariance_xy[i][j]` is the covariance of `x[i]` and `y[j]`. Stated uncertainties are taken at
    their word: only the ordinary method scales the result by the residuals.
    """
    x_values = finite_vector(x, "x")
    y_values = finite_vector(y, "y", len(x_values))
    distinct = len(np.unique(x_values))
    if not 0 <= degree < distinct:
        raise InputError(
            f"A polynomial of degree {degree} cannot be fitted to {distinct} different value(s) of x. "
            "Add points, or lower the degree."
        )
    measured_x, measured_y = _with_errors(
        x_values, y_values, u_x, u_y, covariance_x, covariance_y, covariance_xy
    )
    method, warnings = _choose_method(method, measured_x, measured_y)
    polynomial = _Polynomial(x_values, degree)
    design = polynomial.design(x_values)
    fitted_x = x_values
    solution, residual_sd = solve_ordinary(design, y_values)
    estimate = (solution.estimate * (residual_sd or 0.0)).at(solution.parameters)

    def linearise(parameters: Array, fitted: list[Array]) -> tuple[Array, Uncertain]:
        at = fitted[0]
        return polynomial.design(at), measured_y - (measured_x - at) * polynomial.slope(at, parameters)

    chi_squared = None
    if method != "ordinary":
        if method == "distance":
            solution, (fitted_x,) = solve_distance(linearise, [measured_x], estimate.values)
        elif method == "weighted":
            solution = LeastSquares(design, Uncertain.of(y_values, {"y": measured_y.u}))
        else:
            solution = LeastSquares(design, measured_y)
        estimate = solution.estimate
        chi_squared = solution.chi_squared
        residual_sd = None

    known = method != "ordinary" or residual_sd is not None
    if not known:
        warnings.append("The curve passes through every point, so no uncertainty can be estimated.")
    coefficients = polynomial.in_powers_of_x(estimate)
    residuals_y = y_values - polynomial.design(fitted_x) @ estimate.values
    points = np.column_stack([x_values, y_values, x_values - fitted_x, residuals_y])
    return LineFit(
        method=method,
        coefficients=coefficients.values.tolist(),
        u_coefficients=coefficients.u.tolist() if known else None,
        covariance=coefficients.covariance.tolist() if known else None,
        chi_squared=chi_squared,
        dof=len(x_values) - degree - 1,
        residual_sd=residual_sd,
        points=[LinePoint(*point) for point in points.tolist()],
        warnings=warnings,
    )


def _choose_method(asked: LineMethod | None, x: Uncertain, y: Uncertain) -> tuple[LineMethod, list[str]]:
    needs = (True, y.u.any(), y.shared.any(), x.u.any())
    fullest = max(rank for rank, needed in enumerate(needs) if needed)
    if asked is None:
        return _METHODS[fullest], []
    if asked not in _METHODS:
        raise InputError(f"There is no method {asked!r}. {suggestion(asked, _METHODS)}")
    if asked != "ordinary" and not y.u.any() and (asked != "distance" or not x.u.any()):
        raise InputError(f"The {asked} method needs uncertainties. Give u_y or a covariance of y.")
    if _METHODS.index(asked) < fullest:
        return asked, [
            f"The {asked} method ignores part of the stated uncertainty; {_METHODS[fullest]} uses it."
        ]
    return asked, []


def _with_errors(
    x: Array,
    y: Array,
    u_x: ArrayLike | None,
    u_y: ArrayLike | None,
    covariance_x: ArrayLike | None,
    covariance_y: ArrayLike | None,
    covariance_xy: ArrayLike | None,
) -> tuple[Uncertain, Uncertain]:
    measured_x = _axis("x", x, u_x, covariance_x)
    measured_y = _axis("y", y, u_y, covariance_y)
    if covariance_xy is None:
        return measured_x, measured_y
    cross = _square(covariance_xy, len(x), "The covariance of x with y")
    joint = np.block([[measured_x.covariance, cross], [cross.T, measured_y.covariance]])
    of_x, of_y = np.split(loadings_of(joint, "The joint covariance of x and y"), 2)
    return Uncertain.of(x, shared={"x and y": of_x}), Uncertain.of(y, shared={"x and y": of_y})


def _axis(name: str, values: Array, u: ArrayLike | None, covariance: ArrayLike | None) -> Uncertain:
    stated = None if u is None else uncertainties(u, f"u_{name}", len(values))
    if covariance is None:
        return Uncertain.of(values, {} if stated is None else {name: stated})
    title = f"The covariance of {name}"
    measured = Uncertain.of(
        values, shared={name: loadings_of(_square(covariance, len(values), title), title)}
    )
    if stated is not None and stated.any() and (differs := ~np.isclose(stated, measured.u, 0.05, 0)).any():
        raise InputError(
            f"u_{name} is not the square root of the diagonal of the covariance of {name}. Give only one of "
            "them.",
            row=int(differs.argmax()),
        )
    return measured


def _square(matrix: ArrayLike, size: int, title: str) -> Array:
    array = np.asarray(matrix, dtype=float)
    if array.shape != (size, size):
        shape = " by ".join(map(str, array.shape))
        raise InputError(
            f"{title} is {shape}, but there are {size} points. Give a row and a column for each."
        )
    return array
