"""A user's own module, such as a rules module, on its way to a node that runs MicroPython."""

import ast
import io
import keyword
import tokenize
import zlib
from collections.abc import Iterable
from pathlib import Path

from satloop.errors import InputError
from satloop.image.compiler import compile_module

DIGEST_NAME = "__digest__"  # the global of a stamped module that holds its `module_digest`
_DIGEST_MASK = (1 << 30) - 1  # a larger integer would be an object in a board's heap


def module_name(file: Path, taken: Iterable[str]) -> str:
    """What a board will import it by, which must be none of `taken`."""
    name = file.stem
    if file.suffix != ".py" or not name.isascii() or not name.isidentifier():
        raise InputError(f"{file}: a module is a file such as my_module.py; rename it")
    # FAT ignores case.
    if name.lower() in ("main", "boot", *map(str.lower, taken)) or keyword.iskeyword(name):
        raise InputError(f"{file}: the name {name!r} is taken; rename the file")
    return name


def read_module(file: Path) -> bytes:
    """As plain UTF-8, the only encoding that MicroPython reads, and with Unix line ends."""
    try:
        content = file.read_bytes()
        encoding, _ = tokenize.detect_encoding(io.BytesIO(content).readline)
        return io.TextIOWrapper(io.BytesIO(content), encoding).read().encode()
    except OSError as error:
        raise InputError(f"{file}: {error.strerror}; name a Python file to include") from error
    except (SyntaxError, UnicodeError) as error:
        raise InputError(f"{file}: this is not UTF-8 text; save it as such") from error


def with_its_imports(file: Path) -> list[Path]:
    """The module, and those beside it that it imports, or that they do."""
    files = [file]
    for each in files:
        check_module(each)
        for node in ast.walk(ast.parse(read_module(each))):
            names = [alias.name for alias in node.names] if isinstance(node, ast.Import) else []
            names += [node.module] if isinstance(node, ast.ImportFrom) and node.module else []
            beside = (file.parent / f"{name}.py" for name in names)
            files += [other for other in beside if other.is_file() and other not in files]
    return files


def module_digest(file: Path) -> int:
    """What tells a stale copy of the module from this one."""
    return _digest(read_module(file))


def _digest(source: bytes) -> int:
    return zlib.crc32(source) & _DIGEST_MASK


def stamped_source(file: Path) -> bytes:
    """The source with its digest as a last line, so that every other line keeps its number."""
    source = read_module(file)
    return source + f"\n\n{DIGEST_NAME} = {_digest(source)}\n".encode()


def check_module(file: Path) -> None:
    """Raise InputError, with the file and the line, unless MicroPython can compile it."""
    compile_module(read_module(file), file)


def compile_user_module(file: Path) -> bytes:
    """The .mpy of `stamped_source`."""
    check_module(file)  # without the stamp, which an unclosed bracket would put the blame on
    return compile_module(stamped_source(file), file, file.name)
