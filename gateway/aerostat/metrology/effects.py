"""Errors that follow the air so closely that no test of a fit can see them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from aerostat.metrology.estimates import FILMS
from aerostat.metrology.uncertain import Array, Uncertain
from aerostat.metrology.weights import Weight

NONLINEARITY = "barometer non-linearity"
CONVECTION = "convection after a step"
# Half of what Vaisala states for a PTB330 at two standard deviations.
CLASS_NONLINEARITY_PA = {"A": 2.5, "B": 5.0}
_KNOT_SPACING_PA = 5000.0

SORPTION_HUMIDITY_PERCENT = 50.0
# Estimates in ng/cm² for each per cent, by whether the weight was cleaned: the value and its uncertainty.
# The first two values are recalled from Schwartz, Metrologia 31, 117, for polished steel.
_SORPTION = {True: (0.4, 0.2), False: (0.8, 0.4), None: (0.6, 0.4)}
# The recalled figures may be wrong by a factor of two, for all weights alike.
_U_ALL_SORPTION = 1.0
# These are assumed too: the time constants of a film's slow part, and how far the humidity must turn back.
_FILM_LAGS_H = (1.5, 6.0)
_PLAY_PERCENT = 2.5
# How long the air has settled before the first group.
_BEFORE_H = 2.0
_STEEL_KG_M3 = (7600.0, 8200.0)
# A kilogram of the OIML shape has 150 cm².
_AREA_PER_VOLUME = 6.0

# An estimate of how much the convection of two similar weights differs, for each of them.
_U_CONVECTION = 0.1


def nonlinearity_loadings(pressure_Pa: Array, u_Pa: Array) -> Array:
    """A smooth error of the barometer. At pressures 200 hPa apart it is all but independent."""
    steps = pressure_Pa / _KNOT_SPACING_PA
    knots = np.arange(np.floor(steps.min()) - 2, np.ceil(steps.max()) + 3)
    bumps = np.exp(-((steps[:, None] - knots) ** 2) / 2)
    return np.asarray(bumps * (u_Pa / np.linalg.norm(bumps, axis=1))[:, None])


def area_cm2(weight: Weight, volume_cm3: float) -> float:
    return weight.area_cm2 or float(_AREA_PER_VOLUME * abs(volume_cm3) ** (2 / 3))


def sorption_mg_per_percent(weights: Sequence[Weight], volumes_cm3: Sequence[float]) -> Uncertain:
    """How much water each weight takes up as the humidity rises."""
    rows = []
    for weight, volume_cm3 in zip(weights, volumes_cm3, strict=True):
        value, u = _SORPTION[weight.cleaned]
        if not _STEEL_KG_M3[0] * volume_cm3 < weight.nominal_mg < _STEEL_KG_M3[1] * volume_cm3:
            # The figures are for steel. Another material may take up none, or twice as much.
            u = value
        if (stated := weight.sorption_ng_per_cm2_percent) is not None:
            value = stated
            u = weight.u_sorption_ng_per_cm2_percent or 0.0
        rows.append(
            1e-6
            * area_cm2(weight, volume_cm3)
            * np.array([value, u, (stated is None) * _U_ALL_SORPTION * value])
        )
    values, own, common = np.transpose(rows)
    names = [f"sorption on {weight.id}" for weight in weights]
    return Uncertain.independent(values, own, names) + Uncertain.of(
        0 * values, shared={"sorption on all weights": common}
    )


def usual_films(weights: Sequence[Weight], volumes_cm3: Sequence[float]) -> Uncertain:
    """The same from the usual figures alone. They also size what no coefficient describes."""
    unstated = [
        replace(each, sorption_ng_per_cm2_percent=None, u_sorption_ng_per_cm2_percent=None)
        for each in weights
    ]
    return sorption_mg_per_percent(unstated, volumes_cm3)


def lagged(values: Array, hours: Array, lag_h: float, start: Array | float) -> Array:
    """What follows these values with a time constant, along the last axis. The times must be in order."""
    kept = np.exp(-np.diff(hours, prepend=hours[..., :1] - _BEFORE_H) / lag_h)
    found: Array = np.empty_like(values * kept)
    for index in range(found.shape[-1]):
        start = found[..., index] = values[..., index] + (start - values[..., index]) * kept[..., index]
    return found


def film_shapes(percent: Array, hours: Array, start_percent: float) -> list[Array]:
    """How a film of water may depart from a straight, quick response, in per cent of humidity."""
    held = np.empty(percent.shape)
    last: Array | float = start_percent
    for index in range(percent.shape[-1]):
        now = percent[..., index]
        last = held[..., index] = np.minimum(np.maximum(last, now - _PLAY_PERCENT), now + _PLAY_PERCENT)
    slow = [lagged(percent, hours, lag_h, start_percent) - percent for lag_h in _FILM_LAGS_H]
    curve = (percent - SORPTION_HUMIDITY_PERCENT) ** 2 / SORPTION_HUMIDITY_PERCENT
    return [*(FILMS.size * each for each in slow), 1.5 * FILMS.size * curve, held - percent]


def thermal_lag_s(nominal_g: float) -> float:
    """An estimate of the time constant with which a steel weight follows the air's temperature."""
    return float(3600 * (nominal_g / 1000) ** (1 / 3))


def convection_mg(weights: Sequence[Weight], signs: Array, excess_K: Array) -> Uncertain:
    """Both loads are lifted by their own warmth. What counts is that they are not lifted quite alike."""
    kg_K = np.outer(excess_K, [each.nominal_g / 1000 for each in weights])
    # A fit to EURAMET cg-18, Table F2.1. The table begins at 1 K, so this is a far extrapolation.
    lift_mg = np.sign(kg_K) * 0.2151 * np.abs(kg_K) ** 0.75 + 0.0750 * kg_K
    return Uncertain.of(0 * excess_K, shared={CONVECTION: _U_CONVECTION * signs * lift_mg})
