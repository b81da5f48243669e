"""What a node is told before it flies. It learns the rest from its sensor and its radio."""

import math
from typing import Any

import numpy as np

from satloop.formation.design.cpu import capacity_ppm, first_tasks, nominal_solve_ms
from satloop.formation.design.detectors import guard_gains, watch_settings
from satloop.formation.design.filter_gains import build_gears
from satloop.formation.design.gain_schedule import build_ladder, paper_tables
from satloop.formation.design.tolerance import lowest_rungs, quick_rung
from satloop.formation.physics.radio import budget_of
from satloop.formation.spec.scenario import FormationScenario
from satloop.formation.spec.user_modules import law_of, rules_of
from satloop.image.modules import module_digest
from satloop.links.commands import Message
from satloop.orbits.hcw import hcw_model
from satloop_node.formation.clock import TURN
from satloop_node.formation.node import ACTUATOR, CONTROLLER, SENSOR
from satloop_node.formation.settings import tries_needed
from satloop_protocol import messages as m
from satloop_protocol.codec import dumps, vector

NEAR = 0.15  # of u_max / n²: so far out, the paper's own gain settles sooner than the ladder
_FAR_M = 1e11  # as good as no limit, and within what a node takes
_ROLE_BITS = {"sensor": SENSOR, "actuator": ACTUATOR, "controller": CONTROLLER}


class Design:
    """What the host works out in float64 for a scenario. Raises InputError if it cannot fly."""

    def __init__(self, scenario: FormationScenario) -> None:
        paper_tables(scenario)  # weights that give no controller are named first
        self.gears = build_gears(scenario)
        self.lowest_rungs = lowest_rungs(scenario, self.gears)
        self.ladder = build_ladder(scenario, max(self.lowest_rungs))
        rules = rules_of(scenario)
        self.has_law_class = bool(rules and "Law" in rules.names)
        self._digest = module_digest(rules.path) if rules else None
        self.law = law_of(scenario)
        self._scenario = scenario

    def messages(self, node: int, more: dict[str, Any]) -> list[Message]:
        """All that boots a node. `more` has the settings that only the run knows."""
        scenario = self._scenario
        messages: list[Message] = []
        roles = scenario.node[node].roles
        given = settings(scenario, node) | more
        if "controller" in roles:
            messages.append([m.TABLES, scenario.control.max_horizon, self.ladder[0]])
            messages += [[m.PART, "rungs", tables] for tables in self.ladder[1:]]
            given |= self._ladder_settings() | {"guarded": self.law.guarded}
            if self._digest is not None:
                given["digest"] = self._digest
            if self.has_law_class:
                messages += _law_parts(scenario)
        if self.has_law_class:
            given["serves_law"] = True
        if "controller" in roles or "actuator" in roles:
            messages += [[m.PART, "gears", gear.packed] for gear in self.gears]
        satellite = scenario.satellite_names.index(scenario.node[node].satellite)
        if "sensor" in roles:
            given["watch"] = vector(watch_settings(scenario, satellite))
            given["withholds"] = self.law.withholds
        if "actuator" in roles and self.law.guarded:
            messages.append([m.PART, "gains", guard_gains(scenario, satellite, len(self.ladder))])
        return [*messages, [m.CONFIGURE, given]]

    def _ladder_settings(self) -> dict[str, Any]:
        scenario, control = self._scenario, self._scenario.control
        if not self.law.scheduled:
            return {}
        given: dict[str, Any] = {}
        n = scenario.orbit.mean_motion_radps
        near_m = min(NEAR * max(scenario.thrust_limits_mps2) / n**2, _FAR_M)
        if control.tolerance_m:
            given["tolerance"] = vector([control.tolerance_m])
            given["lowest_rungs"] = bytes(self.lowest_rungs)
            given["quick_rung"] = quick_rung(scenario)
        else:
            given["near"] = vector([near_m])
        if control.max_speed_mps or control.max_offset_m:
            given["limits_first"] = True
        if control.max_speed_mps:
            given["max_along"] = vector([min(max(near_m, control.max_speed_mps / n), _FAR_M)])
        return given


