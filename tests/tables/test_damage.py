"""Whatever is done to a file, its reader ends soon, with a result or with a clear error."""

import random
import re
import resource
import subprocess
import zipfile
from contextlib import suppress

import pytest

from aerostat import InputError
from aerostat.documents.certificate.profile import read_profile
from aerostat.laboratory.jobs import fit_job
from aerostat.metrology.design.scheme import design_matrix
from aerostat.metrology.weights import Weight
from aerostat.tables.classes import read_classes
from aerostat.tables.climate import ClimateLog
from aerostat.tables.dcc import dcc_entries
from aerostat.tables.direct import DirectTable
from aerostat.tables.inventory import entries_of, inventory_table
from aerostat.tables.measurements import cycles_of, read_comparisons, read_groups, readings_table
from aerostat.tables.reading import file_encoding
from aerostat.tables.weights import read_weights
from support.command import AEROSTAT
from support.paths import EXAMPLES, ROOT, outside

BOOKS = ROOT / "tests/fixtures/workbooks"
_ODD = [
    b"",
    b"0",
    b"-1",
    b"1e999",
    b"nan",
    b"99999999999",
    b"1e-320",
    b"x",
    b"\xff",
    b'"',
    b"\n",
    b"[]",
    b"null",
    b"\xc2\xb2",
]


def damaged(data, rng):
    parts = re.split(rb"([-+.\w]+)" if rng.random() < 0.7 else rb"(\n)", data)
    for _ in range(rng.choice([1, 1, 2, 4])):
        parts[rng.randrange(len(parts))] = rng.choice([rng.choice(_ODD), rng.choice(parts)])
    return b"".join(parts)[: rng.choice([None] * 9 + [rng.randrange(len(data))])]


def with_climate(log=EXAMPLES / "climate/log.csv", logger=EXAMPLES / "climate/logger.toml"):
    readings_table(EXAMPLES / "climate/readings.csv", ClimateLog(log, logger))


READERS = {
    "moving/mass-code.txt": fit_job,
    "cases/masscode-input/mars.txt": fit_job,
    "cases/msl-weighing/weighing.json": lambda path: cycles_of(readings_table(path)),
    "dcc/example_single_weight.xml": lambda path: dcc_entries(path.read_bytes(), path.name),
    "chain/job.toml": fit_job,
    "chain/weights.csv": read_weights,
    "leahy-decade/comparisons.csv": read_comparisons,
    "aerostatic/groups.csv": read_groups,
    "direct/readings.csv": DirectTable,
    "laboratory/inventory.csv": lambda path: entries_of(inventory_table(path)),
    "climate/log.csv": with_climate,
    "climate/logger.toml": lambda path: with_climate(logger=path),
    "orders/classes.toml": read_classes,
    "certificates/laboratory.toml": read_profile,
    "book.xls": read_weights,
    "book.ods": read_weights,
}


@pytest.mark.parametrize("trials", [40, pytest.param(3000, marks=pytest.mark.slow)])
@pytest.mark.parametrize("name", READERS)
def test_damage_ends_in_a_result_or_a_clear_error(tmp_path, name, trials):
    source = next((each / name for each in (EXAMPLES, BOOKS) if (each / name).exists()), None) or outside(
        name
    )
    for each in source.parent.glob("*.csv"):
        (tmp_path / each.name).write_bytes(each.read_bytes())
    READERS[name](source)
    for seed in range(trials):
        path, rng = tmp_path / source.name, random.Random(seed)
        if name.endswith(".ods"):
            with zipfile.ZipFile(source) as book, zipfile.ZipFile(path, "w") as copy:
                for part in ("mimetype", "styles.xml", "content.xml"):
                    head, mark, body = book.read(part).partition(b"<office:body>")
                    copy.writestr(part, head + mark + (body and damaged(body, rng)))
        else:
            path.write_bytes(damaged(source.read_bytes(), rng))
        with suppress(InputError):
            READERS[name](path)


def table_of(rng):
    rows = [
        [f"T{row}", "R", f"{rng.uniform(-2, 2):.4f}", f"{rng.uniform(0.01, 0.1):.3f}"] for row in range(6)
    ]
    return [["test", "reference", "difference_mg", "u_difference_mg"], *rows]


