"""`fit direct`, against Annex C worked out here line by line, and against a simulated truth."""

import math
import random
from statistics import fmean, stdev

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from aerostat import InputError, Laboratory, Weight
from aerostat.metrology.direct.cycles import Compared, Cycle, doubt_about, split_cycles
from aerostat.metrology.direct.fit import fit_direct
from aerostat.metrology.direct.series import CycleSeries
from support.as_stated import AS_STATED
from support.command import aerostat
from support.paths import EXAMPLES

KEY = "conventional_correction_mg"
HEADING = f"id,nominal_g,role,class,{KEY},u_{KEY},density_kg_m3,u_density_kg_m3"
WEIGHTS = (
    f"{HEADING}\nR,1000,reference,,0.30,0.08,8010,10\nT,1000,test,F1,,,7850,70\nS,1000,test,F1,,,8400,85\n"
)
DIFFERENCES = [0.81, 0.84, 0.79, 0.83, 0.86]


@pytest.fixture
def fit(write):
    def fit(readings, *options, weights=WEIGHTS):
        return aerostat(
            "fit",
            "direct",
            write("r.csv", readings),
            "--weights",
            write("w.csv", weights),
            "--json",
            *options,
        )

    return fit


def in_turn(loads, masses, air=",1.1", drift=0.013):
    rows = (f"{load},{masses[load] + drift * turn:.3f}{air}" for turn, load in enumerate(loads))
    return "\n".join([f"load,reading_mg{',air_density_kg_m3' * bool(air)}", *rows])


def test_the_value_and_each_term_are_those_of_annex_c(fit):
    rows = "".join(f"T,R,0,{each},{each},0,1.1\n" for each in DIFFERENCES)
    options = [
        "--resolution",
        "0.01mg",
        "--u-sensitivity",
        "5e-3",
        "--u-eccentricity",
        "7ug",
        "--u-air-density",
        "0.002",
    ]
    weights = f"{HEADING},calibration_air_density_kg_m3\n"
    weights += "R,1000,reference,,0.30,0.08,8010,10,1.15\nT,1000,test,F1,,,7850,70,\n"
    result = fit(
        f"test,reference,a1_mg,b1_mg,b2_mg,a2_mg,air_density_kg_m3\n{rows}",
        *options,
        *AS_STATED,
        weights=weights,
    ).json
    excess, per_density = 1.1 - 1.2, 1 / 7850 - 1 / 8010
    u_w = stdev(DIFFERENCES) / math.sqrt(5)
    u_b2 = 1e12 * (
        (per_density * 0.002) ** 2
        + excess**2 * 70**2 / 7850**4
        + excess * (excess - 2 * (1.15 - 1.2)) * 10**2 / 8010**4
    )
    u_ba = math.hypot(fmean(DIFFERENCES) * 5e-3, 0.01 / math.sqrt(6), 0.007)
    u = math.sqrt(u_w**2 + 0.08**2 + u_b2 + u_ba**2)
    (weight,), (terms,) = result["weights"], result["terms"]
    assert weight[KEY] == pytest.approx(0.30 + fmean(DIFFERENCES) + 1e6 * excess * per_density, abs=2e-4)
    assert weight[f"u_{KEY}"] == pytest.approx(u, rel=1e-3)
    assert weight["effective_dof"] == pytest.approx(4 * (u / u_w) ** 4, rel=1e-2)
    assert (terms["u_weighing_mg"], terms["u_balance_mg"]) == pytest.approx((u_w, u_ba), rel=1e-3)
    assert math.hypot(*(value for key, value in terms.items() if key.endswith("_mg"))) == pytest.approx(
        weight[f"u_{KEY}"]
    )
    assert result["oiml"][0]["U_mg"] == pytest.approx(2 * u, rel=1e-3)


@pytest.mark.parametrize(
    "loads", ["RTTR" * 3, "RTR" * 3, "RTRTRTR", "RTTRTTRTTR", "RTTRTRRTRTTR", "TRTTRT", "RTSRRSTR"]
)
def test_every_kind_of_cycle_cancels_a_steady_drift(fit, loads):
    result = fit(in_turn(loads, {"R": 0.1, "T": 0.9, "S": -0.4}, air=",1.2"), "--sd", "5ug").json
    expected = {"T": 1.1, "S": -0.2}
    assert [each[KEY] for each in result["weights"]] == pytest.approx(
        [expected[each] for each in "TS" if each in loads], abs=1e-5
    )


