"""Following a run from a terminal, and answering what it asks."""

import select
import sys
import time
from pathlib import Path
from typing import Annotated, Any

import typer

from aerostat.cli.common import emit, tell, warn
from aerostat.daemon.client import request
from aerostat.errors import InputError
from aerostat.reports.runs import progress_line, run_line, run_text

Wait = Annotated[
    bool, typer.Option("--wait", help="Show progress and prompts until the run ends or pauses, then show it.")
]


def show(run: dict[str, Any], as_json: bool) -> None:
    emit({**run, "warnings": run["result"]["warnings"] if run["result"] else []}, as_json, run_text)


def _answer(data: Path, prompt: dict[str, Any]) -> None:
    tell(f"{prompt['text']}{'' if prompt['wants_reading'] else ' Then press Enter.'}")
    while not select.select([sys.stdin], [], [], 1.0)[0]:
        if request(data, "status")["run"]["prompt"] != prompt:
            tell("That is no longer asked.")
            return
    if not (line := sys.stdin.readline()):
        raise typer.Abort
    try:
        request(
            data,
            "run.answer",
            prompt=prompt["number"],
            reading=line.strip() if prompt["wants_reading"] else None,
        )
    except InputError as error:
        tell(str(error))


def report(data: Path, run: dict[str, Any], wait: bool, as_json: bool) -> None:
    if not wait:
        emit(run, as_json, run_line)
        return
    from aerostat.cli.progress import progress_bar

    number, told = run["run"], None
    warn(run["warnings"])
    tell(f"{run_line(run)}\nCtrl-C only stops watching.")

    def is_moving() -> bool:
        return bool(run["run"] == number and run["state"] in ("running", "aborting"))

    while is_moving():
        if (prompt := run["prompt"]) and sys.stdin.isatty():
            _answer(data, prompt)
            time.sleep(0.1)
            run = request(data, "status")["run"]
            continue
        if prompt:
            told = prompt
            tell(f"{prompt['text']} Then use: aerostat run answer")
        with progress_bar() as update:
            while is_moving() and run["prompt"] in (None, told):
                update(run["groups_done"] / run["groups_planned"], progress_line(run))
                time.sleep(0.5)
                run = request(data, "status")["run"]
    outcome = request(data, "run.show", run=number)
    show(outcome, as_json)
    if outcome["state"] in ("paused", "failed"):
        raise typer.Exit(1)
