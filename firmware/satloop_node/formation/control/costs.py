"""What a bid is made of (Kempf et al. Sec. 2.7.2 and 2.7.3)."""

import math


def distance_cost(hops: list[int]) -> float:
    """Eq. 10 and 11, with the bracket where Table 1 needs it, averaged along the plan."""
    return sum(h * h + h for h in hops) / (2 * len(hops)) + 2


def load_cost(idle: float) -> float:
    """Eq. 13, of the share of the CPU that would stay idle."""
    busy = 1 - idle
    return math.exp(15 * busy - 13.5) - math.exp(-15 * busy) + 1


def bid(idle: float, hops: list[int]) -> float | None:
    """Eq. 14. A rules module may replace this; None declines."""
    return load_cost(idle) * distance_cost(hops)
