"""`unattended`: a satellite ends with no control, or has long been flown with no sample."""

from satloop.formation.checks.base import Check
from satloop.formation.harness.ledger import Loop
from satloop.formation.spec.sections import Control


def is_flown_blind(control: Control, loop: Loop) -> bool:
    """Whether its newest plan was made long after the last sample that reached its maker."""
    age = loop.plan.start - loop.plan.sampled_step if loop.plan else 0
    return age > control.max_horizon and age > control.recovery_periods


class Unsampled(Check):
    name = "unattended"

    def period_flown(self) -> None:
        for loop in self.ledger.loops:
            if loop.plan and is_flown_blind(self.control, loop):
                since_s = max(0, loop.plan.sampled_step) * self.control.period_s
                maker = self.ledger.node_name(loop.plan.node)
                message = (
                    f"{loop.name}'s plans have had no sample behind them from {since_s:,.0f} s to "
                    f"{self.run.agenda.now_s:,.0f} s; see that the sensor on {loop.sensor.name} "
                    f"works, and that {maker} can hear it"
                )
                self.warn(message, loop.name, loop.sensor.name)


class Abandoned(Check):
    name = Unsampled.name

    def run_ended(self) -> None:
        run = self.run
        # Stopped by hand or by a failure, it may not have had the time for a first plan.
        early = run.world.step < min(run.scenario.periods, self.control.max_horizon)
        for loop, feed in zip(self.ledger.loops, run.feeds, strict=True):
            running = loop.actuator.health == "running"
            refilled = running and not feed.buffer and loop.remaining(run.world.step)
            if feed.controlled or refilled or (early and not feed.started):
                continue
            since_s = feed.flown_until_step * self.control.period_s
            message = f"{loop.name} ends with no control, and has had none since {since_s:,.0f} s"
            if not (loop.plan and loop.plan.blind and is_flown_blind(self.control, loop)):
                self.warn(f"{message}; {self._mend(loop)}", loop.name, None)

    def _mend(self, loop: Loop) -> str:
        if loop.actuator.health != "running":
            return f"nothing can stand in for its actuator, so bring {loop.actuator.name} back"
        if loop.remaining(self.run.world.step):
            return f"its actuator commands nothing, so see that it hears {loop.sensor.name}"
        if loop.plan and loop.plan.blind:
            return f"its plans have no state, so see that the sensor on {loop.sensor.name} works"
        return (
            f"put a controller with room in reach of {loop.actuator.name}: raise a node's idle "
            "or radio.range_m, or fly for longer if a rescue is under way"
        )
