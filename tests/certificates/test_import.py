"""A DCC as a reference's calibration."""

import pytest
from pytest import approx

from aerostat import Laboratory
from support.command import aerostat
from support.paths import outside


@pytest.fixture
def example():
    return outside("dcc/example_single_weight.xml").read_text("utf-8-sig")


def imported(path):
    return aerostat("inventory", "import", path, "--data", path.parent / "lab", "--json")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_ptbs_example(example, write, tmp_path, encoding):
    text = example.replace('encoding="UTF-8"', f'encoding="{encoding.removesuffix("-sig")}"', 1)
    assert imported(write("a.xml", text, encoding)).status == 0
    (item,) = Laboratory(tmp_path / "lab").inventory()["items"]
    found = item["calibration"]
    # The file has 0.999997191 kg with U = 0.000000030 kg, and 429.35318 cm³ with U = 0.00020 cm³.
    assert (item["role"], item["nominal_g"], item["volume_cm3"], item["u_volume_cm3"]) == (
        "reference",
        1000,
        429.35318,
        0.0001,
    )
    assert (found["true_correction_mg"], found["u_true_correction_mg"], found["date"]) == (
        -2.809,
        0.015,
        "2017-04-25",
    )


@pytest.mark.parametrize("entity", ['SYSTEM "secret.txt"', '"hidden"'])
def test_no_entity_is_resolved(example, write, entity):
    write("secret.txt", "hidden")
    text = example.replace("<dcc:digitalCal", f"<!DOCTYPE a [<!ENTITY e {entity}>]><dcc:digitalCal", 1)
    outcome = imported(write("a.xml", text.replace("<dcc:uniqueIdentifier>", "<dcc:uniqueIdentifier>&e;")))
    assert outcome.is_refusal("a.xml") and "hidden" not in outcome.err


def test_a_set_comes_in_as_it_was_left_and_a_draft_does_not(shop):
    shop.draft("--order", 1)
    assert imported(shop.print(1).path.with_suffix(".xml")).is_refusal("is marked DRAFT")
    pdf = shop.issue("--order", 1)[1]
    assert imported(pdf.path.with_suffix(".xml")).status == 0
    (weight,) = Laboratory(shop.folder / "lab").weights(["4711/20g*"])
    assert f"as left, adjusted {weight.conventional_correction_mg:+.3f} 0.010" in pdf.text
    assert (weight.u_conventional_correction_mg, weight.density_kg_m3) == (approx(0.005), 7950)
    assert imported(pdf.path).is_refusal(".pdf")
