"""The auction, the dodge, the anomalies and the way back: each fails on a node that misbehaves."""

import math

import numpy as np
import pytest
from scipy.linalg import solve_discrete_are

from satloop import load_scenario, run
from satloop.orbits import hcw
from satloop_node.formation import auctioneer
from satloop_node.formation.actuator import Actuator
from satloop_node.formation.auctioneer import Auctioneer
from satloop_node.formation.burns import Burns
from satloop_node.formation.control import costs
from satloop_node.formation.control.bidder import Bidder
from satloop_node.formation.dodge import Dodge
from satloop_node.formation.guard import Guard
from satloop_node.formation.law.ladder import Ladder
from satloop_node.formation.law.limits import LimitedLadder
from satloop_node.formation.nozzle import Nozzle
from satloop_node.formation.own.serving import MemoryStore
from satloop_node.formation.sensor import Sensor
from satloop_node.formation.watch import Watch
from satloop_protocol import messages as m

ALL = ["sensor", "actuator", "controller"]


def node(name, *roles, on="a", **keys):
    return {"name": name, "satellite": on, "roles": [*roles] or ["controller"], **keys}


def at(time_s, kind, **keys):
    return {"kind": kind, "at_s": time_s, **keys}


NODES = [node("io", "sensor", "actuator"), node("cpu"), node("busy", idle=0.45), node("spare")]
EXPECT = {"comeback_m": 0.01, "anomalies": True, "conduct": True}


def flown(settings):
    """One satellite, 5 m off, with its controller and two spares on nodes of their own."""
    satellite = {"name": "a", "controller": "cpu", "reference_m": [0, 0, 0], "offset_m": [0, 5, 0]}
    base = {"satellite": [satellite], "node": NODES, "duration_s": 600, "orbit.model": "hcw"}
    base |= {"radio.loss": 0.0, "fault": [], "expect": EXPECT}
    return run(load_scenario("nominal", base | settings)).summary


def highest_bid_wins(patch):
    def most(*values, key=None):
        return max(*values, key=key) if key else min(*values)

    patch.setattr(auctioneer, "min", most, raising=False)


def drops_the_best_bid(patch):
    hear = Auctioneer.hear_bid
    patch.setattr(Auctioneer, "hear_bid", lambda self, n, bid: n == 3 or hear(self, n, bid))


def misreads_a_bid(patch):
    hear = Auctioneer.hear_bid
    patch.setattr(Auctioneer, "hear_bid", lambda self, n, b: hear(self, n, [*b[:5], 1, *b[6:]]))


def trusts_a_deposed_node(patch):
    award = Auctioneer._award
    patch.setattr(Auctioneer, "_award", lambda self: [self.suspects.clear(), award(self)])


def gives_deposed_nodes_no_turns(patch):
    rank = Auctioneer._rank
    patch.setattr(Auctioneer, "_rank", lambda self, each: (*rank(self, each)[:2], each))


def forgets_who_stayed_silent(patch):
    award = Auctioneer._award
    patch.setattr(Auctioneer, "_award", lambda self: [self._strikes.clear(), award(self)])


def bids_without_its_load(patch):
    patch.setattr(costs, "load_cost", lambda idle: 1.0)


def keeps_the_memory(patch):
    patch.setattr(MemoryStore, "sequel", lambda self, message: None)


def ignores_beacons(patch):
    failure = Actuator._failure
    patch.setattr(Actuator, "_failure", lambda s: None if failure(s) == m.NO_BEACON else failure(s))


def stamps_ahead(patch):
    sample = Sensor.sample
    patch.setattr(Sensor, "sample", lambda self, step, error: sample(self, step + 1, error))


def pays_in_shadow(patch):
    apply = Nozzle.apply

    def once_it_owes(self, step, thrust):
        self._dark = (-1, -1) if any(self._owed) else self._dark
        return apply(self, step, thrust)

    patch.setattr(Nozzle, "apply", once_it_owes)


def sees_no_burn_coming(patch):
    due = Burns.due
    patch.setattr(Burns, "due", lambda self, step, lead=0: due(self, step))


def never_dodges(patch):
    patch.setattr(Dodge, "apply", lambda self, step, thrust: thrust)


def sees_no_stuck_sensor(patch):
    patch.setattr(Watch, "_should_have_moved", lambda self: False)


def sees_no_dead_thruster(patch):
    patch.setattr(Watch, "hear_applied", lambda self, step, applied: None)


def trusts_every_plan(patch):
    patch.setattr(Guard, "trusts", lambda *_: True)


def convicts_anyone(patch):
    patch.setattr(Guard, "convicts", lambda self, sender: sender == 1)


