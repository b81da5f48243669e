"""An actuator obeys its controller, and holds its auctions when and as it should."""

import math
from typing import Any

from satloop.formation.checks.conduct.actuator import ActuatorObserver, PartObserver
from satloop.formation.harness.ledger import Loop
from satloop.links.messages import (
    Accepted,
    Award,
    Cancelled,
    Detected,
    Heir,
    Offer,
    Plan,
    Revoke,
    Sounding,
    Status,
)
from satloop_protocol import messages as m

_LEAD_STEPS = 8
_CLOCK_ERROR = 0.05  # as a share of a wait
_NOT_REPEATED = "did not repeat an award of {} that had no answer"
_WAITED_ON = "waited too long for the winner of {}"


class AuctioneerObserver(PartObserver):
    def __init__(self, actuator: ActuatorObserver) -> None:
        super().__init__(actuator)
        self._pace = self.member.design.pace
        first = None if self.run.agenda.now_us else (self.loop.awardee, 0)
        self._obeyed = first  # a node and its epoch
        self._confirmed = bool(first)  # that the node knows of its task
        self._offers: int | None = None  # so far, while it is offering
        self._waiting_s: float | None = None  # since then, for a winner's answer or its first plan
        self._heirs: dict[int, int] = {}  # by the satellite that is wanted: the lowest bid
        self._silent_periods = 0

    @property
    def _is_idle(self) -> bool:
        return self._offers is None and self._waiting_s is None

    def heard(self, origin: int, loop: Loop, message: Any) -> None:
        if loop is not self.loop:
            return
        if message.kind in (m.PLAN, m.BEACON, m.ACK):
            if (origin, message.epoch) == self._obeyed:
                self._heard_controller(message)
            elif message.epoch < loop.epoch:
                self.expect(loop, "did not revoke an old controller of {}", Revoke)
        elif message.kind == m.RESIGN and (origin, message.epoch) == self._obeyed:
            self._obeyed = None
            if self._offers is None:
                self.expect(loop, "ignored a controller that gave {} up", Offer, Award)
        elif message.kind == m.HEIR and self._is_idle:
            self._heard_heir(origin, message)

    def sent(self, loop: Loop, message: Any) -> None:
        if loop is not self.loop:
            return
        match message.kind:
            case m.STATUS:
                self._period_began(message)
            case m.ACCEPTED:
                self._accepted()
            case m.DETECTED:
                self._detected(message)
            case m.OFFER:
                self._passed_over()
                self._offers = (self._offers or 0) + 1
            case m.CANCELLED:
                refilled = (self.actuator.left() or 0) >= self.control.reserve
                self.judge(loop, refilled, "called an auction off while {}'s buffer was low")
                self._offers = None
            case m.AWARD:
                self._award(message)

    def _heard_controller(self, message: Any) -> None:
        self._silent_periods = 0
        if message.kind == m.ACK:
            self.release(self.loop, _NOT_REPEATED)
            if not self._confirmed and self._waiting_s is not None:
                self._wait()
            self._confirmed = True
        elif message.kind == m.PLAN and self._is_due(message):
            self.expect(self.loop, "did not accept a new plan for {}", Accepted)

    def _is_due(self, plan: Plan) -> bool:
        held, status = self.loop.plan, self.actuator.status
        if not status or (held and (plan.epoch, plan.start_step) <= (held.epoch, held.start)):
            return False
        end = plan.start_step + len(plan.inputs.value) // 12
        return bool(plan.start_step - _LEAD_STEPS <= status.step < end - 2)

    def _heard_heir(self, origin: int, heir: Heir) -> None:
        if not self._obeyed or heir.epoch != self._obeyed[1]:
            return
        if heir.plain is None:
            if origin == self._obeyed[0]:
                self._heirs.pop(heir.wanted, None)
                self.expect(self.loop, "did not ask who else could fly {}", Sounding)
        elif origin not in self.loop.suspects and heir.plain < self._heirs.get(
            heir.wanted, math.inf
        ):
            self._heirs[heir.wanted] = heir.plain
            if origin != self.member.index:  # which may be the one that it passes on
                self.expect(self.loop, "did not pass on the best bid to take {} over", Heir)

    def _period_began(self, status: Status) -> None:
        self._silent_periods += 1
        loop, left = self.loop, self.actuator.left()
        named = self._obeyed[0] if self._obeyed and self._confirmed else None
        self.judge(loop, status.controller == named, "named the wrong controller of {}", 3)
        if self._is_idle and left is not None and left < self.control.reserve:
            self.expect(loop, "called no auction as {}'s buffer fell below the reserve", Detected)

    def _accepted(self) -> None:
        self._confirmed = True
        if self._offers is None:
            self._waiting_s = None
        elif (self.actuator.left() or 0) >= self.control.reserve:
            lapse = "went on with an auction after {}'s buffer was refilled"
            self.expect(self.loop, lapse, Cancelled, Detected)
        self.release(self.loop, _WAITED_ON)

    def _detected(self, detected: Detected) -> None:
        self._offers, self._waiting_s, left = None, None, self.actuator.left()
        self.release(self.loop, _WAITED_ON)
        if detected.reason == m.WRONG_PLANS:
            self._obeyed = None
        elif detected.reason == m.LOW_BUFFER and left is not None:
            lapse = "called an auction while {}'s buffer held the reserve"
            self.judge(self.loop, left < self.control.reserve, lapse)
        elif detected.reason == m.NO_BEACON:
            missed = self._silent_periods > self._pace.missed_beacons
            self.judge(self.loop, missed, "gave up too soon on the beacons for {}")

    def _award(self, award: Award) -> None:
        loop = self.loop
        if self._offers is not None:
            whole = self._offers % self._pace.offers == 0
            self.judge(loop, whole, "awarded {} before the round of offers was over")
        if (award.winner, award.epoch) != self._obeyed:
            self._passed_over()
            self._wait()
            self._confirmed = False
        self._offers, self._obeyed = None, (award.winner, award.epoch)
        within_s = max(self.control.period_s / 3, 2 * self._pace.flood_ms / 1000)
        self.expect(loop, _NOT_REPEATED, Award, Offer, Accepted, within_s=within_s)

    def _wait(self) -> None:
        self._waiting_s = self.run.agenda.now_s
        within_s = 1.5 * self._pace.patience_ms / 1000
        self.release(self.loop, _WAITED_ON)
        self.expect(self.loop, _WAITED_ON, Offer, within_s=within_s, in_a_row=1)

    def _passed_over(self) -> None:
        if self._waiting_s is not None and self._obeyed:
            waited_ms = 1000 * (self.run.agenda.now_s - self._waiting_s)
            patient = waited_ms > (1 - _CLOCK_ERROR) * self._pace.patience_ms
            self.judge(self.loop, patient, "gave up too soon on the winner of {}")
        self._waiting_s = None
