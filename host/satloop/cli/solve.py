"""`satloop solve`."""

import json
from pathlib import Path
from typing import Annotated

import typer

from satloop.cli import _options


def command(
    scenario: _options.Scenario,
    states: Annotated[
        Path, typer.Option(metavar="FILE", help="One error state a row: x, y, z, vx, vy, vz (SI).")
    ],
    horizon: Annotated[
        int | None, typer.Option(metavar="N", help="Else the scenario's max_horizon.")
    ] = None,
    target: Annotated[
        str, typer.Option("--target", metavar="TARGET", help="Where to solve.")
    ] = "cpython",
    settings: _options.Settings = None,
) -> None:
    """Solve a scenario's MPC on a node, and print one JSON object for each state."""
    from satloop import solve
    from satloop.formation.spec.loading import load_formation

    loaded = load_formation(scenario, settings or ())
    for solution in solve(loaded, states, horizon=horizon, target=target):
        print(json.dumps(solution))
