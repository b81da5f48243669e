"""The gears of the nodes' Kalman filter, whose state is the error and an unmodelled force."""

import math
from typing import NamedTuple

import numpy as np

from satloop.formation.design.riccati import solve_riccati
from satloop.formation.spec.references import Aim
from satloop.formation.spec.scenario import FormationScenario
from satloop.orbits import hcw
from satloop.orbits.constants import EARTH_RADIUS_M, J2
from satloop.orbits.hcw import Array

MAX_GEARS = 12
_GEAR_RATIO = 2.0**6  # of process noise, for a filter twice as quick
_QUICKEST_GAIN = 0.5
_SETTLING = 5  # over the gain, in samples; sooner, a gear would hand its noise on to the next
_LEAST_THRUST_ERROR = 0.02
_LEAST_FORCE = 0.02  # in metres of height, whose gravity gradient no model gets right
_PLANE, _NORMAL = [0, 1, 3, 4, 6, 7], [2, 5, 8]


class Gear(NamedTuple):
    gain: Array  # 9 x 6
    spread: Array  # the covariance of its estimate of the error
    packed: bytes  # as satloop_node.formation.navigation reads it


def filter_model(scenario: FormationScenario) -> tuple[Array, Array]:
    """A and B of the error and a constant force."""
    a, b = hcw.hcw_model(scenario.orbit.semi_major_axis_km, scenario.control.period_s)
    return np.block([[a, b], [np.zeros((3, 6)), np.eye(3)]]), np.vstack([b, np.zeros((3, 3))])


def build_gears(scenario: FormationScenario) -> list[list[Gear]]:
    """For each satellite, from the quickest to the slowest. Those that are alike share a list.

    With no noise, or under the paper's law, there are none.
    """
    gears: list[list[Gear]] = [[] for _ in scenario.satellite]
    sensors, thrusters, forces = scenario.sensors, scenario.thrusters, lacking_forces_mps2(scenario)
    made: dict[tuple[float, ...], list[Gear]] = {}
    for index in scenario.controlled if scenario.control.built_in_law.filtered else ():
        sensor, thruster = sensors[index], thrusters[index]
        if any(sensor.deviations):
            error = math.hypot(thruster.magnitude_error, math.radians(thruster.pointing_error_deg))
            errors = sensor.position_noise_m, sensor.velocity_noise_mps, error, forces[index]
            gears[index] = made[errors] = made.get(errors) or _gears(scenario, *errors)
    return gears


def _gears(
    scenario: FormationScenario,
    position_m: float,
    velocity_mps: float,
    thrust_error: float,
    force_mps2: float,
) -> list[Gear]:
    period_s = scenario.control.period_s
    # No reading is exact, in float32 and in a model that is linear.
    position_m, velocity_mps = max(position_m, 1e-3), max(velocity_mps, 1e-6)
    thrust_error = max(thrust_error, _LEAST_THRUST_ERROR)
    # In units of each noise, so that the matrices are well scaled.
    units = np.repeat([position_m, velocity_mps, velocity_mps / period_s], 3)
    a = filter_model(scenario)[0] * units / units[:, None]
    seen = np.eye(6, 9)
    # The force wanders by its own size in a radian of the orbit.
    wander = (force_mps2 / units[-1]) ** 2 * scenario.orbit.mean_motion_radps * period_s
    gears: list[Gear] = []
    for gear in range(MAX_GEARS):
        noise = np.diag([0] * 6 + [wander * _GEAR_RATIO**gear] * 3)
        before = solve_riccati(a.T, seen.T, noise, np.eye(6))
        surprise = before[:6, :6] + np.eye(6)
        gain = np.linalg.solve(surprise, before[:6]).T
        quickness = max(gain[1, 1], gain[4, 4])
        quickest = quickness >= _QUICKEST_GAIN or gear == MAX_GEARS - 1
        known_mps = velocity_mps * math.sqrt(gain[4, 4])
        most_mps2 = 1e6 if quickest else known_mps / (thrust_error * period_s)
        variances = surprise.diagonal().reshape(2, 3).max(axis=1) * units[:6:3] ** 2
        spread = gain[:6] * units[:6, None] * units[:6]
        gain = gain * units[:, None] / units[:6]
        values = [_SETTLING / quickness, most_mps2**2, *(1 / variances)]
        values += [*gain[np.ix_(_PLANE, _PLANE[:4])].flat, *gain[np.ix_(_NORMAL, _NORMAL[:2])].flat]
        gears.insert(0, Gear(gain, spread, np.array(values, "<f4").tobytes()))
        if quickest:
            break
    return gears


def lacking_forces_mps2(scenario: FormationScenario) -> list[float]:
    """For each satellite, roughly what the HCW model lacks on a reference that is held in shape.

    With a tolerance that is its own largest, to a power of two, so that no other changes its fuel.
    Else it is the largest of all, and a controller needs only one set of gears.
    """
    orbit, n = scenario.orbit, scenario.orbit.mean_motion_radps
    radius_m, sizes_m = 1e3 * orbit.semi_major_axis_km, [0.0] * len(scenario.satellite)
    for index in scenario.controlled if orbit.model != "hcw" else ():
        for aim, _ in scenario.aims(index):
            if aim.held or scenario.control.reference == "shape":
                sizes_m[index] = max(sizes_m[index], _reach_m(n, aim, scenario.duration_s))
    if scenario.control.tolerance_m:
        sizes_m = [2.0 ** round(math.log2(size_m)) if size_m > 1 else 0.0 for size_m in sizes_m]
    else:
        sizes_m = [max(sizes_m)] * len(sizes_m)
    bulge = 0 if orbit.model == "two-body" else J2 * (EARTH_RADIUS_M / radius_m) ** 2
    share = 3 * bulge + 3 * orbit.eccentricity
    return [n * n * (_LEAST_FORCE + size_m * (share + size_m / radius_m)) for size_m in sizes_m]


def _reach_m(n: float, aim: Aim, duration_s: float) -> float:
    """How far a reference gets from its station. One that is above it also drifts."""
    if aim.held:
        return math.hypot(*aim.state(n)[[0, 2]])
    height_m, _, a, b, c, d = hcw.amplitudes(n, aim.state(n))
    return math.hypot(2 * a, 2 * b, c, d) + math.hypot(height_m, 1.5 * n * height_m * duration_s)
