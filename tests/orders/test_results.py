"""As found and as left, subdivision, process control and acceptance."""

import asyncio
from datetime import date, timedelta

import pytest

from aerostat import InputError, Laboratory
from support.command import aerostat
from support.orders import RESTED, by_marking, errors_over_U

KEY = "conventional_correction_mg"


async def test_both_results_of_one_day_stand_and_the_inventory_has_the_last(lab):
    async with lab.booked("2x20g"):
        order = await lab.me.weigh_all()
        assert order["next"] == "Adjust or replace 20g*, or accept the values as they are."
        lab.room.adjust("4711/20g*")
        assert "must rest after adjustment" in (await lab.record("adjusted", "20g*"))["blocks"][0]
        await lab.record("ready", "20g*", reason="It was hardly touched")
        await lab.me.weigh_all()
        await lab.me.ask("order.accept", order=1, reason="It was hardly touched", due="2099-01-01")
        order = await lab.me.look()
        with pytest.raises(InputError, match=r"is accepted. To change it"):
            await lab.record("adjusted", "20g")
    untouched, adjusted = order["weights"]
    assert (untouched["as_found"], adjusted["as_found"]["verdict"], adjusted["result"]["verdict"]) == (
        None,
        "does not conform",
        "conforms",
    )
    history = Laboratory(lab.data).history("4711/20g*")["calibrations"]
    assert [(each["state"], each["as_found"], each["adjusted"], each["due"]) for each in history] == [
        ("valid", True, False, None),
        ("valid", None, True, "2099-01-01"),
    ]
    assert [each[KEY] for each in history] == [adjusted["as_found"][KEY], adjusted["result"][KEY]]
    assert (
        Laboratory(lab.data).weights(["4711/20g*"])[0].conventional_correction_mg == adjusted["result"][KEY]
    )
    assert lab.faults() == []


async def test_a_weight_that_is_cleaned_first_still_has_its_result_as_found(lab):
    async with lab.booked("2x20g"):
        await lab.record("cleaned-dry")
        await lab.me.weigh_all()
        await lab.record("replaced", "20g")
        assert (await lab.record("undo"))["weights"][0]["state"] == "weighed"
        await lab.record("adjusted", "20g*")
        await lab.record("left-out", "20g*", reason="It was spoilt")
        await lab.me.ask("order.accept", order=1)
        cleaned, spoilt = (await lab.me.look())["weights"]
    assert (cleaned["treatments"], cleaned["as_found"], spoilt["result"]) == (["cleaned-dry"], None, None)
    assert spoilt["as_found"]["verdict"] == "does not conform"
    # Its last calibration is from before the adjustment.
    assert [
        each.conventional_correction_mg for each in Laboratory(lab.data).weights(["4711/20g", "4711/20g*"])
    ] == [
        cleaned["result"][KEY],
        None,
    ]
    assert lab.faults() == []


async def test_a_failed_check_is_told_at_once_and_stays_on_its_chart(lab):
    async with lab.booked("100g"):
        lab.room.shift("R100g", 0.08)
        prompt = await lab.steps(12)
        assert "FAILED" in prompt["news"][0] and (await lab.me.look())["failed"] == ["C100g"]
        order = await lab.me.weigh_all()
        assert (await lab.me.weigh())["text"] == "Every weight is weighed, but a test has failed."
        assert order["failed"] == ["C100g", "100g"]
        assert "Check standard of MC100 up to 100 g, cycles" in order["objections"][0]
        with pytest.raises(InputError, match="Only the last event"):
            await lab.record("undo")
        lab.room.shift("R100g", -0.08)
        await lab.record("weigh-again", *order["failed"], reason="Dust on the reference")
        await lab.me.calibrate()
    points = Laboratory(lab.data).chart("MC100")["points"]
    assert [point["in_control"] for point in points] == [False, True]
    assert lab.faults() == []


