"""The plant and its instruments together: all that a fault can happen to."""

from __future__ import annotations

from datetime import UTC, datetime
from pathlib import Path
from typing import Self

from aerostat_hil.rig.bath import Bath
from aerostat_hil.rig.comparator import Comparator
from aerostat_hil.rig.device import Device
from aerostat_hil.rig.effects import Effects
from aerostat_hil.rig.multimeter import Multimeter
from aerostat_hil.rig.node.board import Board
from aerostat_hil.rig.pace import Pace
from aerostat_hil.rig.plant import Plant
from aerostat_hil.rig.relay import Relay
from aerostat_hil.rig.truth import (
    STATED,
    SUPPLIES_PERCENT,
    WEIGHTS_FILES,
    draw_weights,
    random_stream,
    truth_of,
)
from aerostat_hil.rig.vaisala import Barometer, Hygrometer

# Real air differs from any formula by about the formula's stated uncertainty.
_FORMULA_RELATIVE_U = 22e-6
BENCH = ("comparator", "multimeter", "barometer", "hygrometer", "pace", "bath")


class Hardware:
    """Inside a `with` block, each instrument has a port in `folder/ports`. `scale` goes to the plant."""

    def __init__(
        self, folder: Path, seed: int, node: bool, weights: str, effects: Effects, wide: bool, **scale: float
    ) -> None:
        self.folder = folder
        self.epoch = datetime.now(UTC)
        self.now_s = 0.0
        rng = random_stream(seed, "air")
        air = STATED["calibration"]["air"]
        self.plant = plant = Plant(
            ambient_Pa=100 * rng.gauss(STATED["chamber"]["ambient_pressure_hPa"], 3),
            co2_fraction=1e-6 * rng.gauss(air["co2_ppm"], air["u_co2_ppm"]),
            formula_error=rng.gauss(0, _FORMULA_RELATIVE_U),
            **scale,
        )
        self.is_wide = wide
        if wide:
            plant.supplies_percent = SUPPLIES_PERCENT
        plant.leak_growth = effects.leak_growth
        self.weights_table = WEIGHTS_FILES[weights]
        self.artefacts = artefacts = draw_weights(seed, self.weights_table)
        self.truth = truth_of(artefacts)
        self.comparator = Comparator(plant, artefacts, seed, effects)
        self.multimeter = Multimeter(plant, seed)
        self.barometer = Barometer(plant, seed, effects.barometer_nonlinearity_Pa)
        self.hygrometer = Hygrometer(plant, seed)
        self.pace = Pace(plant, seed)
        self.bath = Bath(plant)
        self.relay = Relay(plant)
        # Its chip is coarser than a bench barometer.
        self.node = Board(plant, seed, folder / "flash", 2 * effects.barometer_nonlinearity_Pa)
        self._ports = (*BENCH, *(["node"] if node else []), *(["relay"] if wide else []))
        self.plugged_in: dict[str, Device] = {}

    def __enter__(self) -> Self:
        (self.folder / "ports").mkdir(parents=True, exist_ok=True)
        for name in self._ports:
            self.plug_in(name)
        return self

    def __exit__(self, *_: object) -> None:
        for name in list(self.plugged_in):
            self.unplug(name)
        self.node.halt()

    def plug_in(self, name: str) -> None:
        self.plugged_in[name] = getattr(self, name)
        self.plugged_in[name].plug_in(self.folder / "ports" / name)

    def attach(self, name: str, device: Device) -> None:
        """Put another instrument on that port, or on a new one."""
        if name in self.plugged_in:
            self.unplug(name)
        setattr(self, name, device)
        self.plug_in(name)

    def unplug(self, name: str) -> None:
        self.plugged_in.pop(name).unplug()
