"""A campaign in the terminal: its progress, its figures and its failures."""

import contextlib
import itertools
from collections.abc import Callable, Iterator

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeRemainingColumn

from satloop.campaign.journal import Journal
from satloop.campaign.results import reached, tables
from satloop.campaign.results.failures import command_of, first_failures
from satloop.record import REPORT
from satloop.record.terminal import table
from satloop.runs.flying import Result

_MAX_FAILURES = 10


@contextlib.contextmanager
def progress_bar(console: Console) -> Iterator[Callable[[int, int, int], None]]:
    """A log gets a line for each tenth, in place of the bar."""
    columns = (BarColumn(), MofNCompleteColumn(), TextColumn("{task.description}"))
    shown = console.is_terminal
    with Progress(
        *columns, TimeRemainingColumn(), console=console, transient=True, disable=not shown
    ) as bar:

        def update(finished: int, total: int, failed: int) -> None:
            text = f"runs, {failed} failed"
            if not bar.task_ids:
                bar.add_task(text, total=total, completed=finished)
                if finished:
                    console.print(f"Resuming after {finished} of {total} runs.")
                return
            bar.update(bar.task_ids[0], completed=finished, description=text)
            if not shown and 10 * finished // total > 10 * (finished - 1) // total:
                console.print(f"{finished}/{total} {text}")

        yield update


def show(console: Console, result: Result) -> None:
    summary, folder = result.summary, result.folder
    assert folder
    if whole := tables.of_formation(summary):
        console.print(table(tables.figure_table(whole)))
        worst = whole["final_error_m"]
        command = command_of(folder.absolute(), worst["seed"], worst["settings"])
        console.print(f"Fly any run again, as in: {command}", soft_wrap=True)
    if summary["points"][0]["settings"]:
        console.print()
        console.print(table(tables.sweep_table(summary, "failed_share", "empty_periods")))
        if summary["probability"]:
            console.print()
            console.print(table(tables.probability_table(summary)))
    if eased := tables.eased_table(summary)[1:]:
        console.print()
        for key, how, runs, why in eased:
            text = f"Chaos {how} expect.{key} in {runs} run{'s' * (runs != '1')}: {why}."
            console.print(text, soft_wrap=True)
    if found := summary.get("reached"):
        console.print("\n" + "\n".join(reached.in_words(found)), soft_wrap=True)
    if summary["failures"]:
        for failure in itertools.islice(first_failures(Journal(folder)), _MAX_FAILURES):
            console.print(f"\n{failure.title}", style="red", soft_wrap=True)
            for line in failure.explanation():
                console.print(f"  {line}", soft_wrap=True)
    if (more := len(summary["failures"]) - _MAX_FAILURES) > 0:
        console.print(f"\n{more:,} more failed runs are in junit.xml and summary.json.")
    console.print()
    for check, runs, first, seen in tables.warning_table(summary)[1:]:
        text = f"Warning, {check}, in {runs} run{'s' * (runs != '1')}, first {first}: {seen}"
        console.print(text, style="yellow", soft_wrap=True)
    colour = "red" if not result.passed else "yellow" if summary["warnings"] else "green"
    console.print(tables.verdict(summary), style=f"bold {colour}", soft_wrap=True)
    console.print(f"Report: {folder / REPORT}", soft_wrap=True)
