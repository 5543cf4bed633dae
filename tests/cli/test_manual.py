"""The manual's commands, run as they stand."""

import re
import shlex
import shutil

import pytest
import typer

from aerostat.cli.common import CommandGroup
from aerostat.cli.examples import EXAMPLES as EXAMPLES_OF
from aerostat.cli.main import build
from aerostat.daemon.station_file import read_station_file
from support import reference
from support.command import AEROSTAT, aerostat, eventually, process
from support.paths import EXAMPLES, ROOT

MANUAL = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def commands_of(page):
    """Those that are shown without their output."""
    lines = re.findall(
        r"^(?:sudo )?aerostat (.*)", (ROOT / page).read_text().replace("\\\n", ""), re.MULTILINE
    )
    return [shlex.split(line, comments=True) for line in lines]


@pytest.mark.long
def test_the_manuals_calculations_run_and_print_what_it_shows(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "examples").symlink_to(EXAMPLES)
    pages = "\n".join(page.read_text() for page in MANUAL).replace("\\\n", "")
    examples = re.findall(r"^\$ aerostat (.*)\n((?:(?!\$ |```).*\n)*)", pages, re.MULTILINE)
    assert len(examples) >= 20
    for command, shown in examples:
        outcome = aerostat(*shlex.split(command))
        assert outcome.status == 0, (command, outcome.err)
        printed = (outcome.out + outcome.err).splitlines()
        assert [line for line in shown.splitlines() if line not in [*printed, "...", ""]] == [], command


def test_the_reference_is_up_to_date():
    assert (ROOT / "docs/commands.md").read_text() == reference.page(), "Run: make reference"


def test_the_help_of_every_command_ends_with_an_example_that_it_accepts():
    runnable = {path: command for path, command, _ in reference.commands() if command.callback}
    assert {path for path in runnable if path} == EXAMPLES_OF.keys()
    for path, example in EXAMPLES_OF.items():
        assert f"Example: aerostat {path} {example}".strip() in aerostat(*path.split(), "--help").out
        runnable[path].make_context(path, shlex.split(example))


@pytest.mark.parametrize("page", MANUAL, ids=lambda page: page.name)
def test_every_command_is_understood_and_every_link_leads_somewhere(page):
    for words in commands_of(page):
        command = typer.main.get_command(build(words[0]))
        while words and isinstance(command, CommandGroup) and words[0] in command.list_commands(None):
            command, words = command.find(None, words[0]), words[1:]
        assert command.make_context("aerostat", words).params.keys() == {
            each.name for each in command.params if each.expose_value
        }
    for name, anchor in re.findall(r"]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        assert (target := page.parent / (name or page.name)).exists(), name
        titles = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE) if anchor else [""]
        assert anchor in [re.sub(r"[^\w-]", "", title.lower().replace(" ", "-")) for title in titles]


@pytest.mark.long
@pytest.mark.timeout(600)
def test_from_the_simulator_to_a_certificate_and_a_backup(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("AEROSTAT_DATA", "rig/data")
    shutil.copy(EXAMPLES / "details.toml", "job.toml")
    simulate, serve, start, init, doctor, _ = commands_of("docs/station.md")
    assert aerostat(*init).status == 0 and doctor[1] == init[1]
    with process([*AEROSTAT, *simulate, "--speed", "100000"], tmp_path / "log"):
        eventually((tmp_path / "rig/clock.sock").exists)
        assert aerostat("doctor", serve[1]).status == 0
        with process([*AEROSTAT, *serve], tmp_path / "log"):
            eventually(lambda: aerostat("status").status == 0)
            assert "Volume" in aerostat(*start).out
            for words in commands_of("docs/reports.md"):
                assert aerostat(*({"7": "1"}.get(word, word) for word in words)).status == 0, words
            backup, restore = commands_of("docs/pi.md")[-3:-1]
            for words in (backup, restore):
                here = {backup[1]: "copy.db", restore[1]: "copy.db", "/var/lib/aerostat": "restored"}
                assert aerostat(*(here.get(word, word) for word in words)).status == 0, words
    assert aerostat("verify", "--data", "restored", "--json").json["results"] == 1


def test_the_described_instrument_is_valid(lab):
    for table in re.findall(r"```toml\n(.*?)```", (ROOT / "docs/instruments.md").read_text(), re.DOTALL):
        text, heading = lab.station_file.read_text(), table.partition("\n")[0]
        lab.edit(text[text.index(heading) :].partition("\n\n")[0], table)
    roles = read_station_file(lab.station_file).roles
    assert roles["thermometer"].bottom_command == ["M02", "RD?"]
