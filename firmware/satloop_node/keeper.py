"""Station keeping in a constellation: thrust from buffered gains and the neighbours' states.

When something is missing, the satellite errs towards doing less:
- A neighbour's state is held for HOLD_PERIODS. After that the neighbour is taken to be in its
  place relative to us, so it draws no thrust.
- Without every block of the period's gain it coasts, because the blocks nearly cancel and a part
  of them would thrust hard. It also coasts on a result that is not finite.
"""

import struct

from satloop_protocol import messages as m
from satloop_protocol.codec import floats, vector

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from satloop_protocol.messages import Message

HOLD_PERIODS = 6
PULSE_MPS2 = 2e-5  # well over what a period changes in the forces that navigation cannot explain
FAINT_MPS2 = 2e-6  # under this, even a thruster at its limit cannot be told from those forces
SURE = 4  # tests in a row, to give a thruster up or to trust it again
BACK_IN_PLACE = 1e-5  # in Δa/a and in radians, from each neighbour: 70 m in a low orbit
_BLOCK_BYTES = 72  # 3 x 6 float32


def _finite(values: "tuple[float, ...] | list[float]") -> bool:
    return abs(sum(values)) < 1e30


# The two rules of the thruster watch, for one axis. The host applies them to whole arrays, with
# numpy's `where`, for the satellites that it flies itself. So they use & and |, and never branch.


def judge(
    where: "Any", felt: "Any", expected: "Any", besides: "Any", doubts: "Any", lost: "Any"
) -> "tuple[Any, Any, Any]":
    """The last three after a period. `besides` is what the last test felt beside the thrust."""
    tried = expected != 0
    failed = tried & ((felt - besides) * expected <= 0.5 * expected * expected)
    tested = failed | (tried & (doubts > 0))
    more = where(doubts < SURE, doubts + 1, SURE)
    doubts = where(tested, where(failed, more, (doubts - 1) * lost), doubts)
    return where(tested, felt - expected, besides), doubts, (doubts == SURE) | (lost & (doubts > 0))


def pulse(
    where: "Any", thrust_n: "Any", expected: "Any", doubts: "Any", mass_kg: "Any", limit_n: float
) -> "tuple[Any, Any]":
    """The thrust, or a pulse if in doubt, and what to expect of it: 0 if too faint to tell."""
    pulse_n = where(PULSE_MPS2 * mass_kg < limit_n, PULSE_MPS2 * mass_kg, limit_n)
    thrust_n = where(doubts > 0, where(expected > 0, -pulse_n, pulse_n), thrust_n)
    telling = (abs(thrust_n) >= pulse_n / 2) & (abs(thrust_n) >= FAINT_MPS2 * mass_kg)
    return thrust_n, where(telling, thrust_n / mass_kg, 0.0)


def _where(condition: bool, one: float, other: float) -> float:
    return one if condition else other


class ThrusterWatch:
    """Finds out, axis by axis, whether thrust does anything.

    To feel under half of what was commanded raises a doubt, but drag can do that too. So a thruster
    in doubt fires small pulses, each against the last: a steady force cancels between the two. A
    satellite that has lost one keeps `quiet`, so that nobody follows it, until it is back in place.
    """

    def __init__(self, lost: int, quiet: int, doubts: bytes, memory: "tuple[float, ...]") -> None:
        self._lost, self._quiet, self._doubts = lost, quiet, bytearray(doubts)
        self._expected, self._besides = list(memory[:3]), list(memory[3:])

    def feel(self, felt: "tuple[float, ...]") -> None:
        before, self._lost = self._lost, 0
        for axis, expected in enumerate(self._expected):
            memory = self._besides[axis], self._doubts[axis], before >> axis & 1
            self._besides[axis], self._doubts[axis], lost = judge(
                _where, felt[axis], expected, *memory
            )
            self._lost |= lost << axis
        if self._lost:
            self._quiet = 1

    def in_place(self) -> None:
        self._quiet = 1 if self._lost else 0

    def test(self, thrust_n: "list[float]", mass_kg: float, limit_n: float) -> None:
        """Put a pulse in `thrust_n` on each axis that is in doubt."""
        for axis, expected in enumerate(self._expected):
            thrust_n[axis], self._expected[axis] = pulse(
                _where, thrust_n[axis], expected, self._doubts[axis], mass_kg, limit_n
            )

    def report(self) -> "Message":
        memory = vector(self._expected + self._besides)
        return [m.THRUSTERS, self._lost, self._quiet, bytes(self._doubts), memory]


