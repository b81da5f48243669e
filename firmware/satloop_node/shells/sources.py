"""What a user's module is made of: its file, and those beside it that it imports. For CPython.

The host and a Pi both read modules here, and so they agree on a module's digest.
"""

import ast
import functools
import io
import os
import tokenize
import zlib
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path

from satloop_node.c_law.sources import LawError, find_law, read_law

_DIGEST_MASK = (1 << 30) - 1  # a larger integer would be an object in a board's heap
_NEVER_THE_USERS = ("satloop", "satloop_node", "satloop_protocol", "__future__", "builtins", "sys")
_NEVER_TRUE = ("TYPE_CHECKING", "typing.TYPE_CHECKING", "__name__ == '__main__'")
_PACKAGE_FILE = "__init__.py"
_IMPORTS_BY_TEXT = ("import_module", "__import__")


@dataclass(frozen=True)
class Module:
    """A name, and the text of its files as it was when they were read."""

    name: str
    folder: Path  # where it was found
    files: Mapping[str, str]  # by their paths from there, with forward slashes; its own is first
    stands_for: "Module | None" = None  # the law in C that this one was made to fly

    @property
    def own_file(self) -> str:
        return next(iter(self.files))

    @property
    def path(self) -> Path:
        """Its own file, or the folder of a law in C."""
        return self.folder / (self.own_file.partition("/")[0] if self.is_c else self.own_file)

    @property
    def is_c(self) -> bool:
        return self.own_file.endswith(".c")

    @property
    def python_files(self) -> dict[str, str]:
        """The others, such as sources in C, are carried along and count for the digest."""
        return {path: text for path, text in self.files.items() if path.endswith(".py")}

    @property
    def digest(self) -> int:
        """What tells a stale copy from this one. Of a single file, it is that file's."""
        if self.stands_for:
            return self.stands_for.digest
        own, *others = self.files
        more = "".join(f"\0{path}\0{self.files[path]}" for path in sorted(others))
        return digest_of(self.files[own] + more)

    def flown_by(self, source: str) -> "Module":
        """What a node imports in the place of this law in C."""
        return Module(self.name, self.folder, {f"{self.name}.py": source}, self)


def digest_of(text: str) -> int:
    return zlib.crc32(text.encode()) & _DIGEST_MASK


def decode(content: bytes) -> str:
    """With Unix line ends. Raises UnicodeError for what is no text that Python could run."""
    if b"\0" in content:
        raise UnicodeError("it holds null bytes")
    try:
        encoding, _ = tokenize.detect_encoding(io.BytesIO(content).readline)
        return io.TextIOWrapper(io.BytesIO(content), encoding).read()
    except (SyntaxError, UnicodeError):  # as an editor on Windows saves an accent in a comment
        return io.TextIOWrapper(io.BytesIO(content), "cp1252", "replace").read()


def read_source(file: Path) -> str:
    return decode(file.read_bytes())


def file_of(name: str, folder: Path) -> Path | None:
    """That `import name` would run there: a package's comes before a plain module.

    Rules may be a law in C instead, for which this can raise LawError.
    """
    files = (folder / name / _PACKAGE_FILE, folder / f"{name}.py")
    python = next((file.absolute() for file in files if file.is_file()), None)
    law = find_law(folder.absolute(), name) if name.endswith("_rules") else None
    # Other C of that name may be what the Python wraps.
    if python and law and any("satloop_plan" in text for text in read_law(law).values()):
        raise LawError(f"{python} and {law} are both a law of that name; rename one")
    return python or law


def name_of(path: str) -> str:
    """What one of a module's files is imported by."""
    return path.removesuffix(f"/{_PACKAGE_FILE}").removesuffix(".py").replace("/", ".")


