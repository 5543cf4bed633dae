import numpy as np

from aerostat import named_design
from published.rows import compare
from support.paths import outside_json

TITLE = "Catalogue designs: the NIST handbook"
CITATION = "NIST/SEMATECH e-Handbook of Statistical Methods, 2.3.4.1, seven designs."
NOTES = """\
Three were read from copies, in which the order of the rows had to be assumed. For four equal weights the
last K2 is √2, which the handbook prints one digit low."""

DESIGNS = {
    "111": "3-1",
    "111_increasing": "3-1-twice",
    "1111": "4-1",
    "11111": "5-1",
    "22211": "2-2-2-1-1",
    "5322111": "5-3-2-2-1-1-1",
    "5532111": "5-5-3-2-1-1-1",
}


def design_of(case, name):
    return named_design(name, (np.flatnonzero(case["inputs"]["restraint"]) + 1).tolist())


def design_rows(case, name, prefix=""):
    design, inputs = design_of(case, name), case["inputs"]
    found = {"degrees_of_freedom": design.dof}
    for place, row in enumerate(design.solution, start=1):
        found[f"weight_{place}"] = inputs.get("divisor", 1) * np.array(row)
    if "combinations" in inputs:
        found["K1"], found["K2"] = np.transpose(list(map(design.factors, inputs["combinations"])))
    for key, each in case["published"].items():
        printed, ours = each["printed"], found[key]
        if (name, key) == ("4-1", "K2"):
            yield from compare("Four equal weights: the last K2", "", printed[-1], ours[-1], differs=True)
            printed, ours = printed[:-1], ours[:-1]
        quantity = "Standard deviation factors" if key in ("K1", "K2") else "Solutions and degrees of freedom"
        yield from compare(prefix + quantity, "", printed, ours, 5e-5)


def designs():
    for file, name in DESIGNS.items():
        yield from design_rows(outside_json(f"data/nist/handbook_{file}.json"), name)


CHECKS = [designs]
