"""Motion's inner loops in plain Python. A board has their twins, and its image leaves these out."""

import struct

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

    Vector = Sequence[float]


class Model:
    """x' = Ax + Bu (Kempf et al. Eq. 8), from the rows of [A B]."""

    def __init__(self, rows: "Vector") -> None:
        # In-plane and cross-track motion are decoupled, which halves the work.
        self._xy = [[rows[9 * r + c] for c in (0, 1, 3, 4, 6, 7)] for r in (0, 1, 3, 4)]
        self._z = [[rows[9 * r + c] for c in (2, 5, 8)] for r in (2, 5)]

    def step(self, state: "Vector", acceleration: "Vector") -> "Vector":
        x, y, z, vx, vy, vz = state
        ax, ay, az = acceleration
        p = [a * x + b * y + c * vx + d * vy + e * ax + f * ay for a, b, c, d, e, f in self._xy]
        q = [a * z + b * vz + c * az for a, b, c in self._z]
        return (p[0], p[1], q[0], p[2], p[3], q[1])


def all_within(inputs: bytes, square: float) -> bool:
    for offset in range(0, len(inputs), 12):
        x, y, z = struct.unpack_from("<3f", inputs, offset)
        if not x * x + y * y + z * z <= square:
            return False
    return True
