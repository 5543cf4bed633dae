"""Weights, and what is known of them before they are weighed.

Corrections from the nominal mass are in mg and volumes in cm³, so an air density in kg/m³ times a
volume is in mg.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal, get_args

import numpy as np

from aerostat.errors import InputError, suggestion
from aerostat.metrology.uncertain import Array, Uncertain

Role = Literal["reference", "check", "test", "tare", "pad", "sensitivity"]
Basis = Literal["true", "conventional"]

# Conventional mass balances a weight of 8000 kg/m³ in air of 1.2 kg/m³ at 20 °C (OIML D 28).
CONVENTIONAL_AIR_KG_M3 = 1.2
CONVENTIONAL_DENSITY_KG_M3 = 8000.0
CONVENTIONAL_FACTOR = 1 - CONVENTIONAL_AIR_KG_M3 / CONVENTIONAL_DENSITY_KG_M3
REFERENCE_TEMPERATURE_C = 20.0
# The older basis: brass of 8400 kg/m³ at 0 °C, which expands by 5.4e-5 per K (Jaeger and Davis 1984, 2.1.2).
BRASS_FACTOR = 1 - CONVENTIONAL_AIR_KG_M3 * (1 + 20 * 5.4e-5) / 8400

# 2 / (the Earth's radius): the share of its weight that a body loses per mm of height (Leahy 1998, 2.2.14).
GRAVITY_GRADIENT_PER_MM = 2 / 6.371e9

_QUANTITIES = (
    "true_correction_mg",
    "conventional_correction_mg",
    "volume_cm3",
    "density_kg_m3",
    "expansion_per_K",
    "height_mm",
    "convection_mg",
    "sorption_ng_per_cm2_percent",
)


NO_MASS: dict[str, Any] = dict.fromkeys(
    [*_QUANTITIES[:2], *(f"u_{name}" for name in _QUANTITIES[:2]), "calibration_air_density_kg_m3"]
)
"""The fields that take a weight's stated mass away."""


def volume_source(name: str) -> str:
    return f"volume of {name}"


@dataclass(frozen=True, kw_only=True)
class _Mass:
    id: str
    nominal_g: float
    role: Role = "test"
    true_correction_mg: float | None = None
    u_true_correction_mg: float | None = None
    conventional_correction_mg: float | None = None
    u_conventional_correction_mg: float | None = None
    calibration_air_density_kg_m3: float | None = None
    """Of the air that the stated mass was found in, which then carries an error of the stated volume."""


@dataclass(frozen=True, kw_only=True)
class Body:
    """What a weight keeps from one calibration to the next."""

    volume_cm3: float | None = None
    """At 20 °C, like the density."""
    u_volume_cm3: float | None = None
    density_kg_m3: float | None = None
    u_density_kg_m3: float | None = None
    expansion_per_K: float | None = None
    """The cubic coefficient, three times the linear one."""
    u_expansion_per_K: float | None = None
    height_mm: float | None = None
    """Of the centre of gravity, above the pan."""
    u_height_mm: float | None = None
    area_cm2: float | None = None
    cleaned: bool | None = None
    """A surface that has been cleaned takes up less water."""
    sorption_ng_per_cm2_percent: float | None = None
    """If it has been measured: the water on each cm², for each per cent of relative humidity."""
    u_sorption_ng_per_cm2_percent: float | None = None


