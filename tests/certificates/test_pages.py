"""What a customer reads, and what the customer's program reads."""

import json
import re
import tomllib
from decimal import Decimal

import pytest
from hypothesis import given
from hypothesis import strategies as st

from aerostat import InputError
from aerostat.rounding import matching, rounded_up
from support.certificates import Office
from support.command import aerostat
from support.documents import NAMESPACES, Report
from support.paths import EXAMPLES

KEY = "conventional_correction_mg"


@given(st.floats(1e-6, 1e4), st.floats(-30, 30))
def test_u_is_rounded_upwards_to_two_digits_and_the_value_to_match(U, ratio):
    printed, value = Decimal(rounded_up(U)), Decimal(matching(ratio * U, U, "+"))
    assert U * (1 - 1e-8) <= printed <= 1.1 * U and len(str(printed).replace(".", "").strip("0")) <= 2
    assert abs(float(value) - ratio * U) <= 0.0501 * float(printed)
    assert value.as_tuple().exponent == printed.as_tuple().exponent


def test_a_set_has_all_that_the_standards_ask_for(shop):
    number, pdf = shop.issue("--order", 1)
    first, order = pdf.pages[0], shop.run("order", "show").json
    for phrase in (
        *("Example mass laboratory", "1 Example Street", "A simulated customer", "3 weights, 10 g to 20 g"),
        *("Date of receipt", "Date of calibration", "Date of issue", "The signer's name", "relate only to"),
        *(
            "Does not conform to its class: 10g ",
            "as found: 20g* ",
            "Not calibrated: 5g",
        ),
    ):
        assert phrase in first
    assert not pdf.lacks(
        "as left, adjusted", "7950 ± 140 kg/m³, assumed", "Annex C", "R20g, R10g", "plus U, is not more"
    )
    assert not pdf.lacks(
        "deviated from the conditions",
        "For 20g*: the wait after the adjustment was shorter than",
        "Relative humidity",
    )
    for internal in ("not in the box", "hardly touched", "did not warm it"):
        assert internal not in pdf.text + pdf.path.with_suffix(".xml").read_text()
    assert "accredit" not in pdf.text and pdf.text.endswith("End of the certificate")
    for count, page in enumerate(pdf.pages, 1):
        assert f"Certificate {number} Page {count} of {len(pdf.pages)}" in page and "SIMULATED" in page
    assert "DRAFT" not in pdf.text and "Draft" not in pdf.text

    # The CMC of 20 g is 0.010 mg, and the weighing alone would give less.
    kept, adjusted = order["weights"][:2]
    assert kept["result"]["printed"]["is_cmc"] and kept["result"]["U_mg"] == 0.010
    assert f"20g 20 g {kept['result'][KEY]:+.3f} 0.010 2 ±0.080 conforms" in pdf.text

    (dcc := pdf.dcc).validate()
    (found,) = dcc.of_type("aerostat_asFound")
    assert found.findtext(".//dcc:status", None, NAMESPACES) == "beforeAdjustment"
    printed = re.findall(r"([+-][0-9.]+) ([0-9.]+) [0-9.]+ ±", pdf.text)
    digital = [
        tuple(
            Decimal(each.findtext(f".//si:{tag}", None, NAMESPACES)).scaleb(6)
            for tag in ("value", "valueExpandedMU")
        )
        for each in dcc.of_type("basic_measurementError")
        if each.find("si:real", NAMESPACES) is not None
    ]
    assert digital == [tuple(map(Decimal, each)) for each in printed] and len(digital) == 4
    assert digital[1][0] == Decimal(adjusted["as_found"][KEY]).quantize(digital[1][1])
    assert [each.text for each in dcc.all("dcc:conformity")] == ["pass", "fail", "pass", "fail"]

    # Both weights of 20 g have one reference, and the 10 g has another.
    rows = [
        list(map(float, each.find("si:valueXMLList", NAMESPACES).text.split()))
        for each in dcc.all("si:covarianceXMLList")
    ]
    assert (
        rows[0][0] == pytest.approx((float(digital[0][1]) * 1e-6 / 2) ** 2, rel=1e-9, abs=0)
        and 0.3 < rows[0][1] / rows[0][0] < 1
    )

    pdf.tool("pdfdetach", "-save", "1", "-o", shop.folder / "attached.xml", pdf.path)
    assert (shop.folder / "attached.xml").read_bytes() == pdf.path.with_suffix(".xml").read_bytes()
    assert "<pdfaid:part>3<" in pdf.tool("pdfinfo", "-meta", pdf.path)


