"""Qualifying a comparator whose flaws the station file does not know."""

import asyncio
import json
import math
import re
from dataclasses import asdict
from datetime import date, timedelta

import numpy as np
import pytest
from pytest import approx

from aerostat.metrology.qualification import EDGES, EXCHANGED, PLAIN, qualify
from aerostat.metrology.weights import Weight
from aerostat_hil.rig.truth import Artefact
from support.lab import technician
from support.orders import furnish

OFFSETS = {None: (0, 0), "right": (1, 0), "left": (-1, 0), "back": (0, 1), "front": (0, -1)}
SCALE = 1 - 1.2 / 8000


def small(name, mg, u_mg=0.0):
    return Weight(
        id=name,
        role="sensitivity",
        nominal_g=mg / 1000,
        conventional_correction_mg=0,
        u_conventional_correction_mg=u_mg,
    )


def test_a_response_that_is_worked_out_by_hand():
    def shown(mg):
        return 1.002 * mg - 1e-5 * mg * (mg - 30)

    differences = {
        "a": shown(10),
        "b": shown(20),
        "a+b": shown(30),
        **dict(zip(EDGES, (0.03, -0.01, 0.02, 0), strict=True)),
    }
    found = qualify(
        {name: [mg, mg] for name, mg in differences.items()},
        [small("a", 10), small("b", 20)],
        least_group_sd_mg=0,
        scale=SCALE,
        placing=0.5,
    )
    assert (found.sensitivity_error, found.nonlinearity_mg, found.eccentricity_mg) == approx(
        (0.002, 1e-5 * 15**2, 0.04)
    )
    assert found.budget_u_eccentricity_mg == approx(0.5 * 0.04 / (2 * math.sqrt(3)))


@pytest.mark.parametrize("on_changer", [False, True])
def test_the_intervals_hold_the_truth_though_the_groups_scatter_more_than_their_readings_say(on_changer):
    rng, held = np.random.default_rng(5), []
    for _ in range(1000):
        # The two small weights have the same error, as two of one set may.
        a, b = np.array([10, 20]) + rng.normal(0, 0.001)
        base = 0.3 * on_changer
        true = {
            name: base + 1.001 * mg + 2e-5 * mg * (30 - mg)
            for name, mg in (("a", a), ("b", b), ("a+b", a + b))
        }
        true |= {PLAIN: base, EXCHANGED: base - 0.008} if on_changer else dict.fromkeys(EDGES, 0.0)
        weighed = {name: list(rng.normal(mg, 0.003, 2)) for name, mg in true.items()}
        found = qualify(
            weighed,
            [small("a", 10, 0.001), small("b", 20, 0.001)],
            least_group_sd_mg=0.0005,
            scale=SCALE,
            placing=0.2,
        )
        truth = {"sensitivity_error": 0.001, "nonlinearity_mg": 2e-5 * 15**2} | (
            {"eccentricity_mg": 0.004} if on_changer else {}
        )
        held.append(
            [
                abs(getattr(found, key) - value) < 2 * getattr(found, f"u_{key}")
                for key, value in truth.items()
            ]
        )
    assert all(0.935 < share < 0.99 for share in np.mean(held, axis=0))


async def by_hand(lab, comparator, stop_after=None):
    asked = []
    while (run := lab.station.runner.status().to_json())["state"] == "running" and len(asked) != stop_after:
        await asyncio.sleep(20)
        if prompt := run["prompt"]:
            asked.append(text := prompt["text"])
            if put := re.search(
                r"Put (\S+) alone on the pan, (?:in its centre|half way to its (\w+) edge)", text
            ):
                comparator.put(put[1].split("+"), OFFSETS[put[2]])
            await asyncio.sleep(20 * prompt["wants_reading"])
            await lab.ask(
                "run.answer",
                prompt=prompt["number"],
                reading=f"{comparator.display()} g" if prompt["wants_reading"] else None,
            )
    return asked