@dataclass(frozen=True, kw_only=True)
class Weight(Body, _Mass):
    """One weight. Every `u_` is a standard uncertainty, and zero means exact."""

    convection_mg: float | None = None
    """How much heavier it reads for currents of air. Usually only the uncertainty is known."""
    u_convection_mg: float | None = None
    tolerance_mg: float | None = None
    """Limits about the stated correction, or else about the nominal value in conventional mass."""
    accuracy_class: str | None = None
    """An OIML class stands for its tolerance."""
    u_drift_mg: float | None = None
    """Its instability since its calibration. Without it, that is estimated from `age_years`."""
    age_years: float | None = None
    u_included_drift_mg: float | None = None
    """What the uncertainty of its mass holds for its instability already."""
    covariances: tuple[tuple[str, float], ...] | None = None
    """If this laboratory found its stated mass: the covariance of that with other things, by their labels."""

    def __post_init__(self) -> None:
        if self.role not in get_args(Role):
            raise self.error(f"has the role {self.role!r}. {suggestion(self.role, get_args(Role))}")
        if not 0 < self.nominal_g < 1e30:
            raise self.error(f"has a nominal mass of {self.nominal_g:g} g. Give one above zero.")
        for name in _QUANTITIES:
            value = getattr(self, name)
            u = getattr(self, f"u_{name}")
            if value is not None and not abs(value) < 1e30:
                raise self.error(f"has {name} = {value}. Give a finite number of realistic size.")
            if u is not None and not 0 <= u < 1e30:
                raise self.error(
                    f"has u_{name} = {u:g}. An uncertainty must be zero or more, and of realistic size."
                )
            if u and value is None and name != "convection_mg":
                raise self.error(f"has u_{name} but no {name}. Give both, or neither.")
        for first, second in (_QUANTITIES[:2], _QUANTITIES[2:4]):
            if getattr(self, first) is not None and getattr(self, second) is not None:
                raise self.error(f"has both {first} and {second}. Give one: the other follows from it.")
        if not all(0 <= (each or 0.0) < 1e30 for each in (self.u_drift_mg, self.age_years)):
            raise self.error("has a u_drift or an age that is negative. Give zero or more.")
        if self.tolerance_mg is not None and not 0 < self.tolerance_mg < math.inf:
            raise self.error(f"has a tolerance of {self.tolerance_mg:g} mg. Give one above zero.")
        density = self.density_kg_m3
        if self.volume_cm3 is not None:
            density = self.nominal_mg / self.volume_cm3 if self.volume_cm3 else math.inf
        if density is not None and not 50 <= density <= 25000:
            raise self.error(
                f"would have a density of {density:.4g} kg/m³, which no solid has. "
                "Check the units of its nominal mass and of its volume or density."
            )
        # No body has less surface than a sphere, and none is denser than osmium.
        if (
            self.area_cm2 is not None
            and not 4.8 * (self.nominal_mg / 23000) ** (2 / 3) <= self.area_cm2 < 1e7
        ):
            raise self.error(f"has an area of {self.area_cm2:g} cm². Check its unit: 1 kg has about 150 cm².")
        if self.expansion_per_K is not None and abs(self.expansion_per_K) > 1e-3:
            raise self.error(f"expands by {self.expansion_per_K:g} per K. For steel, write 4.8e-5.")
        # A certificate's uncertainties are rounded.
        if not (by_volume_mg := abs(self._by_volume_mg)) <= 1.1 * self._u_stated_mg:
            raise self.error(
                f"has a volume whose uncertainty alone gives its mass {by_volume_mg:.2g} mg, which is more "
                "than is stated. Check both uncertainties, and the air density of its calibration."
            )

    def error(self, complaint: str) -> InputError:
        return InputError(f"Weight {self.id!r} {complaint}", weight=self.id)

    @property
    def nominal_mg(self) -> float:
        return 1e3 * self.nominal_g

    @property
    def is_extra(self) -> bool:
        """Tare pieces and pads make up or carry a load, and are no part of its nominal mass."""
        return self.role in ("tare", "pad")

    @property
    def has_volume(self) -> bool:
        return self.volume_cm3 is not None or self.density_kg_m3 is not None

    @property
    def approximate_volume_cm3(self) -> float:
        """Good enough for a sensitivity coefficient. Zero if nothing is known."""
        if self.density_kg_m3:
            return self.nominal_mg / self.density_kg_m3
        return self.volume_cm3 or 0.0

    @property
    def u_stated_volume_cm3(self) -> float:
        if self.density_kg_m3:
            return self.approximate_volume_cm3 * (self.u_density_kg_m3 or 0.0) / self.density_kg_m3
        return self.u_volume_cm3 or 0.0

    @property
    def basis(self) -> Basis | None:
        """Which kind of mass is stated, if any."""
        if self.true_correction_mg is not None:
            return "true"
        return None if self.conventional_correction_mg is None else "conventional"

    def stated_correction_mg(self) -> tuple[float, float]:
        """The correction on the weight's own basis, and its uncertainty."""
        if self.basis is None:
            raise self.error(f"is a {self.role} but has no mass. Give its true or conventional correction.")
        name = f"{self.basis}_correction_mg"
        if getattr(self, f"u_{name}") is None:
            raise self.error(f"has no u_{name}. Give it, or 0 to treat the weight's mass as exact.")
        return getattr(self, name), getattr(self, f"u_{name}")

    @property
    def certified_share(self) -> float:
        """The part of its uncertainty to which a stated correlation applies. Its instability is its own."""
        if not self.u_included_drift_mg:
            return 1.0
        return math.sqrt(max(1 - (self.u_included_drift_mg / self.stated_correction_mg()[1]) ** 2, 0.0))

    def stated_volume(self) -> Uncertain:
        """Where a density is stated, at the nominal mass."""
        if not self.has_volume:
            raise self.error("has no volume. Give its volume or its density at 20 °C.")
        return Uncertain.of(
            self.approximate_volume_cm3, shared={volume_source(self.id): self.u_stated_volume_cm3}
        )

    @property
    def _u_stated_mg(self) -> float:
        return self.u_true_correction_mg or self.u_conventional_correction_mg or 0.0

    @property
    def _by_volume_mg(self) -> float:
        """What one standard uncertainty of the volume did to the stated mass (OIML R 111-1, C.6.3)."""
        if (air := self.calibration_air_density_kg_m3) is None or not self._u_stated_mg:
            return 0.0
        slope = air if self.basis == "true" else (air - CONVENTIONAL_AIR_KG_M3) / CONVENTIONAL_FACTOR
        return slope * self.u_stated_volume_cm3

    @property
    def mass_volume_correlation(self) -> float:
        return min(max(self._by_volume_mg / (self._u_stated_mg or 1.0), -1.0), 1.0)

    def stated_mass(self, mass: Uncertain | None = None) -> Uncertain:
        """The stated correction, of whose error a part may be the volume's.

        `mass` is the stated correction with errors of the caller's making.
        """
        if mass is None:
            value, u = self.stated_correction_mg()
            mass = Uncertain.of(value, shared={f"mass of {self.id}": u})
        if not (share := self.mass_volume_correlation):
            return mass
        by_volume = Uncertain.of(0.0, shared={volume_source(self.id): share * mass.u})
        return (mass * math.sqrt(1 - share**2) + by_volume).at(mass.values)

    def stated_mass_and_volume(self, mass: Uncertain | None = None) -> tuple[Uncertain, Uncertain]:
        """The true correction and the volume, whichever way the two were stated."""
        mass = self.stated_mass(mass)
        volume = self.stated_volume()
        whole_mg = self.nominal_mg + mass.values
        if self.density_kg_m3 and self.basis == "true":
            volume = volume.at(whole_mg / self.density_kg_m3)
        elif self.density_kg_m3:
            volume = volume.at(CONVENTIONAL_FACTOR * whole_mg / (self.density_kg_m3 - CONVENTIONAL_AIR_KG_M3))
        return mass if self.basis == "true" else true_correction(mass, volume, self.nominal_mg), volume

    @property
    def stated_true_correction_mg(self) -> float:
        value = Uncertain.of(getattr(self, f"{self.basis}_correction_mg"))
        return float(self.stated_mass_and_volume(value)[0].values[0])

    def stated_conventional_mg(self) -> tuple[float | None, float | None]:
        """The conventional correction and its uncertainty, as far as they follow from what is stated."""
        if self.basis != "true" or not self.has_volume or self.u_true_correction_mg is None:
            return self.conventional_correction_mg, self.u_conventional_correction_mg
        conventional = conventional_correction(*self.stated_mass_and_volume(), self.nominal_mg)
        return float(conventional.values[0]), float(conventional.u[0])


