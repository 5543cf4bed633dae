"""A weighing room: its air, three comparators that are loaded by hand, and the weights in it."""

from __future__ import annotations

import csv
import io
import math
import tomllib
from collections.abc import Sequence
from dataclasses import replace
from datetime import date, timedelta
from importlib.resources import files
from typing import TYPE_CHECKING, Any, cast

from aerostat_hil.rig import air
from aerostat_hil.rig.device import Behaviour, Device
from aerostat_hil.rig.effects import Disturbances, Effects
from aerostat_hil.rig.multimeter import Multimeter
from aerostat_hil.rig.plant import KELVIN
from aerostat_hil.rig.truth import Artefact, apart, random_stream
from aerostat_hil.rig.vaisala import Barometer, Hygrometer

if TYPE_CHECKING:
    from aerostat_hil.rig.hardware import Hardware
    from aerostat_hil.rig.plant import Plant

ROOM_TABLES = files(__package__).joinpath("room.toml").read_text()
_STATED: dict[str, Any] = tomllib.loads(ROOM_TABLES)["comparators"]

PRINT = "the PRINT key"
SET = "4711"
OUT_OF_TOLERANCE = f"{SET}/20g*"
# OIML R 111, class E2: each nominal mass of a decade in mg, with its tolerance in mg.
_E2_MG = {
    1e6: 1.6,
    5e5: 0.8,
    2e5: 0.3,
    1e5: 0.16,
    5e4: 0.1,
    2e4: 0.08,
    1e4: 0.06,
    5e3: 0.05,
    2e3: 0.04,
    1e3: 0.03,
    500: 0.025,
    200: 0.02,
    100: 0.016,
    50: 0.012,
    20: 0.01,
    10: 0.008,
    5: 0.006,
    2: 0.006,
    1: 0.006,
}
_STABLE_AFTER_S = 12.0
_SWING_S = 1.5
_WARM_UP_S = 1500.0
_REST_S = 600.0


def _marking(nominal_mg: float) -> str:
    return next(
        f"{nominal_mg / size:g}{unit}"
        for unit, size in (("kg", 1e6), ("g", 1e3), ("mg", 1))
        if nominal_mg >= size
    )


def _steel(name: str, role: str, nominal_mg: float, conventional_mg: float, density_kg_m3: float) -> Artefact:
    mass_mg = (nominal_mg + conventional_mg) * (1 - 1.2 / 8000) / (1 - 1.2 / density_kg_m3)
    area_cm2 = 150 * (nominal_mg / 1e6) ** (2 / 3) * (4 if nominal_mg < 1e3 else 1)
    return Artefact(
        name,
        role,
        None,
        nominal_mg,
        mass_mg - nominal_mg,
        mass_mg / density_kg_m3,
        4.8e-5,
        area_cm2,
        role != "test",
    )


class RoomAir:
    """Air-conditioned, with a daily swing and the weather. Sensors read it as they read the plant."""

    co2_fraction = 600e-6

    def __init__(self, hardware: Hardware, seed: int) -> None:
        rng = random_stream(seed, "room")
        self._hardware = hardware
        self._usual_Pa = rng.gauss(99_000, 800)
        self._phases = [rng.uniform(0, math.tau) for _ in range(5)]

    @property
    def time_s(self) -> float:
        return self._hardware.now_s

    def _wave(self, index: int, hours: float, late_s: float = 0.0) -> float:
        return math.sin(math.tau * (self.time_s - late_s) / (3600 * hours) + self._phases[index])

    def _kelvin(self, late_s: float = 0.0) -> float:
        return (
            KELVIN
            + 20.6
            + 0.2 * self._wave(0, 24, late_s)
            + (0.0 if late_s else 0.03 * self._wave(1, 0.7, late_s))
        )

    @property
    def air_K(self) -> float:
        return self._kelvin()

    top_K = bottom_K = air_K

    @property
    def weights_K(self) -> float:
        return self._kelvin(late_s=2400)

    @property
    def pressure_Pa(self) -> float:
        return self._usual_Pa + 900 * self._wave(2, 110) + 60 * self._wave(3, 12)

    @property
    def humidity_percent(self) -> float:
        return 47 + 2.5 * self._wave(4, 31)

    @property
    def density_kg_m3(self) -> float:
        water = self.humidity_percent / 100 * air.saturation_fraction(self.air_K, self.pressure_Pa)
        return air.density_kg_m3(self.air_K, self.pressure_Pa, water, self.co2_fraction)


