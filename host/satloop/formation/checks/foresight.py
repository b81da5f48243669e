"""Warnings of what a scenario asks for, given before it is flown."""

import itertools
import math

import numpy as np

from satloop.formation.checks.base import Check, Evidence
from satloop.formation.design import dodging
from satloop.formation.harness.events import Event
from satloop.formation.spec.faults import Fault
from satloop.formation.spec.manoeuvres import Manoeuvre
from satloop.formation.spec.references import Aim
from satloop.formation.spec.scenario import FormationScenario
from satloop.orbits import hcw

_LEAST_SIZE_M = 1.0
_POINTS = 200


def _spans(scenario: FormationScenario, satellite: int) -> list[tuple[Aim, float, float]]:
    """Each reference that comes into force in the run, and from when to when."""
    name = scenario.satellite[satellite].name
    retargets = [f.at_s or 0 for f in scenario.timed_retargets() if f.satellite == name]
    leavings = retargets + [each.at_s for each in scenario.manoeuvre if each.satellite == name]
    spans = []
    for aim, from_s in scenario.aims(satellite):
        if not (isinstance(aim, Manoeuvre) and any(map(aim.is_cancelled_at, retargets))):
            own = isinstance(aim, Fault)  # a retarget is not ended by itself
            later = [at_s for at_s in leavings if at_s > from_s or (at_s == from_s and not own)]
            spans.append((aim, from_s, min([scenario.duration_s, *later])))
    return [span for span in spans if span[1] < span[2]]


class DriftingReference(Check):
    """A reference that is not held drifts by more than its own size."""

    name = "drifting-reference"

    def run_began(self) -> None:
        scenario = self.run.scenario
        n = scenario.orbit.mean_motion_radps
        for loop in self.ledger.loops:
            for aim, from_s, to_s in _spans(scenario, loop.index):
                state = aim.state(n, from_s)
                height_m, _, a, b, c, d = hcw.amplitudes(n, state)
                away_m = math.hypot(*(hcw.free_motion(n, from_s) @ state)[:3])
                size_m = max(_LEAST_SIZE_M, away_m, math.hypot(2 * a, 2 * b, c, d))
                drift_m = 1.5 * n * abs(height_m) * (to_s - from_s)
                if drift_m > size_m and not aim.held:
                    closing = "make the first of roe_m 0" if aim.roe_m else "delete reference_mps"
                    message = (
                        f"{loop.name}'s reference from {from_s:,.0f} s on drifts {drift_m:,.0f} m "
                        f"along the track by {to_s:,.0f} s; {closing} to close its orbit, or "
                        "hover there with held = true"
                    )
                    self.warn(message, loop.name, None)


class UnfinishedManoeuvre(Check):
    name = "unfinished-manoeuvre"

    def __init__(self, run: Evidence) -> None:
        super().__init__(run)
        run.events.listeners.append(self._hear)

    def run_began(self) -> None:
        for each in self.run.scenario.manoeuvre:
            if each.ordered_s is None or each.ordered_s >= self.run.scenario.duration_s:
                self._judge(each.satellite, each.end_s)

    def _hear(self, event: Event) -> None:
        if event.kind == "ordered":
            self._judge(
                event.details["satellite"], event.details["at_s"] + event.details["within_s"]
            )

    def _judge(self, satellite: str, end_s: float) -> None:
        last_s = self.run.scenario.periods * self.control.period_s
        if end_s > last_s + 1e-6:
            message = (
                f"{satellite}'s manoeuvre arrives at {end_s:,.0f} s, and the run ends at "
                f"{last_s:,.0f} s, so it is flown only in part; lengthen duration_s"
            )
            self.warn(message, satellite, None)


class DodgingRange(Check):
    """The radio must reach as far as a pair can close while one gets out of the way."""

    name = "dodging-range"

    def run_began(self) -> None:
        scenario = self.run.scenario
        for loop in self.ledger.loops:
            sidestep_s = dodging.sidestep_s(scenario, loop.index)
            for other in dodging.heard_neighbours(scenario, loop.index):
                speed_mps = self._closing_mps(loop.index, other)
                needed_m = dodging.CLEARANCE * (scenario.safety.keep_out_m or 0)
                needed_m += speed_mps * sidestep_s
                if needed_m > scenario.radio.range_m:
                    message = (
                        f"{loop.name} takes {sidestep_s:,.0f} s to get out of the way of "
                        f"{scenario.satellite[other].name}, which may close at {speed_mps:.2g} "
                        f"m/s, so it must hear it from {needed_m:,.0f} m; raise radio.range_m from "
                        f"{scenario.radio.range_m:g}, or give it more thrust"
                    )
                    self.warn(message, loop.name, None)

    def _closing_mps(self, one: int, other: int) -> float:
        """That of their references where they come near, and what a law makes of a jump."""
        scenario, speed_mps = self.run.scenario, 0.0
        n, near_m = (
            scenario.orbit.mean_motion_radps,
            dodging.WATCHED * (scenario.safety.keep_out_m or 0),
        )
        for first, second in itertools.product(*map(self._motions, (one, other))):
            from_s, to_s = max(first[1], second[1]), min(first[2], second[2])
            if from_s < to_s:
                times_s = np.linspace(from_s, to_s, _POINTS)
                states = hcw.free_motions(n, times_s) @ (first[0] - second[0])
                gaps_m, speeds = np.linalg.norm(states.reshape(-1, 2, 3), axis=2).T
                rush_mps = first[4] + second[4]
                reach_m = near_m + first[3] + second[3] + speeds * (to_s - from_s) / _POINTS
                speed_mps = max(speed_mps, (speeds + rush_mps)[gaps_m <= reach_m].max(initial=0))
        return speed_mps

    def _motions(self, satellite: int) -> list[tuple[hcw.Array, float, float, float, float]]:
        """Each free motion that it follows, from when to when, how far off it starts, and how
        fast it then flies there: at full thrust for half the way, but no longer than 1 / n."""
        scenario = self.run.scenario
        n, spec = scenario.orbit.mean_motion_radps, scenario.satellite[satellite]
        before = spec.state(n) + np.array([*spec.offset_m, *spec.offset_mps])
        if spec.controller is None:
            return [(before, 0, scenario.duration_s, 0, 0)]
        motions, limit = [], scenario.thrust_limits_mps2[satellite]
        for aim, from_s, to_s in sorted(_spans(scenario, satellite), key=lambda span: span[1]):
            state = aim.state(n, from_s)
            jump = hcw.free_motion(n, from_s) @ (before - state) * (not isinstance(aim, Manoeuvre))
            jump_m = math.hypot(*jump[:3])
            rush_mps = math.hypot(*jump[3:]) + min(math.sqrt(limit * jump_m), limit / n)
            motions.append((state, from_s, to_s, jump_m, rush_mps))
            before = state
        return motions
