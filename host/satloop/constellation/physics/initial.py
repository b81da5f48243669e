"""Where the satellites start: drawn round the nominal shell, or read from a user's file."""

from math import pi, sqrt
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from satloop.constellation.physics.shell import Shell
from satloop.constellation.spec.pattern import MAX_OFFSET
from satloop.constellation.spec.scenario import ConstellationScenario
from satloop.errors import InputError
from satloop.files import read_table
from satloop.orbits.constants import MU

Array = NDArray[np.float64]

COLUMNS = {"x": "m", "y": "m", "z": "m", "vx": "m/s", "vy": "m/s", "vz": "m/s", "mass": "kg"}
# The circular mean of the offsets from the pattern is 1 for a perfect shell, 0 for a random one.
_MIN_ORDER = 0.8


def dispersed_elements(scenario: ConstellationScenario) -> Array:
    """Nominal mean elements plus normal errors of the scenario's mean absolute sizes."""
    shell, spread = Shell(scenario.constellation, scenario.anchor), scenario.dispersion
    angles_m = (spread.u_m, *[spread.eccentricity_m] * 2, spread.inclination_m, spread.raan_m)
    sizes = np.array([spread.a_m, *np.divide(angles_m, shell.semi_major_axis_m)])
    noise = np.random.default_rng(scenario.seed).normal(size=(shell.satellites, 6))
    return np.asarray(shell.elements(0.0) + sqrt(pi / 2) * sizes * noise)


def read_states(path: Path, scenario: ConstellationScenario) -> Array:
    """One row of inertial position, velocity and mass for each satellite, in the shell's order."""
    states = np.array(read_table(path, COLUMNS))
    shell = Shell(scenario.constellation)
    if len(states) != shell.satellites:
        raise InputError(
            f"{path}: holds {len(states)} states, but constellation.satellites is "
            f"{shell.satellites}; give one row for each satellite"
        )

    def require(what: str, values: Array, low: float, high: float, mend: str) -> None:
        for row in np.flatnonzero(~((low <= values) & (values <= high)))[:1]:
            raise InputError(
                f"{path}: row {row + 1} (sat{row}): {what.format(values[row])}, where this shell "
                f"needs {low:.6g} to {high:.6g}; {mend}"
            )

    position, velocity, mass_kg = states[:, :3], states[:, 3:6], states[:, 6]
    with np.errstate(all="ignore"):
        radius_m, speed_mps = np.linalg.norm(position, axis=1), np.linalg.norm(velocity, axis=1)
        normal = np.cross(position, velocity)
        normal /= np.linalg.norm(normal, axis=1, keepdims=True)
    near = np.array([1 - MAX_OFFSET, 1 + MAX_OFFSET])
    low, high = shell.semi_major_axis_m * near
    mend = "check that the units are metres, and constellation.semi_major_axis_km"
    require("the radius is {:.6g} m", radius_m, low, high, mend)
    low, high = sqrt(MU / shell.semi_major_axis_m) * near
    mend = "check that the units are m/s, in an inertial frame"
    require("the speed is {:.6g} m/s", speed_mps, low, high, mend)
    climb = (position * velocity).sum(axis=1) / radius_m
    mend = "the orbits must be nearly circular, so check the order of the columns"
    require("it climbs at {:.6g} m/s", climb, -MAX_OFFSET * low, MAX_OFFSET * low, mend)
    low, high = np.clip(np.degrees(shell.inclination_rad + near - 1), 0.1, 179.9)
    mend = "check constellation.inclination_deg"
    require("the inclination is {:.6g}°", np.degrees(np.arccos(normal[:, 2])), low, high, mend)
    low, high = scenario.spacecraft.mass_kg * np.array([0.01, 100])
    mend = "check that the units are kg, and spacecraft.mass_kg"
    require("the mass is {:.6g} kg", mass_kg, low, high, mend)

    raan = np.arctan2(normal[:, 0], -normal[:, 1])
    along_node = position[:, 0] * np.cos(raan) + position[:, 1] * np.sin(raan)
    latitude = np.arctan2(position[:, 2] / np.sin(shell.inclination_rad), along_node)
    offsets = np.array([latitude, raan]) - shell.angles(0.0)
    if abs(np.exp(1j * offsets).mean(axis=1)).min() < _MIN_ORDER:
        raise InputError(
            f"{path}: the rows do not form the scenario's Walker pattern; list them plane by "
            "plane, in the order of flight, and check constellation.planes, .phasing and .pattern"
        )
    return states
