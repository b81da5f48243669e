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
from satloop.formation.design.planning.separation import Survey, even_steps
from satloop.formation.design.planning.transfer import Transfer
from satloop.formation.physics.passive import Coast
from satloop.orbits import relative
from satloop.orbits.hcw import Array

_WATCHED = 1.8  # times the distance wanted: the passes that a step knows of
# What a pair's shortfall in distance costs, in fuel over n: at first about what it takes to mend.
_PRICES = (3.0, 30.0)
# The search is bounded in steps and not in time, so that a scenario always gives the same plan.
_EFFORT = 260  # steps times manoeuvres
_FEWEST_STEPS = 50
_WISH_EFFORT = 0.5  # of that, for a demand that it need not meet
_STARTS_EFFORT = 0.3  # of that, for the first steps from the starts
_FIRST_STEPS, _MOST_STEPS = 3, 12  # of one descent
_FIRST_CAUTION = 0.05
_FINALISTS = 3
_MARGIN_KEPT, _LAST_MARGIN_KEPT = 0.8, 0.2  # the least share of its margin that a plan may keep
_HOPEFUL, _LAST_PRICE = -1.0, 100.0  # a plan that keeps this share gets one more descent
_LITTLE = 0.003  # a gain at which a descent ends, as a share
_NEARLY_FREE = 1.1  # times the least fuel with no regard to safety: no other start is worth it


class _Attempt(NamedTuple):
    fuel_mps: float
    lacking_m: float  # of the distances wanted, summed over the pairs
    kept: float  # the least share of its margin that any pair keeps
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
        effort = max(_FEWEST_STEPS, _EFFORT // len(transfers))
        self._steps_left = round(effort * (1 if demand.last else _WISH_EFFORT))
        self._kept, self._last = _MARGIN_KEPT, demand.last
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
        count = max(3, round(_STARTS_EFFORT * self._steps_left / _FIRST_STEPS))
        starts = filter(None, map(self._start, range(count)))
        begun = [self._descend(each, _PRICES[0], _FIRST_STEPS) for each in starts]
        finished, safe_mps = [free], list[float]()
        for attempt in sorted(begun, key=lambda each: self._merit(each, _PRICES[0])):
            for price in _PRICES:
                attempt = self._descend(attempt.transfers, price, _MOST_STEPS)
            finished.append(attempt)
            safe_mps += [attempt.fuel_mps] * (attempt.kept >= _MARGIN_KEPT)
            cheap = min(safe_mps, default=math.inf) < _NEARLY_FREE * free.fuel_mps
            if cheap or len(safe_mps) == _FINALISTS or self._steps_left <= 0:
                break
        safest = max(finished, key=lambda each: each.kept)
        if self._last and not safe_mps and safest.kept > _HOPEFUL:
            finished.append(self._descend(safest.transfers, _LAST_PRICE, 2 * _MOST_STEPS))
        for kept in (_MARGIN_KEPT, _LAST_MARGIN_KEPT)[: 1 + self._last]:
            self._kept = kept
            for best in sorted(finished, key=lambda each: each.fuel_mps):
                transfers = [each.copy() for each in best.transfers]
                if best.kept >= self._kept and self.finish(transfers):
                    return transfers
        return max(each.worst for each in finished if each.worst)

    def finish(self, transfers: list[Transfer]) -> bool:
        """Make them arrive exactly, and stay where they are otherwise. Whether they are safe."""

        def step(_: Sequence[Transfer]) -> list[Array] | None:
            apart = self._survey(transfers).half_spaces(self._wanted_m, _PRICES[-1])
            return least_fuel(transfers, apart, 1 / (transfers[0].n * self._most_m))

        for transfer in transfers:
            transfer.favour_used_slots()
        return settle(transfers, step) and self._judge(transfers)[0].kept >= self._kept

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
        kept = min((self._share_kept(each) for each in found), default=1.0)
        fuel_mps = sum(float(each.sizes_mps.sum()) for each in transfers)
        return _Attempt(fuel_mps, lacking_m, kept, min(found, default=None), transfers), survey

    def _share_kept(self, found: Coast) -> float:
        margin_m = max(1e-9, self._wanted_m[found.pair] - self._keep_out_m)
        return (found.distance_m - self._keep_out_m) / margin_m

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
            self._steps_left -= 1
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
        return best if merit < math.inf else best._replace(kept=-1.0)
