"""`satloop export`."""

from pathlib import Path
from typing import Annotated

import typer


def command(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A run's or a campaign's folder.")],
    out: Annotated[
        Path | None, typer.Option(metavar="FOLDER", help="New or empty; else DIR/csv.")
    ] = None,
    links: Annotated[
        bool, typer.Option("--links", help="Also every message to and from each node.")
    ] = False,
) -> None:
    """Write a record or a campaign as CSV files, also one that was killed."""
    from satloop.postmortem.export import export

    written = export(folder, out, links)
    print("\n".join(map(str, written)) or "Nothing to export: it ended before its first result.")
