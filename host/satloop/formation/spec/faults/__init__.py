"""What can be done to a formation, and when. Each kind of fault has one definition, in kinds/."""

from satloop.formation.spec.faults.conditions import Conditions
from satloop.formation.spec.faults.keys import PLACEHOLDERS, TIMING, Trigger
from satloop.formation.spec.faults.kinds import KEYS, KINDS
from satloop.formation.spec.faults.table import Fault, conditions_of

__all__ = [
    "KEYS",
    "KINDS",
    "PLACEHOLDERS",
    "TIMING",
    "Conditions",
    "Fault",
    "Trigger",
    "conditions_of",
]
