"""Draws what a drawn formation flies with: its devices, its law, its limits and its errands.

Sizes go by the thrust and the period, so that each feature matters whatever those are.
"""

import random
from collections.abc import Collection

from satloop.campaign.formations import Table, unpinned
from satloop.formation.spec.loading import load_formation
from satloop.formation.spec.scenario import FormationScenario
from satloop.orbits import hcw

_LOW_ORBIT_KM = 6921
_LONG_PERIOD_S = 120  # of which an orbit has 48, so that a run lasts several orbits
_FAR_PERIODS = 330
_KEEP_OUT_M = 3.0
_SPACING_M = 14.0  # of two that are to meet
_TIMING = ("control", "control.period_s", "orbit", "orbit.semi_major_axis_km")


def noise(draws: random.Random, scenario: FormationScenario) -> Table:
    """From far less than a period's full thrust does to the position, to several times that."""
    period_s = scenario.control.period_s
    position_m = draws.choice([0.05, 0.5, 3]) * min(scenario.thrust_limits_mps2) * period_s**2
    velocity_mps = position_m / period_s / draws.choice([5, 20])
    return {
        "sensor.position_noise_m": min(1e3, _rounded(position_m)),
        "sensor.velocity_noise_mps": min(10, _rounded(velocity_mps)),
    }


def with_features(drawn: FormationScenario, pinned: Collection[str] = ()) -> FormationScenario:
    """`drawn` is from `with_formation`. A law or a tolerance that it has stays."""
    draws = random.Random(f"features {drawn.seed}")
    control = drawn.control
    plain = not (control.rules or control.tolerance_m) and control.built_in_law.scheduled
    slow = plain and not {*_TIMING} & {*pinned} and draws.random() < 0.25
    if slow:
        drawn = load_formation(drawn, unpinned(_in_orbits(drawn), pinned))
    mission = _Mission(drawn, draws, slow)
    mission.equip()
    if plain:
        mission.choose_errand()
    return load_formation(drawn, unpinned(mission.changes, pinned) | mission.tables())


def _in_orbits(drawn: FormationScenario) -> Table:
    """So little thrust, and so slow a law, that the orbit's own motion matters."""
    n = hcw.mean_motion_radps(_LOW_ORBIT_KM)
    satellites = [each.model_dump(exclude_none=True) for each in drawn.satellite]
    faster = n / drawn.orbit.mean_motion_radps
    for each in (each for each in satellites if "reference_mps" in each):  # so a ring stays one
        each["reference_mps"] = [faster * speed for speed in each["reference_mps"]]
    return {
        "satellite": satellites,
        "orbit.semi_major_axis_km": _LOW_ORBIT_KM,
        "duration_s": _LONG_PERIOD_S,
        "control.period_s": _LONG_PERIOD_S,
        "control.solve_time_s": 0.3 * _LONG_PERIOD_S,
        "control.max_acceleration_mps2": _rounded(15 * n * n),
        "control.state_weights": [1] * 3 + [6.4e4] * 3,
        "control.input_weights": [1.2e11] * 3,
    }


