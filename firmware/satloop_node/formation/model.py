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
        self._xy = [tuple(rows[9 * r + c] for c in (0, 1, 3, 4, 6, 7)) for r in (0, 1, 3, 4)]
        self._z = [tuple(rows[9 * r + c] for c in (2, 5, 8)) for r in (2, 5)]

    def step(self, state: "Vector", acceleration: "Vector") -> "Vector":
        x, y, z, vx, vy, vz = state
        ax, ay, az = acceleration
        a, b, d, e = self._xy
        c, f = self._z
        return (
            a[0] * x + a[1] * y + a[2] * vx + a[3] * vy + a[4] * ax + a[5] * ay,
            b[0] * x + b[1] * y + b[2] * vx + b[3] * vy + b[4] * ax + b[5] * ay,
            c[0] * z + c[1] * vz + c[2] * az,
            d[0] * x + d[1] * y + d[2] * vx + d[3] * vy + d[4] * ax + d[5] * ay,
            e[0] * x + e[1] * y + e[2] * vx + e[3] * vy + e[4] * ax + e[5] * ay,
            f[0] * z + f[1] * vz + f[2] * az,
        )


def all_within(inputs: bytes, square: float) -> bool:
    values = iter(struct.unpack("<%df" % (len(inputs) // 4), inputs))
    for x, y, z in zip(values, values, values):  # noqa: SIM110 - `all` is slower
        if not x * x + y * y + z * z <= square:
            return False
    return True
