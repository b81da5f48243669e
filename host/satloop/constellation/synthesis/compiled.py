"""DDRHC for a whole shell at speed: arrays in place of messages, and units shared among threads.

A has no satellite and no time in it, so z = A^(-τ)·x turns it into the identity; the input is
scaled so that R is the identity too. The kernel works in those coordinates.
"""

import math
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import NamedTuple

import numpy as np

from satloop.constellation.physics.graph import Flags, Indices, OutNeighbours, out_neighbours
from satloop.constellation.physics.shell import Floats
from satloop.constellation.synthesis import kernel
from satloop.constellation.synthesis.kernel import SIX, THREE, Round, Scratch
from satloop.constellation.synthesis.plain import solve_column
from satloop.constellation.synthesis.problem import Problem, Step
from satloop.constellation.synthesis.rows import LANES
from satloop.constellation.synthesis.window import Window
from satloop.orbits.compiled import cached

_UNITS_PER_TASK = 200
"""With fewer, handing a task to a thread costs more than it saves."""
_STEPS_PER_ORDER = 10


class _Stage(NamedTuple):
    """A step, laid out for the kernel."""

    step: Step
    out: OutNeighbours
    senders: OutNeighbours
    """Whose copies of this step reach each unit."""
    first_copy: Indices
    tracked: Indices
    inputs: Floats
    weights: Floats
    """Those of the step after this one, whose P this round computes."""
    to_gain: Floats
    """K = F·this."""


