"""`satloop gains`: write one window of a constellation's gains."""

from pathlib import Path
from typing import Annotated

import typer

from satloop.cli import _options


def command(
    scenario: Annotated[str, typer.Argument(help="A constellation's file or built-in name.")],
    out: Annotated[Path, typer.Option(metavar="FILE.npz", help="The file to write.")],
    start_s: Annotated[float, typer.Option(metavar="T", help="When the window starts.")] = 0.0,
    settings: _options.Settings = None,
) -> None:
    """Write one window of a constellation's gains, and print what it costs each satellite."""
    from rich.console import Console
    from rich.table import Table

    from satloop.errors import InputError
    from satloop.formation.spec.scenario import FormationScenario
    from satloop.runs.loading import load_scenario

    loaded = load_scenario(scenario, settings or ())
    if isinstance(loaded, FormationScenario):
        raise InputError(
            f"{scenario} is a formation, which has no gain windows; "
            'name a scenario with kind = "constellation", such as starlink'
        )
    if out.is_file() and Path(scenario).is_file() and out.samefile(scenario):
        raise InputError(f"{out} is the scenario itself; give --out another file")

    from satloop.constellation.catalogue.as_flown import AsFlown
    from satloop.constellation.report.tables import setting_lines
    from satloop.constellation.settling import settle

    loaded, notes = settle(loaded)
    for line in setting_lines(notes):
        print(line)

    # Numba takes a second to load, which bad input need not wait for.
    from satloop.constellation.synthesis import effort, synthesize

    window = synthesize(loaded, start_s)
    shell = loaded.constellation
    window.save(out, shell.members.numbers if isinstance(shell, AsFlown) else None)

    steps, satellites, _ = window.neighbours.shape
    print(f"Wrote {steps} steps of gains for {satellites} satellites to {out}")
    if loaded.control.synthesis == "distributed":
        table = Table("For each unit", "mean", "most", box=None, pad_edge=False)
        table.columns[1].justify = table.columns[2].justify = "right"
        for name, counts in effort(loaded, start_s)._asdict().items():
            table.add_row(name.replace("_", " "), f"{counts.mean():,.0f}", f"{counts.max():,}")
        Console().print(table)
