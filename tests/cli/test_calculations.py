import shlex
import subprocess
import sys

import pytest
from pytest import approx

from support.as_stated import AS_STATED
from support.command import aerostat
from support.paths import EXAMPLES, outside, outside_json

VSL = EXAMPLES / "vsl-milligram-decade"


@pytest.mark.parametrize("run", range(2, 8))
def test_the_vsl_runs_give_no_conventional_mass(run):
    command = ["fit", "design", VSL / f"run{run}.csv", "--weights", VSL / "weights.csv", "--json"]
    assert aerostat(*command, "--between", "none").json["weights"][1]["conventional_correction_mg"] is None


@pytest.mark.parametrize(
    "case",
    [
        "aerostatic-all-pairs",
        "aerostatic-platinum",
        "aerostatic-steel",
        "air-density",
        "cycles-circular",
        "cycles-rtr",
        "direct-abba",
        "inacal-kilograms",
        "inm-multiples",
        "leahy-decade",
        "leahy-three-50g",
        "line-full-covariance",
        "line-unequal-weights",
        "logger-exports",
        "masscode-input",
        "misread-tables",
        "msl-weighing",
        "omitted-errors",
        "outside-certificates",
        "refused-tables",
        "scheme-decade",
        "vsl-milligram-decade",
    ],
)
def test_worked_cases(case, monkeypatch, tmp_path):
    monkeypatch.chdir(outside(f"cases/{case}"))
    given = outside_json(f"cases/{case}/case.json")
    for number, check in enumerate(given["checks"]):
        for line in [*check.get("before", ()), check["args"]]:
            words = shlex.split(line.replace("{data}", str(tmp_path / str(number))))
            has_estimates = words[0] == "fit" and words[1] not in ("cycles", "line")
            done = aerostat(
                *words, "--json", *(AS_STATED if has_estimates and given.get("as_stated") else ())
            )
            if done.status:
                break
        if done.status == 2 and "or_refused" in check:
            assert check["or_refused"].lower() in done.err.lower(), check["args"]
            continue
        assert done.status == 0 and "expect" in check, (check["args"], done.err)
        for path, wanted in check["expect"].items():
            found = done.json
            for step in path.split("/"):
                if isinstance(found, list):
                    found = {
                        (item.get("id") if isinstance(item, dict) else None) or str(i): item
                        for i, item in enumerate(found)
                    }
                found = found[step]
            assert found == (wanted if isinstance(wanted, str) else approx(wanted[0], abs=wanted[1])), (
                line,
                path,
            )
        assert aerostat(*words).status == 0


def test_help_does_not_wait_for_numpy():
    code = (
        "import sys, aerostat.cli.main as cli; cli.build(); "
        "print(sorted({'numpy', 'scipy'} & set(sys.modules)))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "[]\n"


@pytest.mark.parametrize(
    ("command", "phrases"),
    [
        ("air --temperature 20 --pressure 1013 --humidity 50", ["--pressure", "no unit", "hPa"]),
        ("air --temperature 20,5 --pressure 1013hPa --humidity 50", ["--temperature", "decimal point"]),
        ("air --temperature 20 --pressure 1013hPa --humidity 0.45", ["--humidity", "Write 45"]),
        ("air --temperature 20 --pressure 1013hPa", ["--humidity or --dew-point"]),
        ("air --temperature 20 --pressure 1013hPa --humidity 50 --formula x", ["cipm-2007"]),
        ("fit cycles nowhere.csv", ["nowhere.csv", "cannot be read"]),
        ("fit cycles cycles", ["cycles", "cannot be read"]),
        ("fit cycles cycles/readings.csv --drift 4", ["--drift"]),
        ("fit line line/points.csv --covariance-y cycles/readings.csv", ["readings.csv, line 2", "square"]),
        ("fit line line/points.csv --degree 7", ["points.csv", "lower the degree"]),
        (
            "fit aerostatic aerostatic/groups.csv --weights aerostatic/weights.csv --between 3",
            ["--between", "no unit"],
        ),
        (
            "fit aerostatic aerostatic/groups.csv --weights aerostatic/weights.csv --test T2",
            ["--test", "R1, T1"],
        ),
        (
            "fit aerostatic aerostatic/groups.csv --weights vsl-milligram-decade/weights.csv",
            ["5 weights", "--test"],
        ),
        (
            "fit design vsl-milligram-decade/run2.csv --weights aerostatic/weights.csv",
            ["run2.csv, line 2", "'500mg'"],
        ),
        ("verify --data nowhere", ["nowhere holds no journal"]),
        ("run show first", ["not a run"]),
    ],
)
def test_bad_input(command, phrases, monkeypatch):
    monkeypatch.chdir(EXAMPLES)
    assert aerostat(*command.split()).is_refusal(*phrases)


def test_warnings_stay_out_of_the_json():
    outcome = aerostat("air", "--temperature", "30", "--pressure", "1013hPa", "--dew-point", "-5", "--json")
    assert outcome.json["warnings"][0] in outcome.err
