"""`satloop report`."""

from pathlib import Path
from typing import Annotated

import typer


def command(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A run's or a campaign's folder.")],
) -> None:
    """Build report.html anew, also for a run or a campaign that was killed."""
    from satloop.postmortem.report import rebuild_report

    print(f"Report: {rebuild_report(folder)}")
