"""Bids, awards, and auctions that do not go smoothly."""

import math

import pytest

PAIR, TRIO, RIVALS = (f"scenarios/{name}.toml" for name in ("pair", "trio", "rivals"))


def rescue(flight, within_s=90):
    flight.inject("crash", node="ctrl1", at_s=12)
    return flight.wait_for("resumed", satellite="sat1", within_s=within_s).details


@pytest.mark.core
def test_the_lowest_bid_wins_within_the_period_of_detection(fly, expected_bid):
    flight = fly(TRIO, realtime=False)
    handover = rescue(flight)
    assert handover["bids"] == {"node2": expected_bid(0.5, 1), "node3": expected_bid(0.6, 1)}
    assert handover["to"] == "node3"
    assert handover["resumed_s"] // 6 == handover["detected_s"] // 6
    assert [event.node for event in flight.events("acknowledged")] == ["node3"]


@pytest.mark.core
def test_a_tie_goes_to_the_lower_node_id(fly):
    handover = rescue(fly(TRIO, {"node.node3.idle": 0.5}))
    assert handover["bids"]["node2"] == handover["bids"]["node3"]
    assert handover["to"] == "node2"


@pytest.mark.parametrize(("idle", "bids"), [(0.41, False), (0.42, True)])
def test_a_node_bids_only_if_a_solve_fits_its_idle_time(fly, idle, bids):
    """A solve takes 2.5 s of 6, which is 41.7 %."""
    handover = rescue(fly(TRIO, {"node.node2.idle": idle}, realtime=False))
    assert "node2" in handover["bidders"]
    assert ("node2" in handover["bids"]) == bids


def test_a_node_on_the_same_satellite_pays_the_least_for_distance(fly, expected_bid):
    roles = ["sensor", "actuator", "controller"]
    handover = rescue(fly(PAIR, {"node.io1.roles": roles, "node.io1.idle": 0.5}))
    assert handover["bids"] == {"io1": expected_bid(0.5, 0), "node2": expected_bid(0.5, 1)}
    assert (handover["to"], handover["hops"]) == ("io1", 0)


@pytest.mark.core
def test_hops_are_measured_and_a_far_winner_flies_through_relays(fly, expected_bid):
    flight = fly(TRIO, {"satellite.sat3.reference_m": [0, 140, 0], "node.node2.idle": 0.1})
    handover = rescue(flight)
    assert (handover["to"], handover["hops"]) == ("node3", 2)
    assert handover["bids"] == {"node3": expected_bid(0.6, 2)}
    flight.run_for(60)
    assert flight.satellites["sat1"]["controller"] == "node3"
    assert flight.satellites["sat1"]["empty_periods"] == 0


def test_a_detour_counts_as_measured_now_and_as_straight_later(fly, expected_bid):
    flight = fly(TRIO, {"satellite.sat3.reference_m": [0, 30, 0]}, realtime=False)
    flight.inject("one-way", node="io1", to="node3")
    handover = rescue(flight)
    assert handover["bidders"]["node3"]["hops"] == 2
    assert handover["bids"]["node3"] == expected_bid(0.6, 2, *[1] * 5)  # one for each input


@pytest.mark.core
def test_a_neighbour_whose_ellipse_takes_it_out_of_range_bids_higher(fly, expected_bid):
    n = math.sqrt(3.986004418e14 / 6921e3**3)
    flight = fly(
        TRIO,
        {
            "control.reserve": 20,
            "control.max_horizon": 26,
            "node.node3.idle": 0.5,
            "satellite.sat2.reference_m": [50, -75, 0],
            "satellite.sat2.reference_mps": [0, -100 * n, 0],
        },
        realtime=False,
    )
    handover = rescue(flight)
    # The offer predicts a position for the input in use, and for each of the 19 that are left.
    times_s = [handover["detected_s"] + 6 * step for step in range(1, 21)]
    distances_m = [math.hypot(50 * math.cos(n * t), 75 + 100 * math.sin(n * t)) for t in times_s]
    predicted = [math.ceil(distance_m / 100) for distance_m in distances_m]
    assert set(predicted) == {1, 2}
    assert handover["bidders"]["node2"]["hops"] == 1
    assert handover["bids"]["node2"] == expected_bid(0.5, 1, *predicted)
    assert handover["to"] == "node3"


@pytest.mark.core
@pytest.mark.parametrize("dies_on", ["awarded", "acknowledged"])
def test_a_silent_winner_is_passed_over_for_the_next_bidder(fly, dies_on):
    flight = fly(TRIO, realtime=False)
    flight.inject("crash", node="@winner", on=dies_on)
    assert rescue(flight)["to"] == "node2"
    first, second = flight.events("awarded")
    assert (first.node, second.node) == ("node3", "node2")
    assert second.details["epoch"] > first.details["epoch"]
    assert not [each for each in flight.events("offered") if each.time_s > first.time_s]


def test_an_award_is_sent_again_until_it_is_acknowledged(fly):
    flight = fly(TRIO, realtime=False)
    flight.inject("crash", node="ctrl1", at_s=12)
    flight.inject("isolate", node="node3", on="bid", occurrence=2, delay_s=0.1, duration_s=8)
    awarded = flight.wait_for("awarded", node="node3", within_s=60)
    acknowledged = flight.wait_for("acknowledged", node="node3", within_s=12)
    assert acknowledged.time_s > awarded.time_s + 5
    assert acknowledged.details["epoch"] == awarded.details["epoch"]
    flight.wait_for("resumed", node="node3", within_s=12)


@pytest.mark.core
def test_with_no_bids_the_offer_stands_until_a_node_has_room(fly):
    flight = fly(PAIR)
    flight.inject("slow-cpu", node="node2", factor=1.5, duration_s=72)
    handover = rescue(flight, within_s=96)
    assert handover["detected_s"] < 48
    assert flight.events("declined", node="node2")
    assert handover["to"] == "node2"
    assert 72 < handover["resumed_s"] < 72 + 3 * 6


@pytest.mark.core
def test_a_node_that_wins_two_auctions_at_once_takes_one(fly):
    flight = fly(RIVALS, realtime=False)
    for node in ("ctrl1", "ctrl2"):
        flight.inject("crash", node=node, at_s=12)
    flight.wait_for("resumed", within_s=60)
    flight.wait_for("resumed", within_s=24)
    assert [event.node for event in flight.events("awarded")] == ["node3", "node3", "node4"]
    assert len(flight.events("refused", node="node3", reason="no-room")) == 1
    assert {flight.satellites[name]["controller"] for name in ("sat1", "sat2")} == {
        "node3",
        "node4",
    }
