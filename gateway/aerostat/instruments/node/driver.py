"""Aerostat's own node, in any of six roles. It sends integers, which become physical values here."""

from __future__ import annotations

import asyncio
from collections.abc import Callable
from typing import ClassVar, Literal

from aerostat.errors import InputError
from aerostat.instruments.link import Link
from aerostat.instruments.node.link import NodeLink, NodeReply
from aerostat.instruments.ports import Baud, PortSettings
from aerostat.instruments.roles import (
    AirSupply,
    Barometer,
    Hygrometer,
    Identity,
    Instrument,
    PressureController,
    Sensor,
    Thermometer,
    Thermostat,
)
from aerostat.operations.station import LatchedFault, NodeChannel, NodeState

# The node's statistics are in sixteenths of a count.
_SCALE = 16
_START_S = 10


class NodeSettings(PortSettings):
    baud: Baud = 115_200
    request_end: Literal["\n"] = "\n"
    gpib_address: None = None


def _scales(hello: NodeReply) -> dict[str, tuple[str, float, float]]:
    """For each channel: the name of its value, and its zero and its step for one count."""
    ohm = hello.reference_ohm / 2**23
    return {
        "top": ("top_ohm", 0.0, ohm),
        "bottom": ("bottom_ohm", 0.0, ohm),
        "pressure": ("pressure_hPa", 0.0, 1 / 6400),
        "humidity": ("humidity_percent", -6.0, 125 / 65535),
    }


def describe(node: NodeLink, reply: NodeReply) -> NodeState:
    """A `read` for people. The values are before the station file's calibrations."""
    assert node.hello is not None
    channels = []
    for channel, (name, zero, step) in _scales(node.hello).items():
        if channel not in reply.channels:
            continue
        block = reply.channels[channel]
        if isinstance(block, tuple):
            value, scatter, slope = (each * step / _SCALE for each in block[:3])
            channels.append(
                NodeChannel(name=name, value=zero + value, scatter=scatter, slope=slope, spikes=block[3])
            )
        else:
            channels.append(NodeChannel(name=name, problem=block or "It is starting."))
    return NodeState(
        serial_number=node.hello.serial,
        fault=LatchedFault(**dict(reply.fault)) if reply.fault else None,
        channels=channels,
        target_Pa=reply.target_Pa,
        target_C=None if reply.target_mC is None else reply.target_mC / 1000,
        power_percent=reply.power_percent,
    )


class NodeRole(Instrument):
    Settings = NodeSettings
    bears_other_line_ends = False
    part: ClassVar[str]
    """The table of the node's settings that it needs."""

    def __init__(self, link: Link, settings: PortSettings) -> None:
        self.node = NodeLink.of(link)
        super().__init__(link, settings)

    async def set_up(self) -> Identity:
        assert self.node.hello is not None
        return Identity("Aerostat node", self.node.hello.serial)

    async def attend(self) -> None:
        await self.node.attend()

    async def _read(self) -> NodeReply:
        reply = await self.node.ask("read")
        assert self.node.hello is not None
        if self.part not in self.node.hello.parts:
            if not self.node.hello.parts:
                self.node.raise_if_faulted()
            raise self.link.error(f"has no [{self.part}] in its settings. Add that, and install them.")
        return reply

    async def _wait_for(self, is_ready: Callable[[NodeReply], object]) -> NodeReply:
        for _ in range(_START_S):
            if is_ready(reply := await self._read()):
                return reply
            await asyncio.sleep(1.0)
        raise self.link.error("gets no steady reading. Check the sensor's leads.")

    async def check(self) -> None:
        await self._read()
        self.node.raise_if_faulted()

    async def glance(self) -> str:
        await self.check()
        return await Sensor.glance(self) if isinstance(self, Sensor) else "no fault"

    def _check_set_point(self, key: str, value: float, per_unit: float, unit: str) -> None:
        assert self.node.hello is not None
        low, high = self.node.hello.set_points[key]
        if not low <= round(value) <= high:
            raise InputError(
                f"The node takes {low / per_unit:g} to {high / per_unit:g} {unit}, not {value / per_unit:g}. "
                "Keep within that, or install other [limits]."
            )


class NodeSensor(NodeRole, Sensor):
    names: ClassVar[tuple[str, ...]]

    async def read(self) -> dict[str, str]:
        reply = await self._wait_for(lambda reply: all(map(reply.channels.get, self.names)))
        assert self.node.hello is not None
        digits = {}
        for channel in self.names:
            if not isinstance(block := reply.channels[channel], tuple):
                raise self.link.error(f"reports: {block} Check its leads.")
            name, zero, step = _scales(self.node.hello)[channel]
            digits[name] = f"{zero + block[0] * step / _SCALE:.5f}"
            digits[f"{channel}_block"] = " ".join(map(str, block))
        return digits


class NodeThermometer(NodeSensor, Thermometer):
    part = "thermistors"
    names = ("top", "bottom")


class NodeBarometer(NodeSensor, Barometer):
    part = "barometer"
    names = ("pressure",)


class NodeHygrometer(NodeSensor, Hygrometer):
    part = "hygrometer"
    names = ("humidity",)


class NodeValves(NodeRole, PressureController):
    part = "valves"
    guards_itself = True

    def check_target(self, target_Pa: float, rate_Pa_per_s: float) -> None:
        self._check_set_point("pressure_Pa", target_Pa, 100, "hPa")
        self._check_set_point("rate_mPa_per_s", 1000 * rate_Pa_per_s, 100_000 / 60, "hPa a minute")

    async def pressure_Pa(self) -> float:
        reply = await self._wait_for(lambda reply: reply.pressure_Pa or reply.fault)
        self.node.raise_if_faulted()
        assert reply.pressure_Pa is not None
        return reply.pressure_Pa

    async def control(self, target_Pa: float, rate_Pa_per_s: float) -> None:
        await self.check()
        self.check_target(target_Pa, rate_Pa_per_s)
        await self.node.wish(pressure_Pa=round(target_Pa), rate_mPa_per_s=round(1000 * rate_Pa_per_s))
        self.node.raise_if_faulted()

    async def hold(self) -> None:
        await self.node.wish(pressure_Pa=None, rate_mPa_per_s=None)


class NodeSupply(NodeRole, AirSupply):
    part = "supply"

    async def select(self, *, is_humid: bool) -> None:
        await self.node.wish(humid=1 if is_humid else None)


class NodeThermostat(NodeRole, Thermostat):
    part = "thermostat"

    def check_target(self, temperature_C: float) -> None:
        self._check_set_point("temperature_mC", 1000 * temperature_C, 1000, "°C")

    async def regulate(self, temperature_C: float) -> None:
        await self.check()
        self.check_target(temperature_C)
        self.aim_C = temperature_C
        await self.node.wish(temperature_mC=round(1000 * temperature_C))
        self.node.raise_if_faulted()

    async def stop(self) -> None:
        await self.node.wish(temperature_mC=None)
        self.aim_C = None
