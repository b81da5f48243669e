"""Find the number, or the list of numbers, that a dotted key names in a scenario."""

import functools
import math
import typing
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from pydantic import BaseModel, TypeAdapter

from satloop.files.sections import suggest
from satloop.formation.spec.scenario import FormationScenario

Place = tuple[str | int, ...]  # from the top of a scenario's document; entries go by their index

_DECIMALS: dict[Place, int] = {("control", "period_s"): 3}


class NoNumber(ValueError):
    """The message says why, and the mend."""


@dataclass(frozen=True)
class Numbers:
    """The parts of one key. A lone number is one part."""

    place: Place  # of the number, or of the whole list
    is_list: bool
    parts: tuple[int, ...]  # those of the list that the key names
    values: tuple[float, ...] | None  # of all the list's parts; None if the scenario has none
    least: float
    most: float
    decimals: int | None  # 0 for a whole number

    def overlaps(self, other: "Numbers") -> bool:
        return self.place == other.place and bool({*self.parts} & {*other.parts})

    def write(self, document: dict[str, Any], values: Sequence[float]) -> None:
        """Set the parts in a scenario's document."""
        table: Any = document
        for step in self.place[:-1]:
            table = table.setdefault(step, {}) if isinstance(table, dict) else table[step]
        if not self.is_list:
            table[self.place[-1]] = values[0]
            return
        whole = list(table.get(self.place[-1]) or self.values or values)
        for part, value in zip(self.parts, values, strict=True):
            whole[part] = value
        table[self.place[-1]] = whole


def find_numbers(scenario: FormationScenario, key: str) -> Numbers:
    """The key is as `--set` takes it. Raises NoNumber."""
    steps = key.split(".")
    place: list[str | int] = []
    found: Any = scenario
    while steps and _is_table(found):
        owner, step = found, _step(found, steps.pop(0))
        place.append(step)
        found = _inside(owner, step)
    if _is_table(found):
        raise NoNumber("is a table, not a number; name one of its keys")
    schema: dict[str, Any]
    if isinstance(owner, dict):  # a law's parameters
        number: dict[str, Any] = {"type": "number"}
        schema = {"type": "array", "items": number} if isinstance(found, list) else number
    else:
        schema = _schema(owner if isinstance(owner, type) else type(owner), step)
    is_list = schema.get("type") == "array"
    each: dict[str, Any] = schema.get("items", schema)
    if each.keys() & {"enum", "const"} or each.get("type") not in ("number", "integer"):
        raise NoNumber("is not a number that can be drawn; to try several values, use --sweep")
    found = _in_force(scenario, tuple(place))
    values = None if found is None else tuple(found) if is_list else (found,)
    parts = tuple(range(schema.get("minItems", 1) if values is None else len(values)))
    if steps:
        if not is_list or len(steps) > 1 or steps[0] not in map(str, parts):
            has = f"parts 0 to {len(parts) - 1}" if is_list else "no parts"
            raise NoNumber(f"is unknown, as {step} has {has}; name it whole")
        if values is None:
            raise NoNumber(f"is a part of {step}, which has no value; give it one")
        parts = (int(steps[0]),)
    least = each.get("minimum", each.get("exclusiveMinimum", -math.inf))
    most = each.get("maximum", each.get("exclusiveMaximum", math.inf))
    decimals = 0 if each["type"] == "integer" else _DECIMALS.get(tuple(place))
    return Numbers(tuple(place), is_list, parts, values, least, most, decimals)


def _is_table(found: Any) -> bool:
    """A table that the scenario leaves out stands here as its class."""
    if isinstance(found, list):
        return all(isinstance(each, BaseModel) for each in found)
    return isinstance(found, BaseModel | type | dict)


def _step(table: Any, word: str) -> str | int:
    if isinstance(table, list):
        known = [getattr(entry, "name", str(index)) for index, entry in enumerate(table)]
        if word in known:
            return known.index(word)
        if word in map(str, range(len(table))):
            return int(word)
    else:
        model: Any = table if isinstance(table, type) else type(table)
        known = list(table if isinstance(table, dict) else model.model_fields)
        if word in known:
            return word
    mend = suggest(word, known) if known else "add it to the scenario"
    raise NoNumber(f"is unknown, as there is no {word!r}; {mend}")


def _inside(table: Any, step: Any) -> Any:
    if isinstance(table, list | dict):
        return table[step]
    if isinstance(table, type):
        return None
    value = getattr(table, step)
    if value is None:
        for kind in typing.get_args(type(table).model_fields[step].annotation):
            if typing.get_origin(kind) is dict:
                return {}
            if isinstance(kind, type) and issubclass(kind, BaseModel):
                return kind
    return value


@functools.cache
def _schema(model: type[BaseModel], key: str) -> dict[str, Any]:
    schema = TypeAdapter(model.model_fields[key].rebuild_annotation()).json_schema()
    given: dict[str, Any] = schema.get("anyOf", [schema])[0]
    return given


def shared_place(place: Place) -> Place | None:
    """Of the scenario-wide key that this one of a satellite or a node is laid over."""
    if place[0] == "satellite" and len(place) == 4:
        return place[2:]
    return ("control", place[2]) if place[::2] == ("node", "solve_time_s") else None


def written_at(scenario: FormationScenario, place: Place) -> Any:
    """None where the scenario gives no value, though a default may stand in its table."""
    table: Any = scenario
    for step in place[:-1]:
        table = table[step] if isinstance(step, int) else getattr(table, step, None)
    table = table.model_dump() if isinstance(table, BaseModel) else table or {}
    return table.get(place[-1])


def _in_force(scenario: FormationScenario, place: Place) -> Any:
    own = written_at(scenario, place)
    shared = shared_place(place)
    return written_at(scenario, shared) if own is None and shared else own
