"""The closed loop: truth, mean elements, feedback and thrust limits, one period at a time."""

import json
from collections.abc import Mapping
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from satloop.constellation.catalogue.as_flown import AsFlown
from satloop.constellation.design.schedule import Schedule
from satloop.constellation.harness.faults import Faults
from satloop.constellation.harness.feedback import DisturbanceEstimate, Feedback
from satloop.constellation.harness.outages import Outages
from satloop.constellation.harness.thruster_watch import ThrusterWatches, felt_mps2
from satloop.constellation.physics.initial import dispersed_elements
from satloop.constellation.physics.shell import Shell
from satloop.constellation.spec.scenario import ConstellationScenario
from satloop.orbits.constants import EARTH_RADIUS_M, MU, STANDARD_GRAVITY_MPS2
from satloop.orbits.elements import EX, EY, INCLINATION, RAAN, A, U, wrap
from satloop.orbits.mean_elements import MeanElements
from satloop.orbits.truth import FullModel, J2Model

Array = NDArray[np.float64]

ERRORS = ("a", "u", "raan", "eccentricity", "inclination")
PROPELLANT_SHARE = 0.5
"""A satellite that has burnt this much of its first mass has run dry."""
_REENTRY_RADIUS_M = EARTH_RADIUS_M + 100e3
_MAX_ECCENTRICITY = 0.3
_FEEDBACK_DRAWS = 1


def truth_of(scenario: ConstellationScenario) -> J2Model:
    if scenario.orbit.model == "full":
        return FullModel(scenario.orbit.start, scenario.duration_s, scenario.spacecraft)
    return J2Model(scenario.spacecraft)


class Pilots(Protocol):
    """Whoever flies some satellites in the host's stead."""

    def command(self, flight: "Flight", heard: NDArray[np.bool_], thrust_n: Array) -> Array:
        """`thrust_n` with their rows replaced. So are their rows of `flight.watches`."""


