"""The interior-point arithmetic of one constraint |v|² <= 1, at offset `c`.

Thrust and Lyapunov constraints are hard. A state limit is soft: it may be overshot at the price
PENALTY, which caps its multiplier, so that there is always a plan.
"""

from math import sqrt

from . import layout as at

TYPE_CHECKING = False
if TYPE_CHECKING:
    from .algebra import Work


def seed_hard(w: "Work", c: int, multiplier: float) -> None:
    """Start on the central path, with at most this multiplier."""
    slack = max(1.0 - w[c + at.SQUARE], w[at.BARRIER] / multiplier)
    w[c + at.SLACK] = slack
    w[c + at.MULTIPLIER] = w[at.BARRIER] / slack


def seed_soft(w: "Work", c: int) -> None:
    spare = 4.0 * w[at.BARRIER] / w[at.PENALTY]
    inside = max(1.0 - w[c + at.SQUARE], 0.0)
    w[c + at.SLACK] = spare + inside
    w[c + at.OVERSHOOT] = spare + (inside - (1.0 - w[c + at.SQUARE]))
    w[c + at.MULTIPLIER] = w[at.BARRIER] / (spare + inside)


def weights(w: "Work", c: int, soft: bool) -> "tuple[float, float]":
    """The multiplier after the Newton step is `aim + stiffness·v·dv`; returns those two."""
    multiplier = w[c + at.MULTIPLIER]
    target = w[at.BARRIER] / multiplier - (1.0 - w[c + at.SQUARE])
    if soft:
        room = w[at.PENALTY] - multiplier
        weight = 1.0 / (w[c + at.SLACK] / multiplier + w[c + at.OVERSHOOT] / room)
        target -= w[at.BARRIER] / room
    else:
        weight = multiplier / w[c + at.SLACK]
    return multiplier + weight * target, weight + weight


def overshoot_change(w: "Work", c: int) -> float:
    overshoot, room = w[c + at.OVERSHOOT], w[at.PENALTY] - w[c + at.MULTIPLIER]
    return (w[at.BARRIER] + overshoot * w[c + at.MULTIPLIER_CHANGE]) / room - overshoot


def measure(w: "Work", c: int, soft: bool, cross: float, curve: float, radius: float) -> None:
    """Given v·dv and dv·dv, add to the dual bound, and keep the step inside the positive orthant.

    `radius` is the limit without any margin, so that the bound is one on the stated problem.
    """
    multiplier, slack = w[c + at.MULTIPLIER], w[c + at.SLACK]
    aim, stiffness = weights(w, c, soft)
    aim += stiffness * cross

    # The Newton step minimises the Lagrangian for the dual vector 2·(aim·v + multiplier·dv).
    along = aim * w[c + at.SQUARE] + multiplier * cross
    across = aim * cross + multiplier * curve
    length = sqrt(abs(aim * along + multiplier * across))
    terms = along + across - radius * length
    w[at.NEW_BOUND] += terms + terms

    # Until the sweep ends, each step length is held as -1 / length.
    change = aim - multiplier
    w[c + at.MULTIPLIER_CHANGE] = change
    w[c + at.SLACK_CHANGE] = slack_change = (w[at.BARRIER] - slack * aim) / multiplier
    w[at.PRIMAL_STEP] = min(w[at.PRIMAL_STEP], slack_change / slack)
    w[at.DUAL_STEP] = min(w[at.DUAL_STEP], change / multiplier)
    if soft:
        w[at.PRIMAL_STEP] = min(w[at.PRIMAL_STEP], overshoot_change(w, c) / w[c + at.OVERSHOOT])
        w[at.DUAL_STEP] = min(w[at.DUAL_STEP], -change / (w[at.PENALTY] - multiplier))
        beyond = max(length - w[at.PENALTY], 0.0)
        w[at.NEW_BOUND] -= beyond * (beyond / w[at.PENALTY])


def move(w: "Work", c: int, soft: bool) -> None:
    multiplier = w[c + at.MULTIPLIER] + w[at.DUAL_STEP] * w[c + at.MULTIPLIER_CHANGE]
    if soft:
        w[c + at.OVERSHOOT] += w[at.PRIMAL_STEP] * overshoot_change(w, c)
        w[at.PRODUCTS] += w[c + at.OVERSHOOT] * (w[at.PENALTY] - multiplier)
    w[c + at.SLACK] += w[at.PRIMAL_STEP] * w[c + at.SLACK_CHANGE]
    w[c + at.MULTIPLIER] = multiplier
    w[at.PRODUCTS] += w[c + at.SLACK] * multiplier
