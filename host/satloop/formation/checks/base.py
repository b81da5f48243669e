"""What a check is, and what it may look at."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar

from satloop.formation.harness.agenda import Agenda
from satloop.formation.harness.commands import Feed
from satloop.formation.harness.events import Events
from satloop.formation.harness.injector import Injector
from satloop.formation.harness.ledger import Ledger, Loop
from satloop.formation.harness.member import Member
from satloop.formation.physics.world import World
from satloop.formation.spec.scenario import FormationScenario
from satloop.radio.medium import Medium
from satloop.record.verdict import Verdict

# Takes the sender, the loop that the message is about, and the message.
Handler = Callable[[Member, Loop, Any], None]


@dataclass(frozen=True)
class Evidence:
    """A check changes none of this but the verdict."""

    scenario: FormationScenario
    agenda: Agenda
    events: Events
    world: World
    medium: Medium
    ledger: Ledger
    feeds: list[Feed]
    injector: Injector
    verdict: Verdict
    realtime: bool

    @property
    def is_over(self) -> bool:
        """Whether the scenario's end has been reached. A run may be finished before that."""
        return self.world.step >= self.scenario.periods


class Check:
    name: ClassVar[str]  # in its findings; the parts of one invariant share it

    def __init__(self, run: Evidence) -> None:
        self.run = run
        self.control = run.scenario.control
        self.ledger = run.ledger

    def handlers(self) -> dict[type, Handler]:
        """By type of message. Each sees its message before the ledger takes it in."""
        return {}

    def delivered(self, sender: Member, receiver: Member, loop: Loop, message: Any) -> None:
        """A bid, an award, a law's memory or a place has reached a running node."""

    def run_began(self) -> None:
        """Before the first period, once everyone who will listen does."""

    def period_ended(self, step: int) -> None:
        """The world is still as at the start of that step."""

    def period_flown(self) -> None:
        """After `period_ended`: the thrusters have fired, and the world has moved on."""

    def run_ended(self) -> None:
        """At the scenario's end, or wherever the run was finished before that."""

    def violate(self, message: str, satellite: str | None, node: str | None) -> None:
        self.run.verdict.violate(self.name, self.run.agenda.now_s, message, satellite, node)

    def warn(self, message: str, satellite: str | None, node: str | None) -> None:
        self.run.verdict.warn(self.name, self.run.agenda.now_s, message, satellite, node)

    def blame_actuator(self, loop: Loop, seen: str) -> None:
        self.violate(f"{loop.name} {seen}", loop.name, loop.actuator.name)
