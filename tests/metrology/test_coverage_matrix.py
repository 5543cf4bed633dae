"""Each effect on each route, stated or not, at two altitudes and for three metals."""

import itertools
import math
import random
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pytest
from scipy.stats import norm, qmc

from aerostat import Laboratory, Process, Series, Weighings, Weight, fit_aerostatic, fit_chain, fit_design
from aerostat.metrology.control import Expected
from aerostat.metrology.direct.cycles import Compared, Cycle
from aerostat.metrology.direct.fit import fit_direct
from aerostat.metrology.direct.series import CycleSeries
from aerostat.metrology.estimates import SCATTER_DOF
from support.command import aerostat
from support.designs import DECADE, NOMINAL_G, signs_of
from support.physics import (
    ALTITUDES_PA,
    DRAWS,
    IN_A_CONTAINER,
    MATERIALS,
    SCATTER_MG,
    SIZES,
    STEP_MG,
    Case,
    Trial,
)

PAIR = {"R": 1000, "T": 1000}
SIGNS = signs_of(DECADE, NOMINAL_G)
LEVELS = (-1, 1, 0, -1, 1, -1, 0, 1, -1)


def weights_of(trial, names):
    return [Weight(id=name, **trial.stated(index)) for index, name in enumerate(names)]


def known_scatter(case):
    """That of a long history, or else only the maker's figure."""
    if case.u("scatter") is None:
        return SCATTER_MG, SCATTER_DOF
    return math.hypot(max(case.u("scatter"), SCATTER_MG), STEP_MG / math.sqrt(12)), 50


def by_cycles(trial, names, rows, cycles, expected):
    case, loads_mg = trial.case, dict(zip(names, trial.loads_mg(), strict=True))
    comparisons = []
    for test, reference in rows:
        mg = sum(map(loads_mg.get, test)) - sum(map(loads_mg.get, reference))
        weighed = [Cycle(difference_mg=trial.noisy(mg), air=trial.shown_air()) for _ in range(cycles)]
        comparisons.append(Compared(test=test, reference=reference, cycles=weighed))
    stated = {"u_sensitivity": case.u("sensitivity"), "u_eccentricity_mg": case.u("eccentricity")}
    stated = {key: value for key, value in stated.items() if value}
    series = CycleSeries(
        name="series",
        readability_mg=STEP_MG,
        scale=1.0,
        restraint=("R",),
        comparisons=comparisons,
        of_cycles=expected,
        stated=[*stated, "air"],
        **stated,
    )
    return fit_direct([series], weights_of(trial, names)).weights


def of_station(case):
    sd_mg, dof = known_scatter(case)
    return Expected(process=Process(within_sd_mg=sd_mg, within_dof=max(dof, 10)), measured=(sd_mg, dof))


def direct(trial):
    """A table of two cycles."""
    expected = Expected() if trial.case.u("scatter") is None else of_station(trial.case)
    return by_cycles(trial, PAIR, [(("T",), ("R",))], 2, expected)


def order(trial):
    return by_cycles(trial, PAIR, [(("T",), ("R",))], 1, of_station(trial.case))


def subdivision(trial):
    return by_cycles(
        trial, NOMINAL_G, [(row.test, row.reference) for row in DECADE], 1, of_station(trial.case)
    )


def decade(trial, **more):
    differences = [trial.noisy(mg) for mg in SIGNS @ trial.loads_mg()]
    return Weighings.of(differences, u_sensitivity=trial.case.u("sensitivity"), **trial.shown_air(), **more)


def chain(trial):
    case = trial.case
    sd_mg, dof = known_scatter(case) if case.u("scatter") else (None, None)
    process = Process(
        within_sd_mg=sd_mg, within_dof=dof, between_sd_mg=(case.u("eccentricity") or 0) / 2**0.5
    )
    layout = {"design": SIGNS.astype(int).tolist(), "loads": list(NOMINAL_G), "restraint": "R"}
    series = Series(name="series", weighings=decade(trial), process=process, **layout)
    return fit_chain([series], weights_of(trial, NOMINAL_G)).weights[1:]


def design(trial):
    case = trial.case
    weighings = decade(trial, u_difference_mg=known_scatter(case)[0])
    weights = weights_of(trial, NOMINAL_G)
    return fit_design(DECADE, weighings, weights, u_eccentricity_mg=case.u("eccentricity")).weights[1:]


def aerostatic(trial):
    case, rows = trial.case, []
    for stay, level in enumerate(LEVELS):
        # The humidity follows the pressure, and falls with each filling.
        percent, hours = (45 - stay) * (1 + level / 10), 96 * stay / (len(LEVELS) - 1)
        reference_mg, test_mg = trial.loads_mg(1e4 * level, percent, hours)
        rows += [
            {
                "difference_mg": trial.noisy(test_mg - reference_mg),
                "time_s": 3600 * hours + 900 * group,
                **trial.shown_air(1e4 * level, percent),
            }
            for group in range(3)
        ]
    stated = {"u_difference_mg": known_scatter(case)[0], "u_sensitivity": case.u("sensitivity")}
    if u_mg := case.u("eccentricity"):
        stated |= {"u_place_mg": u_mg / 2**0.5, "test_place": 2, "reference_place": 1}
    groups = Weighings.of(**{key: [row[key] for row in rows] for key in rows[0]}, **stated)
    reference, test = weights_of(trial, PAIR)
    return fit_aerostatic(groups, reference=reference, test=test).weights[1:]


