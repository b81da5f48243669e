"""How much more than `[safety]` asks for a plan tries to keep, and for how long a coast."""

import math
from typing import NamedTuple

from satloop.formation.design.dodging import lookout_s
from satloop.formation.spec.scenario import FormationScenario

_SHARE = 0.25  # of the keep-out distance, which is just more than actuators defend


class Demand(NamedTuple):
    distance_m: float
    span_s: float  # of the coast from each moment
    last: bool  # there is no other to settle for


def demands(scenario: FormationScenario) -> list[Demand]:
    """The strictest first. The planner settles for the next only if it finds no plan for one.

    If it can, a plan is safe for as far as an actuator looks ahead, so that none has to dodge, and
    leaves room for what a coast makes of the navigation's noise.
    """
    safety = scenario.safety
    keep_out_m = safety.keep_out_m or 0
    ahead_s = max(safety.passive_s, *(lookout_s(scenario, each) for each in scenario.controlled))
    least_m = max(_SHARE * keep_out_m, scenario.control.tolerance_m or 0)
    margins_m = [least_m + _noise_m(scenario), least_m]
    if safety.margin_m is not None:
        margins_m = [safety.margin_m]
    wishes = [(margins_m[0], ahead_s), *((each, safety.passive_s) for each in margins_m)]
    unlike = dict.fromkeys(wishes)
    return [Demand(keep_out_m + wish[0], wish[1], wish == wishes[-1]) for wish in unlike]


def _noise_m(scenario: FormationScenario) -> float:
    """To one digit, so that the runs of a campaign still share a few plans."""
    n, span_s = scenario.orbit.mean_motion_radps, scenario.safety.passive_s
    sensors, period_s = scenario.sensors, scenario.control.period_s
    speed_mps = max(
        min(sensors[each].velocity_noise_mps, sensors[each].position_noise_m / period_s)
        for each in scenario.controlled
    )
    return float(f"{speed_mps * (3 * span_s + 4 * math.sin(min(n * span_s, 1)) / n):.1g}")
