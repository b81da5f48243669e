"""`fresh-inputs` and `thrust-limit`: what an actuator commands, and when."""

import math

from satloop.formation.checks.base import Check, Evidence, Handler
from satloop.formation.harness.events import Event
from satloop.formation.harness.ledger import Loop
from satloop.formation.harness.member import Member
from satloop.links.messages import Accepted, Thrust
from satloop_protocol.codec import floats

_FLOAT32_ALLOWANCE = 1e-5
_WAKING_PERIODS = 3  # that an actuator may sit out after a boot or a hang


class FreshPlans(Check):
    """No plan replaces a newer one."""

    name = "fresh-inputs"

    def handlers(self) -> dict[type, Handler]:
        return {Accepted: self._accepted}

    def _accepted(self, _: Member, loop: Loop, plan: Accepted) -> None:
        held = loop.plan
        if held and (plan.epoch, plan.start_step) <= (held.epoch, held.start):
            seen = f"accepted the plan for step {plan.start_step} over that for {held.start}"
            self.blame_actuator(loop, seen)


class OnTime(Check):
    """Each step is commanded once, and in that step. No sample is stamped with a later one."""

    name = FreshPlans.name

    def __init__(self, run: Evidence) -> None:
        super().__init__(run)
        self._last_step: dict[str, int] = {}

    def handlers(self) -> dict[type, Handler]:
        return {Thrust: self._commanded}

    def period_ended(self, step: int) -> None:
        for loop in self.ledger.loops:
            if (stamp := loop.samples.get(loop.sensor.index, -1)) > step:
                message = f"{loop.name}'s sample of step {step} went out as that of step {stamp}"
                self.violate(message, loop.name, loop.sensor.name)

    def _commanded(self, _: Member, loop: Loop, thrust: Thrust) -> None:
        step = thrust.step
        if step <= self._last_step.get(loop.name, -1):
            self.blame_actuator(loop, f"commanded step {step} again")
        self._last_step[loop.name] = step
        # In real time our own delay would count against the node; a late command is just dropped.
        late_periods = self.run.agenda.now_s / self.control.period_s - step
        if not self.run.realtime and not -0.5 <= late_periods < 1:
            self.blame_actuator(loop, f"commanded step {step} at the wrong time")


class Commands(Check):
    """A running actuator commands, if only zero thrust."""

    name = FreshPlans.name

    def __init__(self, run: Evidence) -> None:
        super().__init__(run)
        self._silent_periods = {loop.name: 0 for loop in self.ledger.loops}
        self._heard: set[str] = set()
        run.events.listeners.append(self._forget_at_halt)

    def handlers(self) -> dict[type, Handler]:
        return {Thrust: self._commanded}

    def period_ended(self, step: int) -> None:
        for loop in self.ledger.loops:
            # With no samples to set its clock by, it may rightly have stopped.
            timed = loop.name not in self._heard or loop.samples.get(loop.actuator.index) == step
            if timed and loop.actuator.health == "running":
                self._silent_periods[loop.name] += 1
                if self._silent_periods[loop.name]:
                    self._judge(loop, self.control.recovery_periods + _WAKING_PERIODS)

    def run_ended(self) -> None:
        for loop in self.ledger.loops:
            if loop.name not in self._heard:
                self._judge(loop, _WAKING_PERIODS)

    def _judge(self, loop: Loop, most: int) -> None:
        if (periods := self._silent_periods[loop.name]) > most:
            self.blame_actuator(loop, f"commanded nothing for {periods} periods")

    def _commanded(self, _: Member, loop: Loop, __: Thrust) -> None:
        self._silent_periods[loop.name] = -1  # this period is yet to be counted
        self._heard.add(loop.name)

    def _forget_at_halt(self, event: Event) -> None:
        if event.kind == "health":
            for loop in self.ledger.loops:
                if loop.actuator.name == event.node:
                    self._silent_periods[loop.name] = 0


class ThrustLimit(Check):
    """Thrust is finite and within the limit."""

    name = "thrust-limit"

    def handlers(self) -> dict[type, Handler]:
        return {Thrust: self._commanded}

    def _commanded(self, _: Member, loop: Loop, thrust: Thrust) -> None:
        size = math.hypot(*floats(thrust.acceleration))
        if not size <= loop.limit_mps2 * (1 + _FLOAT32_ALLOWANCE):
            self.blame_actuator(loop, f"commanded {size:.6g} m/s² at step {thrust.step}")
