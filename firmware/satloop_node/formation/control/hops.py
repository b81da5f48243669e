"""How many radio ranges apart two satellites are. A board has the twin in hops_thumb.py."""

import math
import struct

OWN = "<7d"  # in the precision that the node computes with


def hops_between(own: bytes, positions: bytes, offset: int) -> int:
    """From 1 to 255, to the position that is packed at `offset`.

    `own` has our reference's position, our error from it, and the radio's range, as seven numbers.
    """
    rx, ry, rz, ex, ey, ez, range_m = struct.unpack(OWN, own)
    x, y, z = struct.unpack_from("<3f", positions, offset)
    x, y, z = x - rx - ex, y - ry - ey, z - rz - ez
    ranges = math.sqrt(x * x + y * y + z * z) / range_m
    return max(1, math.ceil(ranges)) if ranges < 255 else 255
