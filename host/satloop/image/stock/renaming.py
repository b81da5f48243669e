"""Give the members of classes, and the parameters of functions, a few short names to share.

Two members may share a name unless some class has both. There are no types to go by, so a name
is left alone wherever it might also belong to something that is not being renamed.
"""

import array
import ast
import builtins
import io
import itertools
import re
import types
from collections.abc import Iterator, Mapping, Sequence

_MOST_PARAMETERS = 10
_BUILT_IN_TYPES = (array.array, io.BytesIO, types.GeneratorType, *vars(builtins).values())
_BUILT_IN_MEMBERS = {name for kind in _BUILT_IN_TYPES if type(kind) is type for name in dir(kind)}
# A module that imports any other from outside may handle objects of MicroPython's, such as timers.
_PLAIN_MODULES = {"array", "binascii", "builtins", "errno", "gc", "math", "struct", "sys", "time"}
_PLAIN_MODULES |= {"collections.namedtuple"}  # whose fields `_spelt_out` keeps


def is_machine_code(function: ast.FunctionDef) -> bool:
    return any(ast.unparse(each).startswith("micropython.") for each in function.decorator_list)


def shorten_names(program: Mapping[str, ast.Module], keep: set[str]) -> None:
    """`program` is whole, but for code that uses the names in `keep`."""
    trees = list(program.values())
    plain = _PLAIN_MODULES | {name.partition(".")[0] for name in program}
    keep = keep | {name for tree in trees for name in _spelt_out(tree)}
    keep |= set(_served_by_text(trees))
    foreign = {name for tree in trees for name in _foreign_members(tree, plain)}
    classes = [node for tree in trees for node in ast.walk(tree) if isinstance(node, ast.ClassDef)]
    nodes = [node for tree in trees for node in ast.walk(tree)]
    # What is set from outside its class might be set on an object of any class.
    stored = (node for node in nodes if isinstance(node, ast.Attribute))
    visitors = {
        node.attr
        for node in stored
        if isinstance(node.ctx, ast.Store) and ast.unparse(node.value) != "self"
    }
    members = [_members(each) for each in classes]
    visitors &= set().union(*members)
    # A traceback gives only a module and a function, so those two must tell which it is.
    functions = [
        {node.name for node in ast.walk(tree) if isinstance(node, ast.FunctionDef)}
        & set().union(*members)
        for tree in trees
    ]
    groups = [each | visitors for each in members] + functions
    short = _share_names(groups, keep | foreign | _BUILT_IN_MEMBERS)
    used_elsewhere = {node.name for node in nodes if isinstance(node, ast.alias)}
    used_elsewhere |= {node.attr for node in nodes if isinstance(node, ast.Attribute)}
    for tree in trees:
        for node in ast.walk(tree):
            if isinstance(node, ast.Attribute):
                node.attr = short.get(node.attr, node.attr)
        _shorten_parameters(tree, keep)
    for method in (node for each in classes for node in each.body):
        if isinstance(method, ast.FunctionDef):
            method.name = short.get(method.name, method.name)
    for tree in trees:
        _shorten_globals(tree, keep | used_elsewhere)


def _spelt_out(tree: ast.Module) -> Iterator[str]:
    """Keyword arguments, and text that names a member."""
    for node in ast.walk(tree):
        match node:
            case ast.keyword(arg=str(name)):
                yield name
            case ast.Global(names=names) | ast.Nonlocal(names=names):
                yield from names
            case ast.Call(func=ast.Name(id=name) | ast.Attribute(attr=name), args=[_, text, *_]):
                if name in ("getattr", "hasattr", "setattr", "delattr", "namedtuple"):
                    yield from re.findall(r"\w+", ast.unparse(text))
            case ast.FunctionDef() if is_machine_code(node):  # its registers and labels
                yield from (each.id for each in ast.walk(node) if isinstance(each, ast.Name))
                yield from (each.arg for each in node.args.args)


