import numpy as np
import pytest
from pytest import approx

from aerostat import InputError, named_design, read_comparisons, read_weights
from aerostat.metrology.catalogue import NAMES
from published import handbook, primer
from support.designs import DECADE, NOMINAL_G, signs_of
from support.paths import EXAMPLES, outside_json

PUBLISHED = {
    **{f"nist/handbook_{file}": name for file, name in handbook.DESIGNS.items()},
    **{f"primer/{file}": name for file, name in primer.DESIGNS.items()},
}


@pytest.mark.parametrize(("file", "name"), PUBLISHED.items())
def test_the_rows_are_those_of_the_published_design(file, name):
    case = outside_json(f"data/{file}.json")
    assert handbook.design_of(case, name).signs == case["inputs"]["design"]


def test_the_mass_code_uses_the_catalogues_designs():
    series = outside_json("data/nist/restrained_1kg_to_1mg.json")["series"]
    for each, name in zip(series, ["5-1", "5-3-2-1-1-1", "5-2-2-1-1-1"], strict=False):
        assert named_design(name).signs == each["design"]


@pytest.mark.parametrize("name", NAMES)
def test_every_design_balances_and_gives_back_its_weights(name):
    design = named_design(name)
    assert not (np.array(design.signs) @ design.nominal).any()
    masses = np.random.default_rng(1).normal(size=len(design.nominal))
    observed = [*np.array(design.signs) @ masses, masses[np.array(design.restraint) - 1].sum()]
    assert np.array(design.solution) @ observed == approx(masses)


def test_the_vsl_decades():
    folder = EXAMPLES / "vsl-milligram-decade"
    ids = [weight.id for weight in read_weights(folder / "weights.csv")]
    weighed = signs_of(read_comparisons(folder / "run2.csv")[0], ids)
    assert named_design("vsl-decade-repeats").signs == weighed.tolist()
    assert named_design("vsl-decade").signs == signs_of(DECADE, NOMINAL_G).tolist()


@pytest.mark.parametrize(("name", "restraint", "phrase"), [("4_1", None, "4-1"), ("4-1", [5], "from 1 to 4")])
def test_refusals(name, restraint, phrase):
    with pytest.raises(InputError, match=phrase):
        named_design(name, restraint)
