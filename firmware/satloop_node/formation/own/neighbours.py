"""Where the other satellites are, as a user's Law sees them: from what their sensors broadcast."""

from satloop_protocol.messages import finite_floats

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from satloop_node.formation.motion import Vector
    from satloop_protocol.messages import Message

_LATELY_PERIODS = 12


def difference(one: "Vector", other: "Vector") -> "Vector":
    return [one[i] - other[i] for i in range(6)]


class View:
    """Values by name, as attributes or by key. A board's image shortens real attributes' names."""

    def __init__(self, values: "dict[str, Any]") -> None:
        self._values = values

    def __getattr__(self, name: str) -> "Any":
        if name not in self._values:
            raise AttributeError("there is no %s; there are %s" % (name, ", ".join(self._values)))
        return self._values[name]

    def __getitem__(self, name: str) -> "Any":
        return self._values[name]


class Neighbours:
    def __init__(self, names: list[str], period_s: float) -> None:
        self._names = names
        self._period_s = period_s
        self.heard: dict[int, tuple[int, Vector, Vector]] = {}  # step, error, state

    def hear(self, message: "Message") -> None:
        _, satellite, step, error, state = message
        if step > self.heard.get(satellite, (-1,))[0]:
            self.heard[satellite] = (step, finite_floats(error, 6), finite_floats(state, 6))

    def of(self, satellite: int, step: int, error: "Vector") -> "dict[str, View]":
        """Offsets are carried forward in straight lines to `step`, where our error is that."""
        heard = self.heard
        if satellite not in heard:
            return {}
        then, was, state = heard[satellite]
        reference = self._carried(difference(state, was), step - then)
        found = {}
        for other in sorted(heard):
            then, was, state = heard[other]
            age = step - then
            if other != satellite and age <= _LATELY_PERIODS:
                state = self._carried(state, age)
                offset = tuple(difference(difference(state, reference), error))
                values = {"offset_m": offset[:3], "offset_mps": offset[3:], "state": was}
                found[self._names[other]] = View(dict(values, age_s=age * self._period_s))
        return found

    def _carried(self, state: "Vector", periods: int) -> "Vector":
        time_s = periods * self._period_s
        return [state[i] + state[i + 3] * time_s if i < 3 else state[i] for i in range(6)]
