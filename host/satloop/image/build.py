"""The STM32 image: the firmware and the protocol, compiled, and any modules of the user's."""

import functools
import hashlib
import json
import math
import re
import zlib
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path, PurePosixPath
from typing import Annotated, Any

from pydantic import Field

import satloop_node
import satloop_protocol
from satloop.errors import InputError
from satloop.files.modules import Module
from satloop.files.sections import Section
from satloop.files.validation import validate
from satloop.image import parts, startup
from satloop.image.assembler.fpu import kernel_sources
from satloop.image.compiler import compile_module, compiler_version, lean_source
from satloop.image.folders import board_files, write_folder
from satloop.image.modules import compiled_files, included
from satloop.image.profiles import BLOCK_BYTES, SMALLEST_RING_BYTES
from satloop.image.stock import flat, packs
from satloop.image.stock.shrink import Shrunk, shrink

PACKAGES = ("satloop_node", "satloop_protocol")
_INDEX = "package.json"  # the name and the `urls` key are mip's
_REBUILD = "Write the image anew with `satloop image FOLDER`."


@dataclass(frozen=True)
class Image:
    files: dict[str, bytes]  # by their name on the board
    firmware: str
    # The parts of the firmware that it holds, the most useful first, and those that it must.
    held: tuple[str, ...] = field(default=(), compare=False)
    required: tuple[str, ...] = field(default=(), compare=False)

    @property
    def importable(self) -> list[str]:
        """The paths, less their suffix, that `import` finds it by."""
        return [name.removesuffix(".mpy") for name in self.files if name.endswith(".mpy")]

    @property
    def folders(self) -> list[str]:
        """Of the user's packages, the outermost first."""
        return sorted(
            {str(each) for name in self.files for each in PurePosixPath(name).parents[:-1]}
        )

    @property
    def stored_bytes(self) -> int:
        """That it takes of a board's filesystem, with boot.py and main.py."""
        blocks = sum(math.ceil(len(code) / BLOCK_BYTES) for code in self.files.values())
        return (blocks + len(self.folders) + 2) * BLOCK_BYTES

    def cut_to_fit(self, fits: "Callable[[Image], bool]") -> "Image":
        """With the required parts, whether they fit or not, and each other one that does."""
        if self.held == self.required or fits(self):
            return self
        image = self._holding(self.required)
        for name in self.held:
            if name not in image.held and fits(larger := self._holding([*image.held, name])):
                image = larger
        return image

    def _holding(self, names: Iterable[str]) -> "Image":
        held = parts.with_needs(names)
        return replace(self, files=self.files | _firmware_files(held), held=held)


class _Index(Section):
    format: int = Field(default=1, ge=1)
    version: str
    protocol: int
    sha256: dict[Annotated[str, Field(pattern=r"^(\w+/)*[A-Za-z0-9_.]+\.(mpy|pack)$")], str]
    urls: list[list[str]]


def firmware_sources() -> Iterator[tuple[str, Path]]:
    """Each module of ours that a board needs: the name of its package, and its file."""
    yield "", board_files() / "loader.py"
    host_only = parts.image_table()["host_only"]
    for package in (satloop_node, satloop_protocol):
        folder = Path(package.__path__[0])
        for file in sorted(folder.rglob("*.py")):
            path = file.relative_to(folder.parent)
            if path.as_posix() not in host_only:
                yield ".".join(path.parent.parts), file


def build_image(
    include: Sequence[Path] = (), required: Iterable[str] = (), only: bool = False
) -> Image:
    """Compile the installed firmware, and the user's modules in `include`.

    The `required` parts are never cut to make room. With `only`, there are no others.
    """
    compiler_version()
    own = included(include, taken=[*PACKAGES, packs.LOADER, flat.PACKAGE])
    least = parts.with_needs(required or parts.LEAST)
    first = parts.with_needs(_parts_for(own))
    held = least if only else tuple(dict.fromkeys([*least, *first, *parts.all_parts()]))
    files = _firmware_files(parts.with_needs(held)) | compiled_files(own)
    return Image(files, satloop_node.__version__, held, least)


def _parts_for(own: Sequence[Module]) -> tuple[str, ...]:
    """What those modules are likely to need."""
    if not any(re.search(r"\bLaw\b", text) for each in own for text in each.files.values()):
        return parts.FOR_USER_RULES if own else ()
    return parts.FOR_LAW_IN_C if all(each.stands_for for each in own) else parts.FOR_USER_LAW


@functools.cache
def shrunk_firmware() -> Shrunk:
    """All parts are shrunk as one, so any choice fits together."""
    sources = {
        f"{package}.{file.stem}": lean_source(file.read_text("utf-8"))
        for package, file in firmware_sources()
    }
    return shrink(sources, alongside="".join(kernel_sources().values()))


@functools.cache
def names_digest() -> int:
    """What tells this build's short names from another's. It is never 0, and a small integer."""
    return zlib.crc32(repr(sorted(shrunk_firmware().sources.items())).encode()) >> 2 | 1


def _compile(module: str, source: str) -> bytes:
    if module.endswith(".__init__"):
        source += packs.entry_point(module.removesuffix(".__init__"))
    return compile_module(source.encode(), Path(f"{flat.stem(module)}.py"))


@functools.cache
def _packed_modules() -> dict[str, bytes]:
    """All but the loader and the top packages. On a board, a package needs no empty __init__."""
    tops = (".loader", *(f"{package}.__init__" for package in PACKAGES))
    sources = shrunk_firmware().sources
    sources = {name: text for name, text in sources.items() if name not in tops and text.strip()}
    sources |= {f"satloop_node.mpc.{name}": text for name, text in kernel_sources().items()}
    for stem, count in Counter(map(flat.stem, sources)).items():
        if count > 1:
            raise InputError(f"two modules of the firmware are called {stem}.py; rename one")
    modules = {
        name: _compile(name, flat.flatten_imports(name, text, sources))
        for name, text in sources.items()
    }
    # Room is shortest on a board that also holds a user's law.
    tightest = parts.with_needs([*parts.LEAST, *parts.FOR_USER_LAW])
    return packs.arrange(modules, [name for name in modules if parts.is_held(name, tightest)])


@functools.cache
def _firmware_files(held: tuple[str, ...]) -> dict[str, bytes]:
    sources = shrunk_firmware().sources
    files = {f"{packs.LOADER}.mpy": _compile(".loader", sources[".loader"])}
    greeted = f"{parts.declaration(held)}NAMES = {names_digest()}\n"
    for package, facts in zip(PACKAGES, (greeted, ""), strict=True):
        name = f"{package}.__init__"
        files[f"{package}.mpy"] = _compile(name, sources[name] + facts)
    modules = {name: code for name, code in _packed_modules().items() if parts.is_held(name, held)}
    return files | {packs.PACK: packs.pack(modules)}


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
