"""Whole tasks at the console, by keyboard, against a real daemon on the simulated rig."""

import asyncio
import getpass
import re

import pytest
from pytest import approx

from aerostat import Laboratory
from aerostat_hil.rig.faults import Fault
from aerostat_hil.rig.rig import Rig
from aerostat_hil.rig.truth import NODE_ROLES
from support.console import FULL_SPEED, Live, at_console

ME = getpass.getuser()
NEAR = {"pressures_Pa": (97_000, 104_000), "groups": 40}
kilograms = pytest.mark.parametrize("rig", ["kilograms"], indirect=True)


def actions(live):
    assert {record.content.user for record in live.records("action")} == {ME}
    return [record.content.action for record in live.records("action")]


async def test_a_run_from_the_form_to_its_result_and_an_exclusion(live):
    live.stock()
    async with at_console(live.data) as me:
        await me.sees("IDLE", "Press n")
        await me.open("n", "Show the plan")
        await me.go_to("test")
        await me.press("space")
        await me.sees("[x] T1", "(of R1, T1 on the changer; or empty")
        await me.fill("places", "1")
        await me.fill("target", "0.009cm3")
        await me.press("enter")
        await me.sees("Not done: Places: give a number for each of R1, T1")
        await me.fill("places", "1,2")
        await me.press("enter")
        await me.sees("The plan", "R1 on place 1, T1 on place 2", "900, 1000, 1100, 900")
        # A stray Enter only goes back, and the form is as it was.
        await me.press("enter")
        await me.sees("New run", "0.009cm3")
        assert live.records("run") == []
        await me.press("enter")
        await me.sees("The plan")
        await me.confirm()
        await me.sees("GOOD", "Run 1: aerostatic, T1 against R1", "moving")
        await live.hurry(me.until(lambda: "has its result" in me.words, 200), FULL_SPEED)
        await me.sees("Result: T1 differs by")
        live.assert_finished_well(before := live.request("run.show"))
        assert before["user"] == ME

        await me.open("2", "Difference (mg) against air density")
        await me.open("g", "Residual (µg) against time")
        await me.open("g", "the line is the target, 8.9")
        await me.press("down")
        await me.open("x", f"Exclude group {before['groups_done'] - 1} of run 1")
        await me.confirm()
        await me.sees("The reason is empty")
        await me.press("up")
        await me.type("lorry")
        await me.confirm()
        await me.sees("CHECK", "replaces result")
        await me.open("4", "WITHDRAWN")
        await me.sees("EXCLUSION")
        await me.pages_to("Uncertainty budget")
    after = live.request("run.show")
    assert len(after["result"]["groups"]) == len(before["result"]["groups"]) - 1
    assert [(each["user"], each["reason"]) for each in after["spoiled"]] == [(ME, "lorry")]
    assert live.faults() == []


async def test_only_a_qualification_is_offered_the_sensitivity_weights(live, write):
    live.stock()
    heading = "id,role,nominal_g,density_kg_m3,conventional_correction_mg,u_conventional_correction_mg,date"
    Laboratory(live.data).import_inventory(
        write("small.csv", f"{heading}\nS1,sensitivity,0.1,8000,0.001,0.0005,2026-02-02")
    )
    async with at_console(live.data) as me:
        await me.open("n", "Show the plan")
        await me.choose("down", "Groups")
        assert "T1" in me.words and "S1" not in me.words
        await me.press("enter", "down", "down")
        await me.open("enter", "[ ] S1")
        await me.go_to("test")
        await me.press("space", "down", "space")
        await me.confirm()
        await me.sees("The plan: qualification, T1, S1 against R1")


async def test_pause_vent_resume_and_abort_each_ask_first(live):
    live.begin(**NEAR)
    async with at_console(live.data) as me:
        await live.hurry(me.sees("Now weighing at 970 hPa"))
        await me.open("v", "Pause it first")
        await me.open("p", "Pause run 1")
        await me.type("lunch")
        await me.press("enter")
        await me.sees("PAUSED: lunch")
        await me.open("v", "Vent the container")
        await me.confirm()
        await live.hurry(me.sees("near ambient pressure"))
        await me.open("r", "Is the container shut")
        await me.confirm()
        await me.sees("GOOD", "the controller is active")
        await me.open("a", "cannot be resumed")
        await me.press("escape")
        await me.open("a", "cannot be resumed")
        await me.press("enter", "enter", "enter")
        await me.sees("To confirm, press Tab")
        assert live.request("status")["run"]["state"] == "running"
        await me.confirm()
        await live.hurry(me.sees("Run 1 was aborted"))
    # The abort may turn a ramp round, and the air's cooling then adds to the controller's rate.
    live.assert_safe(gently=False)
    changes = [(event["state"], event["user"]) for event in live.request("run.show")["events"]]
    assert changes[1:4] == [("paused", ME), ("running", ME), ("aborting", ME)] and actions(live) == ["Vented"]


