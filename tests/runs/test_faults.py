"""Every fault of the simulator's script, met through the ports in the middle of a run.

Numbers in brackets are rows of the field reports that the fault stands for.
"""

import asyncio
import random
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime

import pytest
from pytest import approx

from aerostat.errors import AerostatError
from aerostat_hil.rig.faults import KINDS, Fault
from aerostat_hil.rig.rig import Rig
from support.lab import Lab
from support.wire import override

NEAR = {"pressures_Pa": (97_000, 104_000), "groups": 3, "cycles": 5}
RAMP, WEIGHING = "the pressure is 9", "weighing at 970"
SENSORS = ("multimeter", "barometer", "hygrometer")


async def run_into(lab, fault, during):
    await lab.start(**NEAR)
    await lab.until_step(during)
    # Into the second group, unless the fault itself says when.
    await asyncio.sleep(800 * (during == WEIGHING and not fault.at_min))
    lab.rig.script.add(fault)
    await lab.until(lambda: lab.station.runner.status().to_json()["state"] != "running", every_s=300)
    await asyncio.sleep(200)
    return await lab.ask("run.show")


def named(case):
    return f"{case.kind} {case.device or ''}" if isinstance(case, Fault) else None


@pytest.mark.parametrize(
    ("fault", "during", "spoils"),
    [
        # The port vanishes, also in mid-read, and comes back as another device under its old name [6, 7].
        *((Fault("unplug", each, for_min=20), WEIGHING, True) for each in ("comparator", "barometer")),
        (Fault("unplug", "pace", for_min=20), RAMP, False),
        (Fault("unplug", "bath", for_min=20), WEIGHING, False),
        *((Fault("silence", each, for_min=10), WEIGHING, True) for each in ("comparator", "multimeter")),
        (Fault("silence", "pace", for_min=10), RAMP, False),
        (Fault("late", "comparator", for_min=5), WEIGHING, True),
        (Fault("late", "hygrometer", for_min=10), WEIGHING, True),
        (Fault("late", "pace", for_min=5), RAMP, False),
        *((Fault(kind, "comparator", for_min=3), WEIGHING, True) for kind in ("partial", "garbled")),
        *((Fault(kind, "barometer", for_min=6), WEIGHING, True) for kind in ("partial", "garbled")),
        (Fault("garbled", "pace", for_min=3), RAMP, False),
        *((Fault("digit", each, for_min=5), WEIGHING, True) for each in ("comparator", *SENSORS)),
        (Fault("digit", "comparator", at_min=1, for_min=5), WEIGHING, True),
        (Fault("digit", "barometer", for_min=3), RAMP, False),
        (Fault("restart", "comparator"), WEIGHING, True),
        *((Fault("restart", each), WEIGHING, False) for each in SENSORS),
        *((Fault("restart", each), RAMP, False) for each in ("pace", "bath")),
        (Fault("unit", "comparator", for_min=2), WEIGHING, True),
        (Fault("unit", "barometer", for_min=20), WEIGHING, True),
        (Fault("unit", "pace"), RAMP, False),
        (Fault("unstable", for_min=3), WEIGHING, True),
        (Fault("vibration", for_min=6), WEIGHING, True),
        (Fault("vibration", at_min=1, for_min=8, size=0.03), WEIGHING, True),
        *((Fault("failed", each, for_min=20), WEIGHING, True) for each in SENSORS),
        (Fault("offset", "multimeter", for_min=3, size=0.2), WEIGHING, True),
        (Fault("leak", for_min=3), WEIGHING, True),
    ],
    ids=named,
)
async def test_a_run_gets_over_a_passing_fault_by_itself(lab, fault, during, spoils):
    async with lab.daemon() as station:
        run = await run_into(lab, fault, during)
        lab.assert_finished_well(run)
        assert [event["state"] for event in run["events"]] == ["running", "finished"]
        assert run["spoiled"] or not spoils
        assert not station.alarms.active


