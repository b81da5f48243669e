"""Time the MPC on CPython beside Clarabel, or judge it on random problems.

python benchmarks/solver.py [--reference FOLDER]
python benchmarks/solver.py --sweep 3000
"""

import argparse
import sys
import time
from pathlib import Path
from typing import Any

from satloop.formation.design.mpc_tables import build_tables
from satloop_node.mpc import Solver, create_solver

ROOT = Path(__file__).resolve().parent.parent
sys.path.insert(0, str(ROOT / "firmware" / "tests" / "mpc"))

import problems  # noqa: E402

TARGET = 20


def solver_for(problem: Any, kernel: str) -> Solver:
    tables = build_tables(**problem.settings, max_horizon=problem.horizon)
    return create_solver(bytearray(tables), problem.horizon, kernel)


def seconds(solver: Solver, problem: Any) -> float:
    state = problem.state.tolist()
    begun = time.perf_counter()
    solver.start(state, problem.horizon)
    while not solver.advance():
        pass
    solver.plan()
    return time.perf_counter() - begun


def race(label: str, problem: Any) -> float:
    """Each solver's best time of several, as the machine may be busy. Returns numba's lead."""
    numba, plain = solver_for(problem, "numba"), solver_for(problem, "plain")
    clarabel_s = min(problem.optimise() for _ in range(15))
    numba_s = min(seconds(numba, problem) for _ in range(50))
    plain_s = min(seconds(plain, problem) for _ in range(5))
    faults = problem.faults(numba.plan(), numba.limits_violated)
    print(
        f"{label:14}{numba.iterations:10}{1e6 * clarabel_s:13.0f}{1e6 * numba_s:10.1f}"
        f"{clarabel_s / numba_s:8.0f}{1e6 * plain_s:10.0f}  {'; '.join(faults)}"
    )
    return 0.0 if faults else float(clarabel_s / numba_s)


def compare(reference: Path) -> bool:
    print(f"{'horizon 40':14}iterations  Clarabel µs  numba µs   ratio  plain µs")
    cases = [case for case in problems.reference_problems(reference) if case.horizon == 40]
    if not cases:
        sys.exit(f"{reference} has no case of horizon 40")
    ratios = [race(f"reference {i}", case) for i, case in enumerate(cases)]
    # The reference cases need no search, so here are two that do.
    ratios.append(
        race("far away", problems.Problem(problems.FAILOVER, [-100, 200, 80, 0, 0, 0], 40))
    )
    limited = problems.FAILOVER | {"max_speed_mps": 0.07}
    ratios.append(race("speed limit", problems.Problem(limited, [20, -10, 15, 0, 0, 0], 40)))
    print(f"numba is at least {min(ratios):.0f} times as fast as Clarabel; the target is {TARGET}")
    return min(ratios) >= TARGET


def solve(problem: Any) -> tuple[bytes, bool, int]:
    solver = solver_for(problem, "numba")
    seconds(solver, problem)
    return solver.plan(), solver.limits_violated, solver.iterations


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--reference", type=Path, default=ROOT.parent / "shared" / "reference")
    parser.add_argument("--sweep", type=int, metavar="COUNT", help="judge random problems instead")
    arguments = parser.parse_args()
    if not (arguments.sweep or arguments.reference.is_dir()):
        parser.error(f"{arguments.reference} is missing; name the folder that has mpc/cases.json")
    held = (
        problems.sweep(arguments.sweep, solve) if arguments.sweep else compare(arguments.reference)
    )
    sys.exit(not held)
