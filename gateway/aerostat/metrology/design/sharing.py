"""The scatter of a design whose rows are not all alike: it has repeats, or several comparators.

Repeats of one comparison share an error, so they cannot stand in for the design's own redundancy. Their
scatter among themselves is estimated first. Then their means are judged as any design's rows are.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import scipy

from aerostat.metrology.design.scheme import Comparison
from aerostat.metrology.scatter import Scatter, assess_scatter
from aerostat.metrology.uncertain import Array, Uncertain
from aerostat.metrology.weighings import REPEATABILITY, Weighings

_POOLING = 0.1


@dataclass(frozen=True, kw_only=True)
class SharedScatter(Scatter):
    added: Uncertain
    """On the comparisons."""
    findings: tuple[str, ...]

    def added_to(self, observed: Uncertain) -> Uncertain:
        if self.stated and not self.estimated_sd_mg:
            return observed
        rest = Uncertain.of(np.zeros(len(observed) - self.rows))
        return observed + replace(Uncertain.stack([self.added, rest]), doubt={})

    def propagate(self, observed: Uncertain, gain: Array) -> Uncertain:
        result = observed.mapped(gain)
        doubt = {name: gain[:, : self.rows] @ loadings for name, loadings in self.added.doubt.items()}
        return replace(result, doubt={**result.doubt, **doubt})


def cells_of(scheme: Sequence[Comparison], weighings: Weighings) -> Array:
    """A column for each set of repeats: +1 in its rows, and -1 in those that have the loads exchanged.

    Repeats are consecutive, unless a column names their stay.
    """
    numbers: dict[object, int] = {}
    cells = []
    signs = []
    last = None
    turn = 0
    for row, comparison in enumerate(scheme):
        loads = sorted(comparison.test), sorted(comparison.reference)
        key = str(sorted(loads)), weighings.comparators and weighings.comparators[row]
        last, turn = key, turn + (key != last)
        cells.append(
            numbers.setdefault((key, weighings.stays[row] if weighings.stays else turn), len(numbers))
        )
        signs.append(1.0 if loads[0] < loads[1] else -1.0)
    return np.asarray((np.array(cells)[:, None] == np.arange(len(numbers))) * np.array(signs)[:, None])


def repeats_agree(signs: Array, values: Array, cells: Array) -> bool:
    """Whether the means of the repeats fit the design as well as the repeats fit their means (an F test)."""
    (within, within_dof), (whole, dof) = (
        (np.sum((values - basis @ (basis.T @ values)) ** 2), len(values) - basis.shape[1])
        for basis in (scipy.linalg.orth(cells), scipy.linalg.orth(signs))
    )
    if dof == within_dof or not within:
        return True
    return bool(
        scipy.special.fdtrc(
            dof - within_dof, within_dof, (whole - within) / (dof - within_dof) / (within / within_dof)
        )
        > _POOLING
    )


def _errors(scatter: Scatter, spread: Array, source: str) -> Uncertain:
    """What a scatter adds to rows that follow the rows that it was estimated from by this matrix."""
    size = np.zeros(len(spread))
    is_own = np.count_nonzero(spread) == spread.shape[1]
    loadings = spread * scatter.sd_mg * scatter.shares
    found = (
        Uncertain.of(size, {source: np.abs(loadings).sum(axis=1)})
        if is_own
        else Uncertain.of(size, shared={source: loadings})
    )
    doubt = scatter.propagate(Uncertain.of(np.zeros(scatter.rows)), spread).doubt
    return replace(found, doubt={f"{name} ({source})": each for name, each in doubt.items()})


def _of_one_comparator(
    signs: Array, observed: Uncertain, cells: Array, stated: bool, on: str
) -> tuple[Uncertain, Scatter, list[str]]:
    rows, count = cells.shape
    added = Uncertain.of(np.zeros(rows))
    findings = []
    if count < rows:
        within = assess_scatter(
            cells, observed, rows=rows, noun=f"repeats{on}", stated=stated, between="auto"
        )[0]
        added = _errors(within, np.eye(rows), f"scatter between repeats{on}")
        observed = within.added_to(observed)
        stated = True
    averaging = (cells / np.maximum(observed.own_variance, 1e-60)[:, None]).T
    averaging /= np.abs(averaging).sum(axis=1)[:, None]
    own = {name: np.sqrt(averaging**2 @ loading**2) for name, loading in observed.own.items()}
    means = Uncertain(averaging @ observed.values, own, observed.sources, averaging @ observed.shared)
    design = scipy.linalg.orth(averaging @ signs)
    scatter = assess_scatter(
        design, means, rows=count, noun=f"comparisons{on}", stated=stated, between="auto"
    )[0]
    if scatter.variance_sd_mg2:
        # How well the means' whole variance is known includes the part that the repeats give.
        added = replace(added, doubt={})
        shared = ", which their repeats share" if count < rows else ""
        findings.append(f"The comparisons{on} have an added scatter of {1e3 * scatter.sd_mg:.2g} µg{shared}.")
    elif count < rows:
        findings.append(f"Nothing can show an error that the repeats{on} share.")
    return added + _errors(scatter, cells, scatter.source), scatter, findings


def assess_shared(
    signs: Array, observed: Uncertain, cells: Array, weighings: Weighings, whole: Scatter
) -> SharedScatter:
    """`observed` are the comparisons, corrected with the stated volumes. `whole` is the plain fit's."""
    names = np.array(weighings.comparators or [""] * len(signs))
    added = Uncertain.of(np.zeros(len(signs)))
    warnings = []
    findings = []
    for name in dict.fromkeys(names.tolist()):
        rows = np.flatnonzero(names == name)
        own_cells = cells[rows][:, cells[rows].any(axis=0)]
        on = f" on {name}" if len(rows) < len(names) else ""
        errors, scatter, found = _of_one_comparator(
            signs[rows], observed[rows.tolist()], own_cells, whole.stated, on
        )
        if weighings.dof is not None and not errors.doubt:
            u = observed.own[REPEATABILITY][rows] * (2 / weighings.dof[rows]) ** 0.25
            errors = replace(errors, doubt={f"{REPEATABILITY}{on}": np.diag(u)})
        blank = Uncertain.of([0.0])
        added += Uncertain.stack([errors, blank])[
            np.where(names == name, np.cumsum(names == name) - 1, len(rows)).tolist()
        ]
        warnings += [f"On {name}: {each}" if on else each for each in scatter.warnings]
        findings += found
    sd_mg = math.sqrt(float(np.mean(added.u**2)))
    facts = whole.rows, whole.noun, whole.stated, whole.dof, whole.chi_squared
    return SharedScatter(
        *facts, estimated_sd_mg=sd_mg, warnings=tuple(warnings), added=added, findings=tuple(findings)
    )
