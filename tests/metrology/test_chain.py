from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from aerostat import InputError, Process, Series, Weighings, Weight, fit_job, named_design
from aerostat.metrology.control import Observation, has_shifted, pool_history
from support.as_stated import fit_chain
from support.designs import reference

NOMINAL_G = {"R1": 1000, "R2": 1000, "X": 1000, "5": 500, "3": 300, "2": 200, "1": 100, "C": 100, "D": 100}
LAYOUTS = [
    {
        "name": "top",
        "design": "4-1",
        "loads": ["R1", "R2", "X", "5+3+2"],
        "restraint": "R1+R2",
        "check": "R1-R2",
    },
    {"name": "decade", "design": "5-3-2-1-1-1", "loads": list("5321CD"), "restraint": "5+3+2", "check": "C"},
]
PROCESS = Process(within_sd_mg=0.01, between_sd_mg=0.006)
TRUTH = dict(zip(NOMINAL_G, np.linspace(-0.4, 0.4, 9).tolist(), strict=True))


def simulate(rng, within=0.01, between=0.006, u_reference=0.01, u_volume=0.004):
    """A chain, and weights whose certificates are off by what they state."""
    volumes = {name: nominal / 8 + rng.normal(0, u_volume) for name, nominal in NOMINAL_G.items()}
    error = rng.normal(0, u_reference)
    known = {name: reference(TRUTH[name] + error, u_reference) for name in ("R1", "R2")}
    known["C"] = {**reference(TRUTH["C"], 0), "role": "check"}
    weights = [
        Weight(
            id=name, nominal_g=nominal, volume_cm3=nominal / 8, u_volume_cm3=u_volume, **known.get(name, {})
        )
        for name, nominal in NOMINAL_G.items()
    ]
    chain = []
    for layout, air in zip(LAYOUTS, (1.17, 1.21), strict=True):
        felt = [
            sum(TRUTH[name] - air * volumes[name] for name in load.split("+")) for load in layout["loads"]
        ]
        signs = np.array(named_design(layout["design"]).signs)
        observed = signs @ (felt + rng.normal(0, between, len(felt))) + rng.normal(0, within, len(signs))
        chain.append(
            Series(**layout, weighings=Weighings.of(observed, air_density_kg_m3=air), process=PROCESS)
        )
    return chain, weights


def exact():
    return simulate(np.random.default_rng(0), 0, 0, 0, 0)


def test_exact_weighings_give_back_the_truth():
    fit = fit_chain(*exact())
    assert {weight.id: weight.true_correction_mg for weight in fit.weights} == approx(TRUTH)
    assert fit.in_control


@pytest.mark.long
def test_the_intervals_hold_the_truth_and_the_tests_keep_their_levels():
    rng = np.random.default_rng(5)
    held, f_failed, t_failed = [], [], []
    for _ in range(800):
        fit = fit_chain(*simulate(rng), f_level=0.9)
        held.append(
            [
                abs(w.true_correction_mg - TRUTH[w.id]) <= w.coverage_factor * w.u_true_correction_mg
                for w in fit.weights
            ]
        )
        f_failed += [series.f_ratio > series.f_limit for series in fit.series]
        # The Mass Code's t leaves out type B errors, so it is tried without them.
        t_failed += [
            abs(series.check.t) > 1.645
            for series in fit_chain(*simulate(rng, u_reference=0, u_volume=0)).series
        ]
    assert np.mean(held, axis=0) == approx(0.95, abs=0.025)
    assert (np.mean(f_failed), np.mean(t_failed)) == approx((0.1, 0.1), abs=0.02)


@pytest.mark.long
def test_pooled_history_recovers_the_process():
    rng = np.random.default_rng(6)
    runs = [fit_chain(*simulate(rng, u_reference=0, u_volume=0)).series[1] for _ in range(400)]
    history = [
        Observation(
            observed_sd_mg=run.observed_sd_mg,
            dof=run.dof,
            check_mg=run.check.found_mg,
            k1=run.check.k1,
            k2=run.check.k2,
            restraint_sd_mg=run.check.restraint_sd_mg,
        )
        for run in runs
    ]
    pooled = pool_history(history)
    assert (pooled.within_sd_mg, pooled.within_dof) == (approx(0.01, rel=0.05), 2400)
    assert pooled.between_sd_mg == approx(0.006, rel=0.12)
    assert pooled.check_mg == approx(TRUTH["C"], abs=0.001)


def test_eight_on_one_side_is_a_shift():
    assert has_shifted([-1] + [1] * 8, 0)
    assert not has_shifted([1] * 7, 0)
    assert not has_shifted([1] * 7 + [-1], 0)


