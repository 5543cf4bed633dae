from dataclasses import replace

import numpy as np

from aerostat import Weighings, fit_cycles
from published.rows import compare, padded
from support.as_stated import fit_design
from support.designs import msl_design
from support.paths import outside_json

TITLE = "Sets of weights and circular weighings at MSL"
CITATION = (
    "Measurement Standards Laboratory of New Zealand: the results kept with its program, in the tests of "
    "github.com/MSLNZ/Mass-Circular-Weighing."
)
NOTES = """\
These are the laboratory's own outputs, not a paper. Platinum against steel is a teaching example, and 10
kg to 1 mg its data for checking programs. Two of its conventions are entered as an extra uncertainty of
each weight: an allowance for uncorrected buoyancy in the sets, and a volume's error taken at 1.2 kg/m³
for platinum against steel. The first of the ten circular runs is left out, as in its summary."""


def masses_g(fit, basis="true"):
    return [w.nominal_g + getattr(w, f"{basis}_correction_mg") / 1e3 for w in fit.weights]


def sets():
    for name, file in (("100 g to 1 g", "gls_100g_to_1g"), ("10 kg to 1 mg", "gls_10kg_to_1mg")):
        data = outside_json(f"data/msl/{file}.json")
        scheme, weighings, weights = msl_design(data)
        relative = data["no_buoyancy_relative_u"]
        weights = [
            w if w.role == "reference" else replace(w, u_convection_mg=relative * w.nominal_mg)
            for w in weights
        ]
        fit = fit_design(scheme, weighings, weights, between="none")
        shifts = {each.id: each.stated_mg - each.correction_mg for each in fit.references}
        residuals = [row.residual_mg for row in fit.comparisons]
        residuals += [shifts[each["id"]] for each in data["references"]]
        for quantity, unit, key, places, ours in (
            ("masses", "g", "mass_g", 9, masses_g(fit)),
            ("u", "µg", "u_ug", 3, [1e3 * w.u_true_correction_mg for w in fit.weights]),
            ("residuals", "µg", "residuals_ug", 3, 1e3 * np.array(residuals)),
        ):
            printed = padded(data["expected"][key], places)
            yield from compare(f"{name}: {quantity}", unit, printed, ours, data["tolerance"][key])


def platinum_against_steel():
    data = outside_json("data/msl/gls_buoyancy_ptir_to_steel.json")
    details = {}
    for each in data["weights"]:
        volume_cm3 = 1e3 * each["nominal_g"] / each["density_kg_m3"]
        details[each["id"]] = {
            "volume_cm3": volume_cm3,
            "height_mm": each["centre_height_mm"],
            "u_height_mm": each["u_centre_height_mm"],
            # Taken at 1.2 kg/m³ in every row, a volume's error is a fixed shift of the weight.
            "u_convection_mg": 1.2 * volume_cm3 * each["u_density_kg_m3"] / each["density_kg_m3"],
        }
    scheme, indicated, weights = msl_design(data, **details)
    weighings = Weighings.of(
        indicated.difference_mg.values * (1 - 1.2 / 8000),
        u_difference_mg=indicated.difference_mg.u,
        air_density_kg_m3=[row["air_density_kg_m3"] for row in data["comparisons"]],
        u_density_offset_kg_m3=data["u_air_density_kg_m3"],
    )
    gradient = data["relative_gravity_gradient_per_mm"]
    fit = fit_design(scheme, weighings, weights, between="none", gravity_gradient_per_mm=gradient)
    for quantity, unit, key, places, ours, tolerance in (
        ("true masses", "g", "mass_g", 9, masses_g(fit), 1e-9),
        ("conventional masses", "g", "conventional_mass_g", 9, masses_g(fit, "conventional"), 1e-9),
        ("covariance", "µg²", "covariance_ug2", 8, 1e6 * fit.covariance_mg2, 1e-5),
    ):
        printed = padded(data["expected"][key], places)
        yield from compare(f"Platinum against steel: {quantity}", unit, printed, ours, tolerance)


def circular_weighing():
    case = outside_json("data/msl/circular_1kg_automatic.json")
    readings = np.array([run["readings_mg"] for run in case["runs"]])
    count, per_run = readings.size, readings[0].size
    fit = fit_cycles(
        "ABC" * (count // 3),
        readings.ravel(),
        runs=np.arange(count) // per_run,
        exclude=range(1, per_run * case["summary"]["skip_first_runs"] + 1),
    )

    def paired(b, c):
        return [-b, b - c, -c]

    def rows(quantity, printed, ours):
        return compare(f"Circular weighing: {quantity}", "mg", padded(printed, 12), ours, 1e-9)

    summary = case["summary"]["expected"]
    means = paired(*(each.difference_mg for each in fit.differences))
    yield from rows("mean differences", summary["mean_differences_mg"], means)
    scatter = [each.sd_of_runs_mg for each in fit.differences]
    yield from rows("scatter of the runs", summary["sd_differences_mg"][::2], scatter)
    for ours, theirs in list(zip(fit.runs, case["runs"], strict=True))[1:]:
        for key, found in (
            ("differences_mg", paired(*ours.differences_mg)),
            ("residual_sd_mg", ours.residual_sd_mg),
            ("drift_mg_per_reading_power", ours.drift_coefficients),
        ):
            yield from rows("each run's differences, scatter and drift", theirs["expected"][key], found)


CHECKS = [sets, platinum_against_steel, circular_weighing]
