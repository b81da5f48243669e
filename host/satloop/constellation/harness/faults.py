"""What the scenario's faults make of the shell at each instant."""

import numpy as np
from numpy.typing import NDArray

from satloop.constellation.spec.flight_settings import AXES
from satloop.constellation.spec.scenario import ConstellationScenario


class Faults:
    """A function of time alone, so that a resumed run needs no memory of it."""

    def __init__(self, scenario: ConstellationScenario) -> None:
        self._count = scenario.constellation.satellites
        self._loss = scenario.radio.loss
        self._lead_s = scenario.control.synthesis_s
        faults = sorted(scenario.fault, key=lambda fault: fault.at_s)
        self._bursts = [fault for fault in faults if fault.kind == "loss-burst"]
        named = [(f, scenario.constellation.index_of(f.satellite)) for f in faults if f.satellite]
        self._thrusters = [(f, s) for f, s in named if f.kind == "thruster-dead"]
        self._changes = [(f, s) for f, s in named if f.kind in ("die", "join")]
        self._at_first = np.ones(self._count, dtype=np.bool_)
        for fault, satellite in reversed(self._changes):
            self._at_first[satellite] = fault.kind == "die"

    def alive(self, time_s: float) -> NDArray[np.bool_]:
        """Who takes part. The others coast in silence, and count in no error."""
        alive = self._at_first.copy()
        for fault, satellite in self._changes:
            if fault.at_s <= time_s:
                alive[satellite] = fault.kind == "join"
        return alive

    def absent_from_window(self, start_s: float) -> tuple[int, ...]:
        """Who was missing when the window's H + 2 rounds of messages began."""
        return tuple(np.flatnonzero(~self.alive(max(0.0, start_s - self._lead_s))).tolist())

    def working_thrusters(self, time_s: float) -> NDArray[np.bool_]:
        """Satellites x 3. A satellite has to find out for itself that one is lost."""
        working = np.repeat(self.alive(time_s)[:, None], 3, axis=1)
        for fault, satellite in self._thrusters:
            if fault.is_active(time_s):
                working[satellite, AXES.index(fault.axis) if fault.axis else slice(None)] = False
        return working

    def loss(self, time_s: float) -> float:
        """The chance that a message is lost. The latest burst to have begun prevails."""
        bursts = [fault.loss or 0.0 for fault in self._bursts if fault.is_active(time_s)]
        return bursts[-1] if bursts else self._loss
