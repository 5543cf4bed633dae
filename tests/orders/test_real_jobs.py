"""A laboratory's real work, from an empty folder, with the commands that a person types."""

import json
import math
import random
import re
import sqlite3
from contextlib import closing

import openpyxl
import pytest

from aerostat.daemon.station_file import read_station_file
from support.certificates import Pdf
from support.command import aerostat
from support.desk import Desk
from support.paths import EXAMPLES

HEAVY = """R20kg,reference,20000,3.1,5,8000,15,2026-06-01,2036-06-01,EXAMPLE-2
W20kg,reference,20000,-41,50,7950,70,2026-06-01,2036-06-01,EXAMPLE-3
R2kg,reference,2000,0.61,0.15,8000,4,2026-06-01,2036-06-01,EXAMPLE-2
R2kg*,reference,2000,-0.33,0.15,8000,4,2026-06-01,2036-06-01,EXAMPLE-2
"""
# For each: the least and the greatest load in g, and the readability and the scatter in mg.
COMPARATORS = {"MC1": (0, 100, 0.001, 0.002), "MC2": (100, 5000, 0.01, 0.03), "MC3": (5000, 30000, 1, 3)}
CUSTOMER = ("--customer", "Acme", "--address", "A road", "--received", "2027-02-01")


class Room(Desk):
    """Its air has 1.2 kg/m³, so a comparator shows conventional masses."""

    def open_up(self):
        self.station_file.unlink()
        assert aerostat("init", self.station_file, "--rig", "none", "--comparators", 3).status == 0
        text = self.station_file.read_text().replace("Say here", "It is").replace('""', '"NL"')
        for figures in COMPARATORS.values():
            for key, value in zip(
                ("min_load_g", "max_load_g", "readability_mg", "sd_mg"), figures, strict=True
            ):
                text = re.sub(rf"{key} = 0(?![.\d])", f"{key} = {float(value)}", text, count=1)
        self.station_file.write_text(text.replace("# second_person", "second_person"))
        standards = (EXAMPLES / "orders/standards.csv").read_text() + HEAVY
        (self.folder / "standards.csv").write_text(standards)
        rows = [line.split(",") for line in standards.splitlines()[2:]]
        self.true_mg = {row[0]: float(row[3]) for row in rows}
        self.nominal_g = {row[0]: float(row[2]) for row in rows}
        self.noise = random.Random(5)
        assert self.json("setup", self.station_file)["missing"] == []
        return self

    def arrives(self, *words):
        order = self.json("order", "new", *words, *CUSTOMER)
        for each in order["weights"]:
            self.nominal_g[each["id"]] = each["nominal_g"]
            self.true_mg.setdefault(each["id"], self.noise.uniform(-1, 1) * (each["max_U_mg"] or 1))
        return order

    def weigh(self, order):
        """Returns the loads that were read."""
        prompt, loads = self.ask("order.weigh", order=order), []
        while prompt["wants"] != "nothing":
            text = "20.0 1014.0 50"
            if prompt["wants"] == "reading":
                *_, readability_mg, sd_mg = COMPARATORS[prompt["comparator"]]
                mg = sum(1e3 * self.nominal_g[name] + self.true_mg[name] for name in prompt["load"])
                text = f"{self.noise.gauss(mg, sd_mg) / 1e3:.{3 - round(math.log10(readability_mg))}f}"
                loads.append(prompt["load"])
            action = "keep" if prompt["wants"] == "decision" else "enter"
            prompt = self.ask("order.weigh", order=order, token=prompt["token"], action=action, text=text)
        return loads

    def certify(self, order):
        accepted = self.json("order", "accept", order)
        for each in filter(lambda each: each["result"], accepted["weights"]):
            error_mg = each["result"]["conventional_correction_mg"] - self.true_mg[each["id"]]
            assert abs(error_mg) < 1.5 * each["result"]["U_mg"], each["id"]
        issued = self.issued("--order", order)
        assert self.json("verify")["faults"] == []
        return issued["number"], Pdf(issued["pdf"])


@pytest.fixture
def room(tmp_path):
    with Room(tmp_path) as room:
        yield room.open_up()


def test_a_first_hour_says_what_is_still_missing(tmp_path):
    station, data = tmp_path / "station.toml", tmp_path / "data"
    assert aerostat("init", station, "--rig", "none").status == 0
    assert "chamber" not in station.read_text()
    assert aerostat("setup", station, "--data", data).is_refusal("comparators.MC1")
    text = station.read_text().replace("max_load_g = 0", "max_load_g = 100")
    station.write_text(text.replace("_mg = 0", "_mg = 0.001"))
    missing = " ".join(aerostat("setup", station, "--data", data, "--json").json["missing"])
    assert "There is no reference" in missing and "country" in missing


