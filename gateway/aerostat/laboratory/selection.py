"""The weights of a calculation, from a table and from the inventory."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from itertools import combinations
from typing import Any

import numpy as np

from aerostat.laboratory.inventory import Inventory
from aerostat.laboratory.lineage import Lineage
from aerostat.laboratory.standing import Standing
from aerostat.metrology.design.posterior import ROOTS, posterior_document
from aerostat.metrology.design.priors import Correlations
from aerostat.metrology.uncertain import Uncertain
from aerostat.metrology.unstated import aged, completed, with_drift
from aerostat.metrology.weights import NO_MASS, Basis, Weight, by_id
from aerostat.notices import Notice
from aerostat.rounding import two_digits


@dataclass(frozen=True)
class Selection:
    weights: list[Weight]
    prior: dict[str, Any] | None = None
    """The references that this laboratory calibrated itself, and those behind them, with their covariance."""
    flags: list[Notice] = field(default_factory=list)
    """What is overdue or suspect. It goes on the result."""
    notes: list[str] = field(default_factory=list)


def select_weights(
    ids: Iterable[str],
    table: Sequence[Weight],
    inventory: Inventory | None,
    *,
    joint: bool = True,
    correlations: Correlations | None = None,
    reference_correlation: float = 0.0,
) -> Selection:
    """A table's rows are taken as they are, and other ids from the inventory.

    The `correlations` of a design, or the `reference_correlation` of a chain, become part of the prior.
    """
    if inventory is None:
        return Selection(list(table))
    table = [_aged(each, inventory) if each.role == "reference" else each for each in table]
    listed = by_id(table)
    ids = dict.fromkeys(ids)
    unlisted = [inventory.weight(name) for name in ids if name not in listed]
    relied_on = [weight.id for weight in (*table, *unlisted) if weight.role != "test"]
    references = [weight for weight in unlisted if weight.role == "reference"]
    notes = [
        f"The uncertainty of {weight.id} includes {two_digits(1000 * u_mg)} µg for its drift."
        for weight in references
        if inventory.drift(weight.id) and (u_mg := inventory.u_drift_mg(weight.id))
    ]
    notes += [
        f"The mass of {weight.id} is corrected by {1000 * mg:+.2g} µg for its drift."
        for weight in references
        if (mg := inventory.drift_mg(weight.id))
    ]
    notes += [
        f"{weight.id} is taken from the table, and its {what} differs from the inventory's."
        for weight in table
        if (what := _disagreement(weight, inventory))
    ]
    usable = [each for each in (*table, *unlisted) if each.id in ids and _is_certified_reference(each)]
    links = dict(correlations or {})
    if reference_correlation:
        certified = [each.id for each in usable if each.id in listed or not _acceptance(each.id, inventory)]
        links = dict.fromkeys(combinations(certified, 2), reference_correlation)
    certified_links = _certified_correlations(
        [each.id for each in usable if each.id not in listed], inventory
    )
    links = {
        pair: value for pair, value in links.items() if pair[::-1] not in certified_links
    } | certified_links
    named = {name for pair in links for name in pair}
    if named & {each.id for each in (*table, *unlisted) if each not in usable}:
        # Only the fit can correlate a sum or a test weight, and it needs their partners as they are stated.
        usable = [each for each in usable if each.id not in named]
        links = {}
    prior, held, doubts = _joint(usable, unlisted, inventory, links) if joint else (None, [], [])
    standards = [each for each in (*table, *unlisted) if each.id in ids and _is_certified_reference(each)]
    unlisted = with_covariances(unlisted, standards, inventory)
    unlisted = [replace(weight, **NO_MASS) if weight.id in held else weight for weight in unlisted]
    flags = Standing(inventory.journal, inventory).of_items(relied_on)
    return Selection([*table, *unlisted], prior, flags, notes + doubts)


def _aged(weight: Weight, inventory: Inventory) -> Weight:
    """A table that repeats the inventory's value also gets what the inventory knows of its instability."""
    current = inventory.current(weight.id)
    key = f"{weight.basis}_correction_mg"
    is_open = (
        weight.u_drift_mg is None and weight.u_included_drift_mg is None and getattr(weight, f"u_{key}", None)
    )
    if is_open and current and key in current.stated:
        value_mg, u_mg = weight.stated_correction_mg()
        if abs(current.stated[key] - value_mg) <= 0.1 * u_mg:
            return with_drift(
                weight, math.hypot(inventory.u_drift_mg(weight.id), inventory.drift_mg(weight.id))
            )
    return aged(weight, inventory.estimating)


def _certified_correlations(names: Sequence[str], inventory: Inventory) -> dict[tuple[str, str], float]:
    """Those that one certificate states, for the weights that still have their values from it."""
    current = [each for name in names if (each := inventory.current(name)) and each.correlations]
    return {
        (first.id, second.id): first.correlations[second.id]
        for first, second in combinations(current, 2)
        if first.correlations and second.id in first.correlations and first.certificate == second.certificate
    }


