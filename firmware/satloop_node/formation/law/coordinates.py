"""A rung's own coordinates z, in which V(x) is |z|². mpc/layout.py has its tables."""

import struct

TYPE_CHECKING = False
if TYPE_CHECKING:
    from satloop_node.formation.motion import Vector


def to_z(tables: bytes, state: "Vector") -> "Vector":
    x, y, z, vx, vy, vz = state
    t = struct.unpack_from("<20f", tables, 28)
    a = t[0] * y + t[1] * x + t[2] * vx + t[3] * vy
    b = t[5] * x + t[6] * vx + t[7] * vy
    return a, b, t[10] * vx + t[11] * vy, t[15] * vy, t[16] * z + t[17] * vz, t[19] * vz


def strain(tables: bytes, state: "Vector") -> float:
    """V(x) over the level at which the gain can saturate. strain_thumb.py has its twin."""
    a, b, c, d, e, f = to_z(tables, state)
    norm = struct.unpack_from("<f", tables, 8)[0]  # of the gain
    return float(norm * norm * (a * a + b * b + c * c + d * d + e * e + f * f))
