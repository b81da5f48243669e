"""A few numbers of every run, side by side, and the worst run by each figure."""

import array
import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from satloop.campaign.outcome import Outcome
from satloop.campaign.plan import Plan
from satloop.campaign.results.drivers import Drivers
from satloop.campaign.results.failures import command_of
from satloop.orbits.hcw import Array

_LOW_IS_BAD = ("closest_approach_m", "passive_approach_m", "min_buffer")


class Columns:
    """Each has a value for each run that was added, or NaN."""

    def __init__(self, plan: Plan) -> None:
        self.indices = array.array("q")
        self.draws: dict[str, array.array[float]] = {}
        self.figures: dict[str, array.array[float]] = {}
        self._plan = plan

    def add(self, outcome: Outcome) -> None:
        self._extend(self.draws, outcome.draws or {})
        self._extend(self.figures, outcome.figures.by_name() if outcome.figures else {})
        self.indices.append(outcome.index)

    def summary(self) -> dict[str, dict[str, Any]]:
        """The summary's `figures`: those that any run has."""
        drivers = Drivers({key: self._by_seed(values) for key, values in self.draws.items()})
        return {
            name: self._spread(name) | {"drivers": drivers.of(self._by_seed(values))}
            for name, values in self.figures.items()
            if np.isfinite(values).any()
        }

    def _extend(
        self, columns: "dict[str, array.array[float]]", row: Mapping[str, float | None]
    ) -> None:
        for name in row:
            if name not in columns:
                columns[name] = array.array("d", [math.nan]) * len(self.indices)
        for name, column in columns.items():
            column.append(math.nan if (value := row.get(name)) is None else value)

    def _spread(self, name: str) -> dict[str, Any]:
        plan, sign = self._plan, -1 if name in _LOW_IS_BAD else 1
        badness = sign * np.asarray(self.figures[name])
        levels = sign * np.nanpercentile(badness, [0, 50, 99, 100]) + 0.0
        index = self.indices[int(np.nanargmax(badness))]
        return {
            **dict(zip(("best", "median", "tail", "worst"), map(rounded, levels), strict=True)),
            "seed": plan.seed(index),
            "settings": plan.points[plan.point(index)],
            "command": command_of(Path(), plan.seed(index), plan.points[plan.point(index)]),
        }

    def _by_seed(self, values: "array.array[float]") -> Array:
        """The mean over a sweep's points, which share their draws and so count as one run."""
        seeds = np.asarray(self.indices) // len(self._plan.points)
        known = np.isfinite(values)
        with np.errstate(invalid="ignore"):
            return np.bincount(seeds, np.where(known, values, 0)) / np.bincount(seeds, known)


def rounded(value: float) -> float:
    return float(f"{value:.6g}")
