"""Seeded far starts: whether each comes in, and its fuel beside the least possible.

    python benchmarks/missions.py [--missions 300] [--jobs 2]

A mission has come in once its error stays within a hundredth of the offset, and within 1 m, for an
orbit. The least fuel is that of any thrust within the limit which does the same in the same time,
on the HCW model. Exits with 1 unless all come in within 40 orbits, and pass.
"""

import argparse
import math
import sys
from concurrent.futures import ProcessPoolExecutor
from typing import NamedTuple

import cvxpy
import numpy as np

import satloop
from satloop.formation.simulation import engine_of
from satloop.formation.spec.scenario import FormationScenario
from satloop.orbits import hcw

MOST_ORBITS = 40
PERIODS_AN_ORBIT = (500, 1000)
KNOTS = 300  # of the optimum's thrust


class Outcome(NamedTuple):
    seed: int
    orbits: float  # infinite if it never came in
    fuel_mps: float
    least_mps: float
    passed: bool


def draw(seed: int) -> FormationScenario:
    draws = np.random.default_rng(seed)

    def between(low: float, high: float) -> float:
        return float(np.exp(draws.uniform(np.log(low), np.log(high))))

    axis_km, thrust_mps2 = 6378.137 + between(400, 35_786), between(2e-5, 1e-2)
    n = hcw.mean_motion_radps(axis_km)
    direction = draws.normal(size=3)
    size_m = between(1, min(10_000, 50 * thrust_mps2 / n**2))
    offset_m = (size_m * direction / np.linalg.norm(direction)).tolist()
    period_s = round(math.tau / n / between(*PERIODS_AN_ORBIT))
    satellite = {"name": "a", "controller": "n", "reference_m": [0, 0, 0], "offset_m": offset_m}
    document = {
        "name": f"mission-{seed}",
        "seed": seed,
        "duration_s": min(30 * 86_400, (MOST_ORBITS + 1) * math.tau / n),
        "orbit": {"semi_major_axis_km": axis_km, "inclination_deg": draws.uniform(0, 100)},
        "control": {"max_acceleration_mps2": thrust_mps2, "period_s": period_s},
        "satellite": [satellite | {"offset_mps": [0, -2 * n * offset_m[0], 0]}],
        "node": [{"name": "n", "satellite": "a", "roles": ["sensor", "actuator", "controller"]}],
    }
    return FormationScenario.model_validate(document)


def fly(seed: int) -> Outcome:
    scenario = draw(seed)
    satellite, orbit_s = scenario.satellite[0], scenario.orbit.period_s
    near_m = min(1.0, math.hypot(*satellite.offset_m) / 100)
    in_at_s = fuel_mps = 0.0
    with satloop.Simulation(scenario) as simulation:
        world = engine_of(simulation).world
        while not simulation.finished and world.time_s < in_at_s + orbit_s:
            simulation.run_until(world.time_s + scenario.control.period_s)
            if math.hypot(*world.errors[0, :3]) > near_m:
                in_at_s = world.time_s + scenario.control.period_s
        fuel_mps, came_in = float(world.delta_v_mps[0]), world.time_s >= in_at_s + orbit_s
        passed = simulation.finish()["passed"]
    if not came_in:
        return Outcome(seed, math.inf, fuel_mps, math.nan, passed)
    return Outcome(seed, in_at_s / orbit_s, fuel_mps, least_fuel(scenario, in_at_s), passed)


def least_fuel(scenario: FormationScenario, duration_s: float) -> float:
    """To come to rest on the reference, in units that keep the problem well scaled."""
    satellite, n = scenario.satellite[0], scenario.orbit.mean_motion_radps
    limit, step_s = scenario.control.max_acceleration_mps2, duration_s / KNOTS
    b = hcw.hcw_model(scenario.orbit.semi_major_axis_km, step_s)[1]
    effect = np.hstack([hcw.free_motion(n, k * step_s) @ b for k in range(KNOTS)]) * limit
    drift = hcw.free_motion(n, duration_s) @ [*satellite.offset_m, *satellite.offset_mps]
    units = np.abs(effect).sum(axis=1)
    thrust = cvxpy.Variable((KNOTS, 3))
    sizes = cvxpy.norm(thrust, axis=1)
    # The flown one only comes near in that time, so the optimum may need a little more thrust.
    excess = cvxpy.Variable(nonneg=True)
    arrives = (effect / units[:, None]) @ cvxpy.vec(thrust, order="C") == -drift / units
    cost = cvxpy.sum(sizes) + 100 * KNOTS * excess
    cvxpy.Problem(cvxpy.Minimize(cost), [arrives, sizes <= 1 + excess]).solve(cvxpy.CLARABEL)
    return float(sizes.value.sum() * limit * step_s)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--missions", type=int, default=300)
    parser.add_argument("--jobs", type=int, default=2)
    arguments = parser.parse_args()
    with ProcessPoolExecutor(arguments.jobs) as pool:
        outcomes = list(pool.map(fly, range(arguments.missions), timeout=7200))
    missed = [each.seed for each in outcomes if each.orbits > MOST_ORBITS or not each.passed]
    arrived = [each for each in outcomes if each.seed not in missed]
    print(f"{len(arrived)} of {len(outcomes)} came in" + f"; not seeds {missed}" * bool(missed))
    for title, figure in (
        ("orbits", lambda each: each.orbits),
        ("fuel over the least possible", lambda each: each.fuel_mps / each.least_mps),
    ):
        values, worst = [*map(figure, arrived)], max(arrived, key=figure)
        most = f"{figure(worst):.2f} (seed {worst.seed})"
        print(f"{title}: median {np.median(values):.2f}, worst {most}")
    return 1 if missed else 0


if __name__ == "__main__":
    sys.exit(main())
