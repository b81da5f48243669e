"""An actuator tells the truth in its status, and holds its auctions when and as it should."""

import math
import struct
from collections import deque
from typing import Any

import numpy as np

from satloop.formation.checks.base import Evidence
from satloop.formation.checks.conduct.observer import Observer
from satloop.formation.checks.conduct.post import Post
from satloop.formation.design import provisioning
from satloop.formation.harness.ledger import Loop
from satloop.formation.harness.member import Member
from satloop.formation.physics.itinerary import burn_at
from satloop.links.messages import (
    Accepted,
    Award,
    Cancelled,
    Detected,
    Offer,
    Revoke,
    Status,
    Thrust,
)
from satloop_protocol import messages as m
from satloop_protocol.codec import floats

_ROUNDING = 1e-4  # of the thrust limit
_AIMED = math.cos(math.radians(15))
_RECENT_STEPS = 3
_STAMPS = 12
_CLOCK_ERROR = 0.05  # of a period
_NOT_REPEATED = "did not repeat an award of {} that had no answer"


class ActuatorObserver(Observer):
    def __init__(self, run: Evidence, member: Member, post: Post) -> None:
        super().__init__(run, member, post)
        self._loop = loop = self.ledger.loop_at[member.satellite]
        self._pace = provisioning.pace_of(run.scenario)
        self._obeyed = None if run.agenda.now_us else (loop.awardee, 0)  # a node and its epoch
        self._offers: int | None = None  # so far, while it is offering
        self._awarded = False  # and no plan has come yet
        self._context: tuple[int, int] | None = None  # the epoch and the level in the last one
        self._status: Any = None
        self._consumed = self._silent_periods = 0
        self._sampled_step = -math.inf
        self._delays: deque[float] = deque(maxlen=_STAMPS)  # of the last samples, in periods

    def heard(self, origin: int, loop: Loop, message: Any) -> None:
        if loop is not self._loop:
            return
        if message.kind == m.STATE:
            self._sampled_step = max(self._sampled_step, message.step)
            self._delays.append(self.run.agenda.now_s / self.control.period_s - message.step)
        elif message.kind in (m.PLAN, m.BEACON, m.ACK):
            if (origin, message.epoch) == self._obeyed:
                self._silent_periods = 0
                if message.kind == m.ACK:
                    self.release(loop, _NOT_REPEATED)
            elif message.epoch < loop.epoch:
                self.expect(loop, "did not revoke an old controller of {}", Revoke)
        elif message.kind == m.RESIGN and (origin, message.epoch) == self._obeyed:
            self._obeyed = None
            if self._offers is None:
                self.expect(loop, "ignored a controller that gave {} up", Offer, Award)

    def sent(self, loop: Loop, message: Any) -> None:
        if loop is not self._loop:
            return
        match message.kind:
            case m.STATUS:
                self._period_began(message)
            case m.THRUST:
                self._commanded(message)
            case m.ACCEPTED:
                self._accepted()
            case m.DETECTED:
                self._detected(message)
            case m.OFFER:
                self._offers = (self._offers or 0) + 1
            case m.CANCELLED:
                self._offers, self._awarded = None, False
            case m.CONTEXT:
                self._context = message.epoch, message.rung
            case m.AWARD:
                self._award(message)

    def _left(self) -> int | None:
        """The inputs in its buffer, by our own count. None if that is not known."""
        plan = self._loop.plan
        if not (plan and plan.inputs and self._status):
            return None
        return max(0, plan.start + plan.horizon - int(self._status.step) - 1)

    def _period_began(self, status: Status) -> None:
        self._status = status
        self._consumed += 1
        self._silent_periods += 1
        loop, left = self._loop, self._left()
        counted = status.consumed == self._consumed
        self.judge(loop, counted, "miscounted the periods since the last plan for {}", 1)
        if not self.member.drift and abs(status.step - self._sampled_step) <= 2:
            late = self.run.agenda.now_s / self.control.period_s - status.step
            steered = -_CLOCK_ERROR < late < _CLOCK_ERROR + max(self._delays)
            self.judge(loop, steered, "did not set its clock by {}'s samples", 3 * _STAMPS)
        idle = self._offers is None and not self._awarded
        if idle and left is not None and left < self.control.reserve:
            self.expect(loop, "called no auction as {}'s buffer fell below the reserve", Detected)

    def _commanded(self, thrust: Thrust) -> None:
        loop, status = self._loop, self._status
        burn = burn_at(self.run.world.itineraries[loop.index].burns, thrust.step)
        planned = burn.acceleration_mps2 if burn else (0, 0, 0)
        besides = [a - b for a, b in zip(floats(thrust.acceleration), planned, strict=True)]
        share = loop.limit_mps2 / max(loop.limit_mps2, math.hypot(*besides))
        told = status.applied.value[-12:] if status and status.step == thrust.step else b""
        miss = told and math.dist(struct.unpack("<3f", told), [share * each for each in besides])
        true = bool(told) and float(miss) <= _ROUNDING * loop.limit_mps2
        self.judge(loop, true, "sent a status of {} that did not tell its thrust", 1)
        fired = np.array(floats(thrust.acceleration))
        if loop.debts[1] and fired.any() and not burn:
            debt = fired + np.frombuffer(loop.debts[1], "<f4") / self.control.period_s
            aimed = fired @ debt >= _AIMED * np.linalg.norm(fired) * np.linalg.norm(debt)
            self.judge(loop, aimed, "fired {}'s nozzle before it pointed the right way")

    def _accepted(self) -> None:
        self._consumed = 0
        if self._offers is None:
            self._awarded = False
        elif (self._left() or 0) >= self.control.reserve:
            lapse = "went on with an auction after {}'s buffer was refilled"
            self.expect(self._loop, lapse, Cancelled, Detected)

    def _detected(self, detected: Detected) -> None:
        self._offers, left = None, self._left()
        if detected.reason == m.WRONG_PLANS:
            self._obeyed = None
        elif detected.reason == m.LOW_BUFFER and left is not None:
            lapse = "called an auction while {}'s buffer held the reserve"
            self.judge(self._loop, left < self.control.reserve, lapse)
        elif detected.reason == m.NO_BEACON:
            missed = self._silent_periods > self._pace.missed_beacons
            self.judge(self._loop, missed, "gave up too soon on the beacons for {}")

    def _award(self, award: Award) -> None:
        loop = self._loop
        if self._offers is not None:
            whole = self._offers % self._pace.offers == 0
            self.judge(loop, whole, "awarded {} before the round of offers was over")
        self._offers, self._awarded, self._obeyed = None, True, (award.winner, award.epoch)
        if abs(award.step - self._sampled_step) <= _RECENT_STEPS:
            self.judge(loop, award.error is not None, "awarded {} without its state")
        if rung := loop.plan and loop.plan.flags >> m.RUNG_SHIFT:
            told = self._context == (award.epoch, rung)
            self.judge(loop, told, "awarded {} without the level of its last plan")
        within_s = max(self.control.period_s / 3, 2 * self._pace.flood_ms / 1000)
        self.expect(loop, _NOT_REPEATED, Award, Offer, Accepted, within_s=within_s)
