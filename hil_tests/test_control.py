"""The control loop: limits, prediction, the horizon, and where the roles may sit."""

import math
import struct

import pytest

import satloop
from satloop_node.formation.law.ladder import Ladder

SOLO, SPLIT, PAIR = (f"scenarios/{name}.toml" for name in ("solo", "split", "pair"))
FAR = {"satellite.sat1.offset_m": [40, -20, 30], "control.margin": 10, "control.max_horizon": 18}


@pytest.mark.core
def test_thrust_fills_its_ball_and_the_satellite_reaches_its_station(fly, track):
    flight = fly(SOLO, FAR | {"duration_s": 1200})
    assert flight.run_to_end()["satellites"]["sat1"]["final_error_m"] < 0.05
    assert max(track(flight, "thrust_mps2")) == pytest.approx(0.001, rel=1e-3)


def test_the_actuator_refuses_plans_beyond_the_thrust_limit(monkeypatch):
    """This one spoils the solver, so it flies in process, whatever the rig."""
    monkeypatch.setattr(Ladder, "plan", lambda self: struct.pack("<3f", 0.00101, 0, 0) * 36)
    result = satloop.run(satloop.load_scenario("nominal", {"duration_s": 30, "expect": {}}))
    assert result.passed
    assert [each["delta_v_mps"] for each in result.summary["satellites"].values()] == [0] * 4


def test_a_reference_on_an_ellipse_is_held_with_no_fuel(fly):
    n = math.sqrt(3.986004418e14 / 6921e3**3)
    ellipse = {"reference_m": [40, 0, 0], "reference_mps": [0, -80 * n, 20 * n]}
    satellite = {"name": "sat1", "controller": "node1", **ellipse}
    flight = fly(SOLO, {"duration_s": 240, "satellite": [satellite]})
    assert flight.run_to_end()["satellites"]["sat1"]["delta_v_mps"] < 1e-4
    angle = n * 240
    there = [40 * math.cos(angle), -80 * math.sin(angle), 20 * math.sin(angle)]
    assert flight.samples("sat1")[-1]["position_m"] == pytest.approx(there, abs=1e-3)


@pytest.mark.core
def test_a_speed_limit_holds(fly, track):
    free = fly(SOLO, FAR | {"duration_s": 300})
    free.run_to_end()
    limit_mps = 0.85 * max(track(free, "error_mps"))
    limited = fly(SOLO, FAR | {"duration_s": 300, "control.max_speed_mps": limit_mps})
    limited.run_to_end()
    assert limit_mps * 0.9 < max(track(limited, "error_mps")) < limit_mps * 1.01


def test_an_offset_limit_holds(fly, track):
    drifting = {
        "duration_s": 120,
        "satellite.sat1.offset_m": [0, 0, 0],
        "satellite.sat1.offset_mps": [0, 0, 0.02],
    }
    free = fly(SOLO, drifting)
    free.run_to_end()
    limit_m = 0.85 * max(track(free, "error_m"))
    limited = fly(SOLO, drifting | {"control.max_offset_m": limit_m})
    limited.run_to_end()
    assert max(track(limited, "error_m")) < limit_m * 1.01


def test_a_limit_that_cannot_be_met_yields_to_the_thrust_limit(fly, track):
    flight = fly(SOLO, {"duration_s": 180, "control.max_offset_m": 0.5})
    assert flight.run_to_end()["satellites"]["sat1"]["empty_periods"] == 0
    errors_m = track(flight, "error_m")
    assert errors_m[-1] < errors_m[0] / 2


@pytest.mark.core
def test_split_roles_fly_as_one_node_does(fly, gap_m):
    whole = fly(SOLO, {"duration_s": 120}, realtime=False)
    whole.run_to_end()
    split = fly(SPLIT, {"duration_s": 120}, realtime=False)
    assert split.run_to_end()["radio"]["heard"] >= 3 * 20
    assert gap_m(whole, split) < 1e-4


def test_one_node_flies_two_satellites(fly, track):
    flight = fly(PAIR, {"satellite.sat1.controller": "node2", "node.node2.idle": 0.1})
    flight.inject("push", satellite="sat2", offset_m=[0, 5, 0])
    flight.run_until(180)
    for name in ("sat1", "sat2"):
        assert flight.satellites[name]["controller"] == "node2"
        assert flight.satellites[name]["final_error_m"] < max(track(flight, "error_m", name)) / 2


