"""A thruster whose valve no longer moves."""

import math

from satloop.formation.spec.faults.conditions import Conditions
from satloop.formation.spec.faults.keys import FaultKeys
from satloop.formation.spec.faults.kind import Kind


class ThrusterStuck(Kind):
    name = "thruster-stuck"
    effect = "The thruster goes on firing as it last did, whatever it is told."
    sentence = "{satellite}'s thruster sticks"
    needs = ("satellite",)
    part = "actuator"
    rank = 1  # after a weak thruster's loss, or that would be taken again in each period
    needs_thrust = True
    misleads_periods = math.inf  # no node can stop it

    def hold(self, fault: FaultKeys, conditions: Conditions) -> None:
        conditions.thrusters[fault.target].append(lambda _, last: list(last))
