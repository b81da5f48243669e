"""Scenario files: their keys, their checks, and the built-in ones."""

from satloop.scenario.faults import Fault
from satloop.scenario.formation import FormationScenario
from satloop.scenario.loading import builtin_scenarios, load_formation, load_scenario

__all__ = ["Fault", "FormationScenario", "builtin_scenarios", "load_formation", "load_scenario"]
