"""The small forces of the `full` model: drag, sunlight, and the Sun, Moon and planets."""

from math import acos, asin, pi, sqrt

import numpy as np
from numpy.typing import NDArray

from satloop.orbits.compiled import compiled
from satloop.orbits.constants import EARTH_RADIUS_M, EARTH_ROTATION_RAD_S

_SUN_RADIUS_M = 6.957e8
# 4.56 µPa at one astronomical unit, times the square of that distance.
_SUNLIGHT_N = 4.56e-6 * 1.495978707e11**2


@compiled
def sunlit_share(sun_rad: float, earth_rad: float, apart_rad: float) -> float:
    """What shows of the Sun's disc behind the Earth's (Montenbruck and Gill, Sec. 3.4.2)."""
    if apart_rad >= sun_rad + earth_rad:
        return 1.0
    if apart_rad <= abs(earth_rad - sun_rad):
        return max(0.0, 1 - (earth_rad / sun_rad) ** 2)
    x = (apart_rad**2 + sun_rad**2 - earth_rad**2) / (2 * apart_rad)
    x = min(max(x, -sun_rad), sun_rad)
    hidden = (
        sun_rad**2 * acos(x / sun_rad)
        + earth_rad**2 * acos(min((apart_rad - x) / earth_rad, 1.0))
        - apart_rad * sqrt(max(sun_rad**2 - x * x, 0.0))
    )
    return 1 - hidden / (pi * sun_rad**2)


@compiled
def small_forces(
    states: NDArray[np.float64],
    density: NDArray[np.float64],
    bodies_m: NDArray[np.float64],
    body_mu: NDArray[np.float64],
    drag_m2: NDArray[np.float64],
    sunlit_m2: NDArray[np.float64],
) -> NDArray[np.float64]:
    """Their summed acceleration. Body 0 is the Sun.

    The areas include their coefficients. There is one for each state, or one for all.
    """
    acceleration = np.empty((len(states), 3))
    for s in range(len(states)):
        x, y, z, mass_kg = states[s, 0], states[s, 1], states[s, 2], states[s, 6]
        own = s if len(drag_m2) > 1 else 0
        # The air turns with the Earth.
        vx = states[s, 3] + EARTH_ROTATION_RAD_S * y
        vy = states[s, 4] - EARTH_ROTATION_RAD_S * x
        vz = states[s, 5]
        drag = -0.5 * density[s] * drag_m2[own] / mass_kg * sqrt(vx * vx + vy * vy + vz * vz)
        ax, ay, az = drag * vx, drag * vy, drag * vz
        for b in range(len(bodies_m)):
            bx, by, bz = bodies_m[b, 0], bodies_m[b, 1], bodies_m[b, 2]
            dx, dy, dz = bx - x, by - y, bz - z
            distance = sqrt(dx * dx + dy * dy + dz * dz)
            pull = body_mu[b]
            if b == 0:
                radius = sqrt(x * x + y * y + z * z)
                cosine = -(x * dx + y * dy + z * dz) / (radius * distance)
                share = sunlit_share(
                    asin(_SUN_RADIUS_M / distance),
                    asin(min(EARTH_RADIUS_M / radius, 1.0)),
                    acos(min(max(cosine, -1.0), 1.0)),
                )
                pull -= share * _SUNLIGHT_N * sunlit_m2[own] / mass_kg
            pull /= distance**3
            on_earth = body_mu[b] / sqrt(bx * bx + by * by + bz * bz) ** 3
            ax += pull * dx - on_earth * bx
            ay += pull * dy - on_earth * by
            az += pull * dz - on_earth * bz
        acceleration[s, 0], acceleration[s, 1], acceleration[s, 2] = ax, ay, az
    return acceleration