class Flight:
    """The shell at the start of period `step`. `save` holds all that the future depends on."""

    def __init__(self, scenario: ConstellationScenario, j2000_states: Array | None = None) -> None:
        """`scenario` is a settled one."""
        self.scenario = scenario
        self.faults = Faults(scenario)
        self.model = truth_of(scenario)
        pattern = Shell(scenario.constellation)
        count = pattern.satellites
        self._theory = MeanElements(self.model, pattern.semi_major_axis_m, pattern.inclination_rad)
        mass_kg = np.full(count, scenario.spacecraft.mass_kg)
        if isinstance(scenario.constellation, AsFlown):
            self.states = np.column_stack([scenario.constellation.members.states, mass_kg])
        elif j2000_states is None:
            drawn = self._theory.to_states(dispersed_elements(scenario), 0.0)
            self.states = np.column_stack([drawn, mass_kg])
        else:
            self.states = self.model.from_j2000(j2000_states)
        self.initial_mass_kg = self.states[:, 6].copy()
        elements = self._theory.from_states(self.states, 0.0)
        anchor = scenario.anchor or pattern.fit_anchor(0.0, elements, self.faults.alive(0.0))
        self.shell = Shell(scenario.constellation, anchor)

        self.step = 0
        self.lost: list[int] = []
        """Satellites that are out of orbit. With any, the flight cannot go on."""
        self.feedback = Feedback(count, 1)
        self.disturbance = DisturbanceEstimate(scenario)
        self.watches = ThrusterWatches(count)
        self.outages = Outages(scenario)
        self.felt_mps2 = np.zeros((count, 3))
        self.path = [(0.0, self.states)]
        """The times and states from the start of the last period to its end, a leg apart."""
        self.thrust_n = np.zeros((count, 3))
        self.delta_v_mps = np.zeros(count)
        """Each satellite's, summed over its three thrusters."""
        self._steady_sum_m = np.zeros(len(ERRORS))
        self._observe()
        self.initial_mae_m = self.mae_m

    @property
    def time_s(self) -> float:
        return self.step * self.scenario.control.period_s

    @property
    def steady_from_step(self) -> int:
        """The steady state is the last three orbits, or all of a run that is shorter."""
        periods = round(3 * self.shell.orbit_period_s / self.scenario.control.period_s)
        return max(0, self.scenario.periods - periods)

    @property
    def steady_mae_m(self) -> Array:
        """The mean over the steady state so far; before it, the present errors."""
        samples = self.step - self.steady_from_step
        return self._steady_sum_m / samples if samples > 0 else self.mae_m

    @property
    def bias_mps2(self) -> Array:
        """What each satellite adds along the track to its feedback."""
        return -self.disturbance.along_mps2 * self.scenario.disturbance.cancel

    @property
    def propellant_kg(self) -> Array:
        return np.asarray(self.initial_mass_kg - self.states[:, 6])

    def absent_from_window(self, start_s: float) -> set[int]:
        return {*self.faults.absent_from_window(start_s), *self.outages.absent_from_window(start_s)}

    def _out_of_orbit(self) -> list[int]:
        """Who has re-entered, or is on an orbit so far from a circle that elements fail."""
        position, velocity = self.states[:, :3], self.states[:, 3:6]
        radius_m = np.linalg.norm(position, axis=1)
        energy = (velocity**2).sum(axis=1) * radius_m / MU - 1
        climb = (position * velocity).sum(axis=1) / np.sqrt(MU * radius_m)
        circular = np.hypot(energy, climb) < _MAX_ECCENTRICITY
        return np.flatnonzero(~(circular & (radius_m > _REENTRY_RADIUS_M))).tolist()

    def fly(self, schedule: Schedule, pilots: Pilots | None = None) -> None:
        """Fly one period."""
        period_s, legs = self.scenario.control.period_s, self.scenario.control.legs
        start_s, mass_kg, before = self.time_s, self.states[:, 6:], self.state
        commanded_n = self._command(schedule, pilots) * self.alive[:, None]
        self.outages.listen(self.step, self.watches, self.alive, self.faults.loss(start_s))
        self.thrust_n = self._fuelled(commanded_n * self.faults.working_thrusters(start_s))
        self.delta_v_mps += abs(self.thrust_n / mass_kg).sum(axis=1) * period_s

        self.path = [(start_s, self.states)]
        for leg in range(1, legs + 1):
            time_s = self.path[-1][0]
            self.states = self.model.advance(self.states, time_s, period_s / legs, self.thrust_n)
            self.path.append(((self.step + leg / legs) * period_s, self.states))
        self.step += 1
        self.lost = self._out_of_orbit()
        if not self.lost:
            self._observe()
        self.felt_mps2 = felt_mps2(self.shell, start_s, period_s, before, self.state)
        self.disturbance.update((self.felt_mps2 - commanded_n / mass_kg)[:, 0])
        if self.step > self.steady_from_step:
            self._steady_sum_m += self.mae_m

    def _command(self, schedule: Schedule, pilots: Pilots | None) -> Array:
        """The thrust that each satellite asks for."""
        mass_kg, limit_n = self.states[:, 6:], self.scenario.spacecraft.max_thrust_n
        schedule.forget_before(self.step)
        neighbours, gains = schedule.at(self.step)
        heard = self._heard(neighbours)
        self.watches.feel(self.felt_mps2, self.alive)
        wanted = self.feedback.accelerations(neighbours, gains, self.state, heard)
        wanted[:, 0] += self.bias_mps2 * (neighbours >= 0).any(axis=1)
        self.watches.look_round(self.feedback, self.state, self.alive)
        thrust_n = np.clip(wanted * mass_kg, -limit_n, limit_n)
        thrust_n = self.watches.test(thrust_n, mass_kg, limit_n, self.alive)
        if pilots is not None:
            thrust_n = np.clip(pilots.command(self, heard, thrust_n), -limit_n, limit_n)
        return np.asarray(thrust_n)

    def _fuelled(self, thrust_n: Array) -> Array:
        """As much of this thrust as the propellant that is left can give for a period."""
        left_kg = np.maximum(PROPELLANT_SHARE * self.initial_mass_kg - self.propellant_kg, 0.0)
        exhaust_mps = self.scenario.spacecraft.specific_impulse_s * STANDARD_GRAVITY_MPS2
        needed_kg = abs(thrust_n).sum(axis=1) * self.scenario.control.period_s / exhaust_mps
        share = np.divide(left_kg, needed_kg, out=np.ones_like(left_kg), where=needed_kg > left_kg)
        return np.asarray(thrust_n * share[:, None])

    def _heard(self, neighbours: NDArray[np.int32]) -> NDArray[np.bool_]:
        """Which neighbours' states arrive. A satellite always knows its own."""
        heard = (self.alive & ~self.watches.quiet)[neighbours] & (neighbours >= 0)
        if loss := self.faults.loss(self.time_s):
            draws = np.random.default_rng([self.scenario.seed, _FEEDBACK_DRAWS, self.step])
            heard &= draws.random(neighbours.shape) >= loss
        return np.asarray(heard | (neighbours == np.arange(len(neighbours))[:, None]))

    def _counted(self) -> NDArray[np.bool_]:
        """Whose errors count. To say that a thruster is lost excuses only one that has lost it."""
        if not self.watches.lost.any():
            return self.alive
        excused = self.watches.lost & ~self.faults.working_thrusters(self.time_s)
        counted = self.alive & ~excused.any(axis=1)
        return np.asarray(counted if counted.any() else self.alive)

    def _observe(self) -> None:
        """Errors in u and Ω count from an anchor fitted at this instant (Pedroso, Sec. 5.1)."""
        time_s, shell = self.time_s, self.shell
        elements = self._theory.from_states(self.states, time_s)
        self.alive = self.faults.alive(time_s)
        self.counted = counted = self._counted()
        self.state = shell.state(time_s, elements)
        offset = elements - shell.elements(time_s)
        angles = offset[:, [U, RAAN]]
        angles = wrap(angles - np.angle(np.exp(1j * angles[counted]).sum(axis=0)))
        angles -= angles[counted].mean(axis=0)
        shape = np.hypot(offset[:, EX], offset[:, EY]), offset[:, INCLINATION]
        self.errors_m = shell.semi_major_axis_m * np.column_stack([offset[:, A], angles, *shape])
        self.errors_m[:, 0] = offset[:, A]
        self.mae_m: Array = abs(self.errors_m[counted]).mean(axis=0)

    def save(self) -> dict[str, Any]:
        return {
            "step": self.step,
            "states": self.states,
            "thrust_n": self.thrust_n,
            "delta_v_mps": self.delta_v_mps,
            "steady_sum_m": self._steady_sum_m,
            "disturbance_mps2": self.disturbance.along_mps2,
            "heard_neighbours": self.feedback.neighbours,
            "heard_states": self.feedback.states,
            "heard_ages": self.feedback.ages,
            "felt_mps2": self.felt_mps2,
            "outages": json.dumps([self.outages.episodes, self.outages.news]),
            **{f"watch_{name}": rows for name, rows in vars(self.watches).items()},
        }

    def restore(self, saved: Mapping[str, Any]) -> None:
        self.step = int(saved["step"])
        self.states, self.thrust_n = saved["states"], saved["thrust_n"]
        self.delta_v_mps, self._steady_sum_m = saved["delta_v_mps"], saved["steady_sum_m"]
        self.disturbance.along_mps2 = saved["disturbance_mps2"]
        self.feedback.neighbours = saved["heard_neighbours"]
        self.feedback.states, self.feedback.ages = saved["heard_states"], saved["heard_ages"]
        self.path = [(self.time_s, self.states)]
        if "outages" in saved:  # the first release watched no thruster
            self.felt_mps2 = saved["felt_mps2"]
            self.outages.restore(*json.loads(str(saved["outages"])))
            for name, rows in vars(self.watches).items():
                rows[:] = saved[f"watch_{name}"]
        self._observe()
