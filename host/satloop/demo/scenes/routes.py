"""The planned path of each manoeuvre, with its burns."""

import itertools
import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from satloop.formation.design.planning.store import legs_of
from satloop.formation.physics.itinerary import burn_at
from satloop.formation.spec.scenario import FormationScenario

_POINTS = 150  # on a path, and at most as many again for its burns


class Step(NamedTuple):
    time_s: float
    position_m: Sequence[float]
    burning: bool


class Route:
    def __init__(self, satellite: str, end_s: float, steps: Sequence[Step]) -> None:
        self.satellite, self.start_s, self.end_s = satellite, steps[0].time_s, end_s
        self._spans_s = [
            (step.time_s, after.time_s) for step, after in itertools.pairwise(steps) if step.burning
        ]
        self._path = _thinned(steps)
        self._burns = _thinned([step for step in steps if step.burning])

    def to_json(self, time_s: float) -> dict[str, Any]:
        return {
            "path": self._path,
            "burns": self._burns,
            "start_s": self.start_s,
            "end_s": self.end_s,
            "under_way": time_s >= self.start_s,
            "burning": any(start_s <= time_s < end_s for start_s, end_s in self._spans_s),
        }


def _thinned(steps: Sequence[Step]) -> list[list[float]]:
    kept = [*steps[: -1 : math.ceil(len(steps) / _POINTS) or 1], *steps[-1:]]
    return [[round(each, 2) for each in step.position_m[:2]] for step in kept]


def planned_route(scenario: FormationScenario, index: int) -> Route:
    """Of the scenario's manoeuvre of that index, as the ground has planned it."""
    from satloop.formation.design.planning.outlook import Outlook  # which loads numba

    legs, period_s = legs_of(scenario), scenario.control.period_s
    (manoeuvre, burns), paths = legs[index], Outlook(scenario, legs, index).paths()
    steps = [
        Step(time_s, position_m, burn_at(burns, round(time_s / period_s)) is not None)
        for time_s, position_m in zip(
            paths["time_s"], paths["position_m"][manoeuvre.satellite], strict=True
        )
    ]
    return Route(manoeuvre.satellite, manoeuvre.end_s, steps)


def recorded_routes(messages: Iterable[Mapping[str, Any]]) -> list[Route]:
    """From a record's samples and events. A path ends where the record or a retarget ends it."""
    flown: list[tuple[str, float, list[Step]]] = []
    under_way: dict[str, list[Step]] = {}
    latest: dict[str, list[Step]] = defaultdict(list)  # which may come just before its event
    for message in messages:
        name, details = message.get("satellite", ""), message.get("details", {})
        if "reference_m" in message:
            step = Step(message["t_s"], message["reference_m"], any(message.get("burn_mps2", ())))
            latest[name] = [step]
            under_way.get(name, []).append(step)
        elif message.get("kind") == "manoeuvre":
            under_way[name] = [each for each in latest[name] if each.time_s >= message["t_s"]]
            flown.append((name, details["at_s"] + details["within_s"], under_way[name]))
        elif message.get("kind") == "arrived" or details.get("kind") == "retarget":
            under_way.pop(name, None)
    return [Route(*each) for each in flown if each[2]]
