"""A controller that comes back, or an actuator that reboots, does no harm.

The checks watch every plan that is accepted. These tests bring about the cases.
"""

import pytest

PAIR = "scenarios/pair.toml"


@pytest.mark.core
@pytest.mark.parametrize("absence", ["isolate", "hang", "crash"])
def test_a_deposed_controller_that_returns_stands_down(fly, absence):
    flight = fly(PAIR)
    flight.inject(absence, node="ctrl1", at_s=12, duration_s=60)
    flight.wait_for("resumed", satellite="sat1", node="node2", within_s=72)
    flight.wait_for("healed", node="ctrl1")
    flight.wait_for("stood-down", satellite="sat1", node="ctrl1", within_s=120)
    flight.run_for(18)
    load = flight.events("load", node="ctrl1")[-1].details
    assert load["tasks"] == []
    assert load["idle"] == pytest.approx(0.1 + 2.5 / 6, abs=1e-3)
    assert flight.satellites["sat1"]["controller"] == "node2"


@pytest.mark.core
def test_a_deaf_deposed_controller_is_refused_even_after_the_actuator_reboots(fly):
    flight = fly(PAIR, realtime=False)
    flight.inject("isolate", node="ctrl1", at_s=12, duration_s=36)
    for node in ("io1", "node2"):
        flight.inject("one-way", node=node, to="ctrl1", at_s=12)
    flight.wait_for("resumed", node="node2", within_s=48)
    flight.run_until(60)
    flight.inject("restart", node="io1")
    flight.run_until(90)
    assert not flight.events("stood-down", node="ctrl1")
    assert [event.node for event in flight.events("resumed")] == ["node2", "node2"]
    assert {sample.get("controller") for sample in flight.samples("sat1")[8:]} == {"node2", None}


@pytest.mark.core
def test_a_rebooted_actuator_holds_an_auction_with_a_higher_epoch(fly):
    flight = fly(PAIR)
    flight.inject("crash", node="ctrl1", at_s=12)
    before = flight.wait_for("awarded", within_s=60)
    flight.wait_for("resumed", within_s=12)
    flight.inject("restart", node="io1")
    assert flight.wait_for("detected", within_s=120).details["reason"] == "rebooted"
    after = flight.wait_for("awarded", within_s=12)
    assert after.details["epoch"] > before.details["epoch"]
    assert flight.wait_for("resumed", within_s=12).node == "node2"
    assert flight.events("load", node="node2")[-1].details["tasks"] == ["sat2", "sat1"]


def test_a_deposed_controller_that_no_status_reaches_is_revoked_at_its_first_word(fly):
    """With every role on io1, nothing of sat1's loop crosses the radio any more."""
    flight = fly(PAIR, {"node.io1.roles": ["sensor", "actuator", "controller"]}, realtime=False)
    flight.inject("isolate", node="ctrl1", at_s=12, duration_s=47)
    flight.wait_for("resumed", satellite="sat1", node="io1", within_s=48)
    assert flight.wait_for("stood-down", node="ctrl1", within_s=60).time_s < 66


def test_epochs_rise_over_the_reboot_of_an_actuator_whose_clock_was_ahead(fly):
    """With no samples, its clock has gained over 4 s by the first award."""
    flight = fly("scenarios/split.toml", realtime=False, allow="unattended")
    flight.inject("crash", node="sensor1", at_s=7)
    flight.inject("clock-drift", node="actuator1", drift_ppm=20_000, at_s=7)
    flight.inject("isolate", node="ctrl1", at_s=180, duration_s=51)
    flight.inject("restart", node="actuator1", on="awarded", delay_s=0.05)
    flight.inject("restart", node="sensor1", on="awarded")  # or nobody bids in the first round
    before = flight.wait_for("awarded", within_s=260)
    assert before.details["epoch"] > 1000 * (before.time_s + 4)
    assert flight.wait_for("awarded", within_s=18).details["epoch"] > before.details["epoch"]


def test_a_rebooted_rescuer_gives_the_task_back_and_wins_it_anew(fly):
    flight = fly(PAIR, realtime=False)
    flight.inject("crash", node="ctrl1", at_s=12)
    flight.wait_for("resumed", node="node2", within_s=60)
    flight.run_for(12)
    flight.inject("restart", node="node2")
    detected = flight.wait_for("detected", satellite="sat1", within_s=12)
    assert detected.details["reason"] == "resigned"
    flight.wait_for("resumed", satellite="sat1", node="node2", within_s=12)
    assert flight.satellites["sat1"]["empty_periods"] == 0
