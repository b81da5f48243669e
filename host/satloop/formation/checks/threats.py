"""Whether an actuator had cause to dodge, by what the sensors have lately said."""

import math
from collections.abc import Iterator

import numpy as np

from satloop.formation.checks.base import Evidence
from satloop.formation.design import dodging
from satloop.orbits import hcw, relative
from satloop.orbits.hcw import Array

_ALLOWANCE = 1.25  # for an actuator's straight segments, its smoothing, and what a nozzle owes
_POINTS = 48


class Threats:
    """A sensor that errs gives cause too, so this goes by readings and not by the truth."""

    def __init__(self, run: Evidence) -> None:
        self._run = run
        self._ahead: dict[int, tuple[list[int], int, Array]] = {}

    def explain(self, satellite: int, neighbour: int) -> bool:
        scenario, world = self._run.scenario, self._run.world
        if satellite not in self._ahead:
            times_s = np.linspace(0, dodging.lookout_s(scenario, satellite), _POINTS)
            motions = hcw.free_motions(scenario.orbit.mean_motion_radps, times_s)[:, :3]
            heard = dodging.heard_neighbours(scenario, satellite)
            self._ahead[satellite] = heard, dodging.memory_periods(scenario, satellite), motions
        heard, memory, motions = self._ahead[satellite]
        if neighbour not in heard:
            return False
        near_m = _ALLOWANCE * dodging.WATCHED * (scenario.safety.keep_out_m or 0)
        own, other = (self._run.ledger.places.get(each, ()) for each in (satellite, neighbour))
        for step, offset in self._offsets(list(own), list(other)):
            if step >= world.step - memory - 2 and _least_m(motions @ offset) <= near_m:
                return True
        return False

    def _offsets(
        self, own: list[tuple[int, Array]], other: list[tuple[int, Array]]
    ) -> Iterator[tuple[int, Array]]:
        """The newest first. Either reading of a pair may be an old one, carried forward."""
        scenario = self._run.scenario
        n, period_s = scenario.orbit.mean_motion_radps, scenario.control.period_s

        def now(place: tuple[int, Array]) -> Array:
            state = place[1] if scenario.orbit.model == "hcw" else relative.as_arcs(n, place[1])
            return np.asarray(
                hcw.free_motion(n, (self._run.world.step - place[0]) * period_s) @ state
            )

        for age in range(1, 1 + max(len(own), len(other)) if own and other else 0):
            mine, theirs = own[max(-age, -len(own))], other[max(-age, -len(other))]
            for one, two in ((mine, theirs), (own[-1], theirs), (mine, other[-1]))[
                : 3 if age > 1 else 1
            ]:
                yield min(one[0], two[0]), now(one) - now(two)


def _least_m(points: Array) -> float:
    starts, chords = points[:-1], np.diff(points, axis=0)
    along = -(starts * chords).sum(axis=1) / (chords * chords).sum(axis=1).clip(1e-300)
    return math.sqrt(np.square(starts + along.clip(0, 1)[:, None] * chords).sum(axis=1).min())
