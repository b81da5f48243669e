"""Nodes on their own clocks. These wait for events, and assume nothing of the machine's speed."""

import pytest

from satloop import Simulation, load_scenario, run

QUICK = {"radio.loss": 0.0, "orbit.model": "hcw", "expect": {}, "fault": []}
QUICK |= {"control.margin": 3, "control.recovery_periods": 100}


def until(simulation, kind, node, **details):
    def wanted(event):
        return (event.kind, event.node) == (kind, node) and details.items() <= event.details.items()

    event = simulation.run_until(simulation.time_s + 300, wanted)
    assert event, f"no {kind} event from {node}"
    return event


def test_unplugging_is_a_crash_and_plugging_in_again_a_restart(pi):
    scenario = load_scenario("failover", QUICK | {"duration_s": 3000})
    with Simulation(scenario, targets={"ctrl3": pi.start()}, realtime=15) as simulation:
        simulation.run_until(12)
        pi.kill()
        assert "has gone" in until(simulation, "health", "ctrl3", health="crashed").details["cause"]
        assert until(simulation, "resumed", "node2").details["bids"]["node2"] == 6.85
        pi.start()
        until(simulation, "health", "ctrl3", health="running")
        until(simulation, "stood-down", "ctrl3")
        assert simulation.finish()["passed"]


def test_measured_load_alone_lets_a_fast_node_bid_though_the_scenario_calls_it_full():
    crash = {"fault": [{"kind": "crash", "node": "ctrl3", "at_s": 6}], "control.load": "measured"}
    with Simulation(load_scenario("failover", QUICK | crash), realtime=15) as simulation:
        assert until(simulation, "bid", "node1").details["load_cost"] < 2


def test_a_measured_solve_time_that_is_worse_than_the_scenarios_counts():
    scenario = load_scenario("failover", QUICK | {"node.node2.solve_time_s": 0.001})
    with Simulation(scenario, targets="node2=micropython", realtime=15) as simulation:
        assert until(simulation, "load", "node2").details["solve_time_s"] == 0.001
        assert until(simulation, "load", "node2").details["solve_time_s"] > 0.01


@pytest.mark.board
@pytest.mark.timeout(400)
def test_failover_in_real_time_with_one_of_each_target():
    targets = {"node1": "micropython", "node2": "stm32-qemu", "io3": "cpython-serial"}
    summary = run("failover", targets=targets, realtime=8).summary
    assert summary["violations"] == []
    assert [(each["to"], each["bids"]["node2"]) for each in summary["handovers"]] == [
        ("node2", 6.85)
    ]
