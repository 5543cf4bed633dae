"""Trying a node by itself, for commissioning."""

from __future__ import annotations

import asyncio
from collections.abc import Callable
from contextlib import suppress

from aerostat.clock import now_s
from aerostat.instruments.link import InstrumentError
from aerostat.instruments.node.driver import NodeSettings, NodeThermostat, NodeValves, describe
from aerostat.instruments.node.install import link_to
from aerostat.operations.station import NodeState

_INTERVAL_S = 5.0


async def try_node(
    port: str,
    show: Callable[[float, NodeState], None],
    *,
    pressure_Pa: float | None,
    rate_Pa_per_s: float,
    temperature_C: float | None,
    duration_s: float,
    reset: bool,
) -> NodeState:
    """Regulate for a while, within the node's own limits. Returns its last state."""
    link = link_to(port)
    settings = NodeSettings(driver="node", port=port)
    valves = NodeValves(link, settings)
    thermostat = NodeThermostat(link, settings)
    node = valves.node
    start_s = now_s()
    lease = asyncio.create_task(node.attend())
    try:
        if reset:
            await node.reset()
        if pressure_Pa is not None:
            await valves.control(pressure_Pa, rate_Pa_per_s)
        if temperature_C is not None:
            await thermostat.regulate(temperature_C)
        while True:
            state = describe(node, await node.ask("read"))
            show(now_s() - start_s, state)
            if state.fault or now_s() - start_s >= duration_s:
                return state
            await asyncio.sleep(_INTERVAL_S)
    finally:
        lease.cancel()
        # If this fails, the lease lapses.
        with suppress(InstrumentError):
            if node.hello:
                await node.wish(pressure_Pa=None, rate_mPa_per_s=None, temperature_mC=None)
        link.close()
