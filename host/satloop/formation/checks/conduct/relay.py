"""A node passes on each frame that is due and no other, and sends its own far enough."""

from collections import Counter
from typing import Any

from satloop.formation.checks.base import Evidence
from satloop.formation.checks.conduct.observer import Observer
from satloop.formation.checks.conduct.post import Post
from satloop.formation.harness.ledger import Loop
from satloop.formation.harness.member import Member
from satloop_protocol import messages as m
from satloop_protocol import radio

_FLOODED = (m.OFFER, m.AWARD, m.SOUNDING, m.MISSING)
_TO_THE_ACTUATOR = (m.PLAN, m.BEACON, m.BID, m.ACK, m.RESIGN)
_WIDE_PERIODS = 1.5  # of the two for which it floods at the least
_NOT_RELAYED = "did not relay a frame"


class RelayObserver(Observer):
    def __init__(self, run: Evidence, member: Member, post: Post) -> None:
        super().__init__(run, member, post)
        self._due = Counter[bytes]()  # as they are to go on
        self._due_s = self._wide_until_s = 0.0
        self._controller: int | None = None  # of its own satellite, by the last status

    def heard(self, origin: int, loop: Loop, message: Any) -> None:
        if message.kind == m.STATUS and loop.index == self.member.satellite:
            self._controller = message.controller
        elif message.kind == m.MISSING and origin != self.member.index:
            missed = loop.sensor if message.what == m.STATE else loop.actuator
            if missed is self.member:
                self._wide_until_s = self.run.agenda.now_s + _WIDE_PERIODS * self.control.period_s

    def is_to_relay(self, frame: bytes) -> None:
        self.settle()
        self._due[radio.relayed(frame)] += 1
        self._due_s = self.run.agenda.now_s

    def relayed(self, frame: bytes) -> None:
        due = frame in self._due
        self._due -= Counter([frame])
        self.judge(None, due, "relayed a frame that was not due")
        self.judge(None, True, _NOT_RELAYED)

    def originated(self, loop: Loop, message: Any, hop_limit: int) -> None:
        most = self.run.scenario.radio.hop_limit
        if self.run.agenda.now_s < self._wide_until_s and most > 1:
            self.judge(loop, hop_limit == most, "did not flood, though a node missed it", 3)
        lapse = f"sent a {type(message).__name__.lower()} for {{}} over too few hops"
        if message.kind in _FLOODED:
            self.judge(loop, hop_limit >= most, lapse, 4)
        elif message.kind in _TO_THE_ACTUATOR:
            self._judge_reach(loop, loop.actuator.index, hop_limit, lapse)
        elif message.kind in (m.STATE, m.STATUS):
            controller = getattr(message, "controller", self._controller)
            self._judge_reach(loop, controller, hop_limit, lapse)

    def _judge_reach(self, loop: Loop, node: int | None, hop_limit: int, lapse: str) -> None:
        if hops := self.post.hops_from(node):
            self.judge(loop, hop_limit >= hops, lapse, 4)
            silent = self.post.silent_periods(node, self.member.local_ms(self.run.agenda.now_us))
            wider = min(self.run.scenario.radio.hop_limit, hops + silent - 1)
            if wider > hops:
                self.judge(loop, hop_limit >= wider, lapse + " to a node that is silent", 4)

    def excuse(self) -> None:
        self._due.clear()

    def settle(self, sent: tuple[Loop, Any] | None = None) -> None:
        if self._due and self._due_s < self.run.agenda.now_s:
            self._due.clear()
            self.judge(None, False, _NOT_RELAYED)
