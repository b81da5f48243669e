"""Who tracks whom: a directed graph that changes with time.

A table of in-neighbours has one row for each satellite: ascending, itself included, and padded
with -1. The row of an absent satellite is all -1.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from satloop.constellation.physics.shell import Floats, Shell
from satloop.constellation.spec.scenario import Control
from satloop.orbits.compiled import cached

Indices = NDArray[np.int32]
Flags = NDArray[np.bool_]

TIE_M = 1e-3
"""A Walker shell is full of equal distances, which rounding must not decide."""


class OutNeighbours(NamedTuple):
    """The satellites that track s, ascending, are `members[starts[s] : starts[s + 1]]`."""

    starts: Indices
    members: Indices
    columns: Indices
    """Where s stands in each member's row of the table of in-neighbours."""


def in_neighbours(
    shell: Shell, control: Control, start_s: float, step: int, present: Flags | None = None
) -> Indices:
    """The table for one step of the window that starts at `start_s`.

    It holds the nearest satellites in tracking range at the time of the step, less those that
    are out of sight at the earlier time when the step's messages are sent.
    """
    if present is None:
        present = np.ones(shell.satellites, np.bool_)
    positions = shell.positions(start_s + step * control.period_s)
    when_sent = shell.positions(start_s - (step + 2) * control.transmit_period_s)

    # A cube of this size holds a few times the wanted neighbours, whatever the size of the shell.
    radius_m = shell.semi_major_axis_m
    side_m = 2.5 * radius_m * math.sqrt((control.max_neighbours + 1) / shell.satellites)
    sides = min(int(2 * radius_m / side_m) + 1, 64)
    side_m = 2.001 * radius_m / sides
    cells = ((positions + 1.0005 * radius_m) / side_m).astype(np.int32)
    keys = np.where(present, (cells[:, 0] * sides + cells[:, 1]) * sides + cells[:, 2], sides**3)
    starts, order = _group(keys.astype(np.int32), sides**3 + 1)

    table = np.full((shell.satellites, control.max_neighbours + 1), -1, np.int32)
    range_m, sight_m = control.ranges_m
    _link(
        positions[order], when_sent, cells, starts, order, sides, side_m, range_m, sight_m,
        np.empty(shell.satellites), np.empty(shell.satellites, np.int32), table,
    )  # fmt: skip
    return table


def out_neighbours(table: Indices, keep: Flags | None = None) -> OutNeighbours:
    """Turn a table of in-neighbours round, with only the entries flagged in `keep`."""
    satellites, width = table.shape
    linked = table >= 0 if keep is None else (table >= 0) & keep
    starts, order = _group(np.where(linked, table, satellites).ravel(), satellites + 1)
    members, columns = np.divmod(order[: starts[satellites]], width)
    return OutNeighbours(starts[:-1], members, columns)


def _group(keys: Indices, groups: int) -> tuple[Indices, Indices]:
    """A stable counting sort: where each key's run starts, and the sorted order."""
    starts = np.zeros(groups + 1, np.int32)
    np.cumsum(np.bincount(keys, minlength=groups), out=starts[1:])
    order = np.empty(keys.size, np.int32)
    _scatter(keys, starts.copy(), order)
    return starts, order


@cached(nogil=True)
def _scatter(keys: Indices, free: Indices, order: Indices) -> None:
    for index in range(keys.size):
        order[free[keys[index]]] = index
        free[keys[index]] += 1


@cached(nogil=True)
def _link(
    positions: Floats,
    when_sent: Floats,
    cells: Indices,
    starts: Indices,
    order: Indices,
    sides: int,
    side_m: float,
    range_m: float,
    sight_m: float,
    distances: Floats,
    candidates: Indices,
    table: Indices,
) -> None:
    """Fill `table` by searching a grid of cubes. `positions` is in the grid's `order`."""
    wanted = table.shape[1] - 1
    for here in range(starts[sides * sides * sides]):
        s = order[here]
        found = reach = 0
        while wanted:
            reach += 1 + reach // 2
            covered_m = reach * side_m
            limit_m = min(range_m, covered_m)
            found = sure = 0
            low, high = max(cells[s, 2] - reach, 0), min(cells[s, 2] + reach + 1, sides)
            for x in range(max(cells[s, 0] - reach, 0), min(cells[s, 0] + reach + 1, sides)):
                for y in range(max(cells[s, 1] - reach, 0), min(cells[s, 1] + reach + 1, sides)):
                    pillar = (x * sides + y) * sides
                    for there in range(starts[pillar + low], starts[pillar + high]):
                        dx = positions[there, 0] - positions[here, 0]
                        dy = positions[there, 1] - positions[here, 1]
                        dz = positions[there, 2] - positions[here, 2]
                        distance = math.sqrt(dx * dx + dy * dy + dz * dz)
                        distances[found], candidates[found] = distance, order[there]
                        found += (distance <= limit_m) & (there != here)
                        sure += (distance < limit_m - TIE_M) & (there != here)
            if sure >= wanted or covered_m >= range_m or reach > 2 * sides:
                break

        table[s, 0] = s
        linked = 1
        for _ in range(min(wanted, found)):
            least = math.inf
            for c in range(found):
                least = min(least, distances[c])
            best, j = 0, table.shape[0]
            for c in range(found):
                if distances[c] <= least + TIE_M and candidates[c] < j:
                    best, j = c, candidates[c]
            distances[best] = math.inf

            dx = when_sent[j, 0] - when_sent[s, 0]
            dy = when_sent[j, 1] - when_sent[s, 1]
            dz = when_sent[j, 2] - when_sent[s, 2]
            if dx * dx + dy * dy + dz * dz <= sight_m * sight_m:
                column = linked
                while column and table[s, column - 1] > j:
                    table[s, column] = table[s, column - 1]
                    column -= 1
                table[s, column] = j
                linked += 1
