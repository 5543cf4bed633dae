"""The best comparisons among a set of weights (the question that Chander 2006, 4.4, left open)."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass
from itertools import cycle, islice
from typing import Any

import numpy as np

from aerostat.errors import InputError
from aerostat.metrology import catalogue
from aerostat.metrology.design.scheme import Comparison
from aerostat.metrology.planning.balanced import Signs
from aerostat.metrology.planning.criterion import TIE, Choice, SchemeLoss, bound_by_pieces, redundancies
from aerostat.metrology.planning.exchange import Exchange
from aerostat.metrology.planning.loadings import Changer
from aerostat.metrology.planning.proof import Proof
from aerostat.metrology.planning.rules import LEAST_REDUNDANCY, ChangerRule
from aerostat.metrology.planning.weight_set import Loss, WeightSet
from aerostat.metrology.weights import Weight

_MOST_COMPARISONS = 1000
_FIRST_TRY = 0.1
_MOST_TO_PROVE = 400
_SIMPLE_ROWS = 1200


@dataclass(frozen=True)
class PlannedComparison:
    test: list[str]
    reference: list[str]
    load_g: float
    redundancy: float
    """The share of an error in this row that its residual would show. Below 0.01 it is unchecked."""
    loading: int | None
    """Which of the plan's `loadings` it is weighed in, counted from 1."""


@dataclass(frozen=True)
class Rival:
    """A customary scheme for the same weights."""

    name: str
    comparisons: int
    loss: float
    gain: float
    """Its loss times its length, over the plan's: how many times as long it takes to do as well."""


@dataclass(frozen=True)
class SchemePlan:
    comparisons: list[PlannedComparison]
    loss: float
    criterion: str
    lower_bound: float
    """No scheme within the same constraints has a smaller loss."""
    gap: float
    """The loss over the lower bound, less one."""
    proved: bool
    candidates: int
    pieces: int
    u: dict[str, float]
    """Each weight's standard deviation."""
    u_unit: str
    loadings: list[list[list[str]]]
    """For each loading of the changer, the load on each position."""
    customary: list[Rival]
    warnings: list[str]

    @property
    def scheme(self) -> list[Comparison]:
        return [Comparison(row.test, row.reference) for row in self.comparisons]

    def to_dict(self) -> dict[str, Any]:
        return asdict(self)


def _simplest_first(candidates: Signs) -> Choice:
    return np.argsort(np.abs(candidates).sum(axis=1), kind="stable")


def _search(
    weights: WeightSet,
    candidates: Signs,
    required: Signs,
    count: int,
    checkable: bool,
    changer: Changer | None,
    loadings: int,
    effort: float,
) -> tuple[Signs | None, float, bool]:
    """The best scheme found, a lower bound to the loss, and whether no candidate scheme is better."""
    criterion = SchemeLoss.of(
        weights.rows(candidates), weights.rows(required), count - len(required), weights.importance
    )
    bound, pool = criterion.relax()
    if len(pool) < len(candidates) and (changer or checkable):
        # The relaxation knows nothing of these constraints, which simple rows meet best.
        pool = np.union1d(pool, _simplest_first(candidates)[:_SIMPLE_ROWS])
    criterion = criterion.among(pool)
    signs = np.vstack([candidates[pool], required])
    rule = None
    if changer:
        pairs = list(map(weights.sides, signs))
        loads_g = list(map(weights.load_g, signs))
        rule = ChangerRule(changer, loadings, pairs, loads_g, len(required))
    is_provable = len(candidates) <= _MOST_TO_PROVE
    finished = False
    # For a small problem, a short search and its proof are done long before a full search would be.
    for share in (*([_FIRST_TRY] if is_provable and not changer else []), 1.0):
        best = Exchange(criterion, checkable, rule, share * effort).search()
        if is_provable:
            proof = Proof(criterion, checkable, rule, best, share**2 * effort)
            reached = proof.lower_bound()
            best = proof.best
            if changer is None or changer.is_exact:
                bound = max(bound, reached or 0.0)
                finished = reached is None
        if finished:
            break
    return None if best is None else np.vstack([signs[best], required]), bound, finished


def _customary(weights: WeightSet, candidates: Signs, count: int) -> Iterator[tuple[str, Signs]]:
    """The catalogue's designs for such a set. If it has none, the comparisons of the fewest pieces."""
    by_size = np.argsort(-weights.nominal_g, kind="stable")
    shape = weights.nominal_g[by_size] / weights.nominal_g.max()
    names = [
        name
        for name, nominal in catalogue.NOMINALS.items()
        if len(nominal) == len(shape) and np.allclose(np.divide(nominal, nominal[0]), shape)
    ]
    for name in names:
        yield name, np.array(catalogue.signs_named(name), np.int8)[:, np.argsort(by_size)]
    if not names:
        simplest = candidates[_simplest_first(candidates)[:20_000]]
        unexplained = simplest[:, weights.unknown].astype(float)
        needed = []
        while (new := np.abs(unexplained).max(axis=1) > 1e-9).any():
            needed.append(row := int(new.argmax()))
            unexplained -= np.outer(unexplained @ unexplained[row], unexplained[row]) / np.sum(
                unexplained[row] ** 2
            )
        order = dict.fromkeys([*needed, *range(len(simplest))])
        yield "fewest pieces", simplest[list(islice(cycle(order), count))]


