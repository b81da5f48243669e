"""A run in the terminal: a progress bar, the story as it unfolds, and the verdict."""

import contextlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

from rich import box
from rich.console import Console
from rich.padding import Padding
from rich.progress import (
    BarColumn,
    Progress,
    TaskProgressColumn,
    TextColumn,
    TimeRemainingColumn,
)
from rich.table import Table

from satloop.formation.events import Event
from satloop.views import prose

_STYLES = {"fault": "yellow", "violation": "bold red", "resumed": "green", "log": "dim"}


def make_console() -> Console:
    """With markup off, users' names stay text."""
    return Console(markup=False, emoji=False, highlight=False)


@contextlib.contextmanager
def progress_bar(console: Console, title: str) -> Iterator[Callable[[float], None]]:
    """Yields a function that takes the share done. The bar pulses until it is first called."""
    columns = (
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        TaskProgressColumn(),
        TimeRemainingColumn(),
    )
    shown = console.is_terminal
    with Progress(*columns, console=console, transient=True, disable=not shown) as progress:
        task = progress.add_task(f"{title}: starting up", total=None)
        yield lambda done: progress.update(task, description=title, total=1, completed=done)


@contextlib.contextmanager
def saying_if_interrupted(console: Console) -> Iterator[None]:
    try:
        yield
    except KeyboardInterrupt as interrupt:
        console.print("Interrupted.", *getattr(interrupt, "__notes__", ()), soft_wrap=True)
        raise


def table(rows: Sequence[Sequence[str]]) -> Table:
    """The first row is the header."""
    shown = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False)
    for heading in rows[0]:
        shown.add_column(heading, overflow="fold")
    for row in rows[1:]:
        shown.add_row(*row)
    return shown


def narrate(console: Console, event: Event) -> None:
    text = prose.sentence(event)
    if text:
        console.print(f"{event.time_s:9.1f} s  {text}", style=_STYLES.get(event.kind))
    if event.kind == "resumed":
        console.print(Padding(table(prose.bid_table(event.details)), (1, 0, 1, 13), expand=False))


def show_summary(console: Console, summary: Mapping[str, Any]) -> None:
    console.print(table(prose.satellite_table(summary)))
    console.print()
    for violation in summary["violations"]:
        console.print(f"{violation['check']}: {violation['message']}", style="red")
    console.print(prose.verdict(summary), style="bold green" if summary["passed"] else "bold red")
