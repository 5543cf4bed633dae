"""Booking a set in, and its plan."""

import time
from datetime import UTC, date, datetime, timedelta

import pytest
from hypothesis import given
from hypothesis import strategies as st

from aerostat import InputError
from aerostat.laboratory.orders import sets
from aerostat.laboratory.orders.booking import _received
from aerostat.operations.orders import Arrival, Overview
from aerostat.views.orders import order_text
from support.command import aerostat
from support.orders import by_marking


def pieces_of(weights, steps, material, density):
    return sets.pieces_of(Arrival(weights=weights, steps=steps, material=material, density=density))


def markings(weights, steps="5-2-2-1"):
    return " ".join(piece.marking for piece in pieces_of(weights, steps, "brass", ""))


@pytest.mark.parametrize(
    ("weights", "steps", "expected"),
    [
        ("100g..1kg", "5-2-2-1", "1kg 500g 200g 200g* 100g"),
        ("1 kg to 100 g", "5-2-1-1", "1kg 500g 200g 100g 100g*"),
        ("0.1kg-1000g", "5-3-2-1", "1kg 500g 300g 200g 100g"),
        ("50g..200g", "5-2-2-1", "200g 200g* 100g 50g"),
        ("500mg..2g, 5kg; 3x20kg", "5-2-2-1", "20kg 20kg* 20kg** 5kg 2g 2g* 1g 500mg"),
        ("200g,200g*", "5-2-2-1", "200g 200g*"),
    ],
)
def test_a_range_gives_the_weights_of_a_usual_set(weights, steps, expected):
    assert markings(weights, steps) == expected


@pytest.mark.parametrize("steps", ["5-2-2-1", "5-2-1-1", "5-3-2-1"])
def test_a_set_from_1_mg_to_1_kg_has_25_weights(steps):
    assert len(set(markings("1mg..1kg", steps).split())) == 25


def test_a_material_or_a_density_can_hold_for_a_part_of_the_set():
    pieces = pieces_of("1mg..20mg", "5-2-1-1", "Stainless, aluminum 1mg..2mg", "7960 ± 30 kg/m³ 20mg")
    assert [each.material[:3] for each in pieces] == ["sta"] * 4 + ["alu"] * 3
    assert [each.supplied for each in pieces[:2]] == [(7960, 30), None]


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        (("1..1000", "brass", ""), "cannot read"),
        (("3g..1kg", "brass", ""), "has no 3 g"),
        (("1,5g", "brass", ""), "cannot read '1'"),
        (("1g", "steel", ""), "stainless steel"),
        (("1g, 2g", "brass 1g", ""), "none is given for 2g"),
        (("1g", "brass, iron", ""), "needs the weights"),
        (("1g", "brass", "7.96+-0.03"), "in kg/m3"),
        (("1g", "brass", "7960"), "expanded uncertainty"),
        (("99x1mg..1kg", "brass", ""), "1 to 200 weights"),
    ],
)
def test_a_description_that_is_not_clear_is_refused(fields, words):
    with pytest.raises(InputError, match=words):
        pieces_of(fields[0], "5-2-2-1", *fields[1:])


@given(*[st.text("0125.,;x*-+± gkmbrase", max_size=14)] * 3)
def test_any_description_gives_weights_or_a_clear_error(weights, material, density):
    for fields in ((weights, "brass", ""), ("1g..1kg", material, ""), ("1g..1kg", "brass", density)):
        try:
            assert pieces_of(fields[0], "5-2-2-1", *fields[1:])
        except InputError as error:
            assert str(error).startswith(("Weights:", "Material:", "Density:"))


async def test_each_weight_gets_a_comparator_in_whose_range_it_is_and_a_prediction(lab):
    async with lab.booked("1mg..1kg") as order:
        weights = by_marking(order)
        assert [weights[each]["comparator"] for each in ("1kg", "200g", "100g", "10g", "5g", "1mg")] == [
            *["MC1000"] * 2,
            *["MC100"] * 2,
            *["MC5"] * 2,
        ]
        assert all(each["reference"] == f"R{marking.rstrip('*')}" for marking, each in weights.items())
        assert {(each["cycles"], each["density_source"], each["state"]) for each in weights.values()} == {
            (2, "assumed", "ready")
        }
        assert weights["1kg"]["max_U_mg"] == pytest.approx(1.6 / 3)
        assert all(0 < each["predicted_U_mg"] < each["max_U_mg"] for each in weights.values())
        assert order["next"] == "Weigh a check standard on MC1000."


