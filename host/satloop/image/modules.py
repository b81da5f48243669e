"""A user's own module, such as a rules module, on its way to a node that runs MicroPython."""

import keyword
from collections.abc import Collection, Iterable
from pathlib import Path

from satloop.errors import InputError
from satloop.files.modules import Module, read_module
from satloop.image.c_laws import for_a_board
from satloop.image.compiler import compile_module
from satloop_node.shells.sources import digest_of, name_of

DIGEST_NAME = "__digest__"  # the global of a stamped file that holds its digest
# For each other file. On a board, flashing another module may have replaced it.
_HELPER_CHECK = """try:
    if __import__({name!r}, None, None, ("",)).__digest__ != {digest}:
        __digest__ = -1
except Exception:
    pass
"""
# MicroPython would pass over a file of such a name, or else hand it to the firmware as well.
_BUILT_IN = (
    "array binascii btree builtins cmath deflate errno ffi framebuf gc io machine math micropython "
    "os pyb select stm struct sys termios time tls uctypes vfs"
)


def included(files: Iterable[Path], taken: Collection[str]) -> list[Module]:
    """The modules in those files, for one board. It imports others by the names in `taken`."""
    modules: list[Module] = []
    for file in files:
        is_module = file.name.endswith((".py", "_rules.c")) or file.is_dir()
        if not is_module or not file.stem.isidentifier():
            raise InputError(
                f"{file}: a module is a file such as my_module.py or my_rules.c; rename it"
            )
        modules.append(for_a_board(read_module(file)))
    places: dict[str, Path] = {}
    for module in modules:
        check_module(module, taken)
        for path in module.files:
            file = module.folder / path
            if places.setdefault(path.lower(), file.resolve()) != file.resolve():  # as FAT sees it
                raise InputError(f"{file}: the name {file.stem!r} is taken; rename the file")
    return modules


def check_module(module: Module, taken: Collection[str] = ()) -> None:
    """Raise InputError, with the file and the line, unless MicroPython can import it."""
    for path, source in module.python_files.items():
        compile_module(source.encode(), module.folder / path)
    check_names(module, taken)


def check_names(module: Module, taken: Collection[str] = ()) -> None:
    for path in module.python_files:
        file, name = module.folder / path, name_of(path).partition(".")[0]
        if not path.isascii():
            raise InputError(f"{file}: a module is a file such as my_module.py; rename it")
        ours = ("main", "boot", *_BUILT_IN.split(), *map(str.lower, taken))
        if name.lower() in ours or keyword.iskeyword(name):
            raise InputError(f"{file}: the name {name!r} is taken on MicroPython; rename it")


def stamped_files(modules: Iterable[Module]) -> dict[str, bytes]:
    """By their paths, in plain UTF-8. Each has its digest at its end, so lines keep their numbers.

    A module's own file has the digest of all its files, and spoils it if another one differs.
    """
    sources: dict[str, str] = {}
    whole: dict[str, Module] = {}  # by the paths of their own files
    for module in modules:
        sources |= module.python_files
        whole[module.own_file] = module
    digests = {path: digest_of(source) for path, source in sources.items()}
    digests |= {path: module.digest for path, module in whole.items()}
    files = {}
    for path, source in sources.items():
        stamp = f"\n\n{DIGEST_NAME} = {digests[path]}\n"
        for other in whole[path].python_files if path in whole else ():
            if other != path:
                stamp += _HELPER_CHECK.format(name=name_of(other), digest=digests[other])
        files[path] = (source + stamp).encode()
    return files


def compiled_files(modules: Iterable[Module]) -> dict[str, bytes]:
    """The .mpy of each of `stamped_files`. The modules must have been checked."""
    return {
        path.removesuffix(".py") + ".mpy": compile_module(source, Path(path), path)
        for path, source in stamped_files(modules).items()
    }
