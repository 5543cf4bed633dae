"""Jaeger and Davis 1984, beyond its printed values, which are in tests/published."""

import numpy as np
import pytest
from pytest import approx

from aerostat import (
    Weighings,
    Weight,
    check_surveillance,
)
from aerostat.metrology.control import f_limit
from published.primer_example import Example, scheme_of
from support.designs import reference


@pytest.mark.parametrize(
    ("pattern", "changed"), [([1, 0, 0], "1"), ([1, -1, 0], "0.5"), ([1, 1, -1], "0.3"), ([1, 1, 1], "0.2")]
)
def test_the_weight_that_changed(pattern, changed):
    inputs = Example("14_changed_weight").inputs
    weights = [Weight(id=str(g), nominal_g=g, **reference(0, 0.001)) for g in inputs["nominal_g"]]
    scheme = scheme_of(inputs["comparisons"], [weight.id for weight in weights])
    found = check_surveillance(scheme, Weighings.of(0.05 * np.array(pattern)), weights, sd_mg=0.002)
    assert [each.id for each in found.changed] == [changed]
    assert found.changed[0].change_mg == approx(0.05 if changed == "1" else -0.05)


def test_the_critical_f():
    # Tables of chi-squared have 6.635, and those of F(6, 20) 3.87.
    assert f_limit(0.99, 1, None) == approx(6.635, abs=5e-4)
    assert f_limit(0.99, 6, 20) == approx(3.87, abs=5e-3)
