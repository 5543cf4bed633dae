"""Thermometers, barometers and hygrometers of other makes. They have no errors but their rounding."""

from __future__ import annotations

import re

from aerostat_hil.rig.device import Behaviour, Device
from aerostat_hil.rig.plant import KELVIN, Plant
from aerostat_hil.rig.vaisala import Transmitter


class _Sensor(Device):
    def __init__(self, plant: Plant) -> None:
        super().__init__()
        self._plant = plant


class Thb(_Sensor):
    """Only the fields in angle brackets are known. What surrounds them is made up."""

    baud = 115_200

    def answer(self, command: str) -> Behaviour:
        air = self._plant
        if command == "RMX.WHOIS":
            yield "<HW_MODEL=THB_SENSOR>\r\n"
        elif command == "THB.CURR":
            yield (
                f"<T={air.air_K - KELVIN:.2f}><H={air.humidity_percent:.2f}>"
                f"<P={air.pressure_Pa / 100:.2f}><D={air.density_kg_m3:.4f}>\r\n"
            )


class Fluke1504(_Sensor):
    baud = 2400
    echoes = True

    def answer(self, command: str) -> Behaviour:
        if self.echoes:
            yield command + "\r\n"
        if command.startswith("DU="):
            self.echoes = command == "DU=F"
        elif command == "*IDN?":
            yield "HART,1504,A15040,1.10\r\n"
        elif command == "T":
            yield f"t: {self._plant.air_K - KELVIN:8.3f} C\r\n"


class Fluke1529(_Sensor):
    """It measures at its own pace, channel 1 at the top and channel 2 at the bottom."""

    model = "1529"
    stamp_command = "FORM:STAM"
    period_s = 1.0
    is_stamped = False
    """It is off after each start."""

    def __init__(self, plant: Plant) -> None:
        super().__init__(plant)
        self._last: dict[str, tuple[float, float, float]] = {}

    def _reading(self, is_new: bool, channel: str, celsius: float, percent: float) -> str:
        value = f"{celsius:.4f}"
        return f"{is_new:d},{channel},{value},C,9,30,0,2026,1,5" if self.is_stamped else value

    def answer(self, command: str) -> Behaviour:
        word, _, argument = command.partition(" ")
        if word == "*IDN?":
            yield f"HART,{self.model},A{self.model}0,1.11\r\n"
        elif word == self.stamp_command:
            self.is_stamped = argument in ("1", "ON")
        elif word in ("FETC?", "MEAS?", "READ?"):
            air = self._plant
            count = self.now_s // self.period_s
            if is_new := argument not in self._last or self._last[argument][0] != count:
                kelvin = {"1": air.top_K, "2": air.bottom_K}.get(argument, KELVIN)
                self._last[argument] = count, kelvin - KELVIN, air.humidity_percent
            yield self._reading(is_new, argument, *self._last[argument][1:]) + "\r\n"


class DewK(Fluke1529):
    model = "1620"
    stamp_command = "FORM:TDST:STAT"

    def _reading(self, is_new: bool, channel: str, celsius: float, percent: float) -> str:
        if self.is_stamped:
            return f"{is_new:d},{channel},{celsius:.3f},C,{percent:.2f},%,2026,1,5,9,30,0"
        return f"{celsius:.3f},{percent:.2f}"


class Rpm4(_Sensor):
    has_two_sensors = False
    baud = 2400

    def answer(self, command: str) -> Behaviour:
        if command in ("PRR?", "PRR1?") or (command == "PRR2?" and self.has_two_sensors):
            before_Pa = self._plant.pressure_Pa
            yield 1.2
            rate_Pa_per_s = (self._plant.pressure_Pa - before_Pa) / 1.2
            state = "R" if abs(rate_Pa_per_s) < 1 else "NR"
            yield f"{state:3},{self._plant.pressure_Pa / 1e3:.4f} kPa a,{rate_Pa_per_s / 1e3:.4f} kPa/s\r\n"
        else:
            yield "1234\r\n" if command == "SN?" else "ERR# 9\r\n"


class Digiquartz(_Sensor):
    address = unit = 1

    def answer(self, command: str) -> Behaviour:
        if not (request := re.fullmatch(rf"\*{self.address:02}(\d\d)(SN|UN|P3)", command)):
            return
        if request[2] == "P3":
            yield 0.7
            reply = f"{self._plant.pressure_Pa / {1: 6894.757, 2: 100, 4: 1000}[self.unit]:.6f}"
        else:
            reply = "SN=123456" if request[2] == "SN" else f"UN={self.unit}"
        yield f"*{request[1]}{self.address:02}{reply}\r\n"


class Ptu300(Transmitter):
    """It has no errors but its rounding. What can fail is its humidity sensor."""

    model = "PTU300 / 5.14"
    serial_number = "SIM00300"
    unit = "hPa"
    factory_form = """"P=" 4.1 P " " U " T=" 3.1 T " " U " RH=" 3.1 RH " " U #RN"""

    def _measured(self, quantity):
        return {
            "P": (self._plant.pressure_Pa / 100, "hPa", False),
            "T": (self._plant.air_K - KELVIN, "'C", False),
            "RH": (self._plant.humidity_percent, "%RH", self.has_failed),
        }.get(quantity)
