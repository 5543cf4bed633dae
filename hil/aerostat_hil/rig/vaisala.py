"""A PTB330 and an HMT330, with the echo and the prompt that they power up with."""

from __future__ import annotations

import re

from aerostat_hil.rig.device import Behaviour, Device
from aerostat_hil.rig.effects import nonlinearity
from aerostat_hil.rig.plant import Plant
from aerostat_hil.rig.truth import STATED, random_stream


class Transmitter(Device):
    baud = 4800
    model: str
    serial_number: str
    quantity: str
    unit: str
    factory_form: str
    has_failed = False
    fault_offset = 0.0
    status = "N     0"
    """Seven characters: "H 159.0" is a purge that has heated the sensor to 159 °C."""

    def __init__(self, plant: Plant, seed: int) -> None:
        super().__init__()
        self._plant = plant
        self._rng = random_stream(seed, self.model)
        self._echo = True
        self._form = self.factory_form

    def measure(self) -> float:
        raise NotImplementedError

    def _measured(self, quantity: str) -> tuple[float, str, bool] | None:
        """The value, its unit and whether its sensor has failed. None for what is no quantity."""
        if quantity != self.quantity:
            return None
        value = (self.measure() + self.fault_offset) * (0.750062 if self.unit == "mmHg" else 1)
        return value, self.unit, self.has_failed

    def restart(self) -> None:
        self.forget()
        self._echo = True
        self._form = self.factory_form
        self.write(f"{self.model}\r\n>")

    def _reading(self) -> str:
        fixed = {"U": self.unit, "STAT": self.status, "#T": "\t", "#R": "\r", "#N": "\n", "#RN": "\r\n"}
        text = ""
        width = 7
        decimals = 2
        for element in re.findall(r'"[^"]*"|\S+', self._form):
            if layout := re.fullmatch(r"(\d)\.(\d)", element):
                width = int(layout[1]) + int(layout[2]) + 1
                decimals = int(layout[2])
            elif measured := self._measured(element.upper()):
                value, fixed["U"], has_failed = measured
                number = f"{value:{width}.{decimals}f}"
                text += number if len(number) <= width and not has_failed else "*" * width
            else:
                text += element[1:-1] if element.startswith('"') else fixed.get(element.upper(), "")
        return text

    def answer(self, command: str) -> Behaviour:
        word, _, argument = command.partition(" ")
        if self._echo:
            yield command + "\r\n"
        match word.upper():
            case "SEND":
                # In two pieces, as lines do arrive.
                reading = self._reading()
                yield reading[:6]
                yield reading[6:]
            case "ECHO":
                self._echo = argument.upper() != "OFF"
                yield f"Echo           : {'ON' if self._echo else 'OFF'}\r\n"
            case "FORM":
                self._form = self.factory_form if argument == "/" else argument or self._form
                yield "Output format  : " + self._form.replace("#", "\\") + "\r\n"
            case "VERS":
                yield f"{self.model}\r\n"
            case "?":
                yield f"{self.model}\r\nSerial number  : {self.serial_number}\r\nModule 4       : EMPTY\r\n"
            case "ERRS":
                yield "PASS\r\nNo errors\r\n"
        if self._echo:
            yield ">"


class Barometer(Transmitter):
    model = "PTB330 / 1.02"
    serial_number = "SIM00330P"
    quantity = "P"
    unit = "hPa"
    factory_form = '4.2 P " " U #RN'

    def __init__(self, plant: Plant, seed: int, nonlinearity_Pa: float = 0.0) -> None:
        super().__init__(plant, seed)
        self._bend_Pa = nonlinearity(nonlinearity_Pa, seed, "the barometer")
        stated = STATED["calibration"]["barometer"]
        self._offset_Pa = self._rng.gauss(-stated["correction_Pa"], stated["u_offset_Pa"])
        self._gain = self._rng.gauss(1, stated["u_gain"])

    def measure(self) -> float:
        true_Pa = self._plant.pressure_Pa
        error_Pa = self._offset_Pa + self._bend_Pa(true_Pa)
        return self._rng.gauss(1e5 + self._gain * (true_Pa - 1e5) + error_Pa, 0.5) / 100


class Hygrometer(Transmitter):
    model = "HMT330 / 5.16"
    serial_number = "SIM00330H"
    quantity = "RH"
    unit = "%RH"
    factory_form = '"RH=" 3.1 RH " " U #RN'

    def __init__(self, plant: Plant, seed: int) -> None:
        super().__init__(plant, seed)
        stated = STATED["calibration"]["hygrometer"]
        self._offset = self._rng.gauss(-stated["correction_percent"], stated["u_offset_percent"])
        self._gain = self._rng.gauss(1, stated["u_gain"])

    def measure(self) -> float:
        return self._rng.gauss(50 + self._gain * (self._plant.humidity_percent - 50) + self._offset, 0.03)
