"""satloop image"""

import shlex
from pathlib import Path
from typing import Annotated

import typer

from satloop.cli import _boards
from satloop.cli._boards import Contents, ForNode, ForScenario, Include, WatchdogMs, WithParts
from satloop.errors import InputError

_ANY_BOARD = "NUCLEO_F411RE"  # with the smallest ring and the least flash


def command(
    folder: Annotated[Path, typer.Argument(help="A new or empty folder.")],
    board: Annotated[
        str | None, typer.Option(help="A board's profile. Without, the image runs on them all.")
    ] = None,
    scenario: ForScenario = None,
    node: ForNode = None,
    parts: WithParts = None,
    include: Include = None,
    watchdog_ms: WatchdogMs = 0,
    frozen: Annotated[
        bool,
        typer.Option("--frozen", help="Write the source and a manifest, for MicroPython's build."),
    ] = False,
) -> None:
    """Write the STM32F4 image to a folder, for `mpremote cp` or `mpremote mip install`."""
    from satloop.image.build import build_image, write_image
    from satloop.image.profiles import BLOCK_BYTES, profile_named, room_bytes

    if frozen and watchdog_ms:
        raise InputError("--frozen writes no main.py. Give --watchdog-ms to `satloop flash`.")
    contents = _boards.contents(include, scenario, node, parts)
    if frozen:
        _write_frozen(folder, board, contents)
        return
    ring_bytes = profile_named(board or _ANY_BOARD).ring_bytes
    room = room_bytes(profile_named(board) if board else None) - BLOCK_BYTES  # mip makes a folder
    image = build_image(*contents).cut_to_fit(lambda choice: choice.stored_bytes <= room)
    write_image(image, folder, ring_bytes, watchdog_ms)
    size_bytes = sum(map(len, image.files.values()))
    print(f"Wrote {len(image.files)} files ({size_bytes} bytes) to {folder}.")
    _boards.print_left_out(image.held, contents.only)
    if image.stored_bytes > room:
        which = f"a new {board}" if board else "the smallest boards"
        print(f"That is {image.stored_bytes - room} bytes more than there is room for on {which}.")


def _write_frozen(folder: Path, board: str | None, contents: Contents) -> None:
    from satloop.image import frozen
    from satloop.image.folders import write_folder
    from satloop.image.profiles import profile_named

    profile = profile_named(board or _ANY_BOARD)
    only = contents.required if contents.only else None
    write_folder(folder, frozen.frozen_files(contents.include, frozen.own_manifest(profile), only))
    named = profile if board else profile.model_copy(update={"name": "YOUR_BOARD"})
    print(f"Wrote firmware {frozen.frozen_version()} to {folder}. In MicroPython's ports/stm32:")
    print(shlex.join(frozen.make_command(named, folder.absolute())))
    if any(map(str.isspace, str(folder.absolute()))):
        print("Move the folder first: make cannot handle the spaces in its path.")
