"""Free motion under the Hill-Clohessy-Wiltshire equations, which references follow."""

import math
from collections.abc import Sequence

import numpy as np
import scipy.linalg
from numpy.typing import NDArray

from satloop.orbits.constants import MU

Array = NDArray[np.float64]


def mean_motion_radps(semi_major_axis_km: float) -> float:
    return math.sqrt(MU / (1e3 * semi_major_axis_km) ** 3)


def free_motion(n: float, time_s: float) -> Array:
    """The state transition matrix, in closed form."""
    angle = n * time_s
    c, s = math.cos(angle), math.sin(angle)
    return np.array(
        [
            [4 - 3 * c, 0, 0, s / n, 2 * (1 - c) / n, 0],
            [6 * (s - angle), 1, 0, 2 * (c - 1) / n, (4 * s - 3 * angle) / n, 0],
            [0, 0, c, 0, 0, s / n],
            [3 * n * s, 0, 0, c, 2 * s, 0],
            [6 * n * (c - 1), 0, 0, -2 * s, 4 * c - 3, 0],
            [0, 0, -n * s, 0, 0, c],
        ]
    )


def free_motions(n: float, times_s: Array) -> Array:
    """`free_motion` for many times. It is linear in 1, the angle, and its cosine and sine."""

    def terms(angles: Array) -> Array:
        return np.stack([np.ones_like(angles), angles, np.cos(angles), np.sin(angles)], axis=-1)

    known = np.arange(4) * math.pi / 2
    parts = np.linalg.solve(terms(known), np.array([free_motion(n, t).ravel() for t in known / n]))
    return (terms(n * np.asarray(times_s, dtype=float)) @ parts).reshape(-1, 6, 6)


def hcw_model(semi_major_axis_km: float, period_s: float) -> tuple[Array, Array]:
    """A and B of the HCW equations under a zero-order hold (Kempf 2022, Eq. 3 and 4)."""
    n = mean_motion_radps(semi_major_axis_km)
    rates = np.zeros((9, 9))
    rates[:6, 3:] = np.eye(6)
    rates[3, 0], rates[3, 4], rates[4, 3], rates[5, 2] = 3 * n * n, 2 * n, -2 * n, -n * n
    held = scipy.linalg.expm(rates * period_s)
    return held[:6, :6].copy(), held[:6, 6:].copy()


def reference_state(
    n: float, position_m: Sequence[float], velocity_mps: Sequence[float] | None, time_s: float = 0
) -> Array:
    """The state at time 0 of the free motion that is as given at `time_s`.

    Without a velocity it takes the one that leaves no drift: a point, or an ellipse round one.
    """
    velocity = (0, -2 * n * position_m[0], 0) if velocity_mps is None else velocity_mps
    state: Array = free_motion(n, -time_s) @ np.array([*position_m, *velocity], dtype=float)
    return state


def amplitudes(n: float, state: Array) -> list[float]:
    """A free motion as a node stores it: its centre, then cosine and sine amplitudes."""
    x, y, z, vx, vy, vz = state.tolist()
    radial = 4 * x + 2 * vy / n
    return [radial, y - 2 * vx / n, x - radial, vx / n, z, vz / n]
