"""Whether a node's reply is the recorded one: bit for bit, or with floats within a tolerance."""

import itertools
from typing import Any, NamedTuple

from satloop.formation.spec.scenario import FormationScenario
from satloop.links.commands import Reply
from satloop.links.messages import State
from satloop.postmortem.traffic import name_of, named, opened, readable
from satloop_protocol.codec import Tag, floats

TOLERANCE = 0.01
"""Across targets, the share of the thrust limit by which two inputs may differ."""

_FLOAT32 = 2e-6  # of the largest distance in play: a few roundings
_COST_SHARE = 1e-4
# Fields that are computed as floats and travel as integers.
_COSTS = ("distance_cost", "plain", "released", "penalty", "won_with", "runner_up")


class Difference(NamedTuple):
    what: str
    recorded: Any
    replayed: Any


class Comparison:
    """With a tolerance of 0 it is exact. `used` is the most of its allowance that a float took."""

    def __init__(self, scenario: FormationScenario, tolerance: float) -> None:
        self.used = 0.0
        self._tolerance = tolerance
        control, n = scenario.control, scenario.orbit.mean_motion_radps
        self._input_mps2 = tolerance * control.max_acceleration_mps2
        self._period_s = control.period_s
        self._horizon_s = control.period_s * control.max_horizon
        self._extent_m = max(float(abs(each.state(n)[:3]).max()) for each in scenario.satellite)

    def first_difference(self, recorded: Reply, replayed: Reply) -> Difference | None:
        outputs = opened(recorded.outputs), opened(replayed.outputs)
        for number, (theirs, ours) in enumerate(itertools.zip_longest(*outputs), 1):
            if type(theirs) is not type(ours):
                return Difference(
                    f"output {number}", theirs and named(theirs), ours and named(ours)
                )
            for place, field in enumerate(ours._fields):
                if found := self._field(theirs, ours, field):
                    where = f"output {number} ({name_of(ours)}), field {place} ({field})"
                    return found._replace(what=where + found.what)
        if recorded.wake_ms != replayed.wake_ms:
            return Difference("the wake-up time, in ms", recorded.wake_ms, replayed.wake_ms)
        return None

    def _field(self, recorded: Any, replayed: Any, field: str) -> Difference | None:
        theirs, ours = getattr(recorded, field), getattr(replayed, field)
        if theirs == ours:
            return None
        if type(theirs) is type(ours) is Tag and len(theirs.value) == len(ours.value):
            for index, (x, y) in enumerate(zip(floats(theirs), floats(ours), strict=True)):
                allowance = self._allowance(recorded, field, index) + _FLOAT32 * abs(x)
                if field in ("values", "value"):  # a user's, of a scale that we do not know
                    allowance = self._tolerance * max(abs(x), 1.0)
                if repr(x) != repr(y) and not self._within(x - y, allowance):
                    return Difference(f", float {index}", x, y)
            return None
        is_cost = field in _COSTS and None not in (theirs, ours)
        if is_cost and self._within(theirs - ours, 2 + _COST_SHARE * theirs):
            return None
        return Difference("", readable(theirs), readable(ours))

    def _allowance(self, message: Any, field: str, index: int) -> float:
        """A state may be off by what the inputs' tolerance makes of it: a sample by a period's
        worth, and a prediction by a horizon's."""
        if field not in ("error", "positions", "relative"):
            return self._input_mps2
        time_s = self._period_s if type(message) is State else self._horizon_s
        if field == "error" and index >= 3:
            return self._input_mps2 * time_s
        return self._input_mps2 * time_s**2 / 2 + _FLOAT32 * self._extent_m

    def _within(self, gap: float, allowance: float) -> bool:
        if not (self._tolerance and abs(gap) <= allowance):
            return False
        self.used = max(self.used, abs(gap) / allowance)
        return True
