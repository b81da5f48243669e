"""`satloop demo`."""

from pathlib import Path
from typing import Annotated

import typer

from satloop.cli import _options
from satloop.errors import InputError


def command(
    scenario: Annotated[
        str | None,
        typer.Argument(metavar="[SCENARIO]", help="A file or a built-in; else failover."),
    ] = None,
    port: Annotated[int, typer.Option(metavar="P", help="0 takes any free one.")] = 8765,
    no_browser: Annotated[bool, typer.Option("--no-browser", help="Only print the link.")] = False,
    public: Annotated[
        bool, typer.Option("--public", help="Let the network watch; the printed link controls.")
    ] = False,
    terminal: Annotated[
        bool, typer.Option("--terminal", help="A text view with keys, and no page.")
    ] = False,
    faults: Annotated[
        bool, typer.Option("--faults", help="Keep the scenario's faults, and not only its moves.")
    ] = False,
    speed: Annotated[
        float | None, typer.Option(metavar="X", help="Mission seconds a second; else 10.")
    ] = None,
    realtime: _options.Realtime = None,
    seed: _options.Seed = None,
    settings: _options.Settings = None,
    targets: _options.Targets = None,
    rig: _options.RigFile = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Else a new folder under runs/.")
    ] = None,
    play: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Play back this recorded run instead.")
    ] = None,
) -> None:
    """Fly a formation live on a page, with faults at a click, until stopped."""
    from satloop.demo.commands import MAX_SPEED, MIN_SPEED
    from satloop.demo.session import present
    from satloop.formation.spec.loading import load_formation
    from satloop.formation.spec.scenario import FormationScenario
    from satloop.rigs.rig import load_rig

    if terminal and public:
        raise InputError("--terminal serves no page; leave out --public or --terminal")
    if realtime is not None and (speed is not None or not MIN_SPEED <= realtime <= MAX_SPEED):
        raise InputError(
            f"--realtime {realtime:g}: give a speed from {MIN_SPEED:g} to {MAX_SPEED:g}, "
            "and no --speed beside it"
        )
    subject: FormationScenario | Path
    if play:
        if any((scenario, faults, realtime, seed is not None, settings, targets, rig, out)):
            raise InputError("--play flies nothing; leave out the scenario and its options")
        subject = play
    else:
        if scenario and Path(scenario, "run.mcap").is_file():
            raise InputError(f"{scenario} is a recorded run; write --play {scenario}")
        subject = load_formation(scenario or "failover", settings or ())
        # A retarget at a set time is an order of the mission's, and no mishap.
        kept = [f for f in subject.fault if faults or (f.kind == "retarget" and not f.on)]
        changes: dict[str, object] = {"fault": [f.model_dump(exclude_none=True) for f in kept]}
        subject = load_formation(subject, changes | ({} if seed is None else {"seed": seed}))
    passed = present(
        subject,
        rig=load_rig(rig, targets or (), realtime),
        out=out,
        speed=speed,
        port=port,
        public=public,
        browser=not no_browser,
        terminal=terminal,
        say=lambda text: print(text, flush=True),
    )
    raise typer.Exit(0 if passed else 1)
