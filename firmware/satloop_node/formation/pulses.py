"""The actuator's last stage where a thruster has a least impulse: small inputs add up to one."""

import struct

from satloop_node.formation.motion import NO_THRUST

TYPE_CHECKING = False
if TYPE_CHECKING:
    from satloop_node.formation.motion import Vector


class Pulses:
    """What has been asked for and not yet fired stays below one least impulse."""

    def __init__(self, least_mps2: float, most_mps2: float) -> None:
        self._least_mps2 = least_mps2
        self._most_mps2 = most_mps2
        self._owed = (0.0, 0.0, 0.0)

    def foresee(self, state: "Vector") -> "Vector | None":
        return state

    def apply(self, step: int, asked: bytes) -> bytes:
        x, y, z = struct.unpack("<3f", asked)
        x, y, z = x + self._owed[0], y + self._owed[1], z + self._owed[2]
        size = (x * x + y * y + z * z) ** 0.5
        share = min(1.0, self._most_mps2 / size) if size >= self._least_mps2 else 0.0
        self._owed = (x - share * x, y - share * y, z - share * z)
        return struct.pack("<3f", share * x, share * y, share * z) if share else NO_THRUST
