"""Everything in the MPC that needs float64, computed once and sent to the nodes as float32."""

import functools
import math
import warnings
from collections.abc import Sequence

import numpy as np
import scipy.linalg
from numpy.typing import NDArray

from satloop.errors import InputError
from satloop.formation.design.riccati import lqr
from satloop.orbits.hcw import hcw_model
from satloop_node.mpc.solver import FORMAT

Matrix = NDArray[np.float64]

# In-plane states first. Nothing depends on the along-track position, so with that one leading,
# the first column of the dynamics stays (1, 0, 0, 0) under a triangular change of coordinates.
_ORDER = [1, 0, 3, 4, 2, 5]


def build_tables(
    *,
    semi_major_axis_km: float,
    period_s: float,
    max_acceleration_mps2: float,
    state_weights: Sequence[float],
    input_weights: Sequence[float],
    max_horizon: int,
    max_speed_mps: float | None = None,
    max_offset_m: float | None = None,
    boost: float = 1.0,
) -> bytes:
    """The tables for `satloop_node.mpc.create_solver`. They serve every horizon up to 64.

    `boost` multiplies the backup's gain, and leaves its alpha as it is.
    """
    if not 1 <= max_horizon <= 64:
        raise InputError(f"max_horizon is {max_horizon}; choose one from 1 to 64")
    for name, value in [
        ("semi_major_axis_km", semi_major_axis_km),
        ("period_s", period_s),
        ("max_acceleration_mps2", max_acceleration_mps2),
        ("max_speed_mps", max_speed_mps),
        ("max_offset_m", max_offset_m),
    ]:
        if value is not None and not 0 < value < math.inf:
            raise InputError(f"{name} is {value}; make it a finite number above zero")
    if len(state_weights) != 6 or not all(0 <= q < math.inf for q in state_weights):
        raise InputError("state_weights must be six finite numbers, none below zero")
    if len(input_weights) != 3 or not all(0 < r < math.inf for r in input_weights):
        raise InputError("input_weights must be three finite numbers above zero")
    return _build(
        semi_major_axis_km,
        period_s,
        max_acceleration_mps2,
        tuple(state_weights),
        tuple(input_weights),
        max_speed_mps,
        max_offset_m,
        boost,
    )


@functools.lru_cache(maxsize=256)
def _build(
    semi_major_axis_km: float,
    period_s: float,
    max_acceleration_mps2: float,
    state_weights: tuple[float, ...],
    input_weights: tuple[float, ...],
    max_speed_mps: float | None,
    max_offset_m: float | None,
    boost: float,
) -> bytes:
    limits = []
    if max_speed_mps is not None:
        limits.append(np.array([0, 0, 0, 1, 1, 1]) / max_speed_mps)
    if max_offset_m is not None:
        limits.append(np.array([1, 1, 1, 0, 0, 0]) / max_offset_m)
    try:
        with warnings.catch_warnings(action="ignore"):
            a, b = hcw_model(semi_major_axis_km, period_s)
            values = _tabulate(
                a[np.ix_(_ORDER, _ORDER)],
                b[_ORDER],
                np.diag(np.array(state_weights, dtype=float)[_ORDER]),
                np.diag(np.array(input_weights, dtype=float)),
                max_acceleration_mps2,
                [limit[_ORDER] for limit in limits],
                boost,
            )
    except (ArithmeticError, ValueError) as error:
        raise InputError(
            f"state_weights {list(state_weights)} and input_weights {list(input_weights)} give no "
            f"stabilising controller at period_s = {period_s}; give every position a weight above "
            "zero, bring the weights closer together, or shorten the period"
        ) from error
    if not (np.abs(values).max() < 1e18 and values[:7].min() > 1e-30):
        raise InputError(
            "the weights, max_acceleration_mps2 and the state limits lie too far apart for a "
            "node's 32-bit floats; check their units"
        )
    return values.astype("<f4").tobytes()


def _tabulate(
    a: Matrix,
    b: Matrix,
    q: Matrix,
    r: Matrix,
    max_acceleration_mps2: float,
    limits: list[Matrix],
    boost: float,
) -> Matrix:
    """The tables in the order of `satloop_node.mpc.layout`."""
    p, gain = lqr(a, b, q, r)
    input_hessian = r + b.T @ p @ b

    # The unit of cost makes an input at the thrust limit, on its dearest axis, cost 1.
    unit = input_hessian.diagonal().max() * max_acceleration_mps2**2
    to_z = np.linalg.cholesky(p / unit).T
    to_x = scipy.linalg.solve_triangular(to_z, np.eye(6))
    weights = to_x.T @ q @ to_x / unit
    gain = gain @ to_x / max_acceleration_mps2
    return np.concatenate(
        [
            [FORMAT, max_acceleration_mps2 * (1 - 1e-6), np.linalg.norm(gain, 2)],
            [max(1 - np.linalg.eigvalsh(weights)[0], 1e-9)],
            r.diagonal() * max_acceleration_mps2**2 / unit,
            _blocks(to_z),
            _blocks(to_z @ a @ to_x),
            _triangles(weights),
            _blocks((to_z @ b).T * max_acceleration_mps2),
            _blocks(boost * gain),
            *(_triangles(to_x.T @ np.diag(limit**2) @ to_x) for limit in limits),
        ]
    )


def _blocks(matrix: Matrix) -> Matrix:
    """The in-plane block and then the cross-track block, row by row."""
    rows = 2 * len(matrix) // 3
    blocks: Matrix = np.append(matrix[:rows, :4], matrix[rows:, 4:])
    return blocks


def _triangles(matrix: Matrix) -> Matrix:
    """The upper triangles of the two blocks."""
    return _blocks(matrix)[_blocks(np.tri(6).T) > 0]
