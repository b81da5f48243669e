"""How each satellite finds out that its thrust does nothing, for the whole shell at once.

`satloop_node.station.ThrusterWatch` is the same for one satellite, and explains it.
"""

import numpy as np
from numpy.typing import NDArray

from satloop.constellation.harness.feedback import Feedback
from satloop.constellation.physics.shell import Shell
from satloop_node.station import BACK_IN_PLACE, FAINT_MPS2, PULSE_MPS2, SURE

Array = NDArray[np.float64]
Flags = NDArray[np.bool_]


def felt_mps2(shell: Shell, time_s: float, period_s: float, before: Array, after: Array) -> Array:
    """The acceleration that explains a period's change of state: thrust, and all not modelled."""
    change = after - before @ shell.transition(period_s).T
    b = shell.input_matrices(time_s, period_s)
    along = change[:, 0] / b[:, 0, 0]
    tilt, turn = b[:, 4, 2], b[:, 5, 2]
    normal = tilt * change[:, 4] + turn * (change[:, 5] - b[:, 5, 0] * along)
    normal /= tilt**2 + turn**2
    inward = (change[:, 1] - b[:, 1, 0] * along - b[:, 1, 2] * normal) / b[:, 1, 1]
    return np.column_stack([along, inward, normal])


class ThrusterWatches:
    """A row for each satellite. One that is not alive does nothing, and forgets nothing."""

    def __init__(self, satellites: int) -> None:
        self.lost = np.zeros((satellites, 3), np.bool_)
        self.quiet = np.zeros(satellites, np.bool_)
        self.doubts = np.zeros((satellites, 3), np.int8)
        self.expected_mps2 = np.zeros((satellites, 3))
        self.besides_mps2 = np.zeros((satellites, 3))

    def feel(self, felt: Array, alive: Flags) -> None:
        expected = self.expected_mps2
        tried = (expected != 0) & alive[:, None]
        failed = tried & ((felt - self.besides_mps2) * expected <= 0.5 * expected**2)
        at = np.nonzero(failed | (tried & (self.doubts > 0)))
        self.besides_mps2[at] = felt[at] - expected[at]
        doubts = self.doubts[at]
        doubts = np.where(failed[at], np.minimum(doubts + 1, SURE), (doubts - 1) * self.lost[at])
        self.doubts[at] = doubts
        self.lost[at] = (doubts == SURE) | (self.lost[at] & (doubts > 0))
        self.quiet[at[0][self.lost[at]]] = True

    def look_round(self, feedback: Feedback, state: Array, alive: Flags) -> None:
        """Those that have recovered speak again once they are in place among their neighbours."""
        for s in np.flatnonzero(self.quiet & alive):
            tracked = feedback.states[s, feedback.neighbours[s] >= 0]
            near = (abs(tracked - state[s])[:, [0, 1, 5]] < BACK_IN_PLACE).all()
            self.quiet[s] = self.lost[s].any() or len(tracked) < 2 or not near

    def test(self, thrust_n: Array, mass_kg: Array, limit_n: float, alive: Flags) -> Array:
        """`thrust_n`, with a pulse on each axis that is in doubt."""
        pulse_n = np.minimum(PULSE_MPS2 * mass_kg, limit_n)
        reverse_n = np.where(self.expected_mps2 > 0, -pulse_n, pulse_n)
        thrust_n = np.where(self.doubts > 0, reverse_n, thrust_n)
        least_n = np.maximum(pulse_n / 2, FAINT_MPS2 * mass_kg)
        telling = thrust_n / mass_kg * (abs(thrust_n) >= least_n)
        np.copyto(self.expected_mps2, telling, where=alive[:, None])
        return thrust_n
