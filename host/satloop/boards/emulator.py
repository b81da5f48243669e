"""Emulated boards, bare or flashed. A flashed filesystem is kept, so that runs start fast."""

import hashlib
from collections.abc import Sequence
from importlib.metadata import version
from pathlib import Path
from typing import Any

import satloop_node
from satloop.boards import toolchain
from satloop.boards.flashing import flash
from satloop.boards.qemu import Emulator
from satloop.files.modules import read_module
from satloop.image.build import build_image, firmware_sources
from satloop.image.c_laws import for_a_board
from satloop.image.folders import board_files, making, prune, scratch_folder

__all__ = ["Emulator", "flashed_emulator"]

_PATIENCE_S = 300
ROOMY_KIB = 112  # a pyboard's filesystem, which holds every part of the firmware


def flashed_emulator(
    count_instructions: bool = False,
    *,
    include: Sequence[Path] = (),
    frozen: bool = False,
    filesystem_kib: int = ROOMY_KIB,
    **options: Any,
) -> Emulator:
    """An `Emulator`, not yet started, that boots into the node of the installed firmware."""
    filesystem = flashed_filesystem(include, frozen, filesystem_kib)
    return Emulator(count_instructions, frozen=frozen, filesystem=filesystem, **options)


def flashed_filesystem(
    include: Sequence[Path] = (), frozen: bool = False, size_kib: int = ROOMY_KIB
) -> bytes:
    name = f"{_recipe_hash(include)}-{size_kib}{'-frozen' * frozen}.fat"
    volume = scratch_folder() / "flashed" / name
    with making(volume, _PATIENCE_S) as draft:
        if volume.is_file():
            return volume.read_bytes()
        with Emulator(frozen=frozen, filesystem_kib=size_kib) as board:
            flash(board.port, build_image(include), patience_s=30)
            content = board.read_filesystem()
        draft.write_bytes(content)
        prune(volume)
    return content


def _recipe_hash(include: Sequence[Path]) -> str:
    """Of all that the image is made from, which is quicker to read than to compile."""
    digest = hashlib.sha256(f"{toolchain.firmware_path().name} {version('mpy-cross')}".encode())
    image = Path(__file__).parent.parent / "image"
    # The last two generate the FPU kernel.
    makers = (
        Path(__file__).parent,
        image,
        image / "assembler",
        image / "stock",
        Path(satloop_node.__path__[0]) / "mpc",
    )
    tools = [("", file) for folder in makers for file in sorted(folder.glob("*.py"))]
    for name, file in [*firmware_sources(), *tools, ("", board_files() / "image.toml")]:
        digest.update(f"{name} {file.name}\0".encode() + file.read_bytes())
    for file in include:
        digest.update(ascii(for_a_board(read_module(file)).files).encode())
    return digest.hexdigest()[:16]
