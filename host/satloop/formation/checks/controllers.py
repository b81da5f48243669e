"""`one-controller`: an actuator obeys one node at a time, and a deposed one stands down."""

from satloop.formation.checks.base import Check, Evidence, Handler
from satloop.formation.harness.ledger import Loop
from satloop.formation.harness.member import Member
from satloop.links.messages import Accepted, Award


class OneController(Check):
    """Epochs rise, and only the newest awardee's plans are accepted."""

    name = "one-controller"

    def handlers(self) -> dict[type, Handler]:
        return {Award: self._awarded, Accepted: self._accepted}

    def _awarded(self, _: Member, loop: Loop, award: Award) -> None:
        repeated = (award.epoch, award.winner) == (loop.epoch, loop.awardee)
        if not repeated and award.epoch <= loop.epoch:
            self.blame_actuator(loop, f"awarded epoch {award.epoch} after epoch {loop.epoch}")

    def _accepted(self, _: Member, loop: Loop, plan: Accepted) -> None:
        if (plan.controller, plan.epoch) != (loop.awardee, loop.epoch):
            name_of = self.ledger.node_name
            self.blame_actuator(
                loop,
                f"accepted a plan of epoch {plan.epoch} from {name_of(plan.controller)}, but its "
                f"controller is {name_of(loop.awardee)}, of epoch {loop.epoch}",
            )


class StandsDown(Check):
    """A deposed controller frees its load in time."""

    name = OneController.name

    def __init__(self, run: Evidence) -> None:
        super().__init__(run)
        self._periods: dict[tuple[int, int], float] = {}  # of contact, by node and satellite

    def period_ended(self, step: int) -> None:
        loops = self.ledger.loop_at
        self._periods = {
            (node, satellite): self._count(node, satellite)
            for node, cpu in enumerate(self.ledger.cpus)
            for satellite in cpu.tasks or ()
            if satellite in loops and loops[satellite].awardee != node
        }

    def _count(self, node: int, satellite: int) -> float:
        loop, periods = self.ledger.loop_at[satellite], self._periods.get((node, satellite), 0.0)
        if loop.actuator.health == "running":
            contact = self.run.medium.contact(loop.actuator.index, self.ledger.working())
            periods += contact.get(node, 0.0)
        if periods > self.control.recovery_periods:
            name = self.ledger.node_name(node)
            message = (
                f"{name} is deposed, but still runs {loop.name}'s task after "
                f"{self.control.recovery_periods} periods of contact"
            )
            self.violate(message, loop.name, name)
        return periods
