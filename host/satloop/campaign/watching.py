"""What a trial notes of its flight, period by period."""

import math
import zlib
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from satloop.campaign.outcome import Course
from satloop.formation.engine import Engine

_SPANS = 80


class CourseWatch:
    """The largest error and the least separation in each of a few spans of the run."""

    def __init__(self, engine: Engine) -> None:
        scenario = engine.scenario
        self._world = engine.world
        self._periods = math.ceil(scenario.periods / _SPANS)  # of a span
        self._span_s = self._periods * scenario.control.period_s
        self._controlled = scenario.controlled
        self._one, self._other = np.triu_indices(len(scenario.satellite), 1)
        self._errors_m: list[float] = []
        self._separations_m: list[float] = []
        self.look()

    def look(self) -> None:
        world = self._world
        errors = world.errors.tolist()
        error_m = max((math.hypot(*errors[i][:3]) for i in self._controlled), default=0.0)
        apart_m = 0.0
        if len(self._one):
            gaps_m = (world.states[self._one] - world.states[self._other])[:, :3]
            apart_m = math.sqrt((gaps_m * gaps_m).sum(axis=1).min())
        if max(0, world.step - 1) // self._periods < len(self._errors_m):
            self._errors_m[-1] = max(self._errors_m[-1], error_m)
            self._separations_m[-1] = min(self._separations_m[-1], apart_m)
        else:
            self._errors_m.append(error_m)
            self._separations_m.append(apart_m)

    def course(self, closest: Mapping[str, Any] | None) -> Course:
        """The closest approach may have fallen between two periods."""
        apart_m = self._separations_m if len(self._one) else []
        if closest and apart_m:
            span = min(int(closest["time_s"] / self._span_s), len(apart_m) - 1)
            apart_m[span] = min(apart_m[span], closest["distance_m"])
        return Course(
            span_s=self._span_s,
            error_m=[float(f"{each:.3g}") for each in np.nan_to_num(self._errors_m).clip(0, 1e30)],
            separation_m=[float(f"{each:.6g}") for each in np.nan_to_num(apart_m).clip(0, 1e30)],
        )


class Trace:
    """A checksum of each sample of a flight, to tell whether another flight is the same."""

    def __init__(self, engine: Engine, known: Sequence[int]) -> None:
        self.sums: list[int] = []
        self.parted = False  # from the flight that is known, if there is one
        self._known = known
        engine.sample_listeners.append(self.add)

    def add(self, seen: object) -> None:
        at = len(self.sums)
        self.sums.append(zlib.crc32(repr(seen).encode()))
        if self._known and self._known[at : at + 1] != self.sums[at:]:
            self.parted = True
