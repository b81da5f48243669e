"""A body's own frame, radial, along-track and normal, and other bodies' states in it."""

from math import atan2, cos, hypot, sin, sqrt
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from satloop.orbits.compiled import compiled

Array = NDArray[np.float64]


class Frames(NamedTuple):
    """A row for each body."""

    origins: Array  # inertial position and velocity
    axes: Array  # three inertial unit vectors
    rates_radps: Array  # about the radial and the normal axis

    @classmethod
    def of(cls, states: Array, pull_mps2: Array) -> "Frames":
        return cls(states, *_axes(states, pull_mps2))

    def observe(self, states: Array, frames: NDArray[np.intp]) -> Array:
        """Each inertial state as seen in the frame whose number stands in its row of `frames`."""
        return _observe(states, frames, *self)

    def hold(self, vectors: Array, first: int, turn_rad: float, out: Array) -> None:
        """Make vectors inertial, each from a frame of its own, counted from `first`, as that will
        stand when it has turned so far about its normal."""
        _hold(vectors, self.axes, first, turn_rad, out)

    def inertial_change(self, frame: int, change: Array) -> Array:
        """What adds `change` to a state as that frame sees it."""
        roll, pitch = self.rates_radps[frame]
        velocity = change[3:] + np.cross([roll, 0, pitch], change[:3])
        return np.concatenate([change[:3] @ self.axes[frame], velocity @ self.axes[frame]])


@compiled
def _axes(states: Array, pull_mps2: Array) -> tuple[Array, Array]:
    axes, rates = np.empty((len(states), 3, 3)), np.empty((len(states), 2))
    for s in range(len(states)):
        x, y, z = states[s, 0], states[s, 1], states[s, 2]
        vx, vy, vz = states[s, 3], states[s, 4], states[s, 5]
        hx, hy, hz = y * vz - z * vy, z * vx - x * vz, x * vy - y * vx
        r, h = sqrt(x * x + y * y + z * z), sqrt(hx * hx + hy * hy + hz * hz)
        x, y, z, hx, hy, hz = x / r, y / r, z / r, hx / h, hy / h, hz / h
        axes[s, 0, 0], axes[s, 0, 1], axes[s, 0, 2] = x, y, z
        axes[s, 1, 0] = hy * z - hz * y
        axes[s, 1, 1] = hz * x - hx * z
        axes[s, 1, 2] = hx * y - hy * x
        axes[s, 2, 0], axes[s, 2, 1], axes[s, 2, 2] = hx, hy, hz
        # A pull out of the plane rolls the frame about its radial axis.
        rates[s, 0] = r * (pull_mps2[s, 0] * hx + pull_mps2[s, 1] * hy + pull_mps2[s, 2] * hz) / h
        rates[s, 1] = h / (r * r)
    return axes, rates


@compiled
def _observe(
    states: Array, frames: NDArray[np.intp], origins: Array, axes: Array, rates: Array
) -> Array:
    seen = np.zeros((len(states), 6))
    for s in range(len(states)):
        f = frames[s]
        for i in range(3):
            for j in range(3):
                seen[s, i] += axes[f, i, j] * (states[s, j] - origins[f, j])
                seen[s, 3 + i] += axes[f, i, j] * (states[s, 3 + j] - origins[f, 3 + j])
        seen[s, 3] += rates[f, 1] * seen[s, 1]
        seen[s, 4] += rates[f, 0] * seen[s, 2] - rates[f, 1] * seen[s, 0]
        seen[s, 5] -= rates[f, 0] * seen[s, 1]
    return seen


@compiled
def _hold(vectors: Array, axes: Array, first: int, turn_rad: float, out: Array) -> None:
    cosine, sine = cos(turn_rad), sin(turn_rad)
    for s in range(len(vectors)):
        x, y, z, own = vectors[s, 0], vectors[s, 1], vectors[s, 2], axes[first + s]
        x, y = cosine * x - sine * y, sine * x + cosine * y
        for i in range(3):
            out[s, i] = x * own[0, i] + y * own[1, i] + z * own[2, i]


@compiled
def curvilinear(states: Array, radius_m: float) -> Array:
    """Relative states as height and arc, in which the HCW model holds far along the track."""
    bent = np.empty((len(states), 6))
    for s in range(len(states)):
        x, y, vx, vy = radius_m + states[s, 0], states[s, 1], states[s, 3], states[s, 4]
        r = hypot(x, y)
        bent[s, 0] = (states[s, 0] * (x + radius_m) + y * y) / (r + radius_m)
        bent[s, 1] = radius_m * atan2(y, x)
        bent[s, 3] = (x * vx + y * vy) / r
        bent[s, 4] = radius_m * (x * vy - y * vx) / (r * r)
        bent[s, 2], bent[s, 5] = states[s, 2], states[s, 5]
    return bent
