"""What each satellite does in a control period, for the whole shell at once.

`satloop_node.keeper` is the same law for one satellite, in flight software.
"""

import numpy as np
from numpy.typing import NDArray

from satloop.constellation.spec.scenario import ConstellationScenario
from satloop_node.keeper import HOLD_PERIODS

Array = NDArray[np.float64]

# A neighbour with this share of our own state is exactly in its place relative to us.
_IN_PLACE = np.array([0.0, 1.0, 0.0, 0.0, 0.0, 1.0])


class Feedback:
    """Applies the gains to the states that each satellite has heard."""

    def __init__(self, satellites: int, width: int) -> None:
        self.neighbours = np.full((satellites, width), -1, dtype=np.int32)
        self.states = np.zeros((satellites, width, 6))
        self.ages = np.zeros((satellites, width), dtype=np.int32)

    def accelerations(
        self,
        neighbours: NDArray[np.int32],
        gains: NDArray[np.float32],
        state: Array,
        heard: NDArray[np.bool_],
    ) -> Array:
        """-Σ K(s,j)·x(j). A state not heard is held a while, and then taken to be in place."""
        states = state[neighbours]
        ages = np.zeros_like(neighbours)
        satellite, slot = np.nonzero(~heard & (neighbours >= 0))
        if len(satellite):
            same = self.neighbours[satellite] == neighbours[satellite, slot, None]
            before = same.argmax(axis=1)
            age = np.where(same.any(axis=1), self.ages[satellite, before], HOLD_PERIODS) + 1
            ages[satellite, slot] = age
            states[satellite, slot] = np.where(
                age[:, None] <= HOLD_PERIODS,
                self.states[satellite, before],
                state[satellite] * _IN_PLACE,
            )
        self.neighbours, self.states, self.ages = neighbours, states, ages
        return np.asarray(-np.einsum("sjak,sjk->sa", gains, states))


class DisturbanceEstimate:
    """The along-track acceleration that explains what thrust does not of the change in a."""

    def __init__(self, scenario: ConstellationScenario) -> None:
        self._share = -np.expm1(-scenario.control.period_s / scenario.disturbance.time_constant_s)
        self.along_mps2 = np.zeros(scenario.constellation.satellites)

    def update(self, unexplained_mps2: Array) -> None:
        self.along_mps2 = self.along_mps2 + self._share * (unexplained_mps2 - self.along_mps2)
