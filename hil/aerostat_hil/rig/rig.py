"""The plant and its instruments together, and the passing of their time."""

from __future__ import annotations

import select
from collections.abc import Sequence
from datetime import UTC, datetime
from operator import attrgetter
from pathlib import Path
from typing import Self

from aerostat_hil.rig.bath import Bath
from aerostat_hil.rig.comparator import Comparator
from aerostat_hil.rig.device import Device
from aerostat_hil.rig.faults import Fault, Script
from aerostat_hil.rig.multimeter import Multimeter
from aerostat_hil.rig.node.board import Board
from aerostat_hil.rig.pace import Pace
from aerostat_hil.rig.plant import Plant
from aerostat_hil.rig.truth import STATED, WEIGHTS_FILES, dice, draw_weights, truth_of
from aerostat_hil.rig.vaisala import Barometer, Hygrometer

# Real air differs from any formula by about the formula's stated uncertainty.
_FORMULA_RELATIVE_U = 22e-6


class Rig:
    """Inside a `with` block, each instrument has a port in `folder/ports`. `scale` goes to the plant.

    The times of the `faults` count from the start of the first run.
    """

    def __init__(
        self,
        folder: Path,
        seed: int,
        *,
        node: bool = False,
        weights: str = "pair",
        faults: Sequence[Fault] = (),
        **scale: float,
    ) -> None:
        self.folder = folder
        self.epoch = datetime.now(UTC)
        self.now_s = 0.0
        rng, air = dice(seed, "air"), STATED["calibration"]["air"]
        plant = Plant(
            ambient_Pa=100 * rng.gauss(STATED["chamber"]["ambient_pressure_hPa"], 3),
            co2_fraction=1e-6 * rng.gauss(air["co2_ppm"], air["u_co2_ppm"]),
            formula_error=rng.gauss(0, _FORMULA_RELATIVE_U),
            **scale,
        )
        self.plant: Plant = plant
        self.weights_table = WEIGHTS_FILES[weights]
        self.artefacts = artefacts = draw_weights(seed, self.weights_table)
        self.truth = truth_of(artefacts)
        self.comparator = Comparator(plant, artefacts, seed)
        self.script = Script(self)

        def arm() -> None:
            for fault in faults:
                self.script.add(fault)

        # Every run begins by asking the handler where it is.
        self.comparator.on_first_use = arm
        self.multimeter = Multimeter(plant, seed)
        self.barometer = Barometer(plant, seed)
        self.hygrometer = Hygrometer(plant, seed)
        self.pace = Pace(plant, seed)
        self.bath = Bath(plant)
        self.node = Board(plant, seed, folder / "flash")
        self._fitted = (
            "comparator",
            "multimeter",
            "barometer",
            "hygrometer",
            "pace",
            "bath",
            *["node"] * node,
        )
        self.plugged_in: dict[str, Device] = {}

    def __enter__(self) -> Self:
        (self.folder / "ports").mkdir(parents=True, exist_ok=True)
        for name in self._fitted:
            self.plug_in(name)
        return self

    def __exit__(self, *_: object) -> None:
        for name in list(self.plugged_in):
            self.unplug(name)
        self.node.halt()

    def plug_in(self, name: str) -> None:
        self.plugged_in[name] = getattr(self, name)
        self.plugged_in[name].plug_in(self.folder / "ports" / name)

    def fit(self, name: str, device: Device) -> None:
        """Put another instrument on that port, or on a new one."""
        if name in self.plugged_in:
            self.unplug(name)
        setattr(self, name, device)
        self.plug_in(name)

    def unplug(self, name: str) -> None:
        self.plugged_in.pop(name).unplug()

    def advance(self, until_s: float) -> float:
        """Hear what has been said, then let time pass until the next thing an instrument does."""
        devices = {device.descriptor: device for device in self.plugged_in.values()}
        while readable := select.select(devices, [], [], 0)[0]:
            for descriptor in readable:
                devices[descriptor].receive(self.now_s)
        # The node goes on working while its USB cable is out.
        working: list[Device | Script] = [
            *devices.values(),
            *[self.node] * ("node" in self._fitted),
            self.script,
        ]
        while True:
            first = min(working, key=attrgetter("due_s"))
            self.now_s = max(self.now_s, min(until_s, first.due_s))
            self.plant.run_until(self.now_s)
            if first.due_s > self.now_s or first.proceed():
                return self.now_s
