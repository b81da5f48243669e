"""What any run shows in the terminal: a progress bar, tables, and its last lines."""

import contextlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

from rich import box
from rich.console import Console
from rich.progress import (
    BarColumn,
    Progress,
    TaskProgressColumn,
    TextColumn,
    TimeRemainingColumn,
)
from rich.table import Table

from satloop.record.verdict import warnings_of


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


def show_verdict(console: Console, summary: Mapping[str, Any], last_line: str) -> None:
    warnings = warnings_of(summary)
    for warning in warnings:
        console.print(f"Warning, {warning['check']}: {warning['message']}", style="yellow")
    for violation in summary["violations"]:
        text = f"At {violation['time_s']:,.1f} s, {violation['check']}: {violation['message']}"
        console.print(text, style="red")
    colour = "red" if not summary["passed"] else "yellow" if warnings else "green"
    console.print(last_line, style=f"bold {colour}")
