"""Failures that are no crashes: what the nodes notice, and what they do about it."""

import pytest

PERIOD_S = 6
MANOEUVRE = {
    "duration_s": 900,
    "radio": {"loss": 0},
    "satellite": [
        {"name": "a", "reference_m": [0, 0, 0], "offset_m": [20, -10, 15], "controller": "cpu"}
    ],
    "node": [
        {"name": "io", "satellite": "a", "roles": ["sensor", "actuator"]},
        {"name": "cpu", "satellite": "a", "roles": ["controller"], "idle": 0.55},
        {"name": "spare", "satellite": "a", "roles": ["controller"], "idle": 0.45},
    ],
}
NOISE = {"sensor": {"position_noise_m": 0.02, "velocity_noise_mps": 5e-4}}


@pytest.mark.parametrize("noise", [{}, NOISE], ids=["exact", "noisy"])
def test_a_stuck_sensor_is_left_and_taken_up_again(fly, noise):
    flight = fly(MANOEUVRE | noise)
    flight.run_until(30)
    flight.inject("sensor-stuck", satellite="a", duration_s=300)
    assert flight.wait_for("anomaly", within_s=10 * PERIOD_S).details == {"what": "sensor"}
    flight.inject("push", satellite="a", offset_m=[0, 5, 0])  # which only the sensor can tell
    figures = flight.run_to_end()["satellites"]["a"]
    assert figures["final_error_m"] < 0.15
    assert figures["delta_v_mps"] < 0.5  # following it would take 0.3 more
    assert len(flight.events("anomaly")) == 1


@pytest.mark.parametrize(
    "fault", [{"kind": "thruster-dead"}, {"kind": "thruster-weak", "factor": 0.5}], ids=str
)
def test_a_thruster_that_gives_too_little_is_reported(fly, fault):
    flight = fly(MANOEUVRE | {"fault": [fault | {"satellite": "a", "at_s": 30}]})
    event = flight.wait_for("anomaly", within_s=30 + 10 * PERIOD_S)
    assert (event.node, event.details, event.time_s > 30) == ("io", {"what": "thruster"}, True)


@pytest.mark.core
def test_a_controller_with_wrong_plans_is_deposed_and_passed_over(fly):
    flight = fly(MANOEUVRE | {"fault": [{"kind": "wrong-plans", "node": "cpu", "at_s": 60}]})
    event = flight.wait_for("anomaly", within_s=60 + 10 * PERIOD_S)
    assert event.details == {"what": "plans", "controller": "cpu"}
    summary = flight.run_to_end()
    (handover,) = summary["handovers"]
    assert (handover["reason"], handover["to"]) == ("wrong-plans", "spare")
    assert handover["bids"]["cpu"] < handover["bids"]["spare"]
    figures = summary["satellites"]["a"]
    assert (figures["empty_periods"], figures["peak_error_m"] < 27) == (0, True)
    assert figures["final_error_m"] < 0.05
    assert [warning["check"] for warning in summary["warnings"]] == ["anomaly"]


def test_a_deposed_controller_that_has_healed_gets_its_turn_though_it_bids_more(fly):
    wrong = {"kind": "wrong-plans", "at_s": 0}
    faults = [wrong | {"node": "cpu"}, wrong | {"node": "spare", "duration_s": 120}]
    summary = fly(MANOEUVRE | {"fault": faults}).run_to_end()
    assert [each["to"] for each in summary["handovers"]][:3] == ["spare", "cpu", "spare"]
    figures = summary["satellites"]["a"]
    assert (figures["controller"], figures["final_error_m"] < 0.1) == ("spare", True)


@pytest.mark.parametrize("limit", [{"max_speed_mps": 0.03}, {"max_offset_m": 28}], ids=str)
def test_a_state_limit_does_not_hide_wrong_plans(fly, limit):
    fault = {"kind": "wrong-plans", "node": "cpu", "at_s": 0}
    flight = fly(MANOEUVRE | {"duration_s": 180, "control": limit, "fault": [fault]})
    assert flight.wait_for("anomaly", within_s=10 * PERIOD_S).details["what"] == "plans"
    assert flight.run_to_end()["satellites"]["a"]["peak_error_m"] < 28


def test_with_no_other_bidder_wrong_plans_give_no_thrust_until_they_are_sound(fly):
    fault = {"kind": "wrong-plans", "node": "cpu", "at_s": 30, "duration_s": 150}
    flight = fly(MANOEUVRE | {"node": MANOEUVRE["node"][:2], "fault": [fault]})
    flight.wait_for("anomaly", within_s=30 + 10 * PERIOD_S)
    flight.run_for(PERIOD_S)
    spent_mps = flight.satellites["a"]["delta_v_mps"]
    flight.run_until(180)
    assert flight.satellites["a"]["delta_v_mps"] == spent_mps
    figures = flight.run_to_end()["satellites"]["a"]
    assert figures["final_error_m"] < 0.1
    assert 100 < figures["empty_periods"] * PERIOD_S < 150  # of the 150 s, all but the first few


@pytest.mark.parametrize("control", [{"guard": False}, {"law": "paper"}], ids=str)
def test_with_no_guard_wrong_plans_are_flown(fly, control):
    fault = {"kind": "wrong-plans", "node": "cpu", "at_s": 0}
    flight = fly(MANOEUVRE | {"control": control, "fault": [fault]})
    flight.run_until(200)
    assert flight.satellites["a"]["peak_error_m"] > 40
    assert not flight.events("anomaly")


@pytest.mark.parametrize("noise", [{}, NOISE], ids=["exact", "noisy"])
def test_jumps_and_rough_thrust_are_no_anomaly(fly, noise):
    faults = [
        {"kind": "push", "at_s": 40, "offset_mps": [0.1, -0.05, 0.08]},
        {"kind": "push", "at_s": 100, "offset_m": [-60, 30, -40]},
        {"kind": "sensor-bias", "at_s": 300, "offset_m": [90, 0, 0]},
        {"kind": "retarget", "at_s": 500, "reference_m": [0, 40, 0]},
    ]
    rough = {"thruster": {"magnitude_error": 0.1, "pointing_error_deg": 5}, "radio": {"loss": 0.3}}
    flight = fly(MANOEUVRE | noise | rough | {"fault": [f | {"satellite": "a"} for f in faults]})
    flight.run_to_end()
    assert not flight.events("anomaly")


def test_what_the_model_lacks_on_a_drifting_reference_is_no_anomaly(fly):
    above = {"reference_m": [3000, 0, 0], "reference_mps": [0, -4.934, 0]}
    flight = fly(
        MANOEUVRE
        | {"duration_s": 300, "orbit": {"model": "j2"}}
        | {"sensor": {"position_noise_m": 1e-3, "velocity_noise_mps": 1e-5}}
        | {"satellite": [{"name": "a", "controller": "cpu", **above}]}
    )
    flight.run_to_end()
    assert not flight.events("anomaly")
