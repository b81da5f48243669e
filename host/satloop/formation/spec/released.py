"""Scenarios that the first release wrote out whole: in records, campaigns and the demo's files.

It had only the paper's law, and it wrote a default `max_thrust_n`, which a formation ignored.
"""

from collections.abc import Mapping
from typing import Any

from satloop.orbits.spacecraft import Spacecraft

_ALWAYS_WRITTEN = {"beta_up", "beta_down", "detection", "horizon", "load", "recovery_periods"}


def is_released(document: Mapping[str, Any]) -> bool:
    control, craft = document.get("control"), document.get("spacecraft")
    if not (isinstance(control, dict) and isinstance(craft, dict)):
        return False
    whole = control.keys() >= _ALWAYS_WRITTEN and craft.keys() == Spacecraft.model_fields.keys()
    return whole and "law" not in control


def as_flown(document: Mapping[str, Any]) -> dict[str, Any]:
    """The scenario that flies as the first release flew this one."""
    return _without_thrust(document) | {"control": {**document["control"], "law": "paper"}}


def as_file(document: dict[str, Any]) -> dict[str, Any]:
    """A file gets today's law, like any other. Only the thrust that nobody chose is left out."""
    default_n = Spacecraft().max_thrust_n
    if is_released(document) and document["spacecraft"]["max_thrust_n"] == default_n:
        return _without_thrust(document)
    return document


def _without_thrust(document: Mapping[str, Any]) -> dict[str, Any]:
    craft = {key: value for key, value in document["spacecraft"].items() if key != "max_thrust_n"}
    return {**document, "spacecraft": craft}
