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

from satloop.constellation.graph import Flags, Indices, OutNeighbours, out_neighbours
from satloop.constellation.shell import Floats
from satloop.constellation.synthesis import kernel
from satloop.constellation.synthesis.kernel import COPY, THREE, Round, Scratch
from satloop.constellation.synthesis.plain import solve_column
from satloop.constellation.synthesis.problem import Problem, Step
from satloop.constellation.synthesis.rows import LANES
from satloop.constellation.synthesis.window import Window

_UNITS_PER_TASK = 200
"""With fewer, handing a task to a thread costs more than it saves."""


class _Stage(NamedTuple):
    """A step, laid out for the kernel."""

    step: Step
    out: OutNeighbours
    senders: OutNeighbours
    """Whose copies of this step reach each unit."""
    first_copy: Indices
    tracked: Indices
    order: Indices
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
            tasks = iter(np.array_split(stage.order, 1 if threads == 1 else 4 * threads))
            work = partial(_work, tasks, stage, now, later, senders, sound)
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
    given = now, later, senders.starts, senders.members, stage.inputs, stage.weights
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
    tracked = np.bincount(out_neighbours(step.neighbours).members, minlength=len(degrees))

    to_state = np.linalg.matrix_power(problem.transition, index + 1)
    from_state = np.linalg.inv(to_state)
    inputs = np.zeros((len(degrees), 6, LANES))
    np.matmul(scale * from_state, step.input_matrices, out=inputs[:, :, :3])
    weights = np.zeros((2, 6, LANES))
    weights[:, :, :6] = to_state.T @ [problem.own_weight, problem.link_weight] @ to_state
    return _Stage(
        step,
        out,
        senders,
        first_copy,
        tracked.astype(np.int32),
        _near_ones_together(problem, index),
        inputs.ravel(),
        weights.ravel(),
        -scale * from_state @ problem.transition,
    )


def _near_ones_together(problem: Problem, index: int) -> Indices:
    """An order in which a unit finds its neighbours' copies still in the processor's cache."""
    shell = problem.shell
    if ORDER == 0:
        return np.arange(shell.satellites, dtype=np.int32)
    x, y, z = shell.positions(problem.start_s + index * problem.control.period_s).T
    sectors = math.sqrt(shell.satellites) / ORDER
    sector = np.floor(np.arctan2(y, x) / math.tau * sectors)
    return np.argsort(sector + z / (3 * shell.semi_major_axis_m)).astype(np.int32)


ORDER = 5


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
    block = buffer.take(copies * COPY + out.members.size * THREE)
    return Round(
        out.starts,
        out.members,
        stage.tracked,
        stage.first_copy,
        block[: copies * COPY],
        np.empty(copies, np.int32),
        block[copies * COPY :],
    )


def _scratch(now: Round, later: Round, most_senders: int) -> Scratch:
    """Room for the unit with the most neighbours. Pages that nobody touches cost nothing."""
    satellites = now.tracked.size
    members, theirs = int(np.diff(now.starts).max()), int(np.diff(later.starts).max())
    size = min(satellites, members * theirs) + 1
    offers = most_senders * theirs * (theirs + 1) // 2 + 2

    def indices(count: int) -> Indices:
        return np.empty(count, np.int32)

    return Scratch(
        local=np.full(satellites, -1, np.int32),
        place=indices(size),
        reach=indices(members),
        missing=indices(size),
        tallies=indices(2 * size * size),
        offers=indices(3 * offers),
        slots=indices(size * size),
        curvatures=_aligned(min(offers, size * size + 2) * 2 * LANES),
        slopes=_aligned(members * size * THREE),
        sums=_aligned(size * THREE),
        system=_aligned(members * (members + 1) * THREE),
    )


def _solve_guarded(unit: int, now: Round) -> None:
    """Solve for one unit's gains again, from its copies, with the plain version's guard."""
    first, last = now.starts[unit : unit + 2]
    members = last - first
    copies = now.copies.reshape(-1, COPY)[now.first_copy[unit] : now.first_copy[unit + 1]]
    b, a = np.tril_indices(members)
    curvature, slopes = np.zeros((members, members, 3, 3)), np.zeros((members, members, THREE))
    curvature[a, b] = copies[:, kernel.BOTH : kernel.BOTH + 9].reshape(-1, 3, 3)
    curvature[b, a] = curvature[a, b].swapaxes(1, 2)
    slopes[a, b] = copies[:, kernel.LEFT : kernel.RIGHT]
    slopes[b, a] = copies[:, kernel.RIGHT : kernel.BOTH]
    slope = slopes[:, np.searchsorted(now.members[first:last], unit)].reshape(-1, LANES)
    gains = solve_column(curvature.swapaxes(1, 2).reshape(3 * members, -1), slope)
    now.gains[first * THREE : last * THREE] = -gains.ravel()


def _deliver(stage: _Stage, now: Round, window: Window, index: int) -> None:
    receivers = stage.out.members, stage.out.columns
    blocks = now.gains.reshape(-1, 3, LANES)[:, :, :6] @ stage.to_gain
    blocks[~stage.step.gain_arrives[receivers]] = 0
    window.neighbours[index] = stage.step.neighbours
    window.gains[index][receivers] = blocks