async def test_set_points_are_kept_within_the_limits_and_shown_with_their_trend(live):
    async with at_console(live.data) as me:
        await me.open("s", "(900 to 1100)")
        await me.type("800")
        await me.confirm()
        await me.sees("Not done", "outside the container's limits")
        await me.press("up", "up")
        await me.type("950")
        await me.press("enter")
        await me.type("22")
        await me.confirm()
        await me.sees("Now going to 950 hPa")
        await me.until(lambda: re.search(r"hPa 950 -[23]\d\d\.\d hPa/h moving", me.words))
        await live.hurry(me.sees("hPa from the usual ambient"), 1000)
    live.assert_safe()
    assert live.rig.plant.lowest_Pa == approx(95_000, abs=100)
    assert live.rig.plant.bath_target_K == approx(295.15) and actions(live) == ["Set 950 hPa and 22 °C"]


@pytest.mark.parametrize(
    "keys", [(), ("7",), ("n", "tab", "tab", "tab"), ("a",), ("ctrl+p",), ("question_mark",)]
)
async def test_one_key_makes_the_rig_safe_from_anywhere(live, keys):
    live.begin()
    async with at_console(live.data) as me:
        await me.sees("the controller is active")
        for key in keys:
            await me.press(key)
            await asyncio.sleep(0.2)
        assert live.rig.plant.valves
        await me.press("f9")
        await me.until(lambda: live.rig.plant.valves is None and live.rig.plant.bath_target_K is None)
    assert live.request("status")["run"]["state"] == "paused" and actions(live) == ["Asked for a safe rig"]


async def test_a_rig_that_did_not_obey_is_not_called_safe(live):
    live.begin()
    async with at_console(live.data) as me:
        await me.sees("the controller is active")
        live.on_rig(live.rig.script.add, Fault("unplug", "pace", for_min=20))
        await me.sees("trying again by itself")
        await me.press("f9", "k")
        await me.sees("NOT SAFE", "PAUSED: It was stopped by hand")
        await me.sees_no("trying again by itself")
        await me.open("8", "pressure controller FAULT")
        assert "NOT SAFE" in me.screen
        await live.hurry(me.sees("PAUSED Run 1", "pressure controller ok"))
        assert live.rig.plant.valves is None
        await me.open("1", "Air density")
        assert not re.search(r"Pressure +\S+ hPa +\d+ ", me.screen)


async def test_an_open_question_does_not_act_on_the_run_that_came_next(live):
    live.begin()
    live.request("run.start", plan=live.plan().model_dump(mode="json"), queue=True)
    live.request("run.pause")
    async with at_console(live.data) as me:
        await me.open("r", "Resume run 1")
        live.request("run.abort")
        await live.hurry(me.until(lambda: me.app.run_status.run == 2))
        await me.confirm()
        await me.sees("Run 1 has ended meanwhile")
    assert live.request("status")["run"]["state"] == "paused"


async def test_a_jam_is_acknowledged_and_reset_and_a_colleague_sees_who_did_it(live):
    live.begin(**NEAR)
    async with at_console(live.data) as me, at_console(live.data, (160, 50)) as colleague:
        await live.hurry(me.sees("Now weighing"))
        live.on_rig(live.rig.script.add, Fault("jam", for_min=5))
        await me.sees("NOT SAFE", "ALARM", "Look at the handler")
        await me.sees("could not be made safe")
        await me.press("k")
        await colleague.sees(f"Seen by {ME}", "Acknowledged: ")
        await me.until(lambda: not live.rig.comparator.is_jammed)
        await me.open("f", "Fix the cause first")
        await me.confirm()
        await me.sees_no("could not be made safe")
        await me.until(lambda: not live.rig.comparator.lowered)
        # Two who answer one question do not both get their way.
        await me.open("r", "Resume run 1")
        await colleague.open("r", "Resume run 1")
        await me.confirm()
        await me.sees("GOOD")
        await colleague.confirm()
        await colleague.sees("Not done", "run 1 is running")
    assert [action.partition(":")[0] for action in actions(live)] == ["Acknowledged", "Reset the faults"]


async def test_a_fault_of_the_node_is_reset(tmp_path):

    with Rig(tmp_path / "other", 1, node=True) as rig, Live(rig, node_roles=NODE_ROLES) as station:
        async with at_console(station.data) as me:
            await me.sees("Air density")
            for _ in range(2):
                await asyncio.to_thread(station.request, "rig.set", temperature="20")
                station.on_rig(station.rig.script.add, Fault("restart", "node"))
                await asyncio.sleep(0.5)
            await station.hurry(me.sees("ALARM", "restart"), 300)
            await me.open("f", "Fix the cause first")
            await me.confirm()
            await station.hurry(me.sees("IDLE"), 300)
        assert [record.content.user for record in station.records("node_reset")] == [ME]


