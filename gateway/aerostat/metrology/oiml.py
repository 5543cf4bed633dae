"""The accuracy classes of OIML R 111-1:2004."""

# Table 1: the maximum permissible error of the conventional mass, in mg.
_TABLE = """
nominal_mg      E1      E2      F1      F2      M1    M1-2      M2    M2-3      M3
5000000000       -       -   25000   80000  250000  500000  800000 1600000 2500000
2000000000       -       -   10000   30000  100000  200000  300000  600000 1000000
1000000000       -    1600    5000   16000   50000  100000  160000  300000  500000
 500000000       -     800    2500    8000   25000   50000   80000  160000  250000
 200000000       -     300    1000    3000   10000   20000   30000   60000  100000
 100000000       -     160     500    1600    5000   10000   16000   30000   50000
  50000000      25      80     250     800    2500    5000    8000   16000   25000
  20000000      10      30     100     300    1000       -    3000       -   10000
  10000000       5      16      50     160     500       -    1600       -    5000
   5000000     2.5       8      25      80     250       -     800       -    2500
   2000000       1       3      10      30     100       -     300       -    1000
   1000000     0.5     1.6       5      16      50       -     160       -     500
    500000    0.25     0.8     2.5       8      25       -      80       -     250
    200000     0.1     0.3       1       3      10       -      30       -     100
    100000    0.05    0.16     0.5     1.6       5       -      16       -      50
     50000    0.03     0.1     0.3       1       3       -      10       -      30
     20000   0.025    0.08    0.25     0.8     2.5       -       8       -      25
     10000    0.02    0.06     0.2     0.6       2       -       6       -      20
      5000   0.016    0.05    0.16     0.5     1.6       -       5       -      16
      2000   0.012    0.04    0.12     0.4     1.2       -       4       -      12
      1000    0.01    0.03     0.1     0.3       1       -       3       -      10
       500   0.008   0.025    0.08    0.25     0.8       -     2.5       -       -
       200   0.006    0.02    0.06     0.2     0.6       -       2       -       -
       100   0.005   0.016    0.05    0.16     0.5       -     1.6       -       -
        50   0.004   0.012    0.04    0.12     0.4       -       -       -       -
        20   0.003    0.01    0.03     0.1     0.3       -       -       -       -
        10   0.003   0.008   0.025    0.08    0.25       -       -       -       -
         5   0.003   0.006    0.02    0.06     0.2       -       -       -       -
         2   0.003   0.006    0.02    0.06     0.2       -       -       -       -
         1   0.003   0.006    0.02    0.06     0.2       -       -       -       -
"""
_HEADER, *_ROWS = (line.split() for line in _TABLE.strip().splitlines())
CLASSES = tuple(_HEADER[1:])
_MPE_MG = {
    (name, int(row[0])): float(cell)
    for row in _ROWS
    for name, cell in zip(_HEADER[1:], row[1:], strict=True)
    if cell != "-"
}


def maximum_permissible_error_mg(accuracy_class: str, nominal_mg: float) -> float | None:
    """None if the standard has no such class, or no such weight in it."""
    if abs(nominal_mg - round(nominal_mg)) > 1e-6:
        return None
    return _MPE_MG.get((accuracy_class.upper().replace(" ", ""), round(nominal_mg)))


# Table 5: the least and the greatest density in kg/m³, by nominal mass. The first holds from 100 g up.
_DENSITIES = {
    "E1": "7934-8067 7920-8080 7840-8170 7740-8280 7620-8420 7270-8890 6900-9600 "
    "6300-10900 5300-16000 4400 3400 2300",
    "E2": "7810-8210 7740-8280 7500-8570 7270-8890 6900-9600 6000-12000 5300-16000 4400 3000",
    "F1": "7390-8730 7270-8890 6600-10100 6000-12000 5300-16000 4000 3000 2200",
    "F2": "6400-10700 6000-12000 4800-24000 4000 3000 2000",
    "M1": "4400 4000 2600 2000",
    "M1-2": "3000",
    "M2": "2300",
    "M2-3": "1500",
}
_DENSITY_NOMINALS_MG = (100_000, 50_000, 20_000, 10_000, 5000, 2000, 1000, 500, 200, 100, 50, 20)


def density_limits_kg_m3(accuracy_class: str, nominal_mg: float) -> tuple[float | None, float | None]:
    """None where the standard sets no limit."""
    cells = dict(zip(_DENSITY_NOMINALS_MG, _DENSITIES.get(accuracy_class, "").split(), strict=False))
    low, _, high = cells.get(min(round(nominal_mg), _DENSITY_NOMINALS_MG[0]), "").partition("-")
    return float(low) if low else None, float(high) if high else None


# Table B.7, from a secondary source: each density in kg/m³, with its expanded uncertainty (k = 2).
MATERIALS = {
    "stainless steel": (7950.0, 140.0),
    "platinum": (21400.0, 150.0),
    "nickel silver": (8600.0, 170.0),
    "brass": (8400.0, 170.0),
    "carbon steel": (7700.0, 200.0),
    "iron": (7800.0, 200.0),
    "white cast iron": (7700.0, 400.0),
    "grey cast iron": (7100.0, 600.0),
    # This spans the white and the grey.
    "cast iron": (7300.0, 800.0),
    "aluminium": (2700.0, 130.0),
}
