"""Osculating elements for near-circular inclined orbits, to and from inertial states.

A row of elements is (a, u, ex, ey, i, Ω): u is the argument of perigee plus the mean anomaly,
and (ex, ey) is the eccentricity vector, counted from the ascending node.
"""

import numpy as np
from numpy.typing import NDArray

from satloop.orbits.constants import MU

Array = NDArray[np.float64]

A, U, EX, EY, INCLINATION, RAAN = range(6)


def wrap(angle_rad: Array) -> Array:
    """The same angles, from -π to π."""
    return np.asarray(angle_rad - 2 * np.pi * np.rint(angle_rad / (2 * np.pi)))


def to_elements(states: Array) -> Array:
    """From rows that start with position and velocity."""
    x, y, z, vx, vy, vz = states.T[:6]
    hx, hy, hz = y * vz - z * vy, z * vx - x * vz, x * vy - y * vx
    tilt = np.sqrt(hx * hx + hy * hy)
    momentum = np.sqrt(tilt * tilt + hz * hz)
    radius = np.sqrt(x * x + y * y + z * z)
    a = 1 / (2 / radius - (vx * vx + vy * vy + vz * vz) / MU)
    # In the orbit's plane, p points to the node and q a quarter turn ahead of it.
    p, vp = (y * hx - x * hy) / tilt, (vy * hx - vx * hy) / tilt
    q, vq = z * momentum / tilt, vz * momentum / tilt
    ex, ey = momentum * vq / MU - p / radius, -momentum * vp / MU - q / radius
    eta = np.sqrt(1 - ex * ex - ey * ey)
    skew = (ex * p + ey * q) / (1 + eta)
    cosine, sine = ex + (p - ex * skew) / (a * eta), ey + (q - ey * skew) / (a * eta)
    u = np.arctan2(sine, cosine) - ex * sine + ey * cosine
    return np.stack([a, u, ex, ey, np.arctan2(tilt, hz), np.arctan2(hx, -hy)], axis=1)


def to_states(elements: Array) -> Array:
    """Rows of position and velocity, for eccentricities up to about 0.3."""
    a, u, ex, ey, inclination, raan = elements.T
    eccentric = u
    for _ in range(5):
        c, s = np.cos(eccentric), np.sin(eccentric)
        eccentric = eccentric - (eccentric - ex * s + ey * c - u) / (1 - ex * c - ey * s)
    beta = 1 / (1 + np.sqrt(1 - ex * ex - ey * ey))
    e_cos, e_sin = ex * c + ey * s, ex * s - ey * c
    speed = np.sqrt(MU / a) / (1 - e_cos)
    node = np.array([np.cos(raan), np.sin(raan), np.zeros_like(raan)])
    level = np.cos(inclination)
    ahead = np.array([-level * node[1], level * node[0], np.sin(inclination)])
    position = a * ((c - ex + beta * ey * e_sin) * node + (s - ey - beta * ex * e_sin) * ahead)
    velocity = speed * ((beta * ey * e_cos - s) * node + (c - beta * ex * e_cos) * ahead)
    return np.ascontiguousarray(np.vstack([position, velocity]).T)