def solve(problem: Problem, threads: int = 1) -> Window:
    """The window that `plain.solve` gives, to rounding, with any number of threads."""
    control, satellites = problem.control, problem.shell.satellites
    window = Window.blank(
        problem.start_s, control.gains_used, satellites, control.max_neighbours + 1
    )
    threads = max(1, min(threads, satellites // _UNITS_PER_TASK))
    buffers = [_Buffer(), _Buffer()]
    sound = np.ones(satellites, np.bool_)

    stage = _stage(problem, control.horizon - 1)
    later = _round(_stage(problem, control.horizon), buffers[control.horizon % 2])
    later.gains[:] = 0
    nobody = np.zeros(satellites + 1, np.int32)
    senders = OutNeighbours(nobody, nobody, nobody)  # the horizon has no copies

    with ThreadPoolExecutor(threads) as pool:
        for index in range(control.horizon - 1, -1, -1):
            now = _round(stage, buffers[index % 2])
            if (control.horizon - 1 - index) % _STEPS_PER_ORDER == 0:
                order = _near_ones_together(problem, index)
                tasks = np.array_split(order, 1 if threads == 1 else 4 * threads)
            work = partial(_work, iter(tasks), stage, now, later, senders, sound)
            helpers = [pool.submit(work) for _ in range(threads - 1)]
            earlier = _stage(problem, index - 1) if index else stage
            work()
            for helper in helpers:
                helper.result()

            for unit in np.flatnonzero(~sound).tolist():
                _solve_guarded(unit, now)
            if index < control.gains_used:
                _deliver(stage, now, window, index)
            later, senders, stage = now, stage.senders, earlier
    return window


def _work(
    tasks: Iterator[Indices],
    stage: _Stage,
    now: Round,
    later: Round,
    senders: OutNeighbours,
    sound: Flags,
) -> None:
    """One thread's share of a round: it takes tasks until none is left."""
    scratch = _scratch(now, later, int(np.diff(senders.starts).max()))
    given = now, later, senders.starts, senders.members, stage.weights
    for units in tasks:
        kernel.advance(units, *given, scratch, sound)


def _stage(problem: Problem, index: int) -> _Stage:
    step, scale = problem.step(index), problem.input_weight**-0.5
    out = senders = out_neighbours(step.neighbours, step.report_arrives)
    if problem.message_loss:
        senders = out_neighbours(step.neighbours, step.copies_arrive)
    degrees = np.diff(out.starts)
    first_copy = np.zeros_like(out.starts)
    np.cumsum(degrees * (degrees + 1) // 2, out=first_copy[1:])
    tracked = (step.neighbours >= 0).sum(axis=1, dtype=np.int32)

    to_state = np.linalg.matrix_power(problem.transition, index + 1)
    from_state = np.linalg.inv(to_state)
    inputs = _aligned(len(degrees) * SIX)
    _multiply(scale * from_state, step.input_matrices, inputs.reshape(-1, 6, LANES))
    weights = np.zeros((2, 6, LANES))
    weights[:, :, :6] = to_state.T @ [problem.own_weight, problem.link_weight] @ to_state
    return _Stage(
        step,
        out,
        senders,
        first_copy,
        tracked,
        inputs,
        weights.ravel(),
        -scale * from_state @ problem.transition,
    )


def _near_ones_together(problem: Problem, index: int) -> Indices:
    """An order in which a unit finds its neighbours' copies still in the processor's cache."""
    shell = problem.shell
    x, y, z = shell.positions(problem.start_s + index * problem.control.period_s).T
    sectors = math.sqrt(shell.satellites) / 4
    sector = np.floor(np.arctan2(y, x) / math.tau * sectors)
    return np.argsort(sector + z / (3 * shell.semi_major_axis_m)).astype(np.int32)


def _aligned(size: int) -> Floats:
    """Zeros that start on a cache line, so that no row straddles two."""
    block = np.zeros(size + LANES)
    skip = -block.ctypes.data // block.itemsize % LANES
    return block[skip : skip + size]


class _Buffer:
    """Memory that is kept from round to round, as fresh pages cost more than the arithmetic."""

    def __init__(self) -> None:
        self._block = np.zeros(0)

    def take(self, size: int) -> Floats:
        if size > self._block.size:
            self._block = _aligned(size + size // 8)
        return self._block[:size]


def _round(stage: _Stage, buffer: _Buffer) -> Round:
    out, copies = stage.out, int(stage.first_copy[-1])
    block = buffer.take(copies * SIX + out.members.size * THREE)
    return Round(
        out.starts,
        out.members,
        stage.tracked,
        stage.inputs,
        stage.first_copy,
        block[: copies * SIX],
        np.empty(copies, np.int32),
        block[copies * SIX :],
    )


def _scratch(now: Round, later: Round, most_senders: int) -> Scratch:
    """Room for the unit with the most neighbours. Pages that nobody touches cost nothing."""
    satellites = now.tracked.size
    members, theirs = int(np.diff(now.starts).max()), int(np.diff(later.starts).max())
    size = min(satellites, members * theirs) + 1
    slots = min(most_senders * theirs * (theirs + 1), size * (size + 1)) // 2 + 1

    def indices(count: int) -> Indices:
        return np.empty(count, np.int32)

    return Scratch(
        local=np.full(satellites, -1, np.int32),
        place=indices(size),
        reach=indices(members),
        missing=indices(size),
        slots=indices(size * size),
        tallies=indices(4 * slots),
        estimates=_aligned(slots * SIX),
        curvatures=_aligned(slots * THREE),
        slopes=_aligned((members * size + 1) * THREE),
        sums=_aligned(size * THREE),
        system=_aligned(members * (members + 1) * THREE),
    )


def _solve_guarded(unit: int, now: Round) -> None:
    """Solve for one unit's gains again, from its copies, with the plain version's guard."""
    first, last = now.starts[unit : unit + 2]
    members = now.members[first:last]
    copies = now.copies.reshape(-1, 6, LANES)[
        now.first_copy[unit] : now.first_copy[unit + 1], :, :6
    ]
    b, a = np.tril_indices(len(members))
    cost = np.zeros((len(members), len(members), 6, 6))
    cost[a, b], cost[b, a] = copies, copies.swapaxes(1, 2)
    inputs = now.inputs.reshape(-1, 6, LANES)[members, :, :3]
    slopes = inputs.swapaxes(1, 2)[:, None] @ cost
    curvature = (slopes @ inputs).swapaxes(1, 2).reshape(3 * len(members), -1)
    gains = solve_column(curvature, slopes[:, np.searchsorted(members, unit)].reshape(-1, 6))
    now.gains[first * THREE : last * THREE].reshape(-1, LANES)[:, :6] = -gains


def _deliver(stage: _Stage, now: Round, window: Window, index: int) -> None:
    receivers = stage.out.members, stage.out.columns
    blocks = np.empty((now.members.size, 6, 3))
    _multiply(stage.to_gain.T, now.gains.reshape(-1, 3, LANES).swapaxes(1, 2), blocks)
    blocks[~stage.step.gain_arrives[receivers]] = 0
    window.neighbours[index] = stage.step.neighbours
    window.gains[index][receivers] = blocks.swapaxes(1, 2)


@cached(nogil=True)
def _multiply(matrix: Floats, blocks: Floats, products: Floats) -> None:
    """A 6 x 6 matrix times each 6 x 3 block. BLAS would wake threads that spin against ours."""
    for block in range(len(blocks)):
        for row in range(6):
            for column in range(3):
                total = 0.0
                for k in range(6):
                    total += matrix[row, k] * blocks[block, k, column]
                products[block, row, column] = total
