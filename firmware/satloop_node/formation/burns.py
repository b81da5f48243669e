"""The actuator's first stage: the ground's time-tagged burns, added to the controller's input.

The reference flies the same burns, so the controller sees only a small error and need not know.
An order in mid-run loads this module, so it imports no other that a board would load again.
"""

import struct

from satloop_protocol import ProtocolError

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from satloop_node.formation.motion import Vector

_BURN = "<II3f"  # its first step, the first step after it, and its acceleration
_BURN_BYTES = 20
_KEPT_STEPS = 8  # a sensor's watch looks back so far


class Burns:
    def __init__(self, limit_mps2: float) -> None:
        self._limit_mps2 = limit_mps2
        self._blocks: list[bytes] = []
        self._offset = 0  # in the first block, of the first burn that is not long over

    def load(self, index: int, block: bytes) -> None:
        """The blocks of a table come in their order, and the first replaces all before."""
        if len(block) % _BURN_BYTES:
            raise ProtocolError("bad setting: burns")
        for offset in range(0, len(block), _BURN_BYTES):
            _, _, x, y, z = struct.unpack_from(_BURN, block, offset)
            if not x * x + y * y + z * z < self._limit_mps2 * self._limit_mps2:
                raise ProtocolError("bad setting: burns")
        if not index:
            self._blocks, self._offset = [], 0
        if block:
            self._blocks.append(block)

    def due(self, step: int, lead: int = 0) -> "Vector | None":
        """The burn of that step, or else the first that begins within `lead` more."""
        blocks, block, offset = self._blocks, 0, self._offset
        while block < len(blocks):
            burn = struct.unpack_from(_BURN, blocks[block], offset)
            if step < burn[1]:
                return burn[2:] if burn[0] <= step + lead else None
            offset += _BURN_BYTES
            if offset == len(blocks[block]):
                block, offset = block + 1, 0
            if burn[1] + _KEPT_STEPS < step:
                del blocks[:block]
                block, self._offset = 0, offset
        return None

    def apply(self, step: int, thrust: bytes) -> bytes:
        """The burn goes first, and the input gets as much as the thrust limit leaves."""
        burn = self.due(step)
        if burn is None:
            return thrust
        a, b, c = burn
        x, y, z = struct.unpack("<3f", thrust)
        unit = 1 / self._limit_mps2  # float32 could not hold a fourth power
        square = (x * x + y * y + z * z) * unit * unit
        along = (a * x + b * y + c * z) * unit * unit
        room = 1 - (a * a + b * b + c * c) * unit * unit
        share = 1.0
        if square + 2 * along > room:
            share = ((along * along + square * room) ** 0.5 - along) / square
        return struct.pack("<3f", a + share * x, b + share * y, c + share * z)

    def foresee(self, state: "Vector") -> "Vector | None":
        return state

    def besides(self, step: int, thrust: bytes) -> bytes:
        """What moves the error: the thrust less the burn. As an input, it keeps to the limit."""
        burn = self.due(step)
        if burn is None:
            return thrust
        x, y, z = struct.unpack("<3f", thrust)
        x, y, z = x - burn[0], y - burn[1], z - burn[2]
        share = self._limit_mps2 / max(self._limit_mps2, (x * x + y * y + z * z) ** 0.5)
        return struct.pack("<3f", share * x, share * y, share * z)


def add_burns(node: "Any") -> Burns:
    """To its actuator, and to its sensor's watch, which must know all the thrust to judge it."""
    burns = Burns(node.actuator.limit_mps2 if node.actuator else node.settings.max_acceleration)
    if node.actuator:
        node.actuator.burns = burns
        node.actuator.stages.insert(0, burns)
    if node.watch:
        node.watch.burns = burns
    return burns