async def test_a_poor_comparator_gets_more_cycles_and_a_hopeless_one_is_named(lab):
    lab.edit("sd_mg = 0.002", "sd_mg = 0.016")
    lab.edit("readability_mg = 0.01\n", "readability_mg = 0.1\n")
    async with lab.booked("10g..200g") as order:
        weights = by_marking(order)
        assert weights["100g"]["cycles"] == 2 < weights["10g"]["cycles"] <= 10
        assert weights["10g"]["predicted_U_mg"] <= weights["10g"]["max_U_mg"]
        assert (weights["200g"]["cycles"], weights["200g"]["limited_by"]) == (2, "comparator")
        shown = (await lab.command("order", "show")).out
    assert "- U will be too large for 200g, 200g*. It needs a comparator with a finer" in shown


async def test_a_density_that_cannot_conform_is_named_before_any_weighing(lab):
    async with lab.booked("100g", material="brass") as order:
        assert "- 100g cannot be shown to conform: the density" in order_text(Overview(**order))


async def test_at_a_high_site_an_assumed_density_is_what_limits(lab):
    lab.room.air._usual_Pa = 70_000
    async with lab.booked("1kg") as order:
        assert order["weights"][0]["limited_by"] == "density"
        assert order["weights"][0]["predicted_U_mg"] > order["weights"][0]["max_U_mg"]
        (known,) = (await lab.me.book(weights="1kg", serial_number="2", density="7960+-5"))["weights"]
        assert known["density_source"] == "supplied" and known["predicted_U_mg"] < known["max_U_mg"]


async def test_the_best_references_are_spared_and_an_overdue_one_is_avoided(lab):
    def working(name, u_mg, due):
        fields = {
            "conventional_correction_mg": 0,
            "u_conventional_correction_mg": u_mg,
            "density_kg_m3": 7950,
            "u_drift_mg": 0.002,
        }
        return {"id": name, "role": "reference", "nominal_g": 50, "date": "2020-01-01", "due": due, **fields}

    async with lab.booked("50g"):
        await lab.enter(working("W", 0.015, "2100-01-01"), working("old", 0.016, "2021-01-01"))
        assert (await lab.me.look())["weights"][0]["reference"] == "R50g"
        order = await lab.me.book(weights="50g", serial_number="2", accuracy_class="f1")
        assert (order["accuracy_class"], order["weights"][0]["reference"]) == ("F1", "W")


async def test_what_blocks_an_order_is_said_and_the_plan_follows_the_remedy(lab):
    async with lab.booked("5kg, 100g", received="") as order:
        assert order["blocks"][0].startswith("5kg: The inventory has no reference of 5 kg")
        assert order["blocks"][1].startswith("100g: It must rest after its arrival, until")
        assert (await lab.me.weigh())["wants"] == "nothing"
        mass = {"conventional_correction_mg": 0, "u_conventional_correction_mg": 0.1, "density_kg_m3": 8000}
        await lab.enter({"id": "R5kg", "role": "reference", "nominal_g": 5000, **mass})
        assert "No comparator weighs 5 kg" in (await lab.me.look())["blocks"][0]
        with pytest.raises(InputError, match="needs a reason"):
            await lab.record("ready")
        await lab.record("left-out", "5kg", reason="It goes to another laboratory")
        assert not (await lab.record("ready", reason="The customer is waiting"))["blocks"]
        order = await lab.me.weigh_all()
        assert "the wait of 24 h after its arrival was not over" in order["objections"][0]
        with pytest.raises(InputError, match="DEVIATION: For 4711/100g, the wait"):
            await lab.me.ask("order.accept", order=1)
        await lab.me.ask("order.accept", order=1, reason="Agreed with the customer")
        assert [each["state"] for each in (await lab.me.look())["weights"]] == ["left out", "accepted"]


async def test_every_customer_can_have_a_kilogram_and_one_serial_number(lab):
    async with lab.booked("1kg") as first:
        with pytest.raises(InputError, match="still in order 1"):
            await lab.me.book(weights="1kg")
        with pytest.raises(InputError, match="U\\+001B"):
            await lab.me.book(weights="1kg", customer="Česká\x1b")
        with pytest.raises(InputError, match="Is this the set of A simulated customer"):
            await lab.me.book(weights="1kg", customer="a simulated  CUSTOMER.")
        booked = await lab.command(
            *[
                "order",
                "new",
                "1kg",
                "--customer",
                "[b]Česká",
                "--serial",
                "4711",
                "--class",
                "F1",
                "--material",
                "brass",
            ]
        )
        assert "same serial number" in booked.err and "[b]Česká" in booked.out
        second = await lab.me.ask("order.show", order=2)
    assert [each["weights"][0]["id"] for each in (first, second)] == ["4711/1kg", "4711-2/1kg"]
    assert second["weights"][0]["density_kg_m3"] == pytest.approx(8400)
    assert [
        each["state"] for each in aerostat("order", "list", "--data", lab.data, "--json").json["orders"]
    ] == ["open"] * 2


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"customer": " "}, "Customer: is empty"),
        ({"accuracy_class": "E3"}, "Use one of: E1"),
        ({"weights": "3x20kg@A1..A2"}, "has 2 serial numbers"),
        ({"weights": "20kg@A1, 20kg@A1"}, "is there twice"),
        ({"received": str(date.today() + timedelta(days=3))}, "in the future"),
        ({"received": "14:30"}, "has no date"),
        ({"received": "03/04/2026"}, "which is the day"),
    ],
)
async def test_a_booking_that_is_refused_leaves_nothing(lab, changes, words):
    async with lab.daemon():
        with pytest.raises(InputError, match=words):
            await lab.me.book(**changes)
    assert not lab.records("item") and not lab.records("order")


