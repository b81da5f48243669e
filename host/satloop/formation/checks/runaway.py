"""`runaway`: a satellite ends far further off than anything put it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from satloop.formation.checks.attendance import is_flown_blind
from satloop.formation.checks.base import Check, Evidence
from satloop.formation.design import cpu
from satloop.formation.harness.commands import Feed
from satloop.formation.harness.events import Event
from satloop.formation.harness.ledger import Loop
from satloop.formation.spec.faults import Fault
from satloop.orbits import hcw

_FACTOR = 10
_LEAST_M = 100.0
_EMPTY = "its tank ran empty"


@dataclass
class _Course:
    bound_m: float = _LEAST_M
    within: bool = True  # the bound
    left_s: float = 0.0  # when it last went beyond
    cause: str | None = None  # the latest that could explain its leaving
    jolt: tuple[float, float] = (0.0, 0.0)  # the size and time of its largest push or retarget

    def put(self, off_m: float) -> None:
        """It starts so far off, or is pushed or retargeted so far."""
        self.bound_m = max(self.bound_m, _FACTOR * off_m)


class Runaway(Check):
    """A warning if something explains it, or `[expect]` judges the error. Else a violation.

    A cause counts only if it bore on that satellite, and before the satellite had left.
    """

    name = "runaway"

    def __init__(self, run: Evidence) -> None:
        super().__init__(run)
        self._n = run.scenario.orbit.mean_motion_radps
        scenario = run.scenario
        self._courses: dict[str, _Course] = {}  # a passive satellite has none
        self._rows = scenario.controlled
        for each in (scenario.satellite[row] for row in self._rows):
            course = self._courses[each.name] = _Course()
            course.put(self._size_m([*each.offset_m, *each.offset_mps]))
            if cpu.is_overloaded(scenario, scenario.node_names.index(each.controller or "")):
                course.cause = f"the overload of {each.controller}"
        self._network_fault = False
        self._spoiled: dict[str | None, str] = {}  # by node
        run.events.listeners.append(self._hear)

    def period_flown(self) -> None:
        run = self.run
        errors, time_s = run.world.errors.tolist(), run.world.time_s
        for loop, feed in zip(self.ledger.loops, run.feeds, strict=True):
            course = self._courses[loop.name]
            if course.within:
                course.left_s = time_s
                if run.world.thrusters[loop.index].emptied:
                    course.cause = _EMPTY
                elif self._network_fault:
                    course.cause = self._cause(loop, feed) or course.cause
            course.within = math.hypot(*errors[loop.index][:3]) <= course.bound_m

    def run_ended(self) -> None:
        run, expect = self.run, self.run.scenario.expect
        bounded = expect.final_error_m is not None or expect.peak_error_m is not None
        errors = run.world.errors[self._rows]
        for (name, course), error in zip(self._courses.items(), errors, strict=True):
            off_m = math.hypot(*error[:3])
            if off_m <= course.bound_m:
                continue
            cause = course.cause or self._jolt_cause(course, off_m)
            message = (
                f"{name} ends {off_m:,.0f} m from its reference, and has been over "
                f"{course.bound_m:,.0f} m off since {course.left_s:,.0f} s"
            )
            if cause == _EMPTY:
                message += f", after {cause}; raise spacecraft.propellant_kg"
            elif cause:
                message += f", after {cause}; ease that, or if it is over, fly for longer"
            else:
                message += (
                    ", which no fault explains; check the control law, the thrust limit and "
                    "the radio's range, or bound the error with expect.final_error_m"
                )
            (self.warn if cause or bounded else self.violate)(message, name, None)

    def _hear(self, event: Event) -> None:
        if event.kind == "health" and "cause" in event.details:
            self._network_fault = True  # a pulled cable
        if event.kind != "fault":
            return
        fault = Fault.of_event(event.details)
        kind, course = fault.definition, self._courses.get(fault.satellite or "")
        if kind.spoils:
            self._spoiled[fault.node] = f"the {kind.name} fault on {fault.node}"
        if fault.satellite is None:
            self._network_fault |= kind.spoils or not kind.bearable
        elif course and not kind.lasts:
            size_m = self._size_m(self._jump(fault))
            course.put(size_m)
            course.jolt = max(course.jolt, (size_m, event.time_s))
        elif course and course.within:
            course.cause = f"its {kind.name} fault"

    def _cause(self, loop: Loop, feed: Feed) -> str | None:
        lapsed = feed.idle and (feed.started or feed.empty_periods(False))
        if lapsed or is_flown_blind(self.ledger, loop):
            return "a fault left it without control"
        for node, fault in self._spoiled.items():
            if node in (loop.sensor.name, loop.actuator.name, self.ledger.node_name(loop.awardee)):
                return fault
        return None

    def _jolt_cause(self, course: _Course, off_m: float) -> str | None:
        """Free HCW motion from a state of size d stays within d (7 + 6 n t)."""
        size_m, time_s = course.jolt
        drift_m = size_m * (7 + 6 * self._n * (self.run.world.time_s - time_s))
        return f"it was moved at {time_s:,.0f} s" if off_m <= drift_m else None

    def _jump(self, fault: Fault) -> Sequence[float]:
        """In the error state. A fault's event comes before its effect."""
        if not (fault.reference_m or fault.roe_m):
            return fault.jump
        n, time_s = self._n, fault.at_s or 0
        old = self.run.world.references[self.run.scenario.satellite_names.index(fault.target)]
        return list(hcw.free_motion(n, time_s) @ (old - fault.state(n, time_s)))

    def _size_m(self, state: Sequence[float]) -> float:
        """A velocity v counts as the distance v / n."""
        return math.hypot(*state[:3]) + math.hypot(*state[3:]) / self._n
