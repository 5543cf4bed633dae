"""The `aerostat` command: its parts, and how failures become exit statuses."""

import atexit
import gc
import io
import os
import sys
from copy import copy
from importlib import import_module
from typing import Annotated, Any

import typer

from aerostat.cli.common import CommandGroup, group, switch, tell
from aerostat.errors import AerostatError, InputError
from aerostat.tables.overwriting import inputs_protected
from aerostat.version import __version__

# By job, each command or group of commands: its file, and its name there.
JOBS = {
    "Try it without hardware": {"demo": "simulation.demo", "simulate": "simulation.simulate"},
    "Set up a station": {
        "init": "setting_up.init",
        "setup": "setting_up.setup",
        "doctor": "setting_up.doctor",
        "serve": "station.serve",
        "service": "setting_up.service",
        "node": "node.node",
        "firmware": "node.firmware",
    },
    "Calibrate a customer's set": {
        "order": "order.app",
        "classes": "order.classes",
        "certificate": "certificate.app",
    },
    "Measure": {"plan": "plan.app", "run": "run.app", "status": "station.status", "tui": "console.tui"},
    "Calculate from files": {
        "inspect": "inspect.inspect",
        "fit": "fit.app",
        "check": "check.app",
        "air": "air.air",
        "catalogue": "catalogue.catalogue",
    },
    "Accept and report results": {
        "inventory": "laboratory.inventory",
        "result": "laboratory.result",
        "control": "laboratory.control",
        "report": "report.report",
        "export": "report.export",
    },
    "Keep the records safe, and watch the stations": {
        "verify": "station.verify",
        "backup": "station.backup",
        "restore": "station.restore",
        "confirm": "confirm.app",
        "hub": "hub.app",
        "reconnect": "station.reconnect",
        "notify": "health.notify",
    },
}
_COMMANDS = {name: place for commands in JOBS.values() for name, place in commands.items()}


class _ByJob(CommandGroup):
    def format_commands(self, ctx: Any, formatter: Any) -> None:
        for job, names in JOBS.items():
            with formatter.section(job):
                formatter.write_dl([(name, self.commands[name].get_short_help_str(200)) for name in names])


def _show_version(asked: bool) -> None:
    if asked:
        print(f"aerostat {__version__}")
        raise typer.Exit


def _options(
    version: Annotated[
        bool, switch("--version", "Show the version.", callback=_show_version, is_eager=True)
    ] = False,
) -> None:
    pass


def _narrowed(commands: typer.Typer, wanted: str | None) -> typer.Typer:
    narrow = copy(commands)
    narrow.registered_commands = [
        each
        for each in commands.registered_commands
        if wanted == (each.name or getattr(each.callback, "__name__", ""))
    ]
    return narrow if narrow.registered_commands else commands


def build(wanted: str | None = None, within: str | None = None) -> typer.Typer:
    """With only the command that is wanted, if there is such a one, since that starts much faster."""
    app = group(
        "Mass and volume of weights, from the serial port to the result. New here? Try: aerostat demo", _ByJob
    )
    app.callback()(_options)
    for name in [wanted] if wanted in _COMMANDS else _COMMANDS:
        module, _, member = _COMMANDS[str(name)].partition(".")
        if isinstance(found := getattr(import_module(f"aerostat.cli.{module}"), member), typer.Typer):
            app.add_typer(_narrowed(found, within), name=name)
        else:
            app.command(name)(found)
    return app


def main() -> None:
    # Imports and records make many objects, and little garbage to look for.
    gc.set_threshold(50_000, 1, 1)
    # Taking them apart at the end would cost a sixth of a short command's time.
    atexit.register(gc.freeze)
    # To look for plugins, Pydantic would read a file of every installed package.
    os.environ.setdefault("PYDANTIC_DISABLE_PLUGINS", "__all__")
    # Our matrices are small or thin. More threads gain nothing, and delay numpy's start by a quarter.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A terminal that cannot show µ or ³ should still get its result.
        sys.stdout.reconfigure(errors="replace")
    try:
        with inputs_protected():
            build(*sys.argv[1:3])(prog_name="aerostat")
    except (AerostatError, OSError) as error:
        tell(f"Error: {error}")
        sys.exit(2 if isinstance(error, InputError) else 1)
