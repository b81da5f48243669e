"""How near references come to each other, also if all thrust were lost at any moment."""

import math
from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import NDArray

from satloop.formation.design.planning.courses import Courses, Steps
from satloop.formation.design.planning.program import HalfSpaces, Lever
from satloop.formation.design.planning.transfer import Transfer
from satloop.formation.physics.passive import Coast
from satloop.orbits import hcw
from satloop.orbits.ballistic import AFTER_S, DISTANCE_M, MOMENT, OFFSET_M, ONE, OTHER, passes

Pair = tuple[int, int]

_MOMENTS_AN_ORBIT = 96
_MOST_MOMENTS = 600  # that are spread evenly; burns add their own
_SWEEP = 0.2  # of the keep-out distance: the most that a burn moves a path between two moments
_MOST_PARTS = 40  # of one burn
_ROWS_A_PAIR = 80


def even_steps(courses: Courses, start: int, end: int) -> Steps:
    orbits = (end - start) * courses.period_s / courses.scenario.orbit.period_s
    count = min(_MOST_MOMENTS, max(24, math.ceil(_MOMENTS_AN_ORBIT * orbits)))
    return np.unique(np.linspace(start, end, count + 1).round().astype(np.int64))


class Survey:
    """Every pass within `near_m`, from some moments on. Transfers replace their references."""

    def __init__(
        self,
        courses: Courses,
        steps: Steps,
        span_s: float,
        near_m: float,
        transfers: Sequence[Transfer] = (),
        nearest_too: bool = False,
    ) -> None:
        self._n, self._period_s, self._transfers = courses.dynamics.n, courses.period_s, transfers
        self.steps = steps = np.unique(np.concatenate([steps, *self._in_burns(courses, span_s)]))
        count = len(courses.scenario.satellite)
        states, resting = np.empty((len(steps), count, 6)), np.ones((len(steps), count), bool)
        for each in transfers:
            if (during := (each.start < steps) & (steps < each.end)).any():
                states[during, each.satellite] = each.path(steps[during])
                resting[during, each.satellite] = False
        for index, when in enumerate(resting.T):
            states[when, index] = courses.path(index, steps[when])
        # Each moment also stands for the time until the next.
        spans_s = span_s + np.diff(steps, append=steps[-1]) * self._period_s
        gravity, no_drag = courses.dynamics.gravity, np.zeros((count, 3))
        self._rows = passes(gravity, states, spans_s, no_drag, float(near_m), nearest_too)
        self._at = steps[self._rows[:, MOMENT].astype(np.intp)]

    def closest(
        self, until: Sequence[int] | None = None, moving: bool | None = None
    ) -> dict[Pair, Coast]:
        """Of each pair. `until` has for each satellite the last step that counts.

        With `moving`, only moments count at which a transfer has a say, or else just those at
        which one begins or ends and none has.
        """
        rows, at, counts = self._rows, self._at, np.ones(len(self._rows), bool)
        if until is not None:
            counts &= at <= np.array(until)[rows[:, [ONE, OTHER]].astype(np.intp)].min(axis=1)
        if moving is not None:
            inside = self._involved(lambda each: (each.start < at) & (at < each.end))
            edge = self._involved(lambda each: (each.start == at) | (at == each.end))
            counts &= inside if moving else edge & ~inside
        found: dict[Pair, Coast] = {}
        for index in np.flatnonzero(counts)[np.argsort(-rows[counts, DISTANCE_M], kind="stable")]:
            _, one, other, after_s, distance_m = rows[index, :OFFSET_M].tolist()
            pair = int(one), int(other)
            found[pair] = Coast(distance_m, float(at[index] * self._period_s), after_s, pair)
        return found

    def half_spaces(self, wanted_m: dict[Pair, float], price: float) -> HalfSpaces:
        """To first order, what keeps each of those pairs so far apart."""
        rows, at = self._rows, self._at
        inside = self._involved(lambda each: (each.start < at) & (at < each.end))
        chosen, numbers, lacking_m = [np.zeros(0, np.intp)], list[int](), list[float]()
        for pair in np.unique(rows[inside][:, [ONE, OTHER]], axis=0).astype(int).tolist():
            if (wanted := wanted_m.get(tuple(pair))) is not None:
                own = np.flatnonzero(
                    inside & (rows[:, ONE] == pair[0]) & (rows[:, OTHER] == pair[1])
                )
                nearest = own[np.argsort(rows[own, DISTANCE_M], kind="stable")[: _ROWS_A_PAIR // 4]]
                chosen.append(np.union1d(own[:: math.ceil(len(own) / _ROWS_A_PAIR)], nearest))
                numbers += [len(chosen) - 2] * len(chosen[-1])
                lacking_m += (wanted - rows[chosen[-1], DISTANCE_M]).tolist()
        rows, at = rows[np.concatenate(chosen)], at[np.concatenate(chosen)]
        away = rows[:, OFFSET_M:] / rows[:, DISTANCE_M, None].clip(1e-9)
        levers = []
        for index, each in enumerate(self._transfers):
            signs = 1.0 * (rows[:, ONE] == each.satellite) - (rows[:, OTHER] == each.satellite)
            own = np.flatnonzero((signs != 0) & (each.start < at) & (at < each.end))
            knots = each.knots[np.searchsorted(each.knots, at[own], "right") - 1]
            since_s = rows[own, AFTER_S] + (at[own] - knots) * self._period_s
            motions = hcw.free_motions(self._n, since_s)[:, :3] * np.repeat([1, self._n], 3)
            gradients = np.einsum("ki,kij->kj", away[own] * signs[own, None], motions)
            levers.append(Lever(index, own, at[own], gradients))
        return HalfSpaces(np.array(numbers, np.intp), self._n * np.array(lacking_m), levers, price)

    def _involved(self, when: Callable[[Transfer], NDArray[np.bool_]]) -> NDArray[np.bool_]:
        rows, found = self._rows, np.zeros(len(self._rows), bool)
        for each in self._transfers:
            found |= when(each) & (rows[:, [ONE, OTHER]] == each.satellite).any(axis=1)
        return found

    def _in_burns(self, courses: Courses, span_s: float) -> list[Steps]:
        """A burn sweeps the coasting path along, and might sweep it over a neighbour unseen."""
        moments = []
        most_m = _SWEEP * (courses.scenario.safety.keep_out_m or math.inf)
        for each in self._transfers:
            moments.append(np.array([each.start, each.end]))
            for start, end, size_mps in zip(each.starts, each.ends, each.sizes_mps, strict=True):
                lever_s = span_s + (end - start) * self._period_s
                sweep_m = size_mps * lever_s * min(4, 1 + self._n * lever_s)
                if sweep_m > most_m / 4:
                    parts = min(_MOST_PARTS, math.ceil(sweep_m / most_m))
                    moments.append(np.linspace(start, end, parts + 1).round().astype(np.int64))
        return moments