def test_a_change_of_the_standards_file_never_leaves_an_old_row_in_use_unsaid(room):
    file = room.folder / "standards.csv"
    whole = file.read_text()

    def set_up(old, new):
        file.write_text(whole.replace(old, new))
        return room.run("setup", room.station_file, "--json")

    row = "W20kg,reference,20000,-41,50,7950,70,2026-06-01,2036-06-01,EXAMPLE-3"
    redated = set_up(row, row.replace("2026-06-01", "2026-01-06"))
    assert redated.is_refusal("aerostat inventory withdraw W20kg 2026-06-01")
    earlier = set_up(row, row.replace("2026-06-01", "2026-01-06").replace("EXAMPLE-3", "EXAMPLE-4"))
    assert "W20kg has a later calibration" in earlier.json["missing"][-1]
    assert "inventory away W20kg" in set_up("W20kg", "M20kg").json["missing"][-1]
    room.json("inventory", "away", "W20kg")
    assert set_up("W20kg", "M20kg").json["missing"] == []


def test_the_air_can_be_corrected_as_the_starting_file_shows(room):
    text = re.sub(r"(?m)^# (\[climates.room.cal|\w+meter = )", r"\1", room.station_file.read_text())
    room.station_file.write_text(text.replace("correction_Pa = 0", "correction_Pa = 300"))
    assert aerostat("setup", room.station_file, "--data", room.folder / "new", "--json").json["missing"] == []
    climate = read_station_file(room.station_file).comparators.climates["room"]
    assert climate.typed_air((20, 100_320, 50))[0] == (20, 100_620, 50)


def test_a_set_with_dots_an_odd_weight_and_a_gap_and_the_assessors_question(room):
    weights = "1mg..100g, 200g, 200g., 25g, 500g"
    room.arrives(
        weights, "--serial", "S1", "--class", "F1", "--material", "stainless", "--customer-order", "P7"
    )
    room.json("order", "record", 1, "left-out", "2mg*", "--reason", "It was not in the box")
    air = room.ask("order.weigh", order=1)
    wrong = room.ask("order.weigh", order=1, token=air["token"], action="enter", text="20.0 1014.0 50")
    wrong = room.ask("order.weigh", order=1, token=wrong["token"], action="enter", text="100.01234")
    room.ask("order.weigh", order=1, token=wrong["last_token"], action="take back")
    assert ["R20g", "R5g"] in room.weigh(1)
    number, pdf = room.certify(1)
    assert len(pdf.pages) == 2
    assert not pdf.lacks("200g.", "25g", "2mg*", "P7")
    assert pdf.text.count("7950") == 1

    text = room.run("report", "--certificate", number, "--only", "25g").out
    assert "S1/25g" in text and "EXAMPLE-1" in text and "R1mg" not in text.partition("Conditions")[0]
    assert all(word in text for word in ("1014.0", "Accepted", "Approved", "Issued"))
    *_, shown_mg, buoyancy_mg, difference_mg = re.search(r"S1/25g - R20g\+R5g .*", text)[0].split()
    true_mg = room.true_mg["S1/25g"] - room.true_mg["R20g"] - room.true_mg["R5g"]
    assert [float(shown_mg), float(difference_mg)] == pytest.approx([true_mg] * 2, abs=0.01)
    assert abs(float(buoyancy_mg)) < 0.001
    room.json("export", "--certificate", number, "--output", room.folder / "all.json")
    readings = json.loads((room.folder / "all.json").read_text())["readings"]
    assert [each["digits"] for each in readings if each["use"] == "taken back"] == ["100.01234"]
    with closing(sqlite3.connect(room.data / "journal.db")) as journal:
        counts = journal.execute("SELECT count(*), sum(taken_back) FROM order_readings").fetchone()
    assert counts == (len(readings), 1)

    room.json("certificate", "print", number, "--workbook", "--output", room.folder, "--overwrite")
    (path,) = room.folder.glob("*.xlsx")
    rows = [row for sheet in openpyxl.load_workbook(path) for row in sheet.iter_rows(values_only=True)]
    (stated,) = [
        each["measured"]["conventional"]
        for each in room.json("certificate", "show", number)["statement"]["weights"]
        if each["marking"] == "25g"
    ]
    assert {float(stated["value"]), float(stated["U"])} <= set(next(row for row in rows if row[0] == "25g"))
    assert "C100g" not in str(rows)


