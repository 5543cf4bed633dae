"""A person leaves a group out, or works the container by hand."""

import asyncio
from dataclasses import replace

import pytest
from pytest import approx

from aerostat.errors import InputError
from aerostat_hil.rig.faults import Fault
from support.documents import Report

NEAR = {"pressures_Pa": (97_000, 104_000)}


async def test_an_open_run_weighs_an_excluded_group_again_at_its_own_pressure(lab):
    async with lab.daemon():
        await lab.start(**NEAR)
        await lab.until(lambda: len(lab.records("group")) == 3)
        await lab.ask("run.exclude", group=1, reason="door")
        lab.assert_finished_well(run := await lab.until_idle())
    assert [(each.content.group, each.content.pressure_Pa) for each in lab.records("group")][-1] == (
        0,
        97_000,
    )
    assert run["result"]["warnings"][0].startswith("EXCLUSION")


async def test_a_result_is_replaced_unless_it_is_accepted_or_nothing_would_be_left(lab):
    async with lab.daemon():
        await lab.start(**NEAR)
        await lab.until_idle()
        assert (await lab.command("result", "accept", "last")).status == 0
        assert (await lab.command("run", "exclude", 1, "--reason", "door")).is_refusal("is accepted")
        await lab.command("result", "withdraw", "last", "--reason", "to exclude")
        assert "replaces" in (await lab.command("run", "exclude", 1, "--reason", "door")).out
        assert (await lab.command("run", "exclude", 1, "--reason", "door")).is_refusal(
            "no group 1 that counts"
        )
        assert (await lab.command("run", "exclude", 2, "--reason", "door")).is_refusal("no result")
        listed = (await lab.command("result", "list", "--json")).json["results"]
    assert [bool(each["withdrawn"]) for each in listed] == [True, False] and lab.faults() == []


async def test_a_ramp_by_hand_that_fails_shuts_the_valves_and_says_so(lab):
    async with lab.daemon() as station:
        await lab.ask("rig.set", pressure="920 hPa")
        lab.rig.script.add(Fault("failed", "barometer", at_min=3))
        await asyncio.sleep(900)
        assert "did not reach 920 hPa" in station.alarms.active["set-point"]
        lab.assert_safe()


async def test_a_run_takes_the_rig_over_from_a_ramp_and_then_keeps_it(lab):
    async with lab.daemon():
        await asyncio.sleep(100)
        with pytest.raises(InputError, match="would reach 1125 hPa"):
            await lab.ask("rig.set", pressure="1100", temperature="27")
        await lab.ask("rig.set", pressure="920")
        await asyncio.sleep(200)
        await lab.start(**NEAR)
        with pytest.raises(InputError, match="Pause it first"):
            await lab.ask("rig.set", temperature="25")
        with pytest.raises(InputError, match="nothing was changed"):
            await lab.ask("run.abort", run=7)
        lab.assert_finished_well(await lab.until_idle())
    assert lab.rig.plant.lowest_Pa == approx(97_000, abs=200)


async def test_a_run_ends_at_ambient_pressure_though_a_person_changed_it(lab):
    async with lab.daemon():
        await lab.start(procedure="repeatability", pressures_Pa=(), groups=3)
        await lab.ask("run.pause")
        await lab.ask("rig.set", pressure="1090")
        await lab.until_idle()
        await lab.ask("run.abort")
        assert (await lab.until_idle())["state"] == "aborted"
    assert lab.rig.plant.highest_Pa > 108_000 and lab.rig.plant.pressure_Pa == approx(100_500, abs=300)


async def test_a_result_that_contradicts_a_stated_volume_is_accepted_only_with_a_reason(lab):
    reference, test = lab.table.weights
    weights = [reference, replace(test, volume_cm3=124.0, u_volume_cm3=0.001)]
    async with lab.daemon():
        await lab.start(
            **NEAR, weights=weights, descriptions={"R1": {"certificate": "C-77", "due": "2002-01-01"}}
        )
        await lab.until_idle()
        assert "IN DOUBT" in (await lab.command("result", "list")).out
        assert (await lab.command("result", "accept", "last")).is_refusal(
            "IN DOUBT: Stated volume", "--reason"
        )
        await lab.command("report", "--output", path := lab.rig.folder / "a.html")
    assert (
        Report(path).lacks("C-77", "OVERDUE: the reference R1 was due") == []
        and Report(path).text.count("IN DOUBT: Stated volume") == 1
    )
