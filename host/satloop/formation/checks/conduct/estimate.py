"""What a node must make of a satellite's samples and statuses, by docs/navigation.md."""

import struct
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from satloop.formation.design.filter_gains import Gear, filter_model
from satloop.formation.spec.scenario import FormationScenario
from satloop.orbits.hcw import Array

_KEPT_STEPS = 16
_SURPRISING, _JUMP = 30, 100  # as a chi² with six degrees of freedom
_EDGE = 0.01  # so near either of those, a node's rounding decides
_GAPS_TO_SETTLE = 3
_BLIND_PERIODS = 4


def inputs_of(packed: Any) -> Array:
    return np.frombuffer(packed.value, "<f4").reshape(-1, 3).astype(float)


class _Terms(NamedTuple):
    """On which a gear is kept."""

    settling: float  # in samples
    most_thrust: float  # squared
    position_weight: float
    velocity_weight: float


class Estimate:
    """Where the manual leaves the outcome open, it gives up: with no filter until the next sample,
    and with one for good."""

    def __init__(self, scenario: FormationScenario, gears: Sequence[Gear]) -> None:
        self.sampled_step = self.status_step = -1
        self.gear = 0
        self._a, self._b = filter_model(scenario)
        self._gears = gears
        self._terms = [_Terms(*struct.unpack_from("<4f", gear.packed)) for gear in gears]
        self._step = self._fused_step = -1
        self._state: Array | None = None  # the error and the force, at that step
        self._reading: Array | None = None  # a filter waits to hear of the input before it
        self._settled = 0
        self._is_lost = False
        self._applied: dict[int, Array] = {}
        self._planned: dict[int, Array] = {}

    def sample(self, step: int, error: Sequence[float]) -> None:
        if step <= self.sampled_step:
            return
        self._fuse()
        self.sampled_step = step
        if self._gears:
            self._is_lost |= step < self._step
            self._reading = np.array(error)
        else:
            self._step, self._state, self._is_lost = step, np.array([*error, 0, 0, 0]), False

    def inherit(self, gear: int, force: Sequence[float]) -> None:
        self._fuse()
        if self._gears and self._state is not None:
            self.gear, self._state[6:] = min(gear, len(self._gears) - 1), force

    def status(self, step: int, applied: Array, is_prompt: bool) -> None:
        """Before one that is not prompt, the node may have had to go by its plans."""
        first = step + 1 - len(applied)
        missed = self._state is not None and max(self.status_step, self._step) < first
        awaited = self._reading is not None and self.sampled_step - 1 not in self._applied
        self._is_lost |= missed or (awaited and self._state is not None and not is_prompt)
        self.status_step = step
        self._applied = _since(step - _KEPT_STEPS, self._applied) | dict(enumerate(applied, first))
        self._fuse()
        if self._gears and self._state is not None and step > self._step:
            if step - self._fused_step > _BLIND_PERIODS << self.gear:
                self._state[6:] = 0
            self._step, self._state = step, self._carried(self._state, step)

    def plan(self, start: int, inputs: Array) -> None:
        self._is_lost |= self._is_overtaken(start)
        earlier = {step: each for step, each in self._planned.items() if step < start}
        self._planned = _since(start - _KEPT_STEPS, earlier)
        self._planned.update(enumerate(inputs[:_KEPT_STEPS], start))

    def lose(self) -> None:
        self._is_lost = True

    def at(self, step: int) -> Array | None:
        """The error and then the force. None if that cannot be told."""
        self._fuse()
        self._is_lost |= self._is_overtaken(step)
        # With no sample to correct it, a node's rounding adds up.
        is_recent = self._step <= step < self.sampled_step + _KEPT_STEPS
        if self._state is None or self._is_lost or not is_recent:
            return None
        state = self._carried(self._state, step)
        return None if np.isnan(state).any() else state

    def _is_overtaken(self, start: int) -> bool:
        """A filter that has to plan so far from its last news moves on by itself."""
        newest = max(self._step, self.sampled_step)
        return bool(self._gears) and newest >= 0 and start - newest > _BLIND_PERIODS + 1

    def _input(self, step: int) -> Array:
        return self._applied.get(step, self._planned.get(step, np.zeros(3)))

    def _carried(self, state: Array, step: int) -> Array:
        for each in range(self._step, step):
            state = self._a @ state + self._b @ self._input(each)
        return state.copy()

    def _fuse(self) -> None:
        reading, self._reading, step = self._reading, None, self.sampled_step
        if reading is None or self._is_lost:
            return
        gap, self._fused_step = step - self._fused_step, step
        state = np.array([*reading, 0, 0, 0])
        if self._state is not None:
            state = self._carried(self._state, step)
            miss, had_begun = reading - state[:6], self.gear or self._settled
            if gear := self._gear_for(miss, gap, self._input(step - 1)):
                state += gear.gain @ miss
            else:
                state = np.array([*reading, *(state[6:] if had_begun else (0, 0, 0))])
        self._step, self._state = step, state

    def _gear_for(self, miss: Array, gap: int, thrust: Array) -> Gear | None:
        """None if it starts anew."""
        squares = miss[:3] @ miss[:3], miss[3:] @ miss[3:]
        for gear in range(self.gear, -1, -1):
            terms = self._terms[gear]
            surprise = squares[0] * terms.position_weight + squares[1] * terms.velocity_weight
            self._is_lost |= not all(abs(surprise / e - 1) > _EDGE for e in (_SURPRISING, _JUMP))
            holds = _GAPS_TO_SETTLE * gap <= terms.settling and thrust @ thrust <= terms.most_thrust
            if holds and surprise < (_SURPRISING if gear else _JUMP):
                self.gear, self._settled = gear, 1 + self._settled * (gear == self.gear)
                if self._settled >= terms.settling and gear + 1 < len(self._gears):
                    self.gear, self._settled = gear + 1, 0
                return self._gears[gear]
            if holds and surprise < _JUMP:
                self.gear, self._settled = gear - 1, 0
                return self._gears[gear - 1]
        self.gear = self._settled = 0
        return None


def _since(first: int, inputs: dict[int, Array]) -> dict[int, Array]:
    return {step: each for step, each in inputs.items() if step >= first}
