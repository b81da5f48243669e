"""What one window costs each unit, from the graph alone (Pedroso 2022, Constraints 2 to 4).

The sizes are those of the messages in plain.py, with 8 bytes for a real number and 4 for an
index or a count, and without framing.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from satloop.constellation.physics.graph import out_neighbours
from satloop.constellation.spec.scenario import Anchor, ConstellationScenario
from satloop.constellation.synthesis.problem import Problem

Counts = NDArray[np.int64]

_GAIN_BYTES = 18 * 8
_REPORT_BYTES = 18 * 8 + 4
_COLUMN_ENTRY_BYTES = 4 + 2 * 18 * 8
_COPY_BYTES = 3 * 4 + 36 * 8


class Effort(NamedTuple):
    """One count for each satellite, over one window in which no message is lost."""

    messages_sent: Counts
    bytes_sent: Counts
    memory_bytes: Counts
    """The most in any round: the reports and copies that it reads, the copies and the column
    that it makes, and the gains that it will fly."""
    multiply_adds: Counts
    """Of Eq. 11 and 12, for dense 6 x 6 blocks and with no shortcut."""


def effort(
    scenario: ConstellationScenario,
    start_s: float,
    *,
    anchor: Anchor | None = None,
    absent: Iterable[int] = (),
) -> Effort:
    """Count the work of distributed synthesis for the window that starts at `start_s`."""
    problem = Problem(scenario, start_s, anchor=anchor, absent=absent)
    control, present = problem.control, problem.present
    messages, sent, memory, operations, flown, column, copies, reads = np.zeros(
        (8, len(present)), np.int64
    )
    later_in = later_out = np.zeros(len(present), np.int64)
    for index in range(control.horizon, -1, -1):
        table = problem.step(index).neighbours
        out = out_neighbours(table)
        ins, outs = (table >= 0).sum(axis=1), np.diff(out.starts).astype(np.int64)

        reports = _REPORT_BYTES + column
        copy_readers = (later_in - present) * (copies > 0)
        gains = (outs - present) * (index < control.gains_used)
        messages += ins - present + copy_readers + gains
        sent += (ins - present) * reports + copy_readers * copies + gains * _GAIN_BYTES
        flown += ins * (index < control.gains_used) * _GAIN_BYTES

        def over_out(values: Counts) -> Counts:
            """For each unit s, the sum over p in out(s)."""
            running = np.concatenate([[0], np.cumsum(values[out.members])])  # noqa: B023
            return np.diff(running[out.starts])  # noqa: B023

        column = outs * _COLUMN_ENTRY_BYTES
        if index < control.horizon:
            pairs = outs * (outs + 1) // 2
            copies = pairs * _COPY_BYTES
            two_hops = over_out(later_out)
            products = (two_hops**2 + over_out(later_out**2)) // 2 + two_hops * (outs + 1) // 2
            solving = 162 * pairs + 108 * outs + (3 * outs) ** 3 // 6 + 6 * (3 * outs) ** 2
            operations += 216 * products + 108 * two_hops * (outs + 3) // 2 + solving
        np.maximum(memory, over_out(reports) + reads + copies + column, out=memory)
        reads, later_in, later_out = over_out(copies), ins, outs
    return Effort(messages, sent, memory + flown, operations)
