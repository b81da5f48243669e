"""The motion that plans are made in: the truth's gravity, but quick, and with its derivatives."""

import math

import numpy as np

from satloop.formation.physics.stations import Station, Stations
from satloop.formation.physics.truth import chief_state, gravity_of, hcw_inertial
from satloop.formation.spec.scenario import FormationScenario
from satloop.orbits import ballistic, hcw
from satloop.orbits.frames import Frames, curvilinear
from satloop.orbits.hcw import Array
from satloop.orbits.truth import MAX_STEP_S, FullModel, J2Model, TwoBodyModel

_NUDGE = 1e-20  # for derivatives by a complex step, which lose nothing to rounding


class Dynamics:
    """The HCW model, whose states are all in the chief's frame."""

    def __init__(self, scenario: FormationScenario) -> None:
        self.n = scenario.orbit.mean_motion_radps
        self.gravity = gravity_of(scenario.orbit)
        self.first_chief = np.zeros(6)
        self._orbit = scenario.orbit
        self.acting = 1.0  # the share of a burn that the truth lets act

    def fly(self, start: Array, times_s: Array, pushes_mps2: Array | None = None) -> Array:
        pushes = np.zeros((len(times_s), 3)) if pushes_mps2 is None else pushes_mps2 * self.acting
        path: Array = ballistic.fly(self.gravity, start, times_s.astype(float), pushes)
        return path

    def sensitivities(self, path: Array, times_s: Array, pushes_mps2: Array) -> Array:
        """At each time, what a change of the first state does. Both are in the body's own frame,
        and have their positions times n, so that all six parts are speeds."""
        units = np.repeat([1 / self.n, 1], 3)
        firsts = self.moved(np.tile(path[0], (6, 1)), np.diag(units)) - path[0]
        columns = []
        for change in firsts:
            nudged = self.fly(path[0] + 1j * _NUDGE * change, times_s, pushes_mps2)
            columns.append(self.seen(path, path + nudged.imag / _NUDGE * 1e-3) / 1e-3 / units)
        return np.stack(columns, axis=-1)

    def station(self, chief: Array, time_s: float, reference: Array, held: bool) -> Station:
        now, none = hcw.free_motion(self.n, time_s) @ reference, np.zeros(6)
        return Station(none, none, now) if held else Station(none, reference, none)

    def moved(self, bodies: Array, offsets: Array) -> Array:
        """The states that lie at these offsets in the bodies' own frames, row by row."""
        return bodies + offsets

    def seen(self, bodies: Array, others: Array) -> Array:
        """The reverse of `moved`."""
        return others - bodies

    def miss(self, body: Array, target: Array) -> Array:
        """The offset of one state from another, as height and arc."""
        return target - body

    def inertial(self, path: Array, times_s: Array) -> Array:
        states = zip(path, times_s, strict=True)
        return np.vstack([hcw_inertial(self._orbit, state[None], t) for state, t in states])


class Orbital(Dynamics):
    """A point mass, with or without J2. States are inertial."""

    def __init__(self, scenario: FormationScenario, model: J2Model | None = None) -> None:
        super().__init__(scenario)
        orbit, period_s = scenario.orbit, scenario.control.period_s
        self.first_chief = chief_state(orbit)
        # The truth holds a thrust's direction for a step, while the frame turns under it.
        self.acting = 1 - (self.n * period_s / math.ceil(period_s / MAX_STEP_S)) ** 2 / 24
        self._model = model or (TwoBodyModel() if orbit.model == "two-body" else J2Model())
        self._stations = Stations(scenario, self._model)
        self._mass_kg = scenario.spacecraft.mass_kg
        self._radius_m = 1e3 * orbit.semi_major_axis_km

    def station(self, chief: Array, time_s: float, reference: Array, held: bool) -> Station:
        found = self._stations.place(np.append(chief, self._mass_kg), time_s, reference, held)
        return found._replace(body=found.body[:6])

    def moved(self, bodies: Array, offsets: Array) -> Array:
        frames = self._frames(bodies)
        turning = np.insert(frames.rates_radps, 1, 0, axis=1)
        velocities = offsets[:, 3:] + np.cross(turning, offsets[:, :3])
        changes = np.stack([offsets[:, :3], velocities], axis=1) @ frames.axes
        return np.asarray(bodies + changes.reshape(-1, 6))

    def seen(self, bodies: Array, others: Array) -> Array:
        return self._frames(bodies).observe(np.ascontiguousarray(others), np.arange(len(bodies)))

    def miss(self, body: Array, target: Array) -> Array:
        return np.asarray(curvilinear(self.seen(body[None], target[None]), self._radius_m)[0])

    def inertial(self, path: Array, times_s: Array) -> Array:
        return path

    def _frames(self, bodies: Array) -> Frames:
        return self._stations.frames_of(np.ascontiguousarray(bodies), 0)


class Full(Orbital):
    """With drag and all else of the `full` truth. It is slow, and has no derivatives."""

    def __init__(self, scenario: FormationScenario, until_s: float) -> None:
        super().__init__(scenario, FullModel(scenario.orbit.epoch, until_s, scenario.spacecraft))

    def fly(self, start: Array, times_s: Array, pushes_mps2: Array | None = None) -> Array:
        body, path = np.append(start, self._mass_kg)[None], [start]
        for k, span_s in enumerate(np.diff(times_s)):
            if pushes_mps2 is None or not pushes_mps2[k].any():
                body = self._model.advance(body, times_s[k], span_s) if span_s else body
            else:
                body = self._burn(body, times_s[k], span_s, pushes_mps2[k])
            path.append(body[0, :6])
        return np.array(path)

    def _burn(self, body: Array, start_s: float, span_s: float, push_mps2: Array) -> Array:
        steps = math.ceil(span_s / MAX_STEP_S)
        angle = self.n * span_s / steps / 2
        cos, sin = math.cos(angle), math.sin(angle)
        turned = push_mps2 @ np.array([[cos, sin, 0], [-sin, cos, 0], [0, 0, 1]])
        turned *= self.acting / (1 - angle * angle / 6)
        for step in range(steps):
            push = turned @ self._frames(body).axes
            body = self._model.advance(
                body, start_s + step * span_s / steps, span_s / steps, None, push
            )
        return body


def dynamics_of(scenario: FormationScenario) -> Dynamics:
    """Another simulator runs only once, and so a plan for it is made under J2."""
    return Dynamics(scenario) if scenario.orbit.model == "hcw" else Orbital(scenario)