def _check_sizes(count: int, least: int, required: int, positions: int | None, loadings: int) -> None:
    if not least <= count <= _MOST_COMPARISONS:
        raise InputError(
            f"These weights need {least} comparisons or more, and {_MOST_COMPARISONS} is the maximum that "
            f"can be planned. Give --comparisons a number in this range, not {count}."
        )
    if required >= count:
        raise InputError(f"{required} required comparisons leave none to choose. Raise --comparisons.")
    if (positions is not None and positions < 2) or loadings < 1:
        raise InputError("A changer must have two or more positions, and must be loaded at least once.")


def list_balanced(
    weights: Sequence[Weight],
    *,
    scatter_mg: Mapping[float, float] | None = None,
    pieces: int | None = None,
    barred: Sequence[Comparison] = (),
) -> list[Comparison]:
    """Every comparison that `plan_scheme` could choose from, the heaviest first."""
    known = WeightSet(weights, "absolute", scatter_mg, pieces)
    signs, complete = known.candidates(known.signs_of(barred, "barred"))
    if not complete:
        raise InputError("There are too many balanced comparisons to list. Allow fewer --pieces.")
    return [Comparison(*map(known.ids, known.sides(row))) for row in known.in_order(signs)]


def plan_scheme(
    weights: Sequence[Weight],
    comparisons: int,
    *,
    loss: Loss = "relative",
    scatter_mg: Mapping[float, float] | None = None,
    pieces: int | None = None,
    positions: int | None = None,
    loadings: int = 1,
    required: Sequence[Comparison] = (),
    barred: Sequence[Comparison] = (),
    checkable: bool = False,
    customary: Sequence[Comparison] = (),
    effort: float = 1.0,
) -> SchemePlan:
    """Choose so many balanced comparisons, repeats allowed, for the least sum of the weights' variances.

    The references are held exact. `scatter_mg` gives the standard deviation of a comparison for loads up
    to each number of grams. `positions` and `loadings` describe the changer, and how often it is loaded.
    """
    if not 0 < effort <= 1000:
        raise InputError(f"An effort of {effort:g} is out of range. Give a number above 0 and at most 1000.")
    known = WeightSet(weights, loss, scatter_mg, pieces)
    _check_sizes(comparisons, int(known.unknown.sum()) + checkable, len(required), positions, loadings)
    fixed = known.signs_of(required, "required")
    forbidden = known.signs_of(barred, "barred")
    for row, signs_of_row in zip(required, fixed, strict=True):
        is_barred = (forbidden == signs_of_row).all(axis=1).any()
        if is_barred or max(len(row.test), len(row.reference)) > known.pieces:
            raise InputError(
                f"{row} is required, but is excluded by --bar or has too many pieces. Remove one of the two "
                "rules."
            )
    candidates, complete = known.candidates(forbidden)
    known.check_determined(np.vstack([candidates, fixed]))
    changer = Changer(positions) if positions else None
    signs, bound, finished = _search(
        known, candidates, fixed, comparisons, checkable, changer, loadings, effort
    )
    if signs is None:
        verdict = "meets" if finished and complete else "was found that meets"
        more = "--comparisons or --loadings" if changer else "--comparisons"
        raise InputError(f"No scheme of {comparisons} comparisons {verdict} the constraints. Raise {more}.")

    signs = known.in_order(signs)
    arranged = changer.arrange(map(known.sides, signs), map(known.load_g, signs)) if changer else []
    rows = [
        PlannedComparison(
            test=known.ids(known.sides(row)[0]),
            reference=known.ids(known.sides(row)[1]),
            load_g=known.load_g(row),
            redundancy=round(float(redundancy), 9),
            loading=next((n for n, each in enumerate(arranged, 1) if each >= set(known.sides(row))), None),
        )
        for row, redundancy in zip(signs, redundancies(known.rows(signs)), strict=True)
    ]
    found = known.loss(signs)
    warnings = list(known.warnings)
    if not complete:
        squares = (2 * known.pieces * (comparisons - len(fixed)) + np.abs(fixed).sum()) / known.least_sd**2
        bound = bound_by_pieces(known.nominal_g, known.unknown, known.importance, squares)
        warnings.append(
            f"There are too many balanced comparisons to list, so a sample of {len(candidates)} was used."
        )
    proved = (finished and complete) or found <= bound * (1 + TIE)
    if unchecked := sum(row.redundancy < LEAST_REDUNDANCY for row in rows):
        warnings.append(f"No other row would show a gross error in {unchecked} of these. Use --checkable.")
    rivals = [("yours", known.signs_of(customary, "customary"))] if customary else []
    if rivals and known.loss(rivals[0][1]) == np.inf:
        warnings.append("The customary scheme does not determine every weight, so it has no loss.")
    return SchemePlan(
        comparisons=sorted(rows, key=lambda row: row.loading or 0),
        loss=found,
        criterion=loss,
        lower_bound=found if proved else bound,
        gap=0.0 if proved else found / bound - 1,
        proved=proved,
        candidates=len(candidates),
        pieces=known.pieces,
        u=known.u(signs),
        u_unit="mg" if scatter_mg else "u of one row",
        loadings=[[known.ids(load) for load in sorted(loading, key=min)] for loading in arranged],
        customary=[
            Rival(name, len(rival), theirs, theirs * len(rival) / (found * comparisons))
            for name, rival in rivals or _customary(known, candidates, comparisons)
            if (theirs := known.loss(rival)) < np.inf
        ],
        warnings=warnings,
    )