def gather(file: Path, read: Callable[[Path], str] = read_source) -> Module:
    """The module in that file, as it is on disk now. Raises SyntaxError, with the file at fault.

    Imports are found in the text, so those inside functions count before they have run.
    Anything but a Python file is a law in C, which raises LawError.
    """
    if file.suffix != ".py":
        return Module(file.stem, file.parent, read_law(file))
    folder = file.parents[file.name == _PACKAGE_FILE]
    paths, files = [file.relative_to(folder).as_posix()], {}
    for path in paths:
        files[path] = read(folder / path)
        try:
            names = _imported_names(files[path], _package_of(path))
        except SyntaxError as error:
            error.filename = str(folder / path)
            raise
        for name in names:
            paths += [each for each in _paths_of(folder, name) if each not in paths]
    return Module(name_of(paths[0]), folder, files)


def starred_files(module: Module) -> list[str]:
    """Its own file, and those whose names all get there by `from ... import *`."""
    by_name = {name_of(path): path for path in module.python_files}
    paths = [module.own_file]
    for path in paths:
        for name in _imported_names(module.files[path], _package_of(path)):
            starred = by_name.get(name.removesuffix(".*")) if name.endswith(".*") else None
            paths += [starred] if starred and starred not in paths else []
    return paths


def _package_of(path: str) -> str:
    return path.rpartition("/")[0].replace("/", ".")


def _paths_of(folder: Path, name: str) -> list[str]:
    """The files that importing it would run, the outermost first. `a.*` is all in that package."""
    found: list[str] = []
    within = ""
    for word in [] if name.partition(".")[0] in _NEVER_THE_USERS else name.split("."):
        listed = _listing(folder / within)  # by which case counts on every system
        if word == "*":
            modules = sorted(each for each in listed if each.endswith(".py"))
            return found + [within + each for each in modules if each[:-3].isidentifier()]
        if word in listed and _PACKAGE_FILE in _listing(folder / within / word):
            found.append(f"{within}{word}/{_PACKAGE_FILE}")
        elif f"{word}.py" in listed:
            return [*found, f"{within}{word}.py"]
        elif word not in listed:
            break
        within += f"{word}/"
    return found


def _listing(folder: Path) -> list[str]:
    try:
        return os.listdir(folder)
    except OSError:
        return []


@functools.lru_cache(256)
def _imported_names(source: str, package: str) -> tuple[str, ...]:
    """All that may be modules. What follows `from a import` may also be any other name in it."""
    nodes = list(_reachable(ast.parse(source)))
    names: list[str] = []
    for node in nodes:
        if isinstance(node, ast.Import):
            names += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            origin = _absolute("." * node.level + (node.module or ""), package)
            names += [f"{origin}.{alias.name}" for alias in node.names if origin]
    calls = (node.func for node in nodes if isinstance(node, ast.Call))
    if any(getattr(each, "attr", getattr(each, "id", "")) in _IMPORTS_BY_TEXT for each in calls):
        # The name may be put together at run time, so any text counts, and "a." as "a.*".
        texts = (node.value for node in nodes if isinstance(node, ast.Constant))
        for text in (_absolute(each, package) for each in texts if isinstance(each, str)):
            if all(word.isidentifier() for word in text.removesuffix(".").split(".")):
                names.append(text + "*" * text.endswith("."))
    return tuple(dict.fromkeys(names))


def _absolute(name: str, package: str) -> str:
    """Empty if its dots lead out of the package."""
    rest = name.lstrip(".")
    level, words = len(name) - len(rest), package.split(".") if package else []
    if not level:
        return name
    if level > len(words):
        return ""
    return ".".join(words[: len(words) - level + 1] + [rest] * bool(rest))


def _reachable(tree: ast.AST) -> Iterator[ast.AST]:
    """Without what only a type checker reads, or only runs as a script."""
    nodes = [tree]
    for node in nodes:
        yield node
        if isinstance(node, ast.If) and ast.unparse(node.test) in _NEVER_TRUE:
            nodes += node.orelse
        else:
            nodes += ast.iter_child_nodes(node)
