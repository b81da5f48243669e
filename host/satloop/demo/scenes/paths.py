"""Where the satellites have been, should be, and plan to go, in the orbital plane."""

import math
from collections import deque
from collections.abc import Sequence

import numpy as np

from satloop.formation.spec.references import Aim
from satloop.formation.spec.scenario import FormationScenario
from satloop.orbits import hcw
from satloop.orbits.hcw import Array, hcw_model

Path = list[list[float]]  # radial and along-track, in metres

_ORBIT_POINTS = 49
_TRAIL_POINTS = 100
_TRAIL_PERIODS = 150
_SPACING_M = 0.5  # what is smaller would not show


class Paths:
    def __init__(self, scenario: FormationScenario) -> None:
        axis_km, self._period_s = scenario.orbit.semi_major_axis_km, scenario.control.period_s
        self._n = n = hcw.mean_motion_radps(axis_km)
        self._a, self._b = hcw_model(axis_km, self._period_s)
        times_s = np.linspace(0, 2 * math.pi / n, _ORBIT_POINTS)
        self._one_orbit = np.array([hcw.free_motion(n, time_s)[:2] for time_s in times_s])
        self._references: dict[str, Array] = {}  # as at time 0
        self._held_m: dict[str, list[float] | None] = {}
        for satellite in scenario.satellite:
            self.aim(satellite.name, satellite, 0)
        # How far the truth has each from there: a far station lies on the chief's curved path.
        self._shifts_m = {name: np.zeros(2) for name in self._references}
        self._trails: dict[str, deque[tuple[float, list[float]]]] = {
            name: deque(maxlen=_TRAIL_POINTS) for name in self._references
        }

    def aim(self, name: str, aim: Aim, time_s: float) -> None:
        self._references[name] = aim.state(self._n, time_s)
        self._held_m[name] = aim.reference_m if aim.held else None

    def anchor(self, name: str, time_s: float, reference_m: Sequence[float]) -> None:
        self._shifts_m[name] = np.array(reference_m[:2]) - self._straight(name, time_s)[:2]

    def pass_by(self, name: str, time_s: float, position_m: Sequence[float]) -> None:
        trail, point = self._trails[name], [round(each, 2) for each in position_m[:2]]
        while trail and trail[0][0] < time_s - _TRAIL_PERIODS * self._period_s:
            trail.popleft()
        if not trail or math.dist(trail[-1][1], point) >= _SPACING_M:
            trail.append((time_s, point))

    def jump(self, name: str) -> None:
        """A push is no path that the satellite flew."""
        self._trails[name].clear()

    def trail(self, name: str) -> Path:
        return [point for _, point in self._trails[name]]

    def reference(self, name: str, time_s: float) -> Path:
        """From now on for one orbit; just one point if it stands still."""
        points = self._one_orbit @ self._straight(name, time_s) + self._shifts_m[name]
        if self._held_m[name]:
            return _path(points[:1])
        return _path(points if np.ptp(points, axis=0).max() >= _SPACING_M else points[:1])

    def planned(self, time_s: float, errors: Array, inputs_mps2: Sequence[Array]) -> list[Path]:
        """For each satellite, where the inputs in its buffer take it."""
        states = errors + np.array([self._straight(name, time_s) for name in self._references])
        steps = max(map(len, inputs_mps2))
        padded = np.zeros((steps, len(states), 3))
        for satellite, inputs in enumerate(inputs_mps2):
            padded[: len(inputs), satellite] = inputs
        rows = [states]
        for push in np.nan_to_num(padded) @ self._b.T:
            rows.append(rows[-1] @ self._a.T + push)
        flown = np.array(rows)[:, :, :2] + np.array(list(self._shifts_m.values()))
        paths = [flown[: len(inputs) + 1, i] for i, inputs in enumerate(inputs_mps2)]
        return [_path(path) if np.ptp(path, axis=0).max() >= _SPACING_M else [] for path in paths]

    def _straight(self, name: str, time_s: float) -> Array:
        """The reference as the HCW model has it."""
        if held_m := self._held_m[name]:
            return np.array([*held_m, 0, 0, 0])
        return hcw.free_motion(self._n, time_s) @ self._references[name]


def _path(points: Array) -> Path:
    path: Path = points.round(2).tolist()
    return path
