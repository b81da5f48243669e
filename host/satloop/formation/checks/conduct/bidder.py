"""A controller answers what it is asked, and bids on the terms that the manual gives."""

import math
from typing import Any

import numpy as np

from satloop.formation.checks.base import Evidence
from satloop.formation.checks.conduct.observer import Observer
from satloop.formation.checks.conduct.post import Post
from satloop.formation.checks.load import room_of
from satloop.formation.design import cpu
from satloop.formation.harness.ledger import Loop
from satloop.formation.harness.member import Member
from satloop.links.messages import Ack, Bid, Heir, Offer, Resign, Tasks
from satloop.orbits import hcw
from satloop_protocol import messages as m
from satloop_protocol.codec import floats

_EDGE = 1e-3  # of the radio's range, within which either count of hops will do
_CLOCK_PERIODS = 4  # by which its count of a silence may differ from ours
_UNANSWERED = "did not answer an offer of {}"


def _distance_cost(hops: list[int]) -> float:
    return sum((each * each + each) / 2 + 2 for each in hops) / len(hops)


class BidderObserver(Observer):
    def __init__(self, run: Evidence, member: Member, post: Post) -> None:
        super().__init__(run, member, post)
        self._pace = self.member.design.pace
        self._own_error = np.zeros(3)  # of the satellite that carries it, as last heard
        # All these go by satellite.
        self._sampled_s: dict[int, float] = {}
        self._offers: dict[int, Offer] = {}
        self._word_steps: dict[int, int] = {}  # of its actuator's newest status or award
        self._boot_step = run.world.step
        self._claims_s: dict[int, float] = {}  # when its auction last gave hope of a task

    def heard(self, origin: int, loop: Loop, message: Any) -> None:
        if message.kind in (m.STATUS, m.AWARD):
            newest = self._word_steps.get(loop.index, 0)
            self._word_steps[loop.index] = max(newest, message.step, self.run.world.step)
        match message.kind:
            case m.STATE:
                self._sampled_s[loop.index] = self.run.agenda.now_s
                if loop.index == self.member.satellite:
                    self._own_error = np.array(floats(message.error)[:3])
            case m.OFFER:
                self._offers[loop.index] = message
                if self.member.index not in message.bidders[::2] and self._hears(loop):
                    self.expect(loop, _UNANSWERED, Bid, in_a_row=3)
            case m.SOUNDING if self._hears(loop) and self._could_inherit(loop, message.wanted, 1.1):
                self.expect(loop, "did not say that it could take {} over", Heir)
            case m.AWARD if (message.winner, message.epoch) == (self.member.index, loop.epoch):
                self.expect(loop, "did not answer an award of {}", Ack, Resign)
            case m.STATUS if message.controller == self.member.index:
                tasks = self.ledger.cpus[self.member.index].tasks
                if tasks is not None and loop.index not in tasks:
                    self.expect(loop, "did not say that it lacks the task of {}", Resign, Ack)

    def sent(self, loop: Loop, message: Any) -> None:
        if message.kind == m.TASKS:
            self._reported(message)
        elif message.kind == m.HEIR and message.plain is None:
            self.release(self.ledger.loop_at.get(message.wanted, loop), _UNANSWERED)
        elif message.kind == m.HEIR and loop.actuator is not self.member:
            spare = self._could_inherit(loop, message.wanted, 0.9) or bool(self.control.rules)
            self.judge(loop, spare, "said that it could take {} over, with no room to spare")
            self._claims_s[message.wanted] = self.run.agenda.now_s
        elif message.kind == m.BID and (offer := self._offers.get(loop.index)):
            self._judge_room(loop, message)
            self._judge_silent_tasks(loop)
            self._judge_distance(loop, message, offer)
            self._judge_hearing(loop, message, offer)

    def _hears(self, loop: Loop) -> bool:
        """For certain, so that it has no cause to hold back."""
        silent_s = self.run.agenda.now_s - self._sampled_s.get(loop.index, -math.inf)
        return loop.sensor is loop.actuator or silent_s < 2 * self.control.period_s

    def _could_inherit(self, loop: Loop, wanted: int, margin: float) -> bool:
        """With room to spare, should it win all else that it has lately bid for."""
        fresh_s = margin * self._pace.fresh_ms / 1000
        since_s, tasks = self.run.agenda.now_s - fresh_s, self.held
        claims = {each for each, time_s in self._claims_s.items() if time_s > since_s} - {wanted}
        fits = len(tasks) + len(claims) < room_of(self.member, self.control.period_ms)
        return fits and loop.index not in tasks and not self.control.rules

    def _reported(self, tasks: Tasks) -> None:
        member = self.member
        busy_ppm = len(self.held) * cpu.share_ppm(member.solve_ms, self.control.period_ms)
        due = min(m.PPM, member.capacity_ppm - busy_ppm), member.solve_ms
        self.judge(None, (tasks.idle_ppm, tasks.solve_ms) == due, "misreported its load")

    def _judge_room(self, loop: Loop, bid: Bid) -> None:
        others = len(self.held - {loop.index})
        if bid.plain is not None:
            self._claims_s[loop.index] = self.run.agenda.now_s
        if others >= room_of(self.member, self.control.period_ms):
            self.judge(loop, bid.plain is None, "bid for {} with no room")
        elif not self.control.rules:
            self.judge(loop, bid.plain is not None, "declined {}, though it had room")

    def _judge_silent_tasks(self, offered: Loop) -> None:
        oldest = self.run.world.step - self.control.max_horizon - _CLOCK_PERIODS
        for satellite in self.held - {offered.index}:
            if self._word_steps.get(satellite, self._boot_step) < oldest and not self.has_drifted():
                lapse = "bid and kept its task for {}, whose actuator had long been silent"
                self.judge(self.ledger.loop_at.get(satellite), False, lapse, 1)

    def _judge_distance(self, loop: Loop, bid: Bid, offer: Offer) -> None:
        scenario, aboard = self.run.scenario, loop.index == self.member.satellite
        measured = 0 if aboard else self.post.hops_from(loop.actuator.index) or 0
        positions = np.frombuffer(b"" if aboard else offer.positions.value, "<f4").reshape(-1, 3)
        times_s = (offer.step + 1 + np.arange(len(positions))) * self.control.period_s
        reference = self.run.world.references[self.member.satellite]
        own = (hcw.free_motions(scenario.orbit.mean_motion_radps, times_s) @ reference)[:, :3]
        gaps_m = np.linalg.norm(positions - own - self._own_error, axis=1)
        ranges = (gaps_m / max(scenario.radio.range_m, 1e-6)).clip(0, 255).tolist()
        low, high = (
            _distance_cost([measured, *(min(255, max(1, math.ceil(r + edge))) for r in ranges)])
            for edge in (-_EDGE, _EDGE)
        )
        fair = 0.999 * low <= bid.distance_cost / m.BID_SCALE <= 1.001 * high
        # Else the many bids in which both agree would hide those in which they do not.
        hops = "measured" if low == high == _distance_cost([measured]) else "predicted"
        self.judge(
            loop, fair, f"bid for {{}} with a distance cost that its {hops} hops do not give"
        )

    def _judge_hearing(self, loop: Loop, bid: Bid, offer: Offer) -> None:
        first_round = offer.step == offer.auction // self.control.period_ms
        if first_round and loop.sensor is not loop.actuator and bid.hops <= 1:
            silent_s = self.run.agenda.now_s - self._sampled_s.get(loop.index, -math.inf)
            hears = silent_s < (self._pace.longest_silence + 2) * self.control.period_s
            self.judge(loop, hears, "bid in the first round for {}, whose sensor it does not hear")
