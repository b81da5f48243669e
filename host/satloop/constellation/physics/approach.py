"""The closest that any two of thousands of satellites come, between the steps as well as on them.

A sweep rules out nearly every pair, and `satloop.orbits.approach` measures the few that are left.
"""

from math import sqrt

import numpy as np
from numpy.typing import NDArray

from satloop.orbits.approach import Array, control_points, nearest
from satloop.orbits.compiled import compiled


def closer_than(
    distance_m: float, before: Array, after: Array, duration_s: float
) -> tuple[float, float, int, int] | None:
    """The leg's closest approach, if under `distance_m`: how near, how long into it, and who."""
    points = control_points(before, after, duration_s)
    pairs = _sweep(points, np.argsort(before[:, 0] + after[:, 0]), distance_m)
    if not pairs:
        return None
    one, other = np.transpose(pairs)
    distances_m, shares = nearest(points[other] - points[one])
    best = distances_m.argmin()
    if distances_m[best] >= distance_m:
        return None
    return float(distances_m[best]), float(shares[best]) * duration_s, *pairs[best]


@compiled
def _sweep(points: Array, order: NDArray[np.intp], least_m: float) -> list[tuple[int, int]]:
    """The pairs that may be the closest, and under `least_m`.

    Each path lies in a ball. `order` sorts their centres along x.
    """
    centres, radius_m = np.empty((len(order), 3)), 0.0
    for row, s in enumerate(order):
        for k in range(3):
            centres[row, k] = (points[s, 0, k] + points[s, 3, k]) / 2
        for point in range(4):
            square = 0.0
            for k in range(3):
                square += (points[s, point, k] - centres[row, k]) ** 2
            radius_m = max(radius_m, sqrt(square))

    found = []
    relative = np.empty((4, 3))
    for one in range(len(order)):
        for other in range(one + 1, len(order)):
            reach_m = least_m + 2 * radius_m
            dx = centres[other, 0] - centres[one, 0]
            if dx > reach_m:
                break
            dy, dz = centres[other, 1] - centres[one, 1], centres[other, 2] - centres[one, 2]
            if dx * dx + dy * dy + dz * dz > reach_m * reach_m:
                continue
            s, j = min(order[one], order[other]), max(order[one], order[other])
            for point in range(4):
                for k in range(3):
                    relative[point, k] = points[j, point, k] - points[s, point, k]
            chord_m, stray_m = _chord_and_stray_m(relative)
            if chord_m - stray_m < least_m:
                found.append((s, j))
                least_m = min(least_m, chord_m + stray_m)
    return found


@compiled
def _chord_and_stray_m(points: Array) -> tuple[float, float]:
    """The distance to the chord, and the most that the curve can stray from it."""
    along = length = 0.0
    for k in range(3):
        along -= points[0, k] * (points[3, k] - points[0, k])
        length += (points[3, k] - points[0, k]) ** 2
    share = min(max(along / length, 0.0), 1.0) if length else 0.0
    square = early = late = 0.0
    for k in range(3):
        chord = points[3, k] - points[0, k]
        square += (points[0, k] + share * chord) ** 2
        early += (points[1, k] - points[0, k] - chord / 3) ** 2
        late += (points[2, k] - points[3, k] + chord / 3) ** 2
    return sqrt(square), sqrt(max(early, late))
