"""Leahy's examples as fits."""

from dataclasses import replace

import numpy as np

from aerostat import Comparison, Weighings, Weight
from support.as_stated import fit_design
from support.designs import reference, true_masses


def leahy_fit(inputs, options, method):
    ids, rows = [each["id"] for each in inputs["weights"]], inputs["observations"]
    weights = []
    for column, each in enumerate(inputs["weights"]):
        value = options.get("prior_correction_ug", [each["prior_correction_ug"]] * len(ids))[column]
        u = options.get("u_prior_ug", [each["u_prior_ug"]] * len(ids))[column]
        used = value is not None and each["id"] in options.get("use_priors", ids)
        volume = {key: each[key] for key in ("volume_cm3", "u_volume_cm3")}
        weights.append(
            Weight(
                id=each["id"],
                nominal_g=each["nominal_g"],
                **volume,
                **(reference(value / 1e3, u / 1e3) if used else {}),
            )
        )
    scheme = [
        Comparison(*([ids[j] for j in np.flatnonzero(np.array(row) == side)] for side in (1, -1)))
        for row in inputs["design_matrix"]
    ]
    given = {
        "u_difference_mg": np.array([row.get("u_dw_ug") or row["variance_dw_ug2"] ** 0.5 for row in rows])
        / 1e3,
        "resolution_mg": 2 * inputs["resolution_half_width_ug"] / 1e3,
        "air_density_kg_m3": [row["air_density_mg_cm3"] for row in rows],
        "u_air_density_kg_m3": inputs["variance_air_density_mg2_cm6"] ** 0.5,
    }
    if covariance := options.get("input_covariance"):
        weights, given["u_air_density_kg_m3"] = [replace(weight, u_volume_cm3=0.0) for weight in weights], 0
    if covariance == "identity":
        scale = (
            1e-8
            if options["estimator"] == "map_exact_data_limit"
            else options.get("input_covariance_scale", 1)
        )
        given |= {"u_difference_mg": 1e-3 * scale**0.5, "resolution_mg": None}
    differences = np.array([row["dw_ug"] / 1e3 for row in rows])
    if not options.get("raw"):
        # The thesis fits its corrected differences as it printed them, rounded.
        buoyancy = given["air_density_kg_m3"] * (
            np.array(inputs["design_matrix"]) @ [w.volume_cm3 for w in weights]
        )
        differences = np.array([row["y_ug"] / 1e3 for row in rows]) - buoyancy
    weighings = Weighings.of(differences, **given)
    return fit_design(scheme, weighings, weights, method=method, between="none")


def fits_of(data, case):
    """By each of our methods that equals the case's estimator."""
    methods = ["restrained"] if case["options"]["estimator"] == "rls" else ["gauss-markov", "bayes"]
    return [leahy_fit(data["inputs"], case["options"], method) for method in methods]


def in_leahys_terms(fit):
    return {
        "correction_ug": 1e3 * true_masses(fit),
        "u_correction_ug": [1e3 * weight.u_true_correction_mg for weight in fit.weights],
        "covariance_ug2": 1e6 * fit.covariance_mg2,
        "residual_ug": [1e3 * row.residual_mg for row in fit.comparisons],
        "u_y_ug": [1e3 * row.u_mg for row in fit.comparisons],
    }