def mishandled(rows, rng):
    """No digit changes, so each number that is read must still be the one that was written in its row."""
    lines = [list(row) for row in rows]
    delimiter = rng.choice(",;\t")
    for _ in range(rng.choice([1, 2, 3])):
        line = rng.choice(lines[1:])
        column = rng.randrange(len(line))
        match rng.randrange(6):
            case 0:
                line[column] = line[column].replace(".", ",")
            case 1:
                del line[column : column + (len(line) > 1)]
            case 2:
                line.insert(column, "")
            case 3:
                lines.insert(
                    rng.randrange(1, len(lines) + 1),
                    rng.choice([["Total", "", "9.99", "0.5"], [""], ["see over"]]),
                )
            case 4:
                lines[0] = [*lines[0][:4], "note"]
            case 5:
                line[column] = rng.choice(['"{}"', " {} ", "'{}", "{} mg", "({})", "{}-"]).format(
                    line[column]
                )
    return "\n".join(map(delimiter.join, lines))


def test_a_mishandled_table_gives_its_own_numbers_or_names_what_it_leaves_out(write):
    read = 0
    for seed in range(1500):
        rng = random.Random(seed)
        rows = table_of(rng)
        with suppress(InputError), file_encoding(None, lambda _: None) as notes:
            scheme, weighings = read_comparisons(write("c.csv", mishandled(rows, rng)))
            design_matrix(
                scheme, [Weight(id=name, nominal_g=1) for name in ("R", *(row[0] for row in rows[1:]))]
            )
            found = dict(zip((each.test[0] for each in scheme), weighings.difference_mg.values, strict=True))
            for name, _, mg, _ in rows[1:]:
                assert found.get(name, float(mg)) == float(mg), seed
            assert len(found) == 6 or (len(found) < 6 and notes), seed
            read += 1
    assert read > 150


def many(header, row, count):
    return header + "\n" + "".join(row.format(each, each + 1) + "\n" for each in range(count))


def ods(path, rows):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as book:
        book.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet", zipfile.ZIP_STORED)
        book.writestr(
            "content.xml", f'<a xmlns:t="t"><spreadsheet><table t:name="A">{rows}</table></spreadsheet></a>'
        )


CELL = '<table-cell t:number-columns-repeated="999999999"><p>x</p></table-cell>'
WEIGHTS = "id,role,nominal_g,true_correction_mg,u_mg\nR,reference,1,0,0.1"


@pytest.mark.long
@pytest.mark.parametrize(
    ("command", "name", "make", "words"),
    [
        ("fit cycles {}", "r.csv", lambda: "load,reading_mg\n" + "A,1\n" * 1_100_000, "1,000,000 rows"),
        ("fit cycles {}", "r.csv", lambda: many("load,reading_mg", "W{},1", 50_000), "at most 100"),
        (
            "fit design c.csv --weights {}",
            "w.csv",
            lambda: many(WEIGHTS, "W{},test,1,,", 5000),
            "at most 1000",
        ),
        (
            "fit design {} --weights w.csv",
            "c.csv",
            lambda: "test,reference,difference_mg\n" + "W0,R,1\n" * 30_000,
            "20000",
        ),
        ("fit design c.csv --weights w.csv --monte-carlo 1000000000", "", None, "100 million"),
        ("fit chain {}", "j.toml", lambda: "a = " + "[" * 100_000, "nested"),
        (
            "fit chain {}",
            "in.txt",
            lambda: (EXAMPLES / "moving/mass-code.txt").read_text().replace("3 3 31", "1e14 1e14 31"),
            "line",
        ),
        ("fit cycles {}", "w.json", lambda: '{"Circular Weighings":' + "[" * 100_000, "nested"),
        (
            "fit cycles {}",
            "b.ods",
            lambda: f'<table-row t:number-rows-repeated="999999">{CELL}</table-row>',
            "rows",
        ),
        ("fit cycles {}", "b.ods", lambda: "<b/>" * 20_000_000, "unpacks to"),
    ],
)
def test_beyond_a_limit_the_refusal_needs_little_memory_and_time(tmp_path, write, command, name, make, words):
    def capped():
        resource.setrlimit(resource.RLIMIT_DATA, (600_000_000,) * 2)
        resource.setrlimit(resource.RLIMIT_CPU, (30, 30))

    write("w.csv", f"{WEIGHTS}\nW0,test,1,,\n")
    write("c.csv", "test,reference,difference_mg,u_mg\nW0,R,1,0.1\n")
    if make:
        ods(tmp_path / name, make()) if name.endswith(".ods") else write(name, make())
    done = subprocess.run(
        [*AEROSTAT, *command.format(name).split()],
        cwd=tmp_path,
        preexec_fn=capped,
        capture_output=True,
        text=True,
        check=False,
    )
    assert done.returncode == 2 and words in done.stderr, done.stderr[-500:]
