"""Error and separation over time, of all the runs together."""

from collections.abc import Sequence

import numpy as np

from satloop.orbits.hcw import Array

_POINTS = 160
_KEPT_RUNS = 1000


class Envelope:
    """The extremes are of all runs. The percentiles are of the first, so that memory is bounded."""

    def __init__(self, end_s: float) -> None:
        self.runs = 0
        self.times_s = (np.arange(_POINTS) + 0.5) * end_s / _POINTS
        self.least, self.most = np.full((2, _POINTS), np.nan)
        self._kept = np.full((_POINTS, _KEPT_RUNS), np.nan, np.float32)

    @property
    def kept_runs(self) -> int:
        return min(self.runs, _KEPT_RUNS)

    def add(self, span_s: float, values: Sequence[float]) -> None:
        """A value for each span of a run, which may be shorter than the others."""
        if not values:
            return
        line = np.append(values, np.nan)[(self.times_s // span_s).astype(int).clip(0, len(values))]
        self.least, self.most = np.fmin(self.least, line), np.fmax(self.most, line)
        if self.runs < _KEPT_RUNS:
            self._kept[:, self.runs] = line
        self.runs += 1

    def percentile(self, percent: float) -> Array:
        flown = (values[np.isfinite(values)] for values in self._kept)
        return np.array([np.percentile(each, percent) if len(each) else np.nan for each in flown])
