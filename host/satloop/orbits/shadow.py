"""The Earth's shadow as a cylinder, whose edge is where half of the Sun is hidden."""

import math
from collections.abc import Sequence
from datetime import datetime

import numpy as np

from satloop.orbits.constants import EARTH_RADIUS_M
from satloop.orbits.sky import Sky

_SUN_STEP_S = 60.0  # in which the Sun moves as far as a satellite does in 10 ms


class Shadow:
    def __init__(self, epoch: datetime) -> None:
        self._sky = Sky(epoch)
        self._sun_at, self._sun = -1.0, [1.0, 0.0, 0.0]

    def falls(self, state: Sequence[float], time_s: float, from_s: float, to_s: float) -> bool:
        """Whether a body with this inertial state is in shadow at some moment of a coming span.

        The span is counted from `time_s`, and the body is taken round a circle meanwhile.
        """
        x, y, z, vx, vy, vz = state
        sx, sy, sz = self._towards_sun(time_s)
        square = x * x + y * y + z * z
        climb = (x * vx + y * vy + z * vz) / square
        vx, vy, vz = vx - climb * x, vy - climb * y, vz - climb * z
        rate = math.sqrt((vx * vx + vy * vy + vz * vz) / square)
        # Its distance behind the Earth is now·cos + later·sin of the angle that it has gone.
        now, later = -(x * sx + y * sy + z * sz), -(vx * sx + vy * sy + vz * sz) / rate
        midnight = math.remainder(math.atan2(later, now) - rate * (from_s + to_s) / 2, math.tau)
        nearest = max(0.0, abs(midnight) - rate * (to_s - from_s) / 2)
        behind_m = math.hypot(now, later) * math.cos(nearest)
        return behind_m > 0 and square - behind_m * behind_m < EARTH_RADIUS_M**2

    def _towards_sun(self, time_s: float) -> list[float]:
        if (at := time_s // _SUN_STEP_S) != self._sun_at:
            sun = self._sky.bodies_m((at + 0.5) * _SUN_STEP_S)[0]
            self._sun_at, self._sun = at, (sun / np.linalg.norm(sun)).tolist()
        return self._sun
