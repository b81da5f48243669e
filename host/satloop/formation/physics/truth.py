"""The true motion of a formation and of its references. This one is the HCW model itself."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np

from satloop.formation.spec.sections import Orbit
from satloop.orbits import hcw
from satloop.orbits.constants import J2, MU
from satloop.orbits.hcw import Array

Tracker = Callable[[float, Array], None]  # is told a time, and the satellites' inertial states

TRACK_STEP_S = 30.0


class TruthFailed(Exception):
    """A truth of the user's own has raised, or has returned nonsense."""


class Truth(ABC):
    """Arrays have a row for each satellite, and hold at `time_s`."""

    states: Array  # in the chief's frame
    errors: Array  # less the reference, in the frame of its station

    def __init__(self, period_s: float) -> None:
        self.step = 0
        self.period_s = period_s
        self.notes: dict[str, str] = {}  # for the summary

    @property
    def time_s(self) -> float:
        return self.step * self.period_s

    def close(self) -> None:  # noqa: B027 - most hold nothing
        """Let go of a module of the user's."""

    @abstractmethod
    def aim(self, satellite: int, reference: Array, held: bool = False) -> None:
        """Give a satellite a new reference: the state at time 0 of a free HCW motion.

        One that is `held` stays where that motion is now.
        """

    @abstractmethod
    def release(self, satellite: int) -> None:
        """From now on its reference is a free body, which flies the burns."""

    @abstractmethod
    def push(self, satellite: int, jump: Array) -> None: ...

    @abstractmethod
    def advance(
        self, thrust_mps2: Array, tracker: Tracker | None = None, burns_mps2: Array | None = None
    ) -> None:
        """Fly a period, and track it from its start, at most TRACK_STEP_S apart.

        The thrust is the satellites', and the burns are their references'.
        """

    @abstractmethod
    def inertial(self) -> Array: ...

    @abstractmethod
    def reference_states(self) -> Array:
        """In the chief's frame."""

    def reference_positions(self) -> Array:
        return self.reference_states()[:, :3]

    def curvilinear_errors(self) -> Array:
        """The errors as height and arc, where the truth is curved."""
        return self.errors


def chief_state(orbit: Orbit) -> Array:
    """At perigee, on the ascending node."""
    speed = math.sqrt(MU * (1 + orbit.eccentricity) / orbit.perigee_m)
    tilt = math.radians(orbit.inclination_deg)
    return np.array([orbit.perigee_m, 0, 0, 0, speed * math.cos(tilt), speed * math.sin(tilt)])


def gravity_of(orbit: Orbit) -> tuple[float, float, bool]:
    """As satloop.orbits.ballistic takes it: the truth's, as far as that is quick to fly."""
    return orbit.mean_motion_radps, 0.0 if orbit.model == "two-body" else J2, orbit.model == "hcw"


def hcw_inertial(orbit: Orbit, states: Array, time_s: float) -> Array:
    """States of the HCW model, round a chief on a circle."""
    n, tilt = orbit.mean_motion_radps, math.radians(orbit.inclination_deg)
    c, s, ci, si = math.cos(n * time_s), math.sin(n * time_s), math.cos(tilt), math.sin(tilt)
    axes = np.array([[c, s * ci, s * si], [-s, c * ci, c * si], [0, -si, ci]])
    positions = states[:, :3] + [orbit.perigee_m, 0, 0]
    velocities = states[:, 3:] + positions @ np.array([[0, n, 0], [-n, 0, 0], [0, 0, 0]])
    return np.hstack([positions @ axes, velocities @ axes])


class LinearTruth(Truth):
    def __init__(self, orbit: Orbit, period_s: float, references: Array) -> None:
        super().__init__(period_s)
        self.errors = np.zeros_like(references)
        self._orbit = orbit
        self._references = references.copy()
        self._a, self._b = hcw.hcw_model(orbit.semi_major_axis_km, period_s)
        self._parts = math.ceil(period_s / TRACK_STEP_S)
        self._part = hcw.hcw_model(orbit.semi_major_axis_km, period_s / self._parts)
        self._observe()

    def release(self, satellite: int) -> None:
        """Here each is one already, and a hover's burn holds it exactly."""

    def aim(self, satellite: int, reference: Array, held: bool = False) -> None:
        self._references[satellite] = reference
        self.errors[satellite] = (self.states - self._references_now())[satellite]

    def push(self, satellite: int, jump: Array) -> None:
        self.errors[satellite] += jump
        self._observe()

    def advance(
        self, thrust_mps2: Array, tracker: Tracker | None = None, burns_mps2: Array | None = None
    ) -> None:
        if tracker:
            states, (a, b) = self.states, self._part
            for part in range(self._parts):
                time_s = self.time_s + part * self.period_s / self._parts
                tracker(time_s, hcw_inertial(self._orbit, states, time_s))
                states = states @ a.T + thrust_mps2 @ b.T
        self.errors = self.errors @ self._a.T + thrust_mps2 @ self._b.T
        self.step += 1
        if burns_mps2 is not None:
            changes = burns_mps2 @ self._b.T
            self.errors -= changes
            self._references += (
                changes @ hcw.free_motion(self._orbit.mean_motion_radps, -self.time_s).T
            )
        self._observe()

    def inertial(self) -> Array:
        return hcw_inertial(self._orbit, self.states, self.time_s)

    def reference_states(self) -> Array:
        return self.states - self.errors

    def _references_now(self) -> Array:
        return self._references @ hcw.free_motion(self._orbit.mean_motion_radps, self.time_s).T

    def _observe(self) -> None:
        self.states = self._references_now() + self.errors
