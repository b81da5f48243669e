"""D'Amico's quasi-nonsingular relative orbital elements, each times the semi-major axis.

They are δa, δλ, δex, δey, δix and δiy. The chief's argument of latitude is n times the time.
"""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from satloop.orbits.constants import MU
from satloop.orbits.hcw import Array


def state_of(n: float, elements_m: Sequence[float], time_s: float) -> Array:
    """Position and velocity at that time, as height and arc from the chief."""
    a, longitude, ex, ey, ix, iy = elements_m
    cos, sin = math.cos(n * time_s), math.sin(n * time_s)
    swing, lead = ex * cos + ey * sin, ex * sin - ey * cos
    position = [a - swing, longitude + 2 * lead, ix * sin - iy * cos]
    return np.array([*position, n * lead, n * (2 * swing - 1.5 * a), n * (ix * cos + iy * sin)])


def as_arcs(n: float, states: ArrayLike) -> Array:
    """States in the chief's frame, by rows, as height and arc."""
    x, y, z, vx, vy, vz = np.moveaxis(np.asarray(states, dtype=float), -1, 0)
    radius_m = (MU / n**2) ** (1 / 3)
    up = radius_m + x
    r = np.hypot(up, y)
    velocity = [(up * vx + y * vy) / r, radius_m * (up * vy - y * vx) / r**2, vz]
    return np.stack([r - radius_m, radius_m * np.arctan2(y, up), z, *velocity], axis=-1)


def elements(n: float, states: ArrayLike, times_s: ArrayLike, curved: bool = True) -> Array:
    """Of states in the chief's frame, by rows. The `hcw` truth's are not `curved`."""
    x, y, z, vx, vy, vz = np.moveaxis(as_arcs(n, states) if curved else np.asarray(states), -1, 0)
    angle = n * np.asarray(times_s, dtype=float)
    cos, sin = np.cos(angle), np.sin(angle)
    a = 4 * x + 2 * vy / n
    swing, lead = a - x, vx / n
    eccentricity = [swing * cos + lead * sin, swing * sin - lead * cos]
    inclination = [z * sin + vz / n * cos, vz / n * sin - z * cos]
    return np.stack([a, y - 2 * lead, *eccentricity, *inclination], axis=-1)
