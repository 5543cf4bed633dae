"""One weight never becomes another, and one that has changed is a finding about that weight."""

import pytest

CHAIN = ("fit", "chain", "laboratory/job.toml")
HEADER = "id,set,serial_number,class,nominal_g,density_kg_m3\n"


@pytest.fixture
def calibrated(office, write):
    office.json("inventory", "import", write("serials.csv", "id,serial_number\n1kg,A-100\n"))
    office.json(*CHAIN)
    office.accept("last")
    return office.item("1kg")


@pytest.mark.parametrize(
    ("row", "both"),
    [
        ("1kg,23,,F1,1000,7950", "set '17' in the inventory and '23' here"),
        ("1kg,,B-7,F1,1000,7950", "serial number 'A-100' in the inventory and 'B-7' here"),
        ("1kg,,,F1,2000,7950", "nominal mass 1000 g in the inventory and 2000 g here"),
    ],
)
def test_another_customers_weight_cannot_take_a_known_id(office, calibrated, write, row, both):
    table = write("second.csv", f"{HEADER}5g,23,,F1,5,7950\n{row}\n")
    assert office("inventory", "import", table).is_refusal("second.csv, line 3", both, "--prefix")
    assert office("inventory", "show", "5g").is_refusal("not in the inventory")
    office.json("inventory", "import", table, "--prefix", "23/")
    assert office.item("23/1kg")["calibration"] is None and office.item("1kg") == calibrated


def test_a_mistyped_serial_number_can_be_corrected_but_not_a_nominal_mass(office, calibrated, write):
    outcome = office("inventory", "import", write("a.csv", f"{HEADER}1kg,,A-101,,,\n"), "--correct", "--json")
    assert "keeps its calibration" in outcome.json["warnings"][0]
    assert office.item("1kg") == calibrated | {"serial_number": "A-101"}
    assert office("inventory", "import", write("b.csv", f"{HEADER}1kg,,,,500,\n"), "--correct").is_refusal()


@pytest.mark.parametrize("rows", ["R2,23,B78,F1,1000,test\n", "R2,23,B78,,1000,\nR2,,,F1,,test\n"])
def test_a_calibrated_weight_without_marks_does_not_become_a_customers(office, write, rows):
    table, before = write("a.csv", f"id,set,serial_number,class,nominal_g,role\n{rows}"), office.item("R2")
    both = "inventory: weight, 1000 g, role reference", "set '23', serial 'B78', class F1, role test"
    assert office("inventory", "import", table).is_refusal("a.csv, line", *both, "--prefix", "--correct")
    assert office.item("R2") == before
    assert "keeps its calibration" in office.json("inventory", "import", table, "--correct")["warnings"][0]


def test_a_first_serial_number_is_refused_only_with_another_class_and_a_calibration(
    office, calibrated, write
):
    def imported(row):
        return office("inventory", "import", write("a.csv", f"id,serial_number,class\n{row}\n"))

    assert imported("500g,B78,F1").is_refusal("class E2", "class F1")
    assert imported("500g,B78,E2").status == imported("R2,B79,E1").status == 0
    office.json("inventory", "import", write("new.csv", "id,nominal_g,class\n5g,5,E2\n"))
    assert imported("5g,B80,F1").status == 0


def test_a_result_for_another_weight_of_that_id_is_not_accepted(office, calibrated, write):
    weights = write(
        "w.csv",
        "id,role,nominal_g,density_kg_m3,expansion_ppm_per_K,serial_number\n1kg,test,1000,7950,48,B-7\n",
    )
    rows = write(
        "r.csv", "test,reference,difference_mg,u_difference_mg,air_density_kg_m3\n1kg,R1,0,0.01,1.2\n"
    )
    office.json("fit", "design", rows, "--weights", weights)
    assert office("result", "accept", "last").is_refusal("'A-100' in the inventory and 'B-7' here")


@pytest.mark.parametrize(("role", "in_control"), [("test", True), ("check", False)])
def test_a_weight_that_lost_mass_speaks_for_the_process_only_as_a_check_standard(
    office, calibrated, write, role, in_control
):
    def weigh(lost_mg):
        lines = "".join(f"1kg,R1,{each - lost_mg},0.005,1.2\n" for each in (0.003, -0.002, 0.0))
        rows = write("r.csv", f"test,reference,difference_mg,u_difference_mg,air_density_kg_m3\n{lines}")
        return office.json("fit", "design", rows)

    office.json("inventory", "import", write("role.csv", f"id,role\n1kg,{role}\n"))
    (found,) = [each for each in weigh(0)["weights"] if each["id"] == "1kg"]
    unchanged_mg = (
        calibrated["calibration"]["conventional_correction_mg"] - found["conventional_correction_mg"]
    )
    assert weigh(-unchanged_mg)["in_control"]
    result = weigh(0.8 - unchanged_mg)
    assert result["in_control"] == in_control
    assert any("1kg" in each for each in result["findings"] + result["warnings"])
    office.json("report", "--result", "last", "--output", "r.html")
    assert ("OUT OF CONTROL" not in (office.folder / "r.html").read_text()) == in_control
    if in_control:
        assert [each["id"] for each in result["oiml"]] == ["1kg"]
        office.accept("last")


@pytest.mark.parametrize("basis", ["true", "conventional"])
def test_a_chain_warns_of_a_changed_test_weight_and_stays_in_control(office, calibrated, write, basis):
    unchanged = office.json(*CHAIN)
    assert not any("has changed" in each for each in unchanged["warnings"])
    key = f"{basis}_correction_mg"
    (found,) = [each[key] for each in unchanged["weights"] if each["id"] == "1kg"]
    stated = write("a.csv", f"id,date,{key},u_{key}\n1kg,2026-11-03,{found + 0.8},0.03\n")
    office.json("inventory", "import", stated)
    result = office.json(*CHAIN)
    (warning,) = [each for each in result["warnings"] if "has changed" in each]
    assert warning.startswith("1kg has changed by -0.8 mg") and result["in_control"]
    office.accept("last")
    assert office.json("verify")["ok"]
