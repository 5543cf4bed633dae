from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from aerostat import air_density
from published.rows import compare, padded
from support.as_stated import AS_STATED
from support.command import aerostat
from support.jobs import mass_code_job
from support.paths import outside, outside_json

TITLE = "1 kg to 1 mg by the NIST Mass Code"
CITATION = (
    "Output of the NIST Mass Code (version of 2013-08-15), in the validation files of "
    "github.com/ealfvin-dev/Python-MassCode."
)
NOTES = """\
This is the program's output as a third party keeps it, not a NIST publication. Seven chained series are
worked from their raw readings. Conventional and brass corrections (its Table II), expanded uncertainties,
residuals and check standards are compared for the first four. The air densities, from a separate file,
have four decimals and so show only gross errors. Three further inputs of the Mass Code, and one of MARS,
are [read as they are](calculations.md#other-programs-files), and compared with their printouts."""
FILES = {
    "kilograms.txt": "an input file with direct readings",
    "pounds.txt": "an input file of 1 lb to 0.001 lb",
    "heavy.txt": "an input file of 3000 lb",
    "mars.txt": "a MARS file with air for each comparison",
}

# The printout's key, with its name, unit and decimals.
SERIES = {
    "correction_mg": ("True corrections", "mg", 5),
    "u_type_a_mg": ("Type A uncertainties", "mg", 5),
    "u_type_b_mg": ("Type B uncertainties", "mg", 5),
    "differences_mg": ("Differences from the readings", "mg", 5),
    "observed_sd_mg": ("Standard deviations of the series", "mg", 5),
    "f_ratio": ("F ratios", "", 3),
    "t_value": ("t values", "", 2),
}


@cache
def ours_and_printout():
    with TemporaryDirectory() as folder:
        job, printout = mass_code_job(Path(folder))
        return aerostat("fit", "chain", job, "--json", *AS_STATED).json, printout


def first_four_series():
    ours, chain = ours_and_printout()[0], outside_json("data/nist/masscode_chain.json")
    printed = {key: each["printed"] for key, each in chain["published"].items()}
    weights = {weight["id"]: weight for weight in ours["weights"]}
    reported = [weights[name] for name in chain["inputs"]["reported"]]
    for weight, text in zip(reported, printed["vs_8_mg"], strict=True):
        name = f"Conventional correction of {weight['id']}"
        yield from compare(name, "mg", text, weight["conventional_correction_mg"], 1e-5)
    brass = [weight["brass_correction_mg"] for weight in reported]
    yield from compare("Corrections against brass", "mg", printed["vs_brass_mg"], brass, 1e-5)
    for number, series in enumerate(ours["series"][:4], start=1):
        expanded = [2 * np.hypot(load["u_type_a_mg"], load["u_type_b_mg"]) for load in series["loads"]]
        for name, key, found in (
            ("Expanded uncertainties, k = 2", "expanded_mg", expanded),
            ("Residuals", "residual_mg", series["residuals_mg"]),
            ("Check standards and their deviations", "check_mg", series["check"]["found_mg"]),
            ("Check standards and their deviations", "check_sd_mg", series["check"]["sd_mg"]),
        ):
            yield from compare(name, "mg", printed[f"s{number}_{key}"], found, 1e-5)


def every_series():
    ours, printout = ours_and_printout()
    for series, theirs in zip(ours["series"], printout["series"], strict=True):
        found = {
            **series,
            **{key: [load[key] for load in series["loads"]] for key in ("u_type_a_mg", "u_type_b_mg")},
            "correction_mg": [load["true_correction_mg"] for load in series["loads"]],
            "t_value": series["check"]["t"],
        }
        for key, (name, unit, places) in SERIES.items():
            printed = padded(theirs["expected"][key], places)
            yield from compare(name, unit, printed, found[key], printout["tolerance"][key])


def their_own_files():
    for check in outside_json("cases/masscode-input/case.json")["checks"]:
        name = check["args"].split()[-1]
        result = aerostat("fit", "chain", outside(f"cases/masscode-input/{name}"), "--json", *AS_STATED).json
        found = {weight["id"]: weight["true_correction_mg"] for weight in result["weights"]}
        for key, (printed, tolerance) in check["expect"].items():
            yield from compare(
                f"True corrections from {FILES[name]}", "mg", printed, found[key.split("/")[1]], tolerance
            )


def air():
    data = outside_json("data/nist/air_density_cipm2007.json")
    climates = zip(data["temperature_degC"], data["pressure_Pa"], data["humidity_percent"], strict=True)
    ours = [
        air_density(temperature_C=t, pressure_Pa=p, humidity_percent=h).air_density_kg_m3
        for t, p, h in climates
    ]
    printed = padded(data["expected"]["density_kg_m3"], 4)
    yield from compare("Air densities, CIPM-2007", "kg/m³", printed, ours, 5.1e-5)


CHECKS = [first_four_series, every_series, their_own_files, air]