class _Mission:
    def __init__(self, drawn: FormationScenario, draws: random.Random, slow: bool) -> None:
        self.changes: Table = {}
        self._drawn, self._draws, self._slow = drawn, draws, slow
        self._satellites = [each.model_dump(exclude_none=True) for each in drawn.satellite]
        self._manoeuvres: list[Table] = []
        self._period_s = drawn.control.period_s
        self._limit_mps2 = drawn.control.max_acceleration_mps2
        self._on_the_track = not any(each.reference_mps for each in drawn.satellite)

    def tables(self) -> Table:
        return {"satellite": self._satellites, "manoeuvre": self._manoeuvres}

    def equip(self) -> None:
        """Noise for all is left to the storm, unless an errand's design rests on it."""
        draws, last = self._draws, self._satellites[-1]
        if draws.random() < 0.4:
            self.changes |= {f"thruster.{key}": value for key, value in self._thruster().items()}
        if draws.random() < 0.15:
            last["thruster"] = self._thruster()
        if draws.random() < 0.15:
            last["sensor"] = {k.partition(".")[2]: v for k, v in noise(draws, self._drawn).items()}
        if draws.random() < 0.15:
            thrust_n = 0.6 * self._limit_mps2 * self._drawn.spacecraft.mass_kg
            last["spacecraft"] = {"max_thrust_n": _rounded(thrust_n)}
        if draws.random() < 0.1:
            self.changes["control.release"] = False
        if self._period_s <= 6 and draws.random() < 0.15:
            self.changes["orbit.model"] = "j2"

    def choose_errand(self) -> None:
        if self._slow:
            errands = {self._far_start: 4, self._tolerance: 4, self._manoeuvre: 1, None: 1}
        else:
            errands = {self._limits: 3, self._manoeuvre: 3, self._encounter: 4, self._law: 4}
            errands |= {self._paper: 1, None: 6}
        if errand := self._draws.choices([*errands], [*errands.values()])[0]:
            errand()

    def _thruster(self) -> Table:
        draws, keys = self._draws, Table()
        if draws.random() < 0.6:
            keys |= {"magnitude_error": draws.choice([0.02, 0.08]), "pointing_error_deg": 2.0}
        if draws.random() < 0.3:
            keys |= {"scale": draws.choice([0.95, 1.05]), "misalignment_deg": [1.0, -2.0, 1.0]}
        if draws.random() < 0.5:
            share = draws.choice([0.02, 0.1, 0.3])
            keys["min_impulse_mps"] = _rounded(share * self._limit_mps2 * self._period_s)
        if draws.random() < 0.35:
            keys["slew_deg_s"] = min(360, _rounded(180 / draws.choice([2, 4]) / self._period_s))
        if self._slow and draws.random() < 0.5:
            keys["in_shadow"] = False
        return keys

    def _far_start(self) -> None:
        """Beyond what the first rung's gain can bring in."""
        draws, reach_m = self._draws, self._limit_mps2 / self._drawn.orbit.mean_motion_radps**2
        for satellite in self._satellites:
            offset = [draws.uniform(-2, 2), draws.choice([-1, 1]) * draws.uniform(10, 30), 1]
            satellite["offset_m"] = [round(reach_m * each, 1) for each in offset]
        self.changes |= {"duration_s": _FAR_PERIODS * self._period_s, "radio.range_m": 20_000}
        if draws.random() < 0.3:
            speed_mps = 8 * reach_m * self._drawn.orbit.mean_motion_radps
            self.changes["control.max_speed_mps"] = _rounded(speed_mps)

    def _tolerance(self) -> None:
        self.changes["control.tolerance_m"] = self._draws.choice([4, 8])
        if self._draws.random() < 0.6:
            quiet = {"sensor.position_noise_m": 0.02, "sensor.velocity_noise_mps": 2e-5}
            self.changes |= quiet
        for satellite in self._satellites:
            satellite.pop("sensor", None)

    def _limits(self) -> None:
        speed_mps = self._draws.choice([1.5, 3]) * self._limit_mps2 * self._period_s
        both = {"control.max_speed_mps": _rounded(speed_mps), "control.max_offset_m": 12}
        for key in self._draws.choice([[*both], [*both][:1], [*both][:1], [*both][1:]]):
            self.changes[key] = both[key]

    def _manoeuvre(self) -> None:
        """Through the storm, to another point on the track or to a hover beside it."""
        draws, satellite = self._draws, self._draws.choice(self._satellites)
        if not self._on_the_track:
            return
        aim: Table = {"reference_m": [0, satellite["reference_m"][1] + draws.choice([-6, 6]), 0]}
        if draws.random() < 0.3 and not self._slow:  # where it may have no thrust in shadow
            aim["reference_m"][0], aim["held"] = 1, True
        start = draws.choice([10, 40])
        times = {"at_s": start, "within_s": 80}
        if draws.random() < 0.4:
            times["ordered_s"] = start - 8
        seconds = {key: round(periods * self._period_s, 3) for key, periods in times.items()}
        self._manoeuvres.append({"satellite": satellite["name"], **aim, **seconds})
        self.changes["duration_s"] = round((start + 80) * self._period_s, 3)

    def _encounter(self) -> None:
        """The first satellite starts beyond the second, which rests there or comes towards it."""
        if len(self._satellites) < 2 or not self._on_the_track:
            return
        first, second = self._satellites[:2]
        first["reference_m"] = [0, second["reference_m"][1] - _SPACING_M, 0]
        across = [round(self._draws.uniform(-1, 1), 1) for _ in "xz"]
        first["offset_m"] = [across[0], 1.8 * _SPACING_M, across[1]]
        second["offset_m"] = [0, self._draws.choice([0, -0.5, -1.5]) * _SPACING_M, 0]
        self.changes["safety.keep_out_m"] = _KEEP_OUT_M
        if self._draws.random() < 0.5:
            self.changes |= noise(self._draws, self._drawn)

    def _law(self) -> None:
        """One of those that come with satloop, and are written as a user's would be."""
        rules = self._draws.choice(["drawn_class_rules"] * 3 + ["drawn_function_rules"])
        self.changes |= {"control.rules": rules, "expect.comeback_slowness": 4}
        if rules == "drawn_class_rules":
            gains = {"uses_mpc": self._draws.randint(0, 1), "gains": [0.0064, 0.12]}
            self.changes["control.parameters"] = gains
        if self._draws.random() < 0.4:
            self.changes |= noise(self._draws, self._drawn)

    def _paper(self) -> None:
        self.changes["control.law"] = "paper"


def _rounded(value: float) -> float:
    return float(f"{value:.3g}")
