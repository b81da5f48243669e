"""`expect.conduct`: bugs that fail nothing else, each planted in the firmware's own text."""

import inspect
import sys
import textwrap

import pytest

from satloop import load_scenario, run
from satloop_node.formation.actuator import Actuator
from satloop_node.formation.auctioneer import Auctioneer
from satloop_node.formation.clock import MissionClock
from satloop_node.formation.control.bidder import Bidder
from satloop_node.formation.control.controller import Controller
from satloop_node.formation.dodge import Dodge
from satloop_node.formation.guard import Guard
from satloop_node.formation.law.ladder import Ladder
from satloop_node.formation.law.task import Task
from satloop_node.formation.law.thrift import Thrift
from satloop_node.formation.motion import Estimate
from satloop_node.formation.navigation import Filter
from satloop_node.formation.own.law import OwnLaw
from satloop_node.formation.own.neighbours import Neighbours
from satloop_node.formation.relay import Relay
from satloop_node.formation.watch import Watch


def at(time_s, kind, **keys):
    return {"kind": kind, "at_s": time_s, **keys}


def plant(patch, method, text, bug):
    source = textwrap.dedent(inspect.getsource(method))
    assert source.count(text) == 1
    module, made = sys.modules[method.__module__], {}
    exec(source.replace(text, bug), vars(module), made)
    owner, name = method.__qualname__.split(".")
    patch.setattr(getattr(module, owner), name, made[name])


def violations(settings):
    """Of `failover`, in which ctrl3 dies and node2, one hop away, takes sat3 over."""
    base = {"duration_s": 480, "fault": [], "expect": {"conduct": True}, "radio.loss": 0.0}
    found = run(load_scenario("failover", base | settings)).summary["violations"]
    return [(each["check"], each["message"]) for each in found]


