"""What a station does about the errors of a real bench."""

import asyncio
import shlex

import pytest
from pytest import approx

from aerostat import Laboratory
from aerostat.evaluation.stored import StoredResult
from aerostat_hil.fault_script import read_effects
from aerostat_hil.rig.effects import NAMED, Effects
from aerostat_hil.rig.rig import Rig
from support.command import aerostat
from support.lab import Lab, design
from support.tampering import unpacked

ALTERNATING = [{"pressure_Pa": each, "temperature_C": 20, "groups": 2} for each in (97_000, 103_000) * 3]


async def test_a_station_learns_its_scatter_and_notices_a_change(lab, tmp_path):
    async with lab.daemon():
        runs = []
        for stay_mg in (0.0005, 0.0005, 0.02):
            lab.rig.comparator.disturbances.effects = Effects(stay_mg=stay_mg)
            await lab.start(visits=ALTERNATING)
            runs.append(await lab.until_idle())
    first, second, third = runs
    assert first["plan"]["pooled"] == {} and first["result"]["stay_limit_mg"] is None
    learnt = second["plan"]["pooled"]
    assert learnt["readings"]["sd_mg"] == approx(0.002, rel=0.25)
    assert learnt["stays"]["results"] == [first["result_record"]["seq"]]
    assert second["result"]["coverage_factor"] < first["result"]["coverage_factor"]
    assert "more than in earlier runs" in " ".join(third["result"]["warnings"])
    chart = aerostat("control", "chart", "stays", "--data", lab.data, "--json").json
    assert [point["in_control"] for point in chart["points"]] == [True, True, False]
    assert lab.faults() == []

    exported = aerostat("export", "2", "--output", tmp_path / "run", "--data", lab.data, "--json").json
    again = aerostat(*shlex.split(exported["refit"])[1:], "--json").json
    for key in (
        "volume_difference_cm3",
        "u_volume_difference_cm3",
        "u_mass_difference_mg",
        "coverage_factor",
    ):
        assert again[key] == approx(second["result"][key], rel=1e-6)
    assert aerostat("report", "2", "--output", page := tmp_path / "r.html", "--data", lab.data).status == 0
    assert all(each.replace("'", "&#39;") in page.read_text() for each in second["result"]["assumptions"])


@pytest.fixture
def biased(tmp_path):
    with Rig(tmp_path, seed=7, effects=Effects(place_mg=0.03)) as rig:
        (lab := Lab(rig)).edit("u_sensitivity = 5e-5", "u_sensitivity = 5e-5\nu_place_mg = 0.03")
        yield lab


def test_exchanging_the_places_cancels_their_error_and_opens_no_container_under_pressure(biased):
    lab, results = biased, []

    async def measure():
        async with lab.daemon():
            await lab.start(visits=ALTERNATING)
            results.append((await lab.until_idle())["result"])
            await lab.start(visits=ALTERNATING, exchange=True)
            await lab.until(lambda: lab.station.status().to_json()["run"]["prompt"])
        # Nobody knows whether the loads were moved before the restart, so the run must ask again.
        async with lab.daemon() as station:
            await lab.ask("run.resume")
            await lab.until(lambda: station.status().to_json()["run"]["prompt"])
            prompt = station.status().to_json()["run"]["prompt"]
            assert prompt["text"].startswith("Put T1 on place 1, R1 on place 2.")
            assert lab.rig.plant.pressure_Pa == approx(100_500, abs=300) and lab.rig.plant.valves is None
            lab.rig.comparator.arrange({"T1": 1, "R1": 2})
            await lab.ask("run.answer", prompt=prompt["number"])
            results.append((await lab.until_idle())["result"])

    lab.clock.run(measure())
    truth = lab.rig.truth
    off_mg = [
        each["mass_difference_mg"]
        - truth["mass_difference_mg"]
        - 1.2 * (each["volume_difference_cm3"] - truth["volume_difference_cm3"])
        for each in results
    ]
    places_mg = lab.rig.comparator.disturbances._place_mg
    assert abs(bias_mg := places_mg[2] - places_mg[1]) > 0.005 and off_mg == approx([bias_mg, 0], abs=0.002)
    u_mg = [each["weights"][1]["u_conventional_correction_mg"] for each in results]
    assert u_mg == approx([0.046, 0.018], abs=0.001) and lab.faults() == []


@pytest.mark.parametrize("ending", ["run.pause", "run.abort"])
async def test_the_bath_is_set_back_however_an_anticipated_step_ends(lab, ending):
    async with lab.daemon():
        await lab.start(visits=ALTERNATING)
        await lab.until(lambda: (lab.rig.plant.bath_target_K or 293.15) != approx(293.15))
        assert abs(lab.rig.plant.bath_target_K - 293.15) < 2.001
        await lab.ask(ending)
        await lab.until_idle()
        assert lab.rig.plant.bath_target_K == approx(293.15)
        lab.assert_safe()


