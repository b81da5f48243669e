"""Let the firmware's modules import each other by short names, such as `_.relay`.

MicroPython keeps each module's full name and path in the heap, and an object for each package.
The true names still import, for a user's module, which then gets a copy of its own.
"""

import ast
from collections.abc import Collection
from importlib.util import resolve_name

PACKAGE = "_"  # boards/loader.py stands in for it


def stem(module: str) -> str:
    """A package below the top goes by its own name, and not by that of its `__init__`."""
    return module.removesuffix(".__init__").rpartition(".")[2]


def flatten_imports(module: str, source: str, packed: Collection[str]) -> str:
    """`packed` has the full names of the modules that go into the flat package."""
    return ast.unparse(_Flattener(module, packed).visit(ast.parse(source)))


class _Flattener(ast.NodeTransformer):
    def __init__(self, module: str, packed: Collection[str]) -> None:
        self._package = module.rpartition(".")[0]
        self._packed = {name.removesuffix(".__init__") for name in packed}
        self._tops = {name.partition(".")[0] for name in packed}

    def visit_ImportFrom(self, node: ast.ImportFrom) -> list[ast.ImportFrom]:
        origin = resolve_name("." * node.level + (node.module or ""), self._package)
        top, _, below = origin.partition(".")
        if top not in self._tops:
            return [node]
        modules = [alias for alias in node.names if f"{origin}.{alias.name}" in self._packed]
        members = [alias for alias in node.names if alias not in modules]
        home = f"{PACKAGE}.{stem(origin)}" if below else top
        imports = ((PACKAGE, modules), (home, members))
        return [ast.ImportFrom(source, names, 0) for source, names in imports if names]
