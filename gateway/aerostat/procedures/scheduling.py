"""From what a person wants to know of some volumes to the stays of a run on this station."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, replace
from datetime import timedelta
from typing import Any

import numpy as np
from pydantic import Field

from aerostat.chamber.limits import ChamberSettings
from aerostat.errors import InputError
from aerostat.evaluation.aerostatic import AerostaticResult
from aerostat.evaluation.inputs import weights_of
from aerostat.evaluation.stored import StoredResult
from aerostat.laboratory.inventory import Inventory
from aerostat.metrology.aerostatic.diagnosis import VERY_DRY_PERCENT
from aerostat.metrology.design.scheme import Comparison, design_matrix
from aerostat.metrology.effects import area_cm2, sorption_mg_per_percent, usual_films
from aerostat.metrology.estimates import EXPANSION
from aerostat.metrology.planning.aerostatic import (
    ANTICIPATED_SETTLING_S,
    SETTLING_S,
    AerostaticSchedule,
    plan_aerostatic,
)
from aerostat.metrology.sensors import SensorCalibration
from aerostat.metrology.weights import CONVENTIONAL_DENSITY_KG_M3, Weight, by_id
from aerostat.model import Json
from aerostat.procedures.apparatus import Apparatus, identities, qualified_calibration
from aerostat.procedures.pooling import comparator_of, pooled
from aerostat.settings import Settings

# A run finds its own scatter from a few stays. With one comparison, that leaves its u in doubt by this share.
_DOUBT = 0.15
_USUAL_TARGET = 2e-5
# Without a stated goal, the usual one is given up if a loading would take longer.
_USUAL_MOST_H = 96.0
# The formula for the air's density holds between these.
_FORMULA_PA = (60_000.0, 110_000.0)
_WIDE_PA = 70_000.0
# A surface changes with time, so an earlier run's figure is doubted by this share of the usual doubt.
_FADING = 0.3
_SORPTION_LASTS = timedelta(days=365)


class Goal(Settings):
    """The u of each test weight. With neither, each difference gets 2e-5 of the volume."""

    u_volume_cm3: float | None = Field(default=None, gt=0)
    u_density_kg_m3: float | None = Field(default=None, gt=0)

    def u_cm3(self, weight: Weight, reference: Weight) -> float:
        if self.u_density_kg_m3:
            return self.u_density_kg_m3 * _volume_cm3(weight) ** 2 / weight.nominal_mg
        return self.u_volume_cm3 or _USUAL_TARGET * reference.nominal_mg / CONVENTIONAL_DENSITY_KG_M3


def _volume_cm3(weight: Weight) -> float:
    return weight.approximate_volume_cm3 or weight.nominal_mg / CONVENTIONAL_DENSITY_KG_M3


def station_figures(chamber: ChamberSettings, calibration: SensorCalibration) -> dict[str, Any]:
    """By the arguments of `plan_aerostatic`. The range is what the container and the barometer both cover."""
    ranges = [(100 * chamber.min_pressure_hPa, 100 * chamber.max_pressure_hPa), _FORMULA_PA]
    if calibration.barometer:
        ranges.append(calibration.barometer.range_Pa(chamber.ambient_pressure_hPa))
    return {
        "low_Pa": max(low for low, _ in ranges),
        "high_Pa": min(high for _, high in ranges),
        "ambient_Pa": 100 * chamber.ambient_pressure_hPa,
        "rate_Pa_per_s": chamber.rate_Pa_per_s,
        "readability_mg": calibration.comparator.readability_mg if calibration.comparator else 0.0,
        "u_density_scale": calibration.u_volume_scale,
        "u_nonlinearity_Pa": calibration.u_nonlinearity_Pa,
        **chamber.model_dump(include={"supply_humidity_percent", "humid_supply_percent"}),
    }


def load_figures(weights: Sequence[Weight], scheme: Sequence[Comparison]) -> dict[str, Any]:
    """The same for the comparisons of one loading, each from the worst of them."""
    signs = design_matrix(scheme, weights)
    volumes_cm3 = list(map(_volume_cm3, weights))
    return {
        "tests": len(scheme),
        "nominal_g": float(np.abs(signs[0]) @ [each.nominal_g for each in weights]) / 2,
        "volume_difference_cm3": float(np.abs(signs @ volumes_cm3).max()),
        "u_sorption_mg_per_percent": float(
            sorption_mg_per_percent(weights, volumes_cm3).mapped(signs).u.max()
        ),
        "u_films_mg_per_percent": float(usual_films(weights, volumes_cm3).mapped(signs).u.max()),
    }


def _earlier_sorption(weight: Weight, reference: Weight, inventory: Inventory) -> tuple[float, float] | None:
    """From the run that gave the weight its current value. A later calibration may have cleaned either."""
    current, of_reference = inventory.current(weight.id), inventory.current(reference.id)
    if not (current and current.acceptance and of_reference):
        return None
    if of_reference.date > current.date or inventory.journal.today() - current.date > _SORPTION_LASTS:
        return None
    stored = StoredResult.find(inventory.journal, inventory.acceptance(current.acceptance).result)
    if not isinstance(result := stored.result, AerostaticResult) or result.weights[0].id != reference.id:
        return None
    then = by_id(weights_of(stored.inputs))
    if any(
        (then[each.id].nominal_g, then[each.id].cleaned) != (each.nominal_g, each.cleaned)
        for each in (weight, reference)
    ):
        return None
    found = next(each for each in result.differences if each.test == weight.id)
    if found.sorption_mg_per_percent is None or found.u_sorption_mg_per_percent is None:
        return None
    return found.sorption_mg_per_percent, found.u_sorption_mg_per_percent


def with_earlier_sorption(weights: Sequence[Weight], inventory: Inventory) -> list[Weight]:
    """Only differences count, so the reference gets the usual figure, as if that were exact."""
    reference, *tests = weights
    earlier = list(filter(None, (_earlier_sorption(each, reference, inventory) for each in tests)))
    if len(earlier) < len(tests) or any(each.sorption_ng_per_cm2_percent is not None for each in weights):
        return list(weights)
    usual = usual_films(weights, list(map(_volume_cm3, weights)))
    found = []
    for index, (weight, (mg, u_mg)) in enumerate(zip(weights, [(0.0, 0.0), *earlier], strict=True)):
        of_reference = usual[[0]] * (weight.nominal_g / reference.nominal_g)
        u_mg = math.hypot(u_mg, _FADING * (usual[[index]] - of_reference).u[0])
        area = area_cm2(weight, _volume_cm3(weight))
        figures: Json = {
            "sorption_ng_per_cm2_percent": float(1e6 * (of_reference.values[0] + mg) / area),
            "u_sorption_ng_per_cm2_percent": 1e6 * u_mg / area,
        }
        found.append(replace(weight, area_cm2=area, **figures))
    return found


class Scheduling:
    """Each loading is planned by itself, for the same uncertainty of each of its comparisons."""

    def __init__(
        self,
        weights: Sequence[Weight],
        loadings: Sequence[Sequence[Comparison]],
        temperature_C: float | None,
        apparatus: Apparatus,
    ) -> None:
        self._temperature_C = temperature_C
        self._warming_K = (temperature_C or apparatus.chamber.room_temperature_C) - 20
        self._weights = weights
        self._loadings = loadings
        self._apparatus = apparatus
        signs = design_matrix([each for loading in loadings for each in loading], weights)
        self._gain = np.linalg.pinv(signs[:, 1:])
        calibration = qualified_calibration(apparatus, apparatus.journal)
        if calibration.comparator is None:
            raise InputError("This run needs [comparator]. Add that to the station file.")
        step_mg = calibration.comparator.readability_mg
        self._known = pooled(
            apparatus.journal, comparator_of(identities(apparatus.bench), weights[0].nominal_g)
        )
        sd_mg = {level: each.sd_mg for level, each in self._known.items()}
        air = apparatus.monitor.values
        figures = station_figures(apparatus.chamber, calibration)
        if figures["low_Pa"] + 1000 > figures["high_Pa"]:
            raise InputError(
                "The barometer's range_hPa and the limits under [chamber] have too little in common. Correct "
                "one."
            )
        self._figures: Json = figures | {
            "scatter_mg": max(sd_mg.get("readings", 2 * step_mg), step_mg / 3),
            "between_mg": sd_mg.get("groups", step_mg),
            "stay_mg": sd_mg.get("stays"),
            "humidity_percent": air.get("humidity_percent", 45.0)
            * figures["ambient_Pa"]
            / air.get("pressure_Pa", figures["ambient_Pa"]),
            "settling_s": ANTICIPATED_SETTLING_S if apparatus.container.may_anticipate(20.0) else SETTLING_S,
        }

    def _of_reference_cm3(self, weight: Weight) -> float:
        reference = self._weights[0]
        return reference.u_stated_volume_cm3 * weight.nominal_g / reference.nominal_g

    def _of_expansion_cm3(self, weight: Weight) -> float:
        """A volume is stated at 20 °C, and no number of stays tells how it expands."""
        u_per_K = [
            EXPANSION.u if each.expansion_per_K is None else each.u_expansion_per_K or 0.0
            for each in (weight, self._weights[0])
        ]
        return abs(self._warming_K) * _volume_cm3(weight) * math.hypot(*u_per_K)

    def _targets_cm3(self, goal: Goal) -> dict[str, float]:
        """Of each test weight's difference, after what the reference's volume takes."""
        reference = self._weights[0]
        targets = {}
        for weight in (each for each in self._weights if each.role == "test"):
            u_cm3 = goal.u_cm3(weight, reference)
            given_cm3 = 0.0 if goal == Goal() else self._of_reference_cm3(weight)
            if given_cm3 >= u_cm3:
                raise InputError(
                    f"The target is OUT OF REACH. The volume of {reference.id} alone gives {weight.id} "
                    f"u = {given_cm3:.2g} cm³. Use a reference whose volume is known better."
                )
            targets[weight.id] = math.sqrt(u_cm3**2 - given_cm3**2)
        return targets

    def _plan(
        self, target_cm3: float, weights: Sequence[Weight] = (), **changes: Any
    ) -> list[AerostaticSchedule]:
        return [
            plan_aerostatic(
                **self._figures | load_figures(weights or self._weights, scheme) | changes,
                target_cm3=target_cm3,
            )
            for scheme in self._loadings
        ]

    def _improvements(self, target_cm3: float) -> Iterator[tuple[str, list[AerostaticSchedule]]]:
        figures = self._figures
        if figures["low_Pa"] > _WIDE_PA:
            is_rated = 100 * self._apparatus.chamber.min_pressure_hPa <= _WIDE_PA
            lacking = (
                "a barometer with a range_hPa down to" if is_rated else "a container and a barometer for"
            )
            yield f"{lacking} 700 hPa", self._plan(target_cm3, low_Pa=_WIDE_PA)
        if figures["humid_supply_percent"] is None:
            yield (
                "a dry and a humid supply of air",
                self._plan(target_cm3, supply_humidity_percent=10, humid_supply_percent=70),
            )
        if not all(each.cleaned for each in self._weights):
            yield (
                "weights that are all cleaned",
                self._plan(target_cm3, [replace(each, cleaned=True) for each in self._weights]),
            )
        halved = {key: figures[key] / 2 for key in ("scatter_mg", "between_mg")}
        yield "a comparator with half the scatter", self._plan(target_cm3, **halved)

    def _best_help(self, target_cm3: float, hours: float) -> str:
        found = {
            name: sum(each.duration_h for each in schedules)
            for name, schedules in self._improvements(target_cm3)
            if all(each.reachable for each in schedules)
        }
        best = min(found, key=found.__getitem__, default=None)
        if best is None or found[best] > 0.9 * hours:
            return ""
        return f"What would help most is {best}. It would then take about {found[best]:.0f} h."

    def _promise(self, schedules: Sequence[AerostaticSchedule], targets: Mapping[str, float]) -> str:
        u_rows = [
            each.u_volume_difference_cm3
            for each, rows in zip(schedules, self._loadings, strict=True)
            for _ in rows
        ]
        u_cm3 = dict(
            zip(
                (each.id for each in self._weights[1:]),
                np.linalg.norm(self._gain * u_rows, axis=1),
                strict=True,
            )
        )
        worst = by_id(self._weights)[max(targets, key=lambda name: u_cm3[name] / targets[name])]
        whole_cm3 = math.hypot(u_cm3[worst.id], self._of_reference_cm3(worst), self._of_expansion_cm3(worst))
        u_density = whole_cm3 * worst.nominal_mg / _volume_cm3(worst) ** 2
        runs = len(self._known["readings"].results) if "readings" in self._known else 0
        source = f"as {runs} earlier run(s) measured" if runs else "a guess, until a run has measured it"
        return (
            f"For {worst.id}, it should reach u(volume) = {whole_cm3:.2g} cm³ ({u_density:.2g} kg/m³), "
            f"mostly from the {schedules[-1].budget[0].source}. That is if a reading scatters by "
            f"{1e3 * self._figures['scatter_mg']:.2g} µg: {source}."
        )

    def _after_expansion(self, targets: Mapping[str, float]) -> tuple[dict[str, float], str | None]:
        """What is left of each target for the weighing, unless the expansion alone is too much."""
        given = {name: self._of_expansion_cm3(by_id(self._weights)[name]) for name in targets}
        for name in (name for name in targets if given[name] >= targets[name]):
            return dict(targets), (
                f"At {20 + self._warming_K:g} °C, the expansion alone gives {name} u = {given[name]:.2g} "
                "cm³. Weigh at 20 °C, or state each weight's expansion."
            )
        return {name: math.sqrt(u**2 - given[name] ** 2) for name, u in targets.items()}, None

    def for_goal(self, goal: Goal) -> tuple[Json, list[str]]:
        """A plan's fields, and what a person should know. A stated goal that is out of reach is refused."""
        targets = self._targets_cm3(goal)
        spread = dict(
            zip((each.id for each in self._weights[1:]), np.linalg.norm(self._gain, axis=1), strict=True)
        )
        margin = 1 - _DOUBT / math.sqrt(len(self._gain.T))
        left, too_warm = self._after_expansion(targets)
        target_cm3 = margin * min(u / spread[name] for name, u in left.items())
        schedules = self._plan(target_cm3, time_s=3600 * _USUAL_MOST_H if goal == Goal() else None)
        limit = next((each.limit for each in schedules if each.limit), too_warm)
        hours = math.inf if limit else sum(each.duration_h for each in schedules)
        advice = "" if too_warm else self._best_help(target_cm3, hours)
        if limit and goal != Goal():
            raise InputError(f"The target is OUT OF REACH. {limit} {advice}".strip())
        if limit:
            schedules = self._plan(1.15 * max(each.u_volume_difference_cm3 for each in schedules))
            advice = f"The usual target, 2e-5 of the volume, is not tried for. {limit} {advice}"
        stays = [(number, stay) for number, each in enumerate(schedules) for stay in each.visits]
        spare = [] if limit else [(len(schedules) - 1, stay) for stay in schedules[-1].spare_visits]
        visits = [
            {**asdict(stay), "temperature_C": self._temperature_C, "loading": number}
            for number, stay in stays + spare
        ]
        fields = {
            "visits": visits,
            "spare_visits": len(spare),
            "cycles": schedules[-1].cycles,
            "targets_cm3": {} if limit else targets,
        }
        notes = [self._promise(schedules, targets), advice.strip()]
        supply_percent = self._figures["humid_supply_percent"] or self._figures["supply_humidity_percent"]
        if supply_percent is not None and supply_percent < VERY_DRY_PERCENT:
            notes.append(
                "This supply will make the air so dry that static charge may add errors. Humidify it."
            )
        return fields, list(filter(None, notes))