def aims_beside_its_reference(patch):
    start = Ladder.start
    patch.setattr(Ladder, "start", lambda s, x, *rest: start(s, (x[0], x[1] - 1, *x[2:]), *rest))


def never_relaxes(patch):
    patch.setattr(LimitedLadder, "advance", Ladder.advance)


def keeps_a_task_that_it_cannot_hear(patch):
    patch.setattr(Bidder, "hear_heir", lambda *_: None)


CRASH = {"fault": [at(12, "crash", node="cpu")]}
WRONG = {"fault": [at(0, "wrong-plans", node="cpu")]}
ALL_WRONG = {"fault": [at(0, "wrong-plans", node=each) for each in ("cpu", "busy", "spare")]}
# Two winners in a row stay silent, and have woken by the auction after that.
SILENT = [{"kind": "hang", "node": "@winner", "on": "awarded", "duration_s": 19}]
SILENT += [SILENT[0] | {"occurrence": 2}]
SILENT = {
    "fault": [at(12, "crash", node="cpu"), *SILENT],
    "node": [*NODES, node("last", idle=0.43)],
}
LAW = {"control.rules": "drawn_class_rules", "control.parameters": {"uses_mpc": 1}}
SHADOW = {"thruster": {"slew_deg_s": 0.5, "in_shadow": False}, "control.period_s": 60}
SHADOW |= {"duration_s": 12_000, "sensor.position_noise_m": 0.1}
BURN = {
    "manoeuvre": [{"satellite": "a", "at_s": 240, "within_s": 300, "reference_m": [-3, 0, 0]}],
    "satellite.a.offset_m": [0, 0, 0],
    "thruster.slew_deg_s": 5,
}
MEETING = {
    "satellite": [
        {"name": "a", "controller": "x", "reference_m": [0, 0, 0], "offset_m": [0, 25, 0.5]},
        {"name": "b", "controller": "y", "reference_m": [0, 14, 0]},
    ],
    "node": [node("x", *ALL), node("y", *ALL, on="b")],
    "safety.keep_out_m": 3,
}
STUCK = {"fault": [at(30, "sensor-stuck", satellite="a")], "sensor.position_noise_m": 0.01}
DEAD = {"fault": [at(30, "thruster-dead", satellite="a")], "satellite.a.offset_m": [0, 20, 0]}
DEAF = {
    "node": [node("s", "sensor"), node("act", "actuator"), node("cpu"), node("spare")],
    "fault": [at(12, "one-way", node="s", to="cpu")],
    "radio.hop_limit": 1,
}
# The spares ride on a satellite that has no control loop of its own.
CARRIER = {
    "satellite": [
        {"name": "a", "controller": "cpu", "reference_m": [0, 0, 0], "offset_m": [0, 5, 0]},
        {"name": "b", "reference_m": [0, 30, 0]},
    ],
    "node": [*NODES[:2], node("spare", on="b")],
    "fault": [at(12, "crash", node="cpu"), at(200, "restart", node="io")],
}
CASES = [
    (bids_without_its_load, CARRIER, "auction", "spare bid 3.00 for a"),
    (highest_bid_wins, CRASH, "auction", "awarded to busy for"),
    (drops_the_best_bid, CRASH, "auction", "ignored the bid of spare"),
    (misreads_a_bid, CRASH, "auction", "did not make"),
    (trusts_a_deposed_node, WRONG, "auction", "awarded to cpu for"),
    (gives_deposed_nodes_no_turns, ALL_WRONG, "auction", "ranks first"),
    (forgets_who_stayed_silent, SILENT, "auction", "ranks first"),
    (bids_without_its_load, CRASH, "auction", "its distance and its load make"),
    (keeps_the_memory, CRASH | LAW, "auction", "without the memory"),
    (ignores_beacons, CRASH | {"control.detection": "beacon"}, "recovery", "missed 6 beacons"),
    (stamps_ahead, {}, "fresh-inputs", "sample of step 0 went out as that of step 1"),
    (pays_in_shadow, SHADOW, "fresh-inputs", "paid a debt in the shadow"),
    (sees_no_burn_coming, BURN, "expect.conduct", "had not turned a's nozzle"),
    (never_dodges, MEETING, "dodge", "did not dodge"),
    (sees_no_stuck_sensor, STUCK, "expect.anomalies", "no node has reported a stuck sensor"),
    (sees_no_dead_thruster, DEAD, "expect.anomalies", "no node has reported a weak thruster"),
    (trusts_every_plan, WRONG, "expect.anomalies", "no node has reported wrong plans"),
    (convicts_anyone, {}, "expect.anomalies", "reported wrong plans on a, with no cause"),
    (
        aims_beside_its_reference,
        {"control.guard": False},
        "expect.comeback_m",
        "it should be within",
    ),
    (never_relaxes, {"control.max_speed_mps": 0.006}, "expect.comeback_m", "comes back at"),
    (keeps_a_task_that_it_cannot_hear, DEAF, "expect.comeback_m", "spare has room and can hear"),
]


