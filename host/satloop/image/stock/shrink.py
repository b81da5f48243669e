"""Rewrite the firmware's source so that it takes less of a board's heap, and does the same.

MicroPython keeps every distinct name in the heap, in tables that double as they fill. So integer
constants become literals, and members and parameters share a few short names (renaming.py).
What either would get wrong is refused (refusals.py).
"""

import ast
import copy
import re
from collections import Counter
from collections.abc import Mapping
from importlib.util import resolve_name
from typing import NamedTuple

from satloop.image.stock.refusals import Constants, refuse_unsafe
from satloop.image.stock.renaming import is_machine_code, shorten_names

_CONSTANT = re.compile(r"_?[A-Z][A-Z0-9_]*")
_ARITHMETIC = (ast.Constant, ast.BinOp, ast.UnaryOp, ast.operator, ast.unaryop)


class Shrunk(NamedTuple):
    sources: dict[str, str]
    trees: dict[str, ast.Module]
    true_names: dict[ast.AST, str]  # of the trees' classes, functions and members


def shrink(sources: Mapping[str, str], alongside: str = "") -> Shrunk:
    """`sources` is a whole program, by module name; a package's ends in `.__init__`.

    `alongside` is source that runs with it as it is, and whose names are therefore kept.
    """
    trees = {name: _Bare().visit(ast.parse(source)) for name, source in sources.items()}
    constants: Constants = {name.removesuffix(".__init__"): {} for name in trees}
    # One constant may be made from another module's, so repeat until no new one turns up.
    before = None
    while constants != before:
        before = copy.deepcopy(constants)
        for name, tree in trees.items():
            _Inliner(name, tree, constants).visit(tree)
    refuse_unsafe({name: _Bare().visit(ast.parse(sources[name])) for name in trees}, constants)
    keep = set(re.findall(r"\w+", alongside))
    _drop_unused_tables(list(trees.values()), keep)
    true_names: dict[ast.AST, str] = {
        node: node.attr if isinstance(node, ast.Attribute) else node.name
        for tree in trees.values()
        for node in ast.walk(tree)
        if isinstance(node, ast.Attribute | ast.FunctionDef | ast.ClassDef)
    }
    shorten_names(trees, keep)
    return Shrunk({name: ast.unparse(tree) for name, tree in trees.items()}, trees, true_names)


class _Bare(ast.NodeTransformer):
    """Takes out docstrings and the annotations of functions, which mpy-cross would skip anyway."""

    def visit_Expr(self, node: ast.Expr) -> ast.stmt:
        is_text = isinstance(node.value, ast.Constant)
        return ast.copy_location(ast.Pass(), node) if is_text else node

    def visit_arg(self, node: ast.arg) -> ast.arg:
        return ast.copy_location(ast.arg(node.arg), node)

    def visit_FunctionDef(self, node: ast.FunctionDef) -> ast.AST:
        if is_machine_code(node):  # whose annotations are its types
            return node
        node.returns = None
        return self.generic_visit(node)


class _Inliner(ast.NodeTransformer):
    """Moves one module's integer constants into `constants`, and puts in those known so far."""

    def __init__(self, name: str, tree: ast.Module, constants: Constants) -> None:
        self._package = name.rpartition(".")[0]
        self._constants = constants
        self._own = constants[name.removesuffix(".__init__")]
        self._top_level = list(tree.body)
        self._modules: dict[str, str] = {}  # by the name that they are imported as
        names = [node for node in ast.walk(tree) if isinstance(node, ast.Name)]
        self._stores = [node.id for node in names if isinstance(node.ctx, ast.Store)]

    def visit_ImportFrom(self, node: ast.ImportFrom) -> ast.stmt:
        origin = resolve_name("." * node.level + (node.module or ""), self._package)
        known = self._constants.get(origin, {})
        for alias in node.names:
            if alias.name in known:
                self._own[alias.asname or alias.name] = known[alias.name]
            else:
                self._modules[alias.asname or alias.name] = f"{origin}.{alias.name}"
        node.names = [alias for alias in node.names if alias.name not in known]
        return node if node.names else ast.copy_location(ast.Pass(), node)

    def visit_Assign(self, node: ast.Assign) -> ast.stmt:
        self.generic_visit(node)
        name = " = ".join(map(ast.unparse, node.targets))
        fixed = node in self._top_level and self._stores.count(name) == 1
        literal = all(isinstance(part, _ARITHMETIC) for part in ast.walk(node.value))
        if fixed and literal and _CONSTANT.fullmatch(name):
            value = eval(ast.unparse(node.value))
            if type(value) is int and value >= 0:
                self._own[name] = value
                return ast.copy_location(ast.Pass(), node)
        return node

    def visit_Name(self, node: ast.Name) -> ast.expr:
        return ast.Constant(self._own[node.id]) if node.id in self._own else node

    def visit_Attribute(self, node: ast.Attribute) -> ast.AST:
        module = self._modules.get(ast.unparse(node.value), "")
        if node.attr in self._constants.get(module, {}):
            return ast.Constant(self._constants[module][node.attr])
        return self.generic_visit(node)


def _drop_unused_tables(trees: list[ast.Module], keep: set[str]) -> None:
    """Such as the protocol's table of replies, which only the host reads."""
    mentions = Counter(word for tree in trees for word in re.findall(r"\w+", ast.unparse(tree)))
    for tree in trees:
        for index, statement in enumerate(tree.body):
            match statement:
                case ast.Assign(targets=[ast.Name(id=name)], value=ast.Dict() as table):
                    idle = not any(isinstance(part, ast.Call) for part in ast.walk(table))
                    if idle and mentions[name] == 1 and name not in keep:
                        tree.body[index] = ast.copy_location(ast.Pass(), statement)
