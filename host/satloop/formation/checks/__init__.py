"""What the host checks in every run, from outside the nodes. A new check joins `_CHECKS`."""

from collections import defaultdict
from collections.abc import Callable
from typing import Any

from satloop.formation.checks.accounts import PlannedInputs
from satloop.formation.checks.anomalies import Anomalies
from satloop.formation.checks.attendance import Abandoned, Unsampled
from satloop.formation.checks.auction import BestBid, FairBids, Inheritance
from satloop.formation.checks.base import Check, Evidence, Handler
from satloop.formation.checks.comeback import Comeback
from satloop.formation.checks.conduct import Conduct
from satloop.formation.checks.controllers import OneController, StandsDown
from satloop.formation.checks.dodges import Dodges
from satloop.formation.checks.foresight import DodgingRange, DriftingReference, UnfinishedManoeuvre
from satloop.formation.checks.idleness import IdleExpectations, IdleFaults
from satloop.formation.checks.inputs import Commands, FreshPlans, OnTime, ThrustLimit
from satloop.formation.checks.load import LoadLimit, Overload
from satloop.formation.checks.physics import Crossings, Propellant, StateLimit
from satloop.formation.checks.recovery import Beacons, Recovery
from satloop.formation.checks.runaway import Runaway
from satloop.formation.checks.safety import KEEP_OUT, Collision, PassiveSafety
from satloop.formation.checks.tolerance import Tolerance
from satloop.formation.checks.vigilance import Vigilance
from satloop.formation.harness.ledger import Loop
from satloop.formation.harness.member import Member

_CHECKS: tuple[type[Check], ...] = (
    OneController,
    StandsDown,
    FreshPlans,
    OnTime,
    Commands,
    PlannedInputs,
    ThrustLimit,
    LoadLimit,
    Recovery,
    Beacons,
    BestBid,
    FairBids,
    Inheritance,
    Dodges,
    Vigilance,
    PassiveSafety,
    # These warn.
    Overload,
    DriftingReference,
    UnfinishedManoeuvre,
    DodgingRange,
    Collision,
    StateLimit,
    Propellant,
    Unsampled,
    Abandoned,
    Runaway,
    Anomalies,
    Tolerance,
    IdleFaults,
    IdleExpectations,
)
NAMES = (*dict.fromkeys(check.name for check in _CHECKS), KEEP_OUT)


def _own(checks: list[Check], hook: Callable[..., None]) -> list[Check]:
    return [check for check in checks if getattr(type(check), hook.__name__) is not hook]


class Checks:
    """All the checks of one run."""

    def __init__(self, evidence: Evidence) -> None:
        self.crossings = Crossings(evidence)
        self.comeback = Comeback(evidence)
        self._checks = [*(check(evidence) for check in _CHECKS), self.crossings, self.comeback]
        # In real time the host does not know when a frame gets to a node.
        judged = evidence.scenario.expect.conduct and not evidence.realtime
        self.conduct = Conduct(evidence) if judged else None
        self._checks += [self.conduct] if self.conduct else []
        # Most checks have nothing to do in a period, and a call to each would add up.
        self._before_flying = _own(self._checks, Check.period_ended)
        self._after_flying = _own(self._checks, Check.period_flown)
        self._following = _own(self._checks, Check.delivered)
        self._handlers: dict[type, list[Handler]] = defaultdict(list)
        for check in self._checks:
            for kind, handler in check.handlers().items():
                self._handlers[kind].append(handler)

    def hear(self, member: Member, loop: Loop, message: Any) -> None:
        for handler in self._handlers[type(message)]:
            handler(member, loop, message)

    def delivered(self, sender: Member, receiver: Member, loop: Loop, message: Any) -> None:
        for check in self._following:
            check.delivered(sender, receiver, loop, message)

    def run_began(self) -> None:
        for check in self._checks:
            check.run_began()

    def period_ended(self, step: int) -> None:
        for check in self._before_flying:
            check.period_ended(step)

    def period_flown(self) -> None:
        for check in self._after_flying:
            check.period_flown()

    def run_ended(self) -> None:
        for check in self._checks:
            check.run_ended()
