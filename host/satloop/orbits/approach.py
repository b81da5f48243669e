"""How close two satellites come during a leg of a flight, from their states at its two ends.

Over a leg of half a minute, the cubic through both ends' positions and velocities follows one
satellite's path relative to a near one to a millimetre. As a Bézier curve it lies within the hull
of its four control points, by which a caller can rule out most pairs at once.
"""

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]

_CHORDS = 64  # of a leg; they stray from it by millimetres at 100 m/s
_SHARES = np.linspace(0, 1, _CHORDS + 1)[:, None]
_BEZIER = np.array([1, 3, 3, 1]) * _SHARES ** np.arange(4) * (1 - _SHARES) ** np.arange(4)[::-1]


def control_points(before: Array, after: Array, duration_s: float | Array) -> Array:
    """Four points in place of each state. One satellite's less another's give their curve."""
    first, last, third_s = before[..., :3], after[..., :3], duration_s / 3
    inner = first + before[..., 3:6] * third_s, last - after[..., 3:6] * third_s
    return np.stack([first, *inner, last], axis=-2)


def nearest(points: Array) -> tuple[Array, Array]:
    """Of each curve: its least distance from the origin, and how far along it that is."""
    corners = _BEZIER @ points
    starts, chords = corners[:, :-1], np.diff(corners, axis=1)
    along = (-_dot(starts, chords) / _dot(chords, chords).clip(1e-300)).clip(0, 1)
    distances_m = lengths(starts + along[..., None] * chords)
    curves, best = np.arange(len(points)), distances_m.argmin(axis=1)
    return distances_m[curves, best], (best + along[curves, best]) / _CHORDS


def lengths(vectors: Array) -> Array:
    return np.sqrt(_dot(vectors, vectors))


def _dot(one: Array, other: Array) -> Array:
    return np.asarray(np.einsum("...k,...k", one, other))
