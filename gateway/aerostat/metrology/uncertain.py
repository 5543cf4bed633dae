"""Vectors of values that remember where their errors come from.

Each error is a named source of unit variance, and a value's loading on it is its sensitivity
coefficient times the source's standard uncertainty. Linear algebra on the values is applied to the
loadings too, so covariances and budgets follow from the calculation itself (JCGM 102:2011, 6.2).
"""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import scipy
from numpy.typing import ArrayLike, NDArray

from aerostat.errors import InputError

Array = NDArray[np.float64]


@dataclass(frozen=True)
class BudgetLine:
    """One source's contribution to a standard uncertainty, in the unit of the result."""

    source: str
    u: float


@dataclass(frozen=True)
class Uncertain:
    """Values with their loadings. One name means one error, in every vector that carries it."""

    values: Array
    own: Mapping[str, Array]
    """Errors that are independent from row to row."""
    sources: Mapping[str, int]
    """Errors that rows share: the name of each, and how many columns of `shared` it takes."""
    shared: Array
    doubt: Mapping[str, Array] = field(default_factory=dict)
    """For each variance that was itself estimated: loadings whose squares sum, along a row, to the
    standard deviation of that row's estimated variance. They add nothing to `u`, only to `dof`."""

    # Make numpy hand `array * uncertain` over to us.
    __array_ufunc__ = None

    @classmethod
    def of(
        cls,
        values: ArrayLike,
        own: Mapping[str, ArrayLike] | None = None,
        shared: Mapping[str, ArrayLike] | None = None,
    ) -> Uncertain:
        """Build from standard uncertainties by name. A shared source may be a matrix of loadings."""
        vector = np.atleast_1d(np.asarray(values, dtype=float))
        ones = np.ones(len(vector))
        blocks = {}
        for name, loading in (shared or {}).items():
            block = np.asarray(loading, dtype=float)
            blocks[name] = block if block.ndim == 2 else (block * ones)[:, None]
        return cls(
            vector,
            {name: np.asarray(u, dtype=float) * ones for name, u in (own or {}).items()},
            {name: block.shape[1] for name, block in blocks.items()},
            np.vstack([np.empty((0, len(vector))), *(block.T for block in blocks.values())]).T,
        )

    @classmethod
    def independent(cls, values: ArrayLike, u: ArrayLike, names: Sequence[str]) -> Uncertain:
        """Values that each have one error, with a name of its own."""
        return cls(
            np.asarray(values, dtype=float), {}, dict.fromkeys(names, 1), np.diag(np.asarray(u, float))
        )

    @classmethod
    def stack(cls, parts: Sequence[Uncertain]) -> Uncertain:
        """The rows of each part in turn."""
        ends = np.cumsum([len(part) for part in parts])
        rows = [slice(end - len(part), end) for end, part in zip(ends, parts, strict=True)]
        sources, columns = _merge_sources(parts)
        shared = np.zeros((ends[-1], sum(sources.values())))
        own: dict[str, Array] = {}
        doubt: dict[str, Array] = {}
        for part, row, column in zip(parts, rows, columns, strict=True):
            shared[row, column] = part.shared
            for target, loadings in ((own, part.own), (doubt, part.doubt)):
                for name, loading in loadings.items():
                    target.setdefault(name, np.zeros((ends[-1], *loading.shape[1:])))[row] = loading
        return cls(np.concatenate([part.values for part in parts]), own, sources, shared, doubt)

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, rows: slice | Sequence[int]) -> Uncertain:
        return self._each(lambda array: array[rows])

    def __add__(self, other: Uncertain | Array | float) -> Uncertain:
        if not isinstance(other, Uncertain):
            return replace(self, values=self.values + other)
        sources, (mine, theirs) = _merge_sources([self, other])
        # Column by column in memory, which is several times faster for many rows and few sources.
        shared = np.zeros((len(self), sum(sources.values())), order="F")
        shared[:, : len(mine)] = self.shared
        if theirs:
            in_a_row = theirs == list(range(theirs[0], theirs[-1] + 1))
            shared[:, slice(theirs[0], theirs[-1] + 1) if in_a_row else theirs] += other.shared
        own = _add_by_name(self.own, other.own)
        doubt = _add_by_name(self.doubt, other.doubt)
        return Uncertain(self.values + other.values, own, sources, shared, doubt)

    def __sub__(self, other: Uncertain | Array | float) -> Uncertain:
        return (
            self + other * -1.0 if isinstance(other, Uncertain) else replace(self, values=self.values - other)
        )

    def __mul__(self, factor: Array | float) -> Uncertain:
        """Scale each row by an exact factor."""
        return self._each(lambda array: (array.T * factor).T)

    __rmul__ = __mul__

    def _each(self, change: Callable[[Array], Array]) -> Uncertain:
        return Uncertain(
            change(self.values),
            {name: change(loading) for name, loading in self.own.items()},
            self.sources,
            change(self.shared),
            {name: change(loading) for name, loading in self.doubt.items()},
        )

    def at(self, values: Array | float) -> Uncertain:
        """The same errors about other values."""
        return replace(self, values=np.zeros(len(self)) + values)

    def mapped(self, matrix: Array) -> Uncertain:
        """`matrix @ self`. Once rows are mixed, their own errors are shared by the new rows."""
        return Uncertain(
            matrix @ self.values,
            {},
            {**dict.fromkeys(self.own, len(self)), **self.sources},
            np.hstack([*(matrix * loading for loading in self.own.values()), matrix @ self.shared]),
            {name: matrix @ loading for name, loading in self.doubt.items()},
        )

    def within(self, place: str) -> Uncertain:
        """Its rows' own errors get names that the rows of no other place have, before rows are mixed."""
        return replace(self, own={f"{name} in {place}": u for name, u in self.own.items()})

    def condensed(self) -> Uncertain:
        """The same covariance by source, in no more columns for each than there are rows.

        The result can no longer be combined with the vectors whose own errors went into it.
        """

        def narrow(loadings: Array) -> Array:
            wide = loadings.shape[1] > len(loadings)
            return np.asarray(np.linalg.qr(loadings.T, mode="r")).T if wide else loadings

        blocks = {name: narrow(self.shared[:, self.columns_of(name)]) for name in self.sources}
        doubt = {name: narrow(loadings) for name, loadings in self.doubt.items()}
        return replace(Uncertain.of(self.values, self.own, blocks), doubt=doubt)

    def without(self, names: Collection[str]) -> Uncertain:
        """The same values, less these shared errors."""
        kept = ~self._columns_among(names)
        if kept.all():
            return self
        sources = {name: width for name, width in self.sources.items() if name not in names}
        return replace(self, sources=sources, shared=self.shared[:, kept])

    def joined(self, groups: Mapping[str, Collection[str]], *, as_one: bool) -> Uncertain:
        """Each group of shared errors under one name: `as_one` error, or still as independent ones."""
        blocks = {}
        for name, members in groups.items():
            columns = self.shared[:, self._columns_among(set(members))]
            if columns.size:
                blocks[name] = columns.sum(axis=1) if as_one else columns
        if not blocks:
            return self
        rest = self.without({member for members in groups.values() for member in members})
        return rest + Uncertain.of(np.zeros(len(self)), shared=blocks)

    def _columns_among(self, names: Collection[str]) -> NDArray[np.bool_]:
        return np.repeat([name in names for name in self.sources], list(self.sources.values())).astype(bool)

    def columns_of(self, name: str) -> slice:
        """Where a shared source lies in `shared`."""
        start = 0
        for source, width in self.sources.items():
            if source == name:
                return slice(start, start + width)
            start += width
        return slice(0)

    def covariance_times(self, other: Uncertain, vector: Array) -> Array:
        """`cov(self, other) @ vector`, in time linear in the number of rows."""
        sources, (mine, theirs) = _merge_sources([self, other])
        pull = np.zeros(sum(sources.values()))
        pull[theirs] = vector @ other.shared
        product: Array = self.shared @ pull[mine]
        for name, loading in self.own.items():
            if name in other.own:
                product += loading * other.own[name] * vector
        return product

    @cached_property
    def own_variance(self) -> Array:
        return sum((loading**2 for loading in self.own.values()), np.zeros(len(self)))

    @property
    def u(self) -> Array:
        return np.sqrt(self.own_variance + squared_norms(self.shared))

    @property
    def covariance(self) -> Array:
        return np.diag(self.own_variance) + self.shared @ self.shared.T

    @property
    def dof(self) -> Array:
        """Effective degrees of freedom, after Welch and Satterthwaite (JCGM 100:2008, G.4)."""
        if not self.doubt:
            return np.full(len(self), np.inf)
        spread = sum((squared_norms(loading) ** 2 for loading in self.doubt.values()), np.zeros(len(self)))
        variance = self.u**2
        known = spread <= 1e-12 * variance**2
        dof = 2 * variance**2 / np.where(known, 1.0, spread)
        return np.where(known | (variance == 0), np.inf, np.maximum(dof, 1.0))

    @property
    def coverage_factor(self) -> Array:
        return coverage_factor(self.dof)

    def u_split(self, names: Collection[str]) -> tuple[Array, Array]:
        """The part of `u` that these shared sources give, and the rest."""
        chosen = self._columns_among(names)
        rest = self.own_variance + squared_norms(self.shared[:, ~chosen])
        return np.sqrt(squared_norms(self.shared[:, chosen])), np.sqrt(rest)

    def budget(self, row: int = 0) -> list[BudgetLine]:
        """What each source adds to one value's uncertainty, largest first."""
        parts = {name: float(abs(loading[row])) for name, loading in self.own.items()}
        if self.sources:
            starts = np.cumsum([0, *self.sources.values()])[:-1]
            sizes = np.sqrt(np.add.reduceat(self.shared[row] ** 2, starts))
            parts.update(zip(self.sources, sizes.tolist(), strict=True))
        rounding = 1e-9 * max(parts.values(), default=0.0)
        lines = [BudgetLine(name, u) for name, u in parts.items() if u > rounding]
        return sorted(lines, key=lambda line: -line.u)


