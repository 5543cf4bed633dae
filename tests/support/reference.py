"""Writes docs/commands.md from the commands' help and from the models: `make reference`."""

import dataclasses
import inspect
import json
import re
from pkgutil import resolve_name

import typer

import aerostat
from aerostat import registry
from aerostat.cli.common import CommandGroup
from aerostat.cli.examples import EXAMPLES
from aerostat.cli.main import JOBS, build
from aerostat.evaluation.stored import result_type
from aerostat.instruments.drivers import DRIVERS
from aerostat.instruments.ports import PortSettings
from aerostat.journal import record
from aerostat.laboratory import events  # noqa: F401  It loads every kind of record.
from aerostat.notices import Notice
from support.models import is_model, keys_of, one_line, purpose
from support.paths import ROOT

_HEAD = """# Reference

`make reference` writes this page from the help and from the models in the source. Do not edit it.

[Commands](#commands) · [Files of settings](#files-of-settings) · [Drivers](#drivers) · [JSON](#json) ·
[Python](#python) · [Records](#records) · [MQTT messages](#mqtt-messages)

## Commands

`aerostat COMMAND --help` prints the same text. The exit status is 0 after success, 2 for wrong input, and 1
after any other failure. A failed statistical test is a result, so its status is 0.

With `--json`, a command prints one JSON document that keeps every digit. Warnings go to standard error, and
into the key `warnings`. The wording of a sentence may change. Many commands share these options:
"""
_SHARED = ("--data DIR", "--json", "--encoding NAME", "--overwrite")

# By their models in `aerostat`. Where a command has none, its keys stand in brackets.
_PRINTED = {
    "operations.orders:Overview": (
        "order new, order show, order plan, order check, order record, order accept"
    ),
    "operations.orders:Orders": "order list",
    "operations.orders:Intercomparison": "order compare",
    "operations.certificates:CertificateShown": "certificate draft, certificate approve, certificate show",
    "operations.certificates:CertificateShown pdf dcc": "certificate issue",
    "operations.certificates:Certificates": "certificate list",
    "operations.certificates:SetUpDone": "certificate setup",
    "operations.certificates:Upheld": "certificate uphold",
    "operations.certificates:NextNumber": "confirm number",
    "operations.status:RunProgress": "run start, order run, run pause, run resume, run abort, run answer",
    "operations.runs:RunDetails": "run show",
    "operations.runs:Runs": "run list",
    "operations.runs:Queue": "run queue",
    "operations.base:Done": "run exclude, reconnect",
    "operations.status:StationStatus": "status",
    "operations.station:Nodes": "node status, node reset",
    "operations.station:NodeState": "node try, firmware install",
    "operations.station:Verification": "verify",
    "operations.station:DateIsConfirmed": "confirm date",
    "operations.inventory:Imported": "inventory import",
    "operations.inventory:Items": "inventory list, inventory show, inventory away",
    "operations.inventory:History": "inventory history",
    "operations.inventory:Withdrawn": "inventory withdraw, result withdraw",
    "operations.results:Results": "result list",
    "operations.results:KeptResult": "result show, result recalculate",
    "operations.results:Accepted": "result accept",
    "operations.results:ProcessList": "control list",
    "operations.results:Chart": "control chart",
    "operations.results:VersionShown": "control update",
    "operations.hub:Stations": "hub stations",
    "operations.hub:Clearing": "hub clear",
    "operations.hub:HeldResults": "hub results",
    "operations.hub:CheckedResult": "hub show",
    "evaluation.aerostatic:AerostaticResult": "fit aerostatic",
    "evaluation.design:DesignResult": "fit design",
    "evaluation.direct:DirectResult": "fit direct",
    "evaluation.chain:ChainResult": "fit chain",
    "evaluation.cycles:CyclesResult": "fit cycles",
    "evaluation.classical:ClassicalResult": "fit classical",
    "evaluation.line:LineResult": "fit line",
    "evaluation.surveillance:SurveillanceResult": "check surveillance",
    "metrology.air:AirDensity": "air",
    "metrology.barometer:BarometerCheck flags": "check barometer",
    "metrology.catalogue:NamedDesign k1 k2": "catalogue",
    "metrology.planning.scheme:SchemePlan": "plan scheme",
    "metrology.planning.aerostatic:AerostaticSchedule": "plan aerostatic",
    "tables.inspection:Inspection": "inspect",
    "- oiml": "check oiml",
    "- classes": "classes show, classes load",
    "- result truth readings spoiled order certificate warnings": "demo",
    "- station_file weights_file truth": "simulate",
    "- output name": "init",
    "- missing": "setup",
    "- ok findings": "doctor",
    "- unit groups warnings": "service install",
    "- pdf dcc workbook warnings": "certificate print",
    "- valid identifier signer signed": "certificate check",
    "- output format warnings": "report",
    "- output format refit warnings": "export",
    "- output records last_hash": "backup",
    "- records last_hash warnings": "restore",
    "- station data records last_hash warnings": "hub restore",
    "- addresses": "notify",
}
_FILES = {
    "The station file": "daemon.station_file:StationSettings",
    "A table [comparators.NAME] of the station file": "metrology.comparators:ComparatorSettings",
    "A table [climates.NAME] of the station file": "metrology.comparators:ClimateSettings",
    "The laboratory's file, and --details": "documents.details:Details",
    "A class": "metrology.classes:ClassRules",
    "A job": "tables.job_file:JobSettings",
    "A logger": "tables.climate:Logger",
}
_TOPICS = {
    "records": "_Batch",
    "receipts": "Receipt",
    "status": "Status",
    "alarms": "RecentAlarms",
    "results/<number>-<start of its hash>": "ResultNotice",
}


