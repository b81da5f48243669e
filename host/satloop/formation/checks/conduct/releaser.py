"""A controller offers to release a task where it may, and on the terms that the manual gives."""

import math
from collections import defaultdict
from dataclasses import dataclass
from typing import Any

from satloop.formation.checks.auction import load_cost
from satloop.formation.checks.base import Evidence
from satloop.formation.checks.conduct.observer import Observer
from satloop.formation.checks.conduct.post import Post
from satloop.formation.checks.load import room_of
from satloop.formation.design import cpu
from satloop.formation.harness.ledger import Loop
from satloop.formation.harness.member import Member
from satloop.links.messages import Award, Bid, Heir, Resign
from satloop_protocol import messages as m


@dataclass
class _Won:
    award: Award
    is_refilled: bool = False
    asked_s: float | None = None  # when it last asked who else could fly it


class ReleaserObserver(Observer):
    def __init__(self, run: Evidence, member: Member, post: Post) -> None:
        super().__init__(run, member, post)
        self._won: dict[int, _Won] = {}  # by satellite
        self._penalties: dict[tuple[int, int], set[int]] = defaultdict(set)  # wanted and released
        self._heirs: dict[int, tuple[int, float]] = {}  # by the one wanted: for whom, and when
        self._heir_s: dict[int, float] = {}  # and when the last of all came
        self._fresh_s = self.member.design.pace.fresh_ms / 1000
        self._releasing: int | None = None  # for the award that it has just heard

    def heard(self, origin: int, loop: Loop, message: Any) -> None:
        won = self._won.get(loop.index)
        won = won if won and won.award.epoch == getattr(message, "epoch", None) else None
        match message.kind:
            case m.AWARD if message.winner == self.member.index and message.epoch == loop.epoch:
                self._won[loop.index] = won or _Won(message)
                self._releasing = message.releases if message.releases in self.held else None
            case m.STATUS if won and message.step > won.award.step:
                won.is_refilled |= message.consumed <= message.step - won.award.step
            case m.HEIR if won and message.plain is not None and origin == loop.actuator.index:
                penalty = max(0, message.plain - won.award.won_with)
                self._penalties[message.wanted, loop.index].add(penalty)
                # While an earlier word holds, it may keep that one, and not this.
                now_s = self.run.agenda.now_s
                if now_s - self._heir_s.get(message.wanted, -math.inf) > 1.1 * self._fresh_s:
                    self._heirs[message.wanted] = loop.index, now_s
                self._heir_s[message.wanted] = now_s

    def sent(self, loop: Loop, message: Any) -> None:
        match message.kind:
            case m.TASKS if self._releasing is not None and self._releasing not in self.held:
                lapse = "released {} without telling its actuator"
                self.expect(self.ledger.loop_at[self._releasing], lapse, Resign, in_a_row=1)
            case m.ACK | m.RESIGN:
                self._releasing = None
            case m.HEIR if message.plain is None and message.wanted != loop.index:
                self._asked(loop, message)
            case m.BID if message.releases is None:
                self._judge_plain_bid(loop)
            case m.BID:
                self._judge_release(loop, message)

    def _may_release(self, satellite: int) -> bool:
        won = self._won.get(satellite) if satellite in self.held else None
        return bool(self.control.release and won and won.award.releases is None and won.is_refilled)

    def _asked(self, loop: Loop, heir: Heir) -> None:
        self.judge(None, self._may_release(loop.index), "would release a task that it must keep")
        if won := self._won.get(loop.index):
            won.asked_s = self.run.agenda.now_s

    def _judge_plain_bid(self, loop: Loop) -> None:
        others, now_s = self.held - {loop.index}, self.run.agenda.now_s
        spare = [each for each in others if self._may_release(each)]
        if self.control.rules or len(others) > room_of(self.member, self.control.period_ms):
            return
        released, heard_s = self._heirs.get(loop.index, (None, now_s))
        if released in spare and 0 < now_s - heard_s < 0.9 * self._fresh_s:
            self.judge(None, False, "made no release bid, though another node could take over", 1)
        elif spare:
            asked = all(self._won[each].asked_s == now_s for each in spare)
            self.judge(None, asked, "did not ask who could take over a task that it may release")

    def _judge_release(self, loop: Loop, bid: Bid) -> None:
        may = self._may_release(bid.releases)
        self.judge(loop, may, "would release for {} a task that it must keep", 1)
        due = bid.penalty in self._penalties[loop.index, bid.releases]
        self.judge(None, due, "made a release bid with a penalty that no heir gave")
        if not self.control.rules:
            share_ppm = cpu.share_ppm(self.member.solve_ms, self.control.period_ms)
            idle_ppm = self.member.capacity_ppm - share_ppm * (len(self.held - {loop.index}) - 1)
            cost = bid.distance_cost * load_cost(min(m.PPM, idle_ppm) - share_ppm)
            fair = abs(bid.released - cost) <= 0.01 * cost + 2
            self.judge(None, fair, "made a release bid that its distance and its load do not give")