def test_the_report_and_the_certificate_round_alike_and_a_draft_says_so(office):
    (office.folder / "cmc.csv").write_text("nominal_g,cmc_mg\n1,0.001\n1000,0.001\n")
    office.set_up()
    weights = office.draft(*office.chain).json["statement"]["weights"]
    pdf = office.print("last")
    assert all("DRAFT" in page and "SIMULATED" not in page for page in pdf.pages)
    assert pdf.dcc.identifier.startswith("DRAFT")
    aerostat("report", "--result", office.result, "--output", office.folder / "r.html", "--data", office.data)
    pairs = [
        f"{each['measured']['conventional']['value']} {each['measured']['conventional']['U']}"
        for each in weights
    ]
    assert not pdf.lacks(*pairs, "given by the customer") and not Report(office.folder / "r.html").lacks(
        *pairs
    )


def test_a_u_that_the_cmc_makes_too_large_gives_no_verdict_and_the_scope_is_marked(shop):
    (shop.folder / "cmc.csv").write_text("nominal_g,cmc_mg\n20,0.03\n")
    shop.set_up('accreditation = "Accredited by nobody."')
    pdf = shop.issue("--order", 1)[1]
    assert "CMC for 20g, 20g*." in aerostat("certificate", "show", "--data", shop.data).out
    assert not pdf.lacks(
        "Accredited by nobody.", "could not be judged for: 20g, 20g*", "10g †", "outside the scope"
    )
    assert [each.findtext("dcc:valid", None, NAMESPACES) for each in pdf.dcc.of_type("basic_isInCMC")][
        -1
    ] == "false"
    pdf.dcc.validate()


def test_a_laboratory_issues_in_its_own_language_on_its_own_paper(office):
    english = tomllib.loads(aerostat("certificate", "phrases").out)
    # No English word is left if each phrase becomes Greek letters, with its places.
    greek = {key: " ".join(["Ωξ", *re.findall(r"\{\w+}", text)]) for key, text in english.items()}
    (office.folder / "el.toml").write_text(
        "".join(f"{key} = {json.dumps(text)}\n" for key, text in greek.items())
    )
    (office.folder / "logo.svg").write_text(
        '<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 9 9"><circle r="9"/></svg>'
    )
    settings = 'language = "el"\nphrases = "el.toml"\ndecimal_separator = ","\n'
    settings += 'date_format = "D.M.YYYY"\npaper = "Letter"'
    assert office.set_up('font_folder = "nowhere"').is_refusal("is not a folder")
    assert office.set_up(settings, 'logo = "logo.svg"').json["warnings"] == []
    number, pdf = office.issue(*office.chain, "--customer", "Příliš žluťoučký Ѓорѓи Ђорђевић")
    own = (office.folder / "laboratory.toml").read_text() + "Here OIML HYGRO"
    own += number
    assert [word for word in re.findall(r"\b[A-Za-z]{4,}\b", pdf.text) if word not in own] == []
    assert not pdf.lacks("Příliš žluťoučký Ѓорѓи Ђорђевић", "2.2.2026") and not re.search(
        r" [+-][0-9]+\.", pdf.text
    )
    assert "(letter)" in pdf.tool("pdfinfo", pdf.path)
    pdf.dcc.validate()


def compared(office, name, *options, nominal_g=50, accuracy_class="E2", calibrated="2026-02-02", due=""):
    """The options that certify one weight, which is compared with its reference and accepted."""
    heading, *rows = (EXAMPLES / "direct/readings.csv").read_text().splitlines()[:9]
    rows = [
        f"{'R' * load.startswith('R')}{name},{Decimal(reading) - 50 + Decimal(nominal_g)},{air}"
        for load, reading, air in (row.split(",", 2) for row in rows)
    ]
    (readings := office.folder / "readings.csv").write_text("\n".join([heading, *rows]))
    (weights := office.folder / "weights.csv").write_text(
        f"id,nominal_g,role,class,{KEY},u_{KEY},density_kg_m3,u_density_kg_m3,certificate,date,due\n"
        f"R{name},{nominal_g},reference,,0.0036,0.0040,8010,4,26-012,{calibrated},{due}\n"
        f"{name},{nominal_g},test,{accuracy_class},,,7950,70,,,\n"
    )
    number = office.run("fit", "direct", readings, "--weights", weights, "--sd", "3ug", *options).json[
        "number"
    ]
    assert office.run("result", "accept", number, "--reason", "It is a trial.").status == 0
    return "--result", number, *office.chain[2:]


