"""What a scenario's faults leave behind: the nodes, links and room, and satellites off station."""

import math
from collections.abc import Sequence

import numpy as np

from satloop.formation.design import cpu
from satloop.formation.physics.radio import cuts, medium_of
from satloop.formation.physics.world import first_references
from satloop.formation.spec.faults import PLACEHOLDERS, Fault
from satloop.formation.spec.scenario import FormationScenario
from satloop.orbits import hcw

_INSTANT = ("restart", "push", "retarget", "radio")
_SILENCING = ("crash", "hang", "isolate")
_HARMLESS = ("clock-drift", "serial-corruption")
_MISLEADING = ("sensor-stuck", "wrong-plans")  # full thrust, any way, until it is noticed
_NOTICED_PERIODS = 12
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
        if fault.kind not in (*_INSTANT, *_HARMLESS)
        and start_s(fault) + (fault.duration_s or math.inf) >= scenario.duration_s
    ]


def obstacle(scenario: FormationScenario) -> str | None:
    """Why some satellite may rightly end with no control, with all of them on their references."""
    faults, names = lasting(scenario), scenario.node_names
    if any(fault.node in PLACEHOLDERS for fault in faults):
        return "a lasting fault strikes a node that only the run names"
    gone = {names.index(fault.node or "") for fault in faults if fault.kind in _SILENCING}
    ends = {i for i, node in enumerate(scenario.node) if {"sensor", "actuator"} & {*node.roles}}
    if gone & ends or any(fault.satellite for fault in faults):
        return "a sensor, actuator or thruster stays faulty"
    chances = _contact(scenario, faults, ends, set(range(len(names))) - gone)
    if not ends <= chances.keys():
        return "some nodes are out of each other's reach"
    if sum(_room(scenario, faults, node) for node in chances) < len(scenario.satellite):
        return "the nodes in reach have too little room"
    loss, radio = _final_radio(scenario, faults)[0], scenario.radio
    missed = loss if radio.loss_model == "blackout" else 1 - math.sqrt(min(chances.values()))
    control = scenario.control
    full = min(control.max_horizon, control.reserve + control.margin)
    if loss > _WORST_LOSS or missed**full > _BAD_LUCK:
        return "the radio loses enough to drain a buffer"
    return None


def _final_radio(scenario: FormationScenario, faults: Sequence[Fault]) -> tuple[float, float]:
    """Its loss and its range."""
    loss, range_m = scenario.radio.loss, scenario.radio.range_m
    for fault in sorted(scenario.fault, key=start_s):
        if fault.kind == "radio":
            loss, range_m = loss if fault.loss is None else fault.loss, fault.range_m or range_m
    return max((f.loss or 0 for f in faults if f.kind == "loss-burst"), default=loss), range_m


def _contact(
    scenario: FormationScenario, faults: Sequence[Fault], ends: set[int], working: set[int]
) -> dict[int, float]:
    """The nodes that reach all of `ends` throughout the calm, each with its worst round trip."""
    medium, references = medium_of(scenario), first_references(scenario)
    medium.model.loss, medium.range_m = _final_radio(scenario, faults)
    medium.cut = cuts(faults, scenario.node_names)
    chances, seen = dict.fromkeys(working, 1.0), None
    for time_s in np.linspace(min(quiet_s(scenario), scenario.duration_s), scenario.duration_s, 4):
        motion = hcw.free_motion(scenario.orbit.mean_motion_radps, time_s)
        medium.place((references @ motion.T)[:, :3])
        if medium.in_range is not seen:
            seen = medium.in_range
            for contact in (medium.contact(node, working) for node in ends):
                chances = {n: min(p, contact[n]) for n, p in chances.items() if n in contact}
    return chances


def _room(scenario: FormationScenario, faults: Sequence[Fault], node: int) -> int:
    own = [fault for fault in faults if fault.node == scenario.node[node].name]
    if "controller" not in scenario.node[node].roles or any(f.kind == "wrong-plans" for f in own):
        return 0
    slowdown = max((fault.factor or 1 for fault in own if fault.kind == "slow-cpu"), default=1)
    solve_ms = math.ceil(cpu.nominal_solve_ms(scenario, node) * slowdown)
    return cpu.room(cpu.capacity_ppm(scenario, node), solve_ms, scenario.control.period_ms)


def excursion_m(scenario: FormationScenario, index: int) -> tuple[float, float]:
    """How far off a satellite is put, and how much further it may coast with no control.

    The worst outage strikes in mid-manoeuvre, where full thrust has given it sqrt(u d).
    """
    satellite, control = scenario.satellite[index], scenario.control
    limit_mps2 = scenario.thrust_limits_mps2[index]
    nodes = {node.name for node in scenario.node if node.satellite == satellite.name}
    put_m, speed_mps = math.hypot(*satellite.offset_m), math.hypot(*satellite.offset_mps)
    coast_s = misled_s = 0.0
    first_m = satellite.state(scenario.orbit.mean_motion_radps)[:3].tolist()
    for fault in scenario.fault:
        if fault.satellite not in (None, satellite.name) or fault.kind in _HARMLESS:
            continue
        put_m += math.hypot(*fault.offset_m or ())
        put_m += math.dist(fault.reference_m or first_m, first_m)
        speed_mps += math.hypot(*fault.offset_mps or ())
        lasts_s = min(fault.duration_s or 0, scenario.duration_s)
        if fault.kind == "radio":
            lasts_s = quiet_s(scenario) - start_s(fault)
        elif fault.kind in _MISLEADING:
            misled_s = max(misled_s, min(lasts_s, _NOTICED_PERIODS * control.period_s))
        direct = fault.satellite or fault.node in (*nodes, "@actuator") or fault.kind in _MISLEADING
        coast_s = max(coast_s, lasts_s - (not direct) * control.reserve * control.period_s)
    speed_mps += math.sqrt(limit_mps2 * put_m) + limit_mps2 * misled_s
    return put_m, speed_mps * coast_s
