"""What a node is told before it flies. It learns the rest from its sensor and its radio."""

import functools
import itertools
import math
import struct
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from satloop.errors import InputError
from satloop.formation.design.cpu import capacity_ppm, first_tasks, nominal_solve_ms
from satloop.formation.design.detectors import guard_gains, least_judged_mps2, watch_settings
from satloop.formation.design.dodging import dodge_blocks, heard_neighbours
from satloop.formation.design.filter_gains import Gear, build_gears
from satloop.formation.design.gain_schedule import build_ladder, floors, paper_tables
from satloop.formation.design.planning.store import legs_of
from satloop.formation.design.thrift import thrift_blocks
from satloop.formation.design.tolerance import keeping_of, quick_rung
from satloop.formation.physics.itinerary import Burn
from satloop.formation.physics.radio import budget_of
from satloop.formation.spec.devices import Thruster
from satloop.formation.spec.scenario import FormationScenario
from satloop.formation.spec.user_modules import has_law, law_of, names_in, rules_of
from satloop.links.commands import Message
from satloop.orbits.hcw import hcw_model
from satloop_node.formation.clock import TURN
from satloop_node.formation.node import ACTUATOR, CONTROLLER, SENSOR
from satloop_protocol import messages as m
from satloop_protocol.codec import dumps, vector

NEAR = 0.15  # of u_max / n²: so far out, the paper's own gain settles sooner than the ladder
_FAR_M = 1e11  # as good as no limit, and within what a node takes
_BURNS_A_BLOCK = 24  # a board's heap may have no longer stretch free
_MOST_BLOCKS = 255  # of one kind, that a node takes
_ROLE_BITS = {"sensor": SENSOR, "actuator": ACTUATOR, "controller": CONTROLLER}