@pytest.mark.without('[comparator]\ndriver = "mt-sics"\nport = "ports/comparator"')
async def test_typed_readings_follow_each_other_without_another_key(live):
    live.begin(procedure="repeatability", pressures_Pa=(), groups=3, warm_up_cycles=0)
    async with at_console(live.data) as me:
        await live.hurry(me.sees("YOUR TURN", "ASKS: Type the reading of R1"))
        await me.open("e", "Reading, with its unit")
        await me.hammer("1.2mg\n")
        await me.sees("Not done", "fewer decimals")
        for turn, typed in enumerate(["1.200mg", "-0,350 mg", "1.201mg"]):
            await me.sees(f"Type the reading of {'T1' if turn % 2 else 'R1'}", "unit: _")
            await me.type(typed)
            await me.press("enter")
        await me.sees("Type the reading of T1")
        # Someone else answers it, while this person types.
        await me.type("-0.")
        live.request(
            "run.answer", prompt=live.request("status")["run"]["prompt"]["number"], reading="-0.351mg"
        )
        await me.sees("Type the reading of R1")
        await me.hammer("352mg\n")
        await me.sees("-0.352mg came too early")
    assert [each.content.digits for each in live.records("reading")] == ["1.200", "-0.350", "1.201", "-0.351"]


@pytest.mark.without('[comparator]\ndriver = "mt-sics"\nport = "ports/comparator"')
async def test_keys_between_two_prompts_are_neither_commands_nor_the_next_answer(live):
    live.begin(procedure="repeatability", pressures_Pa=(), groups=3, warm_up_cycles=0)
    async with at_console(live.data) as me:
        await live.hurry(me.sees("ASKS: Type the reading of R1"))
        await me.open("e", "Reading, with its unit")
        await me.hammer("1.200mg\n0.000357kg\nqa\n")
        await me.sees("Type the reading of T1", "unit: _")
        # Half a line comes before the prompt, and the rest after it.
        await me.hammer("-0.350mg\n-")
        await me.sees("Type the reading of R1")
        await me.hammer("1.202mg\n")
        await me.sees("-1.202mg came too early")
        await me.hammer("1.901mg\n")
        await me.sees("CHECK: 1.901 mg is 0.701 mg away")
        await me.hammer("1.201mg\n")
        await me.sees("Type the reading of T1")
        # The prompt is taken away in the middle of a reading.
        await me.type("-0.")
        live.request("run.pause")
        await me.sees("The run is paused")
        await me.hammer("352mg\n")
        await me.sees("was not taken")
        await me.press("f9")
        await me.until(lambda: live.records("action"))
        await me.open("escape", "[1 Now]")
        await me.open("3", "[3 Runs]")
    assert [each.content.digits for each in live.records("reading")] == ["1.200", "-0.350", "1.201"]
    assert len(live.records("answer")) == 4 and actions(live) == ["Asked for a safe rig"]
    assert list(me.app.pages) == ["Now", "Runs"]


@pytest.mark.without('[load_changer]\ndriver = "mettler-handler"\nport = "ports/comparator"')
async def test_an_early_enter_confirms_no_loading_and_is_no_command(live):
    live.begin(procedure="repeatability", pressures_Pa=(), groups=3, places={}, by_hand=True)
    async with at_console(live.data) as me:
        await live.hurry(me.sees("YOUR TURN"))
        await me.open("3", "Run 1 (repeatability")
        await me.hammer("e\n")
        await me.sees("Then press Enter", "Put R1 alone")
        assert live.records("answer") == []
        live.on_rig(live.rig.comparator.put, ["R1"], live.rig.now_s)
        await me.press("enter")
        await me.sees("Please wait")
        await me.press("enter", "enter", "escape")
        await me.open("7", "Answered that it is done")
        assert len(live.records("answer")) == 1


@kilograms
async def test_a_design_is_loaded_on_a_prompt_watched_and_followed_by_a_queued_leak_test(live):
    live.stock()
    async with at_console(live.data) as me:
        await me.open("n", "Show the plan")
        await me.choose("down", "Groups")
        await me.go_to("test")
        await me.press("space", "down", "space", "down", "space")
        await me.fill("groups", "1")
        await me.press("enter")
        await me.sees("you load the changer once", "C1 - T2")
        await me.confirm()
        await me.sees("YOUR TURN", "Put R1 on place 1, T1 on place 2, T2 on place 3, C1 on place 4")

        for _ in range(2):
            await me.open("n", "Show the plan")
            await me.choose("end", "Pressure (hPa)")
            await me.confirm()
            await me.sees("Add to the queue")
            await me.confirm()
            await me.sees_no("New run ━")
        await me.open("3", "Press c to cancel")
        await me.open("c", "Cancel a queued run")
        await me.confirm()
        await me.until(lambda: me.words.count("queued leak test") == 1)

        await me.open("e", "then close both")
        await me.press("enter")
        await me.open("e", "then close both")
        await me.confirm()
        await me.open("2", "The groups of run 1")
        await live.hurry(me.sees("Run 2"), 20_000)
        await me.open("3", "finished 6/6")
        await me.press("end", "down", "enter")
        await me.sees("The groups of run 1", "Residual (µg) against time", "C1 - T2", "Resid. (µg)")
    assert live.request("run.show", run=1)["result"]["in_control"]
