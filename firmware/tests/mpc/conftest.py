import runpy
from pathlib import Path
from types import SimpleNamespace

import pytest

from satloop.formation.design.mpc_tables import build_tables
from satloop_node.mpc import create_solver


def _module(name):
    return SimpleNamespace(**runpy.run_path(str(Path(__file__).with_name(name))))


@pytest.fixture(scope="session")
def problems():
    return _module("problems.py")


@pytest.fixture(scope="session")
def remote():
    return _module("remote.py")


@pytest.fixture(scope="session")
def reference_problems(problems, reference):
    return problems.reference_problems(reference)


@pytest.fixture(scope="session")
def random_problems(problems):
    made = [problems.random_problem(seed) for seed in range(48)]
    for problem in made:
        problem.optimise()
    assert sum(problem.optimal_cost is not None for problem in made) > 40
    return made


@pytest.fixture(scope="session")
def absurd_problems(problems):
    """States that no sensor should send, with and without state limits."""
    nan, inf = float("nan"), float("inf")
    sizes = [0, 1e-320, 1e-44, 1e-30, 1e-20, 1e9, 1e20, 1e30, 3e38, 1e300, inf, nan]
    states = [[size, -size, size, 0, size, 0] for size in sizes] + [[1, 2, nan, 0, 0, 0]]
    limited = problems.FAILOVER | {"max_speed_mps": 0.1, "max_offset_m": 50}
    return [
        problems.Problem(settings, state, 3)
        for settings in (problems.FAILOVER, limited)
        for state in states
    ]


@pytest.fixture(scope="session")
def solve():
    """`solve(problem, kernel)` on CPython, with a fresh solver unless one is given."""

    def run(problem, kernel, solver=None):
        tables = build_tables(**problem.settings, max_horizon=64)
        solver = solver or create_solver(bytearray(tables), 64, kernel)
        solver.start(problem.state.tolist(), problem.horizon)
        while not solver.advance():
            pass
        return SimpleNamespace(
            plan=solver.plan(),
            flagged=solver.limits_violated,
            iterations=solver.iterations,
            solver=solver,
        )

    return run
