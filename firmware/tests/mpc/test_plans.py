"""Plans against independent optima, for every kernel wherever it runs."""

import numpy as np
import pytest


@pytest.fixture(scope="module")
def board(remote):
    with remote.on_board() as solve:
        yield solve


@pytest.fixture(params=["plain", "numba", "unix", pytest.param("fpu", marks=pytest.mark.board)])
def solve_all(request, solve, remote):
    if request.param == "unix":
        micropython = request.getfixturevalue("micropython")
        return lambda problems: remote.on_unix(micropython, problems)
    run = request.getfixturevalue("board") if request.param == "fpu" else solve
    return lambda problems: [run(problem, request.param) for problem in problems]


def inputs(answer):
    return np.frombuffer(answer.plan, "<f4").reshape(-1, 3).astype(float)


def faults(problems, answers):
    pairs = enumerate(zip(problems, answers, strict=True))
    return {i: found for i, (p, a) in pairs if (found := p.faults(a.plan, a.flagged))}


def test_every_reference_plan_is_good(solve_all, reference_problems):
    assert len(reference_problems) == 36
    assert faults(reference_problems, solve_all(reference_problems)) == {}


def test_random_plans_are_good(solve_all, random_problems):
    answers = solve_all(random_problems)
    assert faults(random_problems, answers) == {}
    assert sum(answer.iterations > 2 for answer in answers) > 10, "too few needed a search"
    assert max(answer.iterations for answer in answers) < 25


def test_any_state_gives_a_finite_plan_within_the_limit(solve_all, absurd_problems):
    for problem, answer in zip(absurd_problems, solve_all(absurd_problems), strict=True):
        assert np.linalg.norm(inputs(answer), axis=1).max() <= problem.limit, problem.state
        if not (np.isfinite(problem.state).all() and problem.state.any()):
            assert not inputs(answer).any(), problem.state


@pytest.mark.parametrize(
    ("state", "key", "limit"),
    [
        ([20, -10, 15, 0, 0, 0], "max_speed_mps", 0.07),
        ([0, 2, 0, 0, 0, 0.05], "max_offset_m", 2.1),
    ],
)
def test_a_state_limit_that_binds_is_met(solve_all, problems, state, key, limit):
    free = problems.Problem(problems.FAILOVER, state, 40)
    bound = problems.Problem(problems.FAILOVER | {key: limit}, state, 40)
    bound.optimise()
    assert bound.optimal_cost < np.inf
    unlimited, limited = solve_all([free, bound])
    assert any("of a limit" in fault for fault in bound.faults(unlimited.plan, False))
    assert bound.faults(limited.plan, limited.flagged) == []


def test_a_limit_that_cannot_be_met_is_flagged_and_regained_at_full_thrust(solve_all, problems):
    problem = problems.Problem(
        problems.FAILOVER | {"max_speed_mps": 0.05}, [0, 0, 0, 0, 0, 0.1], 40
    )
    problem.optimise()
    assert problem.optimal_cost == np.inf
    (answer,) = solve_all([problem])
    assert answer.flagged
    assert problem.faults(answer.plan, answer.flagged) == []
    assert inputs(answer)[:7, 2] == pytest.approx(-problem.limit, rel=0.02)


def test_the_judge_finds_each_kind_of_fault(problems):
    problem = problems.Problem(problems.FAILOVER, [20, -10, 15, 0, 0, 0], 40)
    problem.optimise()

    def judge(plan):
        return " ".join(problem.faults(plan.astype("<f4").tobytes(), False))

    assert "times the optimum" in judge(problem.backup)
    assert "V exceeds" in judge(0 * problem.backup)
    assert "too much thrust" in judge(np.full((40, 3), 0.6e-3))


def test_the_oracle_finds_the_reference_optima(problems, reference_problems):
    for known in reference_problems[::7]:
        problem = problems.Problem(known.settings, known.state, known.horizon)
        problem.optimise()
        assert problem.optimal_cost == pytest.approx(known.optimal_cost, rel=1e-4)


@pytest.mark.board
def test_a_board_picks_the_fpu_and_stays_within_its_budget(board, reference_problems):
    answers = [board(problem) for problem in reference_problems if problem.horizon == 40]
    assert {answer.kernel for answer in answers} == {"fpu"}
    assert all(5_000 < answer.instructions <= 380_000 for answer in answers)


@pytest.mark.board
def test_the_fpu_kernel_matches_its_plain_twin_on_the_board(board, random_problems):
    searches = 0
    for problem in (problem for problem in random_problems if problem.horizon < 9):
        fpu, plain = board(problem, "fpu"), board(problem, "plain")
        assert (fpu.iterations, fpu.flagged) == (plain.iterations, plain.flagged)
        assert inputs(fpu) == pytest.approx(inputs(plain), abs=1e-2 * abs(inputs(plain)).max())
        # They round differently, as only the assembler fuses multiply and add.
        assert problem.cost(inputs(fpu)) == pytest.approx(problem.cost(inputs(plain)), rel=1e-3)
        searches += fpu.iterations > 1
    assert searches > 5
