"""Give a traceback from the stock image its true names, and take out its false line numbers.

To save heap, that image has short names such as `_58`, and every frame says `line 1`.
"""

import ast
import functools
import re
from typing import NamedTuple

from satloop.image.build import names_digest, shrunk_firmware
from satloop.image.stock.flat import stem

_FRAME = re.compile(r'  File "(\w+)", line 1, in (\S+)')
_SHORT_NAME = re.compile(r"\b_\d+\b(' object)?")
_FOR_LINES = "only frozen firmware has line numbers: `satloop image --frozen`, stm32-qemu-frozen"
_OTHER_BUILD = "flash the board again for true names"
_UNNAMED: dict[type, str] = {
    ast.Module: "<module>",
    ast.Lambda: "<lambda>",
    ast.ListComp: "<listcomp>",
    ast.DictComp: "<dictcomp>",
    ast.SetComp: "<setcomp>",
    ast.GeneratorExp: "<genexpr>",
}


class _Function(NamedTuple):
    file: str
    name: str
    words: dict[str, set[str]]  # the members that its code names, by what they have become


def readable(line: str, before: str, names: int) -> str:
    """A line that a node has printed after `before`. `names` is from the node's greeting."""
    frame, previous = _FRAME.fullmatch(line), _FRAME.fullmatch(before)
    if not (frame or previous):
        return line
    known = names == names_digest()
    if frame:
        found = _functions().get((frame[1], frame[2]), []) if known else []
        file = " or ".join(sorted({each.file for each in found})) or f"{frame[1]}.py"
        name = " or ".join(sorted({each.name for each in found})) or frame[2]
        notes = "; ".join([_FOR_LINES] if known else [_OTHER_BUILD, _FOR_LINES])
        return f'  File "{file}", in {name}' + ("" if previous else f" ({notes})")
    if previous and known and not line[:1].isspace():  # the exception
        found = _functions().get((previous[1], previous[2]), [])
        return _SHORT_NAME.sub(functools.partial(_true_word, found), line)
    return line


def _true_word(functions: list[_Function], word: re.Match[str]) -> str:
    """A member is one that the failing function names. A class may be any."""
    short, of_class = word[0].removesuffix(word[1] or ""), word[1] or ""
    if of_class:
        true = _classes().get(short, set())
    else:
        true = {name for each in functions for name in each.words.get(short, ())}
    return (" or ".join(sorted(true)) or short) + of_class


@functools.cache
def _functions() -> dict[tuple[str, str], list[_Function]]:
    """By the file and the name that a traceback gives."""
    shrunk = shrunk_firmware()
    functions: dict[tuple[str, str], list[_Function]] = {}
    for module, tree in shrunk.trees.items():
        file = module.strip(".").replace(".", "/") + ".py"
        for scope in ast.walk(tree):
            if isinstance(scope, ast.FunctionDef | ast.ClassDef):
                name = scope.name
            else:
                name = _UNNAMED.get(type(scope), "")
            if name:
                words: dict[str, set[str]] = {}
                for node in ast.walk(scope):
                    if isinstance(node, ast.Attribute):
                        words.setdefault(node.attr, set()).add(shrunk.true_names[node])
                function = _Function(file, shrunk.true_names.get(scope, name), words)
                functions.setdefault((stem(module), name), []).append(function)
    return functions


@functools.cache
def _classes() -> dict[str, set[str]]:
    classes: dict[str, set[str]] = {}
    for node, true in shrunk_firmware().true_names.items():
        if isinstance(node, ast.ClassDef):
            classes.setdefault(node.name, set()).add(true)
    return classes
