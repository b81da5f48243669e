"""The parts of the firmware, of which a board need hold only some. boards/image.toml lists them."""

import fnmatch
import functools
from collections.abc import Iterable
from typing import Any, NamedTuple

from satloop.errors import InputError
from satloop.files import read_toml
from satloop.files.sections import suggest
from satloop.image.folders import board_files

EVERY_PART = "*"  # as a node that runs from the source greets
LEAST = ("sensor", "actuator")  # without which an image that was made for no scenario is no use
FOR_USER_RULES = ("guard", "controller", "rules")
FOR_LAW_IN_C = ("law", "serving", "herald")
FOR_USER_LAW = ("controller", *FOR_LAW_IN_C)


class Part(NamedTuple):
    serves: str
    modules: Iterable[str]
    needs: Iterable[str] = ()


@functools.cache
def image_table() -> dict[str, Any]:
    return read_toml(board_files() / "image.toml")


@functools.cache
def all_parts() -> dict[str, Part]:
    """The most useful first."""
    return {name: Part(**keys) for name, keys in image_table()["part"].items()}


def part_of(module: str) -> str | None:
    """None for a module that every board holds. A package goes by the name of its `__init__`."""
    short = module.removeprefix("satloop_node.")
    for name, part in all_parts().items():
        if any(fnmatch.fnmatchcase(short, pattern) for pattern in part.modules):
            return name
    return None


def is_held(module: str, parts: Iterable[str]) -> bool:
    return part_of(module) in (None, *parts)


def with_needs(names: Iterable[str]) -> tuple[str, ...]:
    """Those parts and all that they import, in the order of the table."""
    parts, wanted = all_parts(), set(names)
    for name in sorted(wanted - parts.keys()):
        raise InputError(f"the firmware has no part {name!r}; {suggest(name, parts)}")
    for name in reversed(parts):
        if name in wanted:
            wanted.update(parts[name].needs)
    return tuple(name for name in parts if name in wanted)


def held_parts(greeted: str | None) -> list[str]:
    """From the `parts` of a node's greeting. An earlier release may not name all that they need."""
    if greeted == EVERY_PART:
        return list(all_parts())
    named = image_table()["unnamed"] if greeted is None else greeted.split()
    return list(dict.fromkeys([*with_needs(all_parts().keys() & named), *named]))


def declaration(parts: Iterable[str]) -> str:
    """The line that ends satloop_node/__init__.py on a board, and by which it greets."""
    return f"\nPARTS = {' '.join(parts)!r}\n"


def left_out(parts: Iterable[str]) -> list[str]:
    """A line for the user on each part that is not among those."""
    held = set(parts)
    return [f"{name}: for {part.serves}" for name, part in all_parts().items() if name not in held]
