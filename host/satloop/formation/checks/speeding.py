"""How fast a satellite may go on its way back, under `control.max_speed_mps`."""

import math
from collections.abc import Sequence

from satloop.formation.spec.scenario import FormationScenario

_OVERSHOOT = 1.3
_DEVIATIONS = 3.0
_STRONG = 3.0  # times the orbit's pull on its error, for a thrust that can hold a speed
_ROOMY = 0.7  # of an offset limit, beyond which a plan may give the speed limit up for that one


class SpeedLimit:
    """One that is past the limit, through no fault of its law, only must not go faster still."""

    def __init__(self, scenario: FormationScenario, satellite: int) -> None:
        control, thruster = scenario.control, scenario.thrusters[satellite]
        self._n = scenario.orbit.mean_motion_radps
        self._thrust_mps2 = scenario.thrust_limits_mps2[satellite]
        self._limit_mps = self._excused_mps = control.max_speed_mps or math.inf
        self._roomy_m = _ROOMY * (control.max_offset_m or math.inf)
        self._margin_mps = (
            self._thrust_mps2 * (control.period_s + thruster.half_turn_s)
            + thruster.min_impulse_mps
            + _DEVIATIONS * scenario.sensors[satellite].velocity_noise_mps
        )

    def excuse(self, error: Sequence[float]) -> None:
        self._excused_mps = max(self._limit_mps, math.hypot(*error[3:]))

    def is_broken(self, error: Sequence[float]) -> bool:
        x, _, z = error[:3]
        speed_mps, n = math.hypot(*error[3:]), self._n
        pull_mps2 = n * n * math.hypot(3 * x, z) + 2 * n * speed_mps
        if _STRONG * pull_mps2 > self._thrust_mps2 or math.hypot(*error[:3]) > self._roomy_m:
            self.excuse(error)
        return speed_mps > _OVERSHOOT * self._excused_mps + self._margin_mps
