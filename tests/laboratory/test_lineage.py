"""Accepted weights share the errors of whatever they were calibrated against."""

from datetime import date

import numpy as np
import pytest
from pytest import approx

from aerostat import Comparison, Laboratory, Weighings, Weight
from aerostat.journal.store import JournalReader
from aerostat.laboratory.inventory import Inventory
from aerostat.laboratory.selection import select_weights, traced_weight
from aerostat.metrology.design.posterior import part_of
from support.as_stated import AS_STATED, fit_aerostatic, fit_design
from support.command import aerostat
from support.tampering import alter, unpacked

U_R, U_WEIGHING = 0.025, 0.002
VOLUME = "volume_cm3,u_volume_cm3"


class Books:
    """Kilograms that are calibrated one after the other. Unless told otherwise, every error is zero."""

    def __init__(self, folder, write):
        self.data, self.write = folder / "data", write

    def __call__(self, *words):
        """Without estimates, so that each uncertainty follows from the figures of this file."""
        more = AS_STATED if words[0] == "fit" else ("--reason", "A test") if "accept" in words else ()
        return aerostat(*words, *more, "--data", self.data, "--json").json

    def enter(self, header, *rows):
        return self("inventory", "import", self.write("items.csv", "\n".join([header, *rows])))

    def certify(self, name, day="2026-01-05", basis="conventional", value=0.0, u=U_R):
        header = f"id,role,nominal_g,{VOLUME},date,{basis}_correction_mg,u_{basis}_correction_mg"
        self.enter(header, f"{name},reference,1000,125,0.001,{day},{value},{u}")

    def design(self, name, *references, day="2026-02-01", options=(), u_volume=0.001):
        self.enter(f"id,role,nominal_g,{VOLUME}", f"{name},test,1000,125,{u_volume}")
        rows = [f"{name},{each},0,{U_WEIGHING},1.1" for each in references]
        header = "test,reference,difference_mg,u_difference_mg,air_density_kg_m3"
        table = self.write("rows.csv", "\n".join([header, *rows]))
        return self("fit", "design", table, "--date", day, "--between", "none", *options)

    def chain(self, name, *references):
        self.enter(f"id,role,nominal_g,{VOLUME}", f"{name},test,1000,125,0.001")
        signs = [[1, *(-int(each == other) for other in references)] for each in references]
        job = (
            f'date = 2026-02-01\n[[series]]\nname = "s"\ndesign = {signs}\nloads = {[name, *references]}\n'
            f'restraint = "{"+".join(references)}"\nreadings = {[[0.0]] * len(signs)}\n'
            'method = "difference"\nmg_per_division = 1\n'
            f"within_sd_mg = {U_WEIGHING}\ntemperature_C = [20]\npressure_hPa = [1000]\n"
            "humidity_percent = [45]\n"
        )
        return self("fit", "chain", self.write("job.toml", job))

    def accept(self, result):
        for name in self("result", "accept", result["number"])["accepted"]:
            self.enter("id,role", f"{name},reference")

    def prior(self, *ids):
        with JournalReader(self.data) as journal:
            return select_weights(ids, [], Inventory(journal, date(2026, 2, 1), estimates="none"))


@pytest.fixture
def books(tmp_path, write):
    (books := Books(tmp_path, write)).certify("R")
    return books


def u_of(result, name="X"):
    return next(each["u_conventional_correction_mg"] for each in result["weights"] if each["id"] == name)


def beyond_r(weighings):
    return approx(np.sqrt(U_R**2 + weighings * U_WEIGHING**2), rel=1e-3)


def doubts(result):
    return [each for each in result["warnings"] if "independent" in each or "replaces" in each]


@pytest.mark.parametrize(
    "ways", ["design design design", "chain chain chain", "design chain design", "chain design chain"]
)
def test_no_weight_is_better_known_than_the_one_reference_behind_it(books, ways):
    """A chain's result is in true mass, and these designs' are in conventional mass."""
    left, right, last = (getattr(books, way) for way in ways.split())
    for fit, name, parent in ((left, "A", "R"), (right, "B", "R"), (left, "C", "A"), (right, "D", "B")):
        books.accept(fit(name, parent))
    result = last("X", "C", "D")
    assert u_of(result) == beyond_r(3 / 2) and not doubts(result)
    assert books("verify")["ok"]


@pytest.mark.parametrize("way", ["design", "chain"])
def test_a_reference_is_not_improved_by_its_own_descendants(books, way):
    books.accept(books.design("A", "R"))
    books.accept(books.chain("B", "A"))
    result = getattr(books, way)("X", "R", "B")
    assert u_of(result) == beyond_r({"design": 3 / 4, "chain": 1}[way]) and not doubts(result)
    books.accept(result)
    assert U_R < u_of(books.design("Y", "X", "A", "R"), "Y") < 1.01 * U_R