def test_forty_weights_of_cast_iron_of_which_two_are_adjusted_and_one_returns(room):
    iron = ("--class", "M1", "--material", "cast iron")
    order = room.arrives("20kg@A01..A40", *iron)
    assert {each["reference"] for each in order["weights"]} == {"W20kg"}
    light = [each["id"] for each in order["weights"] if each["serial_number"] in ("A07", "A33")]
    room.true_mg |= dict.fromkeys(light, -1900.0)
    assert len(room.weigh(1)) <= 60
    assert "20kg A07, 20kg A33" in room.json("order", "show")["next"]
    room.true_mg |= dict.fromkeys(light, 100.0)
    room.json("order", "record", 1, "adjusted", "A07", "A33")
    room.wait(days=1)
    assert len(room.weigh(1)) == 4
    pdf = room.certify(1)[1]
    assert not pdf.lacks(*(f"A{number:02}" for number in range(1, 41)))
    assert pdf.text.count("as left, adjusted") == 2

    (again,) = room.arrives("20kg", "--serial", "A07", *iron)["weights"]
    assert again["id"] == light[0]
    room.weigh(2)
    assert room.json("order", "show")["weights"][0]["change"]
    assert "A07" in room.certify(2)[1].text


def test_a_disc_has_no_class_and_gets_its_true_mass(room):
    (items := room.folder / "items.csv").write_text(
        "Marking;Nominal (g);Serial number;Density (kg/m3);u_density_kg_m3\nDisc 3;4903,217;D-3;7920;10\n"
    )
    (disc,) = room.arrives("--items", items, "--true-mass")["weights"]
    assert sum(room.nominal_g[name] for name in disc["reference"].split("+")) == pytest.approx(
        4903.217, abs=0.5
    )
    room.weigh(1)
    number, pdf = room.certify(1)
    assert not pdf.lacks("Disc 3", "4.903217 kg") and "conform" not in pdf.text
    (stated,) = room.json("certificate", "show", number)["statement"]["weights"]
    conventional, true = (float(stated["measured"][key]["value"]) for key in ("conventional", "true"))
    assert true - conventional == pytest.approx(4903217 * 1.2 * (1 / 7920 - 1 / 8000), abs=0.5)


def test_the_quarterly_check_falls_due_and_finds_a_reference_that_has_changed(room):
    assert room.json("order", "check", "R100g", "C100g", "R50g")["method"] == "check"
    room.weigh(1)
    room.json("order", "accept", 1)
    room.wait(days=100)
    assert "check of the references" in room.run("status", "--check").out
    room.true_mg["R100g"] += 0.3
    room.json("order", "check", "R100g", "C100g", "R50g")
    room.weigh(2)
    room.json("order", "accept", 2)
    order = room.arrives("100g", "--serial", "S", "--class", "F1", "--material", "stainless")
    assert order["weights"][0]["reference"] != "R100g"
    assert room.json("verify")["faults"] == []


def test_the_technician_decides_and_a_booking_can_be_corrected(room):
    order = room.arrives("20kg@B1, 100g@B2", "--class", "M1", "--material", "stainless")
    room.json("inventory", "away", "W20kg")
    room.json("order", "plan", 1, "--only", "B2", "--comparator", "MC2", "--cycles", 4)
    order = room.json("order", "new", "--corrects", 1, "--material", "cast iron 20kg", "--set", order["set"])
    assert "R20kg is too fine for iron" in order["blocks"][0] or "W20kg is away" in order["blocks"][0]
    heavy, light = room.json("order", "plan", 1, "--only", "B1", "--reference", "R20kg")["weights"]
    assert (heavy["reference"], light["comparator"], light["cycles"]) == ("R20kg", "MC2", 4)
    assert light["material"] == "stainless steel"
    room.weigh(1)
    room.certify(1)

    (assigned := room.folder / "assigned.csv").write_text(
        f"marking,conventional_correction_mg,u_conventional_correction_mg\nB1,{room.true_mg[heavy['id']]},5\nB2,9,0.01"
    )
    near, far = room.run("order", "compare", 1, assigned, "--json").json["weights"]
    assert abs(near["en"]) < 1 < abs(far["en"])


def test_multiples_of_the_kilogram_are_a_design(room):
    room.arrives(
        "2x2kg, 5kg", "--serial", "S", "--class", "F1", "--material", "stainless", "--method", "subdivision"
    )
    assert any(len(load) > 1 for load in room.weigh(1))
    room.certify(1)
