"""A result in the form that the next fit can start from (Leahy 1998, 8.4.6).

Masses and volumes are kept together with their whole covariance, and replace the stated ones, so a
volume's error is not counted afresh in each fit. Other errors that fits share keep their names.
"""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal, NotRequired, get_args

import numpy as np
from typing_extensions import TypedDict

from aerostat.errors import InputError
from aerostat.metrology.air import FORMULA_SOURCE
from aerostat.metrology.estimates import OF_SENSORS
from aerostat.metrology.results import WeightResult, expanded_change
from aerostat.metrology.uncertain import Array, Uncertain, loadings_of
from aerostat.metrology.weights import (
    CONVENTIONAL_AIR_KG_M3,
    CONVENTIONAL_FACTOR,
    Basis,
    Weight,
    conventional_correction,
    true_correction,
)

PRIOR = "prior result"


ROOTS = (
    FORMULA_SOURCE,
    "thermometer",
    "barometer offset",
    "barometer gain",
    "hygrometer offset",
    "hygrometer gain",
    "dew point offset",
    "carbon dioxide",
    "air density scale",
    "air density offset",
    *(each.source for each in OF_SENSORS),
)
"""The errors of the air. Each is the same in every result of a laboratory, so it keeps its name."""
PriorKind = Basis | Literal["volume"]


class Sensitivities(TypedDict):
    """The masses and volumes that a fit was given, and how its own follow them."""

    ids: list[str]
    kinds: list[PriorKind]
    values: list[float]
    covariance: list[list[float]]
    gains: list[list[float]]
    own_doubt: list[int]
    """The entries of the posterior's `doubt` that came with none of them."""
    shared: NotRequired[dict[str, list[float]]]
    """What they had of the `ROOTS` already."""


def loadings_by_name(found: Uncertain, names: Iterable[str]) -> dict[str, list[float]]:
    return {
        name: found.shared[:, found.columns_of(name).start].tolist()
        for name in names
        if name in found.sources
    }


def gains_between(found: Uncertain, given: Uncertain) -> Array:
    """They are read from the errors that the two share."""
    scale = 1 / np.where(given.u > 0, given.u, 1.0)
    # A fit has errors of the air of its own, so those say nothing of its gains.
    loadings = Uncertain.stack([given * scale, found]).without(ROOTS).shared.T
    loadings = loadings[loadings[:, : len(given)].any(axis=1)]
    solution = np.linalg.lstsq(loadings[:, : len(given)], loadings[:, len(given) :], rcond=1e-9)[0]
    return np.asarray(solution.T * scale)


def sensitivities_of(
    found: Uncertain, labels: Sequence[tuple[str, PriorKind]], given: Uncertain, gains: Array | None = None
) -> Sensitivities:
    gains = gains_between(found, given) if gains is None else gains
    return {
        "shared": loadings_by_name(given, ROOTS),
        "ids": [name for name, _ in labels],
        "kinds": [kind for _, kind in labels],
        "values": given.values.tolist(),
        "covariance": given.covariance.tolist(),
        "gains": (gains * np.outer(found.u > 0, given.u > 0)).tolist(),
        "own_doubt": [index for index, name in enumerate(found.doubt) if not name.startswith(PRIOR)],
    }


class Posterior(TypedDict):
    """Plain data, since people save it and give it back. The masses come first, and then the volumes."""

    version: int
    basis: Basis
    masses: list[str]
    nominal_g: list[float]
    volumes: list[str]
    values: list[float]
    covariance: list[list[float]]
    shared: dict[str, list[float]]
    doubt: list[list[list[float]]]
    data: NotRequired[list[str]]
    sensitivities: NotRequired[Sensitivities]


def posterior_document(
    weights: Sequence[Weight],
    basis: Basis,
    found: Uncertain,
    lasting: Iterable[str],
    *,
    every_volume: bool = False,
) -> Posterior:
    """`found` holds each weight's mass, then each volume that is known."""
    return {
        "version": 1,
        "basis": basis,
        "masses": [weight.id for weight in weights],
        "nominal_g": [weight.nominal_g for weight in weights],
        "volumes": [weight.id for weight in weights if every_volume or weight.has_volume],
        "values": found.values.tolist(),
        "covariance": found.covariance.tolist(),
        "shared": loadings_by_name(found, lasting),
        "doubt": [loadings.tolist() for loadings in found.doubt.values()],
    }


