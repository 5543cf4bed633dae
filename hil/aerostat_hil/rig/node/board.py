"""The Pico: its pins and buses, its watchdog, its flash and its USB port."""

from __future__ import annotations

import errno
import json
import math
import os
import tomllib
from collections.abc import Callable
from contextlib import suppress
from importlib.resources import files
from pathlib import Path
from typing import Any, Protocol

from aerostat_hil.rig.device import Device
from aerostat_hil.rig.effects import nonlinearity
from aerostat_hil.rig.multimeter import resistance_ohm
from aerostat_hil.rig.node import chips
from aerostat_hil.rig.node.cpython import CPython
from aerostat_hil.rig.plant import Plant
from aerostat_hil.rig.truth import NODE_STATED, STATED, random_stream

# The millisecond counter wraps soon after each start, so that every test meets that.
_FIRST_TICK_MS = 2**30 - 20_000
_WIRING = {10: "fill", 11: "vent", 12: "heater", 13: "cooler"}
_CHIP_SELECT = 17
_HUMID_SUPPLY = 14


class Processor(Protocol):
    def run(self, now_ms: int, received: bytes) -> int | None: ...

    def close(self) -> None: ...


class Board(Device):
    start_s = 0.7
    """From a reset until the firmware listens."""

    def __init__(self, plant: Plant, seed: int, flash: Path, nonlinearity_Pa: float = 0.0) -> None:
        super().__init__()
        self._nonlinearity_Pa = nonlinearity_Pa
        self._plant = plant
        self.flash = flash
        self.interpreter: Callable[[Board, Path], Processor] = CPython
        self.processor: Processor | None = None
        self.settings: dict[str, Any] = tomllib.loads(
            files("aerostat_node").joinpath("node.toml").read_text()
        )
        self._fit_sensors(seed)
        self.pins: dict[int, float] = {}
        self.hung = False
        self.starts = self.feeds = 0
        self.line: Callable[[bytes], bytes] = bytes
        """What the cable makes of the bytes, in either direction."""
        self.received = b""
        self._started_s = self.due_s = self.start_s
        self._bite_s = math.inf
        self._at_repl = self._spoke = self._restarting = False

    def _fit_sensors(self, seed: int) -> None:
        """Each is off by a draw of what the station file says of it."""
        plant = self._plant
        rng = random_stream(seed, "node")
        thermometer = STATED["calibration"]["thermometer"]
        stated = NODE_STATED["calibration"]
        shared_K = rng.gauss(0, thermometer["u_shared_K"])
        self.error_K = {name: shared_K + rng.gauss(0, thermometer["u_each_K"]) for name in ("top", "bottom")}
        barometer = stated["barometer"]
        hygrometer = stated["hygrometer"]
        offset_Pa = rng.gauss(-barometer["correction_Pa"], barometer["u_offset_Pa"])
        offset_percent = rng.gauss(-hygrometer["correction_percent"], hygrometer["u_offset_percent"])
        gains = rng.gauss(0, barometer["u_gain"]), rng.gauss(0, hygrometer["u_gain"])

        bend_Pa = nonlinearity(self._nonlinearity_Pa, seed, "the node")

        def thermistor(name: str) -> chips.Measure:
            self.settings["thermistors"][name] = [thermometer[name][key] for key in "abc"]
            return lambda: resistance_ohm(
                getattr(plant, f"{name}_K") + self.error_K[name], **thermometer[name]
            )

        def pressure_Pa() -> float:
            return float(plant.pressure_Pa + offset_Pa + gains[0] * (plant.pressure_Pa - 1e5)) + bend_Pa(
                plant.pressure_Pa
            )

        def humidity_percent() -> float:
            return float((true := plant.humidity_percent) + offset_percent + gains[1] * (true - 50))

        self.sensed_Pa = pressure_Pa
        self.settings["barometer"]["correction_Pa"] = barometer["correction_Pa"]
        self.ads1220 = chips.Ads1220(rng, 20_000, [thermistor("top"), thermistor("bottom")])
        self.sht4x = chips.Sht4x(rng, humidity_percent)
        self.bmp581 = chips.Bmp581(rng, pressure_Pa)
        self.bmp390 = chips.Bmp390(rng, pressure_Pa)
        self._bus: dict[int, chips.I2cChip] = {0x44: self.sht4x, 0x47: self.bmp581, 0x77: self.bmp390}

    @property
    def outputs(self) -> dict[str, float]:
        """Those that are on."""
        return {name: self.pins[pin] for pin, name in _WIRING.items() if self.pins.get(pin)}

    def set_pin(self, number: int, level: float) -> None:
        self.pins[number] = level
        if number == _HUMID_SUPPLY:
            self._plant.is_supply_humid = bool(level)
        if number in _WIRING:
            self._plant.actuators[_WIRING[number]].set(level, self.now_s)

    def spi(self, mode: int, request: bytes) -> bytes:
        if mode != 1 or self.pins.get(_CHIP_SELECT, 1):
            return b"\xff" * len(request)
        return self.ads1220.transfer(request, self.now_s)

    def i2c(self, address: int, written: bytes, size: int) -> bytes:
        if address not in self._bus or self._bus[address].absent:
            raise OSError(errno.EIO)
        return self._bus[address].transact(written, size, self.now_s)

    def feed(self, timeout_ms: int) -> None:
        self.feeds += 1
        self._bite_s = self.now_s + timeout_ms / 1000

    def send(self, data: bytes) -> None:
        self._spoke = True
        if self.is_plugged_in:
            self.write(self.line(data).decode("latin-1"))

    def reset(self) -> None:
        self._restarting = True

    def restart(self, now_s: float, *, hard: bool = True) -> None:
        """The pull-down resistors take the outputs low. A hard reset also drops the USB port."""
        self.now_s = now_s
        self.halt()
        for number in self.pins:
            self.set_pin(number, 0)
        self.hung = self._at_repl = self._restarting = False
        self.received = b""
        self._bite_s = math.inf
        self._started_s = self.due_s = now_s + self.start_s
        if hard and self.is_plugged_in:
            self.unplug()
            self.plug_in(self._link)
            self._spoke = True

    def halt(self) -> None:
        if self.processor:
            self.processor.close()
        self.processor = None

    def receive(self, now_s: float) -> None:
        with suppress(BlockingIOError):
            self.received += self.line(os.read(self.descriptor, 4096))
        if self.processor or self._at_repl:
            self.due_s = min(self.due_s, now_s + 0.001)

    def proceed(self) -> bool:
        self.now_s = self.due_s
        self._spoke = False
        if self.now_s >= self._bite_s:
            self.restart(self.now_s)
        elif self._at_repl and b"\x04" in self.received and self._bite_s == math.inf:
            self.restart(self.now_s, hard=False)
        elif self.hung or self._at_repl:
            self.received = b""
            self.due_s = self._bite_s
        else:
            self._run()
        return self._spoke

    def _run(self) -> None:
        received = self.received
        self.received = b""
        if self.processor is None:
            if not self.flash.exists():
                self.flash.mkdir()
                (self.flash / "node.json").write_text(json.dumps(self.settings))
            self.starts += 1
            # Until the firmware has turned it off, Ctrl-C leads to the REPL.
            self._at_repl = b"\x03" in received
            self.processor = self.interpreter(self, self.flash)
            self.received = received
            received = b""
        elapsed_ms = round(1000 * (self.now_s - self._started_s))
        wait_ms = None if self._at_repl else self.processor.run(_FIRST_TICK_MS + elapsed_ms, received)
        if self._restarting:
            self.restart(self.now_s)
        elif wait_ms is None:
            self._at_repl = True
            self.received = b""
            self.due_s = self._bite_s
        else:
            self.due_s = min(
                self._started_s + (elapsed_ms + (1 if self.received else wait_ms)) / 1000, self._bite_s
            )
