"""Plan manoeuvres that overlap in time, so that they keep out of every satellite's way.

Keeping out is not convex. Each step replaces it by half-spaces, along the directions in which the
pairs are apart now. That finds the best plan near its start, so several starts are tried.
"""

import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from satloop.formation.design.planning.alone import settle
from satloop.formation.design.planning.courses import Courses
from satloop.formation.design.planning.program import SHORTFALL_PRICE, least_fuel
from satloop.formation.design.planning.separation import Pair, Survey, even_steps
from satloop.formation.design.planning.transfer import Transfer
from satloop.formation.physics.passive import Coast
from satloop.orbits import relative
from satloop.orbits.hcw import Array

MARGIN = 1.25  # times the keep-out distance: room for errors, which also keeps the dodging idle

_WATCHED = 1.8  # times the distance wanted: the passes that a step knows of
_MOST_STARTS = 10
_ENOUGH_PLANS = 2
_MOST_STEPS = 14
_LITTLE = 0.01  # a gain at which the search ends, as a share
_NEARLY_FREE = 1.1  # times the least fuel with no regard to safety: no other start is worth it


class _Attempt(NamedTuple):
    fuel_mps: float
    lacking_m: float  # of the distances wanted, summed over the pairs
    safe: bool
    worst: Coast | None
    transfers: list[Transfer]


class Together:
    def __init__(self, courses: Courses, transfers: Sequence[Transfer], span_s: float) -> None:
        """Each transfer comes with its least fuel. Safety must last a coast of `span_s`."""
        scenario = courses.scenario
        self._courses, self._alone, self._span_s = courses, transfers, span_s
        self._keep_out_m = keep_out_m = scenario.safety.keep_out_m or 0
        self._steps = even_steps(
            courses, min(each.start for each in transfers), max(each.end for each in transfers)
        )
        self._most_m = max(MARGIN * keep_out_m, keep_out_m + (scenario.control.tolerance_m or 0))
        self._wanted_m = dict.fromkeys(
            itertools.combinations(range(len(scenario.satellite)), 2), self._most_m
        )
        self._hopeless: Coast | None = None
        # No plan changes where it begins and ends.
        for pair, found in self._survey(transfers).closest(moving=False).items():
            if found.distance_m >= keep_out_m:
                reached_m = found.distance_m - 0.1 * (found.distance_m - keep_out_m)
                self._wanted_m[pair] = min(self._most_m, reached_m)
            elif self._is_drift(found):
                del self._wanted_m[pair]
            else:
                self._hopeless = found

    def plan(self) -> list[Transfer] | Coast:
        """The cheapest safe plans that it finds, or else the closest pass of the safest."""
        if self._hopeless:
            return self._hopeless
        free = self._judge(list(self._alone))[0]
        if not free.lacking_m:
            return free.transfers
        attempts = [free]
        for number in range(_MOST_STARTS):
            attempts.append(self._descend(self._start(number)))
            safe = [each.fuel_mps for each in attempts[1:] if each.safe]
            if (
                len(safe) == _ENOUGH_PLANS
                or min(safe, default=math.inf) < _NEARLY_FREE * free.fuel_mps
            ):
                break
        for best in sorted((each for each in attempts if each.safe), key=self._merit):
            if self.finish(best.transfers):
                return best.transfers
        return max(each.worst for each in attempts if each.worst)

    def finish(self, transfers: list[Transfer]) -> bool:
        """Make them arrive exactly, and stay where they are otherwise. Whether they are safe."""

        def step(_: Sequence[Transfer]) -> list[Array] | None:
            apart = self._survey(transfers).half_spaces(self._wanted_m)
            return least_fuel(transfers, apart, 1 / (transfers[0].n * self._most_m))

        for transfer in transfers:
            transfer.favour_used_slots()
        return settle(transfers, step) and self._judge(transfers)[0].safe

    def _is_drift(self, found: Coast) -> bool:
        """A passive satellite that is in the way from the start is flown, and never refused."""
        passive = any(each not in self._courses.scenario.controlled for each in found.pair)
        starts = (each.start for each in self._alone if each.satellite in found.pair)
        return passive and round(found.time_s / self._courses.period_s) in starts

    def _survey(self, transfers: Sequence[Transfer]) -> Survey:
        return Survey(self._courses, self._steps, self._span_s, _WATCHED * self._most_m, transfers)

    def _judge(self, transfers: list[Transfer]) -> tuple[_Attempt, Survey]:
        survey, wanted_m = self._survey(transfers), self._wanted_m
        found = [each for pair, each in survey.closest(moving=True).items() if pair in wanted_m]
        lacking_m = sum(max(0, wanted_m[each.pair] - each.distance_m) for each in found)
        safe = all(each.distance_m >= self._least_m(each.pair) for each in found)
        fuel_mps = sum(float(each.sizes_mps.sum()) for each in transfers)
        return _Attempt(fuel_mps, lacking_m, safe, min(found, default=None), transfers), survey

    def _least_m(self, pair: Pair) -> float:
        return self._keep_out_m + 0.8 * (self._wanted_m[pair] - self._keep_out_m)

    def _merit(self, attempt: _Attempt) -> float:
        return attempt.fuel_mps + SHORTFALL_PRICE * self._courses.dynamics.n * attempt.lacking_m

    def _start(self, number: int) -> list[Transfer]:
        """The least fuel, with a detour on parallel e and i vectors, which never meets the track.

        Each satellite's has a phase of its own. One start in four has only a nudge.
        """
        draws, n = np.random.default_rng(number), self._courses.dynamics.n
        size_m = self._most_m * (1.3, 0.05, 1.3, 2.5)[number % 4]
        first, transfers = draws.uniform(0, math.tau), []
        for place, alone in zip(draws.permutation(len(self._alone)), self._alone, strict=True):
            phase, sense = first + math.tau * place / len(self._alone), (-1) ** (number // 2)
            vector = (
                size_m * max(1, len(self._alone) / 5) * np.array([math.cos(phase), math.sin(phase)])
            )
            elements = [0, 0, *vector, *(sense * vector)]
            detour = relative.state_of(n, elements, alone.start * self._courses.period_s)
            transfers.append(alone.with_detour(detour * np.repeat([n, 1], 3)))
        return transfers

    def _descend(self, transfers: list[Transfer]) -> _Attempt:
        """With more caution after a step that made things worse, and less after a good one."""
        best, survey = self._judge(transfers)
        caution, merit = 0.1 / (transfers[0].n * self._most_m), math.inf
        for _ in range(_MOST_STEPS):
            found = least_fuel(best.transfers, survey.half_spaces(self._wanted_m), caution)
            if found is None:
                break
            moved = [each.copy() for each in best.transfers]
            for transfer, impulses_mps in zip(moved, found, strict=True):
                transfer.adopt(impulses_mps)
            attempt, seen = self._judge(moved)
            gain = merit - self._merit(attempt)
            if gain > 0:
                best, survey, merit, caution = attempt, seen, self._merit(attempt), caution / 2
            else:
                caution *= 6
            if abs(gain) < _LITTLE * merit:
                break
        return best if merit < math.inf else best._replace(safe=False)