def test_rows_of_a_table_that_repeat_the_inventory_keep_their_lineage(books, write):
    books.accept(books.design("A", "R"))
    books.accept(books.chain("B", "R"))
    header = f"id,role,nominal_g,{VOLUME},conventional_correction_mg,u_conventional_correction_mg\n"
    for names in ("R", "A", "AB"):
        table = write("w.csv", header + "".join(f"{n},reference,1000,125,0.001,0.001,0.025\n" for n in names))
        result = books.design("X", names[0], "B", options=("--weights", table))
        assert U_R < u_of(result) < 1.01 * U_R and not doubts(result)


def test_a_recalibration_is_a_new_error_even_with_the_same_value(books):
    books.accept(books.design("A", "R"))
    books.certify("R", "2026-02-10")
    books.accept(books.design("B", "R", day="2026-02-11"))
    for other in ("B", "R"):
        assert u_of(books.design("X", "A", other, day="2026-02-12")) == approx(U_R / 2**0.5, rel=0.01)
    assert u_of(books.design("X", "B", "R", day="2026-02-12")) > U_R


def test_the_drift_of_a_reference_is_shared_too(books):
    books.certify("R", "2025-01-05", value=-0.05)
    for name in "AB":
        books.accept(last := books.design(name, "R", day="2026-08-01"))
    u_then = u_of(last, "R")
    assert u_then > 1.5 * U_R
    assert u_then < u_of(books.design("X", "A", "B", "R", day="2026-12-01")) < 1.01 * u_then


def test_a_correlation_reaches_the_descendants_and_is_remembered(books, write):
    books.certify("S")
    books.accept(books.design("A", "R"))
    books.accept(books.design("B", "S"))
    (warning,) = doubts(books.design("X", "A", "B"))
    assert "R and S" in warning
    option = ("--correlations", write("links.csv", "first,second,correlation\nR,S,0.95\n"))
    for references in ("AB", "RB", "RSA"):
        result = books.design("X", *references, options=option)
        assert u_of(result) == approx(U_R * 0.975**0.5, rel=0.01) and not doubts(result)
    books.accept(result)
    assert u_of(books.design("Y", "X", "S"), "Y") == approx(U_R * 0.975**0.5, rel=0.01)


@pytest.mark.parametrize("u_other", [U_R, 2 * U_R])
def test_a_chains_full_correlation_is_kept_but_makes_nothing_exact(books, u_other):
    books.certify("S", u=u_other)
    for name in "AB":
        books.accept(last := books.chain(name, "R", "S"))
    assert u_of(books.design("X", "A")) == approx(np.hypot(u_of(last, "B"), U_WEIGHING), rel=1e-3)
    assert u_of(books.design("X", "A", "B")) > U_R and u_of(books.design("X", "A", "R")) > U_R
    result = books.design("X", "A", "R", "S")
    assert u_of(result) == approx((U_R**-2 + u_other**-2) ** -0.5, rel=0.01)
    assert doubts(result)


def test_acceptances_of_the_first_release_are_traced(tmp_path, write):
    """There, R1 and R2 gave 1kg and 500g+300g+200g, and those three gave Y."""
    books = Books(tmp_path, write)
    unpacked("calculations-1.db.xz", books.data / "journal.db")
    books.enter("id,role", "1kg,reference", "Y,reference")
    with JournalReader(books.data) as journal:
        prior = select_weights(["1kg", "Y", "R2"], [], Inventory(journal)).prior
    assert prior["traces_to"] == {"1kg": ["R1", "R2"], "Y": ["R1", "R2"], "R2": ["R2"]}
    assert prior["posterior"]["covariance"][0][1] > 0.9 * U_R**2


def test_an_aerostatic_run_of_the_first_release_is_traced(tmp_path, write):
    books = Books(tmp_path, write)
    unpacked("journal-1.db.xz", books.data / "journal.db")
    books.enter("id,role", "T1,reference", "T2,reference")
    with JournalReader(books.data) as journal:
        inventory = Inventory(journal, date(2026, 12, 20))
        prior = select_weights(["T1", "T2"], [], inventory).prior
        accepted = part_of(inventory.acceptance(334).posterior, ["T1", "T2"])
    assert prior["traces_to"] == {"T1": ["R1"], "T2": ["R1"]}
    assert np.array(prior["posterior"]["covariance"]) == approx(np.array(accepted["covariance"]), rel=1e-6)


