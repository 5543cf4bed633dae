import numpy as np

from aerostat import air_density, fit_cycles
from published.examples import fit_example
from published.leahy_fits import fits_of, in_leahys_terms, leahy_fit
from published.rows import compare, padded
from support.designs import true_masses
from support.paths import outside_json

TITLE = "Estimators for mass calibration: Leahy"
CITATION = (
    "Leahy 1998, PhD thesis, Dublin City University: Example I (chapter 9), Example III (section 10.4), "
    "Table A.1.1 and Appendix 5."
)
NOTES = """\
The thesis both rounds and truncates, so each fit's tolerance is the distance of a separate recomputation
from the print, plus 6 % and 0.00002. The fits start from its rounded corrected differences, with two
misprinted inputs of Example I repaired; `examples/leahy-decade` starts from the uncorrected ones.
Unrestrained fits show the worse of `gauss-markov` and `bayes`. Four printed arrays with a misprinted cell
are left out. Of the arrays that disagree, only the cells that do are counted: Fig. 9.4.5a seems printed
to one decimal and padded; Fig. 9.4.8 seems to use the unrepaired input; Fig. 9.4.9b prints the residuals
of the prior, not of the fit; Fig. 9.5.18 has a wrong sign and one value 0.11 µg off; for Table 10.4.4 no
cause was found. Equation 3.2.5 uses 11.2e-6 per Pa, where Table A.1.1 has 11.89e-6."""

QUANTITIES = {
    "correction_ug": ("corrections", "µg"),
    "u_correction_ug": ("u", "µg"),
    "covariance_ug2": ("covariances", "µg²"),
    "residual_ug": ("residuals", "µg"),
    "u_y_ug": ("u of the comparisons", "µg"),
}
# The thesis gives these as formulas, so their numbers were never printed.
FORMULAS = ("map_identity_covariance", "map_identity_estimates")


def printed_cells(entry, results):
    """Each legible cell as printed, with the farthest of our results."""
    values = np.array(entry["values"], dtype=float)
    steps = np.broadcast_to(np.array(entry["last_place"], dtype=float), values.shape)
    for index in map(tuple, np.argwhere(~np.isnan(values))):
        ours = np.array([np.array(result)[index] for result in results])
        (text,) = padded(values[index], round(-np.log10(steps[index])))
        yield text, ours[np.argmax(np.abs(ours - values[index]))]


def rows_of_example(title, file, in_full=None):
    data = outside_json(f"data/leahy/{file}.json")
    for case in data["cases"]:
        if case["options"]["estimator"] == "none" or case["id"] in FORMULAS:
            continue
        results = [in_leahys_terms(fit) for fit in fits_of(data, case)]
        for key, (name, unit) in QUANTITIES.items():
            if key not in case["published"] or "repairs" in case["published"][key]:
                continue
            recomputation = case["comparison"][key]
            cells = printed_cells(case["published"][key], [each[key] for each in results])
            for place, (text, ours) in enumerate(cells, start=1):
                label = f"correction of b{place}" if key == in_full else name
                if recomputation["reproduced"]:
                    tolerance = recomputation["max_deviation"] * 1.06 + 2e-5
                    yield from compare(f"{title}: {label}", unit, text, ours, tolerance)
                else:
                    yield from disputed(f"{case['where']}: {name}", unit, text, ours)


def disputed(quantity, unit, text, ours):
    """A cell of an array that is known to be unsound, if it is off by over a unit of its last digit."""
    last_digit = 10.0 ** -len(text.partition(".")[2])
    if abs(ours - float(text)) > 1.1 * last_digit:
        yield from compare(quantity, unit, text, ours, last_digit, differs=True)


def example_1():
    return rows_of_example("Example I, three 50 g weights", "example1")


def floor():
    data = outside_json("data/leahy/example1.json")
    (limit,) = (case for case in data["cases"] if case["id"] == "map_exact_data_limit")
    fit = leahy_fit(data["inputs"], {"estimator": "map"}, "bayes")
    printed = np.diag(limit["published"]["covariance_ug2"]["values"])
    ours = [1e6 * each.u_floor_mg**2 for each in fit.variance_parts]
    return compare("Example I: the floor, Fig. 9.5.2b", "µg²", printed, ours, 0.005)


def example_3():
    return rows_of_example("Example III, 1 kg to 100 g", "example3", in_full="correction_ug")


def table_10_4_3():
    fit, name = fit_example("leahy-decade", between="none"), "`examples/leahy-decade`, Table 10.4.3"
    ours = 1e3 * true_masses(fit)[:3]
    yield from compare(f"{name}: corrections", "µg", ["-966.385", "2793.95", "-418.804"], ours, 0.08)
    ours = [1e3 * weight.u_true_correction_mg for weight in fit.weights[:3]]
    yield from compare(f"{name}: u", "µg", ["71.8705", "75.866", "36.8421"], ours, 0.01)


def abba_cycles():
    data = outside_json("data/leahy/abba_cycles.json")
    cycles = [
        [each["reference_g"][0], *each["test_g"], each["reference_g"][1]]
        for each in data["inputs"]["cycles"][:3]
    ]
    ours = [fit_cycles("RTTR", 1e3 * np.array(cycle)).differences[0].difference_mg for cycle in cycles]
    printed = padded(data["cases"][0]["published"]["cycle_difference_mg"]["values"], 3)
    return compare("Appendix 5: ABBA differences", "mg", printed, ours, 0, relative=1e-6)


def air():
    climate = {"temperature_C": 20, "pressure_Pa": 101325, "humidity_percent": 50}
    sensors = {"u_temperature_K": 0.06, "u_pressure_Pa": 15, "u_humidity_percent": 2}
    budget = air_density(**climate, **sensors, formula="cipm-1981").budget[:3]
    scales = [("K", 1), ("Pa", 1), ("unit of humidity", 100)]
    for line, (per, scale), printed in zip(budget, scales, ["-4.4e-3", "1.189e-5", "-10.5e-3"], strict=True):
        name = f"Table A.1.1: air density per {per}"
        yield from compare(name, "kg/m³", printed, scale * line.sensitivity, 0, relative=7e-3)
    # The thesis's share for the formula's constants, from its equation 3.2.4.
    variance = sum(line.u_kg_m3**2 for line in budget) + 2.76e-9
    yield from compare("Equation 3.2.5: its variance", "(kg/m³)²", "1.45e-7", variance, differs=True)


CHECKS = [example_3, table_10_4_3, example_1, floor, abba_cycles, air]
