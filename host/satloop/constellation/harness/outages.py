"""What satellites have said of their lost thrusters, and when the shell got to know."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from satloop.constellation.harness.thruster_watch import ThrusterWatches
from satloop.constellation.spec.flight_settings import AXES
from satloop.constellation.spec.scenario import ConstellationScenario

UPLOAD_PERIODS = 12
"""How far ahead a node may be sent its gains. Twelve tries lose one in two million at 30 % loss."""
_NEWS_DRAWS = 3


class Outages:
    """Its memory is `episodes` and `news`, which are plain JSON."""

    def __init__(self, scenario: ConstellationScenario) -> None:
        control = scenario.control
        self._seed, self._period_s = scenario.seed, control.period_s
        # Gains that may already be on their way to a node can no longer be changed.
        self._lead_s = max(control.synthesis_s, UPLOAD_PERIODS * control.period_s)
        self._name_of = scenario.constellation.name_of
        self.restore([], [])

    def restore(self, episodes: list[list[Any]], news: list[list[Any]]) -> None:
        self.episodes = episodes
        """Each a satellite, and its entry in the summary."""
        self.news = news
        """Each a time, a satellite, and whether it is without thrust from then on."""
        self._open = {s: entry for s, entry in episodes if "rejoined_s" not in entry}
        self._told = {s: without for _, s, without in news}

    def listen(
        self, step: int, watches: ThrusterWatches, alive: NDArray[np.bool_], loss: float
    ) -> None:
        """A satellite repeats its news each period, until it gets through."""
        time_s = step * self._period_s
        concerned = {*np.flatnonzero(watches.quiet).tolist(), *self._open}
        for s in sorted(concerned | {s for s, without in self._told.items() if without}):
            lost = watches.lost[s]
            if alive[s] and self._told.get(s, False) != lost.any():
                draw = np.random.default_rng([self._seed, _NEWS_DRAWS, step, s]).random()
                if draw >= loss:
                    self._told[s] = bool(lost.any())
                    self.news.append([time_s, s, self._told[s]])
            if s in concerned:
                self._note(time_s, s, lost, watches.quiet[s])

    def _note(self, time_s: float, s: int, lost: NDArray[np.bool_], quiet: bool) -> None:
        if s not in self._open:
            self._open[s] = {"satellite": self._name_of(s), "axes": [], "noticed_s": time_s}
            self.episodes.append([s, self._open[s]])
        entry = self._open[s]
        if lost.any():
            entry["axes"] = [
                a for a, on in zip(AXES, lost, strict=True) if on or a in entry["axes"]
            ]
            entry.pop("recovered_s", None)
        else:
            entry.setdefault("recovered_s", time_s)
        if not quiet:
            self._open.pop(s)["rejoined_s"] = time_s

    def absent_from_window(self, start_s: float) -> set[int]:
        """Who was known to be without thrust when work on that window began."""
        known = {s: without for at_s, s, without in self.news if at_s <= start_s - self._lead_s}
        return {s for s, without in known.items() if without}
