"""Where every reference is at any step, as far as the ground knows when it plans."""

import functools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from satloop.formation.design.planning.dynamics import Dynamics
from satloop.formation.physics.itinerary import FOREVER, Burn
from satloop.formation.physics.stations import Station
from satloop.formation.spec.manoeuvres import Manoeuvre
from satloop.formation.spec.references import Aim
from satloop.formation.spec.scenario import FormationScenario
from satloop.orbits import hcw
from satloop.orbits.hcw import Array

Steps = NDArray[np.int64]


class Rest(NamedTuple):
    """A reference that flies no manoeuvre, from the step on which it came into force."""

    step: int
    aim: Aim
    given_s: float  # when it is as given


class Courses:
    """With the manoeuvres ordered by `ordered_s`, and the retargets that came before that.

    A manoeuvre ends exactly on its new reference, so no rest depends on any burn.
    """

    def __init__(
        self, scenario: FormationScenario, dynamics: Dynamics, ordered_s: float | None = None
    ) -> None:
        self.scenario, self.dynamics = scenario, dynamics
        self.period_s = period_s = scenario.control.period_s
        self.burns: dict[int, Sequence[Burn]] = {}  # of the manoeuvres that are planned, by index
        self.manoeuvres = {index: scenario.manoeuvre[index] for index in scenario.known(ordered_s)}
        self._rests = [[Rest(0, each, 0)] for each in scenario.satellite]
        names = scenario.satellite_names
        for fault in scenario.timed_retargets():
            if ordered_s is not None and (at_s := fault.at_s or 0) <= ordered_s:
                rest = Rest(math.floor(at_s / period_s + 1e-9), fault, at_s)
                self._rests[names.index(fault.satellite or "")].append(rest)
        for each in self.manoeuvres.values():
            self._rests[names.index(each.satellite)].append(self.arrival(each))
        for rests in self._rests:
            rests.sort(key=lambda rest: rest.step)
        self._stations: dict[tuple[int, int], tuple[Aim, Station]] = {}
        self._chief = functools.cache(self._fly_chief)

    def times_s(self, steps: Steps) -> Array:
        return np.asarray(steps * self.period_s, dtype=np.float64)

    def satellite_of(self, manoeuvre: Manoeuvre) -> int:
        return self.scenario.satellite_names.index(manoeuvre.satellite)

    def arrival(self, manoeuvre: Manoeuvre) -> Rest:
        return Rest(
            manoeuvre.steps(self.period_s)[1], manoeuvre, manoeuvre.arrival_s(self.period_s)
        )

    def rest_at(self, satellite: int, step: int) -> Rest:
        return next(rest for rest in reversed(self._rests[satellite]) if rest.step <= step)

    def next_change(self, satellite: int, step: int) -> int:
        """The step on which its next manoeuvre begins; `step` itself if one is under way."""
        own = (each for each in self.manoeuvres.values() if self.satellite_of(each) == satellite)
        spans = [each.steps(self.period_s) for each in own]
        return min((max(start, step) for start, end in spans if end > step), default=FOREVER)

    def ends(self, manoeuvre: Manoeuvre) -> tuple[Array, Array]:
        """The state that it leaves, and the one that it must arrive in."""
        satellite, (start, end) = self.satellite_of(manoeuvre), manoeuvre.steps(self.period_s)
        first = self.resting(self.rest_at(satellite, start), np.array([start]))[0]
        return first, self.resting(self.arrival(manoeuvre), np.array([end]))[0]

    def chief(self, steps: Steps) -> Array:
        return self.dynamics.fly(self._chief(int(steps[0])), self.times_s(steps))

    def path(self, satellite: int, steps: Steps) -> Array:
        """A manoeuvre that is not yet planned counts as a rest on its old reference."""
        if self.scenario.satellite[satellite].controller is None:
            return self._adrift(satellite, steps)
        path, rests = np.empty((len(steps), 6)), self._rests[satellite]
        for rest, until in zip(rests, [*(each.step for each in rests[1:]), FOREVER], strict=True):
            if (during := (rest.step <= steps) & (steps < until)).any():
                path[during] = self.resting(rest, steps[during])
        for index, burns in self.burns.items():
            manoeuvre = self.manoeuvres.get(index)
            if manoeuvre and self.satellite_of(manoeuvre) == satellite:
                start, end = manoeuvre.steps(self.period_s)
                if (during := (start < steps) & (steps < end)).any():
                    path[during] = self.flown(self.ends(manoeuvre)[0], start, burns, steps[during])
        return path

    def flown(self, first: Array, start: int, burns: Sequence[Burn], steps: Steps) -> Array:
        edges = [step for burn in burns for step in burn[:2] if step < steps[-1]]
        knots = np.unique([start, *edges, *steps])
        pushes = np.zeros((len(knots), 3))
        for burn in burns:
            pushes[slice(*np.searchsorted(knots, burn[:2]))] = burn.acceleration_mps2
        path = self.dynamics.fly(first, knots * self.period_s, pushes)
        return path[np.searchsorted(knots, steps)]

    def resting(self, rest: Rest, steps: Steps) -> Array:
        dynamics, times_s = self.dynamics, self.times_s(steps)
        if (key := (rest.step, id(rest.aim))) not in self._stations:
            reference, held = rest.aim.state(dynamics.n, rest.given_s), bool(rest.aim.held)
            placed = dynamics.station(
                self._chief(rest.step), rest.step * self.period_s, reference, held
            )
            self._stations[key] = rest.aim, placed  # with the aim, so that its id stays its own
        station = self._stations[key][1]
        bodies = dynamics.fly(station.body, np.append(rest.step * self.period_s, times_s))[1:]
        offsets = hcw.free_motions(dynamics.n, times_s) @ station.ellipse + station.hover
        return dynamics.moved(bodies, offsets)

    def _adrift(self, satellite: int, steps: Steps) -> Array:
        spec, start = self.scenario.satellite[satellite], np.zeros(1, np.int64)
        offset = np.array([[*spec.offset_m, *spec.offset_mps]], dtype=float)
        first = self.dynamics.moved(self.resting(self._rests[satellite][0], start), offset)[0]
        return self.dynamics.fly(first, np.append(0, steps) * self.period_s)[1:]

    def _fly_chief(self, step: int) -> Array:
        """From the last rest before, as the `full` model is slow."""
        earlier = sorted({each.step for rests in self._rests for each in rests if each.step < step})
        if not earlier:
            return self.dynamics.first_chief
        states = [self._chief(each) for each in earlier]  # in their order, so none recurses far
        times_s = np.array([earlier[-1], step]) * self.period_s
        return np.asarray(self.dynamics.fly(states[-1], times_s)[1])