@pytest.mark.core
def test_lost_samples_are_bridged_by_the_model(fly, gap_m):
    seeing = fly(SPLIT, {"duration_s": 150}, realtime=False)
    seeing.run_to_end()
    blind = fly(SPLIT, {"duration_s": 150}, realtime=False)
    blind.inject("isolate", node="sensor1", at_s=15)
    assert blind.run_to_end()["satellites"]["sat1"]["final_error_m"] < 4
    assert gap_m(seeing, blind) < 1e-3


def test_the_prediction_follows_the_inputs_that_were_really_applied(fly, gap_m):
    """Two plans never arrive. A controller that took them for flown would stray once blind."""
    flights = []
    for blind in (False, True):
        flight = fly(SPLIT, {"duration_s": 150}, realtime=False)
        flight.inject("one-way", node="ctrl1", at_s=0, duration_s=11)
        if blind:
            flight.inject("isolate", node="sensor1", at_s=3)
        assert flight.run_to_end()["handovers"] == []  # an award would bring the true state
        flights.append(flight)
    assert gap_m(*flights) < 1e-3


def test_a_controller_that_hears_nothing_goes_by_what_it_planned(fly, gap_m):
    settings = {"duration_s": 90, "control.horizon": "fixed"}
    hearing = fly(SPLIT, settings, realtime=False)
    hearing.run_to_end()
    deaf = fly(SPLIT, settings, realtime=False)
    for node in ("sensor1", "actuator1"):
        deaf.inject("one-way", node=node, to="ctrl1", at_s=15)
    deaf.run_to_end()
    assert gap_m(hearing, deaf) < 1e-3


def test_an_overloaded_node_serves_its_tasks_in_turn(fly):
    hub = {"satellite.sat1.controller": "node2", "control.solve_time_s": 14, "duration_s": 90}
    flight = fly(PAIR, hub, realtime=False, allow="overload")
    assert [each["empty_periods"] for each in flight.run_to_end()["satellites"].values()] == [0, 0]


def test_a_plan_allows_for_a_solve_that_outlasts_the_period(fly, track):
    flight = fly(
        SOLO, {"duration_s": 240, "control.solve_time_s": 11}, realtime=False, allow="overload"
    )
    summary = flight.run_to_end()
    thrust = track(flight, "thrust_mps2")
    assert thrust[:2] == [0, 0]
    assert thrust[2] > 0
    assert track(flight, "buffer")[2] == track(flight, "horizon")[2] - 1  # none came too late
    assert summary["satellites"]["sat1"]["final_error_m"] < 2


@pytest.mark.parametrize(
    ("loss", "delivery"), [(0, 0.99), (0.3, 0.99), (0.5, 0.999), (0.1, 0.9999), (0.9, 0.99)]
)
def test_the_first_horizon_follows_eq_6(fly, loss, delivery):
    settings = {"radio.loss": loss, "control.delivery_probability": delivery}
    flight = fly(SOLO, settings | {"control.horizon": "fixed", "control.max_horizon": 24})
    flight.run_until(30)
    tries = math.ceil(round(math.log(1 - delivery) / math.log(loss), 6)) if loss else 0
    horizons = {sample["horizon"] for sample in flight.samples("sat1")[2:]}
    assert horizons == {min(24, 5 + 3 + tries)}


@pytest.mark.core
@pytest.mark.parametrize("cap", [24, 17])
def test_the_horizon_adapts_by_eq_7(fly, track, cap):
    reserve, margin, lost = 5, 9, range(4, 10)
    flight = fly(SPLIT, {"control.margin": margin, "control.max_horizon": cap}, realtime=False)
    flight.inject("one-way", node="ctrl1", at_s=6 * lost[0], duration_s=6 * len(lost))
    flight.run_until(6 * 20)

    state, consumed, before, in_use = reserve + margin, 0, 0, [None]
    for step in range(19):
        consumed += 1
        beta = 0.5 if consumed >= before else 0.1
        state = min(cap, state + beta * (reserve + consumed + margin - state))
        before = consumed
        in_use.append(in_use[-1] if step in lost else math.ceil(state))
        consumed *= step in lost
    assert track(flight, "horizon") == in_use
    assert max(in_use[1:]) > in_use[1]
