"""Guided weighing, through the daemon's requests."""

import asyncio
from decimal import Decimal

import pytest

from aerostat import AerostatError, InputError
from support.orders import by_marking, errors_over_U


async def typed(lab, text):
    return await lab.me.weigh(action="enter", token=(await lab.me.weigh())["token"], text=text)


async def test_it_says_what_goes_on_the_pan_and_shows_each_result_at_once(lab):
    async with lab.booked("50g, 20g"):
        prompt, told = await lab.me.weigh(), []
        for _ in range(8):
            told.append(prompt["text"])
            prompt = await lab.me.act(prompt)
    assert told[:5] == [
        "Put R50g on the pan of MC100, and press Enter or PRINT.",
        "Put the set's 50g on the pan of MC100, and press Enter or PRINT.",
        "Lift the set's 50g, put it on the pan of MC100 again, and press Enter or PRINT.",
        "Put R50g on the pan of MC100, and press Enter or PRINT.",
        "Lift R50g, put it on the pan of MC100 again, and press Enter or PRINT.",
    ]
    assert prompt["news"][0].startswith("50g: ") and prompt["news"][0].endswith("mg, conforms.")
    assert prompt["load"] == ["R20g"]


async def test_a_typed_number_needs_no_unit_but_every_digit(lab):
    async with lab.booked("500g"):
        for text, words in (
            ("500.0001", "fewer decimals"),
            ("500.000123", "more decimals"),
            ("", "not a reading"),
            ("5OO.00012", "not a reading"),
        ):
            with pytest.raises(InputError, match=words):
                await typed(lab, text)
        await typed(lab, "500,00012")
        assert (await typed(lab, "500000.31 mg"))["cycles"] == [["500.00012", "500000.31"]]
    assert [each.content.mg for each in lab.records("order_reading")] == [
        Decimal("500000.12"),
        Decimal("500000.31"),
    ]


async def test_a_slip_shows_when_its_cycle_ends_and_can_be_taken_back(lab):
    async with lab.booked("500g"):
        for text in ("500.00012", "500.00031", "500.00030", "500.00073"):
            prompt = await typed(lab, text)
        assert (
            prompt["wants"] == "decision" and "readings of the reference differ by 0.61 mg" in prompt["text"]
        )
        with pytest.raises(InputError, match="No reading is wanted"):
            await typed(lab, "500.00013")
        assert (await lab.me.weigh(action="take back"))["load"] == ["R500g"]
        assert (await typed(lab, "500.00013"))["cycles"] == [
            ["500.00012", "500.00031", "500.00030", "500.00013", "+0.180"]
        ]
        # The two loads are exchanged.
        for text in ("500.00031", "500.00012", "500.00013", "500.00030"):
            prompt = await typed(lab, text)
        assert "0.36 mg away from the earlier ones" in prompt["text"]
        with pytest.raises(InputError, match="not finished"):
            await lab.me.ask("order.accept", order=1)
        assert len((await lab.me.weigh(action="take back cycle"))["cycles"]) == 1
        for text in ("500.00011", "500.00031", "500.00031", "500.00013"):
            prompt = await typed(lab, text)
        await lab.me.ask("order.accept", order=1)
    (cycles,) = lab.records("calculation")[0].content.inputs["series"][0]["comparisons"]
    assert [each["difference_mg"] for each in cycles["cycles"]] == pytest.approx([0.18, 0.19])
    assert len(lab.records("order_reading")) == 13 and lab.faults() == []


async def test_a_doubtful_cycle_that_is_kept_puts_the_process_out_of_control(lab):
    async with lab.booked("500g"):
        for text in (
            "500.00012",
            "500.00031",
            "500.00030",
            "500.00013",
            "500.00012",
            "500.00061",
            "500.00060",
            "500.00013",
        ):
            await typed(lab, text)
        assert "FAILED" in (await lab.me.weigh(action="keep"))["news"][-2]
        assert (await lab.me.look())["next"] == "Remove the cause, and weigh 500g again."
        with pytest.raises(InputError, match=r"OUT OF CONTROL: Scatter of MC1000 up to 1 kg, cycles"):
            await lab.me.ask("order.accept", order=1)
        await lab.record("weigh-again", "500g", reason="A draught")
        assert (await lab.ask("control.list"))["processes"][0]["out_of_control"] == 1
        assert (await lab.me.calibrate())["state"] == "accepted"
    assert lab.faults() == []


async def test_the_wrong_weight_on_the_pan_is_noticed(lab):
    async with lab.booked("50g"):
        prompt = await lab.steps(1)
        for _ in range(2):
            prompt = await lab.me.act({**prompt, "load": ["4711/20g"]})
        assert "right weights" in (await lab.me.act(prompt))["text"]


async def test_a_key_that_is_pressed_twice_takes_one_reading(lab):
    async with lab.booked("50g"):
        first = await lab.me.weigh()
        lab.room.comparators["MC100"].put(first["load"])
        both = [lab.me.weigh(action="enter", token=first["token"]) for _ in range(2)]
        second, late = await asyncio.gather(*both, return_exceptions=True)
        assert "That step is over" in str(late)
        await lab.me.weigh(action="take back")
        second = await lab.steps(1)
        with pytest.raises(InputError, match="taken just now"):
            await lab.me.weigh(action="enter", token=second["token"])
        assert len((await lab.me.weigh())["cycles"][0]) == 1