def commands(command=None, path="", parent=None):
    command = command or typer.main.get_command(build())
    context = typer.Context(command, parent, info_name=path.rpartition(" ")[2] or "aerostat")
    yield path, command, context
    for name in command.list_commands(context) if isinstance(command, CommandGroup) else ():
        yield from commands(command.get_command(context, name), f"{path} {name}".strip(), context)


def printed_by(path):
    """The model of its JSON, if it has one, and any further keys."""
    for entry, paths in _PRINTED.items():
        if path in paths.split(", "):
            model, *keys = entry.split()
            return None if model == "-" else resolve_name(f"aerostat.{model}"), keys
    return None, []


def json_keys(kind):
    """A notice is printed as a text, and a wording not at all."""
    return [each for each in keys_of(kind) if each.name != "wording"]


def _code(names):
    return ", ".join(f"`{name}`" for name in names)


class _Documents:
    """Each model is described once, under a heading of its own."""

    def __init__(self):
        self._titles = {}

    def link(self, kind):
        title = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", kind.__name__.strip("_")).capitalize()
        while kind not in self._titles and title in self._titles.values():
            title += f" ({kind.__module__.split('.')[-1]})"
        title = self._titles.setdefault(kind, title)
        return f"[{title}](#json-{re.sub(r'[^a-z-]', '', title.lower().replace(' ', '-'))})"

    def keys(self, kind):
        keys = json_keys(kind)
        names = [
            " ".join(
                [f"`{key.name}`", *(f"({self.link(each)})" for each in key.models if each is not Notice)]
            )
            for key in keys
        ]
        notes = [f"- `{key.name}`: {key.note}" for key in keys if key.note]
        return "\n\n".join(filter(None, [purpose(kind), ", ".join(names), "\n".join(notes)]))

    def sections(self):
        done = set()
        while left := [kind for kind in self._titles if kind not in done]:
            done.add(left[0])
            yield f"### JSON: {self._titles[left[0]]}\n\n{self.keys(left[0])}"


def _commands(documents):
    found = [each for each in commands() if each[0] in EXAMPLES]
    options = {
        path: [parameter.get_help_record(context) for parameter in command.params]
        for path, command, context in found
    }
    shared = [each for each in options["report"] if each[0] in _SHARED]
    yield "\n".join(f"- `{name}`: {one_line(text)}" for name, text in shared)
    for names in JOBS.values():
        for path, command, _ in (each for name in names for each in found if each[0].split()[0] == name):
            yield f"### aerostat {path}\n\n{one_line(command.help)}"
            yield f"```sh\n{f'aerostat {path} {EXAMPLES[path]}'.strip()}\n```"
            lines = [f"- `{each[0]}`: {one_line(each[1])}" for each in options[path] if each not in shared]
            if also := [each[0] for each in options[path] if each in shared]:
                lines.append(f"- Also {_code(also)}.")
            model, keys = printed_by(path)
            if any(name == "--json" for name, _ in options[path]):
                assert model or keys, path
                lines.append(
                    f"- JSON: {', '.join(filter(None, [model and documents.link(model), _code(keys)]))}."
                )
            yield "\n".join(lines)


def _setting(key, prefix=""):
    default = ""
    if key.default is dataclasses.MISSING:
        default = " (required)"
    elif isinstance(key.default, str | int | float) and key.default != "":
        default = f" = `{json.dumps(key.default)}`"
    choices = f"One of {_code(key.choices)}." if len(key.choices) > 1 else ""
    return f"- `{prefix}{key.name}`{default}: {choices} {key.note}".rstrip(": ").replace(":  ", ": ")


def _settings(kind, seen, prefix=""):
    for key in keys_of(kind):
        inner = next(iter(key.models), None)
        if inner is None:
            yield _setting(key, prefix)
        elif inner in seen:
            yield f"- `{prefix}{key.name}`: A table like `{seen[inner]}` above. {key.note}".strip()
        else:
            seen[inner] = prefix + key.name
            yield f"- **`{prefix}{key.name}`** {purpose(inner)} {key.note}".replace("  ", " ").strip()
            yield from (f"  {line}" for line in _settings(inner, seen))