def with_covariances(
    weights: Sequence[Weight], references: Sequence[Weight], inventory: Inventory
) -> list[Weight]:
    """A test weight that has come back shares errors with its new weighing, and they cancel in its change."""
    found = list(weights)
    returning = {}
    for index, weight in enumerate(weights):
        for each in inventory.entries(weight.id).values() if weight.role == "test" and weight.basis else ():
            if each.acceptance and each.stated.items() <= vars(weight).items():
                returning[index] = each.acceptance
    if not returning:
        return found
    lineage = Lineage(inventory, {}, ())
    given: dict[str, Uncertain] = {}
    for weight in references:
        basis = weight.basis or "true"
        given[f"{basis} of {weight.id}"] = lineage.mass(
            weight, basis, *weight.stated_correction_mg(), inventory.on
        )
    bodies = [*references, *(weights[index] for index in returning)]
    for weight in completed(bodies, inventory.estimating, ())[0]:
        if weight.u_stated_volume_cm3:
            volume = lineage.volume(weight.id, weight.approximate_volume_cm3, weight.u_stated_volume_cm3)
            given[f"volume of {weight.id}"] = volume
    given |= {name: Uncertain.of(0.0, shared={name: 1.0}) for name in ROOTS}
    earlier = {
        index: mass
        for index, seq in returning.items()
        if (mass := lineage.result(seq).mass(weights[index].id, weights[index].basis or "true"))
    }
    covariance = lineage.covariance(Uncertain.stack([*given.values(), *earlier.values()]))
    for row, index in enumerate(earlier, len(given)):
        pairs = zip(given, covariance[row].tolist(), strict=False)
        found[index] = replace(
            found[index], covariances=tuple(each for each in pairs if abs(each[1]) > 1e-15)
        )
    return found


def traced_weight(name: str, inventory: Inventory) -> Weight:
    """For a lone reference. A result that took related references as independent gave it too small a u."""
    weight = inventory.weight(name)
    if (seq := _acceptance(name, inventory)) and weight.basis:
        lineage = Lineage(inventory, {}, ())
        if mass := lineage.result(seq).mass(name, weight.basis):
            u_mg: Any = math.sqrt(lineage.covariance(mass)[0, 0] + (weight.u_included_drift_mg or 0.0) ** 2)
            if u_mg > 1.001 * weight.stated_correction_mg()[1]:
                return replace(weight, **{f"u_{weight.basis}_correction_mg": u_mg})
    return weight


def _is_certified_reference(weight: Weight) -> bool:
    return weight.role == "reference" and getattr(weight, f"u_{weight.basis}_correction_mg", None) is not None


def _acceptance(name: str, inventory: Inventory) -> int | None:
    return current.acceptance if (current := inventory.current(name)) else None


def _disagreement(listed: Weight, inventory: Inventory) -> str:
    item = inventory.items.get(listed.id)
    current = inventory.current(listed.id)
    if item is None or item.kind != "weight":
        return ""
    kept = item.weight(**current.stated if current else {})
    differing = {
        "mass": listed.basis
        and kept.basis
        and (listed.basis, listed.stated_correction_mg()[0]) != (kept.basis, kept.stated_correction_mg()[0]),
        "volume": listed.has_volume
        and kept.has_volume
        and not math.isclose(listed.approximate_volume_cm3, kept.approximate_volume_cm3, rel_tol=1e-6),
    }
    return " and ".join(name for name, differs in differing.items() if differs)


def _joint(
    references: Sequence[Weight], unlisted: Sequence[Weight], inventory: Inventory, correlations: Correlations
) -> tuple[dict[str, Any] | None, list[str], list[str]]:
    """One prior for the accepted references, and for the others that share an error with one.

    Also returns the ids whose stated mass is of no more use, and notes.
    """
    accepted = {
        weight.id: seq
        for weight in references
        if weight in unlisted and (seq := _acceptance(weight.id, inventory))
    }
    lineage = Lineage(inventory, correlations, [each.id for each in references if each.id not in accepted])
    bases: dict[str, Basis] = {}
    masses: dict[str, Uncertain] = {}
    volumes: dict[str, Uncertain] = {}
    for weight in references:
        name = weight.id
        volume = None
        if seq := accepted.get(name):
            result = lineage.result(seq)
            bases[name] = result.basis
            row = result.mass_rows[name]
            volume = result.volume(name)
            mass = result.known[row : row + 1] + inventory.drift_mg(name)
            masses[name] = lineage.drifted(seq, name, mass, inventory.u_drift_mg(name))
        else:
            bases[name] = weight.basis or "true"
            masses[name] = lineage.mass(weight, bases[name], *weight.stated_correction_mg(), inventory.on)
        if not volume and weight.u_stated_volume_cm3:
            stated = weight.stated_mass_and_volume()[1]
            volume = lineage.volume(name, float(stated.values[0]), float(stated.u[0]))
            own = Uncertain.stack([weight.stated_mass(), stated])
            lineage.assume([masses[name], volume], own.covariance)
        volumes |= {name: volume} if volume else {}
    are_roots = all(lineage.root_of(mass) or not mass.sources for mass in masses.values())
    if are_roots and not accepted and not _certified_correlations([each.id for each in unlisted], inventory):
        return None, [], lineage.notes

    shares = np.abs(lineage.covariance(Uncertain.stack(list(masses.values())))) > 1e-18
    held = [
        weight
        for row, weight in enumerate(references)
        if weight.id in accepted or shares[row].sum() > 1 or any(weight.id in pair for pair in correlations)
    ]
    if not held:
        return None, [], lineage.notes
    ids = [weight.id for weight in held]
    with_volume = [name for name in ids if name in volumes]
    known = Uncertain.stack([*(masses[name] for name in ids), *(volumes[name] for name in with_volume)])
    basis = bases[next(iter(accepted), ids[0])]
    posterior = posterior_document(held, basis, known, ROOTS)
    prior = {
        "posterior": {**posterior, "volumes": with_volume, "covariance": lineage.covariance(known).tolist()},
        "bases": {name: bases[name] for name in ids if bases[name] != basis},
        "traces_to": {name: lineage.traces_to(masses[name]) for name in ids},
    }
    # Any other stated mass still tells the fit which kind of mass the references are in.
    return prior, [name for name in accepted if bases[name] == basis], lineage.notes
