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
from satloop.formation.design.planning.margins import Demand
from satloop.formation.design.planning.program import least_fuel
from satloop.formation.design.planning.separation import Pair, Survey, even_steps
from satloop.formation.design.planning.transfer import Transfer
from satloop.formation.physics.passive import Coast
from satloop.orbits import relative
from satloop.orbits.hcw import Array

_WATCHED = 1.8  # times the distance wanted: the passes that a step knows of
# What a pair's shortfall in distance costs, in fuel over n: at first about what it takes to mend.
_PRICES = (3.0, 30.0)
_STARTS = 24  # of one manoeuvre; a group of several has fewer
_FEWEST_STARTS = 6
_FIRST_STEPS, _MOST_STEPS = 3, 15
_FIRST_CAUTION = 0.05
_FINALISTS = 3
_ROUNDS = 3  # of new starts, while none has led to a safe plan
_LITTLE = 0.003  # a gain at which a descent ends, as a share
_NEARLY_FREE = 1.1  # times the least fuel with no regard to safety: no other start is worth it


class _Attempt(NamedTuple):
    fuel_mps: float
    lacking_m: float  # of the distances wanted, summed over the pairs
    safe: bool
    worst: Coast | None
    transfers: list[Transfer]


class Together:
    def __init__(self, courses: Courses, transfers: Sequence[Transfer], demand: Demand) -> None:
        """Each transfer comes with its least fuel."""
        scenario = courses.scenario
        self._courses, self._alone, self._span_s = courses, transfers, demand.span_s
        self._keep_out_m = keep_out_m = scenario.safety.keep_out_m or 0
        self._steps = even_steps(
            courses, min(each.start for each in transfers), max(each.end for each in transfers)
        )
        self._most_m = demand.distance_m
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
        attempts, count = [free], max(_FEWEST_STARTS, _STARTS // len(self._alone))
        for round_ in range(_ROUNDS):
            starts = filter(None, map(self._start, range(round_ * count, (round_ + 1) * count)))
            begun = [self._descend(each, _PRICES[0], _FIRST_STEPS) for each in starts]
            finished: list[_Attempt] = []
            for attempt in sorted(begun, key=lambda each: self._merit(each, _PRICES[0])):
                for price in _PRICES:
                    attempt = self._descend(attempt.transfers, price, _MOST_STEPS)
                finished.append(attempt)
                least_mps = min((each.fuel_mps for each in finished if each.safe), default=math.inf)
                enough = len(finished) >= _FINALISTS * (1 + (least_mps == math.inf))
                if enough or least_mps < _NEARLY_FREE * free.fuel_mps:
                    break
            for best in sorted((each for each in finished if each.safe), key=lambda a: a.fuel_mps):
                if self.finish(best.transfers):
                    return best.transfers
            attempts += finished
        return max(each.worst for each in attempts if each.worst)

    def finish(self, transfers: list[Transfer]) -> bool:
        """Make them arrive exactly, and stay where they are otherwise. Whether they are safe."""

        def step(_: Sequence[Transfer]) -> list[Array] | None:
            apart = self._survey(transfers).half_spaces(self._wanted_m, _PRICES[-1])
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

    def _merit(self, attempt: _Attempt, price: float) -> float:
        return attempt.fuel_mps + price * self._courses.dynamics.n * attempt.lacking_m

    def _start(self, number: int) -> list[Transfer] | None:
        """Of three kinds in turn: burns at other times, in single periods, and a detour."""
        draws, kind = np.random.default_rng(number), number % 3
        if kind == 2:
            return self._with_detours(draws, (-1) ** (number // 3))
        # A pulse that sweeps the coasting path clean over a neighbour is safe before and after.
        least_mps = self._most_m / (3 * self._span_s) if kind and self._span_s else math.inf
        shared, transfers = draws.uniform(size=4), []
        for alone in self._alone:
            transfer = alone.in_pulses() if alone.pulse_mps > least_mps else alone
            early, late, phase, depth = (shared if number % 2 else draws.uniform(size=4)) * (
                number > 1
            )
            shares = (transfer.starts - alone.start) / (alone.end - alone.start)
            angles = transfer.starts * self._courses.period_s * alone.n + math.tau * phase
            outside = (shares < early**2 / 3) | (shares > 1 - late**2 / 3)
            transfers.append(transfer.with_prices(1 + outside + depth * (1 + np.sin(angles)) / 4))
        if (found := least_fuel(transfers)) is None:
            return None
        for transfer, impulses_mps, alone in zip(transfers, found, self._alone, strict=True):
            transfer.prices = alone.prices
            # A pass that is head-on has no side to be pushed to.
            nudge_mps = draws.normal(size=3) * self._most_m * alone.n / 100
            impulses_mps[np.linalg.norm(impulses_mps, axis=1).argmax()] += nudge_mps
            transfer.adopt(impulses_mps)
        return transfers

    def _with_detours(self, draws: np.random.Generator, sense: int) -> list[Transfer]:
        """On parallel e and i vectors, which never meet the track. Each has a phase of its own."""
        count, n = len(self._alone), self._courses.dynamics.n
        size_m = self._most_m * draws.uniform(0.7, 1.5) * max(1, count / 5) / min(count, 2)
        first, transfers = draws.uniform(0, math.tau), []
        for place, alone in zip(draws.permutation(count), self._alone, strict=True):
            phase = first + math.tau * place / count
            vector = size_m * np.array([math.cos(phase), math.sin(phase)])
            elements = [0, 0, *vector, *(sense * vector)]
            detour = relative.state_of(n, elements, alone.start * self._courses.period_s)
            transfers.append(alone.with_detour(detour * np.repeat([n, 1], 3)))
        return transfers

    def _descend(self, transfers: list[Transfer], price: float, steps: int) -> _Attempt:
        """With more caution after a step that made things worse, and less after a good one.

        A start need not arrive, so the first step from it counts whatever it brings.
        """
        best, survey = self._judge(transfers)
        arrives = max(each.miss_m for each in transfers) < self._most_m / 20
        merit = self._merit(best, price) if arrives else math.inf
        caution, slow = _FIRST_CAUTION / (transfers[0].n * self._most_m), 0
        for _ in range(steps):
            found = least_fuel(best.transfers, survey.half_spaces(self._wanted_m, price), caution)
            if found is None:
                break
            moved = [each.copy() for each in best.transfers]
            for transfer, impulses_mps in zip(moved, found, strict=True):
                transfer.adopt(impulses_mps)
            attempt, seen = self._judge(moved)
            gain = merit - self._merit(attempt, price)
            if gain > 0:
                best, survey, merit, caution = (
                    attempt,
                    seen,
                    self._merit(attempt, price),
                    caution / 3,
                )
            else:
                caution *= 6
            slow = slow + 1 if abs(gain) < _LITTLE * merit else 0
            if slow == 2:
                break
        return best if merit < math.inf else best._replace(safe=False)