def test_the_three_kinds_of_row_give_one_result(fit):
    air = "20.1,990,45"
    tables = [
        "load,reading_g,{}\n"
        + "".join(
            f"{load},{1000 + mg / 1000:.6f},{air}\n"
            for each in DIFFERENCES
            for load, mg in zip("RTTR", (0, each, each, 0), strict=True)
        ),
        "test,reference,reading_1_mg,reading_2_mg,reading_3_mg,reading_4_mg,{}\n"
        + "".join(f"T,R,1,{1 + each},{1 + each},1,{air}\n" for each in DIFFERENCES),
        "test,reference,difference_ug,{}\n" + "".join(f"T,R,{999.85 * each},{air}\n" for each in DIFFERENCES),
    ]
    first, *others = (
        fit(each.format("temperature_C,pressure_hPa,humidity_percent"), "--resolution", "10ug").json[
            "weights"
        ][0]
        for each in tables
    )
    assert [(each[KEY], each[f"u_{KEY}"]) for each in others] == [
        pytest.approx((first[KEY], first[f"u_{KEY}"]))
    ] * 2


@pytest.mark.parametrize("loads", ["RTTRRTT", "RTTRTTRRTTR", "RTTRRTR", "RTTTR", "RTSSR", "TST", "RRTTRR"])
def test_a_lost_or_doubled_reading_is_refused_with_its_line(fit, loads):
    assert fit(in_turn(loads, dict.fromkeys("RTS", 0.0))).is_refusal(
        "r.csv, line", "missing or repeated reading"
    )


@pytest.mark.parametrize(
    ("readings", "words"),
    [
        ("test,reference,difference_mg\nT,R,0.1\n", "only one cycle"),
        ("test,reference,difference_mg\nR,T,0.1\n", "not exchanged"),
        ("test,reference,difference_mg\nX,R,0.1\n", "line 2: 'X' is not among the weights"),
        ("test,reference,difference_mg,u_difference_mg\nT,R,0.1,0.01\n", "name it sd"),
        ("test,reference,difference_mg,comparator\nT,R,0.1,A\nT,R,0.1,B\n", "line 3: The comparator changes"),
        ("test,reference,a1_mg,b1_mg\nT,R,0.1,0.2\n", "give a row for each reading"),
        ("test,reference,difference_mg,temperature_C\nT,R,0.1,20\nT,R,0.2,20\n", "The air is not complete"),
        (
            "test,reference,difference_mg,air_density_kg_m3\nT,R,0.1,1.2\nT,R,0.2,12\n",
            "line 3: A density of 12",
        ),
    ],
)
def test_what_cannot_be_calculated_is_refused(fit, readings, words):
    assert fit(readings).is_refusal(words)


def test_air_that_was_not_measured_counts_with_the_unknown_volume(fit):
    result = fit(
        in_turn("RTTR" * 5, {"R": 0, "T": 1}, air=""), weights=WEIGHTS.replace("test,F1", "test,E2")
    ).json
    u_air, excess_cm3, u_cm3 = (
        0.12 / math.sqrt(3),
        1e6 / 7850 - 1e6 / 8010,
        math.hypot(70e6 / 7850**2, 10e6 / 8010**2),
    )
    assert result["terms"][0]["u_buoyancy_mg"] == pytest.approx(
        u_air * math.hypot(excess_cm3, u_cm3), rel=1e-3
    )
    assert result["deviations"] == ["For T, class E2 needs the air to be measured."]


def test_a_reference_with_only_a_class_is_anywhere_within_it(fit):
    weights = "id,nominal_g,role,class\nR,1000,reference,F1\nT,1000,test,M1\n"
    result = fit(in_turn("RTR", {"R": 0, "T": 7}, air=""), "--sd", "1mg", *AS_STATED, weights=weights).json
    assert result["terms"][0]["u_reference_mg"] == pytest.approx(5 / math.sqrt(3), rel=1e-3)
    assert result["terms"][0]["u_weighing_mg"] == pytest.approx(math.sqrt(1.5), rel=1e-3)
    assert "8000 kg/m³ is assumed" in " ".join(result["warnings"])


def test_too_few_cycles_and_humid_air_are_deviations_that_a_laboratory_can_allow(fit, write):
    readings = "test,reference,a1_mg,b1_mg,a2_mg,temperature_C,pressure_hPa,humidity_percent\n"
    readings += "T,R,0,0.1,0,20,1000,65\n"
    assert fit(readings, "--sd", "5ug").json["deviations"] == [
        "For T, the humidity is 65 %, and should be 40 to 60 %.",
        "For T, class F1 needs 2 ABA cycles, and there are 1.",
    ]
    own = write("classes.toml", "[F1]\nmin_cycles_aba = 1\nhumidity_percent = [30, 70]\n")
    assert fit(readings, "--sd", "5ug", "--classes", own).json["deviations"] == []


