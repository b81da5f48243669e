"""Passive safety: how near two satellites would come, if all thrust were lost at some moment.

Every satellite coasts under J2, with its mean drag, from each period's start. In the `full` truth
the nearest passes are then flown again with all of its forces.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from satloop.formation.physics.approach import Approaches
from satloop.formation.physics.inertial import InertialTruth
from satloop.formation.physics.truth import Truth, gravity_of
from satloop.formation.spec.scenario import FormationScenario
from satloop.orbits.ballistic import OFFSET_M, passes
from satloop.orbits.frames import Frames
from satloop.orbits.hcw import Array
from satloop.orbits.truth import MAX_STEP_S, FullModel

_UNSEEN = 0.005  # of the distance: a moment is skipped if thrust can have changed no more
_MOST_SKIPPED_S = 120.0
_DOUBTFUL = 1.5  # times the keep-out distance: such a pass is flown again in `full`
_MOST_CONFIRMED = 8
_DRAG_POINTS = 12


class Coast(NamedTuple):
    distance_m: float
    time_s: float  # at which thrust is lost
    after_s: float
    pair: tuple[int, int]

    def to_json(self, names: list[str]) -> dict[str, Any]:
        found = {key: round(getattr(self, key), 3) for key in self._fields[:3]}
        return {**found, "satellites": [names[each] for each in self.pair]}


class PassiveApproaches:
    """Of each pair that would break the keep-out distance, and of the closest pair of all."""

    def __init__(self, scenario: FormationScenario, truth: Truth) -> None:
        self.latest_m = math.inf  # of all pairs, from the last moment
        self._truth = truth
        self._gravity, self._orbit_s = gravity_of(scenario.orbit), scenario.orbit.period_s
        self._span_s = np.array([float(scenario.safety.passive_s)])
        self._keep_out_m = scenario.safety.keep_out_m or 0.0
        model = truth.model if isinstance(truth, InertialTruth) else None
        self._full = model if isinstance(model, FullModel) else None
        self._near_m = self._keep_out_m * (_DOUBTFUL if self._full else 1.0)
        self._drags_mps2, self._drags_s = np.zeros((len(scenario.satellite), 3)), -math.inf
        self._noted_s, self._noted_mps = -math.inf, 0.0
        self._least: dict[tuple[int, int], Coast] = {}
        self._bodies: dict[tuple[int, int], Array] = {}  # at those moments, until confirmed

    def note(self, spent_mps: float, surely: bool = False) -> None:
        """`spent_mps` is all the fuel so far. After a jump, the moment must be noted `surely`."""
        truth, time_s = self._truth, self._truth.time_s
        moved_m = (spent_mps - self._noted_mps) * 4 * self._span_s[0]
        if (
            not surely
            and moved_m < _UNSEEN * self.latest_m
            and time_s < self._noted_s + _MOST_SKIPPED_S
        ):
            return
        self._noted_s, self._noted_mps = time_s, spent_mps
        if self._full and time_s >= self._drags_s + self._orbit_s:
            self._drags_mps2, self._drags_s = self._mean_drags(self._full), time_s
        states = np.ascontiguousarray(truth.states if self._gravity[2] else truth.inertial())
        rows = passes(
            self._gravity, states[None], self._span_s, self._drags_mps2, self._near_m, True
        )
        self.latest_m = math.inf
        for _, one, other, after_s, distance_m in rows[:, :OFFSET_M].tolist():
            self.latest_m, pair = min(self.latest_m, distance_m), (int(one), int(other))
            if pair not in self._least or distance_m < self._least[pair].distance_m:
                self._least[pair] = Coast(distance_m, time_s, after_s, pair)
                if self._full:
                    self._bodies[pair] = self._all_bodies()

    def closest(self) -> list[Coast]:
        """The closest first."""
        for place, found in enumerate(sorted(self._least.values())[:_MOST_CONFIRMED]):
            if (
                self._full
                and found.pair in self._bodies
                and (not place or found.distance_m < self._near_m)
            ):
                self._least[found.pair] = self._confirmed(self._full, found)
        return sorted(self._least.values())

    def _all_bodies(self) -> Array:
        assert isinstance(self._truth, InertialTruth)
        return self._truth.bodies()

    def _mean_drags(self, model: FullModel) -> Array:
        """Over an orbit, in each satellite's own frame. Sunlight averages out."""
        bodies, step_s, sums = self._all_bodies(), self._orbit_s / _DRAG_POINTS, []
        for _ in range(_DRAG_POINTS):
            forces = model.small_forces(bodies, self._truth.time_s)
            sums.append((Frames.of(bodies, forces).axes @ forces[:, :, None])[:, :, 0])
            bodies = model.coast(bodies, self._truth.time_s, step_s, 8)
        return np.ascontiguousarray(np.mean(sums, axis=0)[-len(self._drags_mps2) :] * [0, 1, 0])

    def _confirmed(self, model: FullModel, found: Coast) -> Coast:
        bodies = self._bodies.pop(found.pair)
        rows, steps = (
            [each - len(self._drags_mps2) for each in found.pair],
            math.ceil(self._span_s[0] / MAX_STEP_S),
        )
        approaches, step_s = Approaches(2), self._span_s[0] / steps
        for step in range(steps):
            later = model.advance(bodies, found.time_s + step * step_s, step_s)
            approaches.add(step * step_s, (step + 1) * step_s, bodies[rows, :6], later[rows, :6])
            bodies = later
        closest = approaches.closest()
        assert closest
        return found._replace(distance_m=closest.distance_m, after_s=closest.time_s)
