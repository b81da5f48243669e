"""TOML files, within limits of size and nesting."""

import re
import tomllib
from pathlib import Path
from typing import Any

from satloop.errors import InputError
from satloop.files.text import UNREADABLE, read_text

MAX_BYTES = 2**20
MAX_NESTING = 16
# tomllib takes quadratic time over a long dotted key, so that is refused before it is parsed.
_DEEP_KEY = re.compile(rf"^[ \t\[]*(?:[\w\"' -]+\.){{{MAX_NESTING}}}", re.MULTILINE)


def read_toml(path: Path) -> dict[str, Any]:
    text = read_text(path, MAX_BYTES)
    too_deep = InputError(f"{path}: nested deeper than the limit of {MAX_NESTING} levels")
    if _DEEP_KEY.search(text):
        raise too_deep
    try:
        document = tomllib.loads(text)
    except RecursionError:
        raise too_deep from None
    except ValueError as error:
        raise InputError(f"{path}: not valid TOML: {error}{_quote(text, str(error))}") from None
    if _depth(document) > MAX_NESTING:
        raise too_deep
    if UNREADABLE in repr(document):
        lines = enumerate(text.split("\n"), 1)
        number = next((n for n, line in lines if UNREADABLE in line.partition("#")[0]), 1)
        raise InputError(f"{path}: line {number}: its encoding cannot be told; save it as UTF-8")
    return document


def _quote(text: str, complaint: str) -> str:
    place = re.search(r"at line (\d+)", complaint)
    if place is None:
        return ""
    line = text.split("\n")[int(place[1]) - 1].strip()[:80]
    if re.match("Cannot (overwrite|declare)", complaint):
        return f": {line!r}; give each key once, and write every table of a list as [[name]]"
    return f": {line!r}; text needs straight quotes, and a decimal needs a point"


def _depth(document: Any) -> int:
    depth, level = 0, [document]
    while level := [item for item in level if isinstance(item, dict | list)]:
        depth += 1
        level = [x for item in level for x in (item.values() if isinstance(item, dict) else item)]
    return depth
