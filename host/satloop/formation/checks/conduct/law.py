"""What the built-in law makes of a state, to hold a node's plan against."""

import itertools
import math
import struct
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from satloop.formation.checks.conduct.estimate import inputs_of
from satloop.formation.checks.conduct.observer import Finding
from satloop.formation.design.gain_schedule import boost_of, gains
from satloop.formation.design.provisioning import Design, max_along_m, near_m
from satloop.formation.design.tolerance import quick_rung
from satloop.formation.spec.scenario import FormationScenario
from satloop.links.messages import Plan
from satloop.orbits import hcw
from satloop.orbits.hcw import Array
from satloop_node.mpc import create_solver
from satloop_protocol import messages as m

AWARD = "its award"  # the basis of a first plan, of which a node makes few

_ROUNDING = 2e-3  # of an input, in single precision
_NEGLIGIBLE = 1e-5  # of the thrust limit
_WELL_WITHIN = 0.8
_WASTE = 0.03  # of the regulator's cost; a good plan may waste 0.011
_EITHER_WAY = (0.98, 1.02)  # so near a threshold, a node's rounding decides
_LEAST_ALPHA, _LEAST_ALPHA_NEAR = 0.5, 0.03
_TOLERANCE_USED = 0.7


@dataclass
class Course:
    """What the law remembers of a task's last plan."""

    rung: int = 0
    rests: bool = True

    def follow(self, flags: int, inputs: Array) -> None:
        self.rung, self.rests = flags >> m.RUNG_SHIFT, not inputs.any()


