"""The random numbers behind sensors' and thrusters' errors."""

import zlib
from collections.abc import Iterator

import numpy as np

from satloop.formation.spec.scenario import FormationScenario

Draws = Iterator[list[float]]

_BATCH = 64


def streams(scenario: FormationScenario) -> list[tuple[Draws, Draws]]:
    """For each satellite: six standard normal numbers a reading, and four a period of thrust.

    A tolerance promises that a satellite's fuel is its own affair, so there each has generators
    of its own. Elsewhere they share two, and a seed flies as it did in every release.
    """
    names, pairs = scenario.satellite_names, []
    for index, name in enumerate(names):
        seed: int | list[int] = scenario.seed
        place, count = index, len(names)
        if scenario.control.tolerance_m:
            seed, place, count = [scenario.seed, zlib.crc32(name.encode())], 0, 1
        sensor, thruster = np.random.default_rng(seed).spawn(2)
        pairs.append((_column(sensor, place, count, 6), _column(thruster, place, count, 4)))
    return pairs


def _column(generator: np.random.Generator, place: int, count: int, width: int) -> Draws:
    while True:
        yield from generator.standard_normal((_BATCH, count, width))[:, place].tolist()
