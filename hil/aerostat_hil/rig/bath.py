"""A Julabo circulator."""

from __future__ import annotations

import math
import re

from aerostat_hil.rig.device import Behaviour, Device
from aerostat_hil.rig.plant import KELVIN, Plant

_GAP_S = 0.25
_OTHER_SETPOINTS_C = (37.0, 70.0)


class Bath(Device):
    baud = 4800
    unit = "C"
    started = 3
    """An FC cooler says 4."""
    has_modes = True
    """A simple cooler has one set-point and one sensor, and no commands to choose them."""

    def __init__(self, plant: Plant) -> None:
        super().__init__()
        self._plant = plant
        self.remote = True
        self.alarm: str | None = None
        self.modes = {"01": 0, "04": 0}
        """Which of the three set-points counts, and whether the external sensor does."""
        self._running = False
        self._setpoint_C = 25.0
        self._refusal: str | None = None
        self._ordered_s = -math.inf

    def restart(self) -> None:
        self.forget()
        self._running = False
        self._plant.bath_target_K = None

    def _shown(self, celsius: float) -> str:
        return f"{celsius if self.unit == 'C' else 1.8 * celsius + 32:.2f}"

    def _obey(self, name: str, argument: str) -> str | None:
        """Returns the refusal that STATUS will give, if any."""
        if name not in ("OUT_SP_00", "OUT_MODE_05") or not re.fullmatch(r"-?\d+(\.\d+)?", argument):
            return "-08 INVALID COMMAND"
        if not self.remote:
            return "-09 COMMAND NOT ALLOWED IN CURRENT OPERATING MODE"
        if name == "OUT_MODE_05":
            self._running = argument == "1"
        elif (
            not 5 <= (celsius := float(argument) if self.unit == "C" else (float(argument) - 32) / 1.8) <= 90
        ):
            return "-10 VALUE TOO SMALL" if celsius < 5 else "-11 VALUE TOO LARGE"
        else:
            self._setpoint_C = celsius
        chosen_C = (self._setpoint_C, *_OTHER_SETPOINTS_C)[self.modes["01"]]
        target_K = self._plant.bath_target_for(chosen_C, by_room_sensor=bool(self.modes["04"]))
        self._plant.bath_target_K = target_K if self._running else None
        return None

    def answer(self, command: str) -> Behaviour:
        # It misses a command that follows a setting too closely.
        if self.now_s < self._ordered_s + _GAP_S - 1e-3:
            return
        name, _, argument = command.upper().partition(" ")
        state = self.started if self.remote and self._running else 2 * self.remote + self._running
        mode = f"0{state} {'REMOTE' if self.remote else 'MANUAL'}"
        replies = {
            "VERSION": "JULABO SIMULATED CF31 VERSION 1.0",
            "STATUS": self.alarm or self._refusal or f"{mode} {'START' if self._running else 'STOP'}",
            "IN_PV_00": self._shown(self._plant.bath_K - KELVIN),
            "IN_SP_00": self._shown(self._setpoint_C),
            "IN_MODE_05": str(int(self._running)),
        }
        if self.has_modes:
            replies |= {f"IN_MODE_{number}": str(value) for number, value in self.modes.items()}
        if name in replies:
            self._refusal = None if name == "STATUS" else self._refusal
            yield replies[name] + "\r\n"
        else:
            self._refusal = self._obey(name, argument)
            self._ordered_s = self.now_s