@dataclass(frozen=True)
class Prior:
    basis: Basis
    nominal_g: dict[str, float]
    mass_rows: dict[str, int]
    volume_rows: dict[str, int]
    known: Uncertain
    data: list[str]
    """Fingerprints of the comparisons behind it."""
    bases: dict[str, Basis] = field(default_factory=dict)
    """Of the masses that are not in its `basis`."""
    traces_to: dict[str, list[str]] = field(default_factory=dict)
    """If the inventory put it together: for each mass, the weights on whose certificates it rests."""

    @classmethod
    def read(cls, result: Mapping[str, Any], unnamed: Collection[str] = ()) -> Prior:
        """From a result's JSON document. The `unnamed` errors stay in it, but no new fit shares them."""
        try:
            prior = cls._read(result["posterior"], unnamed)
            bases = dict(result.get("bases", {}))
            if not set(bases.values()) <= set(get_args(Basis)):
                raise ValueError(bases)
            traces_to = {name: list(map(str, ids)) for name, ids in result.get("traces_to", {}).items()}
            return replace(prior, bases=bases, traces_to=traces_to)
        except InputError:
            raise
        except (AttributeError, LookupError, TypeError, ValueError):
            raise InputError(
                "The prior is not a complete result of a design. Save one with: aerostat fit design ... "
                "--json > FILE"
            ) from None

    @classmethod
    def _read(cls, saved: Mapping[str, Any], unnamed: Collection[str]) -> Prior:
        if saved["version"] != 1:
            raise InputError("The prior was saved by a later version of Aerostat. Upgrade to read it.")
        masses = saved["masses"]
        volumes = saved["volumes"]
        size = len(masses) + len(volumes)

        def numbers(cells: Any, width: int = -1) -> Any:
            array = np.array(cells, dtype=float).reshape(size, width)
            if not np.isfinite(array).all() or saved["basis"] not in get_args(Basis):
                raise ValueError(cells)
            return array

        shared = {name: numbers(each, 1) for name, each in saved["shared"].items() if name not in unnamed}
        named = np.hstack([np.empty((size, 0)), *shared.values()])
        rest = loadings_of(numbers(saved["covariance"], size), "The prior's covariance", less=named)
        known = Uncertain.of(numbers(saved["values"], 1)[:, 0], shared={PRIOR: rest, **shared})
        doubt = {f"{PRIOR} {index}": numbers(loadings) for index, loadings in enumerate(saved["doubt"])}
        return cls(
            basis=saved["basis"],
            nominal_g=dict(zip(masses, map(float, saved["nominal_g"]), strict=True)),
            mass_rows={name: row for row, name in enumerate(masses)},
            volume_rows={name: row for row, name in enumerate(volumes, start=len(masses))},
            known=replace(known, doubt=doubt),
            data=list(saved.get("data", ())),
        )

    def basis_of(self, name: str) -> Basis:
        return self.bases.get(name, self.basis)

    def volume(self, name: str) -> Uncertain | None:
        return None if (row := self.volume_rows.get(name)) is None else self.known[row : row + 1]

    def mass(self, name: str, basis: Basis) -> Uncertain | None:
        """None if that takes a volume, and there is none."""
        mass = self.known[(row := self.mass_rows[name]) : row + 1]
        volume = self.volume(name)
        if basis == self.basis_of(name):
            return mass
        convert = true_correction if basis == "true" else conventional_correction
        return volume and convert(mass, volume, 1e3 * self.nominal_g[name])

    def calibration_air_density_kg_m3(self, weight: Weight) -> float | None:
        """The air that gives a weight's stated mass and volume the correlation that they have here."""
        mass = self.mass(weight.id, weight.basis or self.basis)
        volume = self.volume(weight.id)
        u_cm3 = weight.u_stated_volume_cm3
        # A volume that was measured again since has nothing to do with this mass.
        if not (mass and volume and u_cm3 and abs(volume.u[0] / u_cm3 - 1) < 0.1):
            return None
        slope = float(Uncertain.stack([mass, volume]).covariance[0, 1] / volume.u[0] / u_cm3)
        return slope if weight.basis == "true" else CONVENTIONAL_AIR_KG_M3 + CONVENTIONAL_FACTOR * slope

    def overrules(self, weights: Sequence[Weight]) -> list[str]:
        """The weights that state a better volume than the one that this result puts in its place."""
        # A volume that follows from an exact density still has a trace of the mass's uncertainty.
        u = self.known.u - 1e-6 * self.known.values
        held = [weight for weight in weights if weight.has_volume and weight.id in self.volume_rows]
        return [
            weight.id for weight in held if weight.u_stated_volume_cm3 < 0.9 * u[self.volume_rows[weight.id]]
        ]

    def with_volumes(self, weights: Sequence[Weight]) -> list[Weight]:
        """The weights, with this result's volumes in place of their own."""
        if not any(weight.id in self.mass_rows for weight in weights):
            raise InputError(
                f"None of the weights is in the prior, which has {', '.join(self.mass_rows)}. Check the ids.",
                option="prior",
            )
        amended = []
        u = self.known.u
        for weight in weights:
            if not np.isclose(
                saved_g := self.nominal_g.get(weight.id, weight.nominal_g), weight.nominal_g, atol=0
            ):
                raise weight.error(
                    f"is {weight.nominal_g:g} g, but {saved_g:g} g in the prior. Check the ids."
                )
            if (row := self.volume_rows.get(weight.id)) is not None:
                volume_cm3 = float(self.known.values[row])
                u_cm3 = float(u[row])
                weight = replace(
                    weight,
                    volume_cm3=volume_cm3,
                    u_volume_cm3=u_cm3,
                    density_kg_m3=None,
                    u_density_kg_m3=None,
                    calibration_air_density_kg_m3=None,
                )
            amended.append(weight)
        return amended