def conventional_correction(
    true_mg: Uncertain, volume_cm3: Uncertain, nominal_mg: Array | float
) -> Uncertain:
    excess_volume_cm3 = volume_cm3 - nominal_mg / CONVENTIONAL_DENSITY_KG_M3
    return (true_mg - CONVENTIONAL_AIR_KG_M3 * excess_volume_cm3) * (1 / CONVENTIONAL_FACTOR)


def true_correction(
    conventional_mg: Uncertain, volume_cm3: Uncertain, nominal_mg: Array | float
) -> Uncertain:
    excess_volume_cm3 = volume_cm3 - nominal_mg / CONVENTIONAL_DENSITY_KG_M3
    return CONVENTIONAL_FACTOR * conventional_mg + CONVENTIONAL_AIR_KG_M3 * excess_volume_cm3


def as_references(weights: Sequence[Weight], ids: Iterable[str]) -> list[Weight]:
    """The weights of these ids, each standing on its certificate, whatever its usual role."""
    wanted = set(ids)
    chosen = [weight for weight in weights if weight.id in wanted]
    if lacking := [weight for weight in chosen if weight.basis is None]:
        raise lacking[0].error("has no certified mass. Give its correction and its uncertainty.")
    if len(chosen) < len(wanted):
        return list(weights)  # The scheme's check then refuses the unknown id, and suggests another.
    return [weight if weight.is_extra else replace(weight, role="reference") for weight in chosen]


