"""Looking at a station's nodes, and resetting their faults."""

from __future__ import annotations

from aerostat.daemon.parts import Parts
from aerostat.errors import InputError
from aerostat.instruments.bench import Bench
from aerostat.instruments.node.driver import NodeRole, describe
from aerostat.instruments.node.link import NodeLink
from aerostat.journal.kinds.station import NodeReset
from aerostat.operations.base import User
from aerostat.operations.station import Nodes, ResetNodes, ShowNodes


def of(bench: Bench) -> list[NodeLink]:
    return list(dict.fromkeys(each.node for each in bench.by_role.values() if isinstance(each, NodeRole)))


def _nodes(bench: Bench) -> list[NodeLink]:
    if not (nodes := of(bench)):
        raise InputError('This station has no node. Give a role driver = "node" in the station file.')
    return nodes


async def status(request: ShowNodes, station: Parts, user: User) -> Nodes:
    return Nodes(nodes=[describe(node, await node.ask("read")) for node in _nodes(station.bench)])


async def reset(request: ResetNodes, station: Parts, user: User) -> Nodes:
    for node in _nodes(station.bench):
        if fault := await node.reset():
            # It may not have noticed yet that the thermostat is off.
            await station.runner.interrupt(
                f"The node had a fault: {fault.message} Now use `aerostat run resume`."
            )
            assert node.hello is not None
            described = fault.model_dump(exclude={"id"})
            station.journal.append(
                NodeReset(serial_number=node.hello.serial, fault=described, reason=request.reason, user=user)
            )
    return await status(ShowNodes(), station, user)
