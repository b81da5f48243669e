"""`satloop plan`."""

from pathlib import Path
from typing import Annotated

import typer

from satloop.cli import _options


def command(
    scenario: _options.Scenario,
    settings: _options.Settings = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Write burns.csv and plan.html there.")
    ] = None,
) -> None:
    """Show each manoeuvre's burns, fuel and closest approach, without flying."""
    from satloop import plan
    from satloop.formation.report.plan_terminal import show_plans, show_short_tanks
    from satloop.formation.spec.loading import load_formation
    from satloop.record import terminal

    console = terminal.make_console()
    mission = load_formation(scenario, settings or ())
    plans = plan(mission, out=out)
    show_plans(console, plans)
    show_short_tanks(console, mission, plans)
    for path in sorted(out.iterdir()) if out else ():
        console.print(f"Wrote {path}", soft_wrap=True)