async def test_the_bath_is_set_back_if_a_pause_cuts_that_very_command_short(lab, monkeypatch):
    async with lab.daemon() as station:
        bath, pauses = station.bench.thermostat, []
        regulate = bath.regulate

        async def interrupted(temperature_C):
            is_offset = (lab.rig.plant.bath_target_K or 293.15) != approx(293.15)
            if temperature_C == 20 and is_offset and not pauses:
                pauses.append(asyncio.create_task(lab.ask("run.pause")))
            await regulate(temperature_C)

        monkeypatch.setattr(bath, "regulate", interrupted)
        await lab.start(visits=ALTERNATING)
        assert (await lab.until_idle())["state"] == "paused"
        assert lab.rig.plant.bath_target_K == approx(293.15)


@pytest.mark.parametrize("rig", ["kilograms"], indirect=True)
async def test_a_design_run_knows_its_repeats_its_places_and_its_heights(lab):
    fields = design(lab, groups=2)
    fields["comparisons"][0]["height_difference_mm"] = 100
    async with lab.daemon():
        await lab.start(**fields)
        result = (await lab.until_idle())["result"]
    assert any("which their repeats share" in each for each in result["findings"])
    assert "place 2 of the changer" in [
        line["source"] for line in result["budget"]["T1"]["true_correction_mg"]
    ]
    assert any("each place of the changer" in each for each in result["assumptions"])
    # The rig has no such height, so the correction for it shows as an error of 31 µg.
    assert result["comparisons"][0]["adjusted_residual_mg"] == approx(0.0157, abs=0.004)


def test_an_old_result_is_evaluated_again_as_a_new_one_that_names_it(tmp_path):
    data = unpacked("journal-1.db.xz", tmp_path / "data/journal.db")
    listed = aerostat("result", "list", "--data", data, "--json").json["results"]
    for number in (
        each["number"] for each in listed if each["procedure"] == "aerostatic" and not each["withdrawn"]
    ):
        old = aerostat("result", "show", number, "--data", data, "--json").json
        new = aerostat("result", "recalculate", number, "--data", data, "--json").json
        assert new["number"] > number and f"from the readings of result {number}" in new["flags"][0]
        assert new["date"] == old["date"] == "2026-12-20"
        assert new["result"]["u_volume_difference_cm3"] > old["result"]["u_volume_difference_cm3"]
        assert aerostat("result", "show", number, "--data", data, "--json").json["result"] == old["result"]
        assert aerostat("result", "recalculate", number, "--data", data).is_refusal("already is that result")
        assert aerostat("result", "recalculate", "last", "--data", data).is_refusal("current method")
        exported = aerostat(
            "export", "--result", new["number"], "--output", tmp_path / str(number), "--data", data, "--json"
        ).json
        again = aerostat(*shlex.split(exported["refit"])[1:], "--json").json
        assert again["u_volume_difference_cm3"] == approx(new["result"]["u_volume_difference_cm3"], rel=1e-6)
    assert aerostat("verify", "--data", data, "--json").json["results"] > len(listed)


def test_an_acceptance_that_has_the_date_of_a_recalculation_still_verifies(tmp_path, monkeypatch):
    books = Laboratory(data := unpacked("journal-1.db.xz", tmp_path / "data/journal.db"))
    listed = books.results()["results"]
    old = next(each for each in listed if each["procedure"] == "aerostatic" and not each["withdrawn"])
    number = books.recalculate(old["number"])["number"]
    with monkeypatch.context() as earlier_release:
        earlier_release.setattr(StoredResult, "date", property(lambda stored: stored.record.date.date()))
        assert books.accept(number, reason="It was calculated again")["date"] != old["date"]
    assert aerostat("verify", "--data", data).status == 0


def test_old_calculations_are_evaluated_again_too(tmp_path):
    data = unpacked("journal-1-sensitivities.db.xz", tmp_path / "data/journal.db")
    new = aerostat("result", "recalculate", "last", "--data", data, "--json").json
    assert new["flags"][0] in new["result"]["warnings"] and new["flags"][0].startswith("RECALCULATED")
    assert aerostat("verify", "--data", data).status == 0


def test_the_effects_of_the_rig_can_be_chosen(write):
    assert read_effects("ideal").stay_mg == 0 and read_effects("doubled").stay_mg == 2 * NAMED["real"].stay_mg
    assert read_effects(str(write("e.toml", "[effects]\nstay_mg = 0.003\n"))) == Effects(stay_mg=0.003)
    assert aerostat("demo", "--effects", write("e.toml", "[effects]\nstay_mg = -1\n")).is_refusal("line 2")
    assert aerostat("demo", "--effects", write("e.toml", "[effects]\nstay = 1\n")).is_refusal("stay_mg")
    assert aerostat("demo", "--effects", "idael").is_refusal("ideal")
