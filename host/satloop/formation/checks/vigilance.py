"""`expect.anomalies`: the nodes report the faults that they can see, and none that is not there."""

import math
import struct
from collections import Counter
from dataclasses import dataclass, field

from satloop.formation.checks.base import Check, Evidence, Handler
from satloop.formation.design import detectors
from satloop.formation.harness.commands import Feed
from satloop.formation.harness.events import Event
from satloop.formation.harness.ledger import Loop, Plan
from satloop.formation.harness.member import Member
from satloop.links.messages import Anomaly
from satloop_protocol import messages as m

_NAMES = {
    m.STUCK_SENSOR: "a stuck sensor",
    m.WEAK_THRUSTER: "a weak thruster",
    m.BAD_PLANS: "wrong plans",
}
# The periods of plain evidence within which each must be reported: well over what a node needs.
_DUE_PERIODS = {m.STUCK_SENSOR: 8, m.WEAK_THRUSTER: 64, m.BAD_PLANS: 12}
_EXACT_DUE_PERIODS = 9  # for a dead thruster, where there is no noise to wait out
# For how long after its cause a report may still come.
_LATE_PERIODS = {m.STUCK_SENSOR: 2, m.WEAK_THRUSTER: 64, m.BAD_PLANS: 16}
_PLAIN = 3  # times what a node must put down to noise
_CALM_PERIODS = 4  # after a dodge
_FIRM, _EXACT_FIRM = 0.5, 0.1  # of the thrust limit


@dataclass
class _Case:
    """Of one satellite."""

    pushed_m: float  # with its first offset; its node must allow for each having been a bias
    # These three go by the kind of anomaly.
    caused_step: dict[int, int] = field(default_factory=dict)
    plain_periods: Counter[int] = field(default_factory=Counter)  # in a row
    told: set[int] = field(default_factory=set)  # since its cause began
    undisturbed: bool = True  # else its thruster may rightly go unjudged


