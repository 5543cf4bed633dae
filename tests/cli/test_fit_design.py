import json

import pytest
from pytest import approx

from aerostat.metrology.design.scheme import coefficients_in
from support.as_stated import AS_STATED
from support.command import aerostat
from support.paths import EXAMPLES, ROOT

LEAHY = [EXAMPLES / "leahy-decade/comparisons.csv", "--weights", EXAMPLES / "leahy-decade/weights.csv"]
EXTRAS = ["--budget", "--combine", "b3+b4-b1", "--sweep", "b2", "--monte-carlo", "50000"]


def test_everything_at_once_fits_a_narrow_terminal():
    outcome = aerostat("fit", "design", *LEAHY, *EXTRAS, "--brass")
    for words in (
        "Brass",
        "b3 + b4 - b1",
        "Floor",
        "Budget of b7",
        "Correlation",
        "If b2 had u",
        "Monte Carlo agrees",
    ):
        assert words in outcome.out
    assert max(map(len, outcome.out.splitlines())) < 80
    document = aerostat("fit", "design", *LEAHY, *EXTRAS, "--json").json
    assert document["monte_carlo"]["agrees"] is True
    assert (document["combinations"][0]["nominal_g"], len(document["sweeps"][0]["steps"])) == (0, 6)


def test_a_saved_result_is_the_reference_of_the_next_decade(write):
    above = aerostat("fit", "design", *LEAHY, "--json")
    prior = write("above.json", above.out, "utf-16")  # As PowerShell redirects it.
    weights = write(
        "w.csv", "id,nominal_g,role,density_kg_m3\nb7,100,reference,\nx,50,test,8000\ny,50,test,8000\n"
    )
    rows = write(
        "c.csv",
        "test,reference,difference_ug,u_difference_ug,air_density_kg_m3\nx+y,b7,0,0.01,1.2\nx,y,0,0.01,1.2\n",
    )
    below = aerostat("fit", "design", rows, "--weights", weights, "--prior", prior, *AS_STATED, "--json").json
    b7 = above.json["weights"][6]
    for key in ("conventional_correction_mg", "u_conventional_correction_mg"):
        assert below["weights"][1][key] == approx(b7[key] / 2, rel=1e-4)


def test_the_first_format_of_a_saved_result_still_serves_as_a_prior():
    saved = ROOT / "tests/fixtures/design-result-1.json"
    result = aerostat("fit", "design", *LEAHY, "--prior", saved, "--json").json
    before = json.loads(saved.read_text())["weights"]
    assert [each["stated_mg"] for each in result["references"]] == [
        each["true_correction_mg"] for each in before
    ]


def test_correlated_references_are_worth_less(write):
    table = write("r.csv", "first,second,correlation\nb1,b2,0.3\n")
    assert (
        aerostat("fit", "design", *LEAHY, "--correlations", table, "--json").json["weights"][0][
            "u_true_correction_mg"
        ]
        > 0.0745
    )


def test_ids_may_hold_hyphens():
    assert coefficients_in("K-20 - K + -x", ["K", "K-20", "-x"]) == {"K-20": 1, "K": -1, "-x": 1}


@pytest.mark.parametrize(
    ("option", "content", "phrases"),
    [
        ("--correlations", "first,second,correlation\nb1,b2,2\n", ["from -1 to 1"]),
        ("--correlations", "first,second,correlation\nb1,b9,0.5\n", ["'b9'"]),
        ("--correlations", "first,second,correlation\nb1,b2,0.5\nb2,b1,0.5\n", ["line 3", "twice"]),
        ("--prior", "id,nominal", ["not JSON"]),
        ("--prior", "[1]", ["not a complete result"]),
        ("--prior", '{"posterior": {"version": 2}}', ["later version"]),
    ],
)
def test_bad_files_are_named(write, option, content, phrases):
    outcome = aerostat("fit", "design", *LEAHY, option, write("given.txt", content))
    assert outcome.is_refusal("given.txt", *phrases)
    assert "comparisons.csv" not in outcome.err


@pytest.mark.parametrize(
    ("option", "value", "phrase"),
    [
        ("--combine", "b3+b44", "Did you mean 'b4'"),
        ("--sweep", "b3", "no stated mass"),
        ("--resolution", "1", "no unit"),
        ("--resolution", "-1ug", "negative"),
        ("--monte-carlo", "5", "--monte-carlo"),
    ],
)
def test_bad_options(option, value, phrase):
    assert aerostat("fit", "design", *LEAHY, option, value).is_refusal(phrase)