def _served_by_text(trees: Sequence[ast.Module]) -> Iterator[str]:
    """The words in a module that names a class with `__getattr__`, which may answer to them."""
    classes = [node for tree in trees for node in ast.walk(tree) if isinstance(node, ast.ClassDef)]
    serving = {each.name for each in classes if "__getattr__" in _members(each)}
    for tree in trees:
        if serving.intersection(re.findall(r"\w+", ast.unparse(tree))):
            texts = (node.value for node in ast.walk(tree) if isinstance(node, ast.Constant))
            yield from (text for text in texts if isinstance(text, str))


def _foreign_members(tree: ast.Module, plain: set[str]) -> Iterator[str]:
    imported = {node.name for node in ast.walk(tree) if isinstance(node, ast.alias)}
    imported |= {n.asname for n in ast.walk(tree) if isinstance(n, ast.alias) and n.asname}
    handles_objects = any(plain.isdisjoint((name, name.split(".")[0])) for name in _imports(tree))
    for node in ast.walk(tree):
        match node:
            case ast.Attribute(value=owner, attr=name):
                if handles_objects or ast.unparse(owner).partition(".")[0] in imported:
                    yield name
            case ast.ClassDef(bases=bases, body=body):
                if bases or handles_objects:  # its base, or MicroPython, calls its methods
                    yield from _members(node)
                for statement in body:
                    parts = getattr(statement, "decorator_list", [statement])
                    names = (each for part in parts for each in ast.walk(part))
                    yield from (each.id for each in names if isinstance(each, ast.Name))


def _imports(tree: ast.Module) -> Iterator[str]:
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and not node.level:
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def _members(definition: ast.ClassDef) -> set[str]:
    methods = {node.name for node in definition.body if isinstance(node, ast.FunctionDef)}
    attributes = (node for node in ast.walk(definition) if isinstance(node, ast.Attribute))
    return methods | {node.attr for node in attributes if ast.unparse(node.value) == "self"}


def _share_names(classes: Sequence[set[str]], keep: set[str]) -> Mapping[str, str]:
    """Greedy colouring. It goes in sorted order, so that one source always gives one image."""
    short: dict[str, str] = {}
    for name in sorted(set().union(*classes) - keep):
        if not name.startswith("__"):
            taken = {short.get(other) for each in classes if name in each for other in each}
            short[name] = next(f"_{n}" for n in itertools.count() if f"_{n}" not in taken)
    return short


def _shorten_parameters(scope: ast.AST, keep: set[str]) -> None:
    """A function's local variables have no names at run time, but its parameters do."""
    for function in ast.iter_child_nodes(scope):
        if not isinstance(function, ast.FunctionDef):
            _shorten_parameters(function, keep)
            continue
        parameters = [each.arg for each in function.args.args[:_MOST_PARAMETERS]]
        short = {name: f"_{i}" for i, name in enumerate(parameters) if name not in keep}
        for part in (*function.args.args, *function.body):
            _rename(part, short)


def _shorten_globals(tree: ast.Module, keep: set[str]) -> None:
    """Those that no other module names. Their numbers are no parameter's and no method's."""
    names = [node.name for node in tree.body if isinstance(node, ast.FunctionDef | ast.ClassDef)]
    names += [ast.unparse(node.targets[0]) for node in tree.body if isinstance(node, ast.Assign)]
    private = [name for name in names if re.fullmatch(r"_[A-Za-z]\w*", name) and name not in keep]
    taken = {node.name for node in ast.walk(tree) if isinstance(node, ast.FunctionDef)}
    free = (f"_{n}" for n in itertools.count(_MOST_PARAMETERS) if f"_{n}" not in taken)
    _rename(tree, dict(zip(private, free, strict=False)))


def _rename(scope: ast.AST, short: Mapping[str, str]) -> None:
    for node in ast.walk(scope):
        for field in ("id", "arg", "name"):
            if (name := getattr(node, field, "")) in short:
                setattr(node, field, short[name])
