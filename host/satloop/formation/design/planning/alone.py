"""Plan one manoeuvre on the least fuel, as if no other satellite were there."""

import math
from collections.abc import Callable, Sequence

from satloop.formation.design.planning.courses import Courses
from satloop.formation.design.planning.program import least_fuel
from satloop.formation.design.planning.transfer import Transfer
from satloop.formation.spec.manoeuvres import LONGEST_S, Manoeuvre
from satloop.orbits.hcw import Array

_ARRIVED_M = 2e-3
_NEARLY_ARRIVED_M = 0.05
_MOST_ROUNDS = 40
_GENTLE_ROUNDS = 15  # after these, a nozzle gets the time for half a turn wherever it lacks any

Step = Callable[[Sequence[Transfer]], list[Array] | None]


def settle(transfers: Sequence[Transfer], step: Step = least_fuel) -> bool:
    """Solve and fly in turn, until each arrives in the true gravity. Whether they do."""
    for round_ in range(_MOST_ROUNDS):
        before_m = max(each.miss_m for each in transfers)
        if (found := step(transfers)) is None:
            return False
        for transfer, impulses_mps in zip(transfers, found, strict=True):
            transfer.adopt(impulses_mps)
        if any([each.make_room_to_turn(round_ >= _GENTLE_ROUNDS) for each in transfers]):  # noqa: C419
            continue
        miss_m = max(each.miss_m for each in transfers)
        size_m = max(each.sizes_mps.sum() for each in transfers) / transfers[0].n
        stuck = miss_m > before_m / 2 and miss_m < _NEARLY_ARRIVED_M + 1e-3 * size_m
        if round_ and (miss_m < _ARRIVED_M or stuck):
            return True
        if miss_m < size_m / 50:
            for transfer in transfers:
                transfer.favour_used_slots()
    return False


def plan_alone(courses: Courses, manoeuvre: Manoeuvre) -> Transfer | None:
    """None if thrust cannot do it in its time."""
    start, end = manoeuvre.steps(courses.period_s)
    if end <= start:
        return None
    transfer = Transfer(courses, manoeuvre)
    return transfer if transfer.miss_m < _ARRIVED_M or settle([transfer]) else None


def shortest_s(courses: Courses, manoeuvre: Manoeuvre) -> float | None:
    """The least `within_s` that would do, to 1 %. None if not even the longest would."""
    period_s = courses.period_s

    def will_do(within_s: float) -> bool:
        return plan_alone(courses, manoeuvre.model_copy(update={"within_s": within_s})) is not None

    short_s = long_s = manoeuvre.within_s
    while long_s == short_s or not will_do(long_s):
        if long_s >= LONGEST_S:
            return None
        short_s, long_s = long_s, min(LONGEST_S, math.ceil(2 * long_s + 2 * period_s))
    while long_s - short_s > max(1, period_s, 0.01 * long_s):
        middle_s = math.ceil((short_s + long_s) / 2)
        if middle_s == long_s:
            break
        short_s, long_s = (short_s, middle_s) if will_do(middle_s) else (middle_s, long_s)
    return long_s
