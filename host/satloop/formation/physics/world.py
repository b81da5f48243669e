"""The satellites themselves: their true motion, their sensors and their thrusters."""

import itertools
from collections.abc import Sequence

import numpy as np

from satloop.formation.physics import noise
from satloop.formation.physics.approach import Approaches
from satloop.formation.physics.sensor import Sensor
from satloop.formation.physics.thruster import Thruster
from satloop.formation.physics.truth import TRACK_STEP_S, LinearTruth, Tracker, Truth
from satloop.formation.spec.references import Aim
from satloop.formation.spec.scenario import FormationScenario
from satloop.orbits.hcw import Array


def first_references(scenario: FormationScenario) -> Array:
    """Each satellite's, as the state at time 0 of a free HCW motion."""
    n = scenario.orbit.mean_motion_radps
    return np.array([satellite.state(n) for satellite in scenario.satellite])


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
        self.approaches = Approaches(count)
        self.sensors: list[Sensor] = []
        self.thrusters: list[Thruster] = []
        period_s, errors = scenario.control.period_s, self.errors.tolist()
        devices = zip(scenario.sensors, scenario.thrusters, scenario.crafts, strict=True)
        for (sensor, thruster, craft), error, draws in zip(
            devices, errors, noise.streams(scenario), strict=True
        ):
            self.sensors.append(Sensor(sensor, error, draws[0]))
            self.thrusters.append(Thruster(thruster, craft, period_s, draws[1]))
        self._scenario = scenario
        self._curved = scenario.control.built_in_law.curved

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

    @property
    def delta_v_mps(self) -> list[float]:
        return [thruster.delta_v_mps for thruster in self.thrusters]

    def read_sensors(self) -> list[list[float]]:
        """Navigation is relative to the reference: float32 could not hold a far position."""
        exact = self.truth.curvilinear_errors() if self._curved else self.errors
        return [sensor.read(row) for sensor, row in zip(self.sensors, exact.tolist(), strict=True)]

    def fix(self, satellite: int) -> list[float]:
        """The satellite's last reading, in the chief's frame."""
        parts = zip(
            self.states[satellite].tolist(), self.sensors[satellite].misreading, strict=True
        )
        return [max(-1e11, min(1e11, true + off)) for true, off in parts]

    def advance(self, commands_mps2: Sequence[Sequence[float]]) -> Array:
        """Fly one period. Returns the thrust that really acted."""
        commands = zip(self.thrusters, commands_mps2, strict=True)
        thrust: Array = np.array([each.fire(command) for each, command in commands], dtype=float)
        self._fly(thrust)
        self._note_peaks()
        return thrust

    def push(self, satellite: int, jump: Sequence[float]) -> None:
        self.truth.push(satellite, np.array(jump, dtype=float))
        self._note_peaks()

    def retarget(self, satellite: int, aim: Aim, time_s: float) -> None:
        self.references[satellite] = aim.state(self._scenario.orbit.mean_motion_radps, time_s)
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
