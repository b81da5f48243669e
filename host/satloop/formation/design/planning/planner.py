"""Plan all of a scenario's manoeuvres, and refuse by name what cannot be done."""

import functools
import math
from collections.abc import Iterator, Sequence

import numpy as np

from satloop.errors import InputError
from satloop.formation.design.planning.alone import plan_alone, settle, shortest_s
from satloop.formation.design.planning.courses import Courses
from satloop.formation.design.planning.dynamics import Full, dynamics_of
from satloop.formation.design.planning.margins import demands
from satloop.formation.design.planning.separation import Survey, even_steps
from satloop.formation.design.planning.together import Together
from satloop.formation.design.planning.transfer import Transfer
from satloop.formation.physics.itinerary import Burn
from satloop.formation.physics.passive import Coast
from satloop.formation.spec.manoeuvres import PLANNED_SHARE
from satloop.formation.spec.scenario import FormationScenario
from satloop.orbits import hcw

_STILL_M = 0.5  # of mean height: a passive satellite that differs by more is drifting past


class Planner:
    """For the manoeuvres that are ordered at one time. Earlier plans stay as they are."""

    def __init__(
        self,
        scenario: FormationScenario,
        ordered_s: float | None,
        earlier: dict[int, Sequence[Burn]],
    ) -> None:
        self._scenario, self._ordered_s = scenario, ordered_s
        self._courses = Courses(scenario, dynamics_of(scenario), ordered_s)
        self._courses.burns = dict(earlier)

    def plan(self) -> dict[int, Sequence[Burn]]:
        """The burns of those and of the earlier ones, by their index in the scenario."""
        courses = self._courses
        if self._ordered_s is None:
            self._check_first_references()
        for group in self._groups():
            transfers = [self._alone(index) for index in group]
            together = None
            if self._scenario.safety.keep_out_m and len(self._scenario.satellite) > 1:
                for index in group:
                    self._check_arrival(index)
                together, transfers = self._safely(group, transfers)
            if self._scenario.orbit.model == "full":
                transfers = self._corrected(transfers, together)
            courses.burns |= {i: each.burns() for i, each in zip(group, transfers, strict=True)}
        return courses.burns

    def _groups(self) -> Iterator[list[int]]:
        """Those that overlap in time."""
        manoeuvres, group, end_s = self._courses.manoeuvres, list[int](), 0.0
        for index in sorted(manoeuvres, key=lambda index: manoeuvres[index].at_s):
            if manoeuvres[index].ordered_s == self._ordered_s:
                if group and manoeuvres[index].at_s >= end_s:
                    yield group
                    group = []
                group.append(index)
                end_s = max(end_s, manoeuvres[index].end_s)
        if group:
            yield group

    def _alone(self, index: int) -> Transfer:
        manoeuvre = self._courses.manoeuvres[index]
        if transfer := plan_alone(self._courses, manoeuvre):
            return transfer
        satellite = self._courses.satellite_of(manoeuvre)
        limit = self._scenario.thrust_limits_mps2[satellite]
        thruster, hindrances = self._scenario.thrusters[satellite], ""
        if thruster.slew_deg_s:
            hindrances += f", with a nozzle that takes {thruster.half_turn_s:.0f} s to reverse"
        if not thruster.in_shadow:
            hindrances += ", with no thrust in shadow"
        mend = "not even in 30 days; give it more thrust, or a nearer reference"
        if least_s := shortest_s(self._courses, manoeuvre):
            mend = f"the shortest within_s that would do is {least_s:.0f}"
        raise InputError(
            f"{self._scenario.name}: manoeuvre.{index}.within_s: {manoeuvre.satellite} cannot get "
            f"there in {manoeuvre.within_s:g} s on {PLANNED_SHARE:.0%} of its {limit:.3g} m/s²"
            f"{hindrances}; {mend}"
        )

    def _safely(self, group: list[int], alone: list[Transfer]) -> tuple[Together, list[Transfer]]:
        scenario, passive_s = self._scenario, self._scenario.safety.passive_s
        for demand in demands(scenario):
            together = Together(self._courses, alone, demand)
            if not isinstance(found := together.plan(), Coast):
                return together, found
        assert isinstance(found, Coast)
        index = next(i for i, t in zip(group, alone, strict=True) if t.satellite in found.pair)
        raise InputError(
            f"{scenario.name}: manoeuvre.{index}: no safe plan was found. At best, "
            f"{self._describe(found)}; lengthen within_s, move the references further apart or "
            f"out of the plane, or lower safety.keep_out_m{' or passive_s' * bool(passive_s)}"
        )

    def _corrected(self, transfers: list[Transfer], together: Together | None) -> list[Transfer]:
        """Aim off by what the plans miss in the `full` truth. If that fails, feedback does it."""
        full, corrected = self._full_courses, [each.copy() for each in transfers]
        for each in corrected:
            first, target = full.ends(each.manoeuvre)
            last = full.flown(first, each.start, each.burns(), np.array([each.end]))[0]
            each.shift_target(full.dynamics.miss(last, target))
        done = together.finish(corrected) if together else all(settle([t]) for t in corrected)
        return corrected if done else transfers

    @functools.cached_property
    def _full_courses(self) -> Courses:
        until_s = max(each.end_s for each in self._courses.manoeuvres.values())
        return Courses(self._scenario, Full(self._scenario, until_s), self._ordered_s)

    def _check_first_references(self) -> None:
        scenario = self._scenario
        if scenario.safety.keep_out_m and len(scenario.controlled) > 1:
            for found in self._unsafe_at_rest(0, scenario.periods):
                if set(found.pair) <= set(scenario.controlled):
                    raise InputError(
                        f"{scenario.name}: safety: on their first references, "
                        f"{self._describe(found)}; move them apart, or lower safety.keep_out_m"
                        f"{' or passive_s' * bool(found.after_s and scenario.safety.passive_s)}"
                    )

    def _check_arrival(self, index: int) -> None:
        """For an orbit, beside the satellites that keep their places."""
        courses, manoeuvre = self._courses, self._courses.manoeuvres[index]
        satellite, end = courses.satellite_of(manoeuvre), manoeuvre.steps(courses.period_s)[1]
        orbit = math.ceil(self._scenario.orbit.period_s / courses.period_s)
        for found in self._unsafe_at_rest(end, max(end, min(end + orbit, self._scenario.periods))):
            if satellite in found.pair and not any(map(self._drifts, found.pair)):
                raise InputError(
                    f"{self._scenario.name}: manoeuvre.{index}.{manoeuvre.aim_key}: there is no "
                    f"safe plan. On the new reference, {self._describe(found)}; move it, or "
                    "lower safety.keep_out_m"
                )

    def _drifts(self, satellite: int) -> bool:
        spec, n = self._scenario.satellite[satellite], self._courses.dynamics.n
        start = spec.state(n) + [*spec.offset_m, *spec.offset_mps]  # noqa: RUF005 - an array
        return spec.controller is None and abs(hcw.amplitudes(n, start)[0]) > _STILL_M

    def _unsafe_at_rest(self, start: int, end: int) -> list[Coast]:
        """Of the pairs in which neither is on a manoeuvre, or has been retargeted."""
        scenario, courses = self._scenario, self._courses
        until = [courses.next_change(each, start) for each in range(len(scenario.satellite))]
        for each in courses.manoeuvres.values():
            first, last = each.steps(courses.period_s)
            if first < start < last:
                until[courses.satellite_of(each)] = -1
        for fault in scenario.timed_retargets():
            if (step := int((fault.at_s or 0) / courses.period_s)) >= start:
                satellite = scenario.satellite_names.index(fault.satellite or "")
                until[satellite] = min(until[satellite], step)
        steps = np.union1d(even_steps(courses, start, end), np.clip(until, start, end))
        # A moment stands for the time until the next, so the last that counts is the one before.
        until = [step - (start < step < end) for step in until]
        keep_out_m = (scenario.safety.keep_out_m or 0) * (1 - 1e-9)
        return sorted(
            Survey(courses, steps, scenario.safety.passive_s, keep_out_m).closest(until).values()
        )

    def _describe(self, found: Coast) -> str:
        one, other = (self._scenario.satellite_names[each] for each in found.pair)
        safety, when = self._scenario.safety, f"at {found.time_s + found.after_s:,.0f} s"
        if safety.passive_s:
            when += f" if thrust is lost at {found.time_s:,.0f} s"
        room = " and some room for errors" * (found.distance_m >= (safety.keep_out_m or 0))
        return (
            f"{one} and {other} come within {found.distance_m:,.1f} m {when}, "
            f"and must keep {safety.keep_out_m:g} m{room}"
        )