def test_a_nominal_mass_is_printed_in_full_since_the_correction_is_added_to_it(office):
    options = compared(office, "P", nominal_g="453.59237", accuracy_class="")
    assert not office.issue(*options)[1].lacks("One weight of 453.59237 g", "P 453.59237 g")
    aerostat("report", *options[:2], "--output", office.folder / "r.html", "--data", office.data)
    assert not Report(office.folder / "r.html").lacks("453.59237 g")
    assert "453.59237 g" in aerostat("inventory", "show", "P", "--data", office.data).out


def test_a_certificate_of_two_results_states_only_the_rules_that_judged_its_weights(office):
    (classes := office.folder / "classes.toml").write_text("[E2]\nguard_band = 0")
    first, second = compared(office, "A", "--classes", classes), compared(office, "B", accuracy_class="F1")
    rules = office.draft(*first[:2], *second).json["statement"]["rules"]
    assert [(each["accuracy_class"], each["guard_band"]) for each in rules] == [("E2", 0), ("F1", 1)]


def test_a_date_that_does_not_exist_is_printed_as_it_was_typed(office):
    assert not office.issue(*compared(office, "A", calibrated="2026-02-30"))[1].lacks("26-012 2026-02-30")


def test_a_reference_that_only_its_table_shows_as_overdue_is_a_deviation(office):
    for name, due, deviations in (("A", "2026-03-01", ["deviation_overdue"]), ("B", "2999-03-01", [])):
        assert office.draft(*compared(office, name, due=due)).json["statement"]["deviations"] == deviations


def test_a_text_of_the_example_cannot_reach_a_customer(office):
    told = "The laboratory's accreditation is still the text of the example."
    assert told in office.set_up('accreditation = "Say here who has accredited you."').json["warnings"][0]
    assert told in office.draft(*office.chain).json["warnings"][0]
    with pytest.raises(InputError, match=told):
        office.perform("head", "certificate.approve", name="1")


def test_the_example_as_it_comes_names_each_text_to_replace(tmp_path):
    office = Office(tmp_path)
    told = office.run("certificate", "setup", EXAMPLES / "certificates/laboratory.toml").json["warnings"]
    assert len(told) == 3 and "traceability is still" in told[0] and "list of signers is still" in told[1]


def test_users_text_stays_text_and_stays_on_the_page(office):
    text = """#panic("x") $a^2$ <b>&amp;]]> *bold* _it_ @ref \\u{41} // 'q' -- {page}"""
    pdf = office.issue(*office.chain, "--customer", text, "--remarks", "W" * 400, "--address", "Long " * 150)[
        1
    ]
    assert text in pdf.text and text in pdf.dcc.text and pdf.text.count("W") >= 400
    boxes = pdf.tool("pdftotext", "-bbox", pdf.path, "-")
    assert max(map(float, re.findall(r'xMax="([0-9.]+)"', boxes))) < 595 - 50
    pdf.dcc.validate()
    assert office.draft(*office.chain, "--replaces", 1, "--reason", "砝码").is_refusal(
        "No font can print '砝'"
    )


@pytest.mark.parametrize(
    ("issuing", "file", "words"),
    [
        ('number_pattern = "{year}-{number}"', None, "two stations could give the same"),
        ('date_format = "%d.%m.%Y"', None, "DD.MM.YYYY"),
        ('accreditation = "砝码"', None, "No font can print"),
        ('phrases = "p.toml"', ("p.toml", 'page = "Seite {page}"'), "p.toml, line 1"),
        ('phrases = "p.toml"', ("p.toml", 'titel = "Schein"'), "Did you mean 'title'"),
        ("", ("cmc.csv", "nominal_g,cmc_mg\n1,0.1\n1,0.2\n"), "cmc.csv, line 3"),
        ('signing_key = "-----BEGIN PRIVATE"\nsigning_certificate = "a"', None, "names of files"),
    ],
)
def test_a_setup_that_would_spoil_certificates_is_refused(tmp_path, write, issuing, file, words):
    office = Office(tmp_path)
    if file:
        write(*file)
    assert office.set_up(issuing).is_refusal(words)
