"""A user's law is given what its node has heard, and its inputs are flown as it gave them.

The `Law` that chaos draws logs what it sees, to show that.
"""

import math
from collections import defaultdict, deque
from collections.abc import Iterator
from typing import Any

import numpy as np

from satloop.files.modules import Module
from satloop.formation.checks.conduct.estimate import inputs_of
from satloop.formation.checks.conduct.observer import Observer
from satloop.formation.checks.conduct.planner import PlannerObserver
from satloop.formation.harness.ledger import Loop
from satloop.formation.spec.drawn.drawn_function_rules import DAMPER, SPRING
from satloop.formation.spec.user_modules import drawn_module
from satloop.links.messages import Place, Plan
from satloop.orbits import hcw
from satloop.orbits.hcw import Array
from satloop_protocol import messages as m
from satloop_protocol.codec import floats

_RULES = ("drawn_class_rules", "drawn_function_rules")
_KEPT = 3  # words of a sensor, as newer ones may come during a solve
_LATELY_PERIODS = 12
_IN_A_ROW = 8
_ROUNDING = 1e-5


def is_drawn(rules: Module | None) -> bool:
    """By its text, as a user may have copied and changed it."""
    return bool(rules and rules.name in _RULES and rules.files == drawn_module(rules.name).files)


class DrawnLawObserver(Observer):
    def __init__(self, planner: PlannerObserver) -> None:
        super().__init__(planner.run, planner.member, planner.post)
        self._planner = planner
        self._logged: dict[str, float] = {}  # for the plan that comes next
        self._awarded: tuple[int, int] | None = None  # the satellite and the epoch
        # All these go by satellite.
        self._inherited: dict[int, float] = {}  # the count of plans in its award
        self._last: dict[int, tuple[int, int]] = {}  # the epoch and the start of its last plan
        self._samples: dict[int, dict[int, float]] = defaultdict(dict)  # along the track, by step
        self._places: dict[int, deque[Place]] = defaultdict(lambda: deque(maxlen=_KEPT))

    def heard(self, origin: int, loop: Loop, message: Any) -> None:
        if message.kind == m.AWARD and message.winner == self.member.index:
            self._awarded = loop.index, message.epoch
        elif message.kind == m.MEMORY and message.start_step is None:
            if (loop.index, message.epoch) == self._awarded and message.values.value:
                self._inherited[loop.index] = floats(message.values)[0]
            self._awarded = None
        elif message.kind == m.STATE:
            samples = self._samples[loop.index]
            samples[message.step] = floats(message.error)[1]
            if len(samples) > _KEPT:
                del samples[min(samples)]
        else:
            self._note_place(message)

    def heard_of_passive(self, message: Any) -> None:
        self._note_place(message)

    def sent(self, loop: Loop, message: Any) -> None:
        if message.kind == m.SIGNAL:
            self._logged[message.name] = floats(message.value)[0]
        elif message.kind == m.PLAN:
            last = self._last.get(loop.index, (-1, -1))
            self._last[loop.index] = message.epoch, message.start_step
            logged, self._logged = self._logged, {}
            if last == self._last[loop.index]:
                return  # a copy
            state = self._planner.planned_from
            if state is not None and not (self.control.parameters or {}).get("uses_mpc"):
                self._judge_input(loop, message, state)
            if logged:
                self._judge_memory(loop, logged["plans"], last[0] != message.epoch)
                self.judge(loop, logged["calls"] > 1, "made {}'s law anew for each plan", _IN_A_ROW)
                self._judge_view(loop, message.start_step, logged, state)

    def _note_place(self, message: Any) -> None:
        if message.kind == m.PLACE:
            places = self._places[message.satellite]
            if not places or message.step > places[-1].step:
                places.append(message)

    def _judge_input(self, loop: Loop, plan: Plan, state: Array) -> None:
        period_s = self.control.period_s
        gains: Any = (self.control.parameters or {}).get("gains", (SPRING, DAMPER))
        due = -(gains[0] * state[:3] / period_s + gains[1] * state[3:]) / period_s
        due *= loop.limit_mps2 / max(loop.limit_mps2, math.hypot(*due))
        miss_mps2 = math.dist(inputs_of(plan.inputs)[0], due)
        same = miss_mps2 <= 0.02 * math.hypot(*due) + 1e-4 * loop.limit_mps2
        self.judge(loop, same, "planned for {} otherwise than its law does", _IN_A_ROW)

    def _judge_memory(self, loop: Loop, plans: float, is_first: bool) -> None:
        if (count := self._inherited.pop(loop.index, 0)) and is_first:
            self.judge(loop, plans > 1, "did not give {}'s law its memory", 1)
            self.judge(loop, plans > count, "gave {}'s law an old memory")

    def _judge_view(
        self, loop: Loop, step: int, logged: dict[str, float], state: Array | None
    ) -> None:
        period_s, samples = self.control.period_s, self._samples[loop.index]
        timed = math.isclose(logged["time_s"], step * period_s, rel_tol=_ROUNDING)
        self.judge(loop, timed, "gave {}'s law the wrong time")
        if samples:
            sampled = samples.get(step - round(logged["sample_age_s"] / period_s))
            self.judge(
                loop, sampled == logged["sample_m"], "gave {}'s law a wrong sample", _IN_A_ROW
            )
        places = [each for each in self._places[loop.index] if step - each.step < _LATELY_PERIODS]
        if not places:
            return
        true = any(self._is_reference(each, step, logged) for each in places)
        self.judge(loop, true, "gave {}'s law the wrong reference", _IN_A_ROW)
        if state is not None and "beside_m" in logged:
            then = step - round(logged["beside_age_s"] / period_s)
            offsets_m = [along_m - state[1] for along_m in self._besides(loop, step, then)]
            true = any(_is_near(logged["beside_m"], each, 1e-3) for each in offsets_m)
            self.judge(loop, true, "told {}'s law of a neighbour where there is none", _IN_A_ROW)
            errors_m = [floats(each.error)[1] for each in self._others_at(loop, then)]
            true = logged["beside_error_m"] in errors_m
            self.judge(loop, true, "told {}'s law a neighbour's error wrongly", _IN_A_ROW)
        others = (heard for other, heard in self._places.items() if other != loop.index)
        if any(heard and step - heard[0].step < _LATELY_PERIODS for heard in others):
            self.judge(loop, "beside_m" in logged, "told {}'s law of no neighbour", _IN_A_ROW)

    def _is_reference(self, place: Place, step: int, logged: dict[str, float]) -> bool:
        n, period_s = self.run.scenario.orbit.mean_motion_radps, self.control.period_s
        due = hcw.free_motion(n, (step - place.step) * period_s) @ _reference(place)
        scale_m = _ROUNDING * (np.abs(due[:3]).max() + np.abs(due[3:]).max() / n + 1)
        return _is_near(logged["reference_m"], due[1], scale_m) and _is_near(
            logged["reference_mps"], due[4], scale_m * n
        )

    def _besides(self, loop: Loop, step: int, then: int) -> Iterator[float]:
        """How far along the track from the reference each neighbour that was heard then may be."""
        period_s = self.control.period_s
        for own in self._places[loop.index]:
            reference = _reference(own)
            own_m = reference[1] + reference[4] * (step - own.step) * period_s
            for other in self._others_at(loop, then):
                relative = floats(other.relative)
                yield relative[1] + relative[4] * (step - then) * period_s - own_m

    def _others_at(self, loop: Loop, step: int) -> Iterator[Place]:
        heard = (each for places in self._places.values() for each in places)
        return (each for each in heard if each.step == step and each.satellite != loop.index)


def _reference(place: Place) -> Array:
    return np.subtract(floats(place.relative), floats(place.error))


def _is_near(told: float, due: float, allowance: float) -> bool:
    return abs(told - due) <= allowance + _ROUNDING * abs(due)
