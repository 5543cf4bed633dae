"""Writes docs/commands.md from the commands' own help: `make reference`."""

import typer

from aerostat.cli.common import CommandGroup
from aerostat.cli.examples import EXAMPLES
from aerostat.cli.main import JOBS, build
from support.paths import ROOT

_HEAD = """# Commands

This page lists every command and option. `aerostat COMMAND --help` prints the same text.
Do not edit the page: `make reference` writes it from the help.

Every command exits with status 0 if it succeeded, 2 if its input was wrong, and 1 after any other failure.
"""


def commands(command=None, path="", parent=None):
    command = command or typer.main.get_command(build())
    context = typer.Context(command, parent, info_name=path.rpartition(" ")[2] or "aerostat")
    yield path, command, context
    for name in command.list_commands(context) if isinstance(command, CommandGroup) else ():
        yield from commands(command.get_command(context, name), f"{path} {name}".strip(), context)


def _section(path, command, context):
    lines = [f"### aerostat {path}", "", " ".join(command.help.split()), ""]
    lines += ["```sh", f"aerostat {path} {EXAMPLES[path]}".strip(), "```", ""]
    for parameter in command.params:
        name, text = parameter.get_help_record(context)
        lines.append(f"- `{name}`: {' '.join(text.split())}")
    return "\n".join(lines).rstrip() + "\n"


def page():
    found, parts = [each for each in commands() if each[0] in EXAMPLES], [_HEAD]
    for job, names in JOBS.items():
        parts.append(f"## {job}\n")
        parts += [_section(*each) for name in names for each in found if each[0].split()[0] == name]
    return "\n".join(parts)


if __name__ == "__main__":
    (ROOT / "docs/commands.md").write_text(page())
