"""What "auto" makes of the line of sight and the tracking range."""

import math

import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import minimum_spanning_tree
from scipy.spatial import KDTree

from satloop.constellation.physics.shell import Shell

_OPAQUE_RADIUS_KM = 6371 + 80
"""The mean Earth and its air. It gives the paper's 5,014 km for Starlink."""
_FEW_NEIGHBOURS = 3
_INSTANTS = 47  # a prime, which no pattern's own rhythm divides
_MARGIN = 1.05  # for what happens between them


def line_of_sight_km(shell: Shell) -> float:
    """The longest line between two of its satellites that clears the air."""
    half_km = math.sqrt((shell.semi_major_axis_m / 1e3) ** 2 - _OPAQUE_RADIUS_KM**2)
    return float(math.floor(2 * half_km))


def tracking_range_km(shell: Shell, max_neighbours: int, sight_km: float) -> float:
    """The least that leaves the graph as connected as any can, with a few neighbours on average."""
    count = shell.satellites
    wanted = min(max_neighbours, count - 1)
    if not wanted:
        return 0.0
    needed_km = 0.0
    # The distances between circular orbits of one size repeat each half orbit.
    for time_s in np.linspace(0, shell.orbit_period_s / 2, _INSTANTS, endpoint=False):
        positions_km = shell.positions(time_s) / 1e3
        apart_km, nearest = KDTree(positions_km).query(positions_km, range(2, wanted + 2))
        source, slot = np.nonzero(apart_km <= sight_km)
        lengths_km = np.maximum(apart_km[source, slot], 1e-6)  # a zero would be no link
        links = csr_matrix((lengths_km, (source, nearest[source, slot])), (count, count))
        few_km = np.quantile(apart_km, min(1, _FEW_NEIGHBOURS / wanted), method="lower")
        needed_km = max(needed_km, minimum_spanning_tree(links).max(), few_km)
    return min(float(math.ceil(_MARGIN * needed_km)), sight_km)
