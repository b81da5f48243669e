"""The periods in which the Earth's shadow stops a thruster: all that it touches."""

from satloop.formation.physics.truth import Truth
from satloop.formation.spec.scenario import FormationScenario
from satloop.orbits.shadow import Shadow


class Eclipses:
    """They are told from the true orbit a period ahead, as a satellite's navigation would."""

    def __init__(self, scenario: FormationScenario, truth: Truth) -> None:
        self._shadow = Shadow(scenario.orbit.epoch)
        self._truth = truth
        thrusters = scenario.thrusters
        self._stopped = [each for each in scenario.controlled if not thrusters[each].in_shadow]
        self._dark: dict[int, set[int]] = {}  # by step
        self.look_ahead(0)
        self.look_ahead()

    def is_dark(self, satellite: int, step: int) -> bool:
        return satellite in self._dark.get(step, ())

    def look_ahead(self, periods: int = 1) -> None:
        truth, states = self._truth, self._truth.inertial().tolist()
        span_s = periods * truth.period_s, (periods + 1) * truth.period_s
        dark = {i for i in self._stopped if self._shadow.falls(states[i], truth.time_s, *span_s)}
        self._dark[truth.step + periods] = dark
        self._dark.pop(truth.step - 8, None)  # in real time, a command may be that late
