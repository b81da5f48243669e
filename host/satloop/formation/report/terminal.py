"""A formation in the terminal: the story as it unfolds, and how it ended."""

from collections.abc import Mapping
from typing import Any

from rich.console import Console
from rich.padding import Padding

from satloop.formation.harness.events import Event
from satloop.formation.report import prose, tables
from satloop.record.terminal import show_verdict, table

_STYLES = {
    "warning": "yellow",
    "fault": "yellow",
    "violation": "bold red",
    "resumed": "green",
    "manoeuvre": "cyan",
    "arrived": "cyan",
    "dodged": "magenta",
    "log": "dim",
}


def narrate(console: Console, event: Event) -> None:
    text = prose.sentence(event)
    if text:
        console.print(f"{event.time_s:9.1f} s  {text}", style=_STYLES.get(event.kind))
    if event.kind == "resumed" and "false_alarm" not in event.details:
        console.print(Padding(table(tables.bid_table(event.details)), (1, 0, 1, 13), expand=False))


def show_summary(console: Console, summary: Mapping[str, Any]) -> None:
    console.print(table(tables.satellite_table(summary)))
    console.print()
    if fuel := tables.fuel_table(summary):
        console.print(table(fuel), "")
    for remark in prose.remarks(summary):
        console.print(remark)
    show_verdict(console, summary, prose.verdict(summary))
