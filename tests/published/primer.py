import numpy as np

from aerostat import Weighings, Weight, check_surveillance, named_design
from aerostat.metrology.control import f_limit
from published import primer_air, primer_buoyancy
from published.handbook import design_rows
from published.primer_example import Example, scheme_of
from support.designs import reference
from support.paths import outside_json

TITLE = "The NBS primer"
CITATION = "Jaeger and Davis 1984, A Primer for Mass Metrology, NBS Special Publication 700-1, by section."
NOTES = """\
Appendix C is reproduced only in dry air, since the primer leaves out that the vapour pressure varies with
temperature. In 2.1.5 its own expression gives 0.188 mg, not 0.270; the fault may lie in the scanned text.
Its critical F is one digit high. The scan of Figure 6 is partly illegible: the rows of design C.1 and its
sums of weights were inferred, one choice by its fit to the print. One misread coefficient in 4.2.2 is
repaired."""

DESIGNS = {
    "15_design_C2_solution": "5-3-2-1-1-1",
    "16_design_C2_factors_A": "5-3-2-1-1-1",
    "17_design_C2_factors_B": "5-3-2-1-1-1",
    "18_design_C1_factors_A": "5-3-2-1-1",
    "19_design_C1_factors_B": "5-3-2-1-1",
}


def certified(inputs):
    rows = zip(
        *(inputs[key] for key in ("labels", "nominal_g", "true_mass_g", "uncertainty_mg")), strict=True
    )
    return [Weight(id=name, nominal_g=g, **reference(1000 * (mass - g), U / 2)) for name, g, mass, U in rows]


def three_equal_weights():
    design = named_design("3-1")
    fitted = np.array(design.signs) @ np.array(design.solution)[:, :3]
    return Example("13_three_ones_fit").rows(
        "4.1.2: The fit of three equal weights, times 3",
        "",
        fit_matrix=3 * fitted,
        variance_factor_times_divisor=3 * design.factors([1, -1, 0])[0] ** 2,
    )


def surveillance():
    for name, third in (("11_surveillance_type1", []), ("12_surveillance_type2", [[0, 1, -1, -1, -1]])):
        example = Example(name)
        inputs = example.inputs
        scheme = scheme_of(inputs["comparisons"] + third, inputs["labels"])
        weighings = Weighings.of([0.0] * len(scheme))
        found = check_surveillance(
            scheme, weighings, certified(inputs), sd_mg=inputs["sigma_mg"], type=inputs["type"]
        )
        rows = found.comparisons[:2]
        yield from example.rows(
            "4.1.3: Surveillance: expected values, U and limits",
            "mg",
            expected_mg=[row.expected_mg for row in rows],
            U_mg=[row.certificate_U_mg for row in rows],
            limit_mg=[row.limit_mg for row in rows],
        )


def designs():
    for file, name in DESIGNS.items():
        yield from design_rows(outside_json(f"data/primer/{file}.json"), name, "4.2.2: ")


def critical_f():
    return Example("22_f_critical").rows("D: Critical F", "", differs=True, F_critical=f_limit(0.99, 1, None))


CHECKS = [*primer_buoyancy.CHECKS, *primer_air.CHECKS, three_equal_weights, surveillance, designs, critical_f]
