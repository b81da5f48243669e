"""The code that shrink.py and renaming.py would get wrong, and which the build therefore refuses.

They see only names as the source spells them. So a name must not be reached by its text, and what
they remove must be used in no way but the one that they follow.
"""

import ast
import re
import string
from collections.abc import Iterator, Mapping
from importlib.util import resolve_name

from satloop.errors import InputError

Constants = dict[str, dict[str, int]]  # by module, then by name
_Faults = Iterator[tuple[ast.AST, str]]

_BY_LITERAL = {"getattr", "hasattr", "setattr", "delattr"}
_BY_TEXT = {"dir", "eval", "exec", "globals", "locals", "vars"}
_BY_TEXT |= {"__dict__", "__setattr__", "__delattr__", "__slots__", "__qualname__"}


def refuse_unsafe(trees: Mapping[str, ast.Module], constants: Constants) -> None:
    """`trees` is the program as written, and `constants` those that become literals."""
    for name, tree in trees.items():
        faults = [*_names_by_text(tree), *_misused_constants(name, tree, constants)]
        for node, fault in faults:
            raise InputError(
                f"{name}, line {getattr(node, 'lineno', 1)}: {fault}, which the image's build "
                "would get wrong. Write it another way, or use `satloop image --frozen`."
            )


def _names_by_text(tree: ast.Module) -> _Faults:
    called = {node.func for node in ast.walk(tree) if isinstance(node, ast.Call)}
    for node in ast.walk(tree):
        for name in _names_in(node):
            if name in _BY_TEXT or (name in _BY_LITERAL and node not in called):
                yield node, f"`{name}` reaches names by their text"
            elif re.fullmatch(r"_\d+", name):
                yield node, f"`{name}` is one of the short names"
        match node:
            case ast.Call(func=ast.Name(id=name), args=arguments) if name in _BY_LITERAL:
                # A package's attributes are its modules, whose names stay.
                literal = len(arguments) > 1 and isinstance(arguments[1], ast.Constant)
                if not (literal or ast.unparse(arguments[0]).startswith("sys.modules[")):
                    yield node, f"`{name}` has a name that is no literal"
            case ast.Call(func=ast.Name(id="type"), args=[_, _, _]):
                yield node, "`type` makes a class from text"
            case ast.keyword(arg=None):
                yield node, "`**` names parameters by their text"
            case ast.Attribute(value=owner, attr="format"):
                if not isinstance(owner, ast.Constant) or _names_members(str(owner.value)):
                    yield node, "a format string may name a member"
            case ast.Attribute(value=owner, attr="__name__"):
                if not ast.unparse(owner).startswith("type("):
                    yield node, "`__name__` may give a short name"
            case ast.ExceptHandler(type=ast.expr() as kind):
                if "AttributeError" in ast.unparse(kind):
                    yield node, "a missing member may share its short name with one that is there"
            case ast.FunctionDef(body=body):
                if any(isinstance(each, ast.ClassDef) for part in body for each in ast.walk(part)):
                    yield node, "a class inside a function may have members named as its parameters"


def _names_members(template: str) -> bool:
    fields = string.Formatter().parse(template)
    return any("." in (field or "") or _names_members(spec or "") for _, field, spec, _ in fields)


def _misused_constants(name: str, tree: ast.Module, constants: Constants) -> _Faults:
    """A constant is bound once, and one of our modules is only ever followed by a dot."""
    nodes = sorted(ast.walk(tree), key=lambda node: getattr(node, "lineno", 0))
    modules: dict[str, str] = {}
    for node in nodes:
        if isinstance(node, ast.Import):
            if any(alias.name in constants for alias in node.names):
                yield node, "a module of ours is not imported with `from`"
        elif isinstance(node, ast.ImportFrom):
            origin = resolve_name("." * node.level + (node.module or ""), name.rpartition(".")[0])
            for alias in node.names:
                if alias.name == "*":
                    yield node, "`*` imports names unseen"
                elif f"{origin}.{alias.name}" in constants:
                    modules[alias.asname or alias.name] = f"{origin}.{alias.name}"
    own = constants[name.removesuffix(".__init__")]
    owners = {node.value for node in nodes if isinstance(node, ast.Attribute)}
    bindings: dict[str, str] = {}
    for node in nodes:
        match node:
            case ast.Attribute(value=ast.Name(id=owner), attr=member, ctx=ast.Store() | ast.Del()):
                if member in constants.get(modules.get(owner, ""), {}):
                    yield node, f"the constant `{member}` is changed"
            case ast.Name(id=module, ctx=ast.Load()) if module in modules and node not in owners:
                yield node, f"the module `{module}` is used as a value"
        for bound in _bound_by(node):
            # The same import may stand in several functions.
            how = ast.unparse(node) if isinstance(node, ast.ImportFrom) else str(id(node))
            if (bound in own or bound in modules) and bindings.setdefault(bound, how) != how:
                yield node, f"`{bound}` shadows a constant or a module of ours"


def _bound_by(node: ast.AST) -> list[str]:
    if isinstance(node, ast.Import | ast.ImportFrom):
        return [alias.asname or alias.name for alias in node.names]
    loaded = isinstance(node, ast.Name) and isinstance(node.ctx, ast.Load)
    unbound = loaded or isinstance(node, ast.Attribute | ast.keyword | ast.alias)
    return [] if unbound else _names_in(node)


def _names_in(node: ast.AST) -> list[str]:
    names = [getattr(node, field, None) for field in ("id", "attr", "arg", "name", "asname")]
    return [name for name in names if isinstance(name, str)]