def part_of(saved: Posterior, ids: Sequence[str]) -> Posterior:
    """The same document for some of its weights, in this order. Its shared errors lose their names."""
    masses = saved["masses"]
    with_volume = [name for name in ids if name in saved["volumes"]]
    rows = [masses.index(name) for name in ids] + [
        len(masses) + saved["volumes"].index(name) for name in with_volume
    ]
    return {
        "version": 1,
        "basis": saved["basis"],
        "masses": list(ids),
        "nominal_g": [saved["nominal_g"][row] for row in rows[: len(ids)]],
        "volumes": with_volume,
        "values": [saved["values"][row] for row in rows],
        "covariance": np.array(saved["covariance"])[np.ix_(rows, rows)].tolist(),
        "shared": {},
        "doubt": [[loadings[row] for row in rows] for loadings in saved["doubt"]],
    }


def own_roots(saved: Posterior, inputs: Sensitivities) -> dict[str, Array]:
    """The errors of the air that a result has from its own weighings, and not from its references."""
    found = {name: np.array(each) for name, each in saved["shared"].items() if name in ROOTS}
    for name, inherited in inputs.get("shared", {}).items():
        if name in found:
            found[name] = found[name] - np.array(inputs["gains"]) @ inherited
    return found


def covariance_with_stated(saved: Posterior, weight: Weight, basis: Basis) -> float:
    """Between a weight's mass in this result and its stated one, which an earlier result has given it."""
    inputs = saved.get("sensitivities")
    known = dict(weight.covariances or ())
    if not known or not inputs or basis != weight.basis:
        return 0.0
    labels = [f"{kind} of {name}" for name, kind in zip(inputs["ids"], inputs["kinds"], strict=True)]
    shared = np.array(inputs["gains"]) @ [known.get(label, 0.0) for label in labels]
    for name, loadings in own_roots(saved, inputs).items():
        shared += known.get(name, 0.0) * loadings
    of_mass = float(shared[saved["masses"].index(weight.id)])
    if basis == saved["basis"]:
        return of_mass
    of_volume = float(shared[len(saved["masses"]) + saved["volumes"].index(weight.id)])
    if basis == "true":
        return CONVENTIONAL_FACTOR * of_mass + CONVENTIONAL_AIR_KG_M3 * of_volume
    return (of_mass - CONVENTIONAL_AIR_KG_M3 * of_volume) / CONVENTIONAL_FACTOR


def change_of(weight: Weight, found: WeightResult, saved: Posterior) -> tuple[float, float] | None:
    """From a weight's stated mass to the one that was found, and the expanded uncertainty of that."""
    key = f"{weight.basis}_correction_mg"
    if weight.basis is None or getattr(found, key) is None:
        return None
    covariance = covariance_with_stated(saved, weight, weight.basis)
    u_stated = getattr(weight, f"u_{key}") or 0.0
    expanded = expanded_change(getattr(found, f"u_{key}"), found.coverage_factor, u_stated, covariance)
    return (getattr(found, key) - getattr(weight, key), expanded) if expanded else None
