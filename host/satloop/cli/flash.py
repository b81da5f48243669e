"""satloop flash"""

from pathlib import Path
from typing import Annotated

import typer

from satloop.cli import _boards
from satloop.cli._boards import ForNode, ForScenario, Include, WatchdogMs, WithParts, plain
from satloop.errors import InputError


def command(
    port: Annotated[str, typer.Argument(help="A serial port, or id:USB_SERIAL_NUMBER.")],
    scenario: ForScenario = None,
    node: ForNode = None,
    parts: WithParts = None,
    include: Include = None,
    image: Annotated[
        Path | None,
        typer.Option(metavar="FOLDER", help="Flash what `satloop image` wrote to this folder."),
    ] = None,
    replace_main: Annotated[
        bool, typer.Option("--replace-main", help="Replace a main.py of yours, and keep a copy.")
    ] = False,
    watchdog_ms: WatchdogMs = 0,
) -> None:
    """Put the node firmware on an STM32F4 that runs MicroPython, and start it."""
    from satloop.boards.flashing import flash
    from satloop.image.build import build_image, read_image
    from satloop.image.frozen import MANIFEST
    from satloop.image.parts import held_parts

    choices = {"--include": include, "--for": scenario, "--node": node, "--with": parts}
    if image and (option := next((name for name in choices if choices[name]), None)):
        raise InputError(f"--image is already built. Give {option} to `satloop image` instead.")
    if image and (image / MANIFEST).is_file():
        raise InputError(
            f"{image} is for MicroPython's own build. Install what that builds, "
            "and then run `satloop flash` without --image."
        )
    contents = _boards.contents(include, scenario, node, parts)
    done = flash(
        port,
        read_image(image) if image else build_image(*contents),
        replace_main=replace_main,
        watchdog_ms=watchdog_ms,
        on_copy=lambda path, size_bytes: print(f"copy   {path} ({size_bytes} bytes)", flush=True),
    )
    for path in done.removed:
        print(f"remove {plain(path)}")
    for note in done.notes:
        print(note)
    copied = f"Copied and verified {len(done.copied)} files"
    print(f"{copied}." if done.copied else "Copied 0 files: the board is up to date.")
    _boards.print_left_out(held_parts(done.greeting.parts), contents.only)
    print(
        f"Node {plain(done.greeting.firmware)} answers on {done.port} "
        f"({plain(done.machine)}, MicroPython {done.micropython})."
    )
