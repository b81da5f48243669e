"""A truth in which the chief, each satellite and each station are bodies on orbits of their own.

A station is the chief itself, shifted in time, so it needs no fuel at any distance. A `shape`
reference is the free HCW motion round it. A `natural` one takes the station's place.
"""

import math

import numpy as np

from satloop.formation.physics.truth import TRACK_STEP_S, Tracker, Truth, chief_state
from satloop.formation.physics.user_truth import OwnTruth
from satloop.formation.spec.scenario import FormationScenario
from satloop.orbits import hcw
from satloop.orbits.frames import Frames, curvilinear
from satloop.orbits.hcw import Array
from satloop.orbits.truth import MAX_STEP_S, FullModel, J2Model, TwoBodyModel

_POINTS_AN_ORBIT = 48  # at which a natural reference's drift is measured


class InertialTruth(Truth):
    def __init__(self, scenario: FormationScenario, references: Array) -> None:
        super().__init__(scenario.control.period_s)
        orbit, count = scenario.orbit, len(references)
        self._n, self._radius_m = orbit.mean_motion_radps, 1e3 * orbit.semi_major_axis_km
        self._natural = scenario.control.reference == "natural"
        # The rows: the chief, the stations, the satellites. The first two have frames.
        crafts = [scenario.spacecraft] * (1 + count) + scenario.crafts
        self._bodies = np.array([[*chief_state(orbit), craft.mass_kg] for craft in crafts])
        self._chiefs, self._stations = np.zeros(count, np.intp), np.arange(1, 1 + count)
        self._satellites = slice(1 + count, None)
        self._ellipses = np.zeros((count, 6))  # round the stations, as at time 0
        if orbit.model == "full":
            duration_s = scenario.periods * self.period_s
            full = FullModel(orbit.epoch, duration_s, bodies=crafts)
            self.notes["space_weather"] = full.atmosphere.weather
            self._model: J2Model = full
        else:
            self._model = TwoBodyModel() if orbit.model == "two-body" else J2Model()
        self._own = None  # then the model above only places the stations
        if orbit.model == "basilisk" or orbit.model.endswith("_truth"):
            self._own = OwnTruth(scenario, crafts)
        self._parts = math.ceil(self.period_s / MAX_STEP_S)
        # Thrust is fixed in the turning frame. Held at its direction in mid-step, it is right
        # to second order.
        angle = self._n * self.period_s / self._parts / 2
        cos, sin = math.cos(angle), math.sin(angle)
        self._half_turn = np.array([[cos, sin, 0], [-sin, cos, 0], [0, 0, 1]])
        for satellite, reference in enumerate(references):
            self._place_station(satellite, reference)
        self._bodies[self._satellites, :6] = self._bodies[self._stations, :6]
        self._frames = self._frames_of(self._bodies[: 1 + count], 0)
        for satellite, ellipse in enumerate(self._ellipses):
            self.push(satellite, ellipse)

    def aim(self, satellite: int, reference: Array) -> None:
        self._place_station(satellite, reference)
        self._frames = self._frames_of(self._bodies[: self._satellites.start], self.time_s)
        self._observe()

    def push(self, satellite: int, jump: Array) -> None:
        change = self._frames.inertial_change(1 + satellite, jump)
        self._bodies[self._satellites][satellite, :6] += change
        self._observe()

    def advance(self, thrust_mps2: Array, tracker: Tracker | None = None) -> None:
        part_s = self.period_s / self._parts
        push = np.zeros((len(self._bodies), 3))
        turned = (thrust_mps2 @ self._half_turn)[:, None]
        for part in range(self._parts):
            start_s = self.time_s + part * part_s
            if tracker and part % int(TRACK_STEP_S / MAX_STEP_S) == 0:
                tracker(start_s, self.inertial())
            push[self._satellites] = (turned @ self._frames.axes[1:])[:, 0]
            if self._own:
                self._bodies[:, :6] = self._own.advance(self._bodies[:, :6], start_s, part_s, push)
            else:
                self._bodies = self._model.advance(self._bodies, start_s, part_s, push_mps2=push)
            self._frames = self._frames_of(self._bodies[: self._satellites.start], start_s + part_s)
        self.step += 1
        self._observe()

    def inertial(self) -> Array:
        return self._bodies[self._satellites, :6]

    def reference_positions(self) -> Array:
        frames = self._frames
        on_ellipses = (self._on_ellipses[:, None, :3] @ frames.axes[1:])[:, 0]
        from_chief = frames.origins[1:, :3] - frames.origins[0, :3] + on_ellipses
        return np.asarray(from_chief @ frames.axes[0].T)

    def curvilinear_errors(self) -> Array:
        ellipses = self._on_ellipses
        satellites = curvilinear(ellipses + self.errors, self._radius_m)
        return satellites - curvilinear(ellipses, self._radius_m)

    def _observe(self) -> None:
        satellites = self._bodies[self._satellites]
        self._on_ellipses = self._ellipses @ hcw.free_motion(self._n, self.time_s).T
        self.states = self._frames.observe(satellites, self._chiefs)
        self.errors = self._frames.observe(satellites, self._stations) - self._on_ellipses

    def _frames_of(self, bodies: Array, time_s: float) -> Frames:
        return Frames.of(bodies, self._model.pull(bodies, time_s))

    def _place_station(self, satellite: int, reference: Array) -> None:
        """At the centre that the reference has now."""
        height_m, along_m = hcw.amplitudes(self._n, reference)[:2]
        along_m -= 1.5 * self._n * height_m * self.time_s
        shift_s = along_m / (self._n * self._radius_m)
        steps = 1 + int(abs(shift_s) / MAX_STEP_S)
        station = self._model.coast(self._bodies[:1], self.time_s, shift_s, steps)[0]
        ellipse = reference - [0, along_m, 0, 0, 0, 0]
        if self._natural and ellipse.any():
            start = hcw.free_motion(self._n, self.time_s) @ ellipse
            station, ellipse = self._natural_orbit(station, start, height_m), np.zeros(6)
        self._bodies[1 + satellite], self._ellipses[satellite] = station, ellipse

    def _natural_orbit(self, station: Array, start: Array, height_m: float) -> Array:
        """A body at `start` from the station, which drifts from it only as its height has it."""
        frame, orbit_s = self._frames_of(station[None], self.time_s), math.tau / self._n
        body = station.copy()
        body[:6] += frame.inertial_change(0, start)
        for _ in range(2):
            excess_m = self._drift_m(station, body) + 1.5 * self._n * height_m * orbit_s
            body[3:6] += excess_m / (3 * orbit_s) * frame.axes[0, 1]
        return body

    def _drift_m(self, station: Array, body: Array) -> float:
        """From the mean along-track distance of one orbit to that of the next."""
        step_s = math.tau / self._n / _POINTS_AN_ORBIT
        pair, seen = np.array([station, body]), []
        for point in range(2 * _POINTS_AN_ORBIT):
            time_s = self.time_s + point * step_s
            seen.append(self._frames_of(pair[:1], time_s).observe(pair[1:], self._chiefs)[0])
            pair = self._model.coast(pair, time_s, step_s, 4)
        first, second = curvilinear(np.array(seen), self._radius_m)[:, 1].reshape(2, -1)
        return float(second.mean() - first.mean())
