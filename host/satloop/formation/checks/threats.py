"""Whether an actuator had cause to dodge, by what the sensors have lately said."""

import math
from collections import deque
from collections.abc import Iterable, Iterator

import numpy as np

from satloop.formation.checks.base import Evidence
from satloop.formation.design import dodging
from satloop.orbits import hcw, relative
from satloop.orbits.hcw import Array

Timed = tuple[int, Array]  # a step, and a state or a thrust

_ALLOWANCE = 1.25  # for an actuator's straight segments, and its smoothing
_POINTS = 48


class Threats:
    """A sensor that errs gives cause too, so this goes by readings and not by the truth."""

    def __init__(self, run: Evidence) -> None:
        self._run = run
        self._ahead: dict[int, tuple[list[int], Array]] = {}
        self._thrusts = {
            each: deque[Timed](maxlen=dodging.memory_periods(run.scenario, each))
            for each in run.scenario.controlled
        }

    def note_thrust(self, satellite: int, step: int, acceleration_mps2: Array) -> None:
        """An actuator that has no reading of its own goes by what it has commanded."""
        if acceleration_mps2.any():
            self._thrusts[satellite].append((step, acceleration_mps2))

    def explain(self, satellite: int, neighbour: int) -> bool:
        scenario, places = self._run.scenario, self._run.ledger.places
        if satellite not in self._ahead:
            times_s = np.linspace(0, dodging.lookout_s(scenario, satellite), _POINTS)
            motions = hcw.free_motions(scenario.orbit.mean_motion_radps, times_s)[:, :3]
            self._ahead[satellite] = dodging.heard_neighbours(scenario, satellite), motions
        heard, motions = self._ahead[satellite]
        oldest = self._run.world.step - dodging.memory_periods(scenario, satellite) - 2
        own, other = (
            [p for p in places.get(s, ()) if p[0] >= oldest] for s in (satellite, neighbour)
        )
        near_m = _ALLOWANCE * dodging.WATCHED * (scenario.safety.keep_out_m or 0)
        owed = self._run.ledger.loop_at[satellite].owed()  # with which an actuator reckons
        offsets = (
            self._now(mine, self._thrusts[satellite]) + owed - self._now(theirs)
            for mine, theirs in _pairings(own, other)
        )
        return neighbour in heard and any(_least_m(motions @ each) <= near_m for each in offsets)

    def _now(self, place: Timed, thrusts: Iterable[Timed] = ()) -> Array:
        """A reading, carried forward to the present."""
        scenario, (then, state) = self._run.scenario, place
        n, period_s = scenario.orbit.mean_motion_radps, scenario.control.period_s
        state = state if scenario.orbit.model == "hcw" else relative.as_arcs(n, state)
        now = hcw.free_motion(n, (self._run.world.step - then) * period_s) @ state
        for step, thrust in (each for each in thrusts if each[0] >= then):
            since_s = (self._run.world.step - step - 0.5) * period_s
            now += hcw.free_motion(n, since_s)[:, 3:] @ thrust * period_s
        return np.asarray(now)


def _pairings(own: list[Timed], other: list[Timed]) -> Iterator[tuple[Timed, Timed]]:
    """The newest first. Either reading, or both, may be the last one that got through."""
    if own and other:
        yield from zip(reversed(own), reversed(other), strict=False)
        yield from ((own[-1], theirs) for theirs in reversed(other))
        yield from ((mine, other[-1]) for mine in reversed(own))


def _least_m(points: Array) -> float:
    starts, chords = points[:-1], np.diff(points, axis=0)
    along = -(starts * chords).sum(axis=1) / (chords * chords).sum(axis=1).clip(1e-300)
    return math.sqrt(np.square(starts + along.clip(0, 1)[:, None] * chords).sum(axis=1).min())
