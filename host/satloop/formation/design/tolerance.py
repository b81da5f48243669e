"""The cheapest rung on which each satellite stays within `control.tolerance_m`.

The truth tells what force it takes to hold each reference. The linear loop of a rung's gain and the
slowest gear answers that force and the sensor's noise with an error, and with thrust.
"""

import itertools
import math
from typing import NamedTuple

import numpy as np

from satloop.errors import InputError
from satloop.formation.design.filter_gains import Gear, filter_model
from satloop.formation.design.gain_schedule import gains
from satloop.formation.design.riccati import steady_covariance
from satloop.formation.physics.world import truth_of
from satloop.formation.spec.devices import SHADOW_SHARE, Sensor, Thruster
from satloop.formation.spec.references import Aim
from satloop.formation.spec.scenario import FormationScenario
from satloop.orbits import hcw
from satloop.orbits.hcw import Array

_POINTS = 48  # in an orbit
_ORBITS = 30  # over which the error builds up
_SLOWEST_ORBITS = 10  # for a rung to settle, if a station is to be kept on it
_DEVIATIONS = 3.0


class _Outcome(NamedTuple):
    """For each reference, at its worst."""

    error_m: Array
    thrust_mps2: Array


class Keeping(NamedTuple):
    """How a satellite keeps its station."""

    rung: int = 0
    error_m: float = 0.0  # at its worst


def keeping_of(
    scenario: FormationScenario, gears: list[list[Gear]], floors: list[int]
) -> list[Keeping]:
    """For each satellite, on no rung below its floor. Raises InputError if none will do."""
    tolerance_m, keeping = scenario.control.tolerance_m, [Keeping(floor) for floor in floors]
    if tolerance_m is None:
        return keeping
    owners, forces = _holding_forces(scenario)
    slowest_s = _SLOWEST_ORBITS * scenario.orbit.period_s
    rungs = max(1, 1 + max(floors), sum(each.settling_s <= slowest_s for each in gains(scenario)))
    sensors, thrusters, limits = scenario.sensors, scenario.thrusters, scenario.thrust_limits_mps2
    outcomes: dict[str, Array] = {}  # for those that are alike
    for index in scenario.controlled:
        own = sensors[index], thrusters[index], gears[index]
        if (kind := repr((*own[:2], id(own[2]) if own[2] else 0))) not in outcomes:
            tried = itertools.islice(gains(scenario), rungs)
            outcomes[kind] = np.array(
                [_outcome(scenario, each.gain, *own, forces) for each in tried]
            )
        errors_m, thrusts = outcomes[kind][floors[index] :, :, owners == index].max(axis=2).T
        fits = np.flatnonzero((errors_m <= tolerance_m) & (thrusts <= limits[index]))
        if not len(fits):
            raise InputError(_refusal(scenario, index, errors_m, thrusts))
        keeping[index] = Keeping(floors[index] + int(fits[-1]), float(errors_m[fits[-1]]))
    return keeping


def quick_rung(scenario: FormationScenario) -> int:
    """The highest that settles within an orbit."""
    return max(0, sum(gain.settling_s <= scenario.orbit.period_s for gain in gains(scenario)) - 1)


def _holding_forces(scenario: FormationScenario) -> tuple[Array, Array]:
    """For each reference that the scenario foresees, its satellite; and over one orbit, the
    accelerations that drive a satellite off them."""
    satellites, owners = [], []
    for index in scenario.controlled:
        for aim, _ in scenario.aims(index):
            keys = {key: getattr(aim, key) for key in Aim.model_fields}
            satellites.append(scenario.satellite[index].model_copy(update=keys))
            owners.append(index)
    hovers = np.array([each.hover_mps2(scenario.orbit.mean_motion_radps) for each in satellites])
    step_s = scenario.orbit.period_s / _POINTS
    control = scenario.control.model_copy(update={"period_s": step_s})
    trial = {"satellite": satellites, "control": control, "duration_s": scenario.orbit.period_s}
    if scenario.orbit.model not in ("hcw", "two-body", "full"):  # another simulator runs only once
        trial["orbit"] = scenario.orbit.model_copy(update={"model": "j2"})
    truth = truth_of(scenario.model_copy(update=trial))
    from_speed = np.linalg.inv(hcw.hcw_model(scenario.orbit.semi_major_axis_km, step_s)[1][3:])
    forces = []
    for _ in range(_POINTS):
        truth.advance(hovers, None, hovers)
        forces.append(from_speed @ truth.errors[:, 3:].T)
        for satellite, error in enumerate(truth.errors.copy()):
            truth.push(satellite, -error)
    return np.array(owners), np.array(forces)