class Law:
    """It has a copy of the nodes' solver, since that may stop at any of many good plans."""

    def __init__(self, scenario: FormationScenario, design: Design) -> None:
        control = self._control = scenario.control
        self._b = hcw.hcw_model(scenario.orbit.semi_major_axis_km, control.period_s)[1]
        self._scenario, self._design = scenario, design
        self._limits_mps2, self._n = scenario.thrust_limits_mps2, scenario.orbit.mean_motion_radps
        self._gains = list(itertools.islice(gains(scenario), len(design.ladder)))
        self._solver = create_solver(design.ladder[0], control.max_horizon)
        self.is_limited = bool(control.max_speed_mps or control.max_offset_m)
        self._near_m = 0.0 if control.tolerance_m else near_m(scenario)
        self._max_along_m = max_along_m(scenario) if design.law.scheduled else None
        self._quick_rung = quick_rung(scenario) if control.tolerance_m else 0

    def findings(
        self, satellite: int, last: Course, state: Array, plan: Plan, basis: str, gear: int
    ) -> Iterator[Finding]:
        """`state` is where the plan starts, as it follows from `basis` with the filter's `gear`."""
        inputs, rung = inputs_of(plan.inputs), plan.flags >> m.RUNG_SHIFT
        yield Finding(rung < len(self._gains), "planned for {} on a level that there is not")
        if rung >= len(self._gains):
            return
        if self._design.thrift and self._design.thrift[0][satellite] and state.any():
            due, rests = self._rests(satellite, last, state, gear), not inputs.any()
            if last.rests != rests or last.rests not in due:
                change = "woke {}" if last.rests else "let {} rest"
                yield Finding(rests in due, change + " otherwise than its tolerance calls for", 1)
            if rests:
                return
        if along_m := self._max_along_m:
            state = np.array([state[0], min(max(state[1], -along_m), along_m), *state[2:]])
        due_rungs = {self._rung(satellite, last, state, margin) for margin in _EITHER_WAY}
        if rung != last.rung or rung not in due_rungs:
            lapse = "flew {} on another level than its thrust and its tolerance call for"
            yield Finding(rung in due_rungs, lapse, 3)
        yield from self._judge_input(satellite, rung, state, inputs, basis)

    def _rests(self, satellite: int, last: Course, state: Array, gear: int) -> set[bool]:
        rows = self._design.thrift
        furthest_m, drift, *bands_m = struct.unpack("<14f", rows[rows[0][satellite]])
        height_m, along_m, *swings_m = hcw.amplitudes(self._n, state)
        along_m = abs(along_m) + drift * abs(height_m) + 2 * math.hypot(*swings_m[:2])
        band_m = bands_m[gear] if last.rests else bands_m[-1] / 2
        stray_m, off_m = math.hypot(along_m, *swings_m[2:]), math.hypot(*state[:3])
        return {stray_m < e * band_m and off_m < e * furthest_m for e in _EITHER_WAY}

    def _rung(self, satellite: int, last: Course, state: Array, margin: float) -> int:
        design, limit_mps2 = self._design, self._limits_mps2[satellite]
        state = margin * state
        off_m, lowest = math.hypot(*state[:3]), design.lowest_rungs[satellite]
        if lowest and off_m > _TOLERANCE_USED * (self._control.tolerance_m or 0):
            lowest = min(lowest - 1, self._quick_rung)
        lowest, top = max(lowest, design.floors[satellite]), len(self._gains) - 1
        is_near = off_m * max(self._limits_mps2) < self._near_m * limit_mps2
        for rung in range(lowest, top):
            alpha = _LEAST_ALPHA_NEAR if is_near and not (rung or last.rung) else _LEAST_ALPHA
            if alpha * self._gains[rung].thrust_needed_mps2(state) <= limit_mps2:
                return rung
        return top

    def _judge_input(
        self, satellite: int, rung: int, state: Array, inputs: Array, basis: str
    ) -> Iterator[Finding]:
        limit_mps2, gain = self._limits_mps2[satellite], self._gains[rung]
        due, how = self._first_input(satellite, rung, state, len(inputs))
        miss_mps2, size_mps2 = math.dist(inputs[0], due), math.hypot(*due)
        if size_mps2 <= _NEGLIGIBLE * limit_mps2:
            return
        noise_mps2 = np.linalg.norm(gain.gain * self._scenario.sensors[satellite].deviations)
        lapse = f"planned for {{}} otherwise than its law does{how}, from {basis}"
        # An input passes through zero where its terms cancel, and their errors do not.
        terms_mps2 = min(limit_mps2, math.hypot(*(np.abs(gain.gain) @ np.abs(state)).tolist()))
        same = miss_mps2 <= _ROUNDING * (max(size_mps2, terms_mps2) + noise_mps2)
        yield Finding(bool(same), lapse, 2 if basis == AWARD else 6)
        linear = gain.thrust_needed_mps2(state) < _WELL_WITHIN * limit_mps2
        boost = boost_of(self._scenario, gain, rung, max(self._design.lowest_rungs))
        telling = same and size_mps2 > noise_mps2 / 10  # else rounding in the filter may rule it
        if telling and linear and boost == 1 and not self.is_limited:
            good = self._is_good(rung, state, inputs[0])
            yield Finding(good, "planned for {} at more cost than the regulator", 6)

    def _first_input(
        self, satellite: int, rung: int, state: Array, horizon: int
    ) -> tuple[Array, str]:
        """With words for how a state limit has shaped it."""
        solver, weakness = self._solver, max(self._limits_mps2) / self._limits_mps2[satellite]
        solver.load(self._design.ladder[rung], weakness)
        first = self._solve(state, horizon, False)
        if not (solver.limits_violated and self._design.law.scheduled):
            return first, ""
        relaxed = self._solve(state, horizon, True)
        return (relaxed, " at a limit") if solver.ends_within_limits else (first, " past a limit")

    def _solve(self, state: Array, horizon: int, relaxed: bool) -> Array:
        self._solver.start(state.tolist(), horizon, relaxed)
        while not self._solver.advance():
            pass
        return np.array(struct.unpack_from("<3f", self._solver.plan()))

    def _is_good(self, rung: int, state: Array, first: Array) -> bool:
        """Without the solver. Where the thrust limit plays no part, the regulator is the best."""
        gain, weights = self._gains[rung], self._control.input_weights
        curvature = np.diag(weights) * 10.0**rung + self._b.T @ gain.value @ self._b
        off = first - gain.gain @ state
        return bool(off @ curvature @ off <= _WASTE * (state @ gain.value @ state))