async def test_a_laboratorys_own_class_has_its_own_tolerances_rule_and_cycles(lab, write):
    write("limits.csv", "Class;Nominal (g);Tolerance (mg)\nshop;30;0,5\nShop;20;0,13\nother;20;9\n")
    rules = write(
        "classes.toml",
        '[Shop]\ntolerances = "limits.csv"\nguard_band = 0\nmin_tolerance_ratio = 0\ncycle = "ABA"\n'
        "min_cycles_aba = 4\nstabilisation_h = 0\n[e2]\nmin_cycles = 5\n",
    )
    assert aerostat("classes", "load", rules, "--data", lab.data).status == 0
    assert "min_cycles             5" in aerostat("classes", "show", "E2", "--data", lab.data).out
    async with lab.booked("30g, 2x20g", received="", accuracy_class="shop") as order:
        assert [(each["reference"], each["cycles"], each["cycle"]) for each in order["weights"][:2]] == [
            ("R20g+R10g", 4, "ABA"),
            ("R20g", 4, "ABA"),
        ]
        await lab.record("left-out", "30g", reason="The simulator has none")
        verdict = by_marking(await lab.me.weigh_all())["20g*"]["result"]
        await lab.me.ask("order.accept", order=1)
    # It is 0.128 mg light. With U as a guard band, it would fail.
    assert abs(verdict["conventional_correction_mg"]) + verdict["U_mg"] > verdict["mpe_mg"] == 0.13
    assert verdict["verdict"] == (
        "conforms" if verdict["conventional_correction_mg"] >= -0.13 else "does not conform"
    )
    assert [each["name"] for each in verdict["criteria"]] == ["size of the correction"]
    assert aerostat("classes", "load", write("none.toml", ""), "--data", lab.data).status == 0
    assert lab.faults() == []
    assert (
        aerostat("report", "--result", "last", "--output", lab.data / "r.html", "--data", lab.data).status
        == 0
    )
    report = (lab.data / "r.html").read_text()
    assert (
        "limits.csv: a weight conforms if" in report
        and "U is not added" in report
        and "Conformity with OIML" not in report
    )


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ('[A]\ntolerances = "limits.csv"\n', "needs its decision rule"),
        ("[A]\nmin_cycles = 2\n", "Add its table"),
        (
            "[E2]\nmin_cycle = 2\n",
            "line 2, E2.min_cycle: there is no such setting. Did you mean 'min_cycles'?",
        ),
        ("[E2]\nhumidity_percent = [60, 40]\n", "Exchange them"),
        ("min_cycles = 2\n", "is not in a table"),
    ],
)
def test_classes_that_are_not_clear_are_refused(tmp_path, write, text, words):
    write("limits.csv", "nominal_g,tolerance_mg\n1,0.1\n")
    assert aerostat("classes", "load", write("classes.toml", text), "--data", tmp_path).is_refusal(words)


@pytest.mark.parametrize("clock", ["14:30", "14:30+01:00", "13:30Z", "13:30 UTC", "14:30 CET", "15:30 UTC+2"])
def test_the_time_of_arrival_is_local_unless_it_has_a_zone(monkeypatch, clock):
    try:
        with monkeypatch.context() as patch:
            patch.setenv("TZ", "CET-1")
            time.tzset()
            found = _received(f"2026-03-04 {clock}", datetime(2026, 3, 5, tzinfo=UTC))
    finally:
        time.tzset()
    assert found == datetime(2026, 3, 4, 13, 30, tzinfo=UTC)


async def test_a_subdivision_does_not_start_from_half_of_a_kilogram_in_two_pieces(lab):
    mass = {"conventional_correction_mg": 0, "u_conventional_correction_mg": 0.1, "density_kg_m3": 8000}
    async with lab.booked("100g..500g"):
        await lab.enter(
            {"id": "R1kg", "role": "test"}, {"id": "S500g", "role": "reference", "nominal_g": 500, **mass}
        )
        assert "1 kg in one piece" in (await lab.record("subdivision"))["blocks"][0]
