"""What a plan means: its path, how near it comes to others, and what more time would save."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from satloop.formation.design.planning.alone import plan_alone
from satloop.formation.design.planning.courses import Courses, Steps
from satloop.formation.design.planning.dynamics import dynamics_of
from satloop.formation.design.planning.separation import Survey, even_steps
from satloop.formation.physics.approach import Approaches
from satloop.formation.physics.itinerary import Leg
from satloop.formation.spec.manoeuvres import LONGEST_S
from satloop.formation.spec.scenario import FormationScenario

# Of `within_s`. Whole orbits matter, so the curve is not smooth.
_TRIED = (0.25, 0.35, 0.5, 0.6, 0.7, 0.85, 1, 1.2, 1.4, 1.7, 2, 2.5, 3)


class Outlook:
    """Of one manoeuvre, among those that are known when it is ordered."""

    def __init__(self, scenario: FormationScenario, legs: Sequence[Leg], index: int) -> None:
        self._scenario, self._manoeuvre = scenario, legs[index].manoeuvre
        self._courses = Courses(scenario, dynamics_of(scenario), self._manoeuvre.ordered_s)
        self._courses.burns = {each: leg.burns for each, leg in enumerate(legs)}
        self._satellite = self._courses.satellite_of(self._manoeuvre)
        start, end = self._manoeuvre.steps(scenario.control.period_s)
        edges = [step for leg in legs for burn in leg.burns for step in burn[:2]]
        edges = [step for step in edges if start <= step <= end]
        self._steps: Steps = np.union1d(even_steps(self._courses, start, end), edges).astype(int)

    def paths(self) -> dict[str, Any]:
        """`time_s`, and for each satellite its reference's positions in the chief's frame."""
        courses, chief = self._courses, self._courses.chief(self._steps)
        positions_m = {
            name: courses.dynamics.seen(chief, courses.path(index, self._steps))[:, :3].tolist()
            for index, name in enumerate(self._scenario.satellite_names)
        }
        return {"time_s": (self._steps * courses.period_s).tolist(), "position_m": positions_m}

    def closest_approach(self) -> dict[str, Any] | None:
        """To any other satellite, as in a summary."""
        names, times_s = self._scenario.satellite_names, self._steps * self._courses.period_s
        own, found = self._courses.path(self._satellite, self._steps), []
        for other in set(range(len(names))) - {self._satellite}:
            pairs, approaches = (
                np.stack([own, self._courses.path(other, self._steps)], 1),
                Approaches(2),
            )
            for k in range(len(times_s) - 1):
                approaches.add(times_s[k], times_s[k + 1], pairs[k], pairs[k + 1])
            if closest := approaches.closest():
                found.append(closest._replace(pair=(self._satellite, other)))
        return min(found).to_json(names) if found else None

    def passive_approach(self) -> dict[str, Any] | None:
        """Only with `passive_s`, and only if within ten times the keep-out distance."""
        safety = self._scenario.safety
        if not (safety.passive_s and safety.keep_out_m):
            return None
        survey = Survey(self._courses, self._steps, safety.passive_s, 10 * safety.keep_out_m)
        own = [each for pair, each in survey.closest().items() if self._satellite in pair]
        return min(own).to_json(self._scenario.satellite_names) if own else None

    def trade(self) -> list[dict[str, Any]]:
        """The least fuel for other times, with no regard to safety. None is too soon."""
        rows = []
        for share in _TRIED:
            within_s = min(LONGEST_S, self._manoeuvre.within_s * share)
            found = plan_alone(
                self._courses, self._manoeuvre.model_copy(update={"within_s": within_s})
            )
            fuel_mps = found and round(float(found.sizes_mps.sum()), 6)
            rows.append({"within_s": round(within_s, 3), "delta_v_mps": fuel_mps})
        return rows
