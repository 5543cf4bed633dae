import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from aerostat import InputError, Weight, fit_classical
from support.designs import reference

RIDER = Weight(id="d", nominal_g=0.02, density_kg_m3=2700, **reference(0.004, 0.002))
IN_AIR_MG = 20.004 * (1 - 1.2 / 2700)


def loads_mg(method, difference):
    """What the balance feels at each reading."""
    first, second = (difference, -difference) if "transposition" in method else (difference, 0)
    return np.array([first, second, second + IN_AIR_MG, first + IN_AIR_MG][: 4 if "double" in method else 3])


@pytest.mark.parametrize("kind", ["substitution", "transposition"])
@given(st.floats(-2, 2), st.floats(0.2, 50), st.floats(-100, 100), st.floats(-0.05, 0.05))
def test_any_scale_and_zero_cancel_and_with_four_readings_a_drift_too(kind, difference, gain, zero, drift):
    for method, drifting in ((f"single-{kind}", 0), (f"double-{kind}", drift * np.arange(4))):
        readings = zero + gain * (loads_mg(method, difference) + drifting)
        fit = fit_classical([readings], method=method, sensitivity_weight=RIDER)
        assert fit.differences_mg == approx([difference], abs=1e-8)
        assert fit.mg_per_division == approx([1 / gain])
        assert fit.u_difference_scale == approx(1e-4, rel=0.01)


def test_a_transposition_on_a_falling_scale_and_with_the_rider_on_either_pan():
    method = "double-transposition"
    falling = fit_classical([-loads_mg(method, 0.3)], method=method, sensitivity_weight=RIDER, falling=True)
    other_pan = loads_mg(method, 0.3) - [0, 0, 2 * IN_AIR_MG, 2 * IN_AIR_MG]
    assert falling.differences_mg == approx([0.3])
    assert fit_classical([other_pan], method=method, sensitivity_weight=RIDER).differences_mg == approx([0.3])


def test_a_small_rider_and_a_mistyped_reading_are_pointed_out():
    rows = [loads_mg("double", each) for each in (0.1, 6, 0.2)]
    rows[2][2] += 10
    first, second = fit_classical(rows, sensitivity_weight=RIDER).warnings
    assert "four times the difference in weighing 2" in first
    assert "10 % in weighing 3" in second
    misread = [loads_mg("double", 0.1) + 0.2 * np.eye(4)[3]]
    assert "two halves" in fit_classical(misread, sensitivity_weight=RIDER, sd_mg=0.01).warnings[0]


@pytest.mark.parametrize(
    ("readings", "options", "phrase"),
    [
        ([[0, 1, 21]], {}, "incomplete: double-substitution takes 4"),
        ([[0, 1, np.nan, 20]], {}, "incomplete"),
        ([[0, 0, 0, 0]], {}, "did not change the reading"),
        ([], {}, "no readings"),
        ([[0, 1, 1, 0]], {"method": "abba"}, "needs mg_per_division"),
        ([[0, 1, 21, 20]], {"falling": True}, "only to a transposition"),
        ([[0, 1, 21, 20]] * 2, {"loads_g": [100]}, "Give one for each row"),
        ([[0, 1, 21, 20]] * 2, {"loads_g": [100] * 3}, "Give one for each row"),
    ],
)
def test_refusals(readings, options, phrase):
    with pytest.raises(InputError, match=phrase):
        fit_classical(readings, sensitivity_weight=RIDER, **options)


@pytest.mark.parametrize("mg_per_division", [0, np.nan, np.inf])
def test_a_division_must_have_a_size(mg_per_division):
    with pytest.raises(InputError, match="other than zero"):
        fit_classical([[0, 1, 1, 0]], method="abba", mg_per_division=mg_per_division)


def test_rows_of_equal_load_are_divided_by_their_mean_deflection():
    rows = [[1, 0, deflection] for deflection in (19, 21, 40)]
    options = {"method": "single-substitution", "sensitivity_weight": RIDER, "loads_g": [100, 100, 50]}
    assert fit_classical(rows, **options).differences_mg == approx(IN_AIR_MG / np.array([20, 20, 40]))
    older = fit_classical(rows, **options, average="sensitivities")
    assert older.differences_mg[0] == approx(IN_AIR_MG * (1 / 19 + 1 / 21) / 2)


def test_deflections_of_opposite_sign_have_no_mean():
    rows = [[1, 0, deflection] for deflection in (20, -40, 20)]
    with pytest.raises(InputError, match="up in some weighings and down in others") as refusal:
        fit_classical(rows, method="single-substitution", sensitivity_weight=RIDER, loads_g=[100] * 3)
    assert refusal.value.row == 1
