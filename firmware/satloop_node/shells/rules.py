"""Where a node on CPython gets the user's rules from. Each boot has a new copy, as on a board."""

from collections.abc import Callable, Sequence
from pathlib import Path
from types import ModuleType

from satloop_node.formation.own import module as seam
from satloop_node.shells.importer import Importer
from satloop_node.shells.sources import Module, gather


class Rules:
    """Those of one node. `find` gives the module of a name."""

    def __init__(self, find: Callable[[str], Module]) -> None:
        self._find = find
        self._importer: Importer | None = None

    def offer(self) -> None:
        """To the next node in this process that is configured."""
        seam.load = self.load

    def load(self, name: str) -> ModuleType:
        self.close()
        module = self._find(name)
        self._importer = Importer(module)
        rules = self._importer.load()
        vars(rules)["__digest__"] = module.digest
        return rules

    def close(self) -> None:
        if self._importer:
            self._importer.close()


def find_in(folders: Sequence[str], name: str) -> Module:
    """As it is on disk now: a Pi outlives its runs, and the files may have been replaced since."""
    for folder in folders:
        if (file := Path(folder, f"{name}.py").absolute()).is_file():
            return gather(file)
    raise ModuleNotFoundError(f"No module named {name!r}", name=name)
