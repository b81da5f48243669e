"""The `satloop` command. Each module here parses one command and calls the Python API.

Commands import what they need inside their function, so that `--help` answers at once.
"""

import importlib
import io
import pkgutil
import signal
import sys

import typer

from satloop.errors import SatloopError

app = typer.Typer(
    help="Hardware-in-the-loop toolkit for networked satellite control.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)


@app.callback()
def _root() -> None:
    pass


for _module in pkgutil.iter_modules(__path__):
    if not _module.name.startswith("_"):
        app.command(_module.name)(importlib.import_module(f"{__name__}.{_module.name}").command)


def main() -> None:
    """Exit with 0 (checks held), 1 (one failed), 2 (bad input or equipment) or 130."""
    # A polite kill must free ports and children just as Ctrl-C does.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    if isinstance(sys.stdout, io.TextIOWrapper):  # a name must not crash an ASCII terminal
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        app()
    except SatloopError as error:
        print(f"satloop: {error}", file=sys.stderr)
        sys.exit(2)
    except KeyboardInterrupt:
        sys.exit(130)
