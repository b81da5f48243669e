"""ctrl3 flies satellite 2 for actuator node 2. node2, one hop away, may bid for it."""

import math

import numpy as np
import pytest
from scipy.signal import cont2discrete

from satloop import solve
from satloop_node.formation.control import costs
from satloop_protocol import messages as m
from satloop_protocol.codec import floats, vector

PERIOD = 6000
STATE = [20, -10, 15, 0, 0, 0]


def status(step, consumed=1, applied=(0, 0, 0), epoch=0, controller=3):
    return [m.STATUS, 2, step, controller, epoch, consumed, vector(applied)]


def offer(positions=(), satellite=2):
    return [m.OFFER, satellite, 1, 0, 39, vector([0] * 6), None, vector(positions), b""]


def award(satellite, epoch=100, runner_up=None, releases=None):
    terms = [1, 68521, runner_up, releases]
    return [m.AWARD, satellite, epoch, *terms, 0, 39, vector(STATE), vector([0] * 12)]


def horizons(node):
    return [len(floats(plan[5])) // 3 for plan in node.all(m.PLAN)]


def tasks(node):
    return list(node.all(m.TASKS)[-1][1])


@pytest.mark.parametrize(("idle", "expected"), [(0.08, 2.35), (0.03, 3.86)])
def test_load_costs_are_those_of_the_papers_table_1(idle, expected):
    assert costs.load_cost(idle) == pytest.approx(expected, abs=0.005)


def test_distance_costs_are_those_of_the_papers_table_1():
    assert [costs.distance_cost([hops]) for hops in (0, 1, 2)] == [2, 3, 5]


@pytest.mark.parametrize(("loss", "expected"), [(0, 20), (0.1, 22), (0.3, 24), (0.9, 40), (1, 40)])
def test_the_first_horizon_follows_eq_6(bench, loss, expected):
    node = bench("ctrl3", {"radio.loss": loss, "control.reserve": 10, "control.horizon": "fixed"})
    node.hear(2, [m.STATE, 2, 0, vector(STATE)], status(0))
    node.run_until(PERIOD - 1)
    assert horizons(node) == [expected]


def test_the_horizon_follows_eq_7(bench):
    node = bench("ctrl3", {"control.reserve": 10})
    state, before, expected = 24.0, 0, []
    for step, consumed in enumerate([1, 1, 7, 12, 3, 2, 1, 1, 40, 1]):
        node.run_until(step * PERIOD)
        node.hear(2, [m.STATE, 2, step, vector(STATE)], status(step, consumed))
        beta = 0.5 if consumed >= before else 0.1
        state, before = min(40, beta * (10 + consumed + 10) + (1 - beta) * state), consumed
        expected.append(math.ceil(state))
    node.run_until(10 * PERIOD - 1)
    assert horizons(node) == expected


def test_it_bridges_lost_samples_with_the_inputs_that_were_really_applied(bench):
    n = math.sqrt(3.986004418e14 / 6921e3**3)
    rates = np.eye(6, k=3)
    rates[3, 0], rates[3, 4], rates[4, 3], rates[5, 2] = 3 * n * n, 2 * n, -2 * n, -n * n
    a, b, *_ = cont2discrete((rates, np.eye(6, 3, -3), np.eye(6), np.zeros((6, 3))), 6)
    inputs = np.array([[5, 0, 0], [0, -7, 2], [-3, 3, 3], [0, 0, -9]]) * 1e-4
    state = np.array([1, -0.5, 0.7, 0, 0, 0])
    node = bench("ctrl3")
    node.hear(2, [m.STATE, 2, 0, vector(state)], status(0, applied=inputs[0]))
    node.run_until(3 * PERIOD)  # steps 1 and 2 are lost whole, and of step 3 the sample
    node.hear(2, status(3, applied=inputs.ravel()))
    node.run_until(4 * PERIOD - 1)
    for acceleration in inputs:
        state = a @ state + b @ acceleration
    plan = node.all(m.PLAN)[-1]
    expected = solve("failover", [state], horizon=horizons(node)[-1])[0]["plan"]
    assert plan[3] == 4
    np.testing.assert_allclose(floats(plan[5]), np.ravel(expected), atol=1e-8)


def test_a_plan_is_stamped_with_the_first_step_that_it_can_reach(bench):
    node = bench("ctrl3", {"control.solve_time_s": 14, "control.horizon": "fixed"})
    node.hear(2, [m.STATE, 2, 0, vector(STATE)], status(0))
    node.run_until(3 * PERIOD)
    sent_ms, plan = next(each for each in node.said if each[1][0] == m.PLAN)
    assert (sent_ms, plan[3]) == (14000 * 39 // 40, 3)


def test_the_distance_cost_averages_measured_and_predicted_hops(bench):
    node = bench("node2")  # at -70 m, with a range of 100 m
    node.hear(2, offer([0, 29, 0, 0, 31, 0, 0, 131, 0]), hops=2)
    hops, distance, plain = node.all(m.BID)[0][3:6]
    assert (hops, distance) == (2, (5 + 3 + 5 + 8) / 4 * m.BID_SCALE)
    assert plain / distance == pytest.approx(6.85 / 3, abs=0.002)


def test_on_the_same_satellite_the_distance_cost_is_2(bench):
    node = bench("ctrl3")
    node.hear(2, offer([0, 500, 0]))
    assert node.all(m.BID)[0][4] == 2 * m.BID_SCALE


def test_of_two_awards_at_once_it_refuses_the_one_that_it_has_no_room_for(bench):
    node = bench("node2")
    node.hear(2, award(2))
    node.hear(4, award(3))
    assert tasks(node) == [1, 2]
    assert node.all(m.RESIGN) == [[m.RESIGN, 3, 100, m.NO_ROOM]]


def heir(bid, wanted=3):
    return [m.HEIR, 2, 100, wanted, bid]


@pytest.fixture
def rescuer(bench):
    """node2 is full with satellite 2's task, and has just heard satellite 3's first offer."""
    node = bench("node2")
    node.hear(2, award(2, runner_up=70000), status(1, epoch=100, controller=1))
    node.hear(4, offer(satellite=3))
    assert (node.all(m.HEIR), node.all(m.BID)) == ([heir(None)], [])
    return node


@pytest.mark.parametrize(
    ("origin", "word", "wait_ms"),
    [(2, heir(70000), PERIOD), (0, heir(70000), 0), (2, heir(70000, wanted=0), 0)],
    ids=["too old", "not by way of the actuator", "for another auction"],
)
def test_a_task_with_no_heir_is_not_offered_for_release(rescuer, origin, word, wait_ms):
    rescuer.hear(origin, word)
    rescuer.run_until(wait_ms)
    rescuer.hear(4, offer(satellite=3))
    assert rescuer.all(m.BID)[0][5:] == [None, None, None, None]


def test_a_late_award_does_not_get_a_task_released_on_an_old_word(rescuer):
    rescuer.hear(2, heir(70000))
    rescuer.run_until(2 * PERIOD)
    rescuer.hear(4, award(3, releases=2))
    assert rescuer.all(m.RESIGN) == [[m.RESIGN, 3, 100, m.NO_ROOM]]


def test_an_heir_does_not_promise_room_that_it_has_bid_with_in_another_auction(bench):
    node = bench("node2")
    node.hear(0, offer(satellite=0))
    for wanted in (3, 0):
        node.hear(2, [m.SOUNDING, 2, 100, wanted, 0, vector([])])
    assert node.all(m.HEIR) == [heir(pytest.approx(68521, abs=1), wanted=0)]


@pytest.mark.parametrize("step", [1, m.MAX_HORIZON + 6])
def test_a_task_is_not_offered_for_release_until_its_buffer_is_refilled(bench, step):
    node = bench("node2")
    node.hear(2, award(2, runner_up=70000))
    for each in range(1, step + 1):
        node.run_until((each - 1) * PERIOD)
        node.hear(2, status(each, consumed=11 + each, epoch=100, controller=1))
    node.hear(4, offer(satellite=3))
    assert node.all(m.HEIR) == []
    assert node.all(m.BID)[0][5:] == [None, None, None, None]


def test_a_winner_sends_each_plan_twice_until_the_actuator_reports_a_refill(bench):
    node = bench("node2")
    node.hear(2, award(2))
    for step, consumed in ((1, 12), (2, 1)):
        node.run_until(step * PERIOD)
        node.hear(2, status(step, consumed, epoch=100, controller=1))
    node.run_until(3 * PERIOD - 1)
    assert [plan[3] for plan in node.all(m.PLAN) if plan[1] == 2] == [1, 1, 2, 2, 3]


def test_a_release_is_told_at_once_and_the_new_task_is_not_released_in_turn(rescuer):
    node = rescuer
    node.hear(2, heir(80000), heir(70000))
    node.hear(4, offer(satellite=3))
    assert node.all(m.BID)[0][5:] == [None, pytest.approx(68521, abs=1), 70000 - 68521, 2]
    node.hear(4, award(3, runner_up=180000, releases=2))
    assert tasks(node) == [1, 3]
    assert node.all(m.RESIGN) == [[m.RESIGN, 2, 100, m.RELEASED]]
    node.hear(4, [m.STATUS, 3, 1, 1, 100, 1, vector([0] * 3)])
    node.hear(2, offer())
    assert node.all(m.BID)[1][5:] == [None, None, None, None]


def test_a_deposed_controller_frees_its_load_and_an_echo_of_its_award_does_not_bring_it_back(bench):
    node = bench("node2")
    node.hear(2, award(2))
    node.hear(2, [m.REVOKE, 2, 200])
    node.hear(2, award(2))
    assert node.all(m.TASKS)[-1][1:3] == [bytes([1]), 500_000]


def test_an_award_from_the_far_future_is_counted_and_not_taken(bench):
    node = bench("node2")
    absurd = award(2)
    absurd[7] = 2**40 - 1
    node.hear(2, absurd)
    node.run_until(2 * PERIOD)
    assert (tasks(node), node.rejected()) == ([1], 1)
