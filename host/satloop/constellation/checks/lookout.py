"""What the host watches for in a flight, and the warnings that come of it."""

import math
from collections.abc import Mapping
from itertools import pairwise
from typing import Any

import numpy as np

from satloop.constellation.checks.idleness import warn_of_idleness
from satloop.constellation.harness.flight import ERRORS, Flight
from satloop.constellation.physics.approach import closer_than
from satloop.record.verdict import Verdict, describe_approach

COLLISION_M = 1000.0
SETTLED_M = 30.0
"""An error under this has no need to fall."""
_FALLEN = 0.9
_RISEN = 10.0
_AUTO = 'set control.tracking_range_km and control.line_of_sight_km to "auto"'
_MEMORY = ("from_step", "closest", "in_graph", "in_company", "least_m", "orbit_ago_m")


class Lookout:
    """`save` holds all that it remembers."""

    def __init__(self, flight: Flight, saved: Mapping[str, Any]) -> None:
        """With nothing `saved`, as in a checkpoint of the first release, the watch begins now."""
        self._flight = flight
        self._orbit_steps = math.ceil(
            flight.shell.orbit_period_s / flight.scenario.control.period_s
        )
        self._from_step = flight.step
        self._closest = np.array([np.inf, 0, -1, -1])  # distance, time and the two satellites
        self._in_graph, self._in_company = np.zeros((2, flight.shell.satellites), np.bool_)
        self._least_m, self._orbit_ago_m = flight.mae_m, flight.mae_m
        if "lookout_closest" in saved:
            for name in _MEMORY:
                setattr(self, f"_{name}", saved[f"lookout_{name}"])

    def watch(self) -> None:
        """Take in the period that has just been flown."""
        flight = self._flight
        for (start_s, before), (end_s, after) in pairwise(flight.path):
            if closer := closer_than(self._closest[0], before, after, end_s - start_s):
                self._closest = np.add(closer, [0, start_s, 0, 0])
        linked = flight.feedback.neighbours[:, :2] >= 0
        self._in_graph |= linked[:, 0]
        self._in_company |= linked[:, 1:].any(axis=1)
        self._least_m = np.minimum(self._least_m, flight.mae_m)
        if flight.step == flight.scenario.periods - self._orbit_steps:
            self._orbit_ago_m = flight.mae_m

    def closest_approach(self) -> dict[str, Any] | None:
        """Of all satellites, the dead too. None for a shell of one."""
        distance_m, time_s, *pair = self._closest.tolist()
        if math.isinf(distance_m):
            return None
        scenario = self._flight.scenario
        names = [scenario.constellation.name_of(int(each)) for each in pair]
        found = {
            "distance_m": round(distance_m, 3),
            "time_s": round(time_s, 3),
            "satellites": names,
        }
        since = {"since_s": int(self._from_step) * scenario.control.period_s}
        return found | since if self._from_step else found

    def warn(self, verdict: Verdict) -> None:
        self._warn_of_collision(verdict)
        alone = self._warn_of_solitude(verdict)
        if self._flight.step == self._flight.scenario.periods:
            warn_of_idleness(self._flight.scenario, verdict)
        if self._flight.step == self._flight.scenario.periods >= self._orbit_steps:
            self._warn_of_divergence(verdict, alone)

    def _warn_of_collision(self, verdict: Verdict) -> None:
        closest = self.closest_approach()
        if closest is None or closest["distance_m"] >= COLLISION_M:
            return
        mend = (
            "satloop flies no avoidance manoeuvres, so check that pair against fresh elements"
            if self._flight.scenario.constellation.catalogue
            else "choose a constellation.phasing that keeps crossing planes further apart, "
            "or start the satellites nearer their places"
        )
        message = f"{describe_approach(closest)}; {mend}"
        verdict.warn("collision", closest["time_s"], message)

    def _warn_of_solitude(self, verdict: Verdict) -> bool:
        """Distances repeat each half orbit. In less, it is usual for some to meet nobody."""
        flight, alone = self._flight, np.flatnonzero(self._in_graph & ~self._in_company)
        brief = 2 * (flight.step - self._from_step) < self._orbit_steps
        if not len(alone) or self._in_graph.sum() < 2 or (brief and self._in_company.any()):
            return False
        control, first = flight.scenario.control, flight.scenario.constellation.name_of(alone[0])
        mend = (
            f"none had another within {min(control.ranges_m) / 1e3:,.0f} km, so {_AUTO}, "
            "or add satellites if the Earth hides them from each other"
            if control.max_neighbours
            else "raise control.max_neighbours"
        )
        message = (
            f"{len(alone):,} of {flight.shell.satellites:,} satellites, from {first} on, tracked "
            f"nobody in {flight.time_s:,.0f} s, and nothing holds them in their places; {mend}"
        )
        verdict.warn("no-neighbours", flight.time_s, message)
        return True

    def _warn_of_divergence(self, verdict: Verdict, alone: bool) -> None:
        """Of an error that is not falling, and either never fell or has risen again."""
        flight, seen = self._flight, []
        errors = flight.initial_mae_m, self._least_m, self._orbit_ago_m, flight.mae_m
        for key, first, least, orbit_ago, last in zip(ERRORS[:3], *errors, strict=False):
            if last <= max(SETTLED_M, _FALLEN * orbit_ago):
                continue
            if last > _FALLEN * first:
                seen.append(f"in {key} went from {first:,.0f} m to {last:,.0f} m")
            elif last > _RISEN * max(least, SETTLED_M):
                seen.append(f"in {key} fell to {least:,.0f} m and rose again to {last:,.0f} m")
        mend = (
            f"give the satellites neighbours: {_AUTO}"
            if alone
            else "fly for longer, raise spacecraft.max_thrust_n or control.tracking_range_km, "
            "or lower radio.loss"
        )
        if seen:
            message = f"by {flight.time_s:,.0f} s the mean error {', and '.join(seen)}; {mend}"
            verdict.warn("not-converging", flight.time_s, message)

    def save(self) -> dict[str, Any]:
        return {f"lookout_{name}": getattr(self, f"_{name}") for name in _MEMORY}
