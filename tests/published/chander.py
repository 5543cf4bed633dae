import numpy as np

from aerostat import Weighings, Weight
from published.rows import compare
from support.as_stated import AS_STATED, fit_aerostatic
from support.command import aerostat
from support.paths import EXAMPLES

TITLE = "A milligram decade and an aerostatic weighing at NMi VSL"
CITATION = (
    "Chander 2006, Regression analysis in aerostatic weighing and weighing series, Master's thesis: Table 12 "
    "(Borda weighing) from the inputs of Table 14, and Table 7."
)
NOTES = """\
The 1 g reference is entered as exact, with the correction that the published results imply. The last
digit can differ by one. For Table 7 the inputs are points on the thesis's fitted line, not its readings,
so it checks only the signs and the step from the line to mass and volume. Its volume difference is
reference less test, and ours is negated to match."""

# For each run, the corrections in mg and their u: 500 mg, 200 mg twice, 100 mg twice.
TABLE_12 = {
    2: ("-0.008528 -0.011528 -0.036610 0.021769 0.007270", "0.000046 0.000065 0.000064 0.000051 0.000050"),
    3: ("-0.008695 -0.011322 -0.036167 0.021739 0.006732", "0.000066 0.000047 0.000044 0.000049 0.000047"),
    4: ("-0.008481 -0.011369 -0.036108 0.021790 0.006589", "0.000058 0.000038 0.000039 0.000042 0.000039"),
    5: ("-0.008257 -0.011157 -0.036150 0.021851 0.006678", "0.000058 0.000040 0.000040 0.000043 0.000042"),
    6: ("-0.008334 -0.012156 -0.037118 0.021722 0.006618", "0.000045 0.000044 0.000041 0.000049 0.000048"),
    7: ("-0.008387 -0.012146 -0.037058 0.021566 0.006714", "0.000056 0.000040 0.000038 0.000045 0.000043"),
}


def table_12():
    folder = EXAMPLES / "vsl-milligram-decade"
    for run, (corrections, uncertainties) in TABLE_12.items():
        command = ["fit", "design", folder / f"run{run}.csv", "--weights", folder / "weights.csv", *AS_STATED]
        weights = aerostat(*command, "--between", "none", "--json").json["weights"][1:]
        for weight, printed in zip(weights, corrections.split(), strict=True):
            name = (
                f"Run 2: true correction of {weight['id']}" if run == 2 else "Runs 3 to 7: true corrections"
            )
            yield from compare(name, "mg", printed, weight["true_correction_mg"], 2e-6)
        ours = [weight["u_true_correction_mg"] for weight in weights]
        yield from compare("Runs 2 to 7: u", "mg", uncertainties.split(), ours, 1e-6)


def table_7():
    mass, volume = "0.221", "1.101"
    reference = Weight(
        id="1S3", nominal_g=1000, true_correction_mg=-0.018, u_true_correction_mg=0.013, volume_cm3=126.25
    )
    air = np.tile([1.07, 1.19, 1.30, 1.30, 1.19, 1.07], 2)
    groups = Weighings.of(float(mass) + float(volume) * air, u_difference_mg=0.002, air_density_kg_m3=air)
    fit = fit_aerostatic(groups, reference=reference, test=Weight(id="2S3", nominal_g=1000))
    for name, unit, printed, ours in (
        ("true correction of 2S3", "mg", "0.203", fit.weights[1].true_correction_mg),
        ("volume of 2S3", "cm³", "125.149", fit.weights[1].volume_cm3),
        ("volume difference", "cm³", volume, -fit.volume_difference_cm3),
    ):
        yield from compare(f"Table 7: {name}", unit, printed, ours, 0, relative=1e-6)


CHECKS = [table_12, table_7]
