"""MPC problems, their optima by cvxpy and Clarabel, and the judge of plans.

It shares nothing with the solver: the model is the closed form, and the Riccati solver is scipy's.
The tests get this module from conftest.py; the benchmarks import it too.
"""

import json
import warnings
from functools import cached_property

import numpy as np
import scipy.linalg

FAILOVER = {
    "semi_major_axis_km": 6921,
    "period_s": 6,
    "max_acceleration_mps2": 1e-3,
    "state_weights": [1, 1, 1, 1e3, 1e3, 1e3],
    "input_weights": [3e7, 3e7, 3e7],
}


def hcw(semi_major_axis_km, t):
    n = np.sqrt(3.986004418e14 / (1e3 * semi_major_axis_km) ** 3)
    a = n * t
    s, c = np.sin(a), np.cos(a)
    # 1 - cos and a - sin, in forms that keep their digits at small angles
    v = 2 * np.sin(a / 2) ** 2
    w = a - s if a > 0.01 else a**3 / 6 * (1 - a**2 / 20 + a**4 / 840)
    transition = [
        [1 + 3 * v, 0, 0, s / n, 2 * v / n, 0],
        [-6 * w, 1, 0, -2 * v / n, (a - 4 * w) / n, 0],
        [0, 0, c, 0, 0, s / n],
        [3 * n * s, 0, 0, c, 2 * s, 0],
        [-6 * n * v, 0, 0, -2 * s, 1 - 4 * v, 0],
        [0, 0, -n * s, 0, 0, c],
    ]
    held = np.array([[v, 2 * w, 0], [-2 * w, 4 * v - 1.5 * a * a, 0], [0, 0, v]]) / n**2
    return np.array(transition), np.vstack([held, np.array(transition)[:3, 3:]])


class Problem:
    def __init__(self, settings, state, horizon, optimal_cost=None):
        self.settings, self.state, self.horizon = dict(settings), np.array(state, float), horizon
        self.optimal_cost = optimal_cost
        self.limit = settings["max_acceleration_mps2"]
        self.a, self.b = hcw(settings["semi_major_axis_km"], settings["period_s"])
        self.q, self.r = np.array(settings["state_weights"]), np.array(settings["input_weights"])

    @cached_property
    def riccati(self):
        """The matrix that takes x to z, with V(x) = |z|², and the gain K."""
        # In units of the period, and with a cost near 1, scipy copes with weights far apart.
        t = self.settings["period_s"]
        units = np.repeat([1, 1 / t], 3)
        q, r = self.q * units**2, self.r / t**4
        a, b = self.a * units / units[:, None], self.b / t**2 / units[:, None]
        p = scipy.linalg.solve_discrete_are(a, b, np.diag(q / r.max()), np.diag(r / r.max()))
        p *= r.max() / np.outer(units, units)
        gain = -np.linalg.solve(np.diag(self.r) + self.b.T @ p @ self.b, self.b.T @ p @ self.a)
        return np.linalg.cholesky(p).T, gain

    def value(self, states):
        return ((states @ self.riccati[0].T) ** 2).sum(axis=-1)

    @cached_property
    def backup(self):
        to_z, gain = self.riccati
        reach = np.linalg.norm(gain @ np.linalg.inv(to_z), 2) * np.sqrt(self.value(self.state))
        alpha, x, inputs = min(1, self.limit / reach), self.state, []
        for _ in range(self.horizon):
            u = alpha * gain @ x
            inputs.append(u * min(1, self.limit / np.linalg.norm(u)))
            x = self.a @ x + self.b @ inputs[-1]
        return np.array(inputs)

    def fly(self, inputs):
        states = [self.state]
        for u in inputs:
            states.append(self.a @ states[-1] + self.b @ u)
        return np.array(states[1:])

    def cost(self, inputs):
        return (self.fly(inputs) ** 2 @ self.q + inputs**2 @ self.r).sum()

    def state_limits(self):
        keys = [("max_offset_m", slice(0, 3)), ("max_speed_mps", slice(3, 6))]
        return [(self.settings[key], part) for key, part in keys if key in self.settings]

    def optimise(self):
        """Set `optimal_cost`: inf if infeasible, None if Clarabel is unsure. Returns its time."""
        import cvxpy as cp

        to_z = self.riccati[0] / np.sqrt(self.value(self.state))
        to_x, unit = np.linalg.inv(to_z), np.abs(self.backup).max()
        z, u = cp.Variable((self.horizon + 1, 6)), cp.Variable((self.horizon, 3))
        radii = np.sqrt(self.value(self.fly(self.backup)) / self.value(self.state))
        constraints = [
            z[0] == to_z @ self.state,
            z[1:] == z[:-1] @ (to_z @ self.a @ to_x).T + u @ (unit * to_z @ self.b).T,
            cp.SOC(np.ones(self.horizon), u * (unit / self.limit), axis=1),
            cp.SOC(radii + 1e-9, z[1:], axis=1),
        ]
        for limit, part in self.state_limits():
            constraints.append(cp.SOC(np.ones(self.horizon), z[1:] @ to_x[part].T / limit, axis=1))
        scale = self.cost(self.backup)
        weights = np.kron(np.eye(self.horizon), to_x.T @ np.diag(self.q / scale) @ to_x)
        cost = cp.quad_form(cp.vec(z[1:], order="C"), weights, assume_PSD=True)
        cost += cp.sum(cp.square(u) @ (self.r * unit**2 / scale))
        program = cp.Problem(cp.Minimize(cost), constraints)
        try:
            with warnings.catch_warnings(action="ignore"):
                program.solve(cp.CLARABEL, canon_backend=cp.SCIPY_CANON_BACKEND)
        except cp.SolverError:
            return None
        if program.status in (cp.OPTIMAL, cp.INFEASIBLE):
            self.optimal_cost = program.value * scale
        return program.solver_stats.solve_time

    def faults(self, plan, flagged):
        """All that keeps a plan, given as the solver's bytes, from being good."""
        inputs = np.frombuffer(plan, "<f4").reshape(self.horizon, 3).astype(float)
        states, faults = self.fly(inputs), []
        if not np.linalg.norm(inputs, axis=1).max() <= self.limit:
            faults.append("too much thrust")
        rise = (self.value(states) - self.value(self.fly(self.backup))) / self.value(self.state)
        if not rise.max() <= 1e-3:
            faults.append(f"V exceeds the backup's by {rise.max():.2g} V(x0)")
        if self.optimal_cost is not None and self.optimal_cost < np.inf:
            if not (ratio := self.cost(inputs) / self.optimal_cost) <= 1.01:
                faults.append(f"it costs {ratio:.4f} times the optimum")
            if flagged:
                faults.append("flagged, though the limits can be met")
        shares = [
            np.linalg.norm(states[:, part], axis=1) / top for top, part in self.state_limits()
        ]
        share = np.max(shares, initial=0)
        if share < 1 if flagged else share > 1.001:
            faults.append(f"the flag is {flagged} at {share:.4f} of a limit")
        return faults


