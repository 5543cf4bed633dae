"""The hardware and its faults, and the passing of their time."""

import select
from collections.abc import Sequence
from operator import attrgetter
from pathlib import Path

from aerostat_hil.rig.device import Device
from aerostat_hil.rig.effects import NAMED, Effects
from aerostat_hil.rig.faults import Fault, FaultScript
from aerostat_hil.rig.hardware import Hardware


class Rig(Hardware):
    """The times of the `faults` count from the start of the first run."""

    def __init__(
        self,
        folder: Path,
        seed: int,
        *,
        node: bool = False,
        wide: bool = False,
        weights: str = "pair",
        faults: Sequence[Fault] = (),
        effects: Effects = NAMED["real"],
        **scale: float,
    ) -> None:
        super().__init__(folder, seed, node, weights, effects, wide, **scale)
        self.script = FaultScript(self)

        def arm() -> None:
            for fault in faults:
                self.script.add(fault)

        # Every run begins by asking the handler where it is.
        self.comparator.on_first_use = arm

    def advance(self, until_s: float) -> float:
        """Hear what has been said, then let time pass until the next thing an instrument does."""
        devices = {device.descriptor: device for device in self.plugged_in.values()}
        while readable := select.select(devices, [], [], 0)[0]:
            for descriptor in readable:
                devices[descriptor].receive(self.now_s)
        # The node goes on working while its USB cable is out.
        working: list[Device | FaultScript] = [
            *devices.values(),
            *([self.node] if "node" in self._ports else []),
            self.script,
        ]
        while True:
            first = min(working, key=attrgetter("due_s"))
            self.now_s = max(self.now_s, min(until_s, first.due_s))
            self.plant.run_until(self.now_s)
            if first.due_s > self.now_s or first.proceed():
                return self.now_s