def coverage_factor(dof: Array) -> Array:
    """For a coverage probability of 95 %."""
    return np.asarray(
        scipy.special.stdtrit(dof, 0.975)
        if np.isfinite(dof).any()
        else np.full(len(dof), scipy.special.ndtri(0.975))
    )


def cautious_dof(found: Uncertain, parts: Iterable[tuple[Array, Array | float]]) -> Array:
    """For `parts` of u with few degrees of freedom, each with its own Student's t (Banerjee 1960).

    Welch and Satterthwaite's formula trusts a scatter that came out small by chance, and this does not.
    """
    variance = found.u**2
    normal = float(scipy.special.ndtri(0.975))
    expanded = normal**2 * variance
    for u, dof in parts:
        expanded = expanded + (scipy.special.stdtrit(dof, 0.975) ** 2 - normal**2) * u**2
    factor = np.sqrt(expanded / np.where(variance > 0, variance, 1.0))
    is_wider = factor > normal * (1 + 1e-6)
    dof = np.where(is_wider, scipy.special.stdtridf(0.975, np.where(is_wider, factor, 2.0)), np.inf)
    return np.asarray(np.minimum(found.dof, np.maximum(dof, 1.0)))


def squared_norms(matrix: Array) -> Array:
    """The sum of squares of each row."""
    return np.asarray(np.einsum("ij,ij->i", matrix, matrix))


