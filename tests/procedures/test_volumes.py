"""A run for a goal, on a container with a wide range and two supplies of air."""

import asyncio
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from aerostat.metrology.planning.linking import linking_loadings
from aerostat_hil.rig.effects import NAMED
from aerostat_hil.rig.rig import Rig
from aerostat_hil.technician import attend
from support.certificates import Office
from support.command import aerostat
from support.volumes import carried_out, measured, planned

RELAY = '[air_supply]\ndriver = "relay"\nport = "ports/relay"\ndry_command = "OFF"\nhumid_command = "ON"\n'
FILLINGS = [
    {"pressure_Pa": Pa, "temperature_C": 20, "groups": 1, "supply": supply}
    for Pa, supply in ((8e4, None), (11e4, "humid"), (8e4, None), (11e4, "dry"))
]


@pytest.fixture
def rig(tmp_path, request):
    with Rig(tmp_path, 7, **{"wide": True, **getattr(request, "param", {})}) as rig:
        yield rig


async def dry_run(lab, *options):
    await lab.station.apparatus.monitor.next()
    return await lab.command("run", "start", *options, "--dry-run")


@pytest.mark.timeout(600)
async def test_the_goal_is_met_and_the_sorption_is_kept_for_the_next_run(lab):
    lab.station_file.write_text(lab.station_file.read_text().partition("[chamber.settling]")[0])
    async with lab.daemon():
        await lab.command("inventory", "import", lab.rig.folder / "weights.csv")
        preview = await planned(lab, "--target", "0.003cm3")
        result = (await carried_out(lab, preview["plan"]))["result"]
        hours = lab.rig.now_s / 3600
        await lab.ask("result.accept", number=None, reason="A test")
        again = (
            await lab.ask("run.preview", procedure="aerostatic", answers={"reference": "R1", "test": ["T1"]})
        )["plan"]
    found, true = result["weights"][1], lab.rig.truth["weights"][1]
    assert abs(found["volume_cm3"] - true["volume_cm3"]) < 3 * found["u_volume_cm3"] <= 0.009
    assert hours == approx(preview["duration_s"] / 3600, rel=0.2) and hours < 43
    assert 69_900 < lab.rig.plant.lowest_Pa < 70_100 and not lab.rig.plant.is_supply_humid
    humidities = [each.content.humidity_percent for each in lab.records("climate")]
    assert 20 < min(humidities) < 30 and 50 < max(humidities) < 72
    # Before the run, its u was 0.092 µg for each per cent.
    assert result["u_sorption_mg_per_percent"] < 6e-5
    reference, test = (
        1e-6 * each["area_cm2"] * each["sorption_ng_per_cm2_percent"] for each in again["weights"]
    )
    assert test - reference == approx(result["sorption_mg_per_percent"])
    assert lab.faults() == []


@pytest.mark.timeout(600)
def test_a_weight_whose_cavity_leaks_gets_no_result():
    run = measured(3, effects=replace(NAMED["real"], cavity_cm3=2, cavity_h=100)).run
    assert (
        (run["state"], run["result"]) == ("failed", None)
        and "T1" in run["reason"]
        and "cavity" in run["reason"]
    )


@pytest.mark.parametrize("rig", [{"wide": False}], indirect=True)
async def test_a_plain_container_says_what_it_can_reach_and_what_would_help(lab):
    weights = ("--weights", lab.rig.folder / "weights.csv")
    async with lab.daemon():
        told = " ".join((await dry_run(lab, *weights)).out.split())
        assert "is not tried for" in told and "What would help most is" in told
        assert (await dry_run(lab, *weights, "--target", "0.0011cm3")).is_refusal(
            "OUT OF REACH", "over 30 days"
        )
        assert (await dry_run(lab, *weights, "--target", "0.05kg/m3")).is_refusal("The volume of R1 alone")
        assert (await dry_run(lab, *weights, "--target", "1kg/m3", "--sweeps", 2)).is_refusal("Leave out")
        assert (await dry_run(lab, *weights, "--visits", "900hPa:2,1100hPa:2:humid")).is_refusal("one supply")


