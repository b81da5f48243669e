"""Run a user's module on CPython, apart from every other: a truth in the host, or a node's rules.

Its files import each other by their plain names, as those beside a script do. But they have an
`import` of their own, and live in a package with a name that nothing else has. So a file of
theirs hides a library from them alone, and two modules may each have their own `gains.py`.
"""

import builtins
import importlib
import importlib.util
import itertools
import os
import sys
from collections.abc import Mapping, Sequence
from importlib import machinery
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

from satloop_node.shells.sources import Module, name_of, read_source

PACKAGE = "_satloop_user"  # and a number


class Importer:
    """One copy of a module, with its own globals. `close` takes it out of the process again."""

    def __init__(self, module: Module) -> None:
        self._module = module
        self._texts = {module.folder / path: text for path, text in module.files.items()}
        self._tops = {name_of(path).partition(".")[0] for path in module.python_files}
        self._builtins = vars(builtins) | {"__import__": self._import}
        self._importlib = ModuleType("importlib")
        vars(self._importlib).update(
            __getattr__=lambda name: getattr(importlib, name), import_module=self._import_module
        )
        self._path_before = list(sys.path)
        for number in itertools.count():  # the lowest, as numba's cache remembers a module's name
            root = ModuleType(f"{PACKAGE}{number}")
            if sys.modules.setdefault(root.__name__, root) is root:
                break
        root.__path__ = []
        self._prefix = f"{root.__name__}."
        self._loaded = {"": root}  # by their plain names

    def load(self) -> ModuleType:
        return self._load(self._module.name)

    def close(self) -> None:
        if not self._loaded:
            return
        for each in reversed(self._loaded.values()):
            sys.modules.pop(each.__name__, None)
        self._loaded = {}
        for entry in [each for each in sys.path if each not in self._path_before]:
            _forget_folder(entry)

    def _import(
        self,
        name: str,
        globals: Mapping[str, Any] | None = None,
        locals: Mapping[str, Any] | None = None,
        fromlist: Sequence[str] | None = (),
        level: int = 0,
    ) -> ModuleType:
        if level:
            name = self._resolve("." * level + name, (globals or {}).get("__package__"))
        elif not self._is_theirs(name):
            found = builtins.__import__(name, globals, locals, fromlist or ())
            return self._importlib if found is importlib else found
        module = self._load(name)
        if not fromlist:
            return self._load(name.partition(".")[0])
        if hasattr(module, "__path__"):
            for each in getattr(module, "__all__", ()) if "*" in fromlist else fromlist:
                if not hasattr(module, each) and self._find(f"{name}.{each}"):
                    self._load(f"{name}.{each}")
        return module

    def _import_module(self, name: str, package: str | None = None) -> ModuleType:
        if name.startswith("."):
            name = importlib.util.resolve_name(name, package)
        plain = name.removeprefix(self._prefix)
        if plain != name or self._is_theirs(name):
            return self._load(plain)
        return importlib.import_module(name)

    def _resolve(self, name: str, package: str | None) -> str:
        plain = f"{package}.".removeprefix(self._prefix).removesuffix(".")
        if not plain:
            raise ImportError("attempted relative import with no known parent package")
        return importlib.util.resolve_name(name, plain)

    def _is_theirs(self, name: str) -> bool:
        """Also what their text does not name, such as a compiled extension, if no library does."""
        top = name.partition(".")[0]
        if top in self._tops or top in sys.modules:
            return top in self._tops
        return not importlib.util.find_spec(top) and bool(self._find(top))

    def _find(self, name: str) -> machinery.ModuleSpec | None:
        """By a new finder, as the one that Python keeps would miss a file that is a moment old."""
        if self._module.stands_for and name == self._module.name:  # which is on no disk
            loader = _Source(self._prefix + name, str(self._module.path))
            return machinery.ModuleSpec(loader.name, loader)
        finder = machinery.FileFinder(
            str(self._module.folder.joinpath(*name.split(".")[:-1])),
            (_Source, [".py"]),
            (machinery.ExtensionFileLoader, machinery.EXTENSION_SUFFIXES),
        )
        return finder.find_spec(self._prefix + name)

    def _load(self, name: str) -> ModuleType:
        if name in self._loaded:
            return self._loaded[name]
        if not name:
            raise ImportError("the run that this module belonged to is over")
        within, _, last = name.rpartition(".")
        parent = self._load(within)
        if name in self._loaded:  # by its package
            return self._loaded[name]
        spec = self._find(name) if hasattr(parent, "__path__") else None
        if spec is None:
            raise ModuleNotFoundError(f"No module named {name!r}", name=name)
        if isinstance(spec.loader, _Source):
            spec.loader.text = self._texts.get(Path(spec.loader.path))
        module = importlib.util.module_from_spec(spec)
        vars(module)["__builtins__"] = self._builtins
        self._loaded[name] = sys.modules[spec.name] = module
        try:
            if spec.loader:
                spec.loader.exec_module(module)
        except BaseException:
            del self._loaded[name], sys.modules[spec.name]
            raise
        setattr(parent, last, module)
        return module


class _Source(machinery.SourceFileLoader):
    """No .pyc is read or written: one passes for fresh after a second edit in the same second."""

    text: str | None = None

    def get_code(self, fullname: str) -> CodeType:
        text = read_source(Path(self.path)) if self.text is None else self.text
        return compile(text, self.path, "exec", dont_inherit=True)


def _forget_folder(entry: str) -> None:
    """Take a folder that a module has put on sys.path off again, with what came from it.

    One with compiled code stays, as that cannot be loaded twice.
    """
    folder, files = str(Path(entry).absolute()), {}
    for name, module in list(sys.modules.items()):
        file = getattr(module, "__dict__", {}).get("__file__")
        top = os.path.join(folder, name.partition(".")[0])
        if isinstance(file, str) and file.startswith((top + ".", top + os.sep)):
            files[name] = file
    if all(file.endswith(".py") for file in files.values()):
        sys.path.remove(entry)
        sys.path_importer_cache.pop(entry, None)
        for name in files:
            del sys.modules[name]
