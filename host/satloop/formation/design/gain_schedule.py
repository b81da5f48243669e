"""The ladder of a scenario: rung j is its MPC with 10^j times the input weights."""

import contextlib
import functools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from satloop.errors import InputError
from satloop.formation.design.mpc_tables import build_tables
from satloop.formation.design.riccati import lqr
from satloop.formation.spec.faults import Fault
from satloop.formation.spec.scenario import FormationScenario
from satloop.orbits import hcw
from satloop.orbits.hcw import Array

MAX_RUNGS = 32
_SLOW_ORBITS = 2.0
_BRISK_PERIODS = 20
_MOST_BOOST = 8.0
_SPARE_RUNGS = 2
_TURNS_TO_SETTLE = 3  # half turns of a nozzle, in the time constant of its quickest gain
_LEAST_REACH = 1.0  # in units of u_max / n², for a push that the scenario does not foresee


class Gain(NamedTuple):
    """A rung's LQR."""

    value: Array  # P
    gain: Array  # K
    settling_s: float  # the time constant of its slowest mode
    spread: float  # the largest |K x|² where V is 1

    def thrust_needed_mps2(self, state: Array) -> float:
        """The most that the gain asks for where V is no more than at that state."""
        return math.sqrt(self.spread * (state @ self.value @ state))


def paper_tables(scenario: FormationScenario, rung: int = 0, boost: float = 1.0) -> bytes:
    """For the strongest thruster; a node scales them for the others."""
    control = scenario.control
    return build_tables(
        semi_major_axis_km=scenario.orbit.semi_major_axis_km,
        period_s=control.period_s,
        max_acceleration_mps2=max(scenario.thrust_limits_mps2),
        state_weights=control.state_weights,
        input_weights=[weight * 10**rung for weight in control.input_weights],
        max_horizon=control.max_horizon,
        max_speed_mps=control.max_speed_mps,
        max_offset_m=control.max_offset_m,
        boost=boost,
    )


def gains(scenario: FormationScenario) -> Iterator[Gain]:
    """From the lowest rung up, for as long as floats can hold them."""
    control, axis_km = scenario.control, scenario.orbit.semi_major_axis_km
    weights = tuple(control.state_weights), tuple(control.input_weights)
    with contextlib.suppress(ValueError):
        for rung in range(MAX_RUNGS):
            yield _gain(axis_km, control.period_s, *weights, rung)


def floors(scenario: FormationScenario) -> list[int]:
    """For each satellite, the lowest rung that is slow enough for its nozzle to follow."""
    settlings_s = (
        [gain.settling_s for gain in gains(scenario)]
        if any(t.slew_deg_s for t in scenario.thrusters)
        else []
    )
    needs_s = [_TURNS_TO_SETTLE * thruster.half_turn_s for thruster in scenario.thrusters]
    return [sum(each < need_s for each in settlings_s[:-1]) for need_s in needs_s]


def build_ladder(scenario: FormationScenario, kept_on: int) -> list[bytes]:
    """Each rung's tables, up to what the scenario's worst error needs, with some to spare.

    `kept_on` is the highest rung on which a satellite keeps its station.
    """
    ladder = [paper_tables(scenario)]
    if not scenario.control.built_in_law.scheduled:
        return ladder
    errors, spare = list(_errors(scenario)), _SPARE_RUNGS
    with contextlib.suppress(InputError):  # beyond float32, and then the top one flies
        for rung, gain in enumerate(gains(scenario)):
            ladder[rung:] = [paper_tables(scenario, rung, boost_of(scenario, gain, rung, kept_on))]
            spare -= all(gain.thrust_needed_mps2(state) <= 2 * limit for state, limit in errors)
            if spare < 0 and rung >= kept_on:
                break
    return ladder


def boost_of(scenario: FormationScenario, gain: Gain, rung: int, kept_on: int) -> float:
    """A very low gain would leave most of the thrust unused for tens of orbits.

    An LQR's may be multiplied, and V only falls faster (low-and-high gain design).
    """
    brisk_s = _SLOW_ORBITS * scenario.orbit.period_s
    if scenario.control.max_offset_m:  # a drift must then be stopped before it has gone far
        brisk_s = min(brisk_s, _BRISK_PERIODS * scenario.control.period_s)
    return min(max(1.0, gain.settling_s / brisk_s), _MOST_BOOST) if rung > kept_on else 1.0


def _errors(scenario: FormationScenario) -> Iterator[tuple[Array, float]]:
    """The largest errors that each satellite is to meet, each with its thrust limit."""
    n = scenario.orbit.mean_motion_radps
    limits = scenario.thrust_limits_mps2
    for index in scenario.controlled:
        satellite, limit = scenario.satellite[index], limits[index]
        yield np.array([0, min(1e5, _LEAST_REACH * limit / n**2), 0, 0, 0, 0]), limit
        yield np.array([*satellite.offset_m, *satellite.offset_mps]), limit
        aims = scenario.aims(index)
        references = [aim.state(n, at_s) for aim, at_s in aims if not isinstance(aim, Fault)]
        for fault in (each for each in scenario.fault if each.satellite == satellite.name):
            if fault.reference_m or fault.roe_m:
                at_s = fault.at_s or 0
                new = fault.state(n, at_s)
                for old in references[-8:]:  # faults need not be listed in their order
                    yield hcw.free_motion(n, at_s) @ (old - new), limit
                references.append(new)
            else:
                yield (
                    np.array([*(fault.offset_m or [0] * 3), *(fault.offset_mps or [0] * 3)]),
                    limit,
                )


@functools.lru_cache(maxsize=256)
def _gain(
    semi_major_axis_km: float,
    period_s: float,
    state_weights: tuple[float, ...],
    input_weights: tuple[float, ...],
    rung: int,
) -> Gain:
    a, b = hcw.hcw_model(semi_major_axis_km, period_s)
    value, gain = lqr(a, b, np.diag(state_weights), np.diag(input_weights) * 10.0**rung)
    settling_s = -period_s / math.log(np.abs(np.linalg.eigvals(a + b @ gain)).max())
    spread = np.linalg.eigvalsh(gain @ np.linalg.solve(value, gain.T))[-1]
    return Gain(value, gain, settling_s, spread)
