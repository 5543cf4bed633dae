"""Showing that long work is getting somewhere."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn
from rich.table import Column

from aerostat.cli.common import tell
from aerostat.views.layout import printable

Update = Callable[[float, str], None]
"""(the fraction done, what is happening)"""


@contextmanager
def progress_bar() -> Iterator[Update]:
    """A bar on a terminal; in a log, a line for each tenth of the way."""
    console = Console(stderr=True)
    if console.is_interactive:
        text = TextColumn("{task.description}", markup=False, table_column=Column(no_wrap=True, ratio=1))
        columns = BarColumn(bar_width=16), TaskProgressColumn(), text
        with Progress(*columns, console=console, transient=True, expand=True, refresh_per_second=5) as bar:
            task = bar.add_task("", total=1.0)
            yield lambda done, doing: bar.update(task, completed=done, description=printable(doing))
        return

    shown = -1

    def update(done: float, doing: str) -> None:
        nonlocal shown
        if (tenths := int(10 * done)) > shown:
            shown = tenths
            tell(f"[{'#' * tenths:<10}] {done:4.0%} {doing}")

    yield update
