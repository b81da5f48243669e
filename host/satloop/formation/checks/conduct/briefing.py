"""An offer, a sounding and an award tell other nodes truly how the satellite stands."""

import math
from typing import Any

import numpy as np

from satloop.formation.checks.conduct.actuator import ActuatorObserver, PartObserver
from satloop.formation.checks.conduct.estimate import inputs_of
from satloop.formation.design.filter_gains import filter_model
from satloop.formation.harness.ledger import Loop
from satloop.links.messages import Award, Context, Offer, Sounding
from satloop.orbits import hcw
from satloop.orbits.hcw import Array
from satloop_protocol import messages as m
from satloop_protocol.codec import floats

_RECENT_STEPS = 3
_ROUNDING = 2e-5


class BriefingObserver(PartObserver):
    def __init__(self, actuator: ActuatorObserver) -> None:
        super().__init__(actuator)
        scenario = self.run.scenario
        self._pace = self.member.design.pace
        self._a, self._b = filter_model(scenario)
        self._n = scenario.orbit.mean_motion_radps
        # A hundredth of what full thrust does in a period, and of the noise.
        period_s, sensor = self.control.period_s, scenario.sensors[self.loop.index]
        self._small_mps = (self.loop.limit_mps2 * period_s + sensor.velocity_noise_mps) / 100
        self._small_m = self._small_mps * period_s + sensor.position_noise_m / 100
        self._small_mps2 = (self.loop.limit_mps2 / 100 + sensor.velocity_noise_mps / period_s) / 100
        self._context: Context | None = None
        self._positions = b""  # in the last offer
        self._awarded_epoch: int | None = None

    def sent(self, loop: Loop, message: Any) -> None:
        if loop is not self.loop:
            return
        match message.kind:
            case m.OFFER if message.positions.value != self._positions:
                self._positions = message.positions.value
                self._offered(message)
            case m.SOUNDING:
                self._judge_positions(message)
            case m.CONTEXT:
                self._context = message
            case m.AWARD if message.epoch != self._awarded_epoch:
                self._awarded_epoch = message.epoch
                self._judge_inputs(message)
                self._judge_state(message)

    def _known(self, step: int) -> Array | None:
        estimate = self.actuator.estimate
        return estimate.at(step) if step == estimate.status_step else None

    def _offered(self, offer: Offer) -> None:
        due = hcw.amplitudes(self._n, self.run.world.references[self.loop.index])
        true = _is_near(np.array(floats(offer.amplitudes)), np.array(due), 0)
        self.judge(self.loop, true, "offered {} with another reference than its own")
        self._judge_positions(offer)

    def _judge_positions(self, message: Offer | Sounding) -> None:
        told, state = inputs_of(message.positions), self._known(message.step)
        if state is None or not len(told):
            return
        state, errors = self.actuator.estimate.at(message.step + 1), []
        for step in range(message.step + 1, message.step + 1 + len(told)):
            thrust = self.actuator.buffered(step)
            if state is None or thrust is None:
                return
            errors.append(state[:3])
            state = self._a @ state + self._b @ thrust
        times_s = (message.step + 1 + np.arange(len(told))) * self.control.period_s
        path = hcw.free_motions(self._n, times_s) @ self.run.world.references[self.loop.index]
        true = _is_near(told, path[:, :3] + errors, self._small_m)
        self.judge(self.loop, true, "told of other positions than {}'s inputs lead to")

    def _judge_inputs(self, award: Award) -> None:
        """The first may be past, and forgotten."""
        due = [self.actuator.buffered(award.step + ahead) for ahead in (1, 2, 3)]
        if all(each is not None and each.any() for each in due):
            told = np.array_equal(inputs_of(award.inputs)[1:4], np.array(due))
            self.judge(self.loop, told, "awarded {} without its next inputs")
        first = award.horizon == self._pace.first_horizon
        self.judge(self.loop, first, "awarded {} with another horizon than the first")

    def _judge_state(self, award: Award) -> None:
        loop, estimate, context = self.loop, self.actuator.estimate, self._context
        context = context if context and context.epoch == award.epoch else None
        if rung := loop.plan and loop.plan.flags >> m.RUNG_SHIFT:
            told = context is not None and context.rung == rung
            self.judge(loop, told, "awarded {} without the level of its last plan")
        if estimate.sampled_step >= 0 and abs(award.step - estimate.sampled_step) <= _RECENT_STEPS:
            self.judge(loop, award.error is not None, "awarded {} without its state")
        if award.error is None or (due := self._known(award.step)) is None:
            return
        error = np.array(floats(award.error))
        true = _is_near(error[:3], due[:3], self._small_m)
        true &= _is_near(error[3:], due[3:6], self._small_mps)
        self.judge(loop, true, "awarded {} with another state than its samples give")
        if self.member.design.gears[loop.index]:
            force = floats(context.force) if context and context.force else [math.nan] * 3
            told = context is not None and context.gear == estimate.gear
            told &= _is_near(np.array(force), due[6:], self._small_mps2)
            self.judge(loop, told, "awarded {} without its filter's gain and force")


def _is_near(told: Array, due: Array, allowance: float) -> bool:
    return bool(np.abs(told - due).max() <= allowance + _ROUNDING * np.abs(due).max())