def loadings_of(covariance: ArrayLike, name: str, less: Array | None = None) -> Array:
    """A matrix L with `L @ L.T == covariance`, which may be singular but must be a covariance.

    `less` holds loadings that are accounted for elsewhere, and whose share is taken out first.
    """
    matrix = np.asarray(covariance, dtype=float)
    if not np.isfinite(matrix).all() or (np.diag(matrix) < 0).any():
        raise InputError(f"{name} has a negative variance or an entry that is not a number. Fix it.")
    # Judged as correlations, so that the units of the rows do not matter.
    u = np.sqrt(np.diag(matrix))
    scale = np.where(u > 0, u, 1.0)
    correlation = (matrix if less is None else matrix - less @ less.T) / np.outer(scale, scale)
    lopsided = np.abs(correlation - correlation.T)
    if lopsided.max() > 1e-6:
        row, column = divmod(int(lopsided.argmax()), len(matrix))
        raise InputError(
            f"{name} is not symmetric: row {row + 1}, column {column + 1} differs from the entry across the "
            "diagonal. Give the whole matrix."
        )
    variances, axes = np.linalg.eigh(correlation)
    if variances[0] < -1e-8 * len(matrix) or matrix[u == 0].any():
        raise InputError(
            f"{name} is not positive semi-definite: some combination of its values would have a negative "
            "variance. Check its entries, and give them with more digits."
        )
    return np.asarray(u[:, None] * axes * np.sqrt(np.where(variances > 1e-13, variances, 0.0)))


def _add_by_name(first: Mapping[str, Array], second: Mapping[str, Array]) -> dict[str, Array]:
    return {**first, **{name: first[name] + part if name in first else part for name, part in second.items()}}


def _merge_sources(parts: Sequence[Uncertain]) -> tuple[dict[str, int], list[list[int]]]:
    """The shared sources of all the parts, and where each part's columns lie among them."""
    widths: dict[str, int] = {}
    starts: dict[str, int] = {}
    total = 0
    columns = []
    for part in parts:
        taken: list[int] = []
        for name, width in part.sources.items():
            if name not in widths:
                widths[name] = width
                starts[name] = total
                total += width
            elif widths[name] != width:
                raise ValueError(f"two different errors are both named {name!r}")
            taken += range(starts[name], starts[name] + width)
        columns.append(taken)
    if mixed := [name for part in parts for name in part.own if name in widths]:
        raise ValueError(f"{mixed[0]!r} is both an own and a shared error, so their correlation is lost")
    return widths, columns
