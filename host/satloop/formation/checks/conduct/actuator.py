"""An actuator tells the truth in its status, and keeps its time."""

import math
from collections import deque
from typing import Any

import numpy as np

from satloop.formation.checks.base import Evidence
from satloop.formation.checks.conduct.estimate import Estimate, inputs_of
from satloop.formation.checks.conduct.observer import Observer
from satloop.formation.checks.conduct.post import Post
from satloop.formation.harness.ledger import Loop
from satloop.formation.harness.member import Member
from satloop.formation.physics.itinerary import burn_at
from satloop.links.messages import Point, Status, Thrust
from satloop.orbits.hcw import Array
from satloop_protocol import messages as m
from satloop_protocol.codec import floats

_ROUNDING = 1e-4  # of the thrust limit
_AIMED = math.cos(math.radians(15))
_STAMPS = 12
_CLOCK_ERROR = 0.05  # of a period
_PROMPT = 0.2  # of a period; a sample that comes so soon confirms a clock
_HISTORY_STEPS = 4
_FAINT_BURN = 0.11  # of the thrust limit; a nozzle need not keep to a weaker one


class ActuatorObserver(Observer):
    """The observers of its auctions, its guard and its dodge go by what this one knows."""

    def __init__(self, run: Evidence, member: Member, post: Post) -> None:
        super().__init__(run, member, post)
        self.loop = self.ledger.loop_at[member.satellite]
        self.estimate = Estimate(run.scenario, member.design.gears[member.satellite])
        self.status: Any = None
        self._consumed = 0
        self._steps = range(0)  # the last that it has commanded, with none left out
        self._delays: deque[float] = deque(maxlen=_STAMPS)  # of the last samples, in periods

    def left(self) -> int | None:
        """The inputs in its buffer, by our own count. None if that is not known."""
        plan = self.loop.plan
        if not (plan and plan.inputs and self.status):
            return None
        return max(0, plan.start + plan.horizon - int(self.status.step) - 1)

    def buffered(self, step: int) -> Array | None:
        """None where its guard may have put zero in the input's place."""
        plan = self.loop.plan_for(step)
        if plan and (plan.node in self.loop.suspects or not plan.inputs):
            return None
        return np.frombuffer((plan and plan.input_at(step)) or bytes(12), "<f4").astype(float)

    def heard(self, origin: int, loop: Loop, message: Any) -> None:
        if loop is self.loop and message.kind == m.STATE:
            self.estimate.sample(message.step, floats(message.error))
            self._delays.append(self.run.agenda.now_s / self.control.period_s - message.step)
            if self.has_drifted():
                self.estimate.lose()

    def sent(self, loop: Loop, message: Any) -> None:
        if loop is not self.loop:
            return
        match message.kind:
            case m.STATUS:
                self._period_began(message)
            case m.THRUST:
                self._commanded(message)
            case m.POINT:
                self._pointed(message)
            case m.ACCEPTED:
                self._consumed = 0
            case m.MISSING if message.asked_ms is not None and not self.has_drifted():
                fresh = self.estimate.sampled_step >= self.run.world.step - 1 >= 0
                steered = fresh and self._delays[-1] < _PROMPT
                self.judge(loop, not steered, "asked for the time, though {}'s samples gave it", 3)

    def excuse(self) -> None:
        super().excuse()
        if self.status:
            self.estimate.lose()

    def _period_began(self, status: Status) -> None:
        before, self.status = self.status, status
        self._consumed += 1
        loop, counted = self.loop, status.consumed == self._consumed
        self.estimate.status(status.step, inputs_of(status.applied), True)
        self.judge(loop, counted, "miscounted the periods since the last plan for {}", 1)
        if before and before.step == status.step - 1:
            repeated = (
                status.applied.value[:-12] == before.applied.value[12 - 12 * _HISTORY_STEPS :]
            )
            self.judge(loop, repeated, "sent a status of {} without the inputs before", 1)
        if not self.member.drift and abs(status.step - self.estimate.sampled_step) <= 2:
            late = self.run.agenda.now_s / self.control.period_s - status.step
            steered = -_CLOCK_ERROR < late < _CLOCK_ERROR + max(self._delays, default=0)
            self.judge(loop, steered, "did not set its clock by {}'s samples", 3 * _STAMPS)

    def _commanded(self, thrust: Thrust) -> None:
        loop, status, steps = self.loop, self.status, self._steps
        self._steps = range(
            steps.start if thrust.step == steps.stop else thrust.step, thrust.step + 1
        )
        burn = burn_at(self.run.world.itineraries[loop.index].burns, thrust.step)
        fired = np.array(floats(thrust.acceleration))
        besides = fired - (burn.acceleration_mps2 if burn else 0)
        besides *= loop.limit_mps2 / max(loop.limit_mps2, math.hypot(*besides))
        told = [*inputs_of(status.applied)] if status and status.step == thrust.step else []
        true = len(told) > 0 and math.dist(told[-1], besides) <= _ROUNDING * loop.limit_mps2
        self.judge(loop, true, "sent a status of {} that did not tell its thrust", 1)
        if (left := self.left()) is not None:
            self.judge(loop, thrust.remaining == left, "miscounted the inputs left for {}")
        if loop.debts[1] and fired.any() and not burn:
            debt = fired + loop.owed()[3:] / self.control.period_s
            aimed = fired @ debt >= _AIMED * np.linalg.norm(fired) * np.linalg.norm(debt)
            self.judge(loop, aimed, "fired {}'s nozzle before it pointed the right way")

    def _pointed(self, point: Point) -> None:
        """It does not fire in this step. If a burn begins, that may not be for want of turning."""
        loop, itinerary = self.loop, self.run.world.itineraries[self.loop.index]
        half_turn_s = self.run.scenario.thrusters[loop.index].half_turn_s
        first = point.step - 2 * math.ceil(half_turn_s / self.control.period_s + 1)
        *before, burn = (burn_at(itinerary.burns, step) for step in range(first, point.step + 1))
        free = max(loop.dodged_step, self.member.health_step, itinerary.changed_step) < first
        has_commanded = first in self._steps and point.step - 1 in self._steps
        if burn and free and has_commanded and not any(before):
            size_mps2 = math.hypot(*burn.acceleration_mps2)
            aimed = np.dot(floats(point.direction), burn.acceleration_mps2) > 0.8 * size_mps2
            faint = size_mps2 < _FAINT_BURN * loop.limit_mps2
            self.judge(loop, aimed or faint, "had not turned {}'s nozzle when a burn began", 1)


class PartObserver(Observer):
    """Of one part of an actuator."""

    def __init__(self, actuator: ActuatorObserver) -> None:
        super().__init__(actuator.run, actuator.member, actuator.post)
        self.actuator, self.loop = actuator, actuator.loop