def by_id(weights: Sequence[Weight]) -> dict[str, Weight]:
    found: dict[str, Weight] = {}
    for weight in weights:
        if weight.id in found:
            raise weight.error("is listed twice. Give each weight a different id.")
        found[weight.id] = weight
    return found


def without_partial_properties(weights: Sequence[Weight]) -> list[Weight]:
    """A property that counts only by its differences is of no use unless every weight states it."""
    for name in ("expansion_per_K", "height_mm"):
        if any(getattr(weight, name) is None for weight in weights):
            blank: Any = {name: None, f"u_{name}": None}
            weights = [each if getattr(each, name) is None else replace(each, **blank) for each in weights]
    return list(weights)


def shared_property(weights: Sequence[Weight], name: str, title: str) -> Uncertain | None:
    """A property that counts only by how it differs between weights, so all must state it or none."""
    if all(getattr(weight, name) is None for weight in weights):
        return None
    # A tare piece or a pad is too small for it to matter.
    if lacking := [weight for weight in weights if getattr(weight, name) is None and not weight.is_extra]:
        raise lacking[0].error(f"has no {name}, though other weights have. Give it for all, or for none.")
    return Uncertain.independent(
        [getattr(weight, name) or 0.0 for weight in weights],
        [getattr(weight, f"u_{name}") or 0.0 for weight in weights],
        [f"{title} of {weight.id}" for weight in weights],
    )


def extras_mg(weights: Sequence[Weight], signs: Array) -> Array:
    """What the nominal masses add to each difference: tare pieces, pads, and loads that nearly balance."""
    is_extra = np.array([weight.is_extra for weight in weights])
    nominals_mg = signs * [weight.nominal_mg for weight in weights]
    return np.asarray(nominals_mg[:, is_extra].sum(axis=1) + nominals_mg[:, ~is_extra].sum(axis=1).round(6))


def apparent_shifts(
    weights: Sequence[Weight],
    signs: Array,
    gravity_gradient_per_mm: float,
    u_convection: float,
    height_difference_mm: Uncertain | None = None,
) -> Uncertain:
    """What height and convection add to each difference. `signs` has a column for each weight.

    `u_convection` is relative to the nominal mass, for weights that state none (Chander 2006, 4.2).
    A row's `height_difference_mm`, unless it is NaN, takes the place of its weights' own heights.
    """
    if not 0 <= u_convection < 1e-3 or not 0 <= gravity_gradient_per_mm < 1e-8:
        raise InputError(
            "Convection and the gravity gradient must be small fractions, such as 5e-8 and 3.1e-10 per mm."
        )
    currents = {}
    for weight, column in zip(weights, signs.T, strict=True):
        u = u_convection * weight.nominal_mg if weight.u_convection_mg is None else weight.u_convection_mg
        if u:
            currents[f"convection at {weight.id}"] = u * column
    shifts = Uncertain.of(signs @ [weight.convection_mg or 0.0 for weight in weights], shared=currents)
    if height_difference_mm:
        is_stated = ~np.isnan(height_difference_mm.values)
        load_mg = np.abs(signs) @ [weight.nominal_mg for weight in weights] / 2
        shifts -= height_difference_mm.at(np.nan_to_num(height_difference_mm.values)) * (
            gravity_gradient_per_mm * load_mg
        )
        signs = signs * ~is_stated[:, None]
    if heights := shared_property(weights, "height_mm", "height"):
        shifts -= heights.mapped(gravity_gradient_per_mm * signs * [weight.nominal_mg for weight in weights])
    return shifts