class Design:
    """What the host works out in float64 for a scenario. Raises InputError if it cannot fly."""

    def __init__(self, scenario: FormationScenario) -> None:
        paper_tables(scenario)  # weights that give no controller are named first
        self.legs = legs_of(scenario)
        self.law = law_of(scenario)
        self.gears = build_gears(scenario)
        self.floors = floors(scenario) if self.law.scheduled else [0] * len(scenario.satellite)
        keeping = keeping_of(scenario, self.gears, self.floors)
        self.lowest_rungs = [each.rung for each in keeping]
        self.ladder = build_ladder(scenario, max(self.lowest_rungs))
        self.rules = rules = rules_of(scenario)
        self.has_law_class = bool(rules and "Law" in names_in(rules))
        self.needs_solver = not (rules and rules.is_c)  # which has no `task.mpc`
        self._scenario, self._thrusters = scenario, scenario.thrusters
        self._dodgers = [each for each in scenario.controlled if heard_neighbours(scenario, each)]
        self.heralds = self.has_law_class or bool(self._dodgers)  # sensors say where they are
        rests = bool(scenario.control.tolerance_m) and not has_law(rules)
        self.thrifty = rests or any(self._thrusters[i].slew_deg_s for i in scenario.controlled)
        self.thrift = thrift_blocks(scenario, keeping, self.gears, rests) if self.thrifty else []
        if sum(map(len, self._sets_of_gears(scenario.controlled))) > _MOST_BLOCKS:
            raise InputError(
                f"{scenario.name}: satellite: too many differ in their noise or their thruster's "
                "errors for a controller to hold all their filters; give more of them the same"
            )

    @functools.cached_property
    def pace(self) -> "Pace":
        return pace_of(self._scenario)

    def stages(self, node: int) -> list[str]:
        """The stages of an actuator that the node loads before the run, by their modules."""
        scenario, roles = self._scenario, self._scenario.node[node].roles
        satellite = scenario.satellite_names.index(scenario.node[node].satellite)
        thruster, name = self._thrusters[satellite], scenario.satellite[satellite].name
        moves = any(each.satellite == name for each in scenario.manoeuvre)
        moves |= any(aim.held for aim, _ in scenario.aims(satellite))
        loads = {
            "burns": moves and {"sensor", "actuator"} & {*roles},
            "dodge": "actuator" in roles and satellite in self._dodgers,
            "pulses": "actuator" in roles and thruster.min_impulse_mps and thruster.is_always_ready,
            "nozzle": "actuator" in roles and not thruster.is_always_ready,
        }
        return [name for name, loaded in loads.items() if loaded]

    def least_judged_mps2(self, satellite: int) -> list[float]:
        """By its guard, on each rung."""
        return least_judged_mps2(self._scenario, satellite, len(self.ladder))

    def gears_of(self, node: int) -> list[Gear]:
        """A controller may come to fly any satellite, and so has the gears of all."""
        return [gear for gears in self._sets_of_gears(self._filtered_by(node)) for gear in gears]

    def messages(
        self, node: int, more: dict[str, Any], burns: Sequence[Burn] = ()
    ) -> list[Message]:
        """All that boots a node. `more` has the settings that only the run knows."""
        scenario, stages = self._scenario, self.stages(node)
        messages: list[Message] = []
        roles = scenario.node[node].roles
        given = settings(scenario, node) | more
        parts: dict[str, Sequence[bytes]] = {}
        if "controller" in roles:
            if self.needs_solver:
                messages.append([m.TABLES, scenario.control.max_horizon, self.ladder[0]])
                parts["rungs"] = self.ladder[1:]
            given |= self._ladder_settings() | {"guarded": self.law.guarded}
            if self.rules:
                given["digest"] = self.rules.digest
            if self.has_law_class:
                parts["law"] = _law_blocks(scenario)
            parts["thrift"] = self.thrift
        if self.has_law_class:
            given["serves_law"] = True
        parts["gears"] = [gear.packed for gear in self.gears_of(node)]
        given |= self._gear_spans(node)
        satellite = scenario.satellite_names.index(scenario.node[node].satellite)
        if "sensor" in roles and satellite in scenario.controlled:
            given["watch"] = vector(watch_settings(scenario, satellite))
            given["withholds"] = self.law.withholds
        if "sensor" in roles and self._dodgers:
            given["heralds"] = True
        if "actuator" in roles and self.law.guarded:
            parts["gains"] = [guard_gains(scenario, satellite, len(self.ladder))]
        if "burns" in stages or burns:
            parts["burns"] = burn_blocks(burns)
        if "dodge" in stages:
            parts["dodge"] = dodge_blocks(scenario, satellite)
        if "nozzle" in stages:
            parts["nozzle"] = [
                struct.pack("<f", turn_rad(self._thrusters[satellite], scenario.control.period_s))
            ]
        if "heralds" in given or any(parts.get(key) for key in ("thrift", "dodge", "nozzle")):
            given["extras"] = True
        messages += [[m.PART, key, block] for key, blocks in parts.items() for block in blocks]
        return [*messages, [m.CONFIGURE, given]]

    def _filtered_by(self, node: int) -> list[int]:
        scenario, spec = self._scenario, self._scenario.node[node]
        own = [scenario.satellite_names.index(spec.satellite)] * ("actuator" in spec.roles)
        return scenario.controlled if "controller" in spec.roles else own

    def _sets_of_gears(self, satellites: list[int]) -> list[list[Gear]]:
        return list({id(self.gears[each]): self.gears[each] for each in satellites}.values())

    def _gear_spans(self, node: int) -> dict[str, bytes]:
        """Only where it has gears that are not for all."""
        sets = self._sets_of_gears(self._filtered_by(node))
        if len(sets) < 2 or not any(sets):
            return {}
        firsts = dict(
            zip(map(id, sets), itertools.accumulate(map(len, sets), initial=0), strict=False)
        )
        spans = [(firsts.get(id(gears), 0), len(gears)) for gears in self.gears]
        return {"gear_spans": bytes(itertools.chain(*spans))}

    def _ladder_settings(self) -> dict[str, Any]:
        scenario, control = self._scenario, self._scenario.control
        if not self.law.scheduled:
            return {}
        given: dict[str, Any] = {}
        if control.tolerance_m:
            given["tolerance"] = vector([control.tolerance_m])
            given["lowest_rungs"] = bytes(self.lowest_rungs)
            given["quick_rung"] = quick_rung(scenario)
        else:
            given["near"] = vector([near_m(scenario)])
        if any(self.floors):
            given["floors"] = bytes(self.floors)
        if control.max_speed_mps or control.max_offset_m:
            given["limits_first"] = True
        if along_m := max_along_m(scenario):
            given["max_along"] = vector([along_m])
        return given


def near_m(scenario: FormationScenario) -> float:
    """Within that, a task keeps its first rung."""
    reach_m = max(scenario.thrust_limits_mps2) / scenario.orbit.mean_motion_radps**2
    return min(NEAR * reach_m, _FAR_M)