def test_on_record_it_builds_a_history_that_later_cycles_are_tested_against(fit, write, tmp_path):
    books = Laboratory(tmp_path / "lab")
    books.import_inventory(write("i.csv", "id,kind,date,due\nMC,comparator,2026-01-01,2099-01-01\n"))
    options = [
        "--data",
        tmp_path / "lab",
        "--comparator",
        "MC",
        "--report",
        tmp_path / "r.html",
        "--overwrite",
    ]

    def run(differences):
        return fit(
            "test,reference,difference_mg,air_density_kg_m3\n"
            + "".join(f"T,R,{each},1.2\n" for each in differences),
            *options,
        ).json

    first = run(DIFFERENCES)
    assert run([0.8])["series"][0]["cycle_sd_mg"] == pytest.approx(stdev(DIFFERENCES), rel=1e-3)
    assert not (wild := run([0.5, 1.1, 0.7]))["in_control"]
    with pytest.raises(InputError, match="OUT OF CONTROL"):
        books.accept(wild["number"])
    assert books.accept(first["number"])["accepted"] == ["T"]
    assert [point["in_control"] for point in books.chart("MC")["points"]] == [True, False]
    assert "FAILED" in (tmp_path / "r.html").read_text()
    assert aerostat("verify", "--data", tmp_path / "lab", "--json").json["results"] == 3


@pytest.mark.parametrize("loads", ["RTTR" * 3, "RTRTRTRTRTR"])
def test_with_only_its_own_scatter_the_interval_holds_the_truth_95_times_in_100(loads):
    """The reference is exact, so all rests on few degrees of freedom, and on shared readings."""
    rng, held = np.random.default_rng(1), []
    weights = [
        Weight(
            id="R",
            nominal_g=1,
            role="reference",
            conventional_correction_mg=0,
            u_conventional_correction_mg=0,
            density_kg_m3=8000,
        ),
        Weight(id="T", nominal_g=1, density_kg_m3=8000),
    ]
    for _ in range(500):
        found = split_cycles(
            [(each,) for each in loads], rng.normal(0, 1e-3, len(loads)).tolist(), lambda load: load == ("R",)
        )
        cycles = [
            Cycle(
                difference_mg=each.difference_mg,
                air={"air_density_kg_m3": 1.2},
                shares_reading=each.shares_reading,
            )
            for each in found
        ]
        compared = Compared(test=("T",), reference=("R",), pattern=found[0].pattern, cycles=cycles)
        (weight,) = fit_direct(
            [CycleSeries(name="T", readability_mg=0, restraint=("R",), comparisons=[compared])], weights
        ).weights
        held.append(
            abs(weight.conventional_correction_mg)
            <= weight.coverage_factor * weight.u_conventional_correction_mg
        )
    assert 0.925 <= fmean(held) <= 0.975


def test_a_sound_cycle_is_hardly_ever_doubted():
    rng = random.Random(1)
    cycles = ([rng.gauss(0.5 * turn, 1) for turn in range(4)] for _ in range(20_000))
    assert sum(bool(doubt_about(each, [rng.gauss(0, 1)], nominal_g=1000, sd_mg=1)) for each in cycles) <= 2


@given(st.text("RTS", max_size=14))
def test_any_order_of_loads_gives_true_differences_or_a_clear_error(loads):
    masses = {"R": 1.0, "T": 3.0, "S": 7.0}
    try:
        found = split_cycles(
            [(each,) for each in loads], [masses[each] for each in loads], lambda load: load == ("R",)
        )
    except InputError as error:
        assert 0 <= error.row < len(loads)
    else:
        assert {row for cycle in found for row in cycle.rows} == set(range(len(loads)))
        assert all(cycle.difference_mg == masses[cycle.test[0]] - 1 for cycle in found)


def test_the_example_has_a_weight_out_of_tolerance():
    result = aerostat(
        "fit",
        "direct",
        EXAMPLES / "direct/readings.csv",
        "--weights",
        EXAMPLES / "direct/weights.csv",
        "--json",
    ).json
    assert [each["verdict"] for each in result["oiml"]] == ["conforms", "conforms", "does not conform"]
