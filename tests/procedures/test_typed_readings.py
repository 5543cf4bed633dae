"""A person types the readings: slips, and keys that come too early."""

import asyncio
import os
import pty
import random
import select
import subprocess
import time

import pytest

from aerostat.metrology.indication import Indication
from support.command import AEROSTAT, eventually
from support.console import Live
from support.lab import design

COMPARATOR = '[comparator]\ndriver = "mt-sics"\nport = "ports/comparator"'
TYPED = {"procedure": "repeatability", "pressures_Pa": (), "groups": 3, "warm_up_cycles": 0}


async def next_prompt(lab):
    await lab.until(lambda: lab.station.runner.status().to_json()["prompt"], every_s=1)
    return lab.station.runner.status().to_json()["prompt"]


async def answer(lab, *readings):
    for reading in readings:
        await lab.ask("run.answer", prompt=(await next_prompt(lab))["number"], reading=reading)


def digits(lab):
    return [each.content.digits for each in lab.records("reading")]


@pytest.mark.parametrize(
    ("slip", "doubt"),
    [
        ("1.801mg", "is 0.601 mg away from what the earlier readings suggest"),
        ("12.010mg", "is 10.810 mg away"),
        ("-1.201mg", "is 2.401 mg away"),
        ("1.201000g", "is 1199.800 mg away"),
        ("0.001201mg", "has more decimals than the comparator"),
        ("-0.350mg", "is 1.550 mg away"),
    ],
)
async def test_a_slip_is_queried_at_once_and_the_journal_keeps_both_answers(lab, slip, doubt):
    lab.edit(COMPARATOR, "")
    async with lab.daemon():
        await lab.start(**TYPED)
        await answer(lab, "1.200mg", "-0.350mg", slip)
        assert doubt in (query := (await next_prompt(lab))["text"]) and "Leave R1 on the pan" in query
        await answer(lab, "1.201mg")
        assert (await next_prompt(lab))["text"] == "Type the reading of T1."
    assert digits(lab) == ["1.200", "-0.350", "1.201"]
    assert [each.content.reading for each in lab.records("answer")][2:] == [slip, "1.201mg"]
    assert lab.faults() == []


async def test_a_queried_reading_is_confirmed_by_typing_it_again_and_by_nothing_else(lab):
    lab.edit(COMPARATOR, "")
    async with lab.daemon():
        await lab.start(**TYPED)
        await answer(lab, "1.200mg", "350.000mg", "530.000mg")
        assert "530.000 mg is 528.800 mg away from the reading of R1" in (await next_prompt(lab))["text"]
        await answer(lab, "530,000 mg", "1.201mg", "530.002mg")
        assert (await next_prompt(lab))["text"] == "Type the reading of R1."
    assert digits(lab) == ["1.200", "530.000", "1.201", "530.002"]


async def test_a_run_that_stopped_at_a_query_resumes_and_never_uses_that_reading(lab):
    lab.edit(COMPARATOR, "")
    group = ["1.200mg", "-0.350mg", "1.202mg", "-0.351mg", "1.201mg", "-0.348mg", "1.199mg"]
    async with lab.daemon():
        await lab.start(**TYPED, cycles=3)
        await answer(lab, *group, "7.200mg")
        assert (await next_prompt(lab))["text"].startswith("CHECK: 7.200 mg")
    async with lab.daemon():
        await lab.ask("run.resume")
        await answer(lab, *group, *group)
        assert (await lab.until_idle())["state"] == "finished"
    assert "7.200" not in digits(lab) and lab.faults() == []