async def test_the_range_is_also_that_of_the_barometers_certificate(lab):
    lab.edit("range_hPa = [500, 1100]", "range_hPa = [800, 1050]")
    async with lab.daemon():
        pressures_Pa = [
            each["pressure_Pa"] for each in (await planned(lab, "--target", "1kg/m3"))["plan"]["visits"]
        ]
        assert (min(pressures_Pa), max(pressures_Pa)) == (80_000, 105_000)
        with pytest.raises(Exception, match="not known to be calibrated at 700 hPa"):
            await lab.start(pressures_Pa=(70_000, 100_000))


def test_a_supply_that_could_condense_in_its_lines_is_refused(lab):
    lab.edit("humid_supply_percent = 70", "humid_supply_percent = 70\nhumid_supply_hPa = 2000")
    assert aerostat("doctor", lab.station_file).is_refusal("could condense", "below 40 %")


async def test_air_that_is_wetter_than_stated_stops_the_filling(lab):
    lab.rig.plant.supplies_percent = (10, 250)
    async with lab.daemon():
        await lab.start(visits=FILLINGS)
        run = await lab.until_idle()
    assert run["state"] == "paused" and "too near condensation" in run["reason"]
    assert lab.rig.plant.humidity_percent < 85 and not lab.rig.plant.is_supply_humid


async def test_without_a_valve_a_person_is_asked(lab):
    lab.edit(RELAY + 'acknowledgement = "OK"\n', "")
    asked = []
    async with lab.daemon() as station:
        await lab.start(visits=FILLINGS)
        while station.runner.busy:
            if prompt := station.apparatus.prompts.status():
                asked.append(prompt.text)
                lab.rig.plant.is_supply_humid = "humid" in prompt.text
                await lab.ask("run.answer", prompt=prompt.number)
            await asyncio.sleep(60)
    assert asked == [f"Switch the container's supply to {each} air." for each in ("humid", "dry")]


@pytest.mark.parametrize("rig", [{"node": True}], indirect=True)
async def test_the_nodes_valve_gives_humid_air_only_under_its_lease(lab):
    lab.rig.node.settings["supply"] = {"humid": 14}
    lab.edit(RELAY + 'acknowledgement = "OK"\n', '[air_supply]\ndriver = "node"\nport = "ports/node"\n')
    async with lab.daemon() as station:
        await station.bench.air_supply.check()
        await station.bench.air_supply.select(is_humid=True)
        await asyncio.sleep(30)
        assert lab.rig.plant.is_supply_humid
    await asyncio.sleep(5)
    assert not lab.rig.plant.is_supply_humid


@given(st.lists(st.sampled_from([1000, 500, 200, 100]), min_size=1, max_size=7), st.integers(2, 4))
def test_loadings_balance_fit_on_the_changer_and_determine_every_weight(others_g, positions):
    nominals_g = [1000, *others_g]
    loadings = linking_loadings(nominals_g, positions, lambda _: True)
    rows = []
    for loading in loadings or ():
        places = [at for load in loading for at in load]
        assert len(loading) <= positions and len(places) == len(set(places))
        rows += [[(at in load) - (at in loading[0]) for at in range(len(nominals_g))] for load in loading[1:]]
    if loadings:
        assert not (np.array(rows) @ nominals_g).any() and np.linalg.matrix_rank(rows) == len(others_g)
    assert loadings or set(others_g) != {1000}


def test_a_set_is_fitted_from_a_table_of_any_loads(write):
    nominal_g = {"R": 1000, "a": 500, "b": 200, "c": 200, "d": 100, "e": 100}
    true_mg = dict(zip(nominal_g, (0.1, 0.3, -0.2, 0.05, 0.02, -0.07), strict=True))
    volume_cm3 = dict(zip(nominal_g, (126.0, 62.4, 25.3, 24.9, 12.7, 12.45), strict=True))
    rng = np.random.default_rng(1)
    rows = ["test,reference,difference_mg,u_difference_mg,air_density_kg_m3,temperature_C"]
    for test, other in (("a+b+c+d", "R"), ("b+c+d", "a"), ("c", "b"), ("d+e", "b"), ("e", "d")):
        for air in (0.85, 1.3) * 4:
            one, two = (
                sum(true_mg[x] - air * volume_cm3[x] for x in load.split("+")) for load in (test, other)
            )
            rows.append(f"{test},{other},{one - two + rng.normal(0, 1e-5):.6f},0.00001,{air},20")
    weights = "id,role,nominal_g,true_correction_mg,u_true_correction_mg,volume_cm3,u_volume_cm3\n"
    weights += "R,reference,1000,0.1,0,126,0\n" + "".join(f"{x},test,{nominal_g[x]},,,,\n" for x in "abcde")
    files = write("groups.csv", "\n".join(rows)), "--weights", write("weights.csv", weights)
    fit = aerostat("fit", "aerostatic", *files, "--estimates", "none", "--json").json
    assert {each["id"]: each["volume_cm3"] for each in fit["weights"]} == approx(volume_cm3, abs=1e-4)
    assert {each["id"]: each["true_correction_mg"] for each in fit["weights"]} == approx(true_mg, abs=1e-4)
    assert "Volume difference" not in aerostat("fit", "aerostatic", *files).out


