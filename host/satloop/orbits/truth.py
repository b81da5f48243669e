"""The orbit models that the host plays as the truth: `j2` and `full`.

A state is a row of inertial position, velocity and mass, in SI units, in a frame whose z axis is
the Earth's pole at the epoch. Times are seconds after the epoch.
"""

from collections.abc import Sequence
from datetime import datetime
from math import ceil, cos, sin, sqrt

import numpy as np
from numpy.typing import NDArray

from satloop.orbits.atmosphere import Atmosphere
from satloop.orbits.compiled import compiled
from satloop.orbits.constants import EARTH_ROTATION_RAD_S, MU, STANDARD_GRAVITY_MPS2
from satloop.orbits.forces import small_forces
from satloop.orbits.gravity import Field, egm2008_field, gravity, j2_field
from satloop.orbits.sky import BODY_MU, Sky
from satloop.orbits.spacecraft import Spacecraft

Array = NDArray[np.float64]

MAX_STEP_S = 10.0


@compiled
def _runge_kutta(
    field: Field,
    states: Array,
    earth_angle_rad: float,
    step_s: float,
    held_mps2: Array,
    thrust_n: Array,
    exhaust_mps: float,
) -> Array:
    """One classical step. Gravity and the thrust's axes follow each stage; `held_mps2` does not."""
    count = len(states)
    stage, end = states.copy(), states.copy()
    rate = np.empty(7)
    for k in range(4):
        elapsed_s = step_s * ((k + 1) // 2) / 2
        ahead_s = step_s * ((k + 2) // 2) / 2
        weight_s = step_s / (6 if k == 0 or k == 3 else 3)
        pull = gravity(field, stage, earth_angle_rad + EARTH_ROTATION_RAD_S * elapsed_s)
        for s in range(count):
            x, y, z = stage[s, 0], stage[s, 1], stage[s, 2]
            vx, vy, vz = stage[s, 3], stage[s, 4], stage[s, 5]
            hx, hy, hz = y * vz - z * vy, z * vx - x * vz, x * vy - y * vx
            speed, momentum = sqrt(vx * vx + vy * vy + vz * vz), sqrt(hx * hx + hy * hy + hz * hz)
            along = thrust_n[s, 0] / (stage[s, 6] * speed)
            inward = thrust_n[s, 1] / (stage[s, 6] * speed * momentum)
            normal = thrust_n[s, 2] / (stage[s, 6] * momentum)
            rate[0], rate[1], rate[2] = vx, vy, vz
            rate[3] = along * vx + inward * (hy * vz - hz * vy) + normal * hx
            rate[4] = along * vy + inward * (hz * vx - hx * vz) + normal * hy
            rate[5] = along * vz + inward * (hx * vy - hy * vx) + normal * hz
            rate[6] = 0.0
            for axis in range(3):
                rate[3 + axis] += pull[s, axis] + held_mps2[s, axis]
                rate[6] -= abs(thrust_n[s, axis]) / exhaust_mps
            for column in range(7):
                stage[s, column] = states[s, column] + ahead_s * rate[column]
                end[s, column] += weight_s * rate[column]
    return end


class J2Model:
    """A point mass and the equatorial bulge. Thrust uses propellant."""

    def __init__(self, spacecraft: Spacecraft | None = None) -> None:
        self.spacecraft = spacecraft or Spacecraft()
        self.field = j2_field()

    def earth_angle_rad(self, time_s: float) -> float:
        """The angle from the x axis to the Greenwich meridian."""
        return EARTH_ROTATION_RAD_S * time_s

    def from_j2000(self, states: Array) -> Array:
        """States in the model's frame. This model takes the z axis for the pole as it is."""
        return states

    def tide(self, time_s: float) -> Array:
        """The gravity gradient of other bodies at the Earth's centre, in 1/s²."""
        return np.zeros((3, 3))

    def small_forces(self, states: Array, time_s: float) -> Array:
        """The acceleration from all but the Earth's gravity and thrust."""
        return np.zeros((len(states), 3))

    def accelerations(self, states: Array, time_s: float) -> Array:
        """The acceleration from all but thrust."""
        states = np.ascontiguousarray(states, dtype=np.float64)
        return self.pull(states, time_s) + self.small_forces(states, time_s)

    def pull(self, states: Array, time_s: float) -> Array:
        """The Earth's gravity."""
        return gravity(self.field, states, self.earth_angle_rad(time_s))

    def advance(
        self,
        states: Array,
        time_s: float,
        duration_s: float,
        thrust_n: Array | None = None,
        push_mps2: Array | None = None,
    ) -> Array:
        """The states `duration_s` later.

        `thrust_n` is held along the velocity, inward and along the orbit normal, and uses
        propellant. `push_mps2` is a further acceleration, held in the inertial frame.
        """
        states = np.ascontiguousarray(states, dtype=np.float64)
        thrust = np.zeros((len(states), 3))
        if thrust_n is not None:
            thrust += thrust_n
        exhaust_mps = self.spacecraft.specific_impulse_s * STANDARD_GRAVITY_MPS2
        steps = max(1, ceil(duration_s / MAX_STEP_S))
        step_s = duration_s / steps
        for step in range(steps):
            now_s = time_s + step * step_s
            # Taken at the middle of the step, a held force is right to second order.
            held = self.small_forces(_coast(states, step_s / 2), now_s + step_s / 2)
            if push_mps2 is not None:
                held += push_mps2
            angle = self.earth_angle_rad(now_s)
            states = _runge_kutta(self.field, states, angle, step_s, held, thrust, exhaust_mps)
        return states

    def coast(self, states: Array, time_s: float, duration_s: float, steps: int) -> Array:
        """In the Earth's gravity alone, forwards or backwards."""
        idle, step_s = np.zeros((len(states), 3)), duration_s / steps
        for step in range(steps):
            angle = self.earth_angle_rad(time_s + step * step_s)
            states = _runge_kutta(self.field, states, angle, step_s, idle, idle, 1.0)
        return states


class TwoBodyModel(J2Model):
    """A point mass alone."""

    def __init__(self, spacecraft: Spacecraft | None = None) -> None:
        super().__init__(spacecraft)
        self.field = j2_field(0.0)


class FullModel(J2Model):
    """A 24 x 24 field, drag, sunlight with shadow, and the Sun, Moon, Venus, Mars and Jupiter.

    Raises InputError if the span has no space weather.
    """

    def __init__(
        self,
        epoch: datetime,
        duration_s: float,
        spacecraft: Spacecraft | None = None,
        bodies: Sequence[Spacecraft] = (),
    ) -> None:
        """Where the rows of a state differ in their areas, `bodies` has one for each."""
        super().__init__(spacecraft)
        bodies = bodies or [self.spacecraft]
        self._drag_m2 = np.array([each.drag_coefficient * each.drag_area_m2 for each in bodies])
        self._sunlit_m2 = np.array([each.reflectivity * each.sunlit_area_m2 for each in bodies])
        self.atmosphere = Atmosphere(epoch, duration_s)
        self.sky = Sky(epoch)
        self.field = egm2008_field()

    def earth_angle_rad(self, time_s: float) -> float:
        return self.sky.earth_angle_rad(time_s)

    def from_j2000(self, states: Array) -> Array:
        turn = self.sky.from_j2000.T
        return np.hstack([states[:, :3] @ turn, states[:, 3:6] @ turn, states[:, 6:]])

    def tide(self, time_s: float) -> Array:
        bodies = self.sky.bodies_m(time_s)
        squares = (bodies**2).sum(axis=1)
        strength = BODY_MU / squares**1.5
        return np.asarray(3 * (bodies.T * strength / squares) @ bodies - strength.sum() * np.eye(3))

    def small_forces(self, states: Array, time_s: float) -> Array:
        if len(self._drag_m2) not in (1, len(states)):
            raise ValueError(f"{len(states)} states, and areas for {len(self._drag_m2)} bodies")
        earth_fixed = _earth_fixed(states, self.earth_angle_rad(time_s))
        return small_forces(
            states,
            self.atmosphere.density(earth_fixed, time_s),
            self.sky.bodies_m(time_s),
            BODY_MU,
            self._drag_m2,
            self._sunlit_m2,
        )


@compiled
def _earth_fixed(states: Array, earth_angle_rad: float) -> Array:
    places, cosine, sine = np.empty((len(states), 3)), cos(earth_angle_rad), sin(earth_angle_rad)
    for s in range(len(states)):
        x, y, z = states[s, 0], states[s, 1], states[s, 2]
        places[s, 0], places[s, 1], places[s, 2] = cosine * x + sine * y, cosine * y - sine * x, z
    return places


@compiled
def _coast(states: Array, duration_s: float) -> Array:
    """A few seconds under the point mass alone: enough to tell where the small forces act."""
    later = states.copy()
    for s in range(len(states)):
        radius = sqrt(states[s, 0] ** 2 + states[s, 1] ** 2 + states[s, 2] ** 2)
        for axis in range(3):
            kick = -MU * duration_s * states[s, axis] / radius**3
            later[s, axis] += duration_s * (states[s, 3 + axis] + kick / 2)
            later[s, 3 + axis] += kick
    return later
