"""A user's `Law` is given the truth. The one that chaos draws logs what it sees, to show that."""

import math
from typing import Any

from satloop.files.modules import Module
from satloop.formation.checks.base import Evidence
from satloop.formation.checks.conduct.observer import Observer
from satloop.formation.checks.conduct.post import Post
from satloop.formation.harness.ledger import Loop
from satloop.formation.harness.member import Member
from satloop.formation.spec.user_modules import drawn_module
from satloop_protocol import messages as m
from satloop_protocol.codec import floats

_RULES = "drawn_class_rules"
_NEAR_M, _NEAR_SHARE = 3.0, 0.2  # for noise, and for how far a satellite moves between two words
_IN_A_ROW = 24  # longer than a law may rightly go by an old word


def is_drawn(rules: Module | None) -> bool:
    """By its text, as a user may have copied and changed it."""
    return bool(rules and rules.name == _RULES and rules.files == drawn_module(_RULES).files)


class DrawnLawObserver(Observer):
    def __init__(self, run: Evidence, member: Member, post: Post) -> None:
        super().__init__(run, member, post)
        self._logged: dict[str, float] = {}  # for the plan that comes next
        self._inherited: dict[int, float] = {}  # by satellite: the count of plans in its award
        self._awarded: tuple[int, int] | None = None  # the satellite and the epoch
        self._epochs: dict[int, int] = {}  # of its last plans

    def heard(self, origin: int, loop: Loop, message: Any) -> None:
        if message.kind == m.AWARD and message.winner == self.member.index:
            self._awarded = loop.index, message.epoch
        elif message.kind == m.MEMORY and message.start_step is None:
            if (loop.index, message.epoch) == self._awarded and message.values.value:
                self._inherited[loop.index] = floats(message.values)[0]
            self._awarded = None

    def sent(self, loop: Loop, message: Any) -> None:
        if message.kind == m.SIGNAL:
            self._logged[message.name] = floats(message.value)[0]
        elif message.kind == m.PLAN and self._logged:
            logged, self._logged = self._logged, {}
            is_first = self._epochs.get(loop.index) != message.epoch
            self._epochs[loop.index] = message.epoch
            if (count := self._inherited.pop(loop.index, 0)) and is_first:
                self.judge(loop, logged["plans"] > count, "did not give {}'s law its memory")
            start_s = message.start_step * self.control.period_s
            timed = math.isclose(logged["time_s"], start_s, rel_tol=1e-5)
            self.judge(loop, timed, "gave {}'s law the wrong time")
            self._judge_places(loop, logged)

    def _judge_places(self, loop: Loop, logged: dict[str, float]) -> None:
        world = self.run.world
        along_m = world.states[:, 1].tolist()
        if any(sensor.faults for sensor in world.sensors) or "beside_m" not in logged:
            return
        own_m = along_m[loop.index]
        others_m = [each - own_m for index, each in enumerate(along_m) if index != loop.index]
        near = any(_is_near(logged["beside_m"], each) for each in others_m)
        self.judge(loop, near, "told {}'s law of a neighbour where there is none", _IN_A_ROW)
        near = _is_near(logged["reference_m"], world.truth.reference_states()[loop.index, 1])
        self.judge(loop, near, "gave {}'s law the wrong reference", _IN_A_ROW)


def _is_near(told_m: float, true_m: float) -> bool:
    return abs(told_m - true_m) < _NEAR_M + _NEAR_SHARE * abs(true_m)
