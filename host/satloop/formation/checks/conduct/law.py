"""What the built-in law makes of a state, to hold a node's plan against."""

import itertools
import math
import struct
from collections.abc import Iterator

import numpy as np

from satloop.formation.checks.conduct.observer import Finding
from satloop.formation.design.gain_schedule import boost_of, gains
from satloop.formation.design.provisioning import Design
from satloop.formation.spec.scenario import FormationScenario
from satloop.orbits import hcw
from satloop.orbits.hcw import Array
from satloop_node.mpc import create_solver

_ROUNDING = 2e-3  # of an input, in single precision
_NEGLIGIBLE = 1e-5  # of the thrust limit
_DEVIATIONS = 8.0  # of the noise, by which a filter's estimate may lie off the sample
_SURPRISING = 30  # as a chi² with six degrees of freedom
_WELL_WITHIN = 0.8
_WASTE = 0.03  # of the regulator's cost; a good plan may waste 0.011


class Law:
    """It has a copy of the nodes' solver, since that may stop at any of many good plans."""

    def __init__(self, scenario: FormationScenario, design: Design) -> None:
        control = scenario.control
        self.a, self.b = hcw.hcw_model(scenario.orbit.semi_major_axis_km, control.period_s)
        self._scenario, self._design = scenario, design
        self._limits_mps2, self._sensors = scenario.thrust_limits_mps2, scenario.sensors
        self._gains = list(itertools.islice(gains(scenario), len(design.ladder)))
        self._solver = create_solver(design.ladder[0], control.max_horizon)

    def findings(
        self, satellite: int, rung: int, state: Array, inputs: Array, basis: str
    ) -> Iterator[Finding]:
        """`state` is the newest sample, carried on to the plan's start by `basis`."""
        design, limit_mps2 = self._design, self._limits_mps2[satellite]
        yield Finding(rung < len(self._gains), "planned for {} on a level that there is not")
        if rung >= len(self._gains):
            return
        if rung > max(design.lowest_rungs[satellite], design.floors[satellite]):
            needed_mps2 = self._gains[rung - 1].thrust_needed_mps2(state)
            lapse = "kept {} on a slower level than its thrust allows"
            yield Finding(needed_mps2 > limit_mps2, lapse, 8)
        due, gain = self._first_input(satellite, rung, state, len(inputs)), self._gains[rung]
        miss_mps2, size_mps2 = math.dist(inputs[0], due), math.hypot(*due)
        linear = gain.thrust_needed_mps2(state) < _WELL_WITHIN * limit_mps2
        linear &= boost_of(self._scenario, gain, rung, max(design.lowest_rungs)) == 1
        if design.gears[satellite]:
            noise_mps2 = np.linalg.norm(gain.gain * self._sensors[satellite].deviations)
            if linear and noise_mps2 > _ROUNDING * size_mps2:
                near = miss_mps2 < _DEVIATIONS * noise_mps2 + 0.1 * size_mps2
                yield Finding(near, "planned for {} from a state far off its sample", 8)
                smoothed = miss_mps2 > _ROUNDING * noise_mps2
                yield Finding(smoothed, "planned for {} from a noisy sample, unfiltered", 24)
        elif size_mps2 > _NEGLIGIBLE * limit_mps2:
            lapse = f"planned for {{}} otherwise than its law does, from the sample and {basis}"
            yield Finding(miss_mps2 <= _ROUNDING * size_mps2, lapse, 6)
            if linear:
                good = self._is_good(rung, state, inputs[0])
                yield Finding(good, "planned for {} at more cost than the regulator", 6)

    def is_noise(self, satellite: int, surprise: Array) -> bool:
        """Whether its quickest gear expects so large a step from one sample to the next."""
        weights = struct.unpack_from("<2f", self._design.gears[satellite][0].packed, 8)
        return bool(np.repeat(weights, 3) @ surprise**2 < _SURPRISING)

    def _first_input(self, satellite: int, rung: int, state: Array, horizon: int) -> Array:
        weakness = max(self._limits_mps2) / self._limits_mps2[satellite]
        self._solver.load(self._design.ladder[rung], weakness)
        self._solver.start(state.tolist(), horizon)
        while not self._solver.advance():
            pass
        return np.array(struct.unpack_from("<3f", self._solver.plan()))

    def _is_good(self, rung: int, state: Array, first: Array) -> bool:
        """Without the solver. Where the thrust limit plays no part, the regulator is the best."""
        gain, weights = self._gains[rung], self._scenario.control.input_weights
        curvature = np.diag(weights) * 10.0**rung + self.b.T @ gain.value @ self.b
        off = first - gain.gain @ state
        return bool(off @ curvature @ off <= _WASTE * (state @ gain.value @ state))
