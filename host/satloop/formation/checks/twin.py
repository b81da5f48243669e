"""How far off a satellite may still be on its way back, by a yardstick that the host flies.

The twin starts from the satellite's true state, and has its thrust limit, its shadow, its sensor's
errors and all the forces that act on it. Its law is the plainest that comes back from anywhere:
the LQR of the lowest rung that asks for no more than twice the thrust there is.
"""

import itertools
import math
from collections import deque
from collections.abc import Sequence

import numpy as np

from satloop.formation.design.gain_schedule import gains
from satloop.formation.design.provisioning import Design
from satloop.formation.design.tolerance import quick_rung
from satloop.formation.spec.devices import SHADOW_SHARE
from satloop.formation.spec.scenario import FormationScenario
from satloop.orbits import hcw
from satloop.orbits.hcw import Array

DEFAULT_SLOWNESS = 2.0

_FACTOR = 2.0  # on the twin's error
_LAG_PERIODS = 4  # from a sample to the thrust that answers it, with a plan or two lost
_DEVIATIONS = 3.0
_DRIFT = 4.0  # in a long coast, the orbit takes a satellite so much further than its speed would


class Twin:
    def __init__(self, scenario: FormationScenario, design: Design, satellite: int) -> None:
        control, thruster = scenario.control, scenario.thrusters[satellite]
        lowest = design.lowest_rungs[satellite]
        if control.tolerance_m:  # outside of which a satellite flies a quicker rung
            lowest = max(design.floors[satellite], min(lowest - 1, quick_rung(scenario)))
        self._rungs = list(itertools.islice(gains(scenario), lowest, len(design.ladder)))
        self._a, self._b = hcw.hcw_model(scenario.orbit.semi_major_axis_km, control.period_s)
        self._limit_mps2 = scenario.thrust_limits_mps2[satellite]
        self._max_speed_mps = control.max_speed_mps or math.inf
        self._slowness = scenario.expect.comeback_slowness or DEFAULT_SLOWNESS
        lag_s = _LAG_PERIODS * control.period_s + thruster.half_turn_s
        dark_s = 0 if thruster.in_shadow else SHADOW_SHARE * scenario.orbit.period_s
        self._lag_periods, self._coast_s = lag_s / control.period_s, lag_s + _DRIFT * dark_s
        sensor, settling_s = scenario.sensors[satellite], self._rungs[0].settling_s
        self._floor_m = (
            (scenario.expect.comeback_m or 0)
            + (control.tolerance_m or 0)
            + _DEVIATIONS * sensor.position_noise_m
            + _DEVIATIONS * sensor.velocity_noise_mps * self._coast_s
            + thruster.min_impulse_mps * (settling_s + _DRIFT * dark_s)
        )
        self._straying_mps = _DEVIATIONS * sensor.velocity_noise_mps + thruster.min_impulse_mps
        self._period_s, self._n = control.period_s, scenario.orbit.mean_motion_radps
        self.restart(np.zeros(6), np.zeros(6))

    def restart(self, error: Array, owed: Array) -> None:
        """A nozzle pays what it has `owed`, also if a fault ran up that debt."""
        self._real = error.copy()
        self._error = max(self._real, error + owed, key=lambda each: math.hypot(*each[3:]))
        self._age, self._top_speed_mps = 0, 0.0
        self._reach: deque[tuple[int, float]] = deque()  # ages and sizes, each the largest since
        self._note()

    def follow(
        self, real: Array, input_mps2: Array, misreading: Sequence[float], spare: float
    ) -> None:
        """One period, in which the satellite came to `real` with that input besides its burn.

        `spare` is the share of the thrust that was to be had.
        """
        thrust = self._thrust(self._error + misreading, spare * self._limit_mps2)
        apart = self._a @ (self._error - self._real) + self._b @ (thrust - input_mps2)
        self._error, self._real = real + apart, real.copy()
        self._age += 1
        self._note()

    def allow_for_gap(self, periods: int) -> None:
        """The last input rested on a sample so old. No plan since has answered that sample's noise,
        or an impulse that was too small to fire.
        """
        blind_s = max(0.0, periods - self._lag_periods) * self._period_s
        self._note(self._straying_mps * blind_s * min(_DRIFT, 1 + 3 * self._n * blind_s))

    def bound_m(self) -> float:
        """A law may be slower than the twin, and all the more where a limit holds its speed."""
        slowness = self._slowness * max(1, self._top_speed_mps / self._max_speed_mps)
        while self._reach[0][0] < (self._age - self._lag_periods) // slowness:
            self._reach.popleft()
        return _FACTOR * self._reach[0][1] + self._floor_m

    def _thrust(self, seen: Array, most_mps2: float) -> Array:
        enough = (r for r in self._rungs if r.thrust_needed_mps2(seen) <= 2 * self._limit_mps2)
        thrust = next(enough, self._rungs[-1]).gain @ seen
        size = math.hypot(*thrust.tolist())
        return thrust * (most_mps2 / size) if size > most_mps2 else thrust

    def _note(self, strayed_m: float = 0.0) -> None:
        error = self._error.tolist()
        speed_mps = math.hypot(*error[3:])
        size_m = math.hypot(*error[:3]) + speed_mps * self._coast_s + strayed_m
        self._top_speed_mps = max(self._top_speed_mps, speed_mps)
        while self._reach and self._reach[-1][1] <= size_m:
            self._reach.pop()
        self._reach.append((self._age, size_m))
