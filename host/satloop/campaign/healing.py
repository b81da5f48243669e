"""What a formation can still be expected to do at the end of a run, whatever befell it before."""

import math
from typing import NamedTuple

import numpy as np

from satloop.campaign import aftermath
from satloop.formation.design.provisioning import NEAR
from satloop.formation.design.riccati import lqr
from satloop.formation.spec.faults import conditions_of
from satloop.formation.spec.scenario import FormationScenario
from satloop.formation.spec.sections import Expect
from satloop.orbits.hcw import hcw_model


class Eased(NamedTuple):
    """An expectation that chaos does not hold a run to as it stood."""

    key: str
    how: str  # "widened" or "dropped"
    why: str


def calm_periods(scenario: FormationScenario) -> int:
    """Time to drain a buffer, and to recover with only a third of the periods in contact."""
    return scenario.control.max_horizon + 3 * scenario.control.recovery_periods


def with_calm(scenario: FormationScenario, own: Expect) -> FormationScenario:
    """With what it can still be expected to do, and the time that this takes.

    `own` is what it expected without chaos.
    """
    expect, period_s = expectations(scenario, own), scenario.control.period_s
    periods = scenario.periods
    if expect.final_error_m is not None:
        back_periods = math.ceil((aftermath.quiet_s(scenario) + _way_back_s(scenario)) / period_s)
        periods = max(periods, back_periods + calm_periods(scenario))
    longer = {"duration_s": round(periods * period_s, 3)} if periods > scenario.periods else {}
    return scenario.model_copy(update={"expect": expect, **longer})


def expectations(scenario: FormationScenario, own: Expect) -> Expect:
    """Of a scenario that ends in a calm."""
    safe = False if scenario.safety.keep_out_m else None
    if _why_uncontrolled(scenario):
        return Expect(safe=safe)
    if own.final_error_m is None or _why_unsettled(scenario):
        return Expect(safe=safe, controlled=True)
    bound_m = round(own.final_error_m + _unsettled_m(scenario), 9)
    return Expect(safe=safe, controlled=True, final_error_m=bound_m)


def eased(scenario: FormationScenario, own: Expect) -> list[Eased]:
    """How the scenario's expectations fall short of `own`, and of control at the end."""
    kept, found = scenario.expect, []
    uncontrolled = None if kept.controlled else _why_uncontrolled(scenario)
    if uncontrolled:
        found.append(Eased("controlled", "dropped", uncontrolled))
    if kept.final_error_m is not None:
        why = f"the law may have about {_unsettled_m(scenario):.1g} m left to settle"
        found.append(Eased("final_error_m", "widened", why))
    elif own.final_error_m is not None:
        why = uncontrolled or _why_unsettled(scenario) or ""
        found.append(Eased("final_error_m", "dropped", why))
    if kept.safe is False and own.safe is not False:
        found.append(Eased("safe", "dropped", "a storm may rightly breach [safety], which warns"))
    others = own.model_dump(exclude_none=True, exclude={"controlled", "final_error_m", "safe"})
    return found + [Eased(key, "dropped", "a storm may rightly break it") for key in others]


def _why_uncontrolled(scenario: FormationScenario) -> str | None:
    calm_s = (scenario.periods - calm_periods(scenario)) * scenario.control.period_s
    if aftermath.quiet_s(scenario) > calm_s + 0.01:  # times are rounded to the millisecond
        return "a fault of the scenario's own may come in the calm"
    return aftermath.obstacle(scenario)


def _why_unsettled(scenario: FormationScenario) -> str | None:
    if scenario.control.rules or scenario.control.tolerance_m:
        return "a law of your own, or one with a tolerance, settles in its own time"
    conditions = conditions_of(aftermath.lasting(scenario), scenario.node_names)
    if any(node.tamper for node in conditions.nodes.values()):
        return "a node goes on sending wrong plans"
    if any(_is_hampered(scenario, index) for index in scenario.controlled):
        return "a biased sensor, or a thruster that must turn, wait or can run dry, sets the error"
    n = scenario.orbit.mean_motion_radps
    for index, limit_mps2 in _limits_mps2(scenario).items():
        if sum(aftermath.excursion_m(scenario, index)) > NEAR * limit_mps2 / n**2:
            return "a satellite may drift so far that it takes orbits to return"
    return None


def _is_hampered(scenario: FormationScenario, index: int) -> bool:
    has_tank = scenario.crafts[index].propellant_kg is not None
    biased = any(scenario.sensors[index].bias_m)
    return has_tank or biased or not scenario.thrusters[index].is_always_ready


def _limits_mps2(scenario: FormationScenario) -> dict[int, float]:
    return {index: scenario.thrust_limits_mps2[index] for index in scenario.controlled}


def _way_back_s(scenario: FormationScenario) -> float:
    """At full thrust, from as far as a satellite may have coasted. Only then does it settle."""
    return max(
        2 * math.sqrt(aftermath.excursion_m(scenario, index)[1] / limit_mps2)
        for index, limit_mps2 in _limits_mps2(scenario).items()
    )


def _unsettled_m(scenario: FormationScenario) -> float:
    """What the LQR's slowest mode leaves of the largest error that thrust could undo in time."""
    control = scenario.control
    a, b = hcw_model(scenario.orbit.semi_major_axis_km, control.period_s)
    closed_loop = (
        a + b @ lqr(a, b, np.diag(control.state_weights), np.diag(control.input_weights))[1]
    )
    periods = calm_periods(scenario) - control.recovery_periods
    reach_m = max(_limits_mps2(scenario).values()) * (periods * control.period_s) ** 2 / 4
    return float(f"{reach_m * np.abs(np.linalg.eigvals(closed_loop)).max() ** periods:.2g}")
