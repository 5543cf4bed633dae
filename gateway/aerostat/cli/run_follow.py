"""Following a run from a terminal, and answering what it asks."""

import os
import select
import sys
import termios
import time
from pathlib import Path
from typing import Annotated

import typer

from aerostat.cli.common import show, switch, tell, warn
from aerostat.errors import InputError
from aerostat.operations.call import call
from aerostat.operations.runs import AnswerPrompt, Preview, Queue, ShowRun, StartRun
from aerostat.operations.status import OpenPrompt, RunProgress, ShowStatus
from aerostat.rounding import duration
from aerostat.typing_pace import TypingPace
from aerostat.views.layout import lines
from aerostat.views.runs import preview_text, progress_line, queue_table, run_line, run_text

Wait = Annotated[
    bool, switch("--wait", "Show progress and prompts until the run ends or pauses, then show it.")
]


def latest(data: Path) -> RunProgress:
    run = call(data, ShowStatus()).run
    assert run
    return run


def _take_early_keys() -> bytes:
    """Empty the terminal of what was typed, and return it. Only outside line mode does half a line show."""
    terminal = sys.stdin.fileno()
    early = b""
    usual = termios.tcgetattr(terminal)
    by_key = termios.tcgetattr(terminal)
    by_key[3] &= ~termios.ICANON
    by_key[6][termios.VMIN] = by_key[6][termios.VTIME] = 0
    try:
        termios.tcsetattr(terminal, termios.TCSANOW, by_key)
        while keys := os.read(terminal, 4096):
            early += keys
    finally:
        termios.tcsetattr(terminal, termios.TCSANOW, usual)
    return early


def _answer(data: Path, prompt: OpenPrompt, pace: TypingPace) -> None:
    # The end of a line that was begun early could pass for a reading, such as one without its sign.
    is_mid_line = bool((early := _take_early_keys()).rpartition(b"\n")[2])
    if early:
        tell(
            "\nWhat you typed before this prompt is ignored." + (" Press Enter first." if is_mid_line else "")
        )
    tell(f"{prompt.text}{'' if prompt.wants_reading else ' Then press Enter.'}")
    while not select.select([sys.stdin], [], [], 1.0)[0]:
        if latest(data).prompt != prompt:
            tell("That is no longer asked.")
            return
    if not (line := sys.stdin.readline()):
        raise typer.Abort
    if is_mid_line:
        tell("That line was begun before the prompt, so it does not count.")
        return
    if prompt.wants_reading and (doubt := pace.doubt(line.strip(), time.monotonic())):
        tell(f"{doubt} If it is right, wait a moment and type it again.")
        return
    try:
        call(data, AnswerPrompt(prompt=prompt.number, reading=line.strip() if prompt.wants_reading else None))
    except InputError as error:
        tell(str(error))


def report(data: Path, run: RunProgress, wait: bool, as_json: bool) -> None:
    if not wait:
        show(run, as_json, run_line)
        return
    from aerostat.cli.progress import progress_bar

    number = run.run
    told = None
    has_asked = False
    warn(run.warnings)
    tell(f"{run_line(run)}\nCtrl-C only stops watching.")

    def is_moving() -> bool:
        return run.run == number and run.is_moving

    pace = TypingPace()
    while is_moving():
        if (prompt := run.prompt) and sys.stdin.isatty():
            _answer(data, prompt, pace)
            has_asked = True
            time.sleep(0.1)
            run = latest(data)
            continue
        if prompt:
            told = prompt
            tell(f"{prompt.text} Then use: aerostat run answer")
        with progress_bar() as update:
            while is_moving() and run.prompt in (None, told):
                update(run.groups_done / run.groups_planned, progress_line(run))
                time.sleep(0.5)
                run = latest(data)
    if has_asked:
        # Or the shell would take one reading too many for a command.
        _take_early_keys()
    outcome = call(data, ShowRun(run=number))
    show(outcome, as_json, run_text)
    if outcome.state in ("paused", "failed"):
        raise typer.Exit(1)


def begin(data: Path, preview: Preview, *, queue: bool, dry_run: bool, wait: bool, as_json: bool) -> None:
    if dry_run:
        show(preview, as_json, preview_text)
        return
    if preview.notes:
        tell(lines([f"It takes about {duration(preview.duration_s)}.", *preview.notes]))
    started = call(data, StartRun(plan=preview.plan, queue=queue))
    if started.run:
        report(data, started.run, wait, as_json)
    else:
        show(Queue(queue=started.queue), as_json, queue_table)
