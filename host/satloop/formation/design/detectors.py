"""What a node's detectors must allow for: noise, thrust errors, and forces that the model lacks."""

import itertools
import math

import numpy as np

from satloop.formation.design.filter_gains import lacking_forces_mps2
from satloop.formation.design.gain_schedule import gains
from satloop.formation.spec.scenario import FormationScenario
from satloop.orbits.constants import EARTH_RADIUS_M

_LEAST_JUDGED = 0.01  # of the thrust limit; below it, a plan may be answering the model's errors
_SUNLIGHT_PA = 4.6e-6


def watch_settings(scenario: FormationScenario, satellite: int) -> list[float]:
    """As satloop_node.formation.watch reads them."""
    orbit, sensor, thruster = (
        scenario.orbit,
        scenario.sensors[satellite],
        scenario.thrusters[satellite],
    )
    n, period_s = orbit.mean_motion_radps, scenario.control.period_s
    position_m, velocity_mps = sensor.position_noise_m, sensor.velocity_noise_mps
    force_mps2 = 3 * lacking_forces_mps2(scenario)[satellite] + _small_forces_mps2(
        scenario, satellite
    )
    most_mps2 = 2 * scenario.thrust_limits_mps2[satellite] + force_mps2
    jump_m = 10 * (position_m + velocity_mps * period_s) + most_mps2 * period_s**2
    bias_mps_m = 3 * n * n * period_s
    noise_mps = 4.5 * (velocity_mps + (2 * n * period_s * velocity_mps + bias_mps_m * position_m))
    pointing_rad = math.radians(thruster.pointing_error_deg)
    return [
        jump_m,
        noise_mps,
        3 * thruster.magnitude_error + 6 * pointing_rad**2,
        force_mps2 * period_s + bias_mps_m * jump_m,
        n * n * period_s * (0.02 + 10 * orbit.eccentricity),
        bias_mps_m,
    ]


def guard_gains(scenario: FormationScenario, satellite: int, rungs: int) -> bytes:
    """As satloop_node.formation.guard reads them."""
    leasts = zip(least_judged_mps2(scenario, satellite, rungs), gains(scenario), strict=False)
    rows = [
        [*rung.gain[:2, [0, 1, 3, 4]].flat, *rung.gain[2, [2, 5]], least_mps2**2]
        for least_mps2, rung in leasts
    ]
    return np.array(rows, "<f4").tobytes()


def least_judged_mps2(scenario: FormationScenario, satellite: int, rungs: int) -> list[float]:
    """On each rung, the input below which a guard cannot tell a wrong plan from a sound one."""
    sensor, limit = scenario.sensors[satellite], scenario.thrust_limits_mps2[satellite]
    deviations, leasts = np.array(sensor.deviations), []
    for gain in (rung.gain for rung in itertools.islice(gains(scenario), rungs)):
        least_mps2 = 4 * np.linalg.norm(gain * deviations) + _LEAST_JUDGED * limit
        # The controller does not know when an input that is owed will be fired.
        least_mps2 += np.abs(gain[:, 3:]).max() * 2 * scenario.thrusters[satellite].min_impulse_mps
        leasts.append(float(least_mps2))
    return leasts


def _small_forces_mps2(scenario: FormationScenario, satellite: int) -> float:
    """At most, on the satellite and not on its station."""
    if scenario.orbit.model in ("hcw", "two-body", "j2"):
        return 0.0
    own, chief = scenario.crafts[satellite], scenario.spacecraft
    drags = [each.drag_coefficient * each.drag_area_m2 / each.mass_kg for each in (own, chief)]
    lights = [each.reflectivity * each.sunlit_area_m2 / each.mass_kg for each in (own, chief)]
    # An envelope of the air's density in a storm at solar maximum.
    height_km = (scenario.orbit.perigee_m - EARTH_RADIUS_M) / 1e3
    density = 4e-11 * math.exp((400 - height_km) / (100 if height_km > 400 else 35))
    speed_mps = scenario.orbit.mean_motion_radps * scenario.orbit.perigee_m
    return density * speed_mps**2 / 2 * abs(drags[0] - drags[1]) + _SUNLIGHT_PA * max(lights)
