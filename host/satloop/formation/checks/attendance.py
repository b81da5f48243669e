"""`unattended`: a satellite ends with no control, or has long been flown with no sample."""

from satloop.formation.checks.base import Check, Evidence
from satloop.formation.harness.commands import Feed, Lapse
from satloop.formation.harness.ledger import Ledger, Loop, Plan

_SETTLING_PERIODS = 12


def is_flown_blind(ledger: Ledger, loop: Loop) -> bool:
    """Whether its newest plan was made long after the last sample that reached its maker."""
    return bool(loop.plan and loop.plan.start - loop.plan.sampled_step > ledger.stale_periods)


class Unsampled(Check):
    """A controller that has just rebooted has had no sample, and nothing is wrong with that. So
    this goes by the newest sample behind any plan."""

    name = "unattended"

    def __init__(self, run: Evidence) -> None:
        super().__init__(run)
        self._sampled_steps = dict.fromkeys(self.ledger.loop_at, -1)

    def period_flown(self) -> None:
        for loop in self.ledger.loops:
            if plan := loop.plan:
                sampled = max(self._sampled_steps[loop.index], plan.sampled_step)
                self._sampled_steps[loop.index] = sampled
                if plan.start - sampled > self.ledger.stale_periods:
                    self._judge(loop, plan, sampled)

    def _judge(self, loop: Loop, plan: Plan, sampled: int) -> None:
        maker = self.ledger.node_name(plan.node)
        mend = f"see that {maker} can hear {loop.sensor.name}"
        if loop.samples.get(loop.sensor.index, -1) < self.run.world.step - 2:
            mend = f"see that the sensor on {loop.sensor.name} works"
        elif plan.sampled_step < 0 and self._is_new(loop, plan):
            return
        message = (
            f"{loop.name}'s plans have had no sample behind them from "
            f"{max(0, sampled) * self.control.period_s:,.0f} s to "
            f"{self.run.agenda.now_s:,.0f} s; {mend}"
        )
        self.warn(message, loop.name, loop.sensor.name)

    def _is_new(self, loop: Loop, plan: Plan) -> bool:
        """After a long time with no plans at all, the first may come before a sample does."""
        earlier = (each for each in loop.accepted if each.start >= plan.start - _SETTLING_PERIODS)
        return sum(1 for _ in earlier) <= _SETTLING_PERIODS // 2


class Abandoned(Check):
    name = Unsampled.name

    def run_ended(self) -> None:
        run = self.run
        # Stopped by hand or by a failure, it may not have had the time for a first plan.
        early = run.world.step < min(run.scenario.periods, self.control.max_horizon)
        told = {(each["check"], each["satellite"]) for each in run.verdict.findings}
        for loop, feed in zip(self.ledger.loops, run.feeds, strict=True):
            running = loop.actuator.health == "running"
            dry = feed.lapse in (Lapse.EMPTY, Lapse.BLIND)
            refilled = running and dry and loop.remaining(run.world.step)
            if feed.controlled or refilled or (early and not feed.started):
                continue
            said = {Lapse.BLIND: self.name, Lapse.THRUSTER: "propellant", None: ""}
            if (said.get(feed.lapse), loop.name) not in told:
                since_s = feed.flown_until_step * self.control.period_s
                since = f", and has had none since {since_s:,.0f} s" * feed.idle
                message = f"{loop.name} ends with no control{since}; {_mend(loop, feed)}"
                self.warn(message, loop.name, None)


def _mend(loop: Loop, feed: Feed) -> str:
    if loop.actuator.health != "running":
        return f"nothing can stand in for its actuator, so bring {loop.actuator.name} back"
    match feed.lapse:
        case Lapse.SILENT:
            return f"its actuator commands nothing, so see that it hears {loop.sensor.name}"
        case Lapse.BLIND:
            return f"its plans have no state, so see that the sensor on {loop.sensor.name} works"
        case Lapse.WITHHELD | Lapse.TAMPERED:
            return "its controller's plans are wrong, so mend that one, or put another in reach"
        case Lapse.THRUSTER:
            return "its thruster does not follow its commands, so restore it"
    return (
        f"put a controller with room in reach of {loop.actuator.name}: raise a node's idle "
        "or radio.range_m, or fly for longer if a rescue is under way"
    )
