from published.examples import fit_example
from published.rows import compare

TITLE = "Four kilograms at INACAL"
CITATION = (
    "Taipe, Dissemination of the national standard of mass from INACAL using the Gauss Markov method by "
    "generalized least squares: inputs from Tables 1 and 2, results from the text after Table 2."
)
NOTES = """\
The masses agree to 0.6 µg, not to the last printed digit, and only with the scatter between comparisons
estimated, as it is by default. The paper's uncertainties, from its Monte Carlo run, are 5 % larger than
ours, probably by an allowance for the drift of KP1 whose size it does not print."""

CORRECTIONS_MG = ["-0.02900", "-0.07136", "0.07858", "-0.20050"]


def kilograms():
    weights = fit_example("inacal-kilograms").weights
    for weight, printed in zip(weights, CORRECTIONS_MG, strict=True):
        yield from compare(f"True correction of {weight.id}", "mg", printed, weight.true_correction_mg, 6e-4)
    ours = [weight.u_true_correction_mg for weight in weights]
    yield from compare("Their u", "mg", ["0.02623", "0.02628", "0.02635", "0.02632"], ours, differs=True)


CHECKS = [kilograms]
