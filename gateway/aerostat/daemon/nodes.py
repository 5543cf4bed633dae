"""Looking at a station's nodes, and resetting their faults."""

from __future__ import annotations

from typing import Any

from aerostat.errors import InputError
from aerostat.instruments.bench import Bench
from aerostat.instruments.node.driver import NodeRole, describe
from aerostat.instruments.node.link import NodeLink
from aerostat.journal.kinds.station import NodeReset
from aerostat.journal.writer import Journal
from aerostat.runs.runner import Runner


def of(bench: Bench) -> list[NodeLink]:
    return list(dict.fromkeys(each.node for each in bench.by_role.values() if isinstance(each, NodeRole)))


def _nodes(bench: Bench) -> list[NodeLink]:
    if not (nodes := of(bench)):
        raise InputError('This station has no node. Give a role driver = "node" in the station file.')
    return nodes


async def status(bench: Bench) -> dict[str, Any]:
    return {"nodes": [describe(node, await node.ask("read")) for node in _nodes(bench)]}


async def reset(
    bench: Bench, runner: Runner, journal: Journal, user: str | None, reason: str | None
) -> dict[str, Any]:
    for node in _nodes(bench):
        if fault := await node.reset():
            # It may not have noticed yet that the thermostat is off.
            await runner.interrupt(f"The node had a fault: {fault.message} Now use `aerostat run resume`.")
            assert node.hello is not None
            told = fault.model_dump(exclude={"id"})
            journal.append(NodeReset(serial_number=node.hello.serial, fault=told, reason=reason, user=user))
    return await status(bench)
