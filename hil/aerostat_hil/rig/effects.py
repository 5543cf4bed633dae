"""What a real bench adds to a comparison. Every size is an assumption: no measurement stands behind it."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from aerostat_hil.rig.plant import Plant
from aerostat_hil.rig.truth import Artefact, random_stream

# Recalled from Schwartz, Metrologia 31, 117, for polished steel near 50 %. Not checked against that paper.
_SORPTION_MG_PER_CM2_PERCENT = {True: 0.4e-6, False: 0.8e-6}
_SORPTION_SPREAD = 0.25
_SORPTION_LAG_S = 900.0
_NEW_STAY_PA = 1000.0


@dataclass(frozen=True)
class Effects:
    """Standard deviations. Those in mg are of the difference between two loads, unless they say otherwise."""

    reading_mg: float = 0.002
    """Of one reading."""
    between_groups_mg: float = 0.001
    stay_mg: float = 0.0005
    """It is drawn again after each change of pressure, and each time that the changer is loaded."""
    lingering_mg: float = 0.0003
    lingering_h: float = 2.0
    sorption: float = 1.0
    """A multiple of the recalled coefficients. Each weight differs from those by a quarter."""
    convection: float = 0.05
    """By what share each weight's convection differs from the usual one."""
    barometer_nonlinearity_Pa: float = 2.5
    place_mg: float = 0.001
    """Of one place of the changer."""
    drift_mg: float = 0.002
    """In four days, between two kilograms."""
    regain_mg: float = 0.002
    """The most usual gain of a cleaned kilogram, which it reaches in about a day."""
    own_error: float = 0.25
    """What a weight that a hand has placed reads amiss every time, as a share of a reading's scatter."""
    ageing_mg_per_year: float = 0.005
    """Of a reference kilogram."""
    slow_sorption: float = 0.3
    """The share of the recalled coefficient that follows the humidity only after about three hours."""
    curved_sorption: float = 0.5
    """At 0 and at 100 %, the film lies above its tangent at 50 % by this share of the tangent's rise."""
    hysteresis_percent: float = 2.0
    """How far the humidity must turn back before the film follows."""
    sensitivity_by_air: float = 2e-6
    """Of the comparator. This and the next are for each 100 hPa, and for each 10 % of humidity."""
    zero_by_air_mg: float = 0.01
    leak_growth: float = 0.5
    """By what share the container's leak widens for each 100 hPa across it, after the first."""
    cavity_cm3: float = 0.0
    """Of the first test weight. Air passes into it with the next time constant."""
    cavity_h: float = 100.0

    def scaled(self, factor: float) -> Effects:
        """All but the errors that are independent from group to group."""
        sizes: tuple[str, ...] = (
            "stay_mg",
            "lingering_mg",
            "sorption",
            "convection",
            "barometer_nonlinearity_Pa",
            "place_mg",
        )
        sizes += ("drift_mg", "regain_mg", "own_error", "ageing_mg_per_year")
        sizes += ("slow_sorption", "curved_sorption", "hysteresis_percent")
        sizes += ("sensitivity_by_air", "zero_by_air_mg", "leak_growth")
        return replace(self, **{name: factor * getattr(self, name) for name in sizes})


NAMED = {"real": Effects(), "ideal": Effects().scaled(0), "doubled": Effects().scaled(2)}


def nonlinearity(size_Pa: float, seed: int, purpose: str) -> Callable[[float], float]:
    """A barometer's error at each pressure: waves of 200 to 1200 hPa, with random heights and phases."""
    rng = random_stream(seed, f"non-linearity of {purpose}")
    waves = [(rng.gauss(0, size_Pa / math.sqrt(3)), order, rng.uniform(0, math.tau)) for order in range(1, 7)]
    return lambda pressure_Pa: sum(
        height * math.sin(math.tau * order * pressure_Pa / 120_000 + phase) for height, order, phase in waves
    )


class Lag:
    """It follows a value with a time constant. It is asked only at readings, when the air is still."""

    def __init__(self, lag_s: float, value: float) -> None:
        self._lag_s = lag_s
        self._value = value
        self._time_s = 0.0

    def follow(self, value: float, time_s: float) -> float:
        self._value += (value - self._value) * -math.expm1((self._time_s - time_s) / self._lag_s)
        self._time_s = time_s
        return self._value


