"""How a solver is made and driven."""

import struct
import subprocess
import sys

import numpy as np
import pytest

from satloop.formation.design.mpc_tables import build_tables
from satloop_node.mpc import create_solver

KERNELS = ["plain", "numba"]


@pytest.fixture
def tables(problems):
    return bytearray(build_tables(**problems.FAILOVER, max_horizon=40))


@pytest.fixture
def hard(problems):
    return problems.Problem(problems.FAILOVER | {"max_speed_mps": 0.07}, [20, -10, 15, 0, 0, 0], 40)


def test_cpython_gets_numba(tables):
    assert create_solver(tables, 40).kernel == "numba"


def test_a_pi_without_numba_or_numpy_gets_the_plain_kernel(tables):
    script = (
        "import sys; sys.modules['numba'] = sys.modules['numpy'] = None\n"
        "from satloop_node.mpc import create_solver\n"
        f"solver = create_solver({tables!r}, 40)\n"
        "solver.start([1, 0, 0, 0, 0, 0], 40)\n"
        "print(solver.kernel, solver.advance(), len(solver.plan()))"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, timeout=60)
    assert done.stdout == b"plain True 480\n", done.stderr


@pytest.mark.parametrize("kernel", KERNELS)
def test_a_solve_owes_nothing_to_those_before_it(kernel, solve, hard, problems):
    first = solve(hard, kernel)
    assert first.iterations > 2
    for state in ([1e30] * 6, [float("nan")] * 6, [0, 0, 0, 0, 0, 1]):
        solve(problems.Problem(hard.settings, state, 8), kernel, first.solver)
    first.solver.start([5, 0, 0, 1, 0, 0], 64)
    for _ in range(3):  # dropped in the middle of a sweep
        first.solver.advance()
    assert solve(hard, kernel, first.solver) == first


def test_the_plain_kernel_works_in_slices_and_then_rests(solve, hard):
    done = solve(hard, "plain")
    solver = done.solver
    solver.start(hard.state.tolist(), hard.horizon)
    slices = 1
    while not solver.advance():
        slices += 1
    assert slices > 4 * solver.iterations
    assert solver.advance()
    assert (solver.plan(), solver.iterations) == (done.plan, done.iterations)


def test_near_the_reference_one_slice_is_enough(tables):
    solver = create_solver(tables, 40, "plain")
    for state in np.random.default_rng(1).normal(size=(20, 6)) * np.repeat([0.3, 1e-3], 3):
        solver.start(state.tolist(), 40)
        assert solver.advance()


@pytest.mark.parametrize("horizon", [1, 10, 40])
@pytest.mark.parametrize("offset_m", [[20, -10, 15], [-50, 100, 40]])
def test_the_closed_loop_converges(tables, problems, offset_m, horizon):
    a, b = problems.hcw(6921, 6)
    solver, state = create_solver(tables, 40), np.array([*offset_m, 0, 0, 0])
    for _ in range(600):
        solver.start(state.tolist(), horizon)
        while not solver.advance():
            pass
        state = a @ state + b @ struct.unpack_from("<3f", solver.plan())
    assert np.linalg.norm(state[:3]) < 1e-3


@pytest.mark.parametrize(
    ("entry", "value"),
    [(0, 2.0), (1, -1.0), (4, 0.0), (30, float("nan")), (50, float("inf")), (79, -1e30)],
)
def test_absurd_tables_are_refused(tables, entry, value):
    struct.pack_into("<f", tables, 4 * entry, value)
    with pytest.raises(ValueError, match="format 2" if entry == 0 else "absurd"):
        create_solver(tables, 40, "plain")


@pytest.mark.parametrize("size", [0, 268, 319, 324, 476])
def test_tables_of_the_wrong_size_are_refused(tables, size):
    with pytest.raises(ValueError, match="wrong size"):
        create_solver((2 * tables)[:size], 40, "plain")


def test_wrong_arguments_are_refused(tables):
    with pytest.raises(ValueError, match="kernel"):
        create_solver(tables, 40, "fast")
    with pytest.raises(ValueError, match="max_horizon"):
        create_solver(tables, 65, "plain")
    for horizon in (0, 41):
        with pytest.raises(ValueError, match="horizon"):
            create_solver(tables, 40, "plain").start([0] * 6, horizon)
