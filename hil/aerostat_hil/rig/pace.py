"""A Druck PACE 5000 or 6000, with the defaults that would wreck a container: zero, at full speed."""

from __future__ import annotations

import re
from dataclasses import dataclass, field

from aerostat_hil.rig.device import Behaviour, Device
from aerostat_hil.rig.plant import Plant, Valves
from aerostat_hil.rig.truth import random_stream

_PA_PER_UNIT = {"PA": 1.0, "MBAR": 100.0, "KPA": 1e3, "BAR": 1e5, "PSI": 6894.757}
_FULL_SCALES_PA = {"2.00bara": 200_000.0, "3.50barg": 350_000.0, "4.50bara": 450_000.0}
_FULL_SPEED_PA_PER_S = 1000.0
_SETPOINT = "SOUR:PRES:LEV:IMM:AMPL"
_OVERSHOOT = "SOUR:PRES:SLEW:OVER:STAT"
_SENSING = "SENS:PRES:RANG"
_CONTROL = "SOUR:PRES:RANG"
_TARE = "SENS:PRES:CORR:OFFS"
_TARED = "SENS:PRES:CORR:OFFS:STAT"
_FULL_HEADERS = {"SOUR:PRES": _SETPOINT, "SOUR:PRES:SLEW:OVER": _OVERSHOOT}
_CHOICES = {
    "UNIT:PRES": tuple(_PA_PER_UNIT),
    "SOUR:PRES:SLEW:MODE": ("LIN", "MAX"),
    _OVERSHOOT: ("0", "1"),
    "OUTP:STAT": ("0", "1"),
    _TARED: ("0", "1"),
    _CONTROL: tuple(f'"{name}"' for name in _FULL_SCALES_PA),
    _SENSING: tuple(f'"{name}"' for name in (*_FULL_SCALES_PA, "BAROMETER")),
}
_NUMBER = r"\d+(?:\.\d*)?"


@dataclass
class _Module:
    """The ranges, the tare and the power-up state outlast a restart."""

    choices: dict[str, str] = field(
        default_factory=lambda: {_SENSING: '"2.00bara"', _CONTROL: '"2.00bara"', _TARED: "0"}
    )
    pascals: dict[str, float] = field(default_factory=lambda: {_TARE: 0.0})
    power_up: tuple[str, float] = ("MEAS", 0.0)

    def restart(self) -> None:
        mode, setpoint_Pa = self.power_up
        self.choices |= {"UNIT:PRES": "BAR", "SOUR:PRES:SLEW:MODE": "MAX", _OVERSHOOT: "1"}
        self.choices["OUTP:STAT"] = str(int(mode == "CONT"))
        self.pascals |= {_SETPOINT: setpoint_Pa, "SOUR:PRES:SLEW": _FULL_SPEED_PA_PER_S}

    @property
    def unit_Pa(self) -> float:
        return _PA_PER_UNIT[self.choices["UNIT:PRES"]]

    def zero_Pa(self, span: str, ambient_Pa: float) -> float:
        """The absolute pressure that counts as nothing, on the sensing range or on the control range."""
        is_gauge = self.choices[span].endswith('g"')
        return (ambient_Pa if is_gauge else 0.0) + (
            self.pascals[_TARE] if self.choices[_TARED] == "1" else 0.0
        )


