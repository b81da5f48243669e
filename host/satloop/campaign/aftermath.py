"""What a scenario's faults leave behind: the nodes, links and room, and satellites off station."""

import itertools
import math

import numpy as np

from satloop.formation.design import cpu
from satloop.formation.physics.radio import medium_of
from satloop.formation.spec.faults import PLACEHOLDERS, Conditions, Fault, conditions_of
from satloop.formation.spec.references import Aim
from satloop.formation.spec.scenario import FormationScenario
from satloop.orbits import hcw
from satloop.orbits.hcw import Array

_WORST_LOSS = 0.5
_BAD_LUCK = 1e-6  # the chance of a dry buffer at which a campaign would see one now and then


def start_s(fault: Fault) -> float:
    """At the latest."""
    if fault.at_s is not None:
        return fault.at_s
    return math.inf if fault.before_s is None else fault.before_s + (fault.delay_s or 0)


def quiet_s(scenario: FormationScenario) -> float:
    """From then on no fault begins, and none ends within the run."""
    ends = [(start_s(fault), start_s(fault) + (fault.duration_s or 0)) for fault in scenario.fault]
    return max((end if end < scenario.duration_s else start for start, end in ends), default=0)


def lasting(scenario: FormationScenario) -> list[Fault]:
    """The faults that are still there at the end."""
    return [
        fault
        for fault in scenario.fault
        if fault.definition.lasts
        and not fault.definition.bearable
        and start_s(fault) + (fault.duration_s or math.inf) >= scenario.duration_s
    ]


def obstacle(scenario: FormationScenario) -> str | None:
    """Why some satellite may rightly end with no control, with all of them on their references."""
    faults, names = lasting(scenario), scenario.node_names
    if any(fault.node in PLACEHOLDERS for fault in faults):
        return "a lasting fault strikes a node that only the run names"
    conditions = conditions_of(faults, names)
    states = [conditions.nodes[name] for name in names]
    gone = {i for i, node in enumerate(states) if node.down or node.hung or node.isolated}
    ends = {
        node
        for satellite in scenario.controlled
        for role in ("sensor", "actuator")
        for node in scenario.nodes_with(role, scenario.satellite_names[satellite])
    }
    if gone & ends or any(fault.satellite for fault in faults):
        return "a sensor, actuator or thruster stays faulty"
    chances = _contact(scenario, conditions, ends, set(range(len(names))) - gone)
    if not ends <= chances.keys():
        return "some nodes are out of each other's reach"
    if sum(_room(scenario, conditions, node) for node in chances) < len(scenario.controlled):
        return "the nodes in reach have too little room"
    loss, radio = _final_radio(scenario, conditions)[0], scenario.radio
    missed = loss if radio.loss_model == "blackout" else 1 - math.sqrt(min(chances.values()))
    control = scenario.control
    full = min(control.max_horizon, control.reserve + control.margin)
    if loss > _WORST_LOSS or missed**full > _BAD_LUCK:
        return "the radio loses enough to drain a buffer"
    return None


def _final_radio(scenario: FormationScenario, conditions: Conditions) -> tuple[float, float]:
    """Its loss and its range."""
    loss, range_m = scenario.radio.loss, scenario.radio.range_m
    for fault in sorted(scenario.fault, key=start_s):
        if fault.kind == "radio":
            loss, range_m = loss if fault.loss is None else fault.loss, fault.range_m or range_m
    return loss if conditions.loss is None else conditions.loss, range_m


def _contact(
    scenario: FormationScenario, conditions: Conditions, ends: set[int], working: set[int]
) -> dict[int, float]:
    """The nodes that reach all of `ends` throughout the calm, each with its worst round trip."""
    medium = medium_of(scenario)
    medium.model.loss, medium.range_m = _final_radio(scenario, conditions)
    medium.cut = conditions.cut_by_index()
    chances, seen = dict.fromkeys(working, 1.0), None
    times_s = np.linspace(min(quiet_s(scenario), scenario.duration_s), scenario.duration_s, 4)
    for time_s, arrived in itertools.product(times_s, (False, True)):
        medium.place(_places_m(scenario, time_s, arrived))
        if medium.in_range is not seen:
            seen = medium.in_range
            for contact in (medium.contact(node, working) for node in ends):
                chances = {n: min(p, contact[n]) for n, p in chances.items() if n in contact}
    return chances


