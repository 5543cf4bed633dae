"""Instruments of other makes, which can stand in for the usual ones or beside them."""

from __future__ import annotations

import re
from collections.abc import Mapping
from types import MappingProxyType

from aerostat_hil.rig import air
from aerostat_hil.rig.comparator import Comparator
from aerostat_hil.rig.device import Behaviour, Device
from aerostat_hil.rig.plant import KELVIN, Plant
from aerostat_hil.rig.truth import random_stream

U_DEW_POINT_K = 0.05
U_CO2_PPM = 20.0


class SartoriusComparator(Comparator):
    """SBI's long lines. It prints at once, with no unit unless it is stable."""

    baud = 1200
    command_end = re.compile(r"[\r\n]|(?<=\x1b[A-Z])|(?<=\x1b[a-z][0-9]_)")

    def answer(self, command: str) -> Behaviour:
        if command == "\x1bP":
            yield 0.2
            match self._weigh(self._status_now).split():
                case [_, status, digits, unit]:
                    sign = "-" if digits.startswith("-") else "+"
                    yield f"N     {sign} {digits.lstrip('-'):>8} {unit * (status == 'S'):3}\r\n"
                case _:
                    yield "Stat        Low     \r\n"
        elif reply := {"\x1bx1_": "CC1000 simulated", "\x1bx2_": "0031001000", "\x1bx3_": "00-20-12"}.get(
            command
        ):
            yield f"{reply}\r\n"


class AtComparator(Comparator):
    def answer(self, command: str) -> Behaviour:
        if command not in ("S", "SI"):
            yield "SIM0106\r\n" if command == "IDX" else "ES\r\n"
            return
        for action in super().answer(command):
            if isinstance(action, str):
                action = re.sub("^S I|^S ([+-])", lambda found: f"SI{found[1] or ''}", action)
                action = action.replace("S S", "S ").replace("S D", "SD")
            yield action


class BrakingComparator(Comparator):
    """An AX10005, whose handler stops on the pan brake on its way down."""

    _braked_since_s: float | None = None
    braked_s = 0.0
    """How long the last load rested there."""

    def answer(self, command: str) -> Behaviour:
        since_s = self._braked_since_s
        if command == "STATUS" and since_s is not None:
            yield f"{self.place} in panbraking position. ready\r\n"
        elif command == "SINK" and since_s is None and not self.lowered:
            yield 6.0
            self._braked_since_s = self.now_s
            yield "ready\r\n"
        elif command == "LIFT" and since_s is not None:
            yield 6.0
            self._braked_since_s = None
            yield "ready\r\n"
        else:
            if since_s is not None and command.startswith(("SINK", "MOVE")):
                self._braked_since_s = None
                self.braked_s = self.now_s - since_s
            yield from super().answer(command)


class _Thermostat(Device):
    lowest_C = 5.0
    highest_C = 90.0
    has_failed = starts_at_power_on = False
    sensor = 0
    """0 is its own, and 1 the external one. Any other is a value that is sent to it."""

    def __init__(self, plant: Plant) -> None:
        super().__init__()
        self._plant = plant
        self.restart()

    def restart(self) -> None:
        self.forget()
        self._drive(25.0, self.starts_at_power_on)

    def _drive(self, set_point_C: float, running: bool) -> None:
        self._set_point_C = set_point_C
        self._running = running
        target_K = self._plant.bath_target_for(self._aim_C(), by_room_sensor=bool(self.sensor))
        self._plant.bath_target_K = target_K if running else None

    def _aim_C(self) -> float:
        return self._set_point_C


