"""The primer's examples on buoyancy and the bases of apparent mass."""

from aerostat import Process, Series, Weighings, Weight, fit_cycles
from published.primer_example import Example, weigh
from support.as_stated import fit_chain
from support.designs import reference


def window():
    found = weigh(1000, {"volume_cm3": 125}, {"volume_cm3": 137.5}, air_density_kg_m3=1.3)
    width = 0.1 / found.conventional_correction_mg
    return Example("01_air_density_window").rows(
        "2.1.1: Air in which buoyancy stays within a millionth",
        "kg/m³",
        apparent_upper_mg_cm3=1.2 + width,
        apparent_lower_mg_cm3=1.2 - width,
        true_upper_mg_cm3=1.3 / found.true_correction_mg,
    )


def bases():
    found = weigh(1000, {"volume_cm3": 125}, {"volume_cm3": 125}, air_density_kg_m3=1.2)
    ratio = (1e6 + found.brass_correction_mg) / (1e6 + found.conventional_correction_mg)
    return Example("02_basis_constants").rows(
        "2.1.2: Factor of the brass basis", "", brass_denominator=0.99985 / ratio
    )


def two_grams():
    example = Example("04_buoyancy_terms_2g")
    test, standard = (
        {"volume_cm3": each, "expansion_per_K": 4.5e-5} for each in example.inputs["volume_20C_cm3"]
    )
    at_20, at_10 = (
        weigh(2, standard, test, air_density_kg_m3=1.17, temperature_C=t).conventional_correction_mg
        for t in (20, 10)
    )
    return example.rows(
        "2.1.4: Buoyancy and expansion at 2 g",
        "mg",
        main_term_mg=at_20,
        thermal_term_mg=at_10 - at_20,
        total_mg=at_10,
    )


def doubtful_density():
    example = Example("05_density_uncertainty_1kg")
    low, high = (
        weigh(1000, {"volume_cm3": 125}, {"density_kg_m3": 1000 * each}, air_density_kg_m3=1.17)
        for each in example.inputs["density_g_cm3"]
    )
    name = "2.1.5: A doubtful density's effect on"
    conventional = high.conventional_correction_mg - low.conventional_correction_mg
    yield from example.rows(f"{name} conventional mass", "mg", apparent_mass_error_mg=conventional)
    true = low.true_correction_mg - high.true_correction_mg
    yield from example.rows(f"{name} true mass", "mg", differs=True, true_mass_error_mg=true)


def summation():
    example = Example("10_summation_density")
    pieces = [
        Weight(id=name, nominal_g=nominal_g, density_kg_m3=1000 * density, expansion_per_K=expansion)
        for name, nominal_g, density, expansion in zip("abc", *example.inputs.values(), strict=True)
    ]
    standard = Weight(id="S", nominal_g=0.1, density_kg_m3=8180, expansion_per_K=5e-5, **reference(0, 0))
    series = Series(
        name="sum",
        design=[[1, -1]],
        loads=["S", "a+b+c"],
        weighings=Weighings.of([0.0], air_density_kg_m3=1.2, temperature_C=20),
        restraint="S",
        process=Process(within_sd_mg=0.001),
    )
    load = fit_chain([series], [standard, *pieces]).series[0].loads[1]
    yield from example.rows("3.5: Volume of a summation", "cm³", volume_cm3=load.volume_cm3)
    yield from example.rows("3.5: Its density", "g/cm³", density_g_cm3=load.density_kg_m3 / 1000)
    yield from example.rows("3.5: Its expansion", "1/K", expansion_per_C=load.expansion_per_K)


def dial_weights():
    example = Example("20_dial_weights")
    # Built-in weights of 7.8 g/cm³ are marked with the mass of 8.4 that they balance in air of 1.2.
    weights = [
        Weight(id="basis", nominal_g=20, density_kg_m3=8400),
        Weight(id="dial", nominal_g=20, density_kg_m3=7800),
    ]

    def lift_ug(air_kg_m3):
        fit = fit_cycles(
            ["basis", "dial", "basis"], [0, 0, 0], weights=weights, air={"air_density_kg_m3": air_kg_m3}
        )
        return 1000 * fit.differences[0].difference_mg

    errors = [lift_ug(air) - lift_ug(1.2) for air in example.inputs["air_density_mg_cm3"]]
    return example.rows("A: Error of dial weights", "µg", error_ug=errors)


CHECKS = [window, bases, two_grams, doubtful_density, summation, dial_weights]