def max_along_m(scenario: FormationScenario) -> float | None:
    """Under a speed limit, an error along the track counts as no more than that."""
    speed_mps, n = scenario.control.max_speed_mps, scenario.orbit.mean_motion_radps
    return min(max(near_m(scenario), speed_mps / n), _FAR_M) if speed_mps else None


def burn_blocks(burns: Sequence[Burn]) -> list[bytes]:
    """As satloop_node.formation.burns reads them. An empty table is one empty block."""
    packed = [struct.pack("<II3f", *burn[:2], *burn.acceleration_mps2) for burn in burns]
    size = max(_BURNS_A_BLOCK, math.ceil(len(packed) / _MOST_BLOCKS))
    return [b"".join(packed[at : at + size]) for at in range(0, len(packed) or 1, size)]


def turn_rad(thruster: Thruster, period_s: float) -> float:
    """How far an actuator turns its nozzle in a period: a little less than it can, for rounding."""
    return min(math.tau, 0.999 * math.radians(thruster.slew_deg_s or math.inf) * period_s)


def _law_blocks(scenario: FormationScenario) -> list[bytes]:
    parameters = {
        name: [*map(repr, value)] if isinstance(value, list) else repr(value)
        for name, value in (scenario.control.parameters or {}).items()
    }
    packed = dumps([scenario.satellite_names, parameters])
    size = max(400, len(packed) // 30)
    return [packed[at : at + size] for at in range(0, len(packed), size)]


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
        **_loop_nodes(scenario, satellite),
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
    if "controller" in spec.roles and (lone := _lone_sensors(scenario)):
        given["lone_sensors"] = lone
    if least_mps := scenario.thrusters[satellite].min_impulse_mps:
        least_mps2 = least_mps / control.period_s
        given["least_thrust"] = vector([max(least_mps2 * (1 + 1e-5), 1e-19)])  # over any rounding
    return given


def _lone_sensors(scenario: FormationScenario) -> bytes:
    actuators = (node for node in scenario.node if "actuator" in node.roles)
    alone = {node.satellite for node in actuators if "sensor" not in node.roles}
    return bytes(index for index, name in enumerate(scenario.satellite_names) if name in alone)


def _loop_nodes(scenario: FormationScenario, satellite: int) -> dict[str, int]:
    """Those that it has."""
    spec = scenario.satellite[satellite]
    nodes = {
        "sensor": scenario.nodes_with("sensor", spec.name),
        "actuator": scenario.nodes_with("actuator", spec.name),
        "controller": [i for i, name in enumerate(scenario.node_names) if name == spec.controller],
    }
    return {role: found[0] for role, found in nodes.items() if found}


class Pace(NamedTuple):
    """How often the nodes try, and how long they wait. They work out all but the first two."""

    offers: int  # in one round
    flood_ms: int  # on a crowded radio, the least time between two floods
    first_horizon: int
    missed_beacons: int
    longest_silence: int  # in periods, that loss and queues explain
    patience_ms: int  # with a winner that stays silent
    fresh_ms: int  # for which a bid, or the word of an heir, counts


def pace_of(scenario: FormationScenario) -> Pace:
    control, timing = scenario.control, _auction_timing(scenario)
    tries = _tries_needed(scenario.radio.loss, 1 - control.delivery_probability)
    flood_ms, missed = timing.get("pace_ms", 0), max(2, 2 * tries)
    horizon = min(control.max_horizon, control.reserve + max(1, control.margin + tries))
    silence = missed + 4 * flood_ms // control.period_ms
    patience_ms = min(5, max(3, tries + 1)) * max(control.period_ms, flood_ms)
    fresh_ms = max(control.period_ms, 3 * flood_ms)
    return Pace(timing["offers"], flood_ms, horizon, missed, silence, patience_ms, fresh_ms)


def _tries_needed(loss: float, miss_probability: float) -> int:
    """Kempf et al. Eq. 6. Not the nodes' own function, since the checks hold them to this one."""
    if not 0 < loss < 0.999:
        return m.MAX_HORIZON if loss else 0
    return math.ceil(math.log(miss_probability, loss) - 1e-4)  # a whole number stays whole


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
    return min(
        10, max(3, _tries_needed(round_trip_loss, 1 - scenario.control.delivery_probability))
    )
