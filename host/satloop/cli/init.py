"""`satloop init`."""

import importlib.util
import shlex
from pathlib import Path
from typing import Annotated

import typer


def command(
    folder: Annotated[
        Path, typer.Argument(metavar="[DIR]", help="Else the working folder.", show_default=False)
    ] = Path(),
    in_c: Annotated[bool, typer.Option("--c", help="Fly a control law in C.")] = False,
) -> None:
    """Write a scenario, a rig, a HIL test and a CI workflow to start from."""
    from satloop.starter.project import WORKFLOW, write_project
    from satloop.starter.source import install_source

    source = install_source()
    for path in write_project(folder, source, in_c):
        print(f"wrote {path}")
    steps = [f"cd {shlex.quote(str(folder))}"] if folder != Path() else []
    steps.append("satloop run scenario.toml")
    if not all(map(importlib.util.find_spec, ("pytest", "pytest_timeout"))):
        steps.append("pip install pytest pytest-timeout")
    print("\nNext:", *steps, "pytest", sep="\n    ")
    if not source or "file:" in source:
        print(
            f"\n{WORKFLOW} knows no source of satloop that another machine can reach. "
            "For a hosted runner, set the repository variable SATLOOP_SOURCE to a git or wheel URL."
        )
