"""The guard deposes a controller only for three wrong plans, and then flies only its sound ones."""

import itertools
from typing import Any, NamedTuple

import numpy as np

from satloop.formation.checks.conduct.actuator import ActuatorObserver, PartObserver
from satloop.formation.design.gain_schedule import gains
from satloop.formation.harness.ledger import Loop, Plan
from satloop.formation.physics.itinerary import burn_at
from satloop.links.messages import Thrust
from satloop_protocol import messages as m
from satloop_protocol.codec import floats

_PLANS_IN_A_ROW = 3
_CLEARLY, _PERHAPS = 0.55, 0.45  # cosines, either side of 60°
_CALM_PERIODS = 4  # after a dodge
_ROUNDING = 0.05


class _Look(NamedTuple):
    """How a plan must seem to the guard."""

    cosine: float  # between its first input and the regulator's
    is_judged: bool  # for certain


class GuardObserver(PartObserver):
    def __init__(self, actuator: ActuatorObserver) -> None:
        super().__init__(actuator)
        design = self.member.design
        self._gains = [*itertools.islice(gains(self.run.scenario), len(design.ladder))]
        self._leasts_mps2 = design.least_judged_mps2(self.loop.index)
        self._fires_as_asked = not {"pulses", "nozzle"} & {*design.stages(self.member.index)}
        # These count plans in a row: the first two those that may have seemed so to the guard.
        self._wrong = self._sound = self._surely_sound = 0
        self._cleared: set[int] = set()
        self._due: tuple[int, bool, str] | None = None  # a step, whether it is flown, and the lapse

    def sent(self, loop: Loop, message: Any) -> None:
        if loop is not self.loop:
            return
        if message.kind == m.ACCEPTED and loop.plan:
            self._accepted(loop.plan)
        elif message.kind == m.THRUST:
            self._commanded(message)
        elif message.kind == m.DETECTED and message.reason == m.WRONG_PLANS:
            lapse = "deposed {}'s controller for fewer than three wrong plans"
            self.judge(loop, self._wrong >= _PLANS_IN_A_ROW, lapse, 1)
            self._wrong = self._sound = self._surely_sound = 0
            self._cleared.discard(loop.awardee)
            if status := self.actuator.status:
                self._due = status.step + 1, False, "flew {} on a deposed controller's inputs"

    def _look(self, plan: Plan) -> _Look | None:
        loop, estimate, rung = self.loop, self.actuator.estimate, plan.flags >> m.RUNG_SHIFT
        next_up = plan.start == estimate.status_step + 1 and plan.inputs
        if not next_up or rung >= len(self._gains) or (state := estimate.at(plan.start)) is None:
            return None
        state[:6] += loop.owed()
        wanted, first = self._gains[rung].gain @ state[:6], np.frombuffer(plan.inputs[:12], "<f4")
        size_mps2 = float(np.linalg.norm(wanted))
        is_judged = size_mps2 > (1 + _ROUNDING) * self._leasts_mps2[rung]
        is_judged &= plan.start <= estimate.sampled_step + 2 and not plan.flags & m.OFF_GAIN
        is_judged &= loop.dodged_step < estimate.status_step - _CALM_PERIODS
        return _Look(wanted @ first / (size_mps2 * float(np.linalg.norm(first)) or 1), is_judged)

    def _accepted(self, plan: Plan) -> None:
        look, self._due = self._look(plan), None
        sound = bool(look and look.is_judged and look.cosine > _CLEARLY)
        wrong = bool(look and look.is_judged and look.cosine < -_CLEARLY)
        if plan.node in self._cleared and not plan.tampered:
            if look and look.cosine > _CLEARLY and not look.is_judged:
                self._due = (
                    plan.start,
                    True,
                    "withheld inputs of {} from a controller it had cleared",
                )
        elif plan.suspect and sound:
            self._due = plan.start, True, "withheld a sound plan for {}"
        elif plan.suspect and wrong and self._sound < _PLANS_IN_A_ROW:
            self._due = plan.start, False, "flew {} on a wrong plan of a deposed controller"
        self._wrong = 0 if sound else self._wrong + (not look or look.cosine < -_PERHAPS)
        self._sound += not look or look.cosine > _PERHAPS
        self._surely_sound = (self._surely_sound + 1) * sound
        if plan.suspect and self._surely_sound >= _PLANS_IN_A_ROW:
            self._cleared.add(plan.node)

    def _commanded(self, thrust: Thrust) -> None:
        loop = self.loop
        burn = burn_at(self.run.world.itineraries[loop.index].burns, thrust.step)
        plain = self._fires_as_asked and not burn and loop.dodged_step != thrust.step
        if plain and self._due and self._due[0] == thrust.step:
            _, is_flown, lapse = self._due
            self.judge(loop, any(floats(thrust.acceleration)) == is_flown, lapse, 1)