CRASH = {"fault": [at(12, "crash", node="ctrl3")]}
TWO_CRASHES = {"fault": [*CRASH["fault"], at(150, "crash", node="node2", duration_s=120)]}
RESTARTS = {"fault": [*CRASH["fault"], *(at(t, "restart", node="node2") for t in (150, 300))]}
NOISY = {"sensor.position_noise_m": 0.05, "sensor.velocity_noise_mps": 2e-3}
STUCK = NOISY | {"fault": [at(30, "sensor-stuck", satellite="sat3", duration_s=60)]}
DRIFT = {"fault": [at(0, "clock-drift", node="node2", drift_ppm=-20_000, duration_s=60)]}
LAW = {"control.rules": "drawn_class_rules", "control.parameters": {"uses_mpc": 1}}
FAR = {"satellite.sat3.offset_m": [0, 400, 0], "radio.range_m": 5000, "duration_s": 9000}
HANG = {"kind": "hang", "node": "@winner", "on": "awarded"}
HANGS = {"fault": [*CRASH["fault"], HANG, HANG | {"occurrence": 2}], "radio.range_m": 1000}
CUT = {"fault": [at(30, "one-way", node="io3", to="ctrl3")], "radio.hop_limit": 1}
ORPHAN = {"fault": [at(12, "crash", node="io3"), at(300, "crash", node="node4", duration_s=12)]}
WRONG = {"fault": [at(12, "wrong-plans", node="ctrl3")]}
KEPT = {"control.tolerance_m": 5, "satellite.sat3.offset_m": [0, 0.2, 0]}
ENCOUNTER = {"safety.keep_out_m": 10, "duration_s": 900, "orbit.model": "hcw"}
ENCOUNTER |= {"satellite.sat3.offset_m": [0, 95, 2], "radio.range_m": 1000}
HEAD_ON = ENCOUNTER | {"satellite.sat4.offset_m": [0, -40, 0]}
PASSIVE = {"safety.keep_out_m": 10, "duration_s": 900, "orbit.model": "hcw"}
PASSIVE["satellite"] = [
    {"name": "chaser", "controller": "obc", "reference_m": [0, -40, 0], "offset_m": [0, 70, 2]},
    {"name": "target", "reference_m": [0, 0, 0]},
]
PASSIVE["node"] = [
    {"name": "obc", "satellite": "chaser", "roles": ["sensor", "actuator", "controller"]},
    {"name": "gps", "satellite": "target", "roles": ["sensor"]},
]
SPLIT = {"satellite": [{"name": "a", "controller": "obc", "reference_m": [0, 0, 0]}]}
SPLIT["node"] = [
    {"name": "obc", "satellite": "a", "roles": ["actuator", "controller"]},
    {"name": "gps", "satellite": "a", "roles": ["sensor"]},
]
CASES = {
    "early": (Actuator._failure, "< settings.reserve:", "< settings.reserve + 11:", {}, "held the"),
    "late": (Actuator._failure, "< settings.reserve:", "< 9:", TWO_CRASHES, "called no auction"),
    "count": (Actuator._accept, "self._consumed = 0", "pass", {}, "miscounted"),
    "status": (
        Actuator._actuate,
        "if self.burns else thrust",
        "if self.burns else NO_THRUST",
        {},
        "did not tell",
    ),
    "stateless": (
        Auctioneer._send_award,
        "first_horizon, state,",
        "first_horizon, None,",
        RESTARTS,
        "without its state",
    ),
    "hasty": (
        Auctioneer.tick,
        "if self._offers_left:",
        "if not self._candidates:",
        RESTARTS,
        "before the round",
    ),
    "mute": (
        Bidder.hear_award,
        "elif task.epoch == epoch:",
        "elif False:",
        CRASH,
        "did not answer an award",
    ),
    "hops": (Bidder._hops_to, "self._relay.hops(actuator)", "2", RESTARTS, "hops do not give"),
    "stale": (
        Controller._serve,
        "estimate.at(start)",
        "estimate.at(step)",
        {},
        "otherwise than its law",
    ),
    "slow": (
        Controller._serve,
        "task.status_step) + 1",
        "task.status_step) + 2",
        {},
        "a later period",
    ),
    "horizon": (Task._adapt_horizon, " + settings.margin", "", {}, "with a horizon"),
    "level": (Ladder._choose, "while rung > lowest and", "while False and", FAR, "another level"),
    "thrust": (
        Estimate.input_at,
        "self._applied.input_at(step) or ",
        "",
        {"thruster.min_impulse_mps": 1e-3},
        "and the thrust",
    ),
    "raw": (Filter._correct, "x, y, z, vx, vy, vz = miss", "return", NOISY, "from its filter"),
    "stuck": (Watch.passes, "return not self._withholds", "return True", STUCK, "stuck reading"),
    "clock": (
        MissionClock.observe,
        "self.shift(max(late_ms, -2 * most_ms))",
        "pass",
        DRIFT,
        "did not set its clock",
    ),
    "relay": (Relay.receive, "if hops < hop_limit:", "if False:", CRASH, "did not relay"),
    "gain": (Filter._shift, "= gear, 0", "= 0, 0", NOISY, "from its filter"),
    "inputs": (
        Auctioneer._send_award,
        "self._buffer.input_at(step + i) or ",
        "",
        RESTARTS,
        "next inputs",
    ),
    "path": (Auctioneer._predict_positions, "y + error[1]", "y", RESTARTS, "other positions"),
    "impatient": (
        Auctioneer._patience_ends_ms,
        "settings.patience *",
        "",
        HANGS,
        "too soon on the winner",
    ),
    "blind": (
        Controller._serve,
        "step - task.status_step > settings.max_horizon",
        "False",
        CUT,
        "long been silent",
    ),
    "clings": (Bidder._tasks_besides, "self._give_up(task)", "pass", ORPHAN, "kept its task"),
    "harsh": (Guard.convicts, "< _PLANS_IN_A_ROW", "< 1", WRONG, "fewer than three"),
    "restless": (
        Thrift._rests,
        "return bool(task.resting)",
        "return False",
        KEPT,
        "tolerance calls for",
    ),
    "astray": (
        Dodge._way_round,
        "own[i] - self._error[i]",
        "own[i] + self._error[i]",
        ENCOUNTER,
        "side of its",
    ),
    "narrow": (Dodge._rules_for, "] / 200", "] // 200", ENCOUNTER, "faster than the dodge allows"),
    "passive": (Dodge._rules_for, "] / 200", "] // 200", PASSIVE, "faster than the dodge allows"),
    "first word": (
        Dodge.hear,
        "step <= track.heard_step)",
        "satellite != self._settings.satellite)",
        HEAD_ON,
        "faster than the dodge allows",
    ),
    "asks": (MissionClock.observe, "agrees or own", "agrees and own", SPLIT, "asked for the time"),
    "neighbour": (Neighbours.of, '"state": was', '"state": state', LAW, "a neighbour's error"),
    "time": (OwnLaw.inputs, '"time_s": step *', '"time_s": (step - 1) *', LAW, "the wrong time"),
}


@pytest.mark.parametrize("case", CASES)
def test_a_lapse_is_named(monkeypatch, case):
    method, text, bug, settings, words = CASES[case]
    monkeypatch.setenv("SATLOOP_IN_PROCESS", "1")
    assert violations(settings) == []
    plant(monkeypatch, method, text, bug)
    found = violations(settings)
    assert any(check == "expect.conduct" and words in message for check, message in found), found


def test_it_is_judged_only_where_it_is_asked_for(monkeypatch):
    plant(monkeypatch, *CASES["stale"][:3])
    assert violations({"expect": {}}) == []


def test_nodes_in_single_precision_keep_to_it():
    settings = {"expect.conduct": True, "duration_s": 600, "expect.final_error_m": 10}
    assert run(load_scenario("failover", settings), targets="micropython").passed