class StationKeeper:
    def __init__(self, given: "dict[str, Any]") -> None:
        """`width` is the most blocks in one period's gain, and `depth` the periods buffered."""
        for key, letter in (("satellite", "u"), ("width", "n"), ("depth", "n")):
            if not m.fits([given.get(key)], letter) or not (given[key] or letter == "u"):
                raise ValueError("bad " + key)
        self.rejected = 0
        self._satellite: int = given["satellite"]
        self._width: int = given["width"]
        self._depth: int = given["depth"]
        # A ring with a row for each period: its number, whose state each block takes, the blocks.
        self._periods = [-1] * self._depth
        self._neighbours: list[list[int]] = [[] for _ in self._periods]
        self._blocks = bytearray(self._depth * self._width * _BLOCK_BYTES)
        self._fresh: dict[int, tuple[float, ...]] = {}
        self._held: dict[int, tuple[int, tuple[float, ...]]] = {}
        self._watch = ThrusterWatch(0, 0, bytes(3), (0.0,) * 6)

    def wake_ms(self) -> None:
        """Navigation starts each period, so there is no timer."""

    def step(self, now_ms: int, inputs: "list[Message]") -> "list[Message]":
        outputs: list[Message] = []
        for message in inputs:
            kind = message[0]
            if kind == m.GAIN:
                if self._store(message) and [m.STORED, message[1]] not in outputs:
                    outputs.append([m.STORED, message[1]])
            elif kind == m.NEIGHBOUR and len(self._fresh) < self._width:
                state = floats(message[2])
                if _finite(state):
                    self._fresh[message[1]] = state
            elif kind == m.NAVIGATION:
                outputs.append(self._command(message[1], floats(message[2]), floats(message[3])))
                outputs.append(self._watch.report())
                self._fresh.clear()
            elif kind == m.FELT and _finite(floats(message[1])):
                self._watch.feel(floats(message[1]))
            elif kind == m.RECALL and len(message[3]) == 3:
                self._watch = ThrusterWatch(message[1], message[2], message[3], floats(message[4]))
            else:
                self.rejected += 1
        return outputs

    def _store(self, message: "Message") -> bool:
        """Whether the block's period now has its whole gain."""
        _, period, count, slot, neighbour, block = message
        row = period % self._depth
        if period > self._periods[row] and count <= self._width:
            self._periods[row], self._neighbours[row] = period, [-1] * count
        neighbours = self._neighbours[row]
        if period != self._periods[row] or slot >= len(neighbours):
            self.rejected += 1
            return False
        start = (row * self._width + slot) * _BLOCK_BYTES
        self._blocks[start : start + _BLOCK_BYTES] = block.value
        neighbours[slot] = neighbour
        return -1 not in neighbours

    def _command(
        self, period: int, own: "tuple[float, ...]", craft: "tuple[float, ...]"
    ) -> "Message":
        """The law's acceleration times the mass, within the limit, and the watch's pulses."""
        mass_kg, limit_n, bias_mps2 = craft
        total, unheard = self._law(period, own, bias_mps2)
        if not (_finite(craft) and mass_kg > 0 and limit_n >= 0):
            return [m.KEEPING, period, vector((0, 0, 0)), None]
        thrust_n = [max(-limit_n, min(limit_n, mass_kg * each)) for each in total]
        self._watch.test(thrust_n, mass_kg, limit_n)
        return [m.KEEPING, period, vector(thrust_n), unheard]

    def _law(
        self, period: int, own: "tuple[float, ...]", bias_mps2: float
    ) -> "tuple[list[float], int | None]":
        """-Σ K(j)·x(j) (Pedroso 2022, Eq. 2) plus the bias, and how many states went unheard."""
        row = period % self._depth
        neighbours = self._neighbours[row]
        before, self._held = self._held, {}
        coast = [0.0, 0.0, 0.0], None
        if period != self._periods[row] or -1 in neighbours:
            return coast
        self._fresh[self._satellite] = own
        total = [bias_mps2, 0.0, 0.0]
        unheard, apart = 0, 0.0
        for slot, neighbour in enumerate(neighbours):
            if neighbour in self._fresh:
                heard = period, self._fresh[neighbour]
            else:
                unheard += 1
                heard = before.get(neighbour, (-HOLD_PERIODS - 1, own))
            self._held[neighbour] = heard
            x = heard[1] if period - heard[0] <= HOLD_PERIODS else (0, own[1], 0, 0, 0, own[5])
            apart = max(apart, abs(x[0] - own[0]), abs(x[1] - own[1]), abs(x[5] - own[5]))
            gain = struct.unpack_from(
                "<18f", self._blocks, (row * self._width + slot) * _BLOCK_BYTES
            )
            for index in range(18):
                total[index // 6] -= gain[index] * x[index % 6]
        if not _finite(total):
            return coast
        if len(neighbours) > 1 and apart < BACK_IN_PLACE:
            self._watch.in_place()
        return total, unheard