@pytest.mark.parametrize("rig", [{"weights": "set"}], indirect=True)
async def test_an_order_gives_its_masses_to_the_container_and_gets_them_back(lab):
    async def weighed():
        assert (await lab.command("order", "run")).status == 0
        await attend(lab.station, lab.rig)
        await lab.until_idle()
        return await lab.ask("order.show")

    comparator, key = lab.rig.comparator, "conventional_correction_mg"
    table = lab.rig.folder / "standards.csv"
    table.write_text("\n".join(line for line in lab.rig.weights_table.splitlines() if ",test," not in line))
    booking = {"customer": "Acme", "address": "Here", "serial_number": "4711", "received": "2026-01-05"}
    async with lab.daemon():
        await lab.command("inventory", "import", table)
        await lab.ask("order.new", **booking, weights="1kg", accuracy_class="F1", material="stainless")
        assert (await lab.command("order", "run")).is_refusal("--container")
        assert "aerostat order run 1" in (await lab.command("order", "plan", 1, "--container", "masses")).out
        assert (await lab.command("order", "accept", 1)).is_refusal("Still to weigh: 1kg")
        (before,) = (await weighed())["weights"]
        weight = comparator.weights["4711/1kg"]
        assert before["result"][key] == approx(weight.describe()[key], abs=before["result"]["U_mg"])
        comparator.weights[weight.id] = replace(weight, correction_mg=weight.correction_mg + 1)
        await lab.ask("order.record", order=1, event="adjusted", weights=["1kg"])
        assert (await lab.ask("order.show"))["weights"][0]["state"] == "resting"
        await lab.ask("order.record", order=1, event="ready", reason="It is not warm")
        assert "DEVIATION" in (await weighed())["objections"][0]
        order = (await lab.command("order", "accept", 1, "--reason", "Agreed", "--json")).json
    (after,) = order["weights"]
    assert order["state"] == "accepted" and after["result"][key] - after["as_found"][key] == approx(
        1, abs=0.02
    )
    (office := Office(lab.rig.folder)).set_up()
    number, pdf = office.issue("--order", 1)
    (after,) = office.run("order", "show").json["weights"]
    assert not pdf.lacks(
        "as found", "as left, adjusted", after["result"]["printed"]["value"], "the wait after"
    )
    assert "R1kg" in aerostat("report", "--certificate", number, "--data", lab.data).out

    table.write_text("id,density_kg_m3,u_density_kg_m3\n4711/1kg,7700,5\n")
    assert office.run("inventory", "import", table).status == 0
    assert "aerostat order accept 1" in office.run("order", "show", 1).json["remedy"]
    assert not office.run("order", "accept", 1, "--reason", "Agreed").json["blocks"]
    assert office.draft("--replaces", number, "--reason", "The density").status == 0
    assert office.faults() == []


async def test_a_goal_counts_the_expansion_away_from_20_degrees(lab, write):
    table = "id,nominal_kg,role,true_correction_mg,u_mg,volume_cm3,u_volume_cm3\n"
    table += "R,1,reference,0,0.01,126,0.001\nT,1,test,,,,\n"
    warm = ("--weights", write("w.csv", table), "--temperature", "23")
    async with lab.daemon():
        assert (await dry_run(lab, *warm, "--target", "0.25kg/m3")).is_refusal(
            "OUT OF REACH", "expansion alone"
        )
        assert "u(volume) = 0.014 cm³" in " ".join((await dry_run(lab, *warm)).out.split())
        assert (await dry_run(lab, *warm, "--target", "2")).is_refusal("0.003cm3 or 2kg/m3")