def test_a_failed_test_is_a_result_marked_out_of_control():
    (top, decade), weights = exact()
    blunder = top.weighings.difference_mg.values + np.eye(6)[5] * 0.1
    fit = fit_chain(
        [
            replace(top, weighings=Weighings.of(blunder, air_density_kg_m3=1.17)),
            replace(decade, process=replace(PROCESS, check_mg=TRUTH["C"] + 0.05)),
        ],
        weights,
    )
    assert not fit.in_control
    assert [[failure[:3] for failure in series.failures] for series in fit.series] == [["F ="], ["t ="]]


def test_a_deviation_known_from_few_runs_widens_the_intervals():
    chain, weights = exact()
    doubtful = [replace(each, process=Process(within_sd_mg=0.01, within_dof=4)) for each in chain]
    assert fit_chain(doubtful, weights).weights[2].coverage_factor == approx(2.776, abs=1e-3)


@pytest.mark.parametrize(
    ("change", "phrase"),
    [
        ({"restraint": "5+3"}, "Series decade: The chain is broken: the restraint 5\\+3"),
        ({"restraint": "X"}, "not a sum of this series' loads"),
        ({"check": "5+3+2"}, "not be its restraint"),
        ({"design": "5-3-2-1-1"}, "5 places.* 6 loads"),
        ({"loads": list("3521CD")}, "do not balance"),
        ({"loads": list("5321CC")}, "'C' is in two loads"),
        ({"weighings": Weighings.of([0] * 10, air_density_kg_m3=1.2)}, "incomplete"),
        ({"weighings": Weighings.of([0] * 11)}, "air is not given"),
        ({"name": "top"}, "a different name"),
    ],
)
def test_refusals(change, phrase):
    (top, decade), weights = exact()
    with pytest.raises(InputError, match=phrase):
        fit_chain([top, replace(decade, **change)], weights)


def one_to_one(name, loads, restraint, **weighings):
    weighings = Weighings.of(**weighings, air_density_kg_m3=1.2)
    design = [[-1, 1]] * len(weighings)
    return Series(
        name=name, design=design, loads=loads, restraint=restraint, weighings=weighings, process=PROCESS
    )


KILOGRAMS = [
    Weight(id=name, nominal_g=1000, volume_cm3=125, **known)
    for name, known in (("R", reference(0.0, 0.01)), ("A", {}), ("B", {}))
]


def test_the_nominal_mass_of_a_tare_is_no_part_of_a_correction():
    tare = Weight(id="t", role="tare", nominal_g=0.1, volume_cm3=0.0125)
    series = one_to_one("s", ["R", "A+t"], "R", difference_mg=[100 - 1.2 * 0.0125])
    found_mg = [
        fit_chain([series], [*KILOGRAMS, tare], **version).series[0].loads[1].true_correction_mg
        for version in ({}, {"method_version": 2})
    ]
    assert found_mg == approx([0, 100], abs=1e-9)


def test_each_series_has_its_own_errors_of_height():
    heights = {"height_difference_mm": 10, "u_height_difference_mm": 100}
    series = [
        one_to_one("first", ["R", "A"], "R", difference_mg=[0], **heights),
        one_to_one("second", ["A", "B"], "A", difference_mg=[0, 0], **heights),
    ]
    u_mg = fit_chain(series, KILOGRAMS).series[1].loads[1].u_type_b_mg
    assert u_mg == approx(np.sqrt(0.01**2 + 2 * (1e6 * 100 * 3.14e-10) ** 2), rel=0.02)


@pytest.mark.parametrize("second", ["ABBA", "ABBAABBA"])
def test_series_of_cycles_do_not_share_the_noise_of_their_air(write, second):
    """A has 5 cm³ more than R and B, so an error of the air that both series shared would cancel in B."""
    write(
        "weights.csv",
        "id,nominal_g,role,true_correction_mg,u_mg,volume_cm3\nR,1000,reference,0,0.01,125\n"
        "A,1000,test,,,130\nB,1000,test,,,125\n",
    )
    job = 'weights = "weights.csv"\ndate = 2026-01-05\n'
    for order in ("RAAR", second):
        rows = "".join(f"1,{load},0,1.2,0.01\n" for load in order)
        write(f"{order}.csv", "run,load,reading_mg,air_density_kg_m3,u_air_density_kg_m3\n" + rows)
        job += (
            f'[[series]]\nname = "{order}"\ndesign = [[-1, 1]]\nloads = ["{order[0]}", "{order[1]}"]\n'
            f'restraint = "{order[0]}"\nmethod = "cycles"\nreadings = "{order}.csv"\nwithin_sd_mg = 0.001\n'
        )
    u_mg = fit_job(write("job.toml", job), estimates="none")["series"][1]["loads"][1]["u_type_b_mg"]
    assert u_mg == approx(np.sqrt(0.01**2 + 0.05**2 * (1 / 4 + 1 / len(second))), rel=0.001)
