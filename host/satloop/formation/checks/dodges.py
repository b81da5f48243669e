"""`dodge`: an actuator that hears a neighbour come inside the keep-out distance tries to dodge."""

import math
from collections import deque
from typing import Any

from satloop.formation.checks.base import Check, Evidence
from satloop.formation.checks.chances import why_crippled
from satloop.formation.design import dodging
from satloop.formation.harness.events import Event
from satloop.formation.harness.ledger import Loop
from satloop.formation.harness.member import Member
from satloop.links.messages import Place

_PERIODS = 12  # before the breach, in which it must have had the chance
_WORDS = 6  # from each of the two sensors, in that time


class Dodges(Check):
    """Where a fault may excuse it, whether the dodge was enough is for `keep-out` to say."""

    name = "dodge"

    def __init__(self, run: Evidence) -> None:
        super().__init__(run)
        self._pairs = {  # with the first step from which the two were apart, and all was well
            (loop.index, other): 0
            for loop in self.ledger.loops
            for other in dodging.heard_neighbours(run.scenario, loop.index)
        }
        self._heard: dict[tuple[int, int], deque[int]] = {}  # by actuator's node and satellite
        self._deaf_steps: dict[tuple[int, int], int] = {}  # the last in which it heard too little
        run.events.listeners.append(self._forget_at_fault)

    def delivered(self, sender: Member, receiver: Member, loop: Loop, message: Any) -> None:
        if type(message) is Place and self._pairs:
            steps = self._heard.setdefault((receiver.index, loop.index), deque(maxlen=_WORDS))
            if message.step not in steps:
                steps.append(message.step)

    def period_flown(self) -> None:
        if not self._pairs:
            return
        world, keep_out_m = self.run.world, self.run.scenario.safety.keep_out_m or 0
        places, step = world.states[:, :3].tolist(), world.step
        feeds = dict(zip(self.ledger.loop_at, self.run.feeds, strict=True))
        for (own, other), since in self._pairs.items():
            loop = self.ledger.loop_at[own]
            inside = math.dist(places[own], places[other]) < keep_out_m
            idle = max(since, loop.dodged_step) < step - _PERIODS
            if inside and idle and self._knew(loop, other, step):
                neighbour = self.ledger.satellite_names[other]
                self.blame_actuator(loop, f"heard {neighbour} come too near, and did not dodge")
            unable = why_crippled(self.run, loop) or feeds[own].is_silent
            if inside and self._both_had_time(loop, other, step):
                neighbour = self.ledger.satellite_names[other]
                self.blame_actuator(loop, f"dodged {neighbour} in vain, though nothing hindered it")
            if inside or unable or world.sensors[other].faults:
                self._pairs[own, other] = step
            if step > _PERIODS and not self._knew(loop, other, step):
                self._deaf_steps[own, other] = step

    def _both_had_time(self, loop: Loop, other: int, step: int) -> bool:
        """Since the start, or for twice as long as a sidestep takes. Only conduct asks so much."""
        scenario, pairs = self.run.scenario, [(loop.index, other), (other, loop.index)]
        if not (scenario.expect.conduct and pairs[1] in self._pairs):
            return False
        since = max(max(self._pairs[pair], self._deaf_steps.get(pair, 0)) for pair in pairs)
        sidestep_s = max(dodging.sidestep_s(scenario, each) for each in pairs[0])
        needed_periods = _PERIODS + bool(since) * 2 * sidestep_s / self.control.period_s
        return step - since > needed_periods

    def _knew(self, loop: Loop, other: int, step: int) -> bool:
        distant = [other] + [loop.index] * (loop.sensor is not loop.actuator)
        heard = (self._heard.get((loop.actuator.index, each), ()) for each in distant)
        return all(len(steps) == _WORDS and min(steps) >= step - _PERIODS for steps in heard)

    def _forget_at_fault(self, event: Event) -> None:
        if event.kind == "fault" and event.satellite:
            struck = self.ledger.satellite_names.index(event.satellite)
            self._pairs |= {pair: self.run.world.step for pair in self._pairs if struck in pair}
