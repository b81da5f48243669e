"""What a scenario's own keys tell of a number that can have no effect on its flight.

These are the common cases, which deserve their reason. A campaign finds the others by trying.
"""

from typing import Any

from satloop.formation.spec.numbers import Place, shared_place, written_at
from satloop.formation.spec.scenario import FormationScenario

_GRAVITY_ALONE = ("hcw", "two-body", "j2")
_SURFACE = ("drag_coefficient", "drag_area_m2", "reflectivity", "sunlit_area_m2")


def why_idle(scenario: FormationScenario, place: Place) -> str | None:
    """None if the number there may have an effect."""
    model, radio, control = scenario.orbit.model, scenario.radio, scenario.control
    table, key = (shared_place(place) or place)[0], place[-1]
    if table == "thruster" and place[0] == "satellite" and place[1] not in scenario.controlled:
        return "a passive satellite has no thruster"
    if table == "spacecraft" and key in _SURFACE and model in _GRAVITY_ALONE:
        return f"the `{model}` truth has neither drag nor sunlight"
    if place == ("orbit", "inclination_deg") and model in ("hcw", "two-body"):
        return None if _minds_shadow(scenario) else f"the `{model}` truth has a round Earth"
    if place == ("radio", "burst_frames") and radio.loss_model != "gilbert-elliott":
        return f"the `{radio.loss_model}` loss model has no bursts"
    if table == "control" and key in ("beta_up", "beta_down") and control.horizon == "fixed":
        return "the horizon is fixed"
    if table == "fault" and (scenario.fault[int(place[1])].at_s or 0) > scenario.duration_s:
        return None if key == "at_s" else "that fault comes after the end of the run"
    return _why_overridden(scenario, place)


def _why_overridden(scenario: FormationScenario, place: Place) -> str | None:
    if place == ("control", "solve_time_s"):
        solvers = [node for node in scenario.node if "controller" in node.roles]
        return "every controller has its own" if all(n.solve_time_s for n in solvers) else None
    if place[0] == "spacecraft" and scenario.orbit.model not in _GRAVITY_ALONE:
        return None  # the chief is such a spacecraft too
    own = _of_each_satellite(scenario, place)
    if place[0] == "thruster":
        own = [own[index] for index in scenario.controlled]
    return "every satellite has its own" if all(each is not None for each in own) else None


def _minds_shadow(scenario: FormationScenario) -> bool:
    place = ("thruster", "in_shadow")
    return False in (written_at(scenario, place), *_of_each_satellite(scenario, place))


def _of_each_satellite(scenario: FormationScenario, place: Place) -> list[Any]:
    if len(place) != 2:
        return [None]
    return [written_at(scenario, ("satellite", i, *place)) for i in range(len(scenario.satellite))]
