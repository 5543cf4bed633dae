"""The speed of the fits, as ratios to baselines in the same run."""

import json
import resource
import sys
import tempfile
import tomllib
from pathlib import Path

import numpy as np
from timing import median_seconds, report

from aerostat import fit_job, read_comparisons, read_weights
from support.as_stated import fit_design
from support.designs import msl_design, signs_of
from support.jobs import mass_code_job
from support.paths import EXAMPLES, OUTSIDE


def whole_set():
    path = OUTSIDE / "data/msl/gls_10kg_to_1mg.json"
    if not path.exists():
        print("MSL's set is third-party data: set AEROSTAT_TEST_DATA to time it.")
        return True
    scheme, weighings, weights = msl_design(json.loads(path.read_text()))
    known = [column for column, weight in enumerate(weights) if weight.basis]
    u = np.concatenate(
        [weighings.difference_mg.u, [weights[column].u_true_correction_mg for column in known]]
    )
    design = (
        np.vstack([signs_of(scheme, [weight.id for weight in weights]), np.eye(len(weights))[known]])
        / u[:, None]
    )
    observed = (
        np.concatenate(
            [weighings.difference_mg.values, [weights[column].true_correction_mg for column in known]]
        )
        / u
    )
    ours_s, bare_s = median_seconds(
        500,
        lambda: fit_design(scheme, weighings, weights, between="none").covariance_mg2,
        lambda: np.linalg.lstsq(design, observed),
    )
    return report("65 weights, with covariance", ours_s, "numpy.linalg.lstsq", bare_s, 4)


def chain():
    if not (OUTSIDE / "data/nist").exists():
        print("The Mass Code's readings are third-party data: set AEROSTAT_TEST_DATA to time them.")
        return True
    with tempfile.TemporaryDirectory() as folder:
        job, _ = mass_code_job(Path(folder))
        ours_s, read_s = median_seconds(50, lambda: fit_job(job), lambda: tomllib.loads(job.read_text()))
    print(
        f"1 kg to 1 mg in seven series, from the files: {1e3 * ours_s:.3g} ms (target 50); "
        f"parsing the job: {1e3 * read_s:.3g} ms; ratio {ours_s / read_s:.2f}"
    )
    return ours_s < 0.05


def monte_carlo():
    folder = EXAMPLES / "leahy-decade"
    fit = fit_design(
        *read_comparisons(folder / "comparisons.csv"), read_weights(folder / "weights.csv"), between="none"
    )
    # Ten differences, ten air densities, eight volumes and two references.
    inputs, rng = 30, np.random.default_rng(1)

    def draw():
        for _ in range(100):
            rng.standard_normal((inputs, 10_000))

    ours_s, draw_s = median_seconds(7, lambda: fit.monte_carlo(1_000_000), draw)
    peak_MB = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1000
    fast = report("A million trials of a decade", ours_s, "drawing their numbers", draw_s, 3)
    print(f"Peak memory of this whole process: {peak_MB:.0f} MB (target 200)")
    return fast and peak_MB < 200


if __name__ == "__main__":
    sys.exit(0 if all([whole_set(), chain(), monte_carlo()]) else "A target was missed.")
