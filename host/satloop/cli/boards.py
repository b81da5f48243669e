"""satloop boards"""

from collections.abc import Sequence
from typing import Annotated

import typer

from satloop.cli._boards import plain

_LONGEST_UNBROKEN = 40


def command(
    ports: Annotated[
        list[str] | None, typer.Argument(help="Ask these ports or URLs, and search for no others.")
    ] = None,
    profiles: Annotated[
        bool, typer.Option("--profiles", help="List the known kinds of board instead.")
    ] = False,
) -> None:
    """Show what is connected, and what runs on it."""
    if profiles:
        _show_profiles()
    else:
        _show_connected(ports or [])


def _show_connected(ports: list[str]) -> None:
    from satloop.boards.discovery import find_boards

    rows = []
    for found in find_boards(ports):
        node = found.greeting
        rows.append(
            (
                found.port,
                f"id:{found.usb_serial_number}" if found.usb_serial_number else "",
                node.machine if node else found.device,
                f"node {node.firmware}, protocol {node.protocol}" if node else found.trouble or "",
            )
        )
    if rows:
        _print_table(("Port", "USB serial number", "Board", "Runs"), rows)
    else:
        print("No board is connected. `satloop doctor` may say why; `satloop emulate` starts one.")


def _show_profiles() -> None:
    from satloop.image.profiles import load_profiles, user_profile_folder

    rows = [
        (
            each.name,
            str(each.heap_kib or ""),
            str(each.ring_bytes),
            ", ".join(each.roles),
            str(each.max_tasks),
        )
        for each in load_profiles()
    ]
    _print_table(("Board", "Heap, KiB", "Ring, B", "Roles", "Tasks"), rows)
    print("Roles and tasks are on stock firmware. With frozen firmware, only the heap limits them.")
    print(f"Profiles of your own go in {user_profile_folder()}")


def _print_table(headings: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
    from rich.console import Console
    from rich.table import Column, Table
    from rich.text import Text

    # The first column is there to be copied, so it is broken only where it would hide the others.
    whole = headings[0] if all(len(row[0]) <= _LONGEST_UNBROKEN for row in rows) else None
    columns = [Column(h, overflow="fold", no_wrap=h == whole) for h in headings]
    table = Table(*columns, box=None, pad_edge=False)
    for row in rows:
        table.add_row(*(Text(plain(cell)) for cell in row))
    Console().print(table)
