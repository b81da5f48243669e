"""The closest that any two satellites come, between the steps as well as on them.

Over a leg of half a minute, the cubic through both ends' positions and velocities follows one
satellite's path relative to a near one to a millimetre. As a Bézier curve it lies within the hull
of its four control points, which rules out nearly every pair at once.
"""

from math import sqrt

import numpy as np
from numpy.typing import NDArray

from satloop.orbits.compiled import compiled

Array = NDArray[np.float64]

_GOLDEN = (sqrt(5) - 1) / 2


def closer_than(
    distance_m: float, before: Array, after: Array, duration_s: float
) -> tuple[float, float, int, int] | None:
    """The leg's closest approach, if under `distance_m`: how near, how long into it, and who."""
    order = np.argsort(before[:, 0] + after[:, 0])
    least_m, share, s, j = _sweep(before, after, order, duration_s, distance_m)
    return (least_m, share * duration_s, min(s, j), max(s, j)) if s >= 0 else None


@compiled
def _sweep(
    before: Array, after: Array, order: NDArray[np.intp], duration_s: float, least_m: float
) -> tuple[float, float, int, int]:
    """Each path lies in a ball. `order` sorts their centres along x."""
    count = len(order)
    points, centres = np.empty((count, 4, 3)), np.empty((count, 3))
    radius_m = 0.0
    for row in range(count):
        s = order[row]
        for k in range(3):
            points[row, 0, k], points[row, 3, k] = before[s, k], after[s, k]
            points[row, 1, k] = before[s, k] + before[s, 3 + k] * duration_s / 3
            points[row, 2, k] = after[s, k] - after[s, 3 + k] * duration_s / 3
            centres[row, k] = (before[s, k] + after[s, k]) / 2
        for point in range(4):
            square = 0.0
            for k in range(3):
                square += (points[row, point, k] - centres[row, k]) ** 2
            radius_m = max(radius_m, sqrt(square))

    when, first, second = 0.0, -1, -1
    relative = np.empty((4, 3))
    for one in range(count):
        for other in range(one + 1, count):
            reach_m = least_m + 2 * radius_m
            dx = centres[other, 0] - centres[one, 0]
            if dx > reach_m:
                break
            dy, dz = centres[other, 1] - centres[one, 1], centres[other, 2] - centres[one, 2]
            if dx * dx + dy * dy + dz * dz > reach_m * reach_m:
                continue
            for point in range(4):
                for k in range(3):
                    relative[point, k] = points[other, point, k] - points[one, point, k]
            if _lower_bound_m(relative) < least_m:
                distance_m, share = _nearest(relative)
                if distance_m < least_m:
                    least_m, when, first, second = distance_m, share, order[one], order[other]
    return least_m, when, first, second


@compiled
def _lower_bound_m(points: Array) -> float:
    """The distance to the chord, less the most that the curve can stray from it."""
    along = length = 0.0
    for k in range(3):
        along -= points[0, k] * (points[3, k] - points[0, k])
        length += (points[3, k] - points[0, k]) ** 2
    share = min(max(along / length, 0.0), 1.0) if length else 0.0
    nearest = early = late = 0.0
    for k in range(3):
        chord = points[3, k] - points[0, k]
        nearest += (points[0, k] + share * chord) ** 2
        early += (points[1, k] - points[0, k] - chord / 3) ** 2
        late += (points[2, k] - points[3, k] + chord / 3) ** 2
    return sqrt(nearest) - sqrt(max(early, late))


@compiled
def _distance_m(points: Array, share: float) -> float:
    rest, square = 1 - share, 0.0
    for k in range(3):
        ends = rest**3 * points[0, k] + share**3 * points[3, k]
        square += (ends + 3 * rest * share * (rest * points[1, k] + share * points[2, k])) ** 2
    return sqrt(square)


@compiled
def _nearest(points: Array) -> tuple[float, float]:
    """A golden-section search, and the two ends: a leg is too short for two minima inside it."""
    low, high = 0.0, 1.0
    for _ in range(45):
        left, right = high - _GOLDEN * (high - low), low + _GOLDEN * (high - low)
        if _distance_m(points, left) < _distance_m(points, right):
            high = right
        else:
            low = left
    least_m = _distance_m(points, low)
    for end in (0.0, 1.0):
        if _distance_m(points, end) <= least_m:
            least_m, low = _distance_m(points, end), end
    return least_m, low
