"""The satellites themselves: their true motion, their sensors and their thrusters."""

import itertools
import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from satloop.formation.physics import noise
from satloop.formation.physics.approach import COLLISION_M, Approaches
from satloop.formation.physics.itinerary import Itinerary, Leg, burn_at
from satloop.formation.physics.sensor import Sensor
from satloop.formation.physics.thruster import NO_THRUST, Thruster
from satloop.formation.physics.truth import TRACK_STEP_S, LinearTruth, Tracker, Truth
from satloop.formation.spec.references import Aim
from satloop.formation.spec.scenario import FormationScenario
from satloop.orbits import hcw, relative
from satloop.orbits.hcw import Array

if TYPE_CHECKING:
    from satloop.formation.physics.passive import PassiveApproaches

_STALE_STEPS = 20  # of a burn, after which the nodes are told where the reference has got to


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

    def __init__(self, scenario: FormationScenario, legs: Sequence[Leg] = ()) -> None:
        """Of the legs it takes those that are ordered before the run."""
        self.passive: PassiveApproaches | None = None
        count = len(scenario.satellite)
        self.references = first_references(scenario)
        self.truth = truth_of(scenario)
        self.tracker: Tracker | None = None
        self.peaks = np.zeros((count, 2))  # of the errors in position and in velocity
        for index, satellite in enumerate(scenario.satellite):
            self.push(index, [*satellite.offset_m, *satellite.offset_mps])
        self.approaches = Approaches(count, max(COLLISION_M, scenario.safety.keep_out_m or 0))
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
        self._n = scenario.orbit.mean_motion_radps
        self.itineraries = [Itinerary(each, self._n, period_s) for each in scenario.satellite]
        for leg in (each for each in legs if each.manoeuvre.ordered_s is None):
            self.itineraries[scenario.satellite_names.index(leg.manoeuvre.satellite)].add(leg)
        self.burns_mps2: dict[int, Sequence[float]] = {}  # of the period last flown, by satellite
        self._news: list[tuple[str, int, Leg | None]] = []
        self._follow_itineraries()
        self._eclipses = None
        if any(not scenario.thrusters[each].in_shadow for each in scenario.controlled):
            from satloop.formation.physics.eclipses import Eclipses  # which loads erfa

            self._eclipses = Eclipses(scenario, self.truth)
        if scenario.safety.passive_s and count > 1:
            from satloop.formation.physics import passive  # which loads numba

            self.passive = passive.PassiveApproaches(scenario, self.truth)
            self.passive.note(0, surely=True)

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

    def is_dark(self, satellite: int, step: int) -> bool:
        """Whether the shadow stops its thruster in that step, which is at most one ahead."""
        return bool(self._eclipses and self._eclipses.is_dark(satellite, step))

    def take_news(self) -> list[tuple[str, int, Leg | None]]:
        """Whose reference has changed by plan, and with which event of which leg, if any."""
        news, self._news = self._news, []
        return news

    def advance(
        self,
        commands_mps2: Sequence[Sequence[float]],
        pointings: Mapping[int, Sequence[float]] | None = None,
    ) -> Array:
        """Fly one period. Returns the thrust that really acted."""
        rows, step = [], self.step
        for index, (thruster, command) in enumerate(
            zip(self.thrusters, commands_mps2, strict=True)
        ):
            thruster.dark = self.is_dark(index, step)
            rows.append(thruster.fire(command, pointings.get(index) if pointings else None))
        thrust: Array = np.array(rows, dtype=float)
        self._fly(thrust, self._take_burns())
        self._follow_itineraries()
        self._note_peaks()
        if self._eclipses:
            self._eclipses.look_ahead()
        if self.passive:
            self.passive.note(sum(self.delta_v_mps), surely=self.step >= self._scenario.periods)
        return thrust

    def push(self, satellite: int, jump: Sequence[float]) -> None:
        self.truth.push(satellite, np.array(jump, dtype=float))
        self._note_peaks()
        if self.passive:
            self.passive.note(sum(self.delta_v_mps), surely=True)

    def retarget(self, satellite: int, aim: Aim, time_s: float) -> None:
        """It cancels the satellite's manoeuvres."""
        self.itineraries[satellite].retarget(aim, self.step)
        self._aim(satellite, aim, self.time_s if aim.held else time_s)
        self._note_peaks()

    def _aim(self, satellite: int, aim: Aim, time_s: float) -> None:
        self.references[satellite] = aim.state(self._n, time_s)
        self.truth.aim(satellite, self.references[satellite], bool(aim.held))

    def _take_burns(self) -> Array | None:
        self.burns_mps2, step = {}, self.step
        for index, itinerary in enumerate(self.itineraries):
            if itinerary.burns and (burn := burn_at(itinerary.burns, step)):
                self.burns_mps2[index] = burn.acceleration_mps2
                itinerary.planned_mps += math.hypot(*burn.acceleration_mps2) * self.truth.period_s
        if not self.burns_mps2:
            return None
        return np.array(
            [self.burns_mps2.get(index, NO_THRUST) for index in range(len(self.thrusters))]
        )

    def _follow_itineraries(self) -> None:
        step, period_s = self.step, self.truth.period_s
        for index in self.burns_mps2:
            if not step % _STALE_STEPS or not burn_at(self.itineraries[index].burns, step):
                now = self.truth.reference_states()[index]
                now = now if self._scenario.orbit.model == "hcw" else relative.as_arcs(self._n, now)
                self.references[index] = hcw.free_motion(self._n, -self.time_s) @ now
                self._news.append(("moved", index, None))
        for index, itinerary in enumerate(self.itineraries):
            if itinerary.under_way and step >= itinerary.legs[0].manoeuvre.steps(period_s)[1]:
                leg = itinerary.arrive(step)
                self._aim(index, leg.manoeuvre, leg.manoeuvre.arrival_s(period_s))
                self._news.append(("arrived", index, leg))
            waiting = itinerary.legs and not itinerary.under_way
            if waiting and step >= itinerary.legs[0].manoeuvre.steps(period_s)[0]:
                itinerary.under_way = True
                self.truth.release(index)
                self._news.append(("manoeuvre", index, itinerary.legs[0]))

    def _fly(self, thrust_mps2: Array, burns_mps2: Array | None) -> None:
        """A short period is one leg of the satellites' paths. A long one is cut where tracked."""
        truth, path = self.truth, []

        def track(time_s: float, inertial: Array) -> None:
            path.append((time_s, inertial.copy()))
            if self.tracker:
                self.tracker(time_s, inertial)

        if truth.period_s > TRACK_STEP_S:
            truth.advance(thrust_mps2, track, burns_mps2)
            path.append((truth.time_s, truth.inertial().copy()))
        else:
            path.append((truth.time_s, truth.states.copy()))
            truth.advance(thrust_mps2, self.tracker, burns_mps2)
            path.append((truth.time_s, truth.states.copy()))
        for (start_s, before), (end_s, after) in itertools.pairwise(path):
            self.approaches.add(start_s, end_s, before, after)

    def _note_peaks(self) -> None:
        sizes = np.hypot.reduce(self.errors.reshape(-1, 2, 3), axis=2)
        np.maximum(self.peaks, sizes, out=self.peaks)
