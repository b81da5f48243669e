"""Each check is seen to fail on a node that misbehaves on purpose, and to hold on a sound one."""

import struct

import pytest

from satloop import load_scenario, run
from satloop_node.formation import actuator
from satloop_node.formation.actuator import Actuator
from satloop_node.formation.auctioneer import Auctioneer
from satloop_node.formation.clock import MissionClock
from satloop_node.formation.control.bidder import Bidder
from satloop_node.formation.motion import Schedule
from satloop_node.mpc import Solver


def crash(node, at_s=6, **more):
    return {"kind": "crash", "node": node, "at_s": at_s, **more}


CRASH = {"fault": [crash("ctrl3")]}
RETURN = {"fault": [crash("ctrl3", duration_s=90)]}
# ctrl3 is heard but hears nothing, so it goes on planning after it is deposed.
DEAF = {
    "fault": [
        {"kind": "one-way", "node": "ctrl3", "at_s": 6, "duration_s": 90},
        *(
            {"kind": "one-way", "node": n, "to": "ctrl3", "at_s": 6}
            for n in ("io3", "node2", "node4")
        ),
    ]
}
TWO_AUCTIONS = {
    "satellite.sat1.controller": "ctrl3",
    "node.node4.idle": 0.1,
    "fault": [{"kind": "crash", "node": "ctrl3", "at_s": 0}],
}


def no_epoch_check(patch):
    patch.setattr(Auctioneer, "obeys", lambda self, node, epoch: True)
    patch.setattr(Actuator, "is_newer", lambda self, epoch, start: True)


def epochs_that_restart_at_a_reboot(patch):
    award = Auctioneer._send_award

    def from_boot(self):
        self.epoch = min(self.epoch, 5 if self._relay.now_ms < 120_000 else 1)
        award(self)

    patch.setattr(Auctioneer, "_send_award", from_boot)


def never_stands_down(patch):
    patch.setattr(Bidder, "hear_epoch", lambda self, satellite, epoch: None)


def takes_stale_plans(patch):
    patch.setattr(Actuator, "is_newer", lambda self, epoch, start: True)


def applies_the_next_steps_input(patch):
    input_at = Schedule.input_at
    patch.setattr(Schedule, "input_at", lambda self, step: input_at(self, step + 1))


def actuates_twice(patch):
    actuate = Actuator._actuate
    patch.setattr(Actuator, "_actuate", lambda *arguments: [actuate(*arguments) for _ in "ab"])


def runs_late(patch):
    start_of = MissionClock.start_of
    patch.setattr(MissionClock, "start_of", lambda self, step: start_of(self, step + 2))
    patch.setattr(MissionClock, "observe", lambda *arguments: None)


def thrusts(value):
    def plant(patch):
        patch.setattr(actuator, "within_limit", lambda inputs, limit: True)
        for solver in (Solver, *Solver.__subclasses__()):
            patch.setattr(solver, "plan", lambda self: struct.pack("<3f", value, 0, 0) * 36)

    return plant


def no_load_check(patch):
    patch.setattr(Bidder, "has_room", lambda self, tasks: True)


def never_bids(patch):
    patch.setattr(Bidder, "hear_offer", lambda self, node, message: None)


def never_detects(patch):
    patch.setattr(Actuator, "_failure", lambda self: None)


REBOOT = {"fault": [crash("ctrl3"), {"kind": "restart", "node": "io3", "at_s": 120}]}
CASES = [
    (no_epoch_check, DEAF, "one-controller", "accepted a plan of epoch 0"),
    (
        epochs_that_restart_at_a_reboot,
        REBOOT,
        "one-controller",
        "awarded epoch",
    ),
    (never_stands_down, RETURN, "one-controller", "ctrl3 is deposed"),
    (takes_stale_plans, {"radio.reorder": 0.4}, "fresh-inputs", "accepted the plan for step"),
    (applies_the_next_steps_input, {}, "fresh-inputs", "not its plan's"),
    (actuates_twice, {}, "fresh-inputs", "again"),
    (runs_late, {}, "fresh-inputs", "at the wrong time"),
    (thrusts(0.00101), {}, "thrust-limit", "0.00101"),
    (thrusts(float("nan")), {}, "thrust-limit", "nan"),
    (no_load_check, TWO_AUCTIONS, "load-limit", "node2 took on 3"),
    (never_bids, CRASH, "recovery", "sat3 has no controller after 20 periods"),
    (never_detects, CRASH, "recovery", "sat3 has no controller after 20 periods"),
]


def violations(settings):
    base = {"duration_s": 240, "radio.loss": 0.0, "orbit.model": "hcw", "expect": {}, "fault": []}
    return run(load_scenario("failover", base | settings)).summary["violations"]


@pytest.mark.parametrize(
    ("plant", "settings", "check", "seen"), CASES, ids=[case[0].__name__ for case in CASES]
)
def test_a_planted_bug_breaks_its_invariant(monkeypatch, plant, settings, check, seen):
    assert violations(settings) == []
    plant(monkeypatch)
    found = violations(settings)
    assert any(each["check"] == check and seen in each["message"] for each in found), found


def test_a_run_that_ends_before_the_deadline_breaks_nothing(monkeypatch):
    never_bids(monkeypatch)
    assert violations(CRASH | {"duration_s": 180}) == []


def test_with_no_room_anywhere_recovery_is_not_owed():
    assert violations(CRASH | {"node.node2.idle": 0.1, "node.node4.idle": 0.1}) == []


@pytest.mark.parametrize(
    ("key", "value"),
    [
        ("final_error_m", 0.05),
        ("empty_periods", 0),
        ("min_buffer", 1),
        ("delta_v_mps", 0.01),
        ("handovers", 1),
        ("controllers", {"sat3": "node2"}),
    ],
)
def test_each_expectation_can_fail(key, value):
    stranded = CRASH | {"node.node2.idle": 0.1, "node.node4.idle": 0.1, "duration_s": 270}
    found = violations(stranded | {"expect": {key: value}})
    assert [each["check"] for each in found] == [f"expect.{key}"]
