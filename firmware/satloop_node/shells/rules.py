"""Where a node on CPython gets the user's rules from. Each boot has a new copy, as on a board."""

import os
import threading
from collections.abc import Callable, Sequence
from pathlib import Path
from types import ModuleType

from satloop_node.c_law.building import native_module
from satloop_node.c_law.process import Program
from satloop_node.c_law.sources import LawError
from satloop_node.formation.own import module as seam
from satloop_node.shells.importer import Importer
from satloop_node.shells.sources import Module, file_of, gather
from satloop_protocol import ProtocolError

_offered = threading.local()  # in real time, nodes boot side by side


class Rules:
    """Those of one node. `find` gives the module of a name."""

    def __init__(self, find: Callable[[str], Module]) -> None:
        self._find = find
        self._importer: Importer | None = None
        self._ready: ModuleType | None = None
        self._program: Program | None = None  # of a law in C

    def __enter__(self) -> None:
        """Meanwhile, a node that this thread configures takes these."""
        _offered.rules, seam.load = self, _load

    def __exit__(self, *_: object) -> None:
        _offered.rules = None

    def prepare(self, name: str) -> None:
        """Import the next boot's copy now."""
        self._ready = self.load(name)

    def load(self, name: str) -> ModuleType:
        ready, self._ready = self._ready, None
        if ready:
            return ready
        self.close()
        module = self._find(name)
        self._importer = Importer(module)
        rules = self._importer.load()
        vars(rules)["__digest__"] = module.digest
        self._program = rules.program if module.stands_for else None
        return rules

    def close(self) -> None:
        self._ready = None
        if self._importer:
            self._importer.close()
        if self._program:
            self._program.close()


def _load(name: str) -> ModuleType:
    rules: Rules | None = getattr(_offered, "rules", None)
    return rules.load(name) if rules else __import__(name)


def find_in(folders: Sequence[str], name: str) -> Module:
    """As it is on disk now: a Pi outlives its runs, and the files may have been replaced since."""
    for folder in folders:
        try:
            if file := file_of(name, Path(folder)):
                module = gather(file)
                return module.flown_by(native_module(module, _cache())) if module.is_c else module
        except LawError as error:  # which the host is to show whole, and with no traceback
            raise ProtocolError(f"its law in C cannot be built: {error}") from None
    raise ModuleNotFoundError(f"No module named {name!r}", name=name)


def _cache() -> Path:
    """For laws in C. systemd gives a service a folder of its own."""
    root = os.environ.get("SATLOOP_CACHE") or os.environ.get("CACHE_DIRECTORY")
    return Path(root or os.path.expanduser("~/.cache/satloop"), "c-laws").absolute()
