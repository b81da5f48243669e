"""Fly seeded manoeuvres in the j2 truth at 30 % loss, and compare their fuel with the least.

They span 10 m to 20 km, in and out of the plane, on 2e-5 to 1e-2 m/s², in one to ten orbits. cvxpy
gives the least fuel on the HCW model, for the same time and the same 80 % of the thrust. One that
it finds no plan for is drawn again.
"""

import argparse
import math
import os
import statistics
import sys
import tempfile
import time
from typing import Any

import cvxpy
import numpy as np
import scipy.linalg

import satloop

MEDIAN_BOUND, WORST_BOUND = 1.05, 1.25
MU = 3.986004418e14
STEPS_AN_ORBIT = 60


def state(n: float, elements: list[float], time_s: float) -> np.ndarray:
    _, along, ex, ey, ix, iy = elements
    cos, sin = math.cos(n * time_s), math.sin(n * time_s)
    position = [-ex * cos - ey * sin, along + 2 * (ex * sin - ey * cos), ix * sin - iy * cos]
    velocity = [ex * sin - ey * cos, 2 * (ex * cos + ey * sin), ix * cos + iy * sin]
    return np.array([*position, *velocity])  # velocities are over n


def least_mps(n: float, first: np.ndarray, last: np.ndarray, time_s: float, most: float) -> float:
    """Infinite if thrust cannot do it."""
    steps = max(200, round(STEPS_AN_ORBIT * n * time_s / math.tau))
    rates = np.zeros((9, 9))
    rates[:6, 3:] = np.eye(6)
    rates[3, 0], rates[3, 4], rates[4, 3], rates[5, 2] = 3, 2, -2, -1
    held = scipy.linalg.expm(rates * n * time_s / steps)
    a, effects = held[:6, :6], [held[:6, 6:] / (n * time_s / steps)]
    for _ in range(steps - 1):
        effects.insert(0, a @ effects[0])
    lacking = last - np.linalg.matrix_power(a, steps) @ first
    # With orthonormal rows, the solver copes with ten orbits of drift.
    rows, mixing = np.linalg.qr(np.hstack(effects).T)
    lacking = np.linalg.solve(mixing.T, lacking)
    unit = np.linalg.norm(lacking)
    impulses = cvxpy.Variable((steps, 3))  # over n, and in that unit
    sizes = cvxpy.norm(impulses, axis=1)
    arrives = rows.T @ cvxpy.vec(impulses, order="C") == lacking / unit
    within = sizes <= min(10, most * time_s / steps / n / unit)
    problem = cvxpy.Problem(cvxpy.Minimize(cvxpy.sum(sizes)), [arrives, within])
    return float(problem.solve(cvxpy.CLARABEL)) * unit * n


def manoeuvre(draws: np.random.Generator) -> tuple[dict[str, Any], float]:
    """A scenario's keys, and the least fuel."""
    axis_km = draws.uniform(6800, 7300)
    n = math.sqrt(MU / (1e3 * axis_km) ** 3)
    size_m, limit = np.exp(draws.uniform(np.log([10, 2e-5]), np.log([2e4, 1e-2]))).tolist()
    period_s = int(draws.choice([6, 12, 30]))
    within_s = period_s * round(draws.uniform(1, 10) * math.tau / n / period_s)
    # Along the track, in the plane, across it, or all of these.
    parts = [[1], [1, 2, 3], [4, 5], [1, 2, 3, 4, 5]][draws.integers(4)]
    change = np.zeros(6)
    change[parts] = draws.normal(size=len(parts))
    change *= size_m / np.linalg.norm(change * [0, 1, 2, 2, 1, 1])
    first = -draws.uniform() * change + [0, draws.uniform(-1, 1) * size_m, 0, 0, 0, 0]
    ends = first.tolist(), (first + change).tolist()
    fuel_mps = least_mps(
        n, state(n, ends[0], 0), state(n, ends[1], within_s), within_s, 0.8 * limit
    )
    orbits = within_s * n / math.tau
    keys = {
        "duration_s": within_s,
        "orbit": {"semi_major_axis_km": axis_km, "inclination_deg": draws.uniform(30, 100)},
        "control": {"period_s": period_s, "max_acceleration_mps2": limit},
        "expect": {"strict": True},
        "satellite": [{"name": "a", "controller": "cpu", "roe_m": ends[0]}],
        "node": [
            {"name": "io", "satellite": "a", "roles": ["sensor", "actuator"]},
            {"name": "cpu", "satellite": "a", "roles": ["controller"]},
        ],
        "manoeuvre": [{"satellite": "a", "at_s": 0, "within_s": within_s, "roe_m": ends[1]}],
        "name": f"{size_m:.0f} m in {len(parts)} elements, {orbits:.1f} orbits, {limit:.1e} m/s²",
    }
    return (keys, fuel_mps) if fuel_mps < math.inf else manoeuvre(draws)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=100)
    parser.add_argument("--plan-only", action="store_true", help="take the planned fuel as flown")
    options, ratios, times_s, failed = parser.parse_args(), [], [], 0
    for seed in range(options.runs):
        keys, fuel_mps = manoeuvre(np.random.default_rng(seed))
        scenario, started = (
            satloop.load_scenario("nominal", keys | {"seed": seed}),
            time.process_time(),
        )
        try:
            flown_mps = satloop.plan(scenario)[0]["delta_v_mps"]
        except satloop.InputError as error:
            print(f"{seed}: {error}", flush=True)
            failed += 1
            continue
        times_s.append(time.process_time() - started)
        if not options.plan_only:
            result = satloop.run(scenario)
            flown_mps = result.summary["satellites"]["a"]["delta_v_mps"]
            failed += not result.passed
        ratios.append(flown_mps / fuel_mps)
        if not 0.95 < ratios[-1] < MEDIAN_BOUND:
            print(f"{seed}: {keys['name']}: {ratios[-1]:.3f} times {fuel_mps:.4g} m/s", flush=True)
    median, worst = statistics.median(ratios), max(ratios)
    print(f"{options.runs - failed} of {options.runs} are planned and pass.")
    print(f"Fuel over the least: median {median:.3f}, worst {worst:.3f}.")
    typical_s, longest_s = statistics.median(times_s), max(times_s[1:])  # the first loads numba
    print(f"`plan`, in CPU seconds: median {typical_s:.2f}, worst {longest_s:.2f}.")
    return int(bool(failed) or median > MEDIAN_BOUND or worst > WORST_BOUND)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as cache:
        os.environ["SATLOOP_CACHE"] = cache  # so that each plan is really made
        sys.exit(main())
