"""examples/osqp_mpc.py: C that a solver has generated."""

import csv
import json
import runpy
import subprocess
import sys
from pathlib import Path

import cvxpy
import numpy as np
import pytest
import scipy.linalg

import satloop
from satloop.orbits.hcw import hcw_model
from satloop.postmortem.export import export

EXAMPLE = Path(__file__).resolve().parents[3] / "examples" / "osqp_mpc.py"


def best_thrust(scenario, state, held):
    """The same problem, but with its states as variables, and solved by Clarabel."""
    control = scenario.control
    a, b = hcw_model(scenario.orbit.semi_major_axis_km, control.period_s)
    q, r = np.diag(control.state_weights), np.diag(control.input_weights)
    last = np.linalg.cholesky(scipy.linalg.solve_discrete_are(a, b, q, r))
    moves, x = cvxpy.Variable((held[-1] + 1, 3)), cvxpy.Variable((len(held) + 1, 6))
    u = control.max_acceleration_mps2 / 3**0.5 * moves[held]
    terms = (x[1:-1] @ q**0.5, u @ r**0.5, x[-1] @ last)
    rules = [x[0] == state, x[1:] == x[:-1] @ a.T + u @ b.T, cvxpy.abs(moves) <= 1]
    cvxpy.Problem(cvxpy.Minimize(sum(map(cvxpy.sum_squares, terms))), rules).solve("CLARABEL")
    return u.value[0]


@pytest.mark.slow
def test_the_thrust_that_flies_is_the_optimum(write, tmp_path):
    example = runpy.run_path(str(EXAMPLE))
    settings = {"control.rules": "osqp_rules", "radio.loss": 0, "fault": [], "duration_s": 720}
    scenario = satloop.load_scenario("failover", settings | {"expect": {}})
    example["generate"](scenario, Path("osqp_rules"), 8)
    export(satloop.run(scenario, out=tmp_path / "run").folder)
    with (tmp_path / "run/csv/satellites.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if row["satellite"] == "sat3"]
    for row in rows[5::15]:
        state = [float(row[f"error_{axis}_{unit}"]) for unit in ("m", "mps") for axis in "xyz"]
        thrust = [float(row[f"thrust_{axis}_mps2"]) for axis in "xyz"]
        best = best_thrust(scenario, state, example["move_of_period"](40, 8))
        assert thrust == pytest.approx(best, abs=0.02 * abs(best).max() + 1e-6)


@pytest.mark.timeout(400)
@pytest.mark.parametrize(
    "target",
    [
        pytest.param("cpython", marks=pytest.mark.slow),
        pytest.param("stm32-qemu-frozen", marks=pytest.mark.board),
    ],
)
def test_it_flies_through_the_failover(tmp_path, target):
    targets = [f"--target={node}={target}" for node in ("ctrl3", "node2")]
    command = [sys.executable, EXAMPLE, tmp_path, *targets]
    done = subprocess.run(command, capture_output=True, text=True, timeout=380)
    assert done.returncode == 0, done.stdout + done.stderr
    summary = json.loads((tmp_path / "runs/osqp/summary.json").read_text())
    assert [(each["from"], each["to"]) for each in summary["handovers"]] == [("ctrl3", "node2")]
    assert summary["satellites"]["sat3"]["final_error_m"] < 0.01