class _Film:
    """The water on one weight. The truth is its mass at 50 %."""

    def __init__(self, weight: Artefact, effects: Effects, percent: float, spread: float, seed: int) -> None:
        rng = random_stream(seed, f"film on {weight.id}")
        self._mg_per_percent = _SORPTION_MG_PER_CM2_PERCENT[weight.cleaned] * weight.area_cm2 * spread
        self._share = effects.sorption
        self._slow_share, self._curve, self._play_percent = (
            size * rng.lognormvariate(0, _SORPTION_SPREAD)
            for size in (effects.slow_sorption, effects.curved_sorption, effects.hysteresis_percent)
        )
        self._quick = Lag(_SORPTION_LAG_S, percent)
        self._slow = Lag(3 * 3600 * rng.lognormvariate(0, 0.5), percent)
        self._held_percent = percent

    def mg(self, percent: float, time_s: float) -> float:
        quick = self._quick.follow(percent, time_s)
        slow = self._slow.follow(percent, time_s)
        self._held_percent = min(
            max(self._held_percent, quick - self._play_percent), quick + self._play_percent
        )
        return self._mg_per_percent * (
            self._share * (quick - 50)
            + self._slow_share * (slow - quick)
            + self._curve * (quick - 50) ** 2 / 50
            + (self._held_percent - quick)
        )


class Disturbances:
    """What each load reads beyond its apparent mass."""

    def __init__(self, effects: Effects, plant: Plant, weights: Sequence[Artefact], seed: int) -> None:
        self.effects = effects
        self._plant = plant
        self._rng = rng = random_stream(seed, "disturbances")
        self._films = {
            each.id: _Film(
                each, effects, plant.humidity_percent, rng.lognormvariate(0, _SORPTION_SPREAD), seed
            )
            for each in weights
        }
        self._hollow = next((each.id for each in weights if each.role == "test"), None)
        self._cavity_air = Lag(3600 * effects.cavity_h, 1.19)
        self._convection = {each.id: rng.gauss(0, effects.convection) for each in weights}
        self._place_mg = {place: rng.gauss(0, effects.place_mg) for place in range(1, 5)}
        slow = random_stream(seed, "slow changes")
        self._slow_mg: dict[str, tuple[float, float, float]] = {}
        """Each weight's drift, regain and own error."""
        for each in weights:
            surface = (each.nominal_mg / 1e6) ** (2 / 3)
            regain_mg = effects.regain_mg * surface * slow.lognormvariate(0, 0.3) if each.cleaned else 0.0
            drift_mg = slow.gauss(0, effects.drift_mg * surface / math.sqrt(2))
            self._slow_mg[each.id] = (
                drift_mg,
                regain_mg,
                slow.gauss(0, effects.own_error * effects.reading_mg),
            )
        self._stay_mg: dict[str, float] = {}
        self._stay_Pa = plant.pressure_Pa
        self._lingering: dict[str, tuple[float, float]] = {}

    def reload(self) -> None:
        self._stay_mg = {}

    def _lingering_mg(self, name: str) -> float:
        """An Ornstein-Uhlenbeck process for each load."""
        now_s = self._plant.time_s
        then_s, before_mg = self._lingering.get(name, (-math.inf, 0.0))
        kept = math.exp((then_s - now_s) / (3600 * self.effects.lingering_h))
        fresh_mg = self._rng.gauss(0, self.effects.lingering_mg * math.sqrt((1 - kept**2) / 2))
        self._lingering[name] = now_s, kept * before_mg + fresh_mg
        return self._lingering[name][1]

    def of(self, load: Sequence[Artefact], place: int | None) -> float:
        plant = self._plant
        name = "+".join(each.id for each in load)
        if abs(plant.pressure_Pa - self._stay_Pa) > _NEW_STAY_PA:
            self._stay_Pa = plant.pressure_Pa
            self._stay_mg = {}
        if name not in self._stay_mg:
            self._stay_mg[name] = self._rng.gauss(0, self.effects.stay_mg / math.sqrt(2))

        total_mg = self._stay_mg[name] + self._lingering_mg(name) + (self._place_mg[place] if place else 0.0)
        for weight in load:
            total_mg += self._films[weight.id].mg(plant.humidity_percent, plant.time_s)
            if self.effects.cavity_cm3 and weight.id == self._hollow:
                gained_kg_m3 = self._cavity_air.follow(plant.density_kg_m3, plant.time_s) - 1.19
                total_mg += self.effects.cavity_cm3 * gained_kg_m3
            drift_mg, regain_mg, own_mg = self._slow_mg[weight.id]
            days = plant.time_s / 86_400
            # The truth is the mass on the second day.
            total_mg += drift_mg * (days - 1) / 4 + regain_mg * (math.exp(-1) - math.exp(-days))
            total_mg += 0.0 if place else own_mg
            # A fit to EURAMET cg-18, Table F2.1, far below the table's 1 K. A warm weight reads light.
            kg_K = weight.nominal_mg / 1e6 * (plant.weights_K - plant.air_K)
            usual_mg = math.copysign(0.2151 * abs(kg_K) ** 0.75, kg_K) + 0.0750 * kg_K
            total_mg -= self._convection[weight.id] * usual_mg
        return total_mg