@pytest.mark.parametrize(("noise_mg", "most"), [(0.0004, 0), (0.002, 1), (0.05, 12)])
def test_sound_readings_are_seldom_queried_despite_drift_noise_and_a_new_zero(noise_mg, most):
    from aerostat.procedures.weighing.typing_errors import TypingCheck

    rng, finder, queries, zero_mg = random.Random(1), TypingCheck(0.001), 0, 0.0
    levels_mg = {"R": 3.0, "A": 98.0, "B": -0.4}
    for number, pair in enumerate(["RA", "RB", "AB"] * 20):
        finder.begin(1000)
        zero_mg = -levels_mg[pair[0]] if number % 4 == 3 else zero_mg
        for load in pair * 5 + pair[0]:
            zero_mg += 0.002
            reading = Indication(f"{zero_mg + levels_mg[load] + rng.gauss(0, noise_mg):.3f}", "mg")
            queries += bool(finder.doubt(load, reading))
            finder.accept(load, reading)
    assert queries <= most
    # The drift alone is 0.004 mg between two readings of a load, and ten times that is allowed.
    assert finder.doubt(load, Indication(f"{float(reading.mg) + 0.04 + 20 * noise_mg:.3f}", "mg"))


@pytest.mark.parametrize("rig", ["kilograms"], indirect=True)
async def test_a_suspect_comparison_is_named_by_its_group_after_one_was_weighed_again(lab):
    lab.edit(COMPARATOR, "")
    rng, levels_mg = random.Random(1), {"R1": 0.0, "T1": 0.3, "T2": -0.2, "C1": 0.1}
    async with lab.daemon():
        await lab.start(**design(lab, groups=2, warm_up_cycles=0))
        while (run := lab.station.runner.status().to_json())["state"] == "running":
            await asyncio.sleep(5)
            if not (prompt := run["prompt"]):
                continue
            load, done = next(name for name in levels_mg if name in prompt["text"]), len(lab.records("group"))
            # Dust lies on T1 during group 1, but only when it is weighed again, in the fourth place.
            dust_mg = 0.2 * (done == 3 and load == "T1")
            if done == 2 and not lab.records("exclusion"):
                await lab.ask("run.exclude", group=1, reason="A lorry")
            if "CHECK" not in prompt["text"]:
                reading = f"{levels_mg[load] + dust_mg + rng.gauss(0, 0.002):.3f}mg"
            await lab.ask("run.answer", prompt=prompt["number"], reading=reading)
        result = (await lab.until_idle())["result"]
    assert result["suspects"][0]["comparison"] == 3
    assert "Comparison 3 is group 1 of the run." in result["findings"]


def test_the_terminal_takes_nothing_that_was_typed_before_its_prompt(rig):
    (live := Live(rig)).edit(COMPARATOR, "")
    (ours, theirs), heard = pty.openpty(), b""

    def hear(words):
        nonlocal heard

        def has_come():
            nonlocal heard
            heard += os.read(ours, 65536) if select.select([ours], [], [], 0)[0] else b""
            return words in heard

        eventually(has_come)
        heard = heard.partition(words)[2]

    def answer_and_type_on(reading, early, next_prompt):
        # No hand is faster.
        time.sleep(1.1)
        os.write(ours, reading + early)
        hear(next_prompt)

    with live:
        live.begin(**TYPED)
        live.request("run.pause")
        live.pacer.speed = 1000
        command = [*AEROSTAT, "run", "resume", "--wait", "--data", live.data]
        with subprocess.Popen(command, stdin=theirs, stdout=theirs, stderr=theirs) as follower:
            try:
                hear(b"Type the reading of R1")
                answer_and_type_on(b"1.200mg\n", b"9.999mg\n\n", b"Type the reading of T1")
                answer_and_type_on(b"-0.350mg\n", b"-", b"Type the reading of R1")
                os.write(ours, b"1.202mg\n")
                hear(b"does not count")
                hear(b"Type the reading of R1")
                answer_and_type_on(b"1.901mg\n", b"", b"CHECK: 1.901 mg is 0.701 mg away")
                answer_and_type_on(b"1.201mg\n", b"", b"Type the reading of T1")
            finally:
                follower.kill()
                os.close(ours)
                os.close(theirs)
    assert digits(live) == ["1.200", "-0.350", "1.201"] and len(live.records("answer")) == 4
