"""Faults that take thrust away."""

from satloop.files.sections import Invalid
from satloop.formation.spec.faults.conditions import Conditions
from satloop.formation.spec.faults.keys import FaultKeys
from satloop.formation.spec.faults.kind import Kind


class ThrusterWeak(Kind):
    name = "thruster-weak"
    effect = "Only the share `factor` of the thrust acts."
    sentence = "{satellite}'s thruster gives only {factor:.0%}"
    needs = ("satellite", "factor")
    example = ("factor", "0.3")
    part = "actuator"
    needs_thrust = True

    def check(self, fault: FaultKeys) -> None:
        if (fault.factor or 0) > 1:
            raise Invalid("factor", "is the share of thrust left, so it should be at most 1")

    def hold(self, fault: FaultKeys, conditions: Conditions) -> None:
        share = fault.factor or 0
        conditions.thrusters[fault.target].append(lambda thrust, _: [share * x for x in thrust])


class ThrusterDead(Kind):
    name = "thruster-dead"
    effect = "No thrust acts."
    sentence = "{satellite}'s thruster dies"
    needs = ("satellite",)
    part = "actuator"
    rank = 2
    needs_thrust = True

    def hold(self, fault: FaultKeys, conditions: Conditions) -> None:
        conditions.thrusters[fault.target].append(lambda thrust, _: [0 * x for x in thrust])