class Vigilance(Check):
    name = "expect.anomalies"

    def __init__(self, run: Evidence) -> None:
        super().__init__(run)
        scenario, self._design = run.scenario, self.ledger.members[0].design
        loops = self.ledger.loops if scenario.expect.anomalies else []
        self._cases = {
            e.name: _Case(math.hypot(*scenario.satellite[e.index].offset_m)) for e in loops
        }
        self._sensors, self._thrusters = scenario.sensors, scenario.thrusters
        self._allowances = {e.name: detectors.watch_settings(scenario, e.index)[3:] for e in loops}
        self._least = {e.name: self._design.least_judged_mps2(e.index) for e in loops}
        run.events.listeners.append(self._hear)

    def handlers(self) -> dict[type, Handler]:
        return {Anomaly: self._reported} if self._cases else {}

    def period_ended(self, step: int) -> None:
        for loop, feed in zip(self.ledger.loops, self.run.feeds, strict=True):
            if case := self._cases.get(loop.name):
                self._note_causes(loop, case)
                plain = self._plain(loop, feed, case, step)
                for what, name in _NAMES.items():
                    periods = (case.plain_periods[what] + 1) * (what in plain)
                    case.plain_periods[what] = periods
                    exact = what == m.WEAK_THRUSTER and self._is_exact(loop)
                    due_periods = _EXACT_DUE_PERIODS if exact else _DUE_PERIODS[what]
                    if periods > due_periods and what not in case.told:
                        message = f"no node has reported {name} on {loop.name} in {periods} periods"
                        self.violate(message, loop.name, None)

    def _is_exact(self, loop: Loop) -> bool:
        """Whether nothing but a fault can part its readings from the model."""
        thruster, noisy = self._thrusters[loop.index], any(self._sensors[loop.index].deviations)
        rough = thruster.magnitude_error or thruster.pointing_error_deg
        return self.run.scenario.orbit.model == "hcw" and not (noisy or rough)

    def _reported(self, member: Member, loop: Loop, anomaly: Anomaly) -> None:
        case, what = self._cases[loop.name], anomaly.what
        self._note_causes(loop, case)
        case.told.add(what)
        late_periods = self.run.world.step - case.caused_step.get(what, -math.inf)
        if what in _NAMES and late_periods > _LATE_PERIODS[what]:
            message = f"{member.name} reported {_NAMES[what]} on {loop.name}, with no cause"
            self.violate(message, loop.name, member.name)

    def _note_causes(self, loop: Loop, case: _Case) -> None:
        """A faulty sensor may make anything look wrong, and a faulty thruster the plans."""
        world = self.run.world
        sensor, thruster = world.sensors[loop.index], world.thrusters[loop.index]
        weak = thruster.faults or thruster.emptied or self._thrusters[loop.index].scale < 1
        causes = {
            m.STUCK_SENSOR: sensor.faults or (thruster.faults and self._stands_still(loop)),
            m.WEAK_THRUSTER: sensor.faults or weak,
            m.BAD_PLANS: sensor.faults or thruster.faults or (loop.plan and loop.plan.tampered),
        }
        for what, cause in causes.items():
            if cause:
                case.caused_step[what] = world.step
            else:
                case.told.discard(what)

    def _stands_still(self, loop: Loop) -> bool:
        """An exact reading that thrust fails to move is also what a stuck sensor would give.

        A satellite stays on its reference, and anywhere ahead of it or behind it.
        """
        radial_m, _, *others = self.run.world.errors[loop.index].tolist()
        return not (radial_m or any(others) or any(self._sensors[loop.index].deviations))

    def _plain(self, loop: Loop, feed: Feed, case: _Case, step: int) -> set[int]:
        """What the nodes cannot fail to see in this period."""
        kinds = {fault.kind for fault in self.run.injector.active if fault.satellite == loop.name}
        if loop.sensor.health != "running" or loop.actuator.health != "running":
            return set()
        sensor = self._sensors[loop.index]
        if kinds == {"sensor-stuck"} and any(sensor.deviations):
            return {m.STUCK_SENSOR}
        if kinds == {"thruster-dead"} and case.undisturbed and loop.sensor is loop.actuator:
            lacking_mps, by_distance, by_jump = self._allowances[loop.name]
            off_m = math.hypot(*self.run.world.errors[loop.index, :3].tolist())
            doubt_mps = lacking_mps + by_distance * off_m + by_jump * case.pushed_m
            least_mps2 = _PLAIN * max(sensor.velocity_noise_mps, doubt_mps) / self.control.period_s
            firm = _EXACT_FIRM if self._is_exact(loop) else _FIRM
            is_firm = math.hypot(*feed.command_mps2) > max(least_mps2, firm * loop.limit_mps2)
            if is_firm and not self._stands_still(loop):
                return {m.WEAK_THRUSTER}
        wrong = not kinds and loop.plan and self._is_plainly_wrong(loop, loop.plan, step)
        return {m.BAD_PLANS} if wrong else set()

    def _is_plainly_wrong(self, loop: Loop, plan: Plan, step: int) -> bool:
        judged = self._design.law.guarded and not (plan.blind or plan.flags & m.OFF_GAIN)
        fresh = plan.start > step and loop.samples.get(loop.actuator.index) == step
        if not (plan.tampered and judged and fresh) or loop.dodged_step > step - _CALM_PERIODS:
            return False
        least_mps2 = self._least[loop.name][plan.flags >> m.RUNG_SHIFT]
        return math.hypot(*struct.unpack_from("<3f", plan.inputs)) > _PLAIN * least_mps2

    def _hear(self, event: Event) -> None:
        for loop in self.ledger.loops if self._cases else ():
            case = self._cases[loop.name]
            fault = event.kind == "fault" and event.satellite == loop.name
            restarted = event.kind == "health" and event.node == loop.sensor.name and event.time_s
            if restarted or (fault and event.details["kind"] != "thruster-dead"):
                pushed = fault and event.details["kind"] == "push"
                case.undisturbed &= pushed and self._is_exact(loop)
                case.pushed_m += math.hypot(*event.details.get("offset_m", ()))
                case.plain_periods.clear()