def _law_parts(scenario: FormationScenario) -> list[Message]:
    parameters = {
        name: [*map(repr, value)] if isinstance(value, list) else repr(value)
        for name, value in (scenario.control.parameters or {}).items()
    }
    packed = dumps([scenario.satellite_names, parameters])
    size = max(400, len(packed) // 30)
    return [[m.PART, "law", packed[at : at + size]] for at in range(0, len(packed), size)]


def turn(mean_motion_radps: float, period_ms: int) -> int:
    """The phase that a period adds."""
    return round(mean_motion_radps * period_ms / 1000 / math.tau * TURN)


def settings(scenario: FormationScenario, node: int) -> dict[str, Any]:
    """The CONFIGURE map, but for what the run adds: `reference`, `max_tasks` and `realtime`."""
    control, radio, spec = scenario.control, scenario.radio, scenario.node[node]
    satellite = scenario.satellite_names.index(spec.satellite)
    adaptive = control.horizon == "adaptive"
    tasks = [
        number
        for task in first_tasks(scenario, node)
        for number in (task, scenario.nodes_with("actuator", scenario.satellite[task].name)[0])
    ]
    dynamics = np.hstack(hcw_model(scenario.orbit.semi_major_axis_km, control.period_s))
    limits, n = scenario.thrust_limits_mps2, scenario.orbit.mean_motion_radps
    given = {
        "node": node,
        "nodes": len(scenario.node),
        "satellite": satellite,
        "roles": sum({_ROLE_BITS[role] for role in spec.roles}),
        "sensor": scenario.nodes_with("sensor", spec.satellite)[0],
        "actuator": scenario.nodes_with("actuator", spec.satellite)[0],
        "controller": scenario.node_names.index(scenario.satellite[satellite].controller),
        "tasks": bytes(tasks),
        "period_ms": control.period_ms,
        "max_horizon": control.max_horizon,
        "reserve": control.reserve,
        "margin": control.margin,
        "beta_up_permille": math.ceil(1000 * control.beta_up - 1e-6) if adaptive else 0,
        "beta_down_permille": math.ceil(1000 * control.beta_down - 1e-6) if adaptive else 0,
        "loss_ppm": round(radio.loss * m.PPM),
        "miss_probability": vector([1 - control.delivery_probability]),
        "beacons": control.detection == "beacon",
        "release": control.release,
        "hop_limit": radio.hop_limit,
        "range": vector([max(radio.range_m, 1e-6)]),
        **_auction_timing(scenario),
        "capacity_ppm": capacity_ppm(scenario, node),
        "solve_ms": nominal_solve_ms(scenario, node),
        "measured_only": control.load == "measured",
        "rules": control.rules,
        "max_acceleration": vector([max(limits)]),
        "mean_motion": vector([n]),
        "turn": turn(n, control.period_ms),
        "dynamics": vector(dynamics.ravel().tolist()),
    }
    if len(set(limits)) > 1:
        given["limits"] = vector(limits).value
    if scenario.thruster.min_impulse_mps:
        least_mps2 = scenario.thruster.min_impulse_mps / control.period_s
        given["least_thrust"] = vector([max(least_mps2 * (1 + 1e-5), 1e-19)])  # over any rounding
    return given


def offers(scenario: FormationScenario) -> int:
    """In one round."""
    return _auction_timing(scenario)["offers"]


def _auction_timing(scenario: FormationScenario) -> dict[str, int]:
    """Where a round's offers would fill the radio, they get shorter, and then fewer and slower."""
    window_ms, count, budget = _window_ms(scenario), _offers(scenario), budget_of(scenario)
    timing = {"window_ms": window_ms, "offers": count}
    longest = min(scenario.control.max_horizon, 48)
    for steps in range(longest, -1, -1):
        if count * budget.offer_ms(steps) <= window_ms:
            return timing if steps == longest else timing | {"predicted": steps}
    pace_ms = budget.offer_ms(0)
    return timing | {"predicted": 0, "pace_ms": pace_ms, "offers": max(2, window_ms // pace_ms)}


def _window_ms(scenario: FormationScenario) -> int:
    """As long as leaves room for the first solve in the same period: slow boards bid slowly."""
    period_ms = scenario.control.period_ms
    slowest_ms = max(nominal_solve_ms(scenario, node) for node in range(len(scenario.node)))
    return max(period_ms // 50, 10, min(period_ms // 3, (period_ms - slowest_ms) // 2))


def _offers(scenario: FormationScenario) -> int:
    """Enough in one round that a neighbour's bid gets through with the delivery probability."""
    radio = scenario.radio
    if radio.loss_model == "blackout":
        return 3  # within a period, all get through or none
    round_trip_loss = 1 - (1 - radio.loss) ** 2
    return min(10, max(3, tries_needed(round_trip_loss, 1 - scenario.control.delivery_probability)))
