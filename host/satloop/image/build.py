"""The STM32 image: the firmware and the protocol, compiled, and any modules of the user's."""

import functools
import hashlib
import json
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

from pydantic import Field

import satloop_node
import satloop_protocol
from satloop.errors import InputError
from satloop.files import read_toml
from satloop.files.sections import Section
from satloop.files.validation import validate
from satloop.image import startup
from satloop.image.assembler.fpu import kernel_sources
from satloop.image.compiler import compile_module, compiler_version, lean_source
from satloop.image.folders import board_files, write_folder
from satloop.image.modules import compile_user_module, module_name
from satloop.image.profiles import SMALLEST_RING_BYTES
from satloop.image.stock import packs
from satloop.image.stock.shrink import shrink

PACKAGES = ("satloop_node", "satloop_protocol")
_INDEX = "package.json"  # the name and the `urls` key are mip's
_REBUILD = "Write the image anew with `satloop image FOLDER`."


@dataclass(frozen=True)
class Image:
    files: dict[str, bytes]  # by their name on the board
    firmware: str

    @property
    def importable(self) -> list[str]:
        """The names that `import` finds it by."""
        return [name.removesuffix(".mpy") for name in self.files if name.endswith(".mpy")]


class _Index(Section):
    format: int = Field(default=1, ge=1)
    version: str
    protocol: int
    sha256: dict[Annotated[str, Field(pattern=r"^[A-Za-z0-9_.]+\.(mpy|pack)$")], str]
    urls: list[list[str]]


def firmware_sources() -> Iterator[tuple[str, Path]]:
    """Each module of ours that a board needs: the name of its package, and its file."""
    yield "", board_files() / "loader.py"
    host_only = read_toml(board_files() / "image.toml")["host_only"]
    for package in (satloop_node, satloop_protocol):
        folder = Path(package.__path__[0])
        for file in sorted(folder.rglob("*.py")):
            path = file.relative_to(folder.parent)
            if path.as_posix() not in host_only:
                yield ".".join(path.parent.parts), file


def build_image(include: Sequence[Path] = ()) -> Image:
    """Compile the installed firmware, and the user's modules in `include`."""
    compiler_version()
    own: dict[str, bytes] = {}
    for file in include:
        name = module_name(file, taken=[*PACKAGES, packs.LOADER, *own])
        own[name] = compile_user_module(file)
    files = _firmware_files() | {f"{name}.mpy": code for name, code in own.items()}
    return Image(files, satloop_node.__version__)


@functools.cache
def _firmware_files() -> dict[str, bytes]:
    files: dict[str, bytes] = {}
    packed: dict[str, bytes] = {}
    modules = {f"{package}.{file.stem}": file for package, file in firmware_sources()}
    sources = {name: lean_source(file.read_text("utf-8")) for name, file in modules.items()}
    for name, source in shrink(sources, alongside="".join(kernel_sources().values())).items():
        package, file = name.rpartition(".")[0], modules[name]
        if not package:
            files[f"{packs.LOADER}.mpy"] = compile_module(source.encode(), file)
        elif package in PACKAGES and file.stem == "__init__":
            source += packs.entry_point(package)
            files[f"{package}.mpy"] = compile_module(source.encode(), file)
        elif source.strip():  # on a board, a package needs no empty __init__
            packed[name] = compile_module(source.encode(), file)
    for name, source in kernel_sources().items():
        packed[f"satloop_node.mpc.{name}"] = compile_module(source.encode(), Path(name))
    return files | {packs.PACK: packs.pack(packed)}


def write_image(
    image: Image, folder: Path, ring_bytes: int = SMALLEST_RING_BYTES, watchdog_ms: int = 0
) -> None:
    """Lay the image out as on the board, with an index for `mpremote mip install`."""
    index = _Index(
        version=image.firmware,
        protocol=satloop_protocol.VERSION,
        sha256={path: hashlib.sha256(code).hexdigest() for path, code in image.files.items()},
        urls=[[path, path] for path in image.files],
    )
    files = dict(image.files)
    files["boot.py"] = startup.boot_script()
    files["main.py"] = startup.main_script(ring_bytes, watchdog_ms)
    files[_INDEX] = index.model_dump_json(indent=2).encode() + b"\n"
    write_folder(folder, files)


def read_image(folder: Path) -> Image:
    """What `write_image` wrote, if it is whole and speaks this host's protocol."""
    try:
        document: Any = json.loads((folder / _INDEX).read_bytes())
        index = validate(_Index, dict(document), str(folder / _INDEX))
        files = {path: (folder / path).read_bytes() for path in index.sha256}
    except (OSError, TypeError, ValueError) as error:
        raise InputError(f"{folder} holds no whole image: {error}. {_REBUILD}") from error
    if index.protocol != satloop_protocol.VERSION:
        raise InputError(
            f"the image in {folder} speaks protocol {index.protocol}, "
            f"and this satloop protocol {satloop_protocol.VERSION}. {_REBUILD}"
        )
    if f"{packs.LOADER}.mpy" not in files:
        raise InputError(f"{folder / _INDEX} does not list the firmware. {_REBUILD}")
    for path, code in files.items():
        if hashlib.sha256(code).hexdigest() != index.sha256[path]:
            raise InputError(f"{folder / path} is not as it was built. {_REBUILD}")
    return Image(files, index.version)