async def test_one_can_stop_in_a_cycle_and_go_on_tomorrow_in_other_air(lab):
    async with lab.booked("1kg"):
        await lab.steps(12 + 6)
    lab.room.air._usual_Pa += 3000
    async with lab.daemon():
        await asyncio.sleep(16 * 3600)
        prompt = await lab.me.weigh()
        assert prompt["news"] == ["The last cycle was interrupted, so it begins again."]
        assert (prompt["load"], len(prompt["cycles"])) == (["R1kg"], 1)
        order = await lab.me.calibrate()
    assert len(lab.records("order_reading")) == 22 and lab.me.cycles_taken_back == 0
    assert abs(errors_over_U(order, lab.room.truth)[0]) < 1.5 and lab.faults() == []


async def test_with_nothing_wired_the_air_is_typed_too(lab):
    text = lab.station_file.read_text().partition("[climates.room]")[0]
    lab.station_file.write_text(
        "\n".join(each for each in text.split("\n") if not each.startswith(("driver", "port")))
    )
    async with lab.daemon():
        await lab.me.stock(lab.rig.folder)
        await lab.me.book(weights="1g..100g", received="2026-01-01")
        assert (await lab.me.weigh())["text"].startswith(
            "Type the temperature (°C), pressure (hPa) and humidity"
        )
        for text, words in (
            ("20.3 1003", "three numbers"),
            ("1003 20.3 45", "in that order"),
            ("20.3 100.3 45", "in that order"),
        ):
            with pytest.raises(InputError, match=words):
                await typed(lab, text)
        prompt = await typed(lab, "29,6 °C, 990hPa, 47 %")
        assert prompt["warnings"] == [
            "For this class, the temperature is 29.6 °C, and should be 18 to 27 °C."
        ]
        assert (await lab.me.weigh(action="take back"))["wants"] == "air"
        order = await lab.me.calibrate()
    assert not order["objections"] and max(map(abs, errors_over_U(order, lab.room.truth))) < 1.6
    assert len(lab.records("room_air")) >= 4 and all(
        each.content.is_typed for each in lab.records("order_reading")
    )
    assert (
        "Estimated: the uncertainty of the instruments for the air (room)."
        in lab.records("calculation")[-1].content.result["assumptions"]
    )


async def test_air_beyond_the_limits_of_the_class_needs_a_reason(lab):
    async with lab.booked("50g"):
        lab.room.devices["room-multimeter"].fault_offset = 1.8
        await asyncio.sleep(400)
        assert "change of temperature in 1 h is 0.8" in (await lab.me.weigh())["warnings"][0]
        order = await lab.me.weigh_all()
        assert order["weights"][0]["result"]["verdict"] == "conforms"
        with pytest.raises(InputError, match=r"should be at most 0.7 K"):
            await lab.me.ask("order.accept", order=1)


async def test_when_a_comparator_or_a_sensor_fails_a_person_types_instead(lab):
    async with lab.booked("50g"):
        prompt = await lab.steps(1)
        for name in ("MC100", "room-barometer"):
            lab.rig.unplug(name)
        with pytest.raises(AerostatError, match=r"MC100: .* or type the reading"):
            await lab.me.act(prompt)
        assert len((await lab.me.act({**prompt, "is_wired": False}))["cycles"][0]) == 2
        await asyncio.sleep(2400)
        assert (await lab.me.weigh())["text"].startswith("The sensors of the air do not answer. Type")
        assert [each["source"] for each in lab.station.status().to_json()["alarms"]] == ["climate room"]
        for name in ("MC100", "room-barometer"):
            lab.rig.plug_in(name)
        await asyncio.sleep(120)
        assert (await lab.me.calibrate())["state"] == "accepted" and not lab.station.status().to_json()[
            "alarms"
        ]


async def test_two_people_weigh_one_order_on_two_comparators(lab):
    async def work_at(name):
        prompt = await lab.me.weigh(comparator=name)
        while prompt["wants"] == "reading":
            assert prompt["comparator"] == name
            await asyncio.sleep(15)
            lab.room.comparators[name].put(prompt["load"])
            prompt = await lab.me.weigh(comparator=name, action="enter", token=prompt["token"])
        return prompt["text"]

    async with lab.booked("50g, 5g, 2g"):
        first, last = await asyncio.gather(work_at("MC100"), work_at("MC5"))
        order = await lab.me.look()
    assert (first, last) == (
        "Nothing is ready for MC100. There is work on MC5.",
        "Every weight is weighed. The order can be accepted.",
    )
    assert max(map(abs, errors_over_U(order, lab.room.truth))) < 1.6 and by_marking(order)["2g"]["result"]


@pytest.mark.long
@pytest.mark.parametrize("lab", [{"container": True}], indirect=True)
async def test_an_order_and_a_run_go_on_side_by_side_and_neither_feels_the_others_fault(lab):
    async with lab.booked("10g..50g"):
        await lab.start()
        await lab.until_step("weighing at 900")
        lab.rig.unplug("MC5")
        lab.rig.unplug("MC100")
        with pytest.raises(AerostatError, match="MC100"):
            await lab.steps(1)
        lab.rig.plug_in("MC100")
        await lab.steps(8)
        assert (
            lab.station.runner.status().to_json()["groups_spoiled"] == 0
            and not lab.station.status().to_json()["alarms"]
        )
        lab.rig.unplug("comparator")
        await lab.until_step("waiting for the instruments")
        order = await lab.me.weigh_all()
        lab.rig.plug_in("comparator")
        lab.assert_finished_well(await lab.until_idle())
    assert len(errors := errors_over_U(order, lab.room.truth)) == 4 and max(map(abs, errors)) < 1.6
