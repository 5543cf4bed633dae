"""A 1 kg comparator that speaks MT-SICS, with a four-place weight handler on the same port."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Mapping, Sequence
from operator import mul

from aerostat_hil.rig.device import Behaviour, Device
from aerostat_hil.rig.effects import NAMED, Disturbances, Effects, Lag
from aerostat_hil.rig.plant import KELVIN, Plant
from aerostat_hil.rig.truth import STATED, Artefact, apart, random_stream

SERIAL_NUMBER = "SIM0001006"

Load = tuple[str, ...]

_NOISE_IN_MOVING_AIR_MG = 0.03
_WARM_UP_MG = 0.03
_WARM_UP_S = 1500.0
_SWING_MG = 0.2
_SWING_S = 3.5
_STABLE_AFTER_S = 20.0
_REST_S = 300.0
# A weight warmer than the air is lifted by its own updraught, and no two quite alike.
_CONVECTION_MG_PER_K = (0.050, 0.053, 0.048, 0.052)
# A load that a person has placed hangs off centre, and moves inwards each time it is set down.
_OFF_CENTRE_MG = 0.02
_STILL_OFF_CENTRE = 0.3
_GIVES_UP_S = 40.0
# Its coil and its bearings take up water so slowly.
_DAMP_S = 3600.0
_PER_GRAM = {"g": (1, 6), "mg": (1000, 3), "ct": (5, 6)}


class Comparator(Device):
    unit = "g"
    is_unstable = is_jammed = False
    vibration_mg = 0.0

    def __init__(
        self, plant: Plant, weights: list[Artefact], seed: int, effects: Effects = NAMED["real"]
    ) -> None:
        super().__init__()
        self._effects = effects
        self.disturbances = Disturbances(effects, plant, weights, seed)
        self._plant = plant
        self.weights = {weight.id: weight for weight in weights}
        self._rng = rng = random_stream(seed, "comparator")
        stated = STATED["calibration"]["comparator"]
        self._readability_mg = stated["readability_mg"]
        # It was adjusted with a steel weight in ordinary air, so it indicates conventional mass.
        self.gain = rng.gauss(1, stated["u_sensitivity"]) / (1 - 1.2 / 8000)
        by_air = random_stream(seed, "comparator and air")
        self._gains_by_air = [by_air.gauss(0, effects.sensitivity_by_air) for _ in range(2)]
        self._zeros_by_air_mg = [by_air.gauss(0, effects.zero_by_air_mg) for _ in range(2)]
        self._dampness = Lag(_DAMP_S, plant.humidity_percent)
        self._counterweight = Artefact("counterweight", "built in", 0, 1e6, 0.0, 125.6, 4.8e-5)
        self._zero_mg = rng.uniform(-0.5, 0.5)
        self._drift_mg_per_s = rng.gauss(0, 0.01) / 3600
        self._seating_mg: dict[Load, float] = {}
        self._working_since_s = 0.0
        self._loaded_s = -math.inf
        self._on_pan: Load = ()
        self._last_loaded: Load = ()
        self.place = 1
        self.lowered = False
        self.on_first_use: Callable[[], None] | None = None
        self.arrange({weight.id: weight.place for weight in weights if weight.place})

    def arrange(self, places: Mapping[str, int]) -> None:
        """A person loads the handler."""
        self.disturbances.reload()
        self._loads = {at: tuple(name for name in places if places[name] == at) for at in places.values()}
        self._off_centre_mg = {load: self._rng.gauss(0, _OFF_CENTRE_MG) for load in self._loads.values()}

    def put(self, load: Sequence[str], now_s: float) -> None:
        """A person sets a load on the pan, which then has no handler above it."""
        self.now_s = now_s
        self._off_centre_mg = {}
        self._set_down(tuple(load))

    def restart(self) -> None:
        self.forget()
        self._zero_mg = self._rng.uniform(-0.5, 0.5)
        self.write(f'I4 A "{SERIAL_NUMBER}"\r\n')

    def answer(self, command: str) -> Behaviour:
        if command == "STATUS" and (first_use := self.on_first_use):
            self.on_first_use = None
            first_use()
        if self.is_jammed and re.fullmatch(r"MOVE\s*[1-4]|SINK|LIFT", command):
            yield 15.0
            reply = "ERROR: Position not reached. ready"
        elif move := re.fullmatch(r"MOVE\s*([1-4])", command):
            yield from self._lift()
            turns = abs(int(move[1]) - self.place)
            yield 6.0 * min(turns, 4 - turns)
            self.place = int(move[1])
            reply = "ready"
        elif command == "SINK":
            reply = "ERROR: In weighing position already. ready" if self.lowered else "ready"
            yield from self._sink()
        elif command == "LIFT":
            reply = "ready" if self.lowered else "ERROR: In top position already. ready"
            yield from self._lift()
        elif command == "S" and self.is_unstable:
            yield _GIVES_UP_S
            reply = "S I"
        elif command == "S":
            yield max(0.0, self._loaded_s + _STABLE_AFTER_S - self.now_s) + self._rng.uniform(2.0, 4.0)
            reply = self._weigh("S")
        elif command == "SI":
            reply = self._weigh(self._status_now)
        else:
            reply = {
                "STATUS": f"{self.place} in {'weighing' if self.lowered else 'top'} position. ready",
                "IDENTIFY": "H1006, serial number #0042, software V 1.00. ready",
                "I2": 'I2 A "AX1006 simulated 1011.000000 g"',
                "I4": f'I4 A "{SERIAL_NUMBER}"',
                "@": f'I4 A "{SERIAL_NUMBER}"',
                "M21 0 0": "M21 A",
            }.get(command, "ES")
        yield reply + "\r\n"

    @property
    def _status_now(self) -> str:
        return "S" if self.now_s > self._loaded_s + _STABLE_AFTER_S and not self.is_unstable else "D"

    def _lift(self) -> Behaviour:
        if self.lowered:
            self.lowered = False
            self._on_pan = ()
            yield 8.0

    def _sink(self) -> Behaviour:
        if self.lowered:
            return
        yield 8.0
        self.lowered = True
        self._set_down(self._loads.get(self.place, ()))

    def _set_down(self, load: Load) -> None:
        rested = self.now_s - self._loaded_s > _REST_S
        if rested:
            self._working_since_s = self.now_s
        # A break in the alternation is all that the comparator sees of a new group.
        if rested or load == self._last_loaded:
            self._seating_mg = {}
        if load not in self._seating_mg:
            self._seating_mg = {
                last: mg for last, mg in self._seating_mg.items() if last == self._last_loaded
            }
            self._seating_mg[load] = self._rng.gauss(0, self._effects.between_groups_mg / math.sqrt(2))
        self._off_centre_mg[load] = _STILL_OFF_CENTRE * self._off_centre_mg.get(load, 0.0)
        self._loaded_s = self.now_s
        self._on_pan = load
        self._last_loaded = load

    def _weigh(self, status: str) -> str:
        plant = self._plant
        rng = self._rng
        air_kg_m3 = self._plant.density_kg_m3
        if not (load := self._on_pan):
            return "S -"
        weights, small = apart([self.weights[name] for name in load])
        kilograms = sum(weight.nominal_mg for weight in weights) / 1e6
        convection_mg_per_K = _CONVECTION_MG_PER_K[list(self.weights).index(load[0]) % 4]
        force_mg = sum(
            weight.apparent_correction_mg(air_kg_m3, plant.weights_K - KELVIN) for weight in weights
        ) - kilograms * (
            self._counterweight.apparent_correction_mg(air_kg_m3, plant.insides_K - KELVIN)
            + convection_mg_per_K * (plant.weights_K - plant.air_K)
        )
        force_mg += sum(each.nominal_mg + each.apparent_correction_mg(air_kg_m3, 20.0) for each in small)
        air = (
            (plant.pressure_Pa - 1e5) / 1e4,
            (self._dampness.follow(plant.humidity_percent, self.now_s) - 50) / 10,
        )
        indication_mg = (
            self.gain * (1 + sum(map(mul, self._gains_by_air, air))) * force_mg
            + sum(map(mul, self._zeros_by_air_mg, air))
            + self._zero_mg
            + self._drift_mg_per_s * self.now_s
            + _WARM_UP_MG * -math.expm1((self._working_since_s - self.now_s) / _WARM_UP_S)
            + _SWING_MG * math.exp((self._loaded_s - self.now_s) / _SWING_S)
            + self._seating_mg[load]
            + self._off_centre_mg[load]
            + self.disturbances.of(weights, self.place if self.lowered else None)
            + rng.gauss(
                0,
                math.hypot(
                    _NOISE_IN_MOVING_AIR_MG if plant.valves else self._effects.reading_mg, self.vibration_mg
                ),
            )
        )
        grams = round(indication_mg / self._readability_mg) * self._readability_mg / 1000
        factor, decimals = _PER_GRAM[self.unit]
        return f"S {status} {factor * grams:10.{decimals}f} {self.unit}"
