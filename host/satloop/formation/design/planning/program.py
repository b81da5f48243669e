"""One step of the planner: a second-order cone program round the burns that it has so far."""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import clarabel
import numpy as np
import scipy.sparse
from numpy.typing import ArrayLike, NDArray

from satloop.formation.design.planning.courses import Steps
from satloop.formation.design.planning.transfer import Transfer
from satloop.orbits.hcw import Array

_WIDTH = 10  # a slot's variables: its impulse, the size of that, and the sum of effects so far
_LEAST_UNIT_MPS = 1e-9
_SOLVED = (clarabel.SolverStatus.Solved, clarabel.SolverStatus.AlmostSolved)


class Lever(NamedTuple):
    """How some rows' distances change with one transfer's state at some steps."""

    transfer: int
    rows: NDArray[np.intp]
    steps: Steps
    gradients: Array  # a row of six for each


class HalfSpaces(NamedTuple):
    """Each row's distance, times n, must grow by `lacking_mps`, or its pair pays for the rest."""

    pairs: NDArray[np.intp]  # numbered from 0
    lacking_mps: Array
    levers: Sequence[Lever]
    price: float  # of a shortfall, in fuel


class _Rows:
    """Of A and b, in Clarabel's A x + s = b."""

    def __init__(self) -> None:
        self.bounds: list[Array] = []
        self._entries: list[list[Array]] = [[], [], []]

    def extend(self, bounds: Array) -> NDArray[np.intp]:
        """Returns the new rows' numbers, shaped as their bounds."""
        first = sum(map(len, self.bounds))
        self.bounds.append(bounds.ravel())
        return first + np.arange(bounds.size).reshape(bounds.shape)

    def put(self, rows: ArrayLike, columns: ArrayLike, values: ArrayLike) -> None:
        for entries, part in zip(
            self._entries, np.broadcast_arrays(rows, columns, values), strict=True
        ):
            entries.append(part.ravel())

    def matrix(self, shape: tuple[int, int]) -> scipy.sparse.csc_matrix:
        rows, columns, values = map(np.concatenate, self._entries)
        kept = values != 0
        return scipy.sparse.csc_matrix((values[kept], (rows[kept], columns[kept])), shape=shape)


def least_fuel(
    transfers: Sequence[Transfer], apart: HalfSpaces | None = None, caution: float = 0
) -> list[Array] | None:
    """New impulses for each, with which it arrives. None if thrust allows none.

    `caution` prices the mean square of the change in the paths, so that `apart` stays true.
    """
    if not all(len(each.starts) for each in transfers):
        return None
    unit = max(_LEAST_UNIT_MPS, *map(_size_mps, transfers))
    ends = np.cumsum([0, *(_WIDTH * len(each.starts) for each in transfers)])
    slots = [np.arange(a, b).reshape(-1, _WIDTH) for a, b in itertools.pairwise(ends)]
    sums = [np.einsum("kij,kj->ki", t.effects, t.impulses_mps).cumsum(axis=0) for t in transfers]
    width = int(ends[-1]) + (int(apart.pairs.max(initial=-1)) + 1 if apart else 0)
    costs, rows = np.full(width, apart.price if apart else 0.0), _Rows()
    for transfer, slot, so_far in zip(transfers, slots, sums, strict=True):
        costs[slot], costs[slot[:, 3]] = 0, transfer.prices
        _add_motion(rows, transfer, slot, (so_far[-1] + transfer.lacking) / unit)
    cones = [clarabel.ZeroConeT(equations := sum(map(len, rows.bounds)))]
    for transfer, slot in zip(transfers, slots, strict=True):
        rows.put(rows.extend(np.minimum(transfer.most_mps / unit, 1e4)), slot[:, 3], 1)
    if apart:
        _add_half_spaces(rows, apart, transfers, slots, [each / unit for each in sums], unit)
    cones.append(clarabel.NonnegativeConeT(sum(map(len, rows.bounds)) - equations))
    for slot in slots:
        rows.put(rows.extend(np.zeros((len(slot), 4))), slot[:, [3, 0, 1, 2]], -1)
        cones += [clarabel.SecondOrderConeT(4)] * len(slot)
    squares = _Rows()
    for transfer, slot, so_far in zip(transfers, slots, sums, strict=True):
        maps = transfer.maps[np.searchsorted(transfer.knots, transfer.ends)]
        weights = 2 * caution * unit / len(slot) * maps.transpose(0, 2, 1) @ maps
        squares.put(slot[:, 4:, None], slot[:, None, 4:], np.triu(weights))
        costs[slot[:, 4:]] -= np.einsum("kij,kj->ki", weights, so_far / unit)
    bounds, settings = np.concatenate(rows.bounds), clarabel.DefaultSettings()
    settings.verbose, settings.max_threads, settings.direct_solve_method = False, 1, "qdldl"
    if apart:  # one step of several, each of which is checked
        settings.tol_gap_abs = settings.tol_gap_rel = 1e-6
        settings.iterative_refinement_enable = False
    matrices = squares.matrix((width, width)), costs, rows.matrix((len(bounds), width))
    solution = clarabel.DefaultSolver(*matrices, bounds, cones, settings).solve()
    if solution.status not in _SOLVED:
        return None
    found = unit * np.array(solution.x)
    return [
        _within(found[slot[:, :3]], t.most_mps) for t, slot in zip(transfers, slots, strict=True)
    ]