@pytest.mark.parametrize(
    ("fault", "during", "advice"),
    [
        (Fault("unplug", "barometer"), WEIGHING, "Check the cable"),
        (Fault("unplug", "comparator"), WEIGHING, "Check the cable"),
        # Lasting silence raises an alarm that names the line's settings [1, 8].
        (Fault("silence", "hygrometer"), WEIGHING, "set to 4800 baud 8N1"),
        (Fault("silence", "pace"), RAMP, "Check that it is on"),
        (Fault("late", "multimeter"), WEIGHING, "Check that it is on"),
        # Text that cannot be read never becomes a number [3].
        (Fault("garbled", "comparator"), WEIGHING, "Check"),
        (Fault("partial", "barometer"), WEIGHING, "Check"),
        (Fault("digit", "comparator"), WEIGHING, "check the comparator"),
        # Odd units are refused, and the wait for a stable reading ends [4].
        (Fault("unit", "comparator"), WEIGHING, "Set its unit to g or mg"),
        (Fault("unit", "barometer"), WEIGHING, "Set its unit to hPa"),
        (Fault("unit", "bath"), WEIGHING, "Set its display to °C"),
        (Fault("unstable"), WEIGHING, "Look for draughts"),
        (Fault("vibration"), WEIGHING, "Look for vibration"),
        (Fault("jam"), WEIGHING, "Look at the handler"),
        (Fault("leak"), WEIGHING, "Look for a leak"),
        (Fault("failed", "multimeter"), WEIGHING, "Check its leads"),
        (Fault("failed", "hygrometer"), RAMP, "its sensor has failed"),
        (Fault("offset", "multimeter", size=0.5), WEIGHING, "Check the thermistors"),
        (Fault("offset", "barometer", size=20), WEIGHING, "Check that both are connected"),
        (Fault("offset", "barometer", size=3), RAMP, "which one is wrong"),
        (Fault("offset", "hygrometer", size=5), RAMP, "Check the hygrometer"),
        (Fault("runaway"), RAMP, "much faster than 6 hPa a minute"),
    ],
    ids=named,
)
async def test_a_lasting_fault_ends_in_a_safe_pause_and_the_run_can_go_on_once_it_is_mended(
    lab, fault, during, advice
):
    async with lab.daemon() as station:
        run = await run_into(lab, Fault(**{**vars(fault), "for_min": 300}), during)
        assert (run["state"], run["result"]) == ("paused", None)
        assert advice in run["reason"] and station.alarms.active["run"] == run["reason"]
        # What could not be reached says so, and a controller left alone has a legal set-point.
        if lab.rig.plant.valves or lab.rig.comparator.lowered:
            assert "could not be made safe" in station.alarms.active["safety"]
        assert 96_500 < lab.rig.plant.lowest_Pa <= lab.rig.plant.highest_Pa < 104_500
        await asyncio.sleep(lab.rig.script.due_s - lab.rig.now_s + 300)
        assert lab.rig.plant.valves is None
        await lab.ask("run.resume")
        lab.assert_finished_well(await lab.until_idle(), gently=fault.kind not in ("runaway", "leak"))


async def test_a_jammed_changer_is_not_moved_again_until_someone_says_so(lab):
    async with lab.daemon():
        await run_into(lab, Fault("jam"), WEIGHING)
        moves, usual = [], lab.rig.comparator.answer
        lab.rig.comparator.answer = lambda command: moves.append(command) or usual(command)
        await asyncio.sleep(3600)
        assert not {"LIFT", "SINK", "MOVE1", "MOVE2"} & set(moves)
        await lab.ask("run.abort")
        assert (await lab.until_idle())["state"] == "paused"
        assert (moves.count("LIFT"), lab.rig.plant.valves) <= (2, None)


async def test_a_controller_that_runs_wild_is_stopped_within_seconds(lab):
    async with lab.daemon():
        await lab.start()
        await lab.until_step(RAMP)
        lab.rig.script.add(Fault("runaway"))
        await asyncio.sleep(6)
        assert lab.rig.plant.valves is None
        assert lab.rig.plant.lowest_Pa > 95_000


async def test_the_rate_is_guarded_between_runs_too(lab):
    async with lab.daemon() as station:
        await asyncio.sleep(130)
        list(lab.rig.pace.answer(":SOUR:PRES:SLEW:MODE LIN;:SOUR:PRES:SLEW 0.4;:SOUR:PRES 910;:OUTP:STAT 1"))
        await lab.until(lambda: "rate" in station.alarms.active, hours=0.05, every_s=1)
        await asyncio.sleep(2)
        assert lab.rig.plant.valves is None and lab.rig.plant.lowest_Pa > 95_000


async def test_a_comparator_that_loses_its_zero_without_a_word_spoils_even_the_first_group(lab):
    async with lab.daemon():
        await lab.start(**NEAR)
        await lab.until_step(WEIGHING)
        await asyncio.sleep(300)
        lab.rig.comparator._zero_mg += 0.2
        run = await lab.until_idle()
    lab.assert_finished_well(run)
    assert [each["group"] for each in run["spoiled"]] == [1]
    assert len(lab.records("exclusion")) == 1


async def test_a_change_from_grams_to_milligrams_does_no_harm(lab):
    async with lab.daemon():
        await lab.start(**NEAR)
        await lab.until_step(WEIGHING)
        await asyncio.sleep(300)
        lab.rig.comparator.unit = "mg"
        run = await lab.until_idle()
    lab.assert_finished_well(run)
    assert not run["spoiled"]
    assert {reading.content.unit for reading in lab.records("reading")} == {"g", "mg"}


async def test_readings_either_side_of_zero_keep_their_sign(lab):
    """[2]"""
    async with lab.daemon():
        await lab.start(**NEAR)
        await lab.until_step("warming up")
        await lab.until(lambda: lab.records("reading"), every_s=5)
        lab.rig.comparator._zero_mg -= 1000 * float(lab.records("reading")[0].content.digits) + 0.01
        lab.assert_finished_well(await lab.until_idle())
    first_place = [each.content.digits for each in lab.records("reading") if each.content.place == 1]
    assert {digits.startswith("-") for digits in first_place} == {True, False}


