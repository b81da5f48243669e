"""A truth in which the chief, each satellite and each station are bodies on orbits of their own."""

import math

import numpy as np

from satloop.formation.physics.stations import Stations
from satloop.formation.physics.truth import TRACK_STEP_S, Tracker, Truth, chief_state
from satloop.formation.physics.user_truth import OwnTruth
from satloop.formation.spec.scenario import FormationScenario
from satloop.orbits import hcw
from satloop.orbits.frames import Frames, curvilinear
from satloop.orbits.hcw import Array
from satloop.orbits.truth import MAX_STEP_S, FullModel, J2Model, TwoBodyModel


class InertialTruth(Truth):
    _frames: Frames
    _circling: bool
    _on_ellipses: Array
    _on_arcs: Array  # the same, as height and arc

    def __init__(self, scenario: FormationScenario, references: Array) -> None:
        super().__init__(scenario.control.period_s)
        orbit, count = scenario.orbit, len(references)
        self._n, self._radius_m = orbit.mean_motion_radps, 1e3 * orbit.semi_major_axis_km
        # The rows: the chief, the stations, the satellites. The first two have frames.
        crafts = [scenario.spacecraft] * (1 + count) + scenario.crafts
        self._bodies = np.array([[*chief_state(orbit), craft.mass_kg] for craft in crafts])
        self._chiefs, self._stations = np.zeros(count, np.intp), np.arange(1, 1 + count)
        self._satellites = slice(1 + count, None)
        self._ellipses = np.zeros((count, 6))  # round the stations, as at time 0
        self._hovers = np.zeros((count, 6))
        self._free = np.zeros((count, 1))  # 1 for a station that flies its satellite's burns
        if orbit.model == "full":
            duration_s = scenario.periods * self.period_s + scenario.safety.passive_s
            full = FullModel(orbit.epoch, duration_s, bodies=crafts)
            self.notes["space_weather"] = full.atmosphere.weather
            self.model: J2Model = full
        else:
            self.model = TwoBodyModel() if orbit.model == "two-body" else J2Model()
        self._placer = Stations(scenario, self.model)
        self._own = None  # then the model above only places the stations
        if orbit.model == "basilisk" or orbit.model.endswith("_truth"):
            self._own = OwnTruth(scenario, crafts)
            self.notes["fuel"] = "commanded"  # what it makes of a thrust is its own affair
        self._parts = math.ceil(self.period_s / MAX_STEP_S)
        # Thrust is fixed in the turning frame. Held at its direction in mid-step, it is right
        # to second order.
        self._half_turn_rad = self._n * self.period_s / self._parts / 2
        for satellite, reference in enumerate(references):
            self._place_station(satellite, reference, bool(scenario.satellite[satellite].held))
        self._bodies[self._satellites, :6] = self._bodies[self._stations, :6]
        self._stations_moved()
        for satellite, ellipse in enumerate(self._ellipses + self._hovers):
            self.push(satellite, ellipse)

    def close(self) -> None:
        if self._own:
            self._own.close()

    def aim(self, satellite: int, reference: Array, held: bool = False) -> None:
        self._place_station(satellite, reference, held)
        self._stations_moved()

    def release(self, satellite: int) -> None:
        offset = self._on_ellipses[satellite]
        self._bodies[1 + satellite, :6] += self._frames.inertial_change(1 + satellite, offset)
        self._ellipses[satellite] = self._hovers[satellite] = 0
        self._free[satellite] = 1
        self._stations_moved()

    def push(self, satellite: int, jump: Array) -> None:
        change = self._frames.inertial_change(1 + satellite, jump)
        self._bodies[self._satellites][satellite, :6] += change
        self._observe()

    def advance(
        self, thrust_mps2: Array, tracker: Tracker | None = None, burns_mps2: Array | None = None
    ) -> None:
        part_s = self.period_s / self._parts
        push = np.zeros((len(self._bodies), 3))
        for part in range(self._parts):
            start_s = self.time_s + part * part_s
            if tracker and part % int(TRACK_STEP_S / MAX_STEP_S) == 0:
                tracker(start_s, self.inertial())
            self._frames.hold(thrust_mps2, 1, self._half_turn_rad, push[self._satellites])
            if burns_mps2 is not None:
                self._frames.hold(burns_mps2 * self._free, 1, self._half_turn_rad, push[1:])
            if self._own:
                self._advance_own(self._own, start_s, part_s, push)
            else:
                self._bodies = self.model.advance(self._bodies, start_s, part_s, push_mps2=push)
            self._frames = self._frames_of(self._bodies[: self._satellites.start], start_s + part_s)
        self.step += 1
        self._observe()

    def inertial(self) -> Array:
        return self._bodies[self._satellites, :6]

    def bodies(self) -> Array:
        """All rows, with their masses, as `model` advances them."""
        return self._bodies.copy()

    def reference_states(self) -> Array:
        axes = self._frames.axes
        errors = self.errors.reshape(-1, 2, 3) @ axes[1:] @ axes[0].T
        return np.asarray(self.states - errors.reshape(-1, 6))

    def curvilinear_errors(self) -> Array:
        return curvilinear(self._on_ellipses + self.errors, self._radius_m) - self._on_arcs

    def _observe(self, moved: bool = False) -> None:
        satellites = self._bodies[self._satellites]
        if self._circling or moved:
            motion = hcw.free_motion(self._n, self.time_s)
            self._on_ellipses = self._ellipses @ motion.T + self._hovers
            self._on_arcs = curvilinear(self._on_ellipses, self._radius_m)
        self.states = self._frames.observe(satellites, self._chiefs)
        self.errors = self._frames.observe(satellites, self._stations) - self._on_ellipses

    def _frames_of(self, bodies: Array, time_s: float) -> Frames:
        return self._placer.frames_of(bodies, time_s)

    def _place_station(self, satellite: int, reference: Array, held: bool) -> None:
        station = self._placer.place(self._bodies[0], self.time_s, reference, held)
        self._bodies[1 + satellite], self._ellipses[satellite], self._hovers[satellite] = station
        self._free[satellite] = 0

    def _stations_moved(self) -> None:
        self._frames = self._frames_of(self._bodies[: self._satellites.start], self.time_s)
        # Most references are points, which stand still in their stations' frames.
        self._circling = bool(self._ellipses.any())
        self._observe(moved=True)

    def _advance_own(self, own: OwnTruth, start_s: float, span_s: float, push: Array) -> None:
        """Its stations have no thrust, so a burn reaches one as what it changes in our model."""
        before, burns = self._bodies[self._stations], push[self._stations]
        push[self._stations] = 0
        self._bodies[:, :6] = own.advance(self._bodies[:, :6], start_s, span_s, push)
        if burns.any():
            burnt = self.model.advance(before, start_s, span_s, push_mps2=burns)
            self._bodies[self._stations] += burnt - self.model.advance(before, start_s, span_s)