async def test_a_set_that_returns_shows_its_change_as_found_with_en(lab):
    async with lab.booked("50g, 10g", density="7950+-100") as order:
        first = by_marking(await lab.me.calibrate())
        lab.room.shift("4711/50g", -0.05)
        await asyncio.sleep(86_400)
        order = await lab.me.book(
            weights="50g, 20g, 10g", received=RESTED, customer="A Simulated Customer.", set="4711"
        )
        assert [each["density_source"] for each in order["weights"]] == ["supplied", "assumed", "supplied"]
        await lab.me.weigh_all()
        await lab.record("cleaned-dry", "50g")
        second = by_marking(await lab.me.calibrate())
        shown = (await lab.command("order", "show")).out
    worn, new, same = (second[each]["change"] for each in ("50g", "20g", "10g"))
    assert worn["earlier_mg"] == first["50g"]["result"][KEY] and new is None and abs(same["en"]) < 1
    assert worn["change_mg"] == pytest.approx(second["50g"]["as_found"][KEY] - worn["earlier_mg"])
    U_mg = (second["50g"]["as_found"]["U_mg"] ** 2 + first["50g"]["result"]["U_mg"] ** 2) ** 0.5
    # What the two weighings share is no part of the uncertainty of the change.
    assert worn["change_mg"] == pytest.approx(-0.05, abs=0.008) and worn["U_mg"] < U_mg
    assert worn["en"] == pytest.approx(worn["change_mg"] / worn["U_mg"])
    assert f"{worn['en']:+.1f}" in next(line for line in shown.splitlines() if "as found" in line)


async def test_a_replaced_weight_has_neither_the_old_ones_density_nor_its_past(lab):
    async with lab.booked("2x20g", density="8100+-20"):
        await lab.me.weigh_all()
        lab.room.adjust("4711/20g*")
        await lab.record("replaced", "20g*")
        order = await lab.me.calibrate()
    found, left = (
        {each["id"]: each["density_kg_m3"] for each in record.content.inputs["weights"]}
        for record in lab.records("calculation")
    )
    assert (found["4711/20g*"], left["4711/20g*"], left["4711/20g"]) == (8100, 7950, 8100)
    assert [(each["density_source"], round(each["density_kg_m3"])) for each in order["weights"]] == [
        ("supplied", 8100),
        ("assumed", 7950),
    ]
    assert lab.faults() == []


async def test_a_weight_that_is_cleaned_in_the_middle_of_its_series_starts_again(lab):
    async with lab.booked("50g"):
        await lab.steps(6)
        assert "must rest after cleaning" in (await lab.record("cleaned-water"))["blocks"][0]
        await lab.record("ready", reason="A test")
        assert (await lab.me.weigh())["cycles"] == []
        assert (await lab.me.weigh_all())["weights"][0]["as_found"] is None


@pytest.mark.parametrize(
    "item",
    [
        {"id": "R50g"},
        {"id": "MC100", "kind": "comparator"},
        {"id": "P7", "kind": "sensor", "role": "barometer"},
    ],
)
async def test_an_overdue_reference_comparator_or_sensor_blocks_acceptance(lab, item):
    lab.edit("[climates.room]\n", '[climates.room]\nsensors = ["P7"]\n')
    day, valid = date.today() - timedelta(days=100), {"id": "P7", "kind": "sensor", "role": "barometer"}
    async with lab.booked("50g"):
        await lab.enter({**valid, "date": str(day), "due": "2099-01-01"})
        await lab.enter({**item, "date": str(day), "due": str(day + timedelta(days=9))})
        assert f"{item['id']} was due" in (await lab.me.look())["objections"][0]
        await lab.me.weigh_all()
        with pytest.raises(InputError, match=f"not accepted. OVERDUE: the .* {item['id']}"):
            await lab.me.ask("order.accept", order=1, reason=" ")
        assert not lab.records("acceptance")
        await lab.me.ask("order.accept", order=1, reason="It was checked since")
    assert [each.content.reason for each in lab.records("acceptance")] == ["It was checked since"]
    assert len(lab.records("calculation")) == 1


async def test_a_comparators_history_replaces_its_data_sheet_and_can_be_accepted(lab):
    lab.edit("sd_mg = 0.002", "sd_mg = 0.02")
    predicted = []
    async with lab.booked("20g") as order:
        for _ in range(3):
            predicted.append(order["weights"][0])
            await lab.record("cancelled", reason="Only its plan was wanted")
            await lab.me.book(weights="20g..100g", received=RESTED)
            await lab.me.weigh_all()
            await lab.me.ask("order.accept", order=lab.me.order)
            order = await lab.me.book(weights="20g", received=RESTED)
        updated = await lab.ask(
            "control.update", process="MC100 up", reason="Three orders", since=None, include_failed=False
        )
        predicted.append((await lab.me.look())["weights"][0])
        assert (await lab.me.calibrate())["state"] == "accepted"
    # As the scatter proves smaller, the plan first saves cycles, and then U falls.
    efforts = [each["cycles"] * each["predicted_U_mg"] ** 2 for each in predicted]
    assert efforts == sorted(efforts, reverse=True)
    assert efforts[-1] < 0.4**2 * efforts[0]
    assert updated["parameters"]["within_sd_mg"] == pytest.approx(
        lab.room.comparators["MC100"].sd_mg, rel=0.6
    )
    assert lab.records("calculation")[-1].content.result["processes"][0]["parameters_version"] == 1
    assert lab.faults() == []