@pytest.mark.parametrize(
    ("plant", "settings", "check", "seen"), CASES, ids=[case[0].__name__ for case in CASES]
)
def test_a_planted_bug_is_caught(monkeypatch, plant, settings, check, seen):
    assert flown(settings)["violations"] == []
    plant(monkeypatch)
    found = flown(settings)["violations"]
    assert any(each["check"] == check and seen in each["message"] for each in found), found


@pytest.mark.parametrize(
    ("faults", "why"),
    [
        ([at(60, "crash", node="io")], "the node of its sensor or its actuator is down"),
        ([at(60, "thruster-weak", satellite="a", factor=0.5)], "its thruster is faulty"),
        ([at(60, "sensor-nan", satellite="a")], "its sensor is faulty"),
        ([at(60, "isolate", node="io")], "no controller with room is in reach"),
        ([at(0, "wrong-plans", node=n) for n in ("cpu", "busy", "spare")], "no sound controller"),
    ],
)
def test_only_a_satellite_that_has_no_chance_is_exempt(faults, why):
    for_good = flown({"fault": faults})
    assert for_good["passed"]
    assert why in for_good["satellites"]["a"]["comeback"]["exempt"]
    healed = flown({"fault": [each | {"duration_s": 300} for each in faults], "duration_s": 900})
    assert healed["passed"]
    assert 300 <= healed["satellites"]["a"]["comeback"]["from_s"] < 400


