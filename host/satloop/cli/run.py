"""`satloop run`."""

import contextlib
import functools
import os
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from satloop.cli import _options

if TYPE_CHECKING:
    from satloop.runs.loading import Scenario


def command(
    scenario: Annotated[
        str,
        typer.Argument(
            metavar="SCENARIO", help="A file, a built-in scenario's name, or a campaign's folder."
        ),
    ],
    seed: Annotated[
        int | None,
        typer.Option(metavar="N", help="In place of the scenario's seed, or a campaign's run."),
    ] = None,
    settings: _options.Settings = None,
    targets: _options.Targets = None,
    rig: _options.RigFile = None,
    realtime: _options.Realtime = None,
    initial_states: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="A constellation's positions, velocities and masses."),
    ] = None,
    scheduler: _options.Scheduler = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Else a new folder under runs/.")
    ] = None,
) -> None:
    """Fly a scenario, check it, and write its summary, record and report."""
    from satloop import load_scenario, run
    from satloop.formation.report.terminal import narrate, show_summary
    from satloop.record import terminal

    console = terminal.make_console()
    with terminal.saying_if_interrupted(console), contextlib.ExitStack() as held:
        loaded: Scenario
        stored_rig = None
        if _is_campaign(scenario):
            from satloop.campaign.reopen import reopen

            notify = functools.partial(console.print, soft_wrap=True)
            opening = reopen(Path(scenario), seed, settings or (), notify)
            loaded, stored_rig = held.enter_context(opening)
        else:
            loaded = load_scenario(scenario, settings or ())
        progress = held.enter_context(terminal.progress_bar(console, loaded.name))
        result = run(
            loaded,
            seed=seed,
            targets=targets or (),
            rig=rig or stored_rig,
            realtime=realtime,
            initial_states=initial_states,
            scheduler=scheduler,
            out=out or True,
            progress=progress,
            listener=lambda event: narrate(console, event),
        )
    if loaded.kind == "constellation":
        from satloop.constellation.report import terminal as shell

        shell.show_summary(console, result.summary)
    else:
        show_summary(console, result.summary)
    if result.folder:
        console.print(f"Report: {result.folder / 'report.html'}", soft_wrap=True)
    raise typer.Exit(0 if result.passed else 1)


def _is_campaign(scenario: str) -> bool:
    """A built-in scenario's name stays that, also beside a folder of the name; ./NAME is this."""
    from satloop.files.scenarios import builtin_scenarios

    if scenario in builtin_scenarios() or not os.path.isdir(scenario):
        return False
    from satloop.campaign.journal import holds_campaign

    return holds_campaign(Path(scenario))
