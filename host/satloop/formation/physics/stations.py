"""Where a reference lies in an inertial truth.

A station is the chief itself, shifted in time, so it needs no fuel at any distance. A `shape`
reference is the free HCW motion round it. A `natural` one takes the station's place.
"""

import math
from typing import NamedTuple

import numpy as np

from satloop.formation.spec.scenario import FormationScenario
from satloop.orbits import hcw
from satloop.orbits.frames import Frames, curvilinear
from satloop.orbits.hcw import Array
from satloop.orbits.truth import MAX_STEP_S, J2Model

_POINTS_AN_ORBIT = 48  # at which a natural reference's drift is measured
_FIRST = np.zeros(1, np.intp)


class Station(NamedTuple):
    """The reference is the body, plus the two offsets in the body's frame."""

    body: Array
    ellipse: Array  # a free HCW motion, as at time 0
    hover: Array  # which stands still


class Stations:
    def __init__(self, scenario: FormationScenario, model: J2Model) -> None:
        self._model = model
        self._n = scenario.orbit.mean_motion_radps
        self._radius_m = 1e3 * scenario.orbit.semi_major_axis_km
        self._natural = scenario.control.reference == "natural"

    def place(self, chief: Array, time_s: float, reference: Array, held: bool) -> Station:
        """At the centre that the reference has now. It is given as a free motion, at time 0."""
        now = hcw.free_motion(self._n, time_s) @ reference
        height_m, along_m = hcw.amplitudes(self._n, reference)[:2]
        along_m = now[1] if held else along_m - 1.5 * self._n * height_m * time_s
        shift_s = along_m / (self._n * self._radius_m)
        steps = 1 + int(abs(shift_s) / MAX_STEP_S)
        body, none = self._model.coast(chief[None], time_s, shift_s, steps)[0], np.zeros(6)
        if held:
            return Station(body, none, now * [1, 0, 1, 0, 0, 0])
        ellipse = reference - [0, along_m, 0, 0, 0, 0]
        if self._natural and ellipse.any():
            start = hcw.free_motion(self._n, time_s) @ ellipse
            return Station(self._natural_orbit(body, time_s, start, height_m), none, none)
        return Station(body, ellipse, none)

    def frames_of(self, bodies: Array, time_s: float) -> Frames:
        return Frames.of(bodies, self._model.pull(bodies, time_s))

    def _natural_orbit(self, station: Array, time_s: float, start: Array, height_m: float) -> Array:
        """A body at `start` from the station, which drifts from it only as its height has it."""
        frame, orbit_s = self.frames_of(station[None], time_s), math.tau / self._n
        body = station.copy()
        body[:6] += frame.inertial_change(0, start)
        for _ in range(2):
            excess_m = self._drift_m(station, body, time_s) + 1.5 * self._n * height_m * orbit_s
            body[3:6] += excess_m / (3 * orbit_s) * frame.axes[0, 1]
        return body

    def _drift_m(self, station: Array, body: Array, start_s: float) -> float:
        """From the mean along-track distance of one orbit to that of the next."""
        step_s = math.tau / self._n / _POINTS_AN_ORBIT
        pair, seen = np.array([station, body]), []
        for point in range(2 * _POINTS_AN_ORBIT):
            time_s = start_s + point * step_s
            seen.append(self.frames_of(pair[:1], time_s).observe(pair[1:], _FIRST)[0])
            pair = self._model.coast(pair, time_s, step_s, 4)
        first, second = curvilinear(np.array(seen), self._radius_m)[:, 1].reshape(2, -1)
        return float(second.mean() - first.mean())