class HandLoaded(Device):
    """It speaks MT-SICS, and has the container's effects in proportion to its scatter.

    Its station file is not quite right: its scatter is off by a quarter, and it was adjusted in other air.
    """

    def __init__(self, name: str, room: Room, seed: int, effects: Effects) -> None:
        super().__init__()
        self.name = name
        self._room = room
        self._stated = _STATED[name]
        self._rng = rng = random_stream(seed, f"comparator {name}")
        self.sd_mg = self._stated["sd_mg"] * rng.lognormvariate(0, 0.25)
        size = self.sd_mg / Effects().reading_mg
        sizes = ("reading_mg", "between_groups_mg", "stay_mg", "lingering_mg")
        self._effects = replace(effects, **{key: size * getattr(effects, key) for key in sizes})
        self._disturbances = Disturbances(
            self._effects, cast("Plant", room.air), list(room.weights.values()), rng.getrandbits(32)
        )
        self.gain = rng.gauss(1, self._stated["u_sensitivity"]) / (1 - rng.gauss(1.18, 0.01) / 8000)
        self._drift_mg_per_s = rng.gauss(0, 5 * self.sd_mg) / 3600
        self._seating_mg: dict[tuple[str, ...], float] = {}
        self._load: tuple[str, ...] = ()
        self._loaded_s = -math.inf
        self._working_since_s = 0.0
        flaws = random_stream(seed, f"flaws of {name}")
        self.bow_per_mg = flaws.gauss(0, 1e-8 / self._stated["max_load_g"] * 1000)
        """Of the second order, on small weights that are added to a load."""
        self.tilt_mg = [flaws.gauss(0, 2 * self.sd_mg) for _ in "xy"]
        """What a load reads more, half way to the right edge and to the back."""
        self._offset = (0.0, 0.0)

    def put(self, load: Sequence[str], offset: tuple[float, float] = (0.0, 0.0)) -> None:
        now_s = self._room.air.time_s
        self._load = tuple(load)
        self._offset = offset
        if now_s - self._loaded_s > _REST_S:
            self._working_since_s = now_s
            self._seating_mg = {}
        if self._load not in self._seating_mg:
            if len(self._seating_mg) > 1:
                self._seating_mg = {}
            # A hand sets each load down in its own way, for as long as it alternates the same two.
            self._seating_mg[self._load] = self._rng.gauss(0, self._effects.between_groups_mg / math.sqrt(2))
        self._loaded_s = now_s

    def display(self) -> str | None:
        """The whole mass, in its unit. None if it is overloaded."""
        room = self._room.air
        stated = self._stated
        now_s = self._room.air.time_s
        weights, small = apart([self._room.weights[name] for name in self._load])
        if (nominal_mg := sum(weight.nominal_mg for weight in weights)) > 1010 * stated["max_load_g"]:
            return None
        celsius = room.weights_K - KELVIN
        density = room.density_kg_m3
        # The load is balanced by built-in weights of steel, and only the rest is weighed electrically.
        rest_mg = (
            sum(weight.apparent_correction_mg(density, celsius) for weight in weights)
            + density * nominal_mg / 7950
        )
        added_mg = sum(each.nominal_mg + each.apparent_correction_mg(density, celsius) for each in small)
        mg = (
            nominal_mg
            + self.gain * (rest_mg + added_mg * (1 + self.bow_per_mg * added_mg))
            + sum(tilt * offset for tilt, offset in zip(self.tilt_mg, self._offset, strict=True))
            + self._drift_mg_per_s * (now_s - self._working_since_s)
            + 15 * self.sd_mg * -math.expm1((self._working_since_s - now_s) / _WARM_UP_S)
            + 100 * self.sd_mg * math.exp((self._loaded_s - now_s) / _SWING_S)
            + self._seating_mg.get(self._load, 0.0)
            + self._disturbances.of(weights, None)
            + self._rng.gauss(0, self._effects.reading_mg)
        )
        step_mg = stated["readability_mg"]
        per_unit = {"g": 1000, "mg": 1}[stated["unit"]]
        return f"{round(mg / step_mg) * step_mg / per_unit:.{round(math.log10(per_unit / step_mg))}f}"

    def answer(self, command: str) -> Behaviour:
        if command in ("S", PRINT):
            yield max(0.0, self._loaded_s + _STABLE_AFTER_S - self.now_s) + self._rng.uniform(1.0, 3.0)
        if command in ("S", "SI", PRINT):
            yield (
                "S +\r\n"
                if (shown := self.display()) is None
                else f"S S {shown:>12} {self._stated['unit']}\r\n"
            )
        else:
            yield {"I2": f'I2 A "{self.name} simulated"', "I4": f'I4 A "SIM{self.name}"'}.get(
                command, "ES"
            ) + "\r\n"


