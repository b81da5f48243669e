"""The one-step gain under a sparsity pattern, and the LQR that bounds it from below.

Both are for x(τ+1) = A(τ)x(τ) + B(τ)u(τ) with u(τ) = -K(τ)x(τ), and the cost

    x(H)ᵀQ(H)x(H) + Σ over τ < H of x(τ)ᵀQ(τ)x(τ) + u(τ)ᵀR(τ)u(τ)
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike, NDArray

from satloop.errors import InputError

Floats = NDArray[np.float64]
Varying = ArrayLike | Callable[[int], ArrayLike]
"""One matrix for all steps, a sequence with one for each step, or a function of the step."""


def one_step_gains(
    a: Varying,
    b: Varying,
    q: Varying,
    r: Varying,
    pattern: Varying,
    horizon: int,
    *,
    keep: int | None = None,
) -> Floats:
    """The gains of Pedroso 2022, Theorem 3.1, which are zero wherever `pattern` is.

    Returns K(0) to K(keep - 1), all `horizon` of them by default, as steps x inputs x states.
    `q` is read at steps 1 to `horizon`, and the others at 0 to `horizon` - 1.
    """
    keep = horizon if keep is None else keep
    if not 1 <= keep <= horizon:
        raise InputError(f"cannot keep {keep} gains of a horizon of {horizon}; keep 1 to all")
    states, inputs = _at(b, horizon - 1, "b").shape
    gains = np.zeros((keep, inputs, states))
    to_go = np.zeros((states, states))
    for step in range(horizon - 1, -1, -1):
        a_now, b_now = _at(a, step, "a", (states, states)), _at(b, step, "b", (states, inputs))
        r_now = _at(r, step, "r", (inputs, inputs))
        allowed = _at(pattern, step, "pattern", (inputs, states)) != 0
        cost = to_go + _at(q, step + 1, "q", (states, states))
        # A quadratic form depends only on the symmetric part, which also curbs rounding.
        cost, r_now = (cost + cost.T) / 2, (r_now + r_now.T) / 2

        weighted = b_now.T @ cost
        gain = _solve(weighted @ b_now + r_now, weighted @ a_now, allowed, step)  # Eq. 8, 9
        closed = a_now - b_now @ gain
        to_go = gain.T @ r_now @ gain + closed.T @ cost @ closed  # Eq. 6
        if step < keep:
            gains[step] = gain
    return gains


def lqr_gains(
    a: Varying, b: Varying, q: Varying, r: Varying, horizon: int, *, keep: int | None = None
) -> Floats:
    """The optimal gains when every input sees every state. Otherwise as `one_step_gains`."""
    return one_step_gains(
        a, b, q, r, lambda step: np.ones(_at(b, step, "b").shape[::-1]), horizon, keep=keep
    )


def _solve(curvature: Floats, slope: Floats, allowed: NDArray[np.bool_], step: int) -> Floats:
    """Each column of K solves S·K = BᵀPA on its allowed rows. Columns alike share one solve."""
    try:
        np.linalg.cholesky(curvature)
    except np.linalg.LinAlgError:
        raise InputError(
            f"the cost has no minimum at step {step}; r must be positive definite, "
            "and q positive semidefinite"
        ) from None
    alike: dict[bytes, list[int]] = {}
    for column, rows in enumerate(allowed.T):
        alike.setdefault(rows.tobytes(), []).append(column)
    gain = np.zeros_like(slope)
    for columns in alike.values():
        rows = np.flatnonzero(allowed[:, columns[0]])[:, None]
        gain[rows, columns] = np.linalg.solve(curvature[rows, rows.T], slope[rows, columns])
    return gain


def _at(given: Varying, step: int, name: str, shape: tuple[int, int] | None = None) -> Floats:
    chosen = given(step) if callable(given) else given
    try:
        matrix = np.asarray(chosen)
        if matrix.ndim == 3:
            if step >= len(matrix):
                raise InputError(f"{name} has {len(matrix)} matrices, and needs {step + 1}")
            matrix = matrix[step]
        matrix = matrix.astype(np.float64, casting="same_kind", copy=False)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be matrices of real numbers, all of one shape") from None
    if matrix.ndim != 2 or shape not in (None, matrix.shape):
        raise InputError(
            f"{name} has shape {matrix.shape} at step {step}, and must be {shape or 'a matrix'}"
        )
    if not np.isfinite(matrix).all():
        raise InputError(f"{name} is not finite at step {step}")
    return matrix