def _places_m(scenario: FormationScenario, time_s: float, arrived: bool) -> Array:
    """One that is in mid-manoeuvre counts as on its old reference, or as `arrived` on the new."""
    n, places_m = scenario.orbit.mean_motion_radps, []
    for satellite in scenario.satellite:
        aims: list[tuple[Aim, float]] = [(satellite, 0)]
        for each in (each for each in scenario.manoeuvre if each.satellite == satellite.name):
            if (each.at_s if arrived else each.end_s) <= time_s:
                aims.append((each, each.end_s))
        aim, given_s = max(aims, key=lambda each: each[1])
        state = aim.state(n, time_s if aim.held else given_s)
        if satellite.controller is None:  # nothing takes its offset away
            state = state + np.array([*satellite.offset_m, *satellite.offset_mps])
        places_m.append((hcw.free_motion(n, time_s) @ state)[:3])
    return np.array(places_m)


def _room(scenario: FormationScenario, conditions: Conditions, node: int) -> int:
    state = conditions.nodes[scenario.node[node].name]
    if "controller" not in scenario.node[node].roles or state.tamper:
        return 0
    solve_ms = math.ceil(cpu.nominal_solve_ms(scenario, node) * state.slowdown)
    return cpu.room(cpu.capacity_ppm(scenario, node), solve_ms, scenario.control.period_ms)


def excursion_m(scenario: FormationScenario, index: int) -> tuple[float, float]:
    """How far off a satellite is put, and how much further it may coast with no control.

    The worst outage strikes in mid-return, where full thrust has given it sqrt(u d).
    A fault aboard may also cost it a planned burn.
    """
    satellite, control = scenario.satellite[index], scenario.control
    limit_mps2 = scenario.thrust_limits_mps2[index]
    nodes = {node.name for node in scenario.node if node.satellite == satellite.name}
    put_m, speed_mps = math.hypot(*satellite.offset_m), math.hypot(*satellite.offset_mps)
    coast_s = misled_s = unburnt_s = 0.0
    burns = satellite.held or any(each.satellite == satellite.name for each in scenario.manoeuvre)
    n = scenario.orbit.mean_motion_radps
    first_m = satellite.state(n)[:3].tolist()
    for fault in scenario.fault:
        kind = fault.definition
        if fault.satellite not in (None, satellite.name) or kind.bearable:
            continue
        put_m += math.hypot(*fault.offset_m or ())
        if fault.roe_m:
            at_s = min(start_s(fault), scenario.duration_s)
            change = hcw.free_motion(n, at_s) @ (fault.state(n, at_s) - satellite.state(n))
            put_m += math.hypot(*change[:3])
        put_m += math.dist(fault.reference_m or first_m, first_m)
        speed_mps += math.hypot(*fault.offset_mps or ())
        lasts_s = min(fault.duration_s or 0, scenario.duration_s)
        if fault.kind == "radio":
            lasts_s = quiet_s(scenario) - start_s(fault)
        misled_s = max(misled_s, min(lasts_s, kind.misleads_periods * control.period_s))
        direct = fault.satellite or fault.node in (*nodes, "@actuator") or kind.misleads_periods
        coast_s = max(coast_s, lasts_s - (not direct) * control.reserve * control.period_s)
        if burns and (fault.satellite or fault.node in (*nodes, "@actuator")):
            unburnt_s = max(unburnt_s, lasts_s)
    speed_mps += math.sqrt(limit_mps2 * put_m) + limit_mps2 * (misled_s + unburnt_s)
    return put_m, speed_mps * coast_s
