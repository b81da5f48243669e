"""`tolerance`: a satellite is where `control.tolerance_m` promised."""

import math

from satloop.formation.checks.base import Check, Evidence
from satloop.formation.harness.events import Event
from satloop.formation.harness.ledger import Loop
from satloop.formation.spec.faults import KINDS
from satloop.record.findings import number

_MEND = "see what held it back, give it more thrust, or raise the tolerance"


class Tolerance(Check):
    """On its way in it may overshoot. It has settled once it has been inside for a whole orbit."""

    name = "tolerance"

    def __init__(self, run: Evidence) -> None:
        super().__init__(run)
        self._outside_s = {loop.name: 0.0 for loop in self.ledger.loops}  # last, or last moved
        self._orbit_s = run.scenario.orbit.period_s
        run.events.listeners.append(self._forget_when_moved)

    def period_flown(self) -> None:
        if not (tolerance_m := self.control.tolerance_m):
            return
        world = self.run.world
        for loop in self.ledger.loops:
            inside_s, off_m = world.time_s - self._outside_s[loop.name], self._off_m(loop)
            moving = world.itineraries[loop.index].under_way
            if off_m > tolerance_m and inside_s > self._orbit_s + self.control.period_s:
                message = (
                    f"{loop.name} leaves its tolerance of {tolerance_m:g} m at "
                    f"{world.time_s:,.0f} s, after {inside_s:,.0f} s inside it; {_MEND}"
                )
                self.warn(message, loop.name, None)
            if off_m > tolerance_m or moving:
                self._outside_s[loop.name] = world.time_s

    def run_ended(self) -> None:
        tolerance_m = self.control.tolerance_m
        for loop in self.ledger.loops if tolerance_m and self.run.is_over else ():
            if (off_m := self._off_m(loop)) > (tolerance_m or 0):
                message = (
                    f"{loop.name} ends {number(off_m)} m off, outside its tolerance of "
                    f"{tolerance_m:g} m; if it is still on its way, fly for longer, or else {_MEND}"
                )
                self.warn(message, loop.name, None)

    def _off_m(self, loop: Loop) -> float:
        return math.hypot(*self.run.world.errors[loop.index, :3])

    def _forget_when_moved(self, event: Event) -> None:
        jumps = event.kind == "fault" and not KINDS[event.details["kind"]].lasts
        if event.satellite in self._outside_s and (jumps or event.kind == "manoeuvre"):
            self._outside_s[event.satellite] = event.time_s
