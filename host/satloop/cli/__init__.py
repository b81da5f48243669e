"""The `satloop` command. Each module here parses one command and calls the Python API.

Commands import what they need inside their function, so that `--help` answers at once.
"""

import importlib
import sys
from typing import Annotated

import typer

from satloop import SatloopError, __version__, interrupts
from satloop.cli import _streams

app = typer.Typer(
    help="Hardware-in-the-loop toolkit for networked satellite control.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)


_COMMANDS = {
    "Fly": ("run", "plan", "demo", "campaign", "solve", "gains"),
    "Look into a run": ("replay", "report", "export"),
    "Boards": ("boards", "flash", "image", "emulate", "doctor"),
    "Start your own work": ("init", "scenarios"),
}
for _panel, _names in _COMMANDS.items():
    for _name in _names:
        _command = importlib.import_module(f"{__name__}.{_name}").command
        app.command(_name, rich_help_panel=_panel)(_command)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(__version__)
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    pass


def main() -> None:
    """Exit with 0 (checks held), 1 (one failed), 2 (bad input or equipment) or 130."""
    _streams.harden()
    try:
        with interrupts.as_ctrl_c():
            app()
    except SatloopError as error:
        print(f"satloop: {error}", file=sys.stderr)
        sys.exit(2)
    except KeyboardInterrupt:
        sys.exit(130)
