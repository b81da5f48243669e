"""Where a node on CPython gets the user's rules from. Each boot has a new copy, as on a board."""

import threading
from collections.abc import Callable, Sequence
from pathlib import Path
from types import ModuleType

from satloop_node.formation.own import module as seam
from satloop_node.shells.importer import Importer
from satloop_node.shells.sources import Module, file_of, gather

_offered = threading.local()  # in real time, nodes boot side by side


class Rules:
    """Those of one node. `find` gives the module of a name."""

    def __init__(self, find: Callable[[str], Module]) -> None:
        self._find = find
        self._importer: Importer | None = None
        self._ready: ModuleType | None = None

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
        return rules

    def close(self) -> None:
        self._ready = None
        if self._importer:
            self._importer.close()


def _load(name: str) -> ModuleType:
    rules: Rules | None = getattr(_offered, "rules", None)
    return rules.load(name) if rules else __import__(name)


def find_in(folders: Sequence[str], name: str) -> Module:
    """As it is on disk now: a Pi outlives its runs, and the files may have been replaced since."""
    for folder in folders:
        if file := file_of(name, Path(folder)):
            return gather(file)
    raise ModuleNotFoundError(f"No module named {name!r}", name=name)
