"""A Druck PACE 5000, with the defaults that would wreck a container: zero, at full speed."""

from __future__ import annotations

import re

from aerostat_hil.rig.device import Behaviour, Device
from aerostat_hil.rig.plant import Plant, Valves
from aerostat_hil.rig.truth import dice

_PA_PER_UNIT = {"PA": 1.0, "MBAR": 100.0, "KPA": 1e3, "BAR": 1e5, "PSI": 6894.757}
_FULL_SCALE_PA = 200_000.0
_FULL_SPEED_PA_PER_S = 1000.0
_SETPOINT, _OVERSHOOT = "SOUR:PRES:LEV:IMM:AMPL", "SOUR:PRES:SLEW:OVER:STAT"
_FULL_HEADERS = {"SOUR:PRES": _SETPOINT, "SOUR:PRES:SLEW:OVER": _OVERSHOOT}
_CHOICES = {
    "UNIT:PRES": tuple(_PA_PER_UNIT),
    "SOUR:PRES:SLEW:MODE": ("LIN", "MAX"),
    _OVERSHOOT: ("0", "1"),
    "OUTP:STAT": ("0", "1"),
}


class Pace(Device):
    _ignores_rate = False

    def __init__(self, plant: Plant, seed: int) -> None:
        super().__init__()
        self._plant = plant
        self._rng = dice(seed, "pressure controller")
        self.offset_Pa = self._rng.gauss(0, 8)
        self.fixed_answers = {
            "*IDN": "GE Druck,Pace5000 User Interface,58784,01.05.04",
            "SENS:PRES:RANG": '"2.00bara"',
            "SYST:SET": "MEAS, 0.0000000",
        }
        self.restart()

    @property
    def unit(self) -> str:
        return self._choices["UNIT:PRES"]

    @unit.setter
    def unit(self, unit: str) -> None:
        self._choices["UNIT:PRES"] = unit

    @property
    def ignores_rate(self) -> bool:
        return self._ignores_rate

    @ignores_rate.setter
    def ignores_rate(self, ignores: bool) -> None:
        self._ignores_rate = ignores
        self._drive()

    def restart(self) -> None:
        self.forget()
        self._choices = {"UNIT:PRES": "BAR", "SOUR:PRES:SLEW:MODE": "MAX", _OVERSHOOT: "1", "OUTP:STAT": "0"}
        self._pascals = {_SETPOINT: 0.0, "SOUR:PRES:SLEW": _FULL_SPEED_PA_PER_S}
        self._errors: list[str] = []
        self._drive()

    def _drive(self) -> None:
        limited = self._choices["SOUR:PRES:SLEW:MODE"] == "LIN" and not self._ignores_rate
        valves = Valves(
            target_Pa=self._pascals[_SETPOINT] - self.offset_Pa,
            rate_Pa_per_s=min(self._pascals["SOUR:PRES:SLEW"], _FULL_SPEED_PA_PER_S)
            if limited
            else _FULL_SPEED_PA_PER_S,
            response_s=2.0 if self._choices[_OVERSHOOT] == "1" else 15.0,
        )
        self._plant.valves = valves if self._choices["OUTP:STAT"] == "1" else None

    def _value(self, header: str) -> str | None:
        if header == "SYST:ERR":
            return self._errors.pop(0) if self._errors else "0, No error"
        pascals = self._pascals.get(header)
        if header == "SENS:PRES":
            pascals = self._rng.gauss(self._plant.pressure_Pa + self.offset_Pa, 0.5)
        if pascals is None:
            return self._choices.get(header) or self.fixed_answers.get(header)
        return f"{pascals / _PA_PER_UNIT[self.unit]:.7f}"

    def _change(self, header: str, argument: str) -> bool:
        if argument in _CHOICES.get(header, ()):
            self._choices[header] = argument
        elif header in self._pascals and re.fullmatch(r"\d+(\.\d*)?", argument):
            pascals = float(argument) * _PA_PER_UNIT[self.unit]
            if pascals > _FULL_SCALE_PA:
                return False
            self._pascals[header] = pascals
        else:
            return False
        self._drive()
        return True

    def answer(self, command: str) -> Behaviour:
        replies = []
        for part in command.upper().split(";"):
            head, _, argument = part.strip().partition(" ")
            header = head.strip(":?").replace("1", "")
            header = _FULL_HEADERS.get(header, header)
            if head.endswith("?") and (value := self._value(header)):
                replies.append(f"{'' if header.startswith('*') else ':'}{header} {value}")
            elif head.endswith("?") or not self._change(header, argument):
                # A bad command gets no reply, only a place in the queue of errors.
                known = header in self._pascals or header in _CHOICES
                error = '-222,"Data out of range; Parameter 1"' if known else '-113,"Undefined header"'
                self._errors = [*self._errors, error][:5]
        if replies:
            yield ";".join(replies) + "\r\n"
