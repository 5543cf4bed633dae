"""The real daemon with the node in some or all of its roles."""

import asyncio

import pytest

from aerostat.errors import InputError
from aerostat.instruments.link import InstrumentError
from aerostat.operations.station import ShowNodes
from aerostat.views.node import nodes_text
from aerostat_hil.rig.node.cpython import CPython
from aerostat_hil.rig.rig import Rig
from aerostat_hil.rig.truth import NODE_ROLES
from support.lab import Lab, errors_over_u
from support.micropython import MicroPython

NEARBY = {"pressures_Pa": (97_000, 104_000)}


@pytest.fixture
def roles():
    return NODE_ROLES


@pytest.fixture
def lab(tmp_path, roles, interpreter):
    with Rig(tmp_path, seed=7, node=True) as rig:
        rig.node.interpreter = interpreter
        yield Lab(rig, node_roles=roles)


@pytest.mark.parametrize(
    ("interpreter", "roles"),
    [
        (MicroPython, NODE_ROLES),
        (CPython, NODE_ROLES[:3]),
        (CPython, NODE_ROLES[3:]),
        (CPython, NODE_ROLES[::2]),
    ],
)
async def test_a_run_in_any_mix_finds_the_truth_with_the_valves_shut_while_it_weighs(lab, monkeypatch):
    board, set_pin, loaded = lab.rig.node, lab.rig.node.set_pin, []

    def watched(number, level):
        if number in (10, 11) and level:
            loaded.append(lab.rig.comparator.lowered)
        set_pin(number, level)

    monkeypatch.setattr(board, "set_pin", watched)
    async with lab.daemon():
        await lab.start(**NEARBY)
        run = await lab.until_idle()
        assert (run["state"], lab.station.alarms.active) == ("finished", {})
    assert max(map(abs, errors_over_u(run["result"], lab.rig.truth).values())) < 3
    assert not any(loaded)
    lab.assert_safe()
    await asyncio.sleep(3)
    assert board.outputs == {}


async def test_a_fault_pauses_the_run_until_someone_resets_it(lab):
    async with lab.daemon():
        await lab.start(**NEARBY)
        await asyncio.sleep(100)
        lab.rig.plant.actuators["vent"].strength = 0
        run = await lab.until_idle()
        assert run["state"] == "paused"
        assert "vent valve moves no air" in run["reason"] and "aerostat node reset" in run["reason"]
        assert "FAULT, no-flow" in nodes_text(await lab.station.call(ShowNodes()))
        with pytest.raises(InstrumentError, match="latched a fault"):
            await lab.ask("run.resume")

        lab.rig.plant.actuators["vent"].strength = 1
        assert (await lab.ask("node.reset", reason="pump switched on"))["nodes"][0]["fault"] is None
        await asyncio.sleep(30)
        assert lab.rig.node.outputs == {}
        await lab.ask("run.resume")
        await lab.until_step("has not yet been stable")
    (reset,) = lab.records("node_reset")
    assert (reset.content.fault["code"], reset.content.user) == ("no-flow", "tester")


@pytest.mark.parametrize("interpreter", [CPython])
@pytest.mark.parametrize("unnoticed_s", [0, 70])
async def test_a_fault_in_a_weighing_pauses_the_run_however_soon_it_is_reset(lab, unnoticed_s):
    async with lab.daemon():
        await lab.start(**NEARBY)
        await lab.until_step("weighing")
        lab.rig.node.sht4x.absent = True
        await asyncio.sleep(8)
        lab.rig.node.sht4x.absent = False
        await asyncio.sleep(3 + unnoticed_s)
        if not unnoticed_s:
            await lab.ask("node.reset")
        run = await lab.ask("run.show")
    assert run["state"] == "paused" and "hygrometer does not answer" in run["reason"]


async def test_a_run_beyond_the_nodes_limits_is_refused_before_it_starts(lab):
    lab.rig.node.settings["limits"]["max_pressure_hPa"] = 1050
    async with lab.daemon():
        with pytest.raises(InputError, match="takes 890 to 1045 hPa, not 1100"):
            await lab.start()
    assert not lab.records("run")