def _files():
    yield "## Files of settings"
    yield (
        "These files are TOML, and an unknown key is an error. A key can have another unit, such as "
        "`pressure_mmHg` for `pressure_hPa`. A name in bold is a table. Each key stands with its default."
    )
    seen = {}
    files = {title: resolve_name(f"aerostat.{name}") for title, name in _FILES.items()}
    files["The table [effects] of the simulator"] = resolve_name("aerostat_hil.rig.effects:Effects")
    for title, kind in files.items():
        yield from (f"### {title}", purpose(kind), "\n".join(_settings(kind, seen)))


def _drivers():
    usual = keys_of(PortSettings)
    yield from ("## Drivers", purpose(PortSettings), "\n".join(map(_setting, usual)))
    users = {}
    for role, drivers in DRIVERS.items():
        for name, driver in drivers.items():
            own = [
                key
                for key in keys_of(driver.Settings)
                if key.default is not None or key.annotation is not type(None)
            ]
            lines = [line for line in map(_setting, own) if line not in map(_setting, usual)]
            users.setdefault((name, "\n".join(lines)), []).append(role)
    for (name, lines), roles in sorted(users.items()):
        yield from (f"**`{name}`** as {_code(roles)}", lines)


def _signature(name, member):
    parameters = [
        each.replace(
            annotation=each.empty,
            default=... if "<" in repr(each.default) and each.default is not each.empty else each.default,
        )
        for each in inspect.signature(member).parameters.values()
        if each.name not in ("self", "method_version") and each.name[0] != "_"
    ]
    return f"`{name}{inspect.Signature(parameters, __validate_parameters__=False)}`".replace(
        "Ellipsis", "..."
    )


def _members(kind):
    for name, member in inspect.getmembers(kind, inspect.isroutine):
        if name[0] != "_" and member.__doc__ and (member.__module__ or "").startswith("aerostat"):
            yield f"- {_signature(name, member)}: {one_line(member.__doc__)}"


def _python():
    yield "## Python"
    yield (
        "Import every name from `aerostat` itself. A result's attributes have the names of its JSON keys, "
        "and `to_dict()` gives the whole document."
    )
    for name in sorted(set(aerostat.__all__) - {"__version__"}):
        member = getattr(aerostat, name)
        is_class = inspect.isclass(member)
        yield f"### {name}"
        if name == "Weighings":
            yield f"{_signature('Weighings.of', member.of)}\n\n{one_line(member.of.__doc__)}"
        elif is_class and issubclass(member, Exception):
            yield purpose(member)
        else:
            yield from (_signature(name, member), purpose(member) if is_class else one_line(member.__doc__))
        if is_model(member) and name != "Weighings":
            yield "\n".join(f"- `{key.name}`: {key.note}" for key in keys_of(member) if key.note)
        elif name == "Laboratory":
            yield "\n".join(_members(member))
        elif name in ("fit_design", "named_design"):
            yield "Its result also has:"
            yield "\n".join(_members(inspect.signature(member, eval_str=True).return_annotation))


def _records():
    yield "## Records"
    yield "The [journal](assessor.md#the-journal) has these kinds of record, with these keys in their `body`."
    kinds = sorted(each for each in record._KINDS.items() if each[1].__module__.startswith("aerostat."))
    yield "\n".join(
        f"- **`{name}`** {purpose(kind)} {_code(key.name for key in keys_of(kind))}" for name, kind in kinds
    )


def _messages(documents):
    yield "## MQTT messages"
    yield (
        'Each topic is under `aerostat/<station>/`. Each message is JSON with `"version": 1`, sent with QoS '
        "1. "
        "A later release may add keys. The last three are retained, have the key `station`, and need no hub."
    )
    for topic, name in _TOPICS.items():
        yield f"**`{topic}`** {documents.keys(resolve_name(f'aerostat.sync.messages:{name}'))}"


def page():
    documents = _Documents()
    first = [_HEAD.strip(), *_commands(documents), *_files(), *_drivers()]
    runs = ", ".join(f"`{name}`: {documents.link(result_type(name))}" for name in _PROCEDURES)
    last = [*_python(), *_records(), *_messages(documents)]
    about_runs = f"The `result` of a run depends on its procedure. {runs}."
    return "\n\n".join(filter(None, [*first, "## JSON", about_runs, *documents.sections(), *last])) + "\n"


# A test may register another.
_PROCEDURES = tuple(name for name, place in registry.PROCEDURES.items() if place.startswith("aerostat."))

if __name__ == "__main__":
    (ROOT / "docs/commands.md").write_text(page())