async def test_a_corrected_certificate_gives_a_new_result_from_the_same_readings(lab):
    async with lab.booked("50g"):
        before = await lab.me.calibrate()
    books = Laboratory(lab.data)
    entry = books.history("R50g")["calibrations"][0]
    (table := lab.data / "fix.csv").write_text(
        f"id,date,{KEY},u_{KEY}\nR50g,{entry['date']},{entry[KEY] + 0.01},0.004\n"
    )
    assert "use: aerostat order accept 1" in books.import_inventory(table)["warnings"][-1]
    after = aerostat("order", "accept", "1", "--data", lab.data, "--json").json
    assert after["weights"][0]["result"][KEY] - before["weights"][0]["result"][KEY] == pytest.approx(
        0.01, abs=1e-6
    )
    assert after["state"] == "accepted" and lab.faults() == []


async def test_a_result_that_does_not_follow_from_its_readings_fails_verify(lab, monkeypatch):
    async with lab.booked("50g"):
        await lab.me.weigh_all()
        with monkeypatch.context() as patch:
            patch.setattr("aerostat.laboratory.series.difference_mg", lambda *_: 0.001)
            await lab.me.ask("order.accept", order=1)
    assert lab.faults()[0].endswith("the series 4711/50g does not follow from its readings.")


@pytest.mark.parametrize("lab", [{"only_kilogram": True}], indirect=True)
async def test_a_subdivision_needs_only_the_kilogram_and_repeats_only_an_adjusted_decade(lab):
    async with lab.booked("10g..1kg") as order:
        assert len(order["blocks"]) == 6
        order = await lab.record("subdivision")
        assert not order["blocks"] and [
            by_marking(order)[each]["reference"] for each in ("1kg", "200g", "20g")
        ] == ["R1kg", "R1kg", "C100g"]
        predicted, planned = [each["predicted_U_mg"] for each in order["weights"]], order["readings_left"]
        await lab.steps(24)
        with pytest.raises(InputError, match="already has results by its method"):
            await lab.record("direct")
        order = await lab.me.calibrate()
    assert (
        lab.me.readings == planned + 40
        and by_marking(order)["20g*"]["as_found"]["verdict"] == "does not conform"
    )
    assert max(map(abs, errors_over_U(order, lab.room.truth))) < 1.6
    assert [each["result"]["U_mg"] for each in order["weights"]] == pytest.approx(predicted, rel=0.4)
    assert [each.content.procedure for each in lab.records("calculation")] == [
        "subdivision"
    ] * 2 and lab.faults() == []


async def test_the_laboratorys_weights_complete_a_decade_of_which_the_set_has_a_part(lab):
    async with lab.booked("200g, 50g", method="subdivision"):
        order = await lab.me.calibrate()
    assert [each.content.series.name for each in lab.records("order_series")] == [
        "500 g to 100 g",
        "50 g to 10 g",
    ]
    assert len(errors := errors_over_U(order, lab.room.truth)) == 2 and max(map(abs, errors)) < 1.6


@pytest.mark.parametrize("lab", [{"only_kilogram": True}], indirect=True)
async def test_two_weights_that_are_mixed_up_in_one_comparison_fail_their_series(lab):
    lab.room.shift("4711/200g", 0.6)
    async with lab.booked("100g..500g", method="subdivision"):
        prompt, swaps = await lab.me.weigh(), {"4711/200g": "4711/200g*", "4711/200g*": "4711/200g"}
        while prompt["wants"] != "nothing":
            is_wrong = "comparison 5 of" in prompt["progress"]
            prompt = await lab.me.act(
                {**prompt, "load": [swaps.get(each, each) if is_wrong else each for each in prompt["load"]]}
            )
        assert "Scatter of MC1000 500 g to 100 g" in prompt["news"][-2]
        assert (await lab.me.look())["next_step"] == "weigh-again"


async def test_an_old_order_that_is_accepted_again_does_not_replace_a_later_one_of_that_day(lab):
    async with lab.booked("50g"):
        first = await lab.me.calibrate()
        await lab.me.book(weights="50g", received=RESTED)
        second = await lab.me.calibrate()
        await lab.ask("result.withdraw", number=first["results"][-1], reason="A wrong reference")
        await lab.me.ask("order.accept", order=1)
    (weight,) = Laboratory(lab.data).weights(["4711/50g"])
    assert weight.conventional_correction_mg == second["weights"][0]["result"][KEY]
    assert lab.faults() == []
