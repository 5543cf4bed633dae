"""What the laboratory is told, and what is really so."""

from __future__ import annotations

import csv
import random
import re
import tomllib
from collections.abc import Collection
from dataclasses import dataclass
from importlib.resources import files
from typing import Any

STATION_FILE = files(__package__).joinpath("station.toml").read_text()
WEIGHTS_FILES = {
    name: files(__package__).joinpath(f"{name}.csv").read_text()
    for name in ("pair", "kilograms", "decade", "four", "set")
}

_NODE_TABLES = files(__package__).joinpath("node_station.toml").read_text()

STATED: dict[str, Any] = tomllib.loads(STATION_FILE)
NODE_STATED: dict[str, Any] = tomllib.loads(_NODE_TABLES)
NODE_ROLES = tuple(role for role in NODE_STATED if role != "calibration")


SUPPLIES_PERCENT = (10, 70)
"""Of a wide rig: the humidity of its dry and its humid air."""
_RELAY = """[air_supply]
driver = "relay"
port = "ports/relay"
dry_command = "OFF"
humid_command = "ON"
acknowledgement = "OK"
"""
_WIDE = {
    "min_pressure_hPa = 900": "min_pressure_hPa = 700",
    "supply_humidity_percent = 35": "supply_humidity_percent = {}\nhumid_supply_percent = {}".format(
        *SUPPLIES_PERCENT
    ),
    "[thermostat]": f"{_RELAY}\n[thermostat]",
    "[calibration.barometer]": "[calibration.barometer]\nrange_hPa = [500, 1100]",
}


def station_file(node_roles: Collection[str] = (), *, wide: bool = False) -> str:
    """With the node in these roles. A `wide` rig is rated from 700 hPa, and has two supplies of air."""
    text = STATION_FILE
    for table in _NODE_TABLES.strip().split("\n\n"):
        heading = table.partition("\n")[0]
        if heading.strip("[]").removeprefix("calibration.") in node_roles:
            text = re.sub(rf"{re.escape(heading)}\n(.+\n)+", table + "\n", text)
    for old, new in _WIDE.items() if wide else ():
        text = text.replace(old, new)
    return text


def random_stream(seed: int, purpose: str) -> random.Random:
    """A stream for each purpose, so that asking one instrument more often does not change another."""
    return random.Random(f"{seed} {purpose}")


@dataclass(frozen=True)
class Artefact:
    id: str
    role: str
    place: int | None
    nominal_mg: float
    correction_mg: float
    volume_cm3: float
    expansion_per_K: float
    area_cm2: float = 0.0
    cleaned: bool = True

    def apparent_correction_mg(self, air_kg_m3: float, celsius: float) -> float:
        return self.correction_mg - air_kg_m3 * self.volume_cm3 * (1 + self.expansion_per_K * (celsius - 20))

    def describe(self) -> dict[str, Any]:
        mass_mg = self.nominal_mg + self.correction_mg
        density_kg_m3 = mass_mg / self.volume_cm3
        return {
            "id": self.id,
            "role": self.role,
            "true_correction_mg": self.correction_mg,
            "conventional_correction_mg": mass_mg * (1 - 1.2 / density_kg_m3) / (1 - 1.2 / 8000)
            - self.nominal_mg,
            "volume_cm3": self.volume_cm3,
            "density_kg_m3": density_kg_m3,
        }


def apart(load: list[Artefact]) -> tuple[list[Artefact], list[Artefact]]:
    """What a comparator's built-in weights balance, and the small weights that it weighs electrically."""
    least_mg = 0.02 * max((each.nominal_mg for each in load), default=0.0)
    return [each for each in load if each.nominal_mg > least_mg], [
        each for each in load if each.nominal_mg <= least_mg
    ]


def draw_weights(seed: int, table: str) -> list[Artefact]:
    """What the table states is off as its uncertainties allow. The rest is that of any steel weight."""
    rng = random_stream(seed, "weights")

    def drawn(row: dict[str, str], key: str, low: float, high: float) -> float:
        return rng.gauss(float(row[key]), float(row[f"u_{key}"])) if row[key] else rng.uniform(low, high)

    weights = []
    for row in csv.DictReader(table.splitlines()):
        kilograms = float(row["nominal_kg"]) if "nominal_kg" in row else float(row["nominal_g"]) / 1000
        weights.append(
            Artefact(
                row["id"],
                row["role"],
                int(row["place"]) if "place" in row else None,
                nominal_mg=1e6 * kilograms,
                correction_mg=drawn(row, "true_correction_mg", -0.1 * kilograms, 0.5 * kilograms),
                volume_cm3=drawn(row, "volume_cm3", 124.8 * kilograms, 125.5 * kilograms),
                expansion_per_K=float(row["expansion_per_K"]),
                area_cm2=float(row.get("area_cm2", 150 * kilograms ** (2 / 3))),
                cleaned=row["cleaned"] == "yes",
            )
        )
    return weights


def truth_of(weights: list[Artefact]) -> dict[str, Any]:
    """Under the keys that `aerostat fit aerostatic` and `aerostat fit design` use."""
    reference, *others = weights
    differences = [
        {
            "test": test.id,
            "mass_difference_mg": test.correction_mg - reference.correction_mg,
            "volume_difference_cm3": test.volume_cm3 - reference.volume_cm3,
        }
        for test in others
        if test.nominal_mg == reference.nominal_mg
    ]
    first = differences[0] if differences else {}
    return {**first, "differences": differences, "weights": [weight.describe() for weight in weights]}
