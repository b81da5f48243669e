"""Sums of three-vectors, for the stages that work with directions."""

import math

TYPE_CHECKING = False
if TYPE_CHECKING:
    from satloop_node.formation.motion import Vector

ZERO = (0.0, 0.0, 0.0)


def dot(one: "Vector", other: "Vector") -> float:
    return one[0] * other[0] + one[1] * other[1] + one[2] * other[2]


def norm(vector: "Vector") -> float:
    return math.sqrt(dot(vector, vector))


def plus(one: "Vector", share: float, other: "Vector") -> "Vector":
    return one[0] + share * other[0], one[1] + share * other[1], one[2] + share * other[2]


def sized(vector: "Vector", size: float) -> "Vector":
    return plus(ZERO, size / max(norm(vector), 1e-18), vector)