ROUTES = (direct, order, subdivision, chain, design, aerostatic)


def outcomes(route, case, count):
    """Errors and expanded uncertainties, with a row for each trial. The draws fill their range evenly."""
    nominal_g = list((PAIR if route in (direct, order, aerostatic) else NOMINAL_G).values())
    errors, expanded = [], []
    for normals in norm.ppf(qmc.Sobol(DRAWS, seed=1).random(count)):
        trial = Trial(case, nominal_g, normals)
        truth = {"true_correction_mg": trial.true_mg, "conventional_correction_mg": trial.conventional_mg}
        if route is aerostatic:
            truth["volume_cm3"] = trial.volume_cm3
        found = [(each, key, truth[key][row]) for row, each in enumerate(route(trial), 1) for key in truth]
        errors.append([getattr(each, key) - actual for each, key, actual in found])
        expanded.append([each.coverage_factor * getattr(each, f"u_{key}") for each, key, _ in found])
    return np.array(errors), np.array(expanded)


def effects_of(route):
    return tuple(name for name in SIZES if route is aerostatic or name not in IN_A_CONTAINER)


def cells():
    for route, altitude, material in itertools.product(ROUTES, ALTITUDES_PA, MATERIALS):
        for effects in (*zip(effects_of(route)), effects_of(route)):
            for is_stated, factor in ((True, 1), (False, 1), (False, 2)):
                yield route, Case(effects, is_stated, factor, altitude, material)


def shortfall(cell):
    """None if the cell holds. A near thing is decided by more trials."""
    route, case = cell
    least = 0.93 if case.factor == 1 else 0.90
    for count, margin in ((32, 0.05), (128, 0.005), (512, 0.0), (4096, 0.0)):
        errors, expanded = outcomes(route, case, count)
        worst = (np.abs(errors) <= expanded).mean(axis=0).min()
        if worst >= least + margin:
            return None
    return f"{route.__name__} {case}: {worst:.1%}"


@pytest.mark.long
@pytest.mark.parametrize("route", ROUTES)
def test_a_sample_of_the_matrix(route):
    sample = random.Random(1).sample([cell for cell in cells() if cell[0] is route], 6)
    assert list(filter(None, map(shortfall, sample))) == []


@pytest.mark.parametrize("route", [direct, design, aerostatic])
def test_an_estimated_thermometer_acts_as_one_that_is_stated_so(route):
    """On the air, and on the expansion of unlike metals."""
    nominal_g = list((NOMINAL_G if route is design else PAIR).values())
    cases = [
        Case(("thermometer",), is_stated, 3**0.5, "sea level", "cast iron") for is_stated in (True, False)
    ]
    stated, estimated = (route(Trial(case, nominal_g, np.zeros(DRAWS)))[-1] for case in cases)
    key = "u_volume_cm3" if route is aerostatic else "u_true_correction_mg"
    assert getattr(estimated, key) == pytest.approx(getattr(stated, key), rel=0.01)


@pytest.mark.slow
@pytest.mark.timeout(14_400)
def test_the_whole_matrix():
    with ProcessPoolExecutor() as pool:
        assert list(filter(None, pool.map(shortfall, cells(), chunksize=8))) == []


@pytest.mark.long
@pytest.mark.parametrize("material", MATERIALS)
@pytest.mark.parametrize("route", ROUTES)
def test_the_price_is_small_where_everything_is_stated(route, material):
    errors, expanded = outcomes(route, Case(effects_of(route), True, 1, "sea level", material), 128)
    price = np.median(expanded, axis=0) / (1.96 * errors.std(axis=0))
    assert price.min() > 0.85 and price.max() <= 1.3, price


@pytest.mark.long
def test_a_change_of_a_returning_weight_is_seen_through_the_error_of_its_reference(tmp_path, write):
    data, count = tmp_path / "data", 64
    first_mg, second_mg = 0.005 * norm.ppf(qmc.Sobol(2, seed=1).random(count)).T
    rows = [
        "id,role,nominal_g,density_kg_m3,u_density_kg_m3,date,conventional_correction_mg,u_conventional_correction_mg"
    ]
    rows += ["R,reference,100,8000,2,2025-01-01,0,0.05"]
    rows += [f"T{number},test,100,7950,70,,," for number in range(count)]
    Laboratory(data).import_inventory(write("inventory.csv", "\n".join(rows)))

    def weighed(day, changes_mg):
        lines = [f"T{number},R,{mg:.4f},1.19" for number, mg in enumerate(changes_mg)]
        table = write("t.csv", "\n".join(["test,reference,difference_mg,air_density_kg_m3", *lines]))
        return aerostat("fit", "direct", table, "--sd", "5ug", "--date", day, "--data", data, "--json").json

    weighed("2025-02-01", first_mg)
    Laboratory(data).accept()
    for change, least, most in ((0, 0.0, 0.06), (5, 0.95, 1.0)):
        found = weighed("2025-03-01", second_mg + change * 0.005 * 2**0.5)
        assert least <= np.mean([abs(each["en"]) > 1 for each in found["changes"]]) <= most
