"""Error and separation over time, of all the runs together."""

from collections.abc import Sequence

import numpy as np

from satloop.orbits.hcw import Array

_POINTS = 240
_KEPT_RUNS = 1000


class Envelope:
    """The extremes are of all runs. The percentiles are of the first, so that memory is bounded."""

    def __init__(self, end_s: float) -> None:
        self.runs = 0
        self.times_s = (np.arange(_POINTS) + 0.5) * end_s / _POINTS
        self.least, self.most = np.full((2, _POINTS), np.nan)
        self._kept: list[Array] = []

    @property
    def kept_runs(self) -> int:
        return len(self._kept)

    def add(self, span_s: float, values: Sequence[float]) -> None:
        """A value for each span of a run, which may be shorter than the others."""
        if not values:
            return
        line = np.append(values, np.nan)[(self.times_s // span_s).astype(int).clip(0, len(values))]
        self.least, self.most = np.fmin(self.least, line), np.fmax(self.most, line)
        self.runs += 1
        if len(self._kept) < _KEPT_RUNS:
            self._kept.append(line.astype(np.float32))

    def percentile(self, percent: float) -> Array:
        kept, line = np.array(self._kept), np.full(_POINTS, np.nan)
        flown = np.isfinite(kept).any(axis=0)
        line[flown] = np.nanpercentile(kept[:, flown], percent, axis=0)
        return line
