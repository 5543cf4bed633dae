"""Designs for tests and benchmarks: made-up ones with a known truth, and MSL's."""

import numpy as np

from aerostat import Comparison, Weighings, Weight

NOMINAL_G = {"R": 1000, "500": 500, "200": 200, "200d": 200, "100": 100, "100d": 100}
# The ten balanced comparisons of a decade (Chander 2006, 4.4).
DECADE = [
    Comparison(*loads.split())
    for loads in (
        "500+200+200d+100 R",
        "500+200+200d+100d R",
        "200+200d+100 500",
        "200+200d+100d 500",
        "200d+100d 200+100",
        "200d+100 200+100d",
        "200d 200",
        "100+100d 200",
        "100+100d 200d",
        "100d 100",
    )
]


def signs_of(scheme, ids):
    return np.array(
        [[(name in row.test) - (name in row.reference) for name in ids] for row in scheme], dtype=float
    )


def whole_set():
    """Seven decades from 10 kg to 1 mg, each hanging on the one above, and each row's u in mg."""
    scheme, nominal_g, u_mg, above = [], {"R": 10_000}, [], "R"
    for decade, u in enumerate([0.05, 0.005, 0.002, 0.0005, 0.0002, 0.0001, 0.0001]):
        names = {name: above if name == "R" else f"{name}/{decade}" for name in NOMINAL_G}
        nominal_g |= {
            names[name]: 10 * grams / 10**decade for name, grams in NOMINAL_G.items() if name != "R"
        }
        scheme += [
            Comparison(*([names[name] for name in load] for load in (row.test, row.reference)))
            for row in DECADE
        ]
        u_mg, above = u_mg + [u] * 10, names["100"]
    return scheme, nominal_g, np.array(u_mg)


def weights_of(nominal_g=NOMINAL_G, **details):
    """Test weights, but for those that `details` says more of."""
    return [Weight(id=name, nominal_g=grams, **details.get(name, {})) for name, grams in nominal_g.items()]


def reference(correction_mg=0.0, u_mg=0.0, basis="true", **more):
    return {
        "role": "reference",
        f"{basis}_correction_mg": correction_mg,
        f"u_{basis}_correction_mg": u_mg,
        **more,
    }


def true_masses(fit):
    return np.array([weight.true_correction_mg for weight in fit.weights])


def msl_design(data, **details):
    """MSL's data sets as arguments of `fit_design`."""
    references = {each["id"]: each for each in data["references"]}
    ids = [each["id"] if isinstance(each, dict) else each for each in data["weights"]]
    nominal_g = [float(f"{grams:.0e}") for grams in data["expected"]["mass_g"]]
    weights = []
    for name, grams in zip(ids, nominal_g, strict=True):
        known = references.get(name)
        stated = reference(1e3 * (known["mass_g"] - grams), known["u_ug"] / 1e3) if known else {}
        weights.append(Weight(id=name, nominal_g=grams, **stated, **details.get(name, {})))
    rows = data["comparisons"]
    differences = np.array([1e3 * row["difference_g"] for row in rows])
    weighings = Weighings.of(differences, u_difference_mg=[row["u_ug"] / 1e3 for row in rows])
    return [Comparison(row["plus"], row["minus"]) for row in rows], weighings, weights


def thirty_weights():
    """Thirty weights from 1 kg to 1 mg: 5, 2, 2, 1 in each decade, and a second 1 in most."""
    nominal = [digit * 10.0**power for power in range(2, -4, -1) for digit in (5, 2, 2, 1, 1)]
    del nominal[19]
    tests = [Weight(id=f"{grams:g}g#{index}", nominal_g=grams) for index, grams in enumerate(nominal)]
    return [Weight(id="1kg", nominal_g=1000, role="reference"), *tests]