def test_a_result_that_took_relatives_as_independent_is_put_right_when_it_is_used(books, monkeypatch):
    for name in "AB":
        books.accept(books.design(name, "R"))
    with monkeypatch.context() as patch:
        patch.setattr("aerostat.laboratory.selection._joint", lambda *_: (None, [], []))
        books.accept(result := books.design("X", "A", "B"))
    assert u_of(result) < 0.018 and u_of(books.design("Y", "X"), "Y") == beyond_r(2)
    with JournalReader(books.data) as journal:
        assert traced_weight(
            "X", Inventory(journal, estimates="none")
        ).u_conventional_correction_mg == beyond_r(1)


def test_a_scatter_from_few_comparisons_counts_once(books):
    books.certify("R", u=1e-4)
    books.enter(f"id,role,nominal_g,{VOLUME}", "A,test,1000,125,0.001")
    rows = books.write("few.csv", "test,reference,difference_mg\nA,R,0.05\nA,R,-0.05\nA,R,0\n")
    books.accept(books("fit", "design", rows, "--date", "2026-02-01"))
    for name in "CD":
        books.accept(books.design(name, "A"))
    assert books.design("X", "C", "D")["weights"][0]["effective_dof"] == approx(2, rel=0.05)


def test_a_damaged_ancestor_counts_as_it_was_accepted_with_a_warning(books):
    books.accept(first := books.design("A", "R", day="2026-01-20"))
    books.accept(books.design("B", "A"))
    alter(books.data, "calculation", "2026-01-20", "2026-01-21")
    books("result", "withdraw", first["number"], "--reason", "damaged")
    result = books.design("X", "B")
    assert u_of(result) == beyond_r(3)
    assert f"Result {first['number']} cannot be traced" in result["warnings"][-1]


@pytest.mark.long
def test_coverage_over_three_generations(books):
    """The errors are drawn weighing by weighing. Only the covariance comes from the journal."""
    parents = {"A": "R", "B": "R", "C": "A", "D": "B"}
    for name, parent in parents.items():
        books.accept(books.design(name, parent))
    selection = books.prior("C", "D", "R")
    weights, posterior = [*selection.weights, Weight(id="X", nominal_g=1000)], selection.prior["posterior"]
    rng, hits, trials = np.random.default_rng(1), 0, 1000
    for _ in range(trials):
        volume = {name: rng.normal(0, 0.001) for name in "RABCD"}
        mass = {"R": rng.normal(0, U_R)}
        for name, parent in parents.items():
            mass[name] = mass[parent] + rng.normal(0, U_WEIGHING) - 0.1 * (volume[name] - volume[parent])
        values = [mass[name] for name in posterior["masses"]] + [
            125 + volume[n] for n in posterior["volumes"]
        ]
        prior = {**selection.prior, "posterior": {**posterior, "values": values}}
        weighings = Weighings.of(rng.normal(0, U_WEIGHING, 3), u_difference_mg=U_WEIGHING)
        scheme = [Comparison("X", name) for name in "CDR"]
        found = fit_design(scheme, weighings, weights, prior=prior).weight("X")
        hits += (
            abs(found.conventional_correction_mg)
            <= found.coverage_factor * found.u_conventional_correction_mg
        )
    print(f"{hits} of {trials}")
    assert hits >= 0.93 * trials


def test_an_accepted_weight_keeps_the_correlation_of_its_mass_and_volume(books):
    books.accept(result := books.design("A", "R", u_volume=0.5))
    with JournalReader(books.data) as journal:
        standard = Inventory(journal, estimates="none").weight("A")
    assert standard.calibration_air_density_kg_m3 == approx(1.1, abs=1e-3)
    groups = Weighings.of([0.0] * 4, u_difference_mg=1e-4, air_density_kg_m3=[1.1, 1.3, 1.3, 1.1])
    found = fit_aerostatic(groups, reference=standard, test=Weight(id="X", nominal_g=1000), between="none")
    wanted = next(each for each in result["weights"] if each["id"] == "A")
    for key in ("u_true_correction_mg", "u_conventional_correction_mg"):
        assert getattr(found.weights[1], key) == approx(wanted[key], rel=1e-3)


def test_the_air_of_a_certificate_belongs_to_that_calibration(books):
    books.enter(
        "id,date,conventional_correction_mg,u_conventional_correction_mg,calibration_air_density_kg_m3",
        "R,2026-01-06,0,0.025,0.95",
    )
    assert Laboratory(books.data).weights(["R"])[0].calibration_air_density_kg_m3 == 0.95
    books.certify("R", "2026-01-07")
    assert Laboratory(books.data).weights(["R"])[0].calibration_air_density_kg_m3 is None
