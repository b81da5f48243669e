"""The satellites themselves: their true motion, their sensors and their thrusters."""

import itertools
import math
from collections.abc import Sequence

import numpy as np

from satloop.formation.physics.approach import Approaches
from satloop.formation.physics.truth import TRACK_STEP_S, LinearTruth, Tracker, Truth
from satloop.formation.spec.scenario import FormationScenario
from satloop.orbits import hcw
from satloop.orbits.hcw import Array


def first_references(scenario: FormationScenario) -> Array:
    """Each satellite's, as the state at time 0 of a free HCW motion."""
    n = scenario.orbit.mean_motion_radps
    return np.array(
        [hcw.reference_state(n, s.reference_m, s.reference_mps) for s in scenario.satellite]
    )


def truth_of(scenario: FormationScenario) -> Truth:
    """With every satellite on its reference."""
    if scenario.orbit.model == "hcw":
        return LinearTruth(scenario.orbit, scenario.control.period_s, first_references(scenario))
    from satloop.formation.physics.inertial import InertialTruth  # which loads numba

    return InertialTruth(scenario, first_references(scenario))


class World:
    """The state is that at the start of period `step`; thrust acts over the whole period."""

    def __init__(self, scenario: FormationScenario) -> None:
        count = len(scenario.satellite)
        self.references = first_references(scenario)
        self.truth = truth_of(scenario)
        self.tracker: Tracker | None = None
        self.peaks = np.zeros((count, 2))  # of the errors in position and in velocity
        for index, satellite in enumerate(scenario.satellite):
            self.push(index, [*satellite.offset_m, *satellite.offset_mps])
        self.delta_v_mps = np.zeros(count)
        self.approaches = Approaches(count)
        # Set by faults.
        self.thrust_share = np.ones(count)
        self.sensor_bias_m = np.zeros((count, 3))
        self.sensors_stuck: set[int] = set()
        self.sensors_nan: set[int] = set()
        self._scenario = scenario
        self._readings = self.errors.copy()
        self._misreadings = np.zeros((count, 6))
        self._sensor_noise, self._thrust_noise = np.random.default_rng(scenario.seed).spawn(2)

    @property
    def step(self) -> int:
        return self.truth.step

    @property
    def time_s(self) -> float:
        return self.truth.time_s

    @property
    def states(self) -> Array:
        return self.truth.states

    @property
    def errors(self) -> Array:
        return self.truth.errors

    def read_sensors(self) -> list[list[float]]:
        """Navigation is relative to the reference: float32 could not hold a far position."""
        sensor, straight = self._scenario.sensor, self._scenario.control.law == "paper"
        exact = self.errors if straight else self.truth.curvilinear_errors()
        readings = exact.copy()
        readings[:, :3] += self.sensor_bias_m
        if sensor.position_noise_m or sensor.velocity_noise_mps:
            deviations = [sensor.position_noise_m] * 3 + [sensor.velocity_noise_mps] * 3
            readings += self._sensor_noise.standard_normal(readings.shape) * deviations
        for satellite in self.sensors_stuck:
            readings[satellite] = self._readings[satellite]
        self._readings, self._misreadings = readings, readings - exact
        # Beyond this a satellite has left any formation, and float32 would overflow.
        rows: list[list[float]] = readings.clip(-1e30, 1e30).tolist()
        for satellite in self.sensors_nan:
            rows[satellite] = [math.nan] * 6
        return rows

    def fix(self, satellite: int) -> list[float]:
        """The satellite's last reading, in the chief's frame."""
        state = self.states[satellite] + self._misreadings[satellite]
        return list(state.clip(-1e11, 1e11).tolist())

    def advance(self, commands_mps2: Sequence[Sequence[float]]) -> Array:
        """Fly one period. Returns the thrust that really acted."""
        thrust: Array = np.array(commands_mps2, dtype=float)
        thruster = self._scenario.thruster
        if thruster.min_impulse_mps:
            impulses_mps = np.linalg.norm(thrust, axis=1) * self.truth.period_s
            thrust[impulses_mps < thruster.min_impulse_mps] = 0
        thrust *= self.thrust_share[:, None]
        if thruster.magnitude_error or thruster.pointing_error_deg:
            draws = self._thrust_noise.standard_normal((len(thrust), 4))
            size = np.linalg.norm(thrust, axis=1, keepdims=True)
            size *= np.maximum(0, 1 + thruster.magnitude_error * draws[:, 3:])
            thrust += np.cross(math.radians(thruster.pointing_error_deg) * draws[:, :3], thrust)
            thrust *= size / np.linalg.norm(thrust, axis=1, keepdims=True).clip(1e-300)
        self._fly(thrust)
        self.delta_v_mps += np.sqrt((thrust * thrust).sum(axis=1)) * self._scenario.control.period_s
        self._note_peaks()
        return thrust

    def push(self, satellite: int, jump: Sequence[float]) -> None:
        self.truth.push(satellite, np.array(jump, dtype=float))
        self._note_peaks()

    def retarget(
        self,
        satellite: int,
        position_m: Sequence[float],
        velocity_mps: Sequence[float] | None,
        time_s: float,
    ) -> None:
        n = self._scenario.orbit.mean_motion_radps
        self.references[satellite] = hcw.reference_state(n, position_m, velocity_mps, time_s)
        self.truth.aim(satellite, self.references[satellite])
        self._note_peaks()

    def _fly(self, thrust_mps2: Array) -> None:
        """A short period is one leg of the satellites' paths. A long one is cut where tracked."""
        truth, path = self.truth, []

        def track(time_s: float, inertial: Array) -> None:
            path.append((time_s, inertial.copy()))
            if self.tracker:
                self.tracker(time_s, inertial)

        if truth.period_s > TRACK_STEP_S:
            truth.advance(thrust_mps2, track)
            path.append((truth.time_s, truth.inertial().copy()))
        else:
            path.append((truth.time_s, truth.states.copy()))
            truth.advance(thrust_mps2, self.tracker)
            path.append((truth.time_s, truth.states.copy()))
        for (start_s, before), (end_s, after) in itertools.pairwise(path):
            self.approaches.add(start_s, end_s, before, after)

    def _note_peaks(self) -> None:
        sizes = np.sqrt(np.square(self.errors).reshape(-1, 2, 3).sum(axis=2))
        np.maximum(self.peaks, sizes, out=self.peaks)
