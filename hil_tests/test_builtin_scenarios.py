"""The scenarios that come with satloop, against the paper's Table 1 and Fig. 11."""

import pytest

import satloop

TABLE_1 = {"node2": 6.85, "node4": 11.15}


@pytest.mark.core
@pytest.mark.timeout(600)
def test_failover_goes_as_in_table_1(fly):
    flight = fly("failover")
    summary = flight.run_to_end()
    (handover,) = summary["handovers"]
    assert (handover["satellite"], handover["from"], handover["to"]) == ("sat3", "ctrl3", "node2")
    assert handover["bids"] == TABLE_1
    assert flight.events("declined", node="node1")
    assert [each["empty_periods"] for each in summary["satellites"].values()] == [0] * 4
    assert summary["satellites"]["sat3"]["final_error_m"] < 0.05


def test_failover_goes_the_same_on_mixed_targets():
    """This one names its own targets, whatever the rig."""
    targets = {"node2": "micropython", "node4": "cpython-serial", "io3": "micropython"}
    result = satloop.run(
        satloop.load_scenario("failover", {"duration_s": 402, "expect": {}}), targets=targets
    )
    assert result.passed
    (handover,) = result.summary["handovers"]
    assert (handover["to"], handover["bids"]) == ("node2", TABLE_1)
    nodes = result.summary["timing"]["nodes"]
    assert {node["target"] for node in nodes.values()} == {"cpython", *targets.values()}


@pytest.mark.timeout(600)
def test_release_ends_with_sat2_on_cpu1_and_sat4_on_cpu3(fly):
    summary = fly("release").run_to_end()
    moves = [(each["satellite"], each["to"]) for each in summary["handovers"]]
    assert moves == [("sat2", "cpu3"), ("sat4", "cpu3"), ("sat2", "cpu1")]
    controllers = {name: each["controller"] for name, each in summary["satellites"].items()}
    assert controllers == {"sat1": "cpu1", "sat2": "cpu1", "sat3": "cpu3", "sat4": "cpu3"}
    assert [each["empty_periods"] for each in summary["satellites"].values()] == [0] * 4


@pytest.mark.timeout(600)
def test_nominal_reaches_its_station_with_no_handover(fly):
    summary = fly("nominal").run_to_end()
    assert summary["handovers"] == []
    assert summary["radio"]["lost"] > 0
    assert summary["satellites"]["sat3"]["final_error_m"] < 0.05


@pytest.mark.timeout(600)
def test_the_swarm_mends_its_first_failure(fly):
    flight = fly("swarm", {"fault.0.at_s": 12}, realtime=False)
    handover = flight.wait_for("resumed", satellite="sat3", within_s=180).details
    assert len(handover["bids"]) >= 4
    assert handover["to"] == min(handover["bids"], key=handover["bids"].get)
    assert flight.satellites["sat3"]["empty_periods"] == 0


@pytest.mark.slow
@pytest.mark.timeout(3600)
def test_the_swarm_outlives_five_failures(fly):
    summary = fly("swarm").run_to_end()
    rescued = {handover["satellite"] for handover in summary["handovers"]}
    assert rescued >= {"sat3", "sat6", "sat9", "sat12", "sat15"}
    for figures in summary["satellites"].values():
        assert figures["controller"] is not None
        assert figures["empty_periods"] == 0
        assert figures["final_error_m"] < 0.1
