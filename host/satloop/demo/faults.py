"""The catalogue of faults as a form, and what is typed into it as the keys of a fault."""

import math
import re
from collections.abc import Sequence
from typing import Any

from satloop.errors import InputError
from satloop.files.sections import suggest
from satloop.formation.spec.faults import KINDS, Fault

_NAMES = ("node", "to", "satellite")


def catalogue() -> list[dict[str, Any]]:
    return [
        {
            "kind": name,
            "effect": kind.effect.replace("`", ""),
            "part": kind.part,
            "fields": [
                {
                    "key": key,
                    "hint": Fault.model_fields[key].description,
                    "optional": key not in kind.needs,
                    "example": kind.example[1] if kind.example and key == kind.example[0] else "",
                }
                for key in (*kind.needs, *kind.optional)
            ],
        }
        for name, kind in KINDS.items()
    ]


def keys_of(kind: str, typed: Sequence[str]) -> dict[str, Any]:
    """From `KEY=VALUE` texts. `nodes` comes once for each node, and an empty value is left out."""
    if kind not in KINDS:
        raise InputError(f"There is no fault {kind!r}; {suggest(kind, KINDS)}")
    allowed = (*KINDS[kind].needs, *KINDS[kind].optional)
    keys: dict[str, Any] = {"kind": kind}
    for key, _, text in (each.partition("=") for each in typed):
        if key not in allowed:
            raise InputError(f"Write KEY=VALUE, not {key[:20]!r}; {suggest(key, allowed)}")
        if key == "nodes":
            keys.setdefault(key, []).append(text)
        elif text.strip():
            keys[key] = text if key in _NAMES else _value(key, text.strip())
    return keys


def _value(key: str, text: str) -> object:
    if text in ("true", "false"):
        return text == "true"
    try:
        numbers = [float(each) for each in re.findall(r"[^][,\s]+", text.replace("−", "-"))]
    except ValueError:
        numbers = []
    if not (numbers and all(map(math.isfinite, numbers))):
        raise InputError(f"{key} takes numbers, not {text[:20]!r}.")
    return numbers if numbers[1:] else numbers[0]
