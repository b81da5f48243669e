"""The two centralized baselines, on dense matrices of the whole shell."""

from functools import lru_cache

import numpy as np

from satloop.constellation.physics.graph import Indices
from satloop.constellation.physics.shell import Floats
from satloop.constellation.synthesis.problem import Problem
from satloop.constellation.synthesis.window import Window
from satloop.decentralized import one_step_gains


def solve(problem: Problem) -> Window:
    """The one-step gain on the tracking graph or, with everyone as a neighbour, the LQR."""
    control, satellites, present = problem.control, problem.shell.satellites, problem.present
    step = lru_cache(maxsize=2)(problem.step)
    each = np.eye(satellites)
    everyone = np.full((satellites, satellites), -1, np.int32)
    everyone[present, : present.sum()] = np.flatnonzero(present)

    def heard(index: int) -> Indices:
        return everyone if control.synthesis == "lqr" else step(index).neighbours

    def inputs(index: int) -> Floats:
        blocks = each[:, None, :, None] * step(index).input_matrices[:, :, None, :]
        return blocks.reshape(6 * satellites, 3 * satellites)

    def state_weight(index: int) -> Floats:
        tracks = _adjacency(step(index).neighbours)
        links = tracks + tracks.T
        laplacian = np.diag(links.sum(axis=1)) - links
        own = np.kron(np.diag(present), problem.own_weight)
        return np.asarray(own + np.kron(laplacian, problem.link_weight))

    dense = one_step_gains(
        np.kron(each, problem.transition),
        inputs,
        state_weight,
        problem.input_weight * np.eye(3 * satellites),
        lambda index: np.kron(_adjacency(heard(index)), np.ones((3, 6))),
        control.horizon,
        keep=control.gains_used,
    )
    neighbours = np.stack([heard(index) for index in range(control.gains_used)])
    blocks = dense.reshape(-1, satellites, 3, satellites, 6).swapaxes(2, 3)
    gains = np.take_along_axis(blocks, neighbours[..., None, None], axis=2).astype(np.float32)
    gains[neighbours < 0] = 0
    return Window(problem.start_s, neighbours, gains)


def _adjacency(table: Indices) -> Floats:
    """1 at (s, j) where j is in in(s)."""
    return np.asarray((table[:, :, None] == np.arange(len(table))).any(axis=1), np.float64)
