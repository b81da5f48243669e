"""A user's module on disk: read with all its files, and kept in the folder of a run."""

import contextlib
import io
import re
import tokenize
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path

from satloop.errors import InputError
from satloop.files.text import read_bytes, write_atomically
from satloop_node.c_law.sources import LawError, units
from satloop_node.shells.sources import Module, decode, file_of, gather

__all__ = [
    "STORED_KEY",
    "Module",
    "Stored",
    "find_module",
    "module_among",
    "path_of",
    "read_module",
    "stored",
    "write_stored",
]

# The files of any number of modules, as a campaign carries them. The key of a Python file in the
# top folder is its bare name. That of any other is its path.
Stored = Mapping[str, str]
STORED_KEY = r"^\w[\w .+-]*(/\w[\w .+-]*)*$"  # which cannot lead out of a folder
_MAX_BYTES = 2**24  # of one file


def find_module(name: str, folders: Iterable[Path]) -> Module | None:
    """From the first of the folders that has it."""
    for folder in folders:
        with _explained():
            file = file_of(name, folder)
        if file:
            return read_module(file)
    return None


def read_module(file: Path) -> Module:
    """A Python file as it is on disk now, with those beside it that it imports, or that they do.

    A package may be named by its folder. Any other file or folder is a law in C.
    """
    if (file / "__init__.py").is_file():
        file /= "__init__.py"
    with _explained():
        module = gather(file.absolute(), _read_source)
    for path in module.files if module.is_c else ():
        if not re.fullmatch(STORED_KEY, path) or path_of(path) != path:
            raise InputError(
                f"{module.folder / path}: a run cannot keep a file of this name; give it one of "
                "letters, digits and _, with an ending such as .h"
            )
    return module


@contextlib.contextmanager
def _explained() -> Iterator[None]:
    try:
        yield
    except LawError as error:
        raise InputError(str(error)) from None
    except SyntaxError as error:
        cause = f"line {error.lineno}: {type(error).__name__}: {error.msg}"
        raise InputError(f"{error.filename}: {cause}; mend it") from None


def _read_source(file: Path) -> str:
    try:
        return decode(read_bytes(file, _MAX_BYTES))
    except UnicodeError:
        raise InputError(f"{file}: this is not UTF-8 text; save it as such") from None


def stored(modules: Iterable[Module]) -> dict[str, str]:
    """Raises InputError unless they can share one folder."""
    owners: dict[str, Module] = {}
    for module in modules:
        for path, text in module.files.items():
            if (first := owners.setdefault(path, module)).files[path] != text:
                raise InputError(
                    f"{first.folder / path} and {module.folder / path} differ, and a run's folder "
                    f"can keep only one; put {first.name} and {module.name} in the same folder"
                )
    return {
        path if "/" in path else path.removesuffix(".py"): module.files[path]
        for path, module in owners.items()
    }


def module_among(files: Stored, name: str, folder: Path) -> Module | None:
    """With all of those files for its neighbours, as they are not on disk."""
    texts = {path_of(key): text for key, text in files.items()}
    for own in (f"{name}/__init__.py", f"{name}.py", *units(name, texts)):
        if own in texts:
            return Module(name, folder, {own: texts[own]} | texts)
    return None


def path_of(key: str) -> str:
    return key if "/" in key or "." in key else f"{key}.py"


def write_stored(folder: Path, files: Stored) -> None:
    """So that `find_module` finds the same modules there."""
    for key, text in files.items():
        file = folder / path_of(key)
        try:
            file.parent.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"{file.parent}: cannot be created: {error.strerror}") from None
        write_atomically(file, text, _declared_encoding(text) if file.suffix == ".py" else "utf-8")


def _declared_encoding(source: str) -> str:
    try:
        encoding, _ = tokenize.detect_encoding(io.BytesIO(source.encode()).readline)
        source.encode(encoding)
    except (SyntaxError, UnicodeError):
        return "utf-8"
    return encoding
