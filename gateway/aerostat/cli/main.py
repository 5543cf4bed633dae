"""The `aerostat` command: its parts, and how failures become exit statuses."""

import io
import sys
from typing import Annotated

import typer

from aerostat.cli import (
    air,
    catalogue,
    check,
    console,
    fit,
    hub,
    laboratory,
    node,
    plan,
    run,
    simulation,
    station,
)
from aerostat.cli.common import group, tell
from aerostat.errors import AerostatError, InputError
from aerostat.version import __version__

app = group("Mass and volume of weights, from the serial port to the result. New here? Try: aerostat demo")
for command in (
    simulation.demo,
    simulation.simulate,
    station.serve,
    console.tui,
    station.status,
    station.verify,
    air.air,
    catalogue.catalogue,
):
    app.command()(command)
app.add_typer(plan.app, name="plan")
app.add_typer(run.app, name="run")
app.add_typer(hub.app, name="hub")
app.add_typer(node.node, name="node")
app.add_typer(node.firmware, name="firmware")
app.add_typer(fit.app, name="fit")
app.add_typer(check.app, name="check")
app.add_typer(laboratory.inventory, name="inventory")
app.add_typer(laboratory.result, name="result")
app.add_typer(laboratory.control, name="control")


def _show_version(asked: bool) -> None:
    if asked:
        print(f"aerostat {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    pass


def main() -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A terminal that cannot show µ or ³ should still get its result.
        sys.stdout.reconfigure(errors="replace")
    try:
        app(prog_name="aerostat")
    except (AerostatError, OSError) as error:
        tell(f"Error: {error}")
        sys.exit(2 if isinstance(error, InputError) else 1)
