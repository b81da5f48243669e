"""An actuator's thrust keeps to the dodge's rule, by the places that it has heard, and is changed
only where it would not."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from satloop.formation.checks.conduct.actuator import ActuatorObserver, PartObserver
from satloop.formation.design import dodging
from satloop.formation.harness.ledger import Loop
from satloop.formation.physics.itinerary import burn_at
from satloop.links.messages import Thrust
from satloop.orbits import hcw
from satloop.orbits.hcw import Array
from satloop_protocol import messages as m
from satloop_protocol.codec import floats

_POINTS = 97
_SOONEST_POINT = _POINTS // 12  # a nearer pass counts as this far off, or no thrust could move it
_SPARSE = 3  # of the points after a pass, one in so many is looked at
_LATE_PERIODS = 12
_SLACK = 0.05  # of the thrust limit
_HEAD_ON = 0.55  # of the keep-out distance; for a nearer pass it chooses a side by itself
_ASIDE = 0.6  # as a sine
_WITHIN_REACH = 0.5  # of the thrust limit


class _Rule(NamedTuple):
    """For one near pass, or for a point after it that is still near."""

    direction: Array  # of the thrust that widens it most
    least_mps2: float  # along that
    slack_mps2: float  # either way, as an actuator goes by straight segments
    is_pass: bool
    is_certain: bool
    neighbour: int
    away: Array  # from it, at the pass
    motion: Array  # of a state, from now until then
    response: Array  # to a change of velocity


class DodgerObserver(PartObserver):
    """Only where readings are exact, as the manual does not say how they are smoothed."""

    def __init__(self, actuator: ActuatorObserver) -> None:
        super().__init__(actuator)
        scenario, own = self.run.scenario, self.loop.index
        self._keep_out_m = scenario.safety.keep_out_m or 0
        self._sidestep_s = dodging.sidestep_s(scenario, own)
        self._clearances = dodging.clearances(scenario, own)
        self._a, self._b = hcw.hcw_model(scenario.orbit.semi_major_axis_km, self.control.period_s)
        times_s = np.linspace(0, dodging.lookout_s(scenario, own), _POINTS)
        self._motions = hcw.free_motions(scenario.orbit.mean_motion_radps, times_s)
        self._places: dict[int, tuple[int, Array]] = {}
        self._fired: dict[int, Array] = {}  # by step
        self._step = self.run.world.step  # of its last thrust
        self._error = np.zeros(6)
        self._dodged: Any = None
        self._owed = np.zeros(6)  # before this step

    def heard(self, origin: int, loop: Loop, message: Any) -> None:
        self._note_place(message)

    def heard_of_passive(self, message: Any) -> None:
        self._note_place(message)

    def sent(self, loop: Loop, message: Any) -> None:
        if message.kind == m.DODGED:
            self._dodged = message
        elif message.kind == m.THRUST:
            if not burn_at(self.run.world.itineraries[loop.index].burns, message.step):
                self._commanded(message)
            self._fired.pop(message.step - _LATE_PERIODS, None)
            self._fired[message.step] = np.array(floats(message.acceleration))
            self._step, self._owed = message.step, loop.owed()

    def _note_place(self, message: Any) -> None:
        """After a long halt, an actuator takes no word until it has commanded again."""
        satellite, newest = message.satellite, self._places.get(message.satellite, (-1,))[0]
        if message.kind == m.PLACE and newest < message.step <= self._step + _LATE_PERIODS:
            self._places[satellite] = message.step, np.array(floats(message.relative))
            if satellite == self.loop.index:
                self._error = np.array(floats(message.error))

    def _commanded(self, thrust: Thrust) -> None:
        loop, asked = self.loop, self.actuator.buffered(thrust.step)
        recent = all(0 <= thrust.step - then < _LATE_PERIODS for then, _ in self._places.values())
        if asked is None or loop.index not in self._places or not recent:
            return
        states = {each: self._now(each, thrust.step) for each in self._places}
        own = states.pop(loop.index) + self._owed
        rules = [rule for each, state in states.items() for rule in self._rules(each, own - state)]
        passes = [rule for rule in rules if rule.is_pass]
        dodged = self._dodged and self._dodged.step == thrust.step
        if dodged:
            needed = not all(rule.is_certain for rule in passes) or any(
                rule.direction @ asked <= rule.least_mps2 + rule.slack_mps2 for rule in rules
            )
            self.judge(loop, needed, "changed an input of {} that kept its distance", 3)
        if len(passes) == 1 and passes[0].is_certain:
            direction, least_mps2, slack_mps2 = passes[0][:3]
            least_mps2 = min(least_mps2, _WITHIN_REACH * loop.limit_mps2) - slack_mps2
            flown = np.array(floats(self._dodged.acceleration)) if dodged else asked
            if dodged or direction @ asked < least_mps2:
                lapse = "let {} close on a neighbour faster than the dodge allows"
                self.judge(loop, float(direction @ flown) >= least_mps2, lapse, 3)
            held_back = direction @ asked < min(least_mps2, 0) - slack_mps2
            if dodged and held_back and np.linalg.norm(flown) < (1 - _SLACK) * loop.limit_mps2:
                self._judge_way_round(passes[0], thrust.step, asked, flown)

    def _judge_way_round(self, rule: _Rule, step: int, asked: Array, flown: Array) -> None:
        """It has held an input back, and so must push towards the side of its reference."""
        own, other = (self._now(each, step) for each in (self.loop.index, rule.neighbour))
        goal = rule.motion @ (own - self._error - other)
        side = goal - rule.away * (goal @ rule.away)
        if np.linalg.norm(side) > max(_ASIDE * np.linalg.norm(goal), 1.1 * self._keep_out_m):
            push = side @ rule.response
            across = push - rule.direction * (push @ rule.direction)
            across_mps2 = across @ (flown - asked) / (np.linalg.norm(across) or 1)
            held_mps2 = -rule.direction @ asked
            lapse = "did not take {} round a neighbour on the side of its reference"
            self.judge(self.loop, bool(across_mps2 > _SLACK * held_mps2), lapse, 3)

    def _now(self, satellite: int, step: int) -> Array:
        then, state = self._places[satellite]
        for each in range(then, step):
            thrust = self._fired.get(each) if satellite == self.loop.index else None
            state = self._a @ state + (0 if thrust is None else self._b @ thrust)
        return state.copy()

    def _rules(self, neighbour: int, offset: Array) -> Iterator[_Rule]:
        """A slow pair that is held back may look only half as far ahead."""
        keep_out_m, path = self._keep_out_m, self._motions[:, :3] @ offset
        gaps = np.linalg.norm(path, axis=1) / keep_out_m
        around = np.pad(gaps, 1, constant_values=np.inf)
        closing, near = gaps <= around[:-2], gaps < 1.05 * dodging.WATCHED
        passes = np.flatnonzero(near & closing & (gaps <= around[2:])).tolist()
        after = np.flatnonzero(near & ~closing)[::-_SPARSE].tolist()
        slow = np.linalg.norm(offset[3:]) * self._sidestep_s < 1.05 * keep_out_m
        # By how much the path may leave the straight line, in the longest segment.
        bends = np.diff(path[:: _POINTS // dodging.FEWEST_SEGMENTS], 2, axis=0)
        bow_m = np.linalg.norm(bends, axis=1).max() / 4
        for point in passes + after:
            miss, gap, is_pass = path[point], gaps[point], point in passes
            if is_pass and 0 < point < _POINTS - 1:
                chord = path[point + 1] - path[point - 1]
                miss = miss - chord * (miss @ chord) / (chord @ chord)
                gap = np.linalg.norm(miss) / keep_out_m
            away = miss / (gap * keep_out_m or 1)
            response = self._motions[max(point, _SOONEST_POINT), :3, 3:]
            lever = away @ response
            size = float(np.linalg.norm(lever)) or 1
            room_m = (gap - self._clearances[neighbour]) * keep_out_m
            seen = not slow or point < _POINTS // 2
            is_certain = seen and _HEAD_ON < gap < 0.95 * dodging.WATCHED
            least_mps2, motion = -2 * room_m / self._sidestep_s / size, self._motions[point, :3]
            slack_mps2 = _SLACK * self.loop.limit_mps2 + 2 * bow_m / self._sidestep_s / size
            bound = lever / size, least_mps2, slack_mps2
            yield _Rule(*bound, is_pass, is_certain, neighbour, away, motion, response)
