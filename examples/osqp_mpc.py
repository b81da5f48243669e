"""Have OSQP generate an embedded MPC in C, and fly it through `failover`. It needs `osqp`.

    python examples/osqp_mpc.py FOLDER [--target node2=stm32-qemu] [--moves 8]

The law goes to FOLDER/osqp_rules/, and the run to FOLDER/runs/.
"""

import argparse
import contextlib
import math
import shutil
import sys
from pathlib import Path
from typing import Any

import numpy as np
import osqp
import scipy.linalg
import scipy.sparse

import satloop

MOST_ITERATIONS = 200


def hcw_model(n: float, period_s: float) -> tuple[np.ndarray, np.ndarray]:
    rates = np.zeros((9, 9))
    rates[:6, 3:] = np.eye(6)
    rates[3, 0], rates[3, 4], rates[4, 3], rates[5, 2] = 3 * n * n, 2 * n, -2 * n, -n * n
    held = scipy.linalg.expm(rates * period_s)
    return held[:6, :6], held[:6, 6:]


def move_of_period(horizon: int, moves: int) -> list[int]:
    """Later inputs are held for longer, so that a board has fewer of them to find."""
    shares = (np.arange(moves + 1) / moves) ** 2
    ends = np.arange(moves + 1) + np.round(shares * (horizon - moves)).astype(int)
    return np.repeat(np.arange(moves), np.diff(ends)).tolist()


def condense(scenario: Any, held: list[int]) -> tuple[np.ndarray, np.ndarray]:
    """P and F of the cost z'Pz/2 + (Fx)'z. Each z is a move's thrust, over an axis's limit."""
    control = scenario.control
    a, b = hcw_model(scenario.orbit.mean_motion_radps, control.period_s)
    q, r = np.diag(control.state_weights), np.diag(control.input_weights)
    terminal = scipy.linalg.solve_discrete_are(a, b, q, r)
    size = 3 * (held[-1] + 1)
    free, forced = np.eye(6), np.zeros((6, size))
    p, f = np.zeros((size, size)), np.zeros((size, 6))
    for period, move in enumerate(held, 1):
        thrust = axis_limit_mps2(scenario) * np.eye(3, size, 3 * move)
        free, forced = a @ free, a @ forced + b @ thrust
        weight = terminal if period == len(held) else q
        p += forced.T @ weight @ forced + thrust.T @ r @ thrust
        f += forced.T @ weight @ free
    p[abs(p) < 1e-9 * p.max()] = 0  # the normal axis is apart from the others, but for rounding
    return p, f


def axis_limit_mps2(scenario: Any) -> float:
    """OSQP takes only linear constraints, so the thrust stays in a cube within the limit."""
    return scenario.control.max_acceleration_mps2 / math.sqrt(3)


def generate(scenario: Any, law: Path, moves: int) -> None:
    held = move_of_period(scenario.control.max_horizon, moves)
    p, f = condense(scenario, held)
    ones = np.ones(len(p))
    solver = osqp.OSQP()
    solver.setup(
        scipy.sparse.triu(p, format="csc"),
        f @ [1, 1, 1, 0, 0, 0],  # by which OSQP scales the problem
        scipy.sparse.identity(len(p), format="csc"),
        -ones,
        ones,
        verbose=False,
        adaptive_rho=False,
        max_iter=MOST_ITERATIONS,
        check_termination=5,
    )
    solver.codegen(str(law), use_float=True, extension_name=None, force_rewrite=True)
    rows = "".join("    {" + ", ".join(f"{each:.8e}f" for each in row) + "},\n" for row in f)
    (law / "problem.h").write_text(
        f"#define VARIABLES {len(p)}\n"
        f"#define HORIZON {len(held)}\n"
        f"#define AXIS_LIMIT_MPS2 {axis_limit_mps2(scenario):.8e}f\n"
        f"static const unsigned char MOVE_OF_PERIOD[] = {{{', '.join(map(str, held))}}};\n"
        f"static const float COST_BY_STATE[][6] = {{\n{rows}}};\n"
    )
    shutil.copyfile(Path(__file__).with_suffix(".c"), law / "law.c")


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--target", action="append", default=[], help="as for `satloop run`")
    parser.add_argument("--moves", type=int, default=8, choices=range(1, 41), metavar="1..40")
    arguments = parser.parse_args()
    scenario = satloop.load_scenario("failover", {"control.rules": "osqp_rules"})
    generate(scenario, arguments.folder / "osqp_rules", arguments.moves)
    with contextlib.chdir(arguments.folder):  # a built-in scenario finds its law there
        result = satloop.run(scenario, targets=arguments.target, out="runs/osqp")
    summary = result.summary
    for name, satellite in summary["satellites"].items():
        print(f"{satellite['controller']} flies {name}, {satellite['final_error_m']:.4f} m off")
    for violation in summary["violations"]:
        print(violation["message"])
    print("Passed." if result.passed else "Failed.")
    return 0 if result.passed else 1


if __name__ == "__main__":
    try:
        sys.exit(main())
    except satloop.SatloopError as error:
        print(error, file=sys.stderr)
        sys.exit(2)
