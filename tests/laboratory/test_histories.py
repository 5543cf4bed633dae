"""Any history of a laboratory, held against a small model that shares no code with the product."""

import copy
import re
import shutil
import tempfile
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path

import pytest
from hypothesis import HealthCheck, Phase, seed, settings
from hypothesis import strategies as st
from hypothesis.stateful import (
    RuleBasedStateMachine,
    initialize,
    invariant,
    precondition,
    rule,
    run_state_machine_as_test,
)

from aerostat.errors import AerostatError
from aerostat.journal.store import JournalReader
from aerostat.web import station_pages
from support.desk import LABORATORY, STATION, Desk, commands_in

REFERENCES = {"RA": 0.03, "RB": -0.02, "RC": 0.01}
STANDARD = "WS/100g"
references = st.sampled_from(list(REFERENCES))
picks = st.integers(0, 5)


@dataclass
class Knowledge:
    """What the journal has been told. A restore takes it back."""

    calibrations: dict = field(
        default_factory=lambda: {name: {date(2026, 6, 1): mg} for name, mg in REFERENCES.items()}
    )
    densities: dict = field(default_factory=dict)
    weighings: dict = field(default_factory=dict)
    """By order, and then by weight."""
    surveys: list = field(default_factory=list)
    upheld: set = field(default_factory=set)
    drafts: int = 0

    def calibration_day(self, name, day):
        return max((each for each in self.calibrations[name] if each <= day), default=None)

    def is_suspect(self, name, day):
        if name == STANDARD:
            return self.is_suspect(*self.weighings[1][STANDARD][:2])
        since = self.calibration_day(name, day)
        if any(when == since for when, _ in self.surveys):
            return False
        verdicts = [
            (when, changed) for when, changed in self.surveys if self.calibration_day(name, when) == since
        ]
        is_cleared = any(when >= day and not changed for when, changed in verdicts)
        return any(name in changed for _, changed in verdicts[-1:]) and not is_cleared