def _size_mps(transfer: Transfer) -> float:
    """Of the fuel, roughly: that of the burns with the least squares."""
    effects = transfer.effects.transpose(1, 0, 2).reshape(6, -1)
    more = np.linalg.lstsq(effects, transfer.lacking)[0].reshape(-1, 3)
    return float(np.linalg.norm(transfer.impulses_mps + more, axis=1).sum())


def _within(impulses_mps: Array, most_mps: Array) -> Array:
    """The solver may overstep a bound by its tolerance."""
    sizes = np.linalg.norm(impulses_mps, axis=1).clip(1e-300)
    return np.asarray(impulses_mps * np.minimum(1, most_mps * (1 - 2e-7) / sizes)[:, None])


def _add_motion(rows: _Rows, transfer: Transfer, slot: NDArray[np.intp], total: Array) -> None:
    steps = rows.extend(np.zeros((len(slot), 6)))
    rows.put(steps, slot[:, 4:], 1)
    rows.put(steps[1:], slot[:-1, 4:], -1)
    rows.put(steps[:, :, None], slot[:, None, :3], -transfer.effects)
    rows.put(rows.extend(total), slot[-1, 4:], 1)


def _add_half_spaces(
    rows: _Rows,
    apart: HalfSpaces,
    transfers: Sequence[Transfer],
    slots: Sequence[NDArray[np.intp]],
    sums: Sequence[Array],
    unit: float,
) -> None:
    bounds = -apart.lacking_mps / unit
    numbers, first_slack = rows.extend(bounds), int(slots[-1][-1, -1]) + 1
    rows.put(numbers, first_slack + apart.pairs, -1)
    for lever in apart.levers:
        transfer, slot = transfers[lever.transfer], slots[lever.transfer]
        so_far = sums[lever.transfer]
        knots = np.searchsorted(transfer.knots, lever.steps, "right") - 1
        gradients = np.einsum("ki,kij->kj", lever.gradients, transfer.maps[knots])
        # Within a slot, the sum lies between that before it and that after it.
        inside = (np.searchsorted(transfer.starts, lever.steps, "right") - 1).clip(0)
        done = (lever.steps - transfer.starts[inside]) / (transfer.ends - transfer.starts)[inside]
        done = done.clip(0, 1)
        for index, share in ((inside, done), (inside - 1, (1 - done) * (inside > 0))):
            terms = gradients * share[:, None]
            rows.put(numbers[lever.rows, None], slot[index, 4:], -terms)
            rows.bounds[-1][lever.rows] -= (terms * so_far[index]).sum(axis=1)
    slacks = np.arange(apart.pairs.max(initial=-1) + 1)
    rows.put(rows.extend(np.zeros(len(slacks))), first_slack + slacks, -1)
