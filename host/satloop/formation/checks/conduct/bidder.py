"""A controller answers what it is asked, and bids on the terms that the manual gives."""

import math
from collections import defaultdict
from typing import Any

import numpy as np

from satloop.formation.checks.base import Evidence
from satloop.formation.checks.conduct.observer import Observer
from satloop.formation.checks.conduct.post import Post
from satloop.formation.design import provisioning
from satloop.formation.harness.ledger import Loop
from satloop.formation.harness.member import Member
from satloop.links.messages import Ack, Award, Bid, Offer, Resign, Tasks
from satloop.orbits import hcw
from satloop_protocol import messages as m
from satloop_protocol.codec import floats

_EDGE = 1e-3  # of the radio's range, within which either count of hops will do


def _distance_cost(hops: list[int]) -> float:
    return sum((each * each + each) / 2 + 2 for each in hops) / len(hops)


class BidderObserver(Observer):
    def __init__(self, run: Evidence, member: Member, post: Post) -> None:
        super().__init__(run, member, post)
        self._pace = provisioning.pace_of(run.scenario)
        self._own_error = np.zeros(3)  # of the satellite that carries it, as last heard
        self._tasks: set[int] | None = None
        # All these go by satellite.
        self._sampled_s: dict[int, float] = {}
        self._offers: dict[int, Offer] = {}
        self._awards: dict[int, Award] = {}  # to this node
        self._heirs: dict[int, set[int]] = defaultdict(set)  # their bids
        self._releasing: int | None = None  # for the award that it has just heard

    def heard(self, origin: int, loop: Loop, message: Any) -> None:
        match message.kind:
            case m.STATE:
                self._sampled_s[loop.index] = self.run.agenda.now_s
                if loop.index == self.member.satellite:
                    self._own_error = np.array(floats(message.error)[:3])
            case m.OFFER:
                self._offers[loop.index] = message
            case m.HEIR if message.plain is not None:
                self._heirs[loop.index].add(message.plain)
            case m.AWARD if (message.winner, message.epoch) == (self.member.index, loop.epoch):
                self._awards[loop.index], self._releasing = message, message.releases
                self.expect(loop, "did not answer an award of {}", Ack, Resign)
            case m.STATUS if message.controller == self.member.index:
                if self._tasks is not None and loop.index not in self._tasks:
                    self.expect(loop, "did not say that it lacks the task of {}", Resign, Ack)

    def sent(self, loop: Loop, message: Any) -> None:
        if message.kind == m.TASKS:
            self._took_or_dropped(message)
        elif message.kind in (m.ACK, m.RESIGN):
            self._releasing = None
        elif message.kind == m.BID and (offer := self._offers.get(loop.index)):
            self._judge_distance(loop, message, offer)
            self._judge_hearing(loop, message, offer)
            if message.releases is not None:
                self._judge_release(loop, message)

    def _took_or_dropped(self, tasks: Tasks) -> None:
        before, self._tasks = self._tasks or set(), set(tasks.satellites)
        if self._releasing in before - self._tasks:
            loop = self.ledger.loop_at[self._releasing or 0]
            self.expect(loop, "released {} without telling its actuator", Resign, in_a_row=1)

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

    def _judge_release(self, loop: Loop, bid: Bid) -> None:
        won = self._awards.get(bid.releases)
        plainly = won is not None and won.releases is None
        self.judge(loop, plainly, "would release for {} a task that no plain bid had won", 1)
        if won:
            due = {max(0, heir - won.won_with) for heir in self._heirs[bid.releases]}
            self.judge(loop, bid.penalty in due, "bid for {} with a penalty that no heir gave")
