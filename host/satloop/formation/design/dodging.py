"""What an actuator must know to dodge its neighbours, as satloop_node.formation.dodge reads it."""

import math

import numpy as np

from satloop.formation.spec.devices import SHADOW_SHARE
from satloop.formation.spec.references import Aim
from satloop.formation.spec.scenario import FormationScenario
from satloop.orbits import hcw

CLEARANCE = 1.2  # times the keep-out distance: what an actuator defends
WATCHED = 2.0  # times the keep-out distance: a pass that is further is no reason to act

_STALE_PERIODS = 2  # the usual age of what it knows of a neighbour
FEWEST_SEGMENTS, _MOST_SEGMENTS = 8, 24
_SEGMENT_RAD = 0.3
_LEAST_MEMORY_PERIODS = 20
_POINTS = 361  # of an orbit


def heard_neighbours(scenario: FormationScenario, satellite: int) -> list[int]:
    """Those that its actuator is to dodge. One with no sensor says nothing."""
    safety = scenario.safety
    if not (safety.keep_out_m and safety.avoid and scenario.satellite[satellite].controller):
        return []
    sensing = {node.satellite for node in scenario.node if "sensor" in node.roles}
    names = enumerate(scenario.satellite_names)
    return [index for index, name in names if name in sensing and index != satellite]


def sidestep_s(scenario: FormationScenario, satellite: int) -> float:
    """The time that it takes to get a keep-out distance out of the way, at the worst."""
    spec, control = scenario.satellite[satellite], scenario.control
    thruster = scenario.thruster.overlaid(spec.thruster)
    most_mps2 = scenario.spacecraft.overlaid(spec.spacecraft).max_acceleration_mps2
    pushing_s = math.sqrt(
        2 * (scenario.safety.keep_out_m or 0) / min(most_mps2, control.max_acceleration_mps2)
    )
    dark_s = 0 if thruster.in_shadow else SHADOW_SHARE * scenario.orbit.period_s
    return pushing_s + _STALE_PERIODS * control.period_s + thruster.half_turn_s + dark_s / 2


def lookout_s(scenario: FormationScenario, satellite: int) -> float:
    """How far ahead its actuator looks; 0 if that does not dodge."""
    return 3 * sidestep_s(scenario, satellite) if heard_neighbours(scenario, satellite) else 0.0


def memory_periods(scenario: FormationScenario, satellite: int) -> int:
    """For how long it goes on dodging a neighbour that it no longer hears."""
    return max(
        _LEAST_MEMORY_PERIODS,
        math.ceil(sidestep_s(scenario, satellite) / scenario.control.period_s),
    )


def dodge_blocks(scenario: FormationScenario, satellite: int) -> list[bytes]:
    """Its figures; the model over one segment of a path; and the clearance from each satellite."""
    orbit, period_s = scenario.orbit, scenario.control.period_s
    ahead_s, limits = lookout_s(scenario, satellite), scenario.thrust_limits_mps2
    segments = math.ceil(orbit.mean_motion_radps * ahead_s / _SEGMENT_RAD)
    segments = min(_MOST_SEGMENTS, max(FEWEST_SEGMENTS, segments))
    # Smoothing lags behind a neighbour's thrust, but by no more than the noise that it removes.
    noise_mps = max(
        each.velocity_noise_mps + each.position_noise_m / ahead_s for each in scenario.sensors
    )
    trust = min(1, max(0.05, max(limits) * period_s / max(noise_mps, 1e-12)))
    bend = 0 if orbit.model == "hcw" else 1 / (1e3 * orbit.semi_major_axis_km)
    figures = [scenario.safety.keep_out_m, ahead_s / 3, segments, trust, bend]
    figures.append(memory_periods(scenario, satellite))
    motion = np.hstack(
        [hcw.free_motion(orbit.mean_motion_radps, ahead_s / segments), np.zeros((6, 3))]
    )
    packed = [np.array(each, "<f4").tobytes() for each in (figures, motion)]
    return [*packed, bytes(round(200 * (each - 1)) for each in clearances(scenario, satellite))]


def clearances(scenario: FormationScenario, satellite: int) -> list[float]:
    """Less than CLEARANCE where a pair's references are safe but nearer, orbit after orbit.

    Else it could never rest there. One that only drifts past gets no such favour.
    """
    n, keep_out_m = scenario.orbit.mean_motion_radps, scenario.safety.keep_out_m or 1
    motions = hcw.free_motions(n, np.linspace(0, scenario.orbit.period_s, _POINTS))[:, :3]

    def path(aim: Aim, at_s: float) -> hcw.Array:
        held = aim.held and aim.reference_m
        return np.tile(held, (_POINTS, 1)) if held else motions @ aim.state(n, at_s)

    def paths(index: int) -> hcw.Array:
        return np.array([path(*each) for each in scenario.aims(index)]) / keep_out_m

    own, found = paths(satellite), []
    for other in range(len(scenario.satellite)):
        offsets = own[:, None] - paths(other)
        gaps = np.linalg.norm(offsets, axis=3).min(axis=2)
        closed = np.linalg.norm(offsets[:, :, -1] - offsets[:, :, 0], axis=2) < CLEARANCE - 1
        least = gaps[closed & (gaps >= 1)].min(initial=WATCHED)
        found.append(min(CLEARANCE, 1 + 0.7 * (least - 1)))
    return found
