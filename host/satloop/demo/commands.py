"""What a presenter can ask for, and the checks on what they type."""

import math
from typing import Annotated, Any, Literal

from pydantic import Field

from satloop.errors import InputError
from satloop.files.sections import Section

MIN_SPEED, MAX_SPEED = 0.1, 1000.0
_FAR_M, _FAR_ALONG_M = 1e5, 1e6  # as a scenario allows
_LONGEST_MANOEUVRE_S = 86_400

Verb = Literal[
    "kill", "revive", "isolate", "rejoin", "spoil", "mend", "loss", "range", "push", "retarget",
    "save", "pause", "resume", "step", "speed", "reset", "tour", "next", "end-tour", "play",
    "seek", "manoeuvre", "fault", "heal", "report",
]  # fmt: skip


class Command(Section):
    """`name` is a node, a satellite or a kind of fault. `values` are as typed."""

    do: Verb
    name: str = Field(default="", max_length=64)
    values: list[Annotated[str, Field(max_length=1000)]] = Field(default=[], max_length=260)

    def number(self, what: str, low: float, high: float, unit: str) -> float:
        return _number(" ".join(self.values), what, low, high, unit)

    def manoeuvre(self) -> dict[str, Any]:
        """The keys of its table, from a position and a time."""
        if len(self.values) != 4:
            raise InputError("Give four numbers: radial, along-track and normal, and the seconds.")
        within_s = _number(self.values[3], "The time", 1, _LONGEST_MANOEUVRE_S, "s")
        place = self.model_copy(update={"values": self.values[:3]})
        return {"reference_m": place.position_m(), "within_s": within_s}

    def position_m(self) -> list[float]:
        along_m = _FAR_M if self.do == "push" else _FAR_ALONG_M
        axes = {"Radial": _FAR_M, "Along-track": along_m, "Normal": _FAR_M}
        if len(self.values) != len(axes):
            raise InputError("Give three numbers: radial, along-track and normal, in metres.")
        return [
            _number(text, axis, -most_m, most_m, "m")
            for text, (axis, most_m) in zip(self.values, axes.items(), strict=True)
        ]


def _number(text: str, what: str, low: float, high: float, unit: str) -> float:
    try:
        value = float(text.strip().removesuffix(unit).replace("−", "-"))
    except ValueError:
        value = math.nan
    if not low <= value <= high:
        typed = f", not {text.strip()[:20]!r}" if text.strip() else ""
        raise InputError(f"{what} is a number from {low:,.10g} to {high:,.10g} {unit}{typed}.")
    return value
