"""The actuator's guard against a controller that is alive and punctual, but wrong.

A sound plan's first input lies within 60° of K·x, for the gain K of its rung. Only a plan that has
just come is judged, as a buffered input may rightly be out of date. A push can make two plans in a
row look wrong, but not three.
"""

import struct

from satloop_protocol import ProtocolError
from satloop_protocol import messages as m

TYPE_CHECKING = False
if TYPE_CHECKING:
    from satloop_node.formation.motion import Vector

# For each rung: K in the plane by rows, K across it, and the least |K·x|² that is more than noise.
_RUNG_BYTES = 44
_PLANS_IN_A_ROW = 3


class Guard:
    def __init__(self, gains: bytes, suspects: list[int]) -> None:
        """It keeps `suspects`: the nodes whose plans count only where they look sound."""
        if not gains or len(gains) % _RUNG_BYTES:
            raise ProtocolError("bad setting: gains")
        self._gains = gains
        self._suspects = suspects
        self._streak = 0  # of wrong plans; of sound ones, negative
        self._wanted: Vector = (0.0, 0.0, 0.0)

    def trusts(self, sender: int, flags: int, inputs: bytes, state: "Vector | None") -> bool:
        """Whether to fly a plan. `state` is where it starts, if a new sample tells that."""
        suspect = sender in self._suspects
        if state is None or not inputs or (flags & m.OFF_GAIN and not suspect):
            return not suspect
        offset = min(_RUNG_BYTES * (flags >> m.RUNG_SHIFT), len(self._gains) - _RUNG_BYTES)
        k = struct.unpack_from("<11f", self._gains, offset)
        x, y, z, vx, vy, vz = state
        x, y = (
            k[0] * x + k[1] * y + k[2] * vx + k[3] * vy,
            k[4] * x + k[5] * y + k[6] * vx + k[7] * vy,
        )
        z = k[8] * z + k[9] * vz
        wanted = x * x + y * y + z * z
        if not wanted > k[10]:
            return not suspect
        a, b, c = struct.unpack_from("<3f", inputs)
        along = a * x + b * y + c * z
        clear = 4 * along * along > wanted * (a * a + b * b + c * c)  # within 60°, either way
        before, self._wanted = self._wanted, (x, y, z)
        if clear and along > 0:
            self._streak = min(self._streak, 0) - 1
            if suspect and self._streak <= -_PLANS_IN_A_ROW:
                self._suspects.remove(sender)
            return True
        # Where K·x has turned round, another push may be the cause.
        steady = self._streak > 0 and x * before[0] + y * before[1] + z * before[2] > 0
        self._streak = clear * (1 + steady * self._streak)
        return not suspect and self._streak < _PLANS_IN_A_ROW

    def convicts(self, sender: int) -> bool:
        """Whether the sender of the last plan is to be deposed."""
        if self._streak < _PLANS_IN_A_ROW:
            return False
        self._streak = 0
        if sender in self._suspects:
            self._suspects.remove(sender)
        self._suspects.append(sender)
        return True