class Room:
    """It has an E1 set, a check standard of each power of ten, and an E2 set that a customer has sent."""

    def __init__(
        self, hardware: Hardware, seed: int, effects: Effects, *, only_kilogram: bool = False
    ) -> None:
        self.air = RoomAir(hardware, seed)
        self._rng = random_stream(seed, "weights of the room")
        self.weights: dict[str, Artefact] = {}
        self._ageing = random_stream(seed, "ageing")
        self._ageing_mg_per_year = effects.ageing_mg_per_year
        self._certificates: list[dict[str, object]] = []
        rng = self._rng
        of_the_laboratory = self._rng.gauss(0, 1)
        steel_kg_m3 = rng.gauss(7950, 70)
        for nominal_mg, mpe_mg in _E2_MG.items():
            marking = _marking(nominal_mg)
            is_power = math.log10(nominal_mg) % 1 == 0
            # Certificates from one laboratory share most of their error.
            error = 0.8 * of_the_laboratory + 0.6 * rng.gauss(0, 1)
            stars = ("", "*")[: 1 + marking.startswith("2")]
            for star in stars if nominal_mg == 1e6 or not only_kilogram else ():
                self._certify(f"R{marking}{star}", "reference", nominal_mg, mpe_mg / 25, error)
            if is_power:
                self._certify(f"C{marking}", "check", nominal_mg, mpe_mg / 15, rng.gauss(0, 1))
            for name in (f"{SET}/{marking}{star}" for star in stars):
                share = -1.6 if name == OUT_OF_TOLERANCE else rng.uniform(-0.35, 0.35)
                self.weights[name] = _steel(name, "test", nominal_mg, share * mpe_mg, steel_kg_m3)
        self.comparators = {name: HandLoaded(name, self, seed, effects) for name in _STATED}
        plant = cast("Plant", self.air)
        self.devices: dict[str, Device] = {
            **{name: each for name, each in self.comparators.items() if "driver" in _STATED[name]},
            "room-multimeter": Multimeter(plant, seed + 1000),
            "room-barometer": Barometer(plant, seed + 1000, effects.barometer_nonlinearity_Pa),
            "room-hygrometer": Hygrometer(plant, seed + 1000),
        }
        for name, device in self.devices.items():
            hardware.attach(name, device)

    def _certify(self, name: str, role: str, nominal_mg: float, u_mg: float, error: float) -> None:
        stated_mg = round(self._rng.uniform(-3, 3) * u_mg, 5)
        u_density = 4 if nominal_mg >= 1e3 else 70
        density = self._rng.gauss(8010, u_density)
        aged_mg = self._ageing.gauss(0, self._ageing_mg_per_year * (nominal_mg / 1e6) ** (2 / 3)) * 100 / 365
        self.weights[name] = _steel(name, role, nominal_mg, stated_mg + error * u_mg + aged_mg, density)
        self._certificates.append(
            {
                "id": name,
                "role": role,
                "nominal_mg": nominal_mg,
                "conventional_correction_mg": stated_mg,
                "u_conventional_correction_mg": u_mg,
                "density_kg_m3": 8010,
                "u_density_kg_m3": u_density,
                "date": date.today() - timedelta(days=100),
                "due": date.today() + timedelta(days=600),
                "certificate": "SIMULATED",
            }
        )

    @property
    def inventory_table(self) -> str:
        writer = csv.DictWriter(text := io.StringIO(), list(self._certificates[0]), lineterminator="\n")
        writer.writeheader()
        writer.writerows(self._certificates)
        return text.getvalue()

    def shift(self, name: str, mg: float) -> None:
        self.weights[name] = replace(self.weights[name], correction_mg=self.weights[name].correction_mg + mg)

    def adjust(self, name: str) -> None:
        """To near its nominal mass."""
        weight = self.weights[name]
        aim_mg = self._rng.uniform(0, 0.3) * _E2_MG[weight.nominal_mg]
        self.weights[name] = _steel(
            name, "test", weight.nominal_mg, aim_mg, weight.describe()["density_kg_m3"]
        )

    @property
    def truth(self) -> dict[str, Any]:
        return {
            "weights": [weight.describe() for weight in self.weights.values() if weight.role != "reference"]
        }