class LaudaBath(_Thermostat):
    has_modes = True
    """A Microcool has none."""
    offset_source = program = 0
    _address = ""

    def put_on_rs485(self, address: int) -> None:
        """There CR alone ends a command, so an LF would be the start of the next."""
        self._address = f"A{address:03}_"
        self.command_end = re.compile("\r")
        self.is_literal = True

    def _aim_C(self) -> float:
        # With an offset source, the set-point is that input's value and an offset.
        return 35.0 if self.offset_source else self._set_point_C

    def answer(self, command: str) -> Behaviour:
        if not command.startswith(self._address):
            return
        command = command.removeprefix(self._address).replace(" ", "_")
        reply = "OK"
        modes = {
            "IN_MODE_01": self.sensor,
            "IN_MODE_02": int(not self._running),
            "IN_MODE_04": self.offset_source,
            "RMP_IN_05": self.program,
        }
        if command in ("START", "STOP"):
            self._drive(self._set_point_C, command == "START")
        elif command in modes and self.has_modes:
            reply = str(modes[command])
        elif not command.startswith("OUT_SP_00_"):
            reply = {
                "TYPE": "PRO",
                "STATUS": "-1" if self.has_failed else "0",
                "IN_PV_00": f"{self._plant.bath_K - KELVIN:06.2f}",
                "IN_SP_00": f"{self._set_point_C:06.2f}",
            }.get(command, "ERR_3")
        elif not re.fullmatch(r"-?\d+(\.\d\d?)?", number := command[10:]):
            reply = "ERR_5"
        elif self.program:
            reply = "ERR_36"
        elif self.lowest_C <= float(number) <= self.highest_C:
            self._drive(float(number), self._running)
        else:
            reply = "ERR_6"
        yield f"{self._address}{reply}\r\n"


class HuberBath(_Thermostat):
    """It takes a set-point beyond its limits for the nearest within them."""

    watchdog_s = 0
    modes: Mapping[str, int] = MappingProxyType({})
    """By address, those that need a licence."""

    def answer(self, command: str) -> Behaviour:
        if not (request := re.fullmatch(r"\{M([0-9A-F]{2})([0-9A-F]{4}|\*{4})", command)):
            return
        address, written = request.groups()
        if written != "****":
            value = int.from_bytes(bytes.fromhex(written), signed=True)
            if address == "00":
                self._drive(min(max(value / 100, self.lowest_C), self.highest_C), self._running)
            elif address == "14":
                self._drive(self._set_point_C, bool(value))
        held = {
            "00": round(100 * self._set_point_C),
            "01": round(100 * (self._plant.bath_K - KELVIN)),
            "07": -15100,
            "0A": 0b11 * self._running | (0, 1 << 3, 1 << 10)[self.sensor] | self.has_failed << 8 | 1 << 14,
            "14": int(self._running),
            "40": self.watchdog_s,
            **self.modes,
        }.get(address, 0x7FFF)
        yield f"{{S{address}{held.to_bytes(2, signed=True).hex().upper()}\r\n"


class Mirror(Device):
    """An MBW 473, at the container's pressure."""

    def __init__(self, plant: Plant, seed: int) -> None:
        super().__init__()
        self._plant = plant
        self._rng = random_stream(seed, "mirror")
        self.offset_K = self._rng.gauss(0, U_DEW_POINT_K)

    def answer(self, command: str) -> Behaviour:
        if command.upper() != "DP?":
            return
        cold_K = 230.0
        warm_K = 330.0
        while warm_K - cold_K > 1e-4:
            middle_K = (cold_K + warm_K) / 2
            fogs = air.saturation_fraction(middle_K, self._plant.pressure_Pa) < self._plant.water_fraction
            cold_K, warm_K = (middle_K, warm_K) if fogs else (cold_K, middle_K)
        yield f"{self._rng.gauss(cold_K - KELVIN + self.offset_K, 0.005):.3f}\r\n"


class Co2Probe(Device):
    """Of no maker: it stands for whatever the driver `line` is set up for."""

    def __init__(self, plant: Plant, seed: int) -> None:
        super().__init__()
        self._plant = plant
        self._rng = random_stream(seed, "carbon dioxide probe")
        self._offset_ppm = self._rng.gauss(0, U_CO2_PPM)

    def answer(self, command: str) -> Behaviour:
        if command == "SEND":
            yield f"CO2={self._rng.gauss(1e6 * self._plant.co2_fraction + self._offset_ppm, 3):6.0f} ppm\r\n"
