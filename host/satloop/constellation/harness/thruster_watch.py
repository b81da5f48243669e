"""How each satellite finds out that its thrust does nothing, for the whole shell at once.

The rules are the firmware's own, which `satloop_node.keeper.ThrusterWatch` explains.
"""

import numpy as np
from numpy.typing import NDArray

from satloop.constellation.harness.feedback import Feedback
from satloop.constellation.physics.shell import Shell
from satloop_node.keeper import BACK_IN_PLACE, judge, pulse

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
        expected = self.expected_mps2 * alive[:, None]
        self.besides_mps2, self.doubts, self.lost = judge(
            np.where, felt, expected, self.besides_mps2, self.doubts, self.lost
        )
        self.quiet |= self.lost.any(axis=1)

    def look_round(self, feedback: Feedback, state: Array, alive: Flags) -> None:
        """Those that have recovered speak again once they are in place among their neighbours."""
        for s in np.flatnonzero(self.quiet & alive):
            tracked = feedback.states[s, feedback.neighbours[s] >= 0]
            near = (abs(tracked - state[s])[:, [0, 1, 5]] < BACK_IN_PLACE).all()
            self.quiet[s] = self.lost[s].any() or len(tracked) < 2 or not near

    def test(self, thrust_n: Array, mass_kg: Array, limit_n: float, alive: Flags) -> Array:
        """`thrust_n`, with a pulse on each axis that is in doubt."""
        tested_n, expected = pulse(
            np.where, thrust_n, self.expected_mps2, self.doubts, mass_kg, limit_n
        )
        np.copyto(self.expected_mps2, expected, where=alive[:, None])
        return np.asarray(tested_n)