class Laboratory(RuleBasedStateMachine):
    def __init__(self):
        super().__init__()
        self.cleanup = ExitStack()
        folder = Path(self.cleanup.enter_context(tempfile.TemporaryDirectory()))
        self.desk = self.cleanup.enter_context(Desk(folder)).furnish(**REFERENCES)
        self.known, self.saved = Knowledge(), None
        self.sent, self.in_the_post = [], []
        self.correction_Pa, self.u_eccentricity_mg = 0, 0.001
        self.statements, self.at_hand = {}, None

    def teardown(self):
        with self.cleanup:
            assert self.desk.json("verify")["faults"] == []

    def value_mg(self, order, name):
        """By what is known today."""
        reference, day, difference_mg, pressure_hPa = self.known.weighings[order][name]
        if reference == STANDARD:
            reference_mg = self.value_mg(1, STANDARD)
        else:
            since = self.known.calibration_day(reference, day)
            assert since, f"{reference} has no calibration"
            reference_mg = self.known.calibrations[reference][since]
        test_cm3, reference_cm3 = (
            1e5 / self.known.densities.get(each, 8000 if each in REFERENCES else 7950)
            for each in (name, reference)
        )
        air_kg_m3 = self.desk.air_kg_m3(pressure_hPa + self.correction_Pa / 100)
        return reference_mg + difference_mg + (air_kg_m3 - 1.2) * (test_cm3 - reference_cm3)

    def run(self, *words):
        """Returns the JSON, or None if it is refused."""
        before = self.desk.deeds()
        self.last = outcome = self.desk.run(*words, "--json")
        if outcome.status:
            assert outcome.status == 2, outcome.err
            assert self.desk.deeds() == before, f"refused, but it left records: {outcome.err}"
            return None
        done = outcome.json
        if words[:2] == ("certificate", "draft"):
            self.known.drafts += 1
            assert done["draft"] == self.known.drafts
        elif words[:2] == ("certificate", "issue"):
            assert done["issued"] == str(self.desk.today), "a wrong date of issue"
            assert not done["doubts"]
            earlier = [each for each in self.sent if each[:-4] == done["number"][:-4]]
            assert int(done["number"][-4:]) == len(earlier) + 1, "a number is repeated or skipped"
            self.sent.append(done["number"])
        elif words[:2] == ("certificate", "uphold"):
            self.known.upheld.add(words[2])
        return done

    def order(self, pick):
        orders = sorted(self.known.weighings, reverse=True)
        self.at_hand = orders[pick % len(orders)]
        return self.at_hand

    def book_in(self, weights, serial, accuracy_class):
        outcome = self.desk.book(weights, serial, accuracy_class=accuracy_class)
        if outcome.status == 0:
            booked = outcome.json
            assert booked["order"] == len(self.known.weighings) + 1, (
                "an order's number is repeated or skipped"
            )
            assert [each["marking"] for each in booked["weights"]] == weights.split(",")
            self.known.weighings[booked["order"]] = {}
            for each in booked["weights"]:
                self.known.densities[each["id"]] = round(each["density_kg_m3"])
        return outcome.status == 0

    def weigh_in(self, order, count=99):
        with suppress(AerostatError):
            self.known.weighings[order] |= self.desk.weigh(order, count)

    @initialize(
        has_standard=st.booleans(), has_cmc=st.booleans(), pressure_hPa=st.sampled_from([850.0, 1013.0])
    )
    def begin(self, has_standard, has_cmc, pressure_hPa):
        desk = self.desk
        desk.pressure_hPa = pressure_hPa
        if has_cmc:
            (desk.folder / "cmc.csv").write_text("nominal_g,cmc_mg\n100,0.05\n")
            desk.set_up(LABORATORY + 'cmc = "cmc.csv"\n')
        if has_standard:
            self.book_in("100g", "WS", "F1")
            self.weigh_in(1)
            self.run("order", "accept", 1)
            desk.enter({"id": STANDARD, "role": "reference"})
            desk.wait(days=1)
        self.book("100g", "A", "F2")
        self.certify(0)

    @rule(
        weights=st.sampled_from(["100g", "100g,100g*", "100g*"]),
        serial=st.sampled_from("ABC"),
        accuracy_class=st.sampled_from(["F1", "F2"]),
    )
    def book(self, weights, serial, accuracy_class):
        self.book_in(weights, serial, accuracy_class)

    @rule(pick=picks, name=references, cycles=st.integers(0, 2))
    def choose(self, pick, name, cycles):
        self.run("order", "plan", self.order(pick), "--reference", name, "--cycles", cycles)

    @rule(pick=picks, accuracy_class=st.sampled_from(["F1", "F2"]))
    def correct_a_booking(self, pick, accuracy_class):
        self.run("order", "new", "--corrects", self.order(pick), "--class", accuracy_class)

    @rule(name=references, pick=picks)
    def weigh_while_a_reference_is_away(self, name, pick):
        if self.run("inventory", "away", name):
            self.weigh_one(pick)
            assert self.run("inventory", "away", name, "--back")

    @rule(pick=picks)
    def answer_the_assessor(self, pick):
        order = self.order(pick)
        loads = {each["load"] for each in self.run("report", "--order", order)["readings"]}
        assert loads >= set(self.known.weighings[order])

    @rule(pick=picks)
    def weigh_one(self, pick):
        self.weigh_in(self.order(pick), 1)

    @rule(pick=picks, steps=st.integers(1, 4))
    def work_on(self, pick, steps):
        order = self.order(pick)
        self.weigh_in(order)
        if steps > 1:
            self.run("order", "accept", order, "--reason", "Looked into")
        draft = steps > 2 and self.run("certificate", "draft", "--order", order)
        if draft and steps > 3:
            self.run("certificate", "approve", draft["draft"])

    @rule(pick=picks)
    def certify(self, pick):
        self.work_on(pick, 4)
        self.issue()

    @rule()
    def issue(self):
        self.run("certificate", "issue", "last")

    @rule(pick=picks, mg=st.sampled_from([-0.3, 0.4]))
    def adjust(self, pick, mg):
        order = self.order(pick)
        name = next(iter(self.known.weighings[order]), STANDARD)
        if name != STANDARD and self.run("order", "record", order, "adjusted", name):
            self.desk.true_mg[name] = mg
            self.run("order", "record", order, "ready", "--reason", "It is not warm")

    @precondition(lambda self: not self.desk.clock_error)
    @rule(days=st.sampled_from([1, 9, 200]))
    def wait(self, days):
        self.desk.start()
        self.desk.wait(days=days)

    @precondition(lambda self: not self.desk.clock_error)
    @rule(name=references, step_mg=st.sampled_from([-0.2, 0.15]), is_late=st.booleans())
    def have_a_reference_adjusted(self, name, step_mg, is_late):
        self.wait(1)
        self.desk.true_mg[name] = round(self.desk.true_mg[name] + step_mg, 3)
        self.in_the_post.append((name, self.desk.today, self.desk.true_mg[name]))
        self.wait(1)
        if not is_late:
            self.enter_the_post()

    def enter(self, name, day, mg, **more):
        if self.desk.calibrate(name, day, mg, **more).status == 0:
            history = self.desk.json("inventory", "history", name)["calibrations"]
            valid = [each for each in history if each["state"] == "valid" and each["date"] == str(day)]
            # An entry that was withdrawn stays so.
            if [each["conventional_correction_mg"] for each in valid] == [mg]:
                self.known.calibrations[name][day] = mg

    @precondition(lambda self: self.in_the_post)
    @rule()
    def enter_the_post(self):
        while self.in_the_post:
            self.enter(*self.in_the_post.pop(), adjusted="yes")

    @rule(name=references, pick=picks, step_mg=st.sampled_from([0.004, -0.1]))
    def correct_a_calibration(self, name, pick, step_mg):
        day, mg = list(self.known.calibrations[name].items())[pick % len(self.known.calibrations[name])]
        self.enter(name, day, round(mg + step_mg, 3))

    @rule(pick=picks, density=st.sampled_from([7700, 8200]))
    def correct_a_density(self, pick, density):
        name = sorted(self.known.densities)[pick % len(self.known.densities)]
        before = self.desk.deeds()
        self.desk.enter({"id": name, "density_kg_m3": density, "u_density_kg_m3": 70})
        if self.desk.deeds() > before:
            self.known.densities[name] = density

    @precondition(lambda self: not self.desk.clock_error)
    @rule(u_mg=st.sampled_from([0.001, 0.04]), correction_Pa=st.sampled_from([0, 5000]))
    def correct_the_station_file(self, u_mg, correction_Pa):
        self.u_eccentricity_mg, self.correction_Pa = u_mg, correction_Pa
        barometer = (
            f"[climates.room.calibration.barometer]\ncorrection_Pa = {correction_Pa}\nu_offset_Pa = "
            "5\nu_gain = 0\n"
        )
        self.desk.restart(f"{STATION}u_eccentricity_mg = {u_mg}\n{barometer}")

    @precondition(lambda self: not self.desk.clock_error)
    @rule(name=references, step_mg=st.sampled_from([0, -0.5]))
    def survey(self, name, step_mg):
        true = self.desk.true_mg
        true[name] = round(true[name] + step_mg, 3)
        pairs = [("RA", "RB"), ("RB", "RC"), ("RA", "RC")]
        rows = [{"test": a, "reference": b, "difference_mg": round(true[a] - true[b], 3)} for a, b in pairs]
        found = self.run("check", "surveillance", self.desk.table(*rows), "--sd", "2ug")
        if found and (found["passed"] or found["changed"]):
            self.known.surveys.append((self.desk.today, {each["id"] for each in found["changed"]}))

    @rule(pick=picks)
    def withdraw(self, pick):
        results = self.desk.json("order", "show", self.order(pick))["results"]
        if results:
            self.run("result", "withdraw", results[-1], "--reason", "In doubt")

    @precondition(lambda self: not self.desk.clock_error)
    @rule()
    def back_up(self):
        self.desk.start()
        (self.desk.folder / "backup.db").unlink(missing_ok=True)
        self.desk.json("backup", self.desk.folder / "backup.db")
        self.saved = copy.deepcopy(self.known)

    @precondition(lambda self: self.saved and not self.desk.clock_error)
    @rule(by_hand=st.booleans())
    def restore(self, by_hand):
        desk = self.desk
        desk.stop()
        for path in desk.data.glob("journal.db*"):
            path.unlink()
        if by_hand:
            shutil.copy(desk.folder / "backup.db", desk.data / "journal.db")
        else:
            desk.json("restore", desk.folder / "backup.db")
        self.known, self.statements, self.at_hand = copy.deepcopy(self.saved), {}, None
        desk.start()

    @precondition(lambda self: not self.desk.clock_error)
    @rule()
    def stop_the_daemon(self):
        self.desk.stop()

    @rule(days=st.sampled_from([-400, -3, 0, 3, 400]))
    def set_the_clock(self, days):
        self.desk.start()
        self.desk.set_clock(days=days)

    @precondition(lambda self: not self.desk.clock_error)
    @rule()
    def boot_with_an_old_date(self):
        self.desk.stop()
        self.desk.set_clock(days=-40)
        self.desk.start()

    @rule(serial=st.sampled_from("DE"), pick=picks)
    def fill_the_disk(self, serial, pick):
        desk = self.desk
        desk.start()
        order, before = self.order(pick), desk.deeds()
        with desk.full_disk():
            outcomes = [
                desk.book("100g", serial),
                desk.run("order", "accept", order, "--reason", "Looked into"),
            ]
        assert all(each.status for each in outcomes)
        desk.set_up((desk.folder / "laboratory.toml").read_text())
        assert desk.deeds() == before, "a command that the full disk refused was carried out"

    def take(self, command):
        """Does what a message says. If that is refused, does what the refusal says, and tries again."""
        for _ in range(8):
            if command.startswith("confirm date"):
                self.set_the_clock(0)
            blanks = {
                "TEXT": "Advised",
                "YYYY-MM-DD": str(self.desk.today),
                "NUMBER": ["none", *self.sent][-1],
            }
            words = [blanks.get(word, word).strip("'") for word in command.split()]
            if words[:2] == ["order", "accept"]:
                words += ["--reason", "Looked into"]
            if words[:2] == ["order", "weigh"]:
                return self.weigh_in(int(words[2]))
            if done := self.run(*words):
                return done
            refusal = self.last.err
            if "SUSPECT" in refusal or "Weigh again" in refusal:
                return None
            assert commands_in(refusal), f"a dead end: {command}: {refusal}"
            advised = commands_in(refusal)[0]
            assert advised != command, f"a circle: {command}: {refusal}"
            if advised.startswith("order show"):
                advised = commands_in(self.desk.run(*advised.split()).out)[-1]
            if self.take(advised) is None and not advised.startswith("order weigh"):
                return None
        raise AssertionError(f"the advice does not lead on: {command}")

    @rule()
    def follow_the_advice(self):
        for listed in self.desk.json("certificate", "list")["certificates"]:
            for _ in range(6):
                shown = self.desk.json("certificate", "show", listed["draft"])
                if shown["state"] != "issued" or not shown["doubts"]:
                    break
                advice = commands_in(shown["remedy"])
                if any("SUSPECT" in each for each in shown["doubts"]):
                    assert self.take(advice[-1])
                elif not (done := self.take(advice[0])):
                    # Its reference is suspect, so the weights must come back.
                    break
                elif advice[0].startswith("certificate draft"):
                    assert self.take(f"certificate approve {done['draft']}")
                    assert self.take(f"certificate issue {done['draft']}")
            else:
                raise AssertionError(f"it stays in doubt: {shown['doubts']}")

    @invariant()
    def no_certificate_is_wrong_in_silence(self):
        for listed in self.desk.json("certificate", "list")["certificates"]:
            number = listed["number"]
            if listed["state"] != "issued" or listed["doubts"] or number in self.known.upheld:
                continue
            if number not in self.statements:
                self.statements[number] = self.desk.json("certificate", "show", number)["statement"]
            statement, weighings = self.statements[number], self.known.weighings[listed["order"]]
            for weight in statement["weights"]:
                stated, (reference, day, *_) = weight["measured"]["conventional"], weighings[weight["id"]]
                assert not self.known.is_suspect(reference, day), f"{number} rests on a suspect reference"
                U_mg = float(stated["U"])
                assert float(stated["value"]) == pytest.approx(
                    self.value_mg(listed["order"], weight["id"]), abs=0.001 + U_mg / 20
                ), f"{number} has a wrong value"
                assert U_mg >= 2 * self.u_eccentricity_mg, f"{number} has too small a U"
                assert statement["dates"][0] <= str(day) <= statement["dates"][1], (
                    f"{number} has a wrong date"
                )

    @invariant()
    def every_surface_agrees(self):
        order, self.at_hand = self.at_hand, None
        if order is None:
            return
        shown = self.desk.json("order", "show", order)
        if shown["state"] != "accepted" or shown["certificate"] not in self.sent:
            return
        certificate = self.desk.json("certificate", "show", shown["certificate"])
        with JournalReader(self.desk.data) as journal:
            page = station_pages.order(journal, "desk", order)
        cells = [
            cell for section in page.first for table in section.tables for row in table.rows for cell in row
        ]
        text = self.desk.run("order", "show", order).out
        in_doubt = bool(certificate["doubts"])
        assert ("IN DOUBT" in text, any("IN DOUBT" in each for each in cells)) == (in_doubt, in_doubt), (
            "surfaces differ in standing"
        )
        if in_doubt or certificate["number"] in self.known.upheld:
            return
        report = self.desk.run("result", "show", shown["results"][-1]).out
        for weight in certificate["statement"]["weights"]:
            stated, verdict = weight["measured"]["conventional"], weight["measured"]["verdict"]
            row = rf"(?i){verdict} +{re.escape(stated['value'])} +{stated['U']} "
            assert all(re.search(row, each) for each in (text, report, " ".join(cells))), "surfaces differ"


def run(histories, number):
    options = settings(
        max_examples=histories,
        stateful_step_count=24,
        derandomize=False,
        deadline=None,
        database=None,
        phases=[Phase.generate],
        suppress_health_check=list(HealthCheck),
    )
    run_state_machine_as_test(seed(number)(lambda: Laboratory()), settings=options)


@pytest.mark.long
@pytest.mark.parametrize("number", range(2))
def test_a_few_histories(number):
    run(6, number)


@pytest.mark.slow
@pytest.mark.timeout(0)
@pytest.mark.parametrize("number", range(100, 140))
def test_two_thousand_histories(number):
    run(50, number)
