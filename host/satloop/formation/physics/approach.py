"""The closest that each two satellites come, between the steps as well as on them.

A push falls between legs, so it sweeps through nothing.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from satloop.orbits.approach import control_points, lengths, nearest
from satloop.orbits.hcw import Array

COLLISION_M = 2.0

_BATCH = 16  # legs that are measured together, which costs hardly more than one


class Approach(NamedTuple):
    distance_m: float
    time_s: float
    pair: tuple[int, int]

    def to_json(self, names: Sequence[str]) -> dict[str, Any]:
        found = {"distance_m": round(self.distance_m, 3), "time_s": round(self.time_s, 3)}
        return {**found, "satellites": [names[each] for each in self.pair]}


class Approaches:
    """Exact for the closest pair of all, and for each that comes within `near_m`."""

    def __init__(self, satellites: int, near_m: float = COLLISION_M) -> None:
        self._near_m = near_m
        self._one, self._other = np.triu_indices(satellites, 1)
        self._least_m = np.full(len(self._one), np.inf)
        self._when_s = np.zeros(len(self._one))
        self._legs: list[tuple[float, float, Array, Array]] = []
        self._closing: set[int] = set()  # pairs within that that may come closer yet
        self._passed: list[int] = []

    def add(self, start_s: float, end_s: float, before: Array, after: Array) -> None:
        """The states at a leg's two ends may be in any one frame."""
        if len(self._one):
            self._legs.append((start_s, end_s, before, after))
            if len(self._legs) == _BATCH:
                self._measure()

    def closest(self) -> Approach | None:
        """None for a lone satellite, or before anything was flown."""
        self._measure()
        known = np.isfinite(self._least_m).any()
        return self._approach(int(self._least_m.argmin())) if known else None

    def take_near(self, last: bool = False) -> list[Approach]:
        """Those that are over since the last call; with `last`, those under way too."""
        if last:
            self._measure()
            self._passed += sorted(self._closing)
            self._closing = set()
        passed, self._passed = self._passed, []
        return [self._approach(pair) for pair in passed]

    def _approach(self, pair: int) -> Approach:
        both = int(self._one[pair]), int(self._other[pair])
        return Approach(float(self._least_m[pair]), float(self._when_s[pair]), both)

    def _measure(self) -> None:
        if not self._legs:
            return
        start_s, end_s, before, after = map(np.array, zip(*self._legs, strict=True))
        self._legs = []
        points = control_points(before, after, (end_s - start_s)[:, None, None])
        points = points[:, self._other] - points[:, self._one]  # by leg, pair, point and axis
        # The curve lies in the hull of its control points, which rules out most pairs at once.
        apart_m = lengths(points[:, :, 0])
        bound_m = apart_m - lengths(points - points[:, :, :1]).max(axis=2)
        wanted_m = max(self._near_m, min(self._least_m.min(), apart_m.min()))
        legs, pairs = np.nonzero((bound_m <= wanted_m) & (bound_m < self._least_m))
        if len(legs):
            distances_m, shares = nearest(points[legs, pairs])
            self._note(pairs, distances_m, start_s[legs] + shares * (end_s - start_s)[legs])
        over = sorted(pair for pair in self._closing if self._when_s[pair] < end_s[-1] - 1e-6)
        self._closing.difference_update(over)
        self._passed += over

    def _note(self, pairs: NDArray[np.intp], distances_m: Array, times_s: Array) -> None:
        for pair, distance_m, time_s in zip(pairs.tolist(), distances_m, times_s, strict=True):
            if distance_m < self._least_m[pair]:
                self._least_m[pair], self._when_s[pair] = distance_m, time_s
                if distance_m < self._near_m:
                    self._closing.add(pair)