async def test_another_instrument_on_a_port_is_not_taken_for_the_first(lab):
    async with lab.daemon():
        await lab.start(**NEAR)
        await lab.until_step(WEIGHING)
        lab.rig.barometer.serial_number = "OTHER"
        lab.rig.barometer.restart()
        run = await lab.until_idle()
        assert (run["state"], run["groups_done"]) == ("paused", 0)
        with pytest.raises(AerostatError, match="not the one that run 1 began with"):
            await lab.ask("run.resume")


@pytest.mark.parametrize(("lasting_percent", "state"), [(0, "finished"), (5, "paused")])
async def test_wild_humidities_need_a_person_only_if_they_end_at_another_level(lab, lasting_percent, state):
    async with lab.daemon():
        await lab.start(**NEAR)
        await lab.until_step(WEIGHING)
        for offset_percent in (-20, -10, -30, lasting_percent):
            lab.rig.hygrometer.fault_offset = offset_percent
            await asyncio.sleep(60)
        run = await lab.until_idle()
    assert run["state"] == state and "humidity" in run["spoiled"][0]["reason"]
    assert ("Check the hygrometer" in (run["reason"] or "")) == bool(lasting_percent)


async def test_a_reading_that_is_slow_to_come_breaks_the_rhythm_and_spoils_its_group(lab):
    async with lab.daemon():
        await lab.start(**NEAR)
        await lab.until_step(WEIGHING)
        await asyncio.sleep(200)
        override(lab.rig.comparator, "S", 80.0, "S S   0.001000 g\r\n")
        run = await lab.until_idle()
    lab.assert_finished_well(run)
    assert "A reading came" in run["spoiled"][0]["reason"]


@pytest.mark.parametrize("hours", [-500_000, -24, 1000])
async def test_a_jump_of_the_date_changes_no_number_and_is_flagged(tmp_path, lab, hours):
    """[14, 15]"""

    async def measure(lab, fault):
        async with lab.daemon() as station:
            run = await run_into(lab, fault, WEIGHING)
            return run["result"], dict(station.alarms.active)

    def undisturbed():
        with Rig(tmp_path / "other", seed=7) as rig:
            other = Lab(rig)
            return other.clock.run(measure(other, Fault("clock", size=0)))[0]

    result, alarms = await measure(lab, Fault("clock", size=hours))
    with ThreadPoolExecutor(1) as pool:
        usual = pool.submit(undisturbed).result()
    assert result["warnings"][0].startswith("DATE:")
    assert {**result, "warnings": result["warnings"][1:]} == usual
    assert [record.content.jump_s for record in lab.records("clock")] == [approx(3600 * hours)]
    assert "confirm date" in alarms["clock"]


async def test_a_start_with_a_date_before_the_last_record_is_marked_until_the_date_is_set(lab):
    """[14]"""
    async with lab.daemon():
        await lab.start(**NEAR)
        await lab.until(lambda: len(lab.records("group")) == 2)
    right, lab.rig.epoch = lab.rig.epoch, datetime(1970, 1, 1, tzinfo=UTC)
    async with lab.daemon() as station:
        assert "did not fit the journal" in station.alarms.active["clock"]
        await lab.ask("run.resume")
        run = await lab.until_idle()
        assert "DATE:" in (await lab.start())["flags"][0]
        lab.rig.epoch = right
        await asyncio.sleep(10)
        await lab.ask("confirm.date", date=str(station.journal.today()))
        assert "clock" not in station.alarms.active
    lab.assert_finished_well(run)
    assert 0.7 < run["result"]["time_correlation"] < 1
    assert [next(iter(record.content.to_json())) for record in lab.records("clock")] == ["behind_s", "jump_s"]


def storm(folder, seed):
    """A run through six faults at random, with a person who resumes it when they are over."""
    rng = random.Random(seed)
    kinds = rng.choices([kind for kind in KINDS if kind not in ("offset", "runaway")], k=6)
    faults = [
        Fault(
            kind,
            rng.choice([each for each in KINDS[kind].devices if each != "node"]),
            30 * slot + rng.uniform(0, 15),
            rng.uniform(1, 15),
        )
        for slot, kind in enumerate(kinds)
    ]
    with Rig(folder, seed, faults=faults) as rig:
        lab = Lab(rig)

        async def measure():
            async with lab.daemon():
                await lab.start(**NEAR)
                if (run := await lab.until_idle())["state"] == "paused":
                    await asyncio.sleep(4 * 3600)
                    await lab.ask("run.resume")
                    run = await lab.until_idle()
                return run

        lab.assert_finished_well(run := lab.clock.run(measure()), gently=False)
        return len(run["events"]) > 2, len(run["spoiled"])


@pytest.mark.parametrize("seed", range(3))
def test_a_storm_of_faults_leaves_no_wrong_number(tmp_path, seed):
    storm(tmp_path, seed)


@pytest.mark.slow
@pytest.mark.timeout(3600)
def test_many_storms(tmp_path):
    pauses, spoiled = zip(*(storm(tmp_path / str(seed), seed) for seed in range(100)), strict=True)
    print(f"\n100 runs with six faults each: {sum(pauses)} paused, {sum(spoiled)} groups were weighed again")
