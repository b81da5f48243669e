"""The interior-point arithmetic of one constraint, length² <= 1, at offset `c`.

Thrust and Lyapunov constraints are hard. A state limit is soft: it may be overshot at the price
PENALTY, which caps its multiplier, so that there is always a plan.
"""

from math import sqrt

from . import layout as at

TYPE_CHECKING = False
if TYPE_CHECKING:
    from .algebra import Work


def seed(w: "Work", c: int, soft: bool, square: float, floor: float) -> None:
    slack = 1.0 - square
    if soft:
        overshoot = max(-slack, 0.0) + 2.0 * w[at.BARRIER] / w[at.PENALTY]
        w[c + at.OVERSHOOT] = overshoot
        slack = max(slack, 0.0) + 2.0 * w[at.BARRIER] / w[at.PENALTY]
    w[c + at.SLACK] = slack
    multiplier = w[at.BARRIER] / max(slack, floor)
    w[c + at.MULTIPLIER] = multiplier


def weights(w: "Work", c: int, soft: bool) -> "tuple[float, float]":
    """The multiplier after the Newton step is `aim + stiffness·v·dv`; returns those two."""
    multiplier, slack = w[c + at.MULTIPLIER], w[c + at.SLACK]
    if not soft:
        inverse = 1.0 / slack
        return w[at.BARRIER] * inverse, 2.0 * multiplier * inverse
    overshoot, room = w[c + at.OVERSHOOT], w[at.PENALTY] - multiplier
    weight = 1.0 / (slack / multiplier + overshoot / room)
    residual = w[at.BARRIER] / multiplier - w[at.BARRIER] / room - slack + overshoot
    return multiplier + weight * residual, 2.0 * weight


def overshoot_change(w: "Work", c: int, multiplier_change: float) -> float:
    overshoot, room = w[c + at.OVERSHOOT], w[at.PENALTY] - w[c + at.MULTIPLIER]
    return (w[at.BARRIER] + overshoot * multiplier_change) / room - overshoot


def measure(
    w: "Work", c: int, soft: bool, square: float, cross: float, curve: float, radius: float
) -> None:
    """Given v·v, v·dv and dv·dv, limit the step lengths and add to the dual bound.

    `radius` is the limit without any margin, so that the bound is one on the stated problem.
    """
    multiplier, slack = w[c + at.MULTIPLIER], w[c + at.SLACK]
    aim, stiffness = weights(w, c, soft)
    aim += stiffness * cross
    change = aim - multiplier
    slope = -2.0 * cross

    # The Newton step minimises the Lagrangian for the dual vector 2·(aim·v + multiplier·dv).
    along = aim * square + multiplier * cross
    across = aim * cross + multiplier * curve
    length = sqrt(abs(aim * along + multiplier * across))
    terms = along + across - radius * length

    # The step lengths are held as reciprocals until the sweep ends.
    primal = w[at.PRIMAL_STEP]
    dual = max(w[at.DUAL_STEP], -change / multiplier)
    if soft:
        overshoot = overshoot_change(w, c, change)
        slope += overshoot
        primal = max(primal, -overshoot / w[c + at.OVERSHOOT])
        dual = max(dual, change / (w[at.PENALTY] - multiplier))
        beyond = max(length - w[at.PENALTY], 0.0)
        terms -= 0.5 * beyond * beyond / w[at.PENALTY]
    root = sqrt(abs(slope * slope + 4.0 * curve * slack))
    w[at.PRIMAL_STEP] = max(primal, 0.5 * (root - slope) / slack)
    w[at.DUAL_STEP] = dual
    w[at.DUAL_TERMS] += terms
    w[c + at.SLACK_SLOPE] = slope
    w[c + at.SLACK_CURVE] = curve
    w[c + at.MULTIPLIER_CHANGE] = change


def move(w: "Work", c: int, soft: bool) -> None:
    step, change = w[at.PRIMAL_STEP], w[c + at.MULTIPLIER_CHANGE]
    slack = w[c + at.SLACK] + step * (w[c + at.SLACK_SLOPE] - step * w[c + at.SLACK_CURVE])
    multiplier = w[c + at.MULTIPLIER] + w[at.DUAL_STEP] * change
    products = slack * multiplier
    if soft:
        overshoot = w[c + at.OVERSHOOT] + step * overshoot_change(w, c, change)
        w[c + at.OVERSHOOT] = overshoot
        w[at.EXCESS] += max(overshoot - slack, 0.0)
        products += overshoot * (w[at.PENALTY] - multiplier)
    w[at.PRODUCTS] += products
    w[c + at.SLACK] = slack
    w[c + at.MULTIPLIER] = multiplier