@pytest.mark.parametrize(("name", "load"), [("MC100", "R100g"), ("MC1000", "R1kg")])
async def test_a_comparator_for_orders_is_qualified_by_hand_and_later_budgets_hold_its_flaws(lab, name, load):
    comparator = furnish(lab).room.comparators[name]
    step_mg, due = 10 * (comparator.sd_mg > 0.01) or 1, date.today() + timedelta(days=20)
    comparator.gain, comparator.bow_per_mg = 1.003 / SCALE, 1e-6 * step_mg
    comparator.tilt_mg = [0.05 * step_mg, -0.02 * step_mg]
    start = (
        "run",
        "start",
        "--procedure",
        "qualification",
        "--comparator",
        name,
        "--reference",
        load,
        "--pan-wait",
        "0s",
    )
    async with lab.daemon() as station:
        await lab.me.stock(lab.rig.folder)
        form = {
            "procedure": "qualification",
            "answers": {"reference": load, "test": ["R1mg"], "comparator": name},
        }
        assert (await lab.ask("run.preview", **form))["plan"]["by_hand"]
        assert (await lab.command(*start)).is_refusal("--test")
        assert (await lab.command(*start, "--test", "R200mg", "--comparator", "MC10")).is_refusal(
            "no comparator 'MC10'"
        )
        assert (await lab.command(*start, "--test", "R200mg", "--test", "R100mg", "--due", due)).status == 0
        await by_hand(lab, comparator, stop_after=30)
    async with lab.daemon() as station:
        await lab.ask("run.resume")
        asked = await by_hand(lab, comparator)
        run = await lab.until_idle()
        found, bow_mg = run["result"], -comparator.bow_per_mg * 150**2
        assert run["state"] == "finished" and not any("CHECK" in each for each in asked)
        assert (
            abs(found["sensitivity_error"] - 0.003 - 300 * comparator.bow_per_mg)
            < 3 * found["u_sensitivity_error"]
            < 1e-3
        )
        assert abs(found["nonlinearity_mg"] - bow_mg) < 3 * found["u_nonlinearity_mg"] < abs(bow_mg)
        assert abs(found["eccentricity_mg"] - 0.1 * step_mg) < 3 * found["u_eccentricity_mg"] < 0.03 * step_mg
        assert "Adjust the comparator" in found["warnings"][0] and lab.faults() == []
        assert "Sensitivity error" in (await lab.command("run", "show")).out
        assert (await lab.command("report", "last", "--output", lab.rig.folder / "report.html")).status == 0
        assert (await lab.ask("run.fit"))["groups"] == [] and (await lab.ask("control.list"))["processes"]
        assert (
            f"the qualification of the comparator {name}"
            in station.status().to_json()["problems"][-1]["detail"]
        )

        await lab.me.book(weights=load[1:].replace("100g", "50g"), received="2020-01-01")
        await lab.me.calibrate()
        series = lab.records("order_series")[0].content.series
        assert (series.u_sensitivity, series.u_eccentricity_mg) == (
            found["budget_u_sensitivity"],
            found["budget_u_eccentricity_mg"],
        )
        assert found["budget_u_sensitivity"] > 0.003


async def test_the_containers_comparator_is_qualified_on_its_changer_and_then_comes_due(lab):
    comparator, weights = (
        lab.rig.comparator,
        [*lab.table.weights, small("s1", 20, 0.001), small("s2", 20, 0.001)],
    )
    comparator.gain = 0.998 / SCALE
    for each in weights[2:]:
        comparator.weights[each.id] = Artefact(each.id, "sensitivity", None, 20.0, 0.0, 20 / 8000, 4.8e-5)
    plan = {
        "procedure": "qualification",
        "weights": list(map(asdict, weights)),
        "due": str(date.today() - timedelta(days=1)),
    }
    async with lab.daemon() as station:
        await lab.ask("run.start", plan=json.loads(json.dumps(plan)))
        asked = await technician(lab)
        run = await lab.until_idle()
        found = run["result"]
        assert len(asked) == 10 and asked[4].startswith("Put T1 on place 1, R1 on place 2")
        assert abs(found["sensitivity_error"] + 0.002) < 3 * found["u_sensitivity_error"] < 1e-3
        assert (await lab.start())["flags"] == [
            f"OVERDUE: the qualification of the container's comparator was due on {plan['due']}."
        ]
        assert (
            lab.records("run")[1].content.calibration.comparator.u_sensitivity
            == found["budget_u_sensitivity"]
        )
        await lab.ask("run.abort")
        await lab.until_idle()
        await lab.ask("result.withdraw", number=run["result_record"]["seq"], reason="Wrong weights")
        assert not station.status().to_json()["overdue"] and not (await lab.start())["flags"]
        assert lab.records("run")[2].content.calibration == station.apparatus.calibration
    assert lab.faults() == []


async def test_a_good_qualification_at_one_load_does_not_hide_a_bad_one_at_another(lab):
    comparator = furnish(lab).room.comparators["MC100"]
    start = ("run", "start", "--procedure", "qualification", "--comparator", "MC100", "--test", "R200mg")
    found = []
    async with lab.daemon():
        await lab.me.stock(lab.rig.folder)
        for load, gain in (("R100g", 1.01), ("R10g", 1.0)):
            comparator.gain = gain / SCALE
            assert (await lab.command(*start, "--reference", load, "--pan-wait", "0s")).status == 0
            await by_hand(lab, comparator)
            found.append((await lab.until_idle())["result"]["budget_u_sensitivity"])
        await lab.me.book(weights="50g", received="2020-01-01")
        await lab.me.calibrate()
    assert lab.records("order_series")[0].content.series.u_sensitivity == found[0] > 5 * found[1]