def _outcome(
    scenario: FormationScenario,
    gain: Array,
    sensor: Sensor,
    thruster: Thruster,
    gears: list[Gear],
    forces: Array,
) -> _Outcome:
    """The loop's state is the error, and the filter's nine after a sample."""
    a, b = filter_model(scenario)
    dark = 0.0 if thruster.in_shadow else SHADOW_SHARE
    idle_s = thruster.half_turn_s + dark * scenario.orbit.period_s
    gain = gain * (1 - dark)  # on the average
    correction = gears[-1].gain if gears else np.eye(9, 6)
    law = np.hstack([np.zeros((3, 6)), gain, np.zeros((3, 3))])
    moved = np.hstack([a[:6, :6], np.zeros((6, 9))]) + b[:6] @ law
    expected = np.hstack([np.zeros((9, 6)), a]) + b @ law
    if not gears:
        expected[6:] = 0  # no force is estimated
    loop = np.vstack([moved, expected + correction @ (moved - expected[:6])])
    by_force = np.vstack([b[:6], correction @ b[:6]])

    heard, deviations = max(0.05, 1 - scenario.radio.loss), np.array(sensor.deviations)
    by_noise = np.vstack([np.zeros((6, 6)), correction * deviations])
    spread = steady_covariance(loop, by_noise @ by_noise.T / heard)
    noise_m = _DEVIATIONS * math.sqrt(spread[:3, :3].trace())
    noise_mps2 = math.sqrt((law @ spread @ law.T).trace())
    # A velocity that is owed acts as a bias of the measured one.
    owed = np.abs(np.linalg.solve(gain[:, :3], gain[:, 3:])).max()
    pulse_m = owed * thruster.min_impulse_mps
    # While it cannot fire, it coasts on its noise, and the force goes unanswered.
    idle_m = idle_s * _DEVIATIONS * math.sqrt(spread[3:6, 3:6].trace())
    idle_m += np.linalg.norm(forces, axis=1).max(axis=0) * idle_s**2 / 2

    periods = max(1, round(scenario.orbit.period_s / _POINTS / scenario.control.period_s))
    held = np.block([[loop, by_force], [np.zeros((3, 15)), np.eye(3)]])
    stride = np.linalg.matrix_power(held, periods)[:15]
    states = [np.zeros((15, forces.shape[2]))]
    for point in range(_ORBITS * _POINTS):
        states.append(stride @ np.vstack([states[-1], forces[point % _POINTS]]))
    path = np.array(states)
    return _Outcome(
        np.linalg.norm(path[:, :3], axis=1).max(axis=0) + noise_m + pulse_m + idle_m,
        (np.linalg.norm(law @ path, axis=1).max(axis=0) + noise_mps2) / (1 - dark),
    )


def _refusal(scenario: FormationScenario, index: int, errors_m: Array, thrusts: Array) -> str:
    name, limit = scenario.satellite[index].name, scenario.thrust_limits_mps2[index]
    tolerance_m = scenario.control.tolerance_m or 0
    where = f"{scenario.name}: control.tolerance_m: {name} cannot be held within {tolerance_m:g} m"
    shape = 'set control.reference = "natural", ' * (scenario.control.reference == "shape")
    if (errors_m <= tolerance_m).any() or not (thrusts <= limit).any():
        needed = thrusts[errors_m <= max(tolerance_m, errors_m.min())].min()
        return (
            f"{where}: that takes a thrust of {needed:.2g} m/s², and it has {limit:.2g}; "
            f"raise the tolerance, {shape}or give it more thrust"
        )
    return (
        f"{where}: the sensor's noise, the least impulse and the forces on its reference leave "
        f"{errors_m[thrusts <= limit].min() * 1.05:.2g} m; raise the tolerance to that, {shape}"
        "or lower the noise or control.input_weights"
    )