def test_the_bound_is_twice_what_the_regulator_leaves_in_half_the_time():
    """From 1 m off, the thrust limit plays no part."""
    summary = flown({"satellite.a.offset_m": [0, 1, 0], "duration_s": 1200})
    way = summary["satellites"]["a"]["comeback"]
    a, b = hcw.hcw_model(6921, 6)
    weights = 3e7 * np.eye(3)
    value = solve_discrete_are(a, b, np.diag([1, 1, 1, 1e3, 1e3, 1e3]), weights)
    loop = a - b @ np.linalg.solve(weights + b.T @ value @ b, b.T @ value @ a)
    periods = round((1200 - way["from_s"]) / 6)
    flown_periods = round(way["from_s"] / 6) - 1  # its first plan acts from the second period on
    ages = range((periods - 4) // 2, periods)
    path = [np.linalg.matrix_power(loop, flown_periods + age)[:, 1] for age in ages]
    reach_m = max(math.hypot(*x[:3]) + 4 * 6 * math.hypot(*x[3:]) for x in path)
    assert way["bound_m"] - 0.01 == pytest.approx(2 * reach_m, rel=0.01)


def test_a_slow_law_may_be_given_its_time():
    gentle = {"uses_mpc": 0, "gains": [0.0003, 0.035]}
    settings = LAW | {"control.parameters": gentle, "duration_s": 1800}
    assert [each["check"] for each in flown(settings)["violations"]] == ["expect.comeback_m"]
    assert flown(settings | {"expect.comeback_slowness": 10})["passed"]


def test_one_nozzle_corrects_an_error_while_it_holds_a_faint_hover():
    """Kept to the hover's burn, it had under a thousandth of its thrust for that."""
    hover = {"satellite.a.reference_m": [1, 0, 0], "satellite.a.held": True, "duration_s": 1800}
    summary = flown(hover | {"thruster.slew_deg_s": 10})
    assert summary["passed"]
    assert summary["satellites"]["a"]["final_error_m"] < 0.05


def test_a_winner_that_had_no_room_is_not_taken_for_the_maker_of_an_old_plan():
    """Cut off just after its award, cpu3 sends one blind plan, resigns, and wins two others."""
    faults = [at(78, "crash", node="cpu1"), at(120, "crash", node="cpu2")]
    faults += [at(92.131, "isolate", node="cpu3", duration_s=239.601)]
    settings = {"fault": faults, "control.detection": "beacon", "expect": {}, "duration_s": 600}
    summary = run(load_scenario("release", settings)).summary
    assert summary["satellites"]["sat1"]["controller"] is None
    assert "recovery" not in [each["check"] for each in summary["violations"]]


def test_a_filter_drops_a_force_that_makes_every_sample_a_jump():
    """It learns one from a thruster that weakens slowly, and which is then sound at once."""
    shares = enumerate([0.95, 0.9, 0.85, 0.8, 0.75, 0.7, 0.65, 0.6, 0.55, 0.5])
    weak = [
        at(12 + 12 * k, "thruster-weak", satellite="a", factor=share, duration_s=12)
        for k, share in shares
    ]
    noise = {"sensor": {"position_noise_m": 0.002, "velocity_noise_mps": 6e-5}}
    summary = flown({"fault": weak, "satellite.a.offset_m": [0, 30, 0], "duration_s": 1800} | noise)
    assert summary["passed"]
    assert summary["satellites"]["a"]["final_error_m"] < 0.02


def test_a_dodge_excuses_a_satellite_whose_clock_is_ahead():
    """Its actuator then reports the next period's dodge before this one has been judged."""
    faults = [at(0, "clock-drift", node="y", drift_ppm=100), at(0, "thruster-dead", satellite="a")]
    adrift = {"satellite.a.offset_m": [2.5, 25, 0.5], "satellite.a.offset_mps": [0, -0.05, 0]}
    summary = flown(MEETING | adrift | {"fault": faults, "duration_s": 300})
    assert summary["satellites"]["b"]["peak_error_m"] > 0.1
    assert summary["violations"] == []


def test_a_quick_pass_on_a_curved_path_keeps_to_the_rule_of_the_dodge():
    assert flown(MEETING | {"satellite.a.offset_m": [0.5, 40, 0.9]})["violations"] == []


def test_no_report_of_a_dead_thruster_is_due_where_the_first_offset_might_be_a_bias():
    slow = {"control.period_s": 120, "control.max_acceleration_mps2": 1.8e-5, "duration_s": 2400}
    slow |= {"control.state_weights": [1] * 3 + [6.4e4] * 3, "control.input_weights": [1.2e11] * 3}
    satellite = {
        "name": "a",
        "controller": "cpu",
        "reference_m": [0, 0, 0],
        "offset_m": [-4, -4, -2],
    }
    dead = at(160, "thruster-dead", satellite="a", duration_s=1440)
    assert flown(slow | {"satellite": [satellite], "fault": [dead]})["violations"] == []


def test_the_way_back_begins_with_the_first_sample_after_a_sensor_has_healed():
    bias = at(30, "sensor-bias", satellite="a", offset_m=[3, 0, 0], duration_s=31)
    summary = flown({"fault": [bias, at(65, "crash", node="cpu")], "duration_s": 96})
    # The last plan of cpu has the biased sample of 60 s behind it.
    assert summary["satellites"]["a"]["comeback"].keys() == {"exempt"}


def test_dodging_a_neighbour_that_has_no_controller_is_no_lapse():
    adrift = {"name": "a", "reference_m": [0, 0, 0], "offset_m": [2.5, 25, 0.5]}
    satellites = [adrift | {"offset_mps": [0, -0.05, 0]}, MEETING["satellite"][1]]
    nodes = [node("x", "sensor"), node("y", *ALL, on="b")]
    summary = flown(MEETING | {"satellite": satellites, "node": nodes, "duration_s": 300})
    assert summary["satellites"]["b"]["peak_error_m"] > 0.1
    assert summary["violations"] == []


@pytest.mark.parametrize("seed", [9, 24])
def test_a_noisy_sample_that_is_flown_through_a_gap_may_lead_further_off(seed):
    settings = {"satellite": [{"name": "a", "controller": "cpu", "reference_m": [0, 0, 0]}]}
    settings |= {"node": [node("gps", "sensor"), node("cpu", "actuator", "controller")]}
    settings |= {"sensor.position_noise_m": 0.01, "sensor.velocity_noise_mps": 3e-3}
    gaps = [at(time_s, "isolate", node="gps", duration_s=48) for time_s in range(15, 360, 66)]
    summary = flown(settings | {"fault": gaps, "duration_s": 360, "seed": seed})
    floor_m = 0.01 + 3 * (0.01 + 4 * 6 * 3e-3)  # with a sample in every period
    assert summary["satellites"]["a"]["peak_error_m"] > floor_m
    assert summary["violations"] == []


def test_a_dodge_may_be_for_the_path_just_after_the_nearest_pass():
    first, second = MEETING["satellite"]
    satellites = [first | {"offset_m": [-0.9, 25.2, 0.3]}, second | {"offset_m": [0, -7, 0]}]
    push = at(70, "push", satellite="a", offset_m=[1.164, -0.645, -0.08])
    settings = {"satellite": satellites, "fault": [at(70, "wrong-plans", node="x"), push]}
    settings |= {"node": [node("io", "sensor", "actuator"), node("x"), node("y", *ALL, on="b")]}
    settings |= {"control": {"reserve": 4, "margin": 4, "max_horizon": 9, "solve_time_s": 1.8}}
    settings |= {"thruster": {"slew_deg_s": 15, "magnitude_error": 0.02, "pointing_error_deg": 2}}
    assert flown(MEETING | settings | {"duration_s": 108, "seed": 11413})["violations"] == []