def reference_problems(folder):
    return [
        Problem(
            {key: group[key] for key in FAILOVER},
            case["state"],
            group["horizon"],
            case["optimal_cost"],
        )
        for group in json.loads((folder / "mpc" / "cases.json").read_text())
        for case in group["cases"]
    ]


def random_problem(seed):
    """LEO to GEO, periods of 0.5 to 60 s, unequal weights; every third has state limits."""
    random = np.random.default_rng(seed)

    def decades(low, high, count=None):
        return 10 ** random.uniform(low, high, count)

    period_s, limit, unit = 0.5 * 120 ** random.random(), decades(-5, -1), decades(-3, 3)
    settling_s, spread = period_s * decades(-0.5, 2.7), random.choice([0, 0.5, 2])
    weights = unit * decades(-spread, spread, 9)
    weights[3:] *= np.repeat([settling_s**2 * decades(-3, 1.5), settling_s**4], 3)
    settings = {
        "semi_major_axis_km": random.uniform(6600, random.choice([8000, 42164])),
        "period_s": period_s,
        "max_acceleration_mps2": limit,
        "state_weights": weights[:6].tolist(),
        "input_weights": weights[6:].tolist(),
    }
    state = random.normal(size=6) * decades(random.choice([0, -2]), 0, 6)
    state[3:] *= decades(-2, 0.7) / settling_s
    # Millimetres to kilometres, or else near where the thrust saturates, which is harder.
    state *= decades(-3, 3.5) if random.random() < 0.4 else limit * settling_s**2 * decades(-0.7, 2)
    horizon = int(random.choice([random.integers(1, 65), random.integers(1, 9), 40, 64]))
    problem = Problem(settings, state, horizon)
    if seed % 3 == 0:
        states, which = problem.fly(problem.backup), random.integers(1, 4)
        offset, speed = np.linalg.norm(states.reshape(-1, 2, 3), axis=2).max(axis=0)
        if which & 1:
            problem.settings["max_speed_mps"] = speed * random.uniform(0.75, 1.3)
        if which & 2:
            problem.settings["max_offset_m"] = offset * random.uniform(0.95, 1.1)
    return problem


def sweep(count, solve):
    """Judge `solve(problem) -> (plan, flagged, iterations)`, and print how it did."""
    iterations, optima, bad = [], [], 0
    for seed in range(count):
        problem = random_problem(seed)
        problem.optimise()
        plan, flagged, needed = solve(problem)
        iterations.append(needed)
        optima.append(problem.optimal_cost)
        if faults := problem.faults(plan, flagged):
            bad += 1
            print(f"seed {seed}: {'; '.join(faults)}")
    print(f"{count - bad} of {count} plans are good")
    print(
        f"Clarabel found {optima.count(np.inf)} infeasible, and no optimum of {optima.count(None)}"
    )
    print("iterations: median, 99th percentile, most", np.percentile(iterations, [50, 99, 100]))
    return not bad
