"""The files of a law in C: one .c file or a folder of them, and what they include."""

import codecs
import os
import posixpath
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Protocol

HEADER = Path(__file__).with_name("satloop_law.h")

Files = Mapping[str, str]  # the text of each, by its path from the folder that holds the law

_INCLUDE = re.compile(r'^[ \t]*#[ \t]*include[ \t]*["<]([^">\n]+)[">]', re.MULTILINE)
_HEADERS = (".h", ".inc")
_MAX_BYTES = 32 * 2**20


class LawError(ValueError):
    """Something in the law's files is wrong. The message is fit to show."""


class CLaw(Protocol):
    """A user's module that is in C."""

    @property
    def name(self) -> str: ...
    @property
    def folder(self) -> Path: ...
    @property
    def files(self) -> Files: ...


def find_law(folder: Path, name: str) -> Path | None:
    """The file or the folder of that name, if it is a law in C."""
    file, inner = folder / f"{name}.c", folder / name
    found = [file] * file.is_file() + [inner] * any(map(_is_unit, _files_in(inner)))
    if len(found) > 1:
        raise LawError(f"{file} and the folder {inner} are both a law of that name; rename one")
    return found[0] if found else None


def read_law(law: Path) -> dict[str, str]:
    """Its `Files`, the units first. Nothing else is compiled, so these alone decide what flies.

    A copy of satloop's header is passed over, as it may be that of another version.
    """
    root = law.parent
    if law.is_dir() and not any(map(_is_unit, _files_in(law))):
        raise LawError(f"{law}: there is no .c file in this folder; name that of your law")
    inner = [file for file in _files_in(law) if _is_unit(file) or file.suffix.lower() in _HEADERS]
    waiting = [file.relative_to(root).as_posix() for file in inner or [law]]
    own = {path for path in waiting if _is_unit(Path(path))}
    files: dict[str, str] = {}
    room = _MAX_BYTES
    for path in waiting:
        if path in files or posixpath.basename(path) == HEADER.name:
            continue
        files[path] = _read(root / path, room)
        room -= len(files[path])
        for name in _INCLUDE.findall(files[path]):
            for folder in (posixpath.dirname(path), law.name if inner else ""):
                other = posixpath.normpath(posixpath.join(folder, name))
                if os.path.isfile(root / other):
                    if posixpath.isabs(other) or other.startswith("../"):
                        raise LawError(
                            f"{root / path}: it includes {name}, which is outside {root}, where a "
                            "run could not keep it; copy it in, or link to it from there"
                        )
                    waiting.append(other)
                    break
    return dict(sorted(files.items(), key=lambda each: (each[0] not in own, each[0])))


def units(name: str, files: Files) -> list[str]:
    """The files to compile. A .c file that the law only includes from beside it is not one."""
    inner = [path for path in files if path.startswith(f"{name}/") and _is_unit(Path(path))]
    return inner or [f"{name}.c"]


def _is_unit(file: Path) -> bool:
    return file.suffix == ".c"


def _files_in(folder: Path) -> Iterator[Path]:
    """At any depth, and through links. Editors and archivers leave hidden files that are no C."""
    seen = set()
    for place, folders, names in os.walk(folder, followlinks=True):
        if (real := os.path.realpath(place)) in seen:
            folders.clear()
            continue
        seen.add(real)
        folders[:] = sorted(each for each in folders if not each.startswith("."))
        yield from (Path(place, each) for each in sorted(names) if not each.startswith("."))


def _read(file: Path, room: int) -> str:
    """The same text however it was saved, so that a copy from Windows is not taken for stale."""
    try:
        with file.open("rb") as stream:
            content = stream.read(room + 1)
    except OSError as error:
        raise LawError(f"{file}: {error.strerror}; mend that, or take it out") from error
    if len(content) > room:
        raise LawError(f"{file}: with this, the law has over 32 MiB; take out what does not fly")
    wide = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        text = content.decode("utf-16" if wide else "utf-8-sig")
    except UnicodeError:
        text = content.removeprefix(codecs.BOM_UTF8).decode("latin-1")
    return text.replace("\r\n", "\n").replace("\r", "\n")