class Pace(Device):
    """With two `modules` it is a PACE 6000, and both are piped to the container."""

    command_end = re.compile("\n")
    _ignores_rate = False

    def __init__(self, plant: Plant, seed: int, modules: int = 1) -> None:
        super().__init__()
        self._plant = plant
        self._rng = random_stream(seed, "pressure controller")
        self.offset_Pa = self._rng.gauss(0, 8)
        self._modules = [_Module() for _ in range(modules)]
        self._fixed_answers = {
            "*IDN": f"GE Druck,Pace{4 + modules}000 User Interface,58784,01.05.04",
            "INST:SN3": "65795" if modules == 2 else "0",
        }
        self.restart()

    def leave(self, commands: str) -> None:
        """Someone else sets it, from the front panel or from another program."""
        list(Pace.answer(self, commands))
        assert not self._errors, self._errors

    @property
    def unit(self) -> str:
        return self._modules[0].choices["UNIT:PRES"]

    @unit.setter
    def unit(self, unit: str) -> None:
        self._modules[0].choices["UNIT:PRES"] = unit

    @property
    def control_range(self) -> str:
        return self._modules[0].choices[_CONTROL].strip('"')

    @control_range.setter
    def control_range(self, name: str) -> None:
        self._modules[0].choices[_CONTROL] = f'"{name}"'
        self._drive()

    @property
    def ignores_rate(self) -> bool:
        return self._ignores_rate

    @ignores_rate.setter
    def ignores_rate(self, ignores: bool) -> None:
        self._ignores_rate = ignores
        self._drive()

    def restart(self) -> None:
        self.forget()
        for module in self._modules:
            module.restart()
        self._errors: list[str] = []
        self._drive()

    def _valves(self, module: _Module) -> Valves:
        limited = module.choices["SOUR:PRES:SLEW:MODE"] == "LIN" and not self._ignores_rate
        zero_Pa = module.zero_Pa(_CONTROL, self._plant.ambient_Pa)
        return Valves(
            target_Pa=zero_Pa + module.pascals[_SETPOINT] - self.offset_Pa,
            rate_Pa_per_s=min(module.pascals["SOUR:PRES:SLEW"], _FULL_SPEED_PA_PER_S)
            if limited
            else _FULL_SPEED_PA_PER_S,
            response_s=2.0 if module.choices[_OVERSHOOT] == "1" else 15.0,
        )

    def _drive(self) -> None:
        # Of two modules that control at once, the faster wins.
        working = [self._valves(each) for each in self._modules if each.choices["OUTP:STAT"] == "1"]
        self._plant.valves = max(working, key=lambda valves: valves.rate_Pa_per_s, default=None)

    def _value(self, module: _Module, header: str) -> str | None:
        if header == "SYST:ERR":
            return self._errors.pop(0) if self._errors else "0, No error"
        if header == "SYST:SET":
            return f"{module.power_up[0]}, {module.power_up[1] / module.unit_Pa:.7f}"
        pascals = module.pascals.get(header)
        if header == "SENS:PRES":
            plant = self._plant
            sensed_Pa = plant.ambient_Pa if module.choices[_SENSING] == '"BAROMETER"' else plant.pressure_Pa
            zero_Pa = module.zero_Pa(_SENSING, plant.ambient_Pa)
            pascals = self._rng.gauss(sensed_Pa - zero_Pa + self.offset_Pa, 0.5)
        if pascals is None:
            return module.choices.get(header) or self._fixed_answers.get(header)
        return f"{pascals / module.unit_Pa:.7f}"

    def _change(self, module: _Module, header: str, argument: str) -> bool:
        # Only what stands in quotes keeps its case.
        argument = argument if argument.startswith('"') else argument.upper()
        if argument in _CHOICES.get(header, ()):
            module.choices[header] = argument
        elif header == "SYST:SET" and (match := re.fullmatch(rf"(MEAS|CONT), ?({_NUMBER})", argument)):
            module.power_up = match[1], float(match[2]) * module.unit_Pa
        elif header in module.pascals and re.fullmatch(_NUMBER, argument):
            pascals = float(argument) * module.unit_Pa
            if pascals > _FULL_SCALES_PA[module.choices[_CONTROL].strip('"')]:
                return False
            module.pascals[header] = pascals
        else:
            return False
        self._drive()
        return True

    def _obey(self, head: str, argument: str) -> str | None:
        """Returns the reply, if there is one. A bad command only gets a place in the queue of errors."""
        header = re.sub("[12]", "", head.strip(":?"))
        header = _FULL_HEADERS.get(header, header)
        is_second = "2" in head
        error = '-114,"Header suffix out of range"'
        if is_second < len(self._modules):
            module = self._modules[is_second]
            if head.endswith("?") and (value := self._value(module, header)):
                if is_second:
                    header = f"{header}2" if header == "SYST:SET" else header.replace(":", "2:", 1)
                return f"{'' if header.startswith('*') else ':'}{header} {value}"
            if not head.endswith("?") and self._change(module, header, argument):
                return None
            known = header in module.pascals or header in _CHOICES
            error = '-222,"Data out of range; Parameter 1"' if known else '-113,"Undefined header"'
        self._errors = [*self._errors, error][:5]
        return None

    def answer(self, command: str) -> Behaviour:
        parts = (part.strip().partition(" ") for part in command.split(";"))
        if replies := [reply for head, _, rest in parts if (reply := self._obey(head.upper(), rest))]:
            yield ";".join(replies) + "\r\n"
