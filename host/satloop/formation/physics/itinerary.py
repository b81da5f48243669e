"""One satellite's manoeuvres as they are to be flown, and the burns that they come to."""

import bisect
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

from satloop.formation.spec.manoeuvres import Manoeuvre
from satloop.formation.spec.references import Aim
from satloop.formation.spec.scenario import FormationScenario

FOREVER = 2**30 - 1  # a step that no run reaches, and a small integer on a board


class Burn(NamedTuple):
    """A steady acceleration in the reference's own frame, from one step up to another."""

    start: int
    end: int
    acceleration_mps2: Sequence[float]


class Leg(NamedTuple):
    """A manoeuvre with its plan."""

    manoeuvre: Manoeuvre
    burns: Sequence[Burn]


def delta_v_mps(burns: Sequence[Burn], period_s: float) -> float:
    return period_s * sum((b.end - b.start) * math.hypot(*b.acceleration_mps2) for b in burns)


def describe_leg(leg: Leg, period_s: float) -> dict[str, Any]:
    """As docs/api.md gives a plan."""
    burns = [
        {"start_s": round(start * period_s, 3), "duration_s": round((end - start) * period_s, 3)}
        | {"acceleration_mps2": list(acceleration)}
        for start, end, acceleration in leg.burns
    ]
    fuel = {"delta_v_mps": round(delta_v_mps(leg.burns, period_s), 6)}
    return leg.manoeuvre.model_dump(exclude_none=True) | fuel | {"burns": burns}


def most_burns(scenario: FormationScenario, legs: Sequence[Leg], satellite: int) -> int:
    """That its nodes may have to hold, with one for each hover."""
    own = [leg for leg in legs if leg.manoeuvre.satellite == scenario.satellite[satellite].name]
    return 1 + sum(len(leg.burns) + bool(leg.manoeuvre.held) for leg in own)


def burn_at(burns: Sequence[Burn], step: int) -> Burn | None:
    place = bisect.bisect_right(burns, step, key=lambda burn: burn.end)
    return burns[place] if place < len(burns) and burns[place].start <= step else None


class Itinerary:
    def __init__(self, first: Aim, n: float, period_s: float) -> None:
        self.legs: list[Leg] = []  # that have not arrived, in their order
        self.under_way = False  # on the first of them
        self.burns: Sequence[Burn] = ()  # those of hovers too
        self.earlier_burns: Sequence[Burn] = ()  # before they last changed,
        self.changed_step = -FOREVER  # which was then
        self.planned_mps = 0.0  # of the burns flown so far
        self.has_burned = False  # it has, or has had, burns to fly
        self._n, self._period_s = n, period_s
        self._rest = first, 0  # the reference before the legs, and its first step
        self._list_burns(-FOREVER)

    def add(self, leg: Leg, step: int = -FOREVER) -> None:
        bisect.insort(self.legs, leg, key=lambda each: each.manoeuvre.at_s)
        self._list_burns(step)

    def arrive(self, step: int) -> Leg:
        leg, self.under_way = self.legs.pop(0), False
        self._rest = leg.manoeuvre, step
        return leg

    def retarget(self, aim: Aim, step: int) -> None:
        self.legs, self.under_way, self._rest = [], False, (aim, step)
        self._list_burns(step)

    def _list_burns(self, step: int) -> None:
        (aim, since), burns = self._rest, []
        for leg in [*self.legs, None]:
            start, end = leg.manoeuvre.steps(self._period_s) if leg else (FOREVER, FOREVER)
            if (hover := aim.hover_mps2(self._n)).any() and since < start:
                burns.append(Burn(since, start, hover.tolist()))
            if leg:
                burns += leg.burns
                aim, since = leg.manoeuvre, end
        self.earlier_burns, self.burns, self.changed_step = self.burns, tuple(burns), step
        self.has_burned |= bool(burns)
