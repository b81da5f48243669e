"""When a satellite may rest within its tolerance, as satloop_node.formation.law.thrift reads it."""

import itertools
import math
from collections.abc import Sequence

import numpy as np

from satloop.formation.design.filter_gains import MAX_GEARS, Gear
from satloop.formation.design.gain_schedule import gains
from satloop.formation.design.tolerance import Keeping
from satloop.formation.spec.scenario import FormationScenario

_USED = 0.6  # of the tolerance, which is less than where the law turns to a quicker gain
_DEVIATIONS = 6.0  # a gap in the samples makes an estimate worse than its gear has it
_AHEAD_ORBITS = 2.0  # at most; further, a drift is mostly noise


def thrift_blocks(
    scenario: FormationScenario,
    keeping: Sequence[Keeping],
    gears: Sequence[Sequence[Gear]],
    rests: bool,
) -> list[bytes]:
    """Which row is each satellite's, and then the rows. A user's law is never made to rest."""
    rows: dict[bytes, int] = {}
    numbers = bytearray(len(scenario.satellite))
    for index in scenario.controlled if rests and scenario.control.tolerance_m else ():
        row = _row(scenario, index, keeping[index], gears[index])
        numbers[index] = rows.setdefault(row, len(rows) + 1)
    return [bytes(numbers), *rows]


def _row(scenario: FormationScenario, index: int, keeping: Keeping, gears: Sequence[Gear]) -> bytes:
    """It may stray by what its gain leaves of the tolerance. It may also seem to by as much as the
    filter may err, so long as it is really still near."""
    n, tolerance_m = scenario.orbit.mean_motion_radps, scenario.control.tolerance_m or 0
    settling_s = next(itertools.islice(gains(scenario), keeping.rung, None)).settling_s
    drift = (
        1.5 * n * min(settling_s, _AHEAD_ORBITS * scenario.orbit.period_s)
    )  # until it is stopped
    band_m = max(0.0, _USED * tolerance_m - keeping.error_m)
    # Of the mean height, and of the swing round it.
    parts = np.array([[4, 0, 0, 0, 2 / n, 0], [3, 0, 0, 0, 2 / n, 0], [0, 0, 0, 1 / n, 0, 0]])
    spreads = [np.diag(scenario.sensors[index].deviations) ** 2, *(gear.spread for gear in gears)]
    doubts_m = []
    for spread in spreads:  # a gear begins as sure as the one before
        height_m, swing_m, lead_m = np.sqrt((parts @ spread @ parts.T).diagonal())
        doubts_m.append(_DEVIATIONS * (drift * height_m + 2 * math.hypot(swing_m, lead_m)))
    settling = doubts_m[: max(0, len(gears) - 1)]
    settled = [min(doubts_m[-1], band_m)] * (MAX_GEARS - len(settling))
    figures = [
        max(band_m, _USED * tolerance_m / 2),
        drift,
        *(band_m + x for x in settling + settled),
    ]
    return np.array([float(f"{each:.2g}") for each in figures], "<f4").tobytes()
