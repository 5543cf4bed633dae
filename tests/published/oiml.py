from aerostat.metrology.oiml import maximum_permissible_error_mg
from published.rows import compare
from support.paths import outside

TITLE = "Classes of weights: OIML R 111"
CITATION = "OIML R 111-1:2004, Table 1."
NOTES = "The table is as secondary sources reproduce it; the recommendation itself was not consulted."


def cells():
    """Each class and nominal mass in mg, with its entry, which is empty if there is no such weight."""
    header, *rows = (line.split(",") for line in outside("data/mpe_oiml_r111.csv").read_text().splitlines())
    for row in rows:
        for name, cell in zip(header[2:], row[2:], strict=True):
            yield name.removesuffix("_mg"), float(row[1]), cell


def permissible_errors():
    for name, nominal_mg, cell in cells():
        if cell:
            ours = maximum_permissible_error_mg(name, nominal_mg)
            yield from compare("Maximum permissible errors, E1 to M3", "mg", cell, ours, 0)


CHECKS = [permissible_errors]
