"""Which dispersions drive a figure: a stepwise regression on ranks.

Ranks keep one wild run from deciding. Each draw enters with its square as well, since fuel grows
with a start's offset to either side, which a correlation would not see.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy.special import fdtrc

from satloop.orbits.hcw import Array

_CHANCE = 0.01  # of naming one more driver where there is none
_MOST_DRIVERS = 5
_LEAST_SHARE = 0.01
_LEAST_RUNS = 8


class Drivers:
    def __init__(self, draws: Mapping[str, Array]) -> None:
        """Each column has a value for each seed, or NaN."""
        self._keys = [key for key, values in draws.items() if _varies(values)]
        self._ranks = np.array([_ranks(draws[key]) for key in self._keys])

    def of(self, figure: Array) -> list[dict[str, Any]]:
        """The strongest first, each with the share of the figure's spread that it adds."""
        known = np.isfinite(figure)
        if not self._keys or known.sum() < _LEAST_RUNS or not _varies(figure):
            return []
        wanted, ranks = _ranks(figure[known]), self._ranks[:, known]
        terms = np.stack([ranks, (3 * ranks**2 - 1) / 2], axis=2)  # Legendre's, so near orthogonal
        terms -= terms.mean(axis=1, keepdims=True)
        sizes = np.square(terms).sum(axis=1).clip(1e-12)
        chosen: list[int] = []
        found, left, whole = [], wanted, wanted @ wanted
        while len(chosen) < min(_MOST_DRIVERS, len(self._keys), (len(wanted) - 2) // 2):
            best = int((np.square(left @ terms) / sizes).sum(axis=1).argmax())
            chosen.append(best)
            model = np.hstack([terms[each] for each in chosen])
            weights = np.linalg.lstsq(model, wanted, rcond=None)[0]
            before, left = float(left @ left), wanted - model @ weights
            after, freedom = max(float(left @ left), 1e-12), len(wanted) - 1 - 2 * len(chosen)
            share = (before - after) / whole
            chance = fdtrc(2, freedom, max(0, before - after) / 2 / (after / freedom))
            if share < _LEAST_SHARE or chance * len(self._keys) > _CHANCE:
                break
            trend = _trend(*weights[-2:])
            found.append({"key": self._keys[best], "share": round(float(share), 3), "trend": trend})
        return sorted(found, key=lambda each: -each["share"])


def _trend(slope: float, bend: float) -> str:
    if abs(slope) > 1.5 * abs(bend):  # it turns, if at all, in an outer quarter of the draws
        return "rises" if slope > 0 else "falls"
    return "rises to both sides" if bend > 0 else "falls to both sides"


def _varies(values: Array) -> bool:
    return len(np.unique(values[np.isfinite(values)])) > 1


def _ranks(values: Array) -> Array:
    """From -1 to 1. Equal values share one, and a missing value gets the middle."""
    known, ranks = np.isfinite(values), np.zeros(len(values))
    _, which, counts = np.unique(values[known], return_inverse=True, return_counts=True)
    ranks[known] = (2 * counts.cumsum() - counts)[which] / known.sum() - 1
    return ranks
