"""What the host checks in every run, from outside the nodes. A new check joins `_CHECKS`."""

from collections import defaultdict
from collections.abc import Callable
from typing import Any

from satloop.formation.checks.anomalies import Anomalies
from satloop.formation.checks.attendance import Abandoned, Unsampled
from satloop.formation.checks.base import Check, Evidence, Handler
from satloop.formation.checks.controllers import OneController, StandsDown
from satloop.formation.checks.inputs import Commands, FreshPlans, OnTime, PlannedInputs, ThrustLimit
from satloop.formation.checks.load import LoadLimit, Overload
from satloop.formation.checks.physics import Collision, StateLimit
from satloop.formation.checks.recovery import Recovery
from satloop.formation.checks.runaway import Runaway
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
    # These warn.
    Overload,
    Collision,
    StateLimit,
    Unsampled,
    Abandoned,
    Runaway,
    Anomalies,
)
NAMES = tuple(dict.fromkeys(check.name for check in _CHECKS))


def _own(checks: list[Check], hook: Callable[..., None]) -> list[Check]:
    return [check for check in checks if getattr(type(check), hook.__name__) is not hook]


class Checks:
    """All the checks of one run."""

    def __init__(self, evidence: Evidence) -> None:
        self._checks = [check(evidence) for check in _CHECKS]
        # Most checks have nothing to do in a period, and a call to each would add up.
        self._before_flying = _own(self._checks, Check.period_ended)
        self._after_flying = _own(self._checks, Check.period_flown)
        self._handlers: dict[type, list[Handler]] = defaultdict(list)
        for check in self._checks:
            for kind, handler in check.handlers().items():
                self._handlers[kind].append(handler)

    def hear(self, member: Member, loop: Loop, message: Any) -> None:
        for handler in self._handlers[type(message)]:
            handler(member, loop, message)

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
