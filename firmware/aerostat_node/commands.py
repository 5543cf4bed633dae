"""What the gateway may ask. Each request states a whole wish, so that repeating it changes nothing."""

from binascii import hexlify
from random import getrandbits

import machine

from aerostat_node.blocks import summarise
from aerostat_node.fault import Latch
from aerostat_node.frames import VERSION
from aerostat_node.regulator import Regulator

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

SERVICE_FILE = "service"
"""If it is there at the start, the board is left to the REPL, once."""


class Commands:
    def __init__(self, settings: "dict[str, Any]", regulator: Regulator | None, latch: Latch) -> None:
        self._settings = settings
        self._regulator = regulator
        self._latch = latch
        # New at each start, so that a request meant for an earlier life is not obeyed.
        self._boot = getrandbits(30)
        self._sequence = 0
        self.wants_service = False

    def answer(self, version: int, sequence: int, request: "dict[str, Any]", now_ms: int) -> "dict[str, Any]":
        operation = request.get("op")
        ahead = (sequence - self._sequence) & 0xFFFF
        content: dict[str, Any] = {}
        if operation == "service":
            # In every version, or a newer gateway could not replace this firmware.
            self.wants_service = True
        elif version != VERSION:
            content["refused"] = "version"
        elif operation == "hello":
            self._sequence, content = sequence, self._describe()
        elif request.get("boot") != self._boot or ahead >= 0x8000:
            content["refused"] = "stale"
        else:
            self._sequence = sequence
            if operation == "read":
                content = self._read()
            elif operation == "reset":
                self._latch.reset(request.get("fault") if self._regulator else None)
            elif operation == "trip":
                if self._regulator:
                    self._regulator.switch_off()
                self._latch.set(
                    "restarts", "It restarted twice in an hour. Check its supply and the coils' diodes."
                )
            elif operation != "set":
                content["refused"] = "unknown"
            # An echo of one frame must not keep the power on.
            elif ahead and (wrong := self._set(request, now_ms)):
                content["refused"] = wrong
        content["boot"] = self._boot
        content["fault"] = self._latch.fault
        return content

    def _describe(self) -> "dict[str, Any]":
        return {
            "serial": hexlify(machine.unique_id()).decode(),
            "parts": sorted(self._settings),
            "reference_ohm": round(self._settings.get("thermistors", {}).get("reference_ohm", 0)),
            "set_points": self._regulator.limits.set_points if self._regulator else {},
        }

    def _read(self) -> "dict[str, Any]":
        if not (regulator := self._regulator):
            return {}
        pressure_Pa = regulator.sensors.pressure_Pa()
        return {
            "channels": {
                name: summarise(channel.counts) if channel.is_ready else channel.problem
                for name, channel in regulator.sensors.channels.items()
            },
            "pressure_Pa": pressure_Pa and round(pressure_Pa),
            "target_Pa": regulator.target_Pa,
            "target_mC": regulator.target_mC,
            "power_percent": round(100 * regulator.heat_pump.power) if regulator.heat_pump else 0,
        }

    def _set(self, request: "dict[str, Any]", now_ms: int) -> str | None:
        """The key that is wrong, if any. All outputs then go off."""
        if not (regulator := self._regulator):
            return None
        for key, part in (
            ("pressure_Pa", regulator.valves),
            ("rate_mPa_per_s", regulator.valves),
            ("temperature_mC", regulator.heat_pump),
        ):
            value = request.get(key)
            low, high = regulator.limits.set_points[key]
            wanted = request.get("pressure_Pa" if key == "rate_mPa_per_s" else key) is not None
            if wanted and not (part and type(value) is int and low <= value <= high):
                regulator.switch_off()
                return key
        regulator.lease(
            now_ms,
            request.get("pressure_Pa"),
            request.get("rate_mPa_per_s", 0),
            request.get("temperature_mC"),
            request.get("humid") == 1,
        )
        return None
