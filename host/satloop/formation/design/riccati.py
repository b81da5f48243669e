"""Discrete Riccati and Lyapunov equations, by doubling, which weights far apart do not upset."""

import numpy as np

from satloop.orbits.hcw import Array


def solve_riccati(a: Array, b: Array, q: Array, r: Array) -> Array:
    reach = b @ np.linalg.solve(r, b.T)
    p = q
    for _ in range(64):
        coupling = np.eye(len(a)) + reach @ p
        damped = np.linalg.solve(coupling, a)
        change = a.T @ p @ damped
        reach = reach + a @ np.linalg.solve(coupling, reach) @ a.T
        a = a @ damped
        p = p + (change + change.T) / 2
        if (np.abs(change.diagonal()) <= 1e-15 * p.diagonal()).all():
            return np.asarray(p, dtype=np.float64)
    raise ValueError("the Riccati recursion does not settle")


def lqr(a: Array, b: Array, q: Array, r: Array) -> tuple[Array, Array]:
    """P, and K for u = Kx. Raises ValueError unless the loop is stable."""
    p = solve_riccati(a, b, q, r)
    gain = -np.linalg.solve(r + b.T @ p @ b, b.T @ p @ a)
    if not np.abs(np.linalg.eigvals(a + b @ gain)).max() < 1:
        raise ValueError("the closed loop is not stable")
    return p, np.asarray(gain, dtype=np.float64)


def steady_covariance(a: Array, noise: Array) -> Array:
    """Of x' = Ax + w, where w has the covariance `noise` and A is stable."""
    for _ in range(48):
        noise, a = noise + a @ noise @ a.T, a @ a
    return noise
