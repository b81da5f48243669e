"""`satloop campaign`."""

from pathlib import Path
from typing import Annotated

import typer

from satloop.cli import _options


def command(
    scenario: _options.Scenario,
    runs: Annotated[int, typer.Option(metavar="N", help="Seeds, at each point of the sweep.")],
    out: Annotated[
        Path, typer.Option(metavar="DIR", help="New, empty, or holding this campaign unfinished.")
    ],
    seed: Annotated[
        int | None, typer.Option(metavar="N", help="The first seed; else the scenario's.")
    ] = None,
    settings: _options.Settings = None,
    sweep: Annotated[
        list[str] | None,
        typer.Option(metavar="KEY=V1,V2,...", help="Fly every seed at each value of a setting."),
    ] = None,
    chaos: Annotated[
        bool, typer.Option("--chaos", help="Draw faults from each seed, then let the system heal.")
    ] = False,
    formations: Annotated[
        bool, typer.Option("--formations", help="Chaos that draws the formation too.")
    ] = False,
    no_shrink: Annotated[
        bool, typer.Option("--no-shrink", help="Leave a failed run's scenario as it is.")
    ] = False,
    jobs: Annotated[
        int | None, typer.Option(metavar="J", help="Runs at once; else one for each core.")
    ] = None,
    scheduler: _options.Scheduler = None,
    targets: _options.Targets = None,
    rig: _options.RigFile = None,
    realtime: _options.Realtime = None,
    timeout: Annotated[
        float, typer.Option(metavar="SECONDS", help="A run that stands still this long has hung.")
    ] = 120,
    merge: Annotated[
        bool,
        typer.Option("--merge", help="Resume even though the firmware or your modules changed."),
    ] = False,
) -> None:
    """Fly a scenario many times: dispersions, sweeps and chaos. The same command resumes it."""
    from satloop import run_campaign
    from satloop.campaign.results import terminal
    from satloop.record.terminal import make_console

    console = make_console()
    try:
        with terminal.progress_bar(console) as progress:
            result = run_campaign(
                scenario,
                runs=runs,
                out=out,
                seed=seed,
                overrides=settings or (),
                sweep=sweep or (),
                chaos=chaos,
                formations=formations,
                shrink=not no_shrink,
                targets=targets or (),
                rig=rig,
                realtime=realtime,
                jobs=jobs,
                scheduler=scheduler,
                timeout_s=timeout,
                merge=merge,
                progress=progress,
                notify=lambda text: console.print(text, style="yellow", soft_wrap=True),
            )
    except KeyboardInterrupt:
        console.print("Interrupted. The finished runs are kept, and the same command resumes.")
        raise typer.Exit(130) from None
    terminal.show(console, result)
    raise typer.Exit(0 if result.passed else 1)
